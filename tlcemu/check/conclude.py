"""Keeps one finding for each cause, by leaving out those that are only its effects."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from tlcemu.check.finding import Finding
from tlcemu.decode.arrays import count_between
from tlcemu.trace import Trace
from tlcemu.units import listed, named

_READ_BACK = ("chip-status", "serial-mismatch")
_DARK = ("all-zeros", "zero-current")
"""A picture need not use every colour, so these count only if every chain has them."""


def joined_findings(by_chain: Mapping[str, Sequence[Finding]]) -> Iterator[Finding]:
    """A finding names its chains, unless all of them have the same one from their shared pins."""
    groups: dict[tuple[object, ...], dict[str, Finding]] = {}
    for name, findings in by_chain.items():
        seen = Counter[tuple[object, ...]]()
        for finding in findings:
            # What a shared pin causes may be worded with each chain's own data.
            wording = finding.message if _is_own(finding) else None
            kind = finding.rule, finding.severity, finding.limit, finding.pins, wording
            seen[kind] += 1
            groups.setdefault((*kind, seen[kind]), {})[name] = finding
    is_dark = all(any(f.rule in _DARK for f in findings) for findings in by_chain.values())
    for group in groups.values():
        first = next(iter(group.values()))
        in_all = len(group) == len(by_chain)
        if first.rule in _DARK and not is_dark:
            continue
        if len(by_chain) == 1 or (in_all and not _is_own(first) and len(set(group.values())) == 1):
            yield replace(first, chains=())
        else:
            yield _for_chains(group)


def _is_own(finding: Finding) -> bool:
    return bool(finding.chains) or finding.rule in _READ_BACK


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


_ABSENCES = (
    "no-traffic",
    "never-enabled",
    "never-latched",
    "no-pwm-clock",
    "no-pwm-reset",
    "dot-correction-unused",
    "all-zeros",
    "zero-current",
)


def with_cut_short(trace: Trace, findings: list[Finding]) -> list[Finding]:
    """Replaces the findings that the rest of the traffic could have disproved."""
    if not trace.cut_short:
        return findings
    undecided = [
        finding
        for finding in findings
        if finding.rule in _ABSENCES or (finding.rule == "expect" and finding.time == trace.end)
    ]
    message = "The recorder had to stop here, which is no fault of the controller's."
    if rules := list(dict.fromkeys(f.rule for f in undecided if f.severity != "note")):
        message += f" That is too soon to rule out {listed(rules)}. Record again."
    else:
        message += " What came later was not checked."
    explains = tuple(rule for finding in undecided for rule in finding.explains)
    severity = "warning" if rules else "note"
    cut = Finding("cut-short", severity, 1, trace.end, message, explains=explains)
    return [*(finding for finding in findings if finding not in undecided), cut]


def causes_only(findings: Sequence[Finding]) -> list[Finding]:
    explained = {rule for finding in findings for rule in finding.explains}
    kept = [finding for finding in findings if finding.rule not in explained]
    for cause in [finding for finding in kept if finding.disturbs or finding.rule == "glitch"]:
        effects = [finding for finding in kept if finding.limit and _breaks(cause, finding)]
        kept = [finding for finding in kept if finding not in effects]
        if effects and cause.disturbs:
            symbols = listed([finding.limit or "" for finding in effects])
            message = f"{cause.message} This also breaks {symbols}."
            kept[kept.index(cause)] = replace(cause, severity="error", message=message)
    return kept


def _breaks(cause: Finding, limit: Finding) -> bool:
    """Whether `cause` accounts for every time that a limit was broken."""
    if cause.disturbs:
        pin, reach = cause.disturbs
        near = count_between(cause.times, limit.times - reach, limit.times + reach + 1)
        return pin in limit.pins and bool(near.all())
    # Spikes on two pins at once are crosstalk, and no set-up or hold time lies between them.
    start, end = cause.span or (0, 0)
    both = count_between(cause.times, limit.times - (end - start), limit.times + 1) >= 2
    return len(set(limit.pins) & set(cause.pins)) == 2 and bool(both.all())
