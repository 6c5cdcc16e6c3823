"""What a check found, and what it was found in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tlcemu.arguments import whole_picoseconds
from tlcemu.check.finding import SEVERITIES, Finding, verdict_of
from tlcemu.check.rules.timing import Violation, measure_margins
from tlcemu.check.source import RunEvent
from tlcemu.check.status import Reported, StatusWords
from tlcemu.check.traffic import Traffic
from tlcemu.errors import TlcemuError
from tlcemu.parts import Part, Register
from tlcemu.replay import Replay
from tlcemu.replay.result import fault_times, no_trim, trim_history, zero_faulty
from tlcemu.trace import (
    Times,
    Trace,
)

Floats = NDArray[np.float64]


class Leds(NamedTuple):
    """Arrays by `[chip, output]`. A mean covers the time for which it is known, else it is NaN."""

    on_time: Times
    """Picoseconds for which the LED was surely lit."""
    unknown_time: Times
    """Picoseconds for which it may have been."""
    duty: Floats
    """The share of the time for which it was lit, from 0 to 1."""
    mean_ma: Floats | None
    """None if no resistor was given. An open LED sinks nothing."""


def gain_register(part: Part) -> Register | None:
    """The register that scales the current of a whole chip, if there is one."""
    trims = (register for register in part.registers if register.name == part.electrical.trim)
    return next((register for register in trims if register.fields == 1), None)


def measure(replay: Replay, ohms: float | None) -> Leds:
    trace, shape = replay.trace, (replay.chain, replay.part.channels)
    times, trims, trim_unknown = no_trim(replay) if ohms is None else trim_history(replay)
    if ohms is not None and replay.changes.faults:
        starts = np.union1d(times, fault_times(replay).clip(trace.start, trace.end))
        in_force = np.searchsorted(times, starts, "right") - 1
        times, trims, trim_unknown = starts, trims[in_force], trim_unknown[in_force]
    lit, unknown = (half.reshape(-1, *shape) for half in replay.on_time([*times, trace.end]))
    known = trace.end - trace.start - unknown.sum(0)
    mean_ma = None
    if ohms is not None:
        ma = [replay.part.electrical.current_ma(ohms, trim) for trim in range(trims.max() + 1)]
        sinking = lit.copy()
        zero_faulty(replay, ["led_open"], times, sinking.reshape(len(times), -1))
        charge = (sinking * np.array(ma)[trims] * ~trim_unknown).sum(0)
        doubtful = (sinking * trim_unknown).sum(0)
        mean_ma = _share(charge, known - doubtful)
        mean_ma[(doubtful > 0) & (doubtful == lit.sum(0))] = np.nan
    return Leds(lit.sum(0), unknown.sum(0), _share(lit.sum(0), known), mean_ma)


def _share(amount: Times | Floats, time: Times) -> Floats:
    share: Floats = np.divide(amount, time, out=np.full(time.shape, np.nan), where=time > 0)
    return share


if TYPE_CHECKING:
    from tlcemu.display.picture import Picture


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """Names that came from a file (`source`, `pins`, `notes`) are as the file had them."""

    replay: Replay
    """The model's run, with its `latches` and their `values`."""
    findings: tuple[Finding, ...]
    """Errors, then warnings, then notes."""
    allowed: tuple[Finding, ...]
    """The findings that `allow` set aside."""
    notes: tuple[str, ...]
    """What was assumed or inferred."""
    reported: tuple[Reported, ...]
    """The faults that the real chips gave on a recorded serial output."""
    status_reads: int | None
    """How many status reads were decoded. None if the serial output was not recorded."""
    power_on: bool
    rext: float | None
    source: str | None
    """The capture's path, if it came from a file."""
    pins: Mapping[str, str]
    """The signal of each recorded pin."""
    guessed: Mapping[str, str]
    """For those of `pins` that were guessed: on what grounds."""
    warnings: tuple[str, ...]
    """What is wrong with the file, or with `rext`."""
    traffic: Traffic = None  # type: ignore[assignment]
    """What the rules saw. Not a public API, so a Report that a user builds has none."""
    status_words: StatusWords | None = None
    """Each word that was read on a recorded serial output, and the channels that it tested."""
    display: "Picture | None" = None
    """Not a public API."""
    chains: Mapping[str, "Report"] = field(default_factory=dict)
    """With a display, each chain's `replay`, `pins` and `leds`. Ours are those of the first."""
    run_events: tuple[RunEvent, ...] = ()
    """Not a public API."""

    @property
    def part(self) -> Part:
        return self.replay.part

    @property
    def chain(self) -> int:
        return self.replay.chain

    @property
    def trace(self) -> Trace:
        return self.replay.trace

    @property
    def errors(self) -> tuple[Finding, ...]:
        return tuple(finding for finding in self.findings if finding.severity == "error")

    @property
    def ok(self) -> bool:
        """True if there is no error."""
        return not self.errors

    def failures(self, strict: bool = False) -> tuple[Finding, ...]:
        """The findings that fail the check: errors, and with `strict` also warnings."""
        failing = SEVERITIES[: 2 if strict else 1]
        return tuple(finding for finding in self.findings if finding.severity in failing)

    @cached_property
    def leds(self) -> Leds:
        return measure(self.replay, self.rext)

    @property
    def picture(self) -> Floats:
        """By `[y, x, colour]`: the share of the time for which each LED of the display was lit."""
        if self.display is None:
            raise TlcemuError("a picture needs a display. Give one, as in display='hub75'")
        return self.display.shares

    def digits(self, time: int | None = None) -> str:
        """What the display's seven-segment digits read at a time, by default at the end."""
        if self.display is None:
            raise TlcemuError("digits need a display. Give a file that has a [[digits]] table")
        return self.display.digits(None if time is None else whole_picoseconds(time, "digits()"))

    @property
    def refresh_hz(self) -> float | None:
        """How often the display is refreshed. None without one, or if the capture is too short."""
        return self.display.refresh_hz if self.display else None

    @property
    def title(self) -> str:
        """Such as `2 × TLC5926`, or `12 × TLC5926 in 6 chains`."""
        if len(self.chains) < 2:
            return self.part.chain_title(self.chain)
        chips = sum(report.chain for report in self.chains.values())
        return f"{self.part.chain_title(chips)} in {len(self.chains)} chains"

    @property
    def pin_changes(self) -> int:
        own = self.display.display.own_pins if self.display else ()
        others = [report.replay.changes.pins for report in self.chains.values()][1:]
        extra = sum(len(pins[pin].times) for pins in others for pin in pins if pin in own)
        return len(self.replay.changes) + extra

    @property
    def verdict(self) -> str:
        """Such as `2 errors, 1 note`."""
        return verdict_of(self.findings) + f", {len(self.allowed)} allowed" * bool(self.allowed)

    def __str__(self) -> str:
        return "\n".join([*map(str, self.findings), self.verdict])

    def __repr__(self) -> str:
        return f"<Report on {self.title}: {self.verdict}>"


def hints(report: Report) -> list[str]:
    """What is left to check, if there is no error and no warning."""
    return list(report.traffic.hints()) if report.traffic and not report.failures(True) else []


def worst_margins(report: Report) -> list[Violation]:
    """The shortest interval for each timing limit, over all chains."""
    chains = [each.traffic for each in report.chains.values() or [report]]
    worst: dict[str, Violation] = {}
    for traffic in chains:
        measure_margins(traffic, worst)
    return list(worst.values())
