"""Measures what a signal does: whether it acts like a clock, latch, data, select or enable."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tlcemu.capture.reader import Signal
from tlcemu.decode import names
from tlcemu.decode.arrays import Mask
from tlcemu.decode.frames import Frames
from tlcemu.trace import ClockIndices, Times, Toggles, Wave, Z
from tlcemu.units import NS, US

Scores = NDArray[np.float64]

BYTE = 8
MAX_EDGES = 4000
"""How many edges of a signal the tests look at."""
NEVER = np.iinfo(np.int64).max // 2

CLEAR_LEAD = 2.5
"""A choice with a smaller lead over its nearest rival is uncertain."""
TIE = 0.5
"""With a smaller lead than this there is no best guess."""

_SLOW_TO_SEARCH = 100_000
_KEPT_SEARCHES = 48

CREDIBLE_LATCH = 1.8
"""The points below which a signal does not act like a latch."""

STILL, UNRELATED = -2.0, -6.0
CREDIBLE_DATA = 3.0
"""The points from which a signal clearly acts like data."""
WHOLE_FRAMES = 2.9
"""The most for a signal that is set just in time for a frame, but never changes within one."""
_SLOWEST_OUTPUT = 60 * NS

POSSIBLE = 1.5
"""The points of a signal that could be a pin, though nothing shows that it is."""
LIKELY = 3.5
"""The most that an unrelated signal earns by chance, now and then."""


class Evidence(NamedTuple):
    """What a signal's behaviour says about its being one pin."""

    points: float
    reason: str = ""


class Candidate:
    """A wave, with all the signals that carry it."""

    def __init__(self, signal: Signal, wave: Wave, complete: bool = True) -> None:
        self.signals = [signal]
        self.wave = wave
        self.complete = complete
        """False if only its start was read. It can then be a rival, but not a pin."""
        times, levels = wave
        if levels.max(initial=0) > 1:
            times, levels = Wave.of(times[levels <= 1], levels[levels <= 1])
        self.toggles = Toggles(int(levels[:1].sum()), times[1:])
        self.edges = self.toggles.times
        self.ends_high = bool(levels[-1:].sum())
        self._counts: dict[bytes, ClockIndices] = {}

    @cached_property
    def rises(self) -> Times:
        return self.toggles.edges(1)

    @cached_property
    def pulses(self) -> tuple[Times, Times]:
        """The start and end times of its first high pulses. The last may never end."""
        return _pairs(self.edges[:MAX_EDGES][self.toggles.initial :], self.edges[MAX_EDGES:])

    @cached_property
    def lows(self) -> tuple[Times, Times]:
        """The same for its low pulses."""
        return _pairs(self.edges[:MAX_EDGES][1 - self.toggles.initial :], self.edges[MAX_EDGES:])

    @cached_property
    def period(self) -> float:
        """The usual time from one rising edge to the next."""
        return median(np.diff(self.rises[:MAX_EDGES]))

    @cached_property
    def runs_freely(self) -> bool:
        """Whether it never pauses, like the clock of an FPGA."""
        periods = np.diff(self.rises[: 8 * MAX_EDGES])
        return len(periods) >= BYTE and periods[1:].max() < 1.6 * self.period

    @cached_property
    def is_periodic(self) -> bool:
        """Whether it repeats at a fixed rate, like the output of a timer."""
        rises, falls = self.pulses
        return len(rises) >= 4 and any(
            share(abs(steps - median(steps)) <= 0.02 * median(steps)) >= 0.85
            for steps in (np.diff(rises), np.diff(falls[:-1]))
        )

    def high_at(self, times: Times) -> Mask:
        """A change at the very instant counts."""
        high: Mask = np.searchsorted(self.edges, times, "right") & 1 != self.toggles.initial
        return high

    def count(self, times: Times) -> ClockIndices:
        """The number of rising edges up to each time."""
        if len(self.rises) < _SLOW_TO_SEARCH:
            return np.searchsorted(self.rises, times, "right")
        # Every guess that has this signal as its clock asks about the edges of the same others.
        if (key := times.tobytes()) not in self._counts:
            if len(self._counts) == _KEPT_SEARCHES:
                self._counts.clear()
            self._counts[key] = np.searchsorted(self.rises, times, "right")
        return self._counts[key].copy()

    def around(self, times: Times) -> tuple[Times, Times]:
        """For each time, how long ago it last rose and how soon it next does, or about NEVER."""
        done, last = self.count(times), len(self.rises) - 1
        if last < 0:
            return np.full(len(times), NEVER), np.full(len(times), NEVER)
        since = np.where(done > 0, times - self.rises[done - 1], NEVER)
        return since, np.where(done <= last, self.rises[np.minimum(done, last)] - times, NEVER)

    def duty(self, start: int, end: int) -> float:
        """About how much of the time from `start` to `end` it is high."""
        golden = np.arange(1, 400) * 0.6180339887 % 1  # Even steps could hit one phase only.
        return share(self.high_at(start + (golden * (end - start)).astype(np.int64)))


