"""`tlcemu tools`"""

import shlex
import sys

import click

from tlcemu.errors import TlcemuError


@click.group(invoke_without_command=True)
@click.pass_context
def tools(context: click.Context) -> int:
    """Show which simulators and other programs were found."""
    if context.invoked_subcommand is None:
        from tlcemu.report.tools import print_tools

        print_tools()
    return 0


@tools.command()
@click.option("--quiet", is_flag=True, help="Do not list the tools afterwards.")
def install(quiet: bool) -> int:
    """Install the simulators, Node.js and avr8js, unless PATH has suitable ones.

    The simulators are for Linux on x86-64. On other systems it says where to get them.
    """
    from tlcemu.firmware.avr import node
    from tlcemu.report.terminal import warn
    from tlcemu.report.tools import print_tools
    from tlcemu.sim import tools as simulators

    # Firmware and test benches need nothing of each other's, so one failure stops neither.
    failures = []
    for step in [node.install, simulators.install] if simulators.can_install() else [node.install]:
        try:
            step()
        except TlcemuError as error:
            failures.append(str(error))
    if failures:
        raise TlcemuError(". Also, ".join(failures))
    if not quiet:
        print_tools()
        return 0
    for name in simulators.SIMULATORS:
        if simulators.is_supported(name) and not simulators.find(name):
            warn(simulators.why_missing(name))
    return 0


@tools.command()
def env() -> int:
    """Print shell commands that put the simulators on PATH.

    To use them from your own Makefile: eval "$(tlcemu tools env)"
    """
    from tlcemu.sim.tools import environment

    if sys.platform == "win32":
        raise TlcemuError("tlcemu installs no simulator on Windows, so PATH needs no change")
    for name, value in environment().items():
        click.echo(f"export {name}={shlex.quote(value)}")
    return 0
