import pytest

from tests.check.pins import DARK, Pins, alarms, only, rules
from tlcemu.check import check
from tlcemu.drivers import driver_for
from tlcemu.trace import X, Z
from tlcemu.units import NS, US


@pytest.mark.parametrize("level", [X, Z])
def test_a_pin_that_floats_until_it_is_first_driven_is_a_note_if_leds_may_light_meanwhile(level):
    pins = Pins("tlc5928", SIN=level, LAT=level, BLANK=level).set("LAT", 0).set("BLANK", 1)
    assert rules(pins.frame().check()) == []
    pins = Pins("tlc5928", SIN=level, BLANK=level).set("BLANK", 1, 5000 * US).frame()
    finding = only(pins.check(), "floating-input")
    assert (finding.severity, finding.message) == (
        "note",
        "BLANK is not driven at first, until 5 ms.",
    )


def test_pins_that_are_never_driven_are_one_error():
    report = Pins("tlc5928", SIN=Z, SCLK=Z, LAT=Z, BLANK=Z).check(allow=())
    assert alarms(report) == [("error", "floating-input", 1)]
    assert report.findings[0].message.startswith("SIN, SCLK, LAT and BLANK are never driven.")


@pytest.mark.parametrize("level", [X, Z])
def test_a_pin_that_floats_later_is_an_error(level):
    pins = Pins("tlc5928").set("SIN", level).frame().set("SIN", Z).set("SIN", X).frame()
    report = pins.check()
    assert alarms(report) == [("error", "floating-input", 2)]
    assert report.findings[0].span == (3 * US, 6 * US)


def test_an_oe_that_is_never_driven_lights_nothing():
    """G7"""
    report = Pins("tlc5926", OE=Z).frame(0xFFFF).check()
    assert alarms(report) == [("error", "floating-input", 1)]
    assert "no LED lights" in report.findings[0].message


def test_a_floating_mode_pin_is_not_said_to_stop_the_latch():
    report = Pins("tlc5940", VPRG=Z).frame(0xFFF).check()
    assert report.replay.latches
    assert only(report, "floating-input").message == (
        "VPRG is never driven, so the chip's pull-down holds it low. "
        "Make it an output, or name its level with --tie."
    )


def test_a_pin_with_no_wave_is_never_driven_unless_it_was_assumed():
    pins = Pins("tlc5928").frame()
    del pins.changes["BLANK"]
    assert rules(pins.check()) == ["floating-input"]
    assert rules(pins.check(pins.trace(assumed=frozenset({"BLANK"})))) == []


def test_a_floating_serial_output_is_no_floating_input():
    pins = Pins("tlc5926").frame()
    pins.changes["SDO"] = [(0, Z)]
    assert alarms(pins.check()) == []


@pytest.mark.parametrize(("samples", "found"), [(1, ["glitch"]), (2, [])])
def test_a_single_pulse_of_one_sample_is_a_glitch(samples, found):
    pins = Pins("tlc5928").frame().pulse("SCLK", width=samples * 100 * NS).frame(clocks=15)
    report = pins.check(pins.trace(sample_rate=10e6))
    assert rules(report) == found
    assert all("1 on SCLK" in f.message and "--glitch 100ns" in f.message for f in report.findings)
    assert rules(pins.check()) == []


@pytest.mark.parametrize(("clocks", "rule"), [(16, "glitch"), (15, "pulse-width")])
def test_a_spike_is_a_glitch_if_it_is_an_extra_clock_and_else_too_short_a_clock(clocks, rule):
    report = Pins("tlc5928").frame().pulse("SCLK", width=4999).frame(clocks=clocks).check()
    assert alarms(report) == [("error", rule, 1)]
    assert ("Lengthen" in report.findings[0].message) == (rule == "pulse-width")


def test_a_faster_stretch_of_clocks_is_no_glitch():
    pins = Pins("tlc5928").frame().frame()
    for _ in range(16):
        pins.set("SCLK", 1, 100 * NS).set("SCLK", 0, 100 * NS)
    assert rules(pins.latch().check(pins.trace(sample_rate=10e6))) == ["undersampled"]


@pytest.mark.parametrize(("before", "found"), [(16, ["undersampled"]), (9, ["glitch"])])
def test_a_legal_latch_pulse_of_one_sample_is_no_glitch_where_a_frame_ends(before, found):
    pins = Pins("tlc5928").frame().frame().shift(before).pulse("LAT", width=100 * NS).frame()
    assert rules(pins.check(pins.trace(sample_rate=10e6))) == found


def test_a_legal_blank_pulse_of_one_sample_is_no_glitch():
    pins = Pins("tlc5942").frame().frame(port=1).set("BLANK", 0).pulse("BLANK").pulse("BLANK")
    pins.pulse("BLANK", width=100 * NS)
    assert rules(pins.check(pins.trace(sample_rate=10e6))) == ["undersampled"]
    pins.pulse("BLANK", width=10 * NS)
    assert "glitch" in rules(pins.check(pins.trace(sample_rate=100e6)))


def test_the_shortest_bit_plane_of_a_dimmer_is_no_glitch():
    pins = Pins("tlc5928").frame()
    for plane in [*range(8)] * 3:
        pins.pulse("BLANK", 0, 100 * NS << plane)
    assert rules(pins.check(pins.trace(sample_rate=10e6))) == ["undersampled"]


def test_a_spike_on_the_data_pin_counts_only_if_a_clock_takes_it():
    pins = Pins("tlc5928").frame(0x5554).pulse("SIN", width=100 * NS).frame(0x5554)
    assert rules(pins.check(pins.trace(sample_rate=10e6))) == []
    pins.set("SIN", 1).set("SCLK", 1, 0).set("SIN", 0, 100 * NS).set("SCLK", 0)
    assert "glitch" in rules(pins.check(pins.trace(sample_rate=10e6)))


@pytest.mark.parametrize(("rate", "found"), [(2e6, ["undersampled"]), (4e6, []), (None, [])])
def test_a_clock_needs_four_samples_a_period(rate, found):
    driver = driver_for("tlc5928", clock_hz=1e6)
    driver.write(0x1234)
    trace = driver.trace()
    assert (
        rules(check(type(trace)(trace.waves, 0, trace.end, rate), "tlc5928", allow=DARK)) == found
    )


def test_data_in_the_same_sample_as_its_clock_is_undersampled_and_no_setup_error():
    pins = Pins("tlc5928").set("SIN", 1).set("SCLK", 1, 0).set("SCLK", 0).frame(clocks=15)
    assert rules(pins.check(pins.trace(sample_rate=10e6))) == ["undersampled"]
    assert rules(pins.check()) == ["setup"]
