"""What programs written against the first release may do, beyond what the manual shows."""

import dataclasses
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from tlcemu.check import Report, check
from tlcemu.drivers import driver_for
from tlcemu.firmware import Firmware
from tlcemu.model import Bits, Latch, Model
from tlcemu.model.bits import Layout
from tlcemu.replay import replay

PANEL = Path(__file__).resolve().parents[2] / "examples/captures/tlc5926-panel.vcd"


@pytest.fixture(scope="module")
def report():
    return check(PANEL, "tlc5926")


def test_a_finding_can_be_saved_as_json(report):
    saved = json.loads(json.dumps([dataclasses.asdict(finding) for finding in report.errors]))
    assert {finding["rule"] for finding in saved} == {"latch-ignored", "pulse-width"}


def test_a_report_can_be_sent_to_another_process(report):
    assert pickle.loads(pickle.dumps(report)).findings == report.findings


def test_the_report_of_a_run_can_be_sent_to_another_process():
    pins = {"SDI": "D11", "CLK": "D13", "LE": "D10", "OE": "D9"}
    with Firmware(PANEL.parents[1] / "firmware/find_open_led.hex", "tlc5927", pins=pins) as board:
        board.run_for("5ms")
        report = board.report()
    assert pickle.loads(pickle.dumps(report)).findings == report.findings


def test_a_report_can_be_built_from_its_first_twelve_arguments(report):
    errors = Report(report.replay, report.errors, (), (), (), None, False, None, None, {}, {}, ())
    assert errors.verdict == "2 errors"


def test_a_first_level_can_be_a_numpy_bool():
    assert Model("tlc5926", levels={"OE": np.False_}).level("OE") == 0


def test_a_latch_takes_its_timestamp_under_either_name():
    latch = Latch(key=160, register="output", bits=Bits(5))
    assert latch == Latch(timestamp=160, register="output", bits=Bits(5)) == (160, "output", (5, 0))
    assert (latch.key, latch.timestamp, latch.time) == (160, 160, 10)
    assert latch._replace(key=320).time == latch._replace(timestamp=320).time == 20
    assert pickle.loads(pickle.dumps(latch)).key == 160


def test_fields_can_be_moved_to_another_layout():
    bits = Bits(0xA0_B0, unknown=0x01_40)
    assert bits.regroup(2, 4, Layout(8, 4), Layout(4)) == Bits(0xAB, 0x04)
    assert Bits(0xAB).regroup(2, 4, Layout(4), Layout(12, 4)) == Bits(0x0A0_0B0)


def test_a_replay_lists_the_mode_switches():
    driver = driver_for("tlc5926")
    driver.set_gain(3)
    run = replay(driver.trace(), "tlc5926")
    rises = run.trace.waves["CLK"].times[1::2].tolist()
    assert [switch.special for switch in run.switches] == [True, False]
    first = run.switches[0]
    assert [Latch(key).time for key in (first.key, first.pick, first.end)] == rises[2:5]
    assert replay(driver_for("tlc5928").trace(), "tlc5928").switches == []


def test_status_loads_and_samples_have_keys():
    driver = driver_for("tlc5928")
    driver.write(1)
    run = replay(driver.trace(), "tlc5928")
    assert run.status_loads[0].key == run.latches[0].key
    assert next(run.samples(["latch"]))["latch"].keys[-1] == run.latches[0].key


def test_a_part_says_whether_it_has_modes_and_which_port_runs_its_pwm():
    parts = [Model(chip).part for chip in ("tlc5926", "tlc5928", "tlc5942", "tlc5940")]
    assert [part.has_modes for part in parts] == [True, False, False, False]
    assert [part.pwm_port and part.pwm_port.clock for part in parts] == [None, None, "GSSCLK", None]
