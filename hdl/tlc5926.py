"""The TLC5926 and TLC5927, and their 8-channel relatives. Sections are those of TI's SLVS677C."""

from amaranth.build import Platform
from amaranth.hdl import Cat, Module, Mux, Signal

from tlcemu.chips.tlc5926 import facts
from tlcemu.hdl.blocks import FlagPair, PinLevel, ThermalFlags, TransparentLatch
from tlcemu.hdl.core import Core, pin_domain, wire


class TLC5926(Core):
    """A TLC5926 without its analogue half. Its only clocks are its pins.

    Members
    -------
    sdi, clk : In(1)
        A rising `clk` shifts `sdi` in.
    le : In(1)
        While high, the present mode's latch follows the shift register.
    oe_n : In(1)
        Low enables the channels. Its samples at `clk` start a mode switch or a status read.
    led_open, led_short : In(16)
        Bit n is 1 while the LED of OUTn is open or shorted. Only a TLC5927 sees shorts.
    hot : In(1)
        The whole chip is too hot.
    hot_channel : In(16)
        Bit n is 1 while OUTn alone is too hot.
    sdo : Out(1)
        The top bit of the shift register.
    out : Out(16)
        The channels, OUT0 lowest. 1 is on: the pin pulls its LED's cathode low.
    gain_code : Out(8)
        The configuration latch.
    special : Out(1)
        1 in Special mode.
    latch : Out(16)
        The output latch.
    """

    part = facts.TLC5926

    sdi: Signal
    clk: Signal
    le: Signal
    oe_n: Signal
    led_open: Signal
    led_short: Signal
    hot: Signal
    hot_channel: Signal
    sdo: Signal
    out: Signal
    gain_code: Signal
    special: Signal
    latch: Signal

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        pin_domain(m, "clk_rise", self.clk)
        pin_domain(m, "le_rise", self.le)
        pin_domain(m, "le_fall", self.le, edge="neg")

        # The mode switch (A4 to A6). Samples from before power-on count as low, which starts none.
        oe_samples = Signal(2)  # Bit 0 is the newer.
        edge_4 = Signal()
        blocked = Signal()
        edge_3 = wire(m, "edge_3", (oe_samples == 0b10) & self.oe_n)
        m.d.clk_rise += [
            oe_samples.eq(Cat(self.oe_n, oe_samples[0])),
            edge_4.eq(edge_3),
            blocked.eq(edge_3 | edge_4),
            # LE high picks Special (9.4.1, Figure 12). The opposite in 9.4.2 is an erratum.
            self.special.eq(Mux(edge_4, self.le, self.special)),
        ]

        # The two latches (A2, A7, A8). Until the first clock the output latch equals the shift
        # register, so an LE that starts high need not be seen before then.
        shift = Signal(self.part.channels)
        m.submodules.le_seen = le = PinLevel(
            rise="le_rise", fall="le_fall", sampled_by="clk_rise", init=0
        )
        m.d.comb += le.pin.eq(self.le)
        latching = wire(m, "latching", le.level & ~blocked)
        for name, mode in (("output", ~self.special), ("config", self.special)):
            register = self.part.register(name)
            m.submodules[f"{name}_latch"] = latch = TransparentLatch(
                register.bits, closed_by=("le_fall", "clk_rise"), init=register.power_on or 0
            )
            m.d.comb += [
                latch.open.eq(latching & mode),
                latch.d.eq(shift[: register.bits]),
                getattr(self, register.output).eq(latch.q),
            ]

        # As LE falls, the latch can show its old word for an instant, and that must not set a
        # thermal flag. Until the next clock the shift register still has the new word, so it masks
        # the glitch. The mask does not change as LE falls, and it alters no settled value.
        le_at_clock = Signal()
        m.d.clk_rise += le_at_clock.eq(self.le)
        m.submodules.le_rose = le_rose = FlagPair(set_by="le_rise", cleared_by="clk_rise")
        le_was_high = le_at_clock | le_rose.flag
        just_latched = wire(m, "just_latched", le_was_high & ~blocked & ~self.special)
        glitch_mask = wire(m, "glitch_mask", Mux(just_latched, ~shift, 0))

        # The channels and their sensors (A3, A12, A13).
        enabled = wire(m, "enabled", Mux(self.oe_n, 0, self.latch))
        m.submodules.thermal = thermal = ThermalFlags(self.part.channels, clock=self.clk)
        m.d.comb += [
            self.out.eq(Mux(self.hot, 0, enabled & ~self.hot_channel)),
            thermal.hot.eq(self.hot),
            thermal.heat.eq(enabled & self.hot_channel & ~glitch_mask),
            thermal.clear.eq(edge_4 & ~self.le),
        ]

        # Shifting and the status read (G1, A10, A11). OE is low at a load, and a channel that heat
        # has turned off is flagged, so the latch and the flags tell which channels are on.
        faulty = self.led_open | thermal.flags
        if self.part.detects_shorts:
            faulty |= self.led_short
        load = self.special & (oe_samples == 0b00) & ~self.oe_n
        m.d.clk_rise += shift.eq(Mux(load, self.latch & ~faulty, Cat(self.sdi, shift[:-1])))
        m.d.comb += self.sdo.eq(shift[-1])
        return m


class TLC5927(TLC5926):
    """A `TLC5926` whose status also shows shorted LEDs."""

    part = facts.TLC5927


class TLC5916(TLC5926):
    """A `TLC5926` with 8 channels."""

    part = facts.TLC5916


class TLC5917(TLC5926):
    """A `TLC5927` with 8 channels."""

    part = facts.TLC5917
