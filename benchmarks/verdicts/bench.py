"""Signals over time, and a controller's serial port in one of three styles. Times are in ns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from random import Random

import numpy as np

from benchmarks.verdicts.kinds import KINDS, PWM

FLOATING = 2
"""The level of a signal that nothing drives."""
_NEED_LOW_REST = ("SPI mode 1", "ringing clock", "latch wired to the clock")
PATTERNS = ("random", "random", "random", "walking", "counter", "blinking", "constant", "sparse")


@dataclass
class Bench:
    """Signals are keyed by what they are, such as `data` or `uart`. They get names later."""

    random: Random
    chip: str
    chain: int
    mistake: str | None
    habit: str | None
    """The names of kinds. A bench has one or the other."""
    anonymous: bool
    """Whether the latch will have no name. Some mistakes cannot then be told from legal traffic."""
    now: float = 0
    changes: dict[str, tuple[list[float], list[int]]] = field(default_factory=dict)
    latched: list[list[int]] = field(default_factory=list)
    """What each frame was meant to show: a word for each chip, or a value for each channel."""
    traits: list[str] = field(default_factory=list)
    power_on: bool = False
    """Whether to say --power-on, for a mistake that an earlier write could otherwise have cured."""
    start: float = 0
    """Where the recording begins."""
    gives_chain: bool = False
    wires: tuple[str, ...] = ()
    """The signals that will be crossed or inverted."""
    rows: dict[str, str | list[str]] = field(default_factory=dict)
    """The table `rows` of a display file, if the checker is to have one."""
    transfers: list[tuple[float, float]] = field(default_factory=list)
    """When each transfer of a byte or more began and ended."""

    def __post_init__(self) -> None:
        pick = self.random.choice
        self.kind = KINDS[self.mistake or self.habit or "ordinary"]
        self.gives_chain = self.kind.gives_chain
        self.style = self.pick(*self.kind.styles)
        self.half: float = {
            "bit-banged": pick((250, 1500, 4000, 6500)),
            "spi": pick((62.5, 125, 250, 500, 2000)),
            "fpga": pick((40, 50, 100, 500)),
        }[self.style]
        """Half of a clock period."""
        if self.mistake == "clock too fast":
            self.half = pick((8, 10, 12.5))
        self._steps = pick((1, 2, 8)) if self.style == "spi" else 1
        rests_low = self.style == "fpga" or self.chip in PWM or self.mistake in _NEED_LOW_REST
        self.rests_high = not rests_low and self.maybe("clock rests high", 0.2)
        self.data_rest = pick((None, None, None, 0, 0, 1))
        """The level to which the data returns after a transfer, if any."""
        self._gaps = pick((0, 1, 3, 12)) if self.style == "spi" else 0
        self.numbers = np.random.default_rng(self.random.getrandbits(32))

    @property
    def step(self) -> float:
        """The time between two changes of control pins."""
        return max(self.half, 160) * self._steps

    @property
    def byte_gap(self) -> float:
        return self.half * self._gaps

    def speed_up(self, half: float) -> None:
        """For a controller that would otherwise be slow enough to flicker."""
        self.half = min(self.half, half)

    def pick(self, *traits: str) -> str:
        self.traits.append(self.random.choice(traits))
        return self.traits[-1]

    def maybe(self, trait: str, chance: float) -> bool:
        if chosen := self.random.random() < chance:
            self.traits.append(trait)
        return chosen

    def add(self, signal: str, times: Sequence[float], levels: Sequence[int]) -> None:
        known = self.changes.setdefault(signal, ([], []))
        known[0].extend(times)
        known[1].extend(levels)

    def begin(self, **levels: int) -> None:
        for signal, level in levels.items():
            self.add(signal, [0], [level])

    def wait(self, time: float) -> None:
        self.now += time

    def set(self, signal: str, level: int) -> None:
        self.wait(self.step)
        self.add(signal, [self.now], [level])

    def pulse(self, signal: str, level: int = 1) -> None:
        self.set(signal, level)
        self.set(signal, 1 - level)

    def shift(
        self, bits: Sequence[int], data: str = "data", clock: str = "clock", slower: float = 1
    ) -> list[float]:
        """Sends bits in SPI mode 0 or 3, and returns the times of the rising clocks."""
        half, count = self.half * slower, len(bits)
        periods = np.full(count, 2.0 * half)
        if self.style == "bit-banged":
            periods += half * self.numbers.uniform(1, 1.4, count)
            periods += 5000 * (self.numbers.random(count) < 0.01)  # an interrupt
        periods[7::8] += self.byte_gap
        starts = self.now + self.step + np.cumsum(periods) - periods
        rises = starts + half
        falls = starts if self.rests_high else rises + half
        self.add(clock, [*rises.tolist(), *falls.tolist()], [1] * count + [0] * count)
        moves = {"SPI mode 1": rises + half / 8, "no set-up time": rises - 1}
        self.add(data, moves.get(self.mistake or "", starts).tolist(), bits)
        began, self.now = self.now, float(rises[-1] + half)
        if self.mistake == "ringing clock" and clock == "clock":
            rebounds = [*(falls + half / 8).tolist(), *(falls + half / 8 + 6).tolist()]
            self.add(clock, rebounds, [1] * count + [0] * count)
            self.now += half / 4
        if self.data_rest is not None:
            ends = rises[7:-1:8] + half * 1.5 if self.byte_gap > half and slower == 1 else rises[:0]
            rests = [*ends.tolist(), self.now + half / 2]
            self.add(data, rests, [self.data_rest] * len(rests))
            self.now += half / 2
        if count >= 8:
            self.transfers.append((began + self.step / 2, self.now + self.step / 2))
        return list(rises.tolist())

    def other_device(self, shift: Callable[[list[int]], list[float]], latch: bool = False) -> None:
        """A transfer to another device on the bus. `latch` puts the chips' latch pulse in it."""
        self.set("other select", 0)
        for n in range(max(self.random.choice((1, 2, 2, 2, 3, 4, 6)), 2 * latch)):
            if latch and n == 1:
                self.pulse("latch")
            rises = shift(self.random_bits(8))
            self.add("other output", [at - self.half * 0.9 for at in rises], self.random_bits(8))
        self.set("other select", 1)
        self.add("other output", [self.now], [0])

    def row_register(self, shift: Callable[[list[int]], list[float]], row: int) -> None:
        """A byte for a 74HC595 on the bus. Its latch is low from power-on until the first byte."""
        self.add("row latch", [0], [0])
        self.set("row latch", 0)
        shift(bits_of([1 << row % 8], 8))
        self.set("row latch", 1)

    def random_bits(self, count: int) -> list[int]:
        return [self.random.getrandbits(1) for _ in range(count)]

    def square(self, signal: str, start: float, period: float, count: int, duty: float) -> None:
        rises = start + period * np.arange(count)
        times = [*rises.tolist(), *(rises + period * duty).tolist()]
        self.add(signal, times, [1] * count + [0] * count)

    def pictures(self, count: int, values: int, width: int) -> list[list[int]]:
        """Frames of `values` numbers, each of `width` bits. No frame but a blink is all dark."""
        pattern, top, draw = self.pick(*PATTERNS), (1 << width) - 1, self.random.randint
        first, offset = [draw(1, top) for _ in range(values)], draw(0, 999)

        def picture(n: int) -> list[int]:
            if pattern == "walking":
                lit, bit = divmod((n + offset) % (values * width), width)
                return [(k == lit) << bit for k in range(values)]
            if pattern == "sparse":
                lit = draw(0, values - 1)
                return [(k == lit or not draw(0, 5)) << draw(0, width - 1) for k in range(values)]
            return {
                "random": [draw(1, top) for _ in range(values)],
                "counter": [(n + offset) % top + 1] * values,
                "blinking": [top * (1 - n % 2)] * values,
                "constant": first,
            }[pattern]

        return [picture(n) for n in range(count)]


def bits_of(values: Sequence[int], width: int) -> list[int]:
    """In the order of sending: the last value first, and its top bit first."""
    return [value >> bit & 1 for value in reversed(values) for bit in reversed(range(width))]
