import pytest

from tests.check.pins import DARK, Pins, alarms, only, rules
from tlcemu.capture import load, write_vcd
from tlcemu.check import check
from tlcemu.units import US

WARNING, ERROR = [("warning", "bit-count", 1)], [("error", "bit-count", 1)]


@pytest.mark.parametrize("chip", ["tlc5926", "tlc5928"])
@pytest.mark.parametrize(
    ("clocks", "found"),
    [(1, WARNING), (31, WARNING), (32, []), (33, WARNING), (39, WARNING), (40, [])],
)
def test_a_chain_of_two_needs_32_clocks_or_a_byte_more(chip, clocks, found):
    assert alarms(Pins(chip, 2).frame().frame(clocks=clocks).check()) == found


@pytest.mark.parametrize(
    ("clocks", "found"),
    [
        (18, ERROR),
        (24, []),
        (25, WARNING),
        (27, []),
        (28, WARNING),
        (32, []),
        (33, WARNING),
        (40, []),
    ],
)
def test_a_configuration_needs_only_eight_bits_of_the_last_chip(clocks, found):
    assert alarms(Pins("tlc5926", 2).frame().switch(True).frame(clocks=clocks).check()) == found


def test_a_second_configuration_of_23_clocks_is_one_short():
    pins = Pins("tlc5926", 2).switch(True).frame().frame(clocks=23)
    assert "23 clocks, and 2 chips need 24, so chip 1" in only(pins.check(), "bit-count").message


@pytest.mark.parametrize(
    ("clocks", "found"), [(16, []), (17, WARNING), (19, []), (20, WARNING), (22, WARNING), (24, [])]
)
def test_the_five_clocks_of_a_switch_are_not_too_many(clocks, found):
    assert alarms(Pins("tlc5926").frame().switch(False).frame(clocks=clocks).check()) == found


@pytest.mark.parametrize(("port", "need"), [(0, 192), (1, 112)])
@pytest.mark.parametrize(
    ("more", "found"), [(-1, ERROR), (0, []), (1, WARNING), (7, WARNING), (8, [])]
)
def test_too_few_clocks_are_an_error_on_a_tlc5942(port, need, more, found):
    pins = Pins("tlc5942").frame(port=1 - port).frame(clocks=need + more, port=port)
    assert alarms(pins.check()) == found


@pytest.mark.parametrize(
    ("lit", "blanked", "found"), [(3, 192, []), (195, 0, []), (50, 193, WARNING)]
)
def test_only_clocks_since_blank_rose_can_be_too_many_for_grayscale(lit, blanked, found):
    pins = Pins("tlc5942").frame().set("BLANK", 0).shift(lit).set("BLANK", 1)
    assert alarms(pins.frame(clocks=blanked).check()) == found


@pytest.mark.parametrize("clocks", [9, 18])
def test_the_first_latch_is_exempt_unless_the_capture_starts_at_power_on(clocks):
    pins = Pins("tlc5928").frame(clocks=clocks).frame()
    assert alarms(pins.check()) == []
    assert alarms(pins.check(power_on=True)) == WARNING


def test_two_ports_that_are_both_clocking_at_the_start_are_both_exempt():
    pins = Pins("tlc5942")
    for _ in range(20):
        pins.shift(1).shift(1, port=1)
    assert alarms(pins.latch().latch(port=1).check()) == []


def test_repeats_of_a_short_frame_are_one_finding():
    pins = Pins("tlc5926", 4).frame().frame(clocks=16).frame().frame(clocks=32)
    finding = only(pins.check(), "bit-count")
    assert (finding.count, finding.time) == (2, 732 * US)
    assert "16 clocks (at other times 16 to 32), and 4 chips need 64, so chips 1 to 3" in str(
        finding
    )


def test_a_second_latch_of_a_tlc5928_is_status_latched_and_not_bit_count():
    """B3"""
    assert alarms(Pins("tlc5928").frame().latch().check()) == [("error", "status-latched", 1)]
    assert alarms(Pins("tlc5928").frame().frame(clocks=1).check()) == WARNING
    assert alarms(Pins("tlc5928").latch().frame().check()) == []
    assert alarms(Pins("tlc5926").frame().latch().check()) == []


