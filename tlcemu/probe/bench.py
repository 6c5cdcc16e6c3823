"""Plays what a Driver sends through the sketch, and records all of it as a Trace."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tlcemu import progress
from tlcemu.circuit.wiring import Wire, Wiring, pins_and_ties
from tlcemu.drivers.driver import Status, StatusRead, driver_for
from tlcemu.errors import TlcemuError
from tlcemu.parts import Part, SerialPort
from tlcemu.probe.link import MAX_CODES, MAX_TOGGLES, ProbeLink, board_pin
from tlcemu.trace import Levels, Times, Trace, Wave, resolve, time_of
from tlcemu.units import US, listed

STEP = 10 * US
"""The time that the recording gives each step. On an Uno a step takes about this long."""
_WAIT = 7
"""A step that toggles no pin."""
_MARKER = "0" * 20 + "1000101" + "0" * 21
"""Too long to be in the chips by chance, and with few ones in case a crossed wire lights them."""


def probe_wiring(
    part: Part, pins: Mapping[str, str] | None, ties: Mapping[str, str] | None
) -> Wiring:
    """The user's wiring. An input that is not needed and not named is taken to be low."""
    names, tied = pins_and_ties(part, pins, ties)
    wires = {
        pin: Wire(board_pin(name.removeprefix("~")), name.startswith("~"))
        for pin, name in names.items()
    }
    port, blanking = part.serial_ports[0], part.blanking.name
    if missing := [pin for pin in port.inputs if pin not in wires]:
        raise TlcemuError(
            f"the probe must drive {listed(missing)}. Name the Arduino's pin for each, as in "
            f"--pin {missing[0]}=D11"
        )
    if port.output not in wires:
        raise TlcemuError(
            f"the probe must read {port.output} (pin {part.pin(port.output).number} of the "
            f"{part.package} package). Wire that of the last chip to a free pin of the Arduino, "
            f"and name it, as in --pin {port.output}=D12"
        )
    if blanking not in wires and blanking not in tied:
        raise TlcemuError(
            f"the probe keeps the LEDs dark with {blanking}. Name its pin, as in --pin "
            f"{blanking}=D9, or say that it is on ground: --tie {blanking}=low"
        )
    signals = [wire.signal for wire in wires.values()]
    if shared := [pin for pin, wire in wires.items() if signals.count(wire.signal) > 1]:
        raise TlcemuError(f"{listed(shared)} share a pin, which the probe cannot test. Name one")
    assumed = {pin.name: 0 for pin in part.inputs if pin.name not in wires | tied}
    return Wiring(part, 1, wires, assumed | tied, frozenset(assumed))


