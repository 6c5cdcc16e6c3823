"""How causes hide their effects."""

import numpy as np

from tlcemu.check.conclude import conclude
from tlcemu.check.source import SourceFacts
from tlcemu.check.table import RULES, Reach, Symptom, Topic


def symptom(rule, times, pins=("CLK",), explains=()):
    times = np.array(times)

    def describe(hits):
        return Symptom("warning", times[hits], f"from {times[hits][0]}", pins, explains=explains)

    return RULES[rule].claim(Symptom.among(np.ones(len(times), bool), describe))


def verdict(*symptoms):
    findings = conclude({"": symptoms}, SourceFacts(), (), 0).findings
    return [(finding.rule, finding.times.tolist(), finding.message) for finding in findings]


def test_a_cause_hides_only_what_happens_on_its_pins_and_in_its_frames():
    reach = Reach(Topic.COUNT, ("CLK",), (np.array([10]), np.array([20])))
    cause = symptom("shared-bus", [20], explains=(reach,))
    counts = symptom("bit-count", [20, 30]), symptom("bit-count", [15], ("DCSCLK",))
    assert verdict(*counts, cause) == [
        ("shared-bus", [20], "from 20"),
        ("bit-count", [15], "from 15"),
        ("bit-count", [30], "from 30"),
    ]


def test_two_symptoms_that_explain_each_other_leave_one_in_any_order():
    both = [
        symptom(rule, [5], explains=(Reach(Topic.COUNT),))
        for rule in ("bit-count", "latch-in-burst")
    ]
    assert verdict(*both) == verdict(*both[::-1]) == [("latch-in-burst", [5], "from 5")]


def test_a_hidden_symptom_hides_nothing():
    cause = symptom("shared-bus", [5], explains=(Reach(Topic.COUNT),))
    hidden = symptom("bit-count", [5], explains=(Reach(Topic.DATA),))
    found = verdict(cause, hidden, symptom("all-zeros", [5]))
    assert [rule for rule, _, _ in found] == ["shared-bus", "all-zeros"]
