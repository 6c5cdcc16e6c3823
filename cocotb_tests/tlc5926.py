"""The TLC5926 and its family. Tables, figures and sections are those of TI's SLVS677C.

Words are written for 16 channels. `chip.fit` cuts them down for a part that has fewer.
"""

import cocotb

from tlcemu.chips.tlc5926.facts import gain
from tlcemu.suite.all_chips import recording
from tlcemu.suite.bench import bench


async def clocks(chip, oe, le="", sdi=""):
    """One clock for each digit of `oe`, with the pins at those levels. The others default to 0."""
    for oe_level, le_level, bit in zip(oe, le.ljust(99, "0"), sdi.ljust(99, "0"), strict=False):
        await chip.set("OE", int(oe_level))
        await chip.set("LE", int(le_level))
        await chip.shift(int(bit), 1)


async def lit(dut, word, **faults):
    chip = await bench(dut, **faults)
    await chip.write(chip.fit(word))
    await chip.enable()
    return chip


async def status(chip):
    """Chip 0's error status, read in Special mode, which it does not leave."""
    await chip.switch_mode(special=True)
    await clocks(chip, oe="000")
    await chip.set("OE", 1)
    return await chip.shift_out(chip.channels)


async def heat(chip, **faults):
    """Heat that comes and goes with no clock running."""
    await chip.fault(**{kind: chip.fit(value) for kind, value in faults.items()})
    await chip.fault(**dict.fromkeys(faults, 0))


@cocotb.test()
async def at_power_on_the_mode_is_normal_with_full_gain_and_no_thermal_flag(dut):
    """The chip starts in Normal mode with configuration 0xFF, and its data is unknown (A1, G3)."""
    chip = await bench(dut)
    assert (chip.special, chip.gain_code, chip.out) == (0, 0xFF, 0x0000)
    assert (chip.unknown("latch"), chip.unknown("sdo")) == (chip.all_on, 1)
    await chip.enable()
    assert chip.unknown("out") == chip.all_on
    await chip.write(chip.all_on)
    assert (chip.out, chip.gain_code) == (chip.all_on, 0xFF)
    assert await status(chip) == chip.all_on


@cocotb.test()
async def at_power_on_no_switch_is_under_way(dut):
    """No mode switch is pending at power-on, so LE latches at once (A4, G3)."""
    chip = await bench(dut)
    await clocks(chip, oe="0111", le="1111", sdi="1011")
    assert chip.special == 0
    assert chip.unknown("latch") == chip.fit(0xFFF0)


@cocotb.test()
async def at_power_on_heat_is_remembered_before_the_first_clock(dut):
    """Heat sets the thermal flags even if no clock has ever come (A13)."""
    chip = await bench(dut)
    await heat(chip, hot=1)
    await chip.write(chip.all_on)
    assert await status(chip) == 0x0000


@cocotb.test()
async def the_ports_have_a_bit_for_each_channel(dut):
    """A TLC5916 or TLC5917 has the same ports as the others, but 8 bits wide (E5)."""
    chip = await bench(dut)
    width = {"tlc5926": 16, "tlc5927": 16, "tlc5916": 8, "tlc5917": 8}[chip.part.name]
    chain = len(dut.hot)
    for port in ("led_open", "led_short", "hot_channel", "out", "latch"):
        assert len(dut[port]) == width * chain
    assert len(dut.gain_code) == 8 * chain


@cocotb.test()
async def figure_7_lights_its_word_once_it_is_latched_and_enabled(dut):
    """LE latches the word, and a channel is on when its bit is 1 and OE is low (A2, A3, E1)."""
    chip = await bench(dut)
    await chip.write(0x0000)
    # The second word is that of Figure 1 in SLVS695C.
    word = {16: 0b1010_0100_0011_1001, 8: 0b1011_1001}[chip.channels]
    await chip.shift(word, chip.channels)
    assert (chip.latch, chip.sdo) == (0x0000, 1)
    await chip.pulse_latch()
    assert (chip.latch, chip.out) == (word, 0x0000)
    await chip.enable()
    assert chip.out == word


