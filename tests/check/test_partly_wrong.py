"""Mistakes in only some frames or on one pin, each beside legal traffic that is like it."""

import pytest

from tests.check.pins import Pins, alarms, only, rules
from tests.check.test_dark import GRAY, ON_OFF, blank, found, frames, periods
from tlcemu.check import check
from tlcemu.units import NS, US

PWM = ["tlc5940", "tlc5942"]
WORDS = 0x35, 0x5A, 0x63, 0x2D, 0x4B, 0x56


def shown(pins, words, latch=True, enable=True):
    """Frames at a steady pace, each shifted while blanked and then shown for a millisecond."""
    port = pins.part.serial_ports[0]
    for word in words:
        blank(pins, 1).shift(port.bits, word).set(port.latch, int(latch)).set(port.latch, 0)
        blank(pins, int(not enable)).now += 1000 * US
    return pins


@pytest.mark.parametrize("chip", ON_OFF)
def test_two_frames_stay_dark_after_every_earlier_one_was_shown(chip):
    assert found(shown(shown(Pins(chip), WORDS[:3]), WORDS[3:4], enable=False)) == []
    pins = shown(shown(Pins(chip), WORDS[:3]), WORDS[3:5], enable=False)
    assert found(pins) == [("never-enabled", 2)]


@pytest.mark.parametrize("chip", ON_OFF)
def test_one_latch_pulse_is_missing_from_a_steady_rhythm(chip):
    def with_unlatched(word):
        return shown(shown(shown(Pins(chip), WORDS[:3]), [word], latch=False), WORDS[3:])

    assert found(with_unlatched(0x71)) == [("never-latched", 1)]
    assert found(with_unlatched(WORDS[3])) == found(with_unlatched(0)) == []
    other_device = shown(Pins(chip), WORDS[:3])
    assert found(shown(other_device.shift(other_device.part.channels, 0x71), WORDS[3:])) == []


@pytest.mark.parametrize("chip", ON_OFF)
def test_two_frames_whose_latch_is_overdue_are_never_latched(chip):
    pins = shown(shown(Pins(chip), WORDS[:2]), WORDS[2:4], latch=False)
    assert found(pins) == [("never-latched", 1)]


@pytest.mark.parametrize("chip", ON_OFF)
@pytest.mark.parametrize(("sound", "text"), [(0, "never rose"), (2, "stops at")])
def test_a_dead_clock_is_one_finding(chip, sound, text):
    pins = shown(Pins(chip), WORDS[:sound])
    clock = pins.part.serial_ports[0].clock
    before = list(pins.changes[clock])
    shown(pins, WORDS[3:]).changes[clock] = before
    report = pins.check(allow=(), power_on=True)
    assert [rule for _, rule, _ in alarms(report)] == ["no-traffic"]
    assert text in only(report, "no-traffic").message


@pytest.mark.parametrize("chip", [*ON_OFF, *PWM])
def test_data_and_clock_that_are_swapped_are_named(chip):
    pins = Pins(chip)
    port, changes = pins.part.serial_ports[0], pins.changes
    blank(frames(pins, *WORDS), 0)
    changes[port.data], changes[port.clock] = changes[port.clock], changes[port.data]
    assert found(pins, power_on=True) == [("swapped-pins", 6)]


@pytest.mark.parametrize("chip", PWM)
def test_the_pwm_clock_stops_between_periods(chip):
    pins = periods(Pins(chip), 2)
    assert found(pins) == []
    for _ in range(2):
        blank(pins.frame(GRAY), 0).now += 240 * US
        blank(pins, 1)
    assert found(pins) == [("no-pwm-clock", 2)]


def test_pwm_clocks_do_not_make_up_for_a_short_frame_of_a_tlc5942():
    pins = periods(Pins("tlc5942"), 2).frame(GRAY, clocks=184)
    assert "after 184 data clocks" in only(pins.check(), "bit-count").message
    # A frame may begin in the last clocks of the period.
    pins = blank(blank(periods(Pins("tlc5942"), 1), 0).shift(40, 0x14), 1).frame(GRAY, clocks=184)
    assert alarms(pins.check()) == []


