"""The reference model on a script's pins."""

from collections.abc import Callable, Mapping
from typing import Any

from tlcemu.chips import get_part
from tlcemu.firmware.python.world import FLOATING, WORLD, Line
from tlcemu.parts import Pin, Role


def attach_chips(setup: Mapping[str, Any]) -> Callable[[str, int, int], None]:
    """Puts the model on the lines if the script can read it, and returns its `set_fault`."""
    part, wires = get_part(setup["chip"]), setup["wires"]
    WORLD.wired = {pin for pin, _ in wires.values()}
    outputs = [(name, *wires[name]) for name in wires if part.pin(name).is_output]
    if not outputs:
        return lambda kind, value, chip: None

    from tlcemu.model import Model
    from tlcemu.trace.changes import PinResolver

    model = Model(part, setup["chain"], setup["first_levels"])

    def drive_outputs() -> None:
        for name, pin, inverted in outputs:
            line = WORLD.lines[pin]
            line.chip_level = (model.level(name) or 0) ^ inverted
            line.update()

    def connect(pin: Pin, line: Line, inverted: bool) -> None:
        resolver = PinResolver(part, pin, 0)
        resolver.change(0, FLOATING)

        def change(level: int) -> None:
            if resolver.change(1, level if level == FLOATING else level ^ inverted) is not None:
                model.set(pin.name, resolver.level)
                if pin.role is not Role.DATA:
                    drive_outputs()

        line.on_change.append(change)

    def set_fault(kind: str, value: int, chip: int) -> None:
        model.set_fault(kind, value, chip)
        drive_outputs()

    # Of two inputs on one wire, a clock or a latch goes last (G5).
    for pin in sorted(part.inputs, key=lambda pin: pin.role not in (Role.DATA, Role.BLANKING)):
        if pin.name in wires:
            connect(pin, WORLD.line(wires[pin.name][0]), wires[pin.name][1])
    for _, name, _ in outputs:
        WORLD.line(name)
    drive_outputs()
    return set_fault
