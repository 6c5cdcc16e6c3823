"""A script, and how to start Python on it."""

import sys
from pathlib import Path

from tlcemu.circuit.wiring import Wiring, pwm_clocks
from tlcemu.errors import TlcemuError, printable
from tlcemu.firmware.child import Launch, Program
from tlcemu.firmware.python.world import SUPPLY_VOLTS, pin_name


class PythonProgram(Program):
    timed = False
    has_lines = True
    supply_volts = SUPPLY_VOLTS

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        try:
            path.open("rb").close()
        except OSError as error:
            message = f"cannot read {path}: {error.strerror}. Check the path of the script"
            raise TlcemuError(printable(message)) from None

    def pin(self, name: str) -> str:
        return pin_name(name)

    def launch(self, wiring: Wiring) -> Launch:
        clocks = pwm_clocks(wiring.part)
        others = [wire.signal for pin, wire in wiring.wires.items() if pin not in clocks]
        setup = {
            "script": str(self.path.resolve()),
            "chip": wiring.part.name,
            "chain": wiring.chain,
            "wires": wiring.wires,
            "ties": wiring.ties,
            "edge_pins": others if clocks else None,
            "has_outputs": bool(wiring.outputs),
        }
        # -B leaves no __pycache__ beside the script, and -P keeps the current folder off the path.
        # A board's files are UTF-8, whatever the host's code page.
        options = ["-B", "-P", "-X", "utf8"]
        command = [sys.executable, *options, "-m", f"{__package__}.main"]
        # With a fixed seed, sets of strings have the same order in every run.
        return Launch(command, setup, {"PYTHONHASHSEED": "0"})

    def notes(self, wiring: Wiring) -> list[str]:
        return ["Only a script's sleeps have their real length, so timing limits are not checked."]
