import random
from dataclasses import replace
from itertools import pairwise

import pytest

from tests.capture.exports import NAMES, ROWS, expected, refusal, saved, table, traffic, vcd, waves
from tests.check.pins import Pins
from tlcemu.capture import load, write_vcd
from tlcemu.drivers import scenario

NUMBERED = ("D0", "D1", "D2", "D3")


def dumped(folder, names, rows=ROWS):
    return saved(folder, vcd(rows, names))


def beside(levels, rows=ROWS):
    """The rows with one more signal, whose level is a function of the row's number."""
    return [(*row, levels(n)) for n, row in enumerate(rows)]


def changing_on_rising_clocks(n):
    return sum(after[1] > before[1] for before, after in pairwise(ROWS[: n + 1])) // 5 & 1


def without(column, rows=ROWS):
    return [row[:column] + row[column + 1 :] for row in rows]


@pytest.mark.parametrize("names", [NAMES, ("tb.sdi", "tb.clk", "tb.le", "tb.oe_n")])
def test_datasheet_and_port_names_are_not_guesses(tmp_path, names):
    loaded = load(dumped(tmp_path, names), "TLC5927")
    assert (waves(loaded), loaded.guessed, loaded.notes) == (expected(), {}, ())


@pytest.mark.parametrize("chip", ["tlc5926", "tlc5928"])
@pytest.mark.parametrize(
    "names",
    [
        ("MOSI", "SCK", "LATCH", "/OE"),
        ("Data", "Clock", "Strobe", "nOE"),
        ("SER", "SH_CP", "ST_CP", "#OE"),
        ("DIN", "SRCLK", "RCLK", "OE#"),
        ("SPI1_MOSI", "SPI1_SCK", "XLAT", "~OE"),
        ("o_led_data", "ledClk", "led_latch_q", "led_oe_n"),
        ("MOSI (D11)", "Channel 1 - SCK", "LE(ED1)", "OE(ED2)"),
    ],
)
def test_usual_names_need_no_traffic(tmp_path, chip, names):
    text = table(",".join(["Time [s]", *names]), rows=[(0, (0, 0, 0, 0)), (9, (0, 0, 0, 0))])
    loaded = load(saved(tmp_path, text), chip)
    assert tuple(loaded.pins.values()) == names
    assert set(loaded.guessed.values()) == {"by its name"}


def test_data_that_rests_high_between_scanned_rows_is_not_taken_for_a_timer(tmp_path):
    rows = [(0, 0, 0)] * 4
    for word in (0x01, 0x03, 0x07, 0x0F) * 4:
        rows += [(word >> n & 1, clock, 0) for n in reversed(range(8)) for clock in (0, 1)]
        rows += [(1, 0, 0), (1, 0, 1), *[(1, 0, 0)] * 1000]
    loaded = load(dumped(tmp_path, NUMBERED[:3], rows), "tlc5916")
    assert loaded.pins == {"SDI": "D0", "CLK": "D1", "LE": "D2"}


def test_chip_select_is_the_latch_only_if_nothing_else_is(tmp_path):
    assert load(dumped(tmp_path, ("MOSI", "SCK", "CS#", "OE")), "tlc5926").pins["LE"] == "CS#"
    assert load(dumped(tmp_path, ("MOSI", "SCK", "LAT", "CS#")), "tlc5926").pins["LE"] == "LAT"


def test_the_ports_of_a_tlc5942_are_told_apart_by_name(tmp_path):
    names = ("MOSI", "gs_clk", "XLAT", "DC_DATA", "dcsck", "LAT_DC", "BLANK")
    rows = [(*row[:3], *row) for row in ROWS]
    assert tuple(load(dumped(tmp_path, names, rows), "tlc5942").pins.values()) == names


@pytest.mark.parametrize("name", ["blank_n", "clk_en", "sdi_valid", "other.sram_oe_n", "UART_TX"])
def test_a_name_that_only_resembles_a_pin_is_not_taken(tmp_path, name):
    loaded = load(dumped(tmp_path, ("SDI", "CLK", "LE", name)), "tlc5926")
    assert loaded.trace.assumed == {"OE"}


@pytest.mark.parametrize("clocks", [16, 15, 48])
@pytest.mark.parametrize("order", [(0, 1, 2, 3), (3, 2, 1, 0), (1, 3, 0, 2)])
def test_numbered_signals_are_found_by_behaviour(tmp_path, order, clocks):
    rows = traffic([0xAAAA_AAAA_AAAA] * 3, clocks)
    shuffled = [tuple(row[k] for k in order) for row in rows]
    loaded = load(dumped(tmp_path, NUMBERED, shuffled), "tlc5926")
    assert waves(loaded) == expected(rows)
    assert loaded.guessed["LE"] == f"it pulses after {clocks} clocks"


