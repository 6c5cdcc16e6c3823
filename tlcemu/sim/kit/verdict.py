"""Runs the rules of `tlcemu check` on what the attached chips have seen."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from tlcemu.check import Finding, Report, check
from tlcemu.check.finding import SEVERITIES
from tlcemu.check.table import allowed_names
from tlcemu.errors import TlcemuError
from tlcemu.parts import Part
from tlcemu.sim.kit.connect import Circuit
from tlcemu.trace import Trace
from tlcemu.units import format_time

_log = logging.getLogger("tlcemu")
_NOTHING_LIT = ("no-traffic", "never-enabled", "no-pwm-clock", "all-zeros", "zero-current")
_FRAME_LENGTH_RULES = ("bit-count", "chain-length")
_RESEND = "Have the design send its frames and settings again from time to time."


class BrokenRule(AssertionError):
    """A rule of `tlcemu check` found an error, or an awaited latch never came."""


class Checker:
    """Checks traces that hold the circuit's signals under their keys."""

    def __init__(
        self, circuit: Circuit, rext: float | None, strict: bool, fed_by_chips: Callable[[], bool]
    ) -> None:
        self.circuit, self._rext, self._strict = circuit, rext, strict
        self._fed_by_chips = fed_by_chips
        self._allowed: dict[Part, set[str]] = {wiring.part: set() for wiring in circuit.wirings}

    def allow(self, rules: Iterable[str]) -> None:
        for name in [rules] if isinstance(rules, str) else rules:
            refusals = []
            for part, allowed in self._allowed.items():
                try:
                    allowed |= allowed_names(part, name)
                except TlcemuError as refusal:
                    refusals.append(refusal)
            if len(refusals) == len(self._allowed):
                raise refusals[0]

    def reports(self, traces: Sequence[Trace]) -> list[Report]:
        # A design cannot know of a power cycle, so the frame that one cuts short is no mistake.
        return [self._check(trace, power_on=n == 0) for n, trace in enumerate(traces)]

    def report(self, traces: Sequence[Trace]) -> Report:
        """`traces` has one for each time that the chips were powered on."""
        reports = self.reports(traces)
        # That no LED lit before a power cycle is no mistake if one does after it.
        earlier = (finding for report in reports[:-1] for finding in report.findings)
        findings = [*(f for f in earlier if f.rule not in _NOTHING_LIT), *reports[-1].findings]
        if any(report.replay.latches for report in reports[:-1]):
            findings = [_not_refreshed(f) if f.rule == "no-traffic" else f for f in findings]
        if reports[-1].replay.latches and "unwritten" not in self._allowed[reports[-1].part]:
            findings += _not_restored(reports)
        # A serial output follows the rising clock edge, which from a controller would be a mistake.
        if any(f.rule == "spi-mode" for f in findings) and self._fed_by_chips():
            findings = [f for f in findings if f.rule != "spi-mode"]
        notes = [
            f"The design has no signal for {pin}, so it is assumed low."
            for pin in sorted(self.circuit.wirings[0].assumed)
        ]
        last = replace(reports[-1], notes=(*notes, *reports[-1].notes))
        return _combined(last, findings, reports)

    def verdict(self, traces: Sequence[Trace]) -> BrokenRule | None:
        """Returns the findings that fail the test as an exception, and logs the others."""
        report = self.report(traces)
        waves = [wave for trace in traces for wave in trace.waves.values()]
        if not report.ok and not any((wave.levels <= 1).sum() > 1 for wave in waves):
            return BrokenRule(
                f"no-traffic: the design never moved the chips' inputs in "
                f"{format_time(traces[-1].end - traces[0].start)}. Check its clock and its reset, "
                "and that these are the right pins"
            )
        failures = report.failures(self._strict)
        for note in report.notes:
            _log.info("%s", note)
        for finding in report.findings:
            if finding not in failures:
                level = logging.WARNING if finding.severity == "warning" else logging.INFO
                _log.log(level, "%s", finding)
        if not failures:
            return None
        return BrokenRule(
            "\n".join(["the chips' inputs break a rule of `tlcemu check`:", *map(str, failures)])
        )

    def _check(self, trace: Trace, power_on: bool) -> Report:
        wirings = self.circuit.wirings
        if not self.circuit.is_mixed:
            part, display = wirings[0].part, self.circuit.display
            length = None if display else wirings[0].chain
            allowed = self._allowed[part]
            return check(trace, part, length, power_on, allowed, rext=self._rext, display=display)
        # The rules know chains of one kind, so each kind is checked as if it made up the chain.
        bits = sum(each.part.serial_ports[0].bits * each.chain for each in wirings)
        reports, findings = [], dict[tuple[str, str | None, int], Finding]()
        for part, wiring in {each.part: each for each in wirings}.items():
            length, left_over = divmod(bits, part.serial_ports[0].bits)
            own = wiring.trace(trace.waves, trace.start, trace.end)
            reports.append(check(own, part, length, power_on, self._allowed[part]))
            for finding in reports[-1].findings:
                if finding.rule in _FRAME_LENGTH_RULES:
                    if left_over:
                        continue
                    if length != sum(each.chain for each in wirings):
                        counted_as = f"The mixed chain is counted as {part.chain_title(length)}."
                        finding = replace(finding, message=f"{counted_as} {finding.message}")
                findings.setdefault((finding.rule, finding.limit, finding.time), finding)
        return _combined(reports[0], findings.values(), reports)


def _not_refreshed(finding: Finding) -> Finding:
    message = (
        f"Nothing was latched after the power cycle, so what the LEDs show is unknown. {_RESEND}"
    )
    return replace(finding, severity="warning", message=message)


def _not_restored(reports: Sequence[Report]) -> Iterator[Finding]:
    """Each register that lost its value in a power cycle, and has not had a whole new one."""
    *earlier, last = (report.replay for report in reports)
    for register in last.part.registers:
        written = [
            replay.final[register.output]
            for replay in earlier
            if any(latch.register == register.name for latch in replay.latches)
        ]
        final = last.final[register.output]
        if not written or written[-1].unknown or written[-1] == final:
            continue
        if final.unknown or all(latch.register != register.name for latch in last.latches):
            message = (
                f"The {register.title} latch lost its value in the power cycle, and no whole frame "
                f"was written to it afterwards. {_RESEND}"
            )
            yield Finding("unwritten", "warning", 1, last.trace.start, message)


def _combined(base: Report, findings: Iterable[Finding], reports: Sequence[Report]) -> Report:
    return replace(
        base,
        findings=tuple(sorted(findings, key=lambda finding: SEVERITIES.index(finding.severity))),
        allowed=tuple(finding for report in reports for finding in report.allowed),
    )
