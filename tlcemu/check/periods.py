"""The PWM periods of a chip with grayscale."""

from typing import TYPE_CHECKING

import numpy as np

from tlcemu.decode.arrays import Counts
from tlcemu.parts import fall, rise
from tlcemu.trace import Times, Timestamps, time_of
from tlcemu.trace.changes import count_to

if TYPE_CHECKING:
    from tlcemu.check.traffic import Traffic


class Periods:
    """Each time that the blanking pin is low, and the grayscale latches that the PWM works from."""

    def __init__(self, traffic: "Traffic", clock: str) -> None:
        changes, trace = traffic.changes, traffic.trace
        self._clock, self._blanking = clock, traffic.part.blanking.name
        blanking = changes.pins[self._blanking]
        self.starts, self.ends = blanking.intervals(0, trace.start, trace.end + 1)
        self.clocks = changes.times(rise(self._clock))
        self.firsts = np.searchsorted(self.clocks, self.starts)
        """The index of each period's edge 1."""
        self.counts: Counts = np.searchsorted(self.clocks, self.ends) - self.firsts
        self.cut_at_start = not blanking.initial

        frames, name = traffic.frames[traffic.port], traffic.part.registers[0].name
        self.words = [latch.bits for latch in frames.latches if latch.register == name]
        self.closed = frames.timestamps[frames.of(name)]
        self.opened = frames.opened[frames.of(name)]
        pairs = zip(self.words, [None, *self.words], strict=False)
        self.changed = np.fromiter((word != before for word, before in pairs), bool)
        """Whether each grayscale latch took another word than the one before it."""
        self._changes = changes

    def edge(self, number: int | Counts) -> Times:
        """The time of that edge of each period, or the period's end if it has fewer."""
        reached = self.counts >= number
        times = self.ends.copy()
        times[reached] = self.clocks[(self.firsts + number)[reached] - 1]
        return times

    def latch_in_use(self) -> Counts:
        """For each period, which of `words` it starts with. -1 before the first."""
        return np.searchsorted(time_of(self.opened), self.edge(1)) - 1

    def locate(self, timestamps: Timestamps) -> tuple[Counts, Counts]:
        """The period that each timestamp is in, and the count there. That is 0 while blanked."""
        if not len(self.starts):
            return np.zeros_like(timestamps), np.zeros_like(timestamps)
        changes = self._changes
        period = count_to(changes, fall(self._blanking), timestamps) - 1 + self.cut_at_start
        ended = count_to(changes, rise(self._blanking), timestamps)
        count = count_to(changes, rise(self._clock), timestamps) - self.firsts[period]
        return period, np.where(period >= ended, count, 0)
