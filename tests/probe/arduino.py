"""A simulated Uno that runs the probe's sketch, with chips on its pins and a serial port."""

import json
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from tlcemu.chips import get_part

ROOT = Path(__file__).resolve().parents[2]
HEX = Path(__file__).with_name("uno") / "probe.hex"
_START = """
import sys, tlcemu
tlcemu.__path__.insert(0, sys.argv.pop(1))
from tlcemu.cli.main import main
sys.exit(main())
"""


def wiring(chip, **changes):
    """Each pin on its own one of D2 and up. A change is a pin's name, `low`, `high` or None."""
    pins = {pin.name: f"D{n}" for n, pin in enumerate(get_part(chip).pins, 2)} | changes
    return [
        f"{'--tie' if wire in ('low', 'high') else '--pin'}={pin}={wire}"
        for pin, wire in pins.items()
        if wire
    ]


def crossed(chip, one, two):
    pins = dict(flag.split("=")[1:] for flag in wiring(chip))
    return {one: pins[two], two: pins[one]}


class Uno:
    def __init__(self, process):
        self.process = process
        printed = ""
        while "Serial port: " not in printed:
            line = process.stderr.readline()
            assert line, printed
            printed += line
        self.port = printed.split()[-1]

    def report(self):
        """Ends the run, and gives its own account of what the chips did."""
        self.process.send_signal(signal.SIGTERM)
        return json.loads(self.process.communicate(timeout=120)[0])


@contextmanager
def uno(chip, chain=1, *flags, planted=(), program=HEX, **changes):
    """`planted` has pairs of old and new text for the source of the chip's core."""
    with TemporaryDirectory() as folder:
        if planted:
            shutil.copytree(ROOT / "hdl", Path(folder, "hdl"))
            core = Path(folder, "hdl", f"{get_part(chip).family}.py")
            text = core.read_text()
            for old, new in planted:
                assert text.count(old) == 1, old
                text = text.replace(old, new)
            core.write_text(text)
        command = [sys.executable, "-c", _START, folder, "run", program, "--serial-port", "--json"]
        command += ["--full", "--chip", chip, "--chain", str(chain), *wiring(chip, **changes)]
        with subprocess.Popen(
            [*command, *flags], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        ) as process:
            try:
                yield Uno(process)
            finally:
                process.kill()
