"""One run of firmware against a chain of chips, from power-on."""

import codecs
from base64 import b64decode
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import closing, suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tlcemu import progress
from tlcemu.capture import limits
from tlcemu.check import Report
from tlcemu.check.run import check_source
from tlcemu.check.source import SourceEvent, SourceFacts
from tlcemu.circuit.wiring import Wiring
from tlcemu.decode.chain import Estimate, estimate_chain
from tlcemu.decode.loading import Loaded, load
from tlcemu.errors import TlcemuError, printable
from tlcemu.firmware import findings
from tlcemu.firmware.child import Child, Request
from tlcemu.firmware.circuit import FirmwareCircuit
from tlcemu.firmware.follower import Follower
from tlcemu.firmware.recording import PinRecording, RecordingReader
from tlcemu.parts import MAX_CHAIN
from tlcemu.replay import Replay
from tlcemu.trace import Fault, Trace, resolve
from tlcemu.units import MS, format_time, listed

SLICE = 50 * MS
"""The longest simulated time for which the firmware runs without reporting back."""
_FIRST_RUN = 2000 * MS
_MAY_BE_SIMULATION = "Some findings may come from what is not simulated, not from the firmware."
_ENDINGS = {
    "crash": "{name} crashed at {time}: {what}",
    "raised": "{name} stopped at {time}: {what}",
    "not_simulated": "{name} uses {what}, which tlcemu does not simulate. This is a limit of "
    "tlcemu, not a mistake in the firmware. The run stopped there, at {time}",
}


