"""`tlcemu check`"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

from tlcemu.cli import options
from tlcemu.cli.check_options import CheckFlags, check_options
from tlcemu.cli.options import capture_options
from tlcemu.parts import Part


@click.command()
@click.argument("capture", type=options.PATH)
@options.chip_option
@options.chain_option(None, "as the traffic shows")
@capture_options
@click.option("--power-on", is_flag=True, help="The capture starts at power-on.")
@options.fault_options
@check_options
def check(
    capture: Path,
    part: Part,
    chain: int | None,
    reading: dict[str, Any],
    power_on: bool,
    checking: CheckFlags,
    **fault_flags: Iterable[str],
) -> int:
    """Show what the chips did with a capture, and what is wrong with it.

    CAPTURE is a VCD, sigrok .sr, Saleae or CSV file. Exits 1 if there is an error.
    """
    from tlcemu.capture.formats.detect import files_of
    from tlcemu.check import check as run_check

    checking.protect([capture, *files_of(capture)])
    faults = options.faults_from(fault_flags, part)
    return checking.show(
        run_check(capture, part, chain, power_on, faults=faults, **checking.keywords, **reading)
    )
