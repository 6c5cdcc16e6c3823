"""Which of a design's signals goes to which of a chip's pins."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from tlcemu.decode.names import Likeness, suggested_pins
from tlcemu.errors import TlcemuError, printable
from tlcemu.parts import Part, Pin, Role
from tlcemu.units import listed

_TIES = {0: 0, 1: 1, "low": 0, "high": 1}
_BIT = re.compile(r"(.+)\[(-?\d+)\]")
_SYSTEM_CLOCK = re.compile(r"(\w+_)?clock(_\w+)?", re.IGNORECASE)


class PinMatch(NamedTuple):
    signals: dict[str, object]
    """By pin: the name of one of the design's signals, or whatever else the user gave."""
    ties: dict[str, int]
    assumed: frozenset[str]
    """The mode pins that the design lacks. They are among `ties`, as low."""


def match_pins(
    part: Part,
    design: str,
    names: Iterable[str],
    prefix: str = "",
    pins: Mapping[str, object] | None = None,
    ties: Mapping[str, int | str] | None = None,
    skipped: Collection[str] = (),
    synonyms: Mapping[str, Sequence[str]] | None = None,
) -> PinMatch:
    """Finds each pin among `names` as the prefix and then its port name, name or a synonym.

    Nothing is guessed: a likely signal is only suggested. Outputs and mode pins may be absent.
    """
    names = sorted(names)
    given = {part.pin(pin).name: signal for pin, signal in (pins or {}).items()}
    tied = {part.pin(pin).name: _tie(part.pin(pin), level) for pin, level in (ties or {}).items()}
    if both := given.keys() & tied.keys():
        raise TlcemuError(f"{min(both)} is in both pins and ties. Keep it in one")
    signals = {pin: signal for pin, signal in given.items() if signal is not None}
    sought = [pin for pin in part.pins if pin.name not in {*signals, *tied, *skipped}]
    sought = [pin for pin in sought if pin.name not in given or not pin.is_output]
    for pin in sought:
        known_as = (pin.port, pin.name, *(synonyms or {}).get(pin.name, ()))
        spellings = [(prefix + spelling).lower() for spelling in known_as]
        found = [name for spelling in spellings for name in names if name.lower() == spelling]
        if found:
            signals[pin.name] = found[0]

    used = {signal.removeprefix("~") for signal in signals.values() if isinstance(signal, str)}
    free = [name for name in names if name.lower().startswith(prefix.lower()) and name not in used]
    missing, doubt = {}, ""
    for pin in sought:
        fits = {name: suggested_pins(name[len(prefix) :], part).get(pin.name) for name in free}
        # A name with more around it, such as flash_sdo, may well belong to another chip.
        rivals = [name for name, fit in fits.items() if fit and fit is not Likeness.AFFIXED]
        if pin.name in signals:
            rivals = [name for name in rivals if not _SYSTEM_CLOCK.fullmatch(name)]
        rival = next(iter(rivals), None)
        if pin.name not in signals and (rival or not (pin.is_output or pin.role is Role.MODE)):
            missing[pin.name] = rival or next((name for name in fits if fits[name]), None)
        elif str(signals.get(pin.name)).lower() == "clk" and rival:
            missing[pin.name] = rival
            doubt = f" (clk may be its own clock, since there is also {rival})"
    if missing:
        raise TlcemuError(
            f"{design} has no signal for the {part.title}'s {listed(list(missing), 9)}{doubt}. "
            f"Its signals are {_listed(names)}. {_cures(part, missing)}"
        )
    assumed = {pin.name: 0 for pin in sought if pin.role is Role.MODE and pin.name not in signals}
    return PinMatch(signals, tied | assumed, frozenset(assumed))


def parse_signal(
    text: str, design: str, names: Collection[str], pin: str
) -> tuple[str, int | None, bool]:
    """Reads `name`, `bus[3]` or either after a `~` as the name, the index and whether to invert.

    A signal that really has a `~` or brackets in its name comes first.
    """
    for inverted, rest in ((False, text), (True, text.removeprefix("~"))):
        if rest in names:
            return rest, None, inverted
        if (bit := _BIT.fullmatch(rest)) and bit[1] in names:
            return bit[1], int(bit[2]), inverted
    raise TlcemuError(
        f"{design} has no signal {text!r} for {pin}. Its signals are {_listed(names)}"
    )


def shared_signal(name: str, driven: str, other: str) -> TlcemuError:
    return TlcemuError(
        f"{name} is both {driven} and {other}. The kit drives {driven}, so give it its own wire"
    )


def not_one_bit(name: str, width: int, pin: str, cure: str) -> TlcemuError:
    return TlcemuError(f"{name} has {width} bits, and {pin} is one pin. {cure}")


def _tie(pin: Pin, level: int | str) -> int:
    if pin.is_output:
        raise TlcemuError(f"{pin.name} is an output of the chip, and cannot be tied. Leave it out")
    if level not in _TIES:
        raise TlcemuError(f"{pin.name} can be tied to 0 or 1, not {level!r}. Give one of those")
    return _TIES[level]


def _cures(part: Part, missing: Mapping[str, str | None]) -> str:
    example = {pin: likely or "NAME" for pin, likely in missing.items()}
    cures = [f"Name {'it' if len(missing) == 1 else 'them'}: pins={example}"]
    if not any(missing.values()) or len(missing) > 2:
        cures.append("or give the pins' prefix")
    for pin in missing:
        if part.pin(pin).role in (Role.BLANKING, Role.MODE):
            cures.append(f"or tie {pin} low: ties={{'{pin}': 0}}")
        elif part.pin(pin).is_output:
            cures.append(f"or leave {pin} open: pins={{'{pin}': None}}")
    return ", ".join(cures)


def _listed(names: Iterable[str]) -> str:
    return listed([printable(name) for name in sorted(names)] or ["none"], 24)
