"""What a chip saw of a Trace: changes between 0 and 1, all in one order (G4, G5 and G7).

Files and live benches both come through `PinResolver`, so that they cannot disagree.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tlcemu.errors import TlcemuError
from tlcemu.parts import Edge, Part, Pin, Role, fall, rise
from tlcemu.trace.runs import stamped
from tlcemu.trace.timestamps import (
    DELTA_BITS,
    DELTA_MASK,
    FAULT_DELTA,
    MAX_TIME,
    ClockIndices,
    Times,
    Timestamps,
)
from tlcemu.trace.waves import Fault, Trace, Wave, X
from tlcemu.units import SECOND

Indices = NDArray[np.int64]

LONG_AGO = -MAX_TIME - SECOND << DELTA_BITS
"""A timestamp from before any trace."""
_MOST_EXPANDED = 100_000_000
"""The edges of runs on another pin than a PWM clock. Linux would grant more, and then kill us."""


class Toggles(NamedTuple):
    """A pin that starts at level `initial` and flips at each of `times`.

    Those of a PWM clock may be a `RunTimes`, which is costly to use as a whole.
    """

    initial: int
    times: Times

    def edges(self, level: int | None) -> Times:
        """The times at which it goes to `level`, or all of them for None."""
        return self.times if level is None else self.times[int(level == self.initial) :: 2]

    @property
    def final(self) -> int:
        return self.initial ^ len(self.times) & 1

    def intervals(self, level: int, start: int, end: int) -> tuple[Times, Times]:
        """When each stay at `level` begins and ends, in a trace from `start` to `end`."""
        bounds, first = np.concatenate([[start], self.times, [end]]), int(level != self.initial)
        return bounds[first:-1:2], bounds[first + 1 :: 2]

    def clock_ranges(self, level: int, clocks: Times) -> tuple[ClockIndices, ClockIndices]:
        """For each stay at `level`, its first clock and the first clock after it.

        A change at the very instant of a clock counts as before it (G5).
        """
        counts = np.searchsorted(clocks, self.times)
        return Toggles(self.initial, counts).intervals(level, 0, len(clocks))


@dataclass(frozen=True, eq=False)
class Changes:
    """The changes of a chip's inputs, as `resolve` gives them."""

    part: Part
    pins: Mapping[str, Toggles]
    faults: Mapping[int, list[Fault]]
    """By timestamp. Faults of one instant are one change, which comes before the pins'."""
    order: tuple[Edge, ...]
    """Every kind of edge, in the order of G5."""
    other_device: Wave | None = None
    """That of the Trace."""

    def __len__(self) -> int:
        """How many pin changes there are."""
        return sum(len(toggles.times) for toggles in self.pins.values())

    def delta(self, edge: Edge) -> int:
        return self.order.index(edge) + 1

    def edge_at(self, timestamp: int) -> Edge | None:
        """The edge that has this timestamp, or None if it is a change of faults."""
        delta = timestamp & DELTA_MASK
        return None if delta == FAULT_DELTA else self.order[delta - 1]

    def pin_masks(self, timestamps: Timestamps) -> NDArray[np.uint8]:
        """The pin that changes at each timestamp, as bit n for `part.inputs[n]`, or else 0."""
        pins = [pin.name for pin in self.part.inputs]
        masks = np.zeros(DELTA_MASK + 1, np.uint8)
        for edge in self.order:
            masks[self.delta(edge)] = 1 << pins.index(edge.pin)
        return masks.take(timestamps & DELTA_MASK)

    def times(self, edge: Edge) -> Times:
        return self.pins[edge.pin].edges(edge.level)

    def timestamps(self, edge: Edge) -> Timestamps:
        """The timestamps of all edges of one kind, in order."""
        if edge.level is not None:
            if self.part.pin(edge.pin).role is Role.PWM_CLOCK:
                return stamped(self.times(edge), self.delta(edge))
            return self.times(edge) << DELTA_BITS | self.delta(edge)
        initial, times = self.pins[edge.pin]
        timestamps = times << DELTA_BITS
        timestamps[0::2] |= self.delta(Edge(edge.pin, 1 - initial))
        timestamps[1::2] |= self.delta(Edge(edge.pin, initial))
        return timestamps

    def merged(self, pins: Iterable[str] | None = None) -> Timestamps:
        """The timestamps of the faults and of the changes of `pins` (by default all), in order."""
        runs = [self.timestamps(Edge(pin, None)) for pin in (self.pins if pins is None else pins)]
        timestamps = np.concatenate([np.fromiter(self.faults, np.int64), *runs])
        timestamps.sort(kind="stable")
        return timestamps


