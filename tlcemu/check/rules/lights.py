"""Why no LED lights: the enable, the data, or a current of zero."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from operator import or_

import numpy as np

from tlcemu.check.table import Reach, Rule, Stage, Symptom, Topic, as_loud_as_effects, rule
from tlcemu.check.traffic import Traffic
from tlcemu.decode.arrays import Mask, count_between, next_from, time_within
from tlcemu.decode.guessing import BY_NAME
from tlcemu.model.bits import word_fields
from tlcemu.parts import Register
from tlcemu.trace import (
    Times,
    Toggles,
    time_of,
)
from tlcemu.units import counted, format_time, listed

UNSHOWN_FRAMES = 3
"""So many frames after the outputs were last enabled are more than a controller's start-up."""
_GLOW = 0.05
"""LEDs that show passing bits for this share of the lit time glow plainly."""
_HABIT = 3
"""Two dark frames are enough after this many lit ones, or if frames go on at their usual pace."""


class DisplayedFrames:
    """The register that lights the LEDs, as spans: its first value, then one for each latch."""

    def __init__(self, traffic: Traffic) -> None:
        self.register = traffic.part.registers[0]
        frames = traffic.frames[traffic.port]
        mine = frames.of(self.register.name)
        self.words = [
            latch.bits for latch in frames.latches if latch.register == self.register.name
        ]
        self.latched = frames.times[mine]
        start, end = traffic.trace.start, traffic.trace.end
        self.starts = np.insert(time_of(frames.opened[mine]).clip(start), 0, start)
        self.ends = np.append(self.latched, end)
        self.lit = np.array([False, *(word.value > 0 for word in self.words)])
        self.unknown = np.array([True, *(word.unknown > 0 for word in self.words)])

    def enabled(self, blanking: Toggles) -> Mask:
        """The spans in which the blanking pin is low at some time."""
        flips = np.searchsorted(blanking.times, self.starts, "right")
        moves = np.searchsorted(blanking.times, self.ends) > flips
        enabled: Mask = (self.starts < self.ends) & (moves | (flips & 1 == blanking.initial))
        return enabled


@rule("never-enabled", Stage.WIRING, Topic.ENABLE | Topic.ABSENCE)
def never_enabled(traffic: Traffic) -> Iterator[Symptom]:
    pin = traffic.part.blanking.name
    if not traffic.replay.latches or not traffic.seen(pin):
        return
    shown = DisplayedFrames(traffic)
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
    if blanking.final and not blanking.initial and len(blanking.times) == 1 and enabled[0]:
        message += " It starts low and then only rises, so it may be inverted."
    yield Symptom("warning", times, message + _if_guessed(traffic), (traffic.port.latch, pin))


def _if_guessed(traffic: Traffic) -> str:
    """A status LED or a select may have been taken for a blanking pin that is tied low."""
    pin = traffic.part.blanking.name
    is_guessed = {**traffic.source.guessed, **traffic.guessed}.get(pin, BY_NAME) != BY_NAME
    return f" But {pin} was guessed: if it is tied low, say --tie {pin}=low." * is_guessed


def _left_blanked(traffic: Traffic, blanking: Toggles, shown: DisplayedFrames) -> Mask:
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


enable_inverted = Rule("enable-inverted", Stage.WIRING, Topic.ENABLE)


def _inverted(traffic: Traffic, blanking: Toggles, shown: DisplayedFrames) -> Iterator[Symptom]:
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
        ) + _if_guessed(traffic)
        pins, span = (traffic.port.latch, pin), (int(fell[0]), int(fell_again[0]))
        explains = (Reach(Topic.ENABLE | Topic.START),)
        yield Symptom(
            "warning", shown.latched, message, pins, span, rule=enable_inverted, explains=explains
        )


@rule("all-zeros", Stage.LEDS, Topic.DATA | Topic.ABSENCE)
def all_zeros(traffic: Traffic) -> Iterator[Symptom]:
    shown = DisplayedFrames(traffic)
    port, known = traffic.port, ~shown.unknown
    still_open = traffic.replay.final[shown.register.output].value
    if shown.lit.any() or still_open or not known.any() or not traffic.seen(port.data):
        return
    initial, toggles = traffic.changes.pins[port.data]
    cause = (
        f"{port.data} does go high, but not for the clocks that fill the chain before a latch."
        if initial or len(toggles)
        else f"{port.data} is never high. {traffic.check_wiring(port.data)}"
    )
    message = f"Every {shown.register.title} latch takes all zeros, so no LED lights. {cause}"
    # One frame of zeros may be meant to clear a display that was lit when the capture began.
    enabled = shown.enabled(traffic.changes.pins[traffic.part.blanking.name])
    clears = known.sum() == 1 and enabled[0] and not traffic.power_on
    severity = "note" if clears else "warning"
    yield Symptom(severity, shown.latched[known[1:]], message, port.inputs, is_overall=True)


