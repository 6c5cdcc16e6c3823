"""Works out the layout of a CSV export from its first lines.

Analysers differ in what they write above the table and in how they name the time, and a spreadsheet
adds titles, quotes and other separators. So nothing here depends on which tool wrote the file.
"""

import csv
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from itertools import islice
from typing import NamedTuple, Self

from tlcemu.capture import limits
from tlcemu.capture.formats.text import HEAD, TextFile, stated_rate
from tlcemu.capture.reader import (
    Unreadable,
    decoded,
    excerpt,
    not_a_capture,
    too_long,
    too_many_channels,
)
from tlcemu.trace import MAX_TIME, X, Z
from tlcemu.units import MS, NS, SECOND, US

UNITS = {
    name: Fraction(ps)
    for ps, names in (
        (SECOND, "s sec secs seconds"),
        (MS, "ms msec milliseconds"),
        (US, "us µs \u03bcs usec microseconds"),
        (NS, "ns nsec nanoseconds"),
        (1, "ps picoseconds"),
        (Fraction(1, 1000), "fs femtoseconds"),
    )
    for name in names.split()
}
"""In picoseconds."""

_WORDS = {"x": X, "u": X, "z": Z, "l": 0, "h": 1, "low": 0, "high": 1, "false": 0, "true": 1}
_NUMBER = re.compile(r"([-+]?(?:\d{1,30}(?:\.\d{0,30})?|\.\d{1,30})(?:e[-+]?0?\d\d?)?)(\D{0,12})")
_PACKED = re.compile(r"(0?[xh]|0?b)?([0-9a-f]{1,64})")
DATE = re.compile(r"(\d{4}-\d\d-\d\d)T?(\d\d:\d\d):(\d\d(?:\.\d{1,12})?)(Z|[-+]\d\d(?::?\d\d)?)?")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def _normalized(cell: str) -> str:
    """The cell with no spaces, with a decimal point, and with an ASCII minus sign."""
    cell = cell[:100] if cell.isascii() else unicodedata.normalize("NFKC", cell[:100])
    return "".join(cell.split()).replace(",", ".").replace("−", "-")


def is_value(cell: str) -> bool:
    plain = _normalized(cell)
    number = _NUMBER.fullmatch(plain.lower())
    if number and (not number[2] or number[2] in UNITS):
        return "," not in cell[-1] and len(cell.split()) <= 1 + bool(number[2])
    return plain.lower() in _WORDS or bool(DATE.fullmatch(plain) or re.fullmatch(r"0x\w+", plain))


def level_in(cell: str) -> int | None:
    if cell in ("0", "1"):
        return int(cell)
    plain = _normalized(cell).lower()
    if (number := _NUMBER.fullmatch(plain)) and not number[2] and float(plain) in (0, 1):
        return int(float(plain))
    return _WORDS.get(plain)


def integer_in(cell: str, base: int) -> int | None:
    """A number in `base`, unless a prefix such as 0x or h gives another."""
    plain = _normalized(cell).lower()
    if match := _PACKED.fullmatch(plain):
        prefix = (match[1] or " ")[-1]
        with suppress(ValueError):
            if prefix == "b" and base == 16:
                return int(plain, base)
            return int(match[2], {"x": 16, "h": 16, "b": 2}.get(prefix, base))
    return None


def date_in(cell: str) -> int | None:
    """An ISO 8601 time, in picoseconds since 1970."""
    if match := DATE.fullmatch(_normalized(cell)):
        with suppress(ValueError, OverflowError):
            minute = datetime.fromisoformat(f"{match[1]}T{match[2]}{match[4] or 'Z'}")
            minutes = (minute - _EPOCH) // timedelta(minutes=1)
            return int((60 * minutes + Fraction(match[3])) * SECOND)
    return None


def number_in(cell: str) -> tuple[Fraction, Fraction | None] | None:
    """A number, and the unit of time beside it if there is one."""
    match = _NUMBER.fullmatch(_normalized(cell).lower())
    if not match or (match[2] and match[2] not in UNITS):
        return None
    return Fraction(match[1]), UNITS.get(match[2])


_SEPARATORS = ("\t", ";", ",", "|", " ")
_HEAD_LINES = 1000
"""How many lines are examined."""
_UNIT = "|".join(sorted(UNITS, key=len, reverse=True))
_TIME = re.compile(rf"(?:time ?stamp|time|t)(?:[\W_]+(?:in )?\w{{1,12}}\W?|{_UNIT})?|\w*seconds")
_COUNT = re.compile(r"samples?(?:[ _]?(?:number|num|no|index|#))?|index")
_ITS_UNIT = re.compile(rf"(?:^|[\W_]|time)({_UNIT})\W?$")
_BASE = re.compile(r"\s*[\[(](hex|bin|dec)\w*[\])]$", re.I)
_SIGROK_NAMES = re.compile(r"channels\s\W\d+/\d+\W:(.*)", re.I)


