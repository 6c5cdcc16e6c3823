"""The sketch and its link: what goes wrong there is never a finding about the chips."""

import hashlib
import os
import random
import threading
import tty
from contextlib import closing

import numpy as np
import pytest

from tests.probe.arduino import HEX, uno, wiring
from tlcemu.chips import PARTS, get_part
from tlcemu.errors import TlcemuError
from tlcemu.firmware import Firmware
from tlcemu.probe import link
from tlcemu.probe.bench import BoardPins, probe_wiring
from tlcemu.probe.health import examine

PINS = {"SDI": "D2", "CLK": "D3", "LE": "D4", "OE": "D5", "SDO": "D6"}


class Faulty:
    """Stands between the link and the port, and passes the bytes through `damage`."""

    def __init__(self, port, damage):
        self.port, self.damage, self.close = port, damage, port.close

    in_waiting = property(lambda self: self.port.in_waiting)

    def write(self, data):
        self.port.write(self.damage(data))

    def read(self, count):
        return self.damage(self.port.read(count))


def health_through(board, damage):
    with closing(link.ProbeLink(board.port)) as connection:
        connection._serial = Faulty(connection._serial, damage)
        chips = probe_wiring(get_part("tlc5916"), PINS, {})
        return examine(BoardPins(connection), chips, None, [*PARTS.values()], questions=False)


def test_the_committed_program_is_the_sketch():
    digest = hashlib.sha256(link.SKETCH.read_bytes()).hexdigest()
    assert HEX.with_suffix(".sha256").read_text().split()[0] == digest, "run `make firmware`"


def test_lost_and_damaged_bytes_change_nothing(monkeypatch):
    chance, harmed = random.Random(1), []

    def damage(data):
        if not data or len(harmed) == 8 or chance.random() > 0.2:
            return data
        at = chance.randrange(len(data))
        harmed.append(at)
        return data[:at] + chance.choice([b"", bytes([data[at] ^ 4])]) + data[at + 1 :]

    monkeypatch.setattr(link, "_WAITS_S", (0.15,) * 200)
    with uno("tlc5916", 2, "--open=1:4") as board:
        health = health_through(board, damage)
    assert len(harmed) == 8
    assert (health.chain, [fault[:2] for fault in health.reported]) == (2, [(1, 4)])


def test_an_unplugged_port_is_no_finding():
    with uno("tlc5916") as board:

        def unplug(data):
            board.process.kill()
            board.process.wait()
            return data

        with pytest.raises(TlcemuError, match="was unplugged, so nothing is known about the chips"):
            health_through(board, unplug)


def test_a_board_that_has_been_reset_is_no_finding():
    with uno("tlc5916") as board, closing(link.ProbeLink(board.port)) as connection:
        with pytest.raises(TlcemuError, match="was reset during the test"):
            connection.burst(np.zeros(1, np.uint8), np.ones(1, np.uint8))


@pytest.mark.parametrize("pin", ["D1", "D20", "D14"])
def test_the_sketch_refuses_a_pin_that_it_cannot_use(refused, pin):
    with uno("tlc5916") as board:
        flags = wiring("tlc5916", SDI="A0", SDO=pin)
        assert f"no pin {pin}" in refused("probe", "--port", board.port, "--chip=tlc5916", *flags)


def answering(*replies):
    """A port that gives these bytes, one piece for each request."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)

    def answer():
        for reply in replies:
            os.read(ours, 100)
            os.write(ours, reply)

    threading.Thread(target=answer, daemon=True).start()
    return os.ttyname(theirs)


def test_the_link_outlasts_a_bootloader():
    hello = link.Message(link.VERSION, link.HELLO, 0, b"").packed()
    with closing(link.ProbeLink(answering(b"\x14\x10\xa5\xff", b"\xa5" + hello))) as connection:
        assert connection.port


def test_a_sketch_of_another_version_is_to_be_uploaded_again():
    with pytest.raises(TlcemuError, match=r"link version 9.*tlcemu probe --sketch"):
        link.ProbeLink(answering(link.Message(9, link.HELLO, 0, b"").packed()))


def test_another_program_is_told_from_the_sketch(monkeypatch):
    monkeypatch.setattr(link, "_WAITS_S", (0.05, 0.05))
    with pytest.raises(TlcemuError, match="sketch does not answer"):
        link.ProbeLink(answering(b"Hello, world\n"))


def test_the_sketch_drives_only_named_pins_and_blanks_when_the_pc_goes_quiet():
    """The burst lights all LEDs and would leave them on, and nothing follows it."""
    pins = link.Message(link.VERSION, link.PINS, 1, bytes([1, 4, 5, 1, 2, 1, 3, 0, 4, 1, 6, 0]))
    burst = link.Message(link.VERSION, link.BURST, 2, bytes([2 * 32 + 15, 0, 7 * 32 + 31]))
    with Firmware(HEX, "tlc5916", pins=PINS) as board:
        board.run_for("5ms")
        assert {board.read_pin(f"D{n}") for n in (2, 3, 4, 5)} == {None}
        board.send(pins.packed() + burst.packed())
        assert board.brightness("20ms").min() > 0
        assert board.brightness("100ms").max() == 0
        assert {board.read_pin(f"D{n}") for n in range(7, 20)} == {None}


def test_the_sketch_is_written_under_its_folders_name_with_a_warning(tlcemu, refused, tmp_path):
    for _ in range(2):
        done = tlcemu("probe", "--sketch", tmp_path / "check_leds")
        assert "replaces the program on your board" in done.stdout
    assert (tmp_path / "check_leds/check_leds.ino").read_text() == link.SKETCH.read_text()
    (tmp_path / "check_leds/check_leds.ino").write_text("void loop() {}")
    assert "already has the sketch" in refused("probe", "--sketch", tmp_path / "check_leds")
    assert (tmp_path / "check_leds/check_leds.ino").read_text() == "void loop() {}"


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({}, "does not exist"),
        ({"SDO": None}, "Wire that of the last chip to a free pin"),
        ({"OE": None}, "--tie OE=low"),
        ({"CLK": None}, "must drive CLK"),
        ({"LE": "PB3"}, "not a pin that the probe knows"),
        ({"LE": "3"}, "CLK and LE share a pin"),
    ],
)
def test_bad_wiring_is_refused_before_any_pin_is_driven(refused, changes, said):
    flags = wiring("tlc5926", **changes)
    assert said in refused("probe", "--port", "no-such-port", "--chip", "tlc5926", *flags)


@pytest.mark.slow
@pytest.mark.parametrize("chip", ["tlc5927", "tlc5940"])
def test_the_sketch_works_when_built_with_the_arduino_core(tlcemu, probe, tmp_path, chip):
    tlcemu("probe", "--sketch", tmp_path / "probe")
    with uno(chip, 3, "--open=2:9", program=tmp_path / "probe") as board:
        found = probe(board, chip)
    assert (found["chain"], found["faults"]) == (3, [(2, 9)])
