"""Controllers for the chips that dim each channel: the TLC5942 and the TLC5940."""

from math import ceil

from benchmarks.verdicts.bench import Bench, bits_of

PERIOD = 4096
SLOWEST_TICK = 1900
"""The longest period of a sound PWM clock, which gives 128 Hz."""
SLOW_TICKS = (8000, 12_000, 24_000)
"""Periods of the PWM clock that give 30, 20 and 10 Hz."""
LONG_PERIOD = 5 * PERIOD
_STRAY = "stray clock while the latch rests high"


def _pictures(bench: Bench) -> list[list[int]]:
    if bench.mistake == "fewer chips than --chain":
        bench.chain = max(bench.chain, 2)
    if bench.mistake == "values in 16-bit words":
        # The words for three chips have as many bits as a sound frame for four.
        bench.gives_chain = bench.chain == 3 or bench.maybe("--chain", 0.5)
    pictures = bench.pictures(bench.random.randint(3, 4), 16 * bench.chain, 12)
    # Some mistakes show only with a bright LED, or with data that keeps changing.
    if bench.mistake:
        return [
            [1 if n % 2 else 0xC00, *v[1:-2], 0xD55 >> n, 0xEAA] for n, v in enumerate(pictures)
        ]
    return pictures


def _frame_bits(bench: Bench, values: list[int]) -> list[int]:
    bits = bits_of(values, 16 if bench.mistake == "values in 16-bit words" else 12)
    return {
        "one bit short": bits[:-1],
        "one clock too many": [*bits, 0],
        "frame for seven channels": bits[-88:],
        "fewer chips than --chain": bits[192:],
    }.get(bench.mistake or "", bits)


class Tlc5942Controller:
    """One clock shifts and runs the PWM, so a frame goes at the end of a period or after it."""

    def __init__(self, bench: Bench) -> None:
        self.bench, mistake = bench, bench.mistake
        bench.speed_up(250 if bench.style == "bit-banged" else 500)
        if mistake == "period far too long":
            bench.speed_up(100)
        if mistake == "PWM too slow":
            bench.half = bench.random.choice(SLOW_TICKS) / 2
        self.within = mistake in ("latch in mid-period", "frame at the start of the period") or (
            bench.kind.name in ("ordinary", "never enabled")
            and bench.maybe("shifts while lit", 0.5)
        )
        self.pictures = _pictures(bench)

    def run(self) -> None:
        bench = self.bench
        bench.begin(data=0, clock=0, latch=0, blank=1, dot_data=0, dot_clock=0, dot_latch=0)
        bench.wait(5000)
        self._correct()
        for n, values in enumerate(self.pictures):
            bits = _frame_bits(bench, values)
            if n:
                self._period(bits * self.within)
            if not (n and self.within):
                self._send(n, bits)
            if not n or bench.mistake != "latch in mid-period":
                bench.pulse("latch")
            if bench.habit == "latch pulsed twice":
                bench.pulse("latch")
            bench.latched.append(values)
        if not bench.mistake and bench.maybe("dot correction not recorded", 0.25):
            for signal in ("dot_data", "dot_clock", "dot_latch"):
                del bench.changes[signal]

    def _correct(self) -> None:
        bench = self.bench
        value = bench.random.randint(20, 126)
        if not bench.wires and bench.maybe("full current", 0.5):
            value = 127
        if bench.mistake == "dot correction of zero":
            value = 0
        width = 6 if bench.mistake == "dot correction of six bits" else 7
        for _ in range(1 + (width == 6 or bench.maybe("dot correction twice", 0.3))):
            bench.shift(bits_of([value] * 16 * bench.chain, width), "dot_data", "dot_clock")
            bench.pulse("dot_latch")

    def _period(self, bits: list[int]) -> None:
        bench, mistake = self.bench, self.bench.mistake
        filler = [0] * ((LONG_PERIOD if mistake == "period far too long" else PERIOD) - len(bits))
        bench.set("blank", 0)
        if mistake == "no PWM clock":
            bench.wait(2 * bench.half * PERIOD)
        elif mistake == "frame at the start of the period":
            bench.shift(bits + filler)
        elif mistake == "latch in mid-period":
            bench.shift(filler[:1000] + bits)
            bench.pulse("latch")
            bench.shift(filler[1000:])
        else:
            bench.shift(filler + bits)
        bench.set("blank", 1)

    def _send(self, n: int, bits: list[int]) -> None:
        """Shifts a frame while BLANK is high."""
        bench = self.bench
        if bench.habit == "frame written twice" or (
            bench.habit == "wrong word while dark" and not n
        ):
            bench.shift(bits if bench.habit == "frame written twice" else bits[:40])
            bench.pulse("latch")
        while bench.mistake == "latch after every byte" and len(bits) > 8:
            bench.shift(bits[:8])
            bench.pulse("latch")
            bits = bits[8:]
        bench.shift(bits)


