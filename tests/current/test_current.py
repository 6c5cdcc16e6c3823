import math

import pytest
from pytest import approx

from tlcemu.current import dissipate, parse_ohms, solve
from tlcemu.current.heat import output_voltage
from tlcemu.errors import TlcemuError


@pytest.mark.parametrize(
    ("text", "ohms"),
    [
        ("720", 720),
        (" 720.5 ", 720.5),
        ("720R", 720),
        ("720 ohms", 720),
        ("1.5k", 1500),
        ("1.44K", 1440),
        ("1.5 k\u03a9", 1500),
        ("1.5k\u2126", 1500),
        ("2kOhm", 2000),
        (".72k", 720),
        ("4k7", 4700),
        ("9k84", 9840),
        ("47R5", 47.5),
        ("1M", 1_000_000),
        ("1.5e3", 1500),
    ],
)
def test_a_resistor_is_read_as_people_write_it(text, ohms):
    assert parse_ohms(text) == ohms


@pytest.mark.parametrize(
    "text", ["", "k", "nan", "inf", "-720", "0", "0k", "1,5k", "4k7k", "1.5k7", "5m", "1e99", "9V"]
)
def test_text_that_is_not_a_resistance_is_refused(text):
    with pytest.raises(TlcemuError, match="resist"):
        parse_ohms(text)


@pytest.mark.parametrize("chip", ["tlc5926", "TLC5927"])
def test_the_power_on_gain_gives_52_ma_at_360_ohms_and_26_at_720(chip):
    """A14"""
    assert solve(chip, ohms=360).ma == approx(52.09, abs=0.005)
    assert solve(chip, ohms=720).ma == approx(26.04, abs=0.005)
    assert solve(chip, ma=26).ohms == approx(721.2, abs=0.05)


@pytest.mark.parametrize(
    ("code", "gain"),
    [
        (0b111111_1_1, 127 / 128),  # the three examples of 10.1.3
        (0b000000_1_1, 1 / 2),
        (0b000000_0_0, 1 / 12),
        (0b111111_0_1, 127 / 256),  # the top of the low band
        (0b000001_1_1, 96 / 128),  # CC0 weighs 32
        (0b100000_1_1, 65 / 128),  # CC5 weighs 1
    ],
)
def test_gain_codes_scale_the_current_as_in_the_datasheet(code, gain):
    """A9"""
    assert solve("tlc5926", ohms=189, trim=code).ma == approx(100 * gain)
    assert solve("tlc5926", ohms=189, ma=100 * gain).trim == code


def test_the_256_gain_codes_give_245_gains_and_each_is_found_again():
    currents = {round(solve("tlc5926", ohms=189, trim=code).ma, 9) for code in range(256)}
    assert len(currents) == 245
    for ma in currents:
        assert solve("tlc5926", ohms=189, ma=ma).ma == approx(ma)


def test_the_multiplier_that_is_made_for_the_current_is_preferred():
    """A14"""
    # A gain of 1/4 is both 0x01 (CM = 1) and 0x06 (CM = 0).
    assert solve("tlc5926", ohms=630, ma=7.5).trim == 0x06
    assert solve("tlc5926", ohms=105, ma=45).trim == 0x01


def test_the_other_multiplier_is_used_with_a_warning_if_only_it_reaches():
    setting = solve("tlc5926", ohms=1350, ma=7)
    assert (setting.trim, setting.ma) == (0x03, approx(7))
    assert setting.warnings == (
        "7 mA is outside the 10 to 120 mA of a gain code with CM = 1. "
        "Use a code with CM = 0, and a resistor to suit",
    )


@pytest.mark.parametrize(
    ("ma", "kilohms"),
    [(35, 1.44), (30, 1.68), (25, 2.02), (20, 2.52), (15, 3.36), (10, 5.04), (5, 10.1), (2, 25.2)],
)
def test_table_1_of_the_tlc5928(ma, kilohms):
    """B7"""
    setting = solve("tlc5928", ma=ma)
    assert (float(f"{setting.ohms / 1000:.3g}"), setting.warnings) == (kilohms, ())
    assert round(solve("tlc5928", ohms=1000 * kilohms).ma, 1) == approx(ma, abs=0.11)


