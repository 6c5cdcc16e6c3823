"""Rules about what only the source of the traffic can see, such as a restart of the firmware."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from tlcemu.check.table import (
    ANY_TOPIC,
    Per,
    Reach,
    Rule,
    Stage,
    Symptom,
    Topic,
    as_loud_as_effects,
    rule,
)
from tlcemu.check.traffic import Traffic
from tlcemu.units import listed

_UNCHECKED = "What came later was not checked."


@rule("cut-short", Stage.RECORDING, scope=Per.CAPTURE)
def cut_short(traffic: Traffic) -> Iterator[Symptom]:
    """A recording that had to end early says nothing about what did not happen in it."""
    end, stop = (
        traffic.trace.end,
        "The recorder had to stop here, which is no fault of the controller's.",
    )

    def too_soon(cut: Symptom, absent: list[Symptom]) -> Symptom:
        rules = [each.rule.name for each in absent if each.rule and each.severity != "note"]
        message = (
            f"{stop} That is too soon to rule out {listed([*dict.fromkeys(rules)])}. Record again."
        )
        return replace(cut, severity="warning", message=message) if rules else cut

    if traffic.source.stopped_early:
        yield Symptom("warning", end, f"{traffic.source.stopped_early} {_UNCHECKED}")
    elif traffic.trace.cut_short:
        explains = (Reach(Topic.ABSENCE),)
        yield Symptom("note", end, f"{stop} {_UNCHECKED}", explains=explains, with_effects=too_soon)


def _floats_every_pin(restart: Symptom) -> Symptom:
    def as_loud(restart: Symptom, floats: list[Symptom]) -> Symptom:
        return replace(as_loud_as_effects(restart, floats), pins=sum((f.pins for f in floats), ()))

    times = np.atleast_1d(restart.times)
    explains = (Reach(Topic.FLOATING, spans=(times, times)),)
    return replace(restart, explains=explains, with_effects=as_loud)


Rule("restart", Stage.RECORDING, on_event=_floats_every_pin)
Rule("pin-conflict", Stage.RECORDING)
Rule("floating-ss", Stage.RECORDING)
Rule("timer-write", Stage.RECORDING)
Rule("spi-asleep", Stage.RECORDING, on_event=partial(replace, explains=(Reach(Topic.ABSENCE),)))
Rule("script-blocked", Stage.RECORDING)


@rule("pin-overridden", Stage.RECORDING, scope=Per.CAPTURE)
def pin_overridden(traffic: Traffic) -> Iterator[Symptom]:
    """The firmware writes a pin that a peripheral has taken over."""
    for pin, owner, times, chip_pins in traffic.source.ignored_writes:
        if len(times) < 2:
            continue  # One write sets a resting level, or a pull-up.
        message = f"The firmware writes {pin}, but that pin is {owner}, so the writes do nothing."
        # A well-known library writes a spare clock that is lost, and its frames still arrive.
        if chip_pins and all(len(traffic.edges(each)) > len(times) for each in chip_pins):
            yield Symptom("note", times, message, chip_pins)
            continue
        yield Symptom(
            "warning",
            times,
            f"{message} Use another pin, or turn that peripheral off.",
            chip_pins,
            explains=(Reach(ANY_TOPIC, chip_pins),) if chip_pins else (),
            with_effects=as_loud_as_effects,
        )
