"""A quick part of `make verdicts`."""

import pytest

from benchmarks.verdicts.judge import (
    FALSE_ALARM,
    FALSE_PASS,
    QUESTION,
    RIGHT,
    WRONG_CAUSE,
    WRONG_GUESS,
    judge,
    make_case,
)


def test_ordinary_captures_are_right_and_most_need_no_question():
    outcomes = [judge(make_case(1, number, kind="ordinary")).kind for number in range(70)]
    assert set(outcomes) <= {RIGHT, QUESTION}
    assert outcomes.count(RIGHT) >= 60


@pytest.mark.parametrize(
    ("planted", "truth", "kind"),
    [
        ("ordinary", {"mistake": "never enabled"}, FALSE_PASS),
        ("never enabled", {"mistake": None, "latched": []}, FALSE_ALARM),
        ("never enabled", {"mistake": "one bit short"}, WRONG_CAUSE),
        ("ordinary", {"chain": 99}, WRONG_GUESS),
        ("ordinary", {"latched": [[0x1234]]}, WRONG_GUESS),
    ],
)
def test_the_judge_notices_a_verdict_that_contradicts_the_truth(planted, truth, kind):
    case = make_case(1, 0, "datasheet", planted)
    vars(case.bench).update(truth)
    assert judge(case).kind == kind
