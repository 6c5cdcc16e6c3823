"""Compares the latches with those that the firmware meant to make."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tlcemu.capture.formats.text import TextFile
from tlcemu.capture.reader import Unreadable
from tlcemu.check.table import Stage, Symptom, Topic, rule
from tlcemu.check.traffic import Traffic
from tlcemu.errors import TlcemuError, printable
from tlcemu.files import StrPath
from tlcemu.parts import Part, Register
from tlcemu.units import counted, format_word

MAX_BYTES = 64 << 20

_ANY = ("?", "x", "null", "none")
_NUMBER = re.compile(r"0x[0-9a-f_]{1,20}|0b[01_]{1,40}|(0|[1-9]\d{0,11})(?:\.0+)?")
_SPREADSHEET_ERROR = re.compile(
    r"(?:[^#]*[,;\t])?[ \"]*(#(?:N/A|NV|[A-Z/0]{3,12}[!?]))[ \"]*(?:[,;\t\r]|$)"
)
_NUMBER_LIKE = re.compile(r"[-+]?(0x\w*|[0-9a-f.]+h?)")


class Expected(NamedTuple):
    """One latch: the fields of chip 0, then of chip 1, and so on. None matches anything."""

    register: Register
    fields: list[int | None]
    where: str
    """Such as `line 3`."""


def read_expected(path: StrPath, part: Part, chain: int | None) -> list[Expected]:
    """With no `chain`, a line may have any number of values."""
    try:
        text = _text(Path(path))
        is_json = text.lstrip()[:1] in ("{", "[")
        rows = _json_rows(text) if is_json else _line_rows(text, part)
        expected = [_expected(part, chain, where, words) for where, words in rows]
        if not expected:
            raise TlcemuError("it lists no latch. Write one a line, as in: 0xA5C3 0x0001")
    except TlcemuError as error:
        raise TlcemuError(printable(f"--expect {path}: {error}")) from None
    return expected


def _text(path: Path) -> str:
    blocks, size = [], 0
    try:
        with path.open("rb") as file:
            text = TextFile(file)
            while block := text.read(b"\n,"):
                blocks.append(block)
                if (size := size + len(block)) > MAX_BYTES:
                    raise TlcemuError(
                        f"it is over the limit of {MAX_BYTES >> 20} MiB. Check a part at a time"
                    )
    except OSError as error:
        raise TlcemuError(f"{error.strerror}. Check the path") from None
    except Unreadable:
        raise TlcemuError("it is not plain text. Save it as text, CSV or JSON") from None
    return b"".join(blocks).decode(errors="replace")


def _line_rows(text: str, part: Part) -> Iterator[tuple[str, list[str]]]:
    names = [register.name for register in part.registers]
    started = False
    for number, line in enumerate(text.split("\n"), 1):
        if error := _SPREADSHEET_ERROR.match(line):
            raise TlcemuError(
                f"line {number} has {error[1]}, a spreadsheet's error in place of a value. "
                "Correct that cell, and save the file again"
            )
        words = re.findall(r"""[^\s,;:|"']+""", line.partition("#")[0].lower().replace("-c", "_c"))
        if not words:
            continue
        # Headings may stand above the first latch, but a typing error must not pass for one.
        last_cell = re.split(r"[,;\t]", line.lower().rstrip(",; \t\r"))[-1].strip(" \"'")
        started = (
            started
            or words[0] in names
            or _is_value(words[0])
            or _is_value(last_cell)
            or any(word.startswith("0x") for word in words)
        )
        if started:
            yield f"line {number}", words


def _is_value(word: str) -> bool:
    return word in _ANY or _NUMBER_LIKE.fullmatch(word) is not None


def _json_rows(text: str) -> Iterator[tuple[str, list[str]]]:
    try:
        data = json.loads(text)
    except json.JSONDecodeError as error:
        raise TlcemuError(
            f"line {error.lineno} is not JSON: {error.msg}. Correct that line"
        ) from None
    except (RecursionError, ValueError):
        raise TlcemuError(
            "its JSON is nested too deeply or has a number that is too long. "
            "Write it as --json prints it"
        ) from None
    latches = data.get("latches") if isinstance(data, dict) else data
    if not isinstance(latches, list):
        raise TlcemuError('it has no list of "latches". Write it as --json prints it')
    for number, latch in enumerate(latches, 1):
        entry = latch if isinstance(latch, dict) else {"values": latch}
        if "values" not in entry:
            raise TlcemuError(f'latch {number} has no "values". Write it as --json prints it')
        words = [entry["register"]] if "register" in entry else []
        words += [field for chip in _as_list(entry["values"]) for field in _as_list(chip)]
        yield f"latch {number}", [str(word).lower() for word in words]


