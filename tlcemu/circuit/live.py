"""Signal changes as a running simulation reports them, and the model that follows them."""

from array import array
from bisect import bisect_left
from collections.abc import Iterable, Mapping

import numpy as np

from tlcemu.model.chain import ChainModel, powered_on
from tlcemu.parts import Part
from tlcemu.trace import Fault, Trace, Wave, X, first_timestamp, time_of
from tlcemu.trace.changes import PinResolver

LEVEL_BITS = 2
_LEVEL_MASK = (1 << LEVEL_BITS) - 1


class SignalLog:
    """The changes of one signal in time order, each stored as `time << LEVEL_BITS | level`."""

    def __init__(self) -> None:
        self.entries = array("q")

    def add(self, time: int, level: int) -> None:
        self.entries.append(time << LEVEL_BITS | level)

    def count(self, until: int) -> int:
        """How many entries there are up to and including a time."""
        return bisect_left(self.entries, until + 1 << LEVEL_BITS)

    def level(self, time: int) -> int:
        if self.entries and (last := self.entries[-1]) >> LEVEL_BITS <= time:
            return last & _LEVEL_MASK
        count = self.count(time)
        return self.entries[count - 1] & _LEVEL_MASK if count else X

    def steady_level(self, time: int, duration: int) -> int:
        """The latest level that had lasted for `duration` by a time. The first level always has."""
        index, until = max(self.count(time) - 1, 0), time
        while index and until - (since := self.entries[index] >> LEVEL_BITS) < duration:
            index, until = index - 1, since
        return self.entries[index] & _LEVEL_MASK

    def wave(self, start: int, end: int) -> Wave:
        entries = np.array(self.entries[max(self.count(start) - 1, 0) : self.count(end)], np.int64)
        return Wave.of(np.maximum(entries >> LEVEL_BITS, start), entries & _LEVEL_MASK)


def causes_of(part: Part, output: str) -> set[tuple[str, int]]:
    """The edges that can change an output pin, each as a pin and its new level."""
    # An error output shows the state of the channels.
    name = "out" if part.pin(output).shows else output
    return {(row.cause.pin, row.cause.level or 0) for row in part.delays if row.output == name}


class Live:
    """A chain of identical chips that was powered on at `start`, with a log for each input.

    The model runs only when it is asked, because a simulator reports the changes of one instant
    in no useful order. Each pin in `outputs` gets a log, in which a change comes 1 ps after its
    cause and an unknown level is written as `unknown_as`.
    """

    _chips: ChainModel
    _at_start: bool

    def __init__(
        self,
        part: Part,
        chain: int,
        start: int,
        inputs: Mapping[str, SignalLog],
        outputs: Iterable[str] = (),
        unknown_as: int = X,
    ) -> None:
        self.part, self.chain, self.start = part, chain, start
        self.outputs = {pin: SignalLog() for pin in outputs}
        self._inputs = [(pin.name, inputs[pin.name]) for pin in part.inputs]
        self._ports = {port.output: port for port in part.serial_ports}
        self._causes = {edge for pin in self.outputs for edge in causes_of(part, pin)}
        self._passive = {(port.data, level) for port in part.serial_ports for level in (0, 1)}
        self._passive |= {(pin.name, 0) for pin in part.inputs if pin.is_clock}
        """The edges that only change a level. Most are, so they skip the model's methods."""
        self._unknown_as = unknown_as
        self._faults: list[Fault] = []
        self._power_on()

    def set_fault(self, fault: Fault, time: int) -> None:
        self.chips(time - 1).set_faults([fault], first_timestamp(time))
        self._faults.append(fault._replace(time=time))
        self._log_outputs(time + 1)

    def chips(self, until: int) -> ChainModel:
        """The model, once it has had every change up to and including that time."""
        if self._at_start:
            # More first levels may have come since it was last asked.
            self._power_on()
            self._at_start = until <= self.start
        chips, passive = self._chips, self._passive
        for timestamp, edge in self._edges(until):
            if edge in passive:
                chips.level[edge[0]] = edge[1]
                continue
            chips.set(*edge, timestamp)
            if edge in self._causes:
                self._log_outputs(time_of(timestamp) + 1)
        return chips

    def trace(self, end: int) -> Trace:
        waves = {pin: log.wave(self.start, end) for pin, log in self._inputs}
        return Trace(waves, self.start, end, faults=tuple(self._faults))

    def _power_on(self) -> None:
        self._at_start = True
        self._taken = [log.count(self.start) for _, log in self._inputs]
        self._resolvers = [PinResolver(self.part, pin, self.start) for pin in self.part.inputs]
        levels = {}
        for (pin, log), resolver in zip(self._inputs, self._resolvers, strict=True):
            resolver.change(self.start, log.level(self.start))
            levels[pin] = resolver.initial
        self._chips = powered_on(self.part, self.chain, levels)
        self._chips.set_faults(self._faults, first_timestamp(self.start))
        for log in self.outputs.values():
            del log.entries[:]
        self._log_outputs(self.start)

    def _edges(self, until: int) -> list[tuple[int, tuple[str, int]]]:
        """The edges that the model has not yet had, in order."""
        edges = []
        end, taken = until + 1 << LEVEL_BITS, self._taken
        for index, (pin, log) in enumerate(self._inputs):
            entries, n = log.entries, taken[index]
            count = len(entries)
            while n < count and (entry := entries[n]) < end:
                taken[index] = n = n + 1
                time = entry >> LEVEL_BITS
                # Of a pin's changes at one instant, the last counts.
                if n == count or entries[n] >> LEVEL_BITS != time:
                    resolver = self._resolvers[index]
                    if (timestamp := resolver.change(time, entry & _LEVEL_MASK)) is not None:
                        edges.append((timestamp, (pin, resolver.level)))
        edges.sort()
        return edges

    def _log_outputs(self, time: int) -> None:
        for pin, log in self.outputs.items():
            if port := self._ports.get(pin):
                value, unknown = self._chips.shifts[port.clock].bits
                top = port.bits * self.chain - 1
                level = self._unknown_as if unknown >> top else value >> top
            else:
                value, unknown = getattr(self._chips, self.part.pin(pin).shows)
                level = 0 if value else X if unknown else 1
            if not log.entries or log.entries[-1] & _LEVEL_MASK != level:
                log.add(time, level)