def test_table_1_of_the_tlc5942():
    """C11"""
    settings = [solve("tlc5942", ma=ma) for ma in range(50, 0, -5)]
    ohms = [984, 1093, 1230, 1406, 1640, 1968, 2460, 3280, 4920, 9840]
    assert [round(setting.ohms) for setting in settings] == ohms
    assert not any(setting.warnings for setting in settings)


@pytest.mark.parametrize(
    ("dc", "of_50", "of_5"),
    [(0, 0, 0), (1, 0.4, 0.04), (2, 0.8, 0.08), (125, 49.2, 4.92), (126, 49.6, 4.96), (127, 50, 5)],
)
def test_table_2_of_the_tlc5942(dc, of_50, of_5):
    """C11"""
    assert round(solve("tlc5942", ohms=984, trim=dc).ma, 1) == of_50
    low = solve("tlc5942", ohms=9840, trim=dc)
    assert (round(low.ma, 2), low.warnings) == (of_5, ())
    assert solve("tlc5942", ohms=984, ma=of_50).trim == dc


@pytest.mark.parametrize(
    ("chip", "trim", "inside", "outside", "words"),
    [
        ("tlc5926", 0xFF, 120, 120.1, "5 to 120 mA of a TLC5926"),
        ("tlc5926", 0xFF, 10, 9.9, "10 to 120 mA of a gain code with CM = 1"),
        ("tlc5926", 0xFE, 40, 40.1, "5 to 40 mA of a gain code with CM = 0"),
        ("tlc5926", 0xFE, 5, 4.9, "5 to 120 mA"),
        ("tlc5916", 0xFE, 3, 2.9, "3 to 120 mA of a TLC5916"),
        ("tlc5917", 0xFE, 40, 40.1, "3 to 40 mA of a gain code with CM = 0"),
        ("tlc5940", 63, 120, 120.1, "5 to 120 mA"),
        ("tlc5928", None, 35, 35.1, "2 to 35 mA"),
        ("tlc5928", None, 2, 1.9, "2 to 35 mA"),
        ("tlc5942", 127, 50, 50.1, "5 to 50 mA"),
        ("tlc5942", 127, 5, 4.9, "5 to 50 mA"),
        ("tlc5942", 64, 25, 26, "51.59 mA is outside the 5 to 50 mA of a TLC5942 at full dot"),
    ],
)
def test_a_current_gets_a_warning_just_past_its_range(chip, trim, inside, outside, words):
    """A14, B7, C11, D22, E4"""
    assert solve(chip, ma=inside, trim=trim).warnings == ()
    (warning,) = solve(chip, ma=outside, trim=trim).warnings
    assert words in warning


@pytest.mark.parametrize(
    ("chip", "ma", "ohms"),
    [
        ("tlc5926", 20, 931),
        ("tlc5928", 20, 2550),
        ("tlc5928", 35, 1470),  # 1430 is nearer, but gives 35.2 mA
        ("tlc5942", 50, 1000),
        ("tlc5942", 5, 9760),
    ],
)
def test_the_standard_resistor_keeps_the_current_in_range(chip, ma, ohms):
    assert solve(chip, ma=ma).standard().ohms == ohms


