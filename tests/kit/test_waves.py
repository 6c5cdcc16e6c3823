"""The chips' state, in the waves of a bench that attached them."""

import re

import pytest

from tlcemu.check import check
from tlcemu.sim import simulate

BOARD = "module board(input sin, sclk, lat, blank); endmodule\n"
TESTS = """\
import cocotb
from cocotb.triggers import Timer
from tlcemu.sim import attach, drive

@cocotb.test()
async def shows(dut):
    controller = drive(dut, "tlc5928", 2)
    chips = attach(dut, "tlc5928", 2)
    await controller.write([0x00FF, 0xA439])
    await controller.enable()
    await Timer(1, "us")
    await controller.set("BLANK", 1)
    chips.power_cycle()
    await Timer(1, "us")
    await controller.write([0x0001, 0x0002])
    await Timer(1, "us")
    chips.write_vcd("own.vcd")
    assert not cocotb.plusargs.get("fail")
"""


def history(path, scope, name):
    """The values of one signal, as written. The file's times must never go back."""
    header, _, body = path.read_text().partition("$enddefinitions")
    times = [int(time) for time in re.findall(r"^#(\d+)", body, re.M)]
    assert times == sorted(set(times))
    code = re.search(rf"{scope} \$end.*?(\S+) {name} ", header, re.S)[1]
    return [
        "x" if "x" in bits else int(bits, 2)
        for bits in re.findall(rf"^b(\w+) {re.escape(code)}$", body, re.M)
    ]


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "board.v").write_text(BOARD)
    (tmp_path / "wave_tests.py").write_text(TESTS)
    return "board.v", "board", "wave_tests.py"


@pytest.mark.parametrize("simulator", ["icarus", pytest.param("verilator", marks=pytest.mark.slow)])
def test_a_failed_run_has_the_chips_in_its_vcd_and_check_still_reads_it(bench, tmp_path, simulator):
    with pytest.raises(AssertionError):
        simulate(*bench, simulator=simulator, vcd="run.vcd", plusargs=["+fail"])
    for name in ("run.vcd", "own.vcd"):
        assert history(tmp_path / name, "chip1", "latch") == ["x", 0xA439, "x", 0x0002]
        assert history(tmp_path / name, "chip0", "out")[:3] == [0, 0x00FF, 0]
        assert check(name, "tlc5928", 2).replay.values == [[0x00FF, 0xA439], [0x0001, 0x0002]]


def test_with_cocotbs_own_waves_each_test_gets_a_file(bench, tmp_path, monkeypatch):
    monkeypatch.setenv("WAVES", "1")
    simulate(*bench)
    assert history(tmp_path / "shows.chips.vcd", "chip1", "latch")[-1] == 0x0002
