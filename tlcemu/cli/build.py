"""`tlcemu build` and `tlcemu flash`"""

import json
from pathlib import Path

import click

from tlcemu.cli import options
from tlcemu.parts import Part

image_options = options.stacked(
    options.chip_argument,
    click.option(
        "--board",
        metavar="BOARD",
        required=True,
        help="hx8k-evn, icebreaker, icestick, icesugar, tinyfpga-bx, upduino-v3, or a .toml file.",
    ),
    options.chain_option(),
    options.outputs_of_option,
)


@click.command(epilog=options.CHIPS)
@image_options
@options.output_option
@options.json_option
def build(part: Part, board: str, chain: int, outputs_of: int, folder: Path, as_json: bool) -> int:
    """Make a bitstream that turns an iCE40 board into the chip.

    Writes the bitstream, its Verilog and pin constraints, and the wiring, and shows the timing at
    the pins beside the datasheet's. A missed limit is shown as such, and the status is still 0.
    """
    from tlcemu.boards.toolchain.build import build as build_image
    from tlcemu.report import board_build as report

    image = build_image(part, board, chain, outputs_of)
    written = image.write(folder)
    if as_json:
        click.echo(json.dumps(report.build_json(image, written)))
    else:
        report.print_build(image, written)
    return 0


load_options = options.stacked(
    click.option(
        "--into",
        "memory",
        type=click.Choice(["flash", "sram"], case_sensitive=False),
        help="Only flash survives a power cycle. Default: sram on hx8k-evn, else flash.",
    ),
    click.option(
        "--programmer",
        type=click.Choice(
            ["iceprog", "openFPGALoader", "icesprog", "tinyprog"], case_sensitive=False
        ),
        help="Default: the first on PATH that can load the board.",
    ),
)


@click.command(epilog=options.CHIPS)
@image_options
@load_options
@click.option(
    "--port",
    metavar="PORT",
    envvar="TLCEMU_PORT",
    help="The board's serial port, which picks it among several. Default: $TLCEMU_PORT.",
)
def flash(
    part: Part,
    board: str,
    chain: int,
    outputs_of: int,
    memory: str | None,
    programmer: str | None,
    port: str | None,
) -> int:
    """Load a board so that it stands in for the chip.

    Builds the bitstream first, unless it is in the cache, and afterwards asks the board what it
    runs. On hx8k-evn, SRAM needs the jumpers at J6 1-2 and 3-4 with J7 off, and flash needs J6 1-3
    and 2-4 with J7 on.
    """
    from tlcemu.boards.host.flash import load_and_confirm, programmer_for
    from tlcemu.boards.pinmap import get_board
    from tlcemu.boards.toolchain.build import build
    from tlcemu.report.board_build import print_flashed
    from tlcemu.report.terminal import warn

    target = get_board(board)
    memory = memory or target.memory
    program = programmer_for(target, programmer, memory, port)
    for warning in target.conflicts(part):
        warn(warning)
    image = build(part, target, chain, outputs_of)
    print_flashed(image, memory, load_and_confirm(image, program, memory, port))
    return 0
