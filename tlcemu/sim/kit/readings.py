"""What the attached chips hold at one moment, as lists and arrays over all the chips."""

from collections.abc import Sequence

import numpy as np

from tlcemu.model.bits import Bits
from tlcemu.model.chain import Value, chip_values
from tlcemu.parts import Register
from tlcemu.sim.kit.powered import Floats, PoweredChips


class Readings:
    def __init__(self, powered: PoweredChips, time: int) -> None:
        self._powered, self._groups, self._time = powered, powered.circuit.groups, time

    def values(self, register: str | None) -> list[Value]:
        registers = enumerate(self._powered.circuit.registers(register))
        return [value for index, found in registers for value in self._values(index, found)]

    def lit(self) -> list[int | None]:
        return [
            None if word.unknown else word.value
            for index, group in enumerate(self._groups)
            for word in self._state(index, "out").split(group.part.channels, group.length)
        ]

    def gain(self) -> Floats:
        return stacked([self._gain(index) for index in range(len(self._groups))])

    def current_ma(self, ohms: float) -> Floats:
        currents = []
        for index, (part, length, *_) in enumerate(self._groups):
            open_leds = self._powered.model(index, self._time).fault["led_open"]
            on, unknown = self._state(index, "out") & ~open_leds
            bit = np.arange(part.channels * length, dtype=object).reshape(length, -1)
            ma = np.where(on >> bit & 1, part.electrical.unscaled_ma(ohms) * self._gain(index), 0)
            currents.append(np.where(unknown >> bit & 1, np.nan, ma))
        return stacked(currents)

    def _state(self, index: int, output: str) -> Bits:
        return self._powered.read(index, self._time, lambda model: getattr(model, output))

    def _values(self, index: int, register: Register | None) -> list[Value]:
        length = self._groups[index].length
        if register is None:
            return [None] * length
        return chip_values([self._state(index, register.output)], register, length)[0]

    def _gain(self, index: int) -> Floats:
        part, length, *_ = self._groups[index]
        scale, trim = part.electrical.scale, part.electrical.trim
        trims = self._values(index, part.register(trim)) if trim else [0] * length
        rows = (each if isinstance(each, list) else [each] * part.channels for each in trims)
        return np.array([[np.nan if each is None else scale(each) for each in row] for row in rows])


def stacked(arrays: Sequence[Floats]) -> Floats:
    """The rows of all groups. A chip with fewer channels than the others is padded with NaN."""
    width = max(array.shape[1] for array in arrays)
    return np.concatenate(
        [np.pad(a, ((0, 0), (0, width - a.shape[1])), constant_values=np.nan) for a in arrays]
    )
