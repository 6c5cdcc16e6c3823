"""`make coverage`: what the suite's random traffic reaches, and Verilator's toggle coverage."""

import re
import sys
import tempfile
from collections import Counter
from pathlib import Path

from evidence.reach import reach
from tlcemu import progress
from tlcemu.chips import PARTS
from tlcemu.drivers import random_traffic
from tlcemu.parts import Part
from tlcemu.report import terminal
from tlcemu.report.progress import showing_progress
from tlcemu.suite.runner import CHANGES, SEED, Design, Stage, stages


def toggles(part: Part, stage: Stage) -> Counter[tuple[str, str]]:
    """How often each bit of each named signal of the core rose, and fell, in one stage."""
    design = Design(part, 1, "verilator", flags=("--coverage-toggle",))
    with tempfile.TemporaryDirectory() as scratch:
        result = design.run(stage, cwd=Path(scratch))
        if not result.ok:
            sys.exit(f"{part.title} fails the stage {stage.name}: {result.failed}")
        return read_counts(Path(scratch, "coverage.dat").read_text())


def read_counts(text: str) -> Counter[tuple[str, str]]:
    """Verilator's coverage file, as counts by scope and by transition, such as `out[3]:0->1`."""
    counts: Counter[tuple[str, str]] = Counter()
    for point, count in re.findall(r"^C '(.*)' (\d+)$", text, re.MULTILINE):
        fields = dict(field.split("\x02") for field in point.split("\x01")[1:])
        counts[fields["h"], fields["o"]] += int(count)
    return counts


def main() -> int:
    rows, gaps, missed_goals = [], [], False
    for part in PARTS.values():
        trace = random_traffic(part, 1, SEED, CHANGES[part.family]["illegal"])
        for goal in reach(trace, part):
            rows.append((part.title, goal.what, _share(len(goal.missed), len(goal.wanted))))
            if goal.missed:
                missed_goals = True
                gaps.append(f"{part.title}, {goal.what} not reached: {sorted(goal.missed)}")
        random: Counter[tuple[str, str]] = Counter()
        whole: Counter[tuple[str, str]] = Counter()
        with progress.task(f"Counting the toggles of the {part.title}"):
            # One simulation a test, or the return to power-on between tests would count as toggles.
            for stage in (one for group in stages(part) for one in group.split()):
                counts = toggles(part, stage)
                whole.update(counts)
                if stage.name.endswith("_traffic"):
                    random.update(counts)
        for what, counts in (("random traffic", random), ("whole suite", whole)):
            never = [point for point, count in counts.items() if not count]
            rows.append((part.title, f"toggles, {what}", _share(len(never), len(counts))))
        if never:
            points = (f"{scope.partition('.')[2]}.{name}".lstrip(".") for scope, name in never)
            gaps.append(f"{part.title}, never toggled: {', '.join(sorted(points))}")
    console = terminal.console()
    console.print(terminal.table(("chip", f"seed {SEED}", "reached"), rows, right=(2,)))
    for gap in gaps:
        console.print(f"\n{gap}")
    return int(missed_goals)


def _share(missed: int, total: int) -> str:
    return f"{total - missed:,} of {total:,} ({(total - missed) / total:6.1%})"


if __name__ == "__main__":
    with showing_progress():
        sys.exit(main())
