"""Plays a Trace into a board's netlist in real time, and decodes what its recorder sends."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tlcemu import progress
from tlcemu.boards.host.record import recorder_of
from tlcemu.boards.host.recording import BoardRecording, Loss
from tlcemu.boards.host.saving import save
from tlcemu.boards.protocol import TAG, command
from tlcemu.boards.stream import MAX_BAUD
from tlcemu.boards.toolchain.build import Image
from tlcemu.errors import TlcemuError
from tlcemu.replay import Replay
from tlcemu.sim import tools
from tlcemu.sim.board import bench as board_bench
from tlcemu.sim.board.bench import BIT_PS, FAST, PLL, RUNNING, RX, BoardBench, Steps, steps
from tlcemu.sim.cosim.player import MAX_BATCH, batches
from tlcemu.trace import Times, time_of
from tlcemu.units import MS, SECOND, US, format_time

_LONGEST = {"verilator": SECOND, "icarus": 10 * MS}
"""Every sample is simulated, so each of these takes a few minutes."""
_SLICE_PS = 500 * US
_DRAIN_PS = 50 * MS


def save_simulated_recording(path: Path, image: Image, replay: Replay) -> list[str]:
    """Returns the warnings, each worded to follow the file's name."""
    with simulated_recording(image, replay) as recording:
        save(path, recording)
        return recording.warnings


@contextmanager
def simulated_recording(
    image: Image, replay: Replay, simulator: str | None = None
) -> Iterator[BoardRecording]:
    """The recorder starts about a microsecond before the Trace, with its first faults set.

    The link cannot change a fault during a recording, so later ones are left out.
    """
    form, trace = recorder_of(image.layout), replay.trace
    simulator = simulator or ("verilator" if tools.find("verilator") else "icarus")
    duration = min(trace.end - trace.start + 2 * US, _LONGEST[simulator])
    compiled = board_bench.compile_bench(image, board_bench.routed_sources(image), simulator)
    recording = BoardRecording(form, "the simulated recording", duration, False, True)
    with (
        closing(recording),
        board_bench.powered(compiled) as bench,
        progress.task(f"Recording on the {image.board.name} netlist", duration) as advance,
    ):
        _arm_and_start(bench, image, replay, form.control_word(MAX_BAUD, count_clock=True))
        for piece in real_time_steps(replay, duration + _DRAIN_PS):
            before = recording.samples
            recording.feed(bench.play(piece)[1])
            advance((recording.samples - before) * SECOND // form.sample_hz)
            if recording.finished:
                break
        else:
            raise TlcemuError("the simulated recorder stopped sending. Report this as a bug")
        if duration < trace.end - trace.start and not recording.loss:
            cause = f"no more than {format_time(duration)} of a capture is simulated"
            recording.cut(Loss(cause, "Pick another part with --from"))
        recording.finish()
        yield recording


def _arm_and_start(bench: BoardBench, image: Image, replay: Replay, control: int) -> None:
    layout, start = image.layout, replay.trace.start
    idle = int(next(batches(replay.changes, start, 1)).levels[0])
    faults = [fault for fault in replay.trace.faults if fault.time is None or fault.time <= start]
    writes = [(layout.fault_address(f.kind, f.chip), f.value) for f in faults]
    writes += [(layout.control_address, control), (TAG, 0)]
    bench.play(
        steps([idle | RX | PLL], US),
        board_bench.uart_steps(b"".join(command(*write) for write in writes), idle),
        steps([idle | RX | RUNNING] * (layout.words + 2), 20 * BIT_PS),
        steps([idle | RX | RUNNING | PLL, idle | RUNNING | PLL | FAST], 750_000),
    )


def real_time_steps(replay: Replay, until: int) -> Iterator[Steps]:
    """The pins from the start of the Trace for `until` picoseconds, a slice at a time."""
    start, now = replay.trace.start, 0
    held = np.empty(0, np.uint16)
    for batch in batches(replay.changes, start, MAX_BATCH):
        # The changes of one instant come 1 ps apart, so that the cores see them in order (G5).
        times = (time_of(batch.timestamps) - start).clip(0)
        order = np.arange(len(times))
        times = np.maximum.accumulate(np.maximum(times - order, now + 1)) + order
        levels = np.append(held if len(held) else batch.levels[:1], batch.levels).astype(np.uint16)
        yield from _cut(np.insert(times, 0, now), levels[:-1], until)
        now, held = int(times[-1]), levels[-1:]
    yield from _cut(np.array([now, until]), held, until)


def _cut(times: Times, levels: NDArray[np.uint16], until: int) -> Iterator[Steps]:
    """`levels[n]` holds from `times[n]` to `times[n + 1]`."""
    for begin in range(times[0], min(times[-1], until), _SLICE_PS):
        end = min(begin + _SLICE_PS, times[-1])
        first, last = np.searchsorted(times, begin, "right") - 1, np.searchsorted(times, end)
        lengths = np.diff(times[first : last + 1].clip(begin, end))
        yield steps(levels[first:last] | RX | PLL | FAST, lengths)