@cocotb.test()
async def table_4_holds_row_by_row(dut):
    """The latch follows the shift register while LE is high, and OE gates it (A2, A3)."""
    chip = await lit(dut, 0xA4A9)
    for clk, le, oe, sdi, out, sdo in (
        (1, 1, 0, 1, 0x4953, 0),
        (1, 0, 0, 0, 0x4953, 1),
        (1, 1, 0, 1, 0x254D, 0),
        (0, 0, 0, 0, 0x254D, 0),
        (0, 0, 1, 0, 0x0000, 0),
    ):
        if clk:
            await chip.set("CLK", 0)
        for pin, level in (("LE", le), ("OE", oe), ("SDI", sdi), ("CLK", clk)):
            await chip.set(pin, level)
        assert (chip.out, chip.sdo) == (chip.fit(out), sdo)


@cocotb.test()
async def the_latch_follows_while_le_is_high_and_keeps_what_it_had(dut):
    """The latch is transparent while LE is high, and holds when LE falls (A2)."""
    chip = await lit(dut, 0x0000)
    await chip.shift(0b11, 2)
    await chip.set("LE", 1)
    assert chip.out == 0b11
    await chip.shift(0b01, 2)
    assert chip.out == 0b1101
    await chip.set("LE", 0)
    await chip.shift(0xFF, 8)
    assert chip.out == 0b1101


@cocotb.test()
async def oe_lights_the_latch_during_a_switch_and_in_special_mode(dut):
    """A channel is on when its latch bit is 1 and OE is low, in any mode (A3)."""
    chip = await lit(dut, 0xA439)
    await clocks(chip, oe="10")
    assert chip.out == chip.fit(0xA439)
    await clocks(chip, oe="1")
    assert chip.out == 0x0000
    await chip.enable()
    assert chip.out == chip.fit(0xA439)
    await clocks(chip, oe="11", le="10")
    await chip.enable()
    assert (chip.special, chip.out) == (1, chip.fit(0xA439))


@cocotb.test()
async def a_floating_oe_reads_high_and_a_floating_le_low(dut):
    """The chip pulls a floating OE high and a floating LE low (G7)."""
    chip = await lit(dut, 0x0001)
    await chip.play(recording(OE="00000z", LE="01zzzz", CLK="000100"))
    assert (chip.latch, chip.out) == (0x0001, 0x0000)


@cocotb.test()
async def a_one_clock_pulse_of_oe_starts_a_switch_even_inside_a_frame(dut):
    """OE reading 1, 0, 1 on three clocks starts a mode switch, intended or not (A4)."""
    chip = await lit(dut, 0x0000)
    await clocks(chip, oe="1111111111111101", sdi="1111111111111111")
    await chip.pulse_latch()
    assert chip.latch == 0x0000


@cocotb.test()
async def no_other_pattern_of_oe_starts_a_switch(dut):
    """Only the samples 1, 0, 1 of OE start a mode switch (A4)."""
    chip = await bench(dut)
    for samples in ("000", "001", "011", "111", "110", "100", "1001"):
        await clocks(chip, oe="000" + samples + samples[-1] * 2, le="1" * 9)
        assert chip.special == 0


@cocotb.test()
async def a_pulse_of_oe_between_two_clocks_is_not_seen(dut):
    """OE is sampled only at rising edges of CLK (A4)."""
    chip = await bench(dut)
    await chip.enable()
    await chip.blank()
    await clocks(chip, oe="1111", le="1111")
    assert chip.special == 0


@cocotb.test()
async def edge_5_of_one_switch_can_be_edge_3_of_the_next(dut):
    """OE is sampled during a switch too, so switches overlap and LE stays blocked (A4, A6)."""
    chip = await lit(dut, 0xA439)
    await clocks(chip, oe="10101", le="00011")
    assert (chip.special, chip.gain_code, chip.latch) == (1, 0xFF, chip.fit(0xA439))
    await clocks(chip, oe="11", le="00")
    assert (chip.special, chip.gain_code, chip.latch) == (0, 0xFF, chip.fit(0xA439))


