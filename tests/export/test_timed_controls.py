"""What a bench can ask of a timed model: a power cycle, a stop, a waiver."""

import pytest

from tests.export.bench import play
from tests.export.test_timed_limits import EDGES_1_TO_3, PULSE, TO_SPECIAL, script, symbols
from tlcemu.check import check
from tlcemu.export.folder import verilog_files
from tlcemu.sim.build import build

BROWN_OUT = """\
`timescale 1ns / 1ps
module bench;
  reg sdi = 0, clk = 0, le = 0, oe_n = 1;
  tri1 [15:0] out_n;
  wire sdo;
  tlc5927 #(.STOP(1), .WAIVE("tw(L)")) u0 (sdi, clk, le, oe_n, sdo, out_n);
  integer n;
  task send(input [15:0] word, input integer bits);
    for (n = bits - 1; n >= 0; n = n - 1) begin sdi = word[n]; #50 clk = 1; #50 clk = 0; end
  endtask
  task latch; begin le = 1; #5 le = 0; #50; end endtask
  task show; #2000 $display("%h %b %.1f", ~out_n, sdo, u0.current_ma(0)); endtask
  initial begin
    send(16'hA439, 16); latch;
    oe_n = 0; send(0, 1); oe_n = 1; send(0, 1); le = 1; send(0, 1); le = 0; send(0, 1);
    send(16'h8000, 16); latch;  // The lowest gain, and the chip stays in Special mode.
    oe_n = 0; show;
    u0.powered = 0; send(16'hFFFF, 16); latch; show;
    clk = 1; #50 u0.powered = 1; #1 clk = 0; show;
    send(16'h8003, 16); latch; show;
    u0.led_open = 1; show;
    clk = 1; #1 clk = 0; show;
    $finish;
  end
endmodule
"""


@pytest.mark.parametrize(
    ("simulator", "flags", "off", "on_again"),
    [
        ("icarus", ["-g2005"], "0000 x 0.0", "xxxx x -1.0"),
        ("verilator", [], "0000 0 0.0", "0000 0 0.0"),
    ],
)
def test_a_power_cycle_forgets_everything_and_a_violation_can_stop_the_run(
    simulator, flags, off, on_again
):
    """A1, G3, G4"""
    sources = {**verilog_files("tlc5927"), "bench.v": BROWN_OUT}
    result = build(simulator, sources, "bench", flags=flags).run()
    lines = result.output.splitlines()
    assert lines[:5] == ["a439 1 2.2", off, on_again, "8003 1 26.0", "8003 1 0.0"]
    assert "u0: tw(CLK) violated" in lines[5]
    assert "0006" not in result.output
    assert not result.ok


UNDRIVEN = """\
`timescale 1ns / 1ps
module bench;
  reg sdi = 1'b%s, clk = 0, le = 1'b%s, oe_n = 1;
  wire link;
  tlc5927 #(%s) u0 (sdi, clk, le, oe_n, link, );
  tlc5927 u1 (link, clk, 1'b0, oe_n, , );
  initial begin
    repeat (3) begin #100 clk = 1; #100 clk = 0; end
    $display("%%0d %%0d", u0.violations, u1.violations);
  end
endmodule
"""


def undriven(sdi, le, parameters=""):
    sources = {**verilog_files("tlc5927"), "bench.v": UNDRIVEN % (sdi, le, parameters)}
    return build("icarus", sources, "bench", flags=["-g2005"]).run()


@pytest.mark.parametrize(
    ("sdi", "le", "what"), [("x", "0", "SDI is x"), ("z", "0", "SDI is z"), ("1", "x", "LE is x")]
)
def test_an_edge_that_samples_x_or_z_is_a_violation_and_an_error(sdi, le, what):
    result = undriven(sdi, le)
    assert result.output.startswith(f"bench.u0: unknown input at 100.000 ns: {what} as CLK rises")
    assert result.output.count("\nERROR: ") == 3
    assert result.ok and result.output.endswith("3 0\n")


def test_a_pull_resistor_a_waiver_or_the_unknown_bits_of_a_chip_are_no_violation():
    assert undriven("1", "z").output == undriven("x", "0", '.WAIVE("unknown")').output == "0 0\n"
    assert not undriven("x", "0", ".STOP(1)").ok


def test_verilator_counts_a_violation_as_an_error_and_goes_on():
    bench = """`timescale 1ns / 1ps
        module bench;
          reg lat = 0;
          tlc5928 u0 (1'b0, 1'b0, lat, 1'b1, , );
          initial begin
            repeat (2) begin #100 lat = 1; #5 lat = 0; end
            #5 $display("errors: %0d", $c32("Verilated::threadContextp()->errorCount()"));
            $finish;
          end
        endmodule"""
    result = build("verilator", {**verilog_files("tlc5928"), "bench.v": bench}, "bench").run()
    assert result.ok and "errors: 2" in result.output


def test_a_waived_limit_is_not_checked_and_the_others_are(tmp_path):
    trace = script("tlc5928", "LAT=1 LAT=0@1000 SCLK=1 SCLK=0@1000 BLANK=0 BLANK=1@1000")
    run = play(tmp_path, "tlc5928", trace, parameters='.WAIVE("TWH1, TWL2")')
    assert (symbols(run), run.violations) == (["TWH0"], 1)


def test_waiving_a_limit_that_does_not_exist_fails_and_lists_the_limits():
    parameters = {"WAIVE": '"TWH"'}
    result = build("icarus", verilog_files("tlc5928"), "tlc5928", parameters=parameters).run()
    assert 'a TLC5928 has no limit "TWH". Its limits are fCLK TWH0' in result.output
    assert not result.ok


@pytest.mark.parametrize(
    ("changes", "ignored"),
    [
        (f"{EDGES_1_TO_3} LE=1 LE=0", 1),
        (f"{EDGES_1_TO_3} {PULSE} LE=1 LE=0", 1),
        (f"{EDGES_1_TO_3} {PULSE} LE=1 {PULSE} LE=0", 0),
        (f"{TO_SPECIAL} LE=1 LE=0", 0),
        (f"{TO_SPECIAL} {EDGES_1_TO_3} LE=1 LE=0", 1),
    ],
)
def test_a_latch_that_a_mode_switch_blocks_is_reported_as_check_reports_it(
    tmp_path, changes, ignored
):
    """A6"""
    run = play(tmp_path, "tlc5926", script("tlc5926", changes), vcd=True)
    assert [message.split(" at ")[0] for message in run.messages] == ["latch ignored"] * ignored
    report = check(tmp_path / "dump.vcd", "tlc5926", chain=1, power_on=True)
    assert sum(f.count for f in report.findings if f.rule == "latch-ignored") == ignored
    assert run.violations == 0
