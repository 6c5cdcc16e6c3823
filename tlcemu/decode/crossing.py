"""Finds inputs whose signals would suit the chip better if they were exchanged or inverted."""

from collections.abc import Mapping
from functools import cache
from itertools import combinations
from typing import NamedTuple

from tlcemu.capture.gather import inverted
from tlcemu.capture.reader import Signal
from tlcemu.decode.behaviour import HALF, Candidate, Framing
from tlcemu.decode.measures import clock_measures, data_measures
from tlcemu.decode.weights import CLEAR, MARGIN, Measures, score
from tlcemu.parts import Part, Pin
from tlcemu.trace import Trace, Wave

_BEYOND_DOUBT = 2 * CLEAR


class Rewiring(NamedTuple):
    pins: tuple[str, ...]
    """Two pins to exchange, or one to invert."""
    gain: float

    @property
    def is_beyond_doubt(self) -> bool:
        return len(self.pins) == 2 and self.gain >= _BEYOND_DOUBT


def rewired(waves: Mapping[str, Wave], pins: tuple[str, ...]) -> dict[str, Wave]:
    """The new waves of the pins of a Rewiring."""
    if len(pins) == 1:
        return {pins[0]: inverted(waves[pins[0]])}
    return {pins[0]: waves[pins[1]], pins[1]: waves[pins[0]]}


def rewirings(trace: Trace, part: Part, has_alarm: bool) -> list[Rewiring]:
    """The exchanges and inversions that gain at least the margin. The likeliest is first.

    A shift register takes any data, and any number of latch pulses, with no alarm. So without an
    alarm, a data, latch or PWM clock pin must hardly act as one, and the gain must be clear.
    """
    hints, main, blanking = part.code.pin_hints(part), part.serial_ports[0], part.blanking.name
    wired = [pin.name for pin in part.inputs if pin.name not in trace.assumed | trace.tied]
    own = {pin: Candidate(Signal(pin, 0), trace.waves[pin]) for pin in wired if pin in trace.waves}
    controls = [pin for pin in hints.control_pins() if pin.name in own]
    framing_of = cache(lambda clock, latch: Framing(clock, latch, trace.end))
    as_data, as_latch = cache(data_measures), cache(hints.latch_measures)

    def port_measures(wires: Mapping[str, Candidate]) -> dict[str, Measures]:
        measures = {}
        for port in part.serial_ports:
            if wires.keys() >= {port.clock, port.latch}:
                framing = framing_of(wires[port.clock], wires[port.latch])
                measures[port.clock] = clock_measures(framing)
                measures[port.latch] = as_latch(port, framing)
                if port.data in wires:
                    measures[port.data] = as_data(wires[port.data], framing)
        return measures

    def control_measures(pin: Pin, wires: Mapping[str, Candidate]) -> Measures:
        framing = framing_of(wires[main.clock], wires[main.latch])
        return hints.evidence(pin, wires[pin.name], framing, wires, [*wires.values()]).measures

    @cache
    def points(*pins: str) -> float:
        """With those pins rewired. A signal that does not suit its pin at all scores 0."""
        wires = own | {pin: own[other] for pin, other in zip(pins, reversed(pins), strict=True)}
        if len(pins) == 1:
            wires[pins[0]] = Candidate(Signal(pins[0], 0), inverted(trace.waves[pins[0]]))
        measures = port_measures(wires) | {p.name: control_measures(p, wires) for p in controls}
        return sum(max(score(each), 0) for each in measures.values())

    if not own.keys() >= {main.clock, main.latch}:
        return []
    least_gain, measures = dict.fromkeys(own if has_alarm else (), MARGIN), port_measures(own)
    for port in part.serial_ports:
        for pin in (port.data, port.latch):
            if not has_alarm and score(measures.get(pin, {})) < CLEAR:
                least_gain[pin] = CLEAR
        if port.data in least_gain:
            least_gain[port.data] = CLEAR  # Any pulse before a frame looks like a frame of ones.
        if measures.get(port.latch, {}).get("after_no_clocks", 0) > HALF:
            least_gain[port.latch] = MARGIN
    for control in controls:
        if control.is_clock and score(control_measures(control, own)) < MARGIN:
            least_gain.setdefault(control.name, CLEAR)
    needs: dict[tuple[str, ...], float] = {
        pair: max(gains)
        for pair in combinations(own, 2)
        if (gains := [least_gain[pin] for pin in pair if pin in least_gain])
    }
    if has_alarm and blanking in own:
        needs[blanking,] = CLEAR
    # A blanking pulse around each latch would latch just as well, so that exchange proves nothing.
    framing = framing_of(own[main.clock], own[main.latch])
    if blanking in own and (not len(framing.latch.edges) or framing.is_inside(own[blanking])):
        needs.pop((main.latch, blanking), None)
    found = [Rewiring(pins, points(*pins) - points()) for pins in needs]
    return sorted((r for r in found if r.gain >= needs[r.pins]), key=lambda each: -each.gain)
