"""What a run tells the checker beside its pins, with advice on firmware that seems to wait."""

from collections.abc import Collection, Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tlcemu.check import Report
from tlcemu.check.source import SourceEvent, SourceFacts
from tlcemu.circuit.wiring import Wiring, pwm_clocks
from tlcemu.decode.chain import Estimate
from tlcemu.decode.loading import Loaded
from tlcemu.firmware.execution import Execution
from tlcemu.firmware.recorded_pins import by_number
from tlcemu.firmware.source_lines import find_lines
from tlcemu.model.bits import Bits
from tlcemu.replay import Replay
from tlcemu.trace import Times, Trace
from tlcemu.units import format_time, listed

_MAY_BE_SIMULATION = "Some findings may come from what is not simulated, not from the firmware."
_MAY_BE_WAITING = (
    "If the firmware starts later, give a longer --for. "
    "If it waits for a button or for serial input, give that with --set or --send."
)


class FirstRun(NamedTuple):
    """What a run without the chips has found of their wiring."""

    report: Report
    estimate: Estimate | None
    """None if the user gave the chain's length."""

    def doubts(self) -> Iterator[SourceEvent]:
        for finding in self.report.findings:
            if finding.rule == "uncertain":
                yield SourceEvent(finding.rule, finding.time, finding.message, finding.pins)

    def notes(self) -> Iterator[str]:
        if what := [*self.report.guessed, *(["the chain's length"] if self.estimate else [])]:
            yield f"A first run, without the chips, found {listed(what, len(what))}."
        if self.estimate:
            yield self.estimate.note


def source_facts(
    run: Execution,
    first: FirstRun | None,
    reasons: Mapping[str, str],
    with_lines: bool,
    loaded: Loaded,
    replay: Replay,
) -> SourceFacts:
    """`reasons` are those for the pins that the run chose itself."""
    program, recording, trace = run.circuit.program, run.recording, loaded.trace
    guessed = {pin: loaded.pins[pin] for pin in {*reasons, *loaded.guessed} & {*loaded.pins}}
    wiring = run.circuit.with_guesses(guessed, replay.chain).wiring()
    doubts = [*first.doubts()] if first else []
    doubted = {pin for doubt in doubts for pin in doubt.pins}
    doubted.update(pin for doubt in loaded.doubts for pin in doubt.pins)
    wired = {*run.circuit.signals.values(), *(wire.signal for wire in wiring.wires.values())}
    is_miswired = wired - recording.changes.keys() and recording.candidates - wired
    missing = [*_missing_inputs(run, _is_idle(replay))]
    may_wait = not (run.has_ended or is_miswired or missing)
    return SourceFacts(
        events=[
            *doubts,
            *run.warnings.events(trace),
            *_missing_pwm_clocks(run, trace.start, wiring, doubted),
        ],
        notes=[
            *_notes(run, trace, wiring, wired, bool(guessed)),
            *missing,
            *(first.notes() if first else ()),
        ],
        guessed=first.report.guessed if first else reasons,
        note_on_failure=_MAY_BE_SIMULATION if run.caveats else "",
        note_on_silence=_MAY_BE_WAITING if may_wait else "",
        stopped_early=(
            f"The run stopped at {format_time(run.now)}, because {run.cut_by}. "
            "Give a shorter --for, or skip the start with --from."
            if run.cut_by and trace.end == run.now
            else ""
        ),
        is_simulated=True,
        rounded_times=True,
        run_events=run.surroundings.events(),
        spi_busy=partial(_spi_busy, run, wiring) if program.timed else None,
        ignored_writes=[*run.warnings.ignored_writes(trace, program, wiring)],
        circumstances=[*run.warnings.taken_pins(program, wiring)],
        find_lines=partial(find_lines, run, trace, wiring) if with_lines else lambda _: ({}, []),
    )


def advice_without_report(run: Execution) -> list[str]:
    """Why a run may have given the checker too little to work on."""
    is_quiet = max(run.recording.changes.values(), default=0) < run.circuit.part.channels
    waiting = [_MAY_BE_WAITING] if is_quiet and not run.has_ended else []
    return [*run.caveats, *([*_missing_inputs(run, is_quiet)] or waiting)]


