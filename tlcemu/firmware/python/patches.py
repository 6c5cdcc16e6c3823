"""Gives a script the modules of its board, and makes Python wait and tell the time as it does."""

import builtins
import datetime
import gc
import math
import os
import random
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Callable
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any, NoReturn

from tlcemu.firmware.python import streams, tasks, threads
from tlcemu.firmware.python.clock import STEP, InterruptTimer
from tlcemu.firmware.python.standins import circuitpython
from tlcemu.firmware.python.world import CLOCK, WORLD, is_micropython, whole

STANDINS = f"{__package__}.standins."
STANDARD = {
    *("array", "asyncio", "binascii", "collections", "errno", "gc", "hashlib", "heapq", "io"),
    *("json", "os", "random", "re", "select", "struct", "sys", "time"),
}
"""Python's modules of which a board has its own version. MicroPython also has each as `uNAME`."""
_BUS_DEVICE = "adafruit_bus_device"
_MODULES = {
    **{name: STANDINS + name for name in ("machine", "micropython")},
    **dict.fromkeys(("spidev", "smbus", "smbus2"), STANDINS + "linux"),
    **{f"u{name}": name for name in STANDARD},
    "RPi.GPIO": STANDINS + "gpio",
}
_CLOCK_REALTIME = 0
_HEAP_BYTES = 200_000
"""What a script is told is free. A Pico has about this much."""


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
    _patch_time()
    _patch_signals()
    _patch_calendar()
    _patch_random()
    vars(os)["_exit"] = _exit
    show_warning = warnings.showwarning
    # CPython's warnings are not a MicroPython board's.
    vars(warnings)["showwarning"] = lambda *what: None if is_micropython() else show_warning(*what)
    threads.install()
    tasks.install()
    streams.install()
    _install_modules()


def _exit(status: int) -> NoReturn:
    if status:
        WORLD.note(f"The script called os._exit({status}).")
    WORLD.end(ended=True)


def _sleep(seconds: float) -> None:
    if seconds < 0 and not is_micropython():
        raise ValueError("sleep length must be non-negative")
    CLOCK.spend(max(math.ceil(seconds * 1e9), STEP))


def _now() -> int:
    """Looking at the clock takes time, so that a loop that polls it comes to an end."""
    CLOCK.spend()
    return CLOCK.now


def _read_clock(clock: int) -> int:
    return _now() + WORLD.epoch * (clock == _CLOCK_REALTIME)


def _patch_time() -> None:
    for name in ("monotonic", "perf_counter", "process_time", "thread_time"):
        vars(time).update({name: lambda: _now() / 1e9, f"{name}_ns": _now})
    vars(time).update(
        sleep=_sleep,
        sleep_ms=lambda ms: CLOCK.spend(max(whole(ms) * 10**6, STEP)),
        sleep_us=lambda us: CLOCK.spend(max(whole(us) * 10**3, STEP)),
        clock_gettime=lambda clock: _read_clock(clock) / 1e9,
        clock_gettime_ns=_read_clock,
        ticks_ms=lambda: _now() // 10**6,
        ticks_us=lambda: _now() // 10**3,
        ticks_cpu=lambda: _now() // 8,
        ticks_add=lambda ticks, delta: ticks + delta,
        ticks_diff=lambda later, earlier: later - earlier,
    )


def _patch_signals() -> None:
    """The alarm's handler is an interrupt. No other signal comes."""
    timer = InterruptTimer(CLOCK)

    def on_alarm() -> None:
        if not callable(handler := signal.getsignal(signal.SIGALRM)):
            WORLD.refuse("an alarm signal with no handler")
        try:
            handler(signal.SIGALRM, None)
        except Exception:
            WORLD.refuse("an exception from a signal's handler")

    def setitimer(which: int, seconds: float, interval: float = 0) -> tuple[float, float]:
        if which != signal.ITIMER_REAL:
            WORLD.refuse("a timer of processor time")
        before = timer.stop() / 1e9, timer.interval / 1e9
        if seconds:
            timer.start(round(seconds * 1e9), round(interval * 1e9), on_alarm)
        return before

    vars(signal).update(
        pause=CLOCK.wait_for_interrupt,
        setitimer=setitimer,
        alarm=lambda seconds: math.ceil(setitimer(signal.ITIMER_REAL, whole(seconds))[0]),
    )


def _patch_calendar() -> None:
    """MicroPython counts whole seconds, and its dates lack the field for summer time."""
    gmtime, localtime, mktime = time.gmtime, time.localtime, time.mktime
    strftime, asctime = time.strftime, time.asctime

    def seconds(given: float | None = None) -> float:
        now = (WORLD.epoch + _now()) / 1e9 if given is None else given
        return int(now) if is_micropython() else now

    def dates(convert: Callable[[float], time.struct_time]) -> Callable[..., object]:
        return lambda at=None: (
            convert(seconds(at))[:8] if is_micropython() else convert(seconds(at))
        )

    def padded(date: Any) -> Any:
        return (*date, -1) if len(date) == 8 else date

    vars(time).update(
        time=seconds,
        time_ns=lambda: WORLD.epoch + _now(),
        gmtime=dates(gmtime),
        localtime=dates(localtime),
        mktime=lambda date: seconds(mktime(padded(date))),
        strftime=lambda form, date=None: strftime(form, padded(date or localtime(seconds()))),
        asctime=lambda date=None: asctime(padded(date or localtime(seconds()))),
        ctime=lambda at=None: asctime(localtime(seconds(at))),
    )
    clocks = {
        "now": classmethod(lambda cls, tz=None: cls.fromtimestamp(seconds(), tz)),
        "utcnow": classmethod(lambda cls: cls.now(datetime.UTC).replace(tzinfo=None)),
    }
    vars(datetime)["datetime"] = type("datetime", (datetime.datetime,), clocks)


def _patch_random() -> None:
    """Random numbers are the same in every run, so that the report is too."""
    entropy, usual_seed = random.Random(0), random.Random.seed

    def seed(generator: random.Random, a: Any = None, version: int = 2) -> None:
        usual_seed(generator, entropy.getrandbits(64) if a is None else a, version)

    random.Random.seed = seed  # type: ignore[method-assign, assignment]
    vars(random)["seed"] = vars(random)["_inst"].seed
    vars(os)["urandom"] = vars(random)["_urandom"] = entropy.randbytes
    random.seed()
