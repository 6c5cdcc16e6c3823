"""The Raspberry Pi's `RPi.GPIO`. A pin has the number that the script uses, in either mode."""

import math
import queue
import threading
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any
from weakref import WeakValueDictionary

from tlcemu.firmware.python.world import CLOCK, FLOATING, WORLD, Line, whole

LOW, HIGH = 0, 1
OUT, IN = 0, 1
BOARD, BCM = 10, 11
PUD_OFF, PUD_DOWN, PUD_UP = 20, 21, 22
RISING, FALLING, BOTH = 31, 32, 33
VERSION = "0.7.1"
RPI_REVISION = 3
RPI_INFO = {"P1_REVISION": 3}

Channels = int | Sequence[int]
Callback = Callable[[int], object]

_NOT_GPIO = {1, 2, 4, 6, 9, 14, 17, 20, 25, 27, 28, 30, 34, 39}
"""The places on the header that have power, ground or the ID EEPROM."""
_CHANNELS = {BCM: set(range(54)), BOARD: set(range(1, 41)) - _NOT_GPIO}
_PULLS = {PUD_OFF: FLOATING, PUD_DOWN: 0, PUD_UP: 1}

_mode: int | None = None
_set_up: set[int] = set()
_detectors: dict[int, "_Detector"] = {}
_pwms: WeakValueDictionary[int, "PWM"] = WeakValueDictionary()


def _each(channels: Any) -> list[Any]:
    return list(channels) if isinstance(channels, list | tuple) else [channels]


def _line(channel: int, direction: int | None = None) -> Line:
    if channel not in _set_up:
        raise RuntimeError(f"channel {channel} has not been set up. Call GPIO.setup() first")
    CLOCK.spend()
    line = WORLD.line(channel)
    if direction is not None and line.is_output != (direction == OUT):
        kind = "output" if direction == OUT else "input"
        raise RuntimeError(f"channel {channel} has not been set up as an {kind}")
    return line


def setmode(mode: int) -> None:
    global _mode
    if mode not in _CHANNELS or _mode not in (None, mode):
        raise ValueError("the mode must be GPIO.BCM or GPIO.BOARD, and the same each time")
    _mode = mode


def getmode() -> int | None:
    return _mode


def setwarnings(on: bool) -> None:
    """No pin is ever in use by another program, so there is nothing to warn of."""


def setup(
    channel: Channels, direction: int, pull_up_down: int = PUD_OFF, initial: int = -1
) -> None:
    if _mode is None:
        raise RuntimeError("the pin numbering is not set. Call GPIO.setmode() first")
    if direction not in (IN, OUT) or pull_up_down not in _PULLS:
        raise ValueError("an invalid direction or pull_up_down was passed to setup()")
    if pull_up_down != PUD_OFF if direction == OUT else initial != -1:
        raise ValueError("pull_up_down is only for inputs, and initial only for outputs")
    for number in _each(channel):
        if number not in _CHANNELS[_mode]:
            raise ValueError(f"channel {number!r} is invalid on a Raspberry Pi")
        _set_up.add(number)
        line = _line(number)
        line.latch = line.latch if initial == -1 else int(bool(initial))
        line.configure(direction == OUT, _PULLS[pull_up_down])


def output(channel: Channels, value: Channels) -> None:
    channels = _each(channel)
    values = list(value) if isinstance(value, list | tuple) else [value] * len(channels)
    if len(values) != len(channels):
        raise RuntimeError("the numbers of channels and of values differ")
    for number, level in zip(channels, values, strict=True):
        _line(number, OUT).write(level if isinstance(level, int) else whole(level))


def input(channel: int) -> int:
    return _line(channel).read()


def cleanup(channel: Channels | None = None) -> None:
    global _mode
    for number in sorted(_set_up if channel is None else _set_up.intersection(_each(channel))):
        remove_event_detect(number)
        _line(number).release()
        _set_up.remove(number)
    _mode = None if channel is None else _mode


