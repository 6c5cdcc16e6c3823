"""An oscilloscope's CSV of volts, in one file or in a file for each channel."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tlcemu.capture import limits
from tlcemu.capture.formats.csv_cells import volts_in
from tlcemu.capture.formats.csv_table import CsvRows, CsvTable
from tlcemu.capture.reader import CaptureReader, LevelSamples, Signal, Unreadable, excerpt
from tlcemu.trace import Levels, Times, X
from tlcemu.units import SECOND, format_rate, listed

Volts = NDArray[np.float32]

_MIN_SWING = 0.15
"""In volts. A 3.3 V signal through a probe that is wrongly set to ×1 still has twice this."""
_TTL_HIGH = 2.0
_HYSTERESIS = 0.1
"""Either side of the threshold, as a share of the swing."""

_OVER_RANGE = 1e6
"""Oscilloscopes write a reading beyond the screen as inf, or as 9.9E37."""


class _LogicLevels(NamedTuple):
    low: float
    high: float

    @property
    def swing(self) -> float:
        return self.high - self.low

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2


def _two_levels(volts: Volts) -> _LogicLevels | None:
    """The two levels that a channel moves between, or None if it shows only noise."""
    volts = volts[np.isfinite(volts)]
    if not len(volts):
        return None
    # A latch pulse may be a thousandth of the samples, so the search starts from the extremes.
    levels = _LogicLevels(float(volts.min()), float(volts.max()))
    for _ in range(3):
        above = volts > levels.middle
        if above.all() or not above.any():
            return None
        halves = [half[:: len(half) // 50_000 + 1] for half in (volts[~above], volts[above])]
        levels = _LogicLevels(*(float(np.median(half)) for half in halves))
    commonest = int(2 * np.count_nonzero(above) > len(above))
    noise = float(np.median(np.abs(halves[commonest] - levels[commonest])))
    return levels if levels.swing > max(_MIN_SWING, 10 * noise) else None


def _clipped(volts: Volts) -> Volts:
    """For a channel whose high or low level is off the screen: stands in logic levels for those."""
    return np.nan_to_num(volts, nan=np.nan, posinf=_TTL_HIGH, neginf=0)


def _common_levels(channels: Iterable[_LogicLevels | None]) -> _LogicLevels | None:
    """Levels that all the logic channels reach.

    The channel with the median swing sets the scale, so that neither crosstalk on an idle pin nor
    a probe on the LED supply moves the threshold.
    """
    moving = sorted((levels for levels in channels if levels), key=lambda levels: levels.swing)
    if not moving:
        return None
    usual = moving[len(moving) // 2]
    alike = [levels for levels in moving if levels.low < usual.middle < levels.high]
    return _LogicLevels(max(each.low for each in alike), min(each.high for each in alike))


def _digitised(volts: Volts, threshold: float, levels: _LogicLevels | None) -> Levels:
    """A level for each sample, and X where there is no reading.

    Noise on a slow edge makes no pulses: a crossing counts only if the signal then leaves a band
    around the threshold.
    """
    band = 0.0
    if levels:
        room = min(threshold - levels.low, levels.high - threshold) / 2
        band = max(min(_HYSTERESIS * levels.swing, room), 0)
    above = volts > threshold
    starts = np.flatnonzero(np.diff(above, prepend=~above[:1]))
    counts = np.logical_or.reduceat(np.abs(volts - threshold) >= band, starts)
    counts[0] = True
    kept = starts[counts]
    result = np.repeat(above[kept], np.diff(kept, append=len(volts))).astype(np.uint8)
    result[np.isnan(volts)] = X
    return result


class ScopeReader(CaptureReader):
    """The threshold depends on all the samples, so the whole file is read at once."""

    holds_volts = True

    def __init__(self, tables: Sequence[CsvTable], threshold: float | None) -> None:
        super().__init__()
        self._tables, self._given = tables, threshold
        self._columns = [(table, column) for table in tables for column in table.layout.columns]
        for table in tables:
            self.signals += table.signals(len(self.signals))
        self.size = sum(table.text.size for table in tables)
        self._readings = 0
        if len(self.signals) == 1 and not self.signals[0].indices:
            self.warnings.append("holds one channel. If each has its own file, name their folder")

    def batches(
        self, signals: Sequence[Signal], advance: Callable[[int], None]
    ) -> Iterator[Sequence[LevelSamples]]:
        channels = [channel for table in self._tables for channel in self._read(table, advance)]
        self.start = min(int(times[0]) for times, _ in channels)
        self.end = max(int(times[-1]) for times, _ in channels)
        if any(table.cut for table in self._tables):
            self.warn_cut_off()
        swings = {}
        for n, (_, volts) in enumerate(channels):
            column = self._columns[n][1]
            if column.base or not np.any((volts != 0) & (volts != 1) & (volts == volts)):
                continue
            if column.unknown_unit:
                self.channel_errors[n] = Unreadable(
                    f"gives {excerpt(column.name)} in {excerpt(column.unknown_unit)}, which is not "
                    "a known unit of voltage. Use another channel, or write V or mV there"
                )
            else:
                swings[n] = _two_levels(volts) or _two_levels(_clipped(volts))
        if not swings and self.channel_errors:
            raise next(iter(self.channel_errors.values()))
        common = _common_levels(swings.values())
        threshold = self._threshold(common, swings) if swings else 0
        batch = []
        for signal in signals:
            times, volts = channels[signal.channel]
            if signal.channel in swings:
                levels = _digitised(volts, threshold, common)
            else:
                levels = _digital(volts, signal.bit)
            read = np.flatnonzero(levels != X)
            changed = read[np.diff(levels[read], prepend=np.uint8(X)) != 0]
            batch.append(LevelSamples(times[changed], levels[changed]))
        yield batch

    def _threshold(
        self, common: _LogicLevels | None, swings: dict[int, _LogicLevels | None]
    ) -> float:
        if self._given is not None:
            threshold, why = self._given, "as given"
        elif common:
            threshold = round(common.middle, 2)
            why = (
                f"halfway between the levels of {common.low:z.2f} V and {common.high:z.2f} V. "
                "Set another with --threshold"
            )
        else:
            raise Unreadable(
                "holds volts, but no channel moves between two logic levels. "
                "Check the probes and the trigger, or give a --threshold"
            )
        self.notes.append(f"Volts were read with a threshold of {threshold:g} V, {why}.")
        short = [
            f"{self.signals[n].name} ({levels.low:z.2f} V to {levels.high:z.2f} V)"
            for n, levels in swings.items()
            if levels and not levels.low < threshold < levels.high
        ]
        if short:
            self.warnings.append(
                f"has changes that never cross the threshold of {threshold:g} V, on "
                f"{listed(short)}. If they are real, check the probe's attenuation and --threshold"
            )
        return threshold

    def _read(self, table: CsvTable, advance: Callable[[int], None]) -> list[tuple[Times, Volts]]:
        numbers = [n for n, (owner, _) in enumerate(self._columns) if owner is table]

        def parse(rows: CsvRows) -> tuple[Times, list[Volts]]:
            self._readings += len(rows.numbers) * len(numbers)
            if self._readings > limits.MAX_READINGS:
                raise Unreadable(
                    f"has more readings than the limit of {limits.MAX_READINGS:,}. "
                    "Save fewer points"
                )
            return table.times(rows)[0], [self._volts(rows, n) for n in numbers]

        blocks = list(table.blocks(parse, advance))
        self.warnings += [warning for warning in table.warnings if warning not in self.warnings]
        times = self._evenly_spaced(np.concatenate([times for times, _ in blocks]))
        columns = zip(*(volts for _, volts in blocks), strict=True)
        return [(times, np.concatenate(pieces)) for pieces in columns]

    def _volts(self, rows: CsvRows, channel: int) -> Volts:
        column = self._columns[channel][1]
        starts, ends = rows.spans(column.number)
        volts = np.full(len(starts), np.nan)
        filled = np.flatnonzero(ends > starts)
        if len(filled) and (quick := rows.text.floats(starts[filled], ends[filled])) is not None:
            volts[filled] = quick * column.volts
        else:
            read = partial(volts_in, unit=column.volts)
            volts[filled] = rows.parse_each(read, starts[filled], ends[filled], np.nan)
            if np.isnan(volts[filled]).any():
                row = int(filled[np.isnan(volts[filled]).argmax()])
                why = f"which is not a voltage of {excerpt(column.name)}"
                self.channel_errors.setdefault(channel, rows.error_at(row, column.number, why))
        readings: Volts = volts.clip(-_OVER_RANGE, _OVER_RANGE).astype(np.float32)
        readings[np.abs(readings) == _OVER_RANGE] *= np.inf
        return readings

    def _evenly_spaced(self, times: Times) -> Times:
        """An oscilloscope samples evenly, but may print too few digits to show that."""
        steps = np.diff(times)
        period = float(steps.mean()) if len(steps) else 0
        if period <= 0:
            raise Unreadable("has the same time in all its rows. Save more points")
        even = times[0] + np.rint(np.arange(len(times)) * period).astype(np.int64)
        rounding = steps.max() if not steps.all() else period / 2
        if np.abs(times - even).max() <= rounding and rounding < 100 * period:
            self.sample_rate = float(f"{SECOND / period:.6g}")
            note = f"The rows are evenly spaced, at a rate of {format_rate(self.sample_rate)}."
            self.notes += [] if note in self.notes else [note]
            return times if steps.all() else even
        if not steps.all():
            raise Unreadable(
                "has rows with the same time, so its times were rounded. Save it with more digits"
            )
        return times


def _digital(values: Volts, bit: int) -> Levels:
    """A digital channel of a mixed-signal oscilloscope, or one bit of a pod of them."""
    known = np.isfinite(values)
    levels: Levels = (np.where(known, values, 0).astype(np.int64) >> bit & 1).astype(np.uint8)
    levels[~known] = X
    return levels
