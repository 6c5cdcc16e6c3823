"""A display as data: its chains, how its rows are selected, and where its LEDs are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tlcemu.display.digits import DIGIT_HEIGHT, DIGIT_WIDTH, SEGMENTS
from tlcemu.errors import TlcemuError, printable
from tlcemu.parts import Part
from tlcemu.trace.changes import Indices
from tlcemu.units import counted

MAX_CHAINS = 64
MAX_ROWS = 256
MAX_PIXELS = 512 * 512
MAX_LEDS = 3 * MAX_PIXELS

COLOURS = {
    "red": (0,),
    "green": (1,),
    "blue": (2,),
    "yellow": (0, 1),
    "cyan": (1, 2),
    "magenta": (0, 2),
    "white": (0, 1, 2),
    "none": (),
}
"""The components of a pixel that an LED of each colour lights."""

LAST = -1
"""The last channel of a chain, whose length may come from the traffic."""

Ranges = tuple[tuple[int, int], ...]
"""Runs of channels, each from its first to its last. Channels count on from chip to chip."""

Floats = NDArray[np.float64]


class ChainWiring(NamedTuple):
    name: str
    pins: Mapping[str, str]
    """The signals of the pins that it does not share with the other chains."""
    chips: int | None = None


class RowRegister(NamedTuple):
    """One 74HC595, or several in a chain of their own."""

    bits: int
    position: str
    """`before` or `after` the chips in their chain, or `beside` them."""
    inputs: Mapping[str, str]
    """For each of `data`, `clock`, `latch`, `oe` and `clear`: a signal, or a pin of the chips."""
    signals: tuple[str, ...]
    """Those of `inputs` that are no pins of the chips."""

    def delays(self, part: Part) -> bool:
        """Whether the data pin's signal passes through the register before it reaches the chips."""
        return self.position == "before" and self.inputs["data"] == part.serial_ports[0].data


@dataclass(frozen=True)
class Rows:
    """Rows are selected by `signals`, by `channels` of a chain, or by `outputs` of `register`."""

    count: int
    signals: tuple[str, ...] = ()
    is_address: bool = False
    """Whether `signals` are the bits of a number, lowest first, and not one for each row."""
    channels: tuple[int, ...] = ()
    outputs: tuple[int, ...] = ()
    register: RowRegister | None = None
    chain: int = 0
    """The index of the chain that has `channels`, or whose pins `register` shares."""
    active: int = 1
    enable: str | None = None
    """A signal that selects no row while it is low."""
    step: tuple[int, int] | None = None
    """How far the pixels of each row are from those of the row before, as x and y."""

    @property
    def key(self) -> str:
        """The key of a display file that lists what selects them."""
        if self.signals:
            return "address" if self.is_address else "lines"
        return "outputs" if self.register else "channels"

    def __str__(self) -> str:
        text = f"{self.key} {' '.join(map(str, self.signals or self.channels or self.outputs))}"
        if register := self.register:
            inputs = " ".join(f"{role}={name}" for role, name in register.inputs.items())
            text += f" of a 74HC595 {register.position} the chips ({inputs})"
        text += f", active {'high' if self.active else 'low'}"
        return f"{text}, while {self.enable} is high" if self.enable else text


class LedGroup(NamedTuple):
    """Channels that fill lines of `width` pixels from `x`, `y` on, one for each of `colours`."""

    key: str
    """How a message names one of its keys, which takes the place of `{}`."""
    chain: int = 0
    channels: Ranges | None = None
    """None for all that select no row."""
    colours: tuple[str, ...] = ("white",)
    x: int | None = 0
    """None for just after the digits that come before it in its line."""
    y: int = 0
    width: int | None = None
    segments: str = ""
    """If given, it has digits in place of pixels, and each takes a channel for each of these."""


