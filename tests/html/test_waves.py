from dataclasses import replace

import pytest

from tests.html.pages import PANEL, ramp
from tlcemu.check import Finding, check
from tlcemu.drivers import driver_for
from tlcemu.report.html.waves import TimeWindow, views
from tlcemu.trace import Wave, X, Z
from tlcemu.units import NS, US


def views_of(report, name):
    return views(report, next(f for f in report.findings if name in (f.rule, f.limit)))


def lanes(view):
    return {lane.pin: lane for lane in view.lanes}


def test_a_short_pulse_shows_its_two_edges_against_the_limit():
    _, close = views_of(check(PANEL, "tlc5926"), "tw(L)")
    assert close.bars == [
        ("measured", 30, 54, "measured 12 ns"),
        ("required", 30, 70, "required 20 ns"),
    ]
    assert lanes(close)["LE"].line == "M0 24H30V6H54V24H100"
    assert [lane.marks for lane in close.lanes] == [[], [], [30, 54], []]


def test_a_limit_between_two_pins_marks_an_edge_on_each_at_its_worst():
    driver = driver_for("tlc5928")
    driver.write(0)
    for level, setup in ((1, 3 * NS), (0, 1 * NS)):
        driver.set("SIN", level, after=US)
        driver.set("SCLK", 1, after=setup)
        driver.set("SCLK", 0, after=US)
    _, close = views_of(check(driver.trace(), "tlc5928"), "TSU0")
    assert close.title == "Worst case"
    assert [bar.text for bar in close.bars] == ["measured 1 ns", "required 4 ns"]
    assert [lane.marks for lane in close.lanes] == [[30], [40], [], []]


def test_the_clocks_of_a_mode_switch_are_numbered():
    """A4"""
    (view,) = views_of(check(PANEL, "tlc5926"), "latch-ignored")
    assert [label.text for label in view.numbered_clocks["a mode switch"]] == ["1", "2", "3"]
    assert all(
        f"H{at:g}V6" in lanes(view)["CLK"].line for at, _ in view.numbered_clocks["a mode switch"]
    )


def test_floating_and_undefined_are_not_drawn_as_levels():
    trace = ramp()
    odd = Wave.of([0, 400 * NS, 800 * NS, 1200 * NS], [0, Z, X, 0])
    report = check(replace(trace, waves={**trace.waves, "GSSIN": odd}), "tlc5942", 1)
    finding = Finding("floating-input", "error", 1, 400 * NS, "", ("GSSIN",), (400 * NS, 800 * NS))
    view = views(report, finding)[0]
    ((_, left, right, _),) = view.bars
    lane = lanes(view)["GSSIN"]
    assert lane.floating == f"M{left:g} 15H{right:g}"
    assert lane.undefined.startswith(f"M{right:g} 6H")
    assert f"H{left:g}V15M{right:g} 15" in lane.line
    assert lane.high == ""


def test_thousands_of_edges_become_a_block_and_a_close_up():
    report = check(ramp(), "tlc5942")
    middle = report.trace.end // 2
    span = (report.trace.start, report.trace.end)
    wide, close = views(report, Finding("bit-count", "error", 1, middle, "", ("GSSCLK",), span))
    assert list(lanes(wide)) == ["GSSIN", "GSSCLK", "XGSLAT", "BLANK"]
    assert 0 < len(lanes(wide)["GSSCLK"].busy) < 100
    assert lanes(close)["GSSCLK"].busy == ""
    assert lanes(close)["GSSCLK"].line.count("V6") > 10


def test_a_finding_with_no_particular_time_shows_the_whole_capture():
    trace = check(PANEL, "tlc5926").trace
    report = check(replace(trace, waves={**trace.waves, "OE": Wave.of([0], [Z])}), "tlc5926")
    whole = views_of(report, "floating-input")[0]
    assert [tick.text for tick in whole.ticks] == ["0 ns", "500 us", "1 ms"]


def test_a_pin_that_was_not_recorded_is_labelled_as_assumed():
    trace = check(PANEL, "tlc5926").trace
    report = check(replace(trace, assumed=frozenset({"OE"})), "tlc5926")
    assert [lane.remark for lane in views_of(report, "bit-count")[0].lanes][2:] == ["", "assumed"]


@pytest.mark.parametrize(
    ("window", "zero", "ticks"),
    [
        ((0, 100 * NS), 0, [(0, "0 ns"), (20, "20 ns"), (40, "40 ns")]),
        ((5 * NS, 55 * NS), 20 * NS, [(10, "-10 ns"), (30, "0 ns"), (50, "10 ns")]),
    ],
)
def test_ticks_are_round_times_from_zero(window, zero, ticks):
    assert TimeWindow(*window).ticks(zero)[:3] == ticks
