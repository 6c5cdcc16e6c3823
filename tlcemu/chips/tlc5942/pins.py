"""How to recognise the pins of a TLC5942, which has two ports and shifts with its PWM clock."""

from collections.abc import Mapping, Sequence

from tlcemu.chips.tlc5942.facts import PWM_EDGES, TLC5942
from tlcemu.decode.arrays import Counts, Mask
from tlcemu.decode.behaviour import Candidate, Framing
from tlcemu.decode.hints import PinHints
from tlcemu.decode.measures import Evidence, period_clocks
from tlcemu.parts import Pin, SerialPort

_GRAYSCALE, _DOT_CORRECTION = TLC5942.serial_ports


class TLC5942Hints(PinHints):
    port_words: Mapping[str, tuple[str, ...]] = {
        "grayscale": ("gs", "gray", "grey"),
        "dot_correction": ("dc", "dot"),
    }
    may_share_clock = False

    def frame_kinds(self, port: SerialPort, clocks: Counts) -> tuple[Mask, Mask]:
        # A frame may follow whole periods, or be their last clocks (C3).
        grayscale = (clocks % _GRAYSCALE.bits == 0) | (clocks % PWM_EDGES % _GRAYSCALE.bits == 0)
        corrects = clocks % _DOT_CORRECTION.bits == 0
        if port == _GRAYSCALE:
            return grayscale, ~grayscale & (corrects | (clocks < port.bits - 1))
        # A PWM period and two chips' grayscale add up to forty chips' dot correction.
        return corrects & (clocks < PWM_EDGES), clocks >= PWM_EDGES

    def evidence(
        self,
        pin: Pin,
        wire: Candidate,
        framing: Framing,
        chosen: Mapping[str, Candidate],
        spare: Sequence[Candidate],
    ) -> Evidence:
        if self.is_control_signal(wire, framing):
            return Evidence({"follows_protocol": 1}, "it ends each PWM period")
        # The PWM cannot run with BLANK tied low, so any signal that is no clock may be BLANK.
        measures, reason = super().evidence(pin, wire, framing, chosen, spare)
        return Evidence(
            {**measures, "may_suit_protocol": bool(reason) and not any(measures.values())}, reason
        )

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
