"""Controllers for the chips whose channels are simply on or off."""

from benchmarks.verdicts.bench import Bench, bits_of

WIDTHS = {"tlc5926": 16, "tlc5927": 16, "tlc5928": 16, "tlc5916": 8, "tlc5917": 8}
_CONFIGURES = (
    "switch holds OE for two clocks",
    "switch sent as bytes",
    "left in Special mode",
    "switch clocks carry data",
    "gain written twice",
    "LE high for a gain's last clock",
)
_SHARES = ("other device before the latch", "latch in another device's transfer")
_STRAY = "stray clock while the latch rests high"
_SHORTEST_CHAINS = {
    "only one chip updated": 2,
    "one byte short": 2,
    "latch inside the burst": 2,
    "fewer chips than --chain": 2,
    "latch after every byte": 3,
}
_PAUSES = {"latch open while shifting": 0.2, "inverted latch": 0.2, "latch after every byte": 2}
"""The pause after a frame, in frames, for mistakes that show only while a frame is sent."""
_STEADY = ("enabled once", "enabled once", "enable tied low")
_PULSED = ("blanks the latch", "blanks the frame", "multiplexed", "dimmed")


class OnOffController:
    def __init__(self, bench: Bench) -> None:
        self.bench, self.width = bench, WIDTHS[bench.chip]
        kind, mistake, has_modes = bench.kind.name, bench.mistake, bench.chip != "tlc5928"
        bench.chain = max(bench.chain, _SHORTEST_CHAINS.get(kind, 1))
        self.length = self.width * bench.chain
        self.register = [0] * self.length
        """The chain's shift register. Its first item is on the serial output."""
        on_bus = bench.style == "spi" and mistake != _STRAY
        self.shared = mistake in _SHARES or (on_bus and bench.maybe("shared bus", 0.4))
        # With no names and no latch, any other pulse after each frame is a latch to all eyes.
        self.plain = mistake == "never latched" and bench.anonymous
        may_configure = has_modes and not mistake and kind != "wrong word while dark"
        self.configures = kind in _CONFIGURES or (
            may_configure and (kind == "status read" or bench.maybe("sets the gain", 0.3))
        )
        self.enable = bench.pick(*self._enables())
        if self.enable == "multiplexed":
            bench.speed_up(250)
        self.selects = on_bus and not self.plain and bench.maybe("own select", 0.25)
        simple = kind == "ordinary" and not (self.shared or self.configures or self.selects)
        simple &= self.enable in _STEADY
        self.select_latches = mistake == _STRAY or (simple and bench.maybe("select as latch", 0.2))
        self.pads_switch = bench.style == "spi" and self.configures and bench.maybe("padded", 0.5)

    def _enables(self) -> tuple[str, ...]:
        """The ways to drive OE with which a mistake shows, and a habit does no harm."""
        kind, wires = self.bench.kind.name, self.bench.wires
        if kind == "wrong word while dark":
            return ("blanks the frame",)
        if wires == ("blank",):
            return ("blanks the latch",)
        if wires == ("blank", "latch"):
            # A pulse of OE around each latch would latch just as well.
            return ("enabled once", "dimmed")
        if self.configures:
            return ("enabled once",)
        if self.plain or kind in _PAUSES or kind == _STRAY:
            return _STEADY
        return _STEADY[: 2 if wires else None] + _PULSED

    def run(self) -> None:
        bench, mistake = self.bench, self.bench.mistake
        bench.begin(data=0, clock=int(bench.rests_high), latch=int(self.select_latches), output=0)
        bench.begin(blank=int(self.enable != "enable tied low"))
        bench.begin(**dict.fromkeys(["select"] * self.selects + ["other select"] * self.shared, 1))
        bench.begin(**{"other output": 0} if self.shared else {})
        bench.begin(**{"row 0": 0, "row 1": 0} if self.enable == "multiplexed" else {})
        idle = max(2000, bench.half * self.length * bench.random.choice((0.1, 1, 5, 40)))
        if self.enable in ("multiplexed", "dimmed"):
            idle = min(idle, 1_500_000)  # A longer one would flicker.
        if mistake == "inverted blank":
            idle = max(idle, 20_000)  # With a shorter one, the LEDs would still be bright.
        if mistake == "latch inside the burst":
            idle += 2 * bench.half * self.length  # Without pauses there would be no bursts.
        bench.wait(idle * bench.random.random())
        pictures = bench.pictures(bench.random.randint(5, 14), bench.chain, self.width)
        if mistake:
            # A word of equal bits looks the same when it is shifted.
            pictures = [[0x35 + n, *words[1:]] for n, words in enumerate(pictures)]
        for n, words in enumerate(pictures):
            if self.configures and n == 2:
                self._configure()
            if self.shared and (n == 1 or bench.random.random() < 0.8):
                self._other_device()
            began = bench.now
            if bench.habit == "frame written twice":
                self._frame(n, words)
                bench.wait(2000)
            self._frame(n, words)
            if n == 1 and not (self.configures or mistake) and bench.maybe("triggered late", 0.25):
                bench.start = bench.random.uniform(began, bench.now)
                bench.latched.clear()
            self._after_frame(n)
            if self.enable == "dimmed":
                # The timer is stopped while shifting, so that no clock samples a short pulse.
                bench.square("blank", bench.now + 2000, period := max(idle / 4, 6000), 4, 0.6)
                bench.wait(4 * period + 2000)
            bench.wait(_PAUSES[mistake] * (bench.now - began) if mistake in _PAUSES else idle)
        bench.set("latch", 0)
        if mistake:
            del bench.changes["output"]
        tied = self.enable == "enable tied low" and mistake != "never enabled"
        if tied and bench.maybe("enable not recorded", 0.6):
            del bench.changes["blank"]

    def _frame(self, n: int, words: list[int]) -> None:
        bench, mistake = self.bench, self.bench.mistake
        if self.enable == "blanks the frame":
            bench.set("blank", 1)
        if bench.habit == "wrong word while dark" and n in (0, 3):
            self._shift(bench.random_bits(self.length - 3))
            self._latch()
        if self.selects or self.select_latches:
            bench.set("select" if self.selects else "latch", 0)
        rises = self._send(n, bits_of(words, self.width))
        if mistake == "second chain with no set-up time":
            levels = bench.random_bits(len(rises))
            bench.add("data 2", [0, *(rise - 1 for rise in rises)], [0, *levels])
        if self.selects:
            bench.set("select", 1)
        if mistake == "other device before the latch":
            self._other_device()
        if self.enable in ("blanks the latch", "multiplexed"):
            bench.wait(1000)
            bench.set("blank", 1)
        if mistake == "latch inside the burst":
            # The firmware did not wait for its SPI peripheral to finish.
            at = rises[-6]
            bench.add("latch", [at - bench.half * 0.9, at - bench.half * 0.4], [1, 0])
        elif mistake == "latch in another device's transfer" and n % 3 == 2:
            self._other_device(latch=True)
        else:
            self._latch()
        if bench.kind.name in ("latched twice", "latch pulsed twice"):
            self._latch()
        if self.enable == "multiplexed":
            bench.set("row 0", n & 1)
            bench.add("row 1", [bench.now], [n >> 1 & 1])
        bench.set("blank", 0)
        bench.latched.append(words)

    def _send(self, n: int, bits: list[int]) -> list[float]:
        mistake = self.bench.mistake
        bits = {
            "one bit short": bits[:-1],
            "one byte short": bits[8:],
            "one clock too many": [*bits, 0],
            "only one chip updated": bits[-self.width :] if n > 1 else bits,
            "fewer chips than --chain": bits[self.width :],
        }.get(mistake or "", bits)
        if mistake == "latch open while shifting":
            self.bench.set("latch", 1)
        while mistake == "latch after every byte" and len(bits) > 8:
            self._shift(bits[:8])
            self._latch()
            bits = bits[8:]
        return self._shift(bits)

    def _after_frame(self, n: int) -> None:
        bench = self.bench
        if bench.mistake == _STRAY and n % 2:
            self._shift([0])
        if bench.habit == "74HC595 on the bus":
            bench.row_register(self._shift, n)
        if bench.habit == "status read" and bench.chip == "tlc5928" and n == 3:
            self._shift([0] * self.length)

    def _latch(self) -> None:
        bench = self.bench
        bench.set("latch", 1)
        if bench.chip == "tlc5928":
            self._load([0] * self.length, bench.now)  # No LED is open.
        if not self.select_latches:
            bench.set("latch", 0)

    def _shift(self, bits: list[int], slower: float = 1) -> list[float]:
        rises = self.bench.shift(bits, slower=slower)
        passing = self.register + bits
        self.bench.add("output", [rise + 20 for rise in rises], passing[1 : len(bits) + 1])
        self.register = passing[len(bits) :]
        return rises

    def _load(self, bits: list[int], time: float) -> None:
        self.register = bits
        self.bench.add("output", [time + 20], bits[:1])

    def _other_device(self, latch: bool = False) -> None:
        self.bench.other_device(lambda bits: self._shift(bits, 1 + self.bench.chain % 2), latch)

    def _switch(self, special: bool, data: list[int] | None = None) -> None:
        """`data` is the start of the next frame, for a switch that has no clocks of its own."""
        bench = self.bench
        steps = [(1, 0), (0, 0), (1, 0), (1, int(special)), (1, 0)]
        if bench.mistake == "switch holds OE for two clocks" and not special:
            steps.insert(1, (0, 0))
        for n, (blank, latch) in enumerate(steps + [(1, 0)] * 3 * (self.pads_switch and not data)):
            bench.set("blank", blank)
            bench.add("latch", [bench.now], [latch])
            clocks = 8 if bench.mistake == "switch sent as bytes" else 1
            self._shift([data[n] if data else 0] * clocks)

    def _configure(self) -> None:
        bench, habit = self.bench, self.bench.habit
        bits = bits_of([bench.random.randint(0x40, 0xFF) | 3] * bench.chain, self.width)
        if habit == "switch clocks carry data":
            self._switch(special=True, data=bits[:5])
            bits = bits[5:]
        else:
            self._switch(special=True)
        if habit == "status read" or (habit == "ordinary" and bench.maybe("reads status", 0.5)):
            self._read_status()
        if habit == "LE high for a gain's last clock":
            self._shift(bits[:-1])
            bench.set("latch", 1)
            bits = bits[-1:]
        for _ in range({"gain written twice": 2, "status read": 0}.get(habit or "", 1)):
            self._shift(bits)
            bench.pulse("latch")
        if bench.mistake != "left in Special mode":
            self._switch(special=False)

    def _read_status(self) -> None:
        bench = self.bench
        bench.set("blank", 0)
        self._shift([0, 0])
        bench.wait(2500)
        data = bench.shift([0])
        self._load(bits_of(bench.latched[-1], self.width), data[0])  # Lit and working reads 1.
        bench.set("blank", 1)
        self._shift([0] * self.length)
