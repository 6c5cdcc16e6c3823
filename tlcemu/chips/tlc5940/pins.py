"""How to recognise the pins of a TLC5940, which has a PWM clock of its own and two mode pins."""

from collections.abc import Mapping, Sequence

import numpy as np

from tlcemu.chips.tlc5940.facts import PWM_EDGES, TLC5940
from tlcemu.decode.arrays import Counts, Mask
from tlcemu.decode.behaviour import (
    HALF,
    MAX_EDGES,
    MOST,
    Candidate,
    Framing,
    median,
    regularity,
    share,
)
from tlcemu.decode.hints import PinHints
from tlcemu.decode.measures import Evidence, period_clocks
from tlcemu.parts import Pin, SerialPort

_GRAYSCALE, _DOT_CORRECTION = (register.stride for register in TLC5940.registers)
_SHORTEST_PERIOD = 64
"""Some firmware shortens the PWM period to so few clocks."""
_STUCK = Evidence({"may_suit_protocol": 1})
"""The PWM needs GSCLK and BLANK to move, so a still signal may be either of them, stuck."""


class TLC5940Hints(PinHints):
    other_names: Mapping[str, tuple[str, ...]] = {
        "GSCLK": ("gsck", "gssclk", "gclk", "gsclock", "pwmclk", "pwmclock", "grayscaleclock"),
        "VPRG": ("vprog", "mode"),
        "DCPRG": ("dcprog",),
        "XERR": ("err", "error"),
    }

    def frame_kinds(self, port: SerialPort, clocks: Counts) -> tuple[Mask, Mask]:
        nearest = np.rint(clocks / PWM_EDGES).clip(1) * PWM_EDGES
        periods = abs(clocks - nearest) <= _SHORTEST_PERIOD
        # One more clock may come in front of a frame (D10).
        whole = (clocks % _DOT_CORRECTION <= 1) & (clocks > 1)
        return whole & ~periods, periods & ~whole | (clocks < _DOT_CORRECTION // 2)

    def control_pins(self) -> Sequence[Pin]:
        return [self.part.pin(name) for name in ("GSCLK", "BLANK", "VPRG", "DCPRG")]

    def evidence(
        self,
        pin: Pin,
        wire: Candidate,
        framing: Framing,
        chosen: Mapping[str, Candidate],
        spare: Sequence[Candidate],
    ) -> Evidence:
        if pin.name == "GSCLK":
            return _pwm_clock(wire, [*spare, framing.latch])
        if pin.name == "VPRG":
            return _mode(wire, framing)
        if pin.name == "DCPRG":
            return _dot_correction_source(wire, framing, "VPRG" in chosen)
        pwm = chosen.get("GSCLK", wire)
        clocks = period_clocks(wire, pwm)
        shortened = clocks >= _SHORTEST_PERIOD and framing.is_inside(wire)
        if _is_period(clocks) or (shortened and clocks * len(wire.rises) > len(pwm.rises) / 2):
            return Evidence({"follows_protocol": 1}, "it ends each PWM period")
        return super().evidence(pin, wire, framing, chosen, spare) if len(wire.edges) else _STUCK

    def family_evidence(self, framing: Framing, others: Sequence[Candidate]) -> str | None:
        if not framing.usual or framing.usual % _GRAYSCALE > 1:
            return None
        for clock in others:
            for blank in others if len(clock.rises) >= _SHORTEST_PERIOD else ():
                count = period_clocks(blank, clock)
                gated = count and len(clock.rises) <= (count + 1) * (len(blank.lows[0]) + 1)
                paused = gated and not clock.runs_freely and count >= _SHORTEST_PERIOD
                if (_is_period(count) or paused) and share(blank.high_at(framing.times)) >= HALF:
                    return "its frames have 192 clocks a chip, and another clock runs the PWM"
        return None


def _is_period(clocks: int) -> bool:
    """Some clocks may come while BLANK is high, and a script may end the period late."""
    return abs(clocks - PWM_EDGES) <= _SHORTEST_PERIOD


def _pwm_clock(wire: Candidate, others: Sequence[Candidate]) -> Evidence:
    if not len(wire.edges):
        return _STUCK
    is_steady = regularity(np.diff(wire.rises[:MAX_EDGES]), 0) >= MOST
    is_blank = any(period_clocks(wire, other) >= PWM_EDGES // 4 for other in others)
    if len(wire.rises) < 2 * _SHORTEST_PERIOD or is_blank or not is_steady:
        return Evidence({})
    if any(_is_period(period_clocks(other, wire)) for other in others):
        return Evidence({"follows_protocol": 1}, "it runs in periods of 4,096 clocks")
    return Evidence({"suits_protocol": 1}, "it is the other fast clock")


def _mode(wire: Candidate, framing: Framing) -> Evidence:
    """VPRG is high for the frames of dot correction, which are half as long (D2)."""
    if not len(wire.edges) or not framing.count:
        return Evidence({})
    high, ends = wire.high_at(framing.times), framing.ends[framing.framed]
    if high.all() or not high.any() or len(wire.rises) > np.count_nonzero(high) + 1:
        return Evidence({})
    # It may rise while a grayscale frame still waits for its latch.
    rose = framing.times - wire.around(framing.times)[0]
    clocks = np.minimum(framing.lengths[framing.framed], ends - framing.clock.count(rose))
    chain = median(framing.lengths[framing.framed][~high]) // _GRAYSCALE
    halves = chain > 0 and share(np.isin(clocks[high] - chain * _DOT_CORRECTION, (0, 1))) > HALF
    is_cut = high[0] and len(wire.edges) == 1 and clocks[0] < chain * _DOT_CORRECTION
    measures = {"follows_protocol": halves, "may_suit_protocol": is_cut}
    return Evidence(measures, "it is high for the frames of half the length")


def _dot_correction_source(wire: Candidate, framing: Framing, corrected: bool) -> Evidence:
    """DCPRG is tied, or goes high once, when dot correction is written (D16)."""
    if not len(wire.edges):
        return Evidence({"may_suit_protocol": corrected})
    if len(wire.edges) > 2 or not wire.ends_high or not len(framing.times):
        return Evidence({})
    early = wire.edges[-1] <= framing.times[:2][-1]
    measures = {"suits_protocol" if corrected else "may_suit_protocol": early}
    return Evidence(measures, "it goes high when dot correction is written")


HINTS = TLC5940Hints
