"""What the drivers of all families share: time, pins, shifting, frames and status reads."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tlcemu.arguments import type_checked, whole_picoseconds
from tlcemu.chips import get_part
from tlcemu.drivers.timeline import Change, Timeline, is_whole
from tlcemu.errors import TlcemuError
from tlcemu.parts import Part, Register, SerialPort, change, check_chain, rise
from tlcemu.trace import Fault, Levels, Times, Trace
from tlcemu.units import NS, counted

DEFAULT_CLOCK_HZ = 10e6
"""Slow enough for a chain of any of the chips at its slowest delays, and in whole nanoseconds."""
MAX_CLOCKS = 100_000_000

Frame = NDArray[np.int64]
"""A row of fields for each chip, chip 0 first."""


class Status(NamedTuple):
    """What one chip reported."""

    word: int
    """Bit n is the status bit of OUTn, as it was sent. What a 1 means depends on the chip."""
    faulty: tuple[int, ...]
    """The channels that were meant to be on and report a fault."""
    hot: bool | None = None
    """None where the status cannot tell heat from other faults."""


@dataclass(frozen=True)
class StatusRead:
    """Sample the last chip's `pin` at each of `times`, and give the levels to `decode`."""

    pin: str
    times: tuple[int, ...]
    _chain: int = field(repr=False)
    _meaning: Callable[[int, int], Status] = field(repr=False)
    """Takes a chip's number, and its bits as a number whose top bit was sent first."""

    def decode(self, samples: Iterable[int]) -> list[Status]:
        """Each chip's status, chip 0 first."""
        levels = list(samples)
        if len(levels) != len(self.times):
            raise TlcemuError(
                f"this status read has {len(self.times)} bits, not {len(levels)}. "
                f"Sample {self.pin} once at each of its times"
            )
        if any(level not in (0, 1) for level in levels):
            raise TlcemuError(
                f"{self.pin} was neither 0 nor 1 during a status read. "
                "Write a frame and light it before reading status"
            )
        size = len(levels) // self._chain
        # The farthest chip's bits come out first.
        words = [_number(levels[at : at + size]) for at in range(0, len(levels), size)]
        return [self._meaning(chip, word) for chip, word in enumerate(reversed(words))]


def set_bits(mask: int) -> tuple[int, ...]:
    return tuple(n for n in range(mask.bit_length()) if mask >> n & 1)


def open_flags_then_heat(chip: int, bits: int) -> Status:
    """Decodes a status that has a 1 for each open LED, and then the thermal flag."""
    return Status(bits >> 1, set_bits(bits >> 1), bool(bits & 1))


def _number(bits: Sequence[int]) -> int:
    return sum(int(bit) << n for n, bit in enumerate(reversed(bits)))


