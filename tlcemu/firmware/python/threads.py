"""Puts a script's threads and locks on the simulated clock, and stops at a child process.

Python builds its events, conditions, semaphores and queues on the plain lock. So with that one
replaced, all of them wait in simulated time.
"""

import _thread
import atexit
import logging
import multiprocessing.process
import os
import queue
import subprocess
import threading
import time
from collections.abc import Callable
from functools import wraps
from typing import Any, NoReturn

from tlcemu.firmware.python.world import CLOCK, WORLD, Place, current_place

_alive: list[threading.Thread] = []
_lock_waits: dict[int, Place | None] = {}
"""Where each thread waits for a lock. A wait for an event or a queue is not among them."""


class _Gate:
    """A plain lock, such as the one on which a thread waits for a condition."""

    def __init__(self) -> None:
        self._is_held = False

    def acquire(self, blocking: bool = True, timeout: float = -1) -> bool:
        if self._is_held and blocking:
            CLOCK.wait_for(lambda: not self._is_held, None if timeout < 0 else timeout)
        was_held, self._is_held = self._is_held, True
        return not was_held

    def release(self, *_: object) -> None:
        if not self._is_held:
            raise RuntimeError("release unlocked lock")
        self._is_held = False
        CLOCK.notify()

    def locked(self) -> bool:
        return self._is_held

    __enter__, __exit__, _at_fork_reinit = acquire, release, __init__


class Lock(_Gate):
    def acquire(self, blocking: bool = True, timeout: float = -1) -> bool:
        if not self._is_held:
            return super().acquire()
        _lock_waits[threading.get_ident()] = current_place()
        is_acquired = super().acquire(blocking, timeout)
        _lock_waits.pop(threading.get_ident(), None)
        return is_acquired

    __enter__ = acquire


def install() -> None:
    """Call this once `time` has the simulated clock."""
    vars(_thread).update(allocate_lock=Lock, start_new_thread=_start_new_thread)
    vars(threading).update(Lock=Lock, _allocate_lock=_Gate, _CRLock=None, _time=time.monotonic)
    vars(queue).update(SimpleQueue=vars(queue)["_PySimpleQueue"], time=time.monotonic)
    CLOCK.on_idle = _warn_of_deadlock
    threading.excepthook = _on_exception
    if logging.lastResort:
        logging.lastResort.createLock()
    for owner, name, function in (
        (threading.Thread, "start", _in_turn(threading.Thread.start)),
        (threading.Thread, "join", _join),
        (threading.Thread, "is_alive", lambda thread: thread in _alive),
        (multiprocessing.process.BaseProcess, "start", _refuse_process),
        *((os, name, _refuse_process) for name in ("fork", "execv", "execve") if hasattr(os, name)),
        (os, "system", _noted(os.system)),
        (subprocess.Popen, "__init__", _noted(subprocess.Popen.__init__)),
    ):
        setattr(owner, name, function)
    _alive.append(threading.main_thread())


def shut_down() -> None:
    """Does what Python does after a script's last line: waits for threads, and runs `atexit`."""
    _alive.remove(threading.main_thread())
    for call in reversed(vars(threading)["_threading_atexits"]):
        call()
    CLOCK.wait_for(lambda: all(thread.daemon for thread in _alive))
    atexit._run_exitfuncs()


def _in_turn(start: Callable[[threading.Thread], None]) -> Callable[[Any], None]:
    def start_in_turn(thread: Any) -> None:
        bootstrap = thread._bootstrap

        def run() -> None:
            bootstrap()
            _alive.remove(thread)

        if thread.ident is None:
            _alive.append(thread)
            thread._bootstrap = CLOCK.new_thread(run)
        start(thread)

    return start_in_turn


def _join(thread: threading.Thread, timeout: float | None = None) -> None:
    if thread.ident is None or thread is threading.current_thread():
        raise RuntimeError("cannot join the current thread, or one that has not been started")
    CLOCK.wait_for(lambda: thread not in _alive, timeout)


def _start_new_thread(function: Callable[..., object], args: Any, kwargs: Any = None) -> int | None:
    thread = threading.Thread(target=function, args=args, kwargs=kwargs)
    thread.start()
    return thread.ident


def _warn_of_deadlock() -> None:
    if _lock_waits and not WORLD.reads and not any(line.on_edge for line in WORLD.lines.values()):
        place = _lock_waits.popitem()[1]
        _lock_waits.clear()
        message = "The script waits for a lock that no thread will release. Release it first."
        WORLD.warn("script-blocked", message, place)


def _on_exception(caught: threading.ExceptHookArgs) -> None:
    if not issubclass(caught.exc_type, SystemExit):
        CLOCK.on_error(caught.exc_value or caught.exc_type())


def _refuse_process(*_: object) -> NoReturn:
    WORLD.refuse("a second Python process")


def _noted(start: Callable[..., object]) -> Callable[..., object]:
    @wraps(start)
    def start_program(*arguments: object, **keywords: object) -> object:
        WORLD.caveat(
            "The script started another program. That process is not simulated: it takes no "
            "simulated time, and cannot reach the pins."
        )
        return start(*arguments, **keywords)

    return start_program
