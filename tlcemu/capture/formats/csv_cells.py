"""What one cell of a CSV export can hold: a level, a packed number, a time, volts or a unit."""

import math
import re
import unicodedata
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from typing import NamedTuple

from tlcemu.trace import X, Z
from tlcemu.units import SECOND

_PREFIXES = {
    name: Fraction(10) ** exponent
    for exponent, names in (
        (3, "k kilo к"),
        (-3, "m milli mili м милли 毫 ミリ 밀리"),
        (-6, "u μ âμ micro mikro мк микро 微 マイクロ 마이크로"),
        (-9, "n nano н нано 纳 奈 ナノ 나노"),
        (-12, "p pico piko п пико 皮 ピコ 피코"),
        (-15, "f femto"),
    )
    for name in names.split()
}
"""In lower case and in Unicode's form NFKC. `âμ` is a µ that was decoded with the wrong charset."""
_SECONDS = r"s|sn|saniye|se[ckg]s?|se[ckg][ou]n[dt]\w{0,3}|\u0441|сек\w{0,4}|秒|초"
_VOLTS = r"v(?: ?dc)?|volt\w{0,3}|в|вольт|伏"
_UNIT = rf"(?P<prefix>{'|'.join(_PREFIXES)})?(?:(?P<time>{_SECONDS})|{_VOLTS})\.?"
_BARE_UNIT = re.compile(_UNIT)
_HEADING = re.compile(rf"(?:^|[\s_/:.-]|(?<=\d)(?=m?v)|(?<=time)){_UNIT}$")
BRACKETED = re.compile(r"\s*[\[(\uff08]([^\[(]*)[\])\uff09]$")
_OVER_RANGE = re.compile(
    r"([-+]?)(?:∞|âˆž|inf\w*|1\.#inf\w*|unendlich|oneindig|бесконечность|over(?:load|range)?)"
)
_WORDS = {"x": X, "u": X, "z": Z, "l": 0, "h": 1, "low": 0, "high": 1, "false": 0, "true": 1}
_NUMBER = re.compile(r"([-+]?(?:\d{1,30}(?:\.\d{0,30})?|\.\d{1,30})(?:e[-+]?0?\d\d?)?)(\D{0,12})")
_PACKED = re.compile(r"(0?[xh]|0?b)?([0-9a-f]{1,64})")
DATE = re.compile(r"(\d{4}-\d\d-\d\d)T?(\d\d:\d\d):(\d\d(?:\.\d{1,12})?)(Z|[-+]\d\d(?::?\d\d)?)?")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Unit(NamedTuple):
    is_time: bool
    size: Fraction
    """In picoseconds for a time, and otherwise in volts."""


def unit_in(heading: str) -> Unit | None:
    """The unit at the end of a heading, as in `Time [ns]`, `CH1 in mV` or just `Sekunden`."""
    heading = unicodedata.normalize("NFKC", heading[-100:]).lower()
    if inside := BRACKETED.search(heading):
        return _unit(_BARE_UNIT.fullmatch(inside[1].removeprefix("in ").replace(" ", "")))
    return _unit(_HEADING.search(heading))


def is_unit(cell: str) -> bool:
    return bool(_BARE_UNIT.fullmatch(_normalized(cell).lower()))


def _unit(match: re.Match[str] | None) -> Unit | None:
    if not match:
        return None
    size = _PREFIXES.get(match["prefix"], Fraction(1))
    return Unit(bool(match["time"]), size * SECOND if match["time"] else size)


def _normalized(cell: str) -> str:
    """The cell with no spaces, with a decimal point, and with an ASCII minus sign."""
    cell = cell[:100] if cell.isascii() else unicodedata.normalize("NFKC", cell[:100])
    return "".join(cell.split()).replace(",", ".").replace("−", "-")


def is_value(cell: str) -> bool:
    plain = _normalized(cell)
    if number := number_in(cell):
        return "," not in cell[-1] and len(cell.split()) <= 1 + bool(number[1])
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


def number_in(cell: str) -> tuple[Fraction, Unit | None] | None:
    """A number, and the unit beside it if there is one."""
    if not (match := _NUMBER.fullmatch(_normalized(cell).lower())):
        return None
    unit = _unit(_BARE_UNIT.fullmatch(match[2])) if match[2] else None
    return (Fraction(match[1]), unit) if unit or not match[2] else None


def time_in(cell: str, unit: Fraction) -> Fraction | None:
    """In picoseconds. `unit` serves if the cell has none."""
    value, own = number_in(cell) or (None, None)
    return (
        None if value is None or (own and not own.is_time) else value * (own.size if own else unit)
    )


def volts_in(cell: str, unit: float) -> float | None:
    """Infinite for a reading beyond the screen. `unit` serves if the cell has none."""
    if number := number_in(cell):
        value, own = number
        return None if own and own.is_time else float(value * (own.size if own else unit))
    if mark := _OVER_RANGE.fullmatch(_normalized(cell).lower()):
        return -math.inf if mark[1] == "-" else math.inf
    return level if (level := level_in(cell)) in (0, 1) else None
