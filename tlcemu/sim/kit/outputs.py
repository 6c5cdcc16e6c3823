"""The pins that the attached chips drive, and when they change."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from tlcemu.errors import TlcemuError
from tlcemu.parts import Role
from tlcemu.sim.kit.circuit import ChipGroup, Circuit
from tlcemu.sim.kit.live import causes_of
from tlcemu.sim.kit.powered import PoweredChips
from tlcemu.trace import X
from tlcemu.units import NS


class OutputPin(NamedTuple):
    delay: int
    causes: frozenset[tuple[str, int]]
    """The edges that can change it, each as the key of a signal and its new level."""
    level: Callable[[int], int]
    """Given a time, the pin's level one delay later: 0, 1 or X."""
    open_drain: bool = False
    """Then `level` is that of the line with its pull-up, and a fault can change it at once."""

    def follows(self, key: str, level: int) -> bool:
        return (key, level) in self.causes


def output_pins(
    circuit: Circuit, corner: str, powered: Callable[[], PoweredChips]
) -> dict[str, OutputPin]:
    """Each connected output, by the key of its signal."""
    if corner not in ("typ", "max"):
        raise TlcemuError(f"corner is 'typ' or 'max', not {corner!r}")

    def serial_output(index: int, pin: str) -> OutputPin:
        group = circuit.groups[index]
        rows = [row for row in group.part.delays if row.output == pin]
        slowest = max(row.max_ns for row in rows)
        delay_ns = slowest if corner == "max" else rows[0].typ_ns or slowest
        causes = _causes(group, pin)
        return OutputPin(
            round(delay_ns * NS), causes, lambda time: powered().serial_level(index, pin, time)
        )

    def error_output(indices: Sequence[int], pin: str) -> OutputPin:
        group = circuit.groups[indices[0]]
        delay = round(group.part.pin(pin).delay_ns * NS)
        causes = frozenset(edge for n in indices for edge in _causes(circuit.groups[n], pin))

        def level(time: int) -> int:
            chips, now = powered(), time + delay
            if not chips.has_faults:
                return 1
            # The present instant may not be over, so the model stops just before it.
            if any(chips.model(index, now - 1).fault["hot"] for index in indices):
                return 0
            levels = {chips.steady_level(index, pin, now - 1, delay - 1) for index in indices}
            return 0 if 0 in levels else X if X in levels else 1

        return OutputPin(delay, causes, level, open_drain=True)

    pins = {}
    for key, (index, pin) in circuit.outputs.items():
        if circuit.groups[index].part.pin(pin).role is Role.SERIAL_OUT:
            pins[key] = serial_output(index, pin)
        else:
            sharing = [n for n, group in enumerate(circuit.groups) if group.signals.get(pin) == key]
            pins[key] = error_output(sharing, pin)
    return pins


def _causes(group: ChipGroup, pin: str) -> frozenset[tuple[str, int]]:
    return frozenset((group.signals[cause], level) for cause, level in causes_of(group.part, pin))
