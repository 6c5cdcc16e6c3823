"""What each pin of a chain of chips is connected to: a signal, its inverse, or a fixed level."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from tlcemu.capture.gather import inverted
from tlcemu.errors import TlcemuError
from tlcemu.parts import Part, Role
from tlcemu.trace import Trace, Wave

T = TypeVar("T")

_TIE_WORDS = {"low": 0, "0": 0, "false": 0, "high": 1, "1": 1, "true": 1}


class Wire(NamedTuple):
    signal: str
    """A pin of a microcontroller, or the key of a signal in a user's design."""
    inverted: bool = False


@dataclass(frozen=True)
class Wiring:
    """A chain of identical chips. An input in neither `wires` nor `ties` is low."""

    part: Part
    chain: int
    wires: Mapping[str, Wire]
    ties: Mapping[str, int]
    assumed: frozenset[str] = frozenset()
    """The pins in `ties` that the user did not tie."""

    @property
    def outputs(self) -> list[str]:
        """The chips' outputs that are connected."""
        return [pin.name for pin in self.part.pins if pin.is_output and pin.name in self.wires]

    def wave(self, pin: str, waves: Mapping[str, Wave]) -> Wave:
        """What a wired pin gets, from the waves of the signals."""
        signal, is_inverted = self.wires[pin]
        return inverted(waves[signal]) if is_inverted else waves[signal]

    def trace(self, waves: Mapping[str, Wave], start: int, end: int) -> Trace:
        """What all the inputs get."""
        pins = {pin: Wave.of([start], [level]) for pin, level in self.ties.items()}
        pins |= {pin: self.wave(pin, waves) for pin in self.wires if pin not in self.outputs}
        tied = frozenset(self.ties.keys() - self.assumed - self.wires.keys())
        return Trace(pins, start, end, assumed=self.assumed, tied=tied)


def pwm_clocks(part: Part) -> set[str]:
    return {pin.name for pin in part.inputs if pin.role is Role.PWM_CLOCK}


def pins_and_ties(
    part: Part, pins: Mapping[str, T] | None, ties: Mapping[str, str | int] | None
) -> tuple[dict[str, T], dict[str, int]]:
    """The signals and the levels that the user gave, under the pins' datasheet names."""
    given = by_pin(part, pins)
    tied = {pin: _tied_level(part, pin, level) for pin, level in by_pin(part, ties).items()}
    if both := given.keys() & tied.keys():
        raise TlcemuError(f"{min(both)} is given both a signal and a tie. Keep one")
    return given, tied


def by_pin(part: Part, values: Mapping[str, T] | None) -> dict[str, T]:
    found: dict[str, T] = {}
    for name, value in (values or {}).items():
        # The comparison is of text, because `!=` on a design's signals makes an expression.
        if repr(found.setdefault(part.pin(name).name, value)) != repr(value):
            raise TlcemuError(f"{part.pin(name).name} is given twice. Keep one")
    return found


def _tied_level(part: Part, pin: str, level: str | int) -> int:
    if part.pin(pin).is_output:
        raise TlcemuError(f"{pin} is an output, so it cannot be tied. Leave out that tie")
    if level in (0, 1):
        return int(level)
    if str(level).lower() not in _TIE_WORDS:
        raise TlcemuError(f"{pin} cannot be tied to {level!r}. Give low or high, or 0 or 1")
    return _TIE_WORDS[str(level).lower()]
