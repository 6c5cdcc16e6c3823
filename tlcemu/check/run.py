"""`check`: a capture through the model, and then through every rule."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import copy
from dataclasses import replace
from itertools import accumulate
from typing import Any

from tlcemu import progress
from tlcemu.arguments import type_checked
from tlcemu.capture.formats.detect import name_of
from tlcemu.capture.reader import CaptureReader
from tlcemu.check.chains import ChainRun, display_chains, load_display, run_chain
from tlcemu.check.conclude import conclude
from tlcemu.check.finding import Finding
from tlcemu.check.result import Report, gain_register
from tlcemu.check.rules.expect import read_expected
from tlcemu.check.rules.wiring import crossed_wires
from tlcemu.check.source import SourceEvent, SourceFacts
from tlcemu.check.status import Readback, read_back, status_read
from tlcemu.check.table import RULES, Per, Symptom, allowed_names, finders_for
from tlcemu.check.traffic import Traffic
from tlcemu.chips import get_part
from tlcemu.decode.loading import Loaded, load
from tlcemu.display import Display, get_display
from tlcemu.errors import TlcemuError
from tlcemu.files import StrPath
from tlcemu.parts import Part, check_chain
from tlcemu.replay import Replay
from tlcemu.trace import (
    Fault,
    Trace,
)
from tlcemu.trace.waves import refuse_misnamed, validated, validated_faults

Source = Callable[[Loaded, Replay], SourceFacts]
"""States its facts, once the pins and the chain are known."""


@type_checked
def check(
    capture: Trace | StrPath | CaptureReader,
    chip: str | Part,
    chain: int | None = None,
    power_on: bool = False,
    allow: Iterable[str] = (),
    *,
    faults: Iterable[Fault] = (),
    rext: float | None = None,
    expect: StrPath | None = None,
    display: StrPath | Display | None = None,
    **reading: Any,
) -> Report:
    """Finds what a chain of chips made of a capture file or a Trace, and what went wrong.

    With no `chain`, its length is taken from the traffic. `power_on` says that the capture starts
    at power-on. `allow` sets aside rules, or timing limits by their symbols. `rext` is the
    current-setting resistor in ohms, and `expect` a file of the latches that were meant.
    `display` is `hub75` or the path of a display file. Other keywords, such as `pins`, go to
    `tlcemu.capture.load`.
    """
    reading |= {"faults": faults, "rext": rext, "expect": expect, "display": display}
    return check_source(lambda *_: SourceFacts(), capture, chip, chain, power_on, allow, **reading)


def check_source(
    source: Source,
    capture: Trace | StrPath | CaptureReader,
    chip: str | Part,
    chain: int | None,
    power_on: bool,
    allow: Iterable[str] = (),
    *,
    faults: Iterable[Fault] = (),
    rext: float | None = None,
    expect: StrPath | None = None,
    display: StrPath | Display | None = None,
    **reading: Any,
) -> Report:
    """`check` for a source that knows more than the pins show."""
    part, allowed = get_part(chip), allowed_names(chip, allow)
    chain = None if chain is None else check_chain(chain)
    if rext is not None:
        from tlcemu.current import solve

        rext = solve(part, ohms=rext).ohms
    loaded, display = _loaded(capture, part, display, reading)
    loaded = replace(loaded, trace=loaded.trace.with_faults(validated_faults(faults)))
    if display is None:
        runs, picture = {"": run_chain(loaded, part, chain, power_on)}, None
    elif expect is not None and len(display.chains) > 1:
        raise TlcemuError(
            f"--expect is for one chain, and the display has {len(display.chains)}. "
            "Check that chain with --pin and no --display, or compare the picture in --json"
        )
    else:
        from tlcemu.display.hub75 import without_idle_lines
        from tlcemu.display.picture import Picture

        display = without_idle_lines(display, loaded.trace.waves)
        each = display_chains(loaded, part, display, chain, power_on)
        runs = {wiring.name: run for wiring, run in zip(display.chains, each, strict=True)}
        rows = {name: loaded.trace.waves[name] for name in display.row_signals}
        picture = Picture(display, [run.replay for run in each], rows)

    first = next(iter(runs.values())).replay
    expected = [] if expect is None else read_expected(expect, part, first.chain)
    facts = _with_doubts(source(loaded, first), loaded, chain is not None)
    traffic = {
        name: part.code.traffic(replay, power_on, facts, estimate, own.guessed, expected, picture)
        for name, (own, replay, estimate) in runs.items()
    }
    readback = {name: read_back(each) for name, each in traffic.items()}
    symptoms = _find_symptoms(traffic, readback, frozenset(display.own_pins if display else ()))
    verdict = conclude(symptoms, facts, allowed, len(first.latches))
    if crossed := crossed_wires(next(iter(traffic.values())), verdict.findings, _recheck):
        symptoms = {name: [crossed, *found] for name, found in symptoms.items()}
        verdict = conclude(symptoms, facts, allowed, len(first.latches))
    reports = {
        name: _chain_report(runs[name], traffic[name], readback[name], verdict.by_chain[name], rext)
        for name in runs
    }
    report = _display_report(reports) if display else reports[""]
    lines, notes_on_lines = facts.find_lines(verdict.findings)
    return replace(
        report,
        findings=tuple(replace(f, source=lines.get(n)) for n, f in enumerate(verdict.findings)),
        run_events=tuple(facts.run_events),
        allowed=verdict.allowed,
        notes=(*facts.notes, *verdict.notes, *report.notes, *notes_on_lines),
        source=None if isinstance(capture, Trace) else name_of(capture),
    )


def _recheck(first: Traffic, trace: Trace) -> tuple[Finding, ...]:
    """The findings for other waves on the same chain."""
    chain, old = first.chain if first.chain_given else None, first.source
    run = run_chain(Loaded(trace, {}, {}, (), ()), first.part, chain, first.power_on)
    facts = SourceFacts(rounded_times=old.rounded_times, data_from_chip=old.data_from_chip)
    traffic = replace(
        first, replay=run.replay, source=facts, estimate=run.estimate, expected=(), picture=None
    )
    symptoms = _find_symptoms({"": traffic}, {"": read_back(traffic)}, frozenset())
    return conclude(symptoms, facts, (), len(run.replay.latches)).findings


def _with_doubts(facts: SourceFacts, loaded: Loaded, chain_given: bool) -> SourceFacts:
    doubts = (
        SourceEvent(doubt.rule, loaded.trace.start, doubt.message, doubt.pins)
        for doubt in loaded.doubts
        if not (doubt.about_chain and chain_given)
    )
    return replace(facts, events=(*doubts, *facts.events), other_signals=loaded.other_signals)


def _find_symptoms(
    chains: Mapping[str, Traffic], readback: Mapping[str, Readback], own_pins: frozenset[str]
) -> dict[str, list[Symptom]]:
    """Runs every rule. What is found on pins that all chains share is in the list of each."""
    first = next(iter(chains.values()))
    finders = list(finders_for(first.part))

    def find(scope: Per, traffic: Traffic, is_own: bool = False) -> Iterator[Symptom]:
        if own_pins and scope is Per.PIN:
            traffic = copy(traffic)
            traffic.scope = own_pins, is_own
        for rule, finder, _ in (each for each in finders if each[2] is scope):
            yield from map(rule.claim, finder(traffic))
            advance(1)

    with progress.task("Checking the rules", len(finders) * len(chains)) as advance:
        shared = [
            *_stated(first.source.events),
            *find(Per.CAPTURE, first),
            *find(Per.PIN, first),
        ]
        symptoms = {}
        for name, traffic in chains.items():
            own = list(find(Per.PIN, traffic, True)) if own_pins else []
            own += map(status_read.claim, readback[name].symptoms)
            symptoms[name] = [
                *shared,
                *(replace(symptom, chains=(name,)) for symptom in own),
                *find(Per.CHAIN, traffic),
            ]
    return symptoms


def _stated(events: Iterable[SourceEvent]) -> Iterator[Symptom]:
    for name, times, message, pins in events:
        rule = RULES[name]
        symptom = rule.claim(Symptom("warning", times, message, pins))
        yield rule.on_event(symptom) if rule.on_event else symptom


def _chain_report(
    run: ChainRun,
    traffic: Traffic,
    readback: Readback,
    findings: tuple[Finding, ...],
    rext: float | None,
) -> Report:
    loaded, guess = run.loaded, [run.estimate.note] if run.estimate else []
    return Report(
        replay=run.replay,
        traffic=traffic,
        findings=findings,
        allowed=(),
        notes=(*loaded.notes, *guess, *traffic.notes()),
        reported=tuple(readback.reported),
        status_reads=readback.reads,
        status_words=readback.words,
        power_on=traffic.power_on,
        rext=rext,
        source=None,
        pins=loaded.pins,
        guessed={**traffic.source.guessed, **loaded.guessed},
        warnings=(*loaded.warnings, *_current_warnings(traffic, rext)),
    )


def _display_report(by_name: Mapping[str, Report]) -> Report:
    """The first chain's report, with what the others add and with the picture."""
    reports = list(by_name.values())
    picture = reports[0].traffic.picture
    firsts = accumulate((report.chain for report in reports), initial=0)
    reads = [report.status_reads for report in reports if report.status_reads is not None]
    notes = [note for report in reports for note in report.notes]
    if picture and picture.display.name == "hub75" and picture.display.rows is None:
        notes.append(
            "No address line A to E was found, so all rows are drawn as one. If they have other "
            "names, give them in a display file."
        )
    return replace(
        reports[0],
        notes=tuple(dict.fromkeys(notes)),
        warnings=tuple(dict.fromkeys(text for report in reports for text in report.warnings)),
        reported=tuple(
            fault._replace(chip=first + fault.chip)
            for report, first in zip(reports, firsts, strict=False)
            for fault in report.reported
        ),
        status_reads=sum(reads) if reads else None,
        display=picture,
        chains=by_name,
    )


def _loaded(
    capture: Trace | StrPath | CaptureReader,
    part: Part,
    display: StrPath | Display | None,
    reading: dict[str, Any],
) -> tuple[Loaded, Display | None]:
    if not isinstance(capture, Trace):
        if display is None:
            return load(capture, part, **reading), None
        return load_display(capture, part, display, reading)
    if reading:
        raise TlcemuError(f"{min(reading)} is for reading a file, not for a Trace. Leave it out")
    capture = validated(capture)
    found = None if display is None else get_display(display, part, capture.waves)
    known = found.signals if found else ()
    shared = {name: wave for name, wave in capture.waves.items() if name not in known}
    assumed = capture.assumed.union(found.own_pins if found else ())
    refuse_misnamed(replace(capture, waves=shared, assumed=assumed), part)
    return Loaded(capture, {}, {}, (), ()), found


def _current_warnings(traffic: Traffic, rext: float | None) -> tuple[str, ...]:
    if rext is None:
        return ()
    from tlcemu.current import solve

    code, gain = None, gain_register(traffic.part)
    if gain and not (final := traffic.replay.final[gain.output]).unknown:
        code = final.field(0, gain.width).value
    return solve(traffic.part, ohms=rext, trim=code).warnings
