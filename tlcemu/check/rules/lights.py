"""Why no LED lights: the enable, the data, or a current of zero."""

from collections.abc import Iterator, Mapping
from functools import reduce
from operator import or_

import numpy as np

from tlcemu.check.finding import Finding
from tlcemu.check.traffic import Traffic
from tlcemu.decode.arrays import Mask
from tlcemu.model.bits import word_fields
from tlcemu.parts import Register, Role, rise
from tlcemu.trace import (
    Times,
    Toggles,
    last_timestamp,
    time_of,
)
from tlcemu.trace.changes import latest
from tlcemu.units import counted, format_time, listed


def unwritten(traffic: Traffic) -> Iterator[Finding]:
    blank = traffic.part.blanking.name
    if not traffic.seen(blank) or traffic.own_unwritten:
        return
    spans = {
        traffic.adjective(register): _unknown_spans(traffic, register)
        for register in traffic.part.registers
        if register.power_on is None and traffic.seen(*register.serial.inputs)
    }
    names = {traffic.adjective(register): register.name for register in traffic.part.registers}
    intended, pulse = traffic.intended_blanking()
    advice = f" Keep {blank} high until your data is latched."
    cure, severity = (advice, "warning") if traffic.power_on else ("", "note")
    firsts = _first_enabled(traffic, intended, spans)
    if pulse and not firsts:
        firsts = _first_enabled(traffic, traffic.changes.pins[blank], spans)
        cure, severity = f" It is only {pulse}.", "note"
    if firsts and all(was_sent(traffic, names[name], time) for name, time in firsts.items()):
        cure, severity = "", "note"
    if firsts:
        what = "both latches are" if len(firsts) > 1 else f"the {min(firsts)} latch is"
        message = f"{blank} is low while {what} unknown.{cure}"
        time = min(firsts.values())
        later = (latch.time for latch in traffic.replay.latches if latch.time > time)
        span = time, next(later, traffic.trace.end)
        yield Finding("unwritten", severity, 1, time, message, (traffic.port.latch, blank), span)


def was_sent(traffic: Traffic, register: str, time: int) -> bool:
    """Whether a frame was latched by then. If it left bits unknown, another rule says why."""
    frames = traffic.frames[traffic.part.register(register).serial]
    return bool((frames.of(register) & (frames.ends > 0) & (frames.times <= time)).any())


def _unknown_spans(traffic: Traffic, register: Register) -> tuple[Times, Times]:
    """From when until when some bit of a register is unknown."""
    trace, port = traffic.trace, register.serial
    frames = traffic.frames[port]
    mine = frames.of(register.name)
    unknown = np.fromiter((latch.bits.unknown > 0 for latch in frames.latches), bool)[mine]
    timestamps = frames.timestamps[mine]
    if traffic.part.pin(port.latch).role is Role.LEVEL_LATCH:
        # An open latch is written as soon as the shift register is full, well before it closes.
        if traffic.ends_at(port.latch) and not traffic.replay.final[register.output].unknown:
            timestamps, unknown = (
                np.append(timestamps, last_timestamp(trace.end + 1)),
                np.append(unknown, False),
            )
        clocks, need = traffic.clocks(), traffic.needs(register)
        full = clocks[need - 1] if len(clocks) >= need else trace.start
        opened = time_of(latest(traffic.changes, rise(port.latch), timestamps))
        times = np.minimum(np.maximum(opened, full), time_of(timestamps))
    else:
        times = time_of(timestamps)
    bounds = np.concatenate([[trace.start], times, [trace.end]]).clip(trace.start, trace.end)
    unknown = np.insert(unknown, 0, True)
    return bounds[:-1][unknown], bounds[1:][unknown]


def _first_enabled(
    traffic: Traffic, enable: Toggles, spans: Mapping[str, tuple[Times, Times]]
) -> dict[str, int]:
    """For each register, the first moment within its spans at which the outputs are enabled."""
    firsts = {}
    for name, (starts, ends) in spans.items():
        flips = np.searchsorted(enable.times, starts, "right")
        next_flip = np.append(enable.times, traffic.trace.end)[flips]
        enabled = np.where(flips & 1 == enable.initial, starts, next_flip)
        if len(enabled := enabled[enabled < ends]):
            firsts[name] = int(enabled[0])
    return firsts


UNSHOWN_FRAMES = 3
"""So many frames after the outputs were last enabled are more than a controller's start-up."""
_HABIT = 3
"""One fewer is enough if so many were all shown, or if the frames go on at their usual pace."""


