"""How `tlcemu probe` tests the TLC5928. Rule ids are those of the chip's page."""

from tlcemu.probe.experiments import OPEN_LED, FamilyProbe, question, reading


class TLC5928Probe(FamilyProbe):
    unseen_pins = ("BLANK",)

    def failing_pins(self) -> tuple[str, ...]:
        self.reset()
        self.driver.enable()
        self.driver.blank()
        # B2: a latch replaces the word with the status. B4: for dark LEDs that shows only heat.
        self.driver.write([1] + [0] * (self.chain - 1))
        seen = self.bench.exchange(0, self.length, then_latch=True)
        words = {seen >> 16 * chip & 0xFFFF for chip in range(self.chain)}
        return () if words <= {0, 0xFFFF} else ("LAT",)

    @question(
        "B5",
        "LAT rises while BLANK is low. Which LED word does the status describe?",
        "The one from before that latch.",
        "The one that is being latched.",
        (OPEN_LED,),
    )
    def status_with_blank_low(self) -> bool | None:
        word, seen = self.word(self.leds[OPEN_LED]), []
        for old, new in ((word, 0), (0, word)):
            self.driver.shift(old, self.length)
            self.driver.pulse_latch()
            self.driver.shift(new, self.length)
            self.driver.enable()
            self.driver.pulse_latch()
            self.driver.blank()
            seen.append(self.bench.exchange(0, self.length) & word)
        return reading(seen, [word, 0], [0, word])


PROBE = TLC5928Probe
