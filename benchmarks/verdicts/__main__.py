"""`make verdicts`. Exits 1 unless every target is met."""

import sys
import time
from collections import Counter, defaultdict

import click

from benchmarks.verdicts.judge import (
    CHIPS,
    FAILURES,
    FALSE_ALARM,
    FALSE_PASS,
    QUESTION,
    RIGHT,
    WRONG_CAUSE,
    WRONG_GUESS,
    chip_of,
    judge,
    make_case,
)
from benchmarks.verdicts.kinds import KINDS
from benchmarks.verdicts.surroundings import NAMINGS

MIN_RIGHT = 0.88
"""The share of legal captures that must be right with no question."""
MIN_CAUSES = 0.95
"""The share of mistakes that the first finding must name, at once or after a question."""
MAX_WRONG = 0.001
"""The share of captures in which a guess may be wrong with no question."""
SEVERAL = "several findings"
"""Counts the captures that got their cause, and further warnings or errors too."""
COLUMNS = (RIGHT, QUESTION, WRONG_CAUSE, *FAILURES, SEVERAL)


@click.command()
@click.option("--seed", default=1, show_default=True)
@click.option("--count", default=2100, show_default=True, help="How many captures.")
@click.option("--each", type=int, help="In place of --count: this many captures of each kind.")
@click.option("--kind", "words", multiple=True, help="Only kinds with this in their name. Repeats.")
@click.option("--chip", "chips", type=click.Choice(CHIPS), multiple=True, help="Only this chip.")
@click.option("--names", type=click.Choice(sorted(set(NAMINGS))), help="Name all signals this way.")
@click.option("--case", "numbers", type=int, multiple=True, help="Explain this capture. Repeats.")
@click.option("--questions", is_flag=True, help="Also list the captures that got a question.")
def main(
    seed: int,
    count: int,
    each: int | None,
    words: tuple[str, ...],
    chips: tuple[str, ...],
    names: str | None,
    numbers: tuple[int, ...],
    questions: bool,
) -> None:
    """Check generated captures whose truth is known.

    With --kind or --each, each kind has its own numbers, so give --kind again with --case.
    """
    began = time.process_time()
    plan: list[tuple[str | None, int]] = [(None, number) for number in numbers or range(count)]
    if words or each:
        kinds = [kind for kind in KINDS if not words or any(word in kind for word in words)]
        if not kinds:
            raise click.BadParameter(f"The kinds are: {', '.join(KINDS)}", param_hint="--kind")
        plan = [(kind, number) for kind in kinds for number in numbers or range(each or 28)]
    rows: dict[str, Counter[str]] = defaultdict(Counter)
    for kind, number in plan:
        if chips and chip_of(number, kind) not in chips:
            continue
        case = make_case(seed, number, names, kind)
        bench, outcome = case.bench, judge(case)
        has_cause = outcome.kind in (RIGHT, QUESTION)
        for title in (bench.kind.name, "one mistake" if bench.mistake else "legal"):
            rows[title][outcome.kind] += 1
            rows[title][SEVERAL] += has_cause and len(outcome.rules) > 1
        if numbers or not has_cause or (questions and outcome.kind == QUESTION):
            about = ", ".join([bench.kind.name, *bench.traits])
            print(f"{number} {outcome.kind}: {bench.chain} × {bench.chip}, {about}")
            print(f"    {'+'.join(outcome.rules)} {outcome.detail[: None if numbers else 160]}")
        if numbers:
            print(f"    {case.names}")
    legal, faulty = rows["legal"], rows["one mistake"]
    print(f"\n{f'seed {seed}':40}" + "  ".join(COLUMNS))
    for title in (*KINDS, "legal", "one mistake"):
        if title in rows:
            print(f"{title:40}" + "  ".join(f"{rows[title][c]:{len(c)},}" for c in COLUMNS))
    print(f"{time.process_time() - began:.0f} CPU seconds")
    both, mistakes = legal + faulty, faulty.total() - faulty[SEVERAL]
    sys.exit(
        both[FALSE_PASS] + both[FALSE_ALARM] > 0
        or both[WRONG_GUESS] > MAX_WRONG * (legal.total() + mistakes)
        or legal[RIGHT] < MIN_RIGHT * legal.total()
        or faulty[RIGHT] + faulty[QUESTION] < MIN_CAUSES * mistakes
    )


main()
