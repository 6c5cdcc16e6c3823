"""The TLC5940. Tables and figures are those of TI's SLVS515C."""

import cocotb

from tlcemu.suite.all_chips import recording
from tlcemu.suite.bench import bench

FACTORY = [0x3F] * 16
# OUT15's value starts with a 1, and OUT4's ends with a 0.
DOT_CORRECTION = [2 * n + 10 for n in range(16)]


def padded(values):
    return [*values, *[0] * (16 - len(values))]


def packed(values, width):
    return sum(value << width * n for n, value in enumerate(values))


async def send(chip, values, width=12):
    """Shifts the same values into every chip, with no extra clock and no latch."""
    for _ in range(chip.chain):
        await chip.shift(packed(values, width), 16 * width)


async def started(dut, values, **faults):
    """Chips with grayscale `values` whose BLANK has just fallen."""
    chip = await bench(dut, **faults)
    await send(chip, values)
    await chip.pulse_latch()
    await chip.enable()
    return chip


async def flags(chip):
    """Chip 0's open flags and thermal flag, once a status load is due."""
    await chip.shift(0, 1)
    return await chip.shift_out(16), await chip.shift_out(1)


@cocotb.test()
async def at_power_on_only_the_eeprom_and_blanked_channels_are_known(dut):
    """The registers are unknown at power-on, and the EEPROM holds 0x3F (D21, D17, G3)."""
    chip = await bench(dut)
    assert (chip.out, chip.xerr, chip.fields("dot_correction")) == (0, 0, FACTORY)
    assert (chip.unknown("grayscale"), chip.unknown("sout")) == (2**192 - 1, 1)
    await chip.set("DCPRG", 1)
    assert chip.unknown("dot_correction") == 2**96 - 1
    await chip.enable()
    await chip.count(1)
    assert chip.unknown("out") == 0xFFFF


@cocotb.test()
async def an_xlat_that_starts_high_latches_nothing(dut):
    """An XLAT that is high from the start counts as low, and no status load is due (D21)."""
    chip = await bench(dut)
    await chip.play(recording(XLAT="11100", SIN="11111", SCLK="01001"))
    assert (chip.unknown("grayscale"), chip.model.latches) == (2**192 - 1, [])
    await chip.play(recording(XLAT="010", SCLK="000"))
    assert chip.unknown("grayscale") == 2**192 - 4


@cocotb.test()
async def figure_15_shifts_only_the_upper_half_while_vprg_is_high(dut):
    """With VPRG high SIN reaches SOUT in 96 clocks, and the lower half stands still (D1, D2)."""
    chip = await bench(dut)
    await send(chip, [0xA5C, *[0] * 6, 0x801])
    await chip.set("VPRG", 1)
    await chip.shift(0b1011 << 92, 96)
    assert await chip.shift_out(4) == 0b1011
    await chip.set("VPRG", 0)
    await chip.pulse_latch()
    assert chip.fields("grayscale") == padded([0xA5C, *[0] * 6, 0x801])


@cocotb.test()
async def a_change_of_vprg_alters_no_bit(dut):
    """SOUT is bit 191 in both modes, and VPRG moves nothing (D1, D3)."""
    chip = await bench(dut)
    values = [1, *[0] * 6, 0x7FF, *[0] * 7, 0x800]
    await send(chip, values)
    for level in (1, 0):
        await chip.set("VPRG", level)
        assert chip.sout == 1
    await chip.pulse_latch()
    assert chip.fields("grayscale") == values


@cocotb.test()
async def figure_13_sends_the_farthest_out15_first(dut):
    """Grayscale takes bits 191 to 0 and dot correction bits 191 to 96, top bit first (D4, G2)."""
    chip = await bench(dut)
    await chip.set("DCPRG", 1)
    far = chip.chain - 1
    await chip.set("VPRG", 1)
    await chip.shift(0b100001 << 96 * chip.chain - 6 | 0b000110, 96 * chip.chain)
    await chip.pulse_latch()
    assert chip.each("dot_correction")[far] >> 90 == 0b100001
    assert chip.fields("dot_correction")[:15] == [0b000110, *[0] * 14]
    await chip.set("VPRG", 0)
    await chip.shift(0x801 << 192 * chip.chain - 12 | 0x006, 192 * chip.chain)
    await chip.pulse_latch()
    assert chip.each("grayscale")[far] >> 180 == 0x801
    assert chip.fields("grayscale")[:15] == [0x006, *[0] * 14]


@cocotb.test()
async def a_register_follows_the_shift_register_while_xlat_is_high(dut):
    """The registers are transparent from XLAT↑ to XLAT↓, whatever BLANK is (D5)."""
    chip = await bench(dut)
    await send(chip, [0b101])
    await chip.enable()
    await chip.set("XLAT", 1)
    assert chip.grayscale == 0b101
    await chip.shift(1, 1)
    assert chip.grayscale == 0b1011
    await chip.set("XLAT", 0)
    await chip.shift(0b11, 2)
    assert chip.grayscale == 0b1011


