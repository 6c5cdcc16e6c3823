"""What `tlcemu board` shows."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from itertools import count as counting
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import Group, RenderableType
from rich.live import Live
from rich.text import Text

from tlcemu.boards import ChipStatus, Link, LinkError, Status
from tlcemu.chips import get_part
from tlcemu.errors import printable
from tlcemu.parts import Part, Register
from tlcemu.report import JSON_FORMAT, terminal
from tlcemu.report.latches import gain_text, value_text
from tlcemu.units import counted, format_rate, format_time

if TYPE_CHECKING:
    from tlcemu.boards.host.recording import BoardRecording

_FAULT_WORDS = {"led_open": "open", "led_short": "shorted", "hot": "hot", "hot_channel": "hot"}
_RETRY_S = 0.25
_FIELDS_PER_LINE = 8


def status_json(status: Status) -> dict[str, Any]:
    chips = [asdict(chip) | {"lit": chip.lit} for chip in status.chips]
    return {"format": JSON_FORMAT, **asdict(status), "chain": len(chips), "chips": chips}


def print_status(status: Status, port: str) -> None:
    out, part = terminal.console(), get_part(status.chip)
    out.print(_heading(status, port))
    rows = []
    for number, chip in enumerate(status.chips):
        lines: list[list[str | Text]] = [[f"LEDs {part.channels - 1} to 0", _leds(part, chip)]]
        lines += [[r.title, _register(status, chip, r)] for r in part.registers]
        lines += [["mode", chip.mode]] if chip.mode else []
        lines.append(["faults", _faults(chip.faults) or "none"])
        rows += [["" if n else f"chip {number}", *line] for n, line in enumerate(lines)]
    for n, (name, pin) in enumerate(status.pins.items()):
        moved = Text("has moved") if pin.moved else Text("has never moved", "warning")
        rows.append(
            ["" if n else "pins", name, Text.assemble(("low   ", "high  ")[pin.level], moved)]
        )
    out.print(terminal.table(["", "", ""], rows))
    if not status.pins:
        why = "Flash the board again" if status.protocol == 1 else "This image has no room"
        out.print(Text(f"{why} to show the levels of the pins.", "quiet"))


def print_recorded(recording: "BoardRecording", path: Path, chain: int) -> None:
    out, part = terminal.console(), recording.format.part
    for warning in recording.warnings:
        terminal.warn(f"{path} {warning}")
    out.print(
        f"Recorded {counted(recording.changes, 'change')} in {format_time(recording.end)} at "
        f"{format_rate(recording.format.sample_hz)}."
    )
    for note in recording.notes:
        out.print(note)
    out.print(f"wrote {printable(path)}", soft_wrap=True)
    out.print(Text(f"Check it with: tlcemu check FILE --chip {part.name} --chain {chain}", "quiet"))


def print_faults(faults: Mapping[tuple[str, int], int]) -> None:
    out = terminal.console()
    for chip in sorted({chip for _, chip in faults}):
        own = {kind: bits for (kind, number), bits in faults.items() if number == chip}
        out.print(f"chip {chip}: {_faults(own)}")
    if not faults:
        out.print("No faults.")


def watch(link: Link, count: int | None) -> None:
    """Shows the LEDs until Ctrl-C. Without a `count`, it waits for a disconnected board."""
    with suppress(KeyboardInterrupt), _display() as show:
        last: object = None
        for _ in range(count) if count else counting():
            try:
                seen: Status | str = replace(link.status(), pins={})
            except LinkError as error:
                if count:
                    raise
                seen = printable(error)
                time.sleep(_RETRY_S)
            if seen != last and isinstance(seen, str):
                show(Text(f"Waiting: {seen}", "warning"))
            elif seen != last and isinstance(seen, Status):
                show(_frame(seen, link.port))
            last = seen


@contextmanager
def _display() -> Iterator[Callable[[RenderableType], None]]:
    out = terminal.console()
    if not out.is_terminal:
        yield out.print
        return
    with Live(console=out, auto_refresh=False) as live:
        yield lambda frame: live.update(frame, refresh=True)


def _frame(status: Status, port: str) -> RenderableType:
    part = get_part(status.chip)
    rows: list[list[str | Text]] = [
        [str(number), _leds(part, chip), Text(_faults(chip.faults), "warning")]
        for number, chip in enumerate(status.chips)
    ]
    headings = ["chip", f"OUT{part.channels - 1} to 0", ""]
    return Group(_heading(status, port), terminal.table(headings, rows, [0]))


def _heading(status: Status, port: str) -> Text:
    chain = len(status.chips)
    detail = f" on {printable(port)}, link protocol {status.protocol}"
    if chain > 1:
        detail += f", chip {status.outputs_of} on the pins"
    return Text.assemble((get_part(status.chip).chain_title(chain), "heading"), detail)


def _leds(part: Part, chip: ChipStatus) -> Text:
    dims = any(register.fields == part.channels for register in part.registers)
    picture = terminal.bars(chip.brightness) if dims else terminal.dots(part.channels, chip.lit)
    return picture if chip.enabled else Text.assemble(picture, (" all off", "quiet"))


def _register(status: Status, chip: ChipStatus, register: Register) -> str | Text:
    value = chip.registers[register.name]
    if register.name in status.unreadable:
        return Text("left out of this image to make it fit", "quiet")
    if value is None:
        return Text("unknown: never latched", "warning")
    if isinstance(value, tuple):
        return Text("\n").join(
            Text.assemble(
                *(f"{field:<5}" for field in value[n : n + _FIELDS_PER_LINE]),
                (f" OUT{n} to {n + _FIELDS_PER_LINE - 1}", "quiet"),
            )
            for n in range(0, len(value), _FIELDS_PER_LINE)
        )
    part = get_part(status.chip)
    gain = f", {gain_text(part, value)}" if register.name == part.electrical.trim else ""
    return value_text(value, register) + gain


def _faults(faults: Mapping[str, int]) -> str:
    texts = []
    for kind, bits in faults.items():
        channels = ", ".join(f"OUT{n}" for n in range(bits.bit_length()) if bits >> n & 1)
        if bits:
            texts.append(f"{'chip' if kind == 'hot' else channels} {_FAULT_WORDS[kind]}")
    return "; ".join(texts)
