"""A controller that scans the rows of a display, for any chip."""

from benchmarks.verdicts.bench import FLOATING, Bench, bits_of
from benchmarks.verdicts.kinds import ON_OFF
from benchmarks.verdicts.on_off import WIDTHS
from benchmarks.verdicts.pwm import PERIOD

REFRESH = 8_000_000
"""The time for which all rows together are lit: with the shifting, over 100 Hz."""
SLOW_REFRESH = 40_000_000
HANG = 100_000_000
_CHANGES_AT = {"row changes after its data": 0.25, "row changes before its data": 0.75}
"""How far into a row's lit time a wrong change of row comes."""


class ScanController:
    def __init__(self, bench: Bench) -> None:
        self.bench, self.on_off = bench, bench.chip in ON_OFF
        bench.speed_up(125)
        self.count = bench.random.choice((4, 8)) if self.on_off else 4
        ways = ("lines", "lines with a gap", "address", "address with an enable")
        by_lines = bench.kind.name in ("all rows lit", "rows float")
        self.way = bench.pick(*ways[: 1 if by_lines else None])
        self.has_gap = "with" in self.way
        self.active = int("address" in self.way or not bench.maybe("rows active low", 0.5))
        # If all rows can be off, they alone can hide the latch.
        self.blanks = not (self.on_off and self.has_gap and bench.maybe("enable tied low", 0.4))
        if "address" in self.way:
            self.signals = [f"row {n}" for n in range(self.count.bit_length() - 1)]
        else:
            self.signals = [f"line {n}" for n in range(self.count)]
        self.pwm_clock = "clock" if bench.chip == "tlc5942" else "pwm_clock"
        self.lit_time = (SLOW_REFRESH if bench.mistake == "scan too slow" else REFRESH) / self.count

    def run(self) -> None:
        bench, width = self.bench, WIDTHS.get(self.bench.chip, 12)
        self._begin()
        pictures = self._pictures(width)
        for n in range(3 * self.count):
            row = n % self.count
            bench.shift(bits_of(pictures[row], width))
            bench.pulse("latch")
            bench.latched.append(pictures[row])
            self._show(row)
        if bench.mistake == "scan stops":
            self._select(self.count - 1, bench.now + bench.step / 2)
            self.lit_time = HANG if self.on_off else self.lit_time
            for _ in range(round(HANG / self.lit_time)):
                self._light()
        if bench.mistake == "rows float":
            bench.changes |= {signal: ([0], [FLOATING]) for signal in self.signals}

    def _begin(self) -> None:
        bench = self.bench
        bench.begin(data=0, clock=int(bench.rests_high), latch=0, blank=int(self.blanks))
        self._select(None if self.has_gap else 0, 0)
        bench.wait(5000)
        if bench.chip == "tlc5940":
            bench.begin(pwm_clock=0)
        if bench.chip == "tlc5942":
            bench.begin(dot_data=0, dot_clock=0, dot_latch=0)
            bench.shift(bits_of([100] * 16 * bench.chain, 7), "dot_data", "dot_clock")
            bench.pulse("dot_latch")
        if bench.habit != "scanned rows" or not bench.maybe("no display file", 0.3):
            bench.rows["address" if "address" in self.way else "lines"] = self.signals
            bench.rows["active"] = "high" if self.active else "low"
            bench.rows |= {"enable": "row enable"} if "enable" in self.way else {}

    def _pictures(self, width: int) -> list[list[int]]:
        """Each row has a bright LED that is dark in all others, so that any ghost shows."""
        bench, count = self.bench, self.count
        pictures = bench.pictures(count, bench.chain * (1 if self.on_off else 16), width)
        if bench.habit == "all rows lit":
            return pictures[:1] * count  # Nothing is scanned, so the picture stands still.
        if self.on_off:
            return [[v[0] >> count << count | 1 << n, *v[1:]] for n, v in enumerate(pictures)]
        return [
            [0xFFF * (k == n) for k in range(count)] + v[count:] for n, v in enumerate(pictures)
        ]

    def _show(self, row: int) -> None:
        bench = self.bench
        late = bench.mistake == "row changes after its data"
        bench.wait(bench.step)
        self._select((row - late) % self.count, bench.now)
        began = bench.now
        self._light()
        if bench.mistake in _CHANGES_AT:
            at = began + self.lit_time * _CHANGES_AT[bench.mistake]
            if self.has_gap:
                self._select(None, at - 10_000)
            self._select((row + (not late)) % self.count, at)
        if self.has_gap:
            bench.wait(bench.step)
            self._select(None, bench.now)

    def _light(self) -> None:
        bench, tick = self.bench, self.lit_time / PERIOD
        bench.set("blank", 0)
        if not self.on_off:
            bench.square(self.pwm_clock, bench.now + tick, tick, PERIOD, 0.5)
        bench.wait(self.lit_time + tick)
        bench.set("blank", int(self.blanks))

    def _select(self, row: int | None, time: float) -> None:
        bench = self.bench
        if "enable" in self.way:
            bench.add("row enable", [time + bench.step / 4 * bool(time)], [int(row is not None)])
        if "address" in self.way and row is None and time:
            return
        for n, signal in enumerate(self.signals):
            if "address" in self.way:
                level = (row or 0) >> n & 1
            else:
                level = int((n == row or bench.habit == "all rows lit") == self.active)
            bench.add(signal, [time], [level])