@rule("zero-current", Stage.LEDS, Topic.TRIM | Topic.ABSENCE)
def zero_current(traffic: Traffic) -> Iterator[Symptom]:
    """Channels that are switched on, but whose trim is 0 in every latch."""
    electrical = traffic.part.electrical
    trims = [latch for latch in traffic.replay.latches if latch.register == electrical.trim]
    if not trims or electrical.scale(0):
        return
    register = traffic.part.register(trims[0].register)
    if register.enabled_by and not traffic.ends_at(register.enabled_by):
        return
    shown = DisplayedFrames(traffic)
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
    yield Symptom(severity, times, message, register.serial.inputs, is_overall=True)


def _nonzero(traffic: Traffic, register: Register, words: list[int]) -> Mask:
    """By `[chip, output]`: whether a channel's field is above 0 in any of the words."""
    count = traffic.chain * register.fields
    values = word_fields([reduce(or_, words, 0)], register.width, count)
    nonzero: Mask = values.reshape(traffic.chain, -1) > 0
    return nonzero


@rule("latch-open", Stage.PROTOCOL, Topic.PULSES | Topic.ENABLE)
def latch_open(traffic: Traffic) -> Iterator[Symptom]:
    """Clocks come while a level latch is open, so the register follows each of them (A2, D5)."""
    port, frames = traffic.port, traffic.frames[traffic.port]
    if not frames.is_level_latch or not traffic.seen(port.clock, port.latch):
        return
    latch, blank, clocks = port.latch, traffic.part.blanking.name, frames.clock_times
    meant, late = frames.data_clocks, frames.open_clocks
    is_whole = (meant - late == frames.whole) | (meant == frames.clocks - late) & (
        meant >= frames.whole
    )
    spoilt = (late > 0) & is_whole

    def message(hits: Mask) -> str:
        return (
            f"{latch} is high after a whole frame, so the latch is open, and "
            f"{counted(int(late[hits][0]), 'more clock')} on {port.clock} moved the word on the "
            f"LEDs. Take {latch} low straight after each frame, and keep it low."
        )

    for found in traffic.wrong_words(frames, spoilt, "warning", message, Topic.COUNT):
        yield replace(found, with_effects=as_loud_as_effects)

    starts, stops = traffic.changes.pins[latch].clock_ranges(1, clocks)
    keep = (stops - starts > 1) & ~np.isin(stops, frames.ends[spoilt])
    starts, stops = clocks[starts[keep]], clocks[stops[keep] - 1]
    # The datasheet of a chip with a PWM forbids this, and a passing value can leave an LED on.
    enabled = (starts, stops) if traffic.pwm_clock or not len(starts) else traffic.enabled_spans()
    if not (passing := time_within(enabled, starts, stops)).any():
        return
    share, is_inverted = passing.sum() / (enabled[1] - enabled[0]).sum(), _is_inverted(traffic)
    effect, cure = "the LEDs show every step", f"Keep {latch} low, or {blank} high, while shifting."
    if traffic.pwm_clock:
        effect, cure = "the register follows every step", f"Pulse {latch} only between frames."
    elif traffic.trace.timed:
        effect += f", for {share:.1%} of the lit time"
    if is_inverted:
        cure = f"{latch} is low only briefly after each frame, so it looks inverted: pulse it high."
    text = f"{latch} is high while a frame is shifted in, so the latch is open and {effect}. {cure}"
    starts, stops = starts[passing > 0], stops[passing > 0]
    yield Symptom(
        "warning" if share >= _GLOW or is_inverted else "note",
        starts,
        text,
        (*port.inputs, blank),
        (int(starts[0]), int(stops[0])),
        explains=(Reach(Topic.MODE | Topic.TRIM | Topic.ENABLE, (latch,)),) if is_inverted else (),
    )


def _is_inverted(traffic: Traffic) -> bool:
    """Whether no clock comes while the latch pin is low, and it is low for little of the pause."""
    pin, clocks = traffic.changes.pins[traffic.port.latch], traffic.clocks()
    falls, rises = pin.edges(0), pin.edges(1)[1 - pin.initial :]
    falls = falls[: len(rises)]
    waits = np.minimum(next_from(clocks, rises), traffic.trace.end) - rises
    brief = rises - falls < waits
    return bool(2 * brief.sum() > len(brief) > 1 and not count_between(clocks, falls, rises).any())
