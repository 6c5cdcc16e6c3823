"""Runs the model for a chain, or for each chain of a display."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from tlcemu.capture.reader import CaptureReader
from tlcemu.decode.chain import Estimate, estimate_chain
from tlcemu.decode.loading import Loaded, load
from tlcemu.display import Display, get_display
from tlcemu.display.description import chips_needed
from tlcemu.display.shift_register import behind_register
from tlcemu.files import StrPath
from tlcemu.parts import MAX_CHAIN, Part, check_chip
from tlcemu.replay import Replay
from tlcemu.replay.parallel import parallel_replays
from tlcemu.trace import Fault, Trace, resolve


class ChainRun(NamedTuple):
    loaded: Loaded
    replay: Replay
    estimate: Estimate | None
    """None if the length was given."""


def run_chain(
    loaded: Loaded, part: Part, chain: int | None, power_on: bool, replay: Replay | None = None
) -> ChainRun:
    """`replay` is the model's run, if that has been made already."""
    changes, estimate = replay.changes if replay else resolve(loaded.trace, part), None
    if chain is None:
        estimate = estimate_chain(changes, power_on)
        chain = estimate.chain
    if replay is None or replay.chain != chain:
        replay = Replay(loaded.trace, changes, chain)
    return ChainRun(loaded, replay, estimate)


class ChainLength(NamedTuple):
    chips: int
    from_traffic: bool


def load_display(
    capture: StrPath | CaptureReader,
    part: Part,
    display: StrPath | Display,
    reading: Mapping[str, Any],
) -> tuple[Loaded, Display]:
    """Reads the pins and the display's signals in one pass."""
    found: list[Display] = []

    def wiring(signals: Sequence[str]) -> Display:
        found.append(get_display(display, part, signals))
        flags = [*(reading.get("pins") or ()), *(reading.get("ties") or ())]
        if both := found[0].own_pins & {part.pin(name).name for name in flags}:
            raise found[0].error(f"gives each chain its own {min(both)}.", "Leave out its flag")
        return found[0]

    return load(capture, part, **reading, wiring=wiring), found[0]


def display_chains(
    loaded: Loaded, part: Part, display: Display, given: int | None, power_on: bool
) -> list[ChainRun]:
    """Runs the model for each chain, and for all at once if they are equally long."""
    chains = _split_chains(loaded, part, display)
    lengths = _chain_lengths(chains, part, display, given, power_on)
    chains = _with_own_faults(chains, loaded.trace, [length.chips for length in lengths])
    replays: Sequence[Replay | None] | None = None
    if len({length.chips for length in lengths}) == 1:
        resolved = [(chain.trace, resolve(chain.trace, part)) for chain in chains]
        replays = parallel_replays(loaded.trace, resolved, lengths[0].chips)
    return [
        run_chain(chain, part, None if length.from_traffic else length.chips, power_on, replay)
        for chain, length, replay in zip(
            chains, lengths, replays or [None] * len(chains), strict=True
        )
    ]


def _split_chains(loaded: Loaded, part: Part, display: Display) -> list[Loaded]:
    """For each chain, the shared pins and its own."""
    waves = loaded.trace.waves
    if missing := [signal for signal in display.signals if signal not in waves]:
        raise display.error(
            display.key_of(missing[0]), f"is {missing[0]!r}, which the Trace lacks. Add its wave"
        )
    outputs = {pin.name for pin in part.pins if pin.is_output and len(display.chains) > 1}
    shared = {pin.name for pin in part.pins} - display.own_pins - outputs
    chains = []
    for number, chain in enumerate(display.chains):
        own = {pin: waves[signal] for pin, signal in chain.pins.items()}
        trace = replace(loaded.trace, waves={p: w for p, w in waves.items() if p in shared} | own)
        if (rows := display.rows) and rows.register and rows.chain == number:
            signals = {name: waves[name] for name in rows.register.signals}
            trace = behind_register(trace, part, rows.register, signals)
        pins = {pin: signal for pin, signal in loaded.pins.items() if pin in shared}
        chains.append(replace(loaded, trace=trace, pins={**chain.pins, **pins}))
    return chains


def _chain_lengths(
    chains: Sequence[Loaded], part: Part, display: Display, given: int | None, power_on: bool
) -> list[ChainLength]:
    """As the display or the user says, or else as the traffic shows and the LEDs need."""
    for wiring in display.chains:
        if given and wiring.chips not in (None, given):
            raise display.error("chain.chips", f"is {wiring.chips}, not {given}. Leave out --chain")
    stated = [wiring.chips or given or 0 for wiring in display.chains]
    if all(stated):
        return [ChainLength(chips, False) for chips in stated]
    framing = {pin for port in part.serial_ports for pin in (port.clock, port.latch)}
    in_step, seen = display.own_pins.isdisjoint(framing), list[int]()
    for chain in chains:
        estimate = estimate_chain(resolve(chain.trace, part), power_on)
        if in_step and estimate.firm:
            seen = [estimate.chain] * len(chains)
            break
        seen.append(estimate.chain)
    lengths = []
    for number, (chips, own) in enumerate(zip(stated, seen, strict=True)):
        # Data that is all zeros may hide a length, so chains on one clock take the longest.
        found = max(max(seen) if in_step else own, chips_needed(display, number, part.channels))
        lengths.append(ChainLength(chips or min(found, MAX_CHAIN), not chips and found == own))
    return lengths


def _with_own_faults(
    chains: Sequence[Loaded], trace: Trace, lengths: Sequence[int]
) -> list[Loaded]:
    """The faults of `trace` count the chips on from one chain to the next."""
    for fault in trace.faults:
        check_chip(fault.chip, sum(lengths))
    result, first = [], 0
    for chain, chips in zip(chains, lengths, strict=True):
        faults = tuple(_faults_of(trace.faults, first, chips))
        result.append(replace(chain, trace=replace(chain.trace, faults=faults)))
        first += chips
    return result


def _faults_of(faults: Iterable[Fault], first: int, chips: int) -> Iterator[Fault]:
    return (f._replace(chip=f.chip - first) for f in faults if first <= f.chip < first + chips)
