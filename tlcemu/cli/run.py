"""`tlcemu run`"""

import signal
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import click

from tlcemu.cli import options
from tlcemu.cli.check_options import CheckFlags, check_options
from tlcemu.cli.options import capture_options
from tlcemu.errors import TlcemuError
from tlcemu.parts import Part
from tlcemu.units import SECOND, format_time, parse_rate, parse_time

_DEFAULT_DURATION = "2s"
_LONGEST = 3 * 24 * 3600 * SECOND


def _duration(text: str) -> int:
    if not 0 < (duration := parse_time(text)) <= _LONGEST:
        raise TlcemuError(f"--for takes a time above 0 and up to three days, not {text}")
    return duration


@click.command()
@click.argument("firmware", type=options.PATH)
@options.chip_option
@options.chain_option(None, "as the traffic shows")
@click.option(
    "--for",
    "duration",
    metavar="TIME",
    default=_DEFAULT_DURATION,
    callback=options.converting(_duration),
    help=f"How much simulated time to run. Default: {_DEFAULT_DURATION}.",
)
@click.option(
    "--board",
    metavar="NAME",
    help="What to build a sketch for: uno, nano, mega, leonardo, pro-mini, pro-micro, or a name "
    "such as arduino:avr:pro:cpu=8MHzatmega328. Default: uno.",
)
@click.option("--mcu", metavar="NAME", help="atmega328p or atmega2560. Default: as the file shows.")
@click.option(
    "--clock",
    metavar="RATE",
    callback=options.converting(parse_rate),
    help="The AVR's clock. Default: 16MHz.",
)
@click.option("--real-time", is_flag=True, help="Run no faster than the firmware really would.")
@capture_options
@click.option("--power-on", is_flag=True, hidden=True, expose_value=False)
@options.fault_options
@check_options
def run(
    firmware: Path,
    part: Part,
    chain: int | None,
    duration: int,
    board: str | None,
    mcu: str | None,
    clock: float | None,
    real_time: bool,
    reading: dict[str, Any],
    checking: CheckFlags,
    **fault_flags: Iterable[str],
) -> int:
    """Run firmware against the chips, and check what it sends them.

    FIRMWARE is an Arduino sketch or its folder, a .hex or .elf file for an AVR, or a MicroPython,
    CircuitPython or Raspberry Pi script. A script runs with your rights.

    Name a pin as in --pin CLK=D13, --pin CLK=PB5, or for a script --pin CLK=18. A fault may
    start later, as in --open 0:5@10ms. Ctrl-C ends the run and still reports.
    """
    from tlcemu.check.table import allowed_names
    from tlcemu.firmware.circuit import FirmwareCircuit, open_program
    from tlcemu.firmware.run import Run
    from tlcemu.report.run import watching

    checking.protect([firmware])
    allowed_names(part, checking.allow)
    faults = options.faults_from(fault_flags, part, timed=True)
    if late := [fault.time for fault in faults if fault.time and fault.time >= duration]:
        raise TlcemuError(
            f"a fault starts at {format_time(late[0])}, but the run ends at "
            f"{format_time(duration)}. Give a longer --for"
        )
    pins, ties = reading.pop("pins", None), reading.pop("ties", None)
    program = open_program(firmware, mcu, clock, board)
    circuit = FirmwareCircuit.of(program, part, chain, pins, ties, checking.display)
    with (
        _stopped_by_ctrl_c() as stop,
        closing(Run(circuit, duration, stop.is_set)) as running,
        watching(running, duration, checking.as_json) as show,
    ):
        # After a Ctrl-C in the first run, the report covers the time that it reached.
        least = running.first_run_end if stop.is_set() else 0
        started = time.monotonic()
        for _ in running.play(duration, faults):
            show()
            ahead = started + running.now / SECOND - time.monotonic()
            if stop.wait(ahead if real_time else 0) and running.now >= least:
                running.notes.append(f"Ctrl-C ended the run at {format_time(running.now)}.")
                break
    return checking.show(running.report(**checking.keywords, **reading), {"serial": running.serial})


@contextmanager
def _stopped_by_ctrl_c() -> Iterator[threading.Event]:
    """The first Ctrl-C sets the event. A second one interrupts as usual."""
    stop = threading.Event()

    def on_ctrl_c(*_: object) -> None:
        signal.signal(signal.SIGINT, before)
        # The main thread may hold the event's lock.
        threading.Thread(target=stop.set).start()

    before = signal.signal(signal.SIGINT, on_ctrl_c)
    try:
        yield stop
    finally:
        signal.signal(signal.SIGINT, before)
