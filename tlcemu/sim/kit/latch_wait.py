"""The part of waiting for a register's next latch that is the same in every simulator."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import partial

from tlcemu.model.bits import Bits
from tlcemu.model.chain import ChainModel, Value, chip_values
from tlcemu.parts import Register
from tlcemu.sim.kit.powered import PoweredChips
from tlcemu.sim.kit.verdict import BrokenRule
from tlcemu.units import format_time, listed, parse_time

LATCH_TIMEOUT = "20ms"


class LatchWait:
    """Waits from `start` until each group has latched its entry of `registers`, if it has one."""

    def __init__(
        self,
        powered: Callable[[], PoweredChips],
        registers: Sequence[Register | None],
        start: int,
        timeout: str,
    ) -> None:
        self._powered, self._start, self._timeout = powered, start, parse_time(str(timeout))
        self._registers = {n: register for n, register in enumerate(registers) if register}
        groups = powered().circuit.groups
        keys = (groups[n].signals[register.serial.latch] for n, register in self._registers.items())
        self.signals = list(dict.fromkeys(keys))
        """The keys of the signals on the latch pins."""

    def values(self, now: int) -> list[Value] | None:
        """What the chips latched, or None if they have not yet. The present instant is left out."""
        chips = self._powered()
        values: list[Value] = []
        for index, group in enumerate(chips.circuit.groups):
            if (register := self._registers.get(index)) is None:
                values += [None] * group.length
                continue
            number = self._first_latch(chips.model(index, now - 1), register)
            if number is None:
                return None
            bits = chips.read(index, now - 1, partial(_latched, number))
            values += chip_values([bits], register, group.length)[0]
        return values

    def time_left(self, now: int) -> int:
        left = self._start + self._timeout - now
        if left <= 0:
            register = next(iter(self._registers.values()))
            raise BrokenRule(
                f"no {register.name} latch came within {format_time(self._timeout)}. "
                f"Check that the design pulses {listed(self.signals)}, or give a longer timeout"
            )
        return left

    def _first_latch(self, model: ChainModel, register: Register) -> int | None:
        latches = model.latches
        first = bisect_left(latches, self._start, key=lambda latch: latch.time)
        return next(
            (n for n in range(first, len(latches)) if latches[n].register == register.name), None
        )


def _latched(number: int, model: ChainModel) -> Bits:
    return model.latches[number].bits
