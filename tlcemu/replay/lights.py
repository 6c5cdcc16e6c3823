"""How long each LED was lit, from a recording of the channels."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tlcemu.model.bits import ZERO, Bytes, byte_rows, ones, unpack
from tlcemu.model.chain import Pwm
from tlcemu.model.recorder import Entry, OutputRecorder, pieces, render
from tlcemu.trace import ClockIndices, Times, Timestamps, first_timestamp, time_of
from tlcemu.trace.runs import take_each

_PWM_CELLS = 1 << 15


class OnTime(NamedTuple):
    """Picoseconds, as `[interval, channels * chip + output]`: surely `lit`, and `unknown`."""

    lit: Times
    unknown: Times


Stopwatch = Callable[[Times], Times]


def on_time(recorder: OutputRecorder, bounds: Times, enabled: Stopwatch | None = None) -> OnTime:
    """For each interval between neighbours of `bounds`, which are times in order.

    With `enabled`, the one recorded output is lit only while that runs.
    """
    (entries,), width = recorder.entries.values(), recorder.widths["out"]
    total = OnTime(*np.zeros((2, len(bounds) - 1, width), np.int64))
    starts = time_of(np.array([entry.timestamp for entry in entries]))
    ends = np.append(starts[1:], max(starts[-1], bounds[-1]))
    dark = [Entry(e.timestamp, ZERO) if isinstance(e.segment, Pwm) else e for e in entries]
    done = 0
    for piece in pieces(dark, width):
        first, cuts = _cuts(bounds, int(starts[done]), int(ends[done + len(piece) - 1]))
        done += len(piece)
        if len(cuts) > 1:
            timestamps, *halves = render(piece, width)
            for sums, rows in zip(total, halves, strict=True):
                if (
                    spans := _row_spans(time_of(timestamps), rows, width, cuts, enabled)
                ) is not None:
                    sums[first : first + len(spans)] += spans
    for periods in _pwm_periods(entries, ends, width):
        first, cuts = _cuts(bounds, int(periods.starts[0]), int(periods.ends[-1]))
        if len(cuts) > 1:
            lit, unknown = periods.spans(cuts)
            total.lit[first : first + len(lit)] += lit
            total.unknown[first : first + len(lit)] += unknown
    return total


def _cuts(bounds: Times, start: int, end: int) -> tuple[int, Times]:
    """The bounds of the intervals that overlap `start` to `end`, and the index of the first."""
    first = max(int(np.searchsorted(bounds, start, "right")) - 1, 0)
    return first, bounds[first : np.searchsorted(bounds, end) + 1].clip(start, end)


def _row_spans(
    times: Times, rows: Bytes, width: int, cuts: Times, enabled: Stopwatch | None
) -> Times | None:
    """How long each bit is 1 between neighbouring cuts, when it has `rows` from `times` on."""
    if not rows.any():
        return None
    sums, has_ones = np.zeros((len(cuts) - 1, width), np.int64), np.asarray(rows.any(axis=1))
    points = np.sort(np.concatenate([times.clip(cuts[0], cuts[-1]), cuts]), kind="stable")
    lengths = np.diff(enabled(points) if enabled else points)
    row = np.searchsorted(times, points[:-1], "right") - 1
    used = np.flatnonzero(has_ones[row] & (lengths > 0))
    spans = unpack(rows[row[used]], width) * lengths[used, None]
    interval = np.searchsorted(cuts, points[used], "right") - 1
    firsts = np.flatnonzero(np.diff(interval, prepend=-1))
    sums[interval[firsts]] = spans if len(firsts) == len(used) else np.add.reduceat(spans, firsts)
    return sums


class _PwmPeriods:
    """Some steps of a PWM clock, with a row for each step, or for each period that it repeats."""

    def __init__(self, steps: Sequence[tuple[Pwm, Timestamps, int]], width: int) -> None:
        """Each step comes with its clocks and its end."""
        self._pwms, self._clocks, _ = zip(*steps, strict=True)
        rows = [pwm.repeats or ((0,), (pwm.edges,), (end,)) for pwm, _, end in steps]
        self._firsts, self._edges, ends = map(np.concatenate, zip(*rows, strict=True))
        self._rows, self._width = np.array([len(each[0]) for each in rows]), width
        self.starts = self._times(self._firsts[:, None])[:, 0]
        self.ends = time_of(ends)

    def spans(self, cuts: Times) -> OnTime:
        least, most = np.array([pwm.thresholds for pwm in self._pwms], np.int64).swapaxes(0, 1)
        lit = self._lit(least, cuts)
        same = np.array_equal(least, most)
        return OnTime(lit, np.zeros_like(lit) if same else self._lit(most, cuts) - lit)

    def _lit(self, thresholds: Times, cuts: Times) -> Times:
        """Each channel is lit from a row's first edge until the one after its threshold."""
        pwms, width, edges = self._pwms, self._width, self._edges[:, None]
        gates = unpack(byte_rows([pwm.gate & ones(width) for pwm in pwms], width), width)
        counted = np.array([pwm.first - 1 for pwm in pwms])[:, None]
        edge = np.repeat((thresholds - counted).clip(0) * gates, self._rows, axis=0)
        off = self._times(self._firsts[:, None] + np.minimum(edge, edges - 1))
        np.copyto(off, self.ends[:, None], where=edge >= edges)
        row = np.searchsorted(self.starts, cuts, "right") - 1
        so_far = np.cumsum(off - self.starts[:, None], axis=0)[row]
        spans: Times = np.diff(so_far - (off[row] - cuts[:, None]).clip(0), axis=0)
        return spans

    def _times(self, indices: ClockIndices) -> Times:
        return time_of(take_each(self._clocks, self._rows, indices))


def _pwm_periods(entries: Sequence[Entry], ends: Times, width: int) -> Iterator[_PwmPeriods]:
    """The entries that are PWM, in pieces that fit the processor's cache."""
    steps, rows = [], 0
    for (_, pwm, clocks), end in zip(entries, first_timestamp(ends).tolist(), strict=True):
        if isinstance(pwm, Pwm) and clocks is not None:
            steps.append((pwm, clocks, end))
            rows += len(pwm.repeats.ends) if pwm.repeats else 1
            if rows * width >= _PWM_CELLS:
                yield _PwmPeriods(steps, width)
                steps, rows = [], 0
    if steps:
        yield _PwmPeriods(steps, width)