@cocotb.test()
async def vprg_at_the_rise_of_xlat_picks_the_register_for_the_whole_pulse(dut):
    """VPRG may change while XLAT is high, and the same register stays open (D6, D2, D5)."""
    chip = await bench(dut)
    await chip.set("DCPRG", 1)
    await send(chip, [*[0] * 7, 0x800])
    await chip.set("VPRG", 1)
    await chip.set("XLAT", 1)
    await chip.set("VPRG", 0)
    await chip.shift(0, 1)
    await chip.set("XLAT", 0)
    assert (chip.dot_correction, chip.unknown("grayscale")) == (0b1, 2**192 - 1)
    await chip.set("XLAT", 1)
    await chip.set("VPRG", 1)
    await chip.shift(1, 1)
    await chip.set("XLAT", 0)
    assert (chip.dot_correction, chip.grayscale) == (0b1, 0b11 << 96)


@cocotb.test()
async def only_a_grayscale_latch_while_lit_finds_open_leds(dut):
    """XLAT↓ flags the channels that are on and open, and leaves the shift register (D7, D22)."""
    chip = await started(dut, [9, 1, 0, 9, 9], led_open=0b01111)
    await chip.count(2)
    await chip.pulse_latch()
    assert chip.fields("grayscale") == padded([9, 1, 0, 9, 9])
    await chip.blank()
    await chip.fault(led_open=0)
    await chip.set("VPRG", 1)
    await chip.pulse_latch()
    await chip.set("VPRG", 0)
    assert await flags(chip) == (0b01001, 0)


@cocotb.test()
async def a_latch_with_blank_high_clears_the_open_flags(dut):
    """With BLANK high no channel is on, so all flags are 0 (D7)."""
    chip = await started(dut, [9] * 16, led_open=0xFFFF)
    await chip.count(1)
    await chip.pulse_latch()
    await chip.blank()
    await chip.pulse_latch()
    assert await flags(chip) == (0x0000, 0)


@cocotb.test()
async def figure_19_lays_out_the_status_word(dut):
    """The next SCLK↑ loads the flags, `hot` and the dot correction, and SIN as bit 0 (D8, D9)."""
    chip = await bench(dut, led_open=0x8002)
    await chip.set_dot_correction([DOT_CORRECTION] * chip.chain)
    await send(chip, [5] * 16)
    await chip.pulse_latch()
    await chip.enable()
    await chip.count(1)
    await chip.pulse_latch()
    await chip.fault(hot=1)
    await chip.set("XLAT", 1)
    await chip.shift(1, 1)
    status = 0x8002 << 176 | 1 << 175 | packed(DOT_CORRECTION, 6) << 72
    # Every chip but the first takes the top bit of OUT15's value, which is 0.
    assert chip.each("grayscale") == [status | 1, *[status] * (chip.chain - 1)]
    await chip.shift(0, 1)
    assert chip.grayscale == (status | 1) << 1 & 2**192 - 1


@cocotb.test()
async def frames_latch_the_same_with_or_without_the_extra_clock(dut):
    """The extra clock is the one that loads the status, and no frame needs it (D10)."""
    chip = await bench(dut, led_open=0xFFFF, hot=1)
    await send(chip, padded([]))
    await chip.pulse_latch()
    for extra, values in ((0, [0xFED, *[0] * 14, 0x9AB]), (1, [0x123, *[0] * 14, 0xC00])):
        await chip.shift(0, extra)
        await send(chip, values)
        await chip.pulse_latch()
        assert chip.each("grayscale") == [packed(values, 12)] * chip.chain
    # Without it, a host reads the old bit 191 first, and then the status.
    assert await chip.shift_out(18) == 0b1 << 17 | 0b1


@cocotb.test()
async def dot_correction_straight_after_grayscale_loses_its_first_bit(dut):
    """With VPRG high, the load drops SIN. A spare clock in front is the cure (D11)."""
    chip = await bench(dut)
    await chip.set_dot_correction([DOT_CORRECTION] * chip.chain)
    for spare, out15 in ((0, 0b001000), (1, 0b101000)):
        await send(chip, [])
        await chip.pulse_latch()
        await chip.set("VPRG", 1)
        await chip.shift(0, spare)
        await send(chip, DOT_CORRECTION, 6)
        await chip.pulse_latch()
        await chip.set("VPRG", 0)
        assert chip.each("dot_correction")[-1] == packed([*DOT_CORRECTION[:15], out15], 6)


@cocotb.test()
async def table_3_turns_all_channels_off_while_blank_is_high(dut):
    """BLANK needs no clock and holds the count at 0. GSCLK works in both modes (D12)."""
    chip = await started(dut, [2, 3])
    await chip.set("VPRG", 1)
    assert chip.out == 0b00
    await chip.count(2)
    assert chip.out == 0b11
    await chip.blank()
    assert chip.out == 0b00
    await chip.count(5)
    await chip.enable()
    assert chip.out == 0b00
    for out in (0b11, 0b11, 0b10, 0b00):
        await chip.count(1)
        assert chip.out == out


