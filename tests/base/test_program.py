"""The program as a whole: its help, and finding its tools."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tlcemu import files


def test_help_lists_every_command_without_the_heavy_imports():
    script = "from tlcemu.cli.main import main; main()"
    command = [sys.executable, "-X", "importtime", "-c", script, "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    for name in ("cosim", "check", "export", "build", "flash", "board", "current", "tools"):
        assert f"\n  {name} " in result.stdout
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"amaranth", "cocotb", "numpy", "rich", "jinja2", "serial"}


def test_an_unknown_command_or_flag_gets_one_line(refused):
    assert "No such command" in refused("simulate")
    assert "See: tlcemu cosim --help" in refused("cosim", "--chip", "tlc5926", "--fast")


def test_a_missing_or_misplaced_chip_is_told_how_to_name_it(tlcemu, refused):
    chips = "CHIP is one of tlc5926, tlc5927, "
    assert chips in refused("cosim", "tlc5928")
    assert chips in tlcemu("export", "--help").stdout
    assert "as in: tlcemu export CHIP." in refused("export", "--chip", "tlc5928")


def test_a_number_may_carry_its_unit(tlcemu, refused):
    text = tlcemu("current", "tlc5928", "--ma", "20mA", "--vout", "1.5 V").stdout
    assert "2.52 kΩ" in text
    assert "at 1.5 V" in text
    assert "'2A' is not a number of mA" in refused("current", "tlc5928", "--ma", "2A")


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_a_reader_that_has_gone_is_not_reported_as_a_fault_found(flags):
    reading, writing = os.pipe()
    os.close(reading)
    command = [Path(sys.executable).with_name("tlcemu"), "current", "tlc5928", "--ma", "9", *flags]
    with os.fdopen(writing, "wb") as pipe:
        result = subprocess.run(command, stdout=pipe, stderr=subprocess.PIPE)
    assert (result.returncode, result.stderr) == (-signal.SIGPIPE, b"")


def test_a_terminal_without_unicode_still_tells_lit_from_dark(tlcemu):
    capture = Path(__file__).parents[2] / "examples/captures/tlc5926-panel.vcd"
    plain = {**os.environ, "PYTHONIOENCODING": "ascii"}
    text = tlcemu("check", capture, "--chip", "tlc5926", env=plain).stdout
    assert "2 x TLC5926" in text
    assert "...........##### 0x001F" in text


def test_tools_lists_what_it_found(tlcemu):
    lines = [line.split() for line in tlcemu("tools").stdout.splitlines()]
    assert lines[0][:3] == ["Icarus", "Verilog", "found"]
    assert lines[1][:2] == ["Verilator", "found"]


def test_tools_names_what_is_missing_or_too_old(tlcemu, tmp_path):
    files.write(tmp_path / "verilator", "#!/bin/sh\necho Verilator 5.006 2023-01-22\n").chmod(0o755)
    bare = {**os.environ, "PATH": str(tmp_path), "TLCEMU_CACHE": str(tmp_path / "cache")}
    bare.pop("CXX", None)
    text = tlcemu("tools", env=bare).stdout
    assert "Icarus Verilog was not found. Install it with: tlcemu tools install" in text
    assert "Verilator 5.006 is too old, and 5.036 or later is needed" in text
    assert "Install g++ or clang" in text


def test_a_crash_is_not_taken_for_a_verdict():
    script = "import tlcemu.sim.tools as t; del t.find; from tlcemu.cli.main import main; main()"
    command, env = [sys.executable, "-c", script, "tools"], {**os.environ, "TLCEMU_TRACEBACK": ""}
    result = subprocess.run(command, capture_output=True, text=True, env=env)
    assert result.returncode == 2
    assert result.stderr.startswith("tlcemu: a bug in tlcemu: AttributeError")


@pytest.mark.parametrize(
    ("redirection", "message"),
    [(">&-", "standard output is closed"), (">/dev/full", "cannot write to standard output")],
)
def test_an_output_that_cannot_be_written_gets_one_line(redirection, message):
    command = f'"$0" -m tlcemu current tlc5928 --ma 9 {redirection}'
    result = subprocess.run(["sh", "-c", command, sys.executable], capture_output=True, text=True)
    assert result.returncode == 2
    assert [message in line for line in result.stderr.splitlines()] == [True]


@pytest.mark.parametrize("module", ["click", "tlcemu.cli.options", "numpy"])
def test_ctrl_c_during_start_up_gets_one_line(module):
    script = f"""
import signal, sys
def interrupt(event, arguments):
    if event == "import" and arguments[0].startswith({module!r}):
        signal.raise_signal(signal.SIGINT)
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(interrupt)
from tlcemu.cli.main import main
main()
"""
    command = [sys.executable, "-c", script, "check", "a.vcd", "--chip", "tlc5926"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (130, "tlcemu: interrupted\n")
