"""Recorded signals, the frames that two of them make, and the selects of other devices."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tlcemu.capture.reader import Signal
from tlcemu.decode.arrays import Mask
from tlcemu.decode.frames import Frames
from tlcemu.trace import ClockIndices, Times, Toggles, Wave
from tlcemu.units import US

BYTE = 8
MAX_EDGES = 4000
"""How many edges of a signal are measured."""
NEVER = np.iinfo(np.int64).max // 2
"""A time that can still be added to another."""
FEW = 3
"""So many events may be a coincidence."""
HALF, MOST, NEARLY_ALL = 0.5, 0.75, 0.9
"""The shares of a signal's edges or pulses from which something counts as its habit."""
PAUSE = 1.2
"""A gap between two clocks is a pause if it lasts more than so many periods."""

_TIMER_JITTER = 0.02
_SPREAD = 0.25
"""How much the delay of one step of firmware varies, as a share of itself."""
_FREE_RUN_JITTER = 1.6
"""At two or three samples a period, a steady clock's periods differ by half."""
_MAX_FREE_RUN = 32_000
"""A clock with so many periods and no pause does not run in frames."""
_PROBES = np.arange(1, 400) * 0.6180339887 % 1
"""Points from 0 to 1, in steps of the golden ratio. Even steps could hit one phase only."""
_PROMPT_PERIODS, _PROMPT_TIME = 40, 30 * US
"""Firmware takes at most so many clock periods, plus this time, from one step to the next."""
_TIGHT_PERIODS = 6
"""A select that hardware drives is low for at most so many periods more than its clocks."""
_SLOW_TO_SEARCH = 100_000
_KEPT_SEARCHES = 48


class Candidate:
    """A wave, with all the signals that carry it."""

    def __init__(self, signal: Signal, wave: Wave, complete: bool = True) -> None:
        self.signals = [signal]
        self.wave = wave
        self.complete = complete
        """False if only its start was read. It can then be a rival, but not a pin."""
        times, levels = wave.outline
        if levels.max(initial=0) > 1:
            times, levels = Wave.of(times[levels <= 1], levels[levels <= 1])
        times = Wave(times, levels).with_runs(wave.runs).all_times
        self.toggles = Toggles(int(levels[:1].sum()), times[1:])
        self.edges = self.toggles.times
        self.ends_high = bool(levels[-1:].sum())
        self.start = int(wave.outline.times[:1].sum())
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
        periods = np.diff(self.rises[:_MAX_FREE_RUN])
        return len(periods) >= BYTE and periods[1:].max() < _FREE_RUN_JITTER * self.period

    @cached_property
    def is_periodic(self) -> bool:
        """Whether it repeats at a fixed rate, like the output of a timer."""
        rises, falls = self.pulses
        return len(rises) > FEW and (are_equal(np.diff(rises)) or are_equal(np.diff(falls[:-1])))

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
        return share(self.high_at(start + (_PROBES * (end - start)).astype(np.int64)))


def share(mask: Mask) -> float:
    return np.count_nonzero(mask) / len(mask) if len(mask) else 0.0


