"""Every test of the suite runs, however it is declared, under pytest and under make."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tlcemu.chips import PARTS
from tlcemu.export.cores import core_verilog
from tlcemu.suite.runner import Design, Stage, cocotb_tests_in, modules

ROOT = Path(__file__).resolve().parents[1]
PLANTED = """\
import cocotb

@cocotb.test()
async def plain(dut): assert False

@cocotb.test
async def no_parentheses(dut): assert False

@cocotb.test(timeout_time=1, timeout_unit="us")
async def with_a_timeout(dut): assert False

@cocotb.test()
@cocotb.parametrize(n=[1, 2])
async def with_parameters(dut, n): assert n == 1
"""
FAILING = {"plain", "no_parentheses", "with_a_timeout", "with_parameters/n=2"}


def make(folder, *settings):
    command = ["make", "-C", ROOT / "cocotb_tests", "CHIP=tlc5928", *settings]
    command += [f"SIM_BUILD={folder / 'build'}", f"COCOTB_RESULTS_FILE={folder / 'results.xml'}"]
    env = {**os.environ, "PYTHONPATH": str(folder), "MAKEFLAGS": ""}
    return subprocess.run(command, capture_output=True, text=True, env=env)


def test_a_failing_test_fails_the_run_however_it_is_declared(tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text(PLANTED)
    monkeypatch.syspath_prepend(tmp_path)
    stage = Stage("planted", ("planted",))
    result = Design(PARTS["tlc5928"], 1, "icarus").run(stage)
    assert (set(result.failed), result.passed) == (FAILING, ("with_parameters/n=1",))
    assert set(stage.tests) == {*FAILING, *result.passed}

    made = make(tmp_path, "COCOTB_TEST_MODULES=planted")
    assert made.returncode and "TESTS=5 PASS=1 FAIL=4" in made.stdout


def test_every_module_that_has_cocotb_tests_is_in_the_suite():
    present = {f"tlcemu.suite.{path.stem}" for path in (ROOT / "cocotb_tests").glob("[a-z]*.py")}
    in_the_suite = {module for part in PARTS.values() for module in modules(part)}
    assert {module for module in present if cocotb_tests_in(module)} == in_the_suite


def test_make_takes_a_chain_waves_and_a_filter(tmp_path):
    made = make(tmp_path, "CHAIN=4", "WAVES=1", "COCOTB_TEST_FILTER=power_on|(own_word)")
    assert made.returncode == 0 and "TESTS=3 PASS=3" in made.stdout, made.stdout + made.stderr
    assert (tmp_path / "build/tlc5928_chain.fst").stat().st_size > 1000


@pytest.mark.parametrize(
    ("setting", "message"),
    [("COCOTB_TEST_FILTER=nonesuch", "No test ran"), ("CHIP=tlc1", "unknown chip 'tlc1'")],
)
def test_make_fails_if_it_has_nothing_to_run(tmp_path, setting, message):
    made = make(tmp_path, setting)
    assert made.returncode and message in made.stderr


def test_make_takes_verilog_of_your_own_and_any_python_that_has_tlcemu(tmp_path):
    text = core_verilog("tlc5928").replace("tlc5928_core(", "mine(")
    (tmp_path / "mine.v").write_text(text.replace("latch & led_open", "led_open"))
    settings = [f"VERILOG={tmp_path / 'mine.v'}", f"PYTHON={sys.executable}"]
    made = make(tmp_path, *settings, "COCOTB_TEST_FILTER=table_3")
    assert made.returncode and "sout is 0x1 in the RTL and 0x0 in the model" in made.stdout


@pytest.mark.slow
@pytest.mark.parametrize("simulator", ["icarus", "verilator"])
def test_make_runs_the_whole_suite(tmp_path, simulator):
    count = sum(len(cocotb_tests_in(module)) for module in modules(PARTS["tlc5928"]))
    made = make(tmp_path, f"SIM={simulator}")
    assert made.returncode == 0 and f"TESTS={count} PASS={count}" in made.stdout
