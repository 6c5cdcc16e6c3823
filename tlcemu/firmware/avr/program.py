"""An AVR program, and how to start Node on it."""

from base64 import b64encode
from dataclasses import asdict
from numbers import Real
from pathlib import Path
from typing import Any

from tlcemu import cache
from tlcemu.circuit.wiring import Wiring, pwm_clocks
from tlcemu.errors import TlcemuError
from tlcemu.firmware.avr import node
from tlcemu.firmware.avr.devices import get_device
from tlcemu.firmware.avr.image import read_image
from tlcemu.firmware.child import Launch, Program
from tlcemu.firmware.recording import CLKO
from tlcemu.parts import Part
from tlcemu.units import format_rate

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

    def label(self, pin: str) -> str:
        return self._device.labels.get(pin, pin)

    def launch(self, wiring: Wiring) -> Launch:
        program, avr8js = node.require()
        setup: dict[str, Any] = {
            "device": asdict(self._device),
            "hz": self._hz,
            "flash": b64encode(self._image.flash).decode(),
            "eeprom": b64encode(self._image.eeprom).decode(),
            "wiring": wiring.masks(),
            "records_clock": self._records_clock(wiring),
            "chips": _chips_js(wiring.part, wiring.outputs) if wiring.outputs else None,
        }
        return Launch([program, _FOLDER / "js" / "main.js", avr8js], setup)

    def notes(self, wiring: Wiring) -> list[str]:
        device = self._device
        notes = [f"Ran on a simulated {device.title} at {format_rate(self._hz)}, from power-on."]
        if pins := [pin for pin, wire in wiring.wires.items() if wire.pin == CLKO]:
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

    def _records_clock(self, wiring: Wiring) -> bool:
        pins = {wire.pin: pin for pin, wire in wiring.wires.items()}
        if CLKO not in pins:
            return False
        label = self.label(self._device.clock_output)
        if other := pins.get(self._device.clock_output):
            raise TlcemuError(f"CLKO takes over {label}, so {other} needs another pin")
        on_clock = {pin for pin, wire in wiring.wires.items() if wire.pin == CLKO}
        if wrong := on_clock - pwm_clocks(wiring.part):
            raise TlcemuError(
                f"{min(wrong)} is on CLKO ({label} with the CKOUT fuse), which gives the AVR's "
                "clock without a pause. Only a PWM clock can use that. Give it another pin"
            )
        return True


def _chips_js(part: Part, outputs: list[str]) -> str:
    """Cached, because importing Amaranth takes longer than a short run."""
    from tlcemu.export.cores import CORE_SOURCES

    def make(folder: Path) -> None:
        from tlcemu.export.compiler import chips_js

        (folder / "chips.js").write_text(chips_js(part, outputs), "utf-8")

    compiler = (_FOLDER.parents[1] / "export" / "compiler.py").read_bytes()
    content = [part.name, *outputs, *CORE_SOURCES, compiler]
    return (cache.cached("chips-js", content, make) / "chips.js").read_text("utf-8")
