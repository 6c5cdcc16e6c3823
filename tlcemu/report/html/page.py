"""`tlcemu check --html`: a report as one self-contained web page."""

import base64
import hashlib
import sys
from importlib.metadata import version
from importlib.resources import files as package_files
from itertools import takewhile, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
from markupsafe import Markup

from tlcemu import files, progress
from tlcemu.check import Finding, Report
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
from tlcemu.units import counted, format_rate, format_time, listed

_SCRIPTS = (
    "data.js",
    "chips.js",
    "overview.js",
    "picture.js",
    "timeline.js",
    "findings.js",
    "input.js",
    "main.js",
)


def write_html(path: files.StrPath, report: Report, strict: bool = False) -> None:
    with progress.task("Drawing the page"):
        files.write(path, page(report, strict))


def page(report: Report, strict: bool = False) -> str:
    picture = report.display
    histories = [StateHistory(each) for each in (picture.replays if picture else [report.replay])]
    cards = [(finding, views(report, finding)) for finding in report.findings]
    shown = [card_views[0].time for _, card_views in cards]
    # Each finding's first occurrences come first, since not all may be kept.
    columns = zip_longest(*(finding.times[:MOST_TIMES].tolist() for finding in report.findings))
    keep = [*shown, *(time for column in columns for time in column if time is not None)]
    steps = split_into_steps(histories, keep, picture)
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
    times = dict(enumerate(finding.times[:MOST_TIMES].tolist())) | {index: shown}
    return {
        "severity": finding.severity,
        "rule": finding.limit or finding.rule,
        "count": finding.count,
        "chip": _first_chip(report, finding),
        "shown": index + 1,
        "occurrences": [(number + 1, time - report.trace.start) for number, time in times.items()],
    }


def _first_chip(report: Report, finding: Finding) -> int | None:
    """The chip to bring into view for a finding, if it is about some of them."""
    if finding.rule == "chip-status" and report.reported:
        return report.reported[0].chip
    if not finding.chains:
        return None
    earlier = takewhile(lambda name: name != finding.chains[0], report.chains)
    return sum(report.chains[name].chain for name in earlier)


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
