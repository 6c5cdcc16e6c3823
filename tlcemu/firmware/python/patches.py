"""Makes Python wait, tell the time and print as a board does."""

import _thread
import asyncio
import builtins
import datetime
import gc
import io
import math
import selectors
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Coroutine
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any, NoReturn

from tlcemu.firmware.python.clock import STEP
from tlcemu.firmware.python.standins import circuitpython
from tlcemu.firmware.python.world import CLOCK, WORLD

STANDINS = f"{__package__}.standins."
STANDARD = {
    *("array", "asyncio", "binascii", "collections", "errno", "gc", "hashlib", "heapq", "io"),
    *("json", "os", "random", "re", "select", "struct", "sys", "time"),
}
"""Python's modules of which a board has its own version. MicroPython also has each as `uNAME`."""
_BUS_DEVICE = "adafruit_bus_device"
_MODULES = {
    **{name: STANDINS + name for name in ("machine", "micropython", "spidev")},
    **{f"u{name}": name for name in STANDARD},
    "RPi.GPIO": STANDINS + "gpio",
}
_HEAP_BYTES = 200_000
"""What a script is told is free. A Pico has about this much."""

_POLL = 1_000_000
_EPOCH_NS = 1_700_000_000 * 10**9


class _Importer(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name == "RPi" or (name == _BUS_DEVICE and not PathFinder.find_spec(name)):
            return ModuleSpec(name, None, is_package=True)
        return ModuleSpec(name, self) if name in _MODULES or name in circuitpython.MODULES else None

    def exec_module(self, module: ModuleType) -> None:
        if members := circuitpython.MODULES.get(module.__name__):
            vars(module).update(members)
        else:
            sys.modules[module.__name__] = import_module(_MODULES[module.__name__])


def is_micropython() -> bool:
    return "machine" in sys.modules or "utime" in sys.modules


def _install_modules() -> None:
    sys.meta_path.insert(0, _Importer())
    vars(gc).update(mem_free=lambda: _HEAP_BYTES, mem_alloc=lambda: 0, threshold=lambda *_: -1)
    vars(sys)["print_exception"] = lambda error, file=None: traceback.print_exception(
        error, file=file
    )
    # MicroPython's compiler knows these two without an import.
    micropython = import_module("micropython")
    vars(builtins).update(const=micropython.const, micropython=micropython)


def install() -> None:
    _install_modules()
    _patch_time()
    _patch_calendar()
    _patch_asyncio()
    _patch_threads()
    sys.stdin = io.TextIOWrapper(io.BufferedReader(_Serial()), "utf-8")
    sys.stdout = sys.stderr = io.TextIOWrapper(
        _Serial(),
        "utf-8",
        "backslashreplace",
        newline="\n",
        write_through=True,
    )


class _Serial(io.RawIOBase):
    def readable(self) -> bool:
        return True

    def writable(self) -> bool:
        return True

    def fileno(self) -> NoReturn:
        raise io.UnsupportedOperation("tlcemu does not simulate a file number for the serial port")

    def write(self, data: Any) -> int:
        WORLD.print(bytes(data))
        return len(data)

    def readinto(self, buffer: Any) -> int:
        _wait_for(lambda: bool(WORLD.received))
        data = WORLD.take(len(buffer))
        buffer[: len(data)] = data
        return len(data)


def _sleeper(unit_ns: float) -> Callable[[float], None]:
    return lambda duration: CLOCK.spend(max(math.ceil(duration * unit_ns), STEP))


def _now() -> int:
    """Looking at the clock takes time, so that a loop that polls it comes to an end."""
    CLOCK.spend()
    return CLOCK.now


def _wait_for(condition: Callable[[], bool], timeout: float | None = None) -> bool:
    end = math.inf if timeout is None else CLOCK.now + math.ceil(timeout * 1e9)
    CLOCK.spend()
    while not condition() and CLOCK.now < end:
        CLOCK.spend(int(min(_POLL, end - CLOCK.now)))
    return condition()


def _patch_time() -> None:
    vars(time).update(
        sleep=_sleeper(1e9),
        sleep_ms=_sleeper(1e6),
        sleep_us=_sleeper(1e3),
        monotonic=lambda: _now() / 1e9,
        monotonic_ns=_now,
        perf_counter=lambda: _now() / 1e9,
        perf_counter_ns=_now,
        ticks_ms=lambda: _now() // 10**6,
        ticks_us=lambda: _now() // 10**3,
        ticks_cpu=lambda: _now() // 8,
        ticks_add=lambda ticks, delta: ticks + delta,
        ticks_diff=lambda later, earlier: later - earlier,
    )
    vars(signal)["pause"] = lambda: _wait_for(lambda: False)


def _patch_calendar() -> None:
    """MicroPython counts whole seconds, and its dates lack the field for summer time."""
    gmtime, localtime, mktime = time.gmtime, time.localtime, time.mktime
    strftime, ctime = time.strftime, time.ctime

    def seconds(given: float | None = None) -> float:
        now = (_EPOCH_NS + _now()) / 1e9 if given is None else given
        return int(now) if is_micropython() else now

    def dates(convert: Callable[[float], time.struct_time]) -> Callable[..., object]:
        return lambda at=None: (
            convert(seconds(at))[:8] if is_micropython() else convert(seconds(at))
        )

    def whole(date: Any) -> Any:
        return (*date, -1) if len(date) == 8 else date

    vars(time).update(
        time=seconds,
        time_ns=lambda: _EPOCH_NS + _now(),
        gmtime=dates(gmtime),
        localtime=dates(localtime),
        mktime=lambda date: seconds(mktime(whole(date))),
        strftime=lambda form, date=None: strftime(form, whole(date or localtime(seconds()))),
        ctime=lambda at=None: ctime(seconds(at)),
    )
    now = classmethod(lambda cls, tz=None: cls.fromtimestamp(seconds(), tz))
    vars(datetime)["datetime"] = type("datetime", (datetime.datetime,), {"now": now})


class _ThreadSafeFlag(asyncio.Event):
    async def wait(self) -> Any:
        await super().wait()
        self.clear()


def _patch_asyncio() -> None:
    """MicroPython has one event loop, which takes tasks before it runs."""
    usual_run = asyncio.run

    def run(main: Coroutine[Any, Any, Any], **options: Any) -> Any:
        if is_micropython():
            return asyncio.get_event_loop().run_until_complete(main)
        return usual_run(main, **options)

    class Selector(selectors.SelectSelector):
        """asyncio sleeps in here."""

        def select(self, timeout: float | None = None) -> Any:
            if not (ready := super().select(0)):
                # An interrupt handler or a thread may make a task ready at any time.
                _sleeper(1)(_POLL if timeout is None else min(timeout * 1e9, _POLL))
            return ready

    vars(selectors)["DefaultSelector"] = Selector
    vars(asyncio).update(
        run=run,
        create_task=lambda task, **named: asyncio.get_event_loop().create_task(task, **named),
        sleep_ms=lambda ms: asyncio.sleep(ms / 1000),
        wait_for_ms=lambda task, ms: asyncio.wait_for(task, ms / 1000),
        ThreadSafeFlag=_ThreadSafeFlag,
    )
    if sys.platform == "win32":
        asyncio.set_event_loop_policy(asyncio.WindowsSelectorEventLoopPolicy())
    asyncio.set_event_loop(asyncio.new_event_loop())


def _patch_threads() -> None:
    start = threading.Thread.start

    def start_in_turn(thread: threading.Thread) -> None:
        CLOCK.add_thread(thread)
        start(thread)

    def join(thread: threading.Thread, timeout: float | None = None) -> None:
        _wait_for(lambda: not thread.is_alive(), timeout)

    def wait(event: threading.Event, timeout: float | None = None) -> bool:
        return _wait_for(event.is_set, timeout)

    def start_new_thread(function: Callable[..., object], args: Any, kwargs: Any = None) -> None:
        threading.Thread(target=function, args=args, kwargs=kwargs).start()

    for owner, name, function in (
        (threading.Thread, "start", start_in_turn),
        (threading.Thread, "join", join),
        (threading.Event, "wait", wait),
        (_thread, "start_new_thread", start_new_thread),
    ):
        setattr(owner, name, function)
