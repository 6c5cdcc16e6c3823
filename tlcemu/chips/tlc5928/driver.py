"""A controller for the TLC5928, and its traffic. Headings are those of TI's SBVS120E."""

from numpy.typing import ArrayLike

from tlcemu.chips.tlc5928.facts import OPEN_DETECTION_NS
from tlcemu.drivers.driver import Driver, Status, StatusRead, bits_of, set_bits
from tlcemu.drivers.stimulus import DISPLAY_TIME, Stimulus
from tlcemu.parts import fall, rise
from tlcemu.units import NS


class TLC5928Driver(Driver):
    """Frames and status reads. Each transfer ends with BLANK as it was.

    Every frame pushes a status out, so LEDs stay on long enough for each one to be valid (B6).
    """

    def write(self, frame: ArrayLike) -> None:
        """Shifts in one word for each chip, with bit n for OUTn, and latches it."""
        register = self.part.register("output")
        self._written = self._frame(register, frame)
        self._send(register.serial, bits_of(register, self._written))
        self._await_open_detection()
        self.pulse_latch()

    def blank(self) -> None:
        """Takes BLANK high, once the LEDs have been on for 1 µs."""
        self._await_open_detection()
        super().blank()

    def read_status(self) -> StatusRead:
        """Lights the frame for 1 µs, and reads the status that BLANK then holds (LOD and PTW).

        Only a latch loads the status, so the frame is sent again before the read and during it.
        """
        frame, register = self._last_frame(), self.part.register("output")
        was_enabled = self.level("BLANK") == 0
        self.enable()
        self._await_open_detection(since=self.now)
        self.blank()
        self._load(register, frame)
        times = self._exchange(register.serial, bits_of(register, frame))
        self.pulse_latch()
        if was_enabled:
            self.enable()
        lit = frame[:, 0].tolist()
        return StatusRead(
            register.serial.output,
            tuple(times.tolist()),
            self.chain,
            lambda chip, word: _status(word, lit[chip], (1 << self.part.channels) - 1),
        )

    def _await_open_detection(self, since: int = 0) -> None:
        if self.level("BLANK") == 0:
            lit = max(since, self._timeline.last(fall("BLANK")), self._timeline.last(rise("LAT")))
            self.wait(max(0, lit + self._max_delay("out") + OPEN_DETECTION_NS * NS - self.now))


def _status(word: int, lit: int, all_on: int) -> Status:
    # Heat sets every bit (Table 3). So does a chip whose LEDs are all on and all open.
    if word != all_on:
        return Status(word, set_bits(word), hot=False)
    return Status(word, set_bits(word)) if lit == all_on else Status(word, (), hot=True)


class TLC5928Stimulus(Stimulus[TLC5928Driver]):
    def scenario(self) -> None:
        driver, last = self.driver, self.driver.chain - 1
        self.show_growing_bar()
        driver.set_fault("led_open", 1 << 5)
        driver.read_status()
        self.show_stripes()
        driver.set_fault("hot", 1, last)
        driver.read_status()
        driver.set_fault("hot", 0, last)
        driver.wait(DISPLAY_TIME)

    def start(self) -> None:
        # Status is valid only once BLANK has risen (B6).
        super().start()
        self.read_status()
