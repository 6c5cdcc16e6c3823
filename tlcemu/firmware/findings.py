"""What a run knows beyond the pins, such as a restart, and what that makes of the findings."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tlcemu.capture import limits
from tlcemu.check import Report
from tlcemu.check.finding import SEVERITIES, Finding
from tlcemu.check.result import with_findings
from tlcemu.circuit.wiring import Wiring, pwm_clocks
from tlcemu.decode.chain import estimate_chain
from tlcemu.firmware.child import Program
from tlcemu.firmware.recording import tick_times
from tlcemu.trace import Times
from tlcemu.units import format_time, listed

_NOT_YET = ("no-traffic", "never-latched", "never-enabled", "all-zeros")
MAY_BE_WAITING = (
    "If the firmware starts later, give a longer --for. "
    "If it waits for a button or for serial input, give it that from pytest."
)


class Mishaps:
    def __init__(self) -> None:
        self._times: dict[tuple[str, str], list[Times]] = {}

    def add(self, reply: Mapping[str, Any]) -> None:
        for rule, message, ticks in reply["warnings"]:
            times = tick_times(reply["start"], reply["tick"], np.array(ticks))
            self._times.setdefault((rule, message), []).append(times)

    def findings(self, report: Report) -> Iterator[Finding]:
        start, end = report.trace.start, report.trace.end
        for (rule, message), pieces in self._times.items():
            times = np.concatenate(pieces)
            # Only a restart is an event. The others last, so they matter after --from too.
            times = times[times >= start] if rule == "restart" else np.maximum(times, start)
            if (times <= end).any():
                yield Finding.at(rule, "warning", times[times <= end], message)


def missing_pwm_clocks(
    report: Report, program: Program, wiring: Wiring, changes: Mapping[str, int]
) -> Iterator[Finding]:
    """A capture may lack a probe, but a run sees every pin. So without pulses no LED may light."""
    doubted = {pin for f in report.findings if f.rule == "uncertain" for pin in f.pins}
    for pin in pwm_clocks(wiring.part) - {*wiring.ties, *doubted}:
        if pin not in wiring.wires or changes.get(wiring.wires[pin].signal, 0) <= 2:
            message = (
                f"No pin was found to give {pin} pulses, and without them no LED lights. "
                f"{program.advice_on_pwm_clock(pin)}A separate oscillator is not simulated: "
                "with one, findings about this clock are not the firmware's fault."
            )
            yield Finding("uncertain", "warning", 1, report.trace.start, message, (pin,))


def cut_short(report: Report, time: int) -> Iterator[Finding]:
    if report.trace.end == time:
        message = (
            f"The run stopped at {format_time(time)}, because it was about to pass the limit of "
            f"{limits.MAX_CHANGES:,} pin changes. What came later was not checked. "
            "Give a shorter --for."
        )
        yield Finding("cut-short", "warning", 1, time, message)


def excuses(report: Report, has_gaps: bool, may_wait: bool) -> Iterator[str]:
    """Notes for findings that may be due to the run, and not to the firmware."""
    rules = {finding.rule for finding in report.failures(True)} - {"uncertain"}
    if has_gaps and rules:
        yield "Some findings may come from what is not simulated, not from the firmware."
    if may_wait and len(report.replay.latches) <= 1 and rules.intersection(_NOT_YET):
        yield MAY_BE_WAITING


def without_rounding_errors(report: Report) -> Report:
    """Times are whole picoseconds, so CLKO at exactly the chip's limit can look 1 ps too fast."""

    def is_rounding(f: Finding) -> bool:
        if f.rule != "clock-rate" or not f.limit or not f.span:
            return False
        return f.span[1] - f.span[0] + 1 >= report.part.limit(f.limit).min_ps

    return replace(report, findings=tuple(f for f in report.findings if not is_rounding(f)))


def with_own_findings(report: Report, own: Iterable[Finding], allow: Iterable[str]) -> Report:
    """A reset floats every pin, so it replaces those findings and takes their severity."""
    others, added = list(report.findings), []
    for finding in own:
        floats = [f for f in others if (finding.rule, f.rule) == ("restart", "floating-input")]
        if effects := [f for f in floats if np.isin(f.times, finding.times).all()]:
            others = [f for f in others if f not in effects]
            severity = min([f.severity for f in (finding, *effects)], key=SEVERITIES.index)
            finding = replace(finding, severity=severity, pins=sum((f.pins for f in effects), ()))
        added.append(finding)
    return with_findings(replace(report, findings=tuple(others)), added, allow)


def with_first_run(report: Report, first: Report, chain_was_guessed: bool) -> Report:
    """Adds what the first run guessed, and how sure it was."""
    what = [*first.guessed, *(["the chain's length"] if chain_was_guessed else [])]
    notes = [f"A first run, without the chips, found {listed(what, len(what))}."] if what else []
    if chain_was_guessed:
        notes.append(estimate_chain(first.replay.changes, True).note)
    doubts = [finding for finding in first.findings if finding.rule == "uncertain"]
    others = [finding for finding in report.findings[len(report.errors) :] if finding not in doubts]
    return replace(
        report,
        guessed=first.guessed,
        notes=(*report.notes, *notes),
        findings=(*report.errors, *doubts, *others),
    )
