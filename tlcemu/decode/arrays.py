"""Small operations on the sorted arrays of times and clock indices that the rules work on."""

from bisect import bisect_left

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
Counts = NDArray[np.int64]
Integers = NDArray[np.int64]
"""Times, timestamps or clock indices. All the arguments of one call are of the same kind."""

NEVER = np.iinfo(np.int64).max
CHUNK = 1 << 15
"""Work on so many values at a time stays in the processor's cache."""


def previous(values: Integers, first: int) -> Integers:
    """For each value, the one before it."""
    return np.insert(values, 0, first)[:-1]


def count_between(values: Integers, start: Integers, stop: Integers) -> Counts:
    """How many of `values` lie in each range, `start` included and `stop` not."""
    return np.searchsorted(values, stop) - np.searchsorted(values, start)


def next_from(values: Integers, starts: Integers) -> Integers:
    """The first of `values` that is not before each start, or NEVER."""
    return np.append(values, NEVER)[np.searchsorted(values, starts)]


def among(values: Integers, others: Integers) -> Mask:
    """Which of `values` are also in `others`. Both are sorted, so this is faster than `np.isin`."""
    found = np.zeros(len(values), bool)
    for at in range(0, len(values) if len(others) else 0, CHUNK):
        some = values[at : at + CHUNK]
        near = others[bisect_left(others, some[0]) : bisect_left(others, some[-1]) + 1]
        if len(near):
            found[at : at + CHUNK] = near.take(np.searchsorted(near, some), mode="clip") == some
    return found


def distinct(values: Integers) -> Integers:
    """Sorted, with no repeats. `np.unique` would first import numpy.ma, which is slow."""
    values = np.sort(values)
    return np.delete(values, np.flatnonzero(values[1:] == values[:-1]))


def time_within(spans: tuple[Integers, Integers], starts: Integers, stops: Integers) -> Integers:
    """How much of each range lies within `spans`, which are in order and do not overlap."""
    begun, ended = spans
    total, last_end = np.insert(np.cumsum(ended - begun), 0, 0), np.insert(ended, 0, -NEVER // 2)

    def time_to(times: Integers) -> Integers:
        count = np.searchsorted(begun, times, "right")
        time: Integers = total[count] - (last_end[count] - times).clip(0)
        return time

    return time_to(stops) - time_to(starts)