def _missing_inputs(run: Execution, is_idle: bool) -> Iterator[str]:
    """Names the flag for each input that the firmware has read and was not given.

    Most firmware works without its buttons and commands, so those are named only if it is idle.
    """
    program, recording = run.circuit.program, run.recording
    used = {*recording.set_pins, *recording.outputs, *recording.other_uses}
    reads = run.surroundings.unanswered_reads(used.union(run.circuit.signals.values()))
    is_idle = is_idle and not run.has_ended
    pins, analog = (
        [program.label(str(pin)) for pin in reads.get(kind, ())] for kind in ("pin", "analog")
    )
    for address in reads.get("i2c", ())[:2]:
        cure = "A test in Python can add a device."
        if address in (0x68, None):
            cure = "For a clock chip, give --i2c ds1307 or --i2c ds3231."
        what = "the scan of the bus" if address is None else f"address {address:#04x}"
        yield f"No I2C device answered {what}. {cure}"
    if analog:
        yield (
            f"The firmware measures {listed(analog)}, with no voltage given. "
            f"Give one as in --set {analog[0]}=1.5V."
        )
    if is_idle and pins:
        yield (
            f"The firmware reads {listed(pins)}, and may be waiting for a button. Press one as in "
            f"--set {pins[0]}=low@100ms, or with high."
        )
    for port in reads.get("serial", ()) if is_idle else ():
        if port:
            yield (
                f"The firmware reads {port}, but --send and --serial-port reach only its first "
                "serial port, which is Serial in a sketch. Read that one for this run."
            )
        else:
            yield (
                "The firmware reads its serial port, and may be waiting for input. Give that as in "
                r"--send 'on\n@100ms', or from a PC program with --serial-port."
            )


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


def _missing_pwm_clocks(
    run: Execution, start: int, wiring: Wiring, doubted: Collection[str]
) -> Iterator[SourceEvent]:
    """A capture may lack a probe, but a run sees every pin. So without pulses no LED may light."""
    for pin in pwm_clocks(wiring.part) - {*wiring.ties, *doubted}:
        if pin not in wiring.wires or run.recording.changes[wiring.wires[pin].signal] <= 2:
            message = (
                f"No pin was found to give {pin} pulses, and without them no LED lights. "
                f"{run.circuit.program.advice_on_pwm_clock(pin)}A separate oscillator is not "
                "simulated: with one, findings about this clock are not the firmware's fault."
            )
            yield SourceEvent("uncertain", start, message, (pin,))


def _spi_busy(run: Execution, wiring: Wiring, times: Times) -> NDArray[np.bool_]:
    busy = np.zeros(len(times), bool)
    for port in wiring.part.serial_ports:
        if clock := wiring.wires.get(port.clock):
            busy |= run.recording.wave(f"{clock.signal} busy").at(times) == 1
    return busy


def _notes(
    run: Execution, trace: Trace, wiring: Wiring, wired: set[str], has_guesses: bool
) -> Iterator[str]:
    program, recording = run.circuit.program, run.recording
    yield from (*program.notes(wiring), *run.notes, *run.remarks, *run.caveats)
    undriven, spare = wired - recording.changes.keys(), recording.candidates - wired
    if undriven and spare:
        never, did = (
            listed(sorted(map(program.label, pins), key=by_number)) for pins in (undriven, spare)
        )
        yield f"The firmware never drove {never}. It did drive {did}."
    if overruled := sorted(map(program.label, recording.set_pins & recording.outputs)):
        yield f"The firmware makes {listed(overruled)} an output, which overrules what was set."
    if not wiring.outputs and (run.faults or has_guesses) and run.circuit.has_one_chain:
        yield (
            "The firmware cannot read the chips, because none of their outputs is wired. "
            f"To wire one: --pin {wiring.part.serial_ports[0].output}=PIN"
        )
    for pin in recording.idle_selects - wired if trace.assumed else ():
        yield (
            f"{program.label(pin)} is the SPI's SS pin and never changed, so it is assumed "
            "not to be wired to the chips."
        )
