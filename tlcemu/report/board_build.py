"""The results of `tlcemu build` and `tlcemu flash`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.text import Text

from tlcemu.boards import wiring
from tlcemu.boards.toolchain.build import Image
from tlcemu.boards.toolchain.timing import MARGINAL_PS, TimingRow
from tlcemu.errors import printable
from tlcemu.report import JSON_FORMAT, terminal
from tlcemu.units import NS, counted, format_rate, listed


def build_json(image: Image, written: Mapping[str, Path]) -> dict[str, Any]:
    layout, placement = image.layout, image.placement
    return {
        "format": JSON_FORMAT,
        "chip": layout.part.name,
        "chain": layout.chain,
        "outputs_of": layout.outputs_of,
        "board": image.board.name,
        **{key: str(path.absolute()) for key, path in written.items()},
        "logic_cells": placement.logic_cells,
        "logic_cells_available": image.board.device.cells,
        "fmax_mhz": round(placement.timing.fmax_mhz, 1),
        "timing": [
            {
                "limit": row.symbol,
                "met": row.met,
                "marginal": row.marginal,
                "kind": row.kind,
                "path": row.path,
                "limit_ns": row.limit / NS,
                "achieved_ns": row.achieved / NS,
                "margin_ns": row.margin / NS,
            }
            for row in placement.timing.rows
        ],
        "least_delays": [
            {"path": row.path, "delay_ns": row.delay / NS, "hold_ns": row.hold / NS}
            for row in placement.timing.least_delays
        ],
        "recorder": layout.recorder
        and {"sample_rate_hz": layout.recorder.sample_hz, "depth": layout.recorder.depth},
        "pins": {pin: str(site) for pin, site in image.board.sites(layout.part).items()},
        "link_pins": {pin: str(site) for pin, site in image.board.link_sites.items()},
        "given_up": image.given_up,
        "warnings": image.board.conflicts(layout.part),
    }


def print_build(image: Image, written: Mapping[str, Path]) -> None:
    out, placement = terminal.console(), image.placement
    cells = f"{placement.logic_cells:,} of {image.board.device.cells:,} logic cells"
    out.print(Text.assemble((printable(image.title), "heading"), f": {cells}\n"))
    headings = ["symbol", "worst path, pad to pad", "limit", "achieved", "margin", ""]
    out.print(terminal.table(headings, map(_cells, placement.timing.rows), right=[2, 3, 4]))
    out.print(
        Text("From the open timing model, at its slow corner. No board was tried.\n", "quiet")
    )
    _print_verdict(out, image)
    for warning in image.board.conflicts(image.layout.part):
        terminal.warn(warning)
    for path in written.values():
        out.print(f"wrote {printable(path)}", soft_wrap=True)


def print_flashed(image: Image, memory: str, unconfirmed: str | None) -> None:
    """`unconfirmed` says why the board could not be asked what it runs."""
    out = terminal.console()
    lasts = {
        "flash": "It is in the board's flash, and survives a power cycle.",
        "sram": "It is in the FPGA's SRAM, and does not survive a power cycle.",
    }
    title = printable(image.title)
    if unconfirmed:
        heading = f"Sent {title}."
        rest = f"The programmer reported no error, but the board could not be asked: {unconfirmed}."
        rest += f" {lasts[memory].replace('It is', 'If it loaded, it is')}"
    else:
        heading, rest = f"Loaded {title}.", f"The board confirms it. {lasts[memory]}"
    out.print(Text.assemble((heading, "heading"), f" {printable(rest)}"))
    _print_verdict(out, image)
    logic = [w for w in wiring.connections(image.layout.part, image.board) if w.kind != "channel"]
    out.print("Logic pins: " + printable(", ".join(f"{w.pin} {w.site}" for w in logic)))


def _print_verdict(out: Console, image: Image) -> None:
    timing, tried = image.placement.timing, counted(image.placement.tried, "placement")
    lines = [
        ("miss", "error", f"{row.symbol}: {row.path} is {_ns(row.achieved)}, and the limit is "
         f"{_ns(row.limit)}. This is the best of {tried}.")
        for row in timing.misses
    ] or [("ok", "good", "Every limit is met.")]  # fmt: skip
    if marginal := [f"{row.symbol} ({_ns(row.margin)})" for row in timing.rows if row.marginal]:
        text = f"{listed(marginal)}: a margin under {MARGINAL_PS / NS:g} ns is within the timing "
        lines.append(("marginal", "warning", f"{text}model's own error. Allow a little more."))
    for path, delay, hold in timing.least_delays:
        enough = "gets" if delay >= hold else "may not get"
        text = f"{path} takes at least {_ns(delay)}, so a real chip behind the board {enough} its "
        lines.append(
            ("chain", "note" if delay >= hold else "warning", f"{text}{hold / NS:g} ns of hold.")
        )
    if recorder := image.layout.recorder:
        text = f"It samples at {format_rate(recorder.sample_hz)}, and holds "
        text += f"{recorder.depth:,} records."
        lines.append(("recorder", "note", text))
    lines += [("given up", "warning", text) for text in image.given_up]
    notes = [*wiring.CAUTIONS[:3], *wiring.notes(image.layout, image.board)]
    lines += [("note", "note", text) for text in notes]
    rows = [[Text(label, style), Text(printable(text))] for label, style, text in lines]
    out.print(terminal.table(["", ""], rows))


def _cells(row: TimingRow) -> list[str | Text]:
    figures = [_ns(row.limit), _ns(row.achieved), _ns(row.margin)]
    if row.kind == "clock-rate":
        figures[:2] = [f"{1e6 / period:.1f} MHz" for period in (row.limit, row.achieved)]
    verdict = Text("met", "good") if row.met else Text("MISS", "error")
    verdict = Text("marginal", "warning") if row.marginal else verdict
    return [row.symbol, row.path, *figures, verdict]


def _ns(ps: int) -> str:
    return f"{ps / NS:.2f} ns"