def all_found(folder, trace, chip):
    """Whether each pin is found once the signals are shuffled and numbered."""
    pins = random.Random(1).sample(sorted(trace.waves), len(trace.waves))
    numbered = {f"D{n}": trace.waves[pin] for n, pin in enumerate(pins)}
    write_vcd(folder / "a.vcd", replace(trace, waves=numbered))
    return load(folder / "a.vcd", chip).pins == {pin: f"D{n}" for n, pin in enumerate(pins)}


@pytest.mark.parametrize("chip", ["tlc5926", "tlc5928", "tlc5942"])
def test_a_drivers_whole_scenario_is_found_by_behaviour(tmp_path, chip):
    assert all_found(tmp_path, scenario(chip, 2), chip)


@pytest.mark.parametrize("corrections", [1, 2])
def test_a_pwm_period_and_two_chips_grayscale_are_not_dot_correction(tmp_path, corrections):
    pins, data = Pins("tlc5942", 2), random.Random(2).getrandbits
    for period in range(3):
        if period < corrections:
            pins.frame(data(224), port=1)
        pins.set("BLANK", 0).shift(4096).set("BLANK", 1).frame(data(384))
    assert all_found(tmp_path, pins.trace(), "tlc5942")


def test_an_oe_that_only_picks_normal_mode_is_not_data(tmp_path):
    pins = Pins("tlc5926").switch(False).frame(0x1234).switch(False).frame(0xA5C3).frame(0x0F0F)
    assert all_found(tmp_path, pins.trace(), "tlc5926")


@pytest.mark.parametrize(
    "names", [(*NUMBERED, "D4"), (*NUMBERED, "clk"), ("sdi", "led_sclk", "le", "oe_n", "clk")]
)
def test_the_controllers_own_clock_is_not_taken_for_the_chips(tmp_path, names):
    rows = [row for row in ROWS for _ in range(2)]
    loaded = load(dumped(tmp_path, names, beside(lambda n: n & 1, rows)), "tlc5926")
    assert waves(loaded) == expected(rows)
    assert "CLK" in loaded.guessed


def test_two_equally_good_signals_are_refused(tmp_path):
    other = traffic((0x0F0F, 0x5555, 0x3000))
    path = dumped(tmp_path, ("R1", "CLK", "LE", "OE", "G1"), beside(lambda n: other[n][0]))
    assert refusal(path) == (
        "has more than one signal that could be SDI: R1, G1. Say which it is: --pin SDI=R1"
    )
    assert waves(load(path, "tlc5926", pins={"sdi": "r1"})) == expected()


def test_one_of_two_chips_side_by_side_is_checked_and_the_other_is_named(tmp_path):
    rows = [a + b for a, b in zip(ROWS, traffic((1, 2, 0x0FF0)), strict=True)]
    path = dumped(tmp_path, [f"tb.{chip}.{pin}" for chip in "ab" for pin in NAMES], rows)
    (doubt,) = load(path, "tlc5926").doubts
    assert "Check it with --pin SDI=tb.b.SDI" in doubt.message
    assert load(path, "tlc5926", pins={"SDI": "a.SDI"}).doubts == ()
    assert "more than one signal 'SDI'" in refusal(path, pins={"SDI": "SDI"})
    assert waves(load(path, "tlc5926", pins={"SDI": "a.SDI"})) == expected()


def test_a_chains_first_input_and_last_output_are_chosen(tmp_path):
    links = [[row[0] for row in traffic(words)] for words in ((6, 7, 8), (3, 4, 5))]
    rows = [(a, *row[1:], b, *row, a) for row, a, b in zip(ROWS, *links, strict=True)]
    names = [f"tb.{chip}.{pin}" for chip in ("u1", "u0") for pin in (*NAMES, "SDO")]
    pins = load(dumped(tmp_path, names, rows), "tlc5926").pins
    assert (pins["SDI"], pins["SDO"]) == ("tb.u0.SDI", "tb.u1.SDO")


def test_aliases_are_one_signal(tmp_path):
    alias = '$scope module chip $end $var wire 1 " CLK $end $upscope $end\n$enddef'
    path = saved(tmp_path, vcd().replace("$enddef", alias))
    assert waves(load(path, "tlc5926", pins={"CLK": "CLK"})) == expected()
    assert waves(load(path, "tlc5926", pins={"CLK": "chip.CLK"})) == expected()


