"""Works out the layout of a CSV export from its first lines.

Instruments differ in what they write above the table, and a spreadsheet adds titles, quotes and
other separators. So the table is found by its shape: rows of values, under a row of names, a row
of units, or both. Only these settings of oscilloscopes are read as well:

| Maker | Settings |
| --- | --- |
| Rigol | `Start,Increment` with their values in the row of units, or `t0 = ...,tInc = ...` |
| Siglent | `Source`, which names the one channel of a file |
| Several | `Horizontal Units` and `Vertical Units` |
| Tektronix | `Label` above the names; or on older models, `Source` to the left of the rows |
"""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from tlcemu.capture import limits
from tlcemu.capture.formats.csv_cells import (
    BRACKETED,
    integer_in,
    is_unit,
    is_value,
    level_in,
    number_in,
    time_in,
    unit_in,
)
from tlcemu.capture.formats.text import HEAD, TextFile, stated_rate
from tlcemu.capture.reader import (
    Unreadable,
    decoded,
    excerpt,
    not_a_capture,
    too_long,
    too_many_channels,
)
from tlcemu.trace import MAX_TIME
from tlcemu.units import SECOND

Row = Sequence[str]

_SEPARATORS = ("\t", ";", ",", "|", " ")
_HEAD_LINES = 1000
"""How many lines are examined."""
_SETTING_ROWS = 40
_TIME = re.compile(r"(?:time ?stamp|time|t)(?:[\W_]+(?:in )?\w{1,12}\W?|[munp]?s)?|\w*seconds")
_COUNT = re.compile(r"samples?(?:[ _]?(?:number|num|no|index|#))?|index")
_AXIS = re.compile(r"x|x.axis|sequence|time tags.*")
"""Other names that oscilloscopes give their column of times."""
_VOLTS_SUFFIX = re.compile(rf"{BRACKETED.pattern}| in \w+$|(?<=\d)m?v$", re.I)
_UNNAMED = re.compile(r"|(?:ampl|value|volt)\D*", re.I)
"""Headings that every file of one channel has."""
_NO_UNIT = ("", "logic", "sequence", "value")
"""What a row of units may have for a column that has none."""
_UNIT_SETTING = re.compile(r"(horizontal|h|x|time|vertical|v|y)[ _-]?units?:?", re.I)
_BASE = re.compile(r"\s*[\[(](hex|bin|dec)\w*[\])]$", re.I)
_SIGROK_NAMES = re.compile(r"channels\s\W\d+/\d+\W:(.*)", re.I)
_RIGOL_SETTING = re.compile(r"(t0|tinc)\s*=(.*)", re.I)
_RIGOL_SETTINGS = {"t0": "start", "tinc": "increment"}
_SIDE_BY_SIDE = 6
"""The columns of each channel where settings stand to the left: three, time, volts and a gap."""
# Column names that only a protocol decoder's table has.
_DECODED = (
    {"packet id"},
    {"name", "type", "start_time"},
    {"parity error", "framing error"},
    {"analyzer name", "decoded protocol result"},
    {"packet", "mosi"},
    {"packetid"},
)


class Column(NamedTuple):
    number: int
    name: str
    base: int | None = None
    """The number base, if the column packs several channels into one number."""
    volts: float = 1.0
    """In an oscilloscope's file, the volts that a cell of 1 stands for."""
    unknown_unit: str = ""


@dataclass(frozen=True)
class CsvLayout:
    separator: str
    header_lines: int
    first_row: Row
    max_cells: int
    columns: list[Column]
    holds_volts: bool
    time: int | None
    """The column of times or of sample numbers. If there is none, each row is one sample."""
    counts_samples: bool
    unit: Fraction | None
    """In picoseconds, where the header gives it."""
    unknown_unit: str
    """What the header gives in place of a unit of time."""
    has_fractions: bool
    """Whether any time is not a whole number."""
    sample_rate: float | None
    origin: int
    """The picoseconds to add to every time."""
    by_sigrok: bool
    by_saleae: bool

    @property
    def min_cells(self) -> int:
        return max([self.time or 0, *(column.number for column in self.columns)]) + 1


