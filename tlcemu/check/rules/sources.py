"""Rules about what only the source of the traffic can see, such as a restart of the firmware."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from tlcemu.check.finding import SEVERITIES
from tlcemu.check.table import Per, Reach, Rule, Stage, Symptom, Topic, rule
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

    def too_soon(cut: Symptom, absent: list[Symptom]) -> Iterator[Symptom]:
        rules = [each.rule.name for each in absent if each.rule and each.severity != "note"]
        message = (
            f"{stop} That is too soon to rule out {listed([*dict.fromkeys(rules)])}. Record again."
        )
        yield replace(cut, severity="warning", message=message) if rules else cut

    if traffic.source.stopped_early:
        yield Symptom("warning", end, f"{traffic.source.stopped_early} {_UNCHECKED}")
    elif traffic.trace.cut_short:
        explains = (Reach(Topic.ABSENCE),)
        yield Symptom("note", end, f"{stop} {_UNCHECKED}", explains=explains, with_effects=too_soon)


def _floats_every_pin(restart: Symptom) -> Symptom:
    def as_loud(restart: Symptom, floats: list[Symptom]) -> Iterator[Symptom]:
        severity = min((each.severity for each in (restart, *floats)), key=SEVERITIES.index)
        yield replace(restart, severity=severity, pins=sum((each.pins for each in floats), ()))

    times = np.atleast_1d(restart.times)
    explains = (Reach(Topic.FLOATING, spans=(times, times)),)
    return replace(restart, explains=explains, with_effects=as_loud)


Rule("restart", Stage.RECORDING, on_event=_floats_every_pin)
Rule("pin-conflict", Stage.RECORDING)
Rule("floating-ss", Stage.RECORDING)
Rule("spi-asleep", Stage.RECORDING, on_event=partial(replace, explains=(Reach(Topic.ABSENCE),)))
Rule("script-blocked", Stage.RECORDING)