@cocotb.test()
async def only_the_fourth_clock_of_a_switch_decides_the_next_mode(dut):
    """LE at edge 4 picks the mode: high is Special and low is Normal (A5)."""
    chip = await bench(dut)
    for before, le, after in ((0, "0", 0), (0, "1", 1), (1, "1", 1), (1, "0", 0)):
        await clocks(chip, oe="101")
        await chip.set("LE", int(le))
        assert chip.special == before
        await chip.set("CLK", 1)
        assert chip.special == after
        await clocks(chip, oe="1")
        assert chip.special == after


@cocotb.test()
async def le_latches_nothing_from_edge_3_to_edge_5_and_shifting_goes_on(dut):
    """LE is blocked from edge 3 to edge 5 of a switch, while shifting continues (A6)."""
    chip = await lit(dut, 0x0104)
    await clocks(chip, oe="101", sdi="101")
    for _ in ("edge 4", "edge 5"):
        await chip.pulse_latch()
        assert chip.latch == chip.fit(0x0104)
        await clocks(chip, oe="1", sdi="1")
    await chip.pulse_latch()
    assert chip.latch == chip.fit(0x2097)


@cocotb.test()
async def le_that_is_high_after_edge_5_opens_the_latch_of_the_new_mode(dut):
    """After edge 5, a high LE makes the latch of the new mode transparent (A6)."""
    chip = await lit(dut, 0x0104)
    await clocks(chip, oe="1011", le="0001", sdi="1011")
    assert (chip.gain_code, chip.latch) == (0xFF, chip.fit(0x0104))
    await clocks(chip, oe="1", le="1", sdi="0")
    assert (chip.gain_code, chip.latch) == (0x96, chip.fit(0x0104))
    await clocks(chip, oe="10111", le="00001", sdi="00001")
    assert (chip.gain_code, chip.latch) == (0x96, chip.fit(0x12C1))


@cocotb.test()
async def le_that_is_high_at_edge_3_keeps_the_word_from_before_it(dut):
    """If LE is high at edge 3, the latch keeps the word from before that shift (A7)."""
    chip = await lit(dut, 0x0001)
    await clocks(chip, oe="10", le="11")
    assert chip.latch == 0x0004
    await clocks(chip, oe="111", le="100")
    assert chip.latch == 0x0004


@cocotb.test()
async def in_special_mode_le_takes_the_low_byte_as_the_configuration(dut):
    """In Special mode LE opens the configuration latch, and the output latch holds (A8)."""
    chip = await lit(dut, 0xA439)
    await chip.switch_mode(special=True)
    await chip.shift(0xC35A, 16)
    assert chip.gain_code == 0xFF
    await chip.set("LE", 1)
    assert (chip.gain_code, chip.latch) == (0x5A, chip.fit(0xA439))
    await chip.shift(1, 1)
    assert (chip.gain_code, chip.latch) == (0xB5, chip.fit(0xA439))
    await chip.set("LE", 0)
    await chip.write(chip.fit(0x1234))
    assert (chip.special, chip.gain_code, chip.latch) == (0, 0xB5, chip.fit(0x1234))


@cocotb.test()
async def table_5_gives_the_gains_of_the_three_examples(dut):
    """The configuration holds CM, HC and CC0 to CC5, which set the gain (A8, A9)."""
    chip = await bench(dut)
    for cm, hc, cc0_to_cc5, code, current_gain in (
        ("1", "1", "111111", 0xFF, 127 / 128),
        ("1", "1", "000000", 0x03, 1 / 2),
        ("0", "0", "000000", 0x00, 1 / 12),
        ("1", "1", "100000", 0x07, 3 / 4),  # Equation 7: CC0 is the top bit of D.
    ):
        await chip.switch_mode(special=True)
        await clocks(chip, oe="1" * 8, sdi=(cm + hc + cc0_to_cc5)[::-1])
        await chip.pulse_latch()
        assert chip.gain_code == code
        assert abs(gain(chip.gain_code) - current_gain) < 1e-9


@cocotb.test()
async def the_default_gain_gives_52_ma_at_360_ohms_and_26_ma_at_720(dut):
    """The current is 1.26 V / Rext × 15 × gain (A14, E4)."""
    chip = await bench(dut)
    current_ma = chip.part.electrical.current_ma
    assert [round(current_ma(ohms, chip.gain_code)) for ohms in (360, 720)] == [52, 26]