@pytest.mark.parametrize("chip", PWM)
def test_values_that_are_sent_as_whole_words_are_not_taken_for_padding(chip):
    unpacked = sum(0x123 + n << 16 * n for n in range(16))
    report = periods(Pins(chip).frame(unpacked, 256).frame(unpacked, 256), 1).check()
    assert alarms(report) == [("warning", "bit-count", 2)]
    assert "Pack them into 12 bits each" in only(report, "bit-count").message
    assert alarms(periods(Pins(chip).frame(GRAY, 256).frame(GRAY, 256), 1).check()) == []


@pytest.mark.parametrize(("wait", "expected"), [(0, []), (100 * US, [("error", "bit-count", 1)])])
def test_the_only_dot_correction_was_not_cut_if_the_capture_began_well_before(wait, expected):
    pins = Pins("tlc5942")
    pins.now += wait
    assert alarms(periods(pins.frame(0x5555, 96, port=1), 2).check()) == expected


@pytest.mark.parametrize("chip", ["tlc5926", "tlc5916", "tlc5942"])
def test_a_second_latch_pulse_with_every_frame_is_no_mistake(chip):
    pins = Pins(chip)
    for word in WORDS:
        pins.frame(word).latch()
    assert "bit-count" not in rules(pins.check())


def test_a_chip_select_that_idles_high_may_serve_as_le_from_power_on():
    pins = Pins("tlc5926", LE=1)
    for word in WORDS:
        blank(pins.set("LE", 0).shift(16, word).set("LE", 1), 0)
    assert found(pins, power_on=True) == []


@pytest.mark.parametrize("chip", ON_OFF)
def test_what_short_frames_leave_unknown_is_not_a_second_warning(chip):
    pins = Pins(chip, 2)
    for word in WORDS:
        blank(pins.frame(word, clocks=pins.part.channels), 0)
    assert found(pins, power_on=True) == [("bit-count", 6)]


@pytest.mark.parametrize("chip", ON_OFF)
def test_a_rebound_that_comes_some_time_after_each_clock_is_ringing(chip):
    pins = Pins(chip)
    port = pins.part.serial_ports[0]
    for word in WORDS:
        for bit in range(port.bits):
            pins.set(port.data, word >> bit & 1, 100 * NS)
            for level, after in (1, 260), (0, 500), (1, 100), (0, 40):
                pins.set(port.clock, level, after * NS)
        blank(pins.latch(), 0)
    assert found(pins) == [("glitch", 6 * port.bits)]
    assert "--glitch 40ns" in only(pins.check(), "glitch").message


@pytest.mark.parametrize("chip", ON_OFF)
def test_interrupts_in_a_fast_bit_banged_clock_are_not_ringing(chip):
    pins = Pins(chip)
    port = pins.part.serial_ports[0]
    for word in WORDS:
        for bit in range(port.bits):
            pins.set(port.data, word >> bit & 1, 0).set(port.clock, 1, 100 * NS)
            pins.set(port.clock, 0, 6 * US if bit == 1 else 100 * NS)
        blank(pins.latch(), 0).now += 10 * US
    assert found(pins) == []


def test_a_cut_frame_does_not_make_the_next_one_look_like_three_unlatched_ones():
    pins = Pins("tlc5928", 3)
    pins.frame(0x1234, clocks=16).shift(48, 0x1234_5678_9ABC)
    assert "never-latched" not in rules(check(blank(pins, 0).trace(), "tlc5928"))


@pytest.mark.parametrize(("sent", "expected"), [(185, ["latch-in-burst"]), (192, [])])
def test_an_early_latch_is_found_in_a_burst_that_has_the_extra_clock_too(sent, expected):
    pins = Pins("tlc5940")
    for _ in range(4):
        pins.now += 100 * US
        pins.shift(sent, GRAY).set("XLAT", 1, US).set("XLAT", 0, US).shift(193 - sent)
    assert [rule for _, rule, _ in alarms(pins.check())] == expected


def paced(pins, words, idle=30 * US):
    """Frames with little time between them."""
    for word in words:
        pins.frame(word).now += idle
    return pins


@pytest.mark.parametrize("chip", ON_OFF)
def test_two_frames_stay_dark_after_a_steady_enable(chip):
    pins = Pins(chip)
    pins.now += 9000 * US
    paced(blank(paced(pins, WORDS[:1]), 0), WORDS[1:3])
    assert found(paced(blank(pins, 1), WORDS[3:4])) == []
    assert found(paced(pins, WORDS[4:5])) == [("never-enabled", 2)]


