"""Joins Python's own ways to a serial port to the run's: standard streams, select and pyserial."""

import codecs
import io
import select
import sys
import time
from collections.abc import Iterable
from typing import Any, NoReturn

from tlcemu.firmware.python.buses import SERIAL, fill
from tlcemu.firmware.python.world import CLOCK, WORLD, is_micropython

POLL_S = 0.001
"""How often a wait looks at something that does not say when it changes."""
_POLLIN, _POLLOUT = 1, 4
_LINUX_BUFFER_BYTES = 1 << 16
_usual_select = select.select


def install() -> None:
    """Call this once `time` has the simulated clock, which pyserial takes as it is imported."""
    sys.stdin = _Input()
    sys.stdout = sys.stderr = io.TextIOWrapper(
        SerialFile(), "utf-8", "backslashreplace", newline="\n", write_through=True
    )
    vars(select).update(select=_select, poll=_Poll, POLLIN=_POLLIN, POLLOUT=_POLLOUT)
    _patch_pyserial()


class SerialFile(io.RawIOBase):
    """The serial port as a binary file. A read waits for all that it asks for."""

    def readable(self) -> bool:
        return True

    def writable(self) -> bool:
        return True

    def fileno(self) -> NoReturn:
        raise io.UnsupportedOperation("tlcemu does not simulate a file number for the serial port")

    def write(self, data: Any) -> int:
        return SERIAL.write(data)

    def readinto(self, buffer: Any) -> int | None:
        return fill(buffer, SERIAL.read(memoryview(buffer).nbytes, None, None))

    def close(self) -> None:
        """The port stays open."""


class _Input(io.TextIOBase):
    """Unlike Python's own, it takes no byte before it must, so that `select` sees the rest."""

    def __init__(self) -> None:
        self.buffer = SerialFile()
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self._last = ""

    def read(self, count: int | None = -1, to_newline: bool = False) -> str:
        text = ""
        while len(text) != count and not (to_newline and text.endswith("\n")):
            before, self._last = self._last, self._decoder.decode(SERIAL.read(1, None, None))
            if (before, self._last) != ("\r", "\n") or not to_newline:
                text += self._last.replace("\r", "\n")
        return text

    def readline(self, count: int | None = -1) -> str:  # type: ignore[override]
        return self.read(count, to_newline=True)


def _is_ready(file: Any, event: int) -> bool:
    if isinstance(file, SerialFile | _Input) or file is sys.stdout or file in (0, 1):
        return event == _POLLOUT or SERIAL.available() > 0
    return any(_usual_select([file] * (event == _POLLIN), [file] * (event == _POLLOUT), [], 0))


def _select(
    reading: Iterable[Any], writing: Iterable[Any], _: object, timeout: float | None = None
) -> tuple[list[Any], list[Any], list[Any]]:
    reading, writing, start = list(reading), list(writing), time.monotonic()
    while True:
        readable = [file for file in reading if _is_ready(file, _POLLIN)]
        writable = [file for file in writing if _is_ready(file, _POLLOUT)]
        left = POLL_S if timeout is None else start + timeout - time.monotonic()
        if readable or writable or left <= 0:
            return readable, writable, []
        time.sleep(min(left, POLL_S))


class _Poll:
    def __init__(self) -> None:
        self._masks: dict[Any, int] = {}

    def register(self, file: Any, mask: int = _POLLIN | _POLLOUT) -> None:
        self._masks[file] = mask

    modify = register

    def unregister(self, file: Any) -> None:
        del self._masks[file]

    def poll(self, ms: float | None = None) -> list[tuple[Any, int]]:
        """MicroPython gives each file itself, and CPython its number."""
        masks, timeout = self._masks, None if ms is None or ms < 0 else ms / 1000
        reading, writing = ([f for f in masks if masks[f] & each] for each in (_POLLIN, _POLLOUT))
        readable, writable, _ = _select(reading, writing, (), timeout)
        events = {f: _POLLIN * (f in readable) | _POLLOUT * (f in writable) for f in masks}
        return [(f if is_micropython() else _number(f), each) for f, each in events.items() if each]

    ipoll = poll


def _number(file: Any) -> int:
    return 0 if isinstance(file, SerialFile | _Input) else getattr(file, "fileno", lambda: file)()


def _patch_pyserial() -> None:
    import serial

    class Serial(serial.SerialBase, SerialFile):
        def open(self) -> None:
            self.is_open = True
            self._reconfigure_port()

        def close(self) -> None:
            self.is_open = False

        def _reconfigure_port(self) -> None:
            if self.bytesize != 8 or self.xonxoff or self.rtscts or self.dsrdtr:
                WORLD.refuse("a serial port with flow control, or with fewer than 8 data bits")
            has_parity = self.parity != serial.PARITY_NONE
            SERIAL.open_uart(self.baudrate, has_parity, self.stopbits, _LINUX_BUFFER_BYTES)

        @property
        def in_waiting(self) -> int:
            return SERIAL.available()

        def read(self, size: int = 1) -> bytes:
            end = None if self.timeout is None else CLOCK.now + self.timeout * 1e9
            data = b""
            while len(data) < size:
                left = None if end is None else max(end - CLOCK.now, 0) / 1e9
                gap = self.inter_byte_timeout if data else None
                if not (more := SERIAL.read(size - len(data), gap or left, 0)):
                    break
                data += more
            return data

        def write(self, data: Any) -> int:
            return SERIAL.write(bytes(bytearray(data)))

        def reset_input_buffer(self) -> None:
            SERIAL.received.clear()

        def reset_output_buffer(self) -> None:
            """Nothing ever waits to be sent."""

    vars(serial)["Serial"] = Serial
