"""The result of `tlcemu probe`."""

from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

from rich.text import Text

from tlcemu.check.finding import verdict_of
from tlcemu.errors import printable
from tlcemu.probe.health import Health
from tlcemu.report import JSON_FORMAT, terminal
from tlcemu.report.check.document import finding_json, status_json
from tlcemu.report.check.text import finding_lines
from tlcemu.report.heading import pin_lines

_FOLLOWS = {"model": "same", "other": "DIFFERS", "neither": "DIFFERS", None: "not run"}


def print_sketch(path: Path) -> None:
    print(
        f"Wrote {printable(path)}\n"
        "Uploading it replaces the program on your board, so be sure that you have that program's "
        "source.\nUpload it with the Arduino IDE, close the serial monitor, and name your wiring:\n"
        "  tlcemu probe --port PORT --chip CHIP --pin PIN=D11 ...\n"
        "The sketch drives no pin until it is named."
    )


def health_json(health: Health) -> dict[str, Any]:
    result = {
        "format": JSON_FORMAT,
        "chip": health.wiring.part.name,
        "chain": health.chain,
        "pins": health.signals,
        "findings": [finding_json(finding, full=False) for finding in health.findings],
        "status": status_json(health.reported),
        "notes": health.summary,
    }
    questions = [
        {"rule": asked.rule, "question": asked.text, "follows": follows, "answer": text}
        for asked, follows, text in health.answers
    ]
    return result | ({"questions": questions} if questions else {})


def print_health(health: Health) -> None:
    out = terminal.console()
    for line in _lines(health, terminal.text_width(out)):
        out.print(line, soft_wrap=True)


def _lines(health: Health, width: int) -> Iterator[Text]:
    part = health.wiring.part
    yield Text(f"{printable(health.pins.link.port)}: probe of {part.title}", "heading")
    for note in (*pin_lines(health.signals, {}), *health.assumptions):
        yield from terminal.wrapped(note, width, style="quiet")
    yield Text()
    for sentence in health.summary:
        yield from terminal.wrapped(sentence, width)
    yield from [Text()] * bool(health.summary)
    if health.answers:
        title = part.chain_title(health.wiring.chain)
        yield Text(f"{title} against the model of tlcemu {version('tlcemu')}", "heading")
        for asked, follows, text in health.answers:
            line = f"{asked.rule} {_FOLLOWS[follows]}: {asked.text} {text}"
            differs = follows in ("other", "neither")
            line += f" (The model: {asked.model})" if differs else ""
            yield from terminal.wrapped(f"- {line}", width, style="warning" * differs)
        yield Text("Please paste this into a bug report, with the marking on your chips.")
        yield Text()
    for finding in health.findings:
        yield from finding_lines(finding, width)
    yield from [Text()] * bool(health.findings)
    is_clean = all(finding.severity == "note" for finding in health.findings)
    yield Text(
        verdict_of(health.findings), "good" if is_clean else "warning" if health.ok else "error"
    )
