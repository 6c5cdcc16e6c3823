"""State that more than one pin can change, built from flip-flops that have one clock each."""

from amaranth.build import Platform
from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tlcemu.hdl.core import pin_domain, wire


class FlagPair(wiring.Component):
    """A flag that one clock domain sets and another clears.

    Each domain owns a flip-flop, and the flag is 1 while they differ. Setting copies the inverse
    of the other one; toggling would not work, because two sets in a row would cancel.

    Members
    -------
    enable : In(1)
        While 0, the setting edges do nothing. 1 if left unconnected.
    flag : Out(1)
    """

    enable: Signal
    flag: Signal

    def __init__(self, *, set_by: str, cleared_by: str) -> None:
        self._set_by, self._cleared_by = set_by, cleared_by
        super().__init__({"enable": In(1, init=1), "flag": Out(1)})

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        req = Signal()
        ack = Signal()
        m.d[self._set_by] += req.eq(Mux(self.enable, ~ack, req))
        m.d[self._cleared_by] += ack.eq(req)
        m.d.comb += self.flag.eq(req ^ ack)
        return m


class PinLevel(wiring.Component):
    """The level of a pin, from flip-flops that its own edges clock.

    It changes together with the other registers on those edges; the pin itself changes earlier.
    A pin's first level is not an edge, so `level` is `init` until the first edge of `sampled_by`.

    Members
    -------
    pin : In(1)
    level : Out(1)
    """

    pin: Signal
    level: Signal

    def __init__(self, *, rise: str, fall: str, sampled_by: str, init: int) -> None:
        self._rise, self._fall, self._sampled_by, self._init = rise, fall, sampled_by, init
        super().__init__({"pin": In(1), "level": Out(1)})

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules.risen = risen = FlagPair(set_by=self._rise, cleared_by=self._fall)
        sample = Signal(init=self._init)
        has_fallen = Signal()
        m.d[self._sampled_by] += sample.eq(self.pin)
        m.d[self._fall] += has_fallen.eq(1)
        m.d.comb += self.level.eq(risen.flag | (sample & ~has_fallen))
        return m


class TransparentLatch(wiring.Component):
    """A latch that an edge of either of two domains may close.

    While it is open, `q` is simply `d`. Behind that, every edge of both domains stores `d`, so
    the edge that closes the latch has stored the last word. The store is an XOR register: its
    value is `a ^ b`, and each domain writes its own half so that the two give the new word.

    Nothing is stored on opening, so opening may coincide with a change of `d`.

    Members
    -------
    open : In(1)
        Must come from flip-flops, such as a `PinLevel`. A pin would close the latch before the
        store had been written, and the old word would appear as a glitch.
    d : In(width)
    q : Out(width)
        Starts as `init`.
    """

    open: Signal
    d: Signal
    q: Signal

    def __init__(self, width: int, *, closed_by: tuple[str, str], init: int = 0) -> None:
        self._closed_by, self._init = closed_by, init
        super().__init__({"open": In(1), "d": In(width), "q": Out(width)})

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        a = Signal(len(self.d), init=self._init)
        b = Signal(len(self.d))
        first, second = self._closed_by
        m.d[first] += a.eq(Mux(self.open, self.d ^ b, a))
        m.d[second] += b.eq(Mux(self.open, self.d ^ a, b))
        m.d.comb += self.q.eq(Mux(self.open, self.d, a ^ b))
        return m


class PulseLatch(wiring.Component):
    """A latch that is open during a pulse of one pin, if it was enabled when the pulse began.

    While it is open, `q` is simply `d`, and the pulse's falling edge stores `d`. That edge also
    closes the latch, through one more gate than the stored word passes, so the old word does not
    appear in between.

    Members
    -------
    enable : In(1)
        Sampled by the domain `rise`.
    open : Out(1)
    d : In(width)
    q : Out(width)
    """

    enable: Signal
    open: Signal
    d: Signal
    q: Signal

    def __init__(self, width: int, *, rise: str, fall: str) -> None:
        self._rise, self._fall = rise, fall
        super().__init__({"enable": In(1), "open": Out(1), "d": In(width), "q": Out(width)})

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules.pulse = pulse = FlagPair(set_by=self._rise, cleared_by=self._fall)
        stored = Signal(len(self.d))
        m.d[self._fall] += stored.eq(Mux(self.open, self.d, stored))
        m.d.comb += [
            pulse.enable.eq(self.enable),
            self.open.eq(pulse.flag),
            self.q.eq(Mux(self.open, self.d, stored)),
        ]
        return m


class ThermalFlags(wiring.Component):
    """Flags that heat sets at once, however short it is, and that an edge of a pin clears.

    Each is a `cool` flip-flop that heat resets asynchronously, so lasting heat overrides the
    clearing edge. But Amaranth gives a flip-flop its reset value at power-on too, and the flags
    would start set. So they count only once they are armed: by the first edge of `clock`, which
    also clears them, or by `hot` rising before that, which leaves them set.

    Members
    -------
    clear : In(1)
        While 0, the edges of `clock` clear nothing. 1 if left unconnected.
    hot : In(1)
        Sets all flags.
    heat : In(width)
        Sets single flags. Must stay 0 until the first edge of `clock`.
    flags : Out(width)
    """

    clear: Signal
    hot: Signal
    heat: Signal
    flags: Signal

    def __init__(self, width: int, *, clock: Signal, edge: str = "pos") -> None:
        self._clock, self._edge = clock, edge
        super().__init__(
            {"clear": In(1, init=1), "hot": In(1), "heat": In(width), "flags": Out(width)}
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        clocked = Signal()
        was_hot = Signal(attrs={"first_level_counts": 1})  # See `tlcemu.export.cores`.
        pin_domain(m, "clock", self._clock, edge=self._edge)
        pin_domain(m, "heating", self.hot)
        m.d.clock += clocked.eq(1)
        m.d.heating += was_hot.eq(1)
        armed = wire(m, "armed", clocked | was_hot)

        clearing = wire(m, "clearing", self.clear | ~armed)
        cool = [Signal(name=f"cool{n}") for n in range(len(self.flags))]
        for n, flop in enumerate(cool):
            pin_domain(m, f"flag{n}", self._clock, edge=self._edge, reset=self.hot | self.heat[n])
            m.d[f"flag{n}"] += flop.eq(Mux(clearing, 1, flop))
        m.d.comb += self.flags.eq(Mux(armed, ~Cat(cool), 0))
        return m
