"""What a source of traffic knows beyond the pins. It states these facts, and edits no report."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from tlcemu.check.finding import Finding, SourceLine
from tlcemu.decode.arrays import Mask
from tlcemu.trace import Times, Wave

if TYPE_CHECKING:
    from tlcemu.check.result import Report


LineFinder = Callable[[Sequence[Finding]], tuple[Mapping[int, SourceLine], list[str]]]
"""Gives the line of firmware behind each finding that has one, by its index, and notes on that."""


class SourceEvent(NamedTuple):
    """Something that the source saw go wrong. It is reported as a warning of that rule."""

    rule: str
    times: Times | int
    message: str
    pins: tuple[str, ...] = ()


class RunEvent(NamedTuple):
    """What passed between firmware and its user. The text is raw."""

    time: int
    kind: str
    """`serial` for a line that it printed, `send` for serial input, or `set` for a pin's level."""
    text: str


class IgnoredWrites(NamedTuple):
    """The firmware changed a pin's port bit while a peripheral had the pin, so it did not move."""

    pin: str
    """The microcontroller's, such as `D12`."""
    owner: str
    """Such as `the SPI's MISO`, or `the serial port's TXD`."""
    times: Times
    chip_pins: tuple[str, ...]
    """The chips' inputs that are known to be wired to it."""


class Circumstance(NamedTuple):
    """A sentence for each error or warning on these pins that first comes within these times."""

    pins: tuple[str, ...]
    starts: Times
    ends: Times
    text: str


@dataclass(frozen=True)
class SourceFacts:
    events: Sequence[SourceEvent] = ()
    notes: Sequence[str] = ()
    guessed: Mapping[str, str] = field(default_factory=dict)
    """The reason for each pin that the source chose itself."""
    other_signals: Mapping[str, Wave] = field(default_factory=dict)
    """The recorded signals that are neither pins of the chips nor part of a display."""
    note_on_failure: str = ""
    """Something in the source that may be to blame for an error or a warning."""
    note_on_silence: str = ""
    """Why the traffic may not have begun yet."""
    stopped_early: str = ""
    """Why the source ended before the time that was asked for, and what to do about that."""
    is_simulated: bool = False
    """There is no wire and no probe to blame."""
    rounded_times: bool = False
    """Times were rounded to picoseconds, so a clock at exactly its limit can look too fast."""
    run_events: Sequence[RunEvent] = ()
    spi_busy: Callable[[Times], Mask] | None = None
    """Whether an SPI was sending a byte on the chips' clock at each time. None if unknown."""
    ignored_writes: Sequence[IgnoredWrites] = ()
    circumstances: Sequence[Circumstance] = ()
    find_lines: LineFinder = lambda _: ({}, [])
    data_from_chip: bool = False
    """The data pin is fed by another chip's serial output, which follows the rising clock."""
    before_power_cycle: Sequence["Report"] = ()
    """A report for each earlier time that the chips were powered."""
    mixed_chips: int = 0
    """The number of chips, if the chain mixes parts and is checked as if all were of this one."""
    fills_whole_chips: bool = True
    """False if such a chain is no whole number of these chips, so that no count can be right."""
    other_parts: Sequence["Report"] = ()
    """The reports for the other parts of such a chain."""

    def __getstate__(self) -> dict[str, object]:
        """For pickling a report. The functions belong to the source, and have done their work."""
        return {name: fact for name, fact in vars(self).items() if not callable(fact)}
