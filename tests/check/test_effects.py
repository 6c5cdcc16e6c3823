"""A finding is as loud as what the LEDs showed, names the cause, and suits its source."""

from dataclasses import replace

import numpy as np
import pytest

from tests.check.pins import Pins, alarms, only, rules
from tests.check.test_dark import ON_OFF, blank, found, periods
from tests.check.test_tlc5940 import FRAME, TRIM, Tlc, word
from tlcemu.check import check
from tlcemu.check.run import check_source
from tlcemu.check.source import IgnoredWrites, SourceFacts
from tlcemu.report.check.document import check_json
from tlcemu.report.check.text import print_report
from tlcemu.trace import Wave
from tlcemu.units import MS, NS, US

WORDS = 0x35, 0x5A, 0x63, 0x2D


def wait(pins, time):
    pins.now += time
    return pins


def in_a_run(pins, **facts):
    source = SourceFacts(is_simulated=True, **facts)
    return check_source(lambda *_: source, pins.trace(), pins.part, pins.chain, True)


@pytest.mark.parametrize("chip", ON_OFF)
@pytest.mark.parametrize(("is_shown", "severity"), [(False, "note"), (True, "warning")])
def test_a_short_frame_is_a_note_if_no_led_showed_it(chip, is_shown, severity):
    pins = blank(blank(Pins(chip).frame(1), 0), 1).frame(3, clocks=5)
    blank(blank(blank(pins, not is_shown), 1).frame(2), 0)
    assert only(pins.check(), "bit-count").severity == severity


def test_a_frame_may_be_latched_byte_by_byte_while_the_outputs_are_off():
    pins = Pins("tlc5916", 3)
    for _ in range(3):
        blank(pins, 1).frame(1, 8).frame(2, 8).frame(4, 8).set("OE", 0)
    assert alarms(pins.check(power_on=True)) == []


def test_dot_correction_may_be_written_twice_to_mend_its_first_bit():
    pins = Tlc().shown().trim().trim().set("DCPRG", 1).period()
    assert alarms(pins.check(power_on=True)) == []


def test_wrong_dot_correction_does_not_show_while_every_channel_is_off():
    pins = Pins("tlc5942").frame(0).frame(5, 40, port=1).set("BLANK", 0).shift(2000).set("BLANK", 1)
    assert alarms(periods(pins.frame(-1, port=1), 1).check(power_on=True)) == []


def test_the_clocks_of_a_switch_may_carry_the_first_bits_of_a_gain_code():
    pins, codes = Pins("tlc5916", 3).frame(1), 0xC5_A3_91
    for n, (oe, le) in enumerate([(1, 0), (0, 0), (1, 0), (1, 1), (1, 0)]):
        pins.set("OE", oe).set("LE", le).shift(1, codes >> 23 - n)
    report = pins.frame(codes, 19).switch(False).set("OE", 0).check()
    assert (report.replay.values[-1], alarms(report)) == ([0x91, 0xA3, 0xC5], [])


def test_a_select_that_is_low_for_a_whole_frame_changes_no_count():
    pins = Pins("tlc5928", BLANK=0).frame(1).frame(2)
    busy = Wave.of([0, 100 * US, pins.now], [0, 1, 0])
    assert alarms(pins.frame(3).check(pins.trace(other_device=busy))) == []


def test_extra_clocks_are_harmless_if_a_pause_parts_them_from_the_frame():
    first = wait(Pins("tlc5928").frame().shift(3), 100 * US).frame()
    last = wait(Pins("tlc5928").frame().shift(16), 100 * US).frame(clocks=3)
    assert (rules(first.check()), rules(last.check())) == ([], ["bit-count"])


@pytest.mark.parametrize(
    ("clocks", "severity", "outputs"), [(88, "warning", "OUT7 to OUT15"), (191, "error", "OUT15.")]
)
def test_a_short_frame_names_the_outputs_that_took_old_bits(clocks, severity, outputs):
    pins = Tlc().shown()
    for _ in range(3):
        pins.frame(FRAME, clocks).period()
    finding = only(pins.check(), "bit-count")
    assert (finding.severity, f"leftover bits in {outputs}" in finding.message) == (severity, True)


def bytewise(*updates):
    pins = Pins("tlc5916", OE=0)
    for update in updates:
        for byte in update:
            pins.frame(byte)
        wait(pins.latch(), 5 * MS)
    return check(pins.trace(), "tlc5916")


