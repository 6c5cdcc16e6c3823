"""Row scans as the eye sees them: ghosts, flicker, stops, and rows that are lit together."""

from dataclasses import replace

import pytest

from tests.display.panels import CUBE, HEART, MATRIX, Signals, alarms, matrix
from tlcemu.capture import write_vcd
from tlcemu.check import check
from tlcemu.trace import Wave, Z
from tlcemu.units import MS, US

LAYERS = [f"L{n}" for n in range(4)]


def report_of(signals, display=MATRIX):
    return check(signals.trace(), "tlc5926", 1, display=display)


def said(report, rule):
    return [(f.severity, f.message) for f in report.findings if f.rule == rule]


def scan(signals, scans=3, lit=100 * US):
    for row in [*range(8)] * scans:
        signals.word(HEART[row])
        signals.address(row)
        signals.latch()
        signals.light(lit)
    return signals


def late_data(words, latch_again=False):
    """Every change is made with the outputs off, but each row is lit before its data comes."""
    signals = Signals("SDI", "A0", "A1", "A2")
    for row in [*range(8)] * 2:
        signals.address(row)
        if latch_again:
            signals.latch()
        signals.light(50 * US)
        signals.word(words[row])
        signals.latch()
        signals.light(100 * US)
    return signals


@pytest.mark.parametrize("latch_again", [False, True])
def test_a_ghost_needs_no_change_while_the_outputs_are_on(latch_again):
    assert alarms(report_of(late_data(HEART, latch_again))) == [("ghosting", ())]


def test_a_ghost_of_the_same_data_is_a_note():
    ((severity, message),) = said(report_of(late_data([0x55] * 8)), "ghosting")
    assert severity == "note" and "same data" in message


def test_one_word_may_be_scanned_over_all_rows_with_the_outputs_on():
    signals = Signals("SDI", "A0", "A1", "A2")
    signals.word(0xFF)
    signals.latch()
    signals.set(OE=0)
    for row in [*range(8)] * 3:
        signals.address(row, wait=100 * US)
    report = report_of(signals)
    assert (said(report, "ghosting"), round(report.refresh_hz)) == ([], 1250)


@pytest.mark.parametrize(
    ("lit", "expected"), [(2 * MS, []), (5 * MS, ["warning"]), (200 * MS, ["note"])]
)
def test_a_slow_scan_flickers_unless_it_is_an_animation(lit, expected):
    report = report_of(scan(Signals("SDI", "A0", "A1", "A2"), lit=lit))
    assert [severity for severity, _ in said(report, "row-scan")] == expected


@pytest.mark.parametrize(("resumes", "text"), [(0, "to the end, for 100."), (2, "for 100.")])
def test_a_scan_that_stops_on_a_lit_row(resumes, text):
    signals = matrix()
    signals.light(99_900 * US)
    report = report_of(scan(signals, resumes))
    assert alarms(report) == [("row-scan", ())]
    assert said(report, "row-scan")[0][1].startswith(f"The scan stops on row 7 {text}")


@pytest.mark.parametrize(("last", "expected"), [(0, "warning"), (0xFF, "note")])
def test_a_stop_on_an_empty_row_is_a_hang_unless_that_row_was_cleared(last, expected):
    signals = Signals("SDI", "A0", "A1", "A2")
    for n, word in enumerate([*HEART[:7], last] * 3 + [*HEART[:7], 0]):
        signals.set(OE=1)
        signals.word(word)
        signals.address(n % 8)
        signals.latch()
        signals.set(OE=0, wait=100 * US)
    signals.set(wait=200 * MS)
    assert [severity for severity, _ in said(report_of(signals), "row-scan")] == [expected]


@pytest.mark.parametrize(("pause", "expected"), [(30 * MS, "warning"), (500 * MS, "note")])
def test_short_dark_pauses_flicker_and_long_ones_blink(pause, expected):
    signals = matrix()
    for _ in range(3):
        scan(signals).set(wait=pause)
    assert [severity for severity, _ in said(report_of(signals), "row-scan")] == [expected]


@pytest.mark.parametrize(
    ("words", "expected"), [(range(1, 13), []), ([1, 2, 4, 8] * 3, [("row-select", ())])]
)
def test_all_rows_may_be_lit_together_unless_the_data_is_scanned(words, expected):
    signals = Signals("SDI", *LAYERS)
    for word in words:
        signals.word(word)
        signals.latch()
        signals.light(MS)
    assert alarms(report_of(signals, CUBE)) == expected


def test_floating_rows_are_one_finding():
    trace = matrix().trace()
    floating = dict.fromkeys(LAYERS, Wave.of([0], [Z]))
    waves = {pin: wave for pin, wave in trace.waves.items() if pin[0] != "A"} | floating
    report = check(replace(trace, waves=waves), "tlc5926", display=CUBE)
    assert alarms(report) == [("floating-input", ())]
    assert "row signals L0, L1, L2 and L3 float" in said(report, "floating-input")[0][1]


@pytest.mark.parametrize(("kept", "hints"), [(("A0", "A1", "A2"), 1), (("A0",), 0)])
def test_a_plain_scan_with_no_display_points_to_the_flag(tmp_path, kept, hints):
    trace = matrix().trace()
    waves = {pin: wave for pin, wave in trace.waves.items() if pin[0] != "A" or pin in kept}
    write_vcd(tmp_path / "a.vcd", replace(trace, waves=waves))
    found = said(check(tmp_path / "a.vcd", "tlc5926"), "row-scan")
    assert ["A0, A1 and A2 repeat every 8 latches" in text for _, text in found] == [True] * hints
