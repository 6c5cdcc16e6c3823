"""`tlcemu suite` on a port that someone else might write."""

import pytest

# It has a memory, delays and registers that start as x, none of which our own core has.
PORT = """\
module my_5928 (input sin, sclk, lat, blank, hot, input [15:0] led_open,
                output sout, output [15:0] out, output reg [15:0] latch);
  reg [15:0] shift, held [0:0];
  reg held_hot, was_lit = 0;
  wire holding = blank && was_lit;
  wire [15:0] status = (holding ? held_hot : hot) ? 16'hFFFF : holding ? held[0] : out & led_open;
  always @(posedge blank) if ($time > 0) {held[0], held_hot, was_lit} <= {latch & led_open, hot, 1'b1};
  always @(posedge sclk) shift <= #1 {shift[14:0], sin};
  always @(posedge lat) {latch, shift} <= #1 {shift, status};
  assign sout = shift[15];
  assign out = blank ? 16'h0 : latch;
endmodule
"""  # noqa: E501


def test_a_right_port_passes_and_a_wrong_one_fails_with_its_waves(tlcemu, tmp_path):
    (tmp_path / "right.v").write_text(PORT)
    (tmp_path / "wrong.v").write_text(PORT.replace("16'hFFFF", "16'h7FFF"))
    flags = ["--filter", "table_3", "--chain", 2, "--vcd", "waves.vcd"]
    right = tlcemu("suite", "tlc5928", "right.v", *flags[:-2], cwd=tmp_path)
    assert right.returncode == 0, right.stdout
    assert right.stdout.startswith("ok  2 × TLC5928 (my_5928) on Icarus")

    wrong = tlcemu("suite", "tlc5928", "wrong.v", *flags, cwd=tmp_path)
    name, reason, verdict, waves = wrong.stdout.splitlines()
    assert (wrong.returncode, name) == (1, "failed  table_3_sets_every_bit_while_the_chip_is_hot")
    assert "after LAT↑: chip 0 sout is 0x0 in the RTL and 0x1 in the model" in reason
    assert " 1 of " in verdict and waves.endswith("are in waves.vcd")
    assert " out_expected " in (tmp_path / "waves.vcd").read_text()


@pytest.mark.slow
def test_a_right_port_passes_the_whole_suite(tlcemu, tmp_path):
    (tmp_path / "right.v").write_text(PORT)
    result = tlcemu("suite", "tlc5928", tmp_path / "right.v")
    assert result.returncode == 0, result.stdout


def test_a_missing_port_is_named(tlcemu, tmp_path):
    (tmp_path / "port.v").write_text(PORT.replace("led_open", "opens"))
    result = tlcemu("suite", "tlc5928", tmp_path / "port.v")
    assert result.returncode == 2 and "led_open" in result.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("two.v", "no module 'tlc5928_core'. Its modules are a and b"),
        ("--top a", "Give its Verilog files too"),
        ("none.v", "there is no file none.v"),
        ("two.v --vcd two.v", "two.v"),
        ("--filter nonesuch", "no test matches 'nonesuch'"),
        ("--filter (", "is not a regular expression"),
    ],
)
def test_bad_input_is_refused(refused, tmp_path, arguments, message):
    (tmp_path / "two.v").write_text("module a; endmodule // module c\nmodule b; endmodule\n")
    assert message in refused("suite", "tlc5928", *arguments.split(), cwd=tmp_path)
