"""Rules about the recording itself: glitches, and too slow an analyser."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tlcemu.check.rules.timing import breaking_limits
from tlcemu.check.table import Per, Reach, Rule, Stage, Symptom, Topic, as_loud_as_effects, rule
from tlcemu.check.traffic import MOST_SPARE_CLOCKS, Traffic, frames_reach
from tlcemu.decode.arrays import Counts, Mask, among
from tlcemu.decode.frames import Frames, FrameTable
from tlcemu.decode.ringing import FEWEST_EDGES, MOST_REBOUNDS, rebound_edges
from tlcemu.parts import Limit, Pin, Role, rise
from tlcemu.trace import Times
from tlcemu.trace.runs import shortest_gap
from tlcemu.units import NS, SECOND, format_rate, format_time, listed

LONGEST_SPIKE = 100 * NS
SPIKE_RATIO = 10
"""A spike is this many times shorter than the pin's usual pulse."""
_PROBES = 4096


class Pulses(NamedTuple):
    """All high pulses of a pin, or all low ones."""

    pin: Pin
    level: int
    starts: Times
    widths: Times


def pulses_of(traffic: Traffic, pins: Iterable[Pin]) -> Iterator[Pulses]:
    for pin in pins:
        initial, times = traffic.changes.pins[pin.name]
        for first in (0, 1):
            starts, ends = times[first:-1:2], times[first + 1 :: 2]
            yield Pulses(pin, int(first == initial), starts, ends - starts)