@cocotb.test()
async def each_chip_of_a_chain_takes_its_own_word_and_gain(dut):
    """Chip 0 is nearest the controller, and each chip has its own configuration (G2, A8, E3)."""
    chip = await lit(dut, 0x0000)
    words = chip.per_chip(*map(chip.fit, (0x8001, 0x0FF0, 0x1234)))
    codes = chip.per_chip(0x03, 0xFC, 0x81)
    await chip.write(words)
    await chip.set_gain(codes)
    assert (chip.each("out"), chip.each("gain_code")) == (words, codes)


@cocotb.test()
async def the_third_low_sample_loads_the_status_and_the_first_two_shift(dut):
    """In Special mode, the third clock in a row with OE low loads the status (A10, E2)."""
    chip = await lit(dut, 0x84A1)
    await chip.switch_mode(special=True)
    await chip.shift(1 << chip.channels - 2, chip.channels)
    for sdo in (1, 0, 1, 1):
        await clocks(chip, oe="0")
        assert chip.sdo == sdo
    await chip.set("OE", 1)
    assert await chip.shift_out(chip.channels) == chip.fit(0x84A1)


@cocotb.test()
async def two_low_samples_load_nothing(dut):
    """The first two clocks with OE low shift as usual (A10)."""
    chip = await lit(dut, 0xFFFF)
    await chip.switch_mode(special=True)
    await chip.shift(0x0104, 16)
    await clocks(chip, oe="001", sdi="101")
    assert await chip.shift_out(chip.channels) == chip.fit(0x0825)


@cocotb.test()
async def a_low_sample_from_before_the_mode_changed_counts(dut):
    """The three low samples of OE may begin in either mode (A10)."""
    chip = await lit(dut, 0x84A1)
    await clocks(chip, oe="101000", le="000100")
    await chip.set("OE", 1)
    assert await chip.shift_out(chip.channels) == chip.fit(0x84A1)


@cocotb.test()
async def normal_mode_shifts_however_long_oe_is_low(dut):
    """The status is loaded only in Special mode (A10)."""
    chip = await lit(dut, 0xFFFF)
    await chip.shift(0x1234, 16)
    assert await chip.shift_out(chip.channels) == chip.fit(0x1234)


@cocotb.test()
async def table_1_gives_0_for_dark_and_for_open_channels(dut):
    """A status bit is 1 only for a channel that is on and healthy (A11)."""
    chip = await lit(dut, 0x00FF, led_open=0x0F0F)
    assert chip.out == 0x00FF
    assert await status(chip) == 0x00F0


@cocotb.test()
async def table_2_reports_shorts_only_on_the_parts_that_detect_them(dut):
    """A shorted LED reads 0 on a TLC5927 or TLC5917, and the other parts miss it (A11, E2)."""
    chip = await lit(dut, 0x00FF, led_short=0x0F0F)
    assert chip.out == 0x00FF
    assert await status(chip) == (0x00FF if chip.part.name in ("tlc5926", "tlc5916") else 0x00F0)


@cocotb.test()
async def a_repaired_led_reads_healthy_at_the_next_load(dut):
    """Opens and shorts are sampled at each loading edge, and are not remembered (A11)."""
    chip = await lit(dut, 0xFFFF, led_open=0x8080, led_short=0x4040)
    await chip.switch_mode(special=True)
    await clocks(chip, oe="000")
    await chip.fault(led_open=0x0001, led_short=0)
    assert chip.sdo == 0
    await clocks(chip, oe="0")
    await chip.fault(led_open=0x0002)
    await chip.set("OE", 1)
    assert await chip.shift_out(chip.channels) == chip.fit(0xFFFE)


@cocotb.test()
async def a_fault_shows_in_the_status_of_its_own_chip_alone(dut):
    """Each chip has its own fault inputs, and reports only those (G6, A11)."""
    chip = await lit(dut, 0x0FF0)
    await chip.set_fault("led_open", 0x0021, chip.chain - 1)
    *others, last = await chip.read_status()
    assert (last.word, last.faulty) == (chip.fit(0x0FD0), (5,))
    assert all((other.word, other.faulty) == (chip.fit(0x0FF0), ()) for other in others)
    assert len(others) == chip.chain - 1
    assert (chip.special, chip.out) == (0, chip.fit(0x0FF0))


