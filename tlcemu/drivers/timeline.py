"""Pin changes laid out in time, each as late as the datasheet's limits require."""

import math
from array import array
from collections.abc import Callable
from dataclasses import replace
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np

from tlcemu.errors import TlcemuError
from tlcemu.parts import Edge, Part, SerialPort, change, fall, rise
from tlcemu.trace import (
    MAX_TIME,
    Changes,
    Fault,
    Levels,
    Times,
    Toggles,
    Trace,
    Wave,
    resolve,
    time_of,
)
from tlcemu.units import NS, SECOND, format_rate


class Change(NamedTuple):
    """At `time`, in picoseconds, the input `pin` (its datasheet name) goes to `level`."""

    time: int
    pin: str
    level: int


def is_whole(number: object) -> bool:
    return isinstance(number, Integral)


def in_order(changes: Changes) -> list[Change | Fault]:
    """The pin changes and faults one by one, as the chip takes them (G5)."""
    steps: list[Change | Fault] = []
    for timestamp in changes.merged().tolist():
        if edge := changes.edge_at(timestamp):
            steps.append(Change(time_of(timestamp), edge.pin, edge.level or 0))
        else:
            steps += changes.faults[timestamp]
    return steps


class Timeline:
    """Every input's changes so far. `now` is where the last step ended."""

    def __init__(self, part: Part, clock_hz: float, ignored: tuple[str, ...]) -> None:
        given: object = clock_hz
        if not isinstance(given, Real) or not 1 <= clock_hz <= part.max_clock_hz:
            raise TlcemuError(
                f"a {part.title} takes a clock of 1 Hz to {format_rate(part.max_clock_hz)}, "
                f"not {clock_hz!r} Hz. Give clock_hz in that range"
            )
        self.part = part
        self.period = math.ceil(SECOND / float(clock_hz))
        self.now = 0
        self.levels = {pin.name: pin.idle for pin in part.inputs}
        self.faults: list[Fault] = []
        self._toggles = {pin: array("q") for pin in self.levels}
        self._taken: dict[str, int] = {}
        self._faults_taken = 0
        self._waits = {
            Edge(pin, level): [
                (limit.after, limit.min_ps)
                for limit in part.limits
                if limit.before in (Edge(pin, level), change(pin)) and limit.symbol not in ignored
            ]
            for pin in self.levels
            for level in (0, 1)
        }

    def __len__(self) -> int:
        return sum(map(len, self._toggles.values()))

    def last(self, edge: Edge) -> int:
        """The time of the latest such edge, or a time in the far past if there is none."""
        toggles = self._toggles[edge.pin]
        back = 1 if edge.level in (None, self.levels[edge.pin]) else 2
        return toggles[-back] if len(toggles) >= back else -MAX_TIME

    def gap(self, after: Edge, before: Edge) -> int:
        """The least time that the limits put between two edges."""
        return max((ps for edge, ps in self._waits[before] if edge == after), default=0)

    def wait(self, ps: int) -> None:
        if not is_whole(ps) or not 0 <= ps <= MAX_TIME - self.now:
            raise TlcemuError(
                f"cannot wait {ps!r} ps. Give whole picoseconds, from 0 up to six days in all"
            )
        self.now += int(ps)

    def wait_since(self, edge: Edge, ps: int) -> None:
        self.now = max(self.now, self.last(edge) + ps)

    def set(self, pin: str, level: int, after: int | None = None) -> None:
        """Changes a pin exactly `after` now, or else after half a clock and what limits ask."""
        if after is not None:
            self.wait(after)
        if level == self.levels[pin]:
            return
        if after is None:
            self.now = self._earliest(Edge(pin, level), self.now + self.period // 2)
        elif self.now in (0, self.last(change(pin))):
            raise TlcemuError(f"{pin} cannot take two levels at one instant. Wait first")
        self._toggles[pin].append(self.now)
        self.levels[pin] = level

    def clock(self, port: SerialPort, bits: Levels, period: int) -> Times:
        """Sends one or more bits, changing the data as the clock falls. Returns the rises."""
        self.set(port.clock, 0)
        self.now = self._earliest(Edge(port.data, int(bits[0])), self.now)
        rises = self.pulses(port.clock, len(bits), period)
        starts = np.arange(self.now - period * len(bits), self.now, period, dtype=np.int64)
        changed = np.diff(bits, prepend=self.levels[port.data]) != 0
        self._toggles[port.data].frombytes(starts[changed].tobytes())
        self.levels[port.data] = int(bits[-1])
        return rises

    def pulses(self, clock: str, count: int, period: int) -> Times:
        """Sends one or more periods of a clock, each low and then high. Returns the rises."""
        self.set(clock, 0)
        low = period - max(period // 2, self.gap(rise(clock), fall(clock)))
        start = self._earliest(rise(clock), self.now + low) - low
        self.wait(start + period * count - self.now)
        starts = np.arange(start, self.now, period, dtype=np.int64)
        edges = np.empty(2 * count, np.int64)
        edges[0::2] = starts + low
        edges[1::2] = starts + period
        self._toggles[clock].frombytes(edges.tobytes())
        return edges[0::2]

    def side_by_side(self, *steps: Callable[[], None]) -> None:
        """Starts all steps now, and waits for the longest. No limit may link their pins."""
        start = end = self.now
        for step in steps:
            self.now = start
            step()
            end = max(end, self.now)
        self.now = end

    def trace(self, end: int) -> Trace:
        waves = {}
        for pin in self.part.inputs:
            times = np.concatenate([[0], np.frombuffer(self._toggles[pin.name], np.int64)])
            levels = np.full(len(times), pin.idle, np.uint8)
            levels[1::2] ^= 1
            waves[pin.name] = Wave(times, levels)
        return Trace(waves, 0, end, faults=tuple(self.faults))

    def take(self) -> list[Change | Fault]:
        """What was added since the last call, in the order of G5, after the starting levels."""
        steps: list[Change | Fault] = []
        if not self._taken:
            steps += [Change(0, pin.name, pin.idle) for pin in self.part.inputs]
        pins = {}
        for pin, toggles in self._toggles.items():
            times = np.array(toggles[self._taken.get(pin, 0) :], np.int64)
            pins[pin] = Toggles(self.levels[pin] ^ len(times) & 1, times)
            self._taken[pin] = len(toggles)
        new_faults = tuple(self.faults[self._faults_taken :])
        self._faults_taken = len(self.faults)
        faults_only = resolve(Trace({}, 0, self.now, faults=new_faults), self.part)
        return steps + in_order(replace(faults_only, pins=pins))

    def _earliest(self, edge: Edge, time: int) -> int:
        for after, ps in self._waits[edge]:
            time = max(time, self.last(after) + ps)
        # A pin has one level at an instant, and at time 0 that is its starting level.
        return max(time, max(self.last(change(edge.pin)), 0) + NS)
