"""Joins a reader's batches into waves, crops them, and removes glitches."""

from collections.abc import Sequence

import numpy as np

from tlcemu import progress
from tlcemu.capture import limits
from tlcemu.capture.reader import CaptureReader, LevelSamples, Signal, Unreadable
from tlcemu.trace import Wave, X, Z
from tlcemu.trace.runs import shortest_gap

_FAST_GROWTH, _GROW_FAST_BELOW = 6, 1 << 20
"""A short wave gets so many times its length as room, so that it is seldom copied."""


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
            for n, (built, samples) in enumerate(zip(builders, batch, strict=True)):
                if n < len(signals) or built.size < limits.MAX_SPARE_CHANGES:
                    built.extend(samples, start, end)
            held = sum(wave.size for wave in builders[: len(signals)])
            if reader.projected_changes(signals, held, end) > limits.MAX_CHANGES:
                raise Unreadable(
                    f"has more changes than the limit of {limits.MAX_CHANGES:,}. "
                    "Give each input a --pin or --tie, and take a part with --from and --to"
                )
            if end is not None and reader.start is not None and reader.end > end:
                break
    waves = []
    for n, (signal, built) in enumerate(zip((*signals, *spare), builders, strict=True)):
        wave = built.wave
        if runs := reader.runs(signal):
            is_cut = n >= len(signals) and len(wave.times) >= limits.MAX_SPARE_CHANGES
            last = wave.times[-1] if is_cut else reader.end if end is None else end
            wave = wave.with_runs(
                runs[(wave.times[0] < runs.first_times) & (runs.first_times <= last)]
            )
        waves.append(wave)
    return waves


class _WaveBuilder:
    """A wave in arrays with room to grow. Room takes no memory until it is written."""

    def __init__(self) -> None:
        self._times, self._levels, self.size = np.empty(0, np.int64), np.empty(0, np.uint8), 0

    @property
    def wave(self) -> Wave:
        return Wave(self._times[: self.size], self._levels[: self.size])

    def extend(self, samples: LevelSamples, start: int | None, end: int | None) -> None:
        count = len(samples.times) if end is None else np.searchsorted(samples.times, end, "right")
        if not count:
            return
        times, levels = Wave.of(samples.times[:count], samples.levels[:count])
        if start is not None and times[0] <= start:
            last_before = np.searchsorted(times, start, "right") - 1
            times, levels = times[last_before:], levels[last_before:]
            self.size = 0
        if self.size and self._times[self.size - 1] == times[0]:
            self.size -= 1
        if self.size and self._levels[self.size - 1] == levels[0]:
            times, levels = times[1:], levels[1:]
        at, stop = self.size, self.size + len(times)
        if stop > len(self._times):
            # numpy puts large arrays in huge pages, which are much quicker to fill.
            old, room = self.wave, stop * (_FAST_GROWTH if stop < _GROW_FAST_BELOW else 2)
            self._times, self._levels = np.empty(room, np.int64), np.empty(room, np.uint8)
            self._times[:at], self._levels[:at] = old
        self._times[at:stop], self._levels[at:stop], self.size = times, levels, stop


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
