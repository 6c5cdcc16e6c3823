"""The pins, and what the model made of them, as a waveform."""

from collections.abc import Iterable, Iterator

import numpy as np

from tlcemu.capture import BusWave, write_vcd
from tlcemu.files import StrPath
from tlcemu.model.bits import fields
from tlcemu.model.recorder import Samples
from tlcemu.parts import Bus
from tlcemu.replay.result import Replay
from tlcemu.trace import Times, Trace, time_of


def write_waveform(path: StrPath, *chains: Replay, trace: Trace | None = None) -> None:
    """A VCD with the pins, and a scope `model.chipN` with each chip's outputs and faults.

    Chips count on from one chain to the next. The pins are the first chain's, or those of `trace`.
    """
    write_vcd(path, trace or chains[0].trace, state_waves(chains))


def state_waves(chains: Iterable[Replay]) -> list[BusWave]:
    buses, first = list[BusWave](), 0
    for replay in chains:
        buses += _model(replay, first)
        first += replay.chain
    return buses


def _model(replay: Replay, first: int) -> list[BusWave]:
    chunks = list(replay.samples(bus.name for bus in replay.part.outputs))
    buses = [
        wave
        for bus in replay.part.outputs
        for wave in _output(replay, first, bus, Samples.joined([each[bus.name] for each in chunks]))
    ]
    return [*buses, *_faults(replay, first)]


def _output(replay: Replay, first: int, bus: Bus, samples: Samples) -> Iterator[BusWave]:
    times = np.maximum(time_of(samples.timestamps), replay.trace.start)
    count = replay.chain * bus.fields
    values, unknown = (fields(rows, bus.width, count) for rows in samples[1:])
    # Under its pin's name, an output of the model would be read back as a recording.
    on_a_pin = any(bus.name in (pin.port, pin.shows) for pin in replay.part.pins)
    name = f"{bus.name}_expected" if on_a_pin else bus.name
    for column in range(count):
        chip, field = divmod(column, bus.fields)
        label = f"{name}{field}" if bus.fields > 1 else name
        yield _changes(first + chip, label, bus.width, times, values[:, column], unknown[:, column])


def _faults(replay: Replay, first: int) -> Iterator[BusWave]:
    history: dict[tuple[str, int], list[tuple[int, int]]] = {}
    for timestamp, faults in replay.changes.faults.items():
        for kind, value, chip, _ in faults:
            history.setdefault((kind, chip), [(replay.trace.start, 0)])
            history[kind, chip].append((time_of(timestamp), value))
    widths = {bus.name: bus.width for bus in replay.part.faults}
    for (kind, chip), steps in history.items():
        times, values = np.array(steps).T
        yield _changes(first + chip, kind, widths[kind], times, values, np.zeros_like(values))


def _changes(
    chip: int, name: str, width: int, times: Times, values: np.ndarray, unknown: np.ndarray
) -> BusWave:
    """Keeps the last value of each instant, where it differs from the one before."""
    rows = np.flatnonzero(np.diff(times, append=times[-1] + 1))
    changed = (np.diff(values[rows]) != 0) | (np.diff(unknown[rows]) != 0)
    rows = rows[np.insert(changed, 0, True)]
    halves = (half[rows].astype(np.uint64) for half in (values, unknown))
    return BusWave(f"model.chip{chip}", name, width, times[rows], *halves)
