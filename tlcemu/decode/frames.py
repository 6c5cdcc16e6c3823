"""The frame table: the clocks before each latch, and what the chips made of them.

Clocks are numbered from 0, so a clock's index is also how many came before it.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from tlcemu.decode.arrays import Counts, Mask, previous, time_within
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
    def data_clocks(self) -> Counts:
        """The clocks of each frame that were meant as data, or 0 where that cannot be told."""
        return self.changes.part.code.traffic.frame_counter.data_clocks(self)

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
        busy = replay.trace.other_device
        self.foreign: ClockIndices = np.empty(0, np.int64)
        """The clocks that came while another device was selected."""
        if busy is not None and port == replay.part.serial_ports[0]:
            self.foreign = np.flatnonzero(busy.at(self.clock_times) == 1)
            # A frame starts after another device's clocks, or else just does not count them.
            done = np.searchsorted(self.foreign, self.ends)
            after = np.maximum(self.starts, np.insert(self.foreign + 1, 0, 0)[done])
            whole = self.ends - after > port.bits * (replay.chain - 1)
            self.starts = np.where(whole, after, self.starts + done - previous(done, 0))

    def of(self, register: str) -> Mask:
        """Which latches are those of a register."""
        mask: Mask = self._by_register(lambda each: each.name == register) > 0
        return mask

    def needs(self, register: Register) -> int:
        """The clocks that fill a register in every chip."""
        return register.stride * (self.replay.chain - 1) + register.bits

    @cached_property
    def new_bits(self) -> Counts:
        """How many of the register's bits, over the whole chain, were shifted in for each latch."""
        clocks = self.replay.part.code.traffic.frame_counter.shifting_clocks(self)
        stride, bits = self.whole // self.replay.chain, self._by_register(lambda each: each.bits)
        chips, rest = np.divmod(np.minimum(clocks, self.whole), stride)
        new: Counts = chips * bits + np.minimum(rest, bits)
        return new

    @cached_property
    def shown(self) -> Times:
        """How long the outputs were enabled while the register held each latch's word."""
        trace, opened = self.replay.trace, time_of(self.opened)
        last_clocks = np.insert(self.clock_times, 0, trace.start)[self.ends]
        replaced = np.full(len(opened), trace.end)
        for register in self.registers:
            which = np.flatnonzero(self.of(register.name))
            replaced[which[:-1]] = opened[which[1:]]
        return time_within(self._enabled(), np.maximum(opened, last_clocks), replaced)

    def _by_register(self, value: Callable[[Register], int]) -> Counts:
        return np.array([value(register) for register in self.registers], np.int64)[self._register]
