"""What the simulator has seen that the pins do not show, such as a restart."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from tlcemu.check.source import Circumstance, IgnoredWrites, SourceEvent
from tlcemu.circuit.wiring import Wiring, pwm_clocks
from tlcemu.firmware.child import Program
from tlcemu.firmware.recording import tick_times
from tlcemu.trace import MAX_TIME, Times, Trace
from tlcemu.units import US

_IGNORED_WRITE = "ignored-write"
"""This is only a fact for the rules. Its message is a pin and the peripheral that has the pin."""
_TAKEN, _RETURNED = "pin-taken", "pin-returned"
"""So are these: the firmware has disconnected a running timer's output, or connected it again."""
LAST_PULSE = 100 * US
"""A finding that a clock has stopped is at its last pulse, at most so long before."""


class RunWarnings:
    """The warnings that the simulator has given, each with all its times."""

    def __init__(self) -> None:
        self._times: dict[tuple[str, str], list[Times]] = {}

    def add(self, reply: Mapping[str, Any]) -> None:
        for rule, message, ticks in reply["warnings"]:
            times = tick_times(reply["start"], reply["tick"], np.array(ticks))
            self._times.setdefault((rule, message), []).append(times)

    def events(self, trace: Trace) -> Iterator[SourceEvent]:
        start, end = trace.start, trace.end
        for (rule, message), pieces in self._times.items():
            times = np.concatenate(pieces)
            # Only a restart is an event. The others last, so they matter after --from too.
            times = times[times >= start] if rule == "restart" else np.maximum(times, start)
            if rule not in (_IGNORED_WRITE, _TAKEN, _RETURNED) and (times <= end).any():
                yield SourceEvent(rule, times[times <= end], message)

    def ignored_writes(
        self, trace: Trace, program: Program, wiring: Wiring
    ) -> Iterator[IgnoredWrites]:
        for (rule, message), pieces in self._times.items():
            times = np.concatenate(pieces)
            times = times[(trace.start <= times) & (times <= trace.end)]
            if rule == _IGNORED_WRITE and len(times):
                pin, _, owner = message.partition(" ")
                chip_pins = tuple(name for name, wire in wiring.wires.items() if wire.signal == pin)
                yield IgnoredWrites(program.label(pin), owner, times, chip_pins)

    def taken_pins(self, program: Program, wiring: Wiring) -> Iterator[Circumstance]:
        """Not a latch pin, which firmware takes from its timer to skip a latch."""
        timed = {wiring.part.blanking.name, *pwm_clocks(wiring.part)} & wiring.wires.keys()
        for (rule, message), pieces in self._times.items():
            pin, _, timer = message.partition(" ")
            pins = tuple(name for name in timed if wiring.wires[name].signal == pin)
            if rule == _TAKEN and pins:
                starts = np.concatenate(pieces)
                returns = np.concatenate([*self._times.get((_RETURNED, message), []), [MAX_TIME]])
                text = (
                    f"The firmware takes {program.label(pin)} ({pins[0]}) from {timer} here, as "
                    "digitalWrite does, so the timer no longer drives it."
                )
                yield Circumstance(
                    pins, starts - LAST_PULSE, returns[returns.searchsorted(starts)], text
                )

    def rule_at(self, rule: str, time: int) -> str | None:
        """The warning, if any, from which a finding of this rule and time has come."""
        for (own, _), pieces in self._times.items():
            if own == rule or (own == _IGNORED_WRITE and any(time in each for each in pieces)):
                return own
        return None
