"""The rows of a CSV export, a block of text at a time."""

import re
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from tlcemu.capture.formats.csv_cells import DATE, date_in, integer_in, level_in, number_in, time_in
from tlcemu.capture.formats.csv_layout import Column, CsvLayout, layout_of
from tlcemu.capture.formats.text import Characters, Offsets, TextFile
from tlcemu.capture.reader import (
    LEVEL_OF,
    NO_LEVEL,
    Signal,
    Unreadable,
    checked_name,
    decoded,
    excerpt,
    period_of,
    picoseconds,
    too_long,
)
from tlcemu.trace import MAX_TIME, Levels, Times, X
from tlcemu.units import SECOND

_NO_TIME = -2 * MAX_TIME
_SINCE_1970 = range(10**9 * SECOND, 10**10 * SECOND)


T = TypeVar("T")

_PACKED_BITS = 32
UNKNOWN, WRONG = -1, -2
"""What `CsvRows.integers` gives for an X, and for a cell that is not a number."""

_CURE = "Correct that line, or export the pins' raw levels as CSV or VCD"


class CsvTable:
    """The rows below a file's header. `sample_rate` serves where the file states none."""

    def __init__(self, text: TextFile, sample_rate: float | None, channel: str = "") -> None:
        self.text, self.layout = text, (layout := layout_of(text, channel))
        self.warnings: list[str] = []
        self.cut = False
        self._rate = layout.sample_rate or sample_rate
        self._column = (
            None if layout.time is None else _TimeColumn(layout, sample_rate, self.warnings)
        )
        self._rows_done = 0
        self._last_time: int | None = None

    def signals(self, first_channel: int = 0) -> list[Signal]:
        """A signal for each column. A column that packs several channels is a vector."""
        return [
            Signal(
                checked_name(column.name), n, indices=range(_PACKED_BITS) if column.base else None
            )
            for n, column in enumerate(self.layout.columns, first_channel)
        ]

    def blocks(
        self, parse: Callable[["CsvRows"], T], advance: Callable[[int], None]
    ) -> Iterator[T]:
        """What `parse` makes of each block. A last line that it refuses counts as cut off."""
        line, started = 1, False
        while block := self.text.read():
            if (skipped := min(self.layout.header_lines + 1 - line, block.count(b"\n"))) > 0:
                block, line = block.split(b"\n", skipped)[-1], line + skipped
            try:
                if block and len((rows := CsvRows(block, self.layout, line)).numbers):
                    yield parse(rows)
                    started = True
            except Unreadable:
                if block.endswith(b"\n") or not started:
                    raise
                self.cut = True
            line += block.count(b"\n")
            advance(self.text.progress())
        self.cut |= self.text.cut
        if not started:
            raise Unreadable("has a header, but no rows of levels below it. Export it again")

    def times(self, rows: "CsvRows") -> tuple[Times, int]:
        """The time of each row, and the time at which the last row ends."""
        origin = self.layout.origin
        if self._column is None:
            done, self._rows_done = self._rows_done, self._rows_done + len(rows.numbers)
            times = (
                picoseconds(np.arange(done, self._rows_done + 1), period_of(self._rate)) + origin
            )
            return times[:-1], int(times[-1])
        times = origin + self._column.read(rows)
        steps = np.diff(times, prepend=times[0] if self._last_time is None else self._last_time)
        if steps.min() < 0:
            raise rows.error_at(
                int(steps.argmin()), self.layout.time, "so time runs backwards there"
            )
        self._last_time = int(times[-1])
        return times, self._last_time


