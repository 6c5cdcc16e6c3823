"""What the attached chips hold at any time, and when their output pins change."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tlcemu.circuit.live import causes_of
from tlcemu.circuit.wiring import Wire, Wiring
from tlcemu.errors import TlcemuError
from tlcemu.model.bits import Bits
from tlcemu.model.chain import ChainModel, Value, chip_values
from tlcemu.parts import Register, Role
from tlcemu.replay import Replay, replay
from tlcemu.sim.kit.connect import Circuit
from tlcemu.sim.kit.logs import LoggedChain, SignalLog
from tlcemu.trace import Fault, X
from tlcemu.units import NS

Floats = NDArray[np.float64]


class PoweredChips:
    """The model of each wiring, from one power-on to the next. Chips are numbered across them.

    A model takes only 0 and 1 as data. So a mixed chain is run twice, once with the unknown bits
    that pass between its stretches as 0 and once as 1, and whatever differs is unknown.
    """

    def __init__(self, circuit: Circuit, logs: Mapping[str, SignalLog], start: int) -> None:
        self.circuit, self._wirings, self.start = circuit, circuit.wirings, start
        fills = (0, 1) if circuit.is_mixed else (X,)
        self.has_faults = False
        self._runs = [self._models(logs, fill) for fill in fills]

    def set_fault(self, fault: Fault, time: int) -> None:
        self.has_faults = True
        index, chip = self.circuit.locate(fault.chip)
        for run in self._runs:
            self._advance(run, index, time - 1)
            run[index].set_fault(fault._replace(chip=chip), time)

    def read(self, index: int, until: int, get: Callable[[ChainModel], Bits]) -> Bits:
        """A word from the model of one wiring."""
        self._refuse_delayed_data()
        return reduce(_agreed, (get(self._advance(run, index, until)) for run in self._runs))

    def model(self, index: int, until: int) -> ChainModel:
        """The model of one wiring, for what does not depend on the data."""
        return self._advance(self._runs[0], index, until)

    def serial_level(self, index: int, pin: str, time: int) -> int:
        """What the changes up to a time have made of a serial output: 0, 1 or X."""
        if len(self._runs) == 1:
            live = self._runs[0][index]
            live.chips(time)
            return live.outputs[pin].level(time + 1)
        return self.steady_level(index, pin, time, 0)

    def steady_level(self, index: int, pin: str, time: int, duration: int) -> int:
        """The same for any output, but ignoring levels that are briefer than `duration`."""
        levels = set()
        for run in self._runs:
            self._advance(run, index, time)
            levels.add(run[index].outputs[pin].steady_level(time + 1, duration))
        return levels.pop() if len(levels) == 1 else X

    def on_time(self, start: int, end: int) -> Iterator[Floats]:
        """For each wiring, by `[chip, output]`: picoseconds for which it was on, or NaN."""
        self._refuse_delayed_data()
        for index, wiring in enumerate(self._wirings):
            times = []
            for run in self._runs:
                if index and self.circuit.is_mixed:
                    self._advance(run, index - 1, end)
                played = replay(run[index].trace(end), wiring.part, wiring.chain)
                lit, unknown = played.on_time([start, end])
                times.append(np.where(unknown, np.nan, lit).reshape(wiring.chain, -1))
            yield np.where(times[0] == times[-1], times[0], np.nan)

    def replays(self, end: int) -> Iterator[Replay]:
        """One for each wiring. An unknown bit that passes between two of them is taken as 0."""
        for index, wiring in enumerate(self._wirings):
            self._advance(self._runs[0], index, end - 1)
            yield replay(self._runs[0][index].trace(end), wiring.part, wiring.chain)

    def values(self, register: str | None, time: int) -> list[Value]:
        registers = enumerate(self.circuit.registers(register))
        return [value for index, found in registers for value in self._values(index, found, time)]

    def lit(self, time: int) -> list[int | None]:
        return [
            None if word.unknown else word.value
            for index, wiring in enumerate(self._wirings)
            for word in self._state(index, "out", time).split(wiring.part.channels, wiring.chain)
        ]

    def gain(self, time: int) -> Floats:
        return stacked([self._gain(index, time) for index in range(len(self._wirings))])

    def current_ma(self, ohms: float, time: int) -> Floats:
        currents = []
        for index, wiring in enumerate(self._wirings):
            on, unknown = (
                self._state(index, "out", time) & ~self.model(index, time).fault["led_open"]
            )
            bit = np.arange(wiring.part.channels * wiring.chain, dtype=object).reshape(
                wiring.chain, -1
            )
            ma = wiring.part.electrical.unscaled_ma(ohms) * self._gain(index, time)
            currents.append(np.where(unknown >> bit & 1, np.nan, np.where(on >> bit & 1, ma, 0)))
        return stacked(currents)

    def _refuse_delayed_data(self) -> None:
        if (display := self.circuit.display) and display.delays_data(self._wirings[0].part):
            raise TlcemuError(
                "chips that come after a 74HC595 are not followed live. "
                "Read them with picture(), digits() or report()"
            )

    def _state(self, index: int, output: str, time: int) -> Bits:
        return self.read(index, time, attrgetter(output))

    def _values(self, index: int, register: Register | None, time: int) -> list[Value]:
        length = self._wirings[index].chain
        if register is None:
            return [None] * length
        return chip_values([self._state(index, register.output, time)], register, length)[0]

    def _gain(self, index: int, time: int) -> Floats:
        part, length = self._wirings[index].part, self._wirings[index].chain
        scale, trim = part.electrical.scale, part.electrical.trim
        trims = self._values(index, part.register(trim), time) if trim else [0] * length
        rows = (each if isinstance(each, list) else [each] * part.channels for each in trims)
        return np.array([[np.nan if each is None else scale(each) for each in row] for row in rows])

    def _models(self, logs: Mapping[str, SignalLog], unknown_as: int) -> list[LoggedChain]:
        if not self.circuit.is_mixed:
            return [LoggedChain(wiring, self.start, logs) for wiring in self._wirings]
        models: list[LoggedChain] = []
        for wiring in self._wirings:
            ports = wiring.part.serial_ports
            links = {port.output: Wire(port.output) for port in ports}
            if models:
                for port, before in zip(ports, models[-1].wiring.part.serial_ports, strict=True):
                    links[port.data] = Wire(before.output)
                    logs = {**logs, before.output: models[-1].outputs[before.output]}
            linked = replace(wiring, wires={**wiring.wires, **links})
            models.append(LoggedChain(linked, self.start, logs, unknown_as))
        return models

    def _advance(self, run: Sequence[LoggedChain], index: int, until: int) -> ChainModel:
        if index and self.circuit.is_mixed:
            self._advance(run, index - 1, until)
        return run[index].chips(until)


def _agreed(a: Bits, b: Bits) -> Bits:
    return Bits(a.value & b.value, a.unknown | b.unknown | a.value ^ b.value)


def stacked(arrays: Sequence[Floats]) -> Floats:
    """The rows of all wirings. A chip with fewer channels than the others is padded with NaN."""
    width = max(array.shape[1] for array in arrays)
    return np.concatenate(
        [np.pad(a, ((0, 0), (0, width - a.shape[1])), constant_values=np.nan) for a in arrays]
    )


class OutputPin(NamedTuple):
    delay: int
    causes: frozenset[tuple[str, int]]
    """The edges that can change it, each as the key of a signal and its new level."""
    level: Callable[[int], int]
    """Given a time, the pin's level one delay later: 0, 1 or X."""
    open_drain: bool = False
    """Then `level` is that of the line with its pull-up, and a fault can change it at once."""

    def follows(self, key: str, level: int) -> bool:
        return (key, level) in self.causes


