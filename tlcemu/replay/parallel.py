"""Chains that differ only in their data, run through one model side by side.

The model's cost is in its steps and hardly in the width of its words, so this takes little longer
than one chain. A test holds it equal to a replay of each chain.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tlcemu.model.bits import Bits, ones
from tlcemu.model.chain import Latch
from tlcemu.parts import MAX_CHAIN, Role, rise
from tlcemu.replay.feed import Clock, Feed
from tlcemu.replay.lights import OnTime
from tlcemu.replay.result import Replay
from tlcemu.trace import Changes, Times, Trace, resolve


def parallel_replays(
    whole: Trace, chains: Sequence[tuple[Trace, Changes]], chips: int
) -> list[Replay] | None:
    """None if the chains must be run one by one. `whole` has the faults of all their chips."""
    first = chains[0][1]
    part = first.part
    data = {port.data for port in part.serial_ports}
    shared = [pin.name for pin in part.inputs if pin.name not in data]
    if not (
        part.code.model.only_shifts_data
        and len(chains) > 1
        and len(chains) * chips <= MAX_CHAIN
        and all(
            t.waves.get(pin) is chains[0][0].waves.get(pin) for t, _ in chains for pin in shared
        )
        and _latches_are_mostly_closed(first)
    ):
        return None
    trace = replace(chains[0][0], faults=whole.faults)
    joint = _JointReplay(trace, [changes for _, changes in chains], chips)
    return [_OneOfSeveral(*chain, chips, joint, number) for number, chain in enumerate(chains)]


def _latches_are_mostly_closed(changes: Changes) -> bool:
    """While a latch is open, each clock has to be a step of its own."""
    for port in changes.part.serial_ports:
        latch = changes.pins[port.latch]
        if changes.part.pin(port.latch).role is Role.LEVEL_LATCH:
            starts, stops = latch.clock_ranges(1, changes.times(rise(port.clock)))
            if (stops - starts).sum() > 2 * len(latch.times):
                return False
    return True


class _ParallelFeed(Feed):
    """One long chain, which is cut into the parallel ones just before each shift."""

    def __init__(self, joint: Changes, chains: Sequence[Changes], chips: int, start: int) -> None:
        super().__init__(joint, chips * len(chains), start)
        self._ports = {}
        for port in joint.part.serial_ports:
            data = [Clock(changes, port.clock).data for changes in reversed(chains)]
            length = port.bits * chips
            lowest_bits = sum(1 << length * number for number in range(len(chains)))
            is_level = joint.part.pin(port.latch).role is Role.LEVEL_LATCH
            self._ports[port.clock] = data, length, lowest_bits, port.latch if is_level else ""

    def _run_clock(self, clock: Clock, count: int) -> None:
        chips, pin = self.chips, clock.pin
        data, length, lowest_bits, level_latch = self._ports[pin]
        register = chips.shifts[pin]
        while (start := clock.done) < count:
            most = 1 if chips.level.get(level_latch) else chips.max_batch(pin)
            clock.done = end = min(count, start + most, start + self._longest_step)
            n = min(end - start, length)
            # The bits that leave each chain must not enter the next, whose data goes there.
            register.load(register.bits & lowest_bits * ones(length - n))
            word, mask, span = 0, ones(n), slice(end - n >> 3, end + 7 >> 3)
            for packed in data:
                word = word << length | int.from_bytes(packed[span]) >> (-end & 7) & mask
            chips.step(pin, word, clock.timestamps[start:end])


class _JointReplay(Replay):
    def __init__(self, trace: Trace, chains: Sequence[Changes], chips: int) -> None:
        self._chains = chains
        self._latest: tuple[Times, OnTime] | None = None
        super().__init__(trace, resolve(trace, chains[0].part), chips * len(chains))

    def _feed(self, changes: Changes) -> Feed:
        chips = self.chain // len(self._chains)
        return _ParallelFeed(changes, self._chains, chips, self.trace.start)

    def _on_time(self, bounds: Times) -> OnTime:
        """Each chain asks for the same bounds in turn."""
        if not self._latest or not np.array_equal(self._latest[0], bounds):
            self._latest = bounds, super()._on_time(bounds)
        return self._latest[1]


class _OneOfSeveral(Replay):
    def __init__(
        self, trace: Trace, changes: Changes, chain: int, joint: _JointReplay, number: int
    ) -> None:
        self.trace, self.changes, self.part, self.chain = trace, changes, changes.part, chain
        self._joint, self._number, self.switches = joint, number, joint.switches
        widths = {register.name: register.bits * chain for register in self.part.registers}
        fields = {name: (number * width, ones(width)) for name, width in widths.items()}
        new = tuple.__new__  # This skips the slow constructor of a NamedTuple.
        self.latches = [
            new(Latch, (timestamp, name, new(Bits, (value >> low & mask, unknown >> low & mask))))
            for timestamp, name, (value, unknown) in joint.latches
            for low, mask in [fields[name]]
        ]
        width = self.part.serial_ports[0].bits * chain
        self.status_loads = [
            load._replace(bits=load.bits.field(number, width)) for load in joint.status_loads
        ]
        self.final = {
            bus.name: joint.final[bus.name].field(number, bus.bits * chain)
            for bus in self.part.state
        }

    def _on_time(self, bounds: Times) -> OnTime:
        width = self.part.channels * self.chain
        own = slice(self._number * width, (self._number + 1) * width)
        return OnTime(*(times[:, own].copy() for times in self._joint._on_time(bounds)))