@pytest.mark.parametrize(("after", "found"), [(0, []), (9, [("warning", "latch-while-lit", 1)])])
def test_grayscale_latched_with_blank_low_matters_if_the_period_goes_on(after, found):
    """C7"""
    pins = Pins("tlc5942", BLANK=0).frame().shift(after).set("BLANK", 1)
    assert alarms(pins.check()) == found


def test_dot_correction_may_be_latched_while_lit():
    assert alarms(Pins("tlc5942", BLANK=0).frame(port=1).check()) == []


def test_rules_on_blank_are_silent_if_it_was_not_recorded():
    pins = Pins("tlc5942", BLANK=0).frame().frame(clocks=194)
    assert "bit-count" in rules(pins.check())
    assert rules(pins.check(pins.trace(assumed=frozenset({"BLANK"})), power_on=True)) == []


def period(*bursts):
    pins = Pins("tlc5942").frame(1).set("BLANK", 0)
    for count, data in bursts:
        pins.shift(count, data)
    return pins.set("BLANK", 1).latch()


@pytest.mark.parametrize(
    ("idle", "words"), [(192, "the whole frame out"), (191, "at least 191 bits out"), (8, "8 bits")]
)
def test_clocks_after_a_frame_push_it_out_wholly_or_in_part(idle, words):
    """C3"""
    report = period((300, 0), (192, 0xABC << 180 | 1), (idle, 0)).check()
    assert alarms(report) == [("warning", "pushed-out", 1)]
    assert words in only(report, "pushed-out").message


