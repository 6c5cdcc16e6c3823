"""One run of firmware against a chain of chips, from power-on."""

from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tlcemu import progress
from tlcemu.check import Report
from tlcemu.check.run import check_source
from tlcemu.errors import TlcemuError, printable
from tlcemu.firmware.circuit import FirmwareCircuit
from tlcemu.firmware.execution import Execution
from tlcemu.firmware.facts import FirstRun, advice_without_report, source_facts
from tlcemu.firmware.follower import Follower
from tlcemu.firmware.recorded_pins import RecordedPins
from tlcemu.firmware.surroundings import Surroundings
from tlcemu.units import MS, listed

_FIRST_RUN = 2000 * MS


class Run(Execution):
    """Pins and a chain that are not given are guessed from what the firmware does.

    The chips cannot answer until they are known. So if an output is wired, a first run of at most
    `guess_within` without the chips finds them. `is_stopped` can end that run early.
    """

    def __init__(
        self,
        circuit: FirmwareCircuit,
        guess_within: int,
        is_stopped: Callable[[], bool] = lambda: False,
        surroundings: Surroundings | None = None,
    ) -> None:
        surroundings = surroundings or Surroundings()
        lacks_wiring = bool(circuit.wiring().outputs) and not circuit.is_complete
        self._first_run: FirstRun | None = None
        if lacks_wiring and surroundings.port:  # A first run would lack what the PC program sends.
            circuit = _without_guesses(circuit)
        elif lacks_wiring:
            first = Run(circuit.without_outputs(), 0, surroundings=surroundings.for_first_run())
            with closing(first):
                report = first._until_first_latch(guess_within, is_stopped)
            self._first_run = FirstRun(report, None if circuit.chain else report.traffic.estimate)
            circuit = circuit.with_guesses(report.pins, report.chain)
        super().__init__(circuit, surroundings)
        if lacks_wiring and surroundings.port:
            self.notes.append(
                "With --serial-port, the chips that answer take an input that is not named as low, "
                "and the chain as one chip unless --chain is given."
            )
        self._pins = RecordedPins(self, self._first_run is not None)
        self._knows_wiring = self._first_run is not None or circuit.is_complete
        self._follower: Follower | None = None
        self._guessed_at = 0

    def _until_first_latch(self, longest: int, is_stopped: Callable[[], bool]) -> Report:
        """Doubles the time until there is a latch to guess from."""
        failure = None
        with progress.task("Running once without the chips, to find their wiring"):
            while True:
                try:
                    for _ in self.play(min(max(_FIRST_RUN, 2 * self.now), longest)):
                        if is_stopped():
                            break
                except TlcemuError as error:
                    # Firmware may give up when the chips do not answer. What it sent may be enough.
                    failure = error
                is_over = failure or is_stopped() or self.now >= longest
                is_over = is_over or self.has_ended or bool(self.cut_by)
                try:
                    if (report := self.report(with_lines=False)).replay.latches or is_over:
                        return report
                except TlcemuError as error:
                    if is_over:
                        raise failure or error from None

    @property
    def first_run_end(self) -> int:
        return self._first_run.report.trace.end if self._first_run else 0

    def follower(self) -> Follower:
        """The model. The wiring is guessed again whenever the run's length has doubled."""
        circuit = self.circuit
        if not circuit.has_one_chain:
            raise TlcemuError(
                "several chains, or chips after a 74HC595, show in the report's picture only"
            )
        if not self._knows_wiring and (self._follower is None or self.now > 2 * self._guessed_at):
            self._guessed_at, self._follower = self.now, None
            pins, estimate = self._pins.guess(self._pins.known()[0])
            circuit = circuit.with_guesses(pins, circuit.chain or estimate.chain)
        self._follower = self._follower or Follower(circuit.wiring())
        return self._follower

    def brightness(self, since: int) -> NDArray[np.float64]:
        """Each LED's share of lit time, from a time no earlier than the end of the last call."""
        return self.follower().brightness(self.recording.slices, self.faults, since, self.now)

    def report(self, with_lines: bool = True, **options: Any) -> Report:
        """`options` are those of `check`."""
        if self.task_raised:
            name = self.circuit.program.path.name
            raise TlcemuError(printable(f"a task of {name} stopped: {self.task_raised}"))
        circuit = self.circuit
        pins, reasons = self._pins.known()
        options |= {"pins": pins, "ties": circuit.ties, "display": circuit.display}
        power_on = not options.get("start")
        try:
            facts = partial(source_facts, self, self._first_run, reasons, with_lines)
            reader = self._pins.reader()
            return check_source(
                facts, reader, circuit.part, circuit.chain, power_on, faults=self.faults, **options
            )
        except TlcemuError as error:
            message = " ".join([f"{error}.", *advice_without_report(self)])
            raise TlcemuError(message.removesuffix(".")) from None

    def final_report(self, **options: Any) -> Report:
        """Like `report`, but of less of the run for as long as the memory runs out."""
        while True:
            with suppress(MemoryError):
                return self.report(**options)
            self._halve(options.get("start") or 0)


def _without_guesses(circuit: FirmwareCircuit) -> FirmwareCircuit:
    port = circuit.part.serial_ports[0]
    if missing := [pin for pin in (port.data, port.clock, port.latch) if pin not in circuit.pins]:
        raise TlcemuError(
            "with --serial-port, the chips can answer only if their pins are named. "
            f"Give --pin for {listed(missing)}"
        )
    return circuit.with_guesses({}, circuit.chain or 1)
