from pathlib import Path
from xml.etree import ElementTree

import pytest
from cocotb_tools.runner import get_runner

from tlcemu.errors import TlcemuError
from tlcemu.export.cores import chain_verilog
from tlcemu.export.folder import export
from tlcemu.sim import simulate
from tlcemu.sim.build import build, cocotb_result

BOARD = """\
module board (
  input led_sdi, led_clk, led_le, led_oe_n, led_sdo,
  input b_sin, b_sclk, b_lat, b_blank, b_sout,
  input c_gssin, c_gssclk, c_xgslat, c_dcsin, c_dcsclk, c_xdclat, c_blank, c_gssout, c_dcsout,
  input d_sin, d_sclk, d_xlat, d_blank, d_gsclk, d_vprg, d_dcprg, d_sout, d_xerr,
  input e_sin, e_sclk, e_xlat, e_blank, e_gsclk,
  input data, sck, latch,
  output dead_sdi, dead_clk, dead_le, dead_oe_n,
  output [7:4] bus,
  input core_sin, core_sclk, core_lat, core_blank,
  input [31:0] core_led_open, input [1:0] core_hot,
  output core_sout, output [31:0] core_out
);
  assign bus = {2'b00, led_clk, led_sdi};
  tlc5928_chain chain (
    .sin(core_sin), .sclk(core_sclk), .lat(core_lat), .blank(core_blank),
    .led_open(core_led_open), .hot(core_hot), .sout(core_sout), .out(core_out));
endmodule
"""
FAILURES = {
    "fails_on_a_broken_limit": "TWH1: LAT is high for 19 ns, and needs 20 ns",
    "fails_with_another_task_running": "error  status-latched",
    "fails_if_the_design_never_drives_its_pins": "the design never moved the chips' inputs",
    "fails_if_it_ends_at_once": "the design never moved the chips' inputs",
    "fails_if_the_latch_never_comes": "no output latch came within 1 ms",
    "fails_in_two_ways": "give a longer timeout\nno-traffic: the design never moved",
}


@pytest.mark.parametrize("simulator", ["icarus", "verilator"])
def test_the_kit_passes_and_fails_the_right_tests(simulator):
    sources = {"board.v": BOARD, "chain.v": chain_verilog("tlc5928", 2)}
    built = build(simulator, sources, "board", cocotb=True)
    result = built.run("kit_cases", python_path=[Path(__file__).parent], timeout=300)
    assert result.failed.keys() == FAILURES.keys(), result.output
    for name, message in FAILURES.items():
        assert message in result.failed[name]
    assert len(result.passed) == 16
    assert "warning  unwritten" in result.output


WIRES = """\
module inner (input [1:0] latch);
endmodule
module wires (
  input clock, sdi, clk, le, oe_n, sdo, link_in, input [7:0] ui,
  output en, link_out, output [7:0] uo
);
  assign {en, link_out, uo} = {!oe_n, link_in, 1'b0, !le, 2'b00, oe_n, le, clk, sdi};
  inner inner (.latch({le, 1'b0}));
endmodule
"""
WIRING_FAILURES = {
    "fails_on_a_limit_of_the_second_kind_of_chip": "TSU1: SCLK↑ comes 60 ns after LAT↑",
    "fails_on_a_mistake_from_before_a_power_cycle": "tw(L): LE is high for 19 ns",
    "fails_strictly_if_nothing_is_sent_after_a_power_cycle": "latched after the power cycle",
    "fails_strictly_on_a_frame_that_is_one_bit_short": "31 clocks",
}


@pytest.mark.parametrize("simulator", ["icarus", "verilator"])
def test_chips_can_be_wired_and_powered_as_on_a_real_board(simulator):
    built = build(simulator, {"wires.v": WIRES}, "wires", cocotb=True)
    result = built.run("wiring_cases", python_path=[Path(__file__).parent], timeout=300)
    failures = dict(WIRING_FAILURES)
    if simulator == "verilator":
        failures["fails_if_the_design_drives_the_bus_of_the_serial_output"] = "design drives uo"
    assert result.failed.keys() == failures.keys(), result.output
    for name, message in failures.items():
        assert message in result.failed[name]
    assert len(result.passed) == 14


WIRES_VHDL = """\
library ieee; use ieee.std_logic_1164.all;
entity inner is port (latch : in std_logic_vector(1 downto 0)); end;
architecture empty of inner is begin end;

library ieee; use ieee.std_logic_1164.all;
entity wires is port (
  clock, sdi, clk, le, oe_n, sdo, link_in : in std_logic; ui : in std_logic_vector(7 downto 0);
  en, link_out : out std_logic; uo : out std_logic_vector(7 downto 0));
end;
architecture plain of wires is
  signal latch : std_logic_vector(1 downto 0);
begin
  en <= not oe_n;
  link_out <= link_in;
  uo <= '0' & not le & "00" & oe_n & le & clk & sdi;
  latch <= le & '0';
  inner : entity work.inner port map (latch);
end;
"""


@pytest.mark.slow
def test_the_wiring_works_in_vhdl_too(tmp_path, monkeypatch):
    """This needs Debian's ghdl package."""
    (tmp_path / "wires.vhd").write_text(WIRES_VHDL)
    monkeypatch.syspath_prepend(Path(__file__).parent)
    runner, xml = get_runner("ghdl"), tmp_path / "results.xml"
    runner.build(sources=[tmp_path / "wires.vhd"], hdl_toplevel="wires", build_dir=tmp_path)
    with pytest.raises(SystemExit):
        runner.test("wiring_cases", "wires", build_dir=tmp_path, results_xml=str(xml))
    assert cocotb_result(0, "", xml).failed.keys() == WIRING_FAILURES.keys()


