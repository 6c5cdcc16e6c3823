"""The TLC5940's own mistakes, and the habits of well-known drivers that are none."""

from dataclasses import replace

import numpy as np
import pytest

from tests.check.pins import Pins, alarms, only, rules
from tlcemu.check import check
from tlcemu.drivers import driver_for, random_traffic, scenario
from tlcemu.trace import Fault, Wave
from tlcemu.units import NS, US

CYCLE = 62_500
"""One cycle of a 16 MHz AVR, in picoseconds."""


def word(*values, width=12):
    """Those values for OUT0 and up, and 0 for the rest."""
    return sum(value << width * n for n, value in enumerate(values))


FRAME, OTHER, TRIM = word(40, 7, 0, 25), word(3, 30, 12), word(*[20] * 16, width=6)


class Tlc(Pins):
    def __init__(self, chain=1, **levels):
        super().__init__("tlc5940", chain, **levels)

    def check(self, trace=None, **options):
        """With every rule, those about dark LEDs too."""
        return check(trace or self.trace(), self.part, self.chain, **options)

    def count(self, clocks):
        for _ in range(clocks):
            self.set("GSCLK", 1, 100 * NS).set("GSCLK", 0, 100 * NS)
        return self

    def period(self, clocks=50):
        return self.set("BLANK", 0).count(clocks).set("BLANK", 1)

    def trim(self, data=TRIM, clocks=96):
        return self.set("VPRG", 1).frame(data, clocks).set("VPRG", 0)

    def shown(self):
        return self.frame(FRAME).period()

    def free_running(self, start, period, high):
        """A GSCLK that a timer drives from `start` on, whatever else happens."""
        for time in range(start, self.now, period):
            self.changes["GSCLK"] += [(time, 1), (time + high, 0)]
        return self

    def spi(self, data, bits):
        """Bytes at 8 MHz, with a short pause between them."""
        for bit in reversed(range(bits)):
            self.set("SIN", data >> bit & 1, 3 * CYCLE * (bit % 8 == 7))
            self.set("SCLK", 1, CYCLE).set("SCLK", 0, CYCLE)
        return self

    def at(self, time):
        assert time >= self.now
        self.now = time
        return self


def without(trace, *pins):
    return replace(trace, assumed=frozenset(pins), waves=trace.waves | dict.fromkeys(pins, LOW))


LOW = Wave.of([0], [0])
FULL = word(*[4095] * 16) << 192 | word(*range(0, 4096, 256))


def like_the_arduino_library(phase):
    """BLANK is low for an instant at start-up, each frame has an extra clock in front, and BLANK
    hides one of the 4096 clocks of a period."""
    pins = Tlc(2, BLANK=0).set("BLANK", 1, 6 * CYCLE)
    pins.pulse("SCLK", width=2 * CYCLE).spi(0, 384).set("BLANK", 0).pulse("XLAT", width=2 * CYCLE)
    start = pins.now + 20 * CYCLE
    for period in range(1, 4):
        pins.at(max(pins.now, start)).pulse("SCLK", width=2 * CYCLE).spi(FULL >> period, 384)
        pins.at(start + period * 16384 * CYCLE).set("BLANK", 1, 0).set("XLAT", 1, CYCLE)
        pins.set("XLAT", 0, 2 * CYCLE).set("BLANK", 0, CYCLE)
    return pins.at(pins.now + 900 * US).free_running(start + phase * CYCLE, 4 * CYCLE, CYCLE)


