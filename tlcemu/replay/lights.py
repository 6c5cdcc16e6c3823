"""How long each LED was lit, from a recording of the channels."""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from tlcemu.model.bits import Bytes, byte_rows, ones, unpack
from tlcemu.model.chain import Pwm
from tlcemu.model.recorder import OutputRecorder, pieces, render
from tlcemu.trace import Times, Timestamps, time_of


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
    ends = np.append(starts[1:], max(starts[-1], bounds[-1])).tolist()
    done = 0
    for is_pwm, run in groupby(entries, lambda entry: isinstance(entry.segment, Pwm)):
        for piece in ([entry] for entry in run) if is_pwm else pieces(list(run), width):
            start, end = int(starts[done]), ends[done + len(piece) - 1]
            done += len(piece)
            first = max(int(np.searchsorted(bounds, start, "right")) - 1, 0)
            cuts = bounds[first : np.searchsorted(bounds, end) + 1].clip(start, end)
            if len(cuts) < 2:
                continue
            _, segment, timestamps = piece[0]
            spans: Sequence[Times | None]
            if isinstance(segment, Pwm) and timestamps is not None:
                spans = _pwm_spans(segment, timestamps, end, cuts)
            else:
                timestamps, *halves = render(piece, width)
                times = time_of(timestamps)
                spans = [_row_spans(times, rows, width, cuts, enabled) for rows in halves]
            for sums, span in zip(total, spans, strict=True):
                if span is not None:
                    sums[first : first + len(cuts) - 1] += span
    return total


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


def _pwm_spans(pwm: Pwm, timestamps: Timestamps, end: int, cuts: Times) -> list[Times]:
    """Each channel is lit from the run's first edge until the one after its value."""
    width = len(pwm.thresholds.least)
    gate = unpack(byte_rows([pwm.gate & ones(width)], width), width)[0]
    spans = []
    for threshold in pwm.thresholds:
        edge = (threshold.astype(np.int64) + 1 - pwm.first).clip(0) * gate
        off = np.where(edge < pwm.edges, time_of(timestamps[edge.clip(max=pwm.edges - 1)]), end)
        spans.append(np.diff(np.minimum(cuts[:, None], off), axis=0))
    return [spans[0], spans[1] - spans[0]]
