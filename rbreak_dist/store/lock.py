"""One writer to a folder at a time, by locks that end with the process that holds them."""

import json
import os
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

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
    """Object storage has no locks, so the holder keeps rewriting a numbered object.

    Taking over means creating the next number, which only one contender can do. A lease is dead
    when it has not changed while we watched it, so no two clocks are ever compared.
    """
    leases = folder / LOCK
    earlier = sorted(name for name in leases.sizes() if name.isdecimal())
    if earlier and _is_alive(leases, earlier[-1]):
        raise _taken(folder)
    name = f"{int(earlier[-1]) + 1 if earlier else 1:08d}"
    if not leases.create_remote(name, _holder()):
        raise _taken(folder)
    leases.remove(earlier)
    released, lost = threading.Event(), threading.Event()

    def check() -> None:
        if lost.is_set() or max(leases.sizes(), default="") != name:
            lost.set()
            raise RunError(f"another run took over {folder} while this one was not answering")

    def renew() -> None:
        while not released.wait(RENEWAL_SECONDS):
            with suppress(RunError):
                check()
                leases.write_bytes(name, _holder())

    renewer = threading.Thread(target=renew, name="rbreak-lease", daemon=True)
    renewer.start()
    try:
        yield check
    finally:
        released.set()
        renewer.join()
        if not lost.is_set():
            with suppress(RunError):
                leases.remove([name])


def _holder() -> bytes:
    return json.dumps({"host": _host(), "pid": os.getpid(), "renewed": time.time()}).encode()


def _host() -> str:
    # Containers can share a host name and still number their processes apart.
    with suppress(OSError):
        return f"{socket.gethostname()} {os.readlink('/proc/self/ns/pid')}"
    return socket.gethostname()


def _is_alive(leases: Folder, name: str) -> bool:
    import psutil

    try:
        first: dict[str, Any] = leases.read_json(name)
        if first["host"] == _host() and not psutil.pid_exists(first["pid"]):
            return False
        deadline = time.monotonic() + LEASE_SECONDS
        while time.monotonic() < deadline:
            time.sleep(RENEWAL_SECONDS / 2)
            if leases.read_json(name) != first:
                return True
    except FileNotFoundError:
        return bool(leases.sizes())
    return False