@cocotb.test()
async def table_3_global_heat_turns_all_off_and_zeroes_every_status_bit(dut):
    """Global heat turns all channels off and sets all thermal flags (A12)."""
    chip = await lit(dut, 0xFFFF)
    await chip.fault(hot=1)
    assert chip.out == 0x0000
    await chip.fault(hot=0)
    assert chip.out == chip.all_on
    assert await status(chip) == 0x0000


@cocotb.test()
async def table_3_a_hot_channel_turns_off_and_zeroes_its_own_bit(dut):
    """A hot channel turns off, sets its own flag, and relights when it cools (A12)."""
    chip = await lit(dut, 0xFFFF)
    even, odd = chip.fit(0x5555), chip.fit(0xAAAA)
    for hot, cool in ((even, odd), (odd, even)):
        await chip.fault(hot_channel=hot)
        assert chip.out == cool
        await chip.fault(hot_channel=0)
        assert chip.out == chip.all_on
        assert await status(chip) == cool
        await chip.switch_mode(special=False)
        await chip.enable()


@cocotb.test()
async def a_hot_channel_is_flagged_only_while_it_is_latched_on_and_enabled(dut):
    """A hot channel sets its flag only while its latch bit is 1 and OE is low (A12)."""
    chip = await lit(dut, 0x00FF)
    await heat(chip, hot_channel=0x0F01)
    await chip.blank()
    await chip.write(chip.all_on)
    await heat(chip, hot_channel=0xF0F0)
    assert await status(chip) == chip.fit(0xFFFE)


@cocotb.test()
async def global_heat_flags_channels_that_are_off(dut):
    """Global heat sets the flags of all channels, on or off (A12)."""
    chip = await bench(dut)
    await chip.write(0x0000)
    await heat(chip, hot=1)
    await chip.write(chip.all_on)
    assert await status(chip) == 0x0000


@cocotb.test()
async def thermal_flags_last_until_a_switch_picks_normal_from_either_mode(dut):
    """Thermal flags stay set until a mode switch picks Normal mode (A13)."""
    chip = await lit(dut, 0xFFFF)
    for faults, flagged in (({"hot_channel": 0x0180}, chip.fit(0xFE7F)), ({"hot": 1}, 0x0000)):
        await chip.enable()
        await heat(chip, **faults)
        await heat(chip, **faults)
        assert [await status(chip), await status(chip)] == [flagged, flagged]
        await chip.switch_mode(special=False)
        assert await status(chip) == chip.all_on
        await chip.switch_mode(special=False)
        await chip.enable()
        await heat(chip, **faults)
        await chip.switch_mode(special=False)
        assert await status(chip) == chip.all_on


@cocotb.test()
async def it_is_edge_4_that_clears_the_thermal_flags(dut):
    """The flags clear at edge 4 of the switch, so later heat sets them again (A13)."""
    chip = await lit(dut, 0xFFFF)
    await clocks(chip, oe="101")
    await chip.enable()
    await heat(chip, hot=1, hot_channel=0x0001)
    await clocks(chip, oe="1")
    await chip.enable()
    await heat(chip, hot_channel=0x0002)
    await clocks(chip, oe="1")
    assert await status(chip) == chip.fit(0xFFFD)


@cocotb.test()
async def heat_that_outlasts_the_switch_sets_the_flags_again(dut):
    """Heat that is still present sets the flags again as soon as they clear (A13)."""
    chip = await lit(dut, 0xFFFF, hot=1)
    await chip.switch_mode(special=False)
    await chip.fault(hot=0)
    assert await status(chip) == 0x0000
    await chip.fault(hot_channel=0x0010)
    await clocks(chip, oe="1010")
    await chip.fault(hot_channel=0)
    await clocks(chip, oe="0")
    assert await status(chip) == chip.fit(0xFFEF)