@pytest.mark.parametrize(
    "bursts",
    [
        pytest.param([(300, 0), (192, 0xABC)], id="a frame at the end of its period"),
        pytest.param([(300, 0), (192, 0)], id="a dark frame"),
        pytest.param([(300, (1 << 300) - 1), (192, 0)], id="a dark frame after ones"),
        pytest.param([(300, (1 << 300) // 3), (192, 0)], id="a dark frame after filler"),
        pytest.param([(300, 0), (8, 0xFF), (192, 0xABC << 180)], id="a frame after padding"),
        pytest.param([(300, 0), *[(192, 0xABC << 96)] * 2], id="a sparse frame sent twice"),
    ],
)
def test_nothing_is_pushed_out_by(bursts):
    assert alarms(period(*bursts).check()) == []


def test_a_frame_is_pushed_out_even_if_the_data_rests_high_between_bytes():
    pins = Pins("tlc5942").frame(1).set("BLANK", 0).shift(192, 0xABC << 180 | 1)
    for _ in range(30):
        pins.shift(8).set("GSSIN", 1)
    assert alarms(pins.set("BLANK", 1).latch().check()) == [("warning", "pushed-out", 1)]


def test_outputs_enabled_before_the_first_latch_are_a_note_or_at_power_on_a_warning():
    """G3"""
    pins = Pins("tlc5928").set("BLANK", 0).frame()
    note = only(pins.check(), "unwritten")
    assert (note.severity, note.time) == ("note", 3 * US)
    assert alarms(pins.check(power_on=True)) == [("warning", "unwritten", 1)]


@pytest.mark.parametrize(("after", "found"), [(0, []), (1, ["unwritten"])])
@pytest.mark.parametrize(
    ("chip", "latch", "blank"), [("tlc5928", "LAT", "BLANK"), ("tlc5926", "LE", "OE")]
)
def test_outputs_may_be_enabled_from_the_instant_that_the_latch_rises(
    chip, latch, blank, after, found
):
    pins = Pins(chip).shift(16).set(blank, 0).set(latch, 1, after).set(latch, 0)
    assert rules(pins.check(power_on=True)) == found


def test_a_capture_that_starts_in_mid_traffic_gets_no_note_on_the_unknown_latch():
    assert rules(Pins("tlc5926", OE=0).frame(clocks=8).frame().check()) == []


def test_unwritten_dot_correction_counts_only_if_its_port_was_recorded():
    pins = Pins("tlc5942").frame().set("BLANK", 0).shift(2)
    assert "dot-correction" in only(pins.check(), "unwritten").message
    assert rules(pins.check(pins.trace(assumed=frozenset({"DCSIN", "DCSCLK", "XDCLAT"})))) == []


@pytest.mark.parametrize("chip", ["tlc5926", "tlc5928", "tlc5942"])
def test_a_dead_capture_is_never_a_pass(chip):
    for pins, words in [
        (Pins(chip), "never rose"),
        (Pins(chip).latch(), "never rose"),
        (Pins(chip).shift(16), "nothing was latched"),
    ]:
        report = check(pins.trace(), chip)
        assert alarms(report) == [("error", "no-traffic", 1)]
        assert words in only(report, "no-traffic").message


@pytest.mark.parametrize(("chip", "chain"), [("tlc5926", 1), ("tlc5927", 3), ("tlc5916", 2)])
def test_a_last_frame_that_is_left_in_an_open_latch_is_accounted_for(chip, chain):
    pins = Pins(chip, chain, OE=0)
    pins.shift(pins.part.channels * chain, 0x39).set("LE", 1)
    report = check(pins.trace(), chip)
    assert (report.chain, alarms(report)) == (chain, [("warning", "no-traffic", 1)])
    pins.set("LE", 0).shift(pins.part.channels * chain, 0x12).set("LE", 1)
    report = check(pins.trace(), chip)
    assert (len(report.replay.latches), alarms(report)) == (1, [])
    assert any("the last frame is in the latch" in note for note in report.notes)
    short = Pins(chip, chain, OE=0).shift(7).set("LE", 1)
    assert alarms(short.check()) == [("error", "no-traffic", 1)]


def test_an_le_that_never_falls_latches_nothing_unless_it_is_tied_high(tmp_path):
    """A2"""
    pins = Pins("tlc5926", LE=1, OE=0).shift(16)
    assert alarms(pins.check()) == [("error", "no-traffic", 1)]
    assert "--tie LE=high" in only(pins.check(), "no-traffic").message
    write_vcd(tmp_path / "two-wire.vcd", pins.trace())
    report = check(tmp_path / "two-wire.vcd", "tlc5926", ties={"le": "high"})
    assert rules(report) == ["latch-open"]
    loaded = load(tmp_path / "two-wire.vcd", "tlc5926", ties={"le": "high"})
    assert rules(check(loaded.trace, "tlc5926")) == rules(report)


@pytest.mark.parametrize(
    ("oe", "covered", "found"), [(0, 16, ["latch-open"]), (0, 1, []), (1, 16, [])]
)
def test_a_word_shifted_through_an_open_latch_is_noted_if_it_shows(oe, covered, found):
    """A2"""
    pins = Pins("tlc5926").frame().set("OE", oe).shift(16 - covered)
    assert rules(pins.set("LE", 1).shift(covered).set("LE", 0).check()) == found


def test_the_pulse_of_a_first_switch_is_no_mistake_at_power_on():
    """A3"""
    pins = Pins("tlc5926").switch(False).switch(True).frame().switch(False).frame().set("OE", 0)
    assert rules(pins.check(power_on=True)) == []
    pins = Pins("tlc5926").switch(False).set("OE", 0).frame()
    assert alarms(pins.check(power_on=True)) == [("warning", "unwritten", 1)]


def test_dot_correction_of_six_bits_a_channel_is_told_so():
    pins = Pins("tlc5942", 2).frame().frame(clocks=192, port=1)
    assert only(pins.check(), "bit-count").message.endswith("Send 7 bits a channel, not 6.")


def test_a_sampled_capture_with_no_latch_is_told_that_the_pulse_may_be_too_short():
    pins = Pins("tlc5928").shift(16)
    assert "under 500 ns" in only(pins.check(pins.trace(sample_rate=2e6)), "no-traffic").message


def test_a_double_latch_points_at_both_pulses():
    finding = only(Pins("tlc5928").frame().latch().check(), "status-latched")
    assert finding.span == (147 * US, 153 * US)


@pytest.mark.parametrize(("first_half", "chain"), [(0, 2), (0x0100, 4)])
def test_a_read_out_before_a_frame_does_not_double_the_chain(first_half, chain):
    pins = Pins("tlc5928", 2).frame(0x1234).frame(0x1234)
    for _ in range(3):
        pins.shift(32, first_half).frame(0x1234)
    assert check(pins.trace(), "tlc5928").chain == chain


def test_a_status_read_before_each_configuration_does_not_double_the_chain():
    pins = Pins("tlc5926", 2).frame()
    for _ in range(4):
        pins.switch(True).read().frame().switch(False)
    assert check(pins.trace(), "tlc5926").chain == 2


@pytest.mark.parametrize(
    ("chip", "frames", "chain"),
    [
        ("tlc5928", [48], 3),
        ("tlc5928", [16, 48], 3),
        ("tlc5928", [7, 48, 16, 48], 3),
        ("tlc5928", [48, 16, 16, 48, 16], 1),
        ("tlc5928", [31, 31], 2),
        ("tlc5928", [33, 33], 2),
        ("tlc5928", [8, 8], 1),
        ("tlc5928", [16, 33], 2),
        ("tlc5928", [48, 16], 3),
        ("tlc5928", [33, 16, 33, 33, 33, 33], 2),
        ("tlc5926", [32, 37, 37, 16], 2),
        ("tlc5942", [384, 384], 2),
        ("tlc5942", [385, 385], 2),
    ],
)
def test_the_chain_is_taken_from_the_usual_frame(chip, frames, chain):
    pins = Pins(chip)
    for clocks in frames:
        pins.frame(clocks=clocks)
    report = check(pins.trace(), chip)
    assert report.chain == chain
    assert f"taken as {chain} chip" in report.notes[0]


@pytest.mark.parametrize("chain", [1, 2, 3])
def test_the_clocks_of_switches_and_status_reads_do_not_lengthen_the_chain(chain):
    reading, configuring = Pins("tlc5926", chain), Pins("tlc5926", chain)
    for _ in range(2):
        reading.switch(True).read().switch(False).frame()
        configuring.switch(True).frame(clocks=16 * chain - 8).switch(False)
    assert [check(pins.trace(), "tlc5926").chain for pins in (reading, configuring)] == [chain] * 2


def test_a_pwm_period_is_no_frame_even_if_it_is_whole_frames_long():
    pins = Pins("tlc5942").frame(port=1)
    for _ in range(3):
        pins.set("BLANK", 0).shift(768, 0xABC).set("BLANK", 1).latch()
    assert check(pins.trace(), "tlc5942").chain == 1


def test_with_blank_unrecorded_whole_pwm_periods_are_no_part_of_a_frame():
    pins = Pins("tlc5942", BLANK=0).frame(clocks=50).frame(clocks=4096 + 384)
    assert check(pins.trace(), "tlc5942").chain == 2


def test_under_running_pwm_the_chain_is_taken_from_dot_correction_or_else_the_data():
    pins = Pins("tlc5942", 3)
    for _ in range(2):
        pins.set("BLANK", 0).shift(4096, 0xFFF << 500).set("BLANK", 1).latch()
    assert check(pins.trace(), "tlc5942").chain == 3
    assert check(pins.frame(clocks=448, port=1).trace(), "tlc5942").chain == 4


@pytest.mark.parametrize("given", [1, 2, 4])
def test_a_wrong_chain_gets_the_right_one_suggested(given):
    trace = Pins("tlc5928", 3).frame().frame().trace()
    assert only(check(trace, "tlc5928", given), "chain-length").message.endswith("--chain 3.")
    assert rules(check(trace, "tlc5928", 3, allow=DARK)) == []


def test_a_frame_that_may_be_cut_suggests_only_a_longer_chain():
    assert rules(Pins("tlc5928", 1).frame(clocks=48).check()) == ["chain-length"]
    assert rules(Pins("tlc5928", 3).frame(clocks=16).check()) == []
