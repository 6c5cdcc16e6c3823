"""The TLC5942. Tables and figures are those of TI's datasheet."""

from itertools import pairwise

import cocotb

from tlcemu.suite.bench import bench
from tlcemu.units import NS

# Grayscale and on-time in ns at 30 MHz. The datasheet misprints those of 2047 and 4094.
TABLE_3 = {
    0: 0,
    1: 33,
    2: 67,
    3: 100,
    2047: 68233,
    2048: 68267,
    2049: 68300,
    4093: 136433,
    4094: 136467,
    4095: 136500,
}
# Dot correction and mA, where the resistor sets 50 mA.
TABLE_2 = {0: 0.0, 1: 0.4, 2: 0.8, 125: 49.2, 126: 49.6, 127: 50.0}


def frame(chip, values):
    """The same values for every chip: OUT0 first, and 0 for the rest."""
    return [[*values, *[0] * (16 - len(values))]] * chip.chain


async def started(dut, values, **options):
    """Chips with grayscale `values` whose BLANK has just fallen."""
    chip = await bench(dut, **options)
    await chip.write(frame(chip, values))
    await chip.enable()
    return chip


async def status(chip):
    """Chip 0's open flags and thermal flag. The grayscale latch is lost."""
    await chip.blank()
    await chip.pulse_latch()
    await chip.shift(0, 1)
    return await chip.shift_out(16), await chip.shift_out(1)


@cocotb.test()
async def at_power_on_nothing_is_known_but_that_blank_turns_all_off(dut):
    """The registers are unknown at power-on, but a blanked channel is off (G3, C4)."""
    chip = await bench(dut)
    assert chip.out == 0x0000
    assert (chip.unknown("grayscale"), chip.unknown("dot_correction")) == (2**192 - 1, 2**112 - 1)
    assert (chip.unknown("gssout"), chip.unknown("dcsout")) == (1, 1)
    await chip.run_period(clocks=0)
    await chip.enable()
    assert chip.out == 0x0000
    await chip.shift(0, 1)
    assert chip.unknown("out") == 0xFFFF


@cocotb.test()
async def at_power_on_no_shutdown_is_pending_and_the_open_flags_are_unknown(dut):
    """The chip starts with no shutdown, and with unknown open flags (G3, C8, C10)."""
    chip = await bench(dut)
    await chip.write(4095)
    await chip.enable()
    await chip.shift(0, 1)
    assert (chip.out, chip.unknown("gssout")) == (0xFFFF, 1)
    await chip.shift(0, 16)
    assert chip.gssout == 0


@cocotb.test()
async def figure_22_sends_out15_first_in_fields_of_12_bits(dut):
    """OUTn has bits 12n+11 to 12n of the grayscale register, which XGSLAT latches (C1, C2)."""
    chip = await bench(dut)
    await chip.write(0)
    await chip.shift(0x801_7FE, 24)
    await chip.shift(0xA5C, 168)
    await chip.pulse_latch()
    assert chip.fields("grayscale") == [0xA5C, *[0] * 13, 0x7FE, 0x801]


@cocotb.test()
async def figure_23_sends_out15_first_in_fields_of_7_bits(dut):
    """OUTn has bits 7n+6 to 7n of the dot-correction register, which XDCLAT latches (C1, C2)."""
    chip = await bench(dut)
    await chip.set_dot_correction(0)
    await chip.shift(0b1000001_0111110, 14, "DCSCLK")
    await chip.shift(0b1100101, 98, "DCSCLK")
    await chip.pulse_latch("XDCLAT")
    assert chip.fields("dot_correction") == [0b1100101, *[0] * 13, 0b0111110, 0b1000001]


@cocotb.test()
async def each_chip_of_a_chain_takes_its_own_values(dut):
    """Chip 0 is nearest the controller, and each chip latches its own values (G2, C1)."""
    chip = await bench(dut)
    await chip.write(chip.per_chip([0x123, *[0] * 15], [0, 0x456, *[0] * 14]))
    await chip.set_dot_correction(chip.per_chip([0x7F, *[0] * 15], [0, 0x01, *[0] * 14]))
    assert chip.each("grayscale") == chip.per_chip(0x123, 0x456_000)
    assert chip.each("dot_correction") == chip.per_chip(0x7F, 0x80)


@cocotb.test()
async def each_latch_acts_on_its_own_rising_edge_alone(dut):
    """XGSLAT and XDCLAT each copy their own shift register when they rise (C2)."""
    chip = await bench(dut)
    await chip.write(0)
    await chip.set_dot_correction(0)
    await chip.shift(0b101, 3, "DCSCLK")
    await chip.shift(0b011, 192 * chip.chain + 1, "GSSCLK")
    await chip.set("XGSLAT", 1)
    assert (chip.grayscale, chip.dot_correction) == (0b011, 0)
    await chip.set("XDCLAT", 1)
    assert (chip.grayscale, chip.dot_correction) == (0b011, 0b101)
    for latch in ("XGSLAT", "XDCLAT"):
        await chip.shift(0b11, 2, latch)
        await chip.set(latch, 0)
    assert (chip.grayscale, chip.dot_correction) == (0b011, 0b101)


