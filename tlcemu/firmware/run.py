"""One run of firmware against a chain of chips, from power-on."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tlcemu import progress
from tlcemu.check import Report
from tlcemu.check.finding import Finding, SourceLine
from tlcemu.check.run import check_source
from tlcemu.check.source import SourceEvent, SourceFacts
from tlcemu.circuit.wiring import Wiring, pwm_clocks
from tlcemu.decode.chain import Estimate, estimate_chain
from tlcemu.decode.loading import Loaded, load
from tlcemu.errors import TlcemuError, printable
from tlcemu.firmware import findings
from tlcemu.firmware.child import Child, Request
from tlcemu.firmware.circuit import FirmwareCircuit
from tlcemu.firmware.follower import Follower
from tlcemu.firmware.inputs import missing_inputs
from tlcemu.firmware.recording import CLKO, PinRecording, RecordingReader
from tlcemu.firmware.source_lines import find_lines, query_for
from tlcemu.firmware.surroundings import Surroundings
from tlcemu.model.bits import Bits
from tlcemu.parts import MAX_CHAIN
from tlcemu.replay import Replay
from tlcemu.trace import Fault, Times, Trace, resolve
from tlcemu.units import MS, SECOND, format_time, listed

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
        surroundings: Surroundings | None = None,
    ) -> None:
        self.surroundings = surroundings or Surroundings()
        self.notes: list[str] = []
        self._first_run: Report | None = None
        self._given = circuit
        if circuit.wiring().outputs and not circuit.is_complete:
            circuit = self._completed(circuit, guess_within, is_stopped)
        self.circuit = circuit
        self.now = 0
        self.request = Request()
        self.recording = PinRecording(SECOND / circuit.part.max_clock_hz)
        self.faults: list[Fault] = []
        self.has_ended = False
        self._cut_by = ""
        """What has ended `play` early: the limit on pin changes, or the memory."""
        self._caveats: list[str] = []
        """Notes on what the firmware used that is not simulated."""
        self._remarks: list[str] = []
        self._task_raised: str | None = None
        self._warnings = findings.RunWarnings()
        self._knows_wiring = bool(self._first_run) or circuit.is_complete
        self._follower: Follower | None = None
        self._guessed_at = 0
        self._is_first_run = False
        self._failure: str | None = None
        launch, i2c = circuit.program.launch(circuit.wiring()), self.surroundings.i2c
        bus = {"i2c": list(i2c.devices), "i2c_pins": i2c.pins}
        self._child = Child(launch._replace(setup={**launch.setup, **bus}), i2c.answer)

    def _completed(
        self, circuit: FirmwareCircuit, guess_within: int, is_stopped: Callable[[], bool]
    ) -> FirmwareCircuit:
        if self.surroundings.port:  # A first run would lack what the PC program sends.
            port = circuit.part.serial_ports[0]
            if missing := [p for p in (port.data, port.clock, port.latch) if p not in circuit.pins]:
                raise TlcemuError(
                    "with --serial-port, the chips can answer only if their pins are named. "
                    f"Give --pin for {listed(missing)}"
                )
            self.notes.append(
                "With --serial-port, the chips that answer take an input that is not named as low, "
                "and the chain as one chip unless --chain is given."
            )
            return circuit.with_guesses({}, circuit.chain or 1)
        surroundings = self.surroundings.for_first_run()
        with closing(Run(circuit.without_outputs(), 0, surroundings=surroundings)) as run:
            self._first_run = run._until_first_latch(guess_within, is_stopped)
        return circuit.with_guesses(self._first_run.pins, self._first_run.chain)

    def _until_first_latch(self, longest: int, is_stopped: Callable[[], bool]) -> Report:
        """Doubles the time until there is a latch to guess from."""
        self._is_first_run, failure = True, None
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
                is_over = is_over or self.has_ended or bool(self._cut_by)
                try:
                    if (report := self.report()).replay.latches or is_over:
                        return report
                except TlcemuError as error:
                    if is_over:
                        raise failure or error from None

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
        until = min(until, self.now + SLICE, self.surroundings.start_slice(self.request, self.now))
        self.recording.set_pins.update(pin for pin, _ in self.request.levels)
        try:
            reply, words = self._child.run(until, self.request)
        except Exception as error:  # It may come from a user's I2C device.
            self._failure = f"this run has failed: {error}"
            raise
        self.request = Request()
        self._caveats, self.now = reply["notes"], reply["end"]
        self._remarks, self._task_raised = reply.get("remarks", []), reply.get("task_raised")
        self.surroundings.end_slice(reply)
        self.has_ended = reply.get("ended", False)
        self.recording.add(reply, words)
        self._warnings.add(reply)
        for key in _ENDINGS.keys() & reply.keys():
            name, time = self.circuit.program.path.name, format_time(self.now)
            self._failure = printable(_ENDINGS[key].format(name=name, time=time, what=reply[key]))
            raise TlcemuError(self._failure)

    def play(self, duration: int, faults: Iterable[Fault] = (), start: int = 0) -> Iterator[None]:
        """Runs until that time or the firmware's end, and yields after each slice.

        What comes before `start` is kept only while there is room for it.
        """
        faults = sorted(faults, key=lambda fault: fault.time or 0)
        for kind, value, chip, _ in faults:
            self._check_fault(kind, value, chip)
        while self.now < duration and not (self.has_ended or self._cut_by):
            while faults and (faults[0].time or 0) <= self.now:
                self.set_fault(*faults.pop(0)[:3])
            try:
                self.advance((faults[0].time or 0) if faults else duration)
            except MemoryError:
                self._halve(start)
                break
            yield
            if self.recording.is_full:
                self.recording.forget_before(start)
            if self.recording.is_full and self.now < duration and not self.has_ended:
                limit = f"{self.recording.limit:,}"
                self._cut_by = f"it was about to pass the limit of {limit} pin changes"
        if self.has_ended:
            late = ", before a fault was to start" if faults else ""
            late = late or (", before it had all its input" if self.surroundings.inputs else "")
            self.notes.append(f"The script ended at {format_time(self.now)}{late}.")

    def follower(self) -> Follower:
        """The model. The wiring is guessed again whenever the run's length has doubled."""
        circuit = self.circuit
        if not circuit.has_one_chain:
            raise TlcemuError(
                "several chains, or chips after a 74HC595, show in the report's picture only"
            )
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
        if self._task_raised:
            name = self.circuit.program.path.name
            raise TlcemuError(printable(f"a task of {name} stopped: {self._task_raised}"))
        circuit = self.circuit
        pins, reasons = self._known_pins()
        options |= {"pins": pins, "ties": circuit.ties, "display": circuit.display}
        power_on = not options.get("start")
        try:
            facts, reader = partial(self._facts, reasons), self._reader()
            return check_source(
                facts, reader, circuit.part, circuit.chain, power_on, faults=self.faults, **options
            )
        except TlcemuError as error:
            is_quiet = max(self.recording.changes.values(), default=0) < circuit.part.channels
            waiting = [findings.MAY_BE_WAITING] if is_quiet and not self.has_ended else []
            advice = self._missing_inputs(is_quiet) or waiting
            message = " ".join([f"{error}.", *self._caveats, *advice])
            raise TlcemuError(message.removesuffix(".")) from None

    def final_report(self, **options: Any) -> Report:
        """Like `report`, but of less of the run for as long as the memory runs out."""
        while True:
            with suppress(MemoryError):
                return self.report(**options)
            self._halve(options.get("start") or 0)

    def _halve(self, start: int) -> None:
        self.recording.forget_before(start)
        if not self.recording.halve(start):
            raise TlcemuError("out of memory. Use a shorter chain, or give a shorter --for")
        self.now, self._cut_by = self.recording.slices[-1].end, "the memory ran out"
        self.faults = [fault for fault in self.faults if (fault.time or 0) <= self.now]

    def _missing_inputs(self, is_idle: bool) -> list[str]:
        pins = self.recording
        used = {*pins.set_pins, *pins.outputs, *pins.other_uses, *self.circuit.signals.values()}
        reads = self.surroundings.unanswered_reads(used)
        return [*missing_inputs(self.circuit.program, reads, is_idle and not self.has_ended)]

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
        missing = self._missing_inputs(_is_idle(replay))
        may_wait = not (self.has_ended or is_miswired or missing)
        return SourceFacts(
            events=[
                *doubts,
                *self._warnings.events(trace),
                *findings.missing_pwm_clocks(trace.start, program, wiring, changes, doubted),
            ],
            notes=[
                *self._notes(trace, wiring, wired, bool(guessed)),
                *missing,
                *self._first_run_notes(),
            ],
            guessed=first.guessed if first else reasons,
            note_on_failure=_MAY_BE_SIMULATION if self._caveats else "",
            note_on_silence=findings.MAY_BE_WAITING if may_wait else "",
            stopped_early=(
                f"The run stopped at {format_time(self.now)}, because {self._cut_by}. "
                "Give a shorter --for, or skip the start with --from."
                if self._cut_by and trace.end == self.now
                else ""
            ),
            is_simulated=True,
            rounded_times=True,
            run_events=self.surroundings.events(),
            spi_busy=partial(self._spi_busy, wiring) if program.timed else None,
            ignored_writes=[*self._warnings.ignored_writes(trace, program, wiring)],
            circumstances=[*self._warnings.taken_pins(program, wiring)],
            find_lines=partial(self._find_lines, trace, wiring),
        )

    def _spi_busy(self, wiring: Wiring, times: Times) -> NDArray[np.bool_]:
        busy = np.zeros(len(times), bool)
        for port in wiring.part.serial_ports:
            if clock := wiring.wires.get(port.clock):
                busy |= self.recording.wave(f"{clock.signal} busy").at(times) == 1
        return busy

    def _find_lines(
        self, trace: Trace, wiring: Wiring, found: Sequence[Finding]
    ) -> tuple[dict[int, SourceLine], list[str]]:
        if self._is_first_run:
            return {}, []
        wires = {**self.circuit.signals, **{pin: wire.signal for pin, wire in wiring.wires.items()}}
        driven = self.recording.changes.keys() - {CLKO, *(wires[pin] for pin in wiring.outputs)}
        signals = {name: wires[name] for name in trace.waves if wires.get(name) in driven}
        clocks, program = pwm_clocks(wiring.part), self.circuit.program
        queries = [query_for(each, trace, signals, clocks, self._warnings) for each in found]
        has_alarm = any(each.severity != "note" for each in found)
        advice = program.advice_on_lines() if has_alarm else ""
        return find_lines(program, queries, self._child.repeat), [advice] if advice else []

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
        yield from (*program.notes(wiring), *self.notes, *self._remarks, *self._caveats)
        undriven, spare = wired - recording.changes.keys(), recording.candidates - wired
        if undriven and spare:
            never, did = (
                listed(sorted(map(program.label, pins), key=_by_number))
                for pins in (undriven, spare)
            )
            yield f"The firmware never drove {never}. It did drive {did}."
        if overruled := sorted(map(program.label, recording.set_pins & recording.outputs)):
            yield f"The firmware makes {listed(overruled)} an output, which overrules what was set."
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
        without = {*on_spi.values(), *(pin for each in self.recording.slices for pin in each.runs)}
        with suppress(TlcemuError):
            if not named and self._guess(circuit.pins, without)[1].firm:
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
                    "Check that it makes its pins outputs"
                )
            )
        signals = {name: signals[name] for name in sorted(signals, key=_by_number)}
        return RecordingReader(
            str(program.path), self.recording.slices[:], signals, self.now, program.timed
        )


def _by_number(name: str) -> tuple[int, str]:
    """Puts D9 before D10."""
    return len(name), name


def _is_idle(replay: Replay) -> bool:
    """Whether the chips took nothing new in the second half of the run."""
    middle = (replay.trace.start + replay.trace.end) // 2
    last: dict[str, Bits] = {}
    for latch in reversed(replay.latches):
        if last.setdefault(latch.register, latch.bits) != latch.bits:
            return False
        if latch.time < middle:
            break
    return True
