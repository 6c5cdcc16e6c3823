"""What the cocotb suite's random traffic reaches, and that the measure can tell."""

import pytest

from evidence.coverage import read_counts
from evidence.reach import faults, reach
from evidence.reach.tlc5926 import mode_switch
from evidence.reach.tlc5942 import grayscale
from tlcemu.chips import PARTS
from tlcemu.drivers import driver_for, random_traffic, scenario
from tlcemu.suite.runner import CHANGES


# The TLC5926 gets the same traffic as the TLC5927, and has fewer goals.
@pytest.mark.parametrize(
    ("chip", "goals"),
    [("tlc5927", [56, 49]), ("tlc5928", [17]), ("tlc5940", [12, 6, 17]), ("tlc5942", [10, 17])],
)
def test_random_traffic_reaches_every_switch_step_fault_and_corner_value(chip, goals):
    part = PARTS[chip]
    found = reach(random_traffic(part, 1, 1, CHANGES[part.family]["illegal"]), part)
    assert [goal.missed for goal in found] == [set()] * len(goals)
    assert [len(goal.reached) for goal in found] == goals


def test_one_switch_to_special_mode_takes_five_steps():
    driver = driver_for("tlc5926")
    driver.switch_mode(special=True)
    assert mode_switch(driver.trace(), driver.part).reached == {
        (("no switch", "00"), 0, 1, 0),
        (("no switch", "01"), 0, 0, 0),
        (("no switch", "10"), 0, 1, 0),
        (("after edge 3", "01"), 0, 1, 1),
        (("after edge 4", "11"), 1, 1, 0),
    }


def test_only_a_fault_that_changes_a_pin_counts():
    assert faults(scenario("tlc5927"), PARTS["tlc5927"]).reached == {
        ("led_open", 5),
        ("led_short", 12),
        ("hot_channel", 9),
    }
    driver = driver_for("tlc5928")
    driver.write(0x0001)
    driver.set_fault("led_open", 0x0003)
    driver.read_status()
    assert faults(driver.trace(), driver.part).reached == {("led_open", 0)}


def test_a_grayscale_value_counts_only_if_the_period_sees_it_end():
    driver = driver_for("tlc5942")
    driver.write([[0, 1, 32, 33, *[4095] * 12]])
    driver.run_period(clocks=33)
    assert grayscale(driver.trace(), driver.part).reached == {0, 1, 32}


def test_verilators_coverage_file_is_read_by_scope_and_transition():
    text = (
        "# SystemC::Coverage-3\n"
        "C '\x01f\x02a.v\x01o\x02out[3]:0->1\x01h\x02top' 12\n"
        "C '\x01f\x02a.v\x01o\x02out[3]:1->0\x01h\x02top' 0\n"
    )
    assert dict(read_counts(text)) == {("top", "out[3]:0->1"): 12, ("top", "out[3]:1->0"): 0}