def test_a_latch_after_every_byte_is_not_taken_for_one_chip():
    assert "--chain 4" in only(bytewise(WORDS, WORDS, WORDS), "uncertain").message
    assert alarms(bytewise((1, 3, 7), (6, 4, 0), (1, 3, 7))) == []


def test_a_scan_of_rows_with_a_dark_pause_is_no_latch_after_every_byte():
    assert alarms(bytewise(*[(*WORDS, 0)] * 3)) == []


@pytest.mark.parametrize(("chip", "read"), [("tlc5928", 32), ("tlc5940", 384), ("tlc5940", 208)])
def test_a_status_read_after_each_latch_does_not_lengthen_the_chain(chip, read):
    pins = Pins(chip, 2)
    for data in WORDS:
        wait(pins.frame(data).shift(read), MS)
    report = check(pins.trace(), chip, allow=["never-enabled"])
    assert (report.chain, alarms(report)) == (2, [])


@pytest.mark.parametrize(("chips", "rule"), [(2, "bit-count"), (3, "uncertain")])
def test_values_in_16_bit_words_are_not_taken_for_a_longer_chain(chips, rule):
    pins = Tlc()
    for _ in range(3):
        pins.frame(word(*range(1, 16 * chips + 1), width=16), 256 * chips).period(4096)
    assert "16" in only(check(pins.trace(), "tlc5940"), rule).message


def test_an_inverted_vprg_is_not_taken_for_twice_the_chain():
    pins = Tlc(DCPRG=1).trim(TRIM).shown().shown().shown()
    pins.changes["VPRG"] = [(time, 1 - level) for time, level in pins.changes["VPRG"]]
    report = check(pins.trace(), "tlc5940")
    assert (report.chain, "VPRG looks inverted" in report.findings[0].message) == (1, True)


@pytest.mark.parametrize(
    ("value", "pause", "expected"),
    [(50, 10 * MS, []), (50, 40 * MS, [("warning", "flicker", 2)]), (0, 40 * MS, [])],
)
def test_dimmed_leds_flicker_if_the_periods_are_far_apart(value, pause, expected):
    pins = Tlc().frame(word(value))
    for _ in range(3):
        wait(pins.period(200), pause)
    assert alarms(pins.check(allow=["all-zeros"])) == expected


@pytest.mark.parametrize(
    ("rest", "expected"), [(0, []), (3 * MS, [("warning", "no-pwm-reset", 2)])]
)
def test_a_period_that_is_dark_for_most_of_its_length_is_too_long(rest, expected):
    pins = Tlc().frame(FRAME)
    for _ in range(2):
        wait(pins.set("BLANK", 0).count(4096), rest).set("BLANK", 1)
    assert alarms(pins.check()) == expected


@pytest.mark.parametrize(("pause", "severity"), [(100 * US, "warning"), (20 * MS, "note")])
def test_an_open_latch_is_as_loud_as_its_share_of_the_lit_time(pause, severity):
    pins = Pins("tlc5926", OE=0)
    for data in WORDS:
        wait(pins.set("LE", 1).shift(16, data).set("LE", 0), pause)
    assert only(pins.check(), "latch-open").severity == severity


def test_a_stray_clock_that_an_open_latch_lets_through_is_blamed_on_the_latch():
    pins = Pins("tlc5926", OE=0).frame(1).shift(16, 2).set("LE", 1).shift(1).set("LE", 0).frame(3)
    assert found(pins) == [("latch-open", 1)]