@dataclass
class Column:
    number: int
    name: str
    base: int | None = None
    """The number base, if the column packs several channels into one number."""
    volts: float = 1.0
    """In an oscilloscope's file, the volts that a cell of 1 stands for."""


@dataclass
class CsvLayout:
    separator: str
    above: int
    """The number of lines above the first row of data."""
    first_row: list[str]
    width: int
    """The number of cells that each row must have."""
    named: int
    """The number of cells that a row may have."""
    columns: list[Column]
    time: int | None = None
    """The column of times or of sample numbers. If there is none, each row is one sample."""
    counts_samples: bool = False
    unit: Fraction | None = None
    """In picoseconds, where the header gives it."""
    has_fractions: bool = True
    """Whether any time is not a whole number."""
    sample_rate: float | None = None
    by_sigrok: bool = False
    by_saleae: bool = False
    origin: int = 0
    """The picoseconds to add to every time."""


class CsvHead(NamedTuple):
    """The first lines of a file, whole and split into cells."""

    separator: str
    lines: list[str]
    rows: list[list[str]]

    @classmethod
    def of(cls, text: TextFile) -> Self:
        """The lines stay unread."""
        head = b""
        while len(head) < HEAD and (more := text.read()):
            head += more
        text.unread(head)
        lines = [
            decoded(line).strip(" \r") for line in head.split(b"\n", _HEAD_LINES)[:_HEAD_LINES]
        ]
        sample = [line[:200] for line in lines if line and line[0] not in "#;"][-50:]
        separator = max(
            _SEPARATORS, key=lambda s: sum(is_value(c) for line in sample for c in _cells(line, s))
        )
        return cls(separator, lines, [_cells(line, separator) for line in lines])


def time_unit(heading: str) -> Fraction | None:
    """The picoseconds of the unit that a heading such as `Time [ns]` names."""
    unit = _ITS_UNIT.search(heading.lower())
    return UNITS[unit[1]] if unit else None


def layout_of(head: CsvHead) -> CsvLayout:
    separator, lines, rows = head
    comments = [line.strip('" ') for line in lines if _is_comment(line)]
    listed = next((match[1] for r in comments if (match := _SIGROK_NAMES.search(r))), "")
    listed_names = [name for piece in re.split(r"[,;\t]", listed) if (name := piece.strip('" '))]

    several = any(len(row) > 1 for row in rows[-50:])
    above = next(
        (
            n
            for n, row in enumerate(rows)
            if not _is_comment(lines[n])
            and _is_data(row, several)
            and not (listed_names and row[: len(listed_names)] == listed_names)
        ),
        None,
    )
    if above is None:
        headers = (re.split(r"[,;\t]", line) for line in lines)
        if listed_names or any(len(row) > 1 and names_time(row[0].strip('" ')) for row in headers):
            raise Unreadable("has a header, but no rows of levels below it. Export it again")
        raise not_a_capture()
    data = [row for row in islice(rows, above, None) if row]
    width = len(data[0])
    if width == 1 and not stated_rate("\n".join(lines[:above])):
        raise not_a_capture()
    if width > limits.MAX_CHANNELS + 1:
        raise too_many_channels()

    names, units = _headings(rows[:above], lines, width)
    time = _time_column(names, data)
    if not names or "logic" in names:
        unnamed = iter(listed_names)
        known = names or [""] * width
        names = [
            known[n] if n == time else next(unnamed, f"D{n - (time is not None and n > time)}")
            for n in range(len(known))
        ]
    elif len(names) < width and time == 0 and separator == "," and len(data[0][1]) > 1:
        raise Unreadable(
            f"has {width} cells on line {above + 1}, but {len(names)} names. If its times have "
            "decimal commas, save it with points, or with semicolons between the cells"
        )
    heading = names[time].lower() if time is not None else ""
    below = units[time].lower() if time is not None and time < len(units) else ""
    # A column with no name or no values was added by a spreadsheet, or is an empty note.
    columns = [
        _column(n, name or f"column {n + 1}", cells)
        for n, name in enumerate(names)
        if n != time
        and any(cells := _column_cells(data, n))
        and (_mostly_levels(cells) or not names_time(name))
    ]
    if len(columns) == 1:
        columns[0].base = columns[0].base or 10
    preamble = "\n".join(lines[:above])
    return CsvLayout(
        separator,
        above,
        data[0],
        max([time or 0, *(column.number for column in columns)]) + 1,
        max(len(names), width),
        columns,
        time,
        bool(_COUNT.fullmatch(heading)),
        time_unit(heading) or time_unit(below),
        not all(cell.lstrip("+-").isdecimal() for row in data for cell in row[time:][:1]),
        stated_rate(preamble),
        "libsigrok " in preamble,
        heading.replace(" ", "") == "time[s]",
    )


