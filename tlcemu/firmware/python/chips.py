"""The live chain on a script's pins, for a script that can read the chips."""

from collections.abc import Mapping
from typing import Any

from tlcemu.chips import get_part
from tlcemu.circuit.live import LiveChain
from tlcemu.circuit.wiring import Wire, Wiring
from tlcemu.firmware.python.world import CLOCK, WORLD, Line
from tlcemu.trace import Fault, first_timestamp
from tlcemu.units import NS


class Chips:
    def __init__(self, setup: Mapping[str, Any]) -> None:
        wires = {pin: Wire(*wire) for pin, wire in setup["wires"].items()}
        wiring = Wiring(get_part(setup["chip"]), setup["chain"], wires, setup["ties"])
        self._live = LiveChain(wiring)
        self._changed: dict[str, int] = {}
        self._outputs = [
            (pin, WORLD.line(wires[pin].signal), wires[pin].inverted) for pin in wiring.outputs
        ]
        for name in self._live.input_signals:
            WORLD.line(name).on_change = self._note_change
            WORLD.line(name).on_run = self._note_run
        self._clock: Line | None = None
        """The line of the PWM clock, once that has had a run."""
        self._counted_to = self._due = -1
        self._drive_outputs()

    def set_fault(self, kind: str, value: int, chip: int) -> None:
        self._settle()
        self._live.chips.set_faults([Fault(kind, value, chip)], first_timestamp(CLOCK.now * NS))
        self._drive_outputs()
        self._settle()

    def _note_change(self, line: Line) -> None:
        """All changes of one instant reach the chips together."""
        if not self._changed:
            CLOCK.at(CLOCK.now, self._settle)
        self._changed[line.name] = line.level

    def _note_run(self, line: Line) -> None:
        """Before a run ends, the chips must have had it. After one begins, they must plan."""
        self._clock = line
        CLOCK.at(CLOCK.now, self._settle)
        self._count_run()

    def _count_run(self) -> None:
        """Gives the chips the run before this instant. An edge of this instant is a change."""
        if self._clock and (run := self._clock.run) and self._counted_to < CLOCK.now:
            name, edges = self._clock.name, run.edges_to(CLOCK.now - 1)
            if edges > 0:
                given = run.edges_to(max(self._counted_to, run.time_of(0)))
                self._live.pulse(name, edges - given, edges & 1)
                self._changed[name] = run.edges_to(CLOCK.now) & 1
            self._counted_to = CLOCK.now

    def _settle(self) -> None:
        run = self._clock and self._clock.run
        meets_run = run and self._live.meets_pwm(self._changed)
        if meets_run or self._due == CLOCK.now:
            self._count_run()
        for name, level in self._changed.items():
            self._live.change(name, CLOCK.now * NS, level)
        self._changed.clear()
        self._live.settle(self._drive_outputs)
        if run and self._counted_to == CLOCK.now:
            self._drive_outputs()
            # The chips get the rise at which an output may change on time.
            edges = self._live.quiet_edges()
            due = -1 if edges is None else run.time_of(run.edges_to(CLOCK.now) + edges)
            if due not in (-1, self._due):
                CLOCK.at(due, lambda: CLOCK.at(CLOCK.now, self._settle))
            self._due = due

    def _drive_outputs(self, _time: int = 0) -> None:
        """An unknown level reads as 0."""
        for pin, line, inverted in self._outputs:
            line.chip_level = (self._live.output_level(pin) == 1) ^ inverted
            line.update()
