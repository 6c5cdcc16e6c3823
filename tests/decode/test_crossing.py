"""Two crossed wires are one finding, wherever the pins came from."""

from dataclasses import replace
from itertools import combinations

import pytest

from tests.check.pins import Pins, alarms, only
from tests.decode.test_doubts import WORDS, capture, numbered
from tlcemu.capture.gather import inverted
from tlcemu.check import check
from tlcemu.chips import PARTS
from tlcemu.drivers import driver_for


def crossed(trace, one, other):
    return replace(trace, waves={**trace.waves, one: trace.waves[other], other: trace.waves[one]})


def findings(report):
    return [(f.rule, set(f.pins)) for f in report.findings if f.severity != "note"]


def lit_pwm(chip):
    """Dot correction, and then frames that each stay for two periods."""
    driver = driver_for(chip)
    driver.set_dot_correction([[20 + 2 * n for n in range(16)]])
    for frame in range(4):
        driver.write([[(0x9E3 * (n + frame + 1)) % 4096 for n in range(16)]])
        driver.run_period()
        driver.run_period()
    return driver.trace()


def sound(chip):
    if chip in ("tlc5940", "tlc5942"):
        return lit_pwm(chip)
    pins = Pins(chip, 2)
    for word in WORDS:
        pins.frame(word).set(pins.part.blanking.name, 0)
    return pins.trace()


@pytest.mark.parametrize(
    ("chip", "pair"),
    [
        pytest.param(chip, pair, id=f"{chip}-{'-'.join(pair)}")
        for chip in ("tlc5916", "tlc5928", "tlc5940", "tlc5942")
        for pair in combinations([pin.name for pin in PARTS[chip].inputs], 2)
    ],
)
def test_any_two_crossed_wires_are_named_and_nothing_else_is(chip, pair):
    assert findings(check(crossed(sound(chip), *pair), chip)) == [("swapped-pins", set(pair))]


@pytest.mark.parametrize("given", [False, True])
def test_the_guess_does_not_uncross_two_clocks(given):
    trace = crossed(sound("tlc5940"), "SCLK", "GSCLK")
    names = numbered(trace) if given else None
    report = check(capture(trace, names), "tlc5940", pins=names)
    assert findings(report) == [("swapped-pins", {"SCLK", "GSCLK"})]


def test_the_guess_does_not_uncross_signals_with_usual_names():
    names = {"SIN": "MOSI", "SCLK": "SCK", "LAT": "LATCH"}
    report = check(capture(crossed(sound("tlc5928"), "SCLK", "LAT"), names), "tlc5928")
    assert "SCLK and LAT look swapped" in only(report, "swapped-pins").message


def test_a_dead_latch_beside_a_pulsing_enable_is_not_called_crossed():
    pins = Pins("tlc5926", OE=0)
    for word in WORDS:
        pins.shift(16, word).pulse("OE")
    assert [rule for _, rule, _ in alarms(pins.check())] == ["no-traffic"]


def test_a_latch_that_is_wired_to_the_clock_is_not_called_crossed():
    pins = Pins("tlc5928", BLANK=0)
    for word in WORDS:
        pins.shift(16, word).pulse("BLANK")
    pins.changes["LAT"] = pins.changes["SCLK"]
    assert [rule for _, rule, _ in alarms(pins.check())] == ["wired-together"]


def test_a_latch_that_comes_twice_inside_a_blanking_pulse_is_not_called_crossed():
    pins = Pins("tlc5926")
    for word in WORDS:
        pins.shift(16, word).set("OE", 1).latch().latch().latch().set("OE", 0)
    assert alarms(pins.check()) == []


@pytest.mark.parametrize("chip", ["tlc5940", "tlc5942"])
def test_an_inverted_blank_is_named(chip):
    trace = sound(chip)
    waves = {**trace.waves, "BLANK": inverted(trace.waves["BLANK"])}
    assert [rule for rule, _ in findings(check(replace(trace, waves=waves), chip))] == [
        "enable-inverted"
    ]


@pytest.mark.parametrize("pair", [("GSSIN", "DCSIN"), ("GSSCLK", "DCSCLK"), ("BLANK", "DCSIN")])
def test_the_guess_does_not_uncross_the_two_ports_of_a_tlc5942(pair):
    report = check(capture(crossed(sound("tlc5942"), *pair)), "tlc5942")
    assert findings(report) == [("swapped-pins", set(pair))]


def test_a_pwm_clock_that_is_crossed_with_blank_does_not_pass_for_a_test_of_the_leds():
    pins = Pins("tlc5940")
    for frame in range(4):
        pins.frame(0x9E3 << 12 * frame).set("BLANK", 0)
        for _ in range(4096):
            pins.pulse("GSCLK")
        pins.set("BLANK", 1)
    report = check(crossed(pins.trace(), "BLANK", "GSCLK"), "tlc5940")
    assert findings(report) == [("swapped-pins", {"BLANK", "GSCLK"})]