@dataclass(frozen=True)
class Display:
    """Parallel chains on shared pins, and the LEDs on them."""

    name: str
    chains: tuple[ChainWiring, ...]
    leds: tuple[LedGroup, ...]
    rows: Rows | None = None
    pins: Mapping[str, str] = field(default_factory=dict)
    """The signals of shared pins. Those that it leaves out are found as without a display."""

    @property
    def own_pins(self) -> frozenset[str]:
        """The pins for which the chains have signals of their own."""
        return frozenset(pin for chain in self.chains for pin in chain.pins)

    @property
    def row_signals(self) -> tuple[str, ...]:
        if not (rows := self.rows):
            return ()
        signals = rows.register.signals if rows.register else rows.signals
        return (*signals, *filter(None, [rows.enable]))

    def delays_data(self, part: Part) -> bool:
        """Whether a 74HC595 stands before the chips. Only a whole check allows for that."""
        return bool(self.rows and self.rows.register and self.rows.register.delays(part))

    @property
    def signals(self) -> tuple[str, ...]:
        """All the signals that it needs, apart from the shared pins."""
        own = [signal for chain in self.chains for signal in chain.pins.values()]
        return tuple(dict.fromkeys([*own, *self.row_signals]))

    def key_of(self, signal: str) -> str:
        """The key that names one of `signals`, or the signal of one of `pins`."""
        keys = {name: f"pins.{pin}" for pin, name in self.pins.items()}
        for chain in self.chains:
            keys |= {name: f"pins.{pin} of chain {chain.name}" for pin, name in chain.pins.items()}
        if rows := self.rows:
            keys |= dict.fromkeys(rows.signals, f"rows.{rows.key}")
            inputs = rows.register.inputs.items() if rows.register else ()
            keys |= {name: f"rows.74hc595.{role}" for role, name in inputs}
        return keys.get(signal, "rows.enable")

    def error(self, key: str, problem: str) -> TlcemuError:
        return display_error(self.name, f"{key} {problem}")


def display_error(name: object, problem: str) -> TlcemuError:
    return TlcemuError(printable(f"display {name}: {problem}"))


def expanded(ranges: Ranges, last: int) -> list[int]:
    """The channels of some runs, in a chain whose last channel is `last`."""
    channels: list[int] = []
    for run in ranges:
        start, end = (last if channel == LAST else channel for channel in run)
        channels += range(start, end + 1) if start <= end else range(start, end - 1, -1)
    return channels


def chips_needed(display: Display, chain: int, channels: int) -> int:
    """The shortest that a chain can be, given the channels that the display names."""
    named = [0, *(display.rows.channels if display.rows and display.rows.chain == chain else ())]
    for group in display.leds:
        named += [max(run) for run in group.channels or () if group.chain == chain]
    return max(named) // channels + 1


