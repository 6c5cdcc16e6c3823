"""Measures how much a signal acts like a clock, a latch, serial data or a blanking pin.

Each measurement has its weight in `weights.py`. A controller with a mistake must still score well,
because its captures are the ones to check.
"""

from collections.abc import Sequence
from math import log
from typing import NamedTuple

import numpy as np

from tlcemu.decode.arrays import Mask
from tlcemu.decode.behaviour import (
    BYTE,
    FEW,
    HALF,
    MAX_EDGES,
    MOST,
    NEARLY_ALL,
    NEVER,
    PAUSE,
    Candidate,
    Framing,
    Select,
    are_equal,
    median,
    regularity,
    share,
)
from tlcemu.decode.weights import Measures
from tlcemu.parts import Pin
from tlcemu.trace import Times, Z
from tlcemu.units import NS, US

_SLOWEST_OUTPUT = 60 * NS
"""The longest delay from a clock to a serial output, with some to spare for an analyser."""
_OUTPUT_PHASE = 0.35
"""An output changes within this share of a period after a rising clock."""
_PHASE_WINDOW = 0.15
"""Edges have the same phase if they differ by at most this share of a period."""
_HALF_PROOF = 2
"""So many agreeing frames count half as much as very many."""
_CERTAIN = 6
"""Log-odds beyond this are no better evidence."""
_SLOWEST_TRANSFER = 3
"""The clock's period may grow by this factor from one transfer to another."""
_ENOUGH_EDGES = 8
"""More edges than this are no better evidence."""
_FEW_EDGES = 8
"""A serial line has more edges than this, and a switch or a slow timer may not."""
_FASTEST_DIMMER = 2 * US
_PERIOD_JITTER = 0.01
"""Firmware that times a PWM period does not hit the same clock each time."""
_PIPELINE = 2
"""How many clocks a copy of the data may be early or late inside a design."""
_ECHO_CHANGES = 200
_ECHO_MATCH = 0.97
"""The share of an echo's bits that equal the data. The others are status."""


class Evidence(NamedTuple):
    measures: Measures
    reason: str = ""
    """What the report says if the signal is taken for this."""


def clock_measures(framing: Framing) -> Measures:
    clock = framing.clock
    # A latch that is stuck, or wired to the clock, says nothing against the clock.
    is_faulty = framing.latch is clock or not len(framing.rises)
    return {
        "pulses_often": len(clock.rises) >= BYTE,
        "makes_frames": is_faulty or share(framing.framed[_counted(framing)]),
        "never_pauses": clock.runs_freely and bool((framing.ends < len(clock.rises)).any()),
    }


def latch_measures(framing: Framing, whole: Mask, foreign: Mask) -> Measures:
    """`whole` are the frames that fill chips, and `foreign` those that suit another pin."""
    counted, lengths = _counted(framing), framing.lengths
    counted[:1] &= whole[:1] | (len(counted) == 1)  # The capture may have cut the first frame.
    framed = share(framing.framed[counted])
    equal = (framing.framed & (lengths == framing.usual))[counted]
    delays = framing.delays
    steady = regularity(delays, framing.clock.period)
    covers_clocks = share(framing.covered[counted] > 1)
    return {
        "pulses": len(lengths) > 0,
        "after_frames": framed,
        "after_whole_bytes": share((framing.framed & (whole | (lengths % BYTE == 0)))[counted]),
        "after_whole_chips": share((framing.framed & whole)[counted]),
        "after_equal_frames": share(equal) * _support(int(equal.sum()) - 1),
        "after_many_frames": framed * _support(framing.count - 1),
        "steady_delay": framed
        * (steady if len(delays) >= FEW else share(delays <= framing.prompt)),
        "after_no_clocks": share(lengths[1:] == 0),
        "after_other_traffic": share(foreign[counted]),
        "high_during_clocks": covers_clocks,
        "rests_high": framing.rests_high * (1 - covers_clocks),
        "follows_clock": bool(framing.count and follows_clock(framing.latch, framing)),
    }


def _counted(framing: Framing) -> Mask:
    """The latch pulses to judge by: not one that is repeated at once, nor one of a command."""
    is_command = (framing.covered == 1) & (framing.lengths % BYTE > 0)
    counted: Mask = (framing.lengths > 0) & ~(is_command & (share(is_command) < MOST))
    return counted


def _support(count: int) -> float:
    """From 0 to 1: how much so many agreeing events prove."""
    return count / (count + _HALF_PROOF) if count > 0 else 0.0


