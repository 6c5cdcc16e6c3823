"""Boards that lack a PLL, a crystal, a UART or an FT2232H, and pins that are not free."""

import json
import re
import shlex
from pathlib import Path
from types import SimpleNamespace

import pytest
from serial.tools.list_ports_common import ListPortInfo

from tlcemu.boards import wiring
from tlcemu.boards.gateware.top import variants
from tlcemu.boards.host import flash, ports
from tlcemu.boards.pinmap import MAPS, get_board
from tlcemu.boards.protocol import MemoryLayout
from tlcemu.boards.toolchain import yowasp
from tlcemu.boards.toolchain.build import Image, build
from tlcemu.boards.toolchain.devices import DEVICES
from tlcemu.chips import PARTS
from tlcemu.errors import TlcemuError

TLC5928 = PARTS["tlc5928"]
ROLES = ("data", "clock", "latch", "blanking", "serial_out", "out")


@pytest.fixture
def own_board(tmp_path):
    """A file with one header, whose `numbers` are the logic pins and OUT0."""

    def write(platform, connector, numbers=(1, 2, 3, 4, 7, 8), top="", pins=""):
        lists = "".join(f'{role} = ["J:{n}"]\n' for role, n in zip(ROLES, numbers, strict=True))
        (path := tmp_path / "mine.toml").write_text(
            f'platform = "amaranth_boards.{platform}Platform"\nmemory = "flash"\n{top}\n'
            f'[headers.J]\nconnector = "{connector}"\nshape = "row"\n[pins]\n{lists}{pins}'
        )
        return path

    return write


GO_BOARD = ("nandland_go:NandlandGo", "pmod_0")
NO_CRYSTAL = ("upduino_v3:UpduinoV3", "j_1", range(11, 17))
LINK = 'link = ["J:9", "J:10"]'


def given_up(path):
    board = get_board(path)
    return " ".join(Image(next(variants(TLC5928, 1, 0, board)), board, None, None).given_up)


@pytest.mark.parametrize(
    ("board", "keys", "words"),
    [
        (GO_BOARD, {}, "recorder is left out, as the FPGA has no PLL"),
        (NO_CRYSTAL, {"pins": LINK}, "link is left out.*internal oscillator may be 10 % off"),
        (NO_CRYSTAL, {"top": 'oscillator = "clk12"'}, "link is left out.*has no UART"),
        (NO_CRYSTAL, {"top": 'oscillator = "clk12"', "pins": LINK}, "adapter on J:9 and J:10"),
        (("ice40_hx1k_blink_evn:ICE40HX1KBlinkEVN", "pmod_5"), {}, "3.3 MHz does not divide"),
        (("icesugar:ICESugar", "pmod_1"), {}, "PLL needs the input of J:4, which BLANK has"),
    ],
)
def test_a_board_says_what_it_gives_up_and_why(own_board, board, keys, words):
    assert re.search(words, given_up(own_board(*board, **keys)))


def test_a_pin_that_the_platform_gives_to_something_else_gets_a_warning(own_board):
    board = get_board(own_board("icesugar:ICESugar", "pmod_0", (3, 4, 9, 10, 1, 7)))
    first, second = board.conflicts(TLC5928)
    assert first.startswith("SOUT is on J:1, which is also the board's usb d_p.")
    assert second.startswith("OUT0 is on J:7, which is also the board's usb d_n.")
    assert first in wiring.page(MemoryLayout(TLC5928), board, "a.svg")


def test_a_connector_of_a_connector_leads_to_the_fpgas_pins(own_board):
    board = get_board(own_board("icebreaker_bitsy:ICEBreakerBitsy", "pmod_3"))
    assert board.sites(TLC5928)["SIN"].fpga == "23"
    assert [text[:46] for text in board.conflicts(TLC5928)] == [
        "SOUT is on J:7, which is also the board's led."
    ]


def test_the_link_needs_two_pins_of_its_own(own_board):
    for pins, words in (('link = ["J:9"]', "Give two pins"), ('link = ["J:8", "J:9"]', "twice")):
        with pytest.raises(TlcemuError, match=words):
            get_board(own_board(*GO_BOARD, pins=pins))


