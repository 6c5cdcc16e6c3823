"""`tlcemu export`"""

from pathlib import Path

import click

from tlcemu.cli.options import CHIPS, chip_argument, output_option
from tlcemu.errors import printable
from tlcemu.parts import Part

_VERILOG_FILES = (
    "the timed model, for a test bench",
    "the logic alone, synthesizable; the timed model needs it",
    "both, for FuseSoC",
    "the core's clock constraints",
)
_C_FILES = ("a chain of chips, for unit tests in C or C++",)


@click.command(epilog=CHIPS)
@chip_argument
@click.option("--c", "as_c", is_flag=True, help="Write one C header, and no Verilog.")
@output_option
def export(part: Part, as_c: bool, folder: Path) -> int:
    """Write a chip as Verilog or as C.

    The Verilog is a timed model and a synthesizable core. The C is for a driver's unit tests.
    """
    from tlcemu.export.folder import export as write_files

    names = [printable(path) for path in write_files(part, folder, as_c)]
    for name, purpose in zip(names, _C_FILES if as_c else _VERILOG_FILES, strict=True):
        click.echo(f"{name:{max(map(len, names))}}  {purpose}")
    return 0
