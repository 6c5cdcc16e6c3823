"""Traffic for displays, written without the drivers so that each edge is in the test's hands."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from tlcemu.trace import Trace, Wave
from tlcemu.units import NS, US

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
MATRIX, STRIP, CUBE = (EXAMPLES / f"displays/{name}.toml" for name in ("matrix", "strip", "cube"))
LINES = ("R1", "G1", "B1", "R2", "G2", "B2")
HEART = (0x18, 0x66, 0xFF, 0xFE, 0x7F, 0x7E, 0x3C, 0x01)


class Signals:
    """The pins of a TLC5926, and any other signals. All start low, except for OE."""

    def __init__(self, *names, **levels):
        self.now = 0
        self._changes = defaultdict(list)
        self.set(**{**dict.fromkeys(("CLK", "LE", *names), 0), "OE": 1, **levels}, wait=US)

    def set(self, wait=100 * NS, **levels):
        for name, level in levels.items():
            self._changes[name].append((self.now, int(level)))
        self.now += wait

    def shift(self, **bits):
        """A list of bits for each data line, in the order in which they are sent."""
        for column in zip(*bits.values(), strict=True):
            self.set(**dict(zip(bits, column, strict=True)), CLK=0)
            self.set(CLK=1)
        self.set(CLK=0)

    def word(self, value, bits=16, pin="SDI"):
        self.shift(**{pin: [value >> n & 1 for n in reversed(range(bits))]})

    def latch(self):
        self.set(LE=1)
        self.set(LE=0)

    def address(self, row, names=("A0", "A1", "A2"), wait=100 * NS):
        self.set(**{name: row >> n & 1 for n, name in enumerate(names)}, wait=wait)

    def light(self, time):
        self.set(OE=0, wait=time)
        self.set(OE=1)

    def trace(self):
        waves = {name: Wave.of(*zip(*at, strict=True)) for name, at in self._changes.items()}
        return Trace(waves, 0, self.now)


def matrix(rows=range(8), scans=3):
    """examples/displays/matrix.toml showing HEART, with each row lit for 100 us."""
    signals = Signals("SDI", "A0", "A1", "A2")
    for row in [*rows] * scans:
        signals.word(HEART[row])
        signals.address(row)
        signals.latch()
        signals.light(100 * US)
    return signals


def hub75(image, planes=1, scans=2, after=None):
    """`image` is by `[y, x, colour]`. Plane n is lit for 2 ** n times 10 us."""
    rows = len(image) // 2
    address = "ABCDEF"[: rows.bit_length() - 1]
    signals = after or Signals(*LINES, *address)
    for row in [*range(rows)] * scans:
        for plane in range(planes):
            bits = np.hstack([image[row], image[rows + row]]) >> plane & 1
            signals.shift(**dict(zip(LINES, bits.T.tolist(), strict=True)))
            signals.address(row, address)
            signals.latch()
            signals.light(10 * US << plane)
    return signals


def random_image(height=8, width=32, levels=2):
    return np.random.default_rng(1).integers(levels, size=(height, width, 3))


def bits_of(words, width=8):
    return np.array([[word >> n & 1 for n in range(width)] for word in words])


def saved(folder, text):
    (folder / "panel.toml").write_text(text, "utf-8")
    return folder / "panel.toml"


def alarms(report):
    return [(f.rule, f.chains) for f in report.findings if f.severity != "note"]
