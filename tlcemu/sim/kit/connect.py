"""Connects a chain, or the chains and rows of a display, to a design."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from tlcemu.chips import get_part
from tlcemu.decode.names import Likeness, suggested_pins
from tlcemu.display import Display, get_display
from tlcemu.errors import TlcemuError, printable
from tlcemu.files import StrPath
from tlcemu.parts import Part, Pin, Register, Role, check_chain
from tlcemu.units import listed

_TIES = {0: 0, 1: 1, "low": 0, "high": 1}
_BIT = re.compile(r"(.+)\[(-?\d+)\]")
_SYSTEM_CLOCK = re.compile(r"(\w+_)?clock(_\w+)?", re.IGNORECASE)

ChipNames = str | Part | Sequence[str | Part]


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


class DesignSignals(NamedTuple):
    name: str
    indices: Mapping[str, Sequence[int]]
    """For each signal the indices of its bits, or none if it is a single bit."""

    def bits(self) -> Iterator[str]:
        for name, indices in self.indices.items():
            yield from [f"{name}[{index}]" for index in indices] or [name]


class ChipGroup(NamedTuple):
    """Identical chips in a row: a whole chain, or one stretch of a chain of mixed chips."""

    part: Part
    length: int
    signals: Mapping[str, str]
    """For each connected pin, its key in the circuit's `signals` or `ties`."""
    follows: bool = False
    """True if its serial inputs come from the group before it."""


class Circuit(NamedTuple):
    groups: tuple[ChipGroup, ...]
    signals: Mapping[str, object]
    """The design's signals, each as the user gave it or by its name. The key is usually a pin."""
    ties: Mapping[str, int]
    assumed: frozenset[str]
    """The pins in `ties` that the user did not tie."""
    display: Display | None = None
    """If there is one, each group is one of its chains."""

    @property
    def lengths_are_known(self) -> bool:
        """A display may leave the lengths of its chains to the traffic."""
        return self.display is None or all(chain.chips for chain in self.display.chains)

    def with_lengths(self, lengths: Sequence[int]) -> "Circuit":
        assert self.display
        groups = [group._replace(length=n) for group, n in zip(self.groups, lengths, strict=True)]
        chains = [
            chain._replace(chips=n) for chain, n in zip(self.display.chains, lengths, strict=True)
        ]
        display = replace(self.display, chains=tuple(chains))
        return self._replace(groups=tuple(groups), display=display)

    @property
    def outputs(self) -> dict[str, tuple[int, str]]:
        """The signals that the chips drive, each with the index of its group and its pin."""
        return {
            key: (index, pin)
            for index, group in enumerate(self.groups)
            for pin, key in group.signals.items()
            if group.part.pin(pin).is_output
        }

    def registers(self, name: str | None) -> list[Register | None]:
        """Each group's register of this name, or its first. In a mixed chain, some may lack it."""
        found = [
            next((each for each in group.part.registers if name in (None, each.name)), None)
            for group in self.groups
        ]
        if name is not None and not any(found):
            self.groups[0].part.register(name)  # This raises, and lists the registers.
        return found

    def locate(self, chip: int) -> tuple[int, int]:
        """The index of the group that holds a chip, and the chip's number within it."""
        index = 0
        while chip >= self.groups[index].length:
            chip -= self.groups[index].length
            index += 1
        return index, chip


def chain_circuit(
    chip: ChipNames,
    chain: int,
    design: DesignSignals,
    prefix: str,
    pins: Mapping[str, object],
    ties: Mapping[str, int | str],
) -> Circuit:
    """Connects one chain of chips to a design."""
    rows = _rows(chip, check_chain(chain))
    first = rows[0][0]
    signals, tied, assumed = match_pins(first, design.name, design.indices, prefix, pins, ties)
    groups = []
    for index, (part, length) in enumerate(rows):
        keys = {pin: key for pin, key in _same_pins(part, first).items() if key in signals | tied}
        if index < len(rows) - 1:
            keys = {p: key for p, key in keys.items() if part.pin(p).role is not Role.SERIAL_OUT}
        groups.append(ChipGroup(part, length, keys, follows=index > 0))
    return Circuit(tuple(groups), signals, tied, assumed)


def _rows(chip: ChipNames, chain: int) -> list[tuple[Part, int]]:
    if isinstance(chip, str) or not isinstance(chip, Sequence):
        return [(get_part(chip), chain)]
    if not chip:
        raise TlcemuError("the list of chips is empty. Name each chip, the nearest one first")
    if chain not in (1, len(chip)):
        raise TlcemuError(f"the list has {len(chip)} chips, and chain is {chain}. Leave chain out")
    check_chain(len(chip))
    return [(part, len(list(same))) for part, same in groupby(map(get_part, chip))]