class LedPlacement:
    """An LED is a row and a channel. Here channels count on through all the chains."""

    def __init__(self, display: Display, lengths: Sequence[int]) -> None:
        """`lengths` has the number of channels in each chain."""
        self._display, self._lengths = display, lengths
        self.rows = display.rows.count if display.rows else 1
        self.offsets = np.cumsum([0, *lengths]).tolist()
        """The first channel of each chain, and at the end the number of channels."""
        if self.rows * self.offsets[-1] > MAX_LEDS:
            raise display.error(
                "its size,",
                f"{counted(self.rows, 'row')} of {self.offsets[-1]:,} channels, is over the limit "
                f"of {MAX_LEDS:,} LEDs. Check the length of the chains",
            )
        if display.rows and display.rows.channels:
            self._check_range("rows.channels", display.rows.chain, max(display.rows.channels))
        self.digits: set[tuple[int, int]] = set()
        """The y and x of each digit, counted in digits."""
        groups, total = [], 0
        for group in display.leds:
            groups.append(self._place(group))
            if (total := total + groups[-1].shape[1]) > MAX_LEDS:
                raise display.error("leds", f"has over {MAX_LEDS:,} LEDs. List fewer")
        self.row, self.channel, x, y, component = np.concatenate(groups, axis=1)
        self.width, self.height = int(x.max()) + 1, int(y.max()) + 1
        if min(x.min(), y.min()) < 0:
            raise display.error("rows.step", "puts LEDs before x = 0 or y = 0. Raise leds.x or y")
        if self.width * self.height > MAX_PIXELS:
            raise display.error(
                "leds",
                f"makes a picture of {self.width:,} × {self.height:,}, and the limit is "
                f"{MAX_PIXELS:,} pixels. Check x, y, width and rows.step",
            )
        self.target: Indices = (y * self.width + x) * 3 + component
        """For each of `row` and `channel`, an index into the flattened picture."""
        self._check_overlap([group.shape[1] for group in groups])

    def picture(self, table: Floats) -> Floats:
        """Values by `[row, channel]`, rearranged by `[y, x, colour]`."""
        flat = np.zeros(self.height * self.width * 3)
        flat[self.target] = table[self.row, self.channel]
        return flat.reshape(self.height, self.width, 3)

    @property
    def has_led(self) -> NDArray[np.bool_]:
        """By `[y, x]`."""
        return np.asarray(self.picture(np.ones((self.rows, self.offsets[-1]))).any(axis=2))

    def _place(self, group: LedGroup) -> Indices:
        """The row, channel, x, y and colour component of each LED."""
        rows, key = self._display.rows, group.key.format("channels")
        selecting = set(rows.channels if rows and rows.chain == group.chain else ())
        if group.channels is None:
            channels = [n for n in range(self._lengths[group.chain]) if n not in selecting]
        else:
            channels = []
            for run in group.channels:
                self._check_range(key, group.chain, max(run))
                channels += expanded((run,), self._lengths[group.chain] - 1)
                if len(channels) * self.rows > MAX_LEDS:
                    raise self._display.error(key, f"makes over {MAX_LEDS:,} LEDs. List fewer")
        if both := selecting.intersection(channels):
            raise self._display.error(key, f"has {min(both)}, which selects a row. Leave it out")
        size, thing = len(group.segments or group.colours), "digit" if group.segments else "pixel"
        count, spare = divmod(len(channels), size)
        if not count or (spare and group.channels is not None):
            raise self._display.error(
                key,
                f"has {counted(len(channels), 'channel')}, and each {thing} takes {size}. "
                f"List whole {thing}s",
            )
        # The dots of one pixel or digit: each has a channel, an offset and a colour component.
        if group.segments:
            shapes = [(SEGMENTS[name], group.colours[0]) for name in group.segments]
        else:
            shapes = [(((0, 0),), colour) for colour in group.colours]
        dots = [
            (n, *offset, component)
            for n, (offsets, colour) in enumerate(shapes)
            for offset in offsets
            for component in COLOURS[colour]
        ]
        row, item, dot = np.indices((self.rows, count, len(dots))).reshape(3, -1)
        place, dot_x, dot_y, component = np.array(dots)[dot].T
        width, left = group.width or count, group.x
        right, down = (rows and rows.step) or ((width, 0) if group.segments else (0, 1))
        if left is None:
            left = max((x + 1 for y, x in self.digits if y == group.y), default=0)
        x, y = left + item % width + right * row, group.y + item // width + down * row
        if group.segments:
            self.digits |= set(zip(y.tolist(), x.tolist(), strict=True))
            x, y = x * DIGIT_WIDTH + dot_x, y * DIGIT_HEIGHT + dot_y
        channel = np.array(channels)[item * size + place] + self.offsets[group.chain]
        return np.stack([row, channel, x, y, component])

    def _check_range(self, key: str, chain: int, channel: int) -> None:
        if channel >= self._lengths[chain]:
            raise self._display.error(
                key,
                f"has channel {channel}, but the chain ends at {self._lengths[chain] - 1}. "
                "Count from 0, or make the chain longer",
            )

    def _check_overlap(self, sizes: list[int]) -> None:
        order = np.argsort(self.target, kind="stable")
        repeats = order[1:][np.diff(self.target[order]) == 0]
        if len(repeats):
            group = self._display.leds[np.searchsorted(np.cumsum(sizes), repeats.min(), "right")]
            y, x = divmod(int(self.target[repeats.min()]) // 3, self.width)
            raise self._display.error(
                group.key.format("channels"),
                f"puts a second LED of one colour at x = {x}, y = {y}. "
                "Change its x, y, width or colour, or rows.step",
            )
