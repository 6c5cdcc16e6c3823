"""Every change of the microcontroller's pins, and those changes as a capture."""

import os
import sys
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tlcemu.capture import limits
from tlcemu.capture.reader import NO_SAMPLES, CaptureReader, LevelSamples, Signal
from tlcemu.trace import Times, Wave, Z
from tlcemu.trace.runs import Runs

CLKO = "CLKO"
"""An AVR's clock output. It rises in the middle of each tick, and so needs no words."""
_AT_POWER_ON = LevelSamples(np.zeros(1, np.int64), np.full(1, Z, np.uint8))
_BYTES_A_CHANGE = 40
"""What a stored change comes to while the report is made, with some to spare."""
_CHANGES_A_RUN = 4
"""A run takes the memory of so many changes."""


def change_limit() -> int:
    """How many pin changes a run may store. Linux kills a process that takes all the memory."""
    memory = [_BYTES_A_CHANGE * limits.MAX_CHANGES]
    if sys.platform == "linux":
        memory.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        with suppress(OSError, ValueError):  # A container's own limit, which may be "max".
            memory.append(int(Path("/sys/fs/cgroup/memory.max").read_bytes()))
    return min(memory) // _BYTES_A_CHANGE


def tick_times(start: int, tick: float, ticks: NDArray[np.integer]) -> Times:
    """Counts of `tick` picoseconds since `start`, to the nearest picosecond."""
    times: Times
    if tick == int(tick):
        times = np.multiply(ticks, int(tick), dtype=np.int64)
    else:
        times = (ticks * tick + 0.5).astype(np.int64)
    times += start
    return times


class Slice(NamedTuple):
    """Some simulated time, with each pin's changes as the child process sent them."""

    start: int
    end: int
    tick: float
    words: Mapping[str, bytes]
    runs: Mapping[str, Runs]
    clock_pulses: int
    size: int
    """What it adds toward the limit on changes."""

    def wave(self, pin: str) -> Wave:
        return Wave.of(*self.samples(pin)).with_runs(self.runs.get(pin))

    def samples(self, pin: str) -> LevelSamples:
        """The changes that are not in runs."""
        if pin == CLKO and self.clock_pulses:
            halves = np.array([0, 2 * self.clock_pulses - 1])
            return LevelSamples(
                tick_times(self.start, self.tick / 2, halves), np.arange(2, dtype=np.uint8)
            )
        if pin not in self.words:
            return NO_SAMPLES
        words = np.frombuffer(self.words[pin], "<u4")
        times = tick_times(self.start, self.tick, words >> 2)
        return LevelSamples(times, np.bitwise_and(words.astype(np.uint8), 3))


class SpiBus(NamedTuple):
    """The pins of an SPI master that has sent something. Any but the clock may be absent."""

    clock: str
    data: str | None
    select: str | None
    """An AVR's SS, which firmware makes an output whether or not anything is wired to it."""


