"""The TLC5928. Figures are those of TI's SBVS120E."""

from amaranth.build import Platform
from amaranth.hdl import Cat, Module, Mux, Signal

from tlcemu.chips.tlc5928 import facts
from tlcemu.hdl.blocks import FlagPair, PinLevel
from tlcemu.hdl.core import Core, pin_domain, wire


class TLC5928(Core):
    """The logic of a TLC5928, clocked by its own pins.

    Members
    -------
    sin, sclk : In(1)
        A rising `sclk` shifts `sin` in.
    lat : In(1)
        Its rising edge latches the shift register and puts the status in its place.
    blank : In(1)
        High turns all channels off and holds the status.
    led_open : In(16)
        Bit n is 1 while the LED of OUTn is open.
    hot : In(1)
        The chip is hot enough to warn. It turns nothing off.
    sout : Out(1)
        The top bit of the shift register.
    out : Out(16)
        The channels, OUT0 lowest. 1 is on: the pin pulls its LED's cathode low.
    latch : Out(16)
        The on/off latch.
    """

    part = facts.TLC5928

    sin: Signal
    sclk: Signal
    lat: Signal
    blank: Signal
    led_open: Signal
    hot: Signal
    sout: Signal
    out: Signal
    latch: Signal

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        pin_domain(m, "sclk_rise", self.sclk)
        pin_domain(m, "lat_rise", self.lat)
        pin_domain(m, "blank_rise", self.blank)
        pin_domain(m, "blank_fall", self.blank, edge="neg")

        m.d.comb += self.out.eq(Mux(self.blank, 0, self.latch))  # B1

        # The status (B4). The held word is not used until it has been written, so LAT and BLANK
        # may rise together.
        open_leds = wire(m, "open_leds", self.latch & self.led_open)
        held_open = Signal(self.part.channels)
        held_hot = Signal()
        m.d.blank_rise += [held_open.eq(open_leds), held_hot.eq(self.hot)]
        m.submodules.blank_seen = blank = PinLevel(
            rise="blank_rise", fall="blank_fall", sampled_by="sclk_rise", init=1
        )
        m.d.comb += blank.pin.eq(self.blank)
        held = wire(m, "held", self.blank & blank.level)
        warning = Mux(held, held_hot, self.hot)
        status = Mux(warning, (1 << self.part.channels) - 1, Mux(held, held_open, open_leds))

        # LAT and SCLK both write the shift register (B2, G1). Each has a copy of its own, and
        # `loaded` says that LAT's is the newer.
        by_lat = Signal(self.part.channels)
        by_sclk = Signal(self.part.channels)
        m.submodules.loaded = loaded = FlagPair(set_by="lat_rise", cleared_by="sclk_rise")
        shift = wire(m, "shift", Mux(loaded.flag, by_lat, by_sclk))
        m.d.lat_rise += [self.latch.eq(shift), by_lat.eq(status)]
        m.d.sclk_rise += by_sclk.eq(Cat(self.sin, shift[:-1]))
        m.d.comb += self.sout.eq(shift[-1])
        return m
