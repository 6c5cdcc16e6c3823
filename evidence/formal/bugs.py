"""Mistakes that a designer might make, to show that the proofs notice them."""

import inspect
from pathlib import Path
from typing import Any, NamedTuple

from tlcemu import hdl
from tlcemu.chips import get_part
from tlcemu.export.cores import convert
from tlcemu.parts import Part


class Bug(NamedTuple):
    """`wrong` in place of `right` in the Amaranth source of `chip`."""

    chip: str
    what: str
    right: str
    wrong: str

    @property
    def part(self) -> Part:
        return get_part(self.chip)

    def source(self) -> str:
        return Path(inspect.getfile(getattr(hdl, self.part.title))).read_text()

    def verilog(self) -> str:
        module: dict[str, Any] = {}
        exec(self.source().replace(self.right, self.wrong), module)
        return convert(module[self.part.title]())


BUGS = (
    Bug("tlc5926", "the mode as 9.4.2 has it", "(edge_4, self.le,", "(edge_4, ~self.le,"),
    Bug(
        "tlc5926", "LE latches during a switch", "level & ~blocked", "level & (blocked | ~blocked)"
    ),
    Bug("tlc5926", "status loads in Normal mode", "load = self.special & ", "load = "),
    Bug("tlc5926", "shorts are seen", "if self.part.detects_shorts", "if True"),
    Bug("tlc5927", "shorts are not seen", "if self.part.detects_shorts", "if False"),
    Bug("tlc5927", "any switch clears flags", "eq(edge_4 & ~self.le)", "eq(edge_4)"),
    Bug("tlc5927", "a dark channel is flagged", "heat.eq(enabled &", "heat.eq(self.latch &"),
    Bug("tlc5927", "LE can glitch a flag", "le_at_clock | le_rose.flag", "le_at_clock"),
    Bug("tlc5927", "the gain starts at 0", "init=register.power_on or 0", "init=0"),
    Bug("tlc5928", "heat blanks the chip", "Mux(self.blank, 0,", "Mux(self.blank | self.hot, 0,"),
    Bug("tlc5928", "the warning is not held", "Mux(held, held_hot, self.hot)", "self.hot"),
    Bug("tlc5928", "a dark LED reads open", "self.latch & self.led_open", "self.led_open"),
    Bug("tlc5928", "a second LAT latches old data", "latch.eq(shift)", "latch.eq(by_sclk)"),
    Bug("tlc5916", "shorts are seen", "if self.part.detects_shorts", "if True"),
    Bug("tlc5916", "the gain misses its top bit", "[: register.bits])", "[: register.bits - 1])"),
    Bug("tlc5917", "shorts are not seen", "if self.part.detects_shorts", "if False"),
    Bug("tlc5917", "SDO is one bit early", "sdo.eq(shift[-1])", "sdo.eq(shift[-2])"),
    Bug("tlc5940", "a channel can relight", "self.out & ~reached", "~reached"),
    Bug("tlc5940", "the PWM compares magnitudes", "value == count", "value <= count"),
    Bug("tlc5940", "edge 4096 turns nothing off", "Mux(count.all(), 0,", "Mux(0, 0,"),
    Bug("tlc5940", "VPRG shifts all bits", "Mux(self.vprg, lower, lower_next)", "lower_next"),
    Bug("tlc5940", "any XLAT loads status", "due.enable.eq(gs.open)", "due.enable.eq(1)"),
    Bug("tlc5940", "a dark LED reads open", "self.out & self.led_open", "self.led_open"),
    Bug("tlc5940", "DCPRG is ignored", "Mux(self.dcprg,", "Mux(1,"),
    Bug("tlc5940", "XERR ignores heat", "self.hot | open_leds", "open_leds"),
    Bug("tlc5942", "the count wraps", "Mux(count.all(), count, count + 1)", "count + 1"),
    Bug("tlc5942", "channels stay on one edge more", "+ remaining for", "+ remaining + 1 for"),
    Bug("tlc5942", "open flags at edge 34", "OPEN_DETECTION_EDGE - 1", "OPEN_DETECTION_EDGE"),
    Bug("tlc5942", "cooling relights", "self.hot | thermal.flags", "self.hot"),
    Bug("tlc5942", "heat is the first bit", "(self.hot, open_flags)", "(open_flags, self.hot)"),
)
