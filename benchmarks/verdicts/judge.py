"""Makes one capture, checks it as its user would, and compares the report with the truth."""

import json
import re
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from benchmarks.verdicts import surroundings, wiring
from benchmarks.verdicts.bench import FLOATING, Bench
from benchmarks.verdicts.kinds import HABITS, KINDS, MISTAKES, ORDINARY, PWM, Kind
from benchmarks.verdicts.memory import MemoryReader
from benchmarks.verdicts.on_off import OnOffController
from benchmarks.verdicts.pwm import Tlc5940Controller, Tlc5942Controller
from benchmarks.verdicts.scan import ScanController
from tlcemu.check import Finding, Report, check
from tlcemu.errors import TlcemuError
from tlcemu.trace import Wave, Z

CHIPS = ("tlc5926", "tlc5928", "tlc5927", "tlc5942", "tlc5916", "tlc5940", "tlc5917")
RIGHT, QUESTION, WRONG_CAUSE = "right", "question", "wrong cause"
"""After a `QUESTION`, the report was right once --pin and --chain had answered it."""
FAILURES = FALSE_PASS, FALSE_ALARM, WRONG_GUESS = "false pass", "false alarm", "silently wrong"
_CONTROLLERS = {"tlc5942": Tlc5942Controller, "tlc5940": Tlc5940Controller}


class Case(NamedTuple):
    bench: Bench
    capture: MemoryReader
    waves: dict[str, Wave]
    names: dict[str, str]
    """The name of each of the bench's signals."""
    gives_pins: bool


class Outcome(NamedTuple):
    kind: str
    rules: tuple[str, ...]
    """The rule of each error and warning."""
    detail: str = ""