class CsvRows:
    """A block of lines, without its blank lines and comments, split into cells."""

    def __init__(self, block: bytes, layout: CsvLayout, line: int) -> None:
        whole = block.endswith(b"\n")
        self.text = Characters(_normalized(block if whole else block + b"\n", layout.separator))
        self._line = line
        self.whole = whole
        """False for a last line with no line end, which may have been cut."""
        data = self.text.bytes
        self._ends = np.flatnonzero((data == ord(layout.separator)) | (data == ord("\n")))
        self._starts = np.append(0, self._ends[:-1] + 1)
        lasts = np.flatnonzero(data.take(self._ends) == ord("\n"))
        firsts = np.append(0, lasts[:-1] + 1)
        filled = self._ends[lasts] - self._starts[firsts] > lasts - firsts
        short = filled & (lasts - firsts + 1 < layout.min_cells)
        for n in np.flatnonzero(short).tolist():
            row = self.text.text[self._starts[firsts[n]] : self._ends[lasts[n]]]
            if not row.startswith((b"#", b";", b"```")):
                raise Unreadable(
                    f"has {excerpt(row)} on line {line + n:,}, "
                    f"where a row has {layout.min_cells} cells. {_CURE}"
                )
        self.numbers = np.flatnonzero(filled & ~short)
        """Each row's line within the block."""
        self._firsts = firsts[self.numbers]
        # A cell beyond the last name may mean that the others have moved.
        lasts = lasts[self.numbers]
        beyond = np.minimum(self._firsts + layout.max_cells - 1, lasts)
        extra = self._ends[lasts] - self._ends[beyond] > lasts - beyond
        if extra.any():
            raise self.error_at(int(extra.argmax()), layout.max_cells, "beyond the last column")

    def spans(self, column: int) -> tuple[Offsets, Offsets]:
        cells = self._firsts + column
        return self._starts.take(cells), self._ends.take(cells)

    def levels(self, column: Column) -> Levels:
        starts, ends = self.spans(column.number)
        levels = LEVEL_OF.take(self.text.bytes.take(starts))
        irregular = np.flatnonzero(ends - starts != 1)
        levels[irregular] = self.parse_each(level_in, starts[irregular], ends[irregular], NO_LEVEL)
        return levels

    def integers(self, column: Column) -> NDArray[np.int64]:
        def value(cell: str) -> int | None:
            number = integer_in(cell, column.base or 10)
            if number is None:
                return UNKNOWN if level_in(cell) == X else None
            return number % (1 << _PACKED_BITS)

        starts, ends = self.spans(column.number)
        values, valid = self.text.integers(ends, ends - starts)
        irregular = np.flatnonzero(~valid | (ends == starts) | (column.base != 10))
        values[irregular] = self.parse_each(value, starts[irregular], ends[irregular], WRONG)
        return values

    def parse_each(
        self, read: Callable[[str], T | None], starts: Offsets, ends: Offsets, otherwise: T
    ) -> list[T]:
        """Parses cells of unusual form in Python, once for each distinct text."""
        text = self.text.text
        cells = [text[start:end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]
        values = {cell: read(decoded(cell)) for cell in set(cells)}
        return [otherwise if (value := values[cell]) is None else value for cell in cells]

    def line_of(self, row: int) -> int:
        return self._line + int(self.numbers[row])

    def error_at(self, row: int, column: int | None, why: str) -> Unreadable:
        at = self._firsts[row] + (column or 0)
        cell = excerpt(self.text.text[self._starts[at] : self._ends[at]])
        return Unreadable(f"has {cell} on line {self.line_of(row):,}, {why}. {_CURE}")


class _TimeColumn:
    def __init__(self, layout: CsvLayout, sample_rate: float | None, warnings: list[str]) -> None:
        assert layout.time is not None
        self._number = layout.time
        first = "".join(layout.first_row[layout.time : layout.time + 1])
        value, unit = number_in(first) or (Fraction(0), None)
        date = date_in(first)
        self._dated = date is not None
        self._origin = date or 0
        """The offset that is subtracted from every time, in picoseconds."""
        self._period: Fraction | None = None
        """In sigrok's export, the time from one sample to the next."""
        self._next_sample = 0
        self._unit = layout.unit or (unit.size if unit else Fraction(SECOND))
        if layout.counts_samples:
            self._unit = period_of(layout.sample_rate or sample_rate)
        elif layout.by_sigrok and layout.sample_rate:
            self._period = period_of(layout.sample_rate)
            self._correct_sigrok_times(layout, value)
        elif layout.unknown_unit and not (unit or self._dated):
            raise Unreadable(
                f"gives its times in {excerpt(layout.unknown_unit)}, which is not a known unit. "
                "Write s, ms, us, ns or ps there"
            )
        elif not (layout.unit or unit or self._dated):
            if not layout.has_fractions:
                raise Unreadable(
                    "does not say what unit its times are in. "
                    "Head their column Time [ns], or with whichever unit it is"
                )
            warnings.append("does not say what unit its times are in. They are taken as seconds")
        if int(value * self._unit) in _SINCE_1970:
            self._origin = int(value * self._unit)

    def _correct_sigrok_times(self, layout: CsvLayout, first: Fraction) -> None:
        """sigrok counts in the largest unit that is no longer than a sample.

        Version 0.5 rounds the period down to that unit, and starts at one period, not at 0. Later
        versions round each time down, or give it in seconds.
        """
        period = period_of(layout.sample_rate)
        fitting = (Fraction(SECOND, 1000**n) for n in range(6) if period * 1000**n >= SECOND)
        self._unit = layout.unit or (self._unit if layout.has_fractions else next(fitting, period))
        if first and first == period // self._unit:
            self._unit, self._origin = period / first, round(period)

    def read(self, rows: CsvRows) -> Times:
        starts, ends = rows.spans(self._number)
        parsers = (self._dates,) if self._dated else (self._decimals, self._floats)
        for parse in parsers:
            if (times := parse(rows.text, starts, ends)) is not None:
                break
        else:
            times = np.array(rows.parse_each(self._parse_cell, starts, ends, _NO_TIME))
            if times.min() == _NO_TIME:
                raise rows.error_at(int(times.argmin()), self._number, "which is not a time")
        return self._on_samples(times, self._period) if self._period else times

    def _on_samples(self, times: Times, period: Fraction) -> Times:
        """Each of sigrok's rows is a later sample, even where rounding gave two the same time."""
        if np.any(times[1:] < times[:-1]):
            return times
        rows = np.arange(len(times))
        samples = np.ceil(times / float(period) - 0.01).astype(np.int64)
        samples = np.maximum.accumulate(np.maximum(samples - rows, self._next_sample)) + rows
        self._next_sample = int(samples[-1]) + 1
        return picoseconds(samples, period)

    def _parse_cell(self, cell: str) -> int | None:
        if self._dated:
            time = date_in(cell)
        else:
            time = None if (exact := time_in(cell, self._unit)) is None else round(exact)
        if time is not None and abs(time - self._origin) > MAX_TIME:
            raise too_long()
        return None if time is None else time - self._origin

    def _decimals(self, text: Characters, starts: Offsets, ends: Offsets) -> Times | None:
        """Numbers that all have as many decimals as the first."""
        first = text.text[starts[0] : ends[0]]
        tail = len(first) - first.find(b".") if b"." in first else 0
        negative = text.bytes.take(starts) == ord("-")
        points = ends - tail
        lengths = points - starts - negative
        if lengths.min() < 1 or (tail and np.any(text.bytes.take(points) != ord("."))):
            return None
        wholes, valid = text.integers(points, lengths)
        parts, also_valid = text.integers(ends, np.full(len(ends), max(tail - 1, 0)))
        if not (valid.all() and also_valid.all()) or (self._origin and negative.any()):
            return None
        shift = self._origin // self._unit
        if shift >= 1 << 62:
            return None
        times = picoseconds(wholes - shift, self._unit) - round(self._origin - shift * self._unit)
        times += picoseconds(parts, self._unit / 10 ** max(tail - 1, 0))
        times[negative] *= -1
        return times

    def _floats(self, text: Characters, starts: Offsets, ends: Offsets) -> Times | None:
        """Numbers of any form, as long as a double holds them to the picosecond."""
        numbers = None if self._origin else text.floats(starts, ends)
        with np.errstate(all="ignore"):
            if numbers is not None and np.all(np.abs(times := numbers * float(self._unit)) < 2**51):
                return np.asarray(np.rint(times), np.int64)
        return None

    def _dates(self, text: Characters, starts: Offsets, ends: Offsets) -> Times | None:
        """Dates of one form. Only a row that begins a new second needs the calendar."""
        form = DATE.fullmatch(text.text[starts[0] : ends[0]].decode("ascii", "replace"))
        if not form or np.any(ends - starts != len(form[0])):
            return None
        decimals = max(len(form[3]) - 3, 0)
        parts, valid = text.integers(starts + form.end(3), np.full(len(starts), decimals))
        parts *= SECOND // 10**decimals
        cells = text.rows(starts, ends)
        cells[:, form.end(3) - decimals : form.end(3)] = ord("0")
        seconds = cells.view(f"S{cells.shape[1]}")[:, 0]
        firsts = np.flatnonzero(np.append(True, seconds[1:] != seconds[:-1]))
        wholes = [self._parse_cell(decoded(second)) for second in seconds[firsts].tolist()]
        if None in wholes or not valid.all():
            return None
        parts += np.repeat(np.array(wholes, np.int64), np.diff(firsts, append=len(starts)))
        return parts


def _normalized(block: bytes, separator: str) -> bytes:
    """The block with no quotes, no padding and no decimal commas."""
    if separator == " ":
        return re.sub(rb"(?m)^ | $", b"", re.sub(rb'[ \t\r"]+', b" ", block)).replace(b",", b".")
    if b'"' in block:
        data = np.frombuffer(block, np.uint8).copy()
        quoted = np.bitwise_xor.accumulate(data == ord('"'))
        data[quoted & (data == ord(separator))] = ord(".")
        block = data.tobytes()
    table = None if separator == "," else bytes.maketrans(b",", b".")
    return block.translate(table, b' \t\r"'.replace(separator.encode(), b""))