@cocotb.test()
async def the_clocks_of_a_period_also_shift_in_the_next_frame(dut):
    """GSSCLK is both the shift clock and the PWM clock (C3)."""
    chip = await bench(dut)
    await chip.write(frame(chip, [4095]))
    await chip.run_period(next_frame=frame(chip, [7, 8]), clocks=192 * chip.chain + 16)
    assert 0x0001 in {out for _, out in chip.lit}
    assert chip.grayscale == 0x008_007


@cocotb.test()
async def blank_turns_all_off_at_once_and_holds_the_count_at_0(dut):
    """BLANK high turns all channels off with no clock, and holds the count at 0 (C4)."""
    chip = await started(dut, [2, 4095])
    await chip.shift(0, 2)
    assert chip.out == 0b11
    await chip.blank()
    assert chip.out == 0b00
    await chip.shift(0, 5)
    await chip.enable()
    assert chip.out == 0b00
    await chip.shift(0, 2)
    assert chip.out == 0b11


@cocotb.test()
async def figure_21_keeps_a_channel_on_up_to_the_edge_that_its_value_counts(dut):
    """After the k-th clock, a channel is on if k is at most its grayscale value (C5)."""
    chip = await started(dut, [0, 1, 2, 3])
    for out in (0b1110, 0b1100, 0b1000, 0b0000):
        await chip.set("GSSCLK", 1)
        assert chip.out == out
        await chip.set("GSSCLK", 0)
        assert chip.out == out


@cocotb.test()
async def table_3_gives_the_on_times_and_the_count_does_not_wrap(dut):
    """A channel is on for as many clocks as its value, and only once a period (C5, C6)."""
    chip = await started(dut, list(TABLE_3), clock_hz=30e6)
    await chip.shift(0, 4095)
    assert chip.out == 1 << 9
    await chip.shift(0, 1)
    assert chip.out == 0
    # Far enough for a counter of 13 bits to wrap, too.
    await chip.shift(0, 4100 if chip.chain == 1 else 40)
    for channel, expected_ns in enumerate(TABLE_3.values()):
        on = sum(end - start for (start, out), (end, _) in pairwise(chip.lit) if out >> channel & 1)
        # The driver rounds the period up to 33,334 ps.
        assert abs(on * (100_000 / 3) / 33_334 / NS - expected_ns) < 0.5
    await chip.blank()
    await chip.enable()
    await chip.shift(0, 1)
    assert chip.out == 0b11_1111_1110


@cocotb.test()
async def grayscale_latched_in_mid_period_takes_effect_at_the_next_clock(dut):
    """Grayscale latched in mid-period reaches the outputs at the next clock (C7)."""
    chip = await started(dut, [1, 4095])
    await chip.shift(0x000_FFF, 192 + 1)
    await chip.pulse_latch()
    assert (chip.grayscale, chip.out) == (0x000_FFF, 0b10)
    await chip.shift(0, 1)
    assert chip.out == 0b01


@cocotb.test()
async def table_4_flags_channels_that_are_open_and_on_after_edge_33(dut):
    """Edge 33 flags each channel that is on and open (C8)."""
    chip = await started(dut, [0, 32, 33, 34, 4095, 4095], led_open=0xFFDF)
    await chip.shift(0, 33)
    assert await status(chip) == (0b01_1100, 0)


@cocotb.test()
async def only_edge_33_looks_for_open_leds(dut):
    """The open flags are taken at edge 33, and at no other edge (C8)."""
    chip = await started(dut, [4095] * 16, led_open=0x000F)
    await chip.shift(0, 32)
    await chip.fault(led_open=0x8421)
    await chip.shift(0, 1)
    await chip.fault(led_open=0xF000)
    await chip.shift(0, 100)
    assert await status(chip) == (0x8421, 0)


@cocotb.test()
async def open_flags_are_held_until_the_next_edge_33(dut):
    """The open flags are held until the next period reaches edge 33 (C8)."""
    chip = await started(dut, [4095] * 16, led_open=0x7BDE)
    await chip.shift(0, 33)
    await chip.fault(led_open=0x0001)
    await chip.run_period(clocks=32)
    assert (await chip.read_status())[0].word == 0x7BDE
    await chip.run_period(clocks=33)
    assert await status(chip) == (0x0001, 0)


@cocotb.test()
async def a_channel_that_is_shut_down_is_not_flagged_open(dut):
    """A channel that heat has shut down is off, and so is not flagged open (C8, C10)."""
    chip = await started(dut, [4095] * 16, led_open=0xFFFF)
    await chip.fault(hot=1)
    await chip.fault(hot=0)
    await chip.shift(0, 33)
    assert await status(chip) == (0x0000, 0)


