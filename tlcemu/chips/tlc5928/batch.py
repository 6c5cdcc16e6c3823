"""Runs of clocks in closed form. Property tests hold this equal to model.py."""

from tlcemu.chips.tlc5928.model import TLC5928Model
from tlcemu.model.chain import ANY_NUMBER


class TLC5928Batched(TLC5928Model):
    only_shifts_data = True
    gated_output = "latch"

    def max_batch(self, pin: str) -> int:
        return ANY_NUMBER

    def on_clocks(self, pin: str, data: int, n: int) -> None:
        self.shift.shift(data, n)