@pytest.mark.parametrize(
    ("chip", "given", "words"),
    [
        ("tlc5926", {}, "Give the resistor or the current"),
        ("tlc5926", {"ohms": math.nan}, "the resistor must be a number"),
        ("tlc5926", {"ohms": "720"}, "takes a number"),
        ("tlc5926", {"ohms": 0}, "the resistor must be a number"),
        ("tlc5926", {"ma": math.inf}, "the current must be a number"),
        ("tlc5926", {"ma": -1}, "the current must be a number"),
        ("tlc5926", {"ma": 0}, "no resistor gives 0 mA"),
        ("tlc5926", {"ma": 1e-320}, "no resistor gives"),
        ("tlc5926", {"ohms": 720, "ma": 30}, "gives 2.188 to 26.04 mA, not 30"),
        ("tlc5926", {"ohms": 720, "ma": 1}, "gives 2.188 to 26.04 mA, not 1"),
        ("tlc5926", {"ohms": 720, "ma": 20, "trim": 3}, "Leave one of them out"),
        ("tlc5926", {"ohms": 720, "trim": 256}, "from 0 to 255, not 256"),
        ("tlc5926", {"ohms": 720, "trim": 0.5}, "whole number"),
        ("tlc5928", {"ohms": 1500, "ma": 20}, "the resistor fixes the current"),
        ("tlc5928", {"ohms": 1500, "trim": 1}, "has no register that scales its current"),
        ("tlc5942", {"ohms": 1000, "trim": -1}, "from 0 to 127, not -1"),
        ("tlc5942", {"ma": 20, "trim": 0}, "no current with any resistor"),
    ],
)
def test_an_impossible_setting_is_refused(chip, given, words):
    with pytest.raises(TlcemuError, match=words):
        solve(chip, **given)


def test_a_tlc5940_on_a_low_supply_may_sink_only_60_ma():
    """D22"""
    assert solve("tlc5940", ohms=640).ma == approx(61, abs=0.1)
    cases = ((60, 3.3), (61, 3.6), (61, 3.5))
    warnings = [dissipate(solve("tlc5940", ma=ma), 1, supply_v=v).warnings for ma, v in cases]
    assert [len(each) for each in warnings] == [0, 0, 1]


def test_the_design_example_of_the_tlc5926():
    volts = output_voltage(12, 3.5, leds=3)
    heat = dissipate(solve("tlc5926", ma=20), volts, supply_v=5, ambient_c=115, package=40)
    assert (volts, heat.supply_ma, heat.watts) == (1.5, 17, approx(0.565))
    assert (heat.junctions[0].celsius, heat.warnings) == (approx(137.6), ())


def test_the_tlc5942_s_power_counts_dot_correction_and_duty():
    setting = solve("tlc5942", ohms=984, trim=64)
    heat = dissipate(setting, 1.27, channels=10, duty=0.5, supply_v=3, supply_ma=30)
    assert heat.watts == approx(0.090 + 0.160)


@pytest.mark.parametrize(
    ("chip", "package", "ambient_c", "rated_watts"),
    [
        ("tlc5928", "DBQ", 70, 1.140),
        ("tlc5928", "PW", 85, 0.621),
        ("tlc5928", "pwp", 25, 3.611),
        ("tlc5928", "RGE", 70, 1.988),
        ("tlc5942", "PWP", 85, 2.058),
        ("tlc5942", "PWP-unsoldered", 70, 1.296),
        ("tlc5942", "RHB", 25, 3.482),
        ("tlc5940", "NT", 70, 1.572),
    ],
)
def test_a_package_s_rated_power_takes_it_to_150_degrees(chip, package, ambient_c, rated_watts):
    heat = dissipate(
        solve(chip, ma=10), rated_watts / 0.16, supply_ma=0, ambient_c=ambient_c, package=package
    )
    assert heat.junctions[0].celsius == approx(150, abs=0.5)


@pytest.mark.parametrize(("ohms", "ma"), [(2000, 17), (720, 17), (719, 18), (200, 25), (160, 25)])
def test_the_supply_current_is_that_of_the_next_harder_test_condition(ohms, ma):
    assert dissipate(solve("tlc5926", ohms=ohms), 1).supply_ma == ma


def test_the_max_ambient_respects_both_the_junction_limit_and_the_ambient_limit():
    cool, hot, hopeless = (
        dissipate(solve("tlc5928", ma=25), 2.5, supply_ma=0, package=theta_ja).junctions[0]
        for theta_ja in (10, 60, 170)
    )
    assert (cool.max_ambient_c, hot.max_ambient_c) == (85, approx(65))
    assert hopeless.max_ambient_c is None