class _Sample(NamedTuple):
    """A column's headings, and its cells in the first rows."""

    number: int
    name: str
    unit_cell: str
    cells: list[str]

    @property
    def is_logic(self) -> bool:
        return _mostly_levels(self.cells)

    @property
    def is_volts(self) -> bool:
        """A logic channel may be named like a unit, so then its cells must not be levels."""
        is_plain = self.unit_cell or BRACKETED.search(self.name) or not self.is_logic
        if is_plain and self.unit(is_time=False):
            return True
        cells = [cell for cell in self.cells[:200] if re.search("[.,eEV]", cell)]
        return 10 * sum(map(_is_reading, cells)) > len(self.cells[:200])

    def unit(self, is_time: bool, setting: str = "") -> Fraction | None:
        """The size of its unit. `setting` is a unit from above the table."""
        units = filter(None, map(unit_in, (self.unit_cell, self.name, setting)))
        return next((unit.size for unit in units if unit.is_time == is_time), None)

    def unknown_unit(self, is_time: bool, setting: str) -> str:
        if self.unit(is_time, setting):
            return ""
        # In a channel's name, brackets may hold a label.
        in_name = match[1] if is_time and (match := BRACKETED.search(self.name)) else ""
        texts = (self.unit_cell.strip("[]()"), in_name, setting)
        return next((text for text in texts if text.lower() not in _NO_UNIT), "")

    def as_levels(self, name: str) -> Column:
        if stated := _BASE.search(name):
            base = {"hex": 16, "bin": 2, "dec": 10}[stated[1].lower()]
            return Column(self.number, name[: stated.start()], base)
        numbers = [cell for cell in self.cells if cell.upper() != "X"]
        packed = not _mostly_levels(numbers) and all(integer_in(c, 10) is not None for c in numbers)
        return Column(self.number, name, 10 if packed else None)

    def as_volts(self, label: str, setting: str) -> Column:
        name = _VOLTS_SUFFIX.sub("", self.name) if unit_in(self.name) else self.name
        name = label or name or f"column {self.number + 1}"
        return Column(
            self.number,
            f"CH{name}" if name.isdecimal() else name,
            10 if re.fullmatch(r"D\d+-D\d+", name) else None,
            float(self.unit(False, setting) or 1),
            self.unknown_unit(False, setting),
        )


def layout_of(text: TextFile, channel: str = "") -> CsvLayout:
    """The lines that it examines stay unread.

    `channel` is for an oscilloscope's file of one channel: its name, unless the file gives one.
    """
    separator, lines, rows = _head(text)
    _refuse_decoded_table(rows)
    comments = (line.strip('" ') for line in lines if _is_comment(line))
    listed = next((match[1] for line in comments if (match := _SIGROK_NAMES.search(line))), "")
    sigrok_names = [name for piece in re.split(r"[,;\t]", listed) if (name := piece.strip('" '))]
    max_cells = max(map(len, rows))
    settings = _settings(rows)
    rows, side_names = _without_side_settings(rows)

    first = _first_data_row(lines, rows, sigrok_names)
    data = [row for row in rows[first:] if row]
    width, preamble = len(data[0]), "\n".join(lines[:first])
    names, units = (side_names, []) if side_names else _headings(lines, rows[:first], width)
    origin, period = _rigol_settings(names, units)
    rate = float(SECOND / period) if period else stated_rate(preamble)
    if width == 1 and not rate:
        raise not_a_capture()
    if width > limits.MAX_CHANNELS + 1:
        raise too_many_channels()

    # A column with no values was added by a spreadsheet, or is an empty note.
    samples = [
        _Sample(n, _cell(names, n), _cell(units, n), cells)
        for n in range(len(names) or width)
        if any(cells := [row[n] for row in data if n < len(row)])
    ]
    axes = _time_columns(samples, needs_name=bool(period) or width == 1)
    time = axes[0] if axes else None
    channels = [
        each for each in samples if each is not time and (each.is_logic or each not in axes)
    ]
    heading = time.name if time else ""
    holds_volts = sum(each.is_volts for each in channels) >= min(2, len(channels) or 1)
    holds_volts |= bool(unit_in(_cell(settings.get("volts unit", []), 1)))
    holds_volts |= bool(channel and time and len(channels) == 1)
    if 0 < len(names or units) < width and time and separator == "," and data[0][1][1:]:
        raise Unreadable(
            f"has {width} cells on line {first + 1}, but {len(names or units)} names. If its "
            "numbers have decimal commas, save it with points, or with semicolons between the cells"
        )
    if holds_volts:
        columns = _volts_columns(channels, settings, channel)
    elif [axis.name for axis in axes].count(heading) > 1:
        raise Unreadable("has several columns of times. Export the digital channels alone")
    else:
        columns = _level_columns(channels, bool(names), sigrok_names)
    stated = _cell(settings.get("time unit", []), 1)
    # Where these makers' oscilloscopes give no unit, they mean seconds.
    is_scope = heading == "TIME" or _AXIS.fullmatch(heading.lower()) or "LECROY" in preamble
    unit = time.unit(True, stated) if time else None
    return CsvLayout(
        separator=separator,
        header_lines=first,
        first_row=data[0],
        max_cells=max_cells if holds_volts else max(len(names), width),
        columns=columns,
        holds_volts=holds_volts,
        time=time.number if time else None,
        counts_samples=bool(period or _COUNT.fullmatch(heading.lower())),
        unit=unit or (Fraction(SECOND) if holds_volts and is_scope else None),
        unknown_unit=time.unknown_unit(True, stated) if time else "",
        has_fractions=not all(
            cell.lstrip("+-").isdecimal() for cell in (time.cells if time else ())
        ),
        sample_rate=rate,
        origin=round(origin),
        by_sigrok="libsigrok " in preamble,
        by_saleae=heading.lower().replace(" ", "") == "time[s]",
    )