class Driver(ABC):
    """A controller for a chain of chips. Its methods add pin changes, one after another in time.

    It starts at time 0 with the outputs blanked and every other pin low. Times are picoseconds.
    In a list with one entry for each chip, chip 0 comes first. A single number applies to all.
    """

    _limits_kept_by_transfers: tuple[str, ...] = ()
    """Long limits that apply only in some states. Keeping them at every edge would be too slow."""

    @type_checked
    def __init__(self, chip: str | Part, chain: int = 1, clock_hz: float | None = None) -> None:
        self.part = get_part(chip)
        self.chain = check_chain(chain)
        if not isinstance(self, self.part.code.driver):
            raise TlcemuError(
                f"a {type(self).__name__} cannot drive a {self.part.title}. Use driver_for"
            )
        clock_hz = DEFAULT_CLOCK_HZ if clock_hz is None else clock_hz
        self._timeline = Timeline(self.part, clock_hz, self._limits_kept_by_transfers)
        self._written: Frame | None = None

    # Transfers

    @abstractmethod
    def write(self, frame: ArrayLike) -> None:
        """Shifts a frame in and latches it."""

    @abstractmethod
    def read_status(self) -> StatusRead:
        """Shifts every chip's status out, and leaves the latched frame as it was."""

    def enable(self) -> None:
        """Takes the blanking pin (OE or BLANK) low."""
        self._timeline.set(self.part.blanking.name, 0)

    def blank(self) -> None:
        """Takes the blanking pin high, which turns every channel off."""
        self._timeline.set(self.part.blanking.name, 1)

    def wait(self, ps: int | None = None) -> None:
        """Lets time pass: by default, until the slowest output has followed the last change."""
        self._timeline.wait(
            self._max_delay() + NS if ps is None else whole_picoseconds(ps, "wait()")
        )

    def set_fault(self, kind: str, value: int, chip: int = 0) -> None:
        """Gives a fault input of one chip a new value (G6). A value of 0 clears the fault."""
        self.part.check_fault(kind, value, chip, self.chain)
        self._timeline.wait(self._timeline.period // 2)
        self._timeline.faults.append(Fault(kind, int(value), int(chip), self.now))

    # Single steps, which obey the timing limits but need not follow the protocol

    def shift(self, data: int, count: int, pin: str | None = None) -> None:
        """Sends the `count` bits of `data`, top bit first, on the serial port that has `pin`."""
        if not is_whole(data) or data < 0:
            raise TlcemuError(f"the data cannot be {data!r}. Give a whole number from 0 up")
        count = check_clocks(count)
        if int(data) >> count:
            raise TlcemuError(f"{data:#x} does not fit in {counted(count, 'bit')}. Send more bits")
        packed = np.frombuffer(int(data).to_bytes(-(-count // 8)), np.uint8)
        self._send(self._port(pin), np.unpackbits(packed)[-count:])

    def pulse_latch(self, pin: str | None = None) -> None:
        """Takes the latch pin of the serial port that has `pin` high, then low."""
        self._pulse(self._port(pin).latch)

    def set(self, pin: str, level: int, after: int | None = None) -> None:
        """Drives one input, as soon as the limits allow.

        With `after`, it changes exactly that long after `now`, whatever limit this breaks.
        """
        if level not in (0, 1):
            raise TlcemuError(f"a pin is driven to 0 or 1, not {level!r}. Give one of those")
        after = None if after is None else whole_picoseconds(after, "after")
        self._timeline.set(self.part.input(str(pin)).name, int(level), after)

    # What has been sent

    @property
    def now(self) -> int:
        """The time at which the last step ended."""
        return self._timeline.now

    @property
    def changes(self) -> int:
        """How many pin changes there have been."""
        return len(self._timeline)

    def level(self, pin: str) -> int:
        """The level that an input has now."""
        return self._timeline.levels[self.part.input(str(pin)).name]

    def trace(self) -> Trace:
        """Everything from time 0 until the outputs have followed the last change."""
        return self._timeline.trace(self.now + self._max_delay() + NS)

    def take(self) -> list[Change | Fault]:
        """The changes and faults since the last call, in order, to play into a live bench.

        The first call starts with every input's level at time 0.
        """
        return self._timeline.take()

    # For the families

    def _port(self, pin: str | None) -> SerialPort:
        name = self.part.serial_ports[0].clock if pin is None else self.part.pin(str(pin)).name
        for port in self.part.serial_ports:
            if name in port:
                return port
        clocks = " or ".join(port.clock for port in self.part.serial_ports)
        raise TlcemuError(f"{name} belongs to no serial port. Name the port's clock, {clocks}")

    def _max_delay(self, output: str | None = None) -> int:
        delays = (row.max_ns for row in self.part.delays if output in (None, row.output))
        return math.ceil(max(delays) * NS)

    def _pulse(self, pin: str) -> None:
        self._timeline.set(pin, 1)
        self._timeline.set(pin, 0)

    def _send(self, port: SerialPort, bits: Levels) -> None:
        if len(bits):
            self._timeline.clock(port, bits, self._timeline.period)

    def _exchange(self, port: SerialPort, bits: Levels) -> Times:
        """Sends bits, and returns a time before each clock at which the serial output is valid.

        The clock slows down if the output could not follow it.
        """
        delay = self._max_delay(port.output) + NS
        setup = self._timeline.gap(change(port.data), rise(port.clock))
        self._timeline.wait(delay)
        return self._timeline.clock(port, bits, max(self._timeline.period, delay + setup)) - setup

    def _load(self, register: Register, frame: Frame) -> None:
        self._send(register.serial, bits_of(register, frame))
        self._pulse(register.serial.latch)

    def _last_frame(self) -> Frame:
        if self._written is None:
            raise TlcemuError(
                f"a {self.part.title} reports only on channels that are on. "
                "Write a frame before reading status"
            )
        return self._written

    def _frame(self, register: Register, values: ArrayLike) -> Frame:
        shape = (self.chain, register.fields)
        top = (1 << register.width) - 1
        try:
            given = np.asarray(values)
        except ValueError:
            given = np.empty(0)
        if given.shape not in ((), shape if register.fields > 1 else shape[:1]):
            entry = f"a list of {register.fields} values" if register.fields > 1 else "one number"
            raise TlcemuError(
                f"the {register.name} register takes {entry} for each chip, and the chain has "
                f"{counted(self.chain, 'chip')}. Give one entry for each chip, chip 0 first"
            )
        if given.dtype.kind not in "iu" or given.min() < 0 or given.max() > top:
            flat = np.asarray(values, object).ravel()
            bad = (v for v in flat if not is_whole(v) or not 0 <= v <= top)
            raise TlcemuError(
                f"the {register.name} register takes whole numbers from 0 to {top} ({top:#x}), "
                f"not {next(bad, flat[0])!r}. Keep each value in that range"
            )
        frame = np.empty(shape, np.int64)
        frame[:] = given.reshape(shape) if given.ndim else given
        return frame


def driver_for(chip: str | Part, chain: int = 1, clock_hz: float | None = None) -> Driver:
    """The driver of a chain of chips, clocking at `clock_hz`: by default, 10 MHz."""
    part = get_part(chip)
    return part.code.driver(part, chain, clock_hz)


def bits_of(register: Register, frame: Frame) -> Levels:
    """A frame as it is sent: farthest chip first, highest output first, top bit first (G1)."""
    width = register.stride // register.fields
    return (frame[::-1, ::-1, None] >> np.arange(width - 1, -1, -1) & 1).astype(np.uint8).ravel()


def check_clocks(count: int) -> int:
    if not is_whole(count) or not 0 <= count <= MAX_CLOCKS:
        raise TlcemuError(f"cannot send {count!r} clocks. Give a count from 0 to {MAX_CLOCKS:,}")
    return int(count)
