"""A chain in segments must be the same chain."""

import pytest

from tlcemu.chips import get_part
from tlcemu.drivers import driver_for, random_traffic
from tlcemu.sim.cosim import player_verilog
from tlcemu.sim.cosim.run import cosimulate


def tally(trace, chip, chain):
    return cosimulate({"traffic": trace}, get_part(chip), chain, simulator="icarus").tally


@pytest.mark.parametrize("chip", ["tlc5927", "tlc5928", "tlc5942"])
def test_segments_give_what_one_simulator_gives(chip, monkeypatch):
    trace = random_traffic(chip, 17, seed=2, changes=30_000)
    assert {fault.chip // 8 for fault in trace.faults} >= {0, 1}
    whole = tally(trace, chip, 17)
    monkeypatch.setattr(player_verilog, "SEGMENT", 8)
    assert tally(trace, chip, 17) == whole
    assert whole.mismatches == 0
    assert whole.compared_bits > whole.unknown_bits


def test_a_mismatch_in_a_later_segment_names_its_chip_in_the_whole_chain(monkeypatch):
    driver = driver_for("tlc5928", chain=35)
    driver.write(0xFFFF)
    driver.enable()
    driver.set_fault("led_open", 0x8000, chip=33)
    driver.pulse_latch()
    assert tally(driver.trace(), "tlc5928", 35).mismatches == 0

    monkeypatch.setattr(player_verilog, "_with_faults_of", lambda _, b: b._replace(faults={}))
    first = tally(driver.trace(), "tlc5928", 35).first
    assert (first.chip, first.output, first.model.value, first.rtl.value) == (33, "sout", 1, 0)
