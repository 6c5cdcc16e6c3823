"""Inputs that float or are undefined (G7)."""

from collections.abc import Iterator

import numpy as np

from tlcemu.check.table import Per, Reach, Stage, Symptom, Topic, rule
from tlcemu.check.traffic import BRIEF_FLASH, Traffic
from tlcemu.decode.arrays import distinct
from tlcemu.parts import Pin, Role
from tlcemu.trace import Times, Z
from tlcemu.units import format_time, listed

_PULLED = {
    Role.BLANKING: "pull-up holds it high and no LED lights",
    Role.LEVEL_LATCH: "pull-down holds it low and nothing is latched",
    Role.MODE: "pull-down holds it low",
}


@rule("floating-input", Stage.WIRING, Topic.FLOATING, Per.PIN)
def floating_inputs(traffic: Traffic) -> Iterator[Symptom]:
    """Pins that start to float together are one finding."""
    trace, never, late = traffic.trace, list[Pin](), dict[str, int]()
    released: dict[tuple[int, int], dict[Pin, Times]] = {}
    until: dict[tuple[int, int], int] = {}
    for pin in traffic.part.inputs:
        if not traffic.seen(pin.name) or not traffic.in_scope(pin.name):
            continue
        wave = trace.waves[pin.name].outline if pin.name in trace.waves else None
        if wave is None or (floats := wave.levels >= Z).all():
            never.append(pin)
            continue
        if floats[0] and _matters(traffic, pin, driven := int(wave.times[floats.argmin()])):
            late[pin.name] = driven
        if len(gaps := np.flatnonzero(floats[1:] & ~floats[:-1]) + 1):
            key = int(wave.times[gaps[0]]), int(wave.levels[gaps[0]])
            released.setdefault(key, {})[pin] = wave.times[gaps]
            until.setdefault(key, int(np.append(wave.times, trace.end)[gaps[0] + 1]))
    if never:
        pins, effect = tuple(pin.name for pin in never), _effect(never)
        cure = "Make it an output" if len(pins) == 1 else "Make each an output"
        message = f"{_are(pins)} never driven{effect}. {cure}, or name its level with --tie."
        explains = (Reach(Topic.ABSENCE, pins),)
        yield Symptom("error", trace.start, message, pins, explains=explains)
    for (start, level), times in released.items():
        pins, end = tuple(pin.name for pin in times), until[start, level]
        state, effect = (
            ("floating (z)", _effect(list(times))) if level == Z else ("undefined (x)", "")
        )
        message = (
            f"{_are(pins)} {state} for {format_time(end - start)} after having been "
            f"driven{effect}. Keep exactly one output driving each input at all times."
        )
        every = distinct(np.concatenate(list(times.values())))
        yield Symptom("error", every, message, pins, (start, end))
    if late:
        end = max(late.values())
        message = f"{_are(tuple(late))} not driven at first, until {format_time(end)}."
        yield Symptom("note", trace.start, message, tuple(late), (trace.start, end))


def _matters(traffic: Traffic, pin: Pin, driven: int) -> bool:
    """Whether an LED could light while a pin had yet to be driven. All pins float in a reset."""
    if (
        pin.role is Role.BLANKING
        and pin.pull is None
        and driven - traffic.trace.start > BRIEF_FLASH
    ):
        return True
    frames = traffic.frames[traffic.port]
    return bool((frames.times[frames.shown > 0] < driven).any()) and pin.role is not Role.BLANKING


def _are(pins: tuple[str, ...]) -> str:
    return f"{listed([*pins], len(pins))} {'are' if len(pins) > 1 else 'is'}"


def _effect(pins: list[Pin]) -> str:
    if len(pins) > 1:
        return ""
    if pins[0].pull is None:
        return ", and the chip has no pull resistor on it, so it may read either level"
    return f", so the chip's {_PULLED[pins[0].role]}"
