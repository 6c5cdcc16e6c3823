from dataclasses import replace

import numpy as np
import pytest

from tests.display.panels import (
    CUBE,
    HEART,
    LINES,
    MATRIX,
    STRIP,
    Signals,
    alarms,
    hub75,
    matrix,
    random_image,
    saved,
)
from tlcemu.check import Finding, check
from tlcemu.check.conclude import joined_findings
from tlcemu.check.run import check_source
from tlcemu.check.source import SourceFacts
from tlcemu.replay import replay
from tlcemu.trace import Fault, Wave, Z
from tlcemu.units import NS, US

GHOSTING = [("ghosting", ())]


def found(signals, display=MATRIX):
    return alarms(check(signals.trace(), "tlc5926", display=display))


def scanned(change_row, lit=100 * US):
    """OE is low except where `change_row` takes it high. Each row's data is shifted in first."""
    signals = Signals("SDI", "A0", "A1", "A2")
    signals.word(0)
    signals.latch()
    signals.set(OE=0)
    for row in [*range(8)] * 2:
        signals.word(HEART[row])
        change_row(signals, row)
        signals.set(wait=lit)
    return signals


def row_then_latch(delay):
    def change(signals, row):
        signals.address(row, wait=delay)
        signals.latch()

    return change


def test_a_row_that_changes_before_its_latch_is_a_ghost():
    report = check(scanned(row_then_latch(2 * US)).trace(), "tlc5926", display=MATRIX)
    (finding,) = (f for f in report.findings if f.severity == "warning")
    assert (finding.rule, finding.count) == ("ghosting", 15)
    assert finding.time == report.display.signals["A0"].times[1]
    assert "for up to 2 us (1.9% of a row's lit time)" in finding.message


def test_a_row_that_changes_after_its_latch_is_a_ghost():
    def change(signals, row):
        signals.latch()
        signals.set(wait=2 * US)
        signals.address(row)

    assert found(scanned(change)) == GHOSTING


def test_a_row_that_is_enabled_before_its_latch_is_a_ghost():
    def change(signals, row):
        signals.set(OE=1)
        signals.address(row)
        signals.set(OE=0, wait=2 * US)
        signals.latch()

    assert found(scanned(change)) == GHOSTING


@pytest.mark.parametrize(
    ("delay", "lit", "expected"),
    [
        (0, US, []),
        (20 * NS, US, []),
        (40 * NS, US, GHOSTING),
        (900 * NS, 1000 * US, []),
        (1100 * NS, 1000 * US, GHOSTING),
    ],
)
def test_a_ghost_must_be_long_enough_to_be_seen(delay, lit, expected):
    assert found(scanned(row_then_latch(delay), lit)) == expected


def test_skew_among_address_lines_is_a_ghost_only_while_lit():
    def change(signals, row, blanked):
        signals.set(OE=blanked)
        for n in range(3):
            signals.set(**{f"A{n}": row >> n & 1}, wait=5 * US)
        signals.latch()
        signals.set(OE=0)

    blanked, lit = (scanned(lambda s, row, oe=oe: change(s, row, oe)) for oe in (1, 0))
    assert (found(blanked), found(lit)) == ([], GHOSTING)
    rates = [check(s.trace(), "tlc5926", display=MATRIX).refresh_hz for s in (blanked, lit)]
    assert rates == pytest.approx([1e6 / 8 / 118.7] * 2, rel=0.05)


def test_a_row_may_change_while_all_channels_are_off():
    def change(signals, row):
        signals.word(0)
        signals.latch()
        signals.address(row, wait=5 * US)
        signals.word(HEART[row])
        signals.latch()

    assert alarms(check(scanned(change).trace(), "tlc5926", 1, display=MATRIX)) == []


def test_one_frame_may_be_shown_on_two_rows():
    signals = Signals("SDI", "A0", "A1", "A2")
    for row in [*range(8)] * 2:
        if row % 2 == 0:
            signals.word(HEART[row])
            signals.latch()
        signals.address(row)
        signals.light(100 * US)
    assert found(signals) == []


def test_without_a_recorded_oe_a_ghost_is_only_a_note():
    trace = replace(scanned(row_then_latch(2 * US)).trace(), assumed=frozenset({"OE"}))
    (finding,) = (
        f for f in check(trace, "tlc5926", display=MATRIX).findings if f.rule == "ghosting"
    )
    assert (finding.severity, finding.message[:25]) == ("note", "If OE is tied low, the ro")


def test_a_simulation_with_no_signal_for_oe_has_it_tied_low():
    trace = replace(scanned(row_then_latch(2 * US)).trace(), assumed=frozenset({"OE"}))
    source = SourceFacts(is_simulated=True)
    report = check_source(lambda *_: source, trace, "tlc5926", None, False, display=MATRIX)
    assert alarms(report) == GHOSTING


def layers(on, off, overlap=0):
    signals = Signals("SDI", **{f"L{n}": off for n in range(4)})
    for layer in [0, 1, 2, 3] * 3:
        signals.word(0x0101 << layer)
        signals.latch()
        signals.set(**{f"L{layer}": on}, OE=0, wait=overlap)
        signals.set(**{f"L{(layer - 1) % 4}": off}, wait=100 * US)
        signals.set(OE=1)
    return signals


