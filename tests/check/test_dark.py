"""Captures in which no LED lights get one finding that says why."""

import pytest

from tests.check.pins import Pins, alarms, only
from tlcemu.check import check
from tlcemu.report.check.text import print_report
from tlcemu.units import US

ON_OFF = ["tlc5926", "tlc5916", "tlc5928"]
GRAY = 0x020_010 << 96


def found(pins, **options):
    return [(rule, count) for _, rule, count in alarms(pins.check(allow=(), **options))]


def blank(pins, level):
    return pins.set(pins.part.blanking.name, level)


def frames(pins, *words):
    for word in words:
        pins.frame(word)
    return pins


def periods(pins, count, word=GRAY, clocks=40, latch=True):
    """Frames, each with a PWM period that is cut short."""
    clock = "GSCLK" if pins.part.name == "tlc5940" else "GSSCLK"
    for _ in range(count):
        pins.shift(192 * pins.chain, word)
        if latch:
            pins.latch()
        blank(pins, 0)
        for _ in range(clocks):
            pins.pulse(clock)
        blank(pins, 1)
    return pins


def tlc5942(chain=1, dot_correction=-1):
    return Pins("tlc5942", chain).frame(dot_correction, port=1)


@pytest.mark.parametrize("chip", ON_OFF)
def test_an_enable_that_is_never_low_is_named(chip):
    pins = frames(Pins(chip), 1, 2, 3)
    assert found(pins) == [("never-enabled", 3)]
    assert found(blank(pins, 0)) == []


@pytest.mark.parametrize("chip", ["tlc5942", "tlc5940"])
def test_blank_that_is_never_low_is_not_blamed_on_the_pwm_clock(chip):
    assert found(frames(Pins(chip), GRAY, GRAY)) == [("never-enabled", 2)]


def test_pwm_clocks_do_not_lengthen_a_chain_whose_blank_is_stuck_high():
    pins = tlc5942().frame(GRAY).shift(200).frame(GRAY).shift(200).frame(GRAY)
    report = check(pins.trace(), "tlc5942")
    assert (report.chain, alarms(report)) == (1, [("warning", "never-enabled", 3)])


def test_the_pulse_of_a_mode_switch_does_not_count_as_light():
    pins = Pins("tlc5926").frame(1).switch(True).frame(3).switch(False).frame(2)
    assert (
        "only for the pulse of a mode switch" in only(pins.check(allow=()), "never-enabled").message
    )


def test_an_enable_that_is_low_only_over_zeros_is_named():
    pins = Pins("tlc5928")
    for word in (1, 2):
        pins.frame(word).frame(0).pulse("BLANK", 0)
    assert found(pins) == [("never-enabled", 2)]


@pytest.mark.parametrize(("unshown", "expected"), [(1, []), (2, [("never-enabled", 2)])])
def test_frames_after_the_enable_rose_for_good(unshown, expected):
    pins = Pins("tlc5928").frame(1).pulse("BLANK", 0)
    assert found(frames(pins, *[1] * unshown)) == expected


def test_the_pause_of_a_slow_dimmer_is_no_stuck_enable():
    pins = Pins("tlc5928")
    for _ in range(2):
        frames(pins, *[1] * 6).pulse("BLANK", 0)
    assert found(frames(pins, *[1] * 6)) == []


@pytest.mark.parametrize("chip", ON_OFF)
@pytest.mark.parametrize(("during", "expected"), [(1, []), (0, [("enable-inverted", 4)])])
def test_blanking_around_each_latch_must_be_high(chip, during, expected):
    pins = Pins(chip)
    for word in (1, 2, 3, 4):
        blank(blank(pins.shift(pins.part.channels, word), during).latch(), 1 - during)
    assert found(pins) == expected


@pytest.mark.parametrize("chip", ["tlc5942", "tlc5940"])
def test_an_inverted_blank_is_one_finding_on_a_grayscale_chip(chip):
    pins = periods(Pins(chip), 4, clocks=300)
    pins.changes["BLANK"] = [(time, 1 - level) for time, level in pins.changes["BLANK"]]
    assert found(pins) == [("enable-inverted", 4)]


def test_a_port_whose_latch_never_pulses_is_named():
    assert found(periods(tlc5942(), 2)) == []
    report = periods(tlc5942(), 2, latch=False).check(allow=())
    assert [(f.rule, f.pins[-1]) for f in report.findings] == [("never-latched", "XGSLAT")]
    pins = periods(Pins("tlc5942").shift(112, -1, port=1), 2)
    assert "XDCLAT never pulses" in only(pins.check(), "never-latched").message


def test_a_latch_that_stops_pulsing_is_named():
    assert found(periods(periods(tlc5942(), 1), 2, latch=False)) == [("never-latched", 1)]
    stuck = Pins("tlc5928", BLANK=0).shift(16, 1).set("LAT", 1).shift(32, 0x1234_5678)
    assert "LAT stays high" in only(stuck.check(), "never-latched").message