@pytest.mark.parametrize("chip", ON_OFF)
@pytest.mark.parametrize(("idle", "expected"), [(0, []), (3000, [("enable-inverted", 2)])])
def test_an_enable_that_is_low_while_shifting_is_inverted_if_that_is_brief(chip, idle, expected):
    pins = Pins(chip)
    for word in WORDS[:2]:
        blank(blank(pins, 0).frame(word), 1).now += (idle + 50) * US
    assert found(pins) == expected


@pytest.mark.parametrize("chip", ON_OFF)
def test_one_latch_pulse_is_missing_from_a_busy_loop(chip):
    pins = paced(blank(Pins(chip), 0), WORDS[:3])
    pins.shift(pins.part.channels, 0x71).now += 36 * US
    assert found(paced(pins, WORDS[3:])) == [("never-latched", 1)]


@pytest.mark.parametrize("chip", ON_OFF)
def test_a_latch_ahead_of_each_frame_never_shows_the_last(chip):
    pins = blank(Pins(chip), 0)
    for word in WORDS[:3]:
        pins.now += 500 * US
        pins.latch().shift(pins.part.channels, word)
    assert found(pins) == []
    pins.now += 2000 * US
    assert found(pins) == [("never-latched", 1)]


@pytest.mark.parametrize(("step", "expected"), [(0, []), (1, [("never-latched", 1)])])
def test_new_frames_in_the_pwm_periods_of_a_tlc5942_need_a_latch(step, expected):
    pins = Pins("tlc5942")
    for n in range(4):
        blank(blank(pins, 0).shift(300, GRAY + step * max(n - 1, 0)), 1)
        if n < 2:
            pins.latch()
    assert found(pins) == expected


@pytest.mark.parametrize("chip", PWM)
def test_a_spike_among_the_data_clocks_is_no_spare_clock(chip):
    pins = periods(Pins(chip), 1)
    clock = pins.part.serial_ports[0].clock
    pins.shift(100, GRAY >> 92).pulse(clock, width=40 * NS).shift(92).latch()
    assert [rule for rule, _ in found(periods(pins, 1))] == ["glitch"]


@pytest.mark.parametrize("chip", [*ON_OFF, *PWM])
def test_data_and_latch_that_are_swapped_are_named(chip):
    pins = Pins(chip)
    periods(pins, 3, clocks=192) if chip in PWM else shown(pins, WORDS)
    port, changes = pins.part.serial_ports[0], pins.changes
    changes[port.data], changes[port.latch] = changes[port.latch], changes[port.data]
    assert [rule for rule, _ in found(pins)] == ["swapped-pins"]


def test_the_clock_may_rise_to_its_idle_level_before_the_first_frame():
    pins = Pins("tlc5926").set("CLK", 1)
    for bit in range(16):
        pins.set("CLK", 0).set("SDI", bit & 1, 0).set("CLK", 1)
    assert found(blank(pins.latch(), 0), power_on=True) == []


def test_one_short_frame_does_not_halve_the_chain_silently():
    for chip, rule in (("tlc5926", "bit-count"), ("tlc5928", "uncertain")):
        pins = blank(Pins(chip, 2), 0).frame(1).frame(2).frame(4, clocks=16).frame(8).frame(16)
        assert alarms(check(pins.trace(), chip)) == [("warning", rule, 1)]


def test_frames_for_a_much_narrower_chip_name_it():
    pins = Pins("tlc5940").frame(1, 32).frame(2, 32).frame(3, 32)
    assert "2 × TLC5926" in only(check(pins.trace(), "tlc5940"), "bit-count").message


def test_a_switch_may_be_padded_to_a_word():
    pins = Pins("tlc5926").frame(1).switch(True).shift(11).frame(0xA7)
    pins.switch(False).shift(11).frame(2).set("OE", 0)
    assert alarms(check(pins.trace(), "tlc5926")) == []


def test_frames_in_special_mode_are_found_if_le_rests_high():
    pins = Pins("tlc5916").frame(1).switch(True).frame(0xA7).switch(True)
    for word in WORDS[:3]:
        pins.shift(8, word).set("LE", 1).pulse("OE", 0).set("LE", 0)
    assert [rule for rule, _ in found(pins)] == ["left-in-special"]


def test_a_capture_may_end_in_the_pause_inside_a_frame():
    pins = blank(Pins("tlc5928"), 0).shift(8, 0x35)
    for word in WORDS[:3]:
        pins.now += 500 * US
        pins.shift(8, word).latch().shift(8, word)
    assert found(pins) == []