def _as_list(value: object) -> list[object]:
    return value if isinstance(value, list) else [value]


def _expected(part: Part, chain: int | None, where: str, words: list[str]) -> Expected:
    register = next((r for r in part.registers if [r.name] == words[:1]), None)
    words, register = (words[1:], register) if register else (words, part.registers[0])
    fields = [_field(word, register, where, part) for word in words]
    if chain and len(fields) != (need := chain * register.fields):
        raise TlcemuError(
            f"{where} has {counted(len(fields), 'value')}, and the {register.name} register of "
            f"{counted(chain, 'chip')} has {need:,}. Give them all, chip 0 first, or set --chain"
        )
    return Expected(register, fields, where)


def _field(word: str, register: Register, where: str, part: Part) -> int | None:
    if word in _ANY:
        return None
    top = (1 << register.width) - 1
    match = _NUMBER.fullmatch(word)
    digits = (match[1] or word).replace("_", "") if match else ""
    if digits in ("", "0x", "0b") or int(digits, 0) > top:
        names = " or ".join(register.name for register in part.registers)
        raise TlcemuError(
            f"{where} has {word[:40]!r}. After the register's name ({names}), write numbers from "
            f"0 to {top}, as in 53, 0x35 or 0b110101, or ? for any"
        )
    return int(digits, 0)


Fields = list[int | None]


@rule("expect", Stage.LEDS)
def expect(traffic: Traffic) -> Iterator[Symptom]:
    """Each register is compared on its own, in order. One that the file omits is skipped."""
    for register in traffic.part.registers:
        if wanted := [entry for entry in traffic.expected if entry.register == register]:
            yield from _compare(traffic, register, wanted)


def _compare(traffic: Traffic, register: Register, wanted: list[Expected]) -> Iterator[Symptom]:
    replay, name = traffic.replay, traffic.adjective(register)
    times: list[int] = []
    actual: list[Fields] = []
    for latch, chips in zip(replay.latches, replay.values, strict=True):
        if latch.register == register.name:
            times.append(latch.time)
            actual.append(
                [n for chip in chips for n in (chip if isinstance(chip, list) else [chip])]
            )
    if not traffic.power_on and actual and None in actual[0] and times[0] == replay.latches[0].time:
        # The capture cut this frame. The file may list it or not.
        if len(actual) > len(wanted):
            del times[0], actual[0]
        else:
            pairs = zip(actual[0], wanted[0].fields, strict=True)
            actual[0] = [want if got is None else got for got, want in pairs]
    wrong = [
        (number, place)
        for number, (entry, fields) in enumerate(zip(wanted, actual, strict=False))
        if (place := _first_difference(entry.fields, fields)) is not None
    ]
    missing = len(wanted) - len(actual)
    sentences, time = [], times[len(wanted)] if missing < 0 else traffic.trace.end
    if wrong:
        number, place = wrong[0]
        chip, output = divmod(place, register.fields)
        who = f"chip {chip}" + (f" OUT{output}" if register.fields > 1 else "")
        got, want = (
            _field_text(row[place], register) for row in (actual[number], wanted[number].fields)
        )
        sentences.append(
            f"In {name} latch {number + 1:,}, {who} took {got}, and {wanted[number].where} of "
            f"the file expects {want}."
        )
        time = times[number]
    if missing:
        sentences.append(
            f"The capture has {counted(len(actual), f'{name} latch', f'{name} latches')}, and the "
            f"file lists {len(wanted):,}."
        )
    if sentences:
        message = " ".join(
            [*sentences, "Correct the firmware or the file; --full lists every latch."]
        )
        # A latch that never came is counted at the end of the capture.
        unmatched = [*times[len(wanted) :], *[traffic.trace.end] * missing]
        hits = np.array([*(times[number] for number, _ in wrong), *unmatched])
        port = register.serial
        about = Topic.ABSENCE if hits.min() == traffic.trace.end else Topic.NONE
        yield Symptom("error", hits, message, port.inputs, traffic.around(time, port), about=about)


def _first_difference(wanted: Fields, actual: Fields) -> int | None:
    if wanted == actual:
        return None
    pairs = enumerate(zip(wanted, actual, strict=True))
    return next((place for place, (want, got) in pairs if want not in (None, got)), None)


def _field_text(field: int | None, register: Register) -> str:
    if field is None:
        return "unknown bits"
    return str(field) if register.fields > 1 else format_word(field, register.width)