def _same_pins(part: Part, first: Part) -> dict[str, str]:
    """For each pin of `part`, the pin of the chain's first chip that does the same job."""

    def in_order(part: Part) -> list[str]:
        serial = [pin for port in part.serial_ports for pin in port.pins]
        return [*serial, *(pin.name for pin in part.pins if pin.name not in serial)]

    if (len(part.pins), len(part.serial_ports)) != (len(first.pins), len(first.serial_ports)):
        raise TlcemuError(
            f"a {first.title} and a {part.title} have different pins, so one list cannot hold "
            "both. Attach each in a call of its own, and join them with a net in the design"
        )
    return dict(zip(in_order(part), in_order(first), strict=True))


def connect(
    design: DesignSignals,
    chip: ChipNames,
    chain: int | None,
    prefix: str,
    pins: Mapping[str, object] | None,
    ties: Mapping[str, int | str] | None,
    display: StrPath | Display | None,
) -> Circuit:
    if display is None:
        return chain_circuit(
            chip, 1 if chain is None else chain, design, prefix, pins or {}, ties or {}
        )
    if not isinstance(chip, str | Part):
        raise TlcemuError("a display has chips of one kind. Give one name, and not a list")
    return _display_circuit(display, get_part(chip), chain, design, prefix, pins or {}, ties or {})


def _display_circuit(
    given: StrPath | Display,
    part: Part,
    chain: int | None,
    design: DesignSignals,
    prefix: str,
    pins: Mapping[str, object],
    ties: Mapping[str, int | str],
) -> Circuit:
    """`pins` may also name the display's own lines, such as R1 or A."""
    chip_pins = {name.lower() for pin in part.pins for name in (pin.name, pin.port)}
    lines = {name: signal for name, signal in pins.items() if name.lower() not in chip_pins}
    pins = {part.pin(name).name: signal for name, signal in pins.items() if name not in lines}
    start = len(prefix)
    found = {bit[start:]: bit for bit in design.bits() if bit.lower().startswith(prefix.lower())}
    display = _described(given, part, [*found, *lines], chain)
    if unused := lines.keys() - set(display.signals):
        raise TlcemuError(
            f"{min(unused)!r} is no pin of a {part.title}, and no line of the display. "
            f"Its lines are {listed(list(display.signals) or ['none'], 24)}"
        )
    chosen = {*pins, *(part.pin(name).name for name in ties)}
    if both := display.own_pins & chosen:
        raise display.error(
            f"gives each chain its own {min(both)}.", "Leave it out of pins and ties"
        )

    def signal_for(name: str) -> object:
        signal = lines.get(name, found.get(name, name))
        if isinstance(signal, str):
            parse_signal(signal, design.name, design.indices, display.key_of(name))
        return signal

    own = {name: signal_for(name) for name in display.signals}
    pins |= {pin: signal_for(name) for pin, name in display.pins.items() if pin not in chosen}
    skipped = set(display.own_pins)
    if len(display.chains) > 1:
        skipped |= {pin.name for pin in part.serial_outputs}
    synonyms: Mapping[str, Sequence[str]] = {}
    if display.name == "hub75":
        port = part.serial_ports[0]
        synonyms = {
            port.clock: ("clk", "sclk"),
            port.latch: ("lat", "latch", "stb", "le"),
            part.blanking.name: ("oe", "oe_n", "blank"),
        }
        if not lines:
            prefix += re.sub(r"(?i)(r|red)_?[01]($|[\W_].*)", "", display.chains[0].pins[port.data])
    shared, tied, assumed = match_pins(
        part, design.name, design.indices, prefix, pins, ties, skipped, synonyms
    )
    groups = tuple(
        ChipGroup(part, each.chips or 1, {**{pin: pin for pin in (*shared, *tied)}, **each.pins})
        for each in display.chains
    )
    # The chips' own outputs are driven, and so are not among the signals that are checked.
    inputs = [
        each._replace(pins={p: name for p, name in each.pins.items() if not part.pin(p).is_output})
        for each in display.chains
    ]
    return Circuit(groups, shared | own, tied, assumed, replace(display, chains=tuple(inputs)))


def _described(
    given: StrPath | Display, part: Part, names: list[str], chain: int | None
) -> Display:
    try:
        display = get_display(given, part, names)
    except TlcemuError as error:
        if str(given).lower() != "hub75":
            raise
        raise TlcemuError(f"{error}, or in pins={{'R1': 'NAME', 'A': 'NAME', ...}}") from None
    if chain is None:
        return display
    for each in display.chains:
        if each.chips not in (None, check_chain(chain)):
            raise display.error("chain.chips", f"is {each.chips}, not {chain}. Leave chain out")
    return replace(display, chains=tuple(each._replace(chips=chain) for each in display.chains))
