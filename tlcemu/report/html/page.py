"""`tlcemu check --html`: a report as one self-contained web page."""

import base64
import hashlib
import re
import sys
from collections.abc import Iterator
from importlib.metadata import version
from importlib.resources import files as package_files
from itertools import takewhile, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
from markupsafe import Markup

from tlcemu import files, progress
from tlcemu.check import Finding, Report
from tlcemu.check.source import RunEvent
from tlcemu.current.setting import format_ohms
from tlcemu.errors import printable
from tlcemu.report.check.document import MOST_TIMES
from tlcemu.report.check.events import status_lines
from tlcemu.report.check.text import wiring_lines
from tlcemu.report.html.leds import led_data, picture_data
from tlcemu.report.html.steps import StateHistory, split_into_steps
from tlcemu.report.html.waves import Label, TimeWindow, views
from tlcemu.report.picture import remarks, summary
from tlcemu.templating import templates
from tlcemu.trace import Times
from tlcemu.units import counted, format_rate, format_time, listed

_SCRIPTS = (
    "data.js",
    "chips.js",
    "overview.js",
    "picture.js",
    "timeline.js",
    "findings.js",
    "events.js",
    "focus.js",
    "input.js",
    "main.js",
)
_EVENTS_AT_EACH_END = 2000
_EVENTS_AROUND = 10
_LONGEST_LINE = 500


def write_html(path: files.StrPath, report: Report, strict: bool = False) -> None:
    with progress.task("Drawing the page"):
        files.write(path, page(report, strict))


def page(report: Report, strict: bool = False) -> str:
    picture = report.display
    histories = [StateHistory(each) for each in (picture.replays if picture else [report.replay])]
    cards = [(finding, views(report, finding)) for finding in report.findings]
    shown = [card_views[0].time for _, card_views in cards]
    # Each finding's first occurrences come first, since not all may be kept.
    columns = zip_longest(*(each.times[_marked(each)].tolist() for each in report.findings))
    keep = [*shown, *(time for column in columns for time in column if time is not None)]
    steps = split_into_steps(histories, keep, picture, [each.time for each in report.reported])
    data = led_data(report, histories, steps)
    data["picture"] = picture and picture_data(picture, steps.bounds)
    data["findings"] = [
        _finding_data(report, finding, time)
        for finding, time in zip(report.findings, shown, strict=True)
    ]
    source = Path(report.source or "Trace")
    script = "\n".join(['"use strict";', *map(_asset, _SCRIPTS)])
    environment = templates("tlcemu.report.html", finalize=_as_text)
    environment.filters |= {
        "counted": counted,
        "listed": listed,
        "ohms": format_ohms,
        "rate": format_rate,
        "time": format_time,
    }
    return environment.get_template("page.html.j2").render(
        report=report,
        fails_strictly=report.ok and bool(report.failures(strict)),
        name=source.name,
        # People share the page, so it leaves out the capture's folder.
        warnings=[text.replace(printable(source), source.name, 1) for text in report.warnings],
        version=version("tlcemu"),
        notes=[*wiring_lines(report), *report.notes],
        status=next(status_lines(report, False, sys.maxsize), None),
        findings=cards,
        events=list(_events(report)),
        picture=picture and [summary(picture), *remarks(picture, whole=False)],
        ticks=_ticks(TimeWindow(int(steps.bounds[0]), int(steps.bounds[-1]))),
        steps=len(steps.merged),
        all_steps=int(steps.merged.sum()),
        data=data,
        style=Markup(_asset("page.css")),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _finding_data(report: Report, finding: Finding, shown: int) -> dict[str, Any]:
    """The occurrence that the finding's card shows is always listed, with the card's own time."""
    end = finding.span[1] if finding.span and shown != finding.time else shown
    index = min(int(np.searchsorted(finding.times, end)), len(finding.times) - 1)
    times = {n: finding.times.item(n) for n in _marked(finding).tolist()} | {index: shown}
    return {
        "severity": finding.severity,
        "rule": finding.limit or finding.rule,
        "count": finding.count,
        "chip": _first_chip(report, finding),
        "source": finding.source and str(finding.source),
        "shown": index + 1,
        "occurrences": [(n + 1, times[n] - report.trace.start) for n in sorted(times)],
    }


def _marked(finding: Finding) -> Times:
    """The numbers of the occurrences to mark: the first ones, and a spread of the rest."""
    count = len(finding.times)
    first = min(count, MOST_TIMES // 2)
    rest = np.linspace(count - 1, first, min(count, MOST_TIMES) - first)[::-1]
    return np.append(np.arange(first), rest.round().astype(np.int64))


def _first_chip(report: Report, finding: Finding) -> int | None:
    """The chip to bring into view for a finding: the first that it names, or its chain's first."""
    named = re.search(r"\b[Cc]hips? (\d+)", finding.message)
    if not named and not finding.chains:
        return None
    earlier = takewhile(lambda name: name not in finding.chains, finding.chains and report.chains)
    chip = sum(report.chains[name].chain for name in earlier) + int(named[1] if named else 0)
    return min(
        chip, (sum(each.chain for each in report.chains.values()) or report.replay.chain) - 1
    )


def _events(report: Report) -> Iterator[RunEvent]:
    """Of very many, those at both ends, and those around each finding and each pin that was set."""
    events = report.run_events
    times = [event.time for event in events]
    kept = np.zeros(len(events), bool)
    kept[:_EVENTS_AT_EACH_END] = kept[-_EVENTS_AT_EACH_END:] = True
    inputs = [event.time for event in events if event.kind == "set"][:_EVENTS_AT_EACH_END]
    for at in np.searchsorted(times, [*(finding.time for finding in report.findings), *inputs]):
        kept[max(at - _EVENTS_AROUND, 0) : at + _EVENTS_AROUND] = True
    following = 0
    for n in np.flatnonzero(kept).tolist():
        if n > following:
            yield RunEvent(times[following], "gap", f"{counted(n - following, 'line')} left out")
        text, following = events[n].text, n + 1
        yield events[n]._replace(text=text[:_LONGEST_LINE] + "…" * (len(text) > _LONGEST_LINE))


def _ticks(whole: TimeWindow) -> list[Label]:
    """Ticks count from the start if that is so far from zero that their labels would be equal."""
    if abs(whole.start) <= 100 * (whole.end - whole.start):
        return whole.ticks()
    return [Label(at, f"+{text}") for at, text in whole.ticks(whole.start)]


def _asset(name: str) -> str:
    return (package_files("tlcemu.report.html") / "templates" / name).read_text("utf-8")


def _as_text(value: object) -> object:
    """Makes control characters visible in every value that the template prints."""
    return value if isinstance(value, Markup) else printable(value)
