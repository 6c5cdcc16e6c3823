"""A logic analyser's CSV export, and the sample rate that its times imply."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from tlcemu.capture.formats.csv_table import UNKNOWN, WRONG, CsvRows, CsvTable
from tlcemu.capture.reader import NO_LEVEL, CaptureReader, LevelSamples, Signal, Unreadable, excerpt
from tlcemu.trace import Levels, Times, X
from tlcemu.units import NS, SECOND, format_rate, format_time

_MIN_TIMES = 20
"""With fewer distinct times than this, a grid could be chance."""
_MANTISSAS = np.array([1.2, 1.5, 1.6, 2.4, 3, 3.2, 4.8, 6, 6.4, 8, 9.6])
_PERIODS = np.concatenate([SECOND / (_MANTISSAS * 10.0**n) for n in range(4, 9)])
"""Those of the analysers' rates whose period may be no whole number of nanoseconds."""


class CsvReader(CaptureReader):
    def __init__(self, table: CsvTable, sample_rate: float | None) -> None:
        super().__init__()
        self._table, self.size, self.warnings = table, table.text.size, table.warnings
        self._layout = layout = table.layout
        self.signals = table.signals()
        self.sample_rate = layout.sample_rate
        self._grid = None if layout.sample_rate or sample_rate else _TimeGrid()
        self._last_time: int | None = None
        self._levels: dict[Signal, int] = {}
        """The levels in the last row that was read."""
        self._seen: set[Signal] = set()
        """In a Saleae export, the signals that have had a level."""
        self._in_gap: set[Signal] = set()

    def batches(
        self, signals: Sequence[Signal], advance: Callable[[int], None]
    ) -> Iterator[Sequence[LevelSamples]]:
        yield from self._table.blocks(lambda rows: self._samples(rows, signals), advance)
        if self._table.cut:
            self.warn_cut_off()

    def _samples(self, rows: CsvRows, signals: Sequence[Signal]) -> list[LevelSamples]:
        times, end = self._table.times(rows)
        steps = np.diff(times, prepend=times[0] - 1 if self._last_time is None else self._last_time)
        if self._last_time is None:
            steps[1:2] = 1  # The first levels may share their time with the first change.
        values: dict[int, NDArray[np.int64]] = {}
        batch = []
        for signal in signals:
            levels = self._read_levels(rows, signal, values)
            changed = np.flatnonzero(np.diff(levels, prepend=np.uint8(self._levels.get(signal, 9))))
            self._levels[signal] = int(levels[-1])
            if len(merged := changed[steps[changed] == 0]):
                raise Unreadable(
                    f"has the same time on line {rows.line_of(int(merged[0])):,} as in the row "
                    "above but other levels, so its times were rounded. Export it with more "
                    "digits or as VCD, and do not save it from a spreadsheet"
                )
            samples = LevelSamples(times[changed], levels[changed])
            batch.append(self._without_gaps(signal, samples) if self._layout.by_saleae else samples)
        self.start = int(times[0]) if self.start is None else self.start
        self.end, self._last_time = end, int(times[-1])
        if self._grid:
            self._grid.add(times)
            self._assume_rate(self._grid.rate)
        return batch

    def _read_levels(
        self, rows: CsvRows, signal: Signal, values: dict[int, NDArray[np.int64]]
    ) -> Levels:
        """`values` keeps the numbers of a packed column for its other bits."""
        column = self._layout.columns[signal.channel]
        if column.base:
            if column.number not in values:
                values[column.number] = rows.integers(column)
            levels = _bit(values[column.number], signal.bit)
        else:
            levels = rows.levels(column)
        if (wrong := levels == NO_LEVEL).any():
            why = f"which is not a level of {excerpt(column.name)}: 0, 1, X or Z"
            error = rows.error_at(int(wrong.argmax()), column.number, why)
            if not rows.whole and signal.channel not in self.channel_errors:
                raise error
            self.channel_errors.setdefault(signal.channel, error)
            levels[wrong] = X
        return levels

    def _without_gaps(self, signal: Signal, samples: LevelSamples) -> LevelSamples:
        """Saleae writes X where it has no data, as after the end of a capture."""
        times, levels = samples
        keep = levels != X
        if signal not in self._seen:
            keep[: keep.argmax() if keep.any() else None] = True
        if len(known := np.flatnonzero(levels != X)):
            resumes = not keep[: known[-1]].all() or signal in self._in_gap
            if resumes and signal.channel not in self.channel_errors:
                self.warn_gaps(", where its cells hold X")
            self._seen.add(signal)
        if not keep.all():
            self._in_gap.add(signal)
        return LevelSamples(times[keep], levels[keep])

    def _assume_rate(self, rate: float | None) -> None:
        self.sample_rate = rate
        self.notes[:] = [note for note in self.notes if "grid" not in note]
        if rate:
            self.notes.append(
                f"The file states no sample rate. Its times lie on a grid of "
                f"{format_time(SECOND / rate)}, so {format_rate(rate)} is assumed. "
                "If that is wrong, give --sample-rate."
            )