def _head(text: TextFile) -> tuple[str, list[str], list[Row]]:
    """The separator, and the first lines, both whole and split into cells."""
    head = b""
    while len(head) < HEAD and (more := text.read()):
        head += more
    text.unread(head)
    lines = [decoded(line).strip(" \r") for line in head.split(b"\n", _HEAD_LINES)[:_HEAD_LINES]]
    sample = [line[:200] for line in lines if line and line[0] not in "#;"][-50:]
    separator = max(
        _SEPARATORS, key=lambda s: sum(is_value(c) for line in sample for c in _cells(line, s))
    )
    return separator, lines, [_cells(line, separator) for line in lines]


def _cells(line: str, separator: str) -> list[str]:
    """The cells of a line, without the empty ones at its end."""
    line = line[: csv.field_size_limit()].replace("\r", " ")
    if separator == " ":
        line = re.sub(r"^# +|(?<![\])]) (?=[\[(])", "", line)
    cells = [
        c.strip() for c in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    ]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_comment(line: str) -> bool:
    """A spreadsheet's #N/A or #VALUE! starts like a comment, but is not one."""
    return bool(re.match(r'"?(?:#(?!N/A|[A-Z/0]+[!?]|#+[,;\t"])|;\W{0,3}[A-Za-z]{2}|//)', line))


def _refuse_decoded_table(rows: Sequence[Row]) -> None:
    for row in rows[:10]:
        names = {cell.lower() for cell in row}
        if any(known <= names for known in _DECODED):
            which = "an SPI" if names & {"mosi", "miso"} else "a protocol"
            raise Unreadable(
                f"is the table of {which} analyser, such as Saleae's. It lists decoded bytes, but "
                "not the edges of the pins. Export the raw data of the digital channels instead "
                "(in Logic 2: File, Export Data)"
            )


def _settings(rows: Sequence[Row]) -> dict[str, Row]:
    """The first rows by their first cells, in lower case, with one name for each kind of unit."""
    settings: dict[str, Row] = {}
    for row in filter(None, rows[:_SETTING_ROWS]):
        if unit := _UNIT_SETTING.fullmatch(row[0]):
            key = "volts unit" if unit[1][0] in "vyVY" else "time unit"
            settings[key] = [cell.rpartition(":")[2] for cell in row]
        else:
            settings[row[0].lower()] = row
    return settings


def _without_side_settings(rows: list[Row]) -> tuple[list[Row], Row]:
    """Empties any columns of settings to the left of the table, and names the others by them."""
    if _cell(rows[0], 0).lower() != "record length" or not number_in(_cell(rows[0], 4)):
        return rows, []
    source = next((row for row in rows if _cell(row, 0).lower() == "source"), [])
    names = []
    for number, at in enumerate(range(0, len(rows[0]) - 4, _SIDE_BY_SIDE), 1):
        names += ["", "", "", "TIME", _cell(source, at + 1) or f"CH{number}", ""]
    return [
        [cell * bool(name) for cell, name in zip(row, names, strict=False)] for row in rows
    ], names


def _first_data_row(lines: Sequence[str], rows: Sequence[Row], sigrok_names: list[str]) -> int:
    """The first row that starts with a value, or any rows just above it that are mostly values.

    Those have a damaged first cell. Further up, such a row is one of an oscilloscope's settings.
    """
    fewest = 2 if any(len(row) > 1 for row in rows[-50:]) else 1
    first = None
    for n, row in enumerate(rows):
        filled = [cell for cell in row[:64] if cell]
        if len(filled) < fewest or _is_comment(lines[n]):
            continue
        values = [cell for cell in filled if is_value(cell)]
        is_heading = (
            any(map(_names_time, filled))
            or (sigrok_names and row[: len(sigrok_names)] == sigrok_names)
            or any(map(_is_units, rows[n : n + 3]))
            or not any(map(str.isdigit, "".join(values)))
        )
        if not is_heading and values[0] == filled[0]:
            return n if first is None else first
        if is_heading or 2 * len(values) <= len(filled):
            first = None
        elif first is None:
            first = n
    if first is not None:
        return first
    headers = (re.split(r"[,;\t]", line) for line in lines)
    if sigrok_names or any(len(row) > 1 and _names_time(row[0].strip('" ')) for row in headers):
        raise Unreadable("has a header, but no rows of levels below it. Export it again")
    raise not_a_capture()


