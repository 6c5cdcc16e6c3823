"""How to recognise the OE pin of a TLC5926, which also switches modes."""

from collections.abc import Mapping, Sequence

import numpy as np

from tlcemu.chips.tlc5926.modes import find_switches
from tlcemu.decode.arrays import Mask
from tlcemu.decode.behaviour import BYTE, HALF, MAX_EDGES, MOST, Candidate, Framing, share
from tlcemu.decode.hints import PinHints
from tlcemu.decode.measures import Evidence
from tlcemu.parts import Pin
from tlcemu.trace import ClockIndices, Toggles

_SWITCH_CLOCKS = 5


class TLC5926Hints(PinHints):
    def evidence(
        self,
        pin: Pin,
        wire: Candidate,
        framing: Framing,
        chosen: Mapping[str, Candidate],
        spare: Sequence[Candidate],
    ) -> Evidence:
        if self.is_control_signal(wire, framing):
            return Evidence({"follows_protocol": 1}, "it starts mode switches")
        return super().evidence(pin, wire, framing, chosen, spare)

    def is_control_signal(self, wire: Candidate, framing: Framing) -> bool:
        if not 0 < len(wire.edges) < len(framing.clock.edges) / 2:
            return False
        return _selects_special_mode(wire, framing) or _adds_switch_clocks(wire, framing)

    def family_evidence(self, framing: Framing, others: Sequence[Candidate]) -> str | None:
        if any(_selects_special_mode(wire, framing) for wire in others):
            return "it has switches to Special mode"
        return None


def _switches(wire: Candidate, framing: Framing, clocks: int) -> ClockIndices:
    """Edge 3 of each switch that the wire would start within so many clocks (A4)."""
    toggles = Toggles(wire.toggles.initial, wire.edges[:MAX_EDGES])
    return find_switches(framing.clock.rises[:clocks], toggles)


def _selects_special_mode(wire: Candidate, framing: Framing) -> bool:
    """Whether it starts a switch before most latch pulses that cover one clock (A5)."""
    fourth = framing.ends[(framing.covered == 1) & (framing.ends >= 3)]
    if not len(fourth) or len(fourth) > MOST * len(framing.ends) or len(wire.edges) < 2:
        return False
    switched: Mask = np.isin(fourth - 1, _switches(wire, framing, int(fourth[-1]) + 1))
    return share(switched & wire.high_at(framing.clock.rises[fourth])) >= MOST


def _adds_switch_clocks(wire: Candidate, framing: Framing) -> bool:
    """Whether each switch that it starts has five clocks of its own, at the start of a frame."""
    clocks = framing.clock.rises[: _SWITCH_CLOCKS * MAX_EDGES]
    edge_3 = _switches(wire, framing, max(len(clocks) - 2, 0))
    bounds = np.concatenate([[0], framing.ends + framing.covered, [len(framing.clock.rises)]])
    frame = np.searchsorted(bounds, edge_3, "right")
    lengths, place = bounds[frame] - bounds[frame - 1], edge_3 - bounds[frame - 1]
    # A switch to Normal mode adds five clocks to a frame, and one to Special cuts it after four.
    extra = abs(lengths % BYTE - _SWITCH_CLOCKS) <= 1
    stays_high = wire.high_at(clocks[edge_3 + 1]) & wire.high_at(clocks[edge_3 + 2])
    few_edges = len(wire.edges) <= 2 * (len(edge_3) + len(framing.ends) + 2)
    return few_edges and share(stays_high & extra & (place % BYTE == 2)) > HALF


HINTS = TLC5926Hints
