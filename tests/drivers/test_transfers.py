"""What the model makes of each transfer, and that none breaks a rule."""

from dataclasses import replace

import numpy as np
import pytest

from tests.narrow import NARROW
from tlcemu.check import check
from tlcemu.chips import PARTS
from tlcemu.drivers import driver_for
from tlcemu.errors import TlcemuError
from tlcemu.replay import replay
from tlcemu.trace import X

RAMP = list(range(0, 4096, 256))


def run(driver):
    return replay(driver.trace(), driver.part, driver.chain)


def latched(driver):
    result = run(driver)
    return list(zip((latch.register for latch in result.latches), result.values, strict=True))


def status(driver):
    read = driver.read_status()
    return read.decode(run(driver).serial_output(read.pin).at(np.array(read.times)))


@pytest.mark.parametrize("chip", ["tlc5926", "tlc5928"])
def test_a_frame_has_one_word_for_each_chip_and_a_single_number_applies_to_all(chip):
    driver = driver_for(chip, 3)
    driver.write([0x8001, 0x0FF0, 0x1234])
    driver.write(0xA439)
    assert latched(driver) == [("output", [0x8001, 0x0FF0, 0x1234]), ("output", [0xA439] * 3)]


@pytest.mark.parametrize("oe", [0, 1])
def test_setting_the_gain_ends_in_normal_mode_with_oe_as_it_was(oe):
    driver = driver_for("tlc5926", 2)
    driver.write(0x00FF)
    driver.set("OE", oe)
    driver.set_gain([0x03, 0xFC])
    assert latched(driver)[1:] == [("config", [0x03, 0xFC])]
    assert (run(driver).final["special"].value, driver.level("OE")) == (0, oe)


def test_a_frame_that_is_written_in_special_mode_still_goes_to_the_outputs():
    driver = driver_for("tlc5926")
    driver.switch_mode(special=True)
    driver.enable()
    driver.write(0xA439)
    assert run(driver).final["out"].value == 0xA439


def test_a_tlc5927_reports_opens_shorts_and_past_heat_of_channels_that_are_on():
    driver = driver_for("tlc5927", 3)
    driver.write([0x00FF, 0xFFFF, 0xF000])
    driver.set_fault("led_open", 0x0120, chip=0)
    driver.set_fault("led_short", 0x8000, chip=1)
    driver.set_fault("hot", 1, chip=2)
    driver.set_fault("hot", 0, chip=2)
    first, second = status(driver), status(driver)
    assert first == [(0x00DF, (5,), None), (0x7FFF, (15,), None), (0x0000, (12, 13, 14, 15), None)]
    assert second == [*first[:2], (0xF000, (), None)]


def test_a_tlc5928_tells_heat_from_open_leds_unless_all_are_on():
    driver = driver_for("tlc5928", 3)
    driver.write([0x00FF, 0x00FF, 0xFFFF])
    driver.set_fault("led_open", 0x0120, chip=0)
    driver.set_fault("hot", 1, chip=1)
    driver.set_fault("hot", 1, chip=2)
    assert status(driver) == [
        (0x0020, (5,), False),
        (0xFFFF, (), True),
        (0xFFFF, tuple(range(16)), None),
    ]
    assert (latched(driver)[-1][1], driver.level("BLANK")) == ([0x00FF, 0x00FF, 0xFFFF], 1)


@pytest.mark.parametrize("next_frame", [None, 4095])
def test_a_tlc5942_reports_with_or_without_a_latch_just_before(next_frame):
    driver = driver_for("tlc5942", 3)
    driver.write(4095)
    driver.set_fault("led_open", 0x8001, chip=0)
    driver.set_fault("led_open", 0x0020, chip=2)
    driver.run_period(next_frame, clocks=33)
    driver.set_fault("hot", 1, chip=1)
    assert status(driver) == [(0x8001, (0, 15), False), (0, (), True), (0x0020, (5,), False)]
    assert latched(driver) == [("grayscale", [[4095] * 16] * 3)] * 3


def test_a_period_lights_one_frame_while_it_carries_the_next():
    driver = driver_for("tlc5942", 2)
    driver.set_dot_correction([list(range(16)), [127] * 16])
    driver.write([RAMP, [4095] * 16])
    driver.run_period(next_frame=[[1] * 16, RAMP])
    assert latched(driver) == [
        ("dot_correction", [list(range(16)), [127] * 16]),
        ("grayscale", [RAMP, [4095] * 16]),
        ("grayscale", [[1] * 16, RAMP]),
    ]
    assert (run(driver).on_time().lit[0] / 100_000).tolist() == RAMP + [4095] * 16
    assert len(driver.trace().waves["GSSCLK"].times) == 1 + 2 * (384 + 4096)