def test_row_lines_that_overlap_while_lit_are_a_ghost():
    assert (found(layers(0, 1), CUBE), found(layers(0, 1, 2 * US), CUBE)) == ([], GHOSTING)


@pytest.mark.parametrize(
    ("signals", "display", "severity", "text"),
    [
        (layers(1, 0), CUBE, "warning", "Several rows are selected at once"),
        (layers(1, 1), CUBE, "warning", "No row is ever selected"),
        (matrix([0], 24), MATRIX, "warning", "Rows 1, 2, 3, 4, 5 and 2 more of the scan are never"),
        (matrix([0, 1, 4, 5]), MATRIX, "warning", "Rows 2, 3, 6 and 7 of the scan are never"),
        (matrix(range(4)), MATRIX, "note", "Rows 4, 5, 6 and 7 of the scan are never"),
    ],
)
def test_rows_that_are_selected_wrongly(signals, display, severity, text):
    report = check(signals.trace(), "tlc5926", display=display)
    (finding,) = (f for f in report.findings if f.rule == "row-select")
    assert finding.severity == severity and finding.message.startswith(text)


def test_a_capture_shorter_than_one_scan_misses_no_row():
    report = check(matrix(range(3), 1).trace(), "tlc5926", display=MATRIX)
    assert "row-select" not in [finding.rule for finding in report.findings]


def test_a_finding_on_a_shared_pin_is_given_once_and_any_other_names_its_chain():
    signals = hub75(random_image())
    signals.shift(**{line: [0] * 31 for line in LINES})
    signals.set(G2=1, wait=2 * NS)
    signals.set(CLK=1)
    signals.set(LE=1, wait=12 * NS)
    signals.set(LE=0, wait=US)
    report = check(signals.trace(), "tlc5926", display="hub75")
    assert alarms(report) == [("pulse-width", ()), ("setup", ("G2",))]
    assert report.findings[1].message.startswith("Chain G2: tsu(D)")


def test_a_rule_that_covers_several_pins_does_not_repeat_the_shared_ones():
    trace = hub75(random_image()).trace()
    never = dict.fromkeys(("OE", "R1", "B2"), Wave.of([0], [Z]))
    report = check(replace(trace, waves={**trace.waves, **never}), "tlc5926", display="hub75")
    assert [f.message[:37] for f in report.findings if f.rule == "floating-input"] == [
        "OE is never driven, so the chip's pul",
        "Chains R1 and B2: SDI is never driven",
    ]


def test_a_shared_cause_is_given_once_though_each_chain_words_it_with_its_own_data():
    def clipped(value, time):
        return Finding.at("short-period", "warning", np.array([time]), f"{value} is clipped.")

    (finding,) = joined_findings({"a": [clipped(900, 5)], "b": [], "c": [clipped(700, 3)]})
    assert finding.message == "Chain a: 900 is clipped. It also affects chain c."
    assert (finding.chains, finding.times.tolist(), finding.count) == (("a", "c"), [3, 5], 2)


def test_a_panel_with_no_colour_at_all_is_dark():
    assert found(hub75(random_image() * 0), "hub75") == [("all-zeros", ())]


def test_data_for_channels_that_have_no_led_leaves_the_display_dark(tmp_path):
    display = saved(tmp_path, MATRIX.read_text().replace('"0-7"', '"8-15"'))
    assert found(matrix(), display) == [("all-zeros", ())]


def test_a_colour_that_the_image_does_not_use_is_no_mistake():
    image = random_image() * [1, 0, 0]
    assert found(hub75(image), "hub75") == []


def test_each_chain_has_its_own_length_and_serial_output(tmp_path):
    signals = Signals("D0", "D1")
    signals.shift(D0=[1] * 32, D1=[1] * 32)
    for _ in range(3):
        signals.set(LE=1)
        signals.set(LE=0, OE=0, wait=10 * US)
        signals.set(OE=1)
        signals.shift(D0=[1] * 32, D1=[1] * 32)
    trace = signals.trace()
    pins = {"SIN": "D1", "SCLK": "CLK", "LAT": "LE", "BLANK": "OE"}
    waves = {pin: trace.waves[name] for pin, name in pins.items()}
    real = replace(trace, waves=waves, faults=(Fault("led_open", 1 << 3),))
    waves |= {"D0": trace.waves["D0"], "Q": replay(real, "tlc5928").serial_output("SOUT")}
    waves["D1"] = waves.pop("SIN")
    text = """chain = [{pins.SIN = "D0"}, {name = "b", chips = 1, pins = {SIN = "D1", SOUT = "Q"}}]
        leds = [{chain = "D0"}, {chain = "b", y = 1}]"""
    report = check(replace(trace, waves=waves), "tlc5928", display=saved(tmp_path, text))
    assert [chain.chain for chain in report.chains.values()] == [2, 1]
    assert alarms(report) == [("chip-status", ("b",))]
    assert [(fault.chip, fault.output) for fault in report.reported] == [(2, 3)]


def test_frames_too_short_for_the_displays_channels_are_reported():
    report = check(matrix().trace(), "tlc5926", display=STRIP)
    assert (report.chain, alarms(report)) == (2, [("bit-count", ())])
    assert np.shape(report.picture) == (1, 10, 3)
