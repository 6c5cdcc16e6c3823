"""Ports that are not a working board, and reports that are not ours."""

import random

import pytest
import serial
from serial.tools.list_ports_common import ListPortInfo

from tests.boards.simulated import terminal
from tests.boards.streams import report_bytes
from tlcemu.boards import Link, LinkError
from tlcemu.boards.host.ports import find_port
from tlcemu.boards.host.status import parse_reports, status_of
from tlcemu.boards.protocol import MemoryLayout
from tlcemu.chips import get_part
from tlcemu.errors import TlcemuError
from tlcemu.report import board as report


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda data: b"", "nothing answers"),
        (lambda data: data, "not a tlcemu board"),
        (lambda data: b"login: TLC" + random.Random(1).randbytes(500), "not a tlcemu board"),
    ],
    ids=["silence", "an echo", "another device"],
)
def test_a_port_with_something_else_on_it_is_refused(refused, tmp_path, answer, words):
    with terminal(tmp_path / "port", answer) as port:
        assert words in refused("board", "status", "--port", port, "--timeout", 1, timeout=60)


def test_a_busy_port_is_refused(refused, tmp_path):
    with terminal(tmp_path / "port", bytes) as port, serial.Serial(str(port), exclusive=True):
        assert "is busy" in refused("board", "watch", "--port", port, timeout=60)


def test_a_file_is_no_port_and_is_left_alone(tmp_path):
    (tmp_path / "notes").write_text("mine")
    for name, words in (("notes", "not a serial port"), ("absent", "does not exist")):
        with pytest.raises(LinkError, match=words):
            Link(tmp_path / name)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("notes", "mine")]


def test_fault_without_a_fault_is_refused(refused, tmp_path):
    assert "no fault was named" in refused("board", "fault", "--port", tmp_path / "absent")


def listing(monkeypatch, *ports):
    """Each port is (device, location, serial number), as pyserial gives them."""
    infos = [ListPortInfo(port[0], skip_link_detection=True) for port in ports]
    for info, (_, location, number) in zip(infos, ports, strict=True):
        info.vid, info.pid, info.location, info.serial_number = 0x0403, 0x6010, location, number
    monkeypatch.setattr("tlcemu.boards.host.ports.comports", lambda: infos)


@pytest.mark.parametrize(
    ("link", "other"),
    [
        (("/dev/ttyUSB0", "1-2:1.1", None), ("/dev/ttyUSB1", "1-2:1.0", None)),
        (("/dev/ttyUSB1", "1-2.4:1.1", "ibAB"), ("/dev/ttyUSB0", "1-2.4:1.0", "ibAB")),
        (("COM3", None, "ib4Xq7B"), ("COM12", None, "ib4Xq7A")),
        (("/dev/cu.usbserial-14201", "20-2", None), ("/dev/cu.usbserial-14200", "20-2", None)),
    ],
    ids=["Linux, after a programmer let go", "Linux", "Windows", "macOS"],
)
def test_the_link_is_found_by_its_usb_interface(monkeypatch, link, other):
    listing(monkeypatch, link, other)
    assert find_port() == link[0]
    listing(monkeypatch, other)
    with pytest.raises(LinkError, match="no board was found"):
        find_port()


def test_a_port_is_never_chosen_by_the_order_of_names(monkeypatch):
    listing(monkeypatch, ("COM4", None, "5"), ("COM5", None, "5"))
    with pytest.raises(LinkError, match="COM4 or COM5"):
        find_port()
    listing(monkeypatch, ("port1", "1-2:1.1", None), ("port3", "1-4:1.1", None))
    with pytest.raises(LinkError, match="port1 or port3"):
        find_port()


@pytest.mark.parametrize(
    ("cause", "words"),
    [
        (PermissionError(13, "Access is denied.", None, 5), "is busy"),
        (FileNotFoundError(2, "The system cannot find the file.", None, 2), "does not exist"),
    ],
)
def test_the_errors_of_windows_are_explained(monkeypatch, cause, words):
    def fail(name, *arguments, **options):
        raise serial.SerialException(f"could not open port {name!r}: {cause!r}")

    monkeypatch.setattr(serial, "Serial", fail)
    with pytest.raises(LinkError, match=f"COM3 {words}"):
        Link("COM3")


def test_another_protocol_version_is_named():
    with pytest.raises(TlcemuError, match="its link protocol is 3, ours is 2"):
        parse_reports(report_bytes(MemoryLayout(get_part("tlc5928")), version=3))


def test_a_report_with_any_single_error_is_rejected():
    good = report_bytes(MemoryLayout(get_part("tlc5928")))
    assert len(parse_reports(b"TLC" + good + good[:9])) == 1
    for n in range(len(good)):
        assert parse_reports(good[:n] + good[n + 1 :] + b"\xff") == []
        assert parse_reports(good[:n] + bytes([good[n] ^ 0x10]) + good[n + 1 :]) == []


def test_brightness_is_grayscale_times_dot_correction():
    layout = MemoryLayout(get_part("tlc5942"))
    first = {name: span.start for name, span in layout.fields.items()}
    words = {first["grayscale"]: 0x0FFF, first["dot_correction"]: 32, first["flags"]: 0b111}
    (chip,) = status_of(*parse_reports(report_bytes(layout, words))).chips
    assert chip.brightness[:2] == (32 / 127, 0)


def test_watch_waits_for_a_board_that_has_gone(capsys):
    status = status_of(*parse_reports(report_bytes(MemoryLayout(get_part("tlc5928")))))
    readings = [status, status, LinkError("it is gone"), status, KeyboardInterrupt()]

    class Scripted:
        port = "port0"

        def status(self):
            if isinstance(reading := readings.pop(0), BaseException):
                raise reading
            return reading

    report.watch(Scripted(), None)
    starts = [line[:7] for line in capsys.readouterr().out.splitlines() if line[0] in "TW"]
    assert starts == ["TLC5928", "Waiting", "TLC5928"]