@pytest.mark.parametrize("rate", [None, 10e6, 1e9])
def test_blank_on_the_edges_of_gsclk_is_at_least_a_note(rate):
    pins = Tlc().frame(FRAME).pulse("BLANK", 0, 30 * US)
    pins = wait(pins, 3 * US).free_running(0, US, US // 2)
    assert only(pins.check(pins.trace(sample_rate=rate)), "setup").limit == "tsu4"


@pytest.mark.parametrize("chip", [*ON_OFF, "tlc5940"])
def test_a_clock_that_is_too_fast_is_one_error(chip):
    pins = Pins(chip).frame()
    port = pins.part.serial_ports[0]
    for bit in range(port.bits):
        pins.set(port.data, bit & 1, 4 * NS if bit else US)
        pins.set(port.clock, 1, 4 * NS).set(port.clock, 0, 8 * NS)
    assert [rule for _, rule, _ in alarms(pins.latch().check())] == ["clock-rate"]


def test_an_allowed_limit_does_not_make_an_error_of_the_glitch_that_breaks_it():
    pins = Pins("tlc5926", OE=0).frame(1).frame(2).pulse("LE", width=NS).frame(3)
    assert alarms(pins.check()) == [("error", "glitch", 1)]
    assert alarms(pins.check(allow=["tw(L)"])) == [("warning", "glitch", 1)]


def test_a_latch_in_a_running_transfer_is_another_device_and_is_not_told_to_move():
    pins = Pins("tlc5928", BLANK=0).frame(1).frame(2).frame(3).shift(16, 4).shift(20, 0x5A5A5)
    pins.changes["LAT"] += [(pins.now + 6 * US - 50 * NS, 1), (pins.now + 7 * US, 0)]
    report = pins.shift(20).frame(5).frame(6).check()
    assert alarms(report) == [("error", "shared-bus", 1)]
    assert "Move" not in report.findings[0].message


@pytest.mark.parametrize(
    "pins", [Pins("tlc5928").latch(), Pins("tlc5928", BLANK=0).frame().frame()]
)
def test_a_run_is_never_told_to_check_a_wire_or_a_probe(pins):
    assert "probe" in str(pins.check(allow=()))
    assert not {"probe", "wire"} & set(str(in_a_run(pins)).replace(",", "").split())


@pytest.mark.parametrize("is_busy", [False, True])
def test_a_run_blames_the_spi_only_if_it_was_busy(is_busy):
    pins = Pins("tlc5928")
    for data in WORDS:
        wait(pins, MS).shift(11, data).set("LAT", 1, US).set("LAT", 0, US).shift(5)
    report = in_a_run(pins, spi_busy=lambda times: np.full(len(times), is_busy))
    assert ("SPI" in only(report, "latch-in-burst").message) == is_busy


@pytest.mark.parametrize(("wired", "severity"), [((), "warning"), (("SCLK",), "note")])
def test_writes_to_a_pin_that_the_spi_owns_are_reported(wired, severity):
    writes = IgnoredWrites("D12", "the SPI's MISO", np.array([US, 2 * US]), wired)
    report = in_a_run(blank(Pins("tlc5928").frame(1), 0), ignored_writes=[writes])
    assert [(f.rule, f.severity, f.time) for f in report.findings] == [
        ("pin-overridden", severity, US)
    ]


def test_a_clean_report_says_what_the_pins_cannot_show():
    def hints(report):
        return " ".join(check_json(report)["hints"])

    gain = Pins("tlc5916").frame(1).switch(True).frame(0x03).switch(False).set("OE", 0)
    assert "R-EXT" in hints(gain.check())
    assert "0xC0 would give 0.087" in hints(gain.check())
    assert "EEPROM" in hints(Tlc().shown().check())
    assert "EEPROM" not in hints(Tlc().trim().set("DCPRG", 1).shown().check())
    assert hints(Pins("tlc5916").frame(1).check(allow=())) == ""


def test_the_worst_margin_to_each_limit_is_listed(capsys):
    report = blank(Pins("tlc5928").frame(1).shift(16, 1).pulse("LAT", width=50 * NS), 0).check()
    margins = {row["limit"]: row for row in check_json(report)["margins"]}
    assert (margins["TWH1"]["worst_ns"], margins["TWH1"]["margin_ns"]) == (50, 30)
    assert margins["TWH0"]["margin_ns"] == 2990
    print_report(report, full=True)
    assert "TWH1 30 ns: needs 20 ns, and has 50 ns" in " ".join(capsys.readouterr().out.split())


def test_the_summary_shows_the_chips_that_did_something(capsys):
    print_report(wait(Pins("tlc5916", 9, OE=0).frame(0xFF << 56), MS).check())
    out = capsys.readouterr().out
    assert ("chip 7" in out, "0xFF" in out, "chip 3" in out) == (True, True, False)


@pytest.mark.parametrize(
    ("rest", "expected"), [(0, []), (3 * MS, [("warning", "no-pwm-reset", 2)])]
)
def test_a_period_is_too_long_though_the_shared_clock_has_stopped(rest, expected):
    pins = Pins("tlc5942").frame(-1, port=1).frame(FRAME)
    for _ in range(2):
        pins.set("BLANK", 0)
        for _ in range(4096):
            pins.set("GSSCLK", 1, 50 * NS).set("GSSCLK", 0, 50 * NS)
        wait(pins, rest).set("BLANK", 1)
    assert alarms(pins.check()) == expected


@pytest.mark.parametrize(
    ("lit", "dark", "expected"),
    [(10, 30, [("warning", "flicker", 4)]), (1, 3, []), (39, 1, []), (300, 300, [])],
    ids=["25 Hz", "250 Hz", "blanked for a frame", "blinking"],
)
def test_dimming_by_the_blanking_pin_may_flicker(lit, dark, expected):
    pins = Pins("tlc5916").frame(0x35)
    for _ in range(5):
        wait(blank(wait(blank(pins, 0), lit * MS), 1), dark * MS)
    assert alarms(pins.check()) == expected


def test_a_latch_after_every_chip_is_one_question_though_the_first_frame_was_whole():
    pins = Pins("tlc5916", OE=0).shift(24).latch()
    for _ in range(6):
        wait(pins.frame(0x81).frame(0x42).frame(0x24), 5 * MS)
    assert "after every byte" in only(check(pins.trace(), "tlc5916"), "uncertain").message


def test_dot_correction_tells_how_many_chips_get_16_bit_words():
    pins = Pins("tlc5942", 3).frame(-1, port=1)
    for _ in range(2):
        pins.frame(int("0abc" * 48, 16), 768)
    report = check(pins.trace(), "tlc5942", allow=["never-enabled"])
    assert (report.chain, alarms(report)) == (3, [("warning", "bit-count", 2)])


@pytest.mark.parametrize("rate", [None, 500e6])
@pytest.mark.parametrize("level", [0, 1])
@pytest.mark.parametrize(("pin", "step"), [("SCLK", 1), ("SCLK", 14), ("GSCLK", 1), ("BLANK", 1)])
def test_ringing_on_any_pin_is_one_finding_that_advises_a_resistor(pin, step, level, rate):
    pins = Tlc()
    for _ in range(4):
        pins.frame(word(50)).period(200)
    trace = pins.trace(sample_rate=rate)
    wave = trace.waves[pin]
    edges = wave.all_times[1:][int(level == wave.levels[0]) :: 2][::step]
    times = np.sort(np.concatenate([wave.all_times, edges + 4 * NS, edges + 8 * NS]))
    ringing = Wave.of(times, (np.arange(len(times)) + wave.levels[0]) % 2)
    report = pins.check(replace(trace, waves={**trace.waves, pin: ringing}), allow=["short-period"])
    assert [(severity, rule) for severity, rule, _ in alarms(report)] == [("error", "glitch")]
    assert "resistor" in only(report, "glitch").message


@pytest.mark.parametrize(("is_script", "expected"), [(True, ["flicker"]), (False, [])])
def test_a_scripts_sleeps_are_real_though_its_steps_are_not_timed(is_script, expected):
    pins = Pins("tlc5916").frame(0x35)
    for _ in range(5):
        wait(blank(wait(blank(pins, 0), 10 * MS), 1), 30 * MS)
    source = SourceFacts(is_simulated=is_script)
    report = check_source(lambda *_: source, pins.trace(timed=False), pins.part, 1, True)
    assert [rule for _, rule, _ in alarms(report)] == expected


def test_an_enable_that_only_rises_may_be_inverted():
    pins = Pins("tlc5928", BLANK=0).frame(1).set("BLANK", 1)
    for each in WORDS:
        pins.frame(each)
    assert "inverted" in only(pins.check(allow=()), "never-enabled").message


@pytest.mark.parametrize(("carried", "expected"), [(0, [("error", "bit-count", 1)]), (0b10, [])])
def test_a_gain_of_six_bits_is_short_unless_the_switch_carries_the_others(carried, expected):
    pins = Pins("tlc5916").frame(1).sample(1, 0, 1)
    pins.set("LE", 1).shift(1, carried >> 1).set("LE", 0).shift(1, carried)
    assert alarms(pins.frame(0b101101, 6).switch(False).set("OE", 0).check()) == expected


@pytest.mark.parametrize("guessed", [{}, {"BLANK": "it pulses between the frames"}])
def test_a_finding_that_rests_on_a_guessed_enable_says_so(guessed):
    pins = Pins("tlc5928")
    for each in WORDS:
        wait(blank(blank(pins, 0).frame(each), 1), 5 * MS)
    message = only(in_a_run(pins, guessed=guessed), "enable-inverted").message
    assert ("--tie BLANK=low" in message) == bool(guessed)
