"""A steady clock as runs of pulses, which cost the same however long they are."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from tlcemu.trace.timestamps import DELTA_BITS, Times

Integers = NDArray[np.int64]

_CHUNK = 1 << 15
"""Work on so many values at a time stays in the processor's cache."""


@dataclass(frozen=True, eq=False)
class Runs:
    """Runs of equal pulses, in time order, with a row of each array for each run.

    A run counts in ticks of `tick` picoseconds from `origin`. Each edge is rounded to a picosecond
    on its own, so a clock whose period is not whole stays in step with the pins beside it.
    """

    origin: Times
    tick: NDArray[np.float64]
    start: Integers
    width: Integers
    """From a pulse's first edge to its second: the high time, if the pin is low between pulses."""
    period: Integers
    pulses: Integers

    @classmethod
    def of(cls, origin: int, tick: float, rows: Sequence[Sequence[int]] | Integers) -> Self:
        """Each row has a start, a width, a period and a count of pulses."""
        table = np.array(rows, np.int64).reshape(-1, 4)
        return cls(np.full(len(table), origin), np.full(len(table), float(tick)), *table.T.copy())

    @classmethod
    def joined(cls, pieces: Sequence["Runs"]) -> Self:
        pieces = pieces or [cls.of(0, 1, [])]
        return cls(*(np.concatenate([getattr(p, f.name) for p in pieces]) for f in fields(cls)))

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, rows: NDArray[np.bool_]) -> "Runs":
        return Runs(*(getattr(self, field.name)[rows] for field in fields(self)))

    @cached_property
    def first_times(self) -> Times:
        return self._time(self.origin, self.tick, self.start)

    @cached_property
    def edges_before(self) -> Integers:
        """How many edges the runs before each have. One more entry has those of all."""
        return np.concatenate([[0], np.cumsum(2 * self.pulses)])

    def times(self, run: Integers, edge: Integers) -> Times:
        """The time of that edge of each of those runs."""
        ticks = self.start[run] + (edge >> 1) * self.period[run] + (edge & 1) * self.width[run]
        return self._time(self.origin[run], self.tick[run], ticks)

    def count_to(self, times: Times) -> Integers:
        """How many edges there have been up to and including each time."""
        run = np.maximum(np.searchsorted(self.first_times, times, "right") - 1, 0)
        return self.edges_before[run] + self._count_in(run, times)

    def within(self, start: int, end: int) -> "Runs":
        """The pulses whose edges both come after `start` and before `end`."""
        every = np.arange(len(self))
        first = self._count_in(every, np.full(len(self), start)) + 1 >> 1
        pulses = (self._count_in(every, np.full(len(self), end - 1)) >> 1) - first
        later = self.start + first * self.period
        return Runs(self.origin, self.tick, later, self.width, self.period, pulses)[pulses > 0]

    def _count_in(self, run: Integers, times: Times) -> Integers:
        origin, tick, period = self.origin[run], self.tick[run], self.period[run]
        start, pulses = self.start[run], self.pulses[run]
        near = np.clip((times - origin.astype(float)) / tick, start - 2, start + pulses * period)
        # The division is right to within a tick, and the two comparisons make it exact.
        ticks = near.astype(np.int64)
        ticks += self._time(origin, tick, ticks + 1) <= times
        ticks -= self._time(origin, tick, ticks) > times
        whole, rest = np.divmod(ticks - start, period)
        counts: Integers = np.clip(2 * whole + 1 + (rest >= self.width[run]), 0, 2 * pulses)
        return counts

    @staticmethod
    def _time(origin: Times, tick: NDArray[np.float64], ticks: Integers) -> Times:
        return origin + (ticks * tick + 0.5).astype(np.int64)


class _Singles:
    """A sorted array of times."""

    def __init__(self, singles: Times) -> None:
        self.singles = singles

    def __len__(self) -> int:
        return len(self.singles)

    def take(self, indices: Integers) -> Times:
        return self.singles[indices]

    def item(self, index: int) -> int:
        return self.singles.item(index)

    def count_to(self, times: Times) -> Integers:
        return self.singles.searchsorted(times, "right")


