"""FST files that Icarus writes, against the VCD of the same simulation."""

import errno
import random
import tempfile

import pytest

from tests.capture.exports import refusal, saved, waves
from tlcemu import process
from tlcemu.capture import load
from tlcemu.capture.formats import fst
from tlcemu.sim import tools

BENCH = """
`timescale 1ns / 10ps
module inner(input le); wire [5:8] bus = {le, 3'b0}; endmodule
module tb;
    reg clk = 0, le = 0, oe = 1'bz;
    reg [8:5] bus;
    real unused = 1.5;
    reg [8 * 20:1] file;
    integer n;
    inner chip(le);
    initial begin
        if ($value$plusargs("file=%s", file)) $dumpfile(file);
        $dumpvars;
        #50 oe = 0;
        for (n = 0; n < 48; n = n + 1) begin
            bus = {2'b1x, n % 3 == 0, 1'b0};
            #50.25 clk = 1;
            #50 clk = 0;
            if (n % 16 == 15) begin #50 le = 1; #50 le = 0; end
        end
        #1000 $finish;
    end
endmodule
"""
PINS = {"SDI": "tb.bus[6]", "CLK": "clk", "LE": "chip.le", "OE": "oe"}


@pytest.fixture(scope="module")
def dumps(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fst")
    iverilog = tools.require("icarus").path
    process.run([iverilog, saved(folder, BENCH, "tb.v")], cwd=folder).check_returncode()
    for name, flag in (("a.vcd", "-vcd"), ("a.fst", "-fst"), ("b.fst", "-fst-space")):
        command = [iverilog.with_name("vvp"), "a.out", flag, f"+file={name}"]
        process.run(command, cwd=folder).check_returncode()
    return folder


@pytest.mark.parametrize("name", ["a.fst", "b.fst"])
def test_an_fst_reads_as_the_vcd_of_the_same_run(dumps, name):
    ours, vcd = (load(dumps / each, "tlc5926", pins=PINS) for each in (name, "a.vcd"))
    assert len(waves(ours)["CLK"]) == 97
    assert (waves(ours), ours.trace.end, ours.warnings) == (waves(vcd), vcd.trace.end, ())


def test_vectors_of_one_name_keep_the_ranges_of_their_own_scopes(dumps):
    pins = PINS | {"LE": "chip.bus[5]"}
    assert waves(load(dumps / "a.fst", "tlc5926", pins=pins)) == waves(
        load(dumps / "a.vcd", "tlc5926", pins=PINS)
    )


def test_only_a_packed_fst_needs_room_in_the_temporary_folder(dumps, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "mkdtemp", full)
    assert len(waves(load(dumps / "a.fst", "tlc5926", pins=PINS))["CLK"]) == 97
    assert "temporary folder, and that failed: No space" in refusal(dumps / "b.fst", pins=PINS)


def test_a_damaged_fst_gets_one_message_and_prints_nothing(dumps, tmp_path, capfd):
    data = (dumps / "a.fst").read_bytes()
    scrambled = data[:400] + random.Random(1).randbytes(150) + data[550:]
    for damaged in (data[:20], data[:-9], scrambled, (dumps / "b.fst").read_bytes()[:-20]):
        assert "cut off or damaged" in refusal(saved(tmp_path, damaged), pins=PINS)
    assert capfd.readouterr() == ("", "")


def test_without_the_library_the_cure_is_named(dumps, monkeypatch):
    monkeypatch.setattr(fst, "find_spec", lambda name: None)
    assert "fst2vcd" in refusal(dumps / "a.fst")


def test_lz4_copies_may_overlap_their_source():
    assert fst._lz4(b"\x2fab\x02\x00\x01\x10c") == b"ab" * 11 + b"c"
