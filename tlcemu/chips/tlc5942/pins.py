"""How to recognise the pins of a TLC5942, which has two ports and shifts with its PWM clock."""

from collections.abc import Mapping, Sequence

import numpy as np

from tlcemu.chips.tlc5942.facts import PWM_EDGES, TLC5942
from tlcemu.decode.behaviour import POSSIBLE, Candidate, Evidence, Framing, Scores, period_clocks
from tlcemu.decode.hints import PinHints
from tlcemu.parts import Pin, SerialPort
from tlcemu.trace import ClockIndices

_GRAYSCALE, _DOT_CORRECTION = TLC5942.serial_ports


class TLC5942Hints(PinHints):
    port_words: Mapping[str, tuple[str, ...]] = {
        "grayscale": ("gs", "gray", "grey"),
        "dot_correction": ("dc", "dot"),
    }
    may_share_clock = False

    def frame_fit(self, port: SerialPort, clocks: ClockIndices) -> Scores:
        # A frame may follow whole periods, or be their last clocks (C3).
        grayscale = (clocks % _GRAYSCALE.bits == 0) | (clocks % PWM_EDGES % _GRAYSCALE.bits == 0)
        corrects = clocks % _DOT_CORRECTION.bits == 0
        if port == _GRAYSCALE:
            return np.select([grayscale, corrects, clocks >= port.bits - 1], [1, 0.2, 0.8], 0.2)
        # A PWM period and two chips' grayscale add up to forty chips' dot correction.
        return np.where(clocks >= PWM_EDGES, 0.2, np.where(corrects, 1, 0.6))

    def evidence(
        self,
        pin: Pin,
        wire: Candidate,
        framing: Framing,
        chosen: Mapping[str, Candidate],
        spare: Sequence[Candidate],
    ) -> Evidence:
        if self.is_control_signal(wire, framing):
            return Evidence(9, "it ends each PWM period")
        # The PWM cannot run with BLANK tied low, so any signal that is no clock may be BLANK.
        evidence = super().evidence(pin, wire, framing, chosen, spare)
        return Evidence(POSSIBLE) if evidence.reason and evidence.points < POSSIBLE else evidence

    def is_control_signal(self, wire: Candidate, framing: Framing) -> bool:
        return abs(period_clocks(wire, framing.clock) - PWM_EDGES) <= 1

    def family_evidence(self, framing: Framing, others: Sequence[Candidate]) -> str | None:
        periods = any(self.is_control_signal(wire, framing) for wire in others)
        # A long chain of on/off chips may have frames of 4,096 clocks too.
        rest = framing.usual % PWM_EDGES
        if periods and rest and not rest % _GRAYSCALE.bits:
            return "the clock that shifts the data also runs PWM periods of 4,096 clocks"
        return None


HINTS = TLC5942Hints
