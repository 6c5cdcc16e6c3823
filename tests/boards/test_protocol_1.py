"""A board that was flashed by the first release still works, and is told what it lacks."""

import json

import pytest

from tests.boards.simulated import terminal
from tests.boards.streams import crc
from tlcemu.boards import Link
from tlcemu.boards.host.status import parse_reports
from tlcemu.boards.protocol import TAG

# What that release's gateware sent in Amaranth's simulator, after a frame was latched: the command
# that opens OUT5 of the last chip, the report with tag 7 before it, and that with tag 8 after it.
RELEASED = {
    "tlc5926": (
        "807b73000130c1",
        "544c43011300746c6335393236000100000000000700000000000000000039a4ff000300000001fc",
        "544c43011300746c6335393236000100000000000800200000000000000039a4ff000300000012bb",
    ),
    "tlc5927": (
        "803b4a030170c1",
        "544c43011800746c63353932370002000000000007000000000000000000000000000000000039a40201"
        "ffff0700000005f0",
        "544c43011800746c63353932370002000000000008000000000000000000200000000000000039a40201"
        "ffff070000001517",
    ),
    "tlc5928": (
        "807b73000130c1",
        "544c43011000746c63353932380001000000000007000000000039a403000000261c",
        "544c43011000746c63353932380001000000000008002000000039a403000000ff54",
    ),
    "tlc5942": (
        "807b73000130c1",
        "544c43012200746c633539343200010000000000070000000000010080ff0f0000000000000000000000"
        "00000000000000000000000000000000000000000000030000005e83",
        "544c43012200746c633539343200010000000000080020000000010080ff0f0000000000000000000000"
        "0000000000000000000000000000000000000000000003000000dd25",
    ),
}


def old_board(path, chip):
    """It sends the released bytes, with the host's tag in them."""
    fault, *reports = map(bytes.fromhex, RELEASED[chip])

    def answer(data):
        if fault in data:
            reports.pop(0)
        frame = sum((byte & 0x7F) << 7 * n for n, byte in enumerate(data[-6:]))
        if frame >> 32 & 0x1FF != TAG:
            return b""
        body = bytearray(reports[0][:-2])
        body[2 * TAG : 2 * TAG + 2] = (frame >> 16 & 0xFFFF).to_bytes(2, "little")
        return bytes(body) + crc(body, 0x8810).to_bytes(2, "little")

    return terminal(path, answer)


@pytest.mark.parametrize(
    ("chip", "registers"),
    [
        ("tlc5926", {"output": (0xA439,), "config": (0xFF,)}),
        ("tlc5927", {"output": (0xA439, 0x0102), "config": (0xFF, 0xFF)}),
        ("tlc5928", {"output": (0xA439,)}),
        ("tlc5942", {"grayscale": (0xFFF_800_001,)}),
    ],
)
def test_its_reports_are_read_and_it_takes_faults(chip, registers, tmp_path):
    (report,) = parse_reports(bytes.fromhex(RELEASED[chip][1]))
    assert (report.tag, report.registers, report.pins) == (7, registers, {})
    with old_board(tmp_path / "port", chip) as port, Link(port, 20) as link:
        link.set_fault("led_open", 0x20, link.chain - 1)
        status = link.status()
    assert (status.protocol, status.chips[-1].faults["led_open"]) == (1, 0x20)


def test_the_old_commands_work_and_the_new_ones_ask_for_a_new_image(tlcemu, refused, tmp_path):
    with old_board(tmp_path / "port", "tlc5927") as port:
        link = ("--port", port, "--timeout", 20)
        assert tlcemu("board", "fault", "--open", "1:5", *link).stdout == "chip 1: OUT5 open\n"
        assert json.loads(tlcemu("board", "status", "--json", *link).stdout)["protocol"] == 1
        assert "●·●··●····●●●··●" in tlcemu("board", "watch", "--count", 1, *link).stdout
        for command in (["record", "-o", tmp_path / "a.sr"], ["check"], ["reset"]):
            assert "Flash it again: tlcemu flash tlc5927" in refused("board", *command, *link)
    assert list(tmp_path.iterdir()) == []
