"""A serial port of this computer that leads to the firmware, for the user's own PC program."""

import os
import socket
import sys
from abc import ABC, abstractmethod
from contextlib import suppress
from math import inf
from time import monotonic

from tlcemu.errors import TlcemuError

_MAX_BACKLOG = 1 << 20
_OPENING_S = 0.1
"""A program empties the port's buffer just after it opens it, so output waits for this long."""


class PcPort(ABC):
    """What the firmware prints before the port is first opened is kept, because a real Arduino
    restarts then and prints it again. What it prints while the port is closed later is lost.
    """

    name: str
    """What pyserial opens."""

    def __init__(self) -> None:
        self._backlog = bytearray()
        self._ready_at = inf

    def exchange(self, printed: bytes, room: int) -> bytes:
        """Passes on what the firmware printed, and gives up to `room` bytes for it. Never waits."""
        self._backlog += printed[: _MAX_BACKLOG - len(self._backlog)]
        try:
            received = self._read(room) if room > 0 else b""
        except BlockingIOError:
            received = b""
        except OSError:
            if self._ready_at < inf:
                self._backlog.clear()
            return b""
        self._ready_at = min(self._ready_at, monotonic() + (0 if received else _OPENING_S))
        if self._backlog and monotonic() >= self._ready_at:
            with suppress(OSError):
                del self._backlog[: self._write(bytes(self._backlog))]
        return received

    @abstractmethod
    def _read(self, size: int) -> bytes:
        """Raises BlockingIOError if nothing has come, and another OSError if nobody is there."""

    @abstractmethod
    def _write(self, data: bytes) -> int: ...

    @abstractmethod
    def close(self) -> None: ...


class SocketPort(PcPort):
    """For a system with no pseudo-terminals. Only this computer can connect."""

    def __init__(self) -> None:
        super().__init__()
        self._server = socket.create_server(("127.0.0.1", 0))
        self._server.setblocking(False)
        self._client: socket.socket | None = None
        self.name = f"socket://127.0.0.1:{self._server.getsockname()[1]}"

    def _read(self, size: int) -> bytes:
        if self._client is None:
            try:
                self._client, _ = self._server.accept()
            except BlockingIOError:
                raise ConnectionError from None
            self._client.setblocking(False)
            self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with suppress(ConnectionError):
            if received := self._client.recv(size):
                return received
        self._client.close()
        self._client = None
        raise ConnectionError

    def _write(self, data: bytes) -> int:
        return self._client.send(data) if self._client else 0

    def close(self) -> None:
        for each in filter(None, (self._client, self._server)):
            each.close()


if sys.platform == "win32":
    _Port = SocketPort
else:
    import tty

    class _Port(PcPort):
        """A pseudo-terminal."""

        def __init__(self) -> None:
            super().__init__()
            self._master, terminal = os.openpty()
            tty.setraw(terminal)
            self.name = os.ttyname(terminal)
            os.close(terminal)  # A read now fails whenever no program has it open.
            os.set_blocking(self._master, False)

        def _read(self, size: int) -> bytes:
            if not (received := os.read(self._master, size)):
                raise ConnectionError
            return received

        def _write(self, data: bytes) -> int:
            return os.write(self._master, data)

        def close(self) -> None:
            os.close(self._master)


def open_port() -> PcPort:
    for kind in (_Port, SocketPort):
        with suppress(OSError):
            return kind()
    raise TlcemuError("cannot make a serial port on this system. Give the input with --send")
