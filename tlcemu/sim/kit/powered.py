"""All the attached chips, from one power-on to the next. Chips are numbered across the groups."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tlcemu.circuit.live import Live, SignalLog, causes_of
from tlcemu.errors import TlcemuError
from tlcemu.model.bits import Bits
from tlcemu.model.chain import ChainModel, Value, chip_values
from tlcemu.parts import Register, Role
from tlcemu.replay import replay
from tlcemu.sim.kit.connect import ChipGroup, Circuit
from tlcemu.trace import Fault, X
from tlcemu.units import NS

Floats = NDArray[np.float64]


class PoweredChips:
    """The model of each group.

    A model takes only 0 and 1 as data. So a mixed chain is run twice, once with the unknown bits
    that pass between its groups as 0 and once as 1, and whatever differs is unknown.
    """

    def __init__(self, circuit: Circuit, logs: Mapping[str, SignalLog], start: int) -> None:
        self.circuit, self._groups, self.start = circuit, circuit.groups, start
        fills = (0, 1) if any(group.follows for group in self._groups) else (X,)
        self.has_faults = False
        self._runs = [self._models(logs, fill) for fill in fills]

    def set_fault(self, fault: Fault, time: int) -> None:
        self.has_faults = True
        index, chip = self.circuit.locate(fault.chip)
        for run in self._runs:
            self._advance(run, index, time - 1)
            run[index].set_fault(fault._replace(chip=chip), time)

    def read(self, index: int, until: int, get: Callable[[ChainModel], Bits]) -> Bits:
        """A word from the model of one group."""
        return reduce(_agreed, (get(self._advance(run, index, until)) for run in self._runs))

    def model(self, index: int, until: int) -> ChainModel:
        """The model of one group, for what does not depend on the data."""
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
        """For each group, by `[chip, output]`: picoseconds for which it was on, or NaN."""
        for index, group in enumerate(self._groups):
            times = []
            for run in self._runs:
                if group.follows:
                    self._advance(run, index - 1, end)
                live = run[index]
                trace = live.trace(end)
                lit, unknown = replay(trace, group.part, group.length).on_time([start, end])
                times.append(np.where(unknown, np.nan, lit).reshape(group.length, -1))
            yield np.where(times[0] == times[-1], times[0], np.nan)

    def _models(self, logs: Mapping[str, SignalLog], unknown_as: int) -> list[Live]:
        models: list[Live] = []
        for index, (part, length, signals, follows) in enumerate(self._groups):
            inputs = {pin.name: logs[signals[pin.name]] for pin in part.inputs}
            if follows:
                for port, before in zip(
                    part.serial_ports, models[-1].part.serial_ports, strict=True
                ):
                    inputs[port.data] = models[-1].outputs[before.output]
            outputs = {pin for pin in signals if pin not in inputs}
            if any(group.follows for group in self._groups[index + 1 :]):
                outputs |= {port.output for port in part.serial_ports}
            models.append(Live(part, length, self.start, inputs, outputs, unknown_as))
        return models

    def _advance(self, run: Sequence[Live], index: int, until: int) -> ChainModel:
        if self._groups[index].follows:
            self._advance(run, index - 1, until)
        return run[index].chips(until)


def _agreed(a: Bits, b: Bits) -> Bits:
    return Bits(a.value & b.value, a.unknown | b.unknown | a.value ^ b.value)


class Readings:
    def __init__(self, powered: PoweredChips, time: int) -> None:
        self._powered, self._groups, self._time = powered, powered.circuit.groups, time

    def values(self, register: str | None) -> list[Value]:
        registers = enumerate(self._powered.circuit.registers(register))
        return [value for index, found in registers for value in self._values(index, found)]

    def lit(self) -> list[int | None]:
        return [
            None if word.unknown else word.value
            for index, group in enumerate(self._groups)
            for word in self._state(index, "out").split(group.part.channels, group.length)
        ]

    def gain(self) -> Floats:
        return stacked([self._gain(index) for index in range(len(self._groups))])

    def current_ma(self, ohms: float) -> Floats:
        currents = []
        for index, (part, length, *_) in enumerate(self._groups):
            open_leds = self._powered.model(index, self._time).fault["led_open"]
            on, unknown = self._state(index, "out") & ~open_leds
            bit = np.arange(part.channels * length, dtype=object).reshape(length, -1)
            ma = np.where(on >> bit & 1, part.electrical.unscaled_ma(ohms) * self._gain(index), 0)
            currents.append(np.where(unknown >> bit & 1, np.nan, ma))
        return stacked(currents)

    def _state(self, index: int, output: str) -> Bits:
        return self._powered.read(index, self._time, lambda model: getattr(model, output))

    def _values(self, index: int, register: Register | None) -> list[Value]:
        length = self._groups[index].length
        if register is None:
            return [None] * length
        return chip_values([self._state(index, register.output)], register, length)[0]

    def _gain(self, index: int) -> Floats:
        part, length, *_ = self._groups[index]
        scale, trim = part.electrical.scale, part.electrical.trim
        trims = self._values(index, part.register(trim)) if trim else [0] * length
        rows = (each if isinstance(each, list) else [each] * part.channels for each in trims)
        return np.array([[np.nan if each is None else scale(each) for each in row] for row in rows])


def stacked(arrays: Sequence[Floats]) -> Floats:
    """The rows of all groups. A chip with fewer channels than the others is padded with NaN."""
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
        group = circuit.groups[index]
        rows = [row for row in group.part.delays if row.output == pin]
        slowest = max(row.max_ns for row in rows)
        delay_ns = slowest if corner == "max" else rows[0].typ_ns or slowest
        causes = _causes(group, pin)
        return OutputPin(
            round(delay_ns * NS), causes, lambda time: powered().serial_level(index, pin, time)
        )

    def error_output(indices: Sequence[int], pin: str) -> OutputPin:
        group = circuit.groups[indices[0]]
        delay = round(group.part.pin(pin).delay_ns * NS)
        causes = frozenset(edge for n in indices for edge in _causes(circuit.groups[n], pin))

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
        if circuit.groups[index].part.pin(pin).role is Role.SERIAL_OUT:
            pins[key] = serial_output(index, pin)
        else:
            sharing = [n for n, group in enumerate(circuit.groups) if group.signals.get(pin) == key]
            pins[key] = error_output(sharing, pin)
    return pins


def _causes(group: ChipGroup, pin: str) -> frozenset[tuple[str, int]]:
    return frozenset((group.signals[cause], level) for cause, level in causes_of(group.part, pin))