class BoardPins:
    """The Arduino's pins, with every level that they have had."""

    def __init__(self, link: ProbeLink) -> None:
        self.link = link
        self.now = 0
        self._samples: dict[str, list[tuple[Times, Levels]]] = defaultdict(list)
        self._driven: dict[str, int] = {}
        self._read: list[str] = []
        self._blanks = self._is_lit = False

    def configure(self, driven: dict[str, int], read: list[str], blanks: bool) -> None:
        self.link.set_pins(driven, read, blanks)
        self._driven, self._read, self._blanks, self._is_lit = dict(driven), read, blanks, False
        for pin, level in driven.items():
            self._samples[pin].append((np.array([self.now]), np.array([level], np.uint8)))
        self.now += STEP

    def read(self, pin: str) -> int:
        """The level of one pin with its pull-up, while no pin is driven."""
        self.configure({}, [pin], blanks=False)
        return int(self.play(np.full(MAX_TOGGLES, _WAIT, np.uint8))[-1])

    def play(self, steps: Levels, advance: Callable[[int], None] = lambda steps: None) -> Levels:
        """Toggles the n-th driven pin for each n. Returns the read pins' levels after each step.

        The sketch blanks the chips after each burst, so a burst ends where they are dark if it can.
        """
        seen = np.empty(len(steps), np.uint8)
        done = 0
        while done < len(steps):
            unblank = np.zeros(int(self._is_lit), np.uint8)
            burst = np.concatenate([unblank, steps[done : done + MAX_CODES * MAX_TOGGLES]])
            burst = burst[: _codes(burst)[1][:MAX_CODES].sum()]
            lit = np.cumsum((burst == 0) & self._blanks) % 2
            if len(burst) < len(steps) - done and not lit.all():
                burst = burst[: np.flatnonzero(lit == 0)[-1] + 1]
            levels = self.link.burst(*_codes(burst))
            played = len(levels) - 1
            self._is_lit = bool(lit[played - 1])
            self._record(np.append(burst[:played], 0 if self._is_lit else _WAIT), levels)
            count = played - len(unblank)
            seen[done : done + count] = levels[len(unblank) : played]
            done += count
            advance(count)
        return seen

    def trace(self, wiring: Wiring, start: int = 0) -> Trace:
        """From the time `start`, what the chips got and gave if this is their wiring."""
        waves = {}
        for signal, samples in self._samples.items():
            times, levels = (np.concatenate(column) for column in zip(*samples, strict=True))
            waves[signal] = Wave.of(np.maximum(times - start, 0), levels)
        trace = wiring.trace(waves, 0, self.now - start)
        outputs = {pin: wiring.wave(pin, waves) for pin in wiring.outputs}
        return replace(trace, waves={**trace.waves, **outputs}, timed=False)

    def _record(self, steps: Levels, seen: Levels) -> None:
        times = self.now + STEP * np.arange(len(steps))
        for number, (pin, level) in enumerate(self._driven.items()):
            toggles = times[steps == number]
            levels = (level + 1 + np.arange(len(toggles))) % 2
            self._samples[pin].append((toggles, levels.astype(np.uint8)))
            self._driven[pin] = (level + len(toggles)) % 2
        for number, pin in enumerate(self._read):
            wave = Wave.of(times + STEP // 10, seen >> number & 1)
            self._samples[pin].append((wave.times, wave.levels))
        self.now += STEP * len(steps)


def _codes(steps: Levels) -> tuple[Levels, Levels]:
    """Each run of equal steps as a pin and a count, split where the count would not fit."""
    index = np.arange(len(steps))
    run_starts = np.maximum.accumulate(index * (np.diff(steps, prepend=0) != 0))
    starts = np.flatnonzero((index - run_starts) % MAX_TOGGLES == 0)
    return steps[starts], np.diff(starts, append=len(steps)).astype(np.uint8)


class Played(NamedTuple):
    """Steps that were played, with their times as the Driver gave them."""

    times: Times
    outputs: Mapping[str, Levels]
    """Each wired output's level after each step."""

    def levels(self, pin: str, times: Times) -> Levels:
        return self.outputs[pin][np.searchsorted(self.times, times, "right") - 1]

    def offset(self, time: int) -> int:
        """About how far into the recording of these steps a time of the Driver is."""
        return STEP * int(np.searchsorted(self.times, time))

    def status(self, read: StatusRead) -> list[Status]:
        return read.decode(self.levels(read.pin, np.array(read.times)).tolist())


class ProbeBench:
    """Chips with a certain wiring, which may be only a guess. It starts with them blanked."""

    def __init__(self, pins: BoardPins, wiring: Wiring) -> None:
        self.pins, self.wiring, self.part = pins, wiring, wiring.part
        self.driver = driver_for(self.part, wiring.chain)
        blanking, wires = self.part.blanking, wiring.wires
        driven = [pin for pin in self.part.inputs if pin.name in wires]
        driven.sort(key=lambda pin: pin != blanking)
        pins.configure(
            {wires[pin.name].signal: pin.idle ^ wires[pin.name].inverted for pin in driven},
            [wires[pin].signal for pin in wiring.outputs],
            blanks=blanking in driven,
        )
        self._steps = np.full(1 << len(self.part.inputs), _WAIT, np.uint8)
        """For the mask of each input, the step that toggles it."""
        for number, pin in enumerate(driven):
            self._steps[1 << self.part.inputs.index(pin)] = number
        self._played = 0

    def drives(self, *pins: str) -> bool:
        return all(pin in self.wiring.wires for pin in pins)

    def play(self, what: str = "") -> Played:
        """Plays what the driver has been given since the last call."""
        played = self.play_trace(self.driver.trace(), what, self._played)
        self._played = self.driver.changes
        return played

    def play_trace(self, trace: Trace, what: str, skipped: int = 0) -> Played:
        """Plays a Trace that starts with idle pins. Only its pauses of a step or more are kept."""
        changes = resolve(replace(trace, faults=()), self.part)
        timestamps = changes.merged()[skipped:]
        times = time_of(timestamps)
        # A wait in front shows the outputs before the first change.
        times = np.insert(times, 0, 0)
        steps = np.insert(self._steps[changes.pin_masks(timestamps)], 0, _WAIT)
        waits = np.repeat(np.arange(2, len(times)), np.diff(times[1:]) // STEP)
        steps, times = np.insert(steps, waits, _WAIT), np.insert(times, waits, times[waits - 1])
        with progress.task(what or "Probing the chips", len(steps)) as advance:
            seen = self.pins.play(steps, advance)
        outputs = {
            pin: (seen >> number & 1 ^ self.wiring.wires[pin].inverted).astype(np.uint8)
            for number, pin in enumerate(self.wiring.outputs)
        }
        return Played(times, outputs)

    def exchange(
        self, data: int, count: int, port: SerialPort | None = None, then_latch: bool = False
    ) -> int:
        """Shifts bits in, plays all, and returns the bits that came out, with the first highest."""
        port = port or self.part.serial_ports[0]
        self.driver.shift(data, count, port.clock)
        if then_latch:
            self.driver.pulse_latch(port.clock)
        rises = self.driver.trace().waves[port.clock].times[1::2][-count:]
        bits = self.play().levels(port.output, rises - 1)
        return int((bits + ord("0")).astype(np.uint8).tobytes(), 2)

    def register_length(self, port: SerialPort, longest: int) -> int | None:
        """How many clocks a bit takes from the data pin to the output, if two tries agree."""
        lengths = [self._echo(port, longest)]
        while lengths[-1] is not None and len(lengths) < 3:
            lengths.append(self._echo(port, longest))
            if lengths[-1] == lengths[-2]:
                return lengths[-1]
        return None

    def _echo(self, port: SerialPort, longest: int) -> int | None:
        seen, data, count = "", int(_MARKER, 2), len(_MARKER)
        while len(seen) < longest + len(_MARKER):
            seen += f"{self.exchange(data, count, port):0{count}b}"
            if (length := seen.find(_MARKER)) > 0:
                self.driver.shift(0, -len(seen) % length, port.clock)  # To a whole frame.
                return length
            data, count = 0, min(3 * len(seen), longest + len(_MARKER) - len(seen))
        return None
