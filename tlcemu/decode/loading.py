"""Loads a capture file as a Trace of one chip's pins."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import numpy as np

from tlcemu.arguments import Picoseconds, type_checked, whole_picoseconds
from tlcemu.capture import limits
from tlcemu.capture.formats.detect import name_of, opened
from tlcemu.capture.gather import cropped, gather, inverted, without_glitches
from tlcemu.capture.reader import CaptureReader, Unreadable
from tlcemu.chips import PARTS, get_part
from tlcemu.circuit.wiring import by_pin, pins_and_ties
from tlcemu.decode import names
from tlcemu.decode.behaviour import other_device_wave
from tlcemu.decode.doubts import Assumptions, Doubt
from tlcemu.decode.guessing import Guesser
from tlcemu.decode.signals import (
    NoSingleSignal,
    distinct,
    find_source,
    labels,
    wire_names,
)
from tlcemu.errors import TlcemuError, printable
from tlcemu.files import StrPath
from tlcemu.parts import Part
from tlcemu.trace import Trace, Wave, X
from tlcemu.units import format_rate, format_time


@dataclass(frozen=True)
class Loaded:
    """A capture's Trace, and how its pins were found. Signals have the file's names."""

    trace: Trace
    pins: Mapping[str, str]
    """The signal of each pin that was recorded."""
    guessed: Mapping[str, str]
    """The reason for each of `pins` that was guessed."""
    notes: tuple[str, ...]
    """What was assumed or changed."""
    warnings: tuple[str, ...]
    """What is wrong with the file."""
    doubts: tuple[Doubt, ...] = ()
    """The guesses that had a credible rival. Each has a `message`."""
    other_signals: Mapping[str, Wave] = field(default_factory=dict)
    """Signals that were looked at, and are no pins. Not a public API."""


class ExtraWiring(Protocol):
    """What is wired around the chips, such as further chains and row lines."""

    @property
    def pins(self) -> Mapping[str, str]:
        """Signals for some pins. The user's own choices win."""

    @property
    def signals(self) -> Collection[str]:
        """Signals to put in the Trace under these names. No pin is guessed to be one of them."""

    @property
    def own_pins(self) -> Collection[str]:
        """Pins that are not looked for, because each chain has its own."""

    def key_of(self, signal: str) -> str:
        """Where the user wrote a signal's name."""


@type_checked
def load(
    path: StrPath | CaptureReader,
    chip: str | Part,
    *,
    pins: Mapping[str, str] | None = None,
    ties: Mapping[str, str | int] | None = None,
    sample_rate: float | None = None,
    glitch: float | None = None,
    start: Picoseconds | None = None,
    end: Picoseconds | None = None,
    threshold: float | None = None,
    wiring: Callable[[Sequence[str]], ExtraWiring] | None = None,
) -> Loaded:
    """Reads a capture of any supported kind.

    `pins` gives a pin's signal, and `ties` holds a pin `"low"` or `"high"`. The other pins are
    guessed. `sample_rate` is in hertz. Pulses no longer than `glitch` are dropped, and only the
    part from `start` to `end` is kept; these three are picoseconds, on the capture's time axis.
    `threshold` is the voltage between low and high, for an oscilloscope's file. A `path` of `-` is
    standard input.
    """
    part = get_part(chip)
    given, tied = pins_and_ties(part, pins, ties)
    if sample_rate is not None and not (math.isfinite(sample_rate) and sample_rate > 0):
        raise TlcemuError(f"{sample_rate} is not a valid sample rate. Give it in hertz, above zero")
    if glitch is not None and glitch < 0:
        raise TlcemuError("--glitch cannot be negative. Give the longest pulse to drop")
    # Glitches are often under a nanosecond, so a small float is not taken for seconds here.
    glitch = glitch or 0
    glitch = int(glitch) if 1 <= glitch < math.inf else whole_picoseconds(glitch, "glitch")
    if start is not None and end is not None and start >= end:
        raise TlcemuError("--from must come before --to. Both are times of the capture")
    try:
        with (
            nullcontext(path)
            if isinstance(path, CaptureReader)
            else opened(Path(path), sample_rate, threshold)
        ) as reader:
            extra = wiring(wire_names(reader.signals)) if wiring else None
            skipped = set(extra.own_pins if extra else ())
            if extra:
                _check_wiring(reader, extra, {*given, *tied})
            given = by_pin(part, extra.pins if extra else None) | given
            given = {pin: name for pin, name in given.items() if pin not in {*tied, *skipped}}
            others = list(extra.signals) if extra else []
            guesser, other_waves, unused = _read(
                reader, part, given, {*tied, *skipped}, others, glitch, start, end
            )
        first, last = _window(reader, start, end)
        try:
            found = Assumptions(guesser, PARTS.values())
        except Unreadable as error:
            # What is wrong with the file may be why a pin is missing.
            raise Unreadable(". It ".join([*reader.warnings, str(error)])) from None
    except Unreadable as error:
        raise TlcemuError(printable(f"{name_of(path)} {error}")) from None
    except OSError as error:
        raise TlcemuError(
            printable(f"cannot read {path}: {error.strerror}. Check the path of the capture")
        ) from None

    chosen = {pin.name: guesser.chosen[pin.name] for pin in part.pins if pin.name in guesser.chosen}
    waves = {pin: cropped(choice.wire.wave, first, last) for pin, choice in chosen.items()}
    waves |= {name: cropped(wave, first, last) for name, wave in other_waves.items()}
    levels = tied | dict.fromkeys(sorted(found.low), 0)
    waves |= {pin: Wave.of([first], [level]) for pin, level in levels.items()}
    other_device = _other_device(guesser, waves, first, last)
    notes, assumed = found.notes, frozenset(found.low | found.unknown)
    if glitch:
        notes.append(f"Pulses of {format_time(glitch)} or less were dropped.")
    stated = reader.sample_rate
    if stated and sample_rate and not math.isclose(stated, sample_rate, rel_tol=1e-3):
        notes.append(
            f"The file states a rate of {format_rate(stated)}. Its times are kept, and "
            f"{format_rate(sample_rate)} only says how exact they are."
        )
    shown = labels(reader.signals, [choice.signal for choice in chosen.values()])
    counted = frozenset(pin for pin in chosen if chosen[pin].signal.name in reader.counted)
    cut_short = reader.cut_short and last == reader.end
    trace = Trace(
        waves,
        first,
        last,
        sample_rate or stated,
        assumed,
        other_device=other_device,
        timed=reader.timed,
        tied=frozenset(tied),
        counted=counted,
        cut_short=cut_short,
    )
    return Loaded(
        trace,
        dict(zip(chosen, shown, strict=True)) | given,
        {pin: choice.why for pin, choice in chosen.items() if choice.why},
        (*reader.notes, *notes),
        tuple(printable(f"{name_of(path)} {warning}") for warning in reader.warnings),
        tuple(found.doubts),
        {name: cropped(wave, first, last) for name, wave in unused.items()},
    )