TIMED_TEST = """
import cocotb
from tlcemu.sim import drive

@cocotb.test()
async def the_timed_model_reports_a_short(dut):
    controller = drive(dut, "tlc5927")
    await controller.write(0xFFFF)
    await controller.set_fault("led_short", 0x0100)
    assert (await controller.read_status())[0].faulty == (8,)
    assert dut.violations.value == 0
"""


@pytest.mark.parametrize("simulator", ["icarus", "verilator"])
def test_the_driver_drives_a_timed_model(tmp_path, simulator):
    (tmp_path / "timed_test.py").write_text(TIMED_TEST)
    sources = export("tlc5927", tmp_path)[:2]
    simulate(sources, "tlc5927", tmp_path / "timed_test.py", simulator=simulator)


TIMED_RELATIVE_TEST = """
import cocotb
from cocotb.triggers import Timer
from tlcemu.sim import drive

@cocotb.test()
async def the_timed_model_reports_an_open_led_and_heat(dut):
    controller = drive(dut, "tlc5940")
    await controller.set_dot_correction(63)
    await controller.write(4095)
    await controller.set_fault("led_open", 0x0100)
    assert (await controller.read_status())[0].faulty == (8,)
    await Timer(2, "us")
    assert str(dut.xerr_n.value) == "Z"
    await controller.set_fault("hot", 1)
    await Timer(10, "ns")
    assert (dut.xerr_n.value, dut.violations.value) == (0, 0)
"""


def test_the_driver_drives_a_timed_tlc5940(tmp_path):
    (tmp_path / "timed_test.py").write_text(TIMED_RELATIVE_TEST)
    simulate(export("tlc5940", tmp_path)[:2], "tlc5940", tmp_path / "timed_test.py")


@pytest.fixture
def design(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("top.v").write_text(
        "module top #(parameter N = 0); initial if (N) $fatal;\n"
        "`ifdef BAD\n initial if (`BAD == 1) $fatal;\n`endif\nendmodule\n"
    )
    Path("top.vhd").write_text("")
    Path("empty.py").write_text("")


@pytest.mark.parametrize(
    ("arguments", "options", "error", "message"),
    [
        (("none.v", "top"), {}, TlcemuError, "there is no file none.v"),
        (("top.v", "top", "none.py"), {}, TlcemuError, "there is no file none.py"),
        (("top.v", "other"), {}, TlcemuError, "cannot compile other"),
        (("top.v", "top"), {"simulator": "vcs"}, TlcemuError, "unknown simulator 'vcs'"),
        (("top.v", "top"), {"vcd": "top.v"}, TlcemuError, "top.v is also an input"),
        (("top.v", "top"), {"parameters": {"N": 1}}, AssertionError, "ended with status 1"),
        (("top.v", "top", "empty.py"), {}, AssertionError, "no test ran"),
        (("top.v", "top"), {"defines": {"BAD": None}}, AssertionError, "ended with status 1"),
        (("top.v", "top"), {"defines": {"A=1 -o": 1}}, TlcemuError, "not the name of a Verilog"),
        (("top.vhd", "top"), {}, TlcemuError, "top.vhd is VHDL"),
    ],
)
def test_simulate_never_passes_a_run_that_went_wrong(design, arguments, options, error, message):
    with pytest.raises(error, match=message):
        simulate(*arguments, junit_xml="run.xml", **options)
    if "vcd" not in options:
        assert message in ElementTree.parse("run.xml").find("*/testcase/failure").get("message")


def test_junit_xml_has_a_case_for_each_test_or_one_for_a_plain_bench(design):
    def cases():
        found = ElementTree.parse("out/run.xml").iter("testcase")
        return {case.get("name"): case.find("failure") is None for case in found}

    simulate("top.v", "top", defines={"BAD": 2}, junit_xml="out/run.xml")
    assert cases() == {"simulation": True}
    Path("two.py").write_text(
        "import cocotb\n@cocotb.test\nasync def good(dut): pass\n"
        "@cocotb.test\nasync def bad(dut): assert False\n"
    )
    with pytest.raises(AssertionError, match="bad: "):
        simulate("top.v", "top", "two.py", junit_xml="out/run.xml")
    assert cases() == {"good": True, "bad": False}


@pytest.mark.parametrize(
    ("signal", "error", "message"),
    [
        ("SIGKILL", TlcemuError, r"^Icarus Verilog was killed \(SIGKILL\) before it finished"),
        ("SIGTERM", AssertionError, "SimFailure|shut down|status 1"),
    ],
)
def test_a_killed_simulator_is_no_pass(design, signal, error, message):
    Path("dies.py").write_text(
        "import cocotb, signal\nfrom cocotb.triggers import Timer\n@cocotb.test\n"
        f"async def dies(dut):\n    await Timer(1)\n    signal.raise_signal(signal.{signal})\n"
        "    await Timer(1)\n    await Timer(1)\n"
    )
    with pytest.raises(error, match=message):
        simulate("top.v", "top", "dies.py")