def like_matt_pandinas_driver(top):
    """Dot correction comes first, the extra clock comes once, GSCLK is the CPU's own clock, and
    XLAT and BLANK move together."""
    pins = Tlc(2).set("VPRG", 1, 8 * CYCLE).set("DCPRG", 1, 8 * CYCLE).spi(TRIM << 96 | TRIM, 192)
    pins.set("XLAT", 1, CYCLE).set("XLAT", 0, 2 * CYCLE).set("VPRG", 0, 9 * CYCLE).spi(0, 384)
    pins.set("XLAT", 1, CYCLE).set("XLAT", 0, 2 * CYCLE).set("SCLK", 1, 4 * CYCLE)
    start = pins.set("SCLK", 0, 2 * CYCLE).set("BLANK", 0, 4 * CYCLE).now
    for period in range(1, 5):
        pins.at(start + period * (top + 1) * CYCLE).set("BLANK", 1, 0)
        pins.set("XLAT", int(period > 1), 0).set("XLAT", 0, 2 * CYCLE).set("BLANK", 0, 0)
        pins.spi(word(*[top, period] * 16), 384)
    return pins.free_running(CYCLE, CYCLE, CYCLE // 2)


@pytest.mark.parametrize("answers", [False, True])
@pytest.mark.parametrize(
    ("habits", "setting"),
    [
        *((like_the_arduino_library, phase) for phase in range(4)),
        *((like_matt_pandinas_driver, top) for top in (1023, 4095)),
    ],
)
def test_well_known_drivers_raise_no_alarm(habits, setting, answers):
    """D10"""
    pins = habits(setting)
    report = check(pins.with_output() if answers else pins.trace(), "tlc5940", power_on=True)
    assert (alarms(report), report.replay.chain) == ([], 2)


def test_a_flash_at_start_up_is_a_note_only_if_it_is_too_brief_to_see():
    """D21"""
    brief = only(like_the_arduino_library(1).check(power_on=True), "unwritten")
    assert (brief.severity, "too brief" in brief.message) == ("note", True)
    long = Tlc().period(4000).period(4000).period(4000).shown()
    assert alarms(long.check(power_on=True)) == [("warning", "unwritten", 1)]
    # Until GSCLK comes, BLANK low lights nothing.
    assert rules(Tlc().set("BLANK", 0).frame(FRAME).count(50).check(power_on=True)) == []


@pytest.mark.parametrize("chain", [1, 3])
def test_our_own_traffic_raises_no_alarm(chain):
    for trace in (scenario("tlc5940", chain), random_traffic("tlc5940", chain, 1, 40_000, True)):
        assert alarms(check(trace, "tlc5940", chain, power_on=True)) == []


def test_a_pwm_clock_that_never_comes_and_a_blank_that_never_pulses():
    assert alarms(Tlc().frame(FRAME).period(0).check()) == [("warning", "no-pwm-clock", 1)]
    stuck = Tlc().frame(FRAME).set("BLANK", 0).count(4400)
    assert alarms(stuck.check()) == [("warning", "no-pwm-reset", 1)]
    assert alarms(Tlc().frame(FRAME).period(5000).period(5000).check()) == []
    assert alarms(Tlc().frame(FRAME).period(20_000).check()) == [("warning", "no-pwm-reset", 1)]


@pytest.mark.parametrize(("clocks", "found"), [(40, True), (41, False)])
def test_a_pwm_clock_that_stops_matters_while_a_channel_is_on(clocks, found):
    pins = Tlc().shown().set("BLANK", 0).count(clocks)
    pins.at(pins.now + 20_000 * US)
    assert alarms(pins.check()) == [("warning", "no-pwm-clock", 1)] * found


@pytest.mark.parametrize(
    ("value", "periods", "count"),
    [
        (4095, [255, 255], 2),
        (300, [255], 1),
        (256, [255, 255], 0),
        (1000, [1000, 1000, 20], 0),
        (1000, [1000, 1000, 20, 20, 20], 3),
    ],
)
def test_short_periods_count_if_they_visibly_clip_a_value(value, periods, count):
    pins = Tlc().frame(word(0, 0, value))
    for clocks in periods:
        pins.period(clocks)
    report = pins.check()
    assert alarms(report) == [("warning", "short-period", count)] * (count > 0)
    assert not count or f"chip 0 OUT2 has a grayscale of {value:,}" in report.findings[0].message


@pytest.mark.parametrize(
    ("data", "before", "after", "found"),
    [(OTHER, 20, 30, True), (FRAME, 20, 30, False), (OTHER, 0, 50, False), (OTHER, 50, 0, False)],
)
def test_only_new_values_in_mid_period_are_a_mistake(data, before, after, found):
    """D7, D15"""
    pins = Tlc().frame(FRAME).set("BLANK", 0).count(before).frame(data).count(after)
    assert alarms(pins.set("BLANK", 1).check()) == [("warning", "latch-while-lit", 1)] * found


def test_dot_correction_needs_dcprg_high():
    """D16"""
    pins = Tlc().trim().shown()
    assert alarms(pins.check()) == [("warning", "dot-correction-unused", 1)]
    assumed = pins.check(without(pins.trace(), "DCPRG"))
    assert only(assumed, "dot-correction-unused").severity == "note"
    assert rules(Tlc().trim().set("DCPRG", 1).shown().check(power_on=True)) == []


def test_dot_correction_in_force_must_have_been_written():
    """D16, D21"""
    pins = Tlc(DCPRG=1).shown()
    assert alarms(pins.check(power_on=True)) == [("warning", "unwritten", 1)]
    assert "dot-correction" in only(pins.check(), "unwritten").message
    assert alarms(pins.check()) == []


def test_the_mean_current_follows_the_dot_correction_in_force():
    """D16, D22: 61 mA from the EEPROM, and a third of that from the register."""
    pins = Tlc().trim(word(21, width=6)).frame(word(50)).period(51)
    leds = pins.set("DCPRG", 1).period(51).check(rext=640).leds
    assert leds.mean_ma[0, 0] / leds.duty[0, 0] == pytest.approx(61.03 * 2 / 3, rel=1e-3)


@pytest.mark.parametrize(
    ("spare", "top_bit", "severity"), [(0, 0, "warning"), (0, 1, "note"), (1, 0, None)]
)
def test_the_lost_first_bit_is_called_our_own_explanation(spare, top_bit, severity):
    """D11: the bit that arrives is the EEPROM's, which is 1."""
    pins = Tlc().shown().trim(top_bit << 95 | TRIM, 96 + spare).set("DCPRG", 1).period()
    found = pins.check(power_on=True).findings
    assert [(f.rule, f.severity) for f in found] == [("first-bit-lost", severity)] * (not spare)
    assert all("our own explanation" in finding.message for finding in found)


@pytest.mark.parametrize(
    ("mistake", "alarm"),
    [
        (lambda pins: pins.shift(96, TRIM).set("VPRG", 1).latch(), ("error", "wrong-mode", 1)),
        (lambda pins: pins.shift(1).trim(OTHER | TRIM, 192), ("warning", "wrong-mode", 1)),
        (lambda pins: pins.frame(OTHER, 96), ("error", "bit-count", 1)),
        (lambda pins: pins.frame(OTHER, 194), ("warning", "bit-count", 1)),
        (lambda pins: pins.shift(1).trim(TRIM, 95), ("error", "wrong-mode", 1)),
        (lambda pins: pins.frame(0, 1), ("error", "bit-count", 1)),
        (lambda pins: pins.set("XLAT", 1).frame(OTHER), ("warning", "latch-open", 1)),
        (lambda pins: pins.latch(), None),
        (lambda pins: pins.shift(192, OTHER).pulse("VPRG").latch(), None),
        (lambda pins: pins.shift(100).trim(), None),
    ],
)
def test_each_frame_needs_its_own_length_in_its_own_mode(mistake, alarm):
    """D1, D2, D6, D7"""
    pins = mistake(Tlc(DCPRG=1).trim().shown())
    assert alarms(pins.check(power_on=True)) == ([alarm] if alarm else [])


def test_an_extra_clock_that_plainly_comes_last_is_a_mistake():
    """D10"""
    pins = Tlc()
    for _ in range(3):
        pins.spi(FRAME, 192).pulse("SCLK").latch().period(100)
    assert alarms(pins.check(power_on=True)) == [("warning", "bit-count", 3)]


def test_without_vprg_a_half_frame_at_start_up_gets_a_note():
    pins = Tlc().trim().shown().shown()
    report = pins.check(without(pins.trace(), "VPRG", "DCPRG"), power_on=True)
    assert (alarms(report), "Record VPRG" in report.notes[-1]) == ([], True)


@pytest.mark.parametrize(
    ("steps", "limits"),
    [
        ([("BLANK", 0, 3000), ("GSCLK", 1, 0)], ["tsu4"]),
        ([("BLANK", 0, 3000), ("XLAT", 1, 3000), ("GSCLK", 1, 29)], ["tsu5"]),
        ([("XLAT", 1, 3000), ("GSCLK", 1, 29)], []),
        ([("VPRG", 1, 3000), ("BLANK", 0, 3000), ("XLAT", 1, 3000), ("GSCLK", 1, 29)], []),
    ],
)
def test_the_limits_of_gsclk_that_have_conditions(steps, limits):
    pins = Tlc().shown()
    for pin, level, ns in steps:
        pins.set(pin, level, ns * NS)
    assert [finding.limit for finding in pins.check().findings if finding.limit] == limits


def reading(after_ns):
    """Two chips whose open flags are taken so long after edge 1, and then come out."""
    pins = Tlc(2).frame(FRAME << 192 | FRAME).set("BLANK", 0).set("GSCLK", 1)
    pins.set("XLAT", 1, 100 * NS).set("XLAT", 0, (after_ns - 100) * NS).set("GSCLK", 0)
    return pins.set("BLANK", 1).frame(FRAME << 192 | FRAME, 385)


def test_sout_is_decoded_if_the_flags_had_time():
    """D9, D20"""
    faults = ("led_open", 0b1100, 0), ("hot", 1, 1)
    report = reading(1510).check(reading(1510).with_output(*faults))
    assert [str(fault) for fault in report.reported] == ["chip 0 OUT3 open", "chip 1 hot"]
    assert alarms(report) == [("warning", "chip-status", 2)]
    early = reading(1509).check(reading(1509).with_output(faults[0]))
    assert (alarms(early), early.reported) == ([("warning", "status-read", 1)], ())


def test_reserved_status_bits_may_hold_anything_but_the_dot_correction_may_not():
    """D9"""
    pins = reading(2000)
    trace = pins.with_output()
    clocks, sout = trace.waves["SCLK"].times[1::2], trace.waves["SOUT"]
    for bit, found in ((170, []), (5, []), (100, [("warning", "serial-mismatch", 1)])):
        levels = sout.at(clocks)
        levels[384 + 191 - bit] ^= 1
        changed = replace(trace, waves={**trace.waves, "SOUT": Wave.of(clocks, levels)})
        assert alarms(pins.check(changed)) == found


def test_open_leds_cannot_be_read_from_a_latch_with_blank_high():
    """D7"""
    pins = Tlc().shown().shown().shown()
    report = pins.check(pins.with_output())
    assert (alarms(report), "tested no channel" in only(report, "status-words").message) == (
        [],
        True,
    )
    missed = pins.check(pins.with_output(("led_open", 1)), faults=[Fault("led_open", 1)])
    assert alarms(missed) == [("warning", "status-read", 2)]
    read_out = Tlc().shown().shift(193).shown()
    assert alarms(read_out.check(read_out.with_output())) == [("warning", "status-read", 1)]


@pytest.mark.parametrize(("while_blanked", "cause"), [(0, "a lit LED is open"), (1, "too hot")])
def test_xerr_tells_heat_from_an_open_led(while_blanked, cause):
    """D18"""
    driver = driver_for("tlc5940")
    driver.write(40)
    driver.enable()
    start = driver.now
    driver.count(50)
    driver.blank()
    driver.wait(10 * US)
    end = driver.now if while_blanked else start + 5 * US
    trace = driver.trace()
    waves = {**trace.waves, "XERR": Wave.of(np.array([0, start + US, end]), [1, 0, 1])}
    finding = only(check(replace(trace, waves=waves), "tlc5940"), "chip-status")
    assert (finding.severity, cause in finding.message) == ("warning", True)


def test_without_vprg_a_half_frame_among_others_is_uncertain():
    pins = Tlc().shown().trim().shown()
    assert alarms(pins.check(without(pins.trace(), "VPRG"))) == [("warning", "uncertain", 1)]


def test_the_first_frame_may_be_shifted_during_a_pwm_period():
    pins = Tlc().set("BLANK", 0).count(1).shift(192, FRAME).set("BLANK", 1).latch().period()
    report = pins.check(power_on=True)
    assert (alarms(report), "too brief" in only(report, "unwritten").message) == ([], True)


def test_an_inverted_xlat_is_one_finding():
    pins = Tlc().trim().set("DCPRG", 1).shown().shown().shown()
    pins.changes["XLAT"] = [(time, 1 - level) for time, level in pins.changes["XLAT"]]
    assert "inverted" in only(pins.check(), "latch-open").message
    assert [rule for _, rule, _ in alarms(pins.check())] == ["latch-open"]


def test_a_capture_that_starts_just_before_a_latch_asks_for_no_status():
    pins = Tlc().latch().period().shown().shown()
    assert alarms(pins.check(pins.with_output())) == []


def test_a_recording_that_is_cut_before_dcprg_rises_blames_nobody():
    pins = Tlc().shown().shift(1).trim()
    assert alarms(pins.check()) == [("warning", "dot-correction-unused", 1)]
    assert alarms(pins.check(pins.trace(cut_short=True))) == [("warning", "cut-short", 1)]
