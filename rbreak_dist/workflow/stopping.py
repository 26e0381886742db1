"""Ends work within seconds after Ctrl-C, SIGTERM or a time limit, even inside a kernel.

Python handles a signal only between bytecodes, and a kernel can run for minutes. So a second thread
hears of the signal, and ends the process if the work has not unwound in time. That loses nothing
which was finished, since files appear whole or not at all and locks end with their process.
"""

import _thread
import os
import signal
import socket
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from types import FrameType
from typing import NoReturn

GRACE_SECONDS = 2.5
INTERRUPTED = 130

LastWords = Callable[[BaseException], int | None]
"""Takes the error that could not be raised, and may give the process's exit code."""

# SIGALRM is often someone else's timer. Windows has no SIGUSR1.
_TIME_UP = getattr(signal, "SIGUSR1", signal.SIGABRT)
_last_words: list[LastWords] = []


class TimeUp(BaseException):
    """A time limit has passed. Like an interrupt, it gets through code that handles faults."""


@contextmanager
def if_stuck(last_words: LastWords) -> Iterator[None]:
    """Call a function, on another thread, should the process be ended inside the block."""
    _last_words.append(last_words)
    try:
        yield
    finally:
        _last_words.remove(last_words)


@contextmanager
def stopped_by_signals(
    acknowledge: Callable[[], None], *, ends_process: bool = True
) -> Iterator[None]:
    """Turn SIGTERM and Ctrl-C into one ``KeyboardInterrupt``, and acknowledge them at once.

    If the block ``ends_process``, the time for stopping covers the interpreter's exit too, which
    waits for other threads' kernels.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    # A shell tells its background jobs to ignore Ctrl-C.
    numbers = [signal.SIGTERM]
    numbers += [signal.SIGINT] * (signal.getsignal(signal.SIGINT) != signal.SIG_IGN)
    stop = _Stop(KeyboardInterrupt(), numbers)
    inbox, bell = socket.socketpair()
    acknowledged = threading.Event()

    def listen() -> None:
        while (heard := inbox.recv(1)) and heard[0] not in numbers:
            pass
        with suppress(OSError):
            if heard:
                acknowledge()
        acknowledged.set()
        if heard:
            stop.enforce()

    bell.setblocking(False)
    listener = threading.Thread(target=listen, name="rbreak-signals", daemon=True)
    listener.start()
    before = signal.set_wakeup_fd(bell.fileno(), warn_on_full_buffer=False)
    try:
        stop.take_signals()
        yield
    except Exception:
        # A library that is interrupted, as in the middle of its import, may raise its own error.
        if stop.was_signalled:
            raise KeyboardInterrupt from None
        raise
    finally:
        stop.is_spent = True
        signal.set_wakeup_fd(before)
        bell.close()
        acknowledged.wait()
        inbox.close()
        if not (ends_process and stop.was_signalled):
            stop.call_off(listener)


@contextmanager
def time_limit(seconds: float | None, message: str) -> Iterator[None]:
    """Raise ``TimeUp(message)`` in a block that lasts longer than this."""
    if seconds is None:
        yield
        return
    stop = _Stop(TimeUp(message), [_TIME_UP])
    timer = threading.Timer(seconds, stop.enforce)
    timer.daemon = True
    stop.take_signals()
    timer.start()
    try:
        yield
    finally:
        stop.is_spent = True
        timer.cancel()
        stop.call_off(timer)


class _Stop:
    """Raises an error in the main thread, once, or else ends the process."""

    def __init__(self, error: BaseException, signals: Sequence[int]) -> None:
        self._error, self._signals = error, signals
        self._handlers = {number: signal.getsignal(number) for number in signals}
        self._over = threading.Event()
        self.is_spent = self.was_signalled = False

    def take_signals(self) -> None:
        for number in self._signals:
            signal.signal(number, self._handle)

    def call_off(self, enforcer: threading.Thread) -> None:
        self._over.set()
        # It may be about to send a signal, which the former handler must not get.
        enforcer.join()
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    def enforce(self) -> None:
        deadline = time.monotonic() + GRACE_SECONDS
        while not self._over.wait(0.05):
            if time.monotonic() > deadline:
                _end_process(self._error)
            if not self.is_spent:
                _signal_main_thread(self._signals[0])

    def _handle(self, _: int, frame: FrameType | None) -> None:
        self.was_signalled = True
        if not self.is_spent and not _is_inside_numba(frame):
            self.is_spent = True
            raise self._error


def _is_inside_numba(frame: FrameType | None) -> bool:
    """There, an error would be swallowed, or come out as a fault of the series being fitted."""
    modules = (each.f_globals.get("__name__", "") for each, _ in traceback.walk_stack(frame))
    return any(module.partition(".")[0] in ("numba", "llvmlite") for module in modules)


def _signal_main_thread(number: int) -> None:
    if sys.platform == "win32":
        _thread.interrupt_main(signal.Signals(number))
    else:
        # Unlike interrupt_main, a real signal also ends a sleep or a wait for the network.
        signal.pthread_kill(threading.main_thread().ident or 0, number)


def _end_process(error: BaseException) -> NoReturn:
    import psutil

    code = INTERRUPTED
    try:
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
        for last_words in _last_words[::-1]:
            with suppress(Exception):
                code = last_words(error) or code
    finally:
        os._exit(code)