@pytest.mark.parametrize(
    ("chip", "name", "inside", "outside", "words"),
    [
        ("tlc5926", "supply_v", 3, 2.9, "outside the 3 to 5.5 V"),
        ("tlc5926", "supply_v", 5.5, 5.6, "outside the 3 to 5.5 V"),
        ("tlc5926", "output_v", 17, 17.1, "above the 17 V"),
        ("tlc5926", "output_v", 0.6, 0.5, "below 0.6 V"),
        ("tlc5927", "output_v", 2.3, 2.4, "may read as a shorted LED"),
        ("tlc5928", "output_v", 0.35, 0.3, "may read as open"),
        ("tlc5942", "output_v", 0.4, 0.39, "may read as open"),
        ("tlc5926", "ambient_c", 125, 126, "outside the -40 to 125 °C"),
        ("tlc5928", "ambient_c", 85, 86, "outside the -40 to 85 °C"),
        ("tlc5942", "ambient_c", -40, -41, "outside the -40 to 85 °C"),
        ("tlc5926", "package", 781.25, 782, "above its limit of 150 °C"),
        ("tlc5928", "package", 625, 626, "above its limit of 125 °C"),
    ],
)
def test_a_condition_gets_a_warning_just_past_its_range(chip, name, inside, outside, words):
    def warnings(value):
        conditions = {"output_v": 1, "supply_ma": 0, "package": 1, name: value}
        return dissipate(solve(chip, ma=10), **conditions).warnings

    assert warnings(inside) == ()
    (warning,) = warnings(outside)
    assert words in warning


@pytest.mark.parametrize(("ohms", "volts"), [(720, 0.6), (360, 0.8), (180, 1.0)])
def test_more_current_needs_more_voltage_on_a_tlc5926(ohms, volts):
    setting = solve("tlc5926", ohms=ohms)
    assert dissipate(setting, volts, package="PWP").warnings == ()
    assert f"below {volts:g} V" in dissipate(setting, volts - 0.01).warnings[0]


@pytest.mark.parametrize(
    ("chip", "ma", "volts", "gives", "enough_v"),
    [
        ("tlc5940", 120, 0.5, 48, 1.1),  # SLVS515C Figure 5
        ("tlc5940", 120, 1.0, 116, 1.1),
        ("tlc5940", 120, 0.2, 0, 1.1),
        ("tlc5940", 60, 0.5, 56, 0.6),
        ("tlc5940", 90, 0.5, 56, 0.85),
        ("tlc5926", 120, 0.25, 60, 1.0),  # SLVS677C Figure 1
        ("tlc5916", 120, 0.5, 95, 1.0),  # SLVS695C Figure 14
    ],
)
def test_a_low_output_voltage_gives_the_current_of_the_curve(chip, ma, volts, gives, enough_v):
    setting = solve(chip, ma=ma)
    low, enough = (dissipate(setting, v, supply_v=5, package=1) for v in (volts, enough_v))
    assert low.limited_ma == approx(gives, abs=5)
    assert "a channel gives only about" in low.warnings[0]
    assert (enough.limited_ma, enough.warnings) == (None, ())


@pytest.mark.parametrize(("chip", "ma"), [("tlc5928", 35), ("tlc5942", 50)])
def test_without_a_curve_the_full_current_needs_the_volt_at_which_it_is_specified(chip, ma):
    setting = solve(chip, ma=ma)
    assert dissipate(setting, 1, package=1).warnings == ()
    assert "below 1 V: the current may sag" in dissipate(setting, 0.5, package=1).warnings[0]


@pytest.mark.parametrize(
    "name", ["output_v", "channels", "duty", "supply_v", "supply_ma", "ambient_c", "package"]
)
@pytest.mark.parametrize("value", [math.nan, math.inf, -300])
def test_a_condition_that_is_not_a_sensible_number_is_refused(name, value):
    with pytest.raises(TlcemuError, match=f"not {value}"):
        dissipate(solve("tlc5928", ma=10), **{"output_v": 1, name: value})
