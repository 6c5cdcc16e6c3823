"""Signal changes as a running simulation reports them, and the model that follows them."""

from array import array
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tlcemu.circuit.live import LiveChain
from tlcemu.circuit.wiring import Wiring
from tlcemu.model.chain import ChainModel
from tlcemu.trace import Fault, Trace, Wave, X, first_timestamp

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


class LoggedChain:
    """A live chain that was powered on at `start`, and reads its signals from their logs.

    The model runs only when it is asked, because a simulator reports the changes of one instant
    in no useful order. Each wired output gets a log, in which a change comes 1 ps after its
    cause and an unknown level is written as `unknown_as`.
    """

    def __init__(
        self, wiring: Wiring, start: int, logs: Mapping[str, SignalLog], unknown_as: int = X
    ) -> None:
        self.wiring, self._start, self._unknown_as = wiring, start, unknown_as
        self.outputs = {pin: SignalLog() for pin in wiring.outputs}
        inputs = (wire.signal for pin, wire in wiring.wires.items() if pin not in self.outputs)
        self._logs = {signal: logs[signal] for signal in inputs}
        self._serial_outputs = {port.output for port in wiring.part.serial_ports}
        self._faults: list[Fault] = []
        self._at_start = True
        self._power_on()

    def set_fault(self, fault: Fault, time: int) -> None:
        self.chips(time - 1).set_faults([fault], first_timestamp(time))
        self._faults.append(fault._replace(time=time))
        self._log_outputs(time)

    def chips(self, until: int) -> ChainModel:
        """The model, once it has had every change up to and including that time."""
        if self._at_start:
            # More first levels may have come since it was last asked.
            self._power_on()
            self._at_start = until <= self._start
        end, taken, change = until + 1 << LEVEL_BITS, self._taken, self._live.change
        for signal, log in self._logs.items():
            entries, n = log.entries, taken[signal]
            count = len(entries)
            while n < count and (entry := entries[n]) < end:
                taken[signal] = n = n + 1
                time = entry >> LEVEL_BITS
                # Of a signal's changes at one instant, the last counts.
                if n == count or entries[n] >> LEVEL_BITS != time:
                    change(signal, time, entry & _LEVEL_MASK)
        self._live.settle(self._log_outputs)
        return self._live.chips

    def trace(self, end: int) -> Trace:
        waves = {signal: log.wave(self._start, end) for signal, log in self._logs.items()}
        return replace(self.wiring.trace(waves, self._start, end), faults=tuple(self._faults))

    def _power_on(self) -> None:
        start, logs = self._start, self._logs
        self._taken = {signal: log.count(start) for signal, log in logs.items()}
        levels = {signal: log.level(start) for signal, log in logs.items()}
        self._live = LiveChain(self.wiring, start, levels)
        self._live.chips.set_faults(self._faults, first_timestamp(start))
        for log in self.outputs.values():
            del log.entries[:]
        self._log_outputs(start - 1)

    def _log_outputs(self, cause_time: int) -> None:
        for pin, log in self.outputs.items():
            level = self._live.output_level(pin)
            if level == X and pin in self._serial_outputs:
                level = self._unknown_as
            if not log.entries or log.entries[-1] & _LEVEL_MASK != level:
                log.add(cause_time + 1, level)