def data_measures(wire: Candidate, framing: Framing, selects: Sequence[Select] = ()) -> Measures:
    """Only its edges outside other devices' transfers count."""
    clock, edges = framing.clock, wire.edges[:MAX_EDGES]
    rising = np.arange(len(edges)) & 1 == wire.toggles.initial
    own = ~_other_device_at(edges, wire, selects)
    edges, rising = edges[own], rising[own]
    if not len(edges) or len(clock.rises) < 2:
        return {}
    since, until = clock.around(edges)
    following = np.minimum(clock.count(edges), len(clock.rises) - 2)
    period = clock.rises[following + 1] - clock.rises[following]
    period = np.clip(period, clock.period, _SLOWEST_TRANSFER * clock.period)
    leads = until <= PAUSE * period
    in_burst = (since + until <= PAUSE * period) & (
        framing.within_frames(edges) | (framing.latch is clock)
    )
    changes = int(np.count_nonzero(in_burst))
    phase = _phase_evidence(clock, edges[leads], since[leads], until[leads], rising[leads])

    # Data may go back to rest after a frame, or show its first bit early, but not at random.
    stray = ~leads & (since < NEVER)
    for delays in (since, until, framing.after_latch(edges)):
        for direction in (rising, ~rising):
            stray &= ~_at_fixed_delay(delays, stray & direction, clock.period)
    # No clock sees the pulses of an unrelated signal. But data may rest high between bytes.
    rises, falls = wire.pulses
    covered = clock.count(falls) - clock.count(rises - 1)
    before, after = clock.around(rises)
    rests = (before <= PAUSE * clock.period) & (before + after > PAUSE * clock.period)
    unsampled = np.count_nonzero((covered == 0) & ~rests)
    # A timer's pulses have one length in time, whether or not the clock runs meanwhile.
    uneven = share(abs(covered - median(covered)) <= 1) < NEARLY_ALL
    timed = wire.is_periodic and are_equal(falls - rises) and share(leads) < NEARLY_ALL
    # A frame may be all ones or all zeros, but a row address or a select looks much the same.
    clocks = clock.rises[:MAX_EDGES]
    sampled = wire.high_at(clocks) & ~np.any([s.other_device_at(clocks) for s in selects], axis=0)
    in_time = max(share((until < period)[each & ~in_burst]) for each in (rising, ~rising)) >= MOST
    return {
        "in_phase": max(phase, 0) * (changes > 1),
        "out_of_phase": max(-phase, 0),
        "changes_within_bursts": min(changes / _ENOUGH_EDGES, 1),
        "set_just_in_time": changes <= 1 and in_time and sampled.any(),
        "stray_edges": max(int(np.count_nonzero(stray)) - 1, 0) / len(edges),
        "unsampled_pulses": max(int(unsampled) - 1, 0) / max(len(covered), 1),
        "timer": bool(timed and uneven),
    }


def _phase_evidence(
    clock: Candidate, edges: Times, since: Times, until: Times, rising: Mask
) -> float:
    """From -1, if edges fall anywhere in the clock's cycle, to 1, if they keep to one part."""
    at_offset = 0.0
    for direction in (rising, ~rising):  # Data that returns to 0 falls at a phase of its own.
        offsets = (until[direction], since[direction])
        near = (abs(each - median(each)) <= _PHASE_WINDOW * clock.period for each in offsets)
        if count := len(offsets[0]):  # The median is always near itself, so it does not count.
            at_offset += _log_odds(
                max(int(each.sum()) for each in near) - 1, count - 1, 2 * _PHASE_WINDOW
            )
    rises, falls = clock.pulses
    low = float(np.clip(1 - median(falls - rises) / clock.period, HALF, NEARLY_ALL))
    while_low = _log_odds(int((~clock.high_at(edges)).sum()), len(edges), low)
    return float(np.clip(max(at_offset, while_low) / _CERTAIN, -1, 1))


def _log_odds(hits: int, count: int, chance: float) -> float:
    """That a signal hits nearly always, as against by `chance`."""
    misses = count - hits
    return hits * log(NEARLY_ALL / chance) + misses * log((1 - NEARLY_ALL) / (1 - chance))


def _at_fixed_delay(delays: Times, among: Mask, period: float) -> Mask:
    """All of `among` if most have the same delay, and otherwise none."""
    these, usual = delays[among], median(delays[among])
    proven = len(these) >= FEW or usual <= _SLOWEST_TRANSFER * period
    alike = abs(these - usual) <= period + usual / BYTE
    fixed: Mask = among & (proven and usual < NEVER and share(alike) >= MOST)
    return fixed


