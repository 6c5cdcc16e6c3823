"""Makes Python sleep, and tell the time and the date, by the simulated clock."""

import datetime
import math
import signal
import time
from collections.abc import Callable
from typing import Any

from tlcemu.firmware.python.clock import STEP, InterruptTimer
from tlcemu.firmware.python.world import CLOCK, WORLD, is_micropython, whole

_CLOCK_REALTIME = 0


def install() -> None:
    _patch_time()
    _patch_signals()
    _patch_calendar()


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
