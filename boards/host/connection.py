"""Requests and reports on a board's serial port, and the switch to a recording."""

import random
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import serial

from tlcemu.boards.host.ports import PORT_ERRORS, LinkError, find_port, open_port
from tlcemu.boards.host.status import MAX_REPORT_BYTES, StatusReport, parse_reports
from tlcemu.boards.protocol import BAUD, TAG, WORD_BITS, MemoryLayout, command
from tlcemu.boards.stream import START_OR_STOP

ATTEMPTS = 8
"""How many times a request is sent within the time-out, while nothing answers."""


class SerialConnection:
    """Opens the port when it is needed, and closes it after any error."""

    layout: MemoryLayout
    """That of the latest report."""

    def __init__(self, port: str | None, timeout: float) -> None:
        self.port, self.timeout = port or "", timeout
        self._named = port
        self._serial: serial.Serial | None = None
        self._tag = random.SystemRandom().getrandbits(WORD_BITS)

    def close(self) -> None:
        port, self._serial = self._serial, None
        if port:
            port.close()

    def request(self, first: bytes = b"", each_time: bytes = b"") -> StatusReport:
        """Sends `first`, and returns a report that was made after it.

        The request is repeated while nothing answers, with `each_time` in front of it.
        """
        deadline = time.monotonic() + self.timeout
        tags, received = set(), b""
        with self._opened() as port:
            port.reset_input_buffer()
            port.write(first)
            silent = True
            while time.monotonic() < deadline:
                if silent:
                    self._tag = (self._tag + 1) % 2**WORD_BITS
                    tags.add(self._tag)
                    port.write(each_time + command(TAG, self._tag))
                    again = time.monotonic() + self.timeout / 2
                data = port.read(max(1, port.in_waiting))
                received = (received + data)[-2 * MAX_REPORT_BYTES :]
                for report in parse_reports(received):
                    if report.tag in tags:
                        self.layout = report.layout
                        return report
                silent = not data or time.monotonic() > again
        self.close()
        if received:
            raise LinkError(
                f"what answers on {self.port} is not a tlcemu board, or the line is too noisy. "
                "Choose another port with --port, or load the board with: tlcemu flash"
            )
        raise LinkError(
            f"nothing answers on {self.port}. If the board has two ports, the link is on the "
            "second. Check its wiring picture, and load the board with: tlcemu flash"
        )

    @contextmanager
    def streaming(self, control: int, baud: int) -> Iterator[Callable[[], bytes]]:
        """Starts the recorder, and yields a function that returns the next bytes from it."""
        arm = command(self.layout.control_address, control)
        # A repeated request would start and stop the recorder, so each one must arm it again.
        for _ in range(ATTEMPTS):
            if self.request(each_time=arm).control == control:
                break
        else:
            raise LinkError(f"the board on {self.port} did not confirm a command. Check the cable")

        def read() -> bytes:
            deadline = time.monotonic() + self.timeout
            with self._opened() as port:
                while not (data := port.read(max(1, port.in_waiting))):
                    if time.monotonic() > deadline:
                        raise LinkError(
                            f"the board on {self.port} sends nothing at {baud:,} baud. "
                            "Try a lower --baud"
                        )
            return data

        try:
            with self._opened() as port:
                try:
                    port.baudrate = baud
                except (ValueError, serial.SerialException):
                    raise LinkError(
                        f"{self.port} does not run at {baud:,} baud. Give a lower --baud"
                    ) from None
                port.reset_input_buffer()
                port.write(START_OR_STOP)
            yield read
        finally:
            with suppress(*PORT_ERRORS, ValueError):
                if self._serial:
                    self._serial.baudrate = BAUD
                    self._serial.write(START_OR_STOP)

    @contextmanager
    def _opened(self) -> Iterator[serial.Serial]:
        if self._serial is None:
            self.port = self._named or find_port()
            self._serial = open_port(self.port, self.timeout / ATTEMPTS, self.timeout)
        try:
            yield self._serial
        except serial.SerialTimeoutException:
            self.close()
            raise LinkError(
                f"{self.port} accepts no data. Choose another port with --port"
            ) from None
        except PORT_ERRORS:
            self.close()
            raise LinkError(
                f"the board on {self.port} was disconnected. Plug it in again"
            ) from None