def spikes(traffic: Traffic, pulses: Pulses) -> Mask:
    """The pulses that are brief, and much shorter than the pin's usual one and than a clock's."""
    clock = np.diff(traffic.changes.pins[traffic.port.clock].times[:_PROBES])
    longest = min(LONGEST_SPIKE, _usual(pulses.widths) // SPIKE_RATIO)
    if len(clock) > 1:
        longest = min(longest, _usual(clock[::2]) // 2, _usual(clock[1::2]) // 2)
    brief: Mask = pulses.widths <= longest
    brief &= np.count_nonzero(~brief) > 1  # One pulse does not show what is usual.
    return brief


def _usual(widths: Times) -> int:
    return int(np.median(widths[:: len(widths) // _PROBES | 1]))


def unintended_spikes(traffic: Traffic, pulses: Pulses, brief: Mask) -> Mask:
    """Which of the spikes `brief` spoil a frame, or are far too short for the chip."""
    limits, pin = _width_limits(traffic), pulses.pin.name
    limited = any(row.after == (pin, pulses.level) for row in limits)
    odd: Mask = (pulses.widths < _far_too_short(traffic)) & limited
    for port, frames in traffic.frames.items():
        if pin == port.latch:
            odd = ~_end_frames(traffic, pulses)
        elif pin == port.clock:
            spare = np.append(frames.data_clocks - frames.whole, 0)
            too_many = (spare > 0) & (spare <= MOST_SPARE_CLOCKS)
            # In a frame with the right count, it is one of the frame's own pulses, cut short.
            frame, is_exact = (
                np.searchsorted(frames.times, pulses.starts),
                frames.clocks == frames.whole,
            )
            odd = odd & ~np.append(is_exact, False)[frame] | too_many[frame]
            odd[brief] |= _amid_data(traffic, frames, pulses.starts[brief])
    return odd & brief


def _amid_data(traffic: Traffic, frames: FrameTable, starts: Times) -> Mask:
    """Which spikes are among a frame's last clocks, where spare clocks hide the wrong count."""
    frame = np.searchsorted(frames.times, starts)
    ends, whole, clocks = (
        np.append(counts, 0)[frame] for counts in (frames.ends, frames.whole, frames.clocks)
    )
    inside = (np.searchsorted(traffic.clocks(frames.port), starts) > ends - whole) & (
        clocks > whole
    )
    amid: Mask = inside & (np.bincount(frame, inside)[frame] <= MOST_SPARE_CLOCKS)
    return amid


def unintended_samples(traffic: Traffic, pulses: Pulses, single: Counts, long: Mask) -> Mask:
    """Which pulses of one sample, by index `single`, are glitches. `long` ones last 3 samples."""
    pin, longs = pulses.pin, np.count_nonzero(long)
    is_latch = pin.role in (Role.EDGE_LATCH, Role.LEVEL_LATCH)
    # Latch pulses have one width, which cannot read as both one sample and three.
    if 2 * longs < len(long) and not (is_latch and longs >= 2 * len(single)):
        return np.zeros(len(single), bool)
    least = max((r.min_ps for r in _width_limits(traffic) if r.after.pin == pin.name), default=0)
    if traffic.one_sample < least:
        return np.ones(len(single), bool)

    # The chip takes so short a pulse, so the firmware may mean it.
    if pin.role is Role.BLANKING:
        return np.zeros(len(single), bool)
    if is_latch:
        stray = ~_end_frames(traffic, pulses)[single]
        # Among many glitches, a few fall at the end of a frame by chance.
        return stray | (4 * np.count_nonzero(stray) >= 3 * len(stray))
    # Three short pulses in a row show that the firmware can be so fast, as with hardware SPI.
    has_fast_stretch = (~(long[:-2] | long[1:-1] | long[2:])).any()
    return np.full(len(single), not has_fast_stretch)


def seen_by_chip(traffic: Traffic, pin: Pin, starts: Times) -> Mask:
    """Which pulses of one sample the chip sees: on a data pin, only those with a clock."""
    for port in traffic.part.serial_ports:
        if port.data == pin.name:
            return among(starts, traffic.clocks(port))
    return np.ones(len(starts), bool)


def _end_frames(traffic: Traffic, pulses: Pulses) -> Mask:
    """Which pulses of a latch pin come after enough clocks, and are not repeated at once."""
    registers = [r for r in traffic.part.registers if r.serial.latch == pulses.pin.name]
    clocks = Frames.between(traffic.clocks(registers[0].serial), pulses.starts).clocks
    whole = clocks >= min(traffic.needs(register) for register in registers)
    whole[0] = True  # The capture may have cut its frame.
    ending: Mask = whole & np.append(clocks[1:] > 0, True)
    return ending


def _width_limits(traffic: Traffic) -> list[Limit]:
    rows = traffic.part.limits
    return [row for row in rows if row.after.pin == row.before.pin and row.after != row.before]


def _far_too_short(traffic: Traffic) -> int:
    """A pulse that appears shorter than this has under half the width that any pin needs."""
    return traffic.shortest(min(row.min_ps for row in _width_limits(traffic)) // 2)


def _ringing(traffic: Traffic, gaps: Mapping[Pin, int]) -> Iterator[Symptom]:
    """`gaps` has each pin's shortest pulse. But for a serial clock, brief pulses may be meant."""
    clocks = [port.clock for port in traffic.part.serial_ports]
    for pin, gap in gaps.items():
        if pin.name not in clocks and (pin.role is Role.DATA or gap >= _far_too_short(traffic)):
            continue
        initial, times = traffic.changes.pins[pin.name]
        edges = rebound_edges(times, traffic.trace.end) if len(times) else times
        # A few of these are glitches like any other, where the sample rate can tell.
        if len(edges) < FEWEST_EDGES or (
            traffic.trace.sample_rate and 10 * len(edges) < len(times)
        ):
            continue
        rises = times[edges[edges & 1 == initial]]
        widths = times[edges] - times[edges - 1]
        width, reach = int(widths[1::2].max()), 2 * MOST_REBOUNDS * int(widths.max())
        message = (
            f"{pin.name} rings: {len(rises):,} of its {(len(times) + 1 - initial) // 2:,} rises "
            f"are rebounds of {format_time(width)} or less. {_cure(traffic, width)}"
        )
        start = int(times[edges[0] - 1])
        span = start, min(start + reach, traffic.trace.end)
        explains = (Reach(Topic.PHASE),)
        found = Symptom("warning", rises, message, (pin.name,), span, explains=explains)
        yield _with_effects(traffic, found, reach, Topic.DATA)


def _with_effects(
    traffic: Traffic, glitch: Symptom, within: int, topics: Topic = Topic.NONE
) -> Symptom:
    """Lets a glitch explain the limits near it and its frame. On a latch pin, the next one too."""
    explains, topics = list(glitch.explains), topics | Topic.COUNT | Topic.MODE
    for port, frames in traffic.frames.items():
        if {port.clock, port.latch} & set(glitch.pins):
            hit = np.atleast_1d(np.searchsorted(frames.times, glitch.times))
            hit = np.append(hit, hit + 1) if port.latch in glitch.pins else hit
            # No glitch is so regular as to make most frames short by the same count.
            lengths, often = np.unique(frames.clocks[frames.clocks > 0], return_counts=True)
            regular = np.isin(frames.clocks, lengths[(2 * often > often.sum()) & (often > 2)])
            regular &= frames.clocks < frames.needed
            hit = hit[hit < len(regular)]
            explains.append(frames_reach(frames, hit[~regular[hit]], topics))

    def as_loud(glitch: Symptom, effects: list[Symptom]) -> Symptom:
        # Spikes on two pins at once are crosstalk, and no set-up or hold time lies between them.
        real = [e for e in effects if not e.limit or len(set(e.pins) & set(glitch.pins)) < 2]
        return as_loud_as_effects(glitch, real, Topic.WIDTH | Topic.SKEW | Topic.COUNT)

    glitch = replace(glitch, explains=tuple(explains), with_effects=as_loud)
    return breaking_limits(glitch, glitch.pins, within)


SAMPLES_A_CLOCK = 4

Hits = dict[str, Times]
"""For each pin, when its pulses of one kind start."""


@rule("glitch", Stage.RECORDING, Topic.PULSES, Per.PIN)
def short_pulses(traffic: Traffic) -> Iterator[Symptom]:
    """A pulse of one sample is a glitch if the others are much longer, else undersampled."""
    if not traffic.trace.timed:
        return
    pins = [pin for pin in traffic.part.inputs if traffic.in_scope(pin.name)]
    pins = [pin for pin in pins if pin.name not in traffic.trace.counted]
    gaps = {pin: shortest_gap(traffic.changes.pins[pin.name].times) for pin in pins}
    yield from (rings := list(_ringing(traffic, gaps)))
    pins = [pin for pin in pins if all(pin.name not in ring.pins for ring in rings)]
    rate = traffic.trace.sample_rate
    sample = SECOND / rate if rate else 0.0
    glitches: Hits = {}
    brief: Hits = {}
    wider: Hits = {}
    on_data: Hits = {}
    widest = widest_single = 0
    longest = max(LONGEST_SPIKE, 1.5 * sample)
    # With exact times, only a pulse that is too short for the chip is a spike on a PWM clock.
    on_pwm = longest if rate else _far_too_short(traffic)
    pins = [pin for pin in pins if gaps[pin] <= (on_pwm if pin.role is Role.PWM_CLOCK else longest)]
    for pulses in pulses_of(traffic, pins):
        pin, _, starts, widths = pulses
        if not len(widths) or widths.min() > longest:
            continue
        is_single = widths <= int(1.5 * sample)
        if len(single := np.flatnonzero(is_single)):
            odd = unintended_samples(traffic, pulses, single, long=widths > int(2.5 * sample))
            seen = seen_by_chip(traffic, pin, starts[single])
            _add(glitches, pin.name, starts[single][seen & odd])
            widest_single = max(widest_single, int(widths[single][seen & odd].max(initial=0)))
            _add(brief, pin.name, starts[single][seen & ~odd])
        if pin.role is Role.DATA:
            _add(on_data, pin.name, starts[spikes(traffic, pulses) & ~is_single])
        elif (short := spikes(traffic, pulses) & ~is_single).any():
            short = unintended_spikes(traffic, pulses, short)
            _add(wider, pin.name, starts[short])
            widest = max(widest, int(widths[short].max(initial=0)))
    # Between glitches of one sample, the levels are brief too, but they are no spikes.
    glitches, widest = (glitches, 0) if glitches else (wider, widest)
    if glitches:
        # A spike on a data pin matters only if it comes with one that the chip acts on.
        elsewhere = np.concatenate(list(glitches.values()))
        for name, starts in on_data.items():
            _add(glitches, name, starts[np.isin(starts, elsewhere)])
        size = f"{format_time(widest)} or less" if widest else f"one sample ({format_time(sample)})"
        width = widest or max(widest_single, traffic.one_sample)
        yield _with_effects(traffic, _glitch(traffic, glitches, size, width), 4 * width)
    if rate:
        yield from _undersampled(traffic, rate, brief, glitches)


undersampled = Rule("undersampled", Stage.RECORDING, Topic.PHASE)


def _undersampled(traffic: Traffic, rate: float, brief: Hits, glitches: Hits) -> Iterator[Symptom]:
    doubts = [f"pulses on {listed(list(brief))} last one sample"] if brief else []
    for port in (p for p in traffic.part.serial_ports if traffic.in_scope(p.data, p.clock)):
        data = traffic.changes.pins[port.data].times
        # Data that moves in the very sample of its clock may have moved after it.
        racing = data[among(data, traffic.clocks(port))]
        racing = racing[~np.isin(racing, glitches.get(port.clock, racing[:0]))]
        if len(racing):
            brief.setdefault(port.data, racing)
            doubts.append(f"{port.data} changes in the same sample as {rise(port.clock)}")
    if doubts:
        how_fast = f": at least {SAMPLES_A_CLOCK} times a clock" if _slow(traffic) else ""
        message = (
            f"At {format_rate(rate)}, {listed(doubts)}, so edges may be lost or out of order. "
            f"Sample faster{how_fast}."
        )
        yield replace(_symptom("note", brief, traffic.one_sample, message), rule=undersampled)


def _slow(traffic: Traffic) -> bool:
    """Whether some clock period has too few samples."""
    clocks = (traffic.changes.times(rise(pin.name)) for pin in traffic.part.inputs if pin.is_clock)
    least = (SAMPLES_A_CLOCK - 0.5) * traffic.one_sample
    return any(shortest_gap(times) < least for times in clocks)


def _add(hits: Hits, pin: str, starts: Times) -> None:
    if len(starts):
        hits[pin] = np.concatenate([hits.get(pin, starts[:0]), starts])


def _cure(traffic: Traffic, width: int) -> str:
    if traffic.source.is_simulated:
        return "The chips act on every edge, however brief. Write each level once."
    return (
        "If the chips saw them, they acted on each, as listed above: stop the ringing with a "
        "shorter wire, or a resistor in series. If only the probe did, run again with --glitch "
        f"{width / NS:.12g}ns."
    )


def _glitch(traffic: Traffic, glitches: Hits, size: str, width: int) -> Symptom:
    counts = listed([f"{len(times):,} on {name}" for name, times in glitches.items()], 8)
    message = f"Pulses of {size}: {counts}. {_cure(traffic, width)}"
    return _symptom("warning", glitches, width, message)


def _symptom(severity: str, hits: Hits, width: int, message: str) -> Symptom:
    times = np.concatenate(list(hits.values()))
    span = int(times.min()), int(times.min()) + width
    return Symptom(severity, times, message, tuple(hits), span)
