"""A part of another width needs only its row of facts and a core of three lines."""

import pytest

from tests.narrow import NARROW
from tlcemu.export.folder import verilog_files
from tlcemu.sim.build import build
from tlcemu.sim.cosim.run import built_in, cosimulate

BENCH = """
`timescale 1ns / 1ps
module bench;
  reg sdi = 0, clk = 0, le = 0;
  tri1 [7:0] out_n;
  wire sdo;
  narrow chip (.sdi(sdi), .clk(clk), .le(le), .oe_n(1'b0), .sdo(sdo), .out_n(out_n));
  integer n;
  initial begin
    for (n = 7; n >= 0; n = n - 1) begin sdi = 8'hB9 >> n; #50 clk = 1; #50 clk = 0; end
    le = 1; #50 le = 0; #500 $display("lit %h, sdo %b, %0d", ~out_n, sdo, chip.violations);
  end
endmodule
"""


@pytest.mark.parametrize("simulator", ["icarus", "amaranth"])
def test_an_8_channel_part_passes_cosimulation(simulator):
    result = cosimulate(built_in(NARROW, 2, seed=1).traces, NARROW, 2, simulator=simulator)
    assert result.player.widths["out"] == 16
    assert result.tally.mismatches == 0
    assert result.tally.compared_bits > 10 * result.tally.unknown_bits > 0


def test_its_timed_model_lights_8_channels():
    sources = {**verilog_files(NARROW), "bench.v": BENCH}
    assert "lit b9, sdo 1, 0" in build("icarus", sources, "bench").run().output