@cocotb.test()
async def figure_21_ends_the_period_at_edge_4096(dut):
    """A value is on for that many clocks. Edge 4096 ends all, and nothing wraps (D13, D14, D15)."""
    chip = await started(dut, [0, 1, 2048, 4094, 4095, 4000])
    await chip.count(1)
    assert chip.out == 0b111110
    await chip.count(1)
    assert chip.out == 0b111100
    await send(chip, [0, 1, 2048, 4094, 4095, 0])
    await chip.pulse_latch()
    for clocks, out in (
        (2046, 0b111100),
        (1, 0b111000),
        (2045, 0b111000),
        (1, 0b110000),
        (1, 0b000000),
        (3, 0b000000),
    ):
        await chip.count(clocks)
        assert chip.out == out


@cocotb.test()
async def a_latch_in_mid_period_lights_nothing_and_can_leave_a_channel_on(dut):
    """Only edge 1 lights a channel, and only an equal value turns it off (D15)."""
    chip = await started(dut, [0, 2, 50, 50, 50])
    await chip.count(5)
    await send(chip, [50, 50, 4, 5, 7])
    await chip.pulse_latch()
    assert chip.out == 0b11100
    for clocks, out in ((1, 0b10100), (1, 0b10100), (1, 0b00100), (60, 0b00100)):
        await chip.count(clocks)
        assert chip.out == out


@cocotb.test()
async def table_4_picks_the_dot_correction_by_dcprg(dut):
    """DCPRG selects the register or the EEPROM at once, and never writes the EEPROM (D16, D17)."""
    chip = await bench(dut)
    await chip.set("VPRG", 1)
    await send(chip, DOT_CORRECTION, 6)
    await chip.pulse_latch()
    for vprg in (1, 0):
        await chip.set("VPRG", vprg)
        for dcprg, values in ((0, FACTORY), (1, DOT_CORRECTION), (0, FACTORY)):
            await chip.set("DCPRG", dcprg)
            assert chip.fields("dot_correction") == values


@cocotb.test()
async def table_2_pulls_xerr_low_for_heat_or_a_lit_open_led(dut):
    """XERR holds nothing, BLANK masks open LEDs, and heat turns nothing off (D18, D19, G6)."""
    chip = await started(dut, [2, 9])
    await chip.set_fault("led_open", 0b101, chip.chain - 1)
    others = [0] * (chip.chain - 1)
    assert chip.each("xerr") == [*others, 0]
    await chip.count(1)
    assert chip.each("xerr") == [*others, 1]
    await chip.count(2)
    assert chip.each("xerr") == [*others, 0]
    await chip.fault(hot=1, led_open=0xFFFF)
    assert (chip.xerr, chip.out) == (1, 0b10)
    await chip.blank()
    assert chip.xerr == 1
    await chip.fault(hot=0)
    assert chip.xerr == 0


@cocotb.test()
async def a_channel_trimmed_to_zero_is_on_and_is_seen_open_at_once(dut):
    """`out` ignores dot correction, and the logic needs no on-time to see an open (D20, D22)."""
    chip = await bench(dut, led_open=0b1)
    await chip.set_dot_correction(0)
    await chip.write(1)
    await chip.enable()
    await chip.set("GSCLK", 1)
    assert (chip.out, chip.xerr) == (0xFFFF, 1)
    await chip.pulse_latch()
    assert await flags(chip) == (0b1, 0)
    current_ma = chip.part.electrical.current_ma
    assert [round(current_ma(640, trim)) for trim in (63, chip.dot_correction)] == [61, 0]


@cocotb.test()
async def at_one_instant_blank_comes_before_the_fall_of_xlat(dut):
    """BLANK and VPRG change before XLAT falls or a clock rises, and GSCLK before SCLK (D23)."""
    chip = await started(dut, [1] * 16, led_open=0xFFFF)
    await chip.play(recording(GSCLK="0100", XLAT="0010", BLANK="0001", SCLK="00001"))
    assert chip.sout == 0
    # The open register gets its first 1 at the instant of edge 1, which is too late for it.
    await chip.play(recording(XLAT="0111", BLANK="1100", GSCLK="0001", SCLK="0001", SIN="0001"))
    assert (chip.out & 1, chip.grayscale & 0xFFF) == (0, 1)


@cocotb.test()
async def the_driver_reads_each_chips_open_leds_and_heat(dut):
    """A latch while lit, the extra clock and a frame bring out every chip's status (D7, D10)."""
    chip = await bench(dut)
    await chip.write(7)
    await chip.set_fault("led_open", 0x8020)
    await chip.set_fault("hot", 1, chip.chain - 1)
    statuses = await chip.read_status()
    assert [each.faulty for each in statuses] == [(5, 15), *[()] * (chip.chain - 1)]
    assert [each.hot for each in statuses] == [*[False] * (chip.chain - 1), True]
    assert chip.fields("grayscale") == [7] * 16