class PinRecording:
    """`shortest_period` is the least that the chips allow a clock, in picoseconds."""

    def __init__(self, shortest_period: float) -> None:
        self.limit = change_limit()
        self._shortest_period = shortest_period
        self.slices: list[Slice] = []
        self.changes: Counter[str] = Counter()
        self.spi_buses: list[SpiBus] = []
        self._stored = 0
        self.outputs: set[str] = set()
        self.set_pins: set[str] = set()
        """Those that the user, or a clock chip, drives."""
        self.other_uses: set[str] = set()
        """The pins of a serial port, of I2C and the like."""

    def add(self, reply: Mapping[str, Any], words: Mapping[str, bytes]) -> None:
        start, tick, clock = reply["start"], reply["tick"], reply.get("clock_pulses", 0)
        runs = {pin: Runs.of(start, tick, rows) for pin, rows in reply.get("runs", ())}
        if clock > 1:
            runs[CLKO] = Runs.of(start, tick / 2, [(1, 1, 2, clock - 1)])
        size = sum(count for _, count in reply["changes"])
        size += _CHANGES_A_RUN * sum(map(len, runs.values()))
        # The report lists every pulse of a clock that is too fast.
        size += 2 * clock if tick + 1 < self._shortest_period else 0
        if words or clock:
            self.slices.append(Slice(start, reply["end"], tick, words, runs, clock, size))
        self._stored += size
        self.changes.update(dict(reply["changes"]) | ({CLKO: 2} if clock else {}))
        self.changes.update({pin: int(each.edges_before[-1]) for pin, each in runs.items()})
        self.outputs.update(reply["outputs"])
        self.other_uses = set(reply["uart_pins"])
        self.spi_buses = [SpiBus(*pins) for pins in reply["spi_buses"]]

    def wave(self, pin: str) -> Wave:
        """Without its runs of pulses."""
        samples = [_AT_POWER_ON, *(each.samples(pin) for each in self.slices)]
        return Wave.of(*map(np.concatenate, zip(*samples, strict=True)))

    def level(self, pin: str) -> int:
        """The level that it has now."""
        return _last_level(self.slices, pin)

    @property
    def is_full(self) -> bool:
        """Whether another slice might pass the limit on changes."""
        room = max(2 * self.slices[-1].size if self.slices else 0, self.limit // 20)
        return self._stored + room > self.limit

    def forget_before(self, time: int) -> None:
        """Of the slices that end before a time, keeps only their places and the last levels."""
        early = self.slices[: bisect_left(self.slices, time, key=attrgetter("end"))]
        if freed := sum(each.size for each in early):
            end, pins = early[-1].end, self.changes.keys() - {CLKO}
            words = {pin: _last_level(early, pin).to_bytes(4, "little") for pin in pins}
            self.slices[: len(early)] = [Slice(e.start, e.end, 1, {}, {}, 0, 0) for e in early]
            self.slices[len(early) - 1] = Slice(end, end, 1, words, {}, 0, 0)
            self._stored -= freed

    def halve(self, start: int) -> bool:
        """Drops the later half of the slices after a time. False if there are too few."""
        first = bisect_left(self.slices, start + 1, key=attrgetter("end"))
        keep, before = (first + len(self.slices) + 1) // 2, len(self.slices)
        del self.slices[keep:]
        return keep < before

    @property
    def idle_selects(self) -> set[str]:
        return {
            bus.select for bus in self.spi_buses if bus.select and self.changes[bus.select] == 1
        }

    @property
    def candidates(self) -> set[str]:
        """The pins that may be the chips' inputs. One that is only pulled up is not among them."""
        moved = {pin for pin, count in self.changes.items() if count > 1} - self.set_pins
        on_spi = {pin for bus in self.spi_buses for pin in (bus.clock, bus.data) if pin}
        return (self.outputs | moved | on_spi) - self.other_uses - self.idle_selects


def _last_level(slices: Sequence[Slice], pin: str) -> int:
    lasts = (each.samples(pin).levels[-1:] for each in reversed(slices))
    return next((int(last[0]) for last in lasts if len(last)), Z)


class RecordingReader(CaptureReader):
    """`pins` gives the pin for each signal's name. All pins float at power-on."""

    def __init__(
        self, name: str, slices: Sequence[Slice], pins: Mapping[str, str], end: int, timed: bool
    ) -> None:
        super().__init__()
        self._name, self._slices = name, slices
        self._pins = list(dict.fromkeys(pins.values()))
        self.name_channels((self._pins.index(pin), name) for name, pin in pins.items())
        self.start, self._end, self.size, self.timed = 0, end, len(slices), timed

    def __str__(self) -> str:
        return self._name

    def runs(self, signal: Signal) -> Runs:
        pin = self._pins[signal.channel]
        return Runs.joined([each.runs[pin] for each in self._slices if pin in each.runs])

    def batches(
        self, signals: Sequence[Signal], advance: Callable[[int], None]
    ) -> Iterator[Sequence[LevelSamples]]:
        yield [_AT_POWER_ON] * len(signals)
        for each in self._slices:
            self.end = each.end
            advance(1)
            yield [each.samples(self._pins[signal.channel]) for signal in signals]
        self.end = self._end
