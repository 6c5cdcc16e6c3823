"""What happened when: a run's lines and inputs, faults that start part-way, and dark effects."""

from dataclasses import replace

import pytest

from scripts.browser import firefox
from tests.conftest import ROOT
from tests.html.pages import ODD_NAMES, PANEL, counting
from tests.html.tabs import description, led, press
from tlcemu.check import check
from tlcemu.check.finding import SourceLine
from tlcemu.check.source import RunEvent
from tlcemu.drivers import driver_for
from tlcemu.firmware import Firmware
from tlcemu.replay import replay
from tlcemu.report.html.page import write_html
from tlcemu.trace import Wave
from tlcemu.units import MS, NS, US

pytestmark = pytest.mark.browser


def in_window(tab, selector):
    box = tab.locator(selector).bounding_box()
    return box["y"] >= 0 and box["y"] + box["height"] <= tab.viewport_size["height"]


def shape(element):
    """Of a fault's mark, or None."""
    return element.evaluate(
        """led => getComputedStyle(led, '::after').content.includes('✕')
            ? {'50%': 'ring', '25%': 'square'}[getComputedStyle(led).borderRadius] : null"""
    )


@pytest.fixture(scope="module")
def run():
    """Firmware that prints which LED is broken. One breaks at 50 ms, and a pin is set at 20."""
    pins = {"SDI": "D11", "CLK": "D13", "LE": "D10", "OE": "D9", "SDO": "D12"}
    program = ROOT / "examples/firmware/find_open_led.hex"
    with Firmware(program, "tlc5927", chain=2, pins=pins) as board:
        board.set_pin("D2", "low", at="20ms")
        board.run_for("50ms")
        board.set_fault("led_open", 1 << 5, chip=1)
        board.run_until_text("broken\n")
        board.run_for("20ms")
        return board.report()


def test_a_runs_lines_and_inputs_follow_the_cursor_and_move_it(visit, run):
    tab = visit(run)
    lines = ["ready", "D2=low", "chip 1 OUT5 is broken"]
    assert tab.locator("#events samp").all_inner_texts() == lines
    press(tab, "End")
    assert tab.inner_text("#events [aria-current] samp") == lines[2]
    tab.click("#events .set")
    assert (tab.inner_text("#time"), tab.inner_text("[aria-current] samp")) == ("20 ms", lines[1])
    tab.click("#event-ticks", position={"x": 0, "y": 5})
    assert tab.inner_text("#events [aria-current] samp") == lines[0]


def test_printed_text_stays_text_and_a_flood_is_cut_with_a_word(visit):
    texts = [*ODD_NAMES, *map(str, range(9000))]
    events = tuple(RunEvent(n * NS, "serial", text) for n, text in enumerate(texts))
    tab = visit(replace(check(counting(1, 5), "tlc5928"), run_events=events))
    shown = tab.locator("#events samp").all_text_contents()
    assert (shown[: len(ODD_NAMES)], shown[-1]) == (ODD_NAMES, "8999")
    assert tab.inner_text("#events .gap samp") == "5,006 lines left out"


def test_a_finding_gives_its_source_line(visit):
    report = check(PANEL, "tlc5926")
    first = replace(report.findings[0], source=SourceLine("/home/me/sketch.ino", 42, "loop"))
    tab = visit(replace(report, findings=(first,)))
    assert "from sketch.ino:42 in loop" in tab.inner_text("#finding-1 h2")
    tab.click("#marks button")
    assert "from sketch.ino:42" in tab.inner_text("#visit")
    assert "/home/me" not in tab.content()


def test_an_led_that_breaks_part_way_is_whole_before_and_has_the_legends_mark(visit, run):
    tab = visit(run)
    tab.click("#events .set")
    assert shape(led(tab, 5, chip=1)) is None
    press(tab, "End")
    assert shape(led(tab, 5, chip=1)) == shape(tab.locator("#legend-faulty .led")) == "ring"
    assert not tab.is_visible("#legend-reported")


def reported_late(chain, chip):
    """All LEDs are lit for 2 ms, and only the second status read has OUT5 of a chip open."""
    driver = driver_for("tlc5928", chain)
    driver.write([0xFFFF] * chain)
    for value in (0, 1 << 5):
        driver.enable()
        driver.set_fault("led_open", value, chip=chip)
        driver.wait(MS)
        driver.read_status()
    driver.enable()
    driver.wait(MS)
    trace = driver.trace()
    sout = replay(trace, "tlc5928", chain).serial_output("SOUT")
    waves = {**trace.waves, "SOUT": Wave.of(sout.times + 10 * NS, sout.levels)}
    return check(replace(trace, waves=waves, faults=()), "tlc5928", chain)


def test_a_fault_that_is_first_reported_late_is_marked_from_then(visit):
    tab = visit(reported_late(1, 0))
    box = tab.locator("#scrubber").bounding_box()
    tab.click("#scrubber", position={"x": box["width"] / 6, "y": 5})
    assert (description(tab, 5), shape(led(tab, 5))) == (description(tab, 4), None)
    press(tab, "End")
    assert shape(led(tab, 5)) == shape(tab.locator("#legend-reported .led")) == "square"
    assert not tab.is_visible("#legend-faulty")


def red_pixels(tab):
    return tab.locator("#overview").evaluate(
        """canvas => {
            const pen = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
            pen.drawImage(canvas, 0, 0);
            const {data} = pen.getImageData(0, 0, canvas.width, canvas.height);
            return data.filter((red, n) => n % 4 == 0 && red > 180 && data[n + 1] < 50).length;
        }"""
    )


