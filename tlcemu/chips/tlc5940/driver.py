"""A controller for the TLC5940, and its traffic."""

import numpy as np
from numpy.typing import ArrayLike

from tlcemu.chips.tlc5940.facts import CHANNELS, DOT_CORRECTION_BITS, OPEN_FLAGS_VALID_NS, PWM_EDGES
from tlcemu.drivers.driver import (
    Driver,
    StatusRead,
    bits_of,
    check_clocks,
    open_flags_then_heat,
)
from tlcemu.drivers.stimulus import PwmStimulus, Weights
from tlcemu.parts import fall, rise
from tlcemu.units import NS

GRAYSCALE_CORNERS = (0, 1, 2, 3, 2047, 2048, 4094, 4095)
"""The values around first lighting, the top bit and the end of the period."""
SHORT_PERIOD = 64
"""Most random periods are about this long, so that there is room for many."""


class TLC5940Driver(Driver):
    """Grayscale, dot correction, PWM periods and status reads.

    An entry for a chip is a list of 16 values, OUT0 first. GSCLK runs only when it is asked to,
    at the rate of SCLK. DCPRG stays low, which selects the EEPROM, until dot correction is set.
    """

    def write(self, frame: ArrayLike) -> None:
        """Takes BLANK high, and latches each chip's grayscale values. `run_period` lights them."""
        self._written = self._frame(self.part.register("grayscale"), frame)
        self.blank()
        self._shift_frame()
        self.pulse_latch()

    def set_dot_correction(self, values: ArrayLike) -> None:
        """Latches 16 dot-correction values for each chip, and takes DCPRG high to use them."""
        register = self.part.register("dot_correction")
        frame = self._frame(register, values)
        self.set("VPRG", 1)
        self._extra_clock()  # D11
        self._load(register, frame)
        self.set("VPRG", 0)
        self.set("DCPRG", 1)

    def count(self, clocks: int) -> None:
        """Sends `clocks` pulses on GSCLK, and changes no other pin."""
        if check_clocks(clocks):
            self._timeline.pulses("GSCLK", clocks, self._timeline.period)

    def run_period(self, next_frame: ArrayLike | None = None, clocks: int = PWM_EDGES) -> None:
        """Runs one PWM period of `clocks` clocks, from BLANK falling to BLANK rising.

        `next_frame` is shifted in meanwhile, and is latched once BLANK is high.
        """
        clocks = check_clocks(clocks)
        if next_frame is not None:
            self._written = self._frame(self.part.register("grayscale"), next_frame)
        self.blank()
        self.enable()
        if next_frame is None:
            self.count(clocks)
        else:
            self._timeline.side_by_side(lambda: self.count(clocks), self._shift_frame)
        self.blank()
        if next_frame is not None:
            self.pulse_latch()

    def read_status(self) -> StatusRead:
        """Reads the open flags and the thermal flag.

        Only a latch while the channels are lit finds open LEDs (D7). So the frame is latched
        again in a period of one clock, and is sent once more while the status comes out.
        """
        frame, register = self._last_frame(), self.part.register("grayscale")
        self.blank()
        self._shift_frame()
        self.enable()
        self.count(1)
        self._timeline.wait_since(rise("GSCLK"), OPEN_FLAGS_VALID_NS * NS)  # D20
        self.pulse_latch()
        self.blank()
        self._extra_clock()
        times = self._exchange(register.serial, bits_of(register, frame))
        self.pulse_latch()
        return StatusRead(
            register.serial.output,
            tuple(times.reshape(self.chain, -1)[:, : CHANNELS + 1].ravel().tolist()),
            self.chain,
            open_flags_then_heat,
        )

    def _shift_frame(self) -> None:
        register = self.part.register("grayscale")
        self.set("VPRG", 0)
        self._extra_clock()
        self._send(register.serial, bits_of(register, self._last_frame()))

    def _extra_clock(self) -> None:
        """After a latch, one clock in front of the frame lets the status load (D8, D10)."""
        if self._timeline.last(fall("XLAT")) > self._timeline.last(rise("SCLK")):
            self._send(self.part.serial_ports[0], np.zeros(1, np.uint8))