def _names_time(cell: str) -> bool:
    name = cell.lower()
    return name != "x" and any(form.fullmatch(name) for form in (_TIME, _COUNT, _AXIS))


def _is_units(row: Row) -> bool:
    filled = [cell for cell in row[:64] if cell]
    words = [cell for cell in filled if not number_in(cell.strip("()"))]
    units = [c for c in words if is_unit(c) or BRACKETED.match(c) or c.lower() in _NO_UNIT]
    return 2 * len(units) > len(words) and words[0] == filled[0]


def _headings(lines: Sequence[str], rows: Sequence[Row], width: int) -> tuple[Row, Row]:
    """The row that names the columns, and the row of their units. Either may be empty."""
    # An oscilloscope may start with rows that have a time and no readings.
    above = [
        (line, [row[0].removeprefix("# "), *row[1:]])
        for line, row in zip(lines, rows, strict=False)
        if row and not (number_in(row[-1]) and not any(row[:-1]))
    ][-2:]
    units = above.pop()[1] if above and _is_units(above[-1][1]) else []
    timed = [
        row for _, row in above if len(row) >= max(width - 1, 2) and any(map(_names_time, row))
    ]
    if timed and timed[-1] is not above[-1][1] and not units:
        units = above[-1][1] if is_unit(above[-1][1][0]) else []
    wide = [
        row
        for line, row in above
        if len(row) >= width
        and not (line.startswith(";") and _is_comment(line))
        and not _SIGROK_NAMES.search(line)
        and not (units and any(map(_is_reading, row)))
    ]
    return (timed or wide or [[]])[-1], units


def _rigol_settings(names: Row, units: Row) -> tuple[Fraction, Fraction | None]:
    """The time of the first sample, and the time between samples, in picoseconds."""
    cells = {name.lower(): _cell(units, n) for n, name in enumerate(names)}
    for match in filter(None, map(_RIGOL_SETTING.fullmatch, names)):
        cells[_RIGOL_SETTINGS[match[1].lower()]] = match[2]
    if not cells.get("increment"):
        return Fraction(0), None
    times = []
    for name in _RIGOL_SETTINGS.values():
        if (time := time_in(cells.get(name, "0"), Fraction(SECOND))) is None:
            raise Unreadable(f"has {excerpt(cells[name])} for its {name} time. Save it again")
        times.append(time)
    if max(map(abs, times)) > MAX_TIME:
        raise too_long()
    if times[1] <= 0:
        raise Unreadable("states a time between samples that is not above zero. Save it again")
    return times[0], times[1]


def _time_columns(samples: Sequence[_Sample], needs_name: bool) -> list[_Sample]:
    """The columns of times or of sample numbers, the best first."""
    named = [
        each
        for form in (_TIME, _AXIS, _COUNT)
        for each in samples
        if form.fullmatch(each.name.lower())
        and (each.name.lower().startswith("time") or not each.is_logic)
    ]
    others = [each for each in samples if not each.is_logic]
    by_unit = [each for each in others if each.unit(is_time=True)]
    return (
        named or by_unit[:1] or [each for each in samples[:1] if each in others and not needs_name]
    )


def _volts_columns(
    channels: Sequence[_Sample], settings: dict[str, Row], name: str
) -> list[Column]:
    labels, units = settings.get("label", []), settings.get("volts unit", [])
    channels = [each for each in channels if "peak detect" not in each.name.lower()]
    if len(channels) > 1:
        name = ""
    elif source := _cell(settings.get("source", []), 1):
        name = source
    elif channels and not _UNNAMED.fullmatch(channels[0].name):
        name = ""
    # Where the settings stand to the left of the table, its columns are not theirs.
    aligned = all(not number_in(cell) for cell in units[1:]) and len(units) > 2
    return [
        each.as_volts(
            _cell(labels, each.number) or name, _cell(units, each.number if aligned else 1)
        )
        for each in channels
    ]


def _level_columns(channels: Sequence[_Sample], named: bool, listed: Row) -> list[Column]:
    """`listed` has the names from sigrok's comment, which serve if the file has no row of names."""
    columns = [
        each.as_levels(
            (each.name or f"column {each.number + 1}") if named else _cell(listed, n) or f"D{n}"
        )
        for n, each in enumerate(channels)
    ]
    return [columns[0]._replace(base=columns[0].base or 10)] if len(columns) == 1 else columns


def _cell(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""


def _mostly_levels(cells: Sequence[str]) -> bool:
    return sum(level_in(cell) is None for cell in cells) <= len(cells) // 10


def _is_reading(cell: str) -> bool:
    """Whether it is a number with a fraction, or with a unit."""
    number = number_in(cell)
    return bool(number and (number[0].denominator > 1 or number[1]))
