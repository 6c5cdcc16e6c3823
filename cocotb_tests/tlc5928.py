"""The TLC5928. Tables and figures are those of TI's SBVS120E."""

import cocotb

from tlcemu.suite.bench import bench


async def lit(dut, word, **faults):
    chip = await bench(dut, **faults)
    await chip.write(word)
    await chip.enable()
    return chip


async def status(chip, word):
    """Latches `word`, and returns the status of chip 0 that comes out behind it."""
    await chip.write(word)
    return await chip.shift_out(16)


@cocotb.test()
async def at_power_on_nothing_is_known_but_that_blank_turns_all_off(dut):
    """The registers are unknown at power-on, but a blanked channel is off (G3, B1)."""
    chip = await bench(dut)
    assert (chip.out, chip.unknown("latch"), chip.unknown("sout")) == (0x0000, 0xFFFF, 1)
    await chip.write(0xA439)
    assert (chip.latch, chip.unknown("sout")) == (0xA439, 1)
    await chip.enable()
    assert chip.out == 0xA439


@cocotb.test()
async def at_power_on_a_short_frame_makes_only_its_own_bits_known(dut):
    """A bit stays unknown until it has been written (G3)."""
    chip = await bench(dut)
    await chip.enable()
    assert chip.unknown("out") == 0xFFFF
    await chip.shift(0x5A, 8)
    await chip.pulse_latch()
    assert chip.unknown("out") == 0xFF00


@cocotb.test()
async def table_2_lights_the_ones_of_the_latch_while_blank_is_low(dut):
    """A channel is on when its latch bit is 1 and BLANK is low (B1, G2)."""
    chip = await lit(dut, 0x0000)
    for word in (0xA439, 0x5BC6):
        await chip.write(word)
        assert chip.out == word
        await chip.blank()
        assert (chip.latch, chip.out) == (word, 0x0000)
        await chip.enable()
        assert chip.out == word


@cocotb.test()
async def each_chip_of_a_chain_takes_its_own_word(dut):
    """Chip 0 is nearest the controller, and each chip latches its own word (G2)."""
    chip = await lit(dut, 0x0000)
    words = chip.per_chip(0x8001, 0x0FF0, 0x1234)
    await chip.write(words)
    assert chip.each("out") == words


@cocotb.test()
async def neither_heat_nor_an_open_led_turns_anything_off(dut):
    """Faults are only reported, and turn no channel off (B1)."""
    chip = await lit(dut, 0xA439, hot=1, led_open=0xFFFF)
    assert chip.out == 0xA439


@cocotb.test()
async def figure_18_latches_and_shows_status_bit_15_with_no_clock(dut):
    """When LAT rises, the latch takes the word and the shift register takes the status (B2)."""
    chip = await lit(dut, 0x8000, led_open=0x8000)
    await chip.shift(0x1234, 16)
    assert (chip.out, chip.sout) == (0x8000, 0)
    await chip.set("LAT", 1)
    assert (chip.out, chip.sout) == (0x1234, 1)


@cocotb.test()
async def the_level_of_lat_does_not_matter(dut):
    """Only the rising edge of LAT acts (B2)."""
    chip = await lit(dut, 0x00FF)
    await chip.shift(0x1234, 16)
    await chip.set("LAT", 1)
    await chip.shift(0xA439, 16)
    await chip.set("LAT", 0)
    assert chip.out == 0x1234
    assert await chip.shift_out(16) == 0xA439


@cocotb.test()
async def latching_twice_turns_on_just_the_open_leds(dut):
    """A second LAT with no data in between latches the status word (B3)."""
    chip = await lit(dut, 0x0FF0, led_open=0x0081)
    await chip.write(0x0FF0)
    await chip.pulse_latch()
    assert chip.out == 0x0080
    assert await chip.shift_out(16) == 0x0080


@cocotb.test()
async def a_short_frame_lights_what_is_left_of_the_status(dut):
    """A short frame leaves status bits in the shift register, and LAT latches them (B2, B3)."""
    chip = await lit(dut, 0x00FF, led_open=0x0004)
    await chip.write(0x00FF)
    await chip.shift(0b1001, 4)
    await chip.pulse_latch()
    assert chip.out == 0x0049


@cocotb.test()
async def table_3_reports_1_for_a_channel_that_is_on_and_open(dut):
    """A status bit is 1 when its channel is on and open (B4)."""
    chip = await lit(dut, 0x00FF, led_open=0x0F0F)
    assert await status(chip, 0xFF00) == 0x000F
    await chip.fault(led_open=0xF0F0)
    assert await status(chip, 0x0000) == 0xF000


@cocotb.test()
async def table_3_sets_every_bit_while_the_chip_is_hot(dut):
    """All status bits are 1 while the chip is hot (B4)."""
    chip = await lit(dut, 0x00FF, led_open=0x0001, hot=1)
    assert await status(chip, 0x00FF) == 0xFFFF
    await chip.fault(hot=0)
    assert await status(chip, 0x00FF) == 0x0001


@cocotb.test()
async def blank_holds_the_status_from_just_before_it_rose(dut):
    """The status is held from the rise of BLANK until its fall (B4)."""
    chip = await lit(dut, 0xFFFF, led_open=0x8421)
    await chip.blank()
    await chip.fault(led_open=0x0000, hot=1)
    assert [await status(chip, 0x0000), await status(chip, 0x0000)] == [0x8421, 0x8421]
    await chip.enable()
    await chip.blank()
    await chip.fault(hot=0)
    assert await status(chip, 0x0000) == 0xFFFF
    await chip.enable()
    assert await status(chip, 0x0000) == 0x0000


@cocotb.test()
async def a_loaded_status_is_not_changed_by_what_happens_next(dut):
    """The status is copied when LAT rises, and later faults do not alter the copy (B2, B4)."""
    chip = await lit(dut, 0xFFFF, led_open=0x8421)
    await chip.write(0xFFFF)
    await chip.fault(led_open=0x1248, hot=1)
    await chip.blank()
    assert await chip.shift_out(16) == 0x8421


@cocotb.test()
async def with_blank_low_the_status_describes_the_outputs_before_the_latch(dut):
    """With BLANK low, LAT loads the status of the outputs from before its edge (B5)."""
    chip = await lit(dut, 0x00FF, led_open=0xFFFF)
    assert await status(chip, 0xFF00) == 0x00FF


@cocotb.test()
async def the_logic_does_not_wait_a_microsecond_to_find_an_open_led(dut):
    """The 1 µs that open detection needs is a rule of the checker, not of the logic (B6)."""
    chip = await bench(dut, led_open=0x0004)
    await chip.write(0x00FF)
    await chip.enable()
    await chip.set("BLANK", 1, after=20_000)
    assert await status(chip, 0x00FF) == 0x0004


@cocotb.test()
async def a_fault_shows_in_the_status_of_its_own_chip_alone(dut):
    """Each chip has its own fault inputs, and reports only those (G6, B4)."""
    chip = await lit(dut, 0x0FF0)
    healthy = [(0x0000, (), False)] * (chip.chain - 1)
    await chip.set_fault("led_open", 0x0021, chip.chain - 1)
    assert await chip.read_status() == [*healthy, (0x0020, (5,), False)]
    await chip.set_fault("led_open", 0, chip.chain - 1)
    await chip.set_fault("hot", 1, 0)
    assert await chip.read_status() == [(0xFFFF, (), True), *healthy]
    assert chip.out == 0x0FF0
