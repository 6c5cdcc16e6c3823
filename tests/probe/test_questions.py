"""Each experiment tells the model's reading from the other one, which is planted in the core."""

import re
from pathlib import Path

import pytest

from tests.probe.arduino import uno
from tlcemu.chips import PARTS, get_part

DOCS = Path(__file__).resolve().parents[2] / "docs/chips"
FAMILIES = ["tlc5926", "tlc5928", "tlc5940", "tlc5942"]

LOAD_AT_XLAT = [
    ("lower, upper = shift[:half], shift[half:]\n", "stored, held = shift, Signal(len(shift))\n"
     "        shift = Signal(192, name='now')\n"
     "        lower, upper = shift[:half], shift[half:]\n"),
    ("status = self._status(open_flags)\n", "m.d.xlat_fall += held.eq(self._status(open_leds))\n"
     "        m.d.comb += shift.eq(Mux(due.flag, held, stored))\n        "
     "status = Cat(Const(0, 1), shift)\n"),
    ("status[half:]", "status[half:-1]"),
    ("m.d.sclk_rise += shift.eq(", "m.d.sclk_rise += stored.eq("),
]  # fmt: skip
OTHER_READINGS = {
    ("tlc5926", "latch_at_edge_3"): [
        ("blocked.eq(edge_3 | edge_4)", "blocked.eq(edge_3 & ~self.le | edge_4)")
    ],
    ("tlc5926", "first_status_read"): [
        ("m.d.clk_rise += shift.eq(Mux(load, self.latch & ~faulty,",
         "was_read = Signal()\n        m.d.clk_rise += was_read.eq(was_read | load)\n"
         "        m.d.clk_rise += shift.eq(Mux(load, Mux(was_read, self.latch & ~faulty, 0),"),
    ],
    ("tlc5928", "status_with_blank_low"): [("held_open, open_leds)", "held_open, new_open)"),
        ("warning = Mux(", "new_open = Signal(16)\n        warning = Mux("),
        ("m.d.lat_rise +=",
         "m.d.comb += new_open.eq(shift & self.led_open)\n        m.d.lat_rise +="),
    ],
    ("tlc5942", "latch_in_mid_period"): [
        ("Cat(total[width] for total in sums))",
         "Cat(t[width] for t in sums) & Mux(count, on, -1))")
    ],
    ("tlc5942", "grayscale_of_32"): [("on_next & self.led_open", "on & self.led_open")],
    ("tlc5942", "flag_of_a_dark_channel"): [
        ("- 1, detected, open_flags)", "- 1, detected | open_flags & ~on_next, open_flags)")
    ],
    ("tlc5942", "latch_with_the_clock_high"): [("latched.eq(1)", "latched.eq(~self.gssclk)")],
    ("tlc5940", "change_of_vprg"): [
        ("m.d.comb += self.sout.eq(shift[-1])",
         "pin_domain(m, 'vprg_fall', self.vprg, edge='neg')\n"
         "        m.submodules.fell = fell = FlagPair(set_by='vprg_fall', cleared_by='sclk_rise')\n"
         "        m.d.comb += self.sout.eq(Mux(fell.flag, shift[half - 1], shift[-1]))"),
    ],
    ("tlc5940", "vprg_during_a_latch"): [
        ("Mux(self.dcprg, dc.q,", "Mux(self.dcprg, by_fall,"),
        ("        # The two registers", "        by_fall = Signal(len(upper))\n"
         "        m.d.xlat_fall += by_fall.eq(Mux(self.vprg, upper, by_fall))\n        # Two"),
    ],
    ("tlc5940", "moment_of_the_load"): LOAD_AT_XLAT,
    ("tlc5940", "reserved_bits"): [
        ("status = self._status(open_flags)", "status = self._status(open_flags) | shift[:72]")
    ],
    ("tlc5940", "moment_of_the_sample"): [
        ("status = self._status(open_flags)", "early = Signal(192)\n"
         "        m.d.xlat_fall += early.eq(self._status(open_leds))\n        status = early"),
    ],
    ("tlc5940", "extra_clock"): [
        ("self.grayscale.eq(gs.q),", "self.grayscale.eq(Mux(waits, 0, gs.q)),"),
        ("        # The two registers", "        waits = Signal()\n        # Two"),
        ("        # Shifting and", "        was_dc, first = Signal(), Signal()\n"
         "        m.d.xlat_rise += [was_dc.eq(self.vprg), first.eq(was_dc | due.flag & first)]\n"
         "        m.d.comb += waits.eq(first & due.flag)\n        # Shifting and"),
    ],
    ("tlc5940", "first_bit"): [
        ("Mux(due.flag, status[half:],",
         "Mux(due.flag & ~(self.vprg & ~high), status[half:],"),
        ("        # Shifting and", "        high = Signal()\n"
         "        m.d.xlat_rise += high.eq(self.sclk)\n        # Shifting and"),
    ],
    ("tlc5940", "first_bit_in_mode_3"): [
        ("Mux(due.flag, status[half:],", "Mux(due.flag & ~(self.vprg & high), status[half:],"),
        ("        # Shifting and", "        high = Signal()\n"
         "        m.d.xlat_rise += high.eq(self.sclk)\n        # Shifting and"),
    ],
    ("tlc5940", "latch_in_mid_period"): [
        ("self.out & self.led_open)", "self.out & self.led_open & Cat(\n"
         "self.grayscale.word_select(n, 12).any() for n in range(16)))"),
    ],
    ("tlc5940", "count_past_the_value"): [("value == count", "value <= count")],
    ("tlc5940", "eeprom"): [("(1 << len(upper)) - 1", "(1 << len(upper)) - 2")],
    ("tlc5940", "open_at_no_current"): [
        ("self.out & self.led_open)", "self.out & self.led_open & Cat(\n"
         "self.dot_correction.word_select(n, 6).any() for n in range(16)))"),
    ],
}  # fmt: skip
# A channel that goes off at once is also off later, and a flag that stays cannot be set anew.
ALSO = {
    ("tlc5940", "latch_in_mid_period"): ["count_past_the_value"],
    ("tlc5942", "flag_of_a_dark_channel"): ["grayscale_of_32"],
}


