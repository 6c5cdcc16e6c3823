"""An AVR program, and how to start Node on it."""

from base64 import b64encode
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tlcemu.check.finding import SourceLine
from tlcemu.circuit.live import LiveChain
from tlcemu.circuit.wiring import Wiring, pwm_clocks
from tlcemu.errors import TlcemuError
from tlcemu.firmware.avr import node
from tlcemu.firmware.avr.devices import get_device
from tlcemu.firmware.avr.image import read_image
from tlcemu.firmware.child import Launch, Program
from tlcemu.firmware.recording import CLKO
from tlcemu.parts import Part, Pin, Role
from tlcemu.trace import edge_order
from tlcemu.units import format_rate

if TYPE_CHECKING:
    from tlcemu.firmware.avr.debug_info import DebugInfo

DEFAULT_CLOCK_HZ = 16e6
_CLOCK_RANGE_HZ = (1e3, 32e6)
_FOLDER = Path(__file__).parent


class AvrProgram(Program):
    def __init__(self, path: Path, mcu: str | None, clock_hz: float | None) -> None:
        super().__init__(path)
        self._image = read_image(path, None if mcu is None else get_device(mcu))
        self._device = self._image.device
        self._hz = DEFAULT_CLOCK_HZ if clock_hz is None else clock_hz
        low, high = _CLOCK_RANGE_HZ
        if not isinstance(clock_hz, Real | None) or not low <= self._hz <= high:
            raise TlcemuError(
                f"the clock must be from {format_rate(low)} to {format_rate(high)}, "
                f"not {clock_hz!r} Hz. Give it as in --clock 8MHz"
            )

    def pin(self, name: str) -> str:
        pin = self._device.pin(name)
        return CLKO if pin == self._device.clock_output and self._image.has_clock_output else pin

    def input_pin(self, name: str) -> str:
        if name.upper() in self._device.analog_only:
            return name.upper()
        if (pin := self.pin(name)) == CLKO:
            raise TlcemuError(
                f"{name} is the clock output, so it cannot be driven. Use another pin"
            )
        return pin

    def label(self, pin: str) -> str:
        return self._device.labels.get(pin, pin)

    def launch(self, wiring: Wiring) -> Launch:
        program, avr8js = node.require()
        setup: dict[str, Any] = {
            "device": asdict(self._device),
            "hz": self._hz,
            "flash": b64encode(self._image.flash).decode(),
            "eeprom": b64encode(self._image.eeprom).decode(),
            "wiring": _masks(wiring),
            "records_clock": self._records_clock(wiring),
            "chips": _chips_js(wiring) if wiring.outputs else None,
        }
        return Launch([program, _FOLDER / "js" / "main.js", avr8js], setup)

    def notes(self, wiring: Wiring) -> list[str]:
        device = self._device
        notes = [f"Ran on a simulated {device.title} at {format_rate(self._hz)}, from power-on."]
        if pins := [pin for pin, wire in wiring.wires.items() if wire.signal == CLKO]:
            fuse = "The file programs the CKOUT fuse. " if self._image.has_clock_output else ""
            notes.append(
                f"{fuse}CLKO is taken to rise half a cycle after the ports change. The AVR's "
                f"datasheet gives no such figure, so times to {pins[0]} may differ on a board."
            )
        return notes

    def implied_pins(self, part: Part) -> dict[str, str]:
        return dict.fromkeys(pwm_clocks(part), CLKO) if self._image.has_clock_output else {}

    def advice_on_pwm_clock(self, pin: str) -> str:
        label = self.label(self._device.clock_output)
        return f"If the CKOUT fuse gives it the AVR's clock on {label}, say so: --pin {pin}=CLKO. "

    @cached_property
    def _debug_info(self) -> "DebugInfo":
        from tlcemu.firmware.avr.debug_info import DebugInfo

        return DebugInfo(self._image.elf)

    @property
    def has_lines(self) -> bool:
        return bool(self._image.elf) and self._debug_info.has_lines

    def advice_on_lines(self) -> str:
        if not self._image.elf:
            return "Run the ELF file, and not the hex file, to get each finding's source line."
        if not self.has_lines:
            return "Compile and link with -gdwarf-2 to get each finding's source line."
        if not self._debug_info.has_inlined_calls:
            return "The file has STABS, in which an inlined call has no line. Build with -gdwarf-2."
        return ""

    def setup_for_lines(self) -> dict[str, Any]:
        return {"functions": list(self._debug_info.functions)}

    def source_line(self, place: list[int]) -> SourceLine | None:
        line = self._debug_info.source(place)
        handlers = {f"__vector_{n}": f"{name}_vect" for n, name in enumerate(self._device.vectors)}
        return line and replace(line, function=handlers.get(line.function, line.function))

    def _records_clock(self, wiring: Wiring) -> bool:
        pins = {wire.signal: pin for pin, wire in wiring.wires.items()}
        if CLKO not in pins:
            return False
        label = self.label(self._device.clock_output)
        if other := pins.get(self._device.clock_output):
            raise TlcemuError(f"CLKO takes over {label}, so {other} needs another pin")
        on_clock = {pin for pin, wire in wiring.wires.items() if wire.signal == CLKO}
        if wrong := on_clock - pwm_clocks(wiring.part):
            raise TlcemuError(
                f"{min(wrong)} is on CLKO ({label} with the CKOUT fuse), which gives the AVR's "
                "clock without a pause. Only a PWM clock can use that. Give it another pin"
            )
        return True


def _chips_js(wiring: Wiring) -> str:
    from tlcemu.export.compiler import chips_js  # Most runs wire no output, and start sooner.

    return chips_js(wiring.part, wiring.outputs)


def _masks(wiring: Wiring) -> dict[str, Any]:
    """The wiring as `js/board.js` takes it. Bit n of a mask is for `part.inputs[n]`."""
    part, wires = wiring.part, wiring.wires
    names = [pin.name for pin in part.inputs]
    outputs = [pin.name for pin in part.pins if pin.is_output]
    first_levels = LiveChain(wiring).chips.level

    def mask(test: Callable[[Pin], object]) -> int:
        return sum(1 << n for n, pin in enumerate(part.inputs) if test(pin))

    return {
        "chain": wiring.chain,
        "inputs": [wires[name].signal if name in wires else None for name in names],
        "outputs": [(wires[n].signal, outputs.index(n), wires[n].inverted) for n in wiring.outputs],
        "initial": mask(lambda pin: first_levels[pin.name]),
        "awaits_low": mask(lambda pin: pin.is_edge_triggered and pin.pull != 0),
        "pulled": mask(lambda pin: pin.pull is not None),
        "pulled_up": mask(lambda pin: pin.pull),
        "inverted": mask(lambda pin: pin.name in wires and wires[pin.name].inverted),
        "pwm_clock": mask(lambda pin: pin.role is Role.PWM_CLOCK),
        "serial": mask(lambda pin: pin.role in (Role.DATA, Role.CLOCK)),
        "latches": mask(lambda pin: pin.role is Role.LEVEL_LATCH),
        "order": [2 * names.index(pin) + (level or 0) for pin, level in edge_order(part)],
    }