def _cells(line: str, separator: str) -> list[str]:
    """The cells of a line, without the empty ones at its end."""
    line = line[: csv.field_size_limit()].replace("\r", " ")
    if separator == " ":
        line = re.sub(r"^# +| (?=[\[(])", "", line)
    cells = [
        c.strip() for c in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    ]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_comment(line: str) -> bool:
    """A spreadsheet's #N/A or #VALUE! starts like a comment, but is not one."""
    return bool(re.match(r'"?(?:#(?!N/A|[A-Z/0]+[!?]|#+[,;\t"])|;\W{0,3}[A-Za-z]{2}|//)', line))


def names_time(cell: str) -> bool:
    return bool(_TIME.fullmatch(cell.lower()) or _COUNT.fullmatch(cell.lower()))


def _is_data(row: Sequence[str], several: bool) -> bool:
    filled = [cell for cell in row[:64] if cell]
    if len(filled) <= several or any(map(names_time, filled)):
        return False
    values = [cell for cell in filled if is_value(cell)]
    numbers = any(cell[-1].isdigit() for cell in values)
    return numbers and (2 * len(values) > len(filled) or values[0] == filled[0])


def _headings(
    rows: Sequence[list[str]], lines: Sequence[str], width: int
) -> tuple[list[str], list[str]]:
    """The row that names the columns, and the one below it, which may give their units."""
    rows = [[row[0].removeprefix("# "), *row[1:]] if row else row for row in rows]
    filled = [n for n, row in enumerate(rows) if row]
    timed = [n for n in filled if len(rows[n]) > 1 and any(map(names_time, rows[n]))]
    timed = [n for n in timed[-1:] if n in filled[-2:] and len(rows[n]) >= width - 1]
    fitting = [
        n
        for n in filled[-2:]
        if len(rows[n]) >= width
        and not (lines[n].startswith(";") and _is_comment(lines[n]))
        and not _SIGROK_NAMES.search(lines[n])
    ]
    if not timed and not fitting:
        return [], []
    n = (timed or fitting)[-1]
    return rows[n], rows[filled[-1]] if n != filled[-1] else []


def _time_column(names: Sequence[str], data: Sequence[list[str]]) -> int | None:
    def is_logic(n: int) -> bool:
        return _mostly_levels(_column_cells(data, n))

    times = [n for n, name in enumerate(names) if _TIME.fullmatch(name.lower())]
    times = [n for n in times if names[n].lower().startswith("time") or not is_logic(n)]
    if len([n for n in times if names[n] == names[times[0]]]) > 1:
        raise Unreadable("has several columns of times. Export the digital channels alone")
    counts = [
        n for n, name in enumerate(names) if _COUNT.fullmatch(name.lower()) and not is_logic(n)
    ]
    if times or counts:
        return (times or counts)[0]
    return None if is_logic(0) or len(data[0]) == 1 else 0


def _column_cells(rows: Sequence[list[str]], column: int) -> list[str]:
    return [row[column] for row in rows if column < len(row)]


def _mostly_levels(cells: Sequence[str]) -> bool:
    return sum(level_in(cell) is None for cell in cells) <= len(cells) // 10


def _column(number: int, name: str, cells: Sequence[str]) -> Column:
    if stated := _BASE.search(name):
        base = {"hex": 16, "bin": 2, "dec": 10}[stated[1].lower()]
        return Column(number, name[: stated.start()], base)
    numbers = [cell for cell in cells if cell.upper() != "X"]
    packed = not _mostly_levels(numbers) and all(integer_in(c, 10) is not None for c in numbers)
    return Column(number, name, 10 if packed else None)


Row = Sequence[str]

_AXIS = re.compile(r"x|x.axis|sequence|time tags.*", re.I)
_VOLTS = re.compile(r"(?:\s*[\[(]|(?<=\d)|^)(m?)(?:v|volts?)[\])]?$", re.I)
_SETTING = re.compile(r"(t0|tinc)\s*=(.*)", re.I)
_SETTINGS = {"t0": "start", "tinc": "increment"}
_COLUMNS_A_CHANNEL = 6
"""Where settings stand to the left: a name, its value, a gap, the time, the volts, a gap."""


