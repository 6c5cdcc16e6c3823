"""Dot correction scales the current of a TLC5940, and a low supply limits it (D22)."""

from collections.abc import Iterator

from tlcemu.chips.tlc5940.facts import LOW_SUPPLY_MAX_MA, LOW_SUPPLY_V
from tlcemu.current.setting import CurrentRules, within
from tlcemu.parts import Part


class LowSupplyRules(CurrentRules):
    def supply_warnings(self, part: Part, ohms: float, supply_v: float) -> Iterator[str]:
        ma = part.electrical.unscaled_ma(ohms)
        if supply_v < LOW_SUPPLY_V and not within(ma, (0, LOW_SUPPLY_MAX_MA)):
            yield (
                f"{ma:.4g} mA is above the {LOW_SUPPLY_MAX_MA} mA that a supply under "
                f"{LOW_SUPPLY_V} V allows. Raise the supply or the resistor"
            )


CURRENT = LowSupplyRules()
