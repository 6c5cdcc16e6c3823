"""Behaviour outweighs a loose name, and a guess with a credible rival is reported."""

from dataclasses import replace

import pytest

from benchmarks.verdicts.memory import MemoryReader
from tests.check.pins import Pins, alarms, only
from tlcemu.capture import limits, load
from tlcemu.check import check
from tlcemu.chips import PARTS
from tlcemu.drivers import scenario
from tlcemu.trace import Wave, Z
from tlcemu.units import US

WORDS = [0x00FF_A439, 0x8001_1234, 0xC003_0F0F, 0x0180_5A5A, 0x2222_7001]
UNCERTAIN = [("warning", "uncertain", 1)]


def capture(trace, names=None, **more):
    """A trace under other names, with more waves. A pin that `names` maps to None is left out."""
    waves = {(names or {}).get(pin, pin): wave for pin, wave in trace.waves.items()} | more
    waves.pop(None, None)
    return MemoryReader("capture", waves, trace.start, trace.end)


def steady(level):
    return Wave.of([0], [level])


def frames(words=WORDS, before=lambda pins: None, between=lambda pins: None):
    """Two TLC5928s that are enabled after their first latch, and the lines of another device."""
    pins = Pins("tlc5928", 2)
    pins.changes |= {"CS": [(0, 1)], "MISO": [(0, 0)]}
    for word in words:
        before(pins)
        between(pins.shift(32, word))
        pins.latch().set("BLANK", 0).set("SIN", 0, 200 * US)
    return pins


