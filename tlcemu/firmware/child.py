"""The process in which firmware runs, and the messages that it exchanges with tlcemu.

tlcemu writes a line of JSON to set it up, and the process answers `{}`. Then tlcemu writes a line
for each slice of simulated time. The answer is a line of JSON and then, for each pin in its
`changes`, that many 32-bit words. A word is `ticks << 2 | level`, at the time
`start + ticks * tick` in picoseconds. Each of its `warnings` is a rule, a message and the ticks of
its occurrences. `runs` has, by pin, the steady pulses between its words: for each run its
first tick, width, period and count of pulses. `clock_pulses` counts those of CLKO, and `spi_buses`
has the pins of each SPI that has sent something.
The process ends when its standard input closes, so it never outlives tlcemu.
"""

import json
import subprocess
import sys
import tempfile
from abc import ABC, abstractmethod
from base64 import b64encode
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, NamedTuple, cast

from tlcemu import process
from tlcemu.circuit.wiring import Wiring
from tlcemu.errors import TlcemuError, printable
from tlcemu.parts import Part

_PIPE_BYTES = 1 << 20
"""A pipe this large saves many switches between the processes."""


class Launch(NamedTuple):
    command: process.Command
    setup: Mapping[str, Any]


class Program(ABC):
    """Firmware of one kind."""

    timed = True
    """False if its instructions do not take their real time."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @abstractmethod
    def pin(self, name: str) -> str:
        """The canonical name of a pin, from any name that a user may give it."""

    def label(self, pin: str) -> str:
        """The name of that pin in reports."""
        return pin

    def implied_pins(self, part: Part) -> dict[str, str]:
        """The signals that the file itself gives some of the chips' pins. --pin wins."""
        return {}

    @abstractmethod
    def launch(self, wiring: Wiring) -> Launch: ...

    @abstractmethod
    def notes(self, wiring: Wiring) -> list[str]:
        """What the report should say about this kind of run."""

    def advice_on_pwm_clock(self, pin: str) -> str:
        """Where the pulses may come from, if the firmware gave this pin none."""
        return ""


@dataclass
class Request:
    """The inputs that change as the next slice starts, and what ends that slice early."""

    faults: list[tuple[str, int, int]] = field(default_factory=list)
    levels: list[tuple[str, int]] = field(default_factory=list)
    send: bytes = b""
    pause_on_pin: str | None = None
    pause_on_serial: bool = False


class Child:
    def __init__(self, launch: Launch) -> None:
        with ExitStack() as stack:
            self._log = stack.enter_context(tempfile.TemporaryFile())
            pipe = subprocess.PIPE
            self._process = stack.enter_context(
                process.started(launch.command, stdin=pipe, stdout=pipe, stderr=self._log)
            )
            self._input, self._output = (
                cast(IO[bytes], cast(Any, stream).buffer)
                for stream in (self._process.stdin, self._process.stdout)
            )
            if sys.platform == "linux":
                import fcntl

                with suppress(OSError):
                    fcntl.fcntl(self._output, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
            self._write(launch.setup)
            self._stack = stack.pop_all()
        self._is_ready = False

    def close(self) -> None:
        with suppress(OSError):  # A pipe to a dead process cannot be flushed.
            self._stack.close()

    def run(self, until: int, request: Request) -> tuple[dict[str, Any], dict[str, bytes]]:
        """Runs a slice, and returns the reply and each pin's words."""
        if not self._is_ready:
            self._is_ready = bool(self._read_line())
        self._write(vars(request) | {"until": until, "send": b64encode(request.send).decode()})
        reply: dict[str, Any] = json.loads(self._read_line())
        words = {pin: self._output.read(4 * count) for pin, count in reply["changes"]}
        if any(len(words[pin]) < 4 * count for pin, count in reply["changes"]):
            raise self._exit_error()
        return reply, words

    def _write(self, message: Mapping[str, Any]) -> None:
        try:
            self._input.write(json.dumps(message).encode() + b"\n")
            self._input.flush()
        except OSError:
            raise self._exit_error() from None

    def _read_line(self) -> bytes:
        line = self._output.readline()
        if not line.endswith(b"\n"):
            raise self._exit_error()
        return line

    def _exit_error(self) -> TlcemuError:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        status = self._process.returncode or 0
        self._log.seek(0)
        lines = self._log.read().decode(errors="replace").splitlines()
        errors = [line.strip() for line in lines if "Error" in line] or lines
        how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
        detail = f": {errors[-1][:300]}" if errors else ""
        return TlcemuError(printable(f"the process that runs the firmware {how}{detail}"))
