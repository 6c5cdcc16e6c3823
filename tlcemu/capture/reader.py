"""The interface of a capture reader: a list of signals, then the changes of those requested."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from tlcemu.capture import limits
from tlcemu.errors import TlcemuError, printable
from tlcemu.trace import MAX_TIME, Levels, Times, X, Z
from tlcemu.trace.runs import Runs
from tlcemu.units import SECOND, format_time

NO_LEVEL = 255
LEVEL_OF = np.full(256, NO_LEVEL, np.uint8)
"""The level that a character stands for, in Verilog or in VHDL's nine values."""
for _characters, _level in ((b"0lL", 0), (b"1hH", 1), (b"zZ", Z), (b"xXuUwW-", X)):
    LEVEL_OF[list(_characters)] = _level


class Unreadable(TlcemuError):
    """What is wrong with a file, worded to follow its name: "is empty. Save it again"."""


@dataclass(frozen=True, eq=False, slots=True)
class Scope:
    name: str
    parent: "Scope | None"
    depth: int


class Scopes:
    """The scopes of a simulation. Icarus opens one anew for each signal that $dumpvars names."""

    def __init__(self) -> None:
        self._known: dict[tuple[Scope | None, str], Scope] = {}

    def enter(self, parent: Scope | None, name: str) -> Scope:
        depth = parent.depth + 1 if parent else 1
        check_count(depth, limits.MAX_NESTING, "levels of scopes")
        check_count(len(self._known), limits.MAX_SIGNALS, "scopes")
        return self._known.setdefault((parent, name), Scope(checked_name(name), parent, depth))


class Signal(NamedTuple):
    """One recorded wire, or a vector of wires."""

    name: str
    channel: int
    """The reader's number for this signal. Aliases have the same number."""
    scope: Scope | None = None
    indices: range | None = None
    """The index of each bit of a vector, from its rightmost. None for a single wire."""
    bit: int = 0
    """For a wire picked from a vector: its position, counted from the right."""

    @property
    def wire(self) -> tuple[int, int]:
        """A key that is equal for all the names of one wire."""
        return self.channel, self.bit

    @property
    def depth(self) -> int:
        return self.scope.depth if self.scope else 0

    @property
    def path(self) -> str:
        names, scope = [self.name], self.scope
        while scope:
            names.append(scope.name)
            scope = scope.parent
        return ".".join(reversed(names))

    def pick(self, index: int) -> "Signal":
        """One wire of a vector."""
        assert self.indices is not None
        name = f"{self.name}[{index}]"
        return Signal(name, self.channel, self.scope, None, self.indices.index(index))


class LevelSamples(NamedTuple):
    """Levels of one signal in time order. Times and levels may repeat."""

    times: Times
    levels: Levels


NO_SAMPLES = LevelSamples(np.empty(0, np.int64), np.empty(0, np.uint8))


