"""`tlcemu run`"""

import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tlcemu.cli import options
from tlcemu.cli.check_options import CheckFlags, check_options
from tlcemu.cli.options import capture_options
from tlcemu.errors import TlcemuError
from tlcemu.parts import Part
from tlcemu.units import SECOND, format_time, parse_rate, parse_time

if TYPE_CHECKING:
    from tlcemu.firmware.run import Run

_DEFAULT_DURATION = "2s"
_MOST_LAG_S = 0.01
"""A run that has fallen behind the wall clock makes up no more than this."""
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
    callback=options.converting(_duration),
    help=f"Simulated time to run. Default: {_DEFAULT_DURATION}, or no end with --serial-port.",
)
@click.option(
    "--board",
    metavar="NAME",
    help="What to build a sketch for: uno, nano, mega, leonardo, pro-mini, pro-micro, or a name "
    "such as arduino:avr:pro:cpu=8MHzatmega328. Default: uno.",
)
@click.option("--mcu", metavar="NAME", help="Such as atmega328p. Default: as the file shows.")
@click.option(
    "--clock",
    metavar="RATE",
    callback=options.converting(parse_rate),
    help="The AVR's clock. Default: 16MHz.",
)
@click.option("--real-time", is_flag=True, help="Run no faster than the firmware really would.")
@click.option(
    "--set",
    "levels",
    metavar="PIN=LEVEL[@TIME]",
    multiple=True,
    help="Drive a pin low, high or to a voltage: D2=low@1s, A0=2.5V. Repeats.",
)
@click.option(
    "--send",
    "texts",
    metavar="TEXT[@TIME]",
    multiple=True,
    help=r"Send to the serial port, with \n or \xFF for such bytes. Repeats.",
)
@click.option(
    "--i2c", metavar="ds1307|ds3231", multiple=True, help="Put a clock chip on the I2C bus."
)
@click.option("--serial-port", is_flag=True, help="Make a port for your own PC program to open.")
@capture_options
@click.option("--power-on", is_flag=True, hidden=True, expose_value=False)
@options.fault_options
@check_options
def run(
    firmware: Path,
    part: Part,
    chain: int | None,
    duration: int | None,
    board: str | None,
    mcu: str | None,
    clock: float | None,
    real_time: bool,
    levels: Iterable[str],
    texts: Iterable[str],
    i2c: Iterable[str],
    serial_port: bool,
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
    from tlcemu.check.rules.expect import read_expected
    from tlcemu.check.table import allowed_names
    from tlcemu.firmware.circuit import FirmwareCircuit, open_program
    from tlcemu.firmware.i2c import I2cBus
    from tlcemu.firmware.inputs import Input, parse_send, parse_set
    from tlcemu.firmware.run import Run
    from tlcemu.firmware.serial_port import open_port
    from tlcemu.firmware.surroundings import Surroundings
    from tlcemu.report.run import watching

    checking.protect([firmware])
    allowed_names(part, checking.allow)
    if checking.expect:
        read_expected(checking.expect, part, chain)
    faults = options.faults_from(fault_flags, part, timed=True)
    pins, ties = reading.pop("pins", None), reading.pop("ties", None)
    program, bus = open_program(firmware, mcu, clock, board), I2cBus(i2c)
    inputs: list[Input] = [*(parse_set(program, text) for text in levels), *map(parse_send, texts)]
    duration = duration or (_LONGEST if serial_port else _duration(_DEFAULT_DURATION))
    starts = {
        "a fault starts": [fault.time or 0 for fault in faults],
        "an input comes": [each.time for each in inputs],
        "--from is": [reading.get("start", 0)],
    }
    for what, times in starts.items():
        if max(times, default=0) >= duration:
            raise TlcemuError(
                f"{what} at {format_time(max(times))}, but the run ends at "
                f"{format_time(duration)}. Give a longer --for"
            )
    pins = bus.take_pins(program, pins)
    circuit = FirmwareCircuit.of(program, part, chain, pins, ties, checking.display)
    # The port stays open while the report is made, so that its last bytes can be read.
    with closing(open_port()) if serial_port else nullcontext() as port:
        with (
            _stopped_by([signal.SIGINT, signal.SIGTERM] if port else [signal.SIGINT]) as stop,
            closing(
                Run(circuit, duration, stop.is_set, Surroundings(inputs, bus, port))
            ) as running,
        ):
            if port:
                click.echo(f"Serial port: {port.name}", err=checking.as_json)
            with watching(
                running,
                None if duration == _LONGEST else duration,
                checking.as_json,
                prints_serial=not port,
            ) as show:
                slices = running.play(duration, faults, reading.get("start", 0))
                _play(running, slices, show, stop, real_time or serial_port)
        report = running.final_report(**checking.keywords, **reading)
        return checking.show(report, {"serial": running.surroundings.printed})


def _play(
    running: "Run",
    slices: Iterable[None],
    show: Callable[[], None],
    stop: threading.Event,
    real_time: bool,
) -> None:
    # After a Ctrl-C in the first run, the report covers the time that it reached.
    least = running.first_run_end if stop.is_set() else 0
    power_on = time.monotonic()
    for _ in slices:
        show()
        ahead = power_on + running.now / SECOND - time.monotonic()
        power_on += max(-ahead - _MOST_LAG_S, 0)
        if stop.wait(ahead if real_time else 0) and running.now >= least:
            running.notes.append(f"Ctrl-C ended the run at {format_time(running.now)}.")
            break


@contextmanager
def _stopped_by(signals: Iterable[signal.Signals]) -> Iterator[threading.Event]:
    """The first signal sets the event. A second one interrupts as usual."""
    stop = threading.Event()

    def restore() -> None:
        for number, handler in before.items():
            signal.signal(number, handler)

    def on_signal(*_: object) -> None:
        restore()
        # The main thread may hold the event's lock.
        threading.Thread(target=stop.set).start()

    before = {number: signal.signal(number, on_signal) for number in signals}
    try:
        yield stop
    finally:
        restore()
