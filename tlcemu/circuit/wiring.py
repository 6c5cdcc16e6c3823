"""Which pin of the microcontroller each pin of the chips is on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from tlcemu.parts import Part, Pin, Role
from tlcemu.trace import edge_order


def pwm_clocks(part: Part) -> set[str]:
    return {pin.name for pin in part.inputs if pin.role is Role.PWM_CLOCK}


class McuPin(NamedTuple):
    pin: str
    inverted: bool


@dataclass(frozen=True)
class Wiring:
    part: Part
    chain: int
    wires: Mapping[str, McuPin]
    ties: Mapping[str, int]

    @property
    def outputs(self) -> list[str]:
        """The chips' outputs that the firmware can read."""
        return [pin.name for pin in self.part.pins if pin.is_output and pin.name in self.wires]

    def first_level(self, pin: Pin) -> int:
        """What an input reads at power-on, when the microcontroller's pins float (G4, G7).

        An input that is neither wired nor tied is low, as `check` assumes.
        """
        if pin.name in self.wires:
            return pin.idle if pin.pull is None else pin.pull
        return 0 if pin.is_edge_triggered else self.ties.get(pin.name, 0)

    def masks(self) -> dict[str, Any]:
        """For `js/board.js`. Bit n of a mask is for `part.inputs[n]`."""
        inputs, wires = self.part.inputs, self.wires
        names = [pin.name for pin in inputs]
        outputs = [pin.name for pin in self.part.pins if pin.is_output]

        def mask(test: Callable[[Pin], object]) -> int:
            return sum(1 << n for n, pin in enumerate(inputs) if test(pin))

        return {
            "chain": self.chain,
            "inputs": [wires[name].pin if name in wires else None for name in names],
            "outputs": [(wires[n].pin, outputs.index(n), wires[n].inverted) for n in self.outputs],
            "initial": mask(self.first_level),
            "awaits_low": mask(lambda pin: pin.is_edge_triggered and pin.pull != 0),
            "pulled": mask(lambda pin: pin.pull is not None),
            "pulled_up": mask(lambda pin: pin.pull),
            "inverted": mask(lambda pin: pin.name in wires and wires[pin.name].inverted),
            "order": [2 * names.index(pin) + (level or 0) for pin, level in edge_order(self.part)],
        }
