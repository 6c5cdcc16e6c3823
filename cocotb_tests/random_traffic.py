"""Random traffic from power-on, with every output compared with the model after every change."""

import os

import cocotb

from tlcemu.drivers import random_traffic
from tlcemu.suite.bench import bench
from tlcemu.suite.runner import CHANGES, SEED


@cocotb.test
@cocotb.parametrize(traffic=["illegal", "legal"])
async def the_rtl_follows_the_model_through_random_traffic(dut, traffic):
    """The core and the model agree on any order of pin changes and faults (G1, G3, G5, G6)."""
    chip = await bench(dut)
    # A longer chain takes more clocks to fill with known bits.
    bits = chip.part.serial_ports[0].bits * chip.chain
    usual = max(CHANGES[chip.part.family][traffic], 20 * bits)
    changes = int(os.environ.get("TLCEMU_CHANGES", usual))
    chip.context = f"{traffic} traffic of seed {SEED}: "
    await chip.play(random_traffic(chip.part, chip.chain, SEED, changes, traffic == "legal"))
    known = chip.bits_compared / (chip.bits_compared + chip.bits_unknown)
    cocotb.log.info(f"{chip.changes} changes, {chip.bits_compared} bits compared ({known:.1%})")
    assert chip.changes >= changes
    assert known > 0.8
