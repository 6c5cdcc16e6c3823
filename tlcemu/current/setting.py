"""A resistor, a trim and the current that they give.

A *trim* is the register value that scales the resistor's current, such as a gain code.
"""

from dataclasses import dataclass
from numbers import Integral

from tlcemu.arguments import type_checked
from tlcemu.chips import get_part
from tlcemu.current.family import trim_name, trim_values
from tlcemu.current.ranges import MILLIAMPS, OHMS, checked, span, within
from tlcemu.current.resistors import e96_neighbours, format_ohms
from tlcemu.errors import TlcemuError
from tlcemu.parts import Part

_NEAR = 0.01
"""A current counts as reached within this fraction: just over half of the coarsest gain step."""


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
