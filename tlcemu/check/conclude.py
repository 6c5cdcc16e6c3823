"""Turns symptoms into the verdict: hides effects behind their causes, joins, allows and sorts."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tlcemu.check.finding import SEVERITIES, Finding
from tlcemu.check.rules.guesses import other_chip, uncertain
from tlcemu.check.source import SourceFacts
from tlcemu.check.table import RULES, Symptom, Topic
from tlcemu.units import named

_UNLIT = Topic.DATA | Topic.TRIM
"""A picture need not use every colour, so these count only if every chain has them."""


class Verdict(NamedTuple):
    findings: tuple[Finding, ...]
    allowed: tuple[Finding, ...]
    notes: tuple[str, ...]
    by_chain: Mapping[str, tuple[Finding, ...]]


def conclude(
    symptoms: Mapping[str, Sequence[Symptom]],
    source: SourceFacts,
    allow: Collection[str],
    latches: int,
) -> Verdict:
    """`symptoms` are by the name of their chain. `allow` has rules and limits, in lower case."""
    by_chain = {name: tuple(_causes(found, allow)) for name, found in symptoms.items()}
    findings = list(joined_findings(by_chain))
    if other_chip.name not in allow and any(f.rule == other_chip.name for f in findings):
        doubts = (other_chip.name, uncertain.name)
        findings = [f for f in findings if f.severity == "error" or f.rule in doubts]
    # That something did not happen before a power cycle is no mistake if it does afterwards.
    for report in source.before_power_cycle:
        findings += (f for f in (*report.findings, *report.allowed) if not _is(f, Topic.ABSENCE))
    for report in source.other_parts:
        known = {(f.rule, f.limit, f.time) for f in findings}
        others = (*report.findings, *report.allowed)
        findings += (f for f in others if (f.rule, f.limit, f.time) not in known)
    findings = sorted(
        dict.fromkeys(_with_circumstances(finding, source) for finding in findings),
        key=lambda f: (SEVERITIES.index(f.severity), RULES[f.rule].rank, f.time),
    )
    aside = tuple(f for f in findings if _is_allowed(f.rule, f.limit, allow))
    shown = tuple(finding for finding in findings if finding not in aside)
    return Verdict(shown, aside, tuple(_source_notes(shown, source, latches)), by_chain)


def _with_circumstances(finding: Finding, source: SourceFacts) -> Finding:
    for pins, starts, ends, text in source.circumstances if finding.severity != "note" else ():
        if {*pins} & {*finding.pins} and ((starts <= finding.time) & (finding.time <= ends)).any():
            finding = replace(finding, message=f"{finding.message} {text}", times=finding.times)
    return finding


def _is_allowed(rule: str, limit: str | None, allow: Collection[str]) -> bool:
    return rule in allow or (limit or "").lower() in allow


def _is(finding: Finding, topic: Topic) -> bool:
    return bool(RULES[finding.rule].about & topic)


def _source_notes(findings: Iterable[Finding], source: SourceFacts, latches: int) -> Iterator[str]:
    failures = [f for f in findings if f.severity != "note" and f.rule != uncertain.name]
    if source.note_on_failure and failures:
        yield source.note_on_failure
    topics = (RULES[name].about for f in failures for name in (f.rule, *f.explains))
    if source.note_on_silence and latches <= 1 and any(about & Topic.ABSENCE for about in topics):
        yield source.note_on_silence


def _causes(symptoms: Iterable[Symptom], allow: Collection[str]) -> Iterator[Finding]:
    """In the order of the table, each symptom that is left takes the occurrences it explains."""
    left = dict(enumerate(sorted(symptoms, key=lambda each: each.rule.rank if each.rule else ())))
    effects: dict[int, list[Symptom]] = {number: [] for number in left}
    for number, found in effects.items():
        reaches = left[number].explains if number in left else ()
        for other in sorted(left.keys() - {number}) if reaches else ():
            symptom = left[other]
            # An effect that is allowed must not make its cause any louder.
            name = symptom.rule.name if symptom.rule else ""
            if left[number].with_effects and _is_allowed(name, symptom.limit, allow):
                continue
            covered = np.any([reach.covers(symptom) for reach in reaches], axis=0)
            if covered.all():
                found.append(left.pop(other))
            elif covered.any() and symptom.narrowed:
                left[other] = symptom.only(~covered)
                found.append(symptom.only(covered))
    has_alarm = any(each.severity != "note" and not each.is_last_resort for each in left.values())
    for number, cause in left.items():
        found = effects[number]
        if not (has_alarm and cause.is_last_resort):
            worded = cause.with_effects(cause, found) if cause.with_effects and found else cause
            yield _finding(worded, found)


def _finding(symptom: Symptom, effects: Iterable[Symptom]) -> Finding:
    assert symptom.rule
    finding = Finding.at(
        symptom.rule.name,
        symptom.severity,
        np.atleast_1d(symptom.times),
        symptom.message,
        symptom.pins,
        symptom.span,
        symptom.limit,
        tuple(dict.fromkeys(effect.rule.name for effect in effects if effect.rule)),
    )
    return replace(finding, chains=symptom.chains)


def joined_findings(by_chain: Mapping[str, Sequence[Finding]]) -> Iterator[Finding]:
    """A finding names its chains, unless all of them have the same one from their shared pins."""
    groups: dict[tuple[object, ...], dict[str, Finding]] = {}
    for name, findings in by_chain.items():
        seen = Counter[tuple[object, ...]]()
        for finding in findings:
            # What a shared pin causes may be worded with each chain's own data.
            wording = finding.message if finding.chains else None
            kind = finding.rule, finding.severity, finding.limit, finding.pins, wording
            seen[kind] += 1
            groups.setdefault((*kind, seen[kind]), {})[name] = finding
    is_dark = all(any(_is(f, _UNLIT) for f in findings) for findings in by_chain.values())
    for group in groups.values():
        first = next(iter(group.values()))
        in_all = len(group) == len(by_chain)
        if _is(first, _UNLIT) and not is_dark:
            continue
        if len(by_chain) == 1 or (in_all and not first.chains and len(set(group.values())) == 1):
            yield replace(first, chains=())
        else:
            yield _for_chains(group)


def _for_chains(group: Mapping[str, Finding]) -> Finding:
    first = next(iter(group.values()))
    same = [name for name, finding in group.items() if finding.message == first.message]
    message = f"{named('Chain', same, len(same))}: {first.message}"
    if others := [name for name in group if name not in same]:
        message += f" It also affects {named('chain', others, len(others))}."
    times = np.unique(np.concatenate([finding.times for finding in group.values()]))
    count = max(len(times), *(finding.count for finding in group.values()))
    return replace(
        first, count=count, time=int(times[0]), times=times, message=message, chains=tuple(group)
    )
