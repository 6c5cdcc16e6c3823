"""Finds the pairs of inputs whose signals would suit each other's pins better than their own."""

from collections.abc import Mapping
from functools import cache
from itertools import combinations

from tlcemu.capture.reader import Signal
from tlcemu.decode.behaviour import Candidate, Framing
from tlcemu.decode.measures import clock_measures, data_measures
from tlcemu.decode.weights import MARGIN, score
from tlcemu.parts import Part
from tlcemu.trace import Trace


def crossed_pairs(trace: Trace, part: Part) -> dict[tuple[str, str], float]:
    """The pairs whose exchange gains at least the margin, and that gain. The best is first."""
    hints = part.code.pin_hints(part)
    wired = [pin.name for pin in part.inputs if pin.name not in trace.assumed | trace.tied]
    wires = {pin: Candidate(Signal(pin, 0), trace.waves[pin]) for pin in wired}
    framing_of = cache(lambda clock, latch: Framing(clock, latch, trace.end))

    def points(wires: Mapping[str, Candidate]) -> dict[str, float]:
        """How well each pin's signal suits it. No signal is worse than none at all."""
        measures, framings = {}, []
        for port in part.serial_ports:
            if wires.keys() >= {port.clock, port.latch}:
                framings.append(framing := framing_of(wires[port.clock], wires[port.latch]))
                measures[port.clock] = clock_measures(framing)
                measures[port.latch] = hints.latch_measures(port, framing)
                if port.data in wires:
                    measures[port.data] = data_measures(wires[port.data], framing)
        for pin in hints.control_pins():
            if framings and pin.name in wires:
                wire, others = wires[pin.name], list(wires.values())
                measures[pin.name] = hints.evidence(pin, wire, framings[0], wires, others).measures
        return {pin: max(score(each), 0) for pin, each in measures.items()}

    own, gains = points(wires), {}
    for one, other in combinations(wires, 2):
        exchanged = points(wires | {one: wires[other], other: wires[one]})
        gains[one, other] = sum(exchanged.values()) - sum(own.values())
        gains[one, other] = (round(gains[one, other],1), [(round(own.get(p,0),1), round(exchanged.get(p,0),1), len(wires[p].edges)) for p in (one, other)])
    return dict(sorted(gains.items(), key=lambda each: -each[1][0]))
