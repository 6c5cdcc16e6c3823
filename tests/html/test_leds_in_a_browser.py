from dataclasses import replace

import numpy as np
import pytest

from tests.display.panels import EXAMPLES, HEART, MATRIX, bits_of, hub75, matrix, random_image
from tests.html.pages import counting, ramp
from tests.html.tabs import description, led, press, strip_alpha, words
from tlcemu.check import check
from tlcemu.drivers import driver_for
from tlcemu.report.html import steps
from tlcemu.units import US

pytestmark = pytest.mark.browser


def mark(tab, output, chip=0):
    return led(tab, output, chip).evaluate("led => getComputedStyle(led, '::after').content")


def pixels(tab, canvas, width, height):
    """The colour in the middle of each LED."""
    return np.array(
        tab.locator(canvas).evaluate(
            """(canvas, [width, height]) => {
                const copy = new OffscreenCanvas(width, height).getContext("2d");
                copy.imageSmoothingEnabled = false;
                copy.drawImage(canvas, 0, 0, width, height);
                return [...copy.getImageData(0, 0, width, height).data];
            }""",
            [width, height],
        )
    ).reshape(height, width, 4)[..., :3]


def lit_at_half_gain():
    """OUT0 is lit for half of 1 ms, after the gain has gone down. All start unknown for 5 us."""
    driver = driver_for("tlc5926", clock_hz=10e6)
    driver.enable()
    driver.wait(5 * US)
    driver.blank()
    driver.write(0x0001)
    driver.wait(490 * US - driver.now)
    driver.set_gain(0x03)
    driver.wait(500 * US - driver.now)
    driver.enable()
    driver.wait(1000 * US - driver.now)
    return check(driver.trace(), "tlc5926", 1, rext=720)


def test_the_eye_view_of_a_short_capture_has_its_length_its_current_and_no_question_marks(visit):
    tab = visit(lit_at_half_gain())
    press(tab, "Home")
    tab.select_option("#vision", "eye")
    assert "LEDs: mean of the whole capture, 1" in tab.inner_text("#step")
    assert description(tab, 0).startswith("on for 50.") and "unknown for 0.5" in description(tab, 0)
    assert description(tab, 0).endswith("13.1 mA while on")
    assert (mark(tab, 0), mark(tab, 1), strip_alpha(tab, 0.3, 1)) == ("none", "none", 0)


def test_an_led_that_a_chip_reported_is_marked_and_has_no_current(visit):
    tab = visit(check(EXAMPLES / "captures/tlc5928-open-led.vcd", "tlc5928", rext=2000))
    press(tab, "End")
    while description(tab, 4, chip=2) == "off":
        press(tab, "ArrowLeft")
    assert description(tab, 4, chip=2) == "on, 25.2 mA while on"
    assert description(tab, 5, chip=2) == "switched on, reported as open at 230.5 us"
    assert (mark(tab, 5, chip=2), mark(tab, 5)) == ('"✕"', "none")
    assert tab.is_visible("#legend-reported")


def test_an_unknown_dot_correction_is_fainter_on_the_timeline_than_a_full_one(visit):
    trace = ramp()
    waves = {pin: wave for pin, wave in trace.waves.items() if "DC" not in pin}
    unknown = replace(trace, waves=waves, assumed=frozenset(trace.waves) - set(waves))
    alphas = [strip_alpha(visit(check(each, "tlc5942")), 0.5, 15) for each in (unknown, trace)]
    assert 0 < alphas[0] < 0.7 * alphas[1]


def test_the_keyboard_picks_an_led_which_is_marked_and_gives_its_share(visit):
    tab = visit(lit_at_half_gain())
    press(tab, "Tab")
    assert tab.inner_text("#detail").startswith("chip 0 OUT0: on, 13.1 mA while on. On for 50.")
    press(tab, "Tab", "ArrowLeft", "ArrowLeft")
    assert tab.locator(".picked:focus").get_attribute("aria-label") == "chip 0 OUT2: off"
    assert tab.locator(".picked").count() == 1 and tab.is_visible("#stripe")


def test_a_clicked_led_stays_picked_while_the_keys_step(panel):
    press(panel, "Home")
    led(panel, 4).click()
    panel.mouse.move(0, 0)
    for _ in range(3):
        panel.keyboard.press("ArrowRight")
    assert panel.inner_text("#detail").startswith("chip 0 OUT4: on. On for")


def test_the_keyboard_picks_leds_beyond_the_chips_that_are_shown(visit):
    tab = visit(check(counting(9, 2), "tlc5928", 9))
    press(tab, "Tab", *["ArrowDown"] * 8)
    assert tab.locator(".picked:focus").get_attribute("aria-label").startswith("chip 8 OUT0")


@pytest.mark.parametrize("max_steps", [steps.MAX_STEPS, 20])
def test_the_picture_follows_the_cursor(visit, max_steps, monkeypatch):
    monkeypatch.setattr(steps, "MAX_STEPS", max_steps)
    first, second = random_image(levels=4), random_image(levels=4)[::-1]
    signals = hub75(first, planes=2, scans=10)
    tab = visit(
        check(hub75(second, planes=2, scans=10, after=signals).trace(), "tlc5926", display="hub75")
    )
    for key, image in (("Home", first), ("End", second)):
        press(tab, key)
        error = pixels(tab, "#picture-mean", 32, 8) - np.array([0, 156, 213, 255])[image]
        assert np.abs(error).max() <= (5 if max_steps > 20 else 20)
    assert "refreshed at 5.71 kHz" in tab.inner_text("#pictures")
    assert tab.inner_text("#chip-2 .label") == "chip 2 (G1)"


def test_a_step_shows_the_row_that_is_lit(visit):
    tab = visit(check(matrix().trace(), "tlc5926", display=MATRIX))
    press(tab, "End")
    while description(tab, 1) == "off":
        press(tab, "ArrowLeft")
    assert words(tab) == ["0x007E"]
    expected = bits_of([0] * 5 + [HEART[5], 0, 0]) * 255
    assert np.array_equal(pixels(tab, "#picture-step", 8, 8)[..., 0], expected)


def test_a_chip_with_8_channels_has_8_leds(visit):
    driver = driver_for("tlc5916", 2)
    driver.write([0x81, 0x02])
    driver.enable()
    driver.wait(10 * US)
    tab = visit(check(driver.trace(), "tlc5916", 2))
    assert words(tab) == ["0x81", "0x02"]
    assert tab.locator(".outputs .cells span").all_inner_texts() == list("76543210")
    assert [description(tab, 7), description(tab, 1, chip=1)] == ["on", "on"]


@pytest.mark.parametrize(("dcprg", "expected"), [(1, "6.51 mA while on"), (0, "19.5 mA while on")])
def test_a_tlc5940_has_its_dot_correction_only_while_dcprg_is_high(visit, dcprg, expected):
    driver = driver_for("tlc5940")
    driver.set_dot_correction(21)
    driver.set("DCPRG", dcprg)
    driver.write([[2048] * 16])
    driver.run_period()
    tab = visit(check(driver.trace(), "tlc5940", 1, rext=2000))
    assert description(tab, 3).endswith(expected)
