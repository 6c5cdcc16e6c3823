"""A resistor, a trim and the current that they give.

A *trim* is the register value that scales the resistor's current, such as a gain code.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral, Real

from tlcemu.arguments import type_checked
from tlcemu.chips import get_part
from tlcemu.errors import TlcemuError
from tlcemu.parts import Part

# Values outside these ranges are refused. Values outside a datasheet's range only get a warning.
OHMS = (1, 1e9)
MILLIAMPS = (0, 1e4)
VOLTS = (0, 1e3)

_E96 = [round(100 * 10 ** (step / 96)) for step in range(96)]
_MULTIPLIERS = {"": 0, "r": 0, "R": 0, "k": 3, "K": 3, "M": 6}
_UNIT = r"\s*(?:(?i:ohms?)|[\u03a9\u2126])?"
_PLAIN = re.compile(rf"(\d{{1,12}}(?:\.\d*)?|\.\d+)(?:[eE]([-+]?\d\d?))?\s*([rRkKM]?){_UNIT}")
_MARKED = re.compile(rf"(\d{{1,12}})([rRkKM])(\d+){_UNIT}")

_NEAR = 0.01
"""A current counts as reached within this fraction: just over half of the coarsest gain step."""


def checked(what: str, value: float, limits: tuple[float, float], unit: str) -> float:
    if not isinstance(value, Real) or not limits[0] <= value <= limits[1]:
        low, high = (f"{limit:,.0f}" for limit in limits)
        allowed = f"{low} to {high} {unit}".strip()
        raise TlcemuError(f"{what} must be a number from {allowed}, not {value!r}")
    return float(value)


def within(value: float, limits: tuple[float, float]) -> bool:
    """A value exactly at a limit passes, whatever rounding did to it."""
    return limits[0] <= round(value, 9) <= limits[1]


def span(limits: tuple[float, float]) -> str:
    return f"{limits[0]:g} to {limits[1]:g}"


@type_checked
def parse_ohms(text: str) -> float:
    """Ohms from text such as `720`, `1.5k`, `4k7` or `720R`."""
    if match := _PLAIN.fullmatch(text.strip()):
        ohms = float(f"{match[1]}e{int(match[2] or 0) + _MULTIPLIERS[match[3]]}")
    elif match := _MARKED.fullmatch(text.strip()):
        ohms = float(f"{match[1]}.{match[3]}e{_MULTIPLIERS[match[2]]}")
    else:
        raise TlcemuError(f"{text!r} is not a resistance. Write it as in 720, 1.5k or 4k7")
    return checked("the resistor", ohms, OHMS, "Ω")


def format_ohms(ohms: float) -> str:
    """A resistance to four digits, such as `1.406 kΩ`."""
    scale, prefix = next(((s, p) for s, p in ((1e6, "M"), (1e3, "k")) if ohms >= s), (1, ""))
    return f"{ohms / scale:.4g} {prefix}Ω"


def e96_neighbours(ohms: float) -> list[float]:
    """The two nearest values of the 1 % series, the nearer first."""
    decade = math.floor(math.log10(ohms)) - 2
    values = [float(f"{value}e{decade}") for value in (*_E96, 1000)]
    return sorted(values, key=lambda value: abs(math.log(value / ohms)))[:2]


def trim_key(part: Part) -> str | None:
    """The name of the part's trim in JSON, if it has one."""
    return part.electrical.trim and part.register(part.electrical.trim).output


def trim_name(part: Part) -> str:
    return (trim_key(part) or "trim").replace("_", " ")


def trim_values(part: Part) -> range:
    return range(1 << part.register(part.electrical.trim or "").width)


class CurrentRules:
    """The defaults suit a chip with no trim, or with one that scales the current down to zero."""

    def trim_fields(self, trim: int) -> dict[str, int]:
        """The named bit fields of a trim, for JSON."""
        return {}

    def describe_trim(self, part: Part, trim: int) -> tuple[str, str]:
        """A trim as it is written, and what it means."""
        return str(trim), f"{100 * part.electrical.scale(trim):.1f} % of the resistor's current"

    def current_warnings(self, part: Part, ohms: float, trim: int | None) -> Iterator[str]:
        """The datasheet's range is for the current before the trim, which may be as low as 0."""
        full = "" if trim is None else f" at full {trim_name(part)}"
        ma = part.electrical.unscaled_ma(ohms)
        return out_of_range(ma, part.electrical.range_ma, f"a {part.title}{full}")

    def output_voltage_warnings(self, part: Part, output_v: float) -> Iterator[str]:
        """Warnings beyond those for the lowest and highest voltage that every chip has."""
        return iter(())

    def supply_warnings(self, part: Part, ohms: float, supply_v: float) -> Iterator[str]:
        """Warnings about the current at a supply voltage that is in range."""
        return iter(())