def count_to(changes: Changes, edge: Edge, timestamps: Timestamps) -> Indices:
    """How many such edges there have been up to and including each timestamp."""
    times = timestamps - changes.delta(edge) >> DELTA_BITS
    return np.searchsorted(changes.times(edge), times, "right")


def is_high(changes: Changes, pin: str, timestamps: Timestamps) -> NDArray[np.bool_]:
    """Whether a pin is high just after each timestamp."""
    flips = count_to(changes, rise(pin), timestamps) + count_to(changes, fall(pin), timestamps)
    high: NDArray[np.bool_] = flips & 1 != changes.pins[pin].initial
    return high


def timestamps_of(changes: Changes, edge: Edge, indices: Indices) -> Timestamps:
    """The timestamps of the edges with these indices."""
    return changes.times(edge)[indices] << DELTA_BITS | changes.delta(edge)


def latest(changes: Changes, edge: Edge, timestamps: Timestamps) -> Timestamps:
    """The last such edge up to each timestamp, or LONG_AGO."""
    return np.insert(changes.timestamps(edge), 0, LONG_AGO)[count_to(changes, edge, timestamps)]


def edge_order(part: Part) -> tuple[Edge, ...]:
    """G5: in one instant, clocks rise after all other changes, and latch pins rise after them."""
    rising_rank = {Role.CLOCK: 1, Role.PWM_CLOCK: 1, Role.EDGE_LATCH: 2, Role.LEVEL_LATCH: 2}

    def rank(edge: Edge) -> int:
        return rising_rank.get(part.pin(edge.pin).role, 0) if edge.level else 0

    pins = part.pin_order or [pin.name for pin in part.inputs]
    edges = (Edge(pin, level) for pin in pins for level in (0, 1))
    return tuple(sorted(edges, key=rank))


class PinResolver:
    """Follows one input of a chip that was powered on at `start`."""

    def __init__(self, part: Part, pin: Pin, start: int) -> None:
        self.initial = self.level = pin.idle
        self._start = start
        # G7: a floating pin reads as its pull resistor. Any other Z or X is no level at all.
        self._reads_as = (0, 1, X if pin.pull is None else pin.pull, X)
        self._deltas = [edge_order(part).index(Edge(pin.name, level)) + 1 for level in (0, 1)]
        self._awaits_low = pin.is_edge_triggered
        self._driven = False
        self._keeps_runs = pin.role is Role.PWM_CLOCK

    def change(self, time: int, shown: int) -> int | None:
        """The pin shows 0, 1, Z or X from `time` on. Returns the timestamp if that is an edge."""
        level = self._reads_as[shown]
        if level == X:
            return None
        first, self._driven = not self._driven, True
        # G4: a first level is not an edge. RTL would take a clock that starts high for one, so
        # such a pin counts as low until it has really been low.
        if self._awaits_low:
            self._awaits_low = level == 1
        elif first and time <= self._start:
            self.initial = self.level = level
        elif level != self.level:
            self.level = level
            return time << DELTA_BITS | self._deltas[level]
        return None

    def whole(self, wave: Wave) -> Toggles:
        """The same as `change` for each level of a wave."""
        outline = wave.outline
        if outline.levels.max(initial=0) > 1:
            levels = np.array(self._reads_as, np.uint8)[outline.levels]
            outline = Wave.of(outline.times[levels != X], levels[levels != X])
        times = outline.with_runs(wave.runs).all_times
        if wave.runs and not self._keeps_runs:
            if len(times) > _MOST_EXPANDED:
                raise MemoryError
            times = np.asarray(times)
        # The levels now alternate, so every change after the first edge is an edge too.
        for n in range(len(times)):
            if self.change(times.item(n), outline.levels.item(0) ^ n & 1) is not None:
                return Toggles(self.initial, times[n:])
        return Toggles(self.initial, outline.times[:0])


def resolve(trace: Trace, part: Part) -> Changes:
    """The edges that the model, the rules and the RTL all see."""
    if max(abs(trace.start), abs(trace.end)) > MAX_TIME:
        raise TlcemuError("times more than six days from zero are not supported. Trim the capture")
    undriven = Wave.of([], [])
    pins = {
        pin.name: PinResolver(part, pin, trace.start).whole(trace.waves.get(pin.name, undriven))
        for pin in part.inputs
    }
    faults: dict[int, list[Fault]] = {}
    for fault in trace.faults:
        time = trace.start if fault.time is None else fault.time
        faults.setdefault(time << DELTA_BITS | FAULT_DELTA, []).append(fault)
    return Changes(part, pins, dict(sorted(faults.items())), edge_order(part), trace.other_device)
