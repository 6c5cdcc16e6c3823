"""Feeds pin changes to the model, with all the clocks between two other changes as one step."""

from dataclasses import replace

import numpy as np

from tlcemu.model.chain import ChainModel, Repeats, powered_on
from tlcemu.parts import Role, SerialPort, change, rise
from tlcemu.trace import (
    Changes,
    ClockIndices,
    Levels,
    Times,
    Timestamps,
    Toggles,
    power_on_timestamp,
)
from tlcemu.trace.timestamps import DELTA_MASK, FAULT_DELTA

_STEP_BITS = 1 << 20
"""A step's clocks times the chain's channels, at most: the size of its outputs as an array."""
_CONTROLS_AT_ONCE = 1 << 16
_CLOCKS_AT_ONCE = 1 << 14
_FEWEST_REPEATS = 3
"""Fewer PWM periods than this are quicker one by one."""
_REPEATED_CELLS = 1 << 15
"""A step's PWM periods times the chain's channels, at most."""

_FIRST_EDGES = 2
"""These are always kept, since a chip's first blanking pulse can clear unknown flags."""
_CLOCKS_A_STEP = 64
"""Searching through so many clocks costs less than one step of the model."""


def sampled_data(changes: Changes, port: SerialPort) -> Levels:
    """The bit that each rising edge of a port's clock takes."""
    clocks = changes.times(rise(port.clock))
    initial, toggles = changes.pins[port.data]
    bits = np.empty(len(clocks), np.uint8)
    for at in range(0, len(clocks), _CLOCKS_AT_ONCE):
        some = clocks[at : at + _CLOCKS_AT_ONCE]
        # Data that changes at the very instant of a clock is there first (G5).
        first, last = np.searchsorted(toggles, (some[0], some[-1]), "right").tolist()
        spans = np.diff(np.searchsorted(some, toggles[first:last]), prepend=0, append=len(some))
        levels = np.full(len(spans), initial ^ first & 1, np.uint8)
        levels[1::2] ^= 1
        bits[at : at + _CLOCKS_AT_ONCE] = np.repeat(levels, spans)
    return bits


class Clock:
    """The rising edges of one clock pin, and how many of them the chips have had."""

    def __init__(self, changes: Changes, pin: str) -> None:
        self.pin = pin
        self.timestamps = changes.timestamps(rise(pin))
        port = next((port for port in changes.part.serial_ports if port.clock == pin), None)
        self.data = np.packbits(sampled_data(changes, port)).tobytes() if port else b""
        self.done = 0

    def count_to(self, timestamp: int) -> int:
        return int(np.searchsorted(self.timestamps, timestamp, "right"))


