"""The frame table: the clocks before each latch, and what the chips made of them.

Clocks are numbered from 0, so a clock's index is also how many came before it.
"""


import numpy as np

from tlcemu.decode.arrays import Counts, previous
from tlcemu.trace import ClockIndices, Times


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