class Run:
    """Pins and a chain that are not given are guessed from what the firmware does.

    The chips cannot answer until they are known. So if an output is wired, a first run of at most
    `guess_within` without the chips finds them. `is_stopped` can end that run early.
    """

    def __init__(
        self,
        circuit: FirmwareCircuit,
        guess_within: int,
        is_stopped: Callable[[], bool] = lambda: False,
    ) -> None:
        self._first_run: Report | None = None
        self._given = circuit
        if circuit.wiring().outputs and not circuit.is_complete:
            self._first_run = _run_open_loop(circuit, guess_within, is_stopped)
            circuit = circuit.with_guesses(self._first_run.pins, self._first_run.chain)
        self.circuit = circuit
        self.now = 0
        self.serial = ""
        self.request = Request()
        self.recording = PinRecording()
        self.faults: list[Fault] = []
        self.notes: list[str] = []
        self.has_ended = False
        self.was_cut = False
        """Whether the limit on pin changes has ended `play`."""
        self._caveats: list[str] = []
        """Notes on what the firmware used that is not simulated."""
        self._warnings = findings.RunWarnings()
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self._knows_wiring = bool(self._first_run) or circuit.is_complete
        self._follower: Follower | None = None
        self._guessed_at = 0
        self._failure: str | None = None
        self._child = Child(circuit.program.launch(circuit.wiring()))

    @property
    def first_run_end(self) -> int:
        return self._first_run.trace.end if self._first_run else 0

    def close(self) -> None:
        self._child.close()
        self._failure = self._failure or "this run has been closed. Start a new one"

    def set_fault(self, kind: str, value: int, chip: int) -> None:
        self._check_fault(kind, value, chip)
        self.request.faults.append((kind, int(value), int(chip)))
        # The pin changes of this instant have already happened.
        self.faults.append(Fault(kind, int(value), int(chip), self.now and self.now + 1))

    def advance(self, until: int) -> None:
        """Runs one slice, which may end before `until`."""
        if self._failure:
            raise TlcemuError(self._failure)
        reply, words = self._child.run(min(until, self.now + SLICE), self.request)
        self.request = Request()
        self._caveats, self.now = reply["notes"], reply["end"]
        self.serial += self._decoder.decode(b64decode(reply["serial"]))
        self.has_ended = reply.get("ended", False)
        self.recording.add(reply, words)
        self._warnings.add(reply)
        for key in _ENDINGS.keys() & reply.keys():
            name, time = self.circuit.program.path.name, format_time(self.now)
            self._failure = printable(_ENDINGS[key].format(name=name, time=time, what=reply[key]))
            raise TlcemuError(self._failure)

    def play(self, duration: int, faults: Iterable[Fault] = ()) -> Iterator[None]:
        """Runs until that time or the firmware's end, and yields after each slice."""
        faults = sorted(faults, key=lambda fault: fault.time or 0)
        for kind, value, chip, _ in faults:
            self._check_fault(kind, value, chip)
        while self.now < duration and not (self.has_ended or self.recording.is_full):
            while faults and (faults[0].time or 0) <= self.now:
                self.set_fault(*faults.pop(0)[:3])
            self.advance((faults[0].time or 0) if faults else duration)
            yield
        self.was_cut = self.now < duration and not self.has_ended
        if self.has_ended:
            late = ", before a fault was to start" if faults else ""
            self.notes.append(f"The script ended at {format_time(self.now)}{late}.")

    def follower(self) -> Follower:
        """The model. The wiring is guessed again whenever the run's length has doubled."""
        circuit = self.circuit
        if not circuit.has_one_chain:
            raise TlcemuError("a display with several chains shows in the report's picture only")
        if not self._knows_wiring and (self._follower is None or self.now > 2 * self._guessed_at):
            self._guessed_at, self._follower = self.now, None
            pins, estimate = self._guess(self._known_pins()[0])
            circuit = circuit.with_guesses(pins, circuit.chain or estimate.chain)
        self._follower = self._follower or Follower(circuit.wiring())
        return self._follower

    def brightness(self, since: int) -> NDArray[np.float64]:
        """Each LED's share of lit time, from a time no earlier than the end of the last call."""
        return self.follower().brightness(self.recording.slices, self.faults, since, self.now)

    def report(self, **options: Any) -> Report:
        """`options` are those of `check`."""
        circuit = self.circuit
        pins, reasons = self._known_pins()
        options |= {"pins": pins, "ties": circuit.ties, "display": circuit.display}
        facts, reader = partial(self._facts, reasons), self._reader()
        power_on = not options.get("start")
        try:
            return check_source(
                facts, reader, circuit.part, circuit.chain, power_on, faults=self.faults, **options
            )
        except TlcemuError as error:
            is_quiet = max(self.recording.changes.values(), default=0) < circuit.part.channels
            waiting = [findings.MAY_BE_WAITING] if is_quiet and not self.has_ended else []
            message = " ".join([f"{error}.", *self._caveats, *waiting])
            raise TlcemuError(message.removesuffix(".")) from None

    def _facts(self, reasons: Mapping[str, str], loaded: Loaded, replay: Replay) -> SourceFacts:
        """`reasons` are those for the pins that the run chose itself."""
        program, trace, first = self.circuit.program, loaded.trace, self._first_run
        guessed = {pin: loaded.pins[pin] for pin in {*reasons, *loaded.guessed} & {*loaded.pins}}
        wiring = self.circuit.with_guesses(guessed, replay.chain).wiring()
        doubts = [
            SourceEvent(finding.rule, finding.time, finding.message, finding.pins)
            for finding in (first.findings if first else ())
            if finding.rule == "uncertain"
        ]
        doubted = {pin for doubt in doubts for pin in doubt.pins}
        doubted.update(pin for doubt in loaded.doubts for pin in doubt.pins)
        changes = self.recording.changes
        wired = {*self.circuit.signals.values(), *(wire.signal for wire in wiring.wires.values())}
        is_miswired = wired - changes.keys() and self.recording.candidates - wired
        return SourceFacts(
            events=[
                *doubts,
                *self._warnings.events(trace),
                *findings.missing_pwm_clocks(trace.start, program, wiring, changes, doubted),
            ],
            notes=[*self._notes(trace, wiring, wired, bool(guessed)), *self._first_run_notes()],
            guessed=first.guessed if first else reasons,
            note_on_failure=_MAY_BE_SIMULATION if self._caveats else "",
            note_on_silence="" if self.has_ended or is_miswired else findings.MAY_BE_WAITING,
            stopped_early=(
                f"The run stopped at {format_time(self.now)}, because it was about to pass the "
                f"limit of {limits.MAX_CHANGES:,} pin changes. Give a shorter --for."
                if self.was_cut and trace.end == self.now
                else ""
            ),
            rounded_times=True,
        )

    def _first_run_notes(self) -> Iterator[str]:
        if not (first := self._first_run):
            return
        estimate = first.traffic.estimate if self._given.chain is None else None
        if what := [*first.guessed, *(["the chain's length"] if estimate else [])]:
            yield f"A first run, without the chips, found {listed(what, len(what))}."
        if estimate:
            yield estimate.note

    def _notes(
        self, trace: Trace, wiring: Wiring, wired: set[str], has_guesses: bool
    ) -> Iterator[str]:
        program, recording = self.circuit.program, self.recording
        yield from (*program.notes(wiring), *self.notes, *self._caveats)
        undriven, spare = wired - recording.changes.keys(), recording.candidates - wired
        if undriven and spare:
            never, did = (
                listed(sorted(map(program.label, pins), key=_by_number))
                for pins in (undriven, spare)
            )
            yield f"The firmware never drove {never}. It did drive {did}."
        if not wiring.outputs and (self.faults or has_guesses) and self.circuit.has_one_chain:
            yield (
                "The firmware cannot read the chips, because none of their outputs is wired. "
                f"To wire one: --pin {wiring.part.serial_ports[0].output}=PIN"
            )
        for pin in recording.idle_selects - wired if trace.assumed else ():
            yield (
                f"{program.label(pin)} is the SPI's SS pin and never changed, so it is assumed "
                "not to be wired to the chips."
            )

    def _known_pins(self) -> tuple[dict[str, str], dict[str, str]]:
        """The user's pins and those that the SPI shows, and the reason for each of the latter."""
        circuit, port = self.circuit, self.circuit.part.serial_ports[0]
        reasons = {port.data: "it is the SPI's data", port.clock: "it is the SPI's clock"}
        on_spi = {pin: circuit.program.label(wire) for pin, wire in self._spi_pins().items()}
        return on_spi | dict(circuit.pins), {pin: reasons[pin] for pin in on_spi}

    def _spi_pins(self) -> dict[str, str]:
        """The SPI's pins for the chips' clock and data, where the user has not named them.

        The SPI may serve another device, so it is taken only if the other pins make no serial port.
        """
        circuit, buses = self.circuit, self.recording.spi_buses
        if self._first_run or len(buses) != 1 or not buses[0].data:
            return {}
        port, wires = circuit.part.serial_ports[0], circuit.wiring().wires
        on_spi = {port.data: buses[0].data, port.clock: buses[0].clock}
        named = {pin: wires[pin].signal for pin in on_spi if pin in wires}
        unnamed = {pin: wire for pin, wire in on_spi.items() if pin not in named}
        is_taken = not {*circuit.signals.values(), *circuit.unused}.isdisjoint(unnamed.values())
        settled = {*circuit.ties, *(circuit.display.own_pins if circuit.display else ())}
        if is_taken or settled & unnamed.keys() or not named.items() <= on_spi.items():
            return {}
        # A PWM clock can look like a serial clock, but its periods fit no chain.
        with suppress(TlcemuError):
            if not named and self._guess(circuit.pins, without=on_spi.values())[1].firm:
                return {}
        return unnamed

    def _guess(
        self, pins: Mapping[str, str], without: Collection[str] = ()
    ) -> tuple[Mapping[str, str], Estimate]:
        """All the pins, and the chain's length, as the recording shows them so far."""
        part = self.circuit.part
        loaded = load(self._reader(without), part, pins=pins, ties=self.circuit.ties)
        return loaded.pins, estimate_chain(resolve(loaded.trace, part), True)

    def _check_fault(self, kind: str, value: int, chip: int) -> None:
        chain = self.circuit.chain if self.circuit.has_one_chain else None
        self.circuit.part.check_fault(kind, value, chip, chain or MAX_CHAIN)

    def _reader(self, without: Collection[str] = ()) -> RecordingReader:
        """The named pins. Unless a first run has found the wiring, also all that moved."""
        program, unused = self.circuit.program, self.circuit.unused
        signals = {name: pin for name, pin in self.circuit.signals.items() if pin not in unused}
        if not self._first_run:
            others = self.recording.candidates - {*signals.values(), *unused, *without}
            signals = {program.label(pin): pin for pin in others} | signals
        if not signals:
            raise TlcemuError(
                printable(
                    f"{program.path} drove no pin in {format_time(self.now)}. "
                    "Check that it makes its pins outputs, or give a longer --for"
                )
            )
        signals = {name: signals[name] for name in sorted(signals, key=_by_number)}
        return RecordingReader(
            str(program.path), self.recording.slices[:], signals, self.now, program.timed
        )


def _by_number(name: str) -> tuple[int, str]:
    """Puts D9 before D10."""
    return len(name), name


def _run_open_loop(
    circuit: FirmwareCircuit, longest: int, is_stopped: Callable[[], bool]
) -> Report:
    """Runs without the chips, and doubles the time until there is a latch to guess from."""
    with (
        closing(Run(circuit.without_outputs(), 0)) as run,
        progress.task("Running once without the chips, to find their wiring"),
    ):
        failure = None
        while True:
            try:
                for _ in run.play(min(max(_FIRST_RUN, 2 * run.now), longest)):
                    if is_stopped():
                        break
            except TlcemuError as error:
                # Firmware may give up when the chips do not answer. What it sent may be enough.
                failure = error
            is_over = failure or is_stopped() or run.now >= longest or run.has_ended or run.was_cut
            try:
                if (report := run.report()).replay.latches or is_over:
                    return report
            except TlcemuError as error:
                if is_over:
                    raise failure or error from None