class Feed:
    """A chain that was powered on at `start`, and the changes that it has yet to see.

    `chips` is a chain that has already seen the changes before these.
    """

    def __init__(
        self, changes: Changes, chain: int, start: int, chips: ChainModel | None = None
    ) -> None:
        part = changes.part
        levels = {pin: toggles.initial for pin, toggles in changes.pins.items()}
        self.chips = chips or powered_on(part, chain, levels)
        if chips is None:
            self.chips.now = power_on_timestamp(start)
        for faults in changes.faults.values():
            for kind, value, chip, _ in faults:
                part.check_fault(kind, value, chip, chain)
        self._changes = changes
        self._clocks = [Clock(changes, pin.name) for pin in part.inputs if pin.is_clock]
        pwm = [clock for clock in self._clocks if part.pin(clock.pin).role is Role.PWM_CLOCK]
        self._pwm_clock = pwm[0] if pwm else None
        self._controls = changes.merged(pin.name for pin in part.inputs if pin.is_control)
        self._longest_step = max(_STEP_BITS // self.chips.channels, 1024)

    def run(self, last: int) -> None:
        """Applies every change up to and including the timestamp `last`."""
        due = int(np.searchsorted(self._controls, last, "right"))
        for start in range(0, due, _CONTROLS_AT_ONCE):
            self._run_controls(self._controls[start : min(start + _CONTROLS_AT_ONCE, due)])
        self._controls = self._controls[due:]
        for clock in self._clocks:
            self._run_to(clock, clock.count_to(last))

    def _run_controls(self, timestamps: Timestamps) -> None:
        chips, order = self.chips, self._changes.order
        counts = {clock: np.searchsorted(clock.timestamps, timestamps) for clock in self._clocks}
        before = [(clock, each.item) for clock, each in counts.items()]
        repeats, index = self._repeats(timestamps), 0
        while index < len(timestamps):
            due = [(clock, n) for clock, count_at in before if (n := count_at(index)) > clock.done]
            run = self._run_to if len(due) > 1 else self._run_clock
            for clock, count in due:
                run(clock, count)
            timestamp = timestamps.item(index)
            if timestamp & DELTA_MASK == FAULT_DELTA:
                chips.set_faults(self._changes.faults[timestamp], timestamp)
            else:
                pin, level = order[(timestamp & DELTA_MASK) - 1]
                chips.set(pin, level or 0, timestamp)
            while (pwm := self._pwm_clock) and index in repeats:
                span = slice(index, repeats[index] + 1)
                if not self._run_periods(pwm, timestamps[span], counts[pwm][span]):
                    break
                index = repeats[index]
            index += 1

    def _repeats(self, timestamps: Timestamps) -> dict[int, int]:
        """From a rise of the blanking pin to a later one, with no other control pin between."""
        if not self._pwm_clock or len(timestamps) <= 2 * _FEWEST_REPEATS:
            return {}
        changes, pin = self._changes, self._changes.part.blanking.name
        rises = np.flatnonzero(timestamps & DELTA_MASK == changes.delta(rise(pin)))
        # Only the pin's own fall can lie between two rises that are so near.
        bounds = rises[np.flatnonzero(np.diff(np.diff(rises) == 2, prepend=False, append=False))]
        most = 2 * max(_REPEATED_CELLS // self.chips.channels, _FEWEST_REPEATS)
        return {
            start: min(start + most, last)
            for first, last in bounds.reshape(-1, 2).tolist()
            for start in range(first, last - 2 * _FEWEST_REPEATS + 1, most)
        }

    def _run_periods(self, clock: Clock, timestamps: Timestamps, counts: ClockIndices) -> bool:
        """`timestamps` are those of the blanking pin, from one rise to another."""
        firsts, ends = counts[1::2], timestamps[2::2]
        edges = counts[2::2] - firsts
        if np.count_nonzero(edges) < len(edges):
            firsts, ends, edges = firsts[edges > 0], ends[edges > 0], edges[edges > 0]
        start, stop = firsts.item(0) if len(ends) else 0, counts.item(-1)
        if not self.chips.repeat_periods(Repeats(firsts - start, edges, ends)):
            return False
        if len(ends) and self.chips.observer:
            self.chips.now = clock.timestamps.item(start)
            self.chips.observer(clock.pin, clock.timestamps[start:stop])
        clock.done = stop
        return True

    def _run_to(self, clock: Clock, count: int) -> None:
        """Runs one of several clocks. They take turns only while the model says that they must."""
        while clock.done < count and self.chips.clocks_interact():
            now, stop = clock.timestamps.item(clock.done), count
            for other in self._clocks:
                if other is not clock:
                    self._run_clock(other, other.count_to(now))
                    if other.done < len(other.timestamps):
                        stop = min(stop, clock.count_to(other.timestamps.item(other.done)))
            self._run_clock(clock, stop)
        self._run_clock(clock, count)

    def _run_clock(self, clock: Clock, count: int) -> None:
        if clock is self._pwm_clock and (start := clock.done) < count:
            clock.done = count
            self.chips.clock(clock.pin, 0, clock.timestamps[start:count])
        while (start := clock.done) < count:
            clock.done = end = min(count, start + self._longest_step)
            data = int.from_bytes(clock.data[start >> 3 : end + 7 >> 3]) >> (-end & 7)
            self.chips.clock(clock.pin, data & (1 << end - start) - 1, clock.timestamps[start:end])


def without_unseen_pulses(changes: Changes) -> Changes | None:
    """Keeps the blanking pin's level at each clock and latch. None if that gains too little.

    A fast dimmer moves that pin far more often than the chips look at it. Where the outputs are
    only a latch and a gate, the model records the latch, and `EnabledTime` times the gate.
    """
    part = changes.part
    pin = part.blanking.name
    if not part.code.model.gated_output or changes.faults:
        return None
    initial, times = changes.pins[pin]
    edges = [rise(each.name) for each in part.inputs if each.is_clock]
    steps = sum(len(changes.times(edge)) for edge in edges) // _CLOCKS_A_STEP
    latches = [change(each.name) for each in part.inputs if each.is_control and each.name != pin]
    steps += sum(len(changes.times(edge)) for edge in latches)
    if len(times) <= 4 * steps + _FIRST_EDGES:
        return None
    own = changes.timestamps(change(pin))
    seen = np.zeros(len(times) + 1, bool)
    seen[[*range(_FIRST_EDGES + 1), -1]] = True
    for edge in (*edges, *latches):
        seen[np.searchsorted(own, changes.timestamps(edge))] = True
    # Each count is that of the edges before something that sees the level.
    counts = np.flatnonzero(seen)
    kept = counts[1:][np.diff(counts) & 1 == 1] - 1
    return replace(changes, pins={**changes.pins, pin: Toggles(initial, times[kept])})


class EnabledTime:
    """A clock that runs only while the blanking pin is low."""

    def __init__(self, blanking: Toggles, start: int) -> None:
        self._initial, self._since = blanking.initial, np.insert(blanking.times, 0, start)
        self._totals = np.diff(self._since, prepend=start)
        self._totals[2 - self._initial :: 2] = 0
        np.cumsum(self._totals, out=self._totals)

    def __call__(self, times: Times) -> Times:
        level = (np.searchsorted(self._since, times, "right") - 1).clip(0)
        running: Times = (times - self._since[level]) * (level & 1 == self._initial)
        running += self._totals[level]
        return running
