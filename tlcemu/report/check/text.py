"""`tlcemu check` as text: what was read, what happened, and what is wrong."""

from collections.abc import Iterator
from itertools import groupby, islice
from pathlib import Path

from rich.console import Console, RenderableType
from rich.text import Text

from tlcemu.check import Finding, Report
from tlcemu.check.result import hints, worst_margins
from tlcemu.errors import printable
from tlcemu.report.check.events import event_lines, latch_count, status_lines
from tlcemu.report.heading import heading, pin_lines
from tlcemu.report.picture import picture_lines
from tlcemu.report.terminal import console, text_width, wrapped
from tlcemu.units import US, format_time


def wiring_lines(report: Report) -> Iterator[str]:
    """The signal of each pin, and of each chain and row line of a display."""
    if report.display is None:
        yield from pin_lines(report.pins, report.guessed)
        return
    display = report.display.display
    shared = {pin: name for pin, name in report.pins.items() if pin not in display.own_pins}
    yield from pin_lines(shared, report.guessed)
    if display.own_pins:
        chains = (
            " ".join(f"{pin}={name}" for pin, name in chain.pins.items())
            + ("" if chain.name in chain.pins.values() else f" ({chain.name})")
            for chain in display.chains
        )
        yield f"Chains: {', '.join(chains)}"
    if display.rows:
        yield f"Rows: {display.rows}"


def display_lines(report: Report, full: bool, width: int, out: Console) -> Iterator[RenderableType]:
    assert report.display
    yield Text()
    if full:
        for name, chain in report.chains.items():
            if len(report.chains) > 1:
                yield Text(f"Chain {printable(name)}", "heading")
            yield from event_lines(chain, full, width)
            yield Text()
    else:
        yield latch_count(report).append(" (--full lists them)", "quiet")
        yield from status_lines(report, full, width)
    has_colours = out.color_system in ("256", "truecolor") and not out.no_color
    yield from picture_lines(report.display, width, has_colours and out.encoding.startswith("utf"))


_AT_ONCE = 1000


def print_report(report: Report, full: bool = False, strict: bool = False) -> None:
    out = console()
    width = text_width(out)
    everything = _lines(report, full, strict, width)
    for is_text, run in groupby(everything, lambda item: isinstance(item, Text)):
        while batch := list(islice(run, _AT_ONCE)):
            lines = [item for item in batch if isinstance(item, Text)]
            out.print(*([Text("\n").join(lines)] if is_text else batch), soft_wrap=is_text)


def _lines(report: Report, full: bool, strict: bool, width: int) -> Iterator[RenderableType]:
    name, notes = Path(report.source or "Trace").name, [*wiring_lines(report), *report.notes]
    yield from heading(name, report.replay, notes, width, report.title, report.pin_changes)
    if report.display:
        yield from display_lines(report, full, width, console())
    elif report.replay.latches:
        yield Text()
        yield from event_lines(report, full, width)
    yield Text()
    for finding in report.findings:
        yield from finding_lines(finding, width)
        if full and finding.count > 1:
            yield from _occurrences(finding, width)
    if report.allowed:
        names = dict.fromkeys(finding.limit or finding.rule for finding in report.allowed)
        yield from wrapped(f"Allowed: {', '.join(names)}", width, style="quiet")
    if report.findings or report.allowed:
        yield Text()
    if full:
        yield from _margins(report)
    if advice := hints(report):
        yield from (line for hint in advice for line in wrapped(hint, width, style="quiet"))
        yield Text()
    if report.ok and report.failures(strict):
        yield Text(f"{report.verdict}, which fails with --strict", "error")
    else:
        yield Text(
            report.verdict,
            ("warning" if report.failures(True) else "good") if report.ok else "error",
        )


def _margins(report: Report) -> Iterator[Text]:
    if rows := worst_margins(report):
        yield Text("Worst margin to each timing limit", "heading")
        for row in rows:
            least, gap = row.limit.min_ps, row.gap
            yield Text(
                f"{row.limit.symbol:>12}  {format_time(gap - least):>11}: needs "
                f"{format_time(least)}, and has {format_time(gap)} at {format_time(row.worst[1])}"
            )
        yield Text()


def _occurrences(finding: Finding, width: int) -> Iterator[Text]:
    """Times to the nanosecond, so that each can be given to --from."""
    digits = len(f"{int(abs(finding.times).max()) / US:.3f}") + 1
    across = max((width - 6) // (digits + 4), 1)
    for first in range(0, len(finding.times), across):
        row = (finding.times[first : first + across] / US).tolist()
        yield Text(
            ("    " if first else "  at") + " ".join(f"{t:{digits}.3f} us" for t in row), "quiet"
        )


def finding_lines(finding: Finding, width: int) -> Iterator[Text]:
    head = Text.assemble((finding.severity, finding.severity), "  ", (finding.rule, "heading"))
    head.append(f"  {finding.when_and_where}")
    if len(head) + 2 + len(finding.message) <= width:
        yield head.append(f": {printable(finding.message)}")
    else:
        yield head
        yield from wrapped(finding.message, width, indent="  ")