def _bit(values: NDArray[np.int64], bit: int) -> Levels:
    levels = (values >> bit & 1).astype(np.uint8)
    if values.min() < 0:
        levels[values == UNKNOWN], levels[values == WRONG] = X, NO_LEVEL
    return levels


class _TimeGrid:
    """Takes the times a block at a time.

    Analysers print times to the nanosecond or finer, so at 16 MHz the steps read 62 or 63 ns. A
    period fits if all times lie within one such rounding step of its grid. The first and the last
    row only mark the ends of a capture, and may be off the grid.
    """

    def __init__(self) -> None:
        self._start: int | None = None
        self._anchor: int | None = None
        self._count = 0
        self._divisor = 0
        self._periods = _PERIODS[_PERIODS >= 4 * NS]
        self._earliest = self._latest = np.zeros(len(self._periods))
        """For each period that still fits, the furthest that a time has been from its grid."""
        self._held = np.empty(0, np.int64)

    def add(self, times: Times) -> None:
        if self._start is None:
            self._start, times = int(times[0]), times[1:]
        times, self._held = np.split(np.concatenate([self._held, times]), [-1])
        if not len(times):
            return
        self._anchor = int(times[0]) if self._anchor is None else self._anchor
        offsets = times - self._anchor
        self._count += 1 + int(np.count_nonzero(np.diff(offsets)))
        if not self._divisor or (offsets % self._divisor).any():
            self._divisor = int(np.gcd.reduce(offsets, initial=self._divisor))
        # The first few times rule out nearly every period, which makes the rest cheap.
        self._fit(offsets[:64])
        self._fit(offsets)

    def _fit(self, offsets: Times) -> None:
        periods = self._periods[:, None]
        errors = offsets - np.rint(offsets / periods) * periods
        earliest = np.minimum(self._earliest, errors.min(axis=1))
        latest = np.maximum(self._latest, errors.max(axis=1))
        fits = latest - earliest <= 1.5 * NS
        self._periods, self._earliest, self._latest = (
            self._periods[fits],
            earliest[fits],
            latest[fits],
        )

    @property
    def rate(self) -> float | None:
        """In hertz: the lowest rate that would give these times."""
        if self._count < _MIN_TIMES or self._start is None or self._anchor is None:
            return None
        period: float
        if self._divisor > NS:
            # Of two likely grids, the finer one gives a timing limit less benefit of the doubt.
            with_start = math.gcd(self._divisor, self._anchor - self._start)
            period = with_start if with_start >= 10 * NS else self._divisor
        else:
            rounding = NS if self._divisor == NS else max(self._divisor, 2)
            period = self._periods[self._latest - self._earliest <= 1.5 * rounding].max(initial=0)
        return float(f"{SECOND / period:.9g}") if period else None
