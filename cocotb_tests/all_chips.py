"""The rules that every chip shares."""

import cocotb

from tlcemu.suite.bench import bench
from tlcemu.trace import Trace, Wave, X, Z
from tlcemu.units import US


def recording(**levels):
    """A Trace from each pin's levels at 0, 1, 2 ... microseconds, as text such as `01zx`."""
    names = {"0": 0, "1": 1, "z": Z, "x": X}
    waves = {
        pin: Wave.of(range(0, len(text) * US, US), [names[level] for level in text])
        for pin, text in levels.items()
    }
    return Trace(waves, 0, max(map(len, levels.values())) * US)


async def cleared(dut):
    """Chips whose first shift register holds zeros, that port, and its first latch's output."""
    chip = await bench(dut)
    port = chip.part.serial_ports[0]
    await chip.shift(0, port.bits * chip.chain)
    return chip, port, chip.part.registers[0].output


@cocotb.test()
async def the_serial_output_repeats_the_input_a_register_later(dut):
    """The serial output is the top bit of the shift register (G1)."""
    chip = await bench(dut)
    for port in chip.part.serial_ports:
        await chip.shift(0, port.bits * chip.chain, port.clock)
        await chip.shift(0b1011_0100, 8, port.clock)
        await chip.shift(0, port.bits * chip.chain - 8, port.clock)
        last_chip = ""
        for _ in range(8):
            last_chip += str(chip.each(chip.part.pin(port.output).port)[-1])
            await chip.shift(0, 1, port.clock)
        assert last_chip == "10110100"


@cocotb.test()
async def only_the_rising_clock_edge_shifts(dut):
    """A rising clock edge shifts, and a falling one does not (G1)."""
    chip, port, _ = await cleared(dut)
    output = chip.part.pin(port.output).port
    await chip.shift(1 << port.bits - 2, port.bits - 1)
    assert chip.each(output)[0] == 0
    await chip.set(port.clock, 1)
    assert chip.each(output)[0] == 1
    await chip.set(port.clock, 0)
    assert chip.each(output)[0] == 1


@cocotb.test()
async def the_first_bit_sent_is_the_top_bit_of_the_farthest_chip(dut):
    """The first bit sent ends in the top bit of the farthest chip (G1, G2)."""
    chip, port, latch = await cleared(dut)
    await chip.shift(1, 1)
    await chip.shift(0, port.bits * chip.chain - 1)
    await chip.pulse_latch()
    assert chip.each(latch) == [0] * (chip.chain - 1) + [1 << port.bits - 1]


@cocotb.test()
async def the_last_bit_sent_is_bit_0_of_chip_0(dut):
    """The last bit sent ends in bit 0 of the chip nearest the controller (G1, G2)."""
    chip, _, latch = await cleared(dut)
    await chip.shift(1, 1)
    await chip.pulse_latch()
    assert chip.each(latch) == [1] + [0] * (chip.chain - 1)


@cocotb.test()
async def a_clock_that_a_recording_finds_high_has_not_risen(dut):
    """A pin's first level in a recording is not an edge (G4)."""
    chip, port, latch = await cleared(dut)
    levels = {port.data: "111111", port.clock: "101000", port.latch: "000010"}
    await chip.play(recording(**levels))
    assert chip.each(latch)[0] == 0b1


@cocotb.test()
async def at_one_instant_data_comes_first_then_the_clock_then_the_latch(dut):
    """Changes at one instant apply in the order data, clock, latch (G5)."""
    chip, port, latch = await cleared(dut)
    await chip.play(recording(**{port.data: "010", port.clock: "010", port.latch: "010"}))
    assert chip.each(latch)[0] == 0b1


@cocotb.test()
async def a_floating_or_unknown_pin_keeps_its_level_and_makes_no_edge(dut):
    """A pin with no pull resistor keeps its last level while it is z or x (G7)."""
    chip, port, latch = await cleared(dut)
    levels = {
        port.data: "1zzzzzzxxxxx",
        port.clock: "0x0z01z1x100",
        port.latch: "0000000000010",
    }
    await chip.play(recording(**levels))
    assert chip.each(latch)[0] == 0b1
