"""What the chips latched, as JSON and as plain text. `--json` must not have to import rich."""

from collections.abc import Mapping
from typing import Any

from tlcemu.model.chain import Value
from tlcemu.parts import Part, Register
from tlcemu.replay import Replay
from tlcemu.report import JSON_FORMAT
from tlcemu.trace import time_of
from tlcemu.units import NS, format_word


def run_json(replay: Replay, pins: Mapping[str, str]) -> dict[str, Any]:
    """The keys that the JSON of `check` and `cosim` have in common."""
    return {
        "format": JSON_FORMAT,
        "chip": replay.part.name,
        "chain": replay.chain,
        "pins": dict(pins),
        "latches": [
            {"time_ns": time_of(timestamp) / NS, "register": register, "values": values}
            for (timestamp, register, _), values in zip(replay.latches, replay.values, strict=True)
        ],
    }


def gain_text(part: Part, code: int | None) -> str:
    return "gain unknown" if code is None else f"gain {part.electrical.scale(code):.3f}"


def value_text(value: Value, register: Register) -> str:
    """One chip's share of a register: a word in hex, or numbers from OUT0 up."""
    if isinstance(value, list):
        return " ".join("?" if field is None else str(field) for field in value)
    return format_word(value, register.width)
