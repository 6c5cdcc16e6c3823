import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from tlcemu.errors import TlcemuError
from tlcemu.sim.build import build

HELLO = """\
module top;
  parameter N = 1;
  reg flag = 0;
  initial begin
    #2.5 flag = 1;
    #1 $display("%0d at %0.1f, asked %0d", N, $realtime, $test$plusargs("asked"));
    $finish;
  end
endmodule
"""


@pytest.mark.parametrize("simulator", ["icarus", "verilator"])
def test_a_design_runs_with_its_parameters_plusargs_and_waves(tmp_path, simulator):
    built = build(simulator, {"top.v": HELLO}, "top", parameters={"N": 7}, waves=True)
    result = built.run(plusargs=["+asked"], vcd=tmp_path / "a b.vcd")
    assert result.ok and "7 at 3.5, asked 1" in result.output
    assert "#2500" in (tmp_path / "a b.vcd").read_text()


def test_a_build_is_made_once_for_each_content(tmp_path):
    sources = {"top.v": f"{HELLO}// {tmp_path}\n"}
    with ThreadPoolExecutor(3) as pool:
        builds = list(pool.map(lambda _: build("icarus", sources, "top"), range(3)))
    made = (builds[0].folder / "sim.vvp").stat().st_mtime_ns
    assert all(built.run().ok for built in builds)
    assert (build("icarus", sources, "top").folder / "sim.vvp").stat().st_mtime_ns == made
    assert build("icarus", sources, "top", parameters={"N": 2}).folder != builds[0].folder


@pytest.mark.parametrize("simulator", ["icarus", "verilator"])
def test_a_failed_compile_names_the_file_and_line(simulator):
    with pytest.raises(TlcemuError, match=r"cannot compile top: .*top\.v:2") as caught:
        build(simulator, {"top.v": "module top;\nwire wire;\nendmodule\n"}, "top")
    assert "\n" not in str(caught.value)


def test_a_run_that_never_ends_is_stopped():
    built = build("icarus", {"top.v": "module top; reg a = 0; always #1 a = !a; endmodule"}, "top")
    with pytest.raises(TlcemuError, match=r"did not end within 0\.1 s"):
        built.run(timeout=0.1)


def test_a_missing_compiler_is_named(monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    with pytest.raises(TlcemuError, match=r"needs a C\+\+ compiler"):
        build("verilator", {"top.v": HELLO}, "top")


def test_a_missing_libpython_is_named(monkeypatch):
    monkeypatch.delenv("LIBPYTHON_LOC", raising=False)
    monkeypatch.setattr("find_libpython.find_libpython", lambda: None)
    with pytest.raises(TlcemuError, match="install libpython3"):
        build("icarus", {"top.v": HELLO}, "top", cocotb=True)


def test_building_imports_neither_cocotb_nor_numpy():
    code = "import sys, tlcemu.sim.build; print({'cocotb', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