def experiments(chip):
    methods = vars(get_part(chip).code.probe).items()
    return {name: method.question for name, method in methods if hasattr(method, "question")}


@pytest.mark.parametrize(
    ("chip", "chain"),
    [
        pytest.param(chip, chain, marks=() if chain == 1 and chip in FAMILIES else pytest.mark.slow)
        for chip in PARTS
        for chain in (1, 2)
    ],
)
def test_our_own_cores_follow_the_model_in_every_experiment(probe, chip, chain):
    with uno(chip, chain, f"--open={chain - 1}:7") as board:
        answers = probe(board, chip, "--questions")["questions"]
    ran = {each["question"]: each["follows"] for each in answers if each["follows"]}
    assert ran == {asked.text: "model" for asked in experiments(chip).values()}


@pytest.mark.parametrize(
    ("chip", "name"),
    [
        pytest.param(chip, name, marks=() if chip == "tlc5928" else pytest.mark.slow)
        for chip in FAMILIES
        for name in experiments(chip)
    ],
)
def test_an_experiment_gives_the_other_answer_on_a_core_with_the_other_reading(probe, chip, name):
    with uno(chip, 1, "--open=0:7", planted=OTHER_READINGS[chip, name]) as board:
        answers = probe(board, chip, "--questions")["questions"]
    follows = {each["question"]: each["follows"] for each in answers}
    assert follows[experiments(chip)[name].text] == "other"
    if name != "moment_of_the_load":  # Other experiments depend on that reading.
        differing = {n for n, asked in experiments(chip).items() if follows[asked.text] != "model"}
        assert differing == {name, *ALSO.get((chip, name), ())}


def test_an_experiment_says_what_it_needs(probe):
    with uno("tlc5928") as board:
        (answer,) = probe(board, "tlc5928", "--questions")["questions"]
    assert (answer["follows"], answer["answer"]) == (None, "Not run: it needs an open LED.")


@pytest.mark.parametrize("chip", FAMILIES)
def test_a_chips_page_says_which_choices_have_an_experiment(chip):
    page = (DOCS / f"{chip}.md").read_text("utf-8")
    rows = re.findall(r"^\| (\w+) \|.*\| yes \|$", page, re.M)
    assert set(rows) == {asked.rule for asked in experiments(chip).values()}
