"""A controller for the TLC5942, and its traffic."""

import numpy as np
from numpy.typing import ArrayLike

from tlcemu.chips.tlc5942.facts import OPEN_DETECTION_EDGE, PWM_EDGES, STATUS_BITS
from tlcemu.drivers.driver import (
    Driver,
    StatusRead,
    bits_of,
    check_clocks,
    open_flags_then_heat,
)
from tlcemu.drivers.stimulus import PwmStimulus, Weights
from tlcemu.parts import fall, rise

GRAYSCALE_CORNERS = (0, 1, 2, 32, 33, 34, 2047, 2048, 4094, 4095)
"""The values around first lighting, open detection, the top bit and the end of the period."""


class TLC5942Driver(Driver):
    """Grayscale, dot correction, PWM periods and status reads.

    An entry for a chip is a list of 16 values, OUT0 first. Each transfer on the grayscale port
    ends with BLANK high, because its clock is also the PWM clock (C3).
    """

    def write(self, frame: ArrayLike) -> None:
        """Shifts in each chip's 16 grayscale values and latches them. `run_period` lights them."""
        register = self.part.register("grayscale")
        self._written = self._frame(register, frame)
        self.blank()
        self._load(register, self._written)

    def set_dot_correction(self, values: ArrayLike) -> None:
        """Shifts in 16 dot-correction values for each chip and latches them."""
        register = self.part.register("dot_correction")
        self._load(register, self._frame(register, values))

    def run_period(self, next_frame: ArrayLike | None = None, clocks: int = PWM_EDGES) -> None:
        """Runs one PWM period of `clocks` clocks, from BLANK falling to BLANK rising.

        Its last clocks carry `next_frame`, which is latched once BLANK is high. The period grows
        if the frame needs more clocks than it has.
        """
        register = self.part.register("grayscale")
        bits = np.zeros(check_clocks(clocks), np.uint8)
        if next_frame is not None:
            self._written = self._frame(register, next_frame)
            carried = bits_of(register, self._written)
            bits = np.concatenate([bits[len(carried) :], carried])
        self.blank()
        self.enable()
        self._send(register.serial, bits)
        self.blank()
        if next_frame is not None:
            self.pulse_latch()

    def read_status(self) -> StatusRead:
        """Reads the open flags of the last period that reached 33 clocks, and the thermal flag.

        Status comes out only after a latch (C9), so the frame is sent again.
        """
        frame, register = self._last_frame(), self.part.register("grayscale")
        port = register.serial
        self.blank()
        if self._timeline.last(rise(port.clock)) > self._timeline.last(fall(port.latch)):
            self._load(register, frame)
        times = self._exchange(port, bits_of(register, frame))
        self.pulse_latch()
        # The first clock loads the status, so each chip's shows from its second bit on.
        times = times.reshape(self.chain, port.bits)[:, 1 : 1 + STATUS_BITS]
        return StatusRead(
            port.output,
            tuple(times.ravel().tolist()),
            self.chain,
            open_flags_then_heat,
        )


class TLC5942Stimulus(PwmStimulus[TLC5942Driver]):
    def scenario(self) -> None:
        slope = [127 - 4 * n for n in range(self.channels)]
        self.driver.set_dot_correction([slope] * self.driver.chain)
        self.show_ramps_and_faults()

    def show(self, next_frame: list[list[int]] | None = None) -> None:
        self.driver.run_period(next_frame)

    def start(self) -> None:
        self.set_dot_correction()
        self.write()
        self.driver.run_period(clocks=OPEN_DETECTION_EDGE)

    def transfers(self) -> Weights:
        return {self.write: 2, self.set_dot_correction: 1, self.run_period: 10, self.read_status: 2}

    def mistakes(self) -> Weights:
        return {**super().mistakes(), self.latch_in_mid_period: 8}

    def random_value(self) -> int:
        random = self.random
        # Most periods are short, so most values are small enough to end within one.
        corner, anything = random.choice(GRAYSCALE_CORNERS), random.randrange(PWM_EDGES)
        return random.choice((corner, corner, anything, anything >> random.randrange(4, 9)))

    def set_dot_correction(self) -> None:
        chips = range(self.driver.chain)
        self.driver.set_dot_correction(
            [[self.random_word() & 0x7F for _ in range(self.channels)] for _ in chips]
        )

    def short_period_clocks(self) -> int:
        near = OPEN_DETECTION_EDGE + self.random.randint(-1, 2)
        return self.random.choice((near, near, 40, self.random.randrange(1, 300)))

    def run_period(self) -> None:
        """Whole periods get about half of all changes, if there is room. The rest end early."""
        clocks, cost = self.short_period_clocks(), 2 * PWM_EDGES
        if 2 * cost * self._whole_periods <= self.driver.changes <= self.size - cost:
            self._whole_periods += 1
            clocks = PWM_EDGES if self.legal else PWM_EDGES + 2 * OPEN_DETECTION_EDGE
            frame = self.random_frame()
            for values in frame:
                values[: len(GRAYSCALE_CORNERS)] = GRAYSCALE_CORNERS
                self.random.shuffle(values)
            self.driver.write(frame)
        self.driver.run_period(self.random_frame() if self.random.random() < 0.3 else None, clocks)

    def latch_in_mid_period(self) -> None:
        """Runs a period with a latch pulse somewhere in it, and leaves BLANK low."""
        clocks = self.short_period_clocks()
        at = min(clocks, self.random.choice((0, 31, 32, 33, self.random.randint(0, clocks))))
        self.driver.blank()
        self.driver.enable()
        self.shift_random_bits(at)
        self.driver.pulse_latch()
        self.shift_random_bits(clocks - at)
