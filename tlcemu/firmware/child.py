"""The process in which firmware runs, and the messages that it exchanges with tlcemu.

tlcemu writes a line of JSON to set it up, and the process answers `{}`. Then tlcemu writes a line
for each slice of simulated time. The answer is a line of JSON and then, for each pin in its
`changes`, that many 32-bit words. A word is `ticks << 2 | level`, at the time
`start + ticks * tick` in picoseconds. Each of its `warnings` is a rule, a message and the ticks of
its occurrences. `runs` has, by pin, the steady pulses between its words: for each run its
first tick, width, period and count of pulses. `clock_pulses` counts those of CLKO, and `spi_buses`
has the pins of each SPI that has sent something.

These parts of a reply may be absent. `serial_ticks` has an offset into `serial` and a tick for the
start of each line. `port_output` is the part of `serial` that came from the first serial port, and
`unread` counts the bytes that wait for it. `reads` has each input that the firmware has read,
in which the first serial port has no name.
`remarks` are notes that explain no finding, and `task_raised` is an exception that a script has
not yet handled.

The setup has the `i2c` addresses that answer. For a transfer the process writes a line with `i2c`,
`time`, `start`, and `write` or `read`, and is answered with a list of the bytes that it has read.

In a repeated run the setup has `locate`: a list of pins or rules of warnings, each with a time. A
reply's `places` then has, for each, the cause of its last change up to that time, or else
of its first.

The process ends when its standard input closes, so it never outlives tlcemu.
"""

import json
import subprocess
import sys
import tempfile
from abc import ABC, abstractmethod
from array import array
from base64 import b64encode
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import IO, Any, NamedTuple, cast

from tlcemu import process
from tlcemu.check.finding import SourceLine
from tlcemu.circuit.wiring import Wiring
from tlcemu.errors import TlcemuError, printable
from tlcemu.parts import Part

_PIPE_BYTES = 1 << 20
"""A pipe this large saves many switches between the processes."""


class Launch(NamedTuple):
    command: process.Command
    setup: Mapping[str, Any]
    env: Mapping[str, str] | None = None


class Program(ABC):
    """Firmware of one kind."""

    timed = True
    """False if its instructions do not take their real time."""
    supply_volts = 5.0

    def __init__(self, path: Path) -> None:
        self.path = path

    @abstractmethod
    def pin(self, name: str) -> str:
        """The canonical name of a pin, from any name that a user may give it."""

    def input_pin(self, name: str) -> str:
        """The same for a pin that the user gives a level or a voltage."""
        return self.pin(name)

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

    @property
    def has_lines(self) -> bool:
        """Whether a repeated run can find the source lines behind its findings."""
        return False

    def advice_on_lines(self) -> str:
        """How to get source lines, or better ones."""
        return ""

    def setup_for_lines(self) -> Mapping[str, Any]:
        return {}

    def source_line(self, place: Any) -> SourceLine | None:
        return SourceLine(*place)


@dataclass
class Request:
    """The inputs that change as the next slice starts, and what ends that slice early."""

    faults: list[tuple[str, int, int]] = field(default_factory=list)
    levels: list[tuple[str, int]] = field(default_factory=list)
    volts: list[tuple[str, float | None]] = field(default_factory=list)
    send: bytes = b""
    pause_on_pin: str | None = None
    pause_on_serial: bool = False


class Child:
    def __init__(self, launch: Launch, i2c: Callable[[Mapping[str, Any]], list[int]]) -> None:
        self._launch, self._i2c = launch, i2c
        # All that the process has been told, so that its run can be repeated.
        self._slice_ends = array("q")
        self._requests: dict[int, Request] = {}
        self._i2c_answers = bytearray()
        with ExitStack() as stack:
            self._log = stack.enter_context(tempfile.TemporaryFile())
            pipe = subprocess.PIPE
            self._process = stack.enter_context(
                process.started(
                    launch.command, env=launch.env, stdin=pipe, stdout=pipe, stderr=self._log
                )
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
        if request != Request():
            self._requests[len(self._slice_ends)] = request
        self._slice_ends.append(until)
        self._write(vars(request) | {"until": until, "send": b64encode(request.send).decode()})
        reply: dict[str, Any] = json.loads(self._read_line())
        while "i2c" in reply:
            self._i2c_answers.extend(answer := self._i2c(reply))
            self._write(answer)
            reply = json.loads(self._read_line())
        words = {pin: self._output.read(4 * count) for pin, count in reply["changes"]}
        if any(len(words[pin]) < 4 * count for pin, count in reply["changes"]):
            raise self._exit_error()
        return reply, words

    def repeat(self, setup: Mapping[str, Any], until: int) -> Sequence[Any]:
        """Runs the same slices in a new process with more in its setup, and gives its `places`."""
        launch, answers = self._launch, iter(self._i2c_answers)
        launch = launch._replace(setup={**launch.setup, **setup})
        places: Sequence[Any] = ()
        with (
            closing(Child(launch, lambda call: [*islice(answers, call.get("read", 0))])) as child,
            suppress(TlcemuError),
        ):
            for n, end in enumerate(self._slice_ends):
                reply, _ = child.run(end, self._requests.get(n, Request()))
                places = reply["places"]
                if reply["end"] > until and all(places):
                    break
        return places

    def _write(self, message: object) -> None:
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
