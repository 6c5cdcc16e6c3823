"""What a test can do with the chips that it attached, whichever simulator runs it."""

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, ClassVar
from weakref import WeakSet

import numpy as np

from tlcemu.arguments import Picoseconds, type_checked
from tlcemu.capture import BusWave, write_vcd
from tlcemu.check import Report
from tlcemu.current import solve
from tlcemu.errors import TlcemuError
from tlcemu.files import StrPath
from tlcemu.model.bits import Bits
from tlcemu.model.chain import ChainModel, Value, chip_values
from tlcemu.parts import Register, check_chip
from tlcemu.replay import Replay
from tlcemu.replay.waveform import state_waves
from tlcemu.sim.kit.connect import Circuit
from tlcemu.sim.kit.logs import SignalLog
from tlcemu.sim.kit.powered import Floats, PoweredChips, output_pins, stacked
from tlcemu.sim.kit.verdict import BrokenRule, Checker
from tlcemu.trace import Fault, Trace, X
from tlcemu.units import format_time, listed, parse_time

LATCH_TIMEOUT = "20ms"

_NEEDS_LENGTH = "the kit must know how long the display's chains are. Attach it with chain=N"


class LatchWait:
    """Waits from `start` until each wiring has latched its entry of `registers`, if it has one."""

    def __init__(
        self,
        powered: Callable[[], PoweredChips],
        registers: Sequence[Register | None],
        start: int,
        timeout: str,
    ) -> None:
        self._powered, self._start, self._timeout = powered, start, parse_time(str(timeout))
        self._registers = {n: register for n, register in enumerate(registers) if register}
        wirings = powered().circuit.wirings
        wires = (wirings[n].wires.get(each.serial.latch) for n, each in self._registers.items())
        self.signals = list(dict.fromkeys(wire.signal for wire in wires if wire))
        """The keys of the signals on the latch pins."""

    def values(self, now: int) -> list[Value] | None:
        """What the chips latched, or None if they have not yet. The present instant is left out."""
        chips = self._powered()
        values: list[Value] = []
        for index, wiring in enumerate(chips.circuit.wirings):
            if (register := self._registers.get(index)) is None:
                values += [None] * wiring.chain
                continue
            number = self._first_latch(chips.model(index, now - 1), register)
            if number is None:
                return None
            bits = chips.read(index, now - 1, partial(_latched, number))
            values += chip_values([bits], register, wiring.chain)[0]
        return values

    def time_left(self, now: int) -> int:
        left = self._start + self._timeout - now
        if left <= 0:
            register = next(iter(self._registers.values()))
            pins = listed(self.signals or [register.serial.latch])
            raise BrokenRule(
                f"no {register.name} latch came within {format_time(self._timeout)}. "
                f"Check that the design pulses {pins}, or give a longer timeout"
            )
        return left

    def _first_latch(self, model: ChainModel, register: Register) -> int | None:
        latches = model.latches
        first = bisect_left(latches, self._start, key=lambda latch: latch.time)
        return next(
            (n for n in range(first, len(latches)) if latches[n].register == register.name), None
        )


def _latched(number: int, model: ChainModel) -> Bits:
    return model.latches[number].bits


