"""`tlcemu run` against avr8js alone, on the same programs."""

import json
import sys
from pathlib import Path
from typing import Any

from benchmarks.measure import Measurement, measure
from tlcemu.errors import TlcemuError
from tlcemu.firmware.avr import node
from tlcemu.firmware.avr.image import read_image

ROOT = Path(__file__).resolve().parent.parent
PINS = {"SDI": "D11", "CLK": "D13", "LE": "D10", "OE": "D9", "SDO": "D12"}
_PWM_PINS = {".hex": "SIN=D11 SCLK=D13 XLAT=D9 BLANK=D10", ".py": "SIN=3 SCLK=2 XLAT=5 BLANK=6"}
_SPI_SECONDS = 5
# The check is left out. The first latches show that the wiring is right.
_WITHOUT_CHECK = """
import sys
from tlcemu.firmware import Firmware
with Firmware(sys.argv[1], "tlc5927", pins={pins}) as board:
    print([board.run_until_latch() for _ in range(3)])
    board.run_until("{seconds}s")
"""


def _bare(program: Path, seconds: int, folder: Path) -> Measurement:
    (flash := folder / "flash.bin").write_bytes(read_image(program).flash)
    executable, avr8js = node.require()
    command = [executable, ROOT / "benchmarks/bare_avr.js", avr8js, flash]
    return measure([*command, str(16_000_000 * seconds)])


def nonstop_spi(folder: Path) -> tuple[Measurement, Measurement]:
    program = ROOT / "tests/firmware/programs/nonstop_spi.hex"
    script = _WITHOUT_CHECK.format(pins=PINS, seconds=_SPI_SECONDS)
    run = measure([sys.executable, "-c", script, program], {"OPENBLAS_NUM_THREADS": "1"})
    if run.output != "[[0], [1], [2]]\n":
        raise TlcemuError(f"wrong answer: the program latched {run.output}")
    return run, _bare(program, _SPI_SECONDS, folder)


def ordinary_sketch(folder: Path) -> tuple[Measurement, Measurement]:
    program = ROOT / "examples/firmware/find_open_led.hex"
    flags = ["--chip=tlc5927", "--chain=2", *(f"--pin={pin}={at}" for pin, at in PINS.items())]
    command = [Path(sys.executable).with_name("tlcemu"), "run", program, *flags]
    run = measure([*command, "--open=0:5", "--for=1s", "--json"])
    if (serial := json.loads(run.output)["serial"]) != "ready\nchip 0 OUT5 is broken\n":
        raise TlcemuError(f"wrong answer: the program printed {serial!r}")
    return run, _bare(program, 1, folder)


def pwm_clock(
    program: str, running: list[str], stopped: list[str]
) -> tuple[Measurement, Measurement]:
    """A minute of an animation, with its report and page: with its PWM clock, and without."""
    path = ROOT / "tests/firmware/programs" / program
    pins = _PWM_PINS[path.suffix].split()
    command = [Path(sys.executable).with_name("tlcemu"), "run", path, "--chip=tlc5940", "--chain=1"]
    command += [*(f"--pin={pin}" for pin in pins), "--tie=VPRG=low", "--tie=DCPRG=low"]
    command += ["--for=60s", "--json", "--rext=2k", "--html=page.html"]
    runs = [measure([*command, *flags]) for flags in (running, stopped)]
    lit, dark = (json.loads(run.output) for run in runs)
    if not (
        len(lit["latches"]) == len(dark["latches"]) > 3600 and _is_lit(lit) and not _is_lit(dark)
    ):
        raise TlcemuError(f"wrong answer: {program} with {' '.join(running)} shows no animation")
    return runs[0], runs[1]


def _is_lit(report: Any) -> bool:
    """Each LED of the moving ramp is lit for about half of the time."""
    return all(24e9 < ns < 36e9 for ns in report["leds"]["on_time_ns"][0])