def chip_of(number: int, kind: str | None = None) -> str:
    if kind:
        return KINDS[kind].chips[number % len(KINDS[kind].chips)]
    return CHIPS[number // 2 % len(CHIPS)]


def make_case(seed: int, number: int, naming: str | None = None, kind: str | None = None) -> Case:
    """With no `kind`, even numbers are legal controllers, and odd ones have one mistake."""
    random, chip = Random(f"{seed} {number} {kind or ''}"), chip_of(number, kind)
    among = MISTAKES if number % 2 else random.choice((HABITS, (ORDINARY,)))
    planted = KINDS[kind] if kind else random.choice([k for k in among if chip in k.chips])
    pins_from, drawn = random.choice(planted.pins_from), random.choice(surroundings.NAMINGS)
    naming = {"guess": naming or drawn, "names": "datasheet", "--pin": "numbered"}[pins_from]
    anonymous = naming in ("numbered", "half", "misleading")
    chain = random.choice((1, 1, 2, 3) if chip in PWM else (1, 1, 2, 2, 3, 4, 8))
    mistake, habit = (planted.name, None) if planted in MISTAKES else (None, planted.name)
    trait = "--pin" if pins_from == "--pin" else f"{naming} names"
    bench = Bench(random, chip, chain, mistake, habit, anonymous, traits=[trait])
    wiring.choose_wires(bench)
    controller = ScanController if planted.scans else _CONTROLLERS.get(chip, OnOffController)
    controller(bench).run()
    wiring.break_wires(bench)
    if "output" in bench.changes and not bench.maybe("output recorded", 0.4):
        del bench.changes["output"]
    bench.wait(10 * bench.step)
    surroundings.add_other_signals(bench)
    names = surroundings.name_signals(bench, naming)
    sampled = not planted.brief and bench.maybe("sampled", 0.4)
    # With two samples a half period, data that moves on the wrong edge cannot be told.
    wrong_edge = mistake in ("SPI mode 1", "inverted clock", "inverted dot_clock")
    samples = random.choice((4, 10) if wrong_edge else (2, 4, 10))
    grid = round(1000 * min(bench.half, 160) / samples) if sampled else 1
    start, end = (round(time * 1000) // grid * grid for time in (bench.start, bench.now))
    waves = {name: _wave(*bench.changes[signal], start, grid) for signal, name in names.items()}
    capture = MemoryReader(f"case {number}", waves, start, end)
    capture.sample_rate = 1e12 / grid if sampled else None
    return Case(bench, capture, waves, names, pins_from == "--pin")


def _wave(times: list[float], levels: list[int], start: int, grid: int) -> Wave:
    order = np.argsort(times, kind="stable")
    exact = np.rint(np.array(times)[order] * 1000).astype(np.int64)
    ordered = np.array(levels, np.uint8)[order]
    ordered[ordered == FLOATING] = Z
    return Wave.of(np.maximum(-(-exact // grid) * grid, start), ordered)


def judge(case: Case) -> Outcome:
    """A question is answered with the truth, and the second report is judged in its place."""
    try:
        report = _check(case, answered=False)
        question = next((f.message for f in _alarms(report) if f.rule == "uncertain"), "")
    except TlcemuError as error:
        if "--pin" not in str(error):
            raise
        question = str(error)
    if question:
        outcome = _compare(case, _check(case, answered=True))
        return (
            outcome._replace(kind=QUESTION, detail=question) if outcome.kind == RIGHT else outcome
        )
    outcome = _compare(case, report)
    # A report that names two crossed wires may list them either way round.
    uncrossed = len(case.bench.wires) == 2 and outcome.kind in (RIGHT, FALSE_PASS)
    if not uncrossed and (wrong := _wrong_pin(case, report)):
        return outcome._replace(kind=WRONG_GUESS, detail=wrong)
    return outcome


def _check(case: Case, answered: bool) -> Report:
    bench, names = case.bench, case.names
    flags: dict[str, Any] = {"power_on": bench.power_on}
    if answered or bench.gives_chain:
        flags["chain"] = bench.chain
    if answered or case.gives_pins:
        pins = surroundings.DATASHEET[bench.chip]
        # Asked about two chains, the user picks the one that misbehaves.
        wired = names | {"data": names.get("data 2", names["data"])}
        flags["pins"] = {pin: wired[signal] for signal, pin in pins.items() if signal in names}
        tied = {"blank", "mode", "dot_source"} & pins.keys() - names.keys()
        flags["ties"] = {pins[signal]: "low" for signal in sorted(tied)}
    if not bench.rows:
        return check(case.capture, bench.chip, **flags)
    with TemporaryDirectory() as folder:
        display = Path(folder, "display.toml")
        display.write_text(_display_file(case), encoding="utf-8")
        return check(case.capture, bench.chip, display=display, **flags)


def _display_file(case: Case) -> str:
    lines = ["[rows]"]
    for key, value in case.bench.rows.items():
        named = case.names.get(value, value) if isinstance(value, str) else None
        lines.append(f"{key} = {json.dumps(named or [case.names[signal] for signal in value])}")
    return "\n".join([*lines, "[[leds]]", ""])


def _alarms(report: Report) -> list[Finding]:
    return [finding for finding in report.findings if finding.severity != "note"]


def _compare(case: Case, report: Report) -> Outcome:
    alarms = _alarms(report)
    rules = tuple(finding.rule for finding in alarms)
    said = " ".join(finding.message for finding in alarms)
    if not case.bench.mistake:
        wrong = _wrong_frames(case.bench, report)
        verdict = WRONG_GUESS if wrong else FALSE_ALARM if alarms else RIGHT
        return Outcome(verdict, rules, wrong or said)
    kind = KINDS[case.bench.mistake]
    first = alarms[:1] or (report.findings if kind.note_is_enough else [])
    if any(_names_mistake(finding, kind, case.bench) for finding in first):
        return Outcome(WRONG_CAUSE if kind.alone and len(alarms) > 1 else RIGHT, rules, said)
    return Outcome(WRONG_CAUSE if alarms else FALSE_PASS, rules, said)


def _names_mistake(finding: Finding, kind: Kind, bench: Bench) -> bool:
    def says(pattern: str) -> bool:
        return bool(pattern and re.search(pattern, finding.message, re.IGNORECASE))

    pins = [surroundings.DATASHEET[bench.chip][signal] for signal in kind.pins + bench.wires]
    named = all(re.search(rf"\b{pin}\b", finding.message) for pin in pins)
    return named and (finding.rule in kind.rules or says(kind.words)) and not says(kind.never)


def _wrong_pin(case: Case, report: Report) -> str:
    for signal, pin in surroundings.DATASHEET[case.bench.chip].items():
        truth, guess = case.names.get(signal), report.pins.get(pin)
        # Leaving out a serial output loses nothing, nor does assuming that a low pin is low.
        harmless = signal == "output" or not (truth and case.waves[truth].levels.any())
        if guess != truth and not (guess is None and harmless):
            return f"{pin} is {truth}, not {guess}"
    return ""


def _wrong_frames(bench: Bench, report: Report) -> str:
    """Only for a legal controller: the frames of one with a mistake need not tell its chain."""
    if report.chain != bench.chain:
        return f"the chain is {bench.chain}, not {report.chain}"
    register = report.part.registers[0].name
    latches = zip(report.replay.latches, report.replay.values, strict=True)
    values = (np.ravel(taken).tolist() for latch, taken in latches if latch.register == register)
    # Each frame must come in its turn. Between them may be repeats, and words that stayed dark.
    return "" if all(frame in values for frame in bench.latched) else "other frames were sent"