def output_pins(
    circuit: Circuit, corner: str, powered: Callable[[], PoweredChips]
) -> dict[str, OutputPin]:
    """Each connected output, by the key of its signal."""
    if corner not in ("typ", "max"):
        raise TlcemuError(f"corner is 'typ' or 'max', not {corner!r}")

    def serial_output(index: int, pin: str) -> OutputPin:
        wiring = circuit.wirings[index]
        rows = [row for row in wiring.part.delays if row.output == pin]
        slowest = max(row.max_ns for row in rows)
        delay_ns = slowest if corner == "max" else rows[0].typ_ns or slowest
        causes = _causes(wiring, pin)
        return OutputPin(
            round(delay_ns * NS), causes, lambda time: powered().serial_level(index, pin, time)
        )

    def error_output(indices: Sequence[int], pin: str) -> OutputPin:
        wiring = circuit.wirings[indices[0]]
        delay = round(wiring.part.pin(pin).delay_ns * NS)
        causes = frozenset(edge for n in indices for edge in _causes(circuit.wirings[n], pin))

        def level(time: int) -> int:
            chips, now = powered(), time + delay
            if not chips.has_faults:
                return 1
            # The present instant may not be over, so the model stops just before it.
            if any(chips.model(index, now - 1).fault["hot"] for index in indices):
                return 0
            levels = {chips.steady_level(index, pin, now - 1, delay - 1) for index in indices}
            return 0 if 0 in levels else X if X in levels else 1

        return OutputPin(delay, causes, level, open_drain=True)

    pins = {}
    for key, (index, pin) in circuit.outputs.items():
        if circuit.wirings[index].part.pin(pin).role is Role.SERIAL_OUT:
            pins[key] = serial_output(index, pin)
        else:
            sharing = [
                n for n, each in enumerate(circuit.wirings) if each.wires.get(pin) == Wire(key)
            ]
            pins[key] = error_output(sharing, pin)
    return pins


def _causes(wiring: Wiring, output: str) -> frozenset[tuple[str, int]]:
    wires, edges = wiring.wires, causes_of(wiring.part, output)
    return frozenset((wires[pin].signal, level) for pin, level in edges if pin in wires)
