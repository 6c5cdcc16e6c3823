"""The exported cores as files: their ports, and the tools that must take them as they are."""

import json
import re
import subprocess
import sys

import pytest

from tlcemu import process
from tlcemu.boards.toolchain import yowasp
from tlcemu.chips import PARTS
from tlcemu.errors import TlcemuError
from tlcemu.export.cores import chain_verilog, core_verilog
from tlcemu.sim import tools

SDI_PORTS = (
    "sdi clk le oe_n led_open[16] led_short[16] hot hot_channel[16]",
    "sdo out[16] gain_code[8] special latch[16]",
)
PORTS = {
    **dict.fromkeys(("tlc5916", "tlc5917"), tuple(s.replace("16", "8") for s in SDI_PORTS)),
    "tlc5926": SDI_PORTS,
    "tlc5927": SDI_PORTS,
    "tlc5928": ("sin sclk lat blank led_open[16] hot", "sout out[16] latch[16]"),
    "tlc5940": (
        "sin sclk xlat blank gsclk vprg dcprg led_open[16] hot",
        "sout xerr out[16] dot_correction[96] grayscale[192]",
    ),
    "tlc5942": (
        "gssin gssclk xgslat dcsin dcsclk xdclat blank led_open[16] hot",
        "gssout dcsout out[16] dot_correction[112] grayscale[192]",
    ),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cores")
    for chip in PARTS:
        (folder / f"{chip}_core.v").write_text(core_verilog(chip))
    return folder


@pytest.fixture(scope="module")
def netlist(folder):
    """Yosys's reading of all the files at once, which must give no warning."""
    script = (
        f"read_verilog {' '.join(f'{chip}_core.v' for chip in PARTS)}; hierarchy -check; "
        "proc; flatten; opt -fast; check -assert; write_json all.json"
    )
    yowasp.run("yosys", "-q", "-e", ".", "-p", script, cwd=folder)
    return json.loads((folder / "all.json").read_text())["modules"]


@pytest.mark.parametrize("chip", PARTS)
def test_the_ports_are_these_and_in_this_order(chip, netlist):
    ports = [
        (port["direction"], name + f"[{len(port['bits'])}]".replace("[1]", ""))
        for name, port in netlist[f"{chip}_core"]["ports"].items()
    ]
    inputs, outputs = (names.split() for names in PORTS[chip])
    assert ports == [("input", name) for name in inputs] + [("output", name) for name in outputs]


@pytest.mark.parametrize(
    ("chip", "clocks"),
    [
        ("tlc5926", {"clk", "le", "hot"}),
        ("tlc5927", {"clk", "le", "hot"}),
        ("tlc5928", {"sclk", "lat", "blank"}),
        ("tlc5916", {"clk", "le", "hot"}),
        ("tlc5940", {"sclk", "xlat", "gsclk"}),
        ("tlc5942", {"gssclk", "xgslat", "dcsclk", "xdclat", "blank", "hot"}),
    ],
)
def test_all_state_is_in_flip_flops_that_inputs_clock_directly(chip, clocks, netlist):
    module = netlist[f"{chip}_core"]
    inputs = {port["bits"][0]: name for name, port in module["ports"].items()}
    cells = module["cells"].values()
    assert {inputs[c["connections"]["CLK"][0]] for c in cells if "dff" in c["type"]} == clocks
    assert [
        c["type"] for c in cells if not re.fullmatch(r"\$(?!.*(latch|mem))\w+", c["type"])
    ] == []


@pytest.mark.parametrize("timescale", ["", "`timescale 1ns/1ps"])
@pytest.mark.parametrize("bench_first", [False, True])
@pytest.mark.parametrize("strictness", [[], ["-Wall"]])
def test_verilator_gives_no_warning(timescale, bench_first, strictness, folder, tmp_path):
    instances = "".join(f"{chip}_core {chip}();" for chip in PARTS)
    bench = tmp_path / "top.v"
    bench.write_text(
        f"{timescale}\n// verilator lint_off PINMISSING\nmodule top; {instances} endmodule\n"
    )
    cores = sorted(folder.glob("*.v"))
    files = [bench, *cores] if bench_first else [*cores, bench]
    done = process.run([tools.require("verilator").path, "--lint-only", *strictness, *files])
    assert done.returncode == 0, done.stdout


def test_the_lint_waivers_end_with_our_file(folder, tmp_path):
    bench = tmp_path / "top.v"
    bench.write_text("module top(input [3:0] a, output [2:0] b); assign b = a; endmodule\n")
    verilator = tools.require("verilator").path
    done = process.run([verilator, "--lint-only", "--top", "top", folder / "tlc5928_core.v", bench])
    assert "%Warning-WIDTHTRUNC" in done.stdout


@pytest.mark.parametrize("chip", PARTS)
def test_a_file_names_no_path_and_has_no_block_that_would_have_to_run_at_time_0(chip):
    text = core_verilog(chip)
    assert re.findall(r"\S*(?:\w/\w|\.py\b|\.cc\b|\(\*)\S*", text) == []
    assert re.findall(r"always(?! @\(\w).*", text) == []


def test_verilog_from_the_cache_needs_no_amaranth():
    expected = chain_verilog("TLC5928", 2)
    script = (
        "import sys; from tlcemu.export.cores import chain_verilog\n"
        "sys.stdout.write(chain_verilog('tlc5928', 2)); assert 'amaranth' not in sys.modules"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == expected


def test_a_chain_of_no_chips_is_refused():
    with pytest.raises(TlcemuError, match="a chain has 1 to 4096 chips, not 0"):
        chain_verilog("tlc5928", 0)
