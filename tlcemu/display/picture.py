"""The picture that a display shows: which rows are selected when, and how long each LED is lit."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tlcemu.display.description import Display, Floats, LedPlacement, Rows
from tlcemu.display.digits import read_digits
from tlcemu.display.shift_register import register_outputs
from tlcemu.errors import TlcemuError
from tlcemu.model.chain import Latch
from tlcemu.parts import rise
from tlcemu.replay import Replay
from tlcemu.replay.result import TrimHistory, fault_times, trim_history, trim_scales, zero_faulty
from tlcemu.trace import Times, Trace, Wave, X, time_of
from tlcemu.trace.changes import Indices
from tlcemu.units import MS, SECOND, format_time

PERSISTENCE = 20 * MS
"""About how long the eye takes to notice a change of light."""
_BRIEF = 1 / 256
"""A visit shorter than this share of the typical one is not a refresh."""

_CELLS_AT_ONCE = 1 << 21


class Scan(NamedTuple):
    """From `times[n]` on, the rows in `patterns[states[n]]` are selected."""

    times: Times
    states: NDArray[np.int64]
    patterns: NDArray[np.bool_]
    """By `[state, row]`. A row that may or may not be selected counts as not selected."""

    @property
    def has_row(self) -> NDArray[np.bool_]:
        """By state."""
        return np.asarray(self.patterns.any(axis=1))

    def states_at(self, times: Times) -> NDArray[np.int64]:
        return self.states[np.searchsorted(self.times, times, "right") - 1]


def _scan_rows(rows: Rows | None, signals: Mapping[str, Wave], replays: Sequence[Replay]) -> Scan:
    start, end = replays[0].trace.start, replays[0].trace.end
    if rows is None:
        return Scan(np.array([start]), np.zeros(1, np.int64), np.ones((1, 1), bool))
    if rows.register:
        lines = register_outputs(rows, signals, replays[rows.chain])
    else:
        lines = [signals[name] for name in rows.signals] or _pin_levels(rows, replays[rows.chain])
    enables = [signals[rows.enable]] if rows.enable else []
    times = np.unique(np.concatenate([[start], *(wave.times for wave in lines + enables)]))
    times = times[(times == start) | ((times > start) & (times < end))]
    levels = np.stack([line.at(times) for line in lines], axis=1)
    enabled = enables[0].at(times) == 1 if enables else np.ones(len(times), bool)
    if rows.is_address:
        address = (levels == rows.active) @ (1 << np.arange(len(lines)))
        valid = enabled & (levels <= 1).all(axis=1) & (address < rows.count)
        states = np.where(valid, address, rows.count)
        patterns = np.eye(rows.count + 1, rows.count, dtype=bool)
    else:
        selected = np.packbits((levels[:, : rows.count] == rows.active) & enabled[:, None], axis=1)
        keys = np.ascontiguousarray(selected).view(f"V{selected.shape[1]}").ravel()
        _, firsts, states = np.unique(keys, return_index=True, return_inverse=True)
        patterns = np.unpackbits(selected[firsts], axis=1, count=rows.count).astype(bool)
    changed = np.diff(states, prepend=-1) != 0
    return Scan(times[changed], states[changed], patterns)


def _pin_levels(rows: Rows, replay: Replay) -> list[Wave]:
    """The level on the pin of each channel that selects a row: low while the channel is on."""
    timestamps, value, unknown = replay.history("out")
    times = np.maximum(time_of(timestamps), replay.trace.start)
    waves = []
    for channel in rows.channels:
        on, is_unknown = (bits[:, channel >> 3] >> (channel & 7) & 1 for bits in (value, unknown))
        waves.append(Wave.of(times, np.where(is_unknown, X, 1 - on)))
    return waves


class Visits:
    """A visit is all the lit time of one frame in one turn of the scan."""

    def __init__(self, frames: Indices, turns: Indices, lit: Floats) -> None:
        """These give each interval's frame, turn and lit time."""
        intervals = np.flatnonzero(lit)
        is_first = np.diff((frames + turns)[intervals], prepend=-1) != 0
        self.first: Indices = intervals[is_first]
        """The interval with which each visit starts."""
        self.frame, self.turn = frames[self.first], turns[self.first]
        self.length = np.bincount(np.cumsum(is_first) - 1, lit[intervals])
        by_length = np.lexsort((self.length, self.frame))
        self.main: Indices = by_length[np.searchsorted(self.frame, self.frame, "right") - 1]
        """The longest visit of the same frame. Its rows are those that the data was meant for."""


def _mean_rate(times: Times) -> float | None:
    """The mean rate of some events in hertz, if there are at least two."""
    span = int(times[-1] - times[0]) if len(times) else 0
    return (len(times) - 1) * SECOND / span if span else None


class Exposure(NamedTuple):
    """Picoseconds, by `[interval, channel]` or `[row, channel]`."""

    lit: Floats
    unknown: Floats
    light: Floats
    """The lit time, weighted by the current as a share of the highest. Unknown counts as that."""


