"""Runs a board's recorder, and finds the earlier state that a recording cannot show."""

from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress

from tlcemu import progress
from tlcemu.boards.host.connection import SerialConnection
from tlcemu.boards.host.link import Link
from tlcemu.boards.host.ports import LinkError, recording_baud
from tlcemu.boards.host.recording import BoardRecording, Loss
from tlcemu.boards.host.status import StatusReport
from tlcemu.boards.protocol import BAUD, MemoryLayout
from tlcemu.boards.stream import MAX_BAUD, RecorderFormat
from tlcemu.errors import TlcemuError
from tlcemu.replay import Replay
from tlcemu.units import format_time, listed

Faults = Mapping[tuple[str, int], int]

BAUD_RATES = tuple(MAX_BAUD // n for n in (1, 2, 3, 4, 6, MAX_BAUD // BAUD))

_RECORD_START_UP = (
    "To see why, record the start-up: tlcemu board reset, then tlcemu board check --wait."
)


def require_current(layout: MemoryLayout) -> None:
    if layout.version == 1:
        raise TlcemuError(
            "the board's image has link protocol 1, which does only status, watch and fault. "
            f"Flash it again: tlcemu flash {layout.part.name} --board BOARD"
        )


def recorder_of(layout: MemoryLayout) -> RecorderFormat:
    require_current(layout)
    if layout.recorder is None:
        raise TlcemuError(
            f"the recorder was left out of this image of {layout.title}, as its build said. "
            "Use a shorter chain or another board"
        )
    return layout.recorder


@contextmanager
def faults_added(link: Link, faults: Faults) -> Iterator[Faults]:
    """Adds faults for the length of a block, and yields all that the board then has."""
    before = link.faults()
    new = {key: bits & ~before.get(key, 0) for key, bits in faults.items()}
    link.add_faults(new)
    try:
        yield link.faults()
    finally:
        if new:
            with suppress(LinkError):  # An unplugged board has lost its faults anyway.
                link.clear_faults(new)


@contextmanager
def recorded(
    connection: SerialConnection,
    duration: int,
    *,
    wait: bool = False,
    every_edge: bool = False,
    baud: int | None = None,
    max_changes: int | None = None,
) -> Iterator[BoardRecording]:
    """Records for `duration` picoseconds, or until a loss, a signal or `max_changes`."""
    form = recorder_of(connection.layout)
    baud = recording_baud(connection.port) if baud is None else baud
    if baud not in BAUD_RATES:
        rates = ", ".join(map(str, BAUD_RATES))
        raise TlcemuError(f"the recorder cannot send at {baud} baud. Choose one of {rates}")
    if duration <= 0:
        raise TlcemuError("--for must be more than 0. Give it as in --for 2s")
    name = "the board's recording"
    while True:
        with closing(BoardRecording(form, name, duration, wait, not every_edge)) as recording:
            _run(connection, recording, form.control_word(baud, not every_edge), baud, max_changes)
            if recording.loss and not recording.samples:
                if wait and recording.loss.pins:
                    continue  # Noise on a floating wire, before the controller drives it.
                cause, advice, _ = recording.loss
                raise LinkError(f"nothing was recorded: {cause}. {advice}")
            recording.finish()
            if max_changes and recording.changes >= max_changes:
                recording.notes.append(
                    f"The recording was stopped after {format_time(recording.end)}, at "
                    f"{recording.changes:,} changes. For a longer one give --for."
                )
            yield recording
            return


def _run(
    connection: SerialConnection,
    recording: BoardRecording,
    control: int,
    baud: int,
    max_changes: int | None,
) -> None:
    try:
        with connection.streaming(control, baud) as read:
            with progress.task("Waiting for the first edge"):
                while recording.waiting and not recording.finished:
                    recording.feed(read())
            with progress.task("Recording (Ctrl-C ends it)"):
                while not recording.finished and recording.changes < (max_changes or 2**63):
                    recording.feed(read())
    except (KeyboardInterrupt, SystemExit):  # The command line turns SIGTERM into the latter.
        if not recording.samples:
            raise
    except LinkError as error:
        if not recording.samples:
            raise
        cause, _, advice = str(error).rpartition(". ")
        recording.cut(Loss(cause, advice))


def lasting_problems(
    before: StatusReport, connection: SerialConnection, replay: Replay
) -> list[tuple[str, str]]:
    """A rule and a message for each state that the board had both before and after `replay`."""
    if problems := list(_problems(before, replay)):
        with suppress(LinkError):
            return [each for each in _problems(connection.request(), replay) if each in problems]
    return problems


def _problems(held: StatusReport, replay: Replay) -> Iterator[tuple[str, str]]:
    part, mode = held.layout.part, held.layout.mode
    if part != replay.part:
        return
    switched = held.mode and mode and not mode.labels[0].lower().startswith(held.mode)
    if mode and switched and not replay.history(mode.name).value.any():
        yield (
            "uncertain",
            f"The board says that its chips stayed in {mode.labels[1]}, and this report assumes "
            f"{mode.labels[0]}. So no frame here reached the LEDs. {_RECORD_START_UP}",
        )
    trim, factors = part.electrical.trim, part.board.brightness_registers
    if trim not in factors or any(name not in held.registers for name in factors):
        return
    dark = [
        f"chip {n}"
        for n in range(held.layout.chain)
        if [name for name in factors if not held.registers[name][n]] == [trim]
    ]
    if dark and all(latch.register != trim for latch in replay.latches):
        title = part.register(trim).title
        yield (
            "zero-current",
            f"The board holds a {title} of 0 for {listed(dark)}, so no LED lights there. The "
            f"recording does not write it, and on the board 0 is also its power-on value. "
            f"{_RECORD_START_UP}",
        )