def test_in_a_long_chain_a_finding_shows_its_own_chip_and_the_overview_its_fault(visit):
    tab = visit(reported_late(20, 13))
    press(tab, "Home")
    assert red_pixels(tab) == 0
    for way in ("#marks button[title*=chip-status]", "article:has-text('chip 13 OUT5') button"):
        tab.select_option("#group", index=0)
        tab.click(way)
        assert shape(led(tab, 5, chip=13)) == "square"
    assert red_pixels(tab) > 80


def dark_then_lit():
    """A short LAT pulse latches a dark frame while BLANK is high. A good, lit frame follows."""
    driver = driver_for("tlc5928")
    driver.shift(0, 16)
    driver.set("LAT", 1, after=US)
    driver.set("LAT", 0, after=5 * NS)
    driver.wait(100 * US - driver.now)
    driver.set("BLANK", 0)
    driver.wait(100 * US)
    driver.write(0xFFFF)
    driver.wait(MS)
    return check(driver.trace(), "tlc5928")


def test_go_there_stops_at_a_dark_effect_and_keeps_the_keyboard(visit):
    tab = visit(dark_then_lit())
    tab.click("#finding-1 button")
    tab.focus("#to-effect")
    tab.keyboard.press("Enter")
    assert (tab.inner_text("#time"), description(tab, 0)) == ("100.05 us", "off")
    assert "Every channel is off" in tab.inner_text("#effect")
    assert tab.evaluate("document.activeElement.id") == "scrubber"


def test_the_eye_view_does_not_say_that_lit_leds_are_dark(visit):
    tab = visit(dark_then_lit())
    tab.click("#finding-1 button")
    assert "no LED is lit" in tab.inner_text("#effect")
    tab.select_option("#vision", "eye")
    assert description(tab, 0).startswith("on for")
    assert "no LED is lit" not in tab.inner_text("#effect")


@pytest.mark.parametrize("key", ["ArrowDown", "PageDown", " "])
def test_the_down_keys_scroll_a_page_that_was_just_opened(visit, key):
    tab = visit(check(PANEL, "tlc5926"), viewport={"width": 1000, "height": 600})
    tab.keyboard.press(key)
    tab.wait_for_function("() => scrollY > 0")


def test_arrow_down_scrolls_after_go_there(visit):
    tab = visit(dark_then_lit(), viewport={"width": 1000, "height": 400})
    tab.click("#finding-1 button")
    tab.click("#to-effect")
    before = tab.evaluate("scrollY")
    tab.keyboard.press("ArrowDown")
    tab.wait_for_function(f"() => scrollY > {before}")


def test_show_the_leds_then_shows_them_and_a_double_click_leaves_the_cursor(visit):
    tab = visit(reported_late(20, 15), viewport={"width": 1000, "height": 500})
    button = tab.locator("article:has-text('chip 15 OUT5') button")
    button.click()
    wanted, timeline = tab.inner_text("#time"), tab.locator("#scrubber").bounding_box()
    assert in_window(tab, "#chip-15")
    # Puts the button where the timeline will be.
    y = max(timeline["y"], 0) + 15
    tab.add_style_tag(content="body { padding-bottom: 100vh }")
    button.evaluate("(button, y) => scrollBy(0, button.getBoundingClientRect().y + 10 - y)", y)
    tab.mouse.move(0, 0)
    tab.mouse.dblclick(button.bounding_box()["x"] + 5, y, delay=50)
    assert in_window(tab, "#chip-15") and tab.inner_text("#time") == wanted


def test_the_marks_of_a_lasting_fault_reach_its_end_and_say_how_many_there_are(visit):
    driver = driver_for("tlc5928")
    driver.enable()
    for word in range(3000):
        driver.shift(word, 16)
        driver.set("LAT", 1, after=US)
        driver.set("LAT", 0, after=5 * NS)
        driver.wait(US)
    tab = visit(check(driver.trace(), "tlc5928"))
    assert "occurs 3,000 times. The timeline marks 1,000" in tab.inner_text(".unmarked")
    box = tab.locator("#ticks").bounding_box()
    tab.click("#ticks", position={"x": box["width"] - 1, "y": 3})
    assert tab.inner_text("#visit-count").startswith(("2,99", "3,000 of"))


def test_the_page_works_in_firefox(run, tmp_path):
    write_html(path := tmp_path / "report.html", run)
    (profile := tmp_path / "profile").mkdir()
    last_step = """
        const [done] = arguments, find = (selector) => document.querySelector(selector);
        const timer = setInterval(() => {
            if (!find("#step").textContent) return;
            clearInterval(timer);
            const end = new KeyboardEvent("keydown", {key: "End", bubbles: true});
            find("#scrubber").dispatchEvent(end);
            const {width, height} = find("#strip");
            const pixels = find("#strip").getContext("2d").getImageData(0, 0, width, height).data;
            done([find(".chip .faulty").ariaLabel, find("[aria-current] samp").textContent,
                  pixels.filter((red, n) => n % 4 == 0 && red == 0xD9).length > 1000]);
        }, 50);
    """
    with firefox(profile) as command:
        command("Navigate", url=path.as_uri())
        label, line, has_stripes = command("ExecuteAsyncScript", script=last_step, args=[])
    assert label.startswith("chip 1 OUT5: ") and "open" in label
    assert (line, has_stripes) == ("chip 1 OUT5 is broken", True)