class TLC5940Stimulus(PwmStimulus[TLC5940Driver]):
    def scenario(self) -> None:
        slope = [63 - 2 * n for n in range(self.channels)]
        self.driver.set_dot_correction([slope] * self.driver.chain)
        self.show_ramps_and_faults()

    def show(self, next_frame: list[list[int]] | None = None) -> None:
        self.driver.run_period(next_frame)

    def start(self) -> None:
        self.set_dot_correction()
        self.write()
        self.driver.run_period(clocks=SHORT_PERIOD)

    def transfers(self) -> Weights:
        return {self.write: 2, self.set_dot_correction: 2, self.run_period: 12, self.read_status: 1}

    def mistakes(self) -> Weights:
        return {
            **super().mistakes(),
            self.latch_in_mid_period: 8,
            self.shift_through_open_latch: 2,
            self.clock_in_second_pulse: 5,
            self.change_mode: 6,
        }

    def random_value(self) -> int:
        """In legal traffic, a value fits a short period."""
        random = self.random
        small = random.choice((0, 1, 2, *(random.randint(0, SHORT_PERIOD) for _ in range(3))))
        large = random.choice((random.choice(GRAYSCALE_CORNERS), random.randrange(PWM_EDGES)))
        return small if self.legal or random.random() < 0.6 else large

    def set_dot_correction(self) -> None:
        chips, bits = range(self.driver.chain), DOT_CORRECTION_BITS
        self.driver.set_dot_correction(
            [[self.random.getrandbits(bits) for _ in range(self.channels)] for _ in chips]
        )

    def run_period(self) -> None:
        """Whole periods get about a third of all changes, if there is room."""
        driver, random, cost = self.driver, self.random, 2 * PWM_EDGES
        if 3 * cost * self._whole_periods <= driver.changes <= self.size - cost:
            self._whole_periods += 1
            self.run_whole_period()
        else:
            clocks = SHORT_PERIOD + random.randint(0 if self.legal else -SHORT_PERIOD, 3)
            driver.run_period(self.random_frame() if random.random() < 0.2 else None, clocks)

    def run_whole_period(self) -> None:
        driver, frame = self.driver, self.random_frame()
        for values in frame:
            values[: len(GRAYSCALE_CORNERS)] = GRAYSCALE_CORNERS
            values[-4:] = self.random.sample(range(PWM_EDGES), 4)
            self.random.shuffle(values)
        driver.write(frame)
        if self.legal:
            driver.run_period(self.random_frame())
            return
        # Some channels get a value that has already gone by, and the clock outlasts the period.
        for values in frame:
            values[:3] = self.random.sample(range(4), 3)
        driver.enable()
        driver.count(3)
        for values in reversed(frame):
            driver.shift(sum(value << 12 * n for n, value in enumerate(values)), 192)
        driver.pulse_latch()
        driver.count(PWM_EDGES + SHORT_PERIOD)

    def latch_in_mid_period(self) -> None:
        """Latches values that have moved by whole channels, and leaves BLANK low."""
        driver, random = self.driver, self.random
        driver.blank()
        driver.enable()
        driver.count(random.choice((0, 1, 2, random.randrange(SHORT_PERIOD))))
        if random.random() < 0.7:
            for _ in range(random.randint(1, 3)):
                driver.shift(self.random_value(), 12)
        driver.pulse_latch()
        # This is enough for the open flags and the thermal flag to come out.
        self.shift_random_bits(random.choice((0, 1, 19)))
        driver.count(random.randrange(SHORT_PERIOD))

    def shift_through_open_latch(self) -> None:
        driver = self.driver
        driver.blank()
        driver.enable()
        driver.set("XLAT", 1)
        for _ in range(self.random.randint(1, 8)):
            self.shift_random_bits(self.random.randint(0, 3))
            driver.count(self.random.randint(0, 3))
        driver.set("XLAT", 0)

    def clock_in_second_pulse(self) -> None:
        """Loads the status while XLAT is high, with any mode at each step."""
        driver, random = self.driver, self.random
        driver.set("VPRG", 0)
        driver.pulse_latch()
        driver.set("VPRG", random.getrandbits(1))
        driver.set("XLAT", 1)
        driver.set("VPRG", random.getrandbits(1))
        self.shift_random_bits(2)
        driver.set("XLAT", 0)
        driver.set("VPRG", 0)

    def change_mode(self) -> None:
        pin = self.random.choice(("VPRG", "VPRG", "DCPRG"))
        self.driver.set(pin, 1 - self.driver.level(pin))
        self.shift_random_bits(self.random.choice((0, 1, 2, 30)))