def transfer(pins):
    pins.set("CS", 0)
    for bit in range(16):
        pins.set("MISO", bit // 3 & 1, 0).shift(1, bit // 2 & 1)
    pins.set("CS", 1)


def shown(report):
    return [low | high << 16 for low, high in report.replay.values]


def alone(pins):
    trace = pins.trace()
    return replace(trace, waves={pin.name: trace.waves[pin.name] for pin in pins.part.inputs})


@pytest.mark.parametrize(
    "names",
    [
        {},
        {"SIN": "MOSI", "SCLK": "SCK", "LAT": "D7"},
        {"SIN": "D0", "SCLK": "D1", "LAT": "D2", "BLANK": "D3", "CS": "D4", "MISO": "D5"},
    ],
)
def test_another_devices_select_clocks_and_miso_are_not_the_chips(names):
    report = check(capture(frames(before=transfer).trace(), names), "tlc5928")
    assert (report.chain, shown(report), alarms(report)) == (2, WORDS, [])
    assert report.pins == {pin: names.get(pin, pin) for pin in ("SIN", "SCLK", "LAT", "BLANK")}
    assert f"Clocks while {names.get('CS', 'CS')} is low" in " ".join(report.notes)


def test_a_transfer_between_a_frame_and_its_latch_is_an_error_even_with_all_pins_given():
    pins = {pin: pin for pin in ("SIN", "SCLK", "LAT", "BLANK")}
    trace = frames(between=lambda p: p.now > 1400 * US or transfer(p)).trace()
    assert alarms(check(capture(trace), "tlc5928", pins=pins)) == [("error", "shared-bus", 2)]


def test_a_select_that_may_be_ours_or_anothers_is_settled_by_the_chain():
    def ours(pins):
        pins.shift(16, 0x1111).set("CS", 0)

    both = capture(frames(before=ours, between=lambda p: p.set("CS", 1)).trace(), {"MISO": None})
    assert alarms(check(both, "tlc5928")) == UNCERTAIN
    assert alarms(check(both, "tlc5928", 2)) == []


@pytest.mark.parametrize(("sent", "received"), [("SDO", "SDI"), ("DOUT", "DIN"), ("SOUT", "SIN")])
def test_the_names_may_be_the_controllers(sent, received):
    pins = frames()
    del pins.changes["CS"], pins.changes["MISO"]
    trace = pins.with_output(("led_open", 0x0010, 0), delay=20_000)
    names = {"SIN": sent, "SOUT": received}
    report = check(capture(trace, names), "tlc5928")
    assert (report.pins["SIN"], report.pins["SOUT"], shown(report)) == (sent, received, WORDS)
    assert [str(fault) for fault in report.reported] == ["chip 0 OUT4 open"]


def test_an_output_that_stays_low_is_not_the_data():
    report = check(capture(Pins("tlc5928").frame(7).trace(), SOUT=steady(0)), "tlc5928")
    assert (report.pins["SIN"], report.replay.values) == ("SIN", [[7]])
    assert "uncertain" not in [finding.rule for finding in report.findings]


def test_an_unrelated_signal_with_a_loose_name_is_not_the_data():
    sda = Wave.of(range(0, 2000 * US, 7 * US), [n * n // 3 & 1 for n in range(286)])
    report = check(capture(alone(frames()), {"SIN": "D2"}, SDA=sda), "tlc5928")
    assert (report.pins["SIN"], alarms(report)) == ("D2", [])


def test_a_second_chain_is_named_until_a_pin_flag_picks_one():
    other = frames(WORDS[::-1]).trace().waves["SIN"]
    both = capture(alone(frames()), D5=other)
    assert "--pin SIN=D5" in only(check(both, "tlc5928"), "uncertain").message
    assert shown(check(both, "tlc5928", pins={"SIN": "D5"})) == WORDS[::-1]
    assert alarms(check(both, "tlc5928", pins={"SIN": "SIN"})) == []


def test_a_signal_that_is_too_long_to_keep_is_still_a_rival(monkeypatch):
    monkeypatch.setattr(limits, "MAX_SPARE_CHANGES", 20)
    both = capture(alone(frames()), D5=frames(WORDS[::-1]).trace().waves["SIN"])
    assert alarms(check(both, "tlc5928")) == UNCERTAIN


def test_an_unnamed_signal_that_stays_high_may_be_the_enable():
    dark = capture(alone(frames()), {"BLANK": None}, D3=steady(1))
    assert "--pin BLANK=D3" in only(check(dark, "tlc5928"), "uncertain").message
    assert alarms(check(dark, "tlc5928", ties={"BLANK": "low"})) == []
    assert alarms(check(capture(alone(frames()), {"BLANK": None}, D3=steady(0)), "tlc5928")) == []


def test_a_named_latch_that_is_stuck_is_not_replaced_in_silence():
    report = check(capture(alone(frames()), {"LAT": "D6"}, LATCH=steady(0)), "tlc5928")
    assert "--pin LAT=LATCH" in only(report, "uncertain").message


def test_a_latch_and_a_clock_may_rest_high():
    pins = Pins("tlc5928", SCLK=1, LAT=1)
    for word in WORDS:
        for bit in reversed(range(16)):
            pins.set("SIN", word >> bit & 1).pulse("SCLK", 0)
        pins.pulse("LAT", 0)
    names = {"SIN": "D4", "SCLK": "D2", "LAT": "D3", "BLANK": None}
    report = check(capture(pins.trace(), names), "tlc5928")
    assert (report.replay.values, alarms(report)) == ([[word & 0xFFFF] for word in WORDS], [])


@pytest.mark.parametrize(
    ("lengths", "chain", "doubt"),
    [
        ([32, 32, 32], 2, None),
        ([64, 16, 16, 16], 1, "some frames have 64 clocks, which fits 4 chips"),
        ([48, 48, 24, 48, 40, 48], 3, "the frames differ in length"),
    ],
)
def test_the_chain_is_uncertain_if_another_length_is_credible(lengths, chain, doubt):
    pins = Pins("tlc5928")
    for clocks in lengths:
        pins.frame(0xA5A5_A5A5_A5A5_A5A5, clocks).set("BLANK", 0)
    report = check(pins.trace(), "tlc5928")
    doubts = [finding.message for finding in report.findings if finding.rule == "uncertain"]
    assert report.chain == chain
    assert [doubt in message and "--chain" in message for message in doubts] == [True] * bool(doubt)
    assert ("warning", "uncertain", 1) not in alarms(check(pins.trace(), "tlc5928", chain))


def test_frames_of_a_chip_and_a_half_give_their_true_count_and_the_chip_that_they_fit():
    pins = Pins("tlc5926").frame(1, 24).set("OE", 0).frame(2, 24).frame(3, 24)
    report = check(pins.trace(), "tlc5926")
    assert (report.chain, alarms(report)) == (2, [("warning", "bit-count", 2)])
    assert "the usual frame on CLK has 24 clocks" in report.notes[0]
    assert "use --chip tlc5916." in only(report, "bit-count").message


def numbered(trace):
    return {pin: f"D{n}" for n, pin in enumerate(sorted(trace.waves))}


@pytest.mark.parametrize("chip", PARTS)
def test_each_chips_pins_and_chain_are_found_with_no_names(chip):
    trace = scenario(chip, 3)
    report = check(capture(trace, numbered(trace)), chip)
    assert (report.pins, report.chain, alarms(report)) == (numbered(trace), 3, [])


def test_unrecorded_mode_pins_are_assumed_low_with_a_note():
    report = check(capture(scenario("tlc5940", 2), {"VPRG": None, "DCPRG": None}), "tlc5940")
    assert (report.chain, report.trace.assumed) == (2, {"VPRG", "DCPRG"})
    assert "VPRG was not recorded, so it is assumed to be tied low." in report.notes


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize(
    ("real", "given"), [("tlc5940", "tlc5942"), ("tlc5940", "tlc5928"), ("tlc5926", "tlc5928")]
)
def test_a_capture_of_another_chip_is_told_so(real, given, named):
    trace = scenario(real, 2)
    report = check(capture(trace, None if named else numbered(trace)), given)
    assert only(report, "other-chip").message.endswith(f"Try --chip {real}.")
    assert [f.rule for f in report.findings if f.severity != "error"] == ["other-chip"]


# File: its chip, the signals that are easily mistaken, and its warnings and errors.
CASES = {
    "other-cs-as-latch.vcd": ("tlc5928", {"LAT": "D7"}, []),
    "i2c-as-data.vcd": ("tlc5926", {"SDI": "D2"}, []),
    "named-dout-din.vcd": ("tlc5928", {"SIN": "DOUT"}, []),
    "named-sdo-sdi.vcd": ("tlc5928", {"SIN": "SDO"}, []),
    "other-cs-as-oe.vcd": ("tlc5926", {"OE": "D3"}, []),
    "pwm-as-data.vcd": ("tlc5928", {"SIN": "D4"}, []),
    "other-miso.vcd": ("tlc5928", {"SOUT": None}, []),
    "dead-scope.vcd.gz": ("tlc5926", {"SDI": "tb.u0.sdi"}, []),
    "two-chains.vcd.gz": ("tlc5926", {"SDI": "bench.green.sdi"}, ["uncertain"]),
}


@pytest.mark.parametrize("name", CASES)
def test_captures_that_once_misled_the_guesser(samples, name):
    chip, pins, rules = CASES[name]
    report = check(samples / "cases" / name, chip)
    assert {pin: report.pins.get(pin) for pin in pins} == pins
    assert [rule for _, rule, _ in alarms(report)] == rules


def test_a_fixed_transfer_with_no_select_recorded_is_not_silently_one_more_chip():
    pins = frames(before=lambda pins: pins.shift(16, 0x1234).set("SIN", 0, 400 * US))
    assert "comes in two parts" in only(check(alone(pins), "tlc5928"), "uncertain").message
    assert alarms(check(alone(pins), "tlc5928", 2)) == []


def test_a_frame_that_is_overwritten_before_its_latch_does_not_lengthen_the_chain():
    pins = Pins("tlc5928").frame(0x1234).set("BLANK", 0).frame(0x5678).shift(16, 0x0F0F)
    report = check(pins.set("SIN", 0, 900 * US).frame(0x2468).frame(0x1357).trace(), "tlc5928")
    assert (report.chain, alarms(report)) == (1, [])


def test_a_latch_that_is_a_select_counts_only_its_own_clocks():
    pins = Pins("tlc5928", 2, LAT=1, BLANK=0)
    for word in WORDS:
        pins.shift(24, 0xABCDEF).set("LAT", 0, 90 * US).shift(32, word).set("LAT", 1)
    report = check(capture(pins.trace(), {"LAT": "CS"}), "tlc5928", pins={"LAT": "CS"})
    assert (report.chain, shown(report), alarms(report)) == (2, WORDS, [])


def test_a_models_error_flag_is_not_the_open_drain_pin():
    trace = scenario("tlc5940", 1)
    assert "XERR" not in check(capture(trace, xerr=steady(0), out=steady(0)), "tlc5940").pins
    assert check(capture(trace, XERR=steady(1)), "tlc5940").pins["XERR"] == "XERR"


def test_the_row_address_of_a_matrix_is_not_another_chain(pytestconfig):
    report = check(pytestconfig.rootpath / "examples/captures/tlc5926-matrix.vcd", "tlc5926")
    assert "uncertain" not in [finding.rule for finding in report.findings]


def dimmer(trace, cycles):
    """A timer's PWM, which keeps no time with the frames."""
    step = int(trace.end / cycles / 2)
    times = [0, *range(step // 3, trace.end, step)]
    return Wave.of(times, [1 - n % 2 for n in range(len(times))])


@pytest.mark.parametrize("cycles", [1.7, 2.5, 3.6])
def test_a_few_cycles_of_an_unnamed_dimmer_are_a_rival(cycles):
    trace = frames().trace()
    report = check(capture(trace, {"BLANK": None}, D3=dimmer(trace, cycles)), "tlc5928")
    assert "--pin BLANK=D3" in only(report, "uncertain").message


def test_an_enable_that_is_shorted_to_the_clock_is_a_rival():
    trace = frames().trace()
    report = check(capture(trace, {"BLANK": None}, EN=trace.waves["SCLK"]), "tlc5928")
    assert "--pin BLANK=EN" in only(report, "uncertain").message


def test_a_dead_select_is_a_rival_of_an_enable_that_pulses_like_a_latch():
    trace = frames().trace()
    report = check(capture(trace, {"LAT": "EN", "BLANK": None}, SS=steady(0)), "tlc5928")
    assert "--pin LAT=SS" in only(report, "uncertain").message


def test_an_unused_channel_is_not_wired_to_a_dead_latch():
    trace = frames().trace()
    report = check(capture(trace, {"BLANK": None}, LAT=steady(0), D4=steady(0)), "tlc5928")
    assert "BLANK" not in report.pins


def test_an_sda_beside_an_scl_is_not_another_chain():
    trace, other = frames().trace(), frames(WORDS[::-1]).trace()
    reader = capture(trace, {"SIN": "DATA"}, SDA=other.waves["SIN"], SCL=dimmer(trace, 40))
    assert alarms(check(reader, "tlc5928")) == []


def test_two_pin_names_of_another_family_tell_the_chip():
    trace = frames().trace()
    names = {"SIN": "DATA", "SCLK": "CLOCK", "LAT": "LATCH"}
    report = check(capture(trace, names, VPRG=steady(0), DCPRG=steady(0)), "tlc5926")
    assert "--chip tlc5940" in only(report, "other-chip").message


def test_a_latch_that_rests_high_is_not_swapped_with_the_blanking_pin_in_silence():
    pins = Pins("tlc5942", XGSLAT=1)
    for word in WORDS[:3]:
        pins.set("XGSLAT", 0).set("BLANK", 0).shift(500, word << 99 | word).set("BLANK", 1)
        pins.set("XGSLAT", 1).set("BLANK", 0).shift(500).set("BLANK", 1)
    trace = pins.trace()
    names = {"XGSLAT": "D0", "BLANK": "D1"} | dict.fromkeys(["DCSIN", "DCSCLK", "XDCLAT"])
    report = check(capture(trace, names), "tlc5942", 2)
    assert (report.findings[0].rule, report.findings[0].pins) == ("uncertain", ("XGSLAT",))


def test_one_pulse_of_an_unnamed_signal_does_not_break_up_a_whole_frame():
    pins = frames(WORDS[:2])
    pins.shift(8, 0x5A).set("CS", 0).shift(8, 0x33).set("CS", 1).shift(16, 0x1234).latch()
    report = check(capture(pins.trace(), {"CS": "D5", "MISO": None}), "tlc5928")
    assert (report.chain, alarms(report)) == (2, [])


def test_a_status_led_is_not_taken_for_the_enable_in_silence():
    pins = Pins("tlc5928", 2)
    pins.changes["LED"] = [(0, 0)]
    for word in WORDS:
        pins.set("LED", 1).frame(word).set("LED", 0).set("SIN", 0, 900 * US)
    trace = pins.trace()
    report = check(capture(trace, {"BLANK": None, "LED": "D13"}, D6=dimmer(trace, 50)), "tlc5928")
    assert "--pin BLANK=D6" in only(report, "uncertain").message


def test_the_only_signal_left_is_asked_about_whatever_it_does():
    noise = Wave.of(range(0, 1400 * US, 7 * US), [n * n // 7 & 1 for n in range(200)])
    report = check(capture(alone(frames()), {"BLANK": None}, D9=noise), "tlc5928")
    assert "--pin BLANK=D9" in only(report, "uncertain").message


def test_a_select_that_floats_at_first_selects_nothing_then():
    trace = frames(before=lambda pins: pins.now < US or transfer(pins)).trace()
    times, levels = trace.waves["CS"]
    late = Wave.of([0, times[1] - 5 * US, times[1] - 4 * US, *times[1:]], [Z, 0, 1, *levels[1:]])
    busy = load(capture(trace, CS=late), "tlc5928").trace.other_device
    assert (busy.levels[0], busy.times[1]) == (0, times[1] - 5 * US)