CURRENT = CurrentRules()
"""For the families that have no current.py."""


def out_of_range(
    ma: float, limits: tuple[float, float], what: str, cure: str = "Change the resistor"
) -> Iterator[str]:
    if not within(ma, limits):
        yield f"{ma:.4g} mA is outside the {span(limits)} mA of {what}. {cure}"


@dataclass(frozen=True)
class Setting:
    """A resistor and a trim (None for a chip that has none), and what they give."""

    part: Part
    ohms: float
    trim: int | None

    @property
    def ma(self) -> float:
        """The current of a lit channel."""
        return self.part.electrical.current_ma(self.ohms, self.trim or 0)

    @property
    def warnings(self) -> tuple[str, ...]:
        """How the setting lies outside the datasheet's ranges, if it does."""
        return tuple(self.part.code.current.current_warnings(self.part, self.ohms, self.trim))

    def standard(self) -> "Setting":
        """The same with the nearest 1 % (E96) resistor that adds no warning."""
        options = [Setting(self.part, value, self.trim) for value in e96_neighbours(self.ohms)]
        return min(options, key=lambda option: len(option.warnings) > len(self.warnings))


@type_checked
def solve(
    chip: str | Part,
    *,
    ohms: float | None = None,
    ma: float | None = None,
    trim: int | None = None,
) -> Setting:
    """Works out whichever of the resistor, the current and the trim is not given.

    With only the resistor or only the current, the trim has its highest value. With both, it has
    the value that comes nearest to the current.
    """
    part = get_part(chip)
    if ohms is not None:
        ohms = checked("the resistor", ohms, OHMS, "Ω")
    if ma is not None:
        ma = checked("the current", ma, MILLIAMPS, "mA")
    if ohms is not None and ma is not None:
        if trim is not None or part.electrical.trim is None:
            given = "the resistor" + ("" if trim is None else " with its trim")
            raise TlcemuError(f"{given} fixes the current of a {part.title}. Leave one of them out")
        return _nearest(part, ohms, ma)
    trim = check_trim(part, trim)
    if ohms is not None:
        return Setting(part, ohms, trim)
    if ma is None:
        raise TlcemuError("there is nothing to calculate from. Give the resistor or the current")
    at_one_ohm = Setting(part, 1, trim).ma
    if not at_one_ohm:
        raise TlcemuError(f"{trim_name(part)} 0 gives no current with any resistor. Use 1 or more")
    if not ma or not within(at_one_ohm / ma, OHMS):
        raise TlcemuError(
            f"no resistor gives {ma:g} mA. "
            f"A {part.title} is made for {span(part.electrical.range_ma)} mA"
        )
    return Setting(part, at_one_ohm / ma, trim)


def check_trim(part: Part, trim: int | None) -> int | None:
    """`trim` if the chip can take it, or for None its highest."""
    if part.electrical.trim is None:
        if trim is not None:
            raise TlcemuError(
                f"a {part.title} has no register that scales its current. Leave the trim out"
            )
        return None
    highest = trim_values(part)[-1]
    if trim is None:
        return highest
    if not isinstance(trim, Integral) or not 0 <= trim <= highest:
        name = trim_name(part)
        raise TlcemuError(f"the {name} is a whole number from 0 to {highest}, not {trim!r}")
    return int(trim)


def _nearest(part: Part, ohms: float, ma: float) -> Setting:
    # Highest first, so that of two codes with one gain the choice does not vary.
    options = [Setting(part, ohms, trim) for trim in reversed(trim_values(part))]
    least, most = min(o.ma for o in options), max(o.ma for o in options)
    if not least * (1 - _NEAR) <= ma <= most * (1 + _NEAR):
        raise TlcemuError(
            f"with {format_ohms(ohms)} a {part.title} gives {least:.4g} to {most:.4g} mA, "
            f"not {ma:g}. Give only the current, to find a resistor for it"
        )
    # Several values may give nearly the same current. Prefer those that bring no warning.
    suited = [o for o in options if not o.warnings and abs(o.ma - ma) <= ma * _NEAR]
    return min(suited or options, key=lambda option: round(abs(option.ma - ma), 9))
