"""The rest of the board in a run: timed inputs, the I2C bus, and the serial port's other end."""

import codecs
from base64 import b64decode
from bisect import bisect_right, insort
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from copy import deepcopy
from itertools import repeat
from operator import attrgetter
from typing import Any

from tlcemu.check.source import RunEvent
from tlcemu.firmware.child import Request
from tlcemu.firmware.i2c import I2cBus
from tlcemu.firmware.inputs import Input, SerialInput
from tlcemu.firmware.serial_port import PcPort
from tlcemu.trace import MAX_TIME
from tlcemu.units import MS

_PORT_INTERVAL = 2 * MS
"""How often bytes pass to and from a PC program."""
_PORT_BUFFER = 4096
"""A PC program is held back while this many of its bytes wait for the firmware."""
_BY_TIME = attrgetter("time")


class Surroundings:
    def __init__(
        self, inputs: Iterable[Input] = (), i2c: I2cBus | None = None, port: PcPort | None = None
    ) -> None:
        self.inputs = sorted(inputs, key=_BY_TIME)
        """Those that are still to come."""
        self.i2c, self.port = i2c or I2cBus(), port
        self.printed = ""
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self._line_starts: list[int] = []
        self._given: list[RunEvent] = []
        self._reads: list[tuple[str, Any]] = []

    def for_first_run(self) -> "Surroundings":
        """The same inputs, and devices whose state the first run may spoil."""
        i2c = self.i2c
        with suppress(TypeError):  # A user's device may hold something that cannot be copied.
            i2c = deepcopy(i2c)
        return Surroundings(self.inputs, i2c)

    def give(self, given: Input) -> None:
        insort(self.inputs, given, key=_BY_TIME)

    def start_slice(self, request: Request, now: int) -> int:
        """Puts the inputs that are due into the request, and gives the slice's latest end."""
        due = bisect_right(self.inputs, now, key=_BY_TIME)
        self._given += [each.apply(request, now) for each in self.inputs[:due]]
        del self.inputs[:due]
        end = self.inputs[0].time if self.inputs else MAX_TIME
        if (clock := self.i2c.clock) and "SQW" in self.i2c.pins:
            level, change = clock.square_wave(now)
            request.levels.append((self.i2c.pins["SQW"], level))
            end = min(end, change)
        return min(end, now + _PORT_INTERVAL) if self.port else end

    def end_slice(self, reply: Mapping[str, Any]) -> None:
        self._reads = reply.get("reads", [])
        if printed := b64decode(reply["serial"]):
            ticks, offset, time = dict(reply.get("serial_ticks", ())), 0, reply["end"]
            for line in printed.removesuffix(b"\n").split(b"\n"):
                if offset in ticks:
                    time = reply["start"] + round(ticks[offset] * reply["tick"])
                if offset or self.printed[-1:] in ("", "\n"):
                    self._line_starts.append(time)
                offset += len(line) + 1
            self.printed += self._decoder.decode(printed)
        if self.port:
            output = b64decode(reply.get("port_output", reply["serial"]))
            if data := self.port.exchange(output, _PORT_BUFFER - reply.get("unread", 0)):
                self.give(SerialInput(reply["end"], data))

    def events(self) -> list[RunEvent]:
        lines = map(RunEvent, self._line_starts, repeat("serial"), self.printed.split("\n"))
        return sorted([*self._given, *lines], key=_BY_TIME)

    def unanswered_reads(self, used_pins: Collection[str]) -> dict[str, list[Any]]:
        """By kind, the inputs that the firmware has read and that nothing has supplied."""
        has_serial = self.port or any(event.kind == "send" for event in self._given)
        reads: dict[str, list[Any]] = {}
        for kind, what in self._reads:
            if not (has_serial and what is None if kind == "serial" else what in used_pins):
                reads.setdefault(kind, []).append(what)
        return reads
