"""How to recognise the pins of a TLC5940, which has a PWM clock of its own and two mode pins."""

from collections.abc import Mapping, Sequence

import numpy as np

from tlcemu.chips.tlc5940.facts import PWM_EDGES, TLC5940
from tlcemu.decode.behaviour import (
    MAX_EDGES,
    POSSIBLE,
    Candidate,
    Evidence,
    Framing,
    Scores,
    median,
    period_clocks,
    regularity,
    share,
)
from tlcemu.decode.hints import PinHints
from tlcemu.parts import Pin, SerialPort
from tlcemu.trace import ClockIndices

_GRAYSCALE, _DOT_CORRECTION = (register.stride for register in TLC5940.registers)
_SHORTEST_PERIOD = 64


class TLC5940Hints(PinHints):
    other_names: Mapping[str, tuple[str, ...]] = {
        "GSCLK": ("gsck", "gssclk", "gclk", "gsclock", "pwmclk", "pwmclock", "grayscaleclock"),
        "VPRG": ("vprog", "mode"),
        "DCPRG": ("dcprog",),
        "XERR": ("err", "error"),
    }

    def frame_fit(self, port: SerialPort, clocks: ClockIndices) -> Scores:
        # One more clock may come in front of a frame (D10).
        whole = clocks % _DOT_CORRECTION <= 1
        periods = (clocks >= PWM_EDGES - 1) & ((clocks + 8) % PWM_EDGES <= 16)
        return np.select([periods, whole, clocks >= _DOT_CORRECTION - 8], [0.2, 1, 0.55], 0.3)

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
            return Evidence(9, "it ends each PWM period")
        # The PWM cannot run with BLANK tied low, so a signal that stays low may be a stuck BLANK.
        evidence = super().evidence(pin, wire, framing, chosen, spare)
        return evidence if len(wire.edges) else Evidence(POSSIBLE)

    def family_evidence(self, framing: Framing, others: Sequence[Candidate]) -> str | None:
        if not framing.usual or framing.usual % _GRAYSCALE > 1:
            return None
        for clock in others:
            for blank in others if len(clock.rises) >= _SHORTEST_PERIOD else ():
                count = period_clocks(blank, clock)
                gated = count and len(clock.rises) <= (count + 1) * (len(blank.lows[0]) + 1)
                paused = gated and not clock.runs_freely and count >= _SHORTEST_PERIOD
                whole = abs(count - PWM_EDGES) <= _SHORTEST_PERIOD
                if (whole or paused) and share(blank.high_at(framing.times)) >= 0.5:
                    return "its frames have 192 clocks a chip, and another clock runs the PWM"
        return None


def _is_period(clocks: int) -> bool:
    """A clock that runs on while BLANK is high loses some of the period's edges to that pulse."""
    return PWM_EDGES - _SHORTEST_PERIOD <= clocks <= PWM_EDGES + 2


def _pwm_clock(wire: Candidate, others: Sequence[Candidate]) -> Evidence:
    if not len(wire.edges):
        return Evidence(POSSIBLE)  # It may be a PWM clock that never comes.
    if (
        len(wire.rises) < 4 * _SHORTEST_PERIOD
        or regularity(np.diff(wire.rises[:MAX_EDGES]), 0) < 0.8
    ):
        return Evidence(0)
    if any(_is_period(period_clocks(other, wire)) for other in others):
        return Evidence(8, "it runs in periods of 4,096 clocks")
    return Evidence(3 if wire.runs_freely else 3.9, "it is the other fast clock")


def _mode(wire: Candidate, framing: Framing) -> Evidence:
    """VPRG is high for the frames of dot correction, which are half as long (D2)."""
    if not len(wire.edges) or not framing.frames:
        return Evidence(0)
    high, ends = wire.high_at(framing.times), framing.ends[framing.framed]
    if high.all() or not high.any() or len(wire.rises) > np.count_nonzero(high) + 1:
        return Evidence(0)
    # It may rise while a grayscale frame still waits for its latch.
    rose = framing.times - wire.around(framing.times)[0]
    clocks = np.minimum(framing.clocks[framing.framed], ends - framing.clock.count(rose))
    chain = median(framing.clocks[framing.framed][~high]) // _GRAYSCALE
    halves = chain > 0 and share(np.isin(clocks[high] - chain * _DOT_CORRECTION, (0, 1))) >= 0.7
    cut = (
        high[0]
        and not high[1:].any()
        and len(wire.edges) == 1
        and clocks[0] < chain * _DOT_CORRECTION
    )
    return Evidence(
        7 if halves else POSSIBLE if cut else 0, "it is high for the frames of half the length"
    )


def _dot_correction_source(wire: Candidate, framing: Framing, corrected: bool) -> Evidence:
    """DCPRG is tied, or goes high once, when dot correction is written (D16)."""
    if not len(wire.edges):
        return Evidence(POSSIBLE if corrected else 0)
    if len(wire.edges) > 2 or not wire.ends_high or not len(framing.times):
        return Evidence(0)
    early = wire.edges[-1] <= framing.times[:2][-1]
    points = 0 if not early else 4.5 if corrected else POSSIBLE
    return Evidence(points, "it goes high when dot correction is written")


HINTS = TLC5940Hints
