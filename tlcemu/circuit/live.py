"""The model on pins that are still changing: those of a running simulation, firmware or script."""

from collections.abc import Callable, Collection, Mapping

import numpy as np

from tlcemu.circuit.wiring import Wiring, pwm_clocks
from tlcemu.model.chain import powered_on
from tlcemu.parts import Part
from tlcemu.replay.feed import Feed
from tlcemu.trace import Changes, Toggles, Wave, X, Z, edge_order, last_timestamp, time_of
from tlcemu.trace.changes import PinResolver

_DIRECT, _INVERTED = (0, 1, Z, X), (1, 0, X, X)
"""What a pin gets for each level of its signal. An inverter's output is unknown for Z."""


def causes_of(part: Part, output: str) -> set[tuple[str, int]]:
    """The edges that can change an output pin, each as a pin and its new level."""
    # An error output shows the state of the channels.
    name = "out" if part.pin(output).shows else output
    return {(row.cause.pin, row.cause.level or 0) for row in part.delays if row.output == name}


class LiveChain:
    """A chain that was powered on at `start`. A signal that is not in `first_levels` floats then.

    It takes changes one by one, with `change` and `settle`, or many at once with `follow`. Either
    way the chips see the edges that a replay would give them, in the same order (G4, G5, G7).
    """

    def __init__(
        self, wiring: Wiring, start: int = 0, first_levels: Mapping[str, int] | None = None
    ) -> None:
        self.wiring, part = wiring, wiring.part
        self._resolvers = {pin.name: PinResolver(part, pin, start) for pin in part.inputs}
        self._pins_on: dict[str, list[tuple[str, PinResolver, tuple[int, ...]]]] = {}
        for pin, resolver in self._resolvers.items():
            level = wiring.ties.get(pin, 0)
            if wire := wiring.wires.get(pin):
                levels = _INVERTED if wire.inverted else _DIRECT
                self._pins_on.setdefault(wire.signal, []).append((pin, resolver, levels))
                level = levels[(first_levels or {}).get(wire.signal, Z)]
            resolver.change(start, level)
        initial = {pin: resolver.initial for pin, resolver in self._resolvers.items()}
        self.chips = powered_on(part, wiring.chain, initial)
        self._pending: list[tuple[int, tuple[str, int]]] = []
        self._ports = {port.output: port for port in part.serial_ports}
        self._causes = {edge for pin in wiring.outputs for edge in causes_of(part, pin)}
        self._passive = {(port.data, level) for port in part.serial_ports for level in (0, 1)}
        self._passive |= {(pin.name, 0) for pin in part.inputs if pin.is_clock}
        """The edges that only change a level. Most are, so they skip the model's methods."""
        serial = {pin for port in part.serial_ports for pin in (port.data, port.clock)}
        self._serial_signals = {
            signal for signal, pins in self._pins_on.items() if all(p[0] in serial for p in pins)
        }
        self._shows_pwm = any(part.pin(pin).shows for pin in wiring.outputs)

    @property
    def input_signals(self) -> list[str]:
        return list(self._pins_on)

    def change(self, signal: str, time: int, level: int) -> None:
        """Notes a signal's level at the end of an instant. Give each signal's in time order."""
        for pin, resolver, levels in self._pins_on[signal]:
            if (timestamp := resolver.change(time, levels[level])) is not None:
                self._pending.append((timestamp, (pin, resolver.level)))

    def settle(self, on_output: Callable[[int], None]) -> None:
        """Applies the changes. `on_output` gets the time of each that may move a wired output."""
        chips, passive = self.chips, self._passive
        edges, self._pending = sorted(self._pending), []
        for timestamp, edge in edges:
            if edge in passive:
                chips.level[edge[0]] = edge[1]
                continue
            chips.set(*edge, timestamp)
            if edge in self._causes:
                on_output(time_of(timestamp))

    def follow(self, waves: Mapping[str, Wave], end: int) -> None:
        """Applies each input signal's next changes, up to `end`, with runs of clocks batched."""
        pins = {}
        for pin, resolver in self._resolvers.items():
            before, times = resolver.level, np.empty(0, np.int64)
            if pin in self.wiring.wires:
                times = resolver.whole(self.wiring.wave(pin, waves)).times
            pins[pin] = Toggles(before, times)
            resolver.level = pins[pin].final
        changes = Changes(self.wiring.part, pins, {}, edge_order(self.wiring.part))
        Feed(changes, self.wiring.chain, 0, self.chips).run(last_timestamp(end))

    def pulse(self, signal: str, edges: int, level: int) -> None:
        """The PWM clock's signal has had so many more edges, which leave it at `level`."""
        ((pin, resolver, levels),) = self._pins_on[signal]
        rises = (edges + levels[level]) // 2
        if edges:
            resolver.change(0, 0)  # It has been low now, so its rises are edges (G4).
            resolver.change(0, levels[level])
            self.chips.level[pin] = resolver.level
        if rises:
            self.chips.clock(pin, 0, np.broadcast_to(self.chips.now, rises))

    def meets_pwm(self, signals: Collection[str]) -> bool:
        """Whether the chips need the PWM clock so far before these signals change, if any do."""
        return (
            not signals
            or not self._serial_signals.issuperset(signals)
            or self.chips.clocks_interact()
        )

    def quiet_edges(self) -> int | None:
        """How many of the PWM clock's next edges cannot move a wired output. None for all."""
        if not self._shows_pwm or (rises := self.chips.quiet_clocks()) is None:
            return None
        (pin,) = pwm_clocks(self.wiring.part)
        return 2 * rises + self.chips.level[pin]

    def output_level(self, pin: str) -> int:
        """0, 1 or X: the last chip's serial output, or all chips' error pins with a pull-up."""
        if port := self._ports.get(pin):
            value, unknown = self.chips.shifts[port.clock].bits
            top = port.bits * self.wiring.chain - 1
            return X if unknown >> top else value >> top
        value, unknown = getattr(self.chips, self.wiring.part.pin(pin).shows)
        return 0 if value else X if unknown else 1
