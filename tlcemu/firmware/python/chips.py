"""The live chain on a script's pins, for a script that can read the chips."""

from collections.abc import Mapping
from typing import Any

from tlcemu.chips import get_part
from tlcemu.circuit.live import LiveChain
from tlcemu.circuit.wiring import Wire, Wiring
from tlcemu.firmware.python.world import CLOCK, WORLD, Line
from tlcemu.trace import Fault, first_timestamp
from tlcemu.units import NS


class Chips:
    def __init__(self, setup: Mapping[str, Any]) -> None:
        wires = {pin: Wire(*wire) for pin, wire in setup["wires"].items()}
        wiring = Wiring(get_part(setup["chip"]), setup["chain"], wires, setup["ties"])
        self._live = LiveChain(wiring)
        self._changed: dict[str, int] = {}
        self._outputs = [
            (pin, WORLD.line(wires[pin].signal), wires[pin].inverted) for pin in wiring.outputs
        ]
        for name in self._live.input_signals:
            WORLD.line(name).on_change = self._note_change
        self._drive_outputs()

    def set_fault(self, kind: str, value: int, chip: int) -> None:
        self._settle()
        self._live.chips.set_faults([Fault(kind, value, chip)], first_timestamp(CLOCK.now * NS))
        self._drive_outputs()

    def _note_change(self, line: Line) -> None:
        """All changes of one instant reach the chips together."""
        if not self._changed:
            CLOCK.at(CLOCK.now, self._settle)
        self._changed[line.name] = line.level

    def _settle(self) -> None:
        for name, level in self._changed.items():
            self._live.change(name, CLOCK.now * NS, level)
        self._changed.clear()
        self._live.settle(self._drive_outputs)

    def _drive_outputs(self, _time: int = 0) -> None:
        """An unknown level reads as 0."""
        for pin, line, inverted in self._outputs:
            line.chip_level = (self._live.output_level(pin) == 1) ^ inverted
            line.update()
