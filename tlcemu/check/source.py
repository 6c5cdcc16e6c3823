"""What a source of traffic knows beyond the pins. It states these facts, and edits no report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from tlcemu.trace import Times

if TYPE_CHECKING:
    from tlcemu.check.result import Report


class SourceEvent(NamedTuple):
    """Something that the source saw go wrong. It is reported as a warning of that rule."""

    rule: str
    times: Times | int
    message: str
    pins: tuple[str, ...] = ()


@dataclass(frozen=True)
class SourceFacts:
    events: Sequence[SourceEvent] = ()
    notes: Sequence[str] = ()
    guessed: Mapping[str, str] = field(default_factory=dict)
    """The reason for each pin that the source chose itself."""
    note_on_failure: str = ""
    """Something in the source that may be to blame for an error or a warning."""
    note_on_silence: str = ""
    """Why the traffic may not have begun yet."""
    stopped_early: str = ""
    """Why the source ended before the time that was asked for, and what to do about that."""
    rounded_times: bool = False
    """Times were rounded to picoseconds, so a clock at exactly its limit can look too fast."""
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