def test_a_period_grows_to_carry_the_frame_of_a_long_chain():
    driver = driver_for("tlc5942", 22)
    frame = [[chip] * 16 for chip in range(22)]
    driver.run_period(next_frame=frame)
    assert latched(driver) == [("grayscale", frame)]
    assert len(driver.trace().waves["GSSCLK"].times) == 1 + 2 * 4224


def test_a_tlc5940_shifts_the_next_frame_while_gsclk_runs():
    driver = driver_for("tlc5940", 2)
    driver.write([RAMP, [4095] * 16])
    # This straight after a grayscale latch would lose its first bit without a spare clock (D11).
    driver.set_dot_correction([list(range(16)), [1] * 16])
    start = driver.now
    driver.run_period(next_frame=[[1] * 16, RAMP])
    assert latched(driver) == [
        ("grayscale", [RAMP, [4095] * 16]),
        ("dot_correction", [list(range(16)), [1] * 16]),
        ("grayscale", [[1] * 16, RAMP]),
    ]
    assert (run(driver).on_time().lit[0] / 100_000).tolist() == RAMP + [4095] * 16
    assert driver.now - start < 4100 * 100_000


def every_transfer(chip, chain, clock_hz):
    """Each transfer straight after each other one, with no pause."""
    driver = driver_for(chip, chain, clock_hz)
    # These values fit every chip, and a PWM period of 40 clocks.
    transfers = [lambda: driver.write(0x1A), driver.read_status, driver.blank]
    if hasattr(driver, "run_period"):
        driver.set_dot_correction(0x15)
        transfers += [
            lambda: driver.set_dot_correction(0x2A),
            lambda: driver.run_period(clocks=40),
            lambda: driver.run_period(0x26, clocks=40),
        ]
    else:
        transfers.append(driver.enable)
    if hasattr(driver, "set_gain"):
        transfers.append(lambda: driver.set_gain(0x55))
    driver.write(0x15)
    if hasattr(driver, "run_period"):
        driver.run_period(clocks=33)
    for first in transfers:
        for second in transfers:
            first()
            second()
    return driver


@pytest.mark.parametrize("chain", [1, 3])
@pytest.mark.parametrize("clock_hz", ["limit", 25.1e6, None, 9_600])
@pytest.mark.parametrize("chip", PARTS)
def test_no_transfer_breaks_a_rule_at_any_rate(chip, clock_hz, chain):
    clock_hz = PARTS[chip].max_clock_hz if clock_hz == "limit" else clock_hz
    driver = every_transfer(chip, chain, clock_hz)
    trace, pin = driver.trace(), driver.part.serial_outputs[0].name
    with_output = replace(trace, waves={**trace.waves, pin: run(driver).serial_output(pin)})
    allow = ["flicker"] * (clock_hz == 9_600)  # A PWM that slow does flicker.
    for capture in (trace, with_output):
        for power_on in (False, True):
            findings = check(capture, chip, chain, power_on, allow).findings
            assert [str(finding) for finding in findings if finding.severity != "note"] == []


@pytest.mark.parametrize(
    ("chip", "slowest_ps"),
    [("tlc5926", 45_000), ("tlc5928", 20_000), ("tlc5942", 25_000), ("tlc5940", 30_000)],
)
def test_status_is_sampled_after_the_slowest_output_even_at_the_fastest_clock(chip, slowest_ps):
    driver = driver_for(chip, 2, PARTS[chip].max_clock_hz)
    driver.write(0x0FFF)
    times = np.array(driver.read_status().times)
    port = driver.part.serial_ports[0]
    waves = driver.trace().waves
    causes = np.sort(np.concatenate([waves[pin].times[1::2] for pin in (port.clock, port.latch)]))
    assert np.min(times - causes[np.searchsorted(causes, times, "right") - 1]) > slowest_ps


def test_samples_that_cannot_be_a_status_are_refused():
    driver = driver_for("tlc5928")
    driver.write(0xFFFF)
    read = driver.read_status()
    with pytest.raises(TlcemuError, match="has 16 bits, not 15"):
        read.decode([0] * 15)
    for level in (X, None):
        with pytest.raises(TlcemuError, match="SOUT was neither 0 nor 1"):
            read.decode([level] * 16)


def test_an_8_channel_chain_takes_its_gain_codes_with_no_padding():
    driver = driver_for(NARROW, chain=2)
    driver.write([0xB9, 0xFF])
    driver.set_gain([0x03, 0x93])
    driver.set_fault("led_open", 1 << 7, chip=1)
    read = driver.read_status()
    result = replay(driver.trace(), NARROW, chain=2)
    assert result.values == [[0xB9, 0xFF], [0x03, 0x93]]
    near, far = read.decode(result.serial_output(read.pin).at(np.array(read.times)))
    assert (near.word, near.faulty, far.word, far.faulty) == (0xB9, (), 0x7F, (7,))
