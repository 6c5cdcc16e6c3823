"""`tlcemu cosim`"""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

from tlcemu.cli import options
from tlcemu.cli.options import capture_options
from tlcemu.errors import TlcemuError
from tlcemu.files import refuse_overwrite
from tlcemu.parts import Part


@click.command()
@click.argument("capture", type=options.PATH, required=False)
@options.chip_option
@options.chain_option(None, "what the capture's frames fit, or 1 without a capture")
@click.option(
    "--sim",
    type=click.Choice(["icarus", "verilator", "amaranth"], case_sensitive=False),
    help="Default: icarus if it is there, else amaranth.",
)
@click.option("--seed", type=click.IntRange(0), metavar="N", default=1, help="For random traffic.")
@click.option("--board", metavar="BOARD", help="Run a board's placed and routed netlist.")
@options.outputs_of_option
@click.option("--port", metavar="PORT", help="Compare real chips, through `tlcemu probe`'s sketch.")
@click.option("--yes", is_flag=True, help="With --port: do not ask before lighting many LEDs.")
@click.option(
    "--recording",
    type=options.PATH,
    metavar="FILE",
    help="With --board: save what its recorder sends, as .vcd or .sr.",
)
@capture_options
@options.fault_options
@options.vcd_option
@options.json_option
@click.option("--quiet", is_flag=True, help="Print only the verdict.")
def cosim(
    capture: Path | None,
    part: Part,
    chain: int | None,
    sim: str | None,
    seed: int,
    board: str | None,
    outputs_of: int,
    port: str | None,
    yes: bool,
    recording: Path | None,
    reading: dict[str, Any],
    vcd: Path | None,
    as_json: bool,
    quiet: bool,
    **fault_flags: Iterable[str],
) -> int:
    """Compare the RTL with the reference model.

    Plays CAPTURE through both, or without one a built-in scenario and random traffic, and compares
    every output after every pin change. With --port, real chips take the place of the RTL.
    """
    from tlcemu.capture.formats.detect import files_of
    from tlcemu.report import cosim as report
    from tlcemu.report.terminal import warn
    from tlcemu.sim.cosim.run import built_in, captured, cosimulate

    refuse_overwrite([vcd, recording], files_of(capture) if capture else [])
    if recording is not None:
        from tlcemu.boards.host.saving import check_path

        if board is None:
            raise TlcemuError("--recording saves what a board's recorder sends. Give --board too")
        check_path(recording)
    faults = options.faults_from(fault_flags, part)
    if port is not None:
        from tlcemu.cli.probe import cosimulate_on_port

        if capture or sim or board or outputs_of or faults or reading.keys() - {"pins", "ties"}:
            raise TlcemuError(
                "--port plays the built-in traffic through real chips, with the faults that they "
                "have. Leave out a capture and its flags, --sim, --board and the fault flags"
            )
        if not (compared := cosimulate_on_port(port, part, chain, reading, seed, yes, as_json)):
            return 1
        traffic, result = compared
    else:
        if capture is not None:
            traffic = captured(capture, part, chain, reading)
        elif reading:
            raise TlcemuError(
                "--pin, --tie and similar flags need a capture. Name one, or omit them"
            )
        else:
            traffic = built_in(part, chain or 1, seed)
        result = cosimulate(traffic.traces, part, traffic.chain, faults, sim, board, outputs_of)
    if vcd is not None:
        from tlcemu.replay.waveform import write_waveform

        write_waveform(vcd, result.replay)
    if recording is not None:
        from tlcemu.sim.board.player import BoardPlayer
        from tlcemu.sim.board.recording import save_simulated_recording

        assert isinstance(result.player, BoardPlayer)
        for warning in save_simulated_recording(recording, result.player.image, result.replay):
            warn(f"{recording} {warning}")
    for warning in traffic.warnings:
        warn(warning)
    if as_json:
        click.echo(json.dumps(report.cosim_json(result, traffic)))
    else:
        if not quiet:
            report.print_chips(result, traffic)
        report.print_verdict(result)
    return 1 if result.tally.mismatches else 0