class CaptureReader(ABC):
    """An open capture whose header has been read."""

    holds_volts = False

    def __init__(self) -> None:
        self.signals: list[Signal] = []
        self.sample_rate: float | None = None
        self.notes: list[str] = []
        """Whole sentences on what was assumed in reading it."""
        self.warnings: list[str] = []
        """Each is worded to follow the file's name, as in `Unreadable`."""
        self.counted: set[str] = set()
        """Clocks whose edges a board's recorder counted, and did not time."""
        self.cut_short = False
        """Whether a board's recorder had to stop early."""
        self.channel_errors: dict[int, Unreadable] = {}
        """By channel: damage that matters only if that channel turns out to be a pin."""
        self.timed = True
        """False if only the order of the changes is real."""
        self.size = 0
        """The amount to read, in the units that `batches` reports, or 0 if that is unknown."""
        self.start: int | None = None
        """The first time, once one has been read."""
        self.end = 0
        """The time up to which it has been read."""

    @abstractmethod
    def batches(
        self, signals: Sequence[Signal], advance: Callable[[int], None]
    ) -> Iterator[Sequence[LevelSamples]]:
        """Reads the capture block by block, and yields the samples of each of `signals`."""

    def runs(self, signal: Signal) -> Runs | None:
        """The steady pulses of a signal that `batches` leaves out."""
        return None

    def projected_changes(self, signals: Sequence[Signal], held: int, end: int | None) -> int:
        """A lower bound on the number of changes up to `end`, given the `held` so far."""
        return held

    def read_comment(self, text: str) -> None:
        """Takes note of a comment in the file, if tlcemu or its C model wrote it."""
        if found := re.fullmatch(r"tlcemu: counted (\w{1,20})", text.strip()):
            if found[1] not in self.counted and len(self.counted) < limits.MAX_CHANNELS:
                self.counted.add(found[1])
                self.notes.append(
                    f"The edges of {found[1]} were counted and not timed, so its limits are not "
                    "checked. To time them, record with --every-edge."
                )
        elif text.strip() == "tlcemu: invented times" and self.timed:
            self.notes += ["Its times are invented, so only the order of changes is checked."]
            self.timed = False
        elif found := re.fullmatch(r"tlcemu: (ends early, .{1,500})", text.strip()):
            self.warnings += [] if self.cut_short else [found[1]]
            self.cut_short = True

    def warn_cut_off(self, file: str = "") -> None:
        """`file` says which is cut, if the capture has several."""
        where = f" in {file}" if file else ""
        self.warnings.append(f"is cut off{where}. It was read up to {format_time(self.end)}")

    def warn_gaps(self, cause: str = "") -> None:
        warning = f"has gaps{cause}. Each pin is assumed to keep its level in them"
        self.warnings += [] if warning in self.warnings else [warning]

    def name_channels(self, names: Iterable[tuple[int, str]]) -> None:
        """Declares the channels of a file that has no scopes and no vectors."""
        self.signals = [Signal(checked_name(name), channel) for channel, name in names]
        if len(self.signals) > limits.MAX_CHANNELS:
            raise too_many_channels()


def checked_name(name: str) -> str:
    if len(name) > limits.MAX_NAME:
        raise Unreadable(
            f"has a name longer than the limit of {limits.MAX_NAME:,} characters, "
            f"{excerpt(name)}. Shorten it"
        )
    return name


def check_count(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise Unreadable(
            f"has more {what} than the limit of {limit:,}. Dump only the scope that holds the chip"
        )


def not_a_capture() -> Unreadable:
    return Unreadable(
        "is not a capture: it is not a VCD, FST, sigrok .sr, Saleae binary export or CSV of levels "
        "or volts. Save it as one of those"
    )


def too_many_channels() -> Unreadable:
    return Unreadable(
        f"has more channels than the limit of {limits.MAX_CHANNELS:,}. Export only the chip's pins"
    )


def too_long() -> Unreadable:
    return Unreadable(
        "has a time beyond the limit of six days from zero. Check its time unit, or trim it"
    )


def too_big() -> Unreadable:
    return Unreadable(
        f"holds more than the limit of {limits.size(limits.MAX_BYTES)}. Save a shorter capture"
    )


def period_of(sample_rate: float | None) -> Fraction:
    """The sample period in picoseconds, for a file that counts samples and has no times."""
    if sample_rate is None:
        raise Unreadable("counts samples, but states no rate. Give it, as in --sample-rate 24MHz")
    return SECOND / Fraction(sample_rate)


def picoseconds(ticks: Times, tick: Fraction) -> Times:
    """Converts counts of a unit that is `tick` picoseconds long to whole picoseconds."""
    furthest = max(int(ticks.max(initial=0)), -int(ticks.min(initial=0)))
    if not furthest:
        return ticks
    if furthest * tick.numerator > MAX_TIME * tick.denominator:
        raise too_long()
    whole, part = divmod(tick.numerator, tick.denominator)
    times = ticks * whole
    if part:
        times += np.floor(ticks * (part / tick.denominator) + 0.5).astype(np.int64)
    return times


def decoded(text: bytes) -> str:
    """Decodes UTF-8, or failing that Windows-1252."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", "replace")


def excerpt(text: str | bytes) -> str:
    """Text from a file, shortened and escaped for use in a message."""
    text = decoded(text[:200]) if isinstance(text, bytes) else text
    return f"'{printable(text[:40])}{'...' if len(text) > 40 else ''}'"
