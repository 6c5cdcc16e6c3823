"""A controller for the TLC5926 family, and its traffic. Sections are those of TI's SLVS677C."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from tlcemu.drivers.driver import Driver, Status, StatusRead, set_bits
from tlcemu.drivers.stimulus import DISPLAY_TIME, Stimulus, Weights
from tlcemu.parts import fall


class TLC5926Driver(Driver):
    """Frames, gain codes and error reads. Each transfer ends in Normal mode with OE as it was."""

    _limits_kept_by_transfers = ("tw(OE)", "tw(ED2)")
    _special = False

    def write(self, frame: ArrayLike) -> None:
        """Shifts in one word for each chip, with bit n for OUTn, and latches it."""
        register = self.part.register("output")
        self._written = self._frame(register, frame)
        if self._special:
            with self._outputs_restored():
                self.switch_mode(special=False)
        self._load(register, self._written)

    def blank(self) -> None:
        """Takes OE high, once it has been low for tw(OE)."""
        if self.level("OE") == 0:
            self._timeline.wait_since(fall("OE"), self.part.limit("tw(OE)").min_ps)
        super().blank()

    def set_gain(self, codes: ArrayLike) -> None:
        """Writes each chip's 8-bit configuration code (9.4.4). This clears the thermal flags."""
        register = self.part.register("config")
        frame = self._frame(register, codes)
        with self._special_mode():
            self._load(register, frame)

    def read_status(self) -> StatusRead:
        """Lights the frame for 2 µs, reads the error status (9.4.3.1), and clears thermal flags."""
        lit = self._last_frame()[:, 0].tolist()
        port = self._port(None)
        with self._special_mode():
            self.enable()
            self.shift(0, 2)
            self._timeline.wait_since(fall("OE"), self.part.limit("tw(ED2)").min_ps)
            self.shift(0, 1)
            self.blank()
            times = self._exchange(port, np.zeros(port.bits * self.chain, np.uint8))
        return StatusRead(
            port.output,
            tuple(times.tolist()),
            self.chain,
            lambda chip, word: Status(word, set_bits(lit[chip] & ~word)),
        )

    def switch_mode(self, special: bool) -> None:
        """Sends the five clocks of a mode switch (9.4.1), which shift in zeros. OE ends high."""
        self.blank()
        for oe, le in ((1, 0), (0, 0), (1, 0), (1, int(bool(special))), (1, 0)):
            self._timeline.set("OE", oe)
            self._timeline.set("LE", le)
            self.shift(0, 1)
        self._special = bool(special)

    @contextmanager
    def _outputs_restored(self) -> Iterator[None]:
        was_enabled = self.level("OE") == 0
        yield
        if was_enabled:
            self.enable()

    @contextmanager
    def _special_mode(self) -> Iterator[None]:
        with self._outputs_restored():
            self.switch_mode(special=True)
            yield
            self.switch_mode(special=False)


class TLC5926Stimulus(Stimulus[TLC5926Driver]):
    def scenario(self) -> None:
        driver, last = self.driver, self.driver.chain - 1
        self.show_growing_bar()
        driver.set_gain(0x03)  # A gain of 0.5, the second example of SLVS677C 10.1.3.
        driver.wait(DISPLAY_TIME)
        driver.set_fault("led_open", 1 << 5)
        driver.set_fault("led_short", 1 << 12 % self.channels, last)
        driver.set_fault("hot_channel", 1 << 9 % self.channels, last)
        driver.wait(DISPLAY_TIME)
        driver.set_fault("hot_channel", 0, last)
        driver.read_status()
        self.show_stripes()

    def transfers(self) -> Weights:
        return {**super().transfers(), self.set_gain: 2, self.diagnose: 4}

    def mistakes(self) -> Weights:
        return {**super().mistakes(), self.broken_mode_switches: 8, self.unfinished_read: 3}

    def set_gain(self) -> None:
        self.driver.set_gain([self.random_word() & 0xFF for _ in range(self.driver.chain)])

    def diagnose(self) -> None:
        """Reads status with all channels on and no old thermal flag, so every fault shows."""
        self.driver.switch_mode(special=False)
        self.driver.write(self.all_on)
        self.read_status()

    def broken_mode_switches(self) -> None:
        """Sends mode switches that overlap, stop early or hold LE high for too long."""
        random = self.random
        pieces = random.choices(("101", "10", "1", "11", "0", "000"), k=random.randint(2, 14))
        for oe in "".join(pieces):
            self.driver.set("OE", int(oe))
            for _ in range(random.choice((0, 0, 0, 1, 1, 2))):
                self.driver.set("LE", 1 - self.driver.level("LE"))
            self.shift_random_bits(1)
        self.driver.set("LE", 0)

    def unfinished_read(self) -> None:
        """Loads the status and stays in Special mode, so that the thermal flags stay set."""
        self.driver.switch_mode(special=True)
        self.driver.enable()
        self.shift_random_bits(self.random.randint(2, 5))
        self.driver.set("OE", 1)
        self.shift_random_bits(self.channels * self.random.randint(1, self.driver.chain))
