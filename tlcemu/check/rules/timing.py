"""The datasheet's timing limits, straight from the part's table."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from tlcemu.check.table import (
    RULES,
    Per,
    Reach,
    Rule,
    Stage,
    Symptom,
    Topic,
    as_loud_as_effects,
    rule,
)
from tlcemu.check.traffic import Traffic
from tlcemu.decode.arrays import NEVER, count_between
from tlcemu.parts import Edge, Limit, Role, rise
from tlcemu.trace import (
    Times,
)
from tlcemu.trace.runs import close_pairs
from tlcemu.units import NS, SECOND, format_rate, format_time, listed

CHUNK = 1 << 17

Pairs = Iterator[tuple[Times, Times]]


class Violation(NamedTuple):
    """The violations of one limit in one stretch of edges."""

    limit: Limit
    times: Times
    worst: tuple[int, int]

    @property
    def gap(self) -> int:
        return self.worst[1] - self.worst[0]


clock_rate = Rule("clock-rate", Stage.TIMING, Topic.WIDTH)
Rule("pulse-width", Stage.TIMING, Topic.WIDTH)
Rule("setup", Stage.TIMING, Topic.SKEW)
Rule("hold", Stage.TIMING, Topic.SKEW)


@clock_rate.finder(Per.PIN)
def limits(traffic: Traffic) -> Iterator[Symptom]:
    """Each row of the part's table names one of the four rules above."""
    by_symbol: dict[str, list[Violation]] = {}
    for limit in traffic.part.limits:
        if not traffic.in_scope(limit.after.pin, limit.before.pin):
            continue
        for violation in _violations(traffic, limit):
            by_symbol.setdefault(limit.symbol, []).append(violation)
    for violations in by_symbol.values():
        worst = _total(violations)
        found = _symptom(worst.limit.severity, worst, _message(traffic, worst))
        found = replace(found, limit=worst.limit.symbol, rule=RULES[worst.limit.rule])
        if found.rule is clock_rate:
            # A clock that is too fast leaves too little time for all that depends on it.
            clocks = tuple({violation.limit.after.pin for violation in violations})
            found = replace(found, explains=(Reach(Topic.WIDTH, clocks),))
            found = breaking_limits(found, clocks, 2 * worst.limit.min_ps)
        yield found
    yield from _blanking_race(traffic, by_symbol)


def _blanking_race(traffic: Traffic, broken: Collection[str]) -> Iterator[Symptom]:
    """Edges of the blanking pin at the very instant, or in the very sample, of a PWM clock."""
    pins = traffic.part.blanking.name, traffic.pwm_clock or ""
    rows = [row for row in traffic.part.limits if {row.after.pin, row.before.pin} == set(pins)]
    if not rows or any(row.symbol in broken for row in rows) or not _is_measured(traffic, rows[0]):
        return
    clocks = traffic.changes.times(rise(pins[1]))
    edges = [row.after if row.after.pin == pins[0] else row.before for row in rows]
    times = np.concatenate([traffic.changes.times(edge) for edge in edges])
    if traffic.in_scope(*pins) and len(times := times[count_between(clocks, times, times + 1) > 0]):
        message = (
            f"{pins[0]} changes as {pins[1]} rises, which leaves no time for "
            f"{listed([row.symbol for row in rows])} ({traffic.part.cite(rows[0].source)}). That "
            f"may cost a clock, and users report whole dark periods. Move {pins[0]} as {pins[1]} "
            "falls."
        )
        yield Symptom("note", times, message, pins, None, rows[0].symbol, RULES[rows[0].rule])


def measure_margins(traffic: Traffic, worst: dict[str, Violation]) -> None:
    """Lowers each symbol's entry in `worst` to the shortest interval that the traffic has."""
    for limit in traffic.part.limits:
        for pairs in _pairs(traffic, limit, 0) if _is_measured(traffic, limit) else ():
            least = worst[limit.symbol].gap if limit.symbol in worst else NEVER
            for found in _closer_than(traffic, limit, *pairs, least):
                worst[limit.symbol] = found


def breaking_limits(cause: Symptom, pins: tuple[str, ...], within: int) -> Symptom:
    """Lets a cause explain the limits of some pins that break near it, and take their severity."""
    times = np.atleast_1d(cause.times)
    near = Reach(Topic.WIDTH | Topic.SKEW, pins, (times - within, times + within))
    as_loud = cause.with_effects or partial(as_loud_as_effects, about=near.topics)
    return replace(cause, explains=(*cause.explains, near), with_effects=as_loud)


@rule("chain-speed", Stage.TIMING, Topic.WIDTH)
def chain_speed(traffic: Traffic) -> Iterator[Symptom]:
    """A clock that each chip can take, but that outruns a slow chip's serial output."""
    part = traffic.part
    for port in part.serial_ports if traffic.chain > 1 else ():
        delay = max((d for d in part.delays if d.output == port.output), key=lambda d: d.max_ns)
        setup = next(row for row in part.limits if row.after.pin == port.data)
        period = delay.max_ns + setup.min_ns
        fastest = next(row for row in part.limits if row.after == row.before == rise(port.clock))
        if period <= fastest.min_ns:
            continue
        row = Limit("", "", rise(port.clock), rise(port.clock), period, delay.source)
        if violations := list(_violations(traffic, row)):
            worst = _total(violations)
            message = (
                f"{port.clock} reaches {format_rate(SECOND / worst.gap)}. A slow chip takes "
                f"{delay.max_ns:g} ns to {port.output} and the next needs {setup.min_ns:g} ns of "
                f"set-up, so a chain is sure to work only up to {1000 / period:.1f} MHz "
                f"({part.datasheet} {delay.source}). Slow the clock if far chips show wrong data."
            )
            yield _symptom("note", worst, message)


