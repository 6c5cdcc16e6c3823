"""Finds the command that was asked for, and runs it.

A command's file imports numpy, Amaranth, cocotb and rich inside its function, so that `--help`
stays quick.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import click

from tlcemu.cli.options import CHIPS
from tlcemu.errors import TlcemuError
from tlcemu.report.progress import showing_progress

# Each command, and its file.
COMMANDS = {
    "run": "run",
    "cosim": "cosim",
    "suite": "suite",
    "check": "check",
    "probe": "probe",
    "export": "export",
    "build": "build",
    "flash": "build",
    "board": "board",
    "current": "current",
    "tools": "tools",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module = import_module(f"tlcemu.cli.{COMMANDS[cmd_name]}")
        command: click.Command = getattr(module, cmd_name)
        return command

    def make_context(self, *arguments: Any, **options: Any) -> click.Context:
        with _past_click():
            return super().make_context(*arguments, **options)

    def invoke(self, ctx: click.Context) -> object:
        with _past_click():
            return super().invoke(ctx)


@contextmanager
def _past_click() -> Iterator[None]:
    """click would add a line for Ctrl-C, and both it and rich exit with 1 on a closed pipe."""
    try:
        yield
    except (KeyboardInterrupt, BrokenPipeError) as stop:
        raise click.Abort from stop
    except SystemExit as stop:
        if isinstance(stop.__context__, BrokenPipeError):
            raise click.Abort from stop.__context__
        raise


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]}, epilog=CHIPS)
@click.version_option(package_name="tlcemu")
def tlcemu() -> None:
    """TI's TLC59xx LED drivers, without the chip.

    Exit status: 0 nothing wrong, 1 an error or a mismatch was found, 2 bad input or a missing
    tool.
    """


def run() -> int | None:
    """Returns the exit status."""
    try:
        with showing_progress():
            # On Windows click would expand wildcards, and read a[1].vcd as a1.vcd.
            status: int | None = tlcemu.main(
                prog_name="tlcemu", standalone_mode=False, windows_expand_args=False
            )
            return status
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        return 0
    except click.UsageError as error:
        raise TlcemuError(_usage(error)) from None
    except click.Abort as abort:
        raise abort.__cause__ or KeyboardInterrupt() from None


def _usage(error: click.UsageError) -> str:
    command = error.ctx.command_path if error.ctx else "tlcemu"
    message = " ".join(error.format_message().split())
    if isinstance(error, click.MissingParameter) and error.param and error.param.name == "part":
        message += f" {CHIPS}"
    elif isinstance(error, click.NoSuchOption) and error.ctx and error.option_name == "--chip":
        takes_chip = any(parameter.name == "part" for parameter in error.ctx.command.params)
        message = f"Leave out '--chip', as in: {command} CHIP." if takes_chip else message
    return f"{message} See: {command} --help"
