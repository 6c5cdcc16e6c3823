"""How `tlcemu probe` tests the TLC5942. Rule ids are those of the chip's page."""

from collections.abc import Iterator, Sequence

import numpy as np

from tlcemu.chips.tlc5942.driver import TLC5942Driver
from tlcemu.chips.tlc5942.facts import CHANNELS, OPEN_DETECTION_EDGE, STATUS_BITS
from tlcemu.drivers import StatusRead
from tlcemu.probe.experiments import FLASH, OPEN_LED, FamilyProbe, Led, question

_HALF_CURRENT = 64


class TLC5942Probe(FamilyProbe):
    driver: TLC5942Driver
    unseen_pins = ("BLANK", "XDCLAT")
    lit_value = OPEN_DETECTION_EDGE

    def failing_pins(self) -> tuple[str, ...]:
        # C9: the first clock after a latch shifts, and the status replaces only the top bits.
        self.reset()
        self.driver.run_period(clocks=OPEN_DETECTION_EDGE)
        self.driver.shift(1 << 180 | 1 << 100, self.length)
        self.driver.pulse_latch()
        self.driver.shift(0, 1)
        nearest = self.bench.exchange(0, self.length) % (1 << 192)
        if nearest >> 192 - CHANNELS or nearest % (1 << 192 - STATUS_BITS) != 1 << 101:
            return ("XGSLAT",)
        port = self.part.serial_ports[1]
        pins, length = (port.data, port.clock, port.output), port.bits * self.chain
        if self.bench.drives(*pins) and self.bench.register_length(port, length) != length:
            return pins
        return ()

    def prepare_led_test(self) -> None:
        self.reset()
        self.driver.set_dot_correction(_HALF_CURRENT)

    def light(self) -> None:
        self.driver.enable()
        self.driver.shift(0, OPEN_DETECTION_EDGE)

    def test_leds(self, leds: Sequence[Led]) -> Iterator[StatusRead]:
        """Each period and frame push out the status of the LED before, from the second clock on."""
        words = [self.word(led, self.lit_value) for led in leds]
        self.driver.shift(words[0], self.length)
        for number, following in enumerate((*words[1:], 0, 0)):
            self.driver.pulse_latch()
            self.driver.enable()
            lit = self.shift(0, OPEN_DETECTION_EDGE)
            self.driver.wait(FLASH)
            self.driver.blank()
            times = np.append(lit, self.shift(following, self.length))
            if number:
                yield self.open_flags_at(times[1 : self.length + 1])

    def _is_flagged(self, led: Led) -> bool:
        self.driver.blank()
        read = self.driver.read_status()
        return led.output in self.bench.play().status(read)[led.chip].faulty

    @question(
        "C7",
        "A dark channel gets a high grayscale in mid-period. When does it light?",
        "In that period.",
        "Not until the next period.",
        (OPEN_LED,),
    )
    def latch_in_mid_period(self) -> bool:
        word, early = self.word(self.leds[OPEN_LED], 2 * OPEN_DETECTION_EDGE), 8
        self.driver.shift(word >> early, self.length)
        self.driver.enable()
        self.driver.shift(word % (1 << early), early)
        self.driver.pulse_latch()
        self.driver.shift(0, OPEN_DETECTION_EDGE)
        return self._is_flagged(self.leds[OPEN_LED])

    @question(
        "C8",
        "Is an open LED with a grayscale of exactly 32 reported?",
        "It is not.",
        "It is.",
        (OPEN_LED,),
    )
    def grayscale_of_32(self) -> bool | None:
        self.light()
        if self._is_flagged(self.leds[OPEN_LED]):
            return None  # A dark period has not cleared the flag.
        self.driver.write(self.frame(self.leds[OPEN_LED], OPEN_DETECTION_EDGE - 1))
        self.light()
        return not self._is_flagged(self.leds[OPEN_LED])

    @question(
        "C8",
        "Does a channel that is dark at edge 33 keep its open flag?",
        "Its flag becomes 0.",
        "It keeps its flag.",
        (OPEN_LED,),
    )
    def flag_of_a_dark_channel(self) -> bool:
        self.flash(self.leds[OPEN_LED])
        self.driver.write(0)
        self.light()
        return not self._is_flagged(self.leds[OPEN_LED])

    @question(
        "C9",
        "Is the status loaded if GSSCLK is high when XGSLAT rises?",
        "It is loaded as usual.",
        "It is not.",
    )
    def latch_with_the_clock_high(self) -> bool:
        self.driver.run_period(clocks=OPEN_DETECTION_EDGE)
        self.driver.shift(1 << 179, self.length - 1)
        self.driver.set("GSSCLK", 1)
        self.driver.pulse_latch()
        self.driver.shift(0, 1)
        return not self.bench.exchange(0, self.length) >> 181 & 1


PROBE = TLC5942Probe