class AttachedChain(ABC):
    """Modelled chips on a design's pins. Lists have an entry for each chip, chip 0 first."""

    _attached: ClassVar[WeakSet["AttachedChain"]] = WeakSet()

    def __init__(
        self, circuit: Circuit, allow: Iterable[str], rext: float | None, strict: bool, corner: str
    ) -> None:
        self.part = circuit.wirings[0].part
        self._circuit = circuit
        if circuit.outputs and not circuit.lengths_are_known:
            raise TlcemuError(f"to drive {min(circuit.outputs)}, {_NEEDS_LENGTH}")
        self._rext = None if rext is None else solve(self.part, ohms=rext).ohms
        self._checker = Checker(circuit, self._rext, strict, self._is_fed_by_chips)
        self._checker.allow(allow)
        self._outputs = output_pins(circuit, corner, lambda: self._history[-1])
        ties = circuit.wirings[0].ties
        self._logs = {
            key: SignalLog() for key in (*circuit.signals, *ties) if key not in circuit.outputs
        }
        for pin, level in ties.items():
            self._logs[pin].add(self.now, level)
        self._faults: list[Fault] = []
        self._history = [PoweredChips(circuit, self._logs, self.now)]
        """The chips from each power-on."""
        self._running = True
        self._others = list(self._attached)
        """The chips of the other calls in the same test."""
        for other in self._others:
            other._others.append(self)
        self._attached.add(self)

    @property
    @abstractmethod
    def now(self) -> int:
        """The simulation's time in picoseconds."""

    @property
    def chain(self) -> int:
        """The number of chips, which in a display count on from one chain to the next."""
        self._find_lengths()
        return sum(wiring.chain for wiring in self._circuit.wirings)

    @type_checked
    def set_fault(self, kind: str, value: int, chip: int = 0) -> None:
        """Sets a fault input of one chip, such as `led_open` with bit n for OUTn."""
        check_chip(chip, self.chain)
        index, _ = self._circuit.locate(chip)
        self._circuit.wirings[index].part.check_fault(kind, value, chip, self.chain)
        self._faults.append(Fault(kind, int(value), int(chip), self.now))
        self._powered.set_fault(self._faults[-1], self.now)
        self._update_outputs()

    def power_cycle(self) -> None:
        """Takes the chips' supply away for an instant. They forget everything, but faults stay."""
        self._history.append(PoweredChips(self._circuit, self._logs, self.now))
        for fault in self._faults:
            self._powered.set_fault(fault, self.now)
        self._update_outputs()

    def allow(self, *rules: str) -> None:
        """Waives rules, or timing limits by their symbols, for the whole test."""
        self._checker.allow(rules)

    def values(self, register: str | None = None) -> list[Value]:
        """What each chip has latched: by default, the values that switch its channels."""
        return self._measurable().values(register, self.now)

    def lit(self) -> list[int | None]:
        """Each chip's word of the channels that are on now. None if any of them is unknown."""
        return self._measurable().lit(self.now)

    def gain(self) -> Floats:
        """By `[chip, output]`: the factor by which the chip scales its current, or NaN."""
        return self._measurable().gain(self.now)

    def current_ma(self) -> Floats:
        """By `[chip, output]`: the current that each channel sinks now, or NaN if unknown."""
        if self._rext is None:
            raise TlcemuError("a current needs the resistor. Attach the chips with rext=OHMS")
        return self._measurable().current_ma(self._rext, self.now)

    @type_checked
    def duty(self, start: Picoseconds, end: Picoseconds | None = None) -> Floats:
        """By `[chip, output]`: the share of the time from `start` to `end` for which it was on.

        Take the times from `now`, which is also the default end. NaN where any of it is unknown.
        """
        self._find_lengths()
        start, end = self._interval(start, end)
        on_times = [
            stacked(list(self._history[n].on_time(since, until)))
            for n, since, until in self._periods(start, end)
            if since < until
        ]
        share: Floats = np.sum(on_times, axis=0) / (end - start)
        return share

    @type_checked
    def picture(self, start: Picoseconds | None = None, end: Picoseconds | None = None) -> Floats:
        """By `[y, x, colour]`: the share of the time for which each LED of the display was lit.

        The times are as for `duty`, and by default cover the test so far. Unknown counts as dark.
        """
        if self._circuit.display is None:
            raise TlcemuError("a picture needs a display. Attach the chips with display=...")
        self._find_lengths()
        start, end = self._interval(self._history[0].start if start is None else start, end)
        pictures = [report.display for report in self._checker.reports(self._traces())]
        on_times = [
            picture.between(since, until) * (until - since)
            for n, since, until in self._periods(start, end)
            if since < until and (picture := pictures[n])
        ]
        share: Floats = np.sum(on_times, axis=0) / (end - start)
        return share

    def digits(self) -> str:
        """What the display's seven-segment digits read now."""
        return self.report().digits()

    def trace(self) -> Trace:
        """Everything that the chips' inputs have done so far."""
        return self._trace(self._history[0].start, self.now)

    def report(self) -> Report:
        """What the rules of `tlcemu check` make of the test so far."""
        return self._checker.report(self._traces())

    @type_checked
    def write_vcd(self, path: StrPath) -> None:
        """Writes the pins, and each chip's outputs, registers and faults so far, as a waveform."""
        write_vcd(path, self.trace(), self._state_waves())

    def _state_waves(self) -> list[BusWave]:
        replays: Iterable[Iterable[Replay]]
        if self._circuit.display:
            reports = self._checker.reports(self._traces())
            replays = [report.display.replays for report in reports if report.display]
        else:
            replays = [self._history[n].replays(end) for n, _, end in self._periods(0, self.now)]
        joined: dict[tuple[str, str], BusWave] = {}
        for wave in (wave for chains in replays for wave in state_waves(chains)):
            if before := joined.get(wave[:2]):
                columns: Any = map(np.append, before[3:], wave[3:])
                wave = BusWave(*wave[:3], *columns)
            joined[wave[:2]] = wave
        return list(joined.values())

    @property
    def _powered(self) -> PoweredChips:
        return self._history[-1]

    @abstractmethod
    def _update_outputs(self) -> None:
        """Has the output pins follow a change that did not come from an input pin."""

    def _finish(self) -> BrokenRule | None:
        self._running = False
        self._attached.discard(self)
        return self._checker.verdict(self._traces())

    def _is_fed_by_chips(self) -> bool:
        """Whether the serial data is what the chips of another call shift out."""
        outputs = [pin for other in self._others for pin in other._outputs.values()]
        trace = self.trace()
        waves = self._circuit.wirings[0].trace(trace.waves, trace.start, trace.end).waves
        for port in self.part.serial_ports:
            clock = waves[port.clock]
            times = clock.times[clock.levels == 1] - 1
            taken = waves[port.data].at(times)
            for output in outputs:
                sent = np.array([output.level(time) for time in times.tolist()])
                if {0, 1} <= set(sent) and (sent == taken)[sent != X].all():
                    return True
        return False

    def _latch_wait(self, register: str | None, timeout: str) -> LatchWait:
        return LatchWait(
            lambda: self._powered, self._circuit.registers(register), self.now, timeout
        )

    def _latched(self, wait: LatchWait) -> list[Value] | None:
        if wait.values(self.now) is None:
            return None
        self._find_lengths()
        return wait.values(self.now)

    def _measurable(self) -> PoweredChips:
        """The chips, with the length of every chain known."""
        self._find_lengths()
        return self._powered

    def _find_lengths(self) -> None:
        """If a display does not say how long its chains are, takes that from the traffic so far."""
        if self._circuit.lengths_are_known:
            return
        report = next((r for r in self._checker.reports(self._traces()) if r.replay.latches), None)
        if report is None:
            raise TlcemuError(f"nothing has been latched yet, and {_NEEDS_LENGTH}")
        lengths = [chain.chain for chain in report.chains.values()]
        self._circuit = self._checker.circuit = self._circuit.with_lengths(lengths)
        self._history = [
            PoweredChips(self._circuit, self._logs, old.start) for old in self._history
        ]

    def _interval(self, start: int, end: int | None) -> tuple[int, int]:
        end = self.now if end is None else end
        if not self._history[0].start <= start < end <= self.now:
            raise TlcemuError(
                f"cannot measure from {format_time(start)} to {format_time(end)}. "
                "Take the start from `now`, and let some time pass"
            )
        return start, end

    def _periods(self, start: int, end: int) -> Iterator[tuple[int, int, int]]:
        """The index of each power-on, and the part of an interval that falls after that one."""
        bounds = pairwise([*(powered.start for powered in self._history), self.now])
        return ((n, max(start, on), min(end, off)) for n, (on, off) in enumerate(bounds))

    def _traces(self) -> list[Trace]:
        return [self._trace(start, end) for _, start, end in self._periods(0, self.now)]

    def _trace(self, start: int, end: int) -> Trace:
        waves = {key: log.wave(start, end) for key, log in self._logs.items()}
        times = ((fault, max(fault.time or 0, start)) for fault in self._faults)
        faults = tuple(fault._replace(time=time) for fault, time in times if time <= end)
        wiring = self._circuit.wirings[0]
        tied = frozenset(wiring.ties) - wiring.assumed
        return Trace(waves, start, end, assumed=wiring.assumed, faults=faults, tied=tied)
