"""The flags and outputs of every command that ends in a check."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tlcemu.cli import options
from tlcemu.errors import TlcemuError
from tlcemu.files import refuse_overwrite

if TYPE_CHECKING:
    from tlcemu.check import Report

_SOURCE_SUFFIXES = (".py", ".ino", ".pde", ".c", ".cpp", ".h", ".hpp", ".s")


@dataclass(frozen=True)
class CheckFlags:
    rext: float | None
    allow: tuple[str, ...]
    strict: bool
    expect: Path | None
    display: str | None
    picture: Path | None
    full: bool
    html: Path | None
    vcd: Path | None
    as_json: bool

    @property
    def keywords(self) -> dict[str, Any]:
        """For `tlcemu.check.check`."""
        return {
            "rext": self.rext,
            "allow": self.allow,
            "expect": self.expect,
            "display": self.display,
        }

    def protect(self, inputs: Iterable[Path | None]) -> None:
        """Refuses outputs that would overwrite one of the command's inputs."""
        if self.picture and self.display is None:
            raise TlcemuError("--picture needs a display. Add --display hub75 or --display FILE")
        if self.picture and self.picture.suffix.lower() not in (".png", ""):
            raise TlcemuError(f"--picture writes a PNG. Name it {self.picture.with_suffix('.png')}")
        outputs = [self.html, self.vcd, self.picture]
        refuse_overwrite(outputs, [*inputs, self.expect, self.display])
        # A script imports its neighbours and a sketch includes them, so any may be an input.
        for path in filter(None, outputs):
            if path.suffix.lower() in _SOURCE_SUFFIXES and path.is_file():
                raise TlcemuError(f"{path} is a program's source. Write to another file")

    def show(self, report: "Report", more_json: Mapping[str, Any] | None = None) -> int:
        """Writes the files, prints the report, and returns the exit status."""
        if self.html:
            from tlcemu.report.html.page import write_html

            write_html(self.html, report, self.strict)
        if self.picture and report.display:
            from tlcemu.report.picture import write_png

            write_png(self.picture, report.display)
        if self.vcd:
            from tlcemu.replay.waveform import write_waveform

            if report.display:
                write_waveform(self.vcd, *report.display.replays, trace=report.display.trace())
            else:
                write_waveform(self.vcd, report.replay)
        for warning in report.warnings:
            from tlcemu.report.terminal import warn

            warn(warning)
        if self.as_json:
            from tlcemu.report.check.document import check_json

            document = {**check_json(report, self.full), **(more_json or {})}
            click.echo(json.dumps(document, check_circular=False))
        else:
            from tlcemu.report.check.text import print_report

            print_report(report, self.full, self.strict)
        return 1 if report.failures(self.strict) else 0


def _ohms(text: str) -> float:
    from tlcemu.current import parse_ohms

    return parse_ohms(text)


_OPTIONS = options.stacked(
    click.option(
        "--rext",
        metavar="OHMS",
        callback=options.converting(_ohms),
        help="The current-setting resistor, to show mA: 720, 1.5k, 4k7.",
    ),
    click.option(
        "--allow", metavar="RULE", multiple=True, help="Do not report a rule or limit. Repeats."
    ),
    click.option("--strict", is_flag=True, help="Exit 1 for a warning too."),
    click.option("--expect", type=options.PATH, metavar="FILE", help="The latches to expect."),
    click.option(
        "--display", metavar="hub75|FILE", help="The chains, rows and LEDs around the chips."
    ),
    click.option(
        "--picture", type=options.PATH, metavar="FILE.png", help="Write what the display shows."
    ),
    click.option("--full", is_flag=True, help="List every latch, LED and occurrence of a finding."),
    click.option(
        "--html", type=options.PATH, metavar="FILE", help="Also write the report as a page."
    ),
    options.vcd_option,
    options.json_option,
)


def check_options(command: Callable[..., int]) -> Callable[..., int]:
    """Hands the command these flags as `checking`, a CheckFlags."""

    @wraps(command)
    def with_checking(*arguments: Any, **flags: Any) -> int:
        checking = CheckFlags(**{field.name: flags.pop(field.name) for field in fields(CheckFlags)})
        return command(*arguments, checking=checking, **flags)

    return _OPTIONS(with_checking)
