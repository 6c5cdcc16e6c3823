"""The frame table: the clocks before each latch, and what the chips made of them.

Clocks are numbered from 0, so a clock's index is also how many came before it.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from tlcemu.decode.arrays import NEVER, Counts, Mask, count_between, previous, time_within
from tlcemu.parts import Edge, Register, Role, SerialPort, rise
from tlcemu.replay import Replay
from tlcemu.trace import Changes, ClockIndices, Times, Timestamps, time_of
from tlcemu.trace.changes import count_to, latest


class Frames:
    """A clock, divided by latches. Each latch's frame is the clocks from `starts` to `ends`."""

    def __init__(self, ends: ClockIndices) -> None:
        self.starts, self.ends = previous(ends, 0), ends

    @staticmethod
    def between(clocks: Times, latches: Times) -> "Frames":
        """For signals whose pins are not known yet. A clock at a latch's instant comes first."""
        return Frames(np.searchsorted(clocks, latches, "right"))

    @property
    def clocks(self) -> Counts:
        return self.ends - self.starts


class PortFrames(Frames):
    """The frames of a serial port. These need neither the model nor the length of the chain."""

    def __init__(
        self, changes: Changes, port: SerialPort, timestamps: Timestamps | None = None
    ) -> None:
        """By default, every pulse of the latch pin ends a frame."""
        self.changes, self.port = changes, port
        self.is_level_latch = changes.part.pin(port.latch).role is Role.LEVEL_LATCH
        if timestamps is None:
            timestamps = changes.timestamps(Edge(port.latch, int(not self.is_level_latch)))
        self.timestamps, self.times = timestamps, time_of(timestamps)
        self.clock_times = changes.times(rise(port.clock))
        super().__init__(self.clocks_to(timestamps))

    def clocks_to(self, timestamps: Timestamps) -> ClockIndices:
        """How many clocks there have been up to and including each timestamp."""
        return count_to(self.changes, rise(self.port.clock), timestamps)

    @cached_property
    def opened(self) -> Timestamps:
        """When the latch pin rose. A level latch is open from then until its timestamp."""
        return latest(self.changes, rise(self.port.latch), self.timestamps)

    @cached_property
    def open_clocks(self) -> Counts:
        """The clocks of each frame that came while its latch was open."""
        return self.ends - self.clocks_to(self.opened)

    @cached_property
    def foreign(self) -> ClockIndices:
        """The clocks that came while another device was selected. The chips take them too."""
        busy = self.changes.other_device
        if busy is None or self.port != self.changes.part.serial_ports[0]:
            return np.empty(0, np.int64)
        return np.flatnonzero(busy.at(self.clock_times) == 1)

    @property
    def own_clocks(self) -> Counts:
        return self.clocks - count_between(self.foreign, self.starts, self.ends)

    @cached_property
    def gaps(self) -> Times:
        """The time before each clock, and after the last. Another device's clocks are a pause."""
        gaps = np.full(len(self.clock_times) + 1, NEVER)
        np.subtract(self.clock_times[1:], self.clock_times[:-1], out=gaps[1:-1])
        gaps[self.foreign] = gaps[self.foreign + 1] = NEVER
        return gaps

    def longest_gap(self, starts: ClockIndices, stops: ClockIndices) -> Times:
        """The longest of `gaps` in each range, or 0 if it is empty."""
        bounds = np.column_stack([starts, stops]).ravel()
        longest = np.maximum.reduceat(self.gaps, bounds)[::2] if len(starts) else starts
        return np.where(starts < stops, longest, 0)

    def clocks_since(self, marks: ClockIndices) -> Counts:
        """The clocks of each frame that come after the last of these clocks."""
        after = np.insert(marks + 1, 0, 0)[np.searchsorted(marks, self.ends)]
        return self.ends - np.maximum(self.starts, after)

    @cached_property
    def data_clocks(self) -> Counts:
        """The clocks of each frame that were meant as data, or 0 where that cannot be told.

        If leaving out all that came before another device's clocks, or under an open latch, makes
        them fill whole chips, that is the count.
        """
        part = self.changes.part
        counter = part.code.traffic.frame_counter
        every = counter.data_clocks(self)
        own = every - count_between(self.foreign, self.ends - every, self.ends)
        options = [own, np.minimum(every, self.clocks_since(self.foreign)), own - self.open_clocks]
        chip = min(register.stride for register in part.registers if register.serial == self.port)
        fits = [(clocks >= chip) & (clocks % chip <= counter.spare_clocks) for clocks in options]
        return np.select([*fits, own > 0], [*options, own], every)

    @property
    def clocks_left_open(self) -> int:
        """The clocks of a last frame after which a level latch opens and stays open, or else 0.

        Firmware that was written for a 74HC595 leaves its latch pin high between frames.
        """
        latch, clocks = self.changes.pins[self.port.latch], self.clock_times
        if not (self.is_level_latch and latch.final and len(latch.times) and len(clocks)):
            return 0
        return len(clocks) - int(self.ends.max(initial=0)) if latch.times[-1] > clocks[-1] else 0


class FrameTable(PortFrames):
    """The frames that the model latched, with a row for each latch.

    `enabled` gives the starts and ends of the times in which a channel can be on.
    """

    def __init__(
        self, replay: Replay, port: SerialPort, enabled: Callable[[], tuple[Times, Times]]
    ) -> None:
        self.replay, self._enabled = replay, enabled
        self.registers = [each for each in replay.part.registers if each.serial == port]
        numbers = {register.name: number for number, register in enumerate(self.registers)}
        self.latches = [latch for latch in replay.latches if latch.register in numbers]
        self._register = np.fromiter((numbers[each.register] for each in self.latches), np.int64)
        timestamps = np.fromiter((latch.timestamp for latch in self.latches), np.int64)
        super().__init__(replay.changes, port, timestamps)
        self.whole = self._by_register(lambda register: register.stride * replay.chain)
        """The clocks that fill the shift registers of the whole chain."""
        self.needed = self._by_register(self.needs)

    def of(self, register: str) -> Mask:
        """Which latches are those of a register."""
        mask: Mask = self._by_register(lambda each: each.name == register) > 0
        return mask

    def needs(self, register: Register) -> int:
        """The clocks that fill a register in every chip."""
        return register.stride * (self.replay.chain - 1) + register.bits

    @cached_property
    def new_clocks(self) -> Counts:
        """The clocks whose bits reached each latch, and were in no word that was shown before."""
        return self.replay.part.code.traffic.frame_counter.new_clocks(self)

    @cached_property
    def arrivals(self) -> Times:
        """When the register had each latch's word. An open latch has it at the last clock."""
        times = time_of(self.opened).clip(self.replay.trace.start)
        late = self.open_clocks > 0
        times[late] = self.clock_times[self.ends[late] - 1]
        return times

    @cached_property
    def departures(self) -> Times:
        """When the next latch of the same register began to replace each word."""
        times = np.full(len(self.times), self.replay.trace.end)
        for register in self.registers:
            which = np.flatnonzero(self.of(register.name))
            times[which[:-1]] = time_of(self.opened[which[1:]])
        return times

    @cached_property
    def shown(self) -> Times:
        """How long the outputs were enabled while the register held each latch's word."""
        return time_within(self._enabled(), self.arrivals, self.departures).clip(0)

    def _by_register(self, value: Callable[[Register], int]) -> Counts:
        return np.array([value(register) for register in self.registers], np.int64)[self._register]