def _other_device_at(times: Times, wire: Candidate, selects: Sequence[Select]) -> Mask:
    busy = np.zeros(len(times), bool)
    for select in selects:
        if select.wire is not wire:
            busy |= select.other_device_at(times) | select.other_device_at(times - 1)
    return busy


def follows_clock(wire: Candidate, framing: Framing, selects: Sequence[Select] = ()) -> bool | None:
    """Whether it changes just after rising clocks or latches, like a chip's serial output.

    None if it never changes, or the clock is too fast to tell.
    """
    clock, edges = framing.clock, wire.edges[:MAX_EDGES]
    edges = edges[~_other_device_at(edges, wire, selects)]
    if not len(edges):
        return None
    soon = max(_OUTPUT_PHASE * clock.period, _SLOWEST_OUTPUT)
    prompt = (clock.around(edges)[0] <= soon) & clock.high_at(edges)
    if wire is framing.latch:
        return share(prompt[wire.high_at(edges)]) >= MOST
    if share(prompt | (framing.after_latch(edges) <= soon)) >= MOST and prompt.any():
        return True
    return None if 0 < clock.period <= 2 * _SLOWEST_OUTPUT else False


def changes_in_own_transfers(wire: Candidate, selects: Sequence[Select]) -> bool:
    """Whether it changes outside other devices' transfers."""
    edges = wire.edges[:MAX_EDGES]
    return bool(len(edges)) and share(_other_device_at(edges, wire, selects)) < NEARLY_ALL


def is_copy(wire: Candidate, source: Candidate, clock: Candidate) -> bool:
    """Whether the clock samples the same bits from both, give or take a pipeline's delay."""
    one, other = (each.high_at(clock.rises[:MAX_EDGES] - 1) for each in (wire, source))
    middle, shifts = slice(_PIPELINE, -_PIPELINE), range(-_PIPELINE, _PIPELINE + 1)
    copies = (np.array_equal(one[middle], np.roll(other, shift)[middle]) for shift in shifts)
    return len(one) > BYTE and any(copies)


def is_echo(wire: Candidate, source: Candidate, clock: Candidate) -> bool:
    """Whether `wire` repeats the bits of `source` some whole bytes later."""
    clocks = clock.rises[:MAX_EDGES] - 1
    sent, seen = source.high_at(clocks), wire.high_at(clocks)
    changed = np.flatnonzero(seen[1:] != seen[:-1])[-_ECHO_CHANGES:]
    for delay in range(BYTE, min(len(clocks) - BYTE, int(median(changed))) + 1, BYTE):
        late = changed[changed >= delay] - delay  # These few are a quick first test.
        likely = share(sent[late] != sent[late + 1]) >= NEARLY_ALL
        if likely and share(sent[:-delay] == seen[delay:]) >= _ECHO_MATCH:
            return True
    return False


def control_measures(
    pin: Pin, wire: Candidate, framing: Framing, selects: Sequence[Select]
) -> Measures:
    """What counts for or against any pin that belongs to no serial port."""
    theirs = [select for select in selects if not select.ours]
    answers = len(wire.edges) > FEW and not changes_in_own_transfers(wire, theirs)
    is_undriven = len(wire.signals) == 1 and bool(np.all(wire.wave.outline.levels == Z))
    return {
        "floats": pin.pull is not None and is_undriven,
        "follows_clock": bool(follows_clock(wire, framing)),
        "has_another_job": answers or any(select.wire is wire for select in selects),
    }


