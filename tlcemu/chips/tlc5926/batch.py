"""Runs of clocks in closed form. Property tests hold this equal to model.py."""

from collections.abc import Mapping
from dataclasses import dataclass

from tlcemu.chips.tlc5926.model import CONFIG_BITS, TLC5926Model
from tlcemu.model.chain import ANY_NUMBER, OutputSegment


@dataclass(slots=True)
class Switch:
    """A mode switch, by the timestamps of its edges 3, 4 and 5. None until they come."""

    key: int
    pick: int | None = None
    end: int | None = None
    special: bool | None = None
    """The mode that edge 4 picked."""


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
            before = self.switch_edge
            self.on_clock(pin, data)
            if before == 3:
                self.switches[-1].pick, self.switches[-1].special = self.now, self.special_mode
            elif before == 4:
                self.switches[-1].end = self.now
            if self.switch_edge == 3:
                self.switches.append(Switch(self.now))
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
