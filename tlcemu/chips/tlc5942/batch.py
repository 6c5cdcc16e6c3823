"""Runs of clocks in closed form. Property tests hold this equal to model.py."""

from collections.abc import Mapping

import numpy as np

from tlcemu.chips.tlc5942.facts import GRAYSCALE_BITS, OPEN_DETECTION_EDGE, PWM_EDGES
from tlcemu.chips.tlc5942.model import TLC5942Model
from tlcemu.model.bits import Bits
from tlcemu.model.chain import ANY_NUMBER, OutputSegment, Pwm, Thresholds


class TLC5942Batched(TLC5942Model):
    only_shifts_data = True
    _pwm: Pwm | None = None
    _cached: tuple[Bits, Thresholds] | None = None

    def max_batch(self, pin: str) -> int:
        """The edge that loads the status (C9) and edge 33 (C8) must each end a run."""
        if pin == "GSSCLK" and self.status_due:
            return 1
        if pin == "GSSCLK" and not self.level["BLANK"] and self.count < OPEN_DETECTION_EDGE:
            return OPEN_DETECTION_EDGE - self.count
        return ANY_NUMBER

    def on_clocks(self, pin: str, data: int, n: int) -> None:
        self.shifts[pin].shift(data, n)
        self._pwm = None
        if pin == "GSSCLK":
            if self.counting():
                self._pwm = Pwm(self._thresholds(), self.count + 1, n, gate=~self.shut_down)
                # The state after a run is that after its last edge.
                self.count = min(self.count + n, PWM_EDGES) - 1
            self.after_grayscale_shift()

    def compare(self) -> Bits:
        return self._thresholds().lit(self.count)

    def segments(self, pin: str) -> Mapping[str, OutputSegment]:
        return {"out": self._pwm} if self._pwm else {}

    def _thresholds(self) -> Thresholds:
        if not self._cached or self._cached[0] is not self.grayscale:
            thresholds = Thresholds.of(self.grayscale, GRAYSCALE_BITS, self.channels)
            self._cached = self.grayscale, thresholds
        thresholds = self._cached[1]
        if self.count_known:
            return thresholds
        # A count that is only a lower bound may already have passed any value.
        return thresholds._replace(least=np.zeros_like(thresholds.least))
