"""Runs of clocks in closed form. Property tests hold this equal to model.py."""

from collections.abc import Mapping

from tlcemu.chips.tlc5926.model import CONFIG_BITS, TLC5926Model
from tlcemu.model.chain import ANY_NUMBER, OutputSegment


class TLC5926Batched(TLC5926Model):
    only_shifts_data = True
    gated_output = "latch"

    def max_batch(self, pin: str) -> int:
        """Edges differ while OE's samples do (A4, A10), and until a switch has ended (A6)."""
        oe = self.level["OE"]
        sampling = self.switch_edge or self.oe_samples != (oe, oe)
        # Every word that passes through an open latch can set a hot channel's flag (A12).
        return 1 if sampling or (self.fault["hot_channel"] and self.level["LE"]) else ANY_NUMBER

    def on_clocks(self, pin: str, data: int, n: int) -> None:
        if n == 1:
            self.on_clock(pin, data)
        elif self.special_mode and not self.level["OE"]:
            # Every edge loads the same status (A10).
            self.load_status(self.shift, self.status(), edges=n)
            self.settle()
        else:
            self.shift.shift(data, n)
            self.settle()

    def segments(self, pin: str) -> Mapping[str, OutputSegment]:
        if not self.transparent():
            return {}
        if self.special_mode:
            return {"gain_code": self.shift.sliding(CONFIG_BITS)}
        return {
            "latch": self.shift.sliding(self.part.channels),
            "out": self.shift.sliding(self.part.channels, gate=self.enabled()),
        }


MODEL = TLC5926Batched