def median(values: Times) -> float:
    """The lower median, or 0 of nothing. On short arrays it is much quicker than numpy's."""
    return float(np.sort(values)[(len(values) - 1) // 2]) if len(values) else 0.0


def regularity(delays: Times, slack: float) -> float:
    """The share of `delays` that lie near their median, give or take `slack`."""
    usual = median(delays)
    return share(abs(delays - usual) <= _SPREAD * usual + slack)


def are_equal(durations: Times) -> bool:
    """Whether nearly all are as alike as a hardware timer would make them."""
    usual = median(durations)
    return share(abs(durations - usual) <= _TIMER_JITTER * usual) >= NEARLY_ALL


def _pairs(edges: Times, later: Times) -> tuple[Times, Times]:
    starts = edges[::2]
    return starts, np.concatenate([edges[1::2], later[:1], [NEVER]])[: len(starts)]


class Framing(Frames):
    """The frames into which one signal, taken as a latch, divides the pulses of another."""

    def __init__(self, clock: Candidate, latch: Candidate, end: int) -> None:
        self.clock, self.latch, self.end = clock, latch, end
        self.rises, self.falls = latch.pulses
        super().__init__(clock.count(self.rises))
        self.covered = clock.count(self.falls - 1) - self.ends
        """The number of clocks during each pulse."""
        self.lengths = self.clocks
        """The clocks of each frame. If the latch is a select, only those while it is low."""
        while_low = self.lengths[1:] - self.covered[:-1]
        self.is_shared_select = (
            len(while_low) > 1
            and share(self.covered[:-1] > 1) >= HALF
            and share((while_low > 0) & (while_low % BYTE == 0)) > NEARLY_ALL
            and self._falls_just_before_burst()
        )
        """Whether the latch is a chip select, and other devices are clocked while it is high."""
        if self.is_shared_select:
            self.lengths[1:] = while_low
        self.framed: Mask = self.lengths >= BYTE - 1
        """The pulses that come after a frame, which may be a bit short."""
        self.count = int(np.count_nonzero(self.framed))
        self.times = self.rises[self.framed] if self.count else self.rises
        """When the frames are latched."""
        self.prompt = _PROMPT_PERIODS * clock.period + _PROMPT_TIME
        """The longest delay at which one step still follows straight after another."""

    @cached_property
    def usual(self) -> int:
        """The most common number of clocks in a frame."""
        values, counts = np.unique(self.lengths[self.framed], return_counts=True)
        return int(values[len(values) - 1 - counts[::-1].argmax()]) if len(values) else 0

    @cached_property
    def delays(self) -> Times:
        """From each frame's last clock to its latch."""
        return self.clock.around(self.times)[0]

    @cached_property
    def rests_high(self) -> bool:
        """Whether the latch is high between frames, as a chip select is."""
        if len(self.rises) < 2:
            return self.latch.ends_high
        at_both_ends = bool(self.latch.toggles.initial and self.latch.ends_high)
        return at_both_ends or self.latch.duty(int(self.rises[0]), int(self.rises[-1])) > HALF

    def _falls_just_before_burst(self) -> bool:
        since, until = self.clock.around(self.falls[:-1])
        prompt = _PROMPT_PERIODS * self.clock.period + _PROMPT_TIME
        return share((until < since) & (until <= prompt)) > NEARLY_ALL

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
        """Whether most latch pulses lie within high pulses of `outer`."""
        within = outer.high_at(self.rises) & outer.high_at(self.falls - 1)
        wider = outer.high_at(self.rises - 1) | outer.high_at(self.falls)
        return share((within & wider)[self.framed][self.count > FEW :]) >= MOST


class Select(NamedTuple):
    """A signal that is low for some of the bursts of the clock, and high for the others."""

    wire: Candidate
    ours: bool
    """True if it is low for the chips' frames, and so high for other devices' transfers."""
    doubtful: bool
    """True if it might just as well be the other way round."""
    holds_frames: bool = False
    """True if the same number of whole chips is clocked under it before each latch."""

    def other_device_at(self, times: Times) -> Mask:
        """A select that floats, as before the firmware has set it up, selects nothing."""
        busy: Mask = self.wire.wave.at(times) == self.ours
        return busy


def find_selects(framing: Framing, wires: dict[Candidate, bool], bits: int) -> list[Select]:
    """`wires` says of each whether it has a select's name. One chip's frame has `bits` clocks."""
    if framing.is_shared_select:
        return [Select(framing.latch, ours=True, doubtful=False)]
    found = [each for wire, named in wires.items() if (each := _select(framing, wire, named, bits))]
    clocks = framing.clock.rises[:MAX_EDGES]
    theirs = [select for select in found if not select.ours]
    if theirs and np.any([select.other_device_at(clocks) for select in theirs], axis=0).all():
        theirs = [select for select in theirs if not select.holds_frames]  # Some clocks are ours.
    # The chips' own select adds nothing if those of the other devices were recorded.
    found = theirs or [select for select in found if select.ours]
    # An output enable may be low for the same clocks as a select, but for longer.
    found.sort(key=lambda select: select.wire.duty(int(clocks[0]), int(clocks[-1])))
    busy = [select.other_device_at(clocks) for select in found]
    return [s for n, s in enumerate(found) if all((busy[n] > b).any() for b in busy[n + 1 :])]


def other_device_wave(selects: Sequence[Select], start: int) -> Wave:
    times = np.unique(np.concatenate([[start], *(select.wire.wave.times for select in selects)]))
    busy = np.any([select.other_device_at(times) for select in selects], axis=0)
    return Wave.of(times, busy.astype(np.uint8))


def _select(framing: Framing, wire: Candidate, named: bool, bits: int) -> Select | None:
    clock, (falls, rises) = framing.clock, wire.lows
    if not wire.complete or not framing.count or not 0 < len(falls) * BYTE <= len(clock.rises):
        return None
    first, after = clock.count(falls), clock.count(rises)
    transfers = (after > first) & ((after - first) % BYTE == 0) & (rises < NEVER)
    if share(transfers[rises < NEVER]) < MOST:
        return None
    # A latch may fall into another device's transfer by mistake, but a select rests high.
    high_at_latches = share(wire.high_at(framing.times))
    if max(high_at_latches, wire.duty(wire.start, framing.end)) < HALF:
        return None
    falls, rises, first, after = (each[transfers] for each in (falls, rises, first, after))
    starts, stops = clock.rises[first], clock.rises[after - 1]
    period = median((stops - starts) // (after - first - 1))
    # Data changes half a period before a clock. A select needs the clock to pause.
    gaps = np.concatenate([clock.around(starts - 1)[0], clock.around(stops)[1]])
    slack = median(starts - falls) + median(rises - stops)
    # Without a name, it takes several pulses or a close fit to show that this is no accident.
    most_slack = framing.prompt if named or len(falls) >= FEW else _TIGHT_PERIODS * period
    periods = np.diff(clock.rises[:MAX_EDGES])  # The other device may be slower than the chips.
    pause = PAUSE * min(period, median(periods[periods <= clock.period]))
    is_apart = named or (share(gaps > pause) >= NEARLY_ALL and slack > pause)
    if not is_apart or slack > most_slack:
        return None

    ends = framing.ends[framing.framed]
    if len(wire.edges) > MAX_EDGES:
        ends = ends[: max(1, int(np.searchsorted(ends, after[-1])))]
    begun = np.searchsorted(first, ends)
    selected = np.append(0, np.cumsum(after - first))[begun]
    selected -= (np.append(0, after)[begun] - ends).clip(0)
    under, outside = np.diff(selected, prepend=0), np.diff(ends - selected, prepend=0)
    # Ignore an unnamed select with few pulses if it would split whole frames.
    split = (under % bits > 1) & (outside % bits > 1) & ((under + outside) % bits <= 1)
    if not named and len(falls) <= FEW and split[under > 0].all():
        return None
    low_before_latch, has_own_clocks = share(~wire.high_at(clock.rises[ends - 1])), outside.all()
    if len(ends) > 2:
        under, outside = under[1:], outside[1:]  # The first frame may be cut.
    ours, theirs = _are_frames(under, bits), _are_frames(outside, bits)
    if low_before_latch < HALF:
        # Being low for a whole frame of ours now and then is no sign of another device.
        return Select(wire, False, False, ours) if has_own_clocks or not low_before_latch else None
    # It is low just before the latches. Either it is ours, or its device spoils the frames.
    is_shared = share((outside > 1) & (outside % BYTE <= 1)) >= 1 - MOST
    if is_shared and (theirs or (low_before_latch == 1 and high_at_latches >= NEARLY_ALL)):
        return Select(wire, ours=ours or not theirs, doubtful=ours == theirs)
    return None


def _are_frames(clocks: ClockIndices, bits: int) -> bool:
    """Whether most fill the same number of chips. Some controllers add a clock to a frame."""
    usual = median(clocks)
    return usual > 1 and share((abs(clocks - usual) <= 1) & (clocks % bits <= 1)) >= MOST
