"""Mode switches that nearly were, and what then became of the gain code and the frames."""

import pytest

from tests.check.pins import Pins, alarms, only
from tlcemu.units import NS

CHAINS = [("tlc5926", 1), ("tlc5927", 2), ("tlc5916", 1), ("tlc5917", 3)]
pytestmark = pytest.mark.parametrize(("chip", "chain"), CHAINS)


def steps(pins, oe, le="00000", clocks=1):
    """One step for each level of OE and LE."""
    for enable, latch in zip(oe, le.ljust(len(oe), "0"), strict=False):
        pins.set("OE", int(enable)).set("LE", int(latch)).shift(clocks)
    return pins.set("LE", 0)


def shown(pins, *words):
    for word in words:
        pins.set("OE", 1).frame(word).set("OE", 0)
    return pins


def started(chip, chain):
    return shown(Pins(chip, chain), 0x11, 0x22).set("OE", 1)


@pytest.mark.parametrize(
    ("oe", "le", "clocks", "words"),
    [
        ("100111", "000010", 1, "OE was low for 2 clocks"),
        ("1000111", "0000010", 1, "OE was low for 3 clocks"),
        ("10111", "00010", 8, "each step has 8 clocks"),
        ("10111", "00010", 2, "each step has 2 clocks"),
        ("10111", "00010", 0, "CLK stood still"),
        ("10111", "00001", 1, "LE was high at clock 5"),
        ("10111", "00100", 1, "LE was high at clock 3"),
        ("11111", "00010", 1, "saw OE high, high, high"),
        ("01000", "00010", 1, "saw OE low, high, low"),
    ],
)
def test_a_failed_switch_to_special_mode_is_one_finding(chip, chain, oe, le, clocks, words):
    pins = steps(started(chip, chain), oe, le, clocks).set("OE", 1).frame(0x03)
    # Firmware makes the same mistake on the way back.
    report = shown(steps(pins, oe, "", clocks), 0x33, 0x44).check()
    (finding,) = report.failures(strict=True)
    assert finding.rule == ("latch-ignored" if "clock 3" in words else "failed-switch")
    assert words in finding.message
    assert f"gain code went to the LEDs (0x{3:0{pins.part.channels // 4}X}" in finding.message


def test_a_failed_switch_before_a_status_read_is_not_said_to_have_a_gain_code(chip, chain):
    pins = steps(steps(started(chip, chain), "100111", "000010").read(), "100111")
    (finding,) = shown(pins, 1).check().failures(strict=True)
    assert finding.message.endswith("no status was loaded.")


def test_a_read_of_two_clocks_is_found_after_a_configuration_too(chip, chain):
    pins = steps(started(chip, chain).switch(True).frame(3), "1001").shift(48).switch(False)
    assert alarms(shown(pins, 1).check()) == [("warning", "status-read", 1)]


def test_steps_of_a_byte_are_found_if_oe_was_low_from_the_start(chip, chain):
    pins = Pins(chip, chain, OE=0).frame(1).frame(2)
    report = shown(steps(pins, "0111", "0010", 8).frame(3), 1).check()
    assert alarms(report) == [("error", "failed-switch", 1)]


def test_le_that_is_still_high_at_clock_5_sets_a_gain_of_leftover_bits(chip, chain):
    pins = steps(started(chip, chain), "10111", "00011").frame(3).switch(False)
    report = shown(pins, 1).check()
    assert alarms(report) == [("error", "failed-switch", 1)]
    assert "still high at clock 5" in report.findings[0].message


def test_a_dimmed_frame_that_the_capture_cuts_is_no_failed_switch(chip, chain):
    pins = Pins(chip, chain)
    for count in (5, *[pins.part.channels * chain] * 3):
        steps(pins.set("OE", 1).shift(count - 5), "10011", "00001")
    assert alarms(pins.check()) == []


def test_the_short_oe_pulse_of_a_failed_switch_is_no_second_finding(chip, chain):
    pins = started(chip, chain).shift(1).pulse("OE", 0, 100 * NS).shift(2)
    report = shown(steps(pins, "11", "10").frame(3), 0x33).check()
    assert alarms(report) == [("error", "failed-switch", 1)]


@pytest.mark.parametrize(
    ("oe", "le", "words"),
    [
        ("100111", "", "OE was low for 2 clocks"),
        ("1000111", "", "OE was low for 3 clocks"),
        ("11111", "", "no clock saw OE low"),
        ("10111", "00010", "LE was high at clock 4"),
        ("", "", "left in Special mode after a configuration"),
    ],
)
def test_frames_in_special_mode_are_one_finding(chip, chain, oe, le, words):
    pins = steps(started(chip, chain).switch(True).frame(0x03), oe, le)
    report = shown(pins, 0xF0, 0x0F).check()
    assert alarms(report) == [("warning", "left-in-special", 2)]
    assert words in only(report, "left-in-special").message
    assert "2 frames set the gain instead, first to 0xF0" in report.findings[0].message


def test_frames_with_oe_low_after_a_status_read_are_left_in_special_mode(chip, chain):
    pins = started(chip, chain).switch(True).read().set("OE", 0).frame(0xF0).frame(0x0F)
    assert alarms(pins.check()) == [("warning", "left-in-special", 2)]


@pytest.mark.parametrize(
    ("codes", "back"),
    [((0x03, 0xF0, 0x11), True), ((0xFF, 0x7F, 0xBF, 0x3F), False), ((3,), False)],
)
def test_several_gain_codes_or_a_fade_may_be_sent_in_one_visit(chip, chain, codes, back):
    pins = started(chip, chain).switch(True)
    shown(pins, *(sum(code << pins.part.channels * n for n in range(chain)) for code in codes))
    assert alarms((shown(pins.switch(False), 1) if back else pins).check()) == []


@pytest.mark.parametrize(("before", "after"), [(0, 3), (3, 0), (1, 2), (0, 11), (11, 0)])
@pytest.mark.parametrize("power_on", [False, True])
def test_a_switch_may_be_padded_to_a_byte_or_a_word(chip, chain, before, after, power_on):
    pins = Pins(chip, chain)
    for special in (False, True, False, True, True, False):
        pins.set("OE", 1).shift(before).switch(special).shift(after)
        if special:
            pins.frame(3).read()
        else:
            shown(pins, 0x55)
    assert alarms(pins.check(power_on=power_on)) == []


def test_a_padded_switch_does_not_make_up_for_a_missing_byte(chip, chain):
    pins = started(chip, chain + 1).switch(False).shift(3)
    pins.frame(1, pins.part.channels * (chain + 1) - 8)
    assert alarms(pins.check()) == [("warning", "bit-count", 1)]


@pytest.mark.parametrize(
    ("special", "low_clocks", "words"),
    [
        (True, 0, "no clock came"),
        (True, 1, "only one clock"),
        (True, 2, "two clocks"),
        (True, None, "OE stayed high"),
        (False, 3, "in Normal mode for the read"),
    ],
)
def test_a_read_that_loads_nothing_is_a_warning(chip, chain, special, low_clocks, words):
    pins = started(chip, chain).switch(special)
    if low_clocks is not None:
        pins.set("OE", 0).shift(low_clocks)
    pins.set("OE", 1).shift(pins.part.channels * chain).switch(False)
    report = shown(pins, 1).check()
    assert alarms(report) == [("warning", "status-read", 1)]
    assert words in only(report, "status-read").message
