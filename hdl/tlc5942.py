"""The TLC5942."""

from amaranth.build import Platform
from amaranth.hdl import Cat, Module, Mux, Signal

from tlcemu.chips.tlc5942 import facts
from tlcemu.hdl.blocks import FlagPair, ThermalFlags
from tlcemu.hdl.core import Core, pin_domain, wire


class TLC5942(Core):
    """The logic of a TLC5942, clocked by its own pins.

    Members
    -------
    gssin, gssclk : In(1)
        A rising `gssclk` shifts `gssin` into the grayscale register, and advances the PWM.
    xgslat : In(1)
        Its rising edge latches the grayscale. Its falling edge makes the next clock load status.
    dcsin, dcsclk, xdclat : In(1)
        The same for dot correction, which has no status.
    blank : In(1)
        High turns all channels off and restarts the PWM period.
    led_open : In(16)
        Bit n is 1 while the LED of OUTn is open.
    hot : In(1)
        The chip is too hot, and shuts down.
    gssout, dcsout : Out(1)
        The top bits of the two shift registers.
    out : Out(16)
        Bit n is 1 while the PWM switch of OUTn is closed, even if its dot correction is 0.
    dot_correction : Out(112)
        The dot-correction latch: 7 bits a channel, OUT0 lowest.
    grayscale : Out(192)
        The grayscale latch: 12 bits a channel, OUT0 lowest.
    """

    part = facts.TLC5942

    gssin: Signal
    gssclk: Signal
    xgslat: Signal
    dcsin: Signal
    dcsclk: Signal
    xdclat: Signal
    blank: Signal
    led_open: Signal
    hot: Signal
    gssout: Signal
    dcsout: Signal
    out: Signal
    dot_correction: Signal
    grayscale: Signal

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        channels = self.part.channels
        pin_domain(m, "gssclk_rise", self.gssclk)
        pin_domain(m, "pwm", self.gssclk, reset=self.blank)
        pin_domain(m, "xgslat_rise", self.xgslat)
        pin_domain(m, "xgslat_fall", self.xgslat, edge="neg")
        pin_domain(m, "dcsclk_rise", self.dcsclk)
        pin_domain(m, "xdclat_rise", self.xdclat)

        # The PWM (C4 to C7). `count` is the edges so far, and stops where no grayscale exceeds it.
        count = Signal(range(facts.PWM_EDGES))
        on = Signal(channels)
        # grayscale > count, written as a carry so that all channels share one inverted operand.
        remaining = wire(m, "remaining", ~count)
        width = self.part.register("grayscale").width
        sums = (self.grayscale.word_select(n, width) + remaining for n in range(channels))
        on_next = wire(m, "on_next", Cat(total[width] for total in sums))
        m.d.pwm += [count.eq(Mux(count.all(), count, count + 1)), on.eq(on_next)]

        # Thermal shutdown (C10).
        m.submodules.thermal = thermal = ThermalFlags(1, clock=self.blank, edge="neg")
        shut_down = wire(m, "shut_down", self.hot | thermal.flags)
        m.d.comb += [thermal.hot.eq(self.hot), self.out.eq(Mux(shut_down, 0, on))]

        # Open detection (C8).
        open_flags = Signal(channels)
        detected = Mux(shut_down, 0, on_next & self.led_open)
        m.d.gssclk_rise += open_flags.eq(
            Mux(count == facts.OPEN_DETECTION_EDGE - 1, detected, open_flags)
        )

        # The status load (C9). Verilog takes x to 0 at start-up for a falling edge, so one counts
        # only after a rising edge.
        latched = Signal()
        m.d.xgslat_rise += latched.eq(1)
        m.submodules.due = due = FlagPair(set_by="xgslat_fall", cleared_by="gssclk_rise")
        m.d.comb += due.enable.eq(latched)

        # The two serial ports (G1, C2, C3).
        gs_shift = Signal(len(self.grayscale))
        dc_shift = Signal(len(self.dot_correction))
        shifted = Cat(self.gssin, gs_shift[:-1])
        top = Mux(due.flag, Cat(self.hot, open_flags), shifted[-facts.STATUS_BITS :])
        m.d.gssclk_rise += gs_shift.eq(Cat(shifted[: -facts.STATUS_BITS], top))
        m.d.dcsclk_rise += dc_shift.eq(Cat(self.dcsin, dc_shift[:-1]))
        m.d.xgslat_rise += self.grayscale.eq(gs_shift)
        m.d.xdclat_rise += self.dot_correction.eq(dc_shift)
        m.d.comb += [self.gssout.eq(gs_shift[-1]), self.dcsout.eq(dc_shift[-1])]
        return m
