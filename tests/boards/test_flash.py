"""`tlcemu flash`, with stand-in programmers that print what the real ones print."""

import os
import shlex
from dataclasses import replace
from types import SimpleNamespace

import pytest

from tests.boards.simulated import cable, simulated_board, terminal
from tests.boards.streams import report_bytes
from tests.boards.test_protocol_1 import old_board
from tlcemu.boards.gateware.top import variants
from tlcemu.boards.host import flash
from tlcemu.boards.host.status import parse_reports
from tlcemu.boards.pinmap import MAPS, get_board
from tlcemu.chips import PARTS
from tlcemu.errors import TlcemuError

ICEPROG_ABSENT = "Can't find iCE FTDI USB device (vendor_id 0x0403, device_id 0x6010 or 0x6014)."


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Leaves only stand-ins on PATH. Each writes its arguments, one a line, to `called`."""
    monkeypatch.setenv("PATH", str(tmp_path))

    def install(name, says="", status=0):
        log = shlex.quote(str(tmp_path / "called"))
        script = (
            f"#!/bin/sh\nprintf '%s\\n' \"$@\" >{log}\necho {shlex.quote(says)}\nexit {status}\n"
        )
        (tmp_path / name).write_text(script)
        (tmp_path / name).chmod(0o755)
        return flash.find_programmer(name)

    return install


@pytest.mark.parametrize(
    ("name", "memory", "arguments"),
    [
        ("iceprog", "flash", ""),
        ("iceprog", "sram", "-S"),
        ("openFPGALoader", "flash", "--board ice40_generic --write-flash --verify"),
        ("openFPGALoader", "sram", "--board ice40_generic --write-sram"),
    ],
)
def test_each_programmer_gets_its_own_arguments(install, tmp_path, name, memory, arguments):
    flash.load(tmp_path / "a b.bin", install(name, "cdone: low\ncdone: high"), memory)
    called = (tmp_path / "called").read_text().splitlines()
    assert called == [*arguments.split(), str(tmp_path / "a b.bin")]


def test_flash_says_whether_the_image_survives(
    small_tlc5942, two_tlc5927, install, tlcemu, tmp_path
):
    install("iceprog")
    result = tlcemu("flash", "tlc5942", "--board", "icestick")
    assert "and survives a power cycle" in " ".join(result.stdout.split())
    assert result.stdout.startswith("Sent TLC5942"), "no board answered, so it is not Loaded"
    assert (tmp_path / "called").read_text() == f"{small_tlc5942.bitstream}\n"
    result = tlcemu("flash", "tlc5927", "--board", "hx8k-evn", "--chain", 2, "--outputs-of", 1)
    assert "does not survive a power cycle" in " ".join(result.stdout.split())
    assert (tmp_path / "called").read_text() == f"-S\n{two_tlc5927.bitstream}\n"


def test_no_programmer_is_reported_before_building(install, refused):
    message = refused("flash", "tlc5942", "--board", "icestick", "--chain", 99)
    assert "iceprog or openFPGALoader must be on PATH" in message


@pytest.mark.parametrize(
    ("name", "says", "status", "words"),
    [
        ("iceprog", ICEPROG_ABSENT, 2, "no board was found on USB"),
        ("openFPGALoader", "unable to open ftdi device: -3 (device not found)", 1, "no board"),
        ("openFPGALoader", "unable to open ftdi device: -4 (usb_open() failed)", 1, "permission"),
        (
            "openFPGALoader",
            "unable to open ftdi device: -5 (unable to claim)",
            1,
            "another program",
        ),
        ("iceprog", "cdone: high\nprogramming..\ncdone: low\nBye.", 0, "did not accept the image"),
        ("openFPGALoader", "Wait for CDONE FAIL", 0, "did not accept the image"),
        ("openFPGALoader", "Wait for CDONE\nFail", 0, "did not accept the image"),
        ("openFPGALoader", "Wait for CDONE:\x1b[0m\n\x1b[31mFail\x1b[0m", 0, "did not accept"),
        ("iceprog", "Found difference between flash and file!", 3, "did not accept the image"),
        ("openFPGALoader", "Parse file FAIL", 0, r"failed \(Parse file FAIL"),
        ("openFPGALoader", "Error: block protection is set", 0, "failed .*block protection"),
        ("iceprog", "cdone: low\nWrite error.", 2, r"iceprog failed \(.*Write error"),
    ],
)
def test_each_failure_has_its_own_advice(install, tmp_path, name, says, status, words):
    with pytest.raises(TlcemuError, match=words):
        flash.load(tmp_path / "top.bin", install(name, says, status), "sram")


def plug_in(name, number, tty):
    device = flash.USB_DEVICES / name
    (device / f"{name}:1.1" / tty).mkdir(parents=True)
    facts = {"idVendor": "0403", "idProduct": "6010", "busnum": "1", "devnum": number}
    for fact, value in facts.items():
        (device / fact).write_text(f"{value}\n")


def test_a_listed_board_that_iceprog_cannot_open_is_a_matter_of_permission(install, tmp_path):
    plug_in("1-2", 7, "ttyUSB1")
    with pytest.raises(TlcemuError, match=r'USB permission.*idVendor}=="0403"'):
        flash.load(tmp_path / "top.bin", install("iceprog", ICEPROG_ABSENT, 2), "flash")


@pytest.mark.parametrize(
    ("name", "selecting"), [("iceprog", "-d d:001/009"), ("openFPGALoader", "--busdev-num 1:9")]
)
def test_of_several_boards_only_the_named_one_is_loaded(install, tmp_path, name, selecting):
    plug_in("1-2", 7, "ttyUSB1")
    plug_in("1-3", 9, "ttyUSB3")
    for port in (None, "/dev/ttyUSB2"):
        with pytest.raises(TlcemuError, match=r"2 FT2232H boards.*ttyUSB1 and .*ttyUSB3.*--port"):
            flash.choose(port)
    command = install(name).command(tmp_path / "top.bin", "flash", flash.choose("/dev/ttyUSB3"))
    assert command[-3:-1] == selecting.split()


def test_the_only_board_is_not_loaded_if_another_was_named():
    plug_in("1-2", 7, "ttyUSB1")
    assert flash.choose("/dev/ttyUSB1") == flash.choose(None) == flash.UsbBoard("/dev/ttyUSB1")
    with pytest.raises(TlcemuError, match="link on /dev/ttyUSB1, not /dev/ttyUSB3"):
        flash.choose("/dev/ttyUSB3")


def test_elsewhere_boards_are_told_apart_by_serial_number(install, tmp_path, monkeypatch):
    def ports(*serials):
        found = [
            SimpleNamespace(device=f"COM{n}", serial_number=serial, location=None)
            for n, serial in enumerate(serials)
        ]
        monkeypatch.setattr(flash, "link_ports", lambda: found)

    ports("ib1B", "ib2B")
    command = install("iceprog").command(tmp_path / "top.bin", "flash", flash.choose("com1"))
    assert command[1:3] == ["-d", "s:0x0403:0x6010:ib2"]
    with pytest.raises(TlcemuError, match="openFPGALoader cannot pick"):
        install("openFPGALoader").command(tmp_path / "top.bin", "flash", flash.choose(r"\\.\COM1"))
    ports(None, None)
    with pytest.raises(TlcemuError, match="Unplug all but yours"):
        flash.choose("COM1")


@pytest.mark.parametrize(
    ("memory", "jumpers"),
    [("sram", "J6 to 1-2 and 3-4, and take J7 off"), ("flash", "J6 to 1-3 and 2-4, and put J7 on")],
)
def test_a_programmer_that_hangs_is_put_down_to_the_jumpers(
    two_tlc5927, install, tmp_path, monkeypatch, memory, jumpers
):
    programmer = install("iceprog")
    (tmp_path / "iceprog").write_text("#!/bin/sh\nexec /bin/sleep 60\n")
    monkeypatch.setattr(flash, "TIMEOUT_S", 0.1)
    with pytest.raises(TlcemuError, match=jumpers):
        flash.load_and_confirm(two_tlc5927, programmer, memory)


def test_a_load_is_confirmed_by_asking_the_board(
    two_tlc5927, small_tlc5942, install, tmp_path, monkeypatch
):
    monkeypatch.setattr(flash, "ANSWER_S", 30)
    port, programmer = str(tmp_path / "board"), install("iceprog")
    monkeypatch.setenv("PATH", os.defpath)
    with simulated_board(two_tlc5927) as board, cable(tmp_path / "board", board):
        assert flash.load_and_confirm(two_tlc5927, programmer, "sram", port) is None
        with pytest.raises(TlcemuError, match="runs another image, of 2 × TLC5927"):
            flash.load_and_confirm(small_tlc5942, programmer, "flash", port)


def test_an_older_image_of_the_same_chips_is_not_called_loaded(two_tlc5927, install, tmp_path):
    image = replace(two_tlc5927, layout=replace(two_tlc5927.layout, outputs_of=0))
    with (
        old_board(tmp_path / "port", "tlc5927") as port,
        pytest.raises(TlcemuError, match=r"runs an older image, of 2 × TLC5927.*J6"),
    ):
        flash.load_and_confirm(image, install("iceprog"), "sram", str(port))


@pytest.mark.parametrize("board", MAPS)
def test_every_image_reports_the_layout_that_it_was_built_with(board):
    for part in PARTS.values():
        for layout in variants(part, 2, 1, get_board(board)):
            assert parse_reports(report_bytes(layout))[0].layout == layout


def test_a_silent_board_is_not_called_loaded(two_tlc5927, install, tmp_path, monkeypatch):
    monkeypatch.setattr(flash, "ANSWER_S", 0.2)
    port, programmer = tmp_path / "board", install("iceprog")
    assert "does not exist" in flash.load_and_confirm(two_tlc5927, programmer, "sram", str(port))
    with terminal(port, lambda data: b""), pytest.raises(TlcemuError, match=r"does not answer.*J6"):
        flash.load_and_confirm(two_tlc5927, programmer, "sram", str(port))
