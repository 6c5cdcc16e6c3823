"""The TLC5940. Figures are those of TI's SLVS515C."""

from amaranth.build import Platform
from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value

from tlcemu.chips.tlc5940 import facts
from tlcemu.hdl.blocks import FlagPair, PulseLatch
from tlcemu.hdl.core import Core, pin_domain, wire

_RESERVED_BELOW_THERMAL_FLAG = 7
"""Status bits between the thermal flag and the dot correction (Figure 19)."""


class TLC5940(Core):
    """The logic of a TLC5940, clocked by its own pins.

    Members
    -------
    sin, sclk : In(1)
        A rising `sclk` shifts `sin` in. The first one after a grayscale latch loads the status.
    xlat : In(1)
        While high, the register that `vprg` chose at its rising edge follows the shift register.
    blank : In(1)
        High turns all channels off and restarts the PWM period.
    gsclk : In(1)
        Its rising edges advance the PWM.
    vprg : In(1)
        Low selects grayscale. High selects dot correction, and shifts only the upper half.
    dcprg : In(1)
        High puts the dot-correction register in force, and low the EEPROM.
    led_open : In(16)
        Bit n is 1 while the LED of OUTn is open.
    hot : In(1)
        The chip is too hot. It turns nothing off.
    sout : Out(1)
        The top bit of the shift register.
    xerr : Out(1)
        1 while the XERR pin pulls low.
    out : Out(16)
        Bit n is 1 while the PWM switch of OUTn is closed, even if its dot correction is 0.
    dot_correction : Out(96)
        The dot correction in force: 6 bits a channel, OUT0 lowest.
    grayscale : Out(192)
        The grayscale register: 12 bits a channel, OUT0 lowest.
    """

    part = facts.TLC5940

    sin: Signal
    sclk: Signal
    xlat: Signal
    blank: Signal
    gsclk: Signal
    vprg: Signal
    dcprg: Signal
    led_open: Signal
    hot: Signal
    sout: Signal
    xerr: Signal
    out: Signal
    dot_correction: Signal
    grayscale: Signal

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        pin_domain(m, "sclk_rise", self.sclk)
        pin_domain(m, "xlat_rise", self.xlat)
        pin_domain(m, "xlat_fall", self.xlat, edge="neg")
        pin_domain(m, "pwm", self.gsclk, reset=self.blank)

        shift = Signal(len(self.grayscale))
        half = len(shift) - len(self.dot_correction)
        lower, upper = shift[:half], shift[half:]

        # The two registers (D4 to D6). The EEPROM holds all ones (D16, D17).
        m.submodules.gs = gs = PulseLatch(len(shift), rise="xlat_rise", fall="xlat_fall")
        m.submodules.dc = dc = PulseLatch(len(upper), rise="xlat_rise", fall="xlat_fall")
        m.d.comb += [
            gs.enable.eq(~self.vprg),
            gs.d.eq(shift),
            self.grayscale.eq(gs.q),
            dc.enable.eq(self.vprg),
            dc.d.eq(upper),
            self.dot_correction.eq(Mux(self.dcprg, dc.q, (1 << len(upper)) - 1)),
        ]

        self._run_pwm(m)

        # Open detection and the error pin (D7, D18, D19).
        open_leds = wire(m, "open_leds", self.out & self.led_open)
        open_flags = Signal(self.part.channels)
        m.submodules.due = due = FlagPair(set_by="xlat_fall", cleared_by="sclk_rise")
        m.d.xlat_fall += open_flags.eq(Mux(gs.open, open_leds, open_flags))
        m.d.comb += [due.enable.eq(gs.open), self.xerr.eq(self.hot | open_leds.any())]

        # Shifting and the status load (D1, D2, D8 to D11).
        status = self._status(open_flags)
        lower_next = Cat(self.sin, Mux(due.flag, status[1:half], lower[:-1]))
        upper_input = Mux(self.vprg, self.sin, lower[-1])
        upper_next = Mux(due.flag, status[half:], Cat(upper_input, upper[:-1]))
        m.d.sclk_rise += shift.eq(Cat(Mux(self.vprg, lower, lower_next), upper_next))
        m.d.comb += self.sout.eq(shift[-1])
        return m

    def _run_pwm(self, m: Module) -> None:
        """D12 to D15. Only the first edge can light a channel, so `count` is free to wrap."""
        width = self.part.register("grayscale").width
        count = Signal(width)  # The edges since BLANK fell.
        started = Signal()
        values = (self.grayscale.word_select(n, width) for n in range(self.part.channels))
        reached = wire(m, "reached", Cat(value == count for value in values))
        on_next = Mux(count.all(), 0, Mux(started, self.out & ~reached, ~reached))
        m.d.pwm += [count.eq(count + 1), started.eq(1), self.out.eq(on_next)]

    def _status(self, open_flags: Value) -> Value:
        """The status word, with 0 in its reserved bits (D9)."""
        reserved = Const(0, _RESERVED_BELOW_THERMAL_FLAG)
        top = Cat(self.dot_correction, reserved, self.hot, open_flags)
        status: Value = Cat(Const(0, len(self.grayscale) - len(top)), top)
        return status
