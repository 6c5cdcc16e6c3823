"""What the user gives the firmware at chosen times: levels, voltages and serial input."""

import os
import re
from contextlib import suppress
from typing import NamedTuple

from tlcemu.check.source import RunEvent
from tlcemu.errors import TlcemuError, printable
from tlcemu.firmware.child import Program, Request
from tlcemu.trace import Z
from tlcemu.units import parse_time, parse_volts

_ESCAPES = {b"n": b"\n", b"r": b"\r", b"t": b"\t", b"0": b"\0", b"\\": b"\\"}


class PinInput(NamedTuple):
    time: int
    pin: str
    level: int
    volts: float | None
    text: str

    def apply(self, request: Request, now: int) -> RunEvent:
        request.levels.append((self.pin, self.level))
        request.volts.append((self.pin, self.volts))
        return RunEvent(now, "set", self.text)


class SerialInput(NamedTuple):
    time: int
    data: bytes

    def apply(self, request: Request, now: int) -> RunEvent:
        request.send += self.data
        return RunEvent(now, "send", self.data.decode(errors="backslashreplace"))


Input = PinInput | SerialInput


def pin_input(program: Program, name: str, level: str, time: int) -> PinInput:
    """A voltage reads as high from half the supply."""
    pin, supply, text = program.input_pin(name), program.supply_volts, f"{name}={level}"
    words = {"low": 0.0, "0": 0.0, "high": supply, "1": supply, "float": None}
    volts = words.get(level.lower(), -1.0)
    with suppress(TlcemuError):
        volts = parse_volts(level) if level.lower().endswith("v") else volts
    if volts is not None and not 0 <= volts <= supply:
        raise TlcemuError(
            f"cannot set {printable(name)} to {level!r}. Give low, high, float, or a "
            f"voltage from 0V to the supply's {supply:g}V"
        )
    return PinInput(time, pin, Z if volts is None else int(volts >= supply / 2), volts, text)


def parse_set(program: Program, text: str) -> PinInput:
    setting, at, time = text.partition("@")
    name, _, level = (piece.strip() for piece in setting.partition("="))
    if not name or not level:
        raise TlcemuError(f"--set cannot take {text!r}. Write it as in D2=low@100ms or A0=2.5V")
    return pin_input(program, name, level, _start(f"--set {printable(text)}", time) if at else 0)


def parse_send(text: str) -> SerialInput:
    """An @ is part of the text unless a number follows it."""
    timed = re.fullmatch(r"(.*)@([-+]?[\d.][^@]*)", text, re.S)
    start = (
        _start(f"--send {printable(text)}", timed[2], r". To send an @, write \x40") if timed else 0
    )

    def unescape(escape: re.Match[bytes]) -> bytes:
        if len(escape[1]) == 3:
            return bytes.fromhex(escape[1][1:].decode())
        if escape[1] not in _ESCAPES:
            raise TlcemuError(
                f"--send {printable(text)} has an unknown escape. "
                r"Write \n, \r, \t, \0, \\ or a byte as \x1B"
            )
        return _ESCAPES[escape[1]]

    data = re.sub(
        rb"(?s)\\(x[0-9a-fA-F]{2}|.?)", unescape, os.fsencode(timed[1] if timed else text)
    )
    if not data:
        raise TlcemuError(r"--send needs some text, as in --send 'on\n@100ms'")
    return SerialInput(start, data)


def _start(flag: str, text: str, advice: str = "") -> int:
    try:
        time = parse_time(text)
    except TlcemuError as error:
        raise TlcemuError(f"{flag}: {error}{advice}") from None
    if time < 0:
        raise TlcemuError(f"{flag} comes before power-on. Give a time from 0 up")
    return time
