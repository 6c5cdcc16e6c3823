"""Finds the line of firmware behind each finding, by running the firmware again up to it."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tlcemu import progress
from tlcemu.check.finding import Finding, SourceLine
from tlcemu.check.table import RULES, Topic
from tlcemu.circuit.wiring import Wiring, pwm_clocks
from tlcemu.firmware.execution import Execution
from tlcemu.firmware.recording import CLKO
from tlcemu.firmware.run_warnings import LAST_PULSE, RunWarnings
from tlcemu.trace import MAX_TIME, Trace, Wave

Query = tuple[str, int]
"""A pin of the microcontroller or the rule of a warning, and a time."""
_STOPPED = Topic.ENABLE | Topic.ABSENCE
"""Such a finding's cause is the line that stopped its pin, whatever else moves at its time."""


def find_lines(
    run: Execution, trace: Trace, wiring: Wiring, found: Sequence[Finding]
) -> tuple[dict[int, SourceLine], list[str]]:
    """The lines by each finding's index, and any advice on how to get better ones."""
    wires = {**run.circuit.signals, **{pin: wire.signal for pin, wire in wiring.wires.items()}}
    driven = run.recording.changes.keys() - {CLKO, *(wires[pin] for pin in wiring.outputs)}
    signals = {name: wires[name] for name in trace.waves if wires.get(name) in driven}
    clocks, program = pwm_clocks(wiring.part), run.circuit.program
    queries = (_query_for(each, trace, signals, clocks, run.warnings) for each in found)
    asked = {n: query for n, query in enumerate(queries) if query}
    places: Sequence[Any] = ()
    if asked and program.has_lines:
        setup = {"locate": list(asked.values()), **program.setup_for_lines()}
        with progress.task("Running again, to find the lines behind the findings"):
            places = run.child.repeat(setup, max(time for _, time in asked.values()))
    lines = (program.source_line(place) if place else None for place in places)
    located = {n: _shortened(line) for n, line in zip(asked, lines, strict=False) if line}
    advice = program.advice_on_lines() if any(each.severity != "note" for each in found) else ""
    return located, [advice] if advice else []


def _query_for(
    finding: Finding,
    trace: Trace,
    signals: Mapping[str, str],
    clocks: Collection[str],
    warnings: RunWarnings,
) -> Query | None:
    """`signals` has the microcontroller's pin for each wave that the firmware has driven.

    The cause is an edge at the finding's time, or else the last change of the finding's pin.
    """
    time = finding.time
    if rule := warnings.rule_at(finding.rule, time):
        return rule, time
    if finding.rule == "cut-short":
        return None
    own = [name for name in finding.pins if name in signals]
    if own and time > trace.start and _STOPPED in RULES[finding.rule].about:
        time += LAST_PULSE
        return signals[max(own, key=lambda name: _next_change(trace.waves[name], time))], time
    # A PWM clock has an edge at many a time, by chance.
    others = [name for name in signals if name not in clocks and time > trace.start]
    moved = [n for n in (*own, *others) if np.ptp(trace.waves[n].at(np.array([time - 1, time])))]
    return next(((signals[name], time) for name in (*moved, *own)), None)


def _next_change(wave: Wave, time: int) -> int:
    times = wave.all_times
    return int(times[at]) if (at := times.searchsorted(time)) < len(times) else MAX_TIME


def _shortened(line: SourceLine) -> SourceLine:
    with suppress(ValueError, OSError):
        return replace(line, file=str(Path(line.file).relative_to(Path.cwd())))
    return line
