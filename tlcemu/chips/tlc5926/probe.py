"""How `tlcemu probe` tests the TLC5926 family. Rule ids are those of the chip's page."""

from tlcemu.chips.tlc5926.driver import TLC5926Driver
from tlcemu.probe.bench import ProbeBench
from tlcemu.probe.experiments import GOOD_LED, FamilyProbe, Led, question, reading

_FIRST_LED = Led(0, 0)
_FIRST_WORKS = "a working LED on OUT0 of chip 0"


class TLC5926Probe(FamilyProbe):
    driver: TLC5926Driver
    no_experiment = (
        ("A13", "Does a switch from Normal to Normal clear the thermal flags?", "it takes heat"),
    )

    def __init__(self, bench: ProbeBench) -> None:
        super().__init__(bench)
        self.fault = "open (or shorted, or hot)" if self.part.detects_shorts else "open (or hot)"
        self._first_read = 0

    def reset(self) -> None:
        if self.bench.drives("OE"):
            self.driver.write(0)  # A mode switch lights what the latch holds.
            self.driver.switch_mode(special=False)
        super().reset()

    def failing_pins(self) -> tuple[str, ...]:
        self.reset()
        # A2: in Normal mode, neither LE nor OE alters the shift register.
        self.driver.write(self.frame(_FIRST_LED))
        self.driver.enable()
        self.driver.blank()
        if self.bench.exchange(0, self.length, then_latch=True) != 1:
            return ("LE",)
        if not self.bench.drives("OE"):
            return ()
        # A10: a status read replaces it, and only the lit LED can read 1.
        self.driver.write(self.frame(_FIRST_LED))
        self.driver.switch_mode(special=True)
        self.driver.shift(1, self.length)
        self.driver.enable()
        self.driver.shift(0, 3)
        self.driver.blank()
        self._first_read = self.bench.exchange(0, self.length)
        return ("LE", "OE") if self._first_read >> 1 else ()

    def has(self, need: str) -> bool:
        return super().has(need) or (need, self.leds.get(GOOD_LED)) == (_FIRST_WORKS, _FIRST_LED)

    def _is_lit(self, led: Led) -> bool:
        read = self.driver.read_status()
        return bool(self.bench.play().status(read)[led.chip].word >> led.output & 1)

    @question(
        "A7",
        "LE is high at edge 3 of a mode switch. Which word does the latch keep?",
        "The one from before that shift.",
        "The one from after that shift.",
        (GOOD_LED,),
    )
    def latch_at_edge_3(self) -> bool | None:
        led, lit = self.leds[GOOD_LED], []
        for word in (self.word(led) << 1, self.word(led)):
            # Edge 3 shifts in the last bit of `word`. The first try has the LED's bit before it.
            self.driver.shift(word >> 3, self.length)
            for oe, le, bit in ((1, 0, 2), (0, 0, 1), (1, 1, 0)):
                self.driver.set("OE", oe)
                self.driver.set("LE", le)
                self.driver.shift(word >> bit & 1, 1)
            self.driver.set("LE", 0)
            self.driver.shift(0, 2)
            lit.append(self._is_lit(led))
        return reading(lit, [True, False], [False, True])

    @question(
        "A10",
        "Is the first status read valid? This holds only if the chips were just switched on.",
        "It is valid.",
        "It is all zeros.",
        (_FIRST_WORKS,),
    )
    def first_status_read(self) -> bool:
        return self._first_read == 1


PROBE = TLC5926Probe