def blanking_evidence(wire: Candidate, framing: Framing) -> Evidence:
    edges, latches, clock = wire.edges[:MAX_EDGES], framing.times, framing.clock
    if not len(edges):
        return Evidence({"stays_high": wire.ends_high}, "it stays high")
    is_fast = 0 < wire.period <= min(PAUSE * clock.period, _FASTEST_DIMMER)
    if not len(latches) or (is_fast and len(wire.edges) > len(clock.rises)):
        return Evidence({})
    if framing.latch is clock:
        return Evidence({"may_suit_protocol": 1})  # There are no frames to judge it by.
    if _is_select(wire, framing):
        mostly_low = wire.duty(int(latches[0]), int(latches[-1])) < HALF
        return Evidence({"low_while_shifting": mostly_low}, "it is low while frames are shifted")
    if evidence := _in_step_with_latches(wire, framing):
        return evidence
    between_frames = not framing.within_frames(edges).any()
    first = np.append(latches[:1], edges[:1])
    prompt = 0 <= first[1] - first[0] <= framing.prompt
    enables = bool(wire.toggles.initial and prompt and np.ptp(clock.count(first)) <= 1)
    if len(edges) == 1 and not wire.ends_high:
        measures = {"falls_once": 1, "falls_after_first_latch": enables}
        return Evidence(
            measures,
            "it goes low after the first latch" if enables else "it goes low and stays low",
        )
    # A dimmer in firmware waits for the first latch, and rests while a frame is shifted.
    dims = enables and between_frames
    if wire.is_periodic:
        # A row address has a period too, but of two frames or more, and it keeps step with them.
        steady = max(regularity(delays, clock.period) for delays in framing.latch.around(edges))
        if steady >= MOST and between_frames and wire.period > PAUSE * framing.latch.period:
            return Evidence({})
        # Another bus's clock has a period as well, but it is idle for most of the time.
        active = wire.period * len(wire.rises) > HALF * (framing.end - wire.start)
        dims |= active and len(edges) > _FEW_EDGES
    if dims or len(edges) > _FEW_EDGES:
        return Evidence({"dims": dims}, "it could be dimming the LEDs")
    measures = {
        "few_edges": 1,
        "ends_low_between_frames": between_frames and not wire.ends_high,
        "falls_after_first_latch": enables and not wire.ends_high,
    }
    return Evidence(measures, "it switches the LEDs a few times")


def _is_select(wire: Candidate, framing: Framing) -> bool:
    """Whether `wire` goes low just for bursts of the clock, and waits high between them."""
    clock, (falls, rises) = framing.clock, wire.lows
    first, after = clock.count(falls), clock.count(rises)
    bursts = (after - first >= BYTE) & (rises < NEVER)
    if share(bursts) < MOST or share(wire.high_at(framing.times)) < NEARLY_ALL:
        return False
    falls, rises, first, after = falls[bursts], rises[bursts], first[bursts], after[bursts]
    lead, lag = clock.rises[first] - falls, rises - clock.rises[after - 1]
    # An output enable would fall soon after the latch, not just before the next clock.
    waited = np.minimum(framing.after_latch(falls), falls - wire.start)
    is_tight = median(lead + lag) < MOST * median(rises - falls)
    return is_tight and median(lead) < HALF * median(waited)


def _in_step_with_latches(wire: Candidate, framing: Framing) -> Evidence | None:
    """For a signal that is low for a while in most frames."""
    falls, slack = wire.lows[0], framing.clock.period
    following = np.searchsorted(falls, framing.times)
    following = following[following < len(falls)]
    latches = framing.times[: len(following)]
    lit = np.count_nonzero(np.bincount(following))
    if lit < max(2, HALF * len(latches)):
        return None
    spacing = median(np.diff(framing.times))
    steady = max(
        regularity(delays, slack) * share(delays < spacing)
        for delays in (falls[following] - latches, wire.around(latches)[0])
    )
    once_a_frame = HALF * len(falls) <= len(latches)
    if wire.is_periodic and not (once_a_frame and steady >= NEARLY_ALL):
        return None  # A timer may fall in step with a few frames by chance.
    blanked = share(wire.high_at(latches)) >= MOST
    within = share(framing.within_frames(wire.edges[:MAX_EDGES]))
    if steady < MOST and not (within < HALF or (blanked and once_a_frame)):
        return None
    # One that is low at the latches and high for most of the time is more like a row's enable.
    lights = not within and wire.duty(int(latches[0]), int(latches[-1])) < HALF
    dims = blanked and within < MOST  # Data would have nearly all its edges within frames.
    proven = (blanked and once_a_frame) or (len(latches) > FEW and (dims or lights))
    proven = bool(proven and steady >= MOST and lit >= MOST * len(latches))
    return Evidence(
        {"pulses_each_frame": 1, "keeps_step_with_latches": proven},
        "it is high during the latches" if blanked else "it pulses between the frames",
    )


def period_clocks(blank: Candidate, clock: Candidate) -> int:
    """The clocks in most low pulses of `blank`, or 0 if those differ much."""
    falls, rises = blank.lows
    counts = (clock.count(rises) - clock.count(falls))[rises < NEVER]
    usual = int(median(counts))
    return (
        usual
        if len(counts) > 1 and share(abs(counts - usual) <= 1 + _PERIOD_JITTER * usual) > HALF
        else 0
    )