def scope_layout(head: CsvHead) -> CsvLayout | None:
    """None if the file is not one of volts."""
    rows = head.rows
    if len(rows[0]) > 4 and rows[0][0].lower() == "record length" and _is_number(rows[0][4]):
        return _settings_on_the_left(head)
    above = next((n for n, row in enumerate(rows) if _is_reading(row, rows[n + 1 : n + 3])), 0)
    data = [row for row in rows[above:] if row]
    width = max(map(len, data), default=0)
    headings = [row for row in rows[:above] if row]
    names, units = _names_and_units(headings, width)
    settings = _settings(names, units)
    counted = "increment" in settings
    axes = [n for n, name in enumerate(names[:width]) if names_time(name) or _AXIS.fullmatch(name)]
    axes = axes or ([] if counted else [0])
    numbers = [n for n in range(width) if n not in axes and any(any(r[n:][:1]) for r in data)]
    in_volts = [n for n in numbers if _VOLTS.search(_cell(units, n)) or _has_fractions(data, n)]
    if len(in_volts) < min(2, len(numbers)) or not numbers:
        return None

    labels = next((row for row in headings if row[0].lower() == "label"), [])
    columns = [
        _volts_column(n, _cell(names, n), _cell(units, n), _cell(labels, n))
        for n in numbers
        if "peak detect" not in _cell(names, n).lower()
    ]
    layout = _layout(head, above, data[0], columns)
    if counted:
        if settings["increment"] <= 0:
            raise Unreadable("states a time between samples that is not above zero. Save it again")
        layout.sample_rate = float(SECOND / settings["increment"])
        layout.origin = round(settings.get("start", Fraction(0)))
        layout.time, layout.counts_samples = (axes[0], True) if axes else (None, False)
    else:
        layout.time = next((n for n in axes if _has_fractions(data, n)), axes[0])
        heading = _cell(names, layout.time)
        layout.unit = time_unit(heading) or time_unit(_cell(units, layout.time) + "s")
        layout.unit = layout.unit or time_unit(_cell(units, layout.time))
        layout.has_fractions = _has_fractions(data, layout.time)
        if heading == "TIME" or _AXIS.fullmatch(heading):
            layout.unit = layout.unit or Fraction(SECOND)
    return layout


def _settings_on_the_left(head: CsvHead) -> CsvLayout:
    first = head.rows[0]
    source = next((row for row in head.rows if row and row[0].lower() == "source"), [])
    columns = [
        Column(n, _cell(source, n - 3) or f"CH{n // _COLUMNS_A_CHANNEL + 1}")
        for n in range(4, len(first), _COLUMNS_A_CHANNEL)
    ]
    layout = _layout(head, 0, first, columns)
    layout.time, layout.unit = 3, Fraction(SECOND)
    return layout


def _layout(head: CsvHead, above: int, first_row: list[str], columns: list[Column]) -> CsvLayout:
    width = max((column.number for column in columns), default=0) + 1
    named = max(width, *map(len, head.rows))
    return CsvLayout(head.separator, above, first_row, width, named, columns)


def _cell(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""


def _is_number(cell: str) -> bool:
    return number_in(cell) is not None


def _is_reading(row: Row, below: Sequence[Row]) -> bool:
    """A row of numbers. Channels that are named 1, 2 and so on have their units below them."""
    first = next(filter(None, row), "")
    return _is_number(first) and not any(r and _VOLTS.match(r[-1]) for r in below)


def _has_fractions(rows: Sequence[Row], column: int) -> bool:
    cells = [cell for row in rows[:200] if re.search("[.,eE]", cell := _cell(row, column))]
    fractions = sum(bool(n and n[0].denominator > 1) for n in map(number_in, cells))
    return 10 * fractions > len(rows[:200])


def _names_and_units(headings: Sequence[Row], width: int) -> tuple[Row, Row]:
    wide = [row for row in headings[-2:] if len(row) >= width]
    if len(wide) == 2 and any(map(_VOLTS.match, wide[1])):
        return wide[0], wide[1]
    return wide[-1] if wide else [], []


def _settings(names: Row, units: Row) -> dict[str, Fraction]:
    """Rigol's `start` and `increment`, in picoseconds."""
    cells = {name.lower(): _cell(units, n) for n, name in enumerate(names)}
    cells |= {_SETTINGS[m[1].lower()]: m[2] for name in names if (m := _SETTING.fullmatch(name))}
    settings = {}
    for name in _SETTINGS.values() if cells.get("increment") else ():
        if name in cells:
            if not (number := number_in(cells[name])):
                raise Unreadable(f"has {excerpt(cells[name])} for its {name} time. Save it again")
            settings[name] = number[0] * (number[1] or SECOND)
            if abs(settings[name]) > MAX_TIME:
                raise too_long()
    return settings


def _volts_column(number: int, name: str, unit: str, label: str) -> Column:
    stated = _VOLTS.search(unit) or _VOLTS.search(name)
    name = label or _VOLTS.sub("", name) or f"column {number + 1}"
    packed = re.fullmatch(r"D\d+-D\d+", name)
    return Column(
        number,
        f"CH{name}" if name.isdecimal() else name,
        10 if packed else None,
        1e-3 if stated and stated[1] else 1.0,
    )