class _Merged(_Singles):
    """Single times, and the edges of the runs that lie between them, as one sorted list."""

    def __init__(self, singles: Times, runs: Runs) -> None:
        self.singles, self.runs = singles, runs
        self.firsts = np.searchsorted(singles, runs.first_times) + runs.edges_before[:-1]
        """The index of each run's first edge."""
        self._latest = (0, 0, 0, 0.0, 0, 0, 0)

    def __len__(self) -> int:
        return len(self.singles) + int(self.runs.edges_before[-1])

    def take(self, indices: Integers) -> Times:
        runs = self.runs
        begun = np.searchsorted(self.firsts, indices, "right")
        run = np.maximum(begun - 1, 0)
        edge = indices - self.firsts[run]
        is_single = (edge < 0) | (edge >= 2 * runs.pulses[run])
        times = runs.times(run, edge)
        if is_single.any():
            singles = self.singles.take(indices - runs.edges_before[begun], mode="clip")
            times = np.where(is_single, singles, times)
        return times

    def count_to(self, times: Times) -> Integers:
        return super().count_to(times) + self.runs.count_to(times)

    def item(self, index: int) -> int:
        """The same as `take`, and many times faster for one index."""
        if not self._latest[0] <= index < self._latest[1]:
            runs, run = self.runs, int(self.firsts.searchsorted(index, "right")) - 1
            first = self.firsts.item(run)
            if run < 0 or index >= (stop := first + 2 * runs.pulses.item(run)):
                return self.singles.item(index - runs.edges_before.item(run + 1))
            place = (runs.start.item(run), runs.width.item(run), runs.period.item(run))
            self._latest = (first, stop, runs.origin.item(run), runs.tick.item(run), *place)
        first, _, origin, tick, start, width, period = self._latest
        pulses, is_second = divmod(index - first, 2)
        return origin + int((start + pulses * period + is_second * width) * tick + 0.5)


