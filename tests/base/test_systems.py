"""What differs on Windows and macOS, as far as Linux can show it. See also tests/windows."""

import ast
import errno
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from tlcemu import conda, process
from tlcemu.cli import main
from tlcemu.cli.tools import tools as tools_command
from tlcemu.errors import TlcemuError
from tlcemu.firmware.avr import node
from tlcemu.report.encoding import _ASCII
from tlcemu.sim import tools
from tlcemu.sim.build import build

ROOT = Path(__file__).resolve().parents[2]


def pretend(monkeypatch, tmp_path, platform):
    """Another system, with nothing installed."""
    monkeypatch.setenv("TLCEMU_CACHE", str(tmp_path))
    monkeypatch.setattr("shutil.which", lambda name: None)
    monkeypatch.setattr(conda, "platform", lambda: "")
    monkeypatch.setattr(tools, "sys", type("sys", (), {"platform": platform}))


@pytest.mark.parametrize(
    ("platform", "simulator", "words"),
    [
        ("darwin", "icarus", "brew install icarus-verilog$"),
        ("darwin", "verilator", "brew install verilator$"),
        ("win32", "icarus", "Put iverilog.exe on PATH"),
        ("win32", "verilator", "cannot use Verilator on Windows"),
        ("linux", "verilator", "Put version 5.036 or later on PATH"),
    ],
)
def test_each_system_is_told_how_to_get_a_simulator(
    monkeypatch, tmp_path, platform, simulator, words
):
    pretend(monkeypatch, tmp_path, platform)
    with pytest.raises(TlcemuError, match=words):
        tools.require(simulator)


@pytest.mark.parametrize("flags", [[], ["--quiet"]])
def test_tools_install_on_macos_fetches_node_and_names_the_rest(monkeypatch, tmp_path, flags):
    pretend(monkeypatch, tmp_path, "darwin")
    fetched = []
    monkeypatch.setattr(conda, "install", lambda packages, *_: fetched.append(packages))
    monkeypatch.setattr(node, "_version", lambda program: (22, 0, 0))
    monkeypatch.setattr(node, "_install_avr8js", lambda folder: fetched.append("avr8js"))
    result = CliRunner().invoke(tools_command, ["install", *flags], catch_exceptions=False)
    assert fetched == ["nodejs 22.*", "avr8js"]
    assert "brew install icarus-verilog" in result.output
    assert ("xcode-select --install" in result.output) == (not flags)


@pytest.mark.parametrize("server", ["refuses", "never answers"])
def test_tools_install_with_no_network_soon_names_all_that_failed(monkeypatch, tmp_path, server):
    monkeypatch.setenv("PATH", str(node.require()[0].parent), prepend=os.pathsep)
    monkeypatch.setenv("TLCEMU_CACHE", str(tmp_path))
    monkeypatch.setenv("npm_config_cache", str(tmp_path / "npm"))
    monkeypatch.setattr(tools, "on_path", lambda name: None)
    monkeypatch.setattr(conda, "platform", lambda: "linux-64")
    monkeypatch.setattr(conda, "ANSWER_S", 1)
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if server == "never answers":
            port.listen()
        address = f"http://127.0.0.1:{port.getsockname()[1]}"
        monkeypatch.setenv("npm_config_registry", address)
        monkeypatch.setattr(conda, "CHANNEL", f"{address}/channel")
        with pytest.raises(TlcemuError) as failure:
            CliRunner().invoke(tools_command, ["install"], catch_exceptions=False)
    assert re.match(
        r"npm could not fetch avr8js \(.*127.0.0.1.* Also, cannot install the simulators",
        str(failure.value),
    )


def test_icarus_works_with_a_space_in_the_cache_folder(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", tools.environment()["PATH"])
    monkeypatch.setenv("TLCEMU_CACHE", str(tmp_path / "Zoë Smith"))
    sources = {"top.v": 'module top; initial $display("%0d", 6 * 7); endmodule'}
    assert build("icarus", sources, "top").run().output == "42\n"
    with pytest.raises(TlcemuError, match="in a folder with a space"):
        build("verilator", sources, "top")


@pytest.mark.parametrize("code_page", ["cp1252", "cp437", "cp932"])
def test_help_and_messages_get_ascii_symbols_too(tlcemu, refused, code_page):
    options = {"env": {**os.environ, "PYTHONIOENCODING": code_page}, "encoding": "ascii"}
    assert "--theta-ja  C/W" in tlcemu("current", "--help", **options).stdout
    assert "ohm" in refused("current", "tlc5928", "--rext", "0", **options)


def test_every_symbol_that_is_printed_has_an_ascii_form():
    symbols = set()
    for path in (*(ROOT / "tlcemu").rglob("*.py"), *(ROOT / "boards").rglob("*.py")):
        text = path.read_text("utf-8")
        # The readers accept more symbols than are printed, and HTML is always UTF-8.
        if not text.isascii() and not {"formats", "html"} & set(path.parts):
            nodes = list(ast.walk(ast.parse(text)))
            docstrings = {each.value for each in nodes if isinstance(each, ast.Expr)}
            for each in nodes:
                if isinstance(each, ast.Constant) and each not in docstrings:
                    symbols |= set(str(each.value)) & set(text)
    assert "●" in symbols
    assert "".join(symbols).translate(_ASCII).isascii()


def test_windows_calls_a_closed_pipe_an_invalid_argument(monkeypatch):
    reader, writer = os.pipe()
    with os.fdopen(reader), os.fdopen(writer, "w") as pipe:
        monkeypatch.setattr(main, "sys", type("sys", (), {"platform": "win32", "stdout": pipe}))
        assert main._is_closed_pipe(OSError(errno.EINVAL, "Invalid argument"))
        assert not main._is_closed_pipe(OSError(errno.EINVAL, "Invalid argument", "a?.vcd"))


def test_output_is_whole_although_the_wait_is_made_in_steps(monkeypatch):
    monkeypatch.setattr(process, "_POLL_S", 0.01)
    code = "import os, time; os.write(1, b'5 \\xce'); time.sleep(0.1); os.write(1, b'\\xa9')"
    assert process.run([sys.executable, "-c", code]).stdout == "5 Ω"
    with pytest.raises(subprocess.TimeoutExpired):
        process.run([sys.executable, "-c", "import time; time.sleep(60)"], timeout=0.05)
