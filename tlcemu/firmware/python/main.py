"""The process in which a script runs. `tlcemu.firmware.child` describes its messages."""

import json
import os
import queue
import signal
import sys
import threading
import traceback
from base64 import b64decode, b64encode
from collections.abc import Callable
from pathlib import Path
from time import process_time, sleep  # The real ones, taken before they are patched.
from typing import Any, NoReturn

from tlcemu.firmware.python import patches, tasks
from tlcemu.firmware.python.buses import SERIAL, I2cMaster
from tlcemu.firmware.python.script import describe, run_script
from tlcemu.firmware.python.world import CLOCK, WORLD, is_micropython
from tlcemu.units import NS

_IDLE_LIMIT_S, _BUSY_LIMIT_S = 5, 30
"""How long, in real time, a script may be idle or busy without letting simulated time pass."""
_THREAD_IDLE_LIMIT_S = 0.25
"""After this long in the operating system, a thread no longer holds up the others."""
_WATCH_S = 0.05
_TAIL = 1_000_000


class _Parent:
    """The pipes to tlcemu, which the script cannot reach through its standard streams."""

    def __init__(self) -> None:
        self._input, self._output = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        self.setup = json.loads(self._input.readline())
        self.outcome: dict[str, Any] = {}
        self.is_paused = self._has_started = False
        WORLD.wired = {pin for pin, _ in self.setup["wires"].values()}
        if (edge_pins := self.setup["edge_pins"]) is not None:
            WORLD.edge_pins = set(edge_pins)
        WORLD.script = Path(self.setup["script"])
        WORLD.queries = [(key, time // NS) for key, time in self.setup.get("locate", ())]
        WORLD.places = [None] * len(WORLD.queries)
        for _, time_ns in WORLD.queries:
            CLOCK.at(time_ns + 1, WORLD.pause_if_located)
        I2cMaster.addresses, I2cMaster.ask = self.setup.get("i2c", ()), self._call
        self._chips = None
        if self.setup["has_outputs"]:
            # The model loads numpy, which takes longer than a short script runs.
            from tlcemu.firmware.python.chips import Chips

            self._chips = Chips(self.setup)
        self._requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=self._listen, args=(os._exit,), daemon=True).start()

    def exchange(self) -> None:
        """Reports the slice that has ended, and takes the request for the next."""
        request = self._ask(self._reply() if self._has_started else b"{}\n")
        self._has_started = True
        WORLD.slice_start = CLOCK.now
        if self._chips:
            for fault in request["faults"]:
                self._chips.set_fault(*fault)
        for name, level in request["levels"]:
            WORLD.line(name).outside = level
            WORLD.line(name).update()
        for name, volts in request.get("volts", ()):
            WORLD.line(name).volts = volts
        SERIAL.send(b64decode(request["send"]))
        WORLD.pause_on_pin = request["pause_on_pin"]
        SERIAL.pauses_on_print = request["pause_on_serial"]
        CLOCK.until = -(-request["until"] // NS)

    def finish(self, **outcome: Any) -> NoReturn:
        """Tells tlcemu how the script ended. The pins keep their levels for as long as it asks."""
        sys.settrace(None)
        CLOCK.stop_script()
        self.outcome |= outcome
        CLOCK.pause()
        while True:
            CLOCK.spend(_TAIL * 1000)

    def _call(self, message: dict[str, object]) -> Any:
        return self._ask(json.dumps(message).encode() + b"\n")

    def _ask(self, message: bytes) -> Any:
        self.is_paused = True
        self._output.write(message)
        self._output.flush()
        answer = json.loads(self._requests.get())
        self.is_paused = False
        return answer

    def _reply(self) -> bytes:
        for line in WORLD.lines.values():
            line.record_run()
        changed = [line for line in WORLD.lines.values() if line.words]
        reply = {
            "start": WORLD.slice_start * NS,
            "end": CLOCK.now * NS,
            "tick": NS,
            "changes": [(line.name, len(line.words)) for line in changed],
            "runs": [(line.name, line.runs[:]) for line in changed if line.runs],
            "serial": b64encode(SERIAL.printed).decode(),
            "serial_ticks": SERIAL.print_ticks,
            "unread": len(SERIAL.sent) + len(SERIAL.received),
            "reads": list(WORLD.reads),
            "places": WORLD.places,
            "task_raised": next(map(describe, tasks.unseen_errors()), None),
            "notes": list(WORLD.caveats),
            "remarks": list(WORLD.notes),
            "warnings": list(WORLD.warnings),
            "uart_pins": [],
            "spi_buses": list(WORLD.spi_buses.values()),
            "outputs": [line.name for line in changed if line.has_driven],
        }
        words = b"".join(line.words.tobytes() for line in changed)
        for buffer in (SERIAL.printed, *(b for line in changed for b in (line.words, line.runs))):
            del buffer[:]
        WORLD.warnings.clear()
        SERIAL.print_ticks = []
        return json.dumps(reply | self.outcome).encode() + b"\n" + words

    def _listen(self, leave: Callable[[int], NoReturn]) -> None:
        for line in self._input:
            self._requests.put(line)
        if sys.platform != "win32" and os.getpgrp() == os.getpid():
            os.killpg(0, signal.SIGKILL)  # With any program that the script has started.
        leave(0)


def _watch(parent: _Parent) -> None:
    """Deals with a script that stays for too long in code that takes no simulated time."""
    since, seconds, idle_seconds = -1, 0.0, 0.0
    while seconds < _BUSY_LIMIT_S and idle_seconds < _IDLE_LIMIT_S:
        used = process_time()
        sleep(_WATCH_S)
        seconds += _WATCH_S
        idle_seconds = idle_seconds + _WATCH_S if process_time() - used < 0.001 else 0
        if parent.is_paused or since != CLOCK.now:
            since, seconds, idle_seconds = CLOCK.now, 0, 0
        elif idle_seconds >= _THREAD_IDLE_LIMIT_S and CLOCK.leave_running_thread_behind():
            since = -1
            WORLD.caveat(
                "A thread waited for something that is not simulated, such as a socket. "
                "The other threads went on without it."
            )
    WORLD.warn(
        "script-blocked",
        "The script stayed in code that takes no simulated time, such as a wait for a socket. "
        "The rest of the run passed without it. Replace that wait with a sleep for this run.",
    )
    parent.finish()


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = _Parent()
    WORLD.end, CLOCK.on_pause = parent.finish, parent.exchange

    def on_error(error: BaseException) -> NoReturn:
        if isinstance(error, SystemExit) and not error.code:
            parent.finish(ended=True)
        parent.finish(raised=describe(error))

    CLOCK.on_error = on_error
    threading.Thread(target=_watch, args=(parent,), daemon=True).start()
    # An error of tlcemu's own must not go to the script's serial port.
    sys.excepthook = lambda *error: traceback.print_exception(*error, file=sys.__stderr__)
    patches.install()
    CLOCK.spend()
    try:
        run_script()
    except BaseException as error:
        on_error(error)
    CLOCK.spend(_TAIL)
    # Timers, pulses and pin interrupts go on at MicroPython's prompt. Other boards stop them.
    while is_micropython() and (
        CLOCK.has_events or any(line.on_edge or line.run for line in WORLD.lines.values())
    ):
        CLOCK.spend(_TAIL)
    parent.finish(ended=True)


if __name__ == "__main__":
    main()