class RunTimes(NDArrayOperatorsMixin):
    """Stands in for a sorted array of times, or of timestamps if it has a `delta`.

    Its length, indexing, slicing, `take`, `item` and `searchsorted` leave the runs as they are.
    Any other use works too, on the expanded array.
    """

    __slots__ = ("_delta", "_indices", "_source")

    def __init__(self, source: _Singles, indices: range, delta: int | None = None) -> None:
        self._source, self._indices, self._delta = source, indices, delta

    @staticmethod
    def of(singles: Times, runs: Runs) -> Times:
        source = _Merged(singles, runs)
        return cast(Times, RunTimes(source, range(len(source))))

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, slice):
            if (indices := self._indices[key]).step > 0:
                return RunTimes(self._source, indices, self._delta)
        elif isinstance(key, int | np.integer):
            return np.int64(self.item(int(key)))
        elif not isinstance(key, tuple) and np.asarray(key).dtype.kind == "i":
            return self.take(key)
        return self.expanded()[key]

    def item(self, index: int) -> int:
        time = self._source.item(self._indices[index])
        return time if self._delta is None else time << DELTA_BITS | self._delta

    def take(self, indices: Any, mode: str = "raise") -> Times:
        indices, size = np.asarray(indices, np.int64), len(self)
        if mode == "clip":
            indices = indices.clip(0, size - 1)
        if indices.size and not (-size <= (least := indices.min()) and indices.max() < size):
            raise IndexError(f"an index is out of bounds for size {size}")
        if indices.size and least < 0:
            indices = indices % size
        return self._values(self._indices.start + self._indices.step * indices)

    def searchsorted(self, values: Any, side: str = "left", sorter: None = None) -> Any:
        last = np.asarray(values, np.int64) - (side == "left")
        if self._delta is not None:
            last = last - self._delta >> DELTA_BITS
        return self._positions(self._source.count_to(last))

    def expanded(self) -> Times:
        times = np.empty(len(self), np.int64)
        for at in range(0, len(self), _CHUNK):
            some = self._indices[at : at + _CHUNK]
            times[at : at + _CHUNK] = self._values(np.arange(some.start, some.stop, some.step))
        return times

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Times:
        return np.asarray(self.expanded(), dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        arrays = (each.expanded() if isinstance(each, RunTimes) else each for each in inputs)
        return getattr(ufunc, method)(*arrays, **options)

    def __iter__(self) -> Iterator[np.int64]:
        return iter(self.expanded())

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.expanded(), name)

    def _values(self, indices: Integers) -> Times:
        times = self._source.take(indices)
        return times if self._delta is None else times << DELTA_BITS | self._delta

    def _positions(self, indices: Integers) -> Integers:
        """For indices of the source, how many of this view's entries come before each."""
        own = self._indices
        positions: Integers = np.clip(-((own.start - indices) // own.step), 0, len(own))
        return positions


def stamped(times: Times, delta: int) -> Times:
    """The timestamps of a clock's edges of one kind. Each is worked out when it is asked for."""
    given: object = times
    if isinstance(given, RunTimes):
        return cast(Times, RunTimes(given._source, given._indices, delta))
    return cast(Times, RunTimes(_Singles(times), range(len(times)), delta))


def take_each(arrays: Sequence[Times], rows: Integers, indices: Integers) -> Times:
    """Looks up the first `rows[0]` rows of `indices` in `arrays[0]`, and so on."""
    views = cast(Sequence[RunTimes], arrays)
    first = views[0]
    if all(isinstance(view, RunTimes) and view._source is first._source for view in views):
        starts = np.repeat([view._indices.start for view in views], rows)
        return first._values(starts[:, None] + first._indices.step * indices)
    stops = np.cumsum(rows).tolist()
    pieces = zip(arrays, [0, *stops], stops, strict=False)
    return np.concatenate([array.take(indices[start:stop]) for array, start, stop in pieces])


def close_pairs(starts: Times, ends: Times, least: int) -> Iterator[tuple[Times, Times]]:
    """Chunks of the pairs `starts[n], ends[n]`, with all that are less than `least` apart.

    Both are slices of one pin's times, by steps of 2 if it has runs. Of a run whose pairs are not
    so close, only the first is given.
    """
    first, last = cast(RunTimes, starts), cast(RunTimes, ends)
    if not isinstance(first, RunTimes):
        for at in range(0, len(ends), _CHUNK):
            yield starts[at : at + _CHUNK], ends[at : at + _CHUNK]
        return
    source = cast(_Merged, first._source)
    runs = source.runs
    low, high = first._positions(source.firsts), last._positions(source.firsts + 2 * runs.pulses)
    tick, low, high = runs.tick[low < high], low[low < high], high[low < high]
    is_safe = np.floor(np.rint((ends[low] - starts[low]) / tick) * tick) >= least
    skipped = np.concatenate([[0], np.cumsum((high - low - 1)[is_safe])])
    jumps, total = low[is_safe] + 1 - skipped[:-1], len(ends) - int(skipped[-1])
    for at in range(0, total, _CHUNK):
        kept = np.arange(at, min(at + _CHUNK, total))
        kept += skipped[np.searchsorted(jumps, kept, "right")]
        yield starts[kept], ends[kept]


def shortest_gap(times: Times) -> int:
    """The least difference between neighbours, or the largest integer if there are none."""
    # The two gaps of a run's pulses differ, so each is looked at on its own.
    step = 2 if isinstance(cast(object, times), RunTimes) else 1
    pairs = (close_pairs(times[n:-1:step], times[n + 1 :: step], 0) for n in range(step))
    gaps = (int((ends - starts).min()) for each in pairs for starts, ends in each)
    return min(gaps, default=np.iinfo(np.int64).max)