class Shown:
    """The register that lights the LEDs, as spans: its first value, then one for each latch."""

    def __init__(self, traffic: Traffic) -> None:
        self.register = traffic.part.registers[0]
        frames = traffic.frames[traffic.port]
        timestamps = frames.timestamps[frames.of(self.register.name)]
        self.words = [
            latch.bits for latch in frames.latches if latch.register == self.register.name
        ]
        self.latched = time_of(timestamps)
        if traffic.part.pin(traffic.port.latch).role is Role.LEVEL_LATCH:
            timestamps = latest(traffic.changes, rise(traffic.port.latch), timestamps)
        start, end = traffic.trace.start, traffic.trace.end
        self.starts = np.insert(time_of(timestamps).clip(start), 0, start)
        self.ends = np.append(self.latched, end)
        self.lit = np.array([False, *(word.value > 0 for word in self.words)])
        self.unknown = np.array([True, *(word.unknown > 0 for word in self.words)])

    def enabled(self, blanking: Toggles) -> Mask:
        """The spans in which the blanking pin is low at some time."""
        flips = np.searchsorted(blanking.times, self.starts, "right")
        moves = np.searchsorted(blanking.times, self.ends) > flips
        enabled: Mask = (self.starts < self.ends) & (moves | (flips & 1 == blanking.initial))
        return enabled


def dark_leds(traffic: Traffic) -> Iterator[Finding]:
    if not traffic.replay.latches:
        return
    shown, blanking = Shown(traffic), traffic.part.blanking.name
    if traffic.seen(blanking):
        yield from _enable(traffic, shown)
    yield from _all_zeros(traffic, shown)
    yield from _zero_current(traffic, shown)


def _enable(traffic: Traffic, shown: Shown) -> Iterator[Finding]:
    pin = traffic.part.blanking.name
    blanking, pulse = traffic.intended_blanking()
    enabled = shown.enabled(blanking)
    may_light = shown.lit | shown.unknown
    may_light[0] = not (traffic.power_on and shown.lit.any())
    unshown = shown.lit & ~enabled
    if not enabled.any():
        moves = pulse and len(traffic.changes.pins[pin].times)
        cause = f"{pin} is low only for {pulse}" if moves else f"{pin} is never low"
        cause += ", so no LED lights"
    elif unshown.any() and not (enabled & may_light).any():
        cause = f"{pin} is low only while no channel is latched on, so no LED lights"
    elif (unshown := _left_blanked(traffic, blanking, shown)).any():
        cause = (
            f"{pin} stays high from {format_time(blanking.times[-1])} on, so the "
            f"{counted(int(unshown.sum()), 'frame')} after that never light an LED"
        )
    else:
        yield from _inverted(traffic, blanking, shown)
        return
    times = shown.latched[unshown[1:]] if unshown.any() else np.array([traffic.trace.start])
    message = f"{cause}. High turns all channels off: take {pin} low after the latch."
    yield Finding.at("never-enabled", "warning", times, message, (traffic.port.latch, pin))


def _left_blanked(traffic: Traffic, blanking: Toggles, shown: Shown) -> Mask:
    """The frames after the blanking pin rose for good, unless it may be a slow dimmer's pause."""
    rises, falls = blanking.edges(1), blanking.edges(0)
    if not len(rises) or not blanking.final:
        return np.zeros_like(shown.lit)
    pauses = falls - np.insert(rises, 0, traffic.trace.start)[1 - blanking.initial : -1]
    late = shown.lit & (shown.starts >= rises[-1])
    earlier = shown.enabled(blanking)[shown.lit & ~late]
    steps, after = np.diff(shown.latched), late[2:]
    paced = after.all() or (after.any() and 2 * steps[after].min() > np.median(steps[~after]))
    habit = earlier.all() and (paced or min(len(falls), len(earlier)) >= _HABIT)
    if earlier.all():
        pauses = pauses[blanking.initial :]  # The wait for the first frame is no dimmer's pause.
    longer = traffic.trace.end - rises[-1] > 2 * pauses.max(initial=0)
    if traffic.pwm_clock and len(traffic.periods.starts):
        # Frames that follow each other faster than periods could show them were not meant to be.
        longest = (traffic.periods.ends - traffic.periods.starts).max()
        longer &= traffic.trace.end - rises[-1] > longest
    return np.where(longer and late.sum() >= UNSHOWN_FRAMES - int(habit), late, False)


