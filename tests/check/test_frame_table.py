"""The frame table, and the one estimate of a chain's length."""

import pytest

from tests.check.pins import Pins
from tlcemu.capture import write_vcd
from tlcemu.check import check
from tlcemu.sim.cosim.run import captured
from tlcemu.units import NS, US


def table(pins):
    traffic = pins.check().traffic
    return traffic.frames[traffic.port]


def test_the_table_has_the_clocks_and_the_new_bits_of_each_latch():
    frames = table(Pins("tlc5928", 2).frame().frame(clocks=20).frame(clocks=40).latch())
    assert frames.clocks.tolist() == [32, 20, 40, 0]
    assert frames.new_clocks.tolist() == [32, 20, 40, 0]


def test_a_configuration_needs_only_8_clocks_for_the_farthest_chip():
    pins = Pins("tlc5926", 2).frame().switch(True).frame(clocks=14).frame(clocks=24)
    assert table(pins).needed.tolist() == [32, 24, 24]


def test_a_status_load_leaves_no_earlier_bit_in_the_shift_register():
    pins = Pins("tlc5926").switch(True).sample(0, 0, 0).set("OE", 1).frame(clocks=5)
    assert table(pins).new_clocks.tolist() == [5]


def test_clocks_in_the_other_mode_bring_no_new_bits():
    pins = Pins("tlc5940", VPRG=1).shift(100).set("VPRG", 0).frame(clocks=92)
    assert (table(pins).clocks.tolist(), table(pins).new_clocks.tolist()) == ([192], [92])


def test_the_table_says_how_long_each_word_was_shown():
    pins = Pins("tlc5928").frame(1).frame(2).pulse("BLANK", 0, 50 * US).frame(3)
    assert table(pins.pulse("BLANK", 0, 7 * US)).shown.tolist() == [0, 50 * US, 7 * US]


def test_grayscale_is_shown_only_from_the_first_pwm_clock():
    pins = Pins("tlc5940").frame(1).pulse("BLANK", 0).frame(2).set("BLANK", 0)
    assert table(pins.pulse("GSCLK").set("BLANK", 1)).shown.tolist() == [0, 6 * US]


@pytest.mark.parametrize("chain", [1, 2])
def test_check_and_cosim_take_a_ringing_clock_for_the_same_chain(tmp_path, chain):
    pins = Pins("tlc5928", chain, BLANK=0)
    for _ in range(4):
        for bit in range(16 * chain):
            pins.set("SIN", bit % 3 % 2).pulse("SCLK")
            pins.set("SCLK", 1, 30 * NS).set("SCLK", 0, 30 * NS)
        pins.latch()
    write_vcd(path := tmp_path / "ringing.vcd", pins.trace())
    assert captured(path, pins.part, None, {}).chain == check(path, "tlc5928").chain == chain