def test_a_missing_signal_is_refused_with_the_files_signals(tmp_path):
    path = dumped(
        tmp_path, ("D0", "D1", "heartbeat"), [(*r[:2], n // 50 & 1) for n, r in enumerate(ROWS)]
    )
    assert refusal(path, pins={"CLK": "D1", "SDI": "D0"}) == (
        "has no signal for LE. Its signals are D0, D1, heartbeat. "
        "Say which it is: --pin LE=heartbeat"
    )
    assert refusal(path, pins={"CLK": "D9"}).startswith("has no signal 'D9'. Its signals are D0,")


def test_a_whole_vector_is_not_a_pin(tmp_path):
    path = saved(tmp_path, vcd().replace("1 ! SDI", "4 ! bus [3:0]"))
    assert refusal(path, pins={"SDI": "bus"}) == "has 4 bits in 'bus'. Pick one: --pin 'SDI=bus[0]'"
    assert "Its signals are bus[3:0], CLK" in refusal(path, pins={"SDI": "bus[4]"})


def test_an_unrecorded_oe_is_taken_as_low_and_a_tied_one_is_not_assumed(tmp_path):
    path = dumped(tmp_path, NAMES[:3], without(3))
    loaded = load(path, "tlc5926")
    assert (waves(loaded)["OE"], loaded.trace.assumed) == ([(0, 0)], {"OE"})
    assert loaded.notes == ("OE was not recorded, so it is assumed to be tied low.",)
    loaded = load(path, "tlc5926", ties={"oe_n": "HIGH"})
    assert (waves(loaded)["OE"], loaded.trace.assumed, loaded.notes) == ([(0, 1)], set(), ())


@pytest.mark.parametrize("levels", [lambda n: n // 23 & 1, lambda n: 1])
def test_a_spare_signal_that_might_be_oe_is_named_but_not_taken(tmp_path, levels):
    loaded = load(dumped(tmp_path, NUMBERED, beside(levels, without(3))), "tlc5926")
    assert loaded.trace.assumed == {"OE"}
    (doubt,) = loaded.doubts
    assert doubt.message.endswith("If it is D3, say so: --pin OE=D3. Otherwise use --tie OE=low.")


def test_an_unrecorded_dot_correction_port_is_unknown(tmp_path):
    names = ("GSSIN", "GSSCLK", "XGSLAT", "BLANK", "XDCLAT")
    path = dumped(tmp_path, names, beside(lambda n: int(n == 2)))
    loaded = load(path, "tlc5942")
    assert loaded.trace.assumed == {"DCSIN", "DCSCLK", "XDCLAT"}
    assert tuple(loaded.trace.waves) == names[:4]
    assert loaded.notes == ("No signal was found for DCSCLK, DCSIN, so dot correction is unknown.",)
    assert "no signal for DCSCLK" in refusal(path, "tlc5942", pins={"XDCLAT": "XDCLAT"})


@pytest.mark.parametrize(
    ("name", "levels", "recorded"),
    [
        ("SDO", lambda n: 0, True),
        ("MISO", changing_on_rising_clocks, True),
        ("MISO", lambda n: n // 8 & 1, False),
        ("MISO", lambda n: 1, False),
        ("D4", lambda n: ROWS[n - 2][0], False),
    ],
)
def test_a_serial_output_is_kept_if_its_name_says_so(tmp_path, name, levels, recorded):
    loaded = load(dumped(tmp_path, (*NUMBERED, name), beside(levels)), "tlc5926")
    assert (loaded.pins["SDI"], "SDO" in loaded.trace.waves) == ("D0", recorded)


@pytest.mark.parametrize(("names", "clocks"), [(("A", "B", "C"), 112), (("D4", "D5", "D6"), 96)])
def test_a_dot_correction_port_is_found_by_its_frames(tmp_path, names, clocks):
    grayscale = traffic([0xA439 << 99] * 2, 192)
    second = traffic([0x1234 << 50], clocks) + [(0, 0, 0, 0)] * len(grayscale)
    rows = [a + b[:3] for a, b in zip(grayscale, second, strict=False)]
    main = ("GSSIN", "GSSCLK", "XGSLAT", "BLANK")
    pins = load(dumped(tmp_path, (*main, *names), rows), "tlc5942").pins
    assert (pins["DCSIN"], pins["DCSCLK"], pins["XDCLAT"]) == names
    flash = load(dumped(tmp_path, (*main, "fl_a", "fl_b", "fl_c"), rows), "tlc5942")
    assert bool(flash.trace.assumed) == (clocks != 112)


def test_names_with_one_prefix_go_together(tmp_path):
    names = ("led_sdi", "led_clk", "led_le", "led_oe_n", "data")
    early = beside(lambda n: ROWS[min(n + 1, len(ROWS) - 1)][0])
    loaded = load(dumped(tmp_path, names, early), "tlc5926")
    assert (loaded.pins["SDI"], loaded.doubts) == ("led_sdi", ())
