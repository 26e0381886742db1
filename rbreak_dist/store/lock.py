"""One writer to a folder at a time, by locks that end with the process that holds them."""

import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

from rbreak_dist.core.base.errors import InputError, RunError
from rbreak_dist.store.folder import Folder

LOCK = ".rbreak-lock"
RENEWAL_SECONDS = 2.0
LEASE_SECONDS = 20.0


def locked(folder: Folder) -> AbstractContextManager[Callable[[], None]]:
    """Hold the folder's lock, or raise ``RunError`` if a live process has it.

    The block gets a function that raises if the lock has since been lost.
    """
    return _file_lock(folder) if folder.is_local else _lease(folder)


def _taken(folder: Folder) -> RunError:
    return RunError(f"another run is writing to {folder}; wait for it, or use another folder")


@contextmanager
def _file_lock(folder: Folder) -> Iterator[Callable[[], None]]:
    import filelock

    lock = filelock.FileLock(folder.path(LOCK), blocking=False)
    try:
        os.makedirs(folder.address, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise _taken(folder) from None
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{folder} is a file, or lies inside one; name a folder") from None
    except OSError as error:
        raise RunError(f"cannot write {folder}: {error.strerror}") from None
    try:
        yield lambda: None
    finally:
        lock.release()


@contextmanager
def _lease(folder: Folder) -> Iterator[Callable[[], None]]:
    """Object storage has no locks, so the holder claims a number, and keeps up a heartbeat.

    Taking over means creating the next number, which only one contender can do. A lease is dead
    when its heartbeat stood still while we watched it, so no two clocks are ever compared.
    Numbers start again once a lease is released, so a claim holds a token and is never rewritten:
    a holder that wakes from a stall can neither mistake another's claim for its own nor revive it.
    """
    leases = folder / LOCK
    earlier = list(leases.sizes())
    last = _last_claim(earlier)
    if last and _is_alive(leases, last):
        raise _taken(folder)
    name, token = f"{int(last or 0) + 1:08d}", uuid.uuid4().hex
    claim = json.dumps({"host": _host(), "pid": os.getpid(), "token": token}).encode()
    if not leases.create_remote(name, claim):
        raise _taken(folder)
    released, lost = threading.Event(), threading.Event()

    def check() -> None:
        if lost.is_set() or _last_claim(leases.sizes()) != name or _read(leases, name) != claim:
            lost.set()
            raise RunError(f"another run took over {folder} while this one was not answering")

    def renew() -> None:
        while not released.wait(RENEWAL_SECONDS):
            with suppress(RunError):
                check()
                leases.write_bytes(_heartbeat(token), uuid.uuid4().hex.encode())

    renewer = threading.Thread(target=renew, name="rbreak-lease", daemon=True)
    renewer.start()
    try:
        # The listing above may be older than another's claim to a later number.
        check()
        leases.remove(earlier)
        yield check
    finally:
        released.set()
        renewer.join()
        with suppress(RunError):
            leases.remove([_heartbeat(token), *[name] * (_read(leases, name) == claim)])


def _last_claim(names: Iterable[str]) -> str:
    return max(filter(str.isdecimal, names), default="")


def _heartbeat(token: str) -> str:
    return f"heartbeat-{token}"


def _read(leases: Folder, name: str) -> bytes | None:
    with suppress(FileNotFoundError):
        return leases.read_bytes(name)
    return None


def _host() -> str:
    # Containers can share a host name and still number their processes apart.
    with suppress(OSError):
        return f"{socket.gethostname()} {os.readlink('/proc/self/ns/pid')}"
    return socket.gethostname()


def _is_alive(leases: Folder, name: str) -> bool:
    import psutil

    if (claim := _read(leases, name)) is None:
        return bool(_last_claim(leases.sizes()))
    holder = json.loads(claim)
    if holder.get("host") == _host() and not psutil.pid_exists(holder["pid"]):
        return False
    heartbeat = _heartbeat(holder.get("token", ""))
    first = _read(leases, heartbeat)
    deadline = time.monotonic() + LEASE_SECONDS
    while time.monotonic() < deadline:
        time.sleep(RENEWAL_SECONDS / 2)
        if _read(leases, name) != claim:
            return bool(_last_claim(leases.sizes()))
        if _read(leases, heartbeat) not in (first, None):
            return True
    return False
