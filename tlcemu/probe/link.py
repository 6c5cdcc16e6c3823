"""The sketch, and the PC's end of its serial link. probe.ino describes the messages."""

import re
import struct
from binascii import crc_hqx
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from time import monotonic
from typing import NamedTuple

import numpy as np

from tlcemu import files
from tlcemu.boards.host.ports import PORT_ERRORS, LinkError, open_port
from tlcemu.errors import TlcemuError
from tlcemu.trace import Levels

SKETCH = Path(__file__).with_name("probe.ino")
BAUD = 115_200
SYNC, VERSION = 0xA5, 1
HELLO, PINS, BURST = b"HPB"
MAX_CODES, MAX_TOGGLES = 300, 32
"""A burst has so many codes, and each toggles one pin up to so many times."""

_HEADER = struct.Struct(">BBBBH")
_ANALOG_PIN, _ANALOG_PINS = 0x80, 6
_NOT_BLANKED = 2
_WAITS_S = (0.5, 2.5, 1, 1, 1, 2, 2)
"""For each attempt at a request. The second leaves a bootloader in peace until it has ended."""
_UPLOAD = "Write it with `tlcemu probe --sketch FOLDER`, and upload it"


def write_sketch(folder: Path) -> Path:
    """The Arduino tools want a sketch to have its folder's name, and join all sketches there."""
    text, path = SKETCH.read_text("utf-8"), folder / f"{folder.resolve().name}.ino"
    for other in folder.glob("*.ino"):
        if other != path or not other.read_text("latin-1").startswith(text.partition(".")[0]):
            raise TlcemuError(f"{folder} already has the sketch {other.name}. Name a new folder")
    return files.write(path, text)


def board_pin(name: str) -> str:
    """One name for each pin: `11`, `d11` and `GPIO11` are all D11."""
    if (found := re.fullmatch(r"(?:D|GP|GPIO|IO)?(\d{1,3})", name, re.I | re.A)) and (
        int(found[1]) < _ANALOG_PIN
    ):
        return f"D{int(found[1])}"
    if (found := re.fullmatch(r"A(\d)", name, re.I | re.A)) and int(found[1]) < _ANALOG_PINS:
        return name.upper()
    raise TlcemuError(
        f"{name!r} is not a pin that the probe knows. Give A0 to A{_ANALOG_PINS - 1}, or the "
        "number that digitalWrite takes, as in D11"
    )


class Message(NamedTuple):
    version: int
    kind: int
    sequence: int
    data: bytes

    def packed(self) -> bytes:
        body = _HEADER.pack(SYNC, *self[:3], len(self.data)) + self.data
        return body + crc_hqx(body, 0).to_bytes(2)


def messages(received: bytes) -> Iterable[Message]:
    """Every whole, undamaged message. Other bytes are skipped."""
    for start in range(len(received) - _HEADER.size):
        if received[start] == SYNC:
            _, version, kind, sequence, length = _HEADER.unpack_from(received, start)
            end = start + _HEADER.size + length + 2
            if end <= len(received) and not crc_hqx(received[start:end], 0):
                yield Message(version, kind, sequence, received[start + _HEADER.size : end - 2])


class ProbeLink:
    """A request is sent until its reply arrives whole. The sketch plays it only once."""

    def __init__(self, port: str) -> None:
        self.port = port
        self._serial = open_port(port, 0.02, max(_WAITS_S), BAUD)
        self._sequence = 0
        try:
            self._request(HELLO)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        with suppress(*PORT_ERRORS):
            self._serial.close()

    def set_pins(self, driven: dict[str, int], read: list[str], blanks: bool) -> None:
        """With `blanks`, the first driven pin goes back to this level after each burst."""
        data = [next(iter(driven.values())) if blanks else _NOT_BLANKED, len(driven)]
        names = [*driven, *read]
        for name in names:
            data += [int(name[1:]) + _ANALOG_PIN * (name[0] == "A"), driven.get(name, 0)]
        if refused := self._request(PINS, bytes(data)):
            raise TlcemuError(
                f"the board has no pin {names[refused[0]]} to spare: it is missing, named twice, "
                "or used by the serial port. Name another with --pin"
            )

    def burst(self, pins: Levels, toggles: Levels) -> Levels:
        """What was read after each step that was played, and then with the chips blanked."""
        codes = (pins * MAX_TOGGLES + toggles - 1).astype(np.uint8)
        words = np.frombuffer(self._request(BURST, codes.tobytes()), ">u2").astype(np.int64)
        steps, seen = np.divmod(words[1:], 4)
        return np.repeat(seen.astype(np.uint8), np.diff(steps, append=words[0] + 1))

    def _request(self, kind: int, data: bytes = b"") -> bytes:
        request = Message(VERSION, kind, self._sequence, data)
        self._sequence = self._sequence % 255 + 1  # 0 is for the hello, as at a reset.
        try:
            for wait in _WAITS_S:
                self._serial.write(request.packed())
                if reply := self._reply(request.sequence, monotonic() + wait):
                    return self._accepted(reply, kind)
        except PORT_ERRORS:
            raise LinkError(
                f"{self.port} was unplugged, so nothing is known about the chips. Plug it in, and "
                "try again"
            ) from None
        if kind == HELLO:
            raise LinkError(f"the probe's sketch does not answer on {self.port}. {_UPLOAD}")
        raise LinkError(
            f"the board on {self.port} stopped answering, so nothing is known about the chips. "
            "Check its cable and its supply, and try again"
        )

    def _reply(self, sequence: int, deadline: float) -> Message | None:
        received = b""
        while monotonic() < deadline:
            if more := self._serial.read(self._serial.in_waiting or 1):
                received += more
                if found := [each for each in messages(received) if each.sequence == sequence]:
                    return found[0]
        return None

    def _accepted(self, reply: Message, kind: int) -> bytes:
        if reply.version != VERSION:
            raise LinkError(
                f"the sketch on {self.port} has link version {reply.version}, and this tlcemu "
                f"needs {VERSION}. {_UPLOAD}"
            )
        if reply.kind != kind:
            raise LinkError(
                f"the board on {self.port} was reset during the test, so nothing is known about "
                "the chips. Look for a short circuit, give the LEDs their own supply, and try again"
            )
        return reply.data
