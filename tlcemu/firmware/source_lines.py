"""Finds the line of firmware behind each finding, by running the firmware again up to it."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tlcemu import progress
from tlcemu.check.finding import Finding, SourceLine
from tlcemu.firmware.child import Program
from tlcemu.firmware.findings import RunWarnings
from tlcemu.trace import Trace

Query = tuple[str, int]
"""A pin of the microcontroller or the rule of a warning, and a time."""


def query_for(
    finding: Finding,
    trace: Trace,
    signals: Mapping[str, str],
    pwm_clocks: Collection[str],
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
    # A PWM clock has an edge at many a time, by chance.
    others = [name for name in signals if name not in pwm_clocks and time > trace.start]
    moved = [n for n in (*own, *others) if np.ptp(trace.waves[n].at(np.array([time - 1, time])))]
    return next(((signals[name], time) for name in (*moved, *own)), None)


def find_lines(
    program: Program,
    queries: Sequence[Query | None],
    repeat: Callable[[Mapping[str, Any], int], Sequence[Any]],
) -> dict[int, SourceLine]:
    """`repeat` takes additions to the setup and the least time to run, and gives the places."""
    asked = {n: query for n, query in enumerate(queries) if query}
    if not asked or not program.has_lines:
        return {}
    setup = {"locate": list(asked.values()), **program.setup_for_lines()}
    with progress.task("Running again, to find the lines behind the findings"):
        places = repeat(setup, max(time for _, time in asked.values()))
    lines = (program.source_line(place) if place else None for place in places)
    return {n: _shortened(line) for n, line in zip(asked, lines, strict=False) if line}


def _shortened(line: SourceLine) -> SourceLine:
    with suppress(ValueError, OSError):
        return replace(line, file=str(Path(line.file).relative_to(Path.cwd())))
    return line