def _total(violations: list[Violation]) -> Violation:
    return min(violations, key=lambda violation: (violation.gap, violation.worst))._replace(
        times=np.concatenate([violation.times for violation in violations])
    )


def _symptom(severity: str, violation: Violation, message: str) -> Symptom:
    pins = tuple(dict.fromkeys([violation.limit.after.pin, violation.limit.before.pin]))
    return Symptom(severity, violation.times, message, pins, violation.worst)


def _is_measured(traffic: Traffic, limit: Limit) -> bool:
    pins = limit.after.pin, limit.before.pin
    return traffic.trace.timed and traffic.seen(*pins) and traffic.trace.counted.isdisjoint(pins)


def _violations(traffic: Traffic, limit: Limit) -> Iterator[Violation]:
    is_rounded = traffic.source.rounded_times and limit.after == limit.before
    least = traffic.shortest(limit.min_ps) - is_rounded
    if least > 0 and _is_measured(traffic, limit):
        for starts, ends in _pairs(traffic, limit, least):
            yield from _closer_than(traffic, limit, starts, ends, least)


def _closer_than(
    traffic: Traffic, limit: Limit, starts: Times, ends: Times, least: int
) -> Iterator[Violation]:
    if len(short := np.flatnonzero(ends - starts < least)):
        short = short[traffic.limit_applies(limit, starts[short], ends[short])]
    if len(short):
        worst = short[np.argmin(ends[short] - starts[short])]
        yield Violation(limit, ends[short], (int(starts[worst]), int(ends[worst])))


def _pairs(traffic: Traffic, limit: Limit, least: int) -> Pairs:
    """The times of each `after` edge that is directly followed by a `before` edge, and of that."""
    changes = traffic.changes
    if limit.after.pin == limit.before.pin:
        times = changes.pins[limit.after.pin].times
        first = int(limit.after.level == changes.pins[limit.after.pin].initial)
        ends = times[first + (2 if limit.before == limit.after else 1) :: 2]
        yield from close_pairs(times[first::2][: len(ends)], ends, least)
        return
    for after in _directions(traffic, limit.after):
        for before in _directions(traffic, limit.before):
            ordered = changes.delta(_either(after)) < changes.delta(_either(before))
            starts, ends = _times(traffic, limit, after), _times(traffic, limit, before)
            yield from _neighbours(starts, ends, ordered)


def _directions(traffic: Traffic, edge: Edge) -> list[Edge]:
    # A latch pin falls before a clock edge of the same instant, but rises after it (G5).
    if edge.level is None and traffic.part.pin(edge.pin).role is Role.LEVEL_LATCH:
        return [Edge(edge.pin, 0), Edge(edge.pin, 1)]
    return [edge]


def _either(edge: Edge) -> Edge:
    return Edge(edge.pin, edge.level or 0)


def _times(traffic: Traffic, limit: Limit, edge: Edge) -> Times:
    """The edges of one end of a limit: of a clock, only those at which the limit applies."""
    times = traffic.changes.times(edge)
    if traffic.part.pin(edge.pin).role is not Role.CLOCK:
        return times
    clocks = traffic.limit_clocks(limit)
    return times if clocks is None else times[clocks]


def _neighbours(starts: Times, ends: Times, ordered: bool) -> Pairs:
    """Pairs with no other start or end between them.

    `ordered` says that a start precedes an end of the same instant. The fewer edges are looked
    up among the more.
    """
    if len(starts) > len(ends):
        for at in range(0, len(ends), CHUNK):
            overlap = min(at, 1)
            some = ends[at - overlap : at + CHUNK]
            passed = np.searchsorted(starts, some, "right" if ordered else "left")
            fresh = np.diff(passed, prepend=passed[0] if overlap else 0) > 0
            yield starts[passed[fresh] - 1], some[fresh]
    else:
        for at in range(0, len(starts), CHUNK):
            some = starts[at : at + CHUNK + 1]
            passed = np.searchsorted(ends, some, "left" if ordered else "right")
            last = np.diff(passed, append=passed[-1] if len(some) > CHUNK else len(ends)) > 0
            yield some[last], ends[passed[last]]


def _message(traffic: Traffic, violation: Violation) -> str:
    limit, gap = violation.limit, violation.gap
    after, before = limit.after, limit.before
    source = f"{traffic.part.datasheet} {limit.source}"
    measured, needed = _nanoseconds(gap), f"{limit.min_ns:g} ns"
    where = (
        ""
        if violation.worst[1] == violation.times.min()
        else f" at {format_time(violation.worst[1])}"
    )
    if limit.rule == "clock-rate":
        return (
            f"{limit.symbol}: {after.pin} reaches {format_rate(SECOND / gap)} (period "
            f"{measured}){where}, over the {format_rate(traffic.part.max_clock_hz)} limit "
            f"({source}). Slow the clock."
        )
    if after.pin == before.pin:
        what = f"{after.pin} is {'high' if after.level else 'low'} for {measured}"
        cure = "Lengthen the pulse."
    else:
        what = f"{before} comes {measured} after {after}"
        cure = f"Move {before} later."
        if Role.DATA in (traffic.part.pin(after.pin).role, traffic.part.pin(before.pin).role):
            cure = "Change data on the falling clock edge (SPI mode 0 or 3)."
    cure = traffic.limit_cure(limit) or cure
    return f"{limit.symbol}: {what}{where}, and needs {needed} ({source}). {cure}"


def _nanoseconds(ps: int) -> str:
    return f"{ps / NS:.10g} ns"
