"""`tlcemu board record` and `tlcemu board check`"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tlcemu.chips import get_part
from tlcemu.cli import options
from tlcemu.cli.check_options import CheckFlags, check_options
from tlcemu.cli.options import capture_options, link_options
from tlcemu.errors import TlcemuError
from tlcemu.parts import Part
from tlcemu.units import SECOND, parse_time

if TYPE_CHECKING:
    from tlcemu.boards import Link
    from tlcemu.boards.host.recording import BoardRecording
    from tlcemu.replay import Replay

_DEFAULT_DURATION = 2 * SECOND
_DEFAULT_CHANGES = 5_000_000
"""Without --for, a fast PWM clock ends the recording here, before it gets slow to check."""

_recording_options = options.stacked(
    link_options,
    click.option(
        "--for",
        "duration",
        metavar="TIME",
        callback=options.converting(parse_time),
        help="How long to record. Default: 2s, or 5 million changes. Ctrl-C ends it sooner.",
    ),
    click.option("--wait", is_flag=True, help="Start at the first edge of an input."),
    click.option("--every-edge", is_flag=True, help="Time each edge of a PWM clock, not count it."),
    click.option(
        "--baud",
        type=int,
        metavar="N",
        help="The rate during a recording. Default: 12000000, less on macOS or a slow adapter.",
    ),
)


@contextmanager
def _recorded(
    link: "Link", duration: int | None, wait: bool, every_edge: bool, baud: int | None
) -> Iterator["BoardRecording"]:
    from tlcemu.boards.host.record import recorded

    with recorded(
        link.connection,
        _DEFAULT_DURATION if duration is None else duration,
        wait=wait,
        every_edge=every_edge,
        baud=baud,
        max_changes=_DEFAULT_CHANGES if duration is None else None,
    ) as recording:
        yield recording


@click.command()
@click.option(
    "-o",
    "--output",
    type=options.PATH,
    metavar="FILE",
    required=True,
    help="A .sr file for PulseView, or a .vcd.",
)
@_recording_options
def record(output: Path, port: str | None, timeout: float, **how: Any) -> int:
    """Record the chip's pins, as a logic analyser would."""
    from tlcemu.boards import Link
    from tlcemu.boards.host.saving import check_path, save
    from tlcemu.report.board import print_recorded

    check_path(output)
    with Link(port, timeout) as link, _recorded(link, **how) as recording:
        save(output, recording)
        print_recorded(recording, output, link.chain)
    return 0


@click.command()
@_recording_options
@click.option("-o", "--output", type=options.PATH, metavar="FILE", help="Also save the recording.")
@click.option(
    "--chip",
    "part",
    metavar="CHIP",
    callback=options.converting(get_part),
    help="Refuse a board that emulates another chip.",
)
@options.chain_option(None, "the board's")
@capture_options
@click.option("--power-on", is_flag=True, help="The recording starts at power-on: see board reset.")
@options.fault_options
@check_options
def check(
    port: str | None,
    timeout: float,
    output: Path | None,
    part: Part | None,
    chain: int | None,
    reading: dict[str, Any],
    power_on: bool,
    checking: CheckFlags,
    **flags: Any,
) -> int:
    """Record the chip's pins, and report on them as `tlcemu check` does.

    The board's faults count, and those given here are set while it records.
    """
    from tlcemu.boards import Link
    from tlcemu.boards.host.record import faults_added, lasting_problems, recorder_of
    from tlcemu.boards.host.saving import check_path, save
    from tlcemu.check.rules.expect import read_expected
    from tlcemu.check.run import check_source
    from tlcemu.check.source import SourceEvent, SourceFacts
    from tlcemu.check.table import allowed_names
    from tlcemu.trace import Fault

    checking.protect([output])
    if output:
        check_path(output)
    fault_flags: dict[str, Iterable[str]] = {kind: flags.pop(kind) for kind in options.FAULT_FLAGS}
    with Link(port, timeout) as link:
        emulated = recorder_of(link.connection.layout).part
        if part not in (None, emulated):
            raise TlcemuError(
                f"the board emulates a {emulated.title}. Leave out --chip, or flash the board again"
            )
        # Bad flags are refused before recording, which may wait for a start-up.
        allowed_names(emulated, checking.allow)
        chain = chain or link.chain
        if checking.expect and not checking.expect.is_fifo():
            read_expected(checking.expect, emulated, chain)
        named = {emulated.pin(p).name for key in ("pins", "ties") for p in reading.get(key, ())}
        added = {(f.kind, f.chip): f.value for f in options.faults_from(fault_flags, emulated)}
        before = link.connection.request()

        def facts(_: object, replay: "Replay") -> SourceFacts:
            problems = lasting_problems(before, link.connection, replay)
            return SourceFacts(
                [SourceEvent(rule, replay.trace.start, text) for rule, text in problems]
            )

        with faults_added(link, added) as held, _recorded(link, **flags) as recording:
            if output:
                save(output, recording)
            if chain != link.chain:
                recording.drop_outputs()
            own = {each.name: each.name for each in recording.signals if each.name not in named}
            report = check_source(
                facts,
                recording,
                emulated,
                chain,
                power_on,
                faults=[Fault(kind, bits, chip) for (kind, chip), bits in held.items()],
                **checking.keywords,
                **reading | {"pins": own | reading.get("pins", {})},
            )
    return checking.show(report)