def test_only_a_chip_that_uses_a_header_gets_its_note():
    board = get_board("icebreaker")
    notes = {chip: wiring.page(MemoryLayout(PARTS[chip]), board, "") for chip in PARTS}
    assert [chip for chip in PARTS if "Snap" not in notes[chip]] == ["tlc5916", "tlc5917"]


def test_the_upduinos_pins_are_in_the_order_that_amaranth_boards_has():
    board = get_board("upduino-v3")
    for header, connector in zip(
        board.headers.values(), board.platform().connectors.values(), strict=True
    ):
        ours = {(str(n - 3), str(pin)) for n, pin in enumerate(header.order) if pin in header.fpga}
        assert len(ours) >= 14 and ours <= connector.mapping.items()


def install(folder, monkeypatch, name, says="", status=0):
    """Leaves a stand-in alone on PATH. It writes its arguments to `called`."""
    log = shlex.quote(str(folder / "called"))
    (folder / name).write_text(f'#!/bin/sh\necho "$@" >{log}\necho "{says}"\nexit {status}\n')
    (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(folder))


def load(board, tmp_path):
    image = SimpleNamespace(board=get_board(board), bitstream=tmp_path / "a.bin")
    programmer = flash.programmer_for(image.board, None, "flash", None)
    return flash.load_and_confirm(image, programmer, "flash")


def plug_in(monkeypatch, *chips):
    infos = [ListPortInfo(f"port{n}", skip_link_detection=True) for n in range(len(chips))]
    for info, chip in zip(infos, chips, strict=True):
        info.vid, info.pid = chip
    monkeypatch.setattr(ports, "comports", lambda: infos)


@pytest.mark.parametrize(
    ("board", "command", "unconfirmed"),
    [
        ("upduino-v3", "iceprog -d i:0x0403:0x6014", "no --port was given"),
        ("icesugar", "icesprog -w", "its serial port was not found"),
        ("tinyfpga-bx", "tinyprog -p", "no --port was given"),
    ],
)
def test_a_board_is_loaded_by_its_makers_tool(tmp_path, monkeypatch, board, command, unconfirmed):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(TlcemuError, match=re.escape(f"and run: {command} {tmp_path}/a.bin")):
        load(board, tmp_path)
    name, arguments = command.split(" ", 1)
    install(tmp_path, monkeypatch, name, "cdone: low cdone: high")
    assert load(board, tmp_path) == unconfirmed
    assert (tmp_path / "called").read_text() == f"{arguments} {tmp_path}/a.bin\n"


@pytest.mark.parametrize(
    ("board", "name", "says", "status", "words"),
    [
        ("icesugar", "icesprog", "iCELink open fail!", 255, "iCELink drive"),
        ("icesugar", "icesprog", "iCELink CMD_FLASH_READ_SECTOR failed. done", 0, "failed"),
        ("tinyfpga-bx", "tinyprog", "no active bootloaders found.", 1, "reset button"),
        ("upduino-v3", "iceprog", "cdone: high cdone: low Bye.", 0, "cdone: low"),
    ],
)
def test_a_makers_tool_that_fails(tmp_path, monkeypatch, board, name, says, status, words):
    install(tmp_path, monkeypatch, name, says, status)
    with pytest.raises(TlcemuError, match=words):
        load(board, tmp_path)


def test_nothing_is_loaded_if_it_could_be_the_wrong_board_or_memory(tmp_path, monkeypatch):
    install(tmp_path, monkeypatch, "icesprog")
    plug_in(monkeypatch, ports.ICELINK, ports.ICELINK)
    with pytest.raises(TlcemuError, match="Unplug all but your board"):
        load("icesugar", tmp_path)
    for name, memory, words in (("iceprog", "flash", "with icesprog"), (None, "sram", "only the")):
        with pytest.raises(TlcemuError, match=words):
            flash.programmer_for(get_board("icesugar"), name, memory, None)
    assert not (tmp_path / "called").exists()


def test_for_other_tools_the_command_is_printed(own_board, tmp_path):
    with pytest.raises(TlcemuError, match=r"run: dfu-util -d ,1d50:6146 -a 0 -R -D /\S+a\.bin$"):
        load(own_board("icebreaker_bitsy:ICEBreakerBitsy", "pmod_3"), tmp_path)


