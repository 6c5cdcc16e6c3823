"""Inputs that float or are undefined (G7)."""

from collections.abc import Iterator

import numpy as np

from tlcemu.check.table import Per, Reach, Stage, Symptom, Topic, rule
from tlcemu.check.traffic import Traffic
from tlcemu.parts import Pin, Role
from tlcemu.trace import (
    Z,
)
from tlcemu.units import format_time, listed

_NEVER_DRIVEN = {Role.BLANKING: Topic.ENABLE, Role.DATA: Topic.DATA, Role.PWM_CLOCK: Topic.ENABLE}
"""What follows from a pin that is never driven."""


@rule("floating-input", Stage.WIRING, Topic.FLOATING, Per.PIN)
def floating_inputs(traffic: Traffic) -> Iterator[Symptom]:
    trace = traffic.trace
    late: dict[str, int] = {}
    for pin in traffic.part.inputs:
        if not traffic.seen(pin.name) or not traffic.in_scope(pin.name):
            continue
        wave = trace.waves[pin.name].outline if pin.name in trace.waves else None
        if wave is None or (wave.levels >= Z).all():
            message = f"{pin.name} is never driven{_effect(pin)}. Wire it, and make it an output."
            pins = (pin.name,)
            explains = (Reach(_NEVER_DRIVEN.get(pin.role, Topic.NONE), pins),)
            yield Symptom("error", trace.start, message, pins, explains=explains)
            continue
        floats = wave.levels >= Z
        driven = int(floats.argmin())
        if driven:
            late[pin.name] = int(wave.times[driven])
        gaps = np.flatnonzero(floats[1:] & ~floats[:-1]) + 1
        if len(gaps):
            first = int(gaps[0])
            start = int(wave.times[first])
            end = int(wave.times[first + 1]) if first + 1 < len(floats) else trace.end
            state = "floats (z)" if wave.levels[first] == Z else "is undefined (x)"
            effect = _effect(pin) if wave.levels[first] == Z else ""
            message = (
                f"{pin.name} {state} for {format_time(end - start)} after it had been driven"
                f"{effect}. Keep exactly one output driving it at all times."
            )
            times, span = wave.times[gaps], (start, end)
            yield Symptom("error", times, message, (pin.name,), span)
    if late:
        until = max(late.values())
        who = f"{listed(list(late), 8)} {'are' if len(late) > 1 else 'is'}"
        message = f"{who} not driven at first, until {format_time(until)}."
        span = (trace.start, until)
        yield Symptom("note", trace.start, message, tuple(late), span)


def _effect(pin: Pin) -> str:
    if pin.pull is None:
        return ", and the chip has no pull resistor on it, so it may read either level"
    if pin.role is Role.BLANKING:
        return ", so the chip's pull-up holds it high and no LED lights"
    if pin.role is Role.MODE:
        return ", so the chip's pull-down holds it low"
    return ", so the chip's pull-down holds it low and nothing is latched"