class _Detector:
    def __init__(self, channel: int, edge: int, bouncetime: int | None) -> None:
        self._line = _line(channel, IN)
        if edge not in (RISING, FALLING, BOTH):
            raise ValueError("the edge must be RISING, FALLING or BOTH")
        if channel in _detectors:
            raise RuntimeError(f"channel {channel} already has edge detection")
        self._channel, self._edge, self._deaf_until = channel, edge, -math.inf
        self._bounce = 0 if bouncetime is None else whole(bouncetime, "bouncetime", 1) * 10**6
        self.callbacks: list[Callback] = []
        self.has_detected = False
        self._line.expect_input()
        self._line.on_edge, _detectors[channel] = self._on_edge, self

    def _on_edge(self, level: int) -> None:
        if self._edge in (BOTH, RISING if level else FALLING) and self._deaf_until <= CLOCK.now:
            self.has_detected, self._deaf_until = True, CLOCK.now + self._bounce
            for callback in self.callbacks:
                _callback_queue().put((callback, self._channel))
            CLOCK.notify()


@cache
def _callback_queue() -> "queue.SimpleQueue[tuple[Callback, int]]":
    """The callbacks run one after another in a thread of their own."""
    calls: queue.SimpleQueue[tuple[Callback, int]] = queue.SimpleQueue()

    def serve() -> None:
        while True:
            callback, channel = calls.get()
            callback(channel)

    threading.Thread(target=serve, daemon=True).start()
    return calls


def add_event_detect(
    gpio: int, edge: int, callback: Callback | None = None, bouncetime: int | None = None
) -> None:
    _Detector(gpio, edge, bouncetime)
    if callback is not None:
        add_event_callback(gpio, callback)


def add_event_callback(gpio: int, callback: Callback) -> None:
    if not callable(callback):
        raise TypeError("the callback must be callable")
    if gpio not in _detectors:
        raise RuntimeError(f"channel {gpio} has no edge detection. Call add_event_detect() first")
    _callback_queue()
    _detectors[gpio].callbacks.append(callback)


def remove_event_detect(channel: int) -> None:
    if _detectors.pop(channel, None):
        WORLD.line(channel).on_edge = None


def event_detected(channel: int) -> bool:
    CLOCK.spend()
    if not (detector := _detectors.get(channel)):
        return False
    has_detected, detector.has_detected = detector.has_detected, False
    return has_detected


def wait_for_edge(
    channel: int, edge: int, bouncetime: int | None = None, timeout: int = -1
) -> int | None:
    seconds = None if timeout == -1 else whole(timeout, "timeout", 1) / 1000
    detector = _Detector(channel, edge, bouncetime)
    has_come = CLOCK.wait_for(lambda: detector.has_detected, seconds)
    remove_event_detect(channel)
    return channel if has_come else None


class PWM:
    _is_running = False

    def __init__(self, channel: int, frequency: float) -> None:
        if channel in _pwms:
            raise RuntimeError(f"a PWM object already exists for channel {channel}")
        self._channel, self._line, self._percent = channel, _line(channel, OUT), 0.0
        self.ChangeFrequency(frequency)
        _pwms[channel] = self

    def start(self, dutycycle: float) -> None:
        self._is_running = True
        self.ChangeDutyCycle(dutycycle)

    def ChangeDutyCycle(self, dutycycle: float) -> None:
        if not 0 <= dutycycle <= 100:
            raise ValueError("dutycycle must have a value from 0.0 to 100.0")
        self._percent = dutycycle
        CLOCK.spend()
        if self._is_running and self._channel in _set_up:
            self._line.pwm(self._hz, dutycycle / 100)

    def ChangeFrequency(self, frequency: float) -> None:
        if frequency <= 0:
            raise ValueError("frequency must be greater than 0.0")
        self._hz = frequency
        self.ChangeDutyCycle(self._percent)

    def stop(self) -> None:
        if self._is_running and self._channel in _set_up:
            self._line.pwm(0, 0)
        self._is_running = False
        if _pwms.get(getattr(self, "_channel", -1)) is self:
            del _pwms[self._channel]

    __del__ = stop