@pytest.mark.parametrize(
    ("system", "chip", "baud"),
    [("linux", ports.FT2232H, 12e6), ("darwin", ports.FT2232H, 3e6), ("linux", ports.ICELINK, 2e6)],
)
def test_a_recording_starts_at_a_rate_that_the_port_has(monkeypatch, system, chip, baud):
    plug_in(monkeypatch, chip)
    monkeypatch.setattr(ports, "sys", SimpleNamespace(platform=system))
    assert ports.recording_baud(ports.find_port()) == baud


def test_a_tools_first_error_is_the_cause():
    log = "Info\nERROR: Cell 'a' cannot be bound\n  to bel 'b'\nERROR: Packing design failed."
    assert str(yowasp.ToolError("nextpnr", 1, log)) == (
        "nextpnr failed: Cell 'a' cannot be bound to bel 'b'. Check the board's file"
    )


@pytest.mark.slow
def test_a_failed_build_names_its_cause_and_keeps_its_log(own_board):
    with pytest.raises(TlcemuError, match="has no global buffer") as failure:
        build("tlc5916", own_board(*GO_BOARD, pins='global = ["J:2"]'))
    log = Path(str(failure.value).rpartition("The log is in ")[2]).read_text()
    assert "has no global buffer" in log and "disk" not in str(failure.value)


@pytest.mark.slow
@pytest.mark.parametrize("board", [GO_BOARD, NO_CRYSTAL], ids=["no PLL", "no link"])
def test_a_board_that_lacks_something_still_is_the_chip(own_board, tlcemu, board):
    arguments = ("cosim", "--chip", "tlc5928", "--board", own_board(*board), "--json")
    assert json.loads(tlcemu(*arguments).stdout)["cosim"]["mismatches"] == 0
    with_fault = tlcemu(*arguments, "--open", "0:0")
    assert with_fault.returncode == (2 if board == NO_CRYSTAL else 0)
    assert ("has no link" in with_fault.stderr) == (board == NO_CRYSTAL)


@pytest.mark.slow
def test_the_verilog_and_the_constraints_build_on_their_own(tmp_path):
    written = build("tlc5928", "tinyfpga-bx").write(tmp_path)
    script = f"read_verilog {written['verilog'].name}; synth_ice40 -top top -json top.json"
    yowasp.run("yosys", "-q", "-p", script, cwd=tmp_path)
    files = ("--json", "top.json", "--pcf", written["pin_constraints"].name)
    log = yowasp.run("nextpnr_ice40", "--lp8k", "--package", "cm81", *files, cwd=tmp_path)
    assert "constrained 'tlc_SCLK_0__io' to bel 'X33/Y17/io0'" in log


@pytest.mark.slow
@pytest.mark.parametrize("device", DEVICES.values(), ids=DEVICES)
def test_the_pad_delays_are_icestorms(device):
    text = Path(f"/usr/share/fpga-icestorm/chipdb/timings_{device.flag[2:]}.txt").read_text()

    def delays(cell, path):
        """Falling and rising, at the slow corner."""
        found = re.search(rf"CELL {cell}\n(?:.+\n)*?IOPATH +{path} +\S+:(\S+) +\S+:(\S+)", text)
        return float(found[2]), float(found[1])

    pad, mux = delays("PRE_IO_GBUF", r"PAD\w+ +\w+"), delays("GlobalMux", "I +O")
    theirs = [*delays("PRE_IO", "PADIN +DIN0"), pad[0] + mux[0], pad[1] + mux[1]]
    theirs += [max(delays("PRE_IO", path)) for path in ("DOUT0 +PADOUT", "OUTPUTENABLE +PADOEN")]
    theirs.append(delays("IoInMux", "I +O")[1] + mux[1])
    ours = [*device.input_buffer, *device.global_buffer, device.output, device.output_enable]
    assert [*ours, device.fabric_to_global] == pytest.approx(theirs, abs=1)


@pytest.mark.parametrize("name", MAPS)
def test_no_shipped_board_uses_a_pin_that_is_taken(name):
    board = get_board(name)
    assert [text for part in PARTS.values() for text in board.conflicts(part)] == []
