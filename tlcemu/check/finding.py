"""One entry of a verdict."""

from collections.abc import Iterable
from dataclasses import InitVar, dataclass, field
from pathlib import PurePath
from typing import TYPE_CHECKING, Self

import numpy as np

from tlcemu.errors import printable
from tlcemu.trace import Times
from tlcemu.units import NS, counted, format_time

SEVERITIES = ("error", "warning", "note")

if TYPE_CHECKING:
    _NotAField = Times
else:
    _NotAField = InitVar[Times]


@dataclass(frozen=True)
class SourceLine:
    file: str
    line: int
    function: str

    def __str__(self) -> str:
        return printable(f"{PurePath(self.file).name}:{self.line}")


@dataclass(frozen=True)
class Finding:
    """One cause, however often it occurred. Times are picoseconds."""

    rule: str
    severity: str
    """`error`, `warning` or `note`."""
    count: int
    time: int
    """Its first occurrence."""
    message: str
    pins: tuple[str, ...] = ()
    """The pins to look at."""
    span: tuple[int, int] | None = None
    """The stretch to look at. For a broken limit, the two edges of the worst case."""
    limit: str | None = None
    """The datasheet's symbol, for a broken timing limit."""
    times: _NotAField = ()  # type: ignore[assignment]
    """Every occurrence, in order. `dataclasses.asdict` leaves it out, and so stays fit for JSON."""
    explains: tuple[str, ...] = field(default=(), compare=False, repr=False)
    """The rules whose findings are only effects of this one, and so are left out."""
    chains: tuple[str, ...] = ()
    """The chains of a display that it is about. Empty if it is about pins that all share."""
    disturbs: tuple[str, int] | None = field(default=None, compare=False, repr=False)
    """Not used. It is kept for programs that were written for an earlier release."""
    source: SourceLine | None = None
    """In a run, the line of the firmware that caused its first occurrence."""

    def __post_init__(self, times: Times) -> None:  # type: ignore[override]
        object.__setattr__(self, "times", times if len(times) else np.array([self.time]))

    @classmethod
    def at(
        cls,
        rule: str,
        severity: str,
        times: Times,
        message: str,
        pins: tuple[str, ...] = (),
        span: tuple[int, int] | None = None,
        limit: str | None = None,
        explains: tuple[str, ...] = (),
    ) -> Self:
        """A finding from the times of its occurrences, in any order."""
        times = np.sort(times, kind="stable")
        first = int(times[0])
        return cls(rule, severity, len(times), first, message, pins, span, limit, times, explains)

    @property
    def time_ns(self) -> float:
        return self.time / NS

    @property
    def when(self) -> str:
        """Such as `3 times, first at 12.481 ms`."""
        first = format_time(self.time)
        return f"at {first}" if self.count == 1 else f"{self.count:,} times, first at {first}"

    @property
    def when_and_where(self) -> str:
        """Such as `at 12.481 ms, from sketch.ino:42 in loop`."""
        if not (source := self.source):
            return self.when
        return f"{self.when}, from {source}" + printable(
            source.function and f" in {source.function}"
        )

    def __str__(self) -> str:
        return f"{self.severity}  {self.rule}  {self.when_and_where}\n  {printable(self.message)}"


def verdict_of(findings: Iterable[Finding]) -> str:
    severities = [finding.severity for finding in findings]
    counts = [counted(severities.count(s), s) for s in SEVERITIES if s in severities]
    if "error" not in severities:
        counts.insert(0, "No errors" if "warning" in severities else "No errors or warnings")
    return ", ".join(counts)