class Picture:
    """A display with the chips' outputs and the row signals of one run."""

    def __init__(
        self, display: Display, replays: Sequence[Replay], signals: Mapping[str, Wave]
    ) -> None:
        self.display, self.replays, self.signals = display, replays, signals
        part = replays[0].part
        self.placement = LedPlacement(display, [replay.chain * part.channels for replay in replays])
        self.scan = _scan_rows(display.rows, signals, replays)
        self._trims = [trim_history(replay) for replay in replays]
        self.latch_times = np.unique(np.concatenate([_new_latches(each) for each in replays]))
        """When new data can reach the outputs. Frame n comes after n of these."""
        self.bounds = self.split(self.latch_times if display.rows else self.latch_times[:0])
        self.states = self.scan.states_at(self.bounds[:-1])
        self.frames = np.searchsorted(self.latch_times, self.bounds[:-1], "right")
        selected = np.flatnonzero(self.scan.has_row[self.states])
        self.turn_starts = selected[np.diff(self.states[selected], prepend=-1) != 0]
        """The first interval of each turn of the scan. A turn lasts until the next is selected."""
        totals, self.longest = self._measure(self.bounds)
        """For each interval between `bounds`, the longest time for which any one LED is lit."""
        self.shares, self.unknown, self.light = map(self.placement.picture, totals)
        """By `[y, x, colour]`, as shares of the whole time."""

    def trace(self) -> Trace:
        """The shared pins, and the display's signals under names that suit a VCD file."""
        first, own = self.replays[0].trace, self.display.own_pins
        signals = dict(self.signals)
        for chain, replay in zip(self.display.chains, self.replays, strict=True):
            signals |= {name: replay.trace.waves[pin] for pin, name in chain.pins.items()}
        waves = {pin: wave for pin, wave in first.waves.items() if pin not in own}
        for name, wave in signals.items():
            name = re.sub(r"[^!-~]|[.$]", "_", name)
            while waves.setdefault(name, wave) is not wave:
                name += "_"
        return replace(first, waves=waves)

    def between(self, start: int, end: int) -> Floats:
        """Like `shares`, for a part of the run."""
        return self._exposed(start, end)[0]

    def _exposed(self, start: int, end: int) -> list[Floats]:
        """Like `shares`, `unknown` and `light`, for a part of the run."""
        bounds = self.split(np.array([start, end]))
        totals, _ = self._measure(bounds[(start <= bounds) & (bounds <= end)])
        return [self.placement.picture(total) for total in totals]

    def _measure(self, bounds: Times) -> tuple[Floats, Floats]:
        """The three parts of an Exposure as shares by `[row, channel]`, and `longest`."""
        states = self.scan.states_at(bounds[:-1])
        is_led = np.isin(np.arange(self.placement.offsets[-1]), self.placement.channel)
        totals, longest = np.zeros((3, self.placement.rows, len(is_led))), np.zeros(len(states))
        for intervals, channels, exposure in self.exposures(bounds):
            selected = self.scan.patterns[states[intervals]].T.astype(float)
            for total, times in zip(totals, exposure, strict=True):
                if times.any():
                    total[:, channels] += selected @ times
            lit = exposure.lit.max(axis=1, where=is_led[channels], initial=0)
            longest[intervals] = np.maximum(longest[intervals], lit)
        return totals / max(int(bounds[-1] - bounds[0]), 1), longest

    def split(self, times: Times) -> Times:
        """Bounds at `times`, and wherever the selected rows, a current or a fault change."""
        trace = self.replays[0].trace
        changes = [self.scan.times, *(history.times for history in self._trims)]
        changes += [fault_times(each) for each in self.replays]
        bounds = np.concatenate([times, *changes, [trace.end]]).clip(trace.start, trace.end)
        return np.unique(bounds)

    def exposures(self, bounds: Times) -> Iterator[tuple[slice, slice, Exposure]]:
        """Some of the intervals between `bounds` from `split`, and one chain, at a time."""
        offsets = self.placement.offsets
        stride = max(_CELLS_AT_ONCE // offsets[-1], 1)
        for first in range(0, len(bounds) - 1, stride):
            some = bounds[first : first + stride + 1]
            for number, replay in enumerate(self.replays):
                channels = slice(offsets[number], offsets[number + 1])
                lit, unknown = (times.astype(float) for times in replay.on_time(some))
                zero_faulty(replay, ("led_open", "led_short"), some[:-1], lit, unknown)
                light = _weighted(lit, replay, self._trims[number], some[:-1])
                yield slice(first, first + len(lit)), channels, Exposure(lit, unknown, light)

    @cached_property
    def drawn(self) -> Floats:
        """Linear light from 0 to 1, where 1 is the longest lit LED at the highest current.

        Digits that change would be a smear, so a display that has any is drawn as it is at the end.
        """
        shares, light = self.shares, self.light
        if self.placement.digits:
            shares, _, light = self._exposed(*self._last_refresh(int(self.bounds[-1])))
        return light / (float(shares.max()) or 1)

    def digits(self, time: int | None = None) -> str:
        """What the digits read at a time, by default at the end."""
        if not self.placement.digits:
            raise TlcemuError("the display has no digits. Add a [[digits]] table to its file")
        start, end = self.bounds[[0, -1]].tolist()
        if time is not None and not start <= time <= end:
            raise TlcemuError(
                f"the digits cannot be read at {format_time(time)}. "
                f"Give a time from {format_time(start)} to {format_time(end)}"
            )
        window = self._last_refresh(end if time is None else time)
        return read_digits(self.between(*window), self.placement.digits)

    def _last_refresh(self, time: int) -> tuple[int, int]:
        """The shortest stretch before a time in which the eye gets the whole picture."""
        start = int(self.bounds[0])
        if self.display.rows:
            turns = self.turn_times[: max(np.searchsorted(self.turn_times, time), 1)]
            last, period = int(turns[-1]), self.scan_period
            if time - last > max(PERSISTENCE, period or 0):
                return time - PERSISTENCE, time  # The scan has stopped.
            return (max(last - period, start), last) if period and last > start else (start, time)
        # New data may not be lit yet, and the eye then still sees the frame before it.
        oldest = max(time - PERSISTENCE, start)
        frame = int(np.searchsorted(self.latch_times, time, "right"))
        changes = self.latch_times[:frame][np.diff(self.words[: frame + 1]) != 0]
        previous, last = np.append([oldest, oldest], changes)[-2:].clip(oldest).tolist()
        is_seen = self.words[frame] == 0 or self.between(last, time).any()
        return (last, time) if is_seen else (previous, last)

    @property
    def current_is_unknown(self) -> bool:
        """Whether the last gain or dot correction of any chip is unknown."""
        return any(history.unknown[-1].any() for history in self._trims)

    @cached_property
    def turn_times(self) -> Times:
        """When each turn starts, and at the end when the last one ends."""
        return np.append(self.bounds[self.turn_starts], self.bounds[-1])

    @cached_property
    def visits(self) -> Visits:
        turns = np.searchsorted(self.turn_starts, np.arange(len(self.states)), "right") - 1
        return Visits(self.frames, turns, self.longest * self.scan.has_row[self.states])

    @cached_property
    def words(self) -> Indices:
        """A number for each frame, which is equal where the data is. All zeros is 0."""
        ends = np.append(self.latch_times, self.bounds[-1] + 1)
        by_chain = []
        for latches in map(_data_latches, self.replays):
            words = [None, *(tuple(each.bits) for each in latches)]
            by_chain.append([words[n] for n in np.searchsorted([at.time for at in latches], ends)])
        known: dict[object, int] = {((0, 0),) * len(by_chain): 0}
        return np.array(
            [known.setdefault(each, len(known)) for each in zip(*by_chain, strict=True)]
        )

    @cached_property
    def _refreshes(self) -> list[Times]:
        """For each state of the rows, the times at which it is lit anew.

        Ghosts do not count, nor visits that are much briefer than the others.
        """
        visits, length = self.visits, self.visits.length
        if not len(length):
            return []
        # A row on which the scan has stopped is no measure for the others.
        usual = np.where(length < PERSISTENCE, length, 1)
        least = np.maximum(usual[visits.main] / 2, _BRIEF * np.average(usual, weights=usual))
        counted = np.flatnonzero(length >= least)
        first, states = visits.first[counted], self.states[visits.first[counted]]
        # The capture may start in the middle of the first visit, so only changes of row count.
        row = visits.turn[counted] if len(np.unique(states)) == 1 else states
        first, states = first[1:][np.diff(row) != 0], states[1:][np.diff(row) != 0]
        return [self.bounds[first[states == state]] for state in np.unique(states)]

    @cached_property
    def scan_period(self) -> int | None:
        """The usual time until a row is lit again. Unlike `refresh_hz`, it ignores pauses."""
        gaps = np.concatenate([[], *map(np.diff, self._refreshes)])
        return int(np.median(gaps)) if len(gaps) else None

    @cached_property
    def refresh_hz(self) -> float | None:
        """How often a row is selected, or with no rows how often new data is latched."""
        if self.display.rows is None:
            return _mean_rate(np.array([each.time for each in _data_latches(self.replays[0])]))
        rates = list(filter(None, map(_mean_rate, self._refreshes)))
        return float(np.median(rates)) if rates else None


def _data_latches(replay: Replay) -> list[Latch]:
    return [each for each in replay.latches if each.register == replay.part.registers[0].name]


def _new_latches(replay: Replay) -> Times:
    """When the latch pin rises, except where no clock has come since it last did."""
    port = replay.part.serial_ports[0]
    latches, clocks = (replay.changes.times(rise(pin)) for pin in (port.latch, port.clock))
    new: Times = latches[np.diff(np.searchsorted(clocks, latches, "right"), prepend=-1) > 0]
    return new


def _weighted(lit: Floats, replay: Replay, trims: TrimHistory, starts: Times) -> Floats:
    scales = np.array(trim_scales(replay.part))
    factors = np.where(trims.unknown, 1, scales[trims.values] / scales.max())
    if (factors == 1).all():
        return lit
    by_chip = lit.reshape(len(lit), replay.chain, -1)
    light: Floats = by_chip * factors[np.searchsorted(trims.times, starts, "right") - 1]
    return light.reshape(lit.shape)
