"""The latches of a run as a table: each chip's word, and its LEDs as a row of dots."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest

from rich.console import RenderableType
from rich.text import Text

from tlcemu.model.chain import Latch, chip_values
from tlcemu.parts import Part
from tlcemu.replay import Replay
from tlcemu.report import terminal
from tlcemu.report.latches import gain_text, value_text
from tlcemu.units import counted, format_time

_GAP = 2


def latch_table(
    replay: Replay, width: int, max_latches: int | None = None, chips: Sequence[int] | None = None
) -> Iterator[RenderableType]:
    """Past `max_latches` it leaves out the middle, and it shows only `chips` if they are given."""
    latches, chips = replay.latches, chips or range(replay.chain)
    if not latches:
        yield Text("Nothing was latched.")
        return
    left_out = max(len(latches) - (max_latches or len(latches)), 0)
    head = (len(latches) - left_out + 1) // 2 if left_out else len(latches)
    for across in (2, 1):
        rows = [row for latch in latches[:head] for row in _rows(replay, latch, chips, across)]
        if left_out:
            rows.append(["...", Text(f"{left_out:,} more", "quiet")])
            last = latches[head + left_out :]
            rows += [row for latch in last for row in _rows(replay, latch, chips, across)]
        columns = zip_longest(*rows, fillvalue="")
        if sum(max(map(len, column)) + _GAP for column in columns) - _GAP <= width:
            break
    outputs = f"OUT{replay.part.channels - 1} to 0"
    if len(chips) <= across:
        headings = [f"chip {n}, {outputs}" for n in chips]
    else:
        headings = [f"chip, {outputs}", ""][:across]
    yield terminal.table(["time", "latch", *headings], rows, right=[0])
    if len(chips) < replay.chain:
        yield Text(f"and {counted(replay.chain - len(chips), 'more chip')}", "quiet")


def _rows(
    replay: Replay, latch: Latch, chips: Sequence[int], across: int
) -> Iterator[Sequence[str | Text]]:
    cells = [_cell(replay.part, latch, chip) for chip in chips]
    if len(chips) > across:
        digits = len(str(chips[-1]))
        cells = [
            Text.assemble((f"{n:{digits}} ", "quiet"), cell)
            for n, cell in zip(chips, cells, strict=True)
        ]
    lead = [format_time(latch.time), replay.part.register(latch.register).title]
    for first in range(0, len(chips), across):
        yield [*(["", ""] if first else lead), *cells[first : first + across]]


def _cell(part: Part, latch: Latch, chip: int) -> Text:
    register = part.register(latch.register)
    bits = latch.bits.field(chip, register.bits)
    value = chip_values([bits], register, 1)[0][0]
    if isinstance(value, list):
        known = [field for field in value if field is not None]
        span = " to ".join(map(str, sorted({min(known), max(known)}))) if known else "unknown"
        full = (1 << register.width) - 1
        picture = terminal.bars([None if field is None else field / full for field in value])
        return Text.assemble(picture, f" {span}")
    if register.name == part.electrical.trim:
        picture = Text(gain_text(part, value).ljust(part.channels))
    else:
        picture = terminal.dots(part.channels, *bits)
    return Text.assemble(picture, f" {value_text(value, register)}")