@pytest.mark.parametrize(("idle", "expected"), [(0, []), (1, [("latch-open", 3)])])
def test_an_inverted_level_latch_is_a_warning_however_short_the_frames(idle, expected):
    pins = Pins("tlc5926", LE=idle, OE=0)
    for word in (1, 2, 3):
        pins.now += 10_000 * US
        pins.set("LE", 1).shift(16, word).set("LE", 0).set("LE", idle)
    assert found(pins) == expected


def test_pwm_for_a_steady_picture_needs_no_latch():
    assert found(tlc5942().set("BLANK", 0).shift(600)) == []


@pytest.mark.parametrize(("padding", "expected"), [(0, [("never-latched", 1)]), (16, [])])
def test_frames_after_the_last_latch_are_named_unless_the_bus_is_shared(padding, expected):
    pins = Pins("tlc5928", BLANK=0).frame(1).shift(padding).frame(2).shift(48, 0x1234_1234_1234)
    assert found(pins) == expected


@pytest.mark.parametrize("chip", ["tlc5942", "tlc5940"])
def test_a_pwm_clock_that_never_comes_is_named(chip):
    assert found(periods(Pins(chip), 3, clocks=0)) == [("no-pwm-clock", 3)]


def test_a_tlc5942_period_that_clips_a_value_is_named():
    assert found(periods(tlc5942(), 3, 200, clocks=130)) == [("short-period", 3)]
    assert only(periods(tlc5942(), 3, 200).check(), "short-period").severity == "note"


def test_blank_that_stops_pulsing_is_named_and_not_the_latches():
    pins = Pins("tlc5942", BLANK=0).frame(GRAY).shift(4096).frame(GRAY)
    assert found(pins) == [("no-pwm-reset", 1)]


@pytest.mark.parametrize("chip", ON_OFF)
def test_frames_that_are_all_zeros_are_named(chip):
    pins = frames(blank(Pins(chip), 0), 0, 0)
    assert "is never high" in only(pins.check(allow=()), "all-zeros").message
    assert found(pins) == [("all-zeros", 2)]
    assert found(pins.frame(1).frame(0)) == []


def test_one_frame_of_zeros_may_clear_a_lit_display():
    assert found(Pins("tlc5928", BLANK=0).frame(0)) == []


def test_dot_correction_of_zero_is_a_warning_for_a_chip_and_a_note_for_a_channel():
    pins = periods(tlc5942(2, (1 << 112) - 1), 1, GRAY << 192 | GRAY)
    assert found(pins) == [("zero-current", 1)]
    assert "of chip 1 is 0" in only(pins.check(allow=()), "zero-current").message
    note = only(periods(tlc5942(1, ~(127 << 56)), 1).check(allow=()), "zero-current")
    assert (note.severity, "chip 0 OUT8 is 0" in note.message) == ("note", True)


@pytest.mark.parametrize(("dcprg", "expected"), [(0, False), (1, True)])
def test_dot_correction_of_zero_counts_only_while_it_is_in_force(dcprg, expected):
    pins = Pins("tlc5940", DCPRG=dcprg, VPRG=1).frame(0, 96).set("VPRG", 0)
    assert (("zero-current", 1) in found(periods(pins, 1))) == expected


@pytest.mark.parametrize("chip", ["tlc5926", "tlc5928"])
@pytest.mark.parametrize(("one", "other"), [(1, 2), (1, 0), (0, 2), (1, 3), (0, 3)])
def test_two_pins_on_one_wire_are_one_finding(chip, one, other):
    pins = frames(blank(Pins(chip), 0), 0x1234, 0x5678, 0x9ABC)
    names = [pin.name for pin in pins.part.inputs]
    pins.changes[names[other]] = pins.changes[names[one]]
    assert found(pins) == [("wired-together", 1)]


def test_a_latch_after_every_clock_is_one_finding():
    pins = Pins("tlc5926", OE=0)
    for bit in range(40):
        pins.frame(bit % 3 == 0, 1)
    assert found(pins) == [("wired-together", 1)]


@pytest.mark.parametrize("chip", ON_OFF)
def test_the_latch_and_the_enable_may_share_a_wire(chip):
    pins = frames(Pins(chip), 1, 2, 3, 4, 5)
    pins.changes[pins.part.blanking.name] = pins.changes[pins.part.serial_ports[0].latch]
    assert found(pins.shift(1).set(pins.part.inputs[0].name, 0, 100 * US)) == []


def test_an_output_that_is_the_input_holds_no_faults():
    pins = frames(Pins("tlc5928", BLANK=0), 0x1234, 0x5678, 0x9ABC)
    pins.changes["SOUT"] = pins.changes["SIN"]
    assert (found(pins), pins.check().reported) == ([("wired-together", 1)], ())


def test_a_brief_flash_is_not_rounded_to_zero(capsys):
    pins = Pins("tlc5926").frame(1).pulse("OE", 0).set("SDI", 0, after=100_000 * US)
    print_report(pins.check())
    assert "under 0.1%" in capsys.readouterr().out


def test_enabling_the_outputs_before_the_first_frame_names_the_cure():
    pins = Pins("tlc5926").set("OE", 0).frame(1)
    finding = only(pins.check(power_on=True), "unwritten")
    assert finding.message.endswith("Keep OE high until your data is latched.")
