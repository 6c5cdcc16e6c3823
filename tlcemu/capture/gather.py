"""Joins a reader's batches into waves, crops them, and removes glitches."""

from collections.abc import Sequence

import numpy as np

from tlcemu import progress
from tlcemu.capture import limits
from tlcemu.capture.reader import CaptureReader, LevelSamples, Signal, Unreadable
from tlcemu.trace import Wave, X, Z
from tlcemu.trace.runs import shortest_gap


def gather(
    reader: CaptureReader,
    signals: Sequence[Signal],
    start: int | None,
    end: int | None,
    spare: Sequence[Signal] = (),
) -> list[Wave]:
    """The wave of each signal. Most changes outside `start` to `end` are skipped.

    The waves of `spare` follow those of `signals`. Each ends once it has MAX_SPARE_CHANGES.
    """
    # Freeing a block this large raises glibc's mmap threshold. It then reuses each batch's memory
    # instead of returning it to the kernel and faulting it in again.
    np.empty(4 * limits.MIB, np.uint8)
    builders = [_WaveBuilder() for _ in (*signals, *spare)]
    with progress.task("Reading the capture", reader.size or None) as advance:
        for batch in reader.batches([*signals, *spare], advance):
            for n, (wave, samples) in enumerate(zip(builders, batch, strict=True)):
                if n < len(signals) or len(wave.levels) < limits.MAX_SPARE_CHANGES:
                    wave.extend(samples, start, end)
            held = sum(len(wave.levels) for wave in builders[: len(signals)])
            if reader.projected_changes(signals, held, end) > limits.MAX_CHANGES:
                raise Unreadable(
                    f"has more changes than the limit of {limits.MAX_CHANGES:,}. "
                    "Give each input a --pin or --tie, and take a part with --from and --to"
                )
            if end is not None and reader.start is not None and reader.end > end:
                break
    waves = []
    for n, (signal, built) in enumerate(zip((*signals, *spare), builders, strict=True)):
        wave = Wave(np.frombuffer(built.times, np.int64), np.frombuffer(built.levels, np.uint8))
        if runs := reader.runs(signal):
            is_cut = n >= len(signals) and len(wave.times) >= limits.MAX_SPARE_CHANGES
            last = wave.times[-1] if is_cut else reader.end if end is None else end
            wave = wave.with_runs(
                runs[(wave.times[0] < runs.first_times) & (runs.first_times <= last)]
            )
        waves.append(wave)
    return waves


class _WaveBuilder:
    """A wave in two bytearrays, which grow in place. Joining arrays would copy them."""

    def __init__(self) -> None:
        self.times, self.levels = bytearray(), bytearray()

    def extend(self, samples: LevelSamples, start: int | None, end: int | None) -> None:
        count = len(samples.times) if end is None else np.searchsorted(samples.times, end, "right")
        if not count:
            return
        times, levels = Wave.of(samples.times[:count], samples.levels[:count])
        if start is not None and times[0] <= start:
            last_before = np.searchsorted(times, start, "right") - 1
            times, levels = times[last_before:], levels[last_before:]
            del self.times[:], self.levels[:]
        if self.times[-8:] == times[:1].tobytes():
            del self.times[-8:], self.levels[-1:]
        repeats = int(self.levels[-1:] == levels[:1].tobytes())
        self.times += times[repeats:].data
        self.levels += levels[repeats:].data


def cropped(wave: Wave, start: int, end: int) -> Wave:
    """The part from `start` to `end`, which begins with the level at the cut."""
    if wave.runs:
        runs = wave.runs.within(start, end)
        # The pulses that the two cuts go through become single changes.
        inside = wave.all_times[slice(*np.searchsorted(wave.all_times, (start, end), "right"))]
        cut = np.append(inside[:1], inside[-2:])
        if runs:
            cut = cut[runs.count_to(cut) == runs.count_to(cut - 1)]
        times = np.sort(np.append(cropped(wave.outline, start, end).times, cut))
        return Wave.of(times, wave.at(times)).with_runs(runs)
    first, after = np.searchsorted(wave.times, (start, end), "right").tolist()
    part = slice(max(first - 1, 0), after)
    times, levels = wave.times[part], wave.levels[part]
    if len(times) and times[0] < start:
        times = times.copy()
        times[0] = start
    return Wave(times, levels)


def inverted(wave: Wave) -> Wave:
    """The output of an inverter, which is unknown while its input floats."""
    times, levels = wave.outline
    return Wave.of(times, np.where(levels < Z, levels ^ 1, X)).with_runs(wave.runs)


def without_glitches(wave: Wave, longest: int) -> Wave:
    """Drops each level that lasts for `longest` picoseconds or less.

    A ringing edge moves to the time at which it settles. The first and last levels are kept.
    """
    if shortest_gap(wave.all_times) > longest:
        return wave
    keep = np.ones(len(wave.times), bool)
    keep[1:-1] = np.diff(wave.times)[1:] > longest
    return wave if keep.all() else Wave.of(wave.times[keep], wave.levels[keep])
