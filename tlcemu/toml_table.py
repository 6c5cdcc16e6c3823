"""Reads a user's TOML file. A value that is wrong is refused with its key and the cure."""

import codecs
import tomllib
from collections.abc import Collection, Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from tlcemu.errors import TlcemuError

MAX_BYTES = 256 << 10


def read_toml(path: Path, known: Collection[str], if_missing: str) -> "TomlTable":
    """Messages call the file "it". `if_missing` is the cure for a file that cannot be read."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise TlcemuError(f"cannot read it: {cause}. {if_missing}") from None
    if len(data) > MAX_BYTES:
        raise TlcemuError(f"it is over the limit of {MAX_BYTES >> 10} KiB. Shorten it")
    try:
        is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = data.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    try:
        return TomlTable(
            tomllib.loads("\n".join(text.replace("\xa0", " ").splitlines())), "", known
        )
    except tomllib.TOMLDecodeError as error:
        raise TlcemuError(
            f"it is not valid TOML: {str(error)[-200:]}. "
            'Write each setting as key = value, with names and ranges in straight quotes: "0-7"'
        ) from None
    except (RecursionError, ValueError):
        raise TlcemuError("it is nested too deeply, or has too long a number. Fix it") from None


class TomlTable:
    def __init__(self, values: Any, key: str, known: Collection[str] | None, number: int = 0):
        """`number` counts from 1 in an array of several tables. Any key is known if None is."""
        self._prefix = f"{key}." if key else ""
        self._suffix = f" in [[{key}]] number {number}" if number else ""
        if not isinstance(values, dict):
            raise TlcemuError(f"{key} is {shown(values)}. Make it a table: [{key}]")
        self.values: dict[str, Any] = values
        for name in values:
            if known is not None and name not in known:
                close = get_close_matches(name.lower(), known, 1)
                cure = f"Write {close[0]}" if close else f"The keys here are {', '.join(known)}"
                raise self.error(name, f"is not a known key. {cure}")

    def key(self, name: str) -> str:
        return f"{self._prefix}{name[:40]}{self._suffix}"

    def error(self, name: str, problem: str) -> TlcemuError:
        return TlcemuError(f"{self.key(name)} {problem}")

    def wrong(self, name: str, cure: str) -> TlcemuError:
        value = shown(self.values[name]) if name in self.values else "missing"
        return self.error(name, f"is {value}. {cure}")

    def tables(self, name: str, known: Collection[str]) -> Iterator["TomlTable"]:
        """The tables of `[[name]]`. A single `[name]` is accepted too."""
        found = self.entries(name)
        for number, values in enumerate(found, 1):
            yield TomlTable(values, name, known, number * (len(found) > 1))

    def table(self, name: str, known: Collection[str] | None) -> "TomlTable":
        table = TomlTable(self.values.get(name, {}), self._prefix + name, known)
        table._suffix = self._suffix
        return table

    def number(self, name: str, least: int, most: int) -> int | None:
        value = self.values.get(name)
        if value is not None and not (type(value) is int and least <= value <= most):
            raise self.wrong(name, f"Give a whole number from {least} to {most}, without quotes")
        return value

    def text(self, name: str) -> str | None:
        """A name. An analyser's channel may be written as a bare number."""
        return self._name(name, self.values[name]) if name in self.values else None

    def texts(self, name: str) -> tuple[str, ...]:
        return tuple(self._name(name, value) for value in self.entries(name))

    def choice(self, name: str, choices: Collection[str], default: str | None = None) -> str:
        value = str(self.values.get(name, default)).strip().lower()
        for choice in choices:
            if choice.lower() == value:
                return choice
        raise self.wrong(name, f"Choose one of {', '.join(choices)}")

    def entries(self, name: str, may_be_empty: bool = False) -> list[Any]:
        """A list. A single value counts as a list of one."""
        value = self.values.get(name)
        if value == [] and not may_be_empty:
            raise self.error(name, "is an empty list. Fill it, or leave it out")
        return [] if value is None else value if isinstance(value, list) else [value]

    def _name(self, name: str, value: object) -> str:
        if type(value) not in (int, str) or not 0 < len(str(value).strip()) <= 200:
            raise self.wrong(name, 'Give a name in quotes, as in "D3"')
        return str(value).strip()


def shown(value: object) -> str:
    text = "a table" if isinstance(value, dict) else repr(value)
    return text if len(text) <= 40 else f"{text[:37]}..."
