"""Runs of clocks in closed form. Property tests hold this equal to model.py."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from tlcemu.chips.tlc5940.facts import CHANNELS, GRAYSCALE_BITS, PWM_EDGES
from tlcemu.chips.tlc5940.model import TLC5940Model
from tlcemu.model.bits import ONE, ZERO, Bits, byte_rows, fields_of, join, unpack
from tlcemu.model.chain import ANY_NUMBER, OutputSegment, Pwm, Repeats, ShiftRegister, Thresholds

Values = NDArray[np.uint16]
_LAST = PWM_EDGES - 1
"""The last count at which a channel can be on (D14)."""
_FOR_EVER = np.iinfo(np.uint16).max


class TLC5940Batched(TLC5940Model):
    _pwm: Pwm | None = None
    _cached: tuple[tuple[Bits, bool], int, Thresholds] | None = None
    """Thresholds, with the register and the count from which they were worked out."""
    _xerr: tuple[Thresholds, Thresholds] | None = None
    """Those of the channels, and those of XERR that follow from them."""
    _errors: tuple[Bits, Bits] | None = None
    """The channels that are lit and open, and the XERR that they give."""

    @property
    def xerr(self) -> Bits:
        errors = self.out & self.fault["led_open"]
        if self._errors is None or self._errors[0] != errors:
            self._errors = errors, super().xerr
        return self._errors[1]

    def on_fault(self) -> None:
        self._xerr = self._errors = None

    def max_batch(self, pin: str) -> int:
        """SCLK's edges differ when one loads the status (D8), or an open register sees it (D5)."""
        return 1 if pin == "SCLK" and (self.status_due or self.open_register) else ANY_NUMBER

    def clocks_interact(self) -> bool:
        """Only through an open grayscale register does SCLK change what GSCLK does (D5, D15)."""
        return self.open_register == "grayscale"

    def on_clocks(self, pin: str, data: int, n: int) -> None:
        self._pwm = None
        if pin == "GSCLK":
            if self.counting():
                self._pwm = Pwm(self._thresholds(), self.count + 1, n, gate=-1)
                self.count = min(self.count + n, PWM_EDGES)
                self.out = ZERO if self.count > _LAST else self._pwm.thresholds.lit(self.count)
        elif n == 1:
            self.on_clock(pin, data)
        elif self.level["VPRG"]:
            self._shift_upper_halves(data, n)
        else:
            self.shift.shift(data, n)

    def repeat_periods(self, repeats: Repeats) -> bool:
        """BLANK resets all that GSCLK changes (D12), and SCLK reaches no closed register (D5)."""
        if self.open_register:
            return False
        self._pwm = Pwm(self._thresholds(), 1, PWM_EDGES, -1, repeats)
        return True

    def quiet_clocks(self) -> int | None:
        """XERR may fall at edge 1, and rises when the last open channel goes off (D18)."""
        if not (self.counting() and self.fault["led_open"]):
            return None
        (is_open,) = self._by_channel(self.fault["led_open"])
        lasts = [int((t * is_open).max()) for t in self._thresholds()] if self.count else [0]
        return min((last - self.count for last in lasts if last >= self.count), default=None)

    def segments(self, pin: str) -> Mapping[str, OutputSegment]:
        if not self._pwm:
            return {}
        if not self.fault["led_open"] or "xerr" not in self.observed:
            return {"out": self._pwm}
        # XERR is low until the last open channel goes off, or for ever if the chip is hot (D18).
        if self._xerr is None or self._xerr[0] is not self._pwm.thresholds:
            is_open, hot = self._by_channel(self.fault["led_open"], self.fault["hot"])
            ends = np.where(hot, _FOR_EVER, np.multiply(self._pwm.thresholds, is_open))
            lasts = ends.reshape(2, -1, CHANNELS).max(axis=2)
            self._xerr = self._pwm.thresholds, Thresholds(*lasts)
        xerr = self._xerr[1]
        # A run may be longer than a period, and longer than a threshold can count.
        edges = min(self._pwm.edges, PWM_EDGES)
        return {"out": self._pwm, "xerr": self._pwm._replace(thresholds=xerr, edges=edges)}

    def with_status(self, bit: int) -> Bits:
        """With no flag set, only bit 0 of each chip differs from one load to the next (D8, D9)."""
        if self.level["VPRG"] or self.fault["hot"] or self.open_flags != ZERO:
            return super().with_status(bit)
        status, lowest = _status_without_flags(self.dot_correction, self.chain)
        value, unknown = self.shift.bits
        return Bits(value << 1 | bit, unknown << 1) & lowest | status

    def _shift_upper_halves(self, data: int, n: int) -> None:
        """With VPRG high, the upper halves of all chips form one shift register (D2)."""
        halves = self.shift.bits.split(96, 2 * self.chain)
        upper = ShiftRegister(96, self.chain)
        upper.load(join(halves[1::2], 96))
        upper.shift(data, n)
        halves[1::2] = upper.bits.split(96, self.chain)
        self.shift.load(join(halves, 96), shifted=upper)

    def _thresholds(self) -> Thresholds:
        """The last count at which each channel is surely on, and at which it may be."""
        if not self.count_known:
            return Thresholds(*(np.full(self.channels, last, np.uint16) for last in (0, _LAST)))
        register = self.grayscale, self.rewritten
        if self._cached:
            source, since, thresholds = self._cached
            if since <= self.count and source == register:
                return thresholds
        thresholds = self._new_thresholds()
        self._cached = register, self.count, thresholds
        return thresholds

    def _new_thresholds(self) -> Thresholds:
        value = fields_of(self.grayscale.value, GRAYSCALE_BITS, self.channels)
        if not (self.count or self.rewritten or self.grayscale.unknown):
            return Thresholds(value, value)
        unknown = fields_of(self.grayscale.unknown, GRAYSCALE_BITS, self.channels)
        if self.count:
            on, maybe = self._by_channel(self.out.least, self.out.most)
        else:
            on, maybe = value != 0, value | unknown != 0
        # A value that the count has passed is never matched (D15).
        start = max(self.count, 1)
        most = value | unknown
        if self.rewritten:
            most = np.where((unknown == 0) & (value >= start), value, _LAST)
        least = _first_matches(value, unknown, start) if self.grayscale.unknown else most
        return Thresholds(least * on, most * maybe)

    def _by_channel(self, *words: int) -> NDArray[np.bool_]:
        return unpack(byte_rows(words, self.channels), self.channels).astype(bool)


@lru_cache(maxsize=1)
def _status_without_flags(dot_correction: Bits, chain: int) -> tuple[Bits, int]:
    """The status words of a chain, and a mask of each chip's bit 0."""
    words = [ZERO.replaced(167, 72, bits) for bits in dot_correction.split(96, chain)]
    return join(words, 192), join([ONE] * chain, 192).value


def _first_matches(value: Values, unknown: Values, start: int) -> Values:
    """For each partly known value, the first count from `start` on that it could equal."""
    counts = np.arange(start, PWM_EDGES, dtype=np.uint16)
    firsts = np.where(value >= start, value, _LAST)
    for known, mask in set(zip(value[unknown != 0], unknown[unknown != 0], strict=True)):
        matches = counts[counts & ~mask == known]
        firsts[(value == known) & (unknown == mask)] = matches[0] if len(matches) else _LAST
    return firsts
