"""How `tlcemu probe` tests the TLC5940. Rule ids are those of the chip's page."""

from collections.abc import Iterator, Sequence

from tlcemu.chips.tlc5940.driver import TLC5940Driver
from tlcemu.chips.tlc5940.facts import CHANNELS, EEPROM_VALUE
from tlcemu.drivers import StatusRead
from tlcemu.probe.experiments import FLASH, OPEN_LED, FamilyProbe, Led, question, reading
from tlcemu.units import listed

_HALF_CURRENT = 32
_EEPROM = "DCPRG to be low"
_WRITES_DOT_CORRECTION = ("VPRG", "DCPRG")


class TLC5940Probe(FamilyProbe):
    driver: TLC5940Driver
    unseen_pins = ("BLANK", "GSCLK")
    no_experiment = (
        ("D21", "Is a status load due at power-on?", "the sketch cannot switch the supply"),
        ("th4", "Is a period dark if BLANK's edges fall on GSCLK's?", "it takes two edges at once"),
    )

    _loads_at_a_clock = True

    def reset(self) -> None:
        self.driver.set("DCPRG", 0)
        super().reset()

    def failing_pins(self) -> tuple[str, ...]:
        self.reset()
        # D8: the top bit stays on SOUT until the clock after a latch.
        self.driver.shift(1 << self.length - 1, self.length)
        self.driver.pulse_latch()
        self._loads_at_a_clock = self.bench.exchange(0, self.length) >> self.length - 1 == 1
        # D9: with BLANK high the open flags are 0, and the dot correction replaces the data too.
        nearest = self._status_after(1 << 180 | 1 << 100) % (1 << 192)
        flags, middle = nearest >> 176, nearest >> 72 & (1 << 96) - 1
        of_other_chips = 1 << 101 - 72 if self._loads_at_a_clock else 0
        failing = ["XLAT"] if flags or middle == of_other_chips else []
        if self.bench.drives("VPRG"):
            self.driver.set("VPRG", 1)  # D2
            if self.bench.register_length(self.port, self.length) != self.length // 2:
                failing.append("VPRG")
            self.driver.set("VPRG", 0)
        if not failing and self.bench.drives(*_WRITES_DOT_CORRECTION):
            self.driver.set_dot_correction(_HALF_CURRENT)  # D16
            with_register = self._dot_correction()
            self.driver.set("DCPRG", 0)
            failing += ["DCPRG"] * (self._dot_correction() == with_register)
        return tuple(failing)

    def observations(self) -> Iterator[tuple[str | None, str]]:
        values = self._dot_correction()
        low = [
            f"chip {n // CHANNELS} OUT{n % CHANNELS} is at {value}"
            for n, value in enumerate(values)
            if value != EEPROM_VALUE
        ]
        if self.bench.wiring.ties.get("DCPRG"):
            where = "dot-correction register, which DCPRG selects,"
            cure = "It is arbitrary until your program writes it."
        else:
            where = "EEPROM's dot correction"
            cure = "With DCPRG low those LEDs are dim or dark. Write the register, with DCPRG high."
        if low:
            yield "dot-correction", f"The {where} is not at full: {listed(low)}. {cure}"
        else:
            yield None, f"The {where} is at full ({EEPROM_VALUE}) on every channel."

    def why_no_led_test(self) -> str:
        if not self._loads_at_a_clock:
            return "this chip loads its status earlier than tlcemu expects (D8). Please report that"
        return super().why_no_led_test()

    def prepare_led_test(self) -> None:
        self.reset()
        if self.bench.drives("VPRG"):
            self.driver.set_dot_correction(_HALF_CURRENT)

    def light(self) -> None:
        self.driver.enable()
        self.driver.count(1)

    def test_leds(self, leds: Sequence[Led]) -> Iterator[StatusRead]:
        """Each frame pushes out the status of the LED before, so an LED takes only one."""
        self.driver.shift(0, 1)
        self.driver.shift(self.word(leds[0]), self.length)
        for following in (*map(self.word, leds[1:]), 0):
            self.driver.pulse_latch()
            self.light()
            self.driver.wait(FLASH)
            self.driver.pulse_latch()  # D7
            self.driver.blank()
            self.driver.shift(0, 1)  # D8
            yield self.open_flags_at(self.shift(following, self.length))

    def has(self, need: str) -> bool:
        return super().has(need) or (need == _EEPROM and not self.bench.wiring.ties.get("DCPRG"))

    def _status(self) -> int:
        """The status of the whole chain, just after a grayscale latch."""
        self.driver.shift(0, int(self._loads_at_a_clock))
        return self.bench.exchange(0, self.length)

    def _status_after(self, word: int) -> int:
        self.driver.shift(word, self.length)
        self.driver.pulse_latch()
        return self._status()

    def _dot_correction(self, status: int | None = None) -> list[int]:
        """The values in force, from chip 0's OUT0 on."""
        status = self._status_after(0) if status is None else status
        places = (192 * chip + 72 + 6 * n for chip in range(self.chain) for n in range(CHANNELS))
        return [status >> place & 0x3F for place in places]

    def _is_on(self, led: Led) -> bool:
        """D7: a latch takes the open flags, and so shows whether an open LED's channel is on."""
        self.driver.pulse_latch()
        self.driver.blank()
        return bool(self._status() >> 192 * led.chip + 176 + led.output & 1)

    @question(
        "D3",
        "Does a change of VPRG alter SOUT or the shift register?",
        "It alters neither.",
        "It alters one of them.",
        ("VPRG",),
    )
    def change_of_vprg(self) -> bool:
        word = 1 << self.length - 1
        self.driver.shift(word, self.length)
        for level in (1, 0):
            self.driver.set("VPRG", level)
        is_steady = self.bench.play().outputs["SOUT"][-2:].all()
        return bool(is_steady) and self.bench.exchange(0, self.length) == word

    @question(
        "D6",
        "VPRG rises during a pulse on XLAT. Is the dot correction written?",
        "No: VPRG counts only as XLAT rises.",
        "Yes.",
        _WRITES_DOT_CORRECTION,
    )
    def vprg_during_a_latch(self) -> bool | None:
        self.driver.shift(0, self.length)
        for pin, level in (("XLAT", 1), ("VPRG", 1), ("XLAT", 0), ("VPRG", 0)):
            self.driver.set(pin, level)
        return reading(set(self._dot_correction()), {_HALF_CURRENT}, {0})

    @question(
        "D8",
        "When does the status reach SOUT? This decides what an unwritten second chip shows.",
        "At the first clock after XLAT, in place of a shift.",
        "As XLAT falls.",
    )
    def moment_of_the_load(self) -> bool:
        return self._loads_at_a_clock

    @question(
        "D9",
        "What do the low reserved bits of the status hold?",
        "Zeros.",
        "The frame that was latched.",
    )
    def reserved_bits(self) -> bool | None:
        low = self._status_after(1 << 40) % (1 << 72)
        return reading(low.bit_count(), 0, 1)

    @question(
        "D9",
        "When is the dot correction in the status sampled?",
        "At the clock that loads the status.",
        "As XLAT falls.",
        _WRITES_DOT_CORRECTION,
    )
    def moment_of_the_sample(self) -> bool:
        self.driver.set("DCPRG", 0)
        self.driver.write(0)
        self.driver.set("DCPRG", 1)
        return set(self._dot_correction(self._status())) == {_HALF_CURRENT}

    @question(
        "D10",
        "Does the first grayscale after dot correction wait for the extra clock?",
        "No: it takes effect at once.",
        "Yes.",
        ("VPRG", OPEN_LED),
    )
    def extra_clock(self) -> bool:
        self.driver.write(self.frame(self.leds[OPEN_LED]))
        self.light()
        return self._is_on(self.leds[OPEN_LED])

    def _loses_first_bit(self, idle_clock: int) -> bool | None:
        """The lost bit becomes the lowest of OUT4's old value, which is 0."""
        self.driver.shift(0, self.length - 1)
        self.driver.set("SCLK", 1)
        self.driver.set("SCLK", idle_clock)
        self.driver.pulse_latch()
        self.driver.set("VPRG", 1)
        self.driver.shift((1 << self.length // 2) - 1, self.length // 2)
        self.driver.pulse_latch()
        self.driver.set("VPRG", 0)
        return reading(self._dot_correction()[-1], 0x1F, 0x3F)

    @question(
        "D11",
        "Dot correction follows a grayscale latch with no spare clock. Is its first bit lost?",
        "It is lost.",
        "It arrives.",
        _WRITES_DOT_CORRECTION,
    )
    def first_bit(self) -> bool | None:
        return self._loses_first_bit(idle_clock=0)

    @question(
        "D11",
        "Is it lost if SCLK rests high, as in SPI mode 3?",
        "It is lost.",
        "It arrives.",
        _WRITES_DOT_CORRECTION,
    )
    def first_bit_in_mode_3(self) -> bool | None:
        return self._loses_first_bit(idle_clock=1)

    def _is_on_after_a_latch_of_zero(self, clocks: int) -> bool:
        self.driver.write(self.frame(self.leds[OPEN_LED], 100))
        self.driver.shift(0, self.length)
        self.driver.enable()
        self.driver.count(10)
        self.driver.set("XLAT", 1)
        self.driver.count(clocks)
        return self._is_on(self.leds[OPEN_LED])

    @question(
        "D15",
        "A lit channel gets the grayscale 0 in mid-period. Is it on until the next GSCLK?",
        "It is.",
        "It goes off at once.",
        (OPEN_LED,),
    )
    def latch_in_mid_period(self) -> bool:
        return self._is_on_after_a_latch_of_zero(clocks=0)

    @question(
        "D15",
        "Is it still on after more clocks?",
        "It is, as the count has passed its value.",
        "It is off.",
        (OPEN_LED,),
    )
    def count_past_the_value(self) -> bool:
        return self._is_on_after_a_latch_of_zero(clocks=2)

    @question(
        "D17",
        "Does the EEPROM hold 0x3F for every channel?",
        "It does.",
        "It does not.",
        (_EEPROM,),
    )
    def eeprom(self) -> bool:
        self.driver.set("DCPRG", 0)
        return set(self._dot_correction()) == {EEPROM_VALUE}

    @question(
        "D22",
        "Is an open LED seen at a dot correction of 0?",
        "It is.",
        "It is not.",
        (*_WRITES_DOT_CORRECTION, OPEN_LED),
    )
    def open_at_no_current(self) -> bool:
        self.driver.set_dot_correction(0)
        self.driver.write(self.frame(self.leds[OPEN_LED]))
        self.driver.shift(self.word(self.leds[OPEN_LED]), self.length)
        self.light()
        return self._is_on(self.leds[OPEN_LED])


PROBE = TLC5940Probe
