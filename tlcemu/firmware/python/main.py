"""The process in which a script runs. `tlcemu.firmware.child` describes its messages."""

import json
import os
import queue
import signal
import sys
import threading
import time
from base64 import b64decode, b64encode
from pathlib import Path
from typing import Any, NoReturn

from tlcemu.firmware.python import patches
from tlcemu.firmware.python.script import describe, run_script
from tlcemu.firmware.python.world import CLOCK, WORLD
from tlcemu.units import NS

_IDLE_LIMIT_S, _BUSY_LIMIT_S = 5, 30
"""How long, in real time, a script may be idle or busy without letting simulated time pass."""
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
        self._chips = None
        if self.setup["has_outputs"]:
            # The model loads numpy, which takes longer than a short script runs.
            from tlcemu.firmware.python.chips import Chips

            self._chips = Chips(self.setup)
        self._requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def exchange(self) -> None:
        """Reports the slice that has ended, and takes the request for the next."""
        self.is_paused = True
        self._output.write(self._reply() if self._has_started else b"{}\n")
        self._output.flush()
        request = json.loads(self._requests.get())
        self.is_paused, self._has_started = False, True
        WORLD.slice_start = CLOCK.now
        if self._chips:
            for fault in request["faults"]:
                self._chips.set_fault(*fault)
        for name, level in request["levels"]:
            WORLD.line(name).outside = level
            WORLD.line(name).update()
        WORLD.received += b64decode(request["send"])
        WORLD.pause_on_pin = request["pause_on_pin"]
        WORLD.pause_on_serial = request["pause_on_serial"]
        CLOCK.until = -(-request["until"] // NS)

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
            "serial": b64encode(WORLD.printed).decode(),
            "notes": list(WORLD.notes),
            "warnings": list(WORLD.warnings),
            "uart_pins": [],
            "spi_buses": list(WORLD.spi_buses.values()),
            "outputs": [line.name for line in changed if line.has_driven],
        }
        words = b"".join(line.words.tobytes() for line in changed)
        for buffer in (WORLD.printed, *(b for line in changed for b in (line.words, line.runs))):
            del buffer[:]
        WORLD.warnings.clear()
        return json.dumps(reply | self.outcome).encode() + b"\n" + words

    def _listen(self) -> None:
        for line in self._input:
            self._requests.put(line)
        if sys.platform != "win32" and os.getpgrp() == os.getpid():
            os.killpg(0, signal.SIGKILL)  # With any program that the script has started.
        os._exit(0)


def _finish(parent: _Parent, **outcome: Any) -> NoReturn:
    """Tells tlcemu how the script ended. The pins keep their levels for as long as it asks."""
    parent.outcome |= outcome
    CLOCK.pause()
    while True:
        CLOCK.spend(_TAIL * 1000)


def _watch(parent: _Parent, sleep: Any) -> None:
    """Gives up on a script that stays for too long in code that takes no simulated time."""
    since, seconds, idle_seconds = -1, 0, 0
    while seconds < _BUSY_LIMIT_S and idle_seconds < _IDLE_LIMIT_S:
        used = time.process_time()
        sleep(1)
        seconds += 1
        idle_seconds = idle_seconds + 1 if time.process_time() - used < 0.01 else 0
        if parent.is_paused or since != CLOCK.now:
            since, seconds, idle_seconds = CLOCK.now, 0, 0
    WORLD.warn(
        "script-blocked",
        "The script stayed in code that takes no simulated time, such as a wait for a socket or a "
        "lock. The rest of the run passed without it. Replace that wait with a sleep for this run.",
    )
    _finish(parent)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = _Parent()
    WORLD.on_pause = parent.exchange
    threading.Thread(target=_watch, args=(parent, time.sleep), daemon=True).start()
    script = Path(parent.setup["script"])
    patches.install()
    CLOCK.spend()
    threading.excepthook = lambda caught: _finish(
        parent, raised=describe(caught.exc_value or caught.exc_type(), script.parent)
    )
    try:
        run_script(script)
        # Timers and pulses go on, as they do on a board.
        CLOCK.spend(_TAIL)
        while CLOCK.has_events or any(line.on_edge or line.run for line in WORLD.lines.values()):
            CLOCK.spend(_TAIL)
    except BaseException as error:
        sys.settrace(None)
        _finish(parent, raised=describe(error, script.parent))
    _finish(parent, ended=True)


if __name__ == "__main__":
    main()