class Tlc5940Controller:
    """The PWM has a clock of its own, and the next frame is shifted while it runs.

    GSCLK rises at whole multiples of `tick`.
    """

    def __init__(self, bench: Bench) -> None:
        self.bench, kind = bench, bench.kind.name
        self.pictures = _pictures(bench)
        self.one_wire = kind == "XLAT and BLANK on one wire"
        self.never_pauses = kind in ("GSCLK never pauses", "BLANK on GSCLK's edges")
        self.clocks = {
            "period too short": 1024,
            "period far too long": LONG_PERIOD,
            "one PWM clock for on or off": 1,
            "latch between the period and BLANK": PERIOD,
        }.get(kind, bench.random.choice((PERIOD, PERIOD - 1)))
        if self.clocks == 1:
            self.pictures = [[0xFFF, *(0xFFF * (v % 2) for v in p[1:])] for p in self.pictures]
        if self.one_wire or kind in ("latch in mid-period", "PWM clock too fast"):
            bench.speed_up(125)  # A frame must fit in a period or two.
        frame_time = (3.5 * bench.half * 192 + bench.byte_gap * 24) * bench.chain + 50_000
        self.tick = {
            "PWM too slow": bench.random.choice(SLOW_TICKS),
            "PWM clock too fast": 25,
            "period far too long": 350,
        }.get(kind, min(max(50 * ceil(2 * frame_time / PERIOD / 50), 350), SLOWEST_TICK))
        # With a latch in every period, BLANK and XLAT could change places unnoticed.
        self.repeats = 2 if bench.wires else bench.random.randint(1, 2)
        # The extra clock would load the status, or hide a short frame.
        bare = self.one_wire or kind in ("one bit short", "status read", _STRAY)
        extras = ("no extra clock", "extra clock once", "extra clock always")
        self.extra_clock = bench.pick(*extras[: 1 if bare else None])
        self.shared = kind in (
            "other device before the latch",
            "latch in another device's transfer",
        )

    def run(self) -> None:
        bench = self.bench
        bench.begin(data=0, clock=0, latch=0, pwm_clock=0, mode=0, dot_source=0)
        bench.begin(blank=int(not self.one_wire))
        bench.begin(**{"other select": 1, "other output": 0} if self.shared else {})
        bench.wait(5000)
        self._correct()
        for n, values in enumerate(self.pictures):
            for again in range(2 if bench.habit == "frame written twice" else 1):
                self._frame(n + again, _frame_bits(bench, values))
            bench.latched.append(values)
            for _ in range(self.repeats - 1):
                bench.now = self._period()
                self._blank(1)
        if self.never_pauses:
            bench.square("pwm_clock", self.tick, self.tick, int(bench.now / self.tick), 0.5)
        if self.one_wire:
            bench.set("blank", 0)
            bench.changes["latch"] = bench.changes["blank"]
        if bench.mistake == "no PWM clock":
            bench.changes["pwm_clock"] = ([0], [0])
        for signal in ("mode", "dot_source"):
            unused = not bench.mistake and not any(bench.changes[signal][1])
            if unused and bench.random.random() < 0.7:
                del bench.changes[signal]

    def _correct(self) -> None:
        bench = self.bench
        unused = bench.mistake == "dot correction while DCPRG is low"
        optional = not bench.mistake and not self.one_wire
        corrects = unused or bool(bench.wires) or (optional and bench.maybe("dot correction", 0.5))
        bench.power_on = bench.mistake == "DCPRG high with no dot correction"
        if bench.power_on or (corrects and not unused):
            bench.set("dot_source", 1)
        if corrects:
            bench.set("mode", 1)
            bench.shift(bits_of([bench.random.randint(10, 62)] * 16 * bench.chain, 6))
            bench.pulse("latch")
            bench.set("mode", 0)

    def _frame(self, n: int, bits: list[int]) -> None:
        bench, kind = self.bench, self.bench.kind.name
        end = self._period() if n else 0
        self._send(n, bits)
        if n and kind == "latch in mid-period":
            self._latch_while_lit()
        if n:
            shifted = bench.now
            while end < shifted:
                bench.now = end
                self._blank(1)
                end = self._period()
            bench.now = end
        if kind == "latch between the period and BLANK":
            bench.wait(self.tick)
            bench.pulse("latch")
        self._blank(1)
        if kind == "other device before the latch":
            bench.other_device(bench.shift)
        if kind == "latch in another device's transfer" and n % 2:
            bench.other_device(bench.shift, latch=True)
        elif kind == _STRAY:
            bench.set("latch", 1)
            bench.shift([0])
        elif kind != "latch between the period and BLANK" and not (n and "mid-period" in kind):
            for _ in range(2 if kind == "latch pulsed twice" else 1):
                bench.pulse("latch")
        if self.extra_clock == "extra clock always" or ("once" in self.extra_clock and not n):
            bench.shift([0])
        if kind == "74HC595 on the bus":
            bench.row_register(bench.shift, n)

    def _send(self, n: int, bits: list[int]) -> None:
        bench, kind = self.bench, self.bench.kind.name
        if kind == "wrong word while dark" and not n:
            bench.shift(bits[:40])
            bench.pulse("latch")
        if kind == "status read" and n == 1:
            # The same word is latched again while it is lit, which tests its LEDs.
            bench.wait(3000)
            self._latch_while_lit()
            bench.shift([0] * len(bits))
        while kind == "latch after every byte" and len(bits) > 8:
            bench.shift(bits[:8])
            self._latch_while_lit()
            bits = bits[8:]
        if kind in ("latch open while shifting", _STRAY):
            self._set_in_tick("latch", int(kind != _STRAY), 0.5)
        bench.shift(bits)

    def _period(self) -> float:
        """Starts a period, and returns the time of its last clock."""
        bench = self.bench
        self._blank(0)
        first = ceil(bench.now / self.tick) * self.tick
        if not self.never_pauses:
            bench.square("pwm_clock", first, self.tick, self.clocks, 0.5)
        return first + (20_000_000 if self.clocks == 1 else self.tick * (self.clocks - 1))

    def _blank(self, level: int) -> None:
        phase = 0 if self.bench.mistake == "BLANK on GSCLK's edges" else 0.5
        self._set_in_tick("blank", level, phase)

    def _latch_while_lit(self) -> None:
        self._set_in_tick("latch", 1, 0.5)
        self.bench.set("latch", 0)

    def _set_in_tick(self, signal: str, level: int, phase: float) -> None:
        """Changes a signal at the next time that is `phase` ticks after GSCLK would rise."""
        bench = self.bench
        bench.now = (ceil((bench.now + bench.step) / self.tick - phase) + phase) * self.tick
        bench.add(signal, [bench.now], [level])