@cocotb.test()
async def figure_24_puts_the_status_in_the_top_17_bits_on_the_first_clock(dut):
    """The first clock after XGSLAT falls puts the status in the top 17 bits (C9)."""
    chip = await started(dut, [4095] * 16, led_open=0x2005)
    await chip.shift(0, 33)
    await chip.write(4095)
    assert chip.gssout == 1
    await chip.shift(0, 1)
    assert await chip.shift_out(20) == 0b0010_0000_0000_0101_0_111


@cocotb.test()
async def the_status_waits_for_xgslat_to_fall_and_is_loaded_once(dut):
    """The status is loaded once, at the first clock after XGSLAT has fallen (C9)."""
    chip = await started(dut, [4095] * 16)
    await chip.shift(0, 33)
    await chip.blank()
    await chip.shift(2 ** (192 * chip.chain + 1) - 1, 192 * chip.chain + 1)
    await chip.set("XGSLAT", 1)
    assert await chip.shift_out(4) == 0b1111
    await chip.set("XGSLAT", 0)
    await chip.pulse_latch()
    assert await chip.shift_out(20) == 0b1_0000_0000_0000_0000_0_11


@cocotb.test()
async def a_status_load_at_edge_33_takes_the_flags_from_before_it(dut):
    """A status load takes the open flags as they were before its edge (C8, C9)."""
    chip = await started(dut, [4095] * 16, led_open=0x00F0)
    await chip.shift(0, 33)
    await chip.blank()
    await chip.shift(2 ** (192 * chip.chain) - 1, 192 * chip.chain)
    await chip.fault(led_open=0x0F00)
    await chip.enable()
    await chip.shift(2**32 - 1, 32)
    await chip.pulse_latch()
    await chip.shift(0, 1)
    assert await chip.shift_out(16) == 0x00F0
    assert await status(chip) == (0x0F00, 0)


@cocotb.test()
async def table_4_sets_the_thermal_flag_only_while_the_chip_is_hot(dut):
    """Status bit 175 shows whether the chip is hot at the loading edge (C9)."""
    chip = await started(dut, [4095] * 16)
    await chip.shift(0, 33)
    await chip.fault(hot=1)
    assert await status(chip) == (0x0000, 1)
    await chip.fault(hot=0)
    assert await status(chip) == (0x0000, 0)


@cocotb.test()
async def a_fault_shows_in_the_status_of_its_own_chip_alone(dut):
    """Each chip has its own fault inputs, and reports only those (G6, C9)."""
    chip = await started(dut, [4095] * 16)
    await chip.set_fault("led_open", 0x8020, chip.chain - 1)
    await chip.run_period(clocks=33)
    await chip.set_fault("hot", 1, chip.chain - 1)
    healthy = [(0x0000, (), False)] * (chip.chain - 1)
    assert await chip.read_status() == [*healthy, (0x8020, (5, 15), True)]
    assert chip.fields("grayscale") == [4095] * 16


@cocotb.test()
async def heat_turns_all_off_at_once_and_until_blank_falls_on_a_cool_chip(dut):
    """Heat turns all channels off until BLANK falls on a chip that has cooled (C10)."""
    chip = await started(dut, [4095] * 16)
    await chip.shift(0, 1)
    for _ in range(2):
        await chip.fault(hot=1)
        assert chip.out == 0x0000
        await chip.fault(hot=0)
        await chip.shift(0, 1)
        assert chip.out == 0x0000
    await chip.blank()
    await chip.enable()
    await chip.shift(0, 1)
    assert chip.out == 0xFFFF


@cocotb.test()
async def blank_falling_on_a_hot_chip_does_not_end_the_shutdown(dut):
    """A fall of BLANK ends the shutdown only if the chip is no longer hot (C10)."""
    chip = await started(dut, [4095] * 16, hot=1)
    await chip.fault(hot=0)
    await chip.shift(0, 1)
    assert chip.out == 0x0000
    await chip.fault(hot=1)
    await chip.blank()
    await chip.fault(hot=0)
    await chip.enable()
    await chip.shift(0, 1)
    assert chip.out == 0xFFFF


@cocotb.test()
async def table_2_sets_the_current_and_leaves_the_switch_and_open_detection_alone(dut):
    """Dot correction sets only the current, and plays no part in open detection (C11, C8)."""
    chip = await started(dut, [4095] * 6, led_open=0x0001)
    await chip.set_dot_correction(frame(chip, list(TABLE_2)))
    await chip.shift(0, 33)
    assert chip.out == 0b11_1111
    currents = [chip.part.electrical.current_ma(984, dc) for dc in chip.fields("dot_correction")]
    assert [round(ma, 1) for ma in currents[:6]] == list(TABLE_2.values())
    assert await status(chip) == (0x0001, 0)
