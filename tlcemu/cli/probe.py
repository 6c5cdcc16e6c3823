"""`tlcemu probe`, and the part of `tlcemu cosim` that uses its sketch."""

import json
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tlcemu.chips import PARTS, get_part
from tlcemu.cli import options
from tlcemu.errors import TlcemuError
from tlcemu.files import refuse_overwrite
from tlcemu.parts import Part
from tlcemu.units import listed

if TYPE_CHECKING:
    from tlcemu.probe.health import Health
    from tlcemu.sim.cosim.run import CosimTraffic, Cosimulation


@click.command(epilog=options.CHIPS)
@click.option("--sketch", type=options.PATH, metavar="FOLDER", help="Write the sketch, and stop.")
@click.option("--port", metavar="PORT", help="The serial port of the Arduino that runs it.")
@click.option("--chip", "part", metavar="CHIP", callback=options.converting(get_part))
@options.chain_option(None, "as many as answer")
@options.capture_option("pins")
@options.capture_option("ties")
@click.option("--questions", is_flag=True, help="Also test what the datasheet leaves open.")
@click.option("--vcd", type=options.PATH, metavar="FILE", help="Save all that was sent and read.")
@options.json_option
def probe(
    sketch: Path | None,
    port: str | None,
    part: Part | None,
    chain: int | None,
    pins: dict[str, str] | None,
    ties: dict[str, str] | None,
    questions: bool,
    vcd: Path | None,
    as_json: bool,
) -> int:
    """Test real chips through the Arduino that they are wired to.

    First upload the sketch that --sketch writes. Then name the Arduino's pin for each of the
    chip's, as in --pin SDI=D11, with the last chip's serial output too. The probe counts the chips,
    and lights one LED at a time to find those that are broken.
    """
    from tlcemu.capture import write_vcd
    from tlcemu.probe.bench import BoardPins, probe_wiring
    from tlcemu.probe.health import examine
    from tlcemu.probe.link import ProbeLink, write_sketch
    from tlcemu.report.probe import print_sketch

    if sketch is not None:
        if port is not None:
            raise TlcemuError("the sketch must be uploaded before --port can be used. Give one")
        print_sketch(write_sketch(sketch))
        return 0
    if port is None or part is None:
        raise TlcemuError(
            "give --port and --chip, or --sketch FOLDER to write the sketch first. "
            "See: tlcemu probe --help"
        )
    refuse_overwrite([vcd], [])
    wiring = probe_wiring(part, pins, ties)
    with closing(ProbeLink(port)) as link:
        health = examine(BoardPins(link), wiring, chain, [*PARTS.values()], questions)
    _show(health, as_json)
    if vcd is not None:
        write_vcd(vcd, health.trace())
    return 0 if health.ok else 1


def cosimulate_on_port(
    port: str,
    part: Part,
    chain: int | None,
    reading: dict[str, Any],
    seed: int,
    yes: bool,
    as_json: bool,
) -> "tuple[CosimTraffic, Cosimulation] | None":
    """If the chips fail the probe's own test, shows that and returns None."""
    from tlcemu.probe.bench import BoardPins, probe_wiring
    from tlcemu.probe.health import examine
    from tlcemu.probe.link import ProbeLink
    from tlcemu.sim.cosim.player_chip import cosimulate_chips
    from tlcemu.sim.cosim.run import built_in

    wiring = probe_wiring(part, reading.get("pins"), reading.get("ties"))
    if unknown := sorted(wiring.assumed | {part.blanking.name} - wiring.wires.keys()):
        raise TlcemuError(
            f"the comparison must drive {part.blanking.name}, and know the level of every input. "
            f"Give --pin, or where that is so --tie, for {listed(unknown)}"
        )
    if not yes:
        _ask_before_lighting()
    with closing(ProbeLink(port)) as link:
        health = examine(BoardPins(link), wiring, chain, [*PARTS.values()], questions=False)
        if not health.ok:
            _show(health, as_json)
            return None
        traffic = built_in(part, health.wiring.chain, seed)
        result = cosimulate_chips(traffic.traces, health)
    found = listed([str(fault) for fault in health.reported]) if health.reported else "none"
    notes = [f"Faults that the chips report, and that the model is given: {found}."]
    notes += [f.message for f in health.findings if f.rule != "chip-status"]
    return traffic._replace(pins=health.signals, notes=tuple(notes)), result


def _ask_before_lighting() -> None:
    click.echo(
        "This lights all LEDs at full current, for up to a quarter of a second each time.\n"
        "They need their own supply, and a scanned display must have its rows off.\n"
        "Go on? [y/N] ",
        nl=False,
        err=True,
    )
    answer = ""
    with suppress(EOFError, RuntimeError):
        answer = input()
    if answer.strip().lower() not in ("y", "yes"):
        raise TlcemuError("nothing was played. To go on without the question, give --yes")


def _show(health: "Health", as_json: bool) -> None:
    from tlcemu.report.probe import health_json, print_health

    if as_json:
        click.echo(json.dumps(health_json(health)))
    else:
        print_health(health)
