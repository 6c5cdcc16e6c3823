"""What the user has said about the firmware and the chips around it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from tlcemu.circuit.wiring import Wire, Wiring, pins_and_ties
from tlcemu.display import Display, get_display
from tlcemu.errors import TlcemuError
from tlcemu.files import StrPath
from tlcemu.firmware.avr.program import AvrProgram
from tlcemu.firmware.avr.sketch import build_sketch, is_sketch
from tlcemu.firmware.child import Program
from tlcemu.firmware.python.program import PythonProgram
from tlcemu.parts import Part, check_chain


def open_program(
    path: Path, mcu: str | None = None, clock_hz: float | None = None, board: str | None = None
) -> Program:
    if is_sketch(path):
        sketch = build_sketch(path, board, mcu, clock_hz)
        program = AvrProgram(sketch.elf, mcu, sketch.clock_hz)
        program.path = sketch.main
        return program
    if board is not None:
        raise TlcemuError("--board is for building an Arduino sketch. Leave it out")
    # CircuitPython also runs these two.
    if path.suffix.lower() != ".py" and path.name.lower() not in ("code.txt", "main.txt"):
        return AvrProgram(path, mcu, clock_hz)
    if mcu is not None or clock_hz is not None:
        raise TlcemuError("--mcu and --clock are for AVR firmware, not a script. Leave them out")
    return PythonProgram(path)


@dataclass(frozen=True)
class FirmwareCircuit:
    program: Program
    part: Part
    chain: int | None
    pins: Mapping[str, str]
    """The signal on each of the chips' pins. `~D9` is D9 through an inverter."""
    ties: Mapping[str, int]
    display: Display | None
    signals: Mapping[str, str]
    """The microcontroller's pin for each signal that the user has named."""
    unused: frozenset[str] = frozenset()
    """Pins of the microcontroller that are known to be no input of the chips."""

    @classmethod
    def of(
        cls,
        program: Program,
        part: Part,
        chain: int | None,
        pins: Mapping[str, str | int] | None,
        ties: Mapping[str, str | int] | None,
        display: StrPath | None,
    ) -> Self:
        """With a display, `pins` may also place its lines, as in `R1=D2`."""
        given = {name: str(signal) for name, signal in (pins or {}).items()}
        own = {name.upper() for pin in part.pins for name in (pin.name, pin.port)}
        lines = {n.upper(): given.pop(n) for n in [*given] if display and n.upper() not in own}
        if str(display).lower() == "hub75" and not lines:
            raise TlcemuError("--display hub75 needs the pin of each line, as in --pin R1=D2")
        found = None if display is None else get_display(display, part, lines)
        if found:  # A name that is none of the display's either is refused as a pin.
            known = {n.removeprefix("~").upper() for n in (*found.signals, *found.pins.values())}
            given |= {name: signal for name, signal in lines.items() if name not in known}
        given, tied = pins_and_ties(part, given, ties)
        if found:
            given = {pin: name for pin, name in found.pins.items() if pin not in tied} | given
            outputs = [pin for pin in (*given, *found.own_pins) if part.pin(pin).is_output]
            if outputs and (len(found.chains) > 1 or found.delays_data(part)):
                raise TlcemuError(
                    f"the chips can answer firmware only in a display with one chain and no "
                    f"74HC595 before it, so {min(outputs)} is not simulated here. Leave it out"
                )
        given = {p: s for p, s in program.implied_pins(part).items() if p not in tied} | given
        names = (
            name.removeprefix("~") for name in (*given.values(), *(found.signals if found else ()))
        )
        signals = {name: program.pin(lines.get(name.upper(), name)) for name in names}
        chain = None if chain is None else check_chain(chain)
        return cls(program, part, chain, given, tied, found, signals)

    @property
    def has_one_chain(self) -> bool:
        """Whether the pins lead straight to a single chain, which the model can follow live."""
        display = self.display
        return display is None or (len(display.chains) == 1 and not display.delays_data(self.part))

    @property
    def is_complete(self) -> bool:
        """Whether nothing is left to guess."""
        known = {*self.pins, *self.ties}
        return self.chain is not None and all(pin.name in known for pin in self.part.inputs)

    def without_outputs(self) -> Self:
        inputs = {pin: name for pin, name in self.pins.items() if not self.part.pin(pin).is_output}
        wiring = self.wiring()
        unused = frozenset(wiring.wires[pin].signal for pin in wiring.outputs)
        return replace(self, pins=inputs, unused=unused)

    def with_guesses(self, pins: Mapping[str, str], chain: int) -> Self:
        """An output is never a guess: the chips drive only what the user has wired."""
        inputs = {pin: name for pin, name in pins.items() if not self.part.pin(pin).is_output}
        names = (name.removeprefix("~") for name in inputs.values())
        signals = {name: self.signals.get(name) or self.program.pin(name) for name in names}
        return replace(
            self, chain=chain, pins={**inputs, **self.pins}, signals={**signals, **self.signals}
        )

    def wiring(self) -> Wiring:
        wires = {
            pin: Wire(self.signals[name.removeprefix("~")], name.startswith("~"))
            for pin, name in self.pins.items()
        }
        for pin, wire in wires.items():
            others = [
                other for other in wires if other != pin and wires[other].signal == wire.signal
            ]
            if others and self.part.pin(pin).is_output:
                raise TlcemuError(
                    f"{pin} is an output of the chips, so it cannot share {self.pins[pin]} with "
                    f"{others[0]}. Give it a pin of its own"
                )
        return Wiring(self.part, self.chain or 1, wires, self.ties)