def _inverted(traffic: Traffic, blanking: Toggles, shown: Shown) -> Iterator[Finding]:
    """Every latch has a low pulse of its own, which ends soon after it, as blanking would."""
    flips = np.searchsorted(blanking.times, shown.latched)
    if (flips & 1 != blanking.initial).any() or (np.diff(flips) != 2).any():
        return
    edges = np.append(blanking.times, traffic.trace.end)
    whole = (flips > 0) & (flips + 1 < len(edges))
    if not whole.any():
        return
    if traffic.pwm_clock and 2 * traffic.periods.counts.sum() >= len(traffic.periods.clocks):
        return
    latched = shown.latched[whole]
    fell, rose, fell_again = (edges[flips[whole] + step] for step in (-1, 0, 1))
    after = rose - latched
    # LEDs that are lit while the next frame is shifted may be lit for a fair share of the time.
    glimmers = fell_again - rose > np.maximum(
        4 * after, 0 if traffic.pwm_clock else 2 * (rose - fell)
    )
    glimmers[1:] |= fell_again[1:] == traffic.trace.end
    early = fell <= shown.starts[1:][whole]
    if (early & (after > 0) & (after <= 3 * (latched - fell)) & glimmers).all():
        pin = traffic.part.blanking.name
        message = (
            f"{pin} is low only around each latch, and high while the frame should be shown, so "
            f"the LEDs only glimmer. It looks inverted: {pin} high turns all channels off."
        )
        pins, span = (traffic.port.latch, pin), (int(fell[0]), int(fell_again[0]))
        times, explains = (
            shown.latched,
            ("latch-while-lit", "short-period", "no-pwm-clock", "pushed-out", "unwritten"),
        )
        yield Finding.at(
            "enable-inverted", "warning", times, message, pins, span, explains=explains
        )


def _all_zeros(traffic: Traffic, shown: Shown) -> Iterator[Finding]:
    port, known = traffic.port, ~shown.unknown
    still_open = traffic.replay.final[shown.register.output].value
    if shown.lit.any() or still_open or not known.any() or not traffic.seen(port.data):
        return
    initial, toggles = traffic.changes.pins[port.data]
    cause = (
        f"{port.data} does go high, but not for the clocks that fill the chain before a latch."
        if initial or len(toggles)
        else f"{port.data} is never high: check that wire, its probe and the firmware's pin number."
    )
    message = f"Every {shown.register.title} latch takes all zeros, so no LED lights. {cause}"
    # One frame of zeros may be meant to clear a display that was lit when the capture began.
    enabled = shown.enabled(traffic.changes.pins[traffic.part.blanking.name])
    clears = known.sum() == 1 and enabled[0] and not traffic.power_on
    severity = "note" if clears else "warning"
    yield Finding.at("all-zeros", severity, shown.latched[known[1:]], message, port.inputs)


def _zero_current(traffic: Traffic, shown: Shown) -> Iterator[Finding]:
    """Channels that are switched on, but whose trim is 0 in every latch."""
    electrical = traffic.part.electrical
    trims = [latch for latch in traffic.replay.latches if latch.register == electrical.trim]
    if not trims or electrical.scale(0):
        return
    register = traffic.part.register(trims[0].register)
    if register.enabled_by and not traffic.ends_at(register.enabled_by):
        return
    before = int(np.searchsorted(shown.latched, trims[0].time))
    used = [word.value for word in shown.words[max(before - 1, 0) :]]
    zero = ~_nonzero(traffic, register, [latch.bits.most for latch in trims])
    dark = zero & _nonzero(traffic, shown.register, used)
    if not dark.any():
        return
    chips = np.flatnonzero(zero.all(1) & dark.any(1)).tolist()
    who = [f"chip {chip}" for chip in chips] or [f"chip {c} OUT{n}" for c, n in np.argwhere(dark)]
    message = (
        f"The {register.title} of {listed(who)} is 0 in every latch, so no current flows there "
        f"whatever the {shown.register.title} is. {(1 << register.width) - 1} is full current."
    )
    # Zero may be meant for a single channel, or as the end of a fade.
    fades = before > 1 and before == len(shown.words) and not traffic.power_on
    severity = "warning" if chips and not fades else "note"
    times: Times = np.array([latch.time for latch in trims])
    yield Finding.at("zero-current", severity, times, message, register.serial.inputs)


def _nonzero(traffic: Traffic, register: Register, words: list[int]) -> Mask:
    """By `[chip, output]`: whether a channel's field is above 0 in any of the words."""
    count = traffic.chain * register.fields
    values = word_fields([reduce(or_, words, 0)], register.width, count)
    nonzero: Mask = values.reshape(traffic.chain, -1) > 0
    return nonzero
