"""The result of `tlcemu cosim`."""

from typing import Any

from rich.text import Text

from tlcemu.errors import printable
from tlcemu.model import Bits
from tlcemu.report import terminal
from tlcemu.report.heading import heading, pin_lines
from tlcemu.report.latch_table import latch_table
from tlcemu.report.latches import run_json
from tlcemu.sim.cosim.run import CosimRun, CosimTraffic, Cosimulation, Mismatch
from tlcemu.trace import time_of
from tlcemu.units import NS, counted, format_time

_MAX_LINES = 16
_MAX_CHIPS = 8


def cosim_json(result: Cosimulation, traffic: CosimTraffic) -> dict[str, Any]:
    summary: dict[str, Any] = {
        "simulator": result.player.name,
        "changes": result.changes,
        "mismatches": result.tally.mismatches,
        "compared_bits": result.tally.compared_bits,
        "unknown_bits": result.tally.unknown_bits,
    }
    if first := result.tally.first:
        summary["first_mismatch"] = {
            "traffic": result.shown.name,
            "time_ns": first.time / NS,
            "chip": first.chip,
            "pin": _pin(result.shown, first),
            "model": _digits(first.model, first.width),
            "rtl": _digits(first.rtl, first.width),
        }
    pins = traffic.pins or {pin.name: pin.name for pin in result.player.part.inputs}
    return run_json(result.replay, pins) | {"cosim": summary}


def print_chips(result: Cosimulation, traffic: CosimTraffic) -> None:
    """What the chips did."""
    out, replay = terminal.console(), result.replay
    notes = [*pin_lines(traffic.pins, traffic.guessed), *traffic.notes]
    for line in heading(result.shown.name, replay, notes, terminal.text_width(out)):
        out.print(line, soft_wrap=True)
    chips = min(replay.chain, _MAX_CHIPS)
    for piece in latch_table(replay, out.width, _MAX_LINES // ((chips + 1) // 2), range(chips)):
        out.print(piece)


def print_verdict(result: Cosimulation) -> None:
    out, tally, changes = terminal.console(), result.tally, counted(result.changes, "pin change")
    where = f"{result.player.part.title} on {result.player.title}"
    both = f"{result.player.subject} and model"
    if tally.first is None:
        verdict = Text.assemble(("ok", "good"), f"  {where}: {both} agree on {changes}")
    else:
        verdict = Text.assemble(
            ("mismatch", "error"),
            f"  {where}: {both} differ after {tally.mismatches:,} of {changes}",
        )
    out.print(verdict, soft_wrap=True)
    if tally.first:
        out.print(_describe(result.shown, tally.first, result.player.subject), soft_wrap=True)
    detail = f"{tally.compared_bits:,} bits compared, {tally.unknown_bits:,} unknown and skipped"
    if len(result.runs) > 1:
        detail += f", with {printable(result.runs[-1].name)}"
    out.print(Text(f"    {detail}", "quiet"), soft_wrap=True)


def _describe(run: CosimRun, first: Mismatch, subject: str) -> str:
    model, rtl = (_digits(word.field(first.bit, 1), 1) for word in (first.model, first.rtl))
    text = (
        f"    first at {format_time(first.time)} of {printable(run.name)}, {_cause(run, first)}:\n"
        f"    chip {first.chip} {_pin(run, first)} is {model} in the model "
        f"and {rtl} in the {subject}"
    )
    if first.width > 1:
        text += f"\n    model {first.output} = {_digits(first.model, first.width)}"
        text += f"\n    {subject:5} {first.output} = {_digits(first.rtl, first.width)}"
    return text


def _cause(run: CosimRun, first: Mismatch) -> str:
    if time_of(first.timestamp) < run.replay.trace.start:
        return "at power-on"
    return f"after {run.replay.changes.edge_at(first.timestamp) or 'a change of faults'}"


def _pin(run: CosimRun, first: Mismatch) -> str:
    if first.output == "out":
        return f"OUT{first.bit}"
    names = {pin.port: pin.name for pin in run.replay.part.serial_outputs}
    index = f"[{first.bit}]" if first.width > 1 else ""
    return names.get(first.output, first.output + index)


def _digits(word: Bits, width: int) -> str:
    """One bit as it is, and more in hex, with x for a digit that is not wholly known."""
    nibbles = (word.field(n, 4) for n in reversed(range((width + 3) // 4)))
    digits = "".join("x" if n.unknown else f"{n.value:X}" for n in nibbles)
    return f"0x{digits}" if width > 1 else digits
