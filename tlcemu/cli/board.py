"""`tlcemu board`"""

import json
from collections.abc import Iterable

import click

from tlcemu.cli import options
from tlcemu.cli.board_record import check, record
from tlcemu.cli.build import load_options
from tlcemu.cli.options import link_options
from tlcemu.errors import TlcemuError, printable


@click.group()
def board() -> None:
    """Read a flashed board's state, record its pins, and inject faults."""


board.add_command(check)
board.add_command(record)


@board.command()
@link_options
@options.json_option
def status(port: str | None, timeout: float, as_json: bool) -> int:
    """Show each chip's latches, mode and faults, and each pin's level."""
    from tlcemu.boards import Link

    with Link(port, timeout) as link:
        seen = link.status()
    from tlcemu.report import board as report

    if as_json:
        click.echo(json.dumps(report.status_json(seen)))
    else:
        report.print_status(seen, link.port)
    return 0


@board.command()
@link_options
@options.fault_options
@click.option("--clear", is_flag=True, help="Clear the faults named, or all if none is.")
def fault(port: str | None, timeout: float, clear: bool, **fault_flags: Iterable[str]) -> int:
    """Break LEDs or overheat chips, or clear that.

    Faults add to those that the board has, and last until they are cleared or it loses power.
    """
    from tlcemu.boards import Link
    from tlcemu.report import board as report

    faults = {(each.kind, each.chip): each.value for each in options.faults_from(fault_flags)}
    if not faults and not clear:
        raise TlcemuError("no fault was named. Give one, such as --open 0:5, or --clear")
    with Link(port, timeout) as link:
        if clear:
            link.clear_faults(faults or None)
        else:
            link.add_faults(faults)
        report.print_faults(link.faults())
    return 0


@board.command()
@link_options
@click.option("--count", type=click.IntRange(1), metavar="N", help="Stop after N readings.")
def watch(port: str | None, timeout: float, count: int | None) -> int:
    """Show the LEDs live, until Ctrl-C.

    If the board goes away, this waits for it to come back. Into a file or a pipe it prints the
    LEDs each time that they change.
    """
    from tlcemu.boards import Link
    from tlcemu.report import board as report

    with Link(port, timeout) as link:
        report.watch(link, count)
    return 0


@board.command()
@link_options
@click.option("--board", "name", metavar="FILE", help="The .toml file, for a board of your own.")
@load_options
def reset(
    port: str | None, timeout: float, name: str | None, memory: str | None, programmer: str | None
) -> int:
    """Return the chips to power-on, and clear their faults.

    Asks the board what it emulates, and loads that image again as `tlcemu flash` does.
    """
    from tlcemu.boards.host.reset import reset_board

    image = reset_board(port, timeout, name, memory, programmer)
    click.echo(f"Reloaded {printable(image.title)}. The chips are at power-on, with no faults.")
    return 0