def share(mask: Mask) -> float:
    return np.count_nonzero(mask) / len(mask) if len(mask) else 0.0


def median(values: Times) -> float:
    """The lower median, or 0 of nothing. On short arrays it is much quicker than numpy's."""
    return float(np.sort(values)[(len(values) - 1) // 2]) if len(values) else 0.0


def regularity(delays: Times, slack: float) -> float:
    """The share of `delays` that lie within a quarter of their median, plus `slack`."""
    usual = median(delays)
    return share(abs(delays - usual) <= usual / 4 + slack)


def _pairs(edges: Times, later: Times) -> tuple[Times, Times]:
    starts = edges[::2]
    return starts, np.concatenate([edges[1::2], later[:1], [NEVER]])[: len(starts)]


class Framing:
    """`fit` gives each frame length from 0 to 1, for how well it suits the chip."""

    def __init__(
        self, clock: Candidate, latch: Candidate, fit: Callable[[ClockIndices], Scores], end: int
    ) -> None:
        self.clock, self.latch, self.end = clock, latch, end
        self.rises, self.falls = latch.pulses
        frames = Frames(clock.count(self.rises))
        self.ends, self.clocks = frames.ends, frames.clocks
        self.covered = clock.count(self.falls - 1) - self.ends
        """The number of clocks during each pulse."""
        while_low = self.clocks[1:] - self.covered[:-1]
        spans_frames = len(self.ends) > 2 and share(self.covered[:-1] > 1) >= 0.5
        self.pulses_low = spans_frames and share(while_low == 0) > 0.9
        """Whether it is high for all clocks, and its rising edges end short low pulses."""
        whole_bytes = (while_low > 0) & (while_low % BYTE == 0)
        self.selects = (
            spans_frames
            and share(whole_bytes) > 0.9
            and fit(while_low).mean() >= fit(self.clocks[1:]).mean()
            and self._falls_just_before_burst()
        )
        """Whether it is a chip select, on a bus where other devices are clocked meanwhile."""
        if self.selects:
            self.clocks[1:] = while_low
        if self.pulses_low or self.selects:
            self.covered = np.zeros_like(self.covered)
        self.framed: Mask = (self.clocks >= BYTE - 1) & (self.covered <= 1)
        """The pulses that come after a frame."""
        self.frames = int(np.count_nonzero(self.framed))
        self._fit = fit

    @cached_property
    def usual(self) -> int:
        """The most common number of clocks in a frame."""
        lengths = self.clocks[self.framed if self.frames else self.clocks >= BYTE]
        values, counts = np.unique(lengths, return_counts=True)
        return int(values[len(values) - 1 - counts[::-1].argmax()]) if len(values) else 0

    @cached_property
    def times(self) -> Times:
        """When the frames are latched."""
        return self.rises[self.framed] if self.frames else self.rises

    @cached_property
    def delays(self) -> Times:
        """From each frame's last clock to its latch."""
        return self.clock.around(self.times)[0]

    @cached_property
    def latch_delay_regularity(self) -> float:
        """From 0 to 1: how closely the pulses keep time with the frames."""
        period = self.clock.period
        if self.frames >= 3:
            return regularity(self.delays, period)
        return share(self.delays <= 100 * period + 20 * US)

    @cached_property
    def quality(self) -> float:
        """From 0 to 1: how much the average pulse looks like a latch after a frame."""
        clocks, covered = self.clocks, self.covered
        if not self.usual:
            return 0.0
        repeated = clocks == self.usual
        fit = self._fit(clocks) * (0.85 + 0.15 * repeated)
        if np.count_nonzero(repeated) > 2:
            fit = np.maximum(fit, 1.4 * fit * repeated).clip(max=np.maximum(fit, 0.8))
        # Some controllers keep the latch high over the last clock. So does a lone 1 in the data.
        values = fit * (clocks >= BYTE - 1) * np.where(covered > 1, 0.3, 1 - 0.3 * covered)
        # A pulse over one clock of a short frame may be a command, and the first frame may be cut.
        counted = (covered != 1) | (values > 0.5) | (share(covered == 1) > 0.7)
        counted[0] = values[0] >= values.mean()
        return float(values[counted].mean()) if counted.any() else 0.0

    @cached_property
    def rests_high(self) -> bool:
        """Whether the latch is low only around the clocks, as a chip select is."""
        if self.pulses_low or self.selects:
            return True
        if len(self.rises) < 2:
            return bool(len(self.falls)) and self.falls[-1] == NEVER
        return self.latch.duty(int(self.rises[0]), int(self.rises[-1])) > 0.45 or bool(
            self.latch.toggles.initial and self.latch.ends_high
        )

    @cached_property
    def points(self) -> float:
        """From -1, for a signal that is nothing like a latch, to 9."""
        if not self.quality:
            return -1.0
        weight = min(9.0, 4 + 1.8 * float(np.log2(max(self.frames, 1))))
        points = weight * self.quality * (0.5 + 0.5 * self.latch_delay_regularity)
        unusual = self.pulses_low or self.selects
        return points * (0.3 if unusual else 0.5 if self.rests_high else 1)

    def _falls_just_before_burst(self) -> bool:
        """Whether the latch falls just before a clock, and well after the one before that."""
        since, until = self.clock.around(self.falls[:-1])
        return share((until < since) & (until <= 40 * self.clock.period + 30 * US)) > 0.9

    def within_frames(self, times: Times) -> Mask:
        """Which of `times` lie between two clocks with no latch between them."""
        done, latches = self.clock.count(times), self.latch.rises
        inside = (done > 0) & (done < len(self.clock.rises))
        done = done[inside]
        before, after = self.clock.rises[done - 1], self.clock.rises[done]
        inside[inside] = np.searchsorted(latches, before) == np.searchsorted(latches, after)
        return inside

    def after_latch(self, times: Times) -> Times:
        """How long after the start of the latest latch pulse each time is."""
        return self.latch.around(times)[0]

    def is_inside(self, outer: Candidate) -> bool:
        """Whether nearly all latch pulses lie within high pulses of `outer`."""
        within = outer.high_at(self.rises) & outer.high_at(self.falls - 1)
        wider = outer.high_at(self.rises - 1) | outer.high_at(self.falls)
        return share((within & wider)[self.framed][self.frames > 3 :]) >= 0.75

    def is_select(self, wire: Candidate) -> bool:
        """Whether `wire` goes low just for bursts of this clock, and waits high between them."""
        falls, rises = wire.lows
        first, after = self.clock.count(falls), self.clock.count(rises)
        bursts = (after - first >= BYTE) & (rises < NEVER)
        if share(bursts) < 0.7 or share(wire.high_at(self.times)) < 0.9:
            return False
        falls, rises, first, after = falls[bursts], rises[bursts], first[bursts], after[bursts]
        lead, lag = self.clock.rises[first] - falls, rises - self.clock.rises[after - 1]
        # An output enable would fall soon after the latch, not just before the next clock.
        waited = np.minimum(self.after_latch(falls), falls - int(wire.wave.times[0]))
        span = median(rises - falls)
        return median(lead) < 0.6 * median(waited) and median(lead + lag) < 0.8 * span


class Select(NamedTuple):
    """A signal that is low for some of the bursts of the clock, and high for the others."""

    wire: Candidate
    ours: bool
    """True if it is low for the chips' frames, and so high for other devices' transfers."""
    doubtful: bool
    """True if it might just as well be the other way round."""

    def other_device_at(self, times: Times) -> Mask:
        high = self.wire.high_at(times)
        return high if self.ours else ~(high & self.wire.high_at(times - 1))


def find_selects(framing: Framing, wires: Sequence[Candidate], bits: int) -> list[Select]:
    """`bits` is the length of one chip's frame."""
    if framing.selects:
        return [Select(framing.latch, ours=True, doubtful=False)]
    found = [select for wire in wires if (select := _select(framing, wire, bits))]
    # An output enable may be low for the same clocks as a select, but for longer.
    clocks = framing.clock.rises[:MAX_EDGES]
    found.sort(key=lambda select: -select.wire.duty(int(clocks[0]), int(clocks[-1])))
    theirs = {select.other_device_at(clocks).tobytes(): select for select in reversed(found)}
    found = [select for select in found if select in theirs.values()]
    # The chips' own select adds nothing if those of the other devices were recorded.
    return [select for select in found if not select.ours] or found[:1]


def other_device_wave(selects: Sequence[Select], start: int) -> Wave:
    times = np.unique(np.concatenate([[start], *(select.wire.edges for select in selects)]))
    high = [select.wire.high_at(times) == select.ours for select in selects]
    return Wave.of(times, np.any(high, axis=0).astype(np.uint8))


def _select(framing: Framing, wire: Candidate, bits: int) -> Select | None:
    clock, (falls, rises) = framing.clock, wire.lows
    if not wire.complete or not framing.frames or not 0 < len(falls) * BYTE <= len(clock.rises):
        return None
    falls, rises = falls[rises < NEVER], rises[rises < NEVER]
    first, after = clock.count(falls), clock.count(rises)
    lengths = after - first
    whole_bytes = (lengths > 0) & (lengths % BYTE == 0)
    whole_bytes &= framing.latch.count(falls) == framing.latch.count(rises - 1)
    if share(whole_bytes) < 0.8 or share(wire.high_at(framing.times)) < 0.9:
        return None
    falls, rises, first, after = (each[whole_bytes] for each in (falls, rises, first, after))
    starts, stops = clock.rises[first], clock.rises[after - 1]
    period = median((stops - starts) // (after - first - 1))
    # Data changes half a period before a clock. A select needs the clock to pause.
    pauses = np.concatenate([clock.around(starts - 1)[0], clock.around(stops)[1]])
    slack = median(starts - falls) + median(rises - stops)
    # Without a name, it takes several pulses or a close fit to show that this is no accident.
    named = any(names.is_select_name(signal.name) for signal in wire.signals)
    most = 40 * period + 30 * US if named or len(falls) > 2 else 6 * period
    if share(pauses > (1.1 if named else 1.2) * period) < 0.9 or not period < slack < most:
        return None

    ends = framing.ends[framing.framed]
    if len(wire.edges) > MAX_EDGES:
        ends = ends[: max(1, int(np.searchsorted(ends, after[-1])))]
    done = np.concatenate([[0], np.cumsum(after - first)])[np.searchsorted(after, ends, "right")]
    under, outside = np.diff(done, prepend=0), np.diff(ends - done, prepend=0)
    before_latch = share(~wire.high_at(clock.rises[ends - 1]))
    # Ignore an unnamed select with few pulses if it would split whole frames.
    broken = (under % bits > 1) & (outside % bits > 1) & ((under + outside) % bits <= 1)
    if not named and len(falls) <= 3 and share(broken[under > 0]) == 1:
        return None
    if before_latch < 0.5:
        # Being low for a frame of ours now and then is no sign of another device.
        return None if before_latch and not outside.all() else Select(wire, False, False)
    if len(ends) > 2:
        under, outside = under[1:], outside[1:]  # The first frame may be cut.
    if before_latch < 1 or share((outside > 0) & (outside % BYTE == 0)) < 0.3:
        return None  # It is ours, and the clock is not shared.
    # It is low just before the latches. Either it is ours, or its device spoils each frame.
    fits = [
        median(counts) > 0 and share((counts == median(counts)) & (counts % bits == 0)) >= 0.9
        for counts in (under, outside)
    ]
    return Select(wire, ours=bool(fits[0] or not fits[1]), doubtful=bool(fits[0] == fits[1]))


def data_points(wire: Candidate, framing: Framing, selects: Sequence[Select] = ()) -> float:
    """From -6 to 6: how well it keeps step with the clock, outside other devices' transfers."""
    clock = framing.clock
    if not len(wire.edges) or len(clock.rises) < 2:
        return STILL
    rises, falls = wire.pulses
    covered = clock.count(falls) - clock.count(rises - 1)
    # No clock sees the pulses of an unrelated signal. But data may rest high between bytes.
    since, until = clock.around(rises)
    rests = (since <= 1.2 * clock.period) & (since + until > 1.2 * clock.period)
    if np.count_nonzero((covered == 0) & ~rests) > max(1, 0.25 * len(covered)):
        return UNRELATED
    # A timer's pulses have one length in time, whether or not the clock runs meanwhile.
    # So do the long rests of data between scanned rows, but each of its edges leads a clock.
    between_bursts = median(covered) * clock.period < 0.2 * median(falls - rises)
    in_step = share(clock.around(wire.edges[:MAX_EDGES])[1] <= 1.1 * clock.period) >= 0.9
    timed = wire.is_periodic and _is_fixed(falls - rises) and not (between_bursts and in_step)
    if timed and share(covered == median(covered)) < 0.7 and np.ptp(covered[:-1]) > 1:
        return UNRELATED
    edges = wire.edges[:MAX_EDGES]
    rising = np.arange(len(edges)) & 1 == wire.toggles.initial
    own = ~_other_device_at(edges, wire, selects)
    edges, rising = edges[own], rising[own]
    if not len(edges):
        return STILL
    since, until = clock.around(edges)
    done = clock.count(edges)
    following = np.minimum(done, len(clock.rises) - 2)
    period = np.clip(clock.rises[following + 1] - clock.rises[following], 0, 3 * clock.period)
    period = np.maximum(period, clock.period)
    leads = until <= 1.1 * period
    in_burst = leads & (since <= 1.3 * period - until) & framing.within_frames(edges)

    points = _phase_points(clock, edges[leads], since[leads], until[leads], rising[leads])
    points += _pause_points(framing, edges, leads, since, until, rising)
    # Data has no cause to change more than twice between two clocks.
    points -= 1.5 * np.count_nonzero(done[2:] == done[:-2])
    if (count := np.count_nonzero(in_burst)) >= 2:
        return float(np.clip(points - 1, UNRELATED, min(6, 1.5 + count / 2)))
    # Whole frames of ones or zeros. A row address or a select looks much the same.
    sampled = wire.high_at(clock.rises[:MAX_EDGES])
    if not sampled.any() or not leads.any():
        return min(points, STILL)
    prompt = max(share((until <= 0.8 * period)[each]) for each in (rising, ~rising)) >= 0.8
    return float(
        np.clip(points, UNRELATED, 0.5 if not prompt else 1.5 if sampled.all() else WHOLE_FRAMES)
    )


def _is_fixed(widths: Times) -> bool:
    return share(abs(widths - median(widths)) <= 0.02 * median(widths)) >= 0.7


def _other_device_at(times: Times, wire: Candidate, selects: Sequence[Select]) -> Mask:
    busy = np.zeros(len(times), bool)
    for select in selects:
        if select.wire is not wire:
            busy |= select.other_device_at(times)
    return busy


def _phase_points(
    clock: Candidate, edges: Times, since: Times, until: Times, rising: Mask
) -> float:
    """Log-odds that edges come at a fixed point of the clock's cycle, and not by chance."""

    def odds(hits: int, count: int, chance: float) -> float:
        return hits * math.log(0.9 / chance) + (count - hits) * math.log(0.1 / (1 - chance))

    window, by_offset = 0.15 * clock.period, 0.0
    for direction in (rising, ~rising):  # Data that returns to 0 falls at a phase of its own.
        if count := int(np.count_nonzero(direction)):
            offsets = (until[direction], since[direction])
            hits = max(np.count_nonzero(abs(each - median(each)) <= window) for each in offsets)
            by_offset += odds(int(hits) - 1, count - 1, 0.35)
    rises, falls = clock.pulses
    low = float(np.clip(1 - median(falls - rises) / clock.period, 0.55, 0.9))
    return max(by_offset, odds(int(np.count_nonzero(~clock.high_at(edges))), len(edges), low))


def _pause_points(
    framing: Framing, edges: Times, leads: Mask, since: Times, until: Times, rising: Mask
) -> float:
    """Log-odds from how seldom it changes while the clock pauses."""
    clock = framing.clock
    rises = clock.rises[:MAX_EDGES]
    span = (rises[-1] if len(clock.rises) > MAX_EDGES else framing.end) - clock.wave.times[0]
    busy = float(np.clip(len(rises) * clock.period / max(int(span), 1), 0.05, 0.9))
    idle = ~leads
    # Data may go back to rest after a frame, or show its first bit early, but not at random.
    for offsets in (since, until, framing.after_latch(edges)):
        for direction in (rising, ~rising):
            these = offsets[idle & direction]
            usual = median(these)
            alike = abs(offsets - usual) <= min(usual / 8, 50 * clock.period) + clock.period
            if usual < NEVER and (len(these) > 2 or usual <= 3 * clock.period):
                idle &= ~(direction & alike) if share(alike[idle & direction]) >= 0.6 else True
    stray = np.count_nonzero(idle & (since < NEVER))
    return min(3, np.count_nonzero(leads) * math.log(0.95 / busy)) - 1.5 * max(int(stray) - 1, 0)


def follows_clock(wire: Candidate, framing: Framing, selects: Sequence[Select] = ()) -> bool | None:
    """Whether it changes just after rising clocks or latches, like a chip's serial output.

    None if it never changes, or the clock is too fast to tell.
    """
    clock, edges = framing.clock, wire.edges[:MAX_EDGES]
    edges = edges[~_other_device_at(edges, wire, selects)]
    if not len(edges):
        return None
    since = clock.around(edges)[0]
    soon = max(0.35 * clock.period, _SLOWEST_OUTPUT)
    prompt = (since <= soon) & clock.high_at(edges)
    if wire is framing.latch:
        return share(prompt[wire.high_at(edges)]) >= 0.7
    if share(prompt | (framing.after_latch(edges) <= soon)) >= 0.7 and prompt.any():
        return True
    return None if clock.period <= 2 * _SLOWEST_OUTPUT else False


def changes_in_own_transfers(wire: Candidate, selects: Sequence[Select]) -> bool:
    """Whether it changes at all outside other devices' transfers."""
    edges = wire.edges[:MAX_EDGES]
    return share(~_other_device_at(edges, wire, selects)) > 0.05


def serves_all_devices(wire: Candidate, framing: Framing, selects: Sequence[Select]) -> bool:
    """On a shared bus the data line is not a select, and it carries the other devices' data too."""
    others = [select for select in selects if select.wire is not wire]
    if len(others) < len(selects):
        return median(framing.clock.around(wire.lows[0])[1]) < 0.8 * framing.clock.period
    return not others or bool(_other_device_at(wire.edges[:MAX_EDGES], wire, others).any())


def is_copy(wire: Candidate, source: Candidate, clock: Candidate) -> bool:
    """Whether the clock samples the same bits from both, give or take a pipeline stage or two."""
    one, other = (each.high_at(clock.rises[:MAX_EDGES] - 1) for each in (wire, source))
    return len(one) > BYTE and any(
        np.array_equal(one[2:-2], np.roll(other, shift)[2:-2]) for shift in range(-2, 3)
    )


def is_echo(wire: Candidate, source: Candidate, clock: Candidate, longest: int) -> bool:
    """Whether `wire` repeats the bits of `source` some whole bytes later, up to `longest`."""
    clocks = clock.rises[:MAX_EDGES] - 1
    sent, seen = source.high_at(clocks), wire.high_at(clocks)
    if len(clocks) < 2 * BYTE or not seen.any() or seen.all():
        return False
    changed = np.flatnonzero(seen[1:] != seen[:-1])[-200:]
    for delay in range(BYTE, min(longest, len(clocks) - BYTE) + 1, BYTE):
        late = changed[changed >= delay] - delay
        likely = 2 * len(late) > len(changed) and share(sent[late] != sent[late + 1]) >= 0.9
        if likely and share(sent[:-delay] == seen[delay:]) >= 0.97:
            return True
    return False


def blanking_evidence(wire: Candidate, framing: Framing) -> Evidence:
    edges, latches = wire.edges[:MAX_EDGES], framing.times
    if not len(edges):
        return Evidence(POSSIBLE if wire.ends_high else 0, "it stays high")
    fast = 0 < wire.period <= min(1.05 * framing.clock.period, 2 * US)
    if not len(latches) or (fast and len(wire.edges) > len(framing.clock.edges) / 3):
        return Evidence(0)
    if framing.is_select(wire):
        mostly_low = wire.duty(int(latches[0]), int(latches[-1])) < 0.5
        return Evidence(POSSIBLE if mostly_low else 0.5, "it is low while frames are shifted")
    if len(edges) == 1 and not wire.ends_high:
        return _enabled_once(int(edges[0]), framing)
    if evidence := _in_step_with_latches(wire, framing):
        return evidence
    if wire.toggles.initial and not wire.is_periodic and len(edges) <= len(latches) + 6:
        enabled = _enabled_once(int(edges[0]), framing)
        if enabled.points >= 5:
            return enabled._replace(points=LIKELY)
    if wire.is_periodic and 4 * wire.period * len(wire.rises) > framing.end - wire.wave.times[0]:
        # A row address has a period too, but of two frames or more.
        locked = regularity(framing.latch.around(edges)[1], framing.clock.period) >= 0.8
        locked |= regularity(framing.after_latch(edges), framing.clock.period) >= 0.8
        locked &= wire.period > 1.5 * framing.latch.period
        locked &= not framing.within_frames(edges).any()
        return Evidence(0 if locked else POSSIBLE, "it could be dimming the LEDs")
    # A serial line has many edges that keep no time with the frames.
    few = len(edges) <= 6 and not (len(latches) <= 6 and _once_a_frame(wire, framing))
    cycles = edges[2:] - edges[:-2]
    few |= 6 < len(edges) <= 8 and np.ptp(cycles) <= 0.02 * median(cycles)  # A slow timer.
    # A dimmer in firmware waits for the first latch, and rests while a frame is shifted.
    dims = wire.toggles.initial and _enabled_once(int(edges[0]), framing).points >= 5
    dims = dims and not framing.within_frames(edges).any()
    return Evidence(POSSIBLE if few or dims else 0, "it could be switching the LEDs off")


def floats(wire: Candidate) -> bool:
    return bool(np.all(wire.wave.levels == Z))


def _enabled_once(time: int, framing: Framing) -> Evidence:
    latches = framing.times
    if time < latches[0]:
        return Evidence(POSSIBLE + 0.5, "it goes low before the first latch")
    latest = int(np.searchsorted(latches, time, "right")) - 1
    width = median(framing.falls - framing.rises)
    soon = 6 * min(width, 50 * framing.clock.period) + 10 * framing.clock.period
    since = framing.clock.count(np.array([latches[latest], time]))
    if since[1] - since[0] > 1 or (latest and time - latches[latest] > soon):
        return Evidence(POSSIBLE, "it could be switching the LEDs on")
    prompt = time - latches[latest] <= soon
    points = 2.5 if latest else 5 if prompt else LIKELY
    return Evidence(points, f"it goes low after {'a' if latest else 'the first'} latch")


def _in_step_with_latches(wire: Candidate, framing: Framing) -> Evidence | None:
    """For a signal that is low for a while in most frames."""
    falls, slack = wire.lows[0], framing.clock.period
    latches = framing.times[framing.times <= wire.edges[:MAX_EDGES][-1] + slack]
    following = np.searchsorted(falls, latches)
    following = following[following < len(falls)]
    lit = np.flatnonzero(np.bincount(following))
    if len(lit) < max(2, 0.7 * len(latches)):
        return None
    latches = latches[: len(following)]
    since_rise = wire.around(latches)[0]
    spacing = median(np.diff(framing.times))
    tolerance = slack + (0 if wire.is_periodic else spacing / 25)
    steady = max(
        share((abs(delays - median(delays)) <= tolerance) & (delays < spacing))
        * regularity(delays, slack)
        for delays in (falls[following] - latches, since_rise)
    )
    if wire.is_periodic and steady < (0.9 if framing.latch.is_periodic else 1):
        return None  # A timer may fall in step with a few frames by chance.
    if wire.is_periodic and wire.period < 0.75 * spacing:
        return None  # Its rate may be a multiple of the frame rate.
    blanked = share(wire.high_at(latches)) >= 0.75
    if blanked and (steady >= 0.6 or len(falls) <= 1.5 * len(latches)):
        plain = len(latches) > 5 or len(falls) <= 1.5 * len(latches) + 1
        return Evidence(6 if steady >= 0.6 and plain else 3, "it is high during the latches")
    if steady >= 0.6:
        clear = len(latches) > 3 and not framing.within_frames(wire.edges[:MAX_EDGES]).any()
        return Evidence(4 if clear else POSSIBLE, "it pulses between the frames")
    return None


def _once_a_frame(wire: Candidate, framing: Framing) -> bool:
    """Whether it changes a fixed time after latches, as a row address does."""
    edges = wire.edges[:MAX_EDGES]
    steady = len(edges) > 1 and regularity(framing.after_latch(edges), framing.clock.period) == 1
    return steady and not framing.within_frames(edges).any()


def period_clocks(blank: Candidate, clock: Candidate) -> int:
    """The clocks in most low pulses of `blank`, or 0 if those differ by more than one."""
    falls, rises = blank.lows
    counts = (clock.count(rises) - clock.count(falls))[rises < NEVER]
    usual = int(median(counts))
    return usual if len(counts) > 1 and share(np.abs(counts - usual) <= 1) >= 0.6 else 0