def _check_wiring(reader: CaptureReader, extra: ExtraWiring, overridden: set[str]) -> None:
    shared = [name for pin, name in extra.pins.items() if pin not in overridden]
    for name in (*shared, *extra.signals):
        try:
            find_source(reader.signals, name, name)
        except NoSingleSignal as error:
            cure = f"Name one wire in the display's {extra.key_of(name)}"
            raise Unreadable(f"{error.cause}. {cure}") from None


def _read(
    reader: CaptureReader,
    part: Part,
    given: Mapping[str, str],
    tied: set[str],
    others: Sequence[str],
    glitch: int,
    start: int | None,
    end: int | None,
) -> tuple[Guesser, dict[str, Wave], dict[str, Wave]]:
    if not reader.signals:
        raise Unreadable("has no logic signals. Record the chip's pins")
    found = {pin: find_source(reader.signals, pin, name) for pin, name in given.items()}
    extra = {name: find_source(reader.signals, name, name) for name in others}
    hidden = {source.signal.wire for source in extra.values()}
    guesser = Guesser(part, [s for s in reader.signals if s.wire not in hidden], found, tied)
    required, spare, needs_whole_capture = guesser.watchlist
    wanted = distinct([*required, *(source.signal for source in extra.values())])
    if needs_whole_capture:
        start = end = None  # The same file gives the same guess, whichever part is asked for.
    waves = gather(
        reader,
        wanted,
        None if start is None else start - glitch - 1,
        None if end is None else end + glitch,
        spare,
    )
    if reader.start is None:
        raise Unreadable("holds no levels: it ends after its header. Save it again")
    read = dict(zip([*wanted, *spare], waves, strict=True))
    cut = [signal for signal in spare if len(read[signal].all_times) >= limits.MAX_SPARE_CHANGES]
    read = {s: without_glitches(wave, glitch) if glitch else wave for s, wave in read.items()}
    guesser.guess({signal: read[signal] for signal in (*required, *spare)}, cut, reader.end)
    used = {each.signal.channel for each in guesser.chosen.values()}
    used |= {each.signal.channel for each in extra.values()}
    for channel, error in reader.channel_errors.items():
        if channel in used:
            raise error
    by_wire = {signal.wire: wave for signal, wave in read.items()}
    named = {
        name: inverted(by_wire[signal.wire]) if invert else by_wire[signal.wire]
        for name, (signal, invert) in extra.items()
    }
    taken = hidden | {each.signal.wire for each in guesser.chosen.values()}
    rest = [
        s for s in read if s.wire not in taken and len(read[s].all_times) < limits.MAX_SPARE_CHANGES
    ]
    return (
        guesser,
        named,
        {name: read[s] for name, s in zip(labels(reader.signals, rest), rest, strict=True)},
    )


def _other_device(guesser: Guesser, waves: dict[str, Wave], first: int, last: int) -> Wave | None:
    """When another device has the bus. A serial output on its MISO is unknown meanwhile."""
    if not (main := guesser.main) or not main.selects:
        return None
    busy, pin = cropped(other_device_wave(main.selects, first), first, last), main.port.output
    if pin in waves and names.is_bus_output(guesser.chosen[pin].signal.name):
        times = np.union1d(waves[pin].times, busy.times)
        waves[pin] = Wave.of(times, np.where(busy.at(times) == 1, X, waves[pin].at(times)))
    return busy


def _window(reader: CaptureReader, start: int | None, end: int | None) -> tuple[int, int]:
    assert reader.start is not None
    if start is not None and start >= reader.end:
        raise Unreadable(f"ends at {format_time(reader.end)}. Give an earlier --from")
    if end is not None and end <= reader.start:
        raise Unreadable(f"starts at {format_time(reader.start)}. Give a later --to")
    return (
        reader.start if start is None else max(int(start), reader.start),
        reader.end if end is None else min(int(end), reader.end),
    )
