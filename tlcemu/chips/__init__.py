"""The one list of chip families. Not a public API."""

from tlcemu.chips.tlc5926.facts import TLC5916, TLC5917, TLC5926, TLC5927
from tlcemu.chips.tlc5928.facts import TLC5928
from tlcemu.chips.tlc5940.facts import TLC5940
from tlcemu.chips.tlc5942.facts import TLC5942
from tlcemu.errors import TlcemuError
from tlcemu.parts import Part

_LISTED = (TLC5926, TLC5927, TLC5916, TLC5917, TLC5928, TLC5942, TLC5940)
PARTS = {part.name: part for part in _LISTED}
FAMILIES = {part.family: part.code for part in _LISTED}


def get_part(chip: str | Part) -> Part:
    """The facts of a chip, by its name in any letter case."""
    if isinstance(chip, Part):
        return chip
    if str(chip).lower() not in PARTS:
        raise TlcemuError(f"unknown chip {chip!r}. Choose one of {', '.join(PARTS)}")
    return PARTS[chip.lower()]
