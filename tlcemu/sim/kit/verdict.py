"""Runs the rules of `tlcemu check` on what the attached chips have seen."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from tlcemu.check import Report
from tlcemu.check.run import check_source
from tlcemu.check.source import SourceFacts
from tlcemu.check.table import allowed_names
from tlcemu.errors import TlcemuError
from tlcemu.parts import Part
from tlcemu.sim.kit.connect import Circuit
from tlcemu.trace import Trace
from tlcemu.units import format_time

_log = logging.getLogger("tlcemu")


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
        return [self._check(trace, n == 0, SourceFacts()) for n, trace in enumerate(traces)]

    def report(self, traces: Sequence[Trace]) -> Report:
        """`traces` has one for each time that the chips were powered on."""
        notes = [
            f"The design has no signal for {pin}, so it is assumed low."
            for pin in sorted(self.circuit.wirings[0].assumed)
        ]
        facts = SourceFacts(notes=notes, is_simulated=True, data_from_chip=self._fed_by_chips())
        earlier = [self._check(trace, n == 0, facts) for n, trace in enumerate(traces[:-1])]
        return self._check(traces[-1], not earlier, replace(facts, before_power_cycle=earlier))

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

    def _check(self, trace: Trace, power_on: bool, facts: SourceFacts) -> Report:
        def checked(trace: Trace, part: Part, chain: int | None, facts: SourceFacts) -> Report:
            allowed, display = self._allowed[part], self.circuit.display
            rext = None if self.circuit.is_mixed else self._rext
            return check_source(
                lambda *_: facts, trace, part, chain, power_on, allowed, rext=rext, display=display
            )

        wirings = self.circuit.wirings
        if not self.circuit.is_mixed:
            chain = None if self.circuit.display else wirings[0].chain
            return checked(trace, wirings[0].part, chain, facts)
        # The rules know chains of one kind, so each kind is checked as if it made up the chain.
        bits = sum(each.part.serial_ports[0].bits * each.chain for each in wirings)
        facts = replace(facts, mixed_chips=sum(each.chain for each in wirings))
        reports: list[Report] = []
        for part, wiring in reversed({each.part: each for each in wirings}.items()):
            chain, left_over = divmod(bits, part.serial_ports[0].bits)
            own = replace(facts, fills_whole_chips=not left_over, other_parts=reports[-1:])
            if part != wirings[0].part:
                own = replace(own, before_power_cycle=())
            reports.append(
                checked(wiring.trace(trace.waves, trace.start, trace.end), part, chain, own)
            )
        return reports[-1]
