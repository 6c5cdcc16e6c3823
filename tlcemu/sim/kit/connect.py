"""Connects a chain, or the chains and rows of a display, to a design."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from tlcemu.chips import get_part
from tlcemu.circuit.wiring import Wire, Wiring, pins_and_ties
from tlcemu.decode.names import Likeness, suggested_pins
from tlcemu.display import Display, get_display
from tlcemu.errors import TlcemuError, printable
from tlcemu.files import StrPath
from tlcemu.parts import Part, Register, Role, check_chain
from tlcemu.units import listed

_BIT = re.compile(r"(.+)\[(-?\d+)\]")
_SYSTEM_CLOCK = re.compile(r"(\w+_)?clock(_\w+)?", re.IGNORECASE)

ChipNames = str | Part | Sequence[str | Part]


class DesignSignals(NamedTuple):
    name: str
    indices: Mapping[str, Sequence[int]]
    """For each signal the indices of its bits, or none if it is a single bit."""

    def bits(self) -> Iterator[str]:
        for name, indices in self.indices.items():
            yield from [f"{name}[{index}]" for index in indices] or [name]


class Circuit(NamedTuple):
    """All that is attached to a design."""

    wirings: tuple[Wiring, ...]
    """A display's chains, or else the stretches of identical chips that make up one chain."""
    signals: Mapping[str, object]
    """The design's signals, each as the user gave it or by its name. The key is usually a pin."""
    display: Display | None = None

    @property
    def is_mixed(self) -> bool:
        """Whether each wiring takes its serial data from the one before it."""
        return self.display is None and len(self.wirings) > 1

    @property
    def lengths_are_known(self) -> bool:
        """A display may leave the lengths of its chains to the traffic."""
        return self.display is None or all(chain.chips for chain in self.display.chains)

    def with_lengths(self, lengths: Sequence[int]) -> "Circuit":
        assert self.display
        wirings = [replace(each, chain=n) for each, n in zip(self.wirings, lengths, strict=True)]
        chains = [
            chain._replace(chips=n) for chain, n in zip(self.display.chains, lengths, strict=True)
        ]
        return Circuit(tuple(wirings), self.signals, replace(self.display, chains=tuple(chains)))

    @property
    def outputs(self) -> dict[str, tuple[int, str]]:
        """The signals that the chips drive, each with the index of its wiring and its pin."""
        return {
            wiring.wires[pin].signal: (index, pin)
            for index, wiring in enumerate(self.wirings)
            for pin in wiring.outputs
        }

    def registers(self, name: str | None) -> list[Register | None]:
        """Each wiring's register of this name, or its first. In a mixed chain, some may lack it."""
        found = [
            next((each for each in wiring.part.registers if name in (None, each.name)), None)
            for wiring in self.wirings
        ]
        if name is not None and not any(found):
            self.wirings[0].part.register(name)  # This raises, and lists the registers.
        return found

    def locate(self, chip: int) -> tuple[int, int]:
        """The index of the wiring that holds a chip, and the chip's number within it."""
        index = 0
        while chip >= self.wirings[index].chain:
            chip -= self.wirings[index].chain
            index += 1
        return index, chip


def connect(
    design: DesignSignals,
    chip: ChipNames,
    chain: int | None,
    prefix: str,
    pins: Mapping[str, object] | None,
    ties: Mapping[str, int | str] | None,
    display: StrPath | Display | None,
) -> Circuit:
    if display is not None:
        if not isinstance(chip, str | Part):
            raise TlcemuError("a display has chips of one kind. Give one name, and not a list")
        part = get_part(chip)
        return _display_circuit(display, part, chain, design, prefix, pins or {}, ties or {})
    stretches = _stretches(chip, check_chain(1 if chain is None else chain))
    (first,), signals, _ = match_pins(
        stretches[0][0], design.name, design.indices, prefix, pins, ties
    )
    wirings = []
    for count, (part, length) in enumerate(stretches, 1):
        same = _same_pins(part, first.part)
        inner = {pin.name for pin in part.serial_outputs if count < len(stretches)}
        wires = {pin: Wire(key) for pin, key in same.items() if key in signals and pin not in inner}
        tied = {pin: first.ties[key] for pin, key in same.items() if key in first.ties}
        wirings.append(Wiring(part, length, wires, tied, first.assumed))
    return Circuit(tuple(wirings), signals)


def _stretches(chip: ChipNames, chain: int) -> list[tuple[Part, int]]:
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
    display = _get_display(given, part, [*found, *lines], chain)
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
    if len(display.chains) > 1 or display.delays_data(part):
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
    (shared,), signals, _ = match_pins(
        part, design.name, design.indices, prefix, pins, ties, skipped, synonyms
    )
    wirings = tuple(
        replace(
            shared,
            chain=each.chips or 1,
            wires={**shared.wires, **{pin: Wire(name) for pin, name in each.pins.items()}},
        )
        for each in display.chains
    )
    # The chips' own outputs are driven, and so are not among the signals that are checked.
    inputs = [
        each._replace(pins={p: name for p, name in each.pins.items() if not part.pin(p).is_output})
        for each in display.chains
    ]
    return Circuit(wirings, {**signals, **own}, replace(display, chains=tuple(inputs)))


def _get_display(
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


def match_pins(
    part: Part,
    design: str,
    names: Iterable[str],
    prefix: str = "",
    pins: Mapping[str, object] | None = None,
    ties: Mapping[str, int | str] | None = None,
    skipped: Collection[str] = (),
    synonyms: Mapping[str, Sequence[str]] | None = None,
) -> Circuit:
    """Finds each pin among `names` as the prefix and then its port name, name or a synonym.

    Returns a circuit of one chip. Nothing is guessed: a likely signal is only suggested.
    Outputs and mode pins may be absent.
    """
    names = sorted(names)
    given, tied = pins_and_ties(part, pins, ties)
    signals = {pin: signal for pin, signal in given.items() if signal is not None}
    wanted = [pin for pin in part.pins if pin.name not in {*signals, *tied, *skipped}]
    wanted = [pin for pin in wanted if pin.name not in given or not pin.is_output]
    for pin in wanted:
        known_as = (pin.port, pin.name, *(synonyms or {}).get(pin.name, ()))
        spellings = [(prefix + spelling).lower() for spelling in known_as]
        found = [name for spelling in spellings for name in names if name.lower() == spelling]
        if found:
            signals[pin.name] = found[0]

    used = {signal.removeprefix("~") for signal in signals.values() if isinstance(signal, str)}
    unused = [
        name for name in names if name.lower().startswith(prefix.lower()) and name not in used
    ]
    missing, doubt = {}, ""
    for pin in wanted:
        fits = {name: suggested_pins(name[len(prefix) :], part).get(pin.name) for name in unused}
        # A name with more around it, such as flash_sdo, may well belong to another chip.
        candidates = [name for name, fit in fits.items() if fit and fit is not Likeness.AFFIXED]
        if pin.name in signals:
            candidates = [name for name in candidates if not _SYSTEM_CLOCK.fullmatch(name)]
        candidate = next(iter(candidates), None)
        if pin.name not in signals and (candidate or not (pin.is_output or pin.role is Role.MODE)):
            missing[pin.name] = candidate or next((name for name in fits if fits[name]), None)
        elif str(signals.get(pin.name)).lower() == "clk" and candidate:
            missing[pin.name] = candidate
            doubt = f" (clk may be its own clock, since there is also {candidate})"
    if missing:
        raise TlcemuError(
            f"{design} has no signal for the {part.title}'s {listed(list(missing), 9)}{doubt}. "
            f"Its signals are {_listed(names)}. {_cures(part, missing)}"
        )
    assumed = {pin.name: 0 for pin in wanted if pin.role is Role.MODE and pin.name not in signals}
    wires = {pin: Wire(pin) for pin in signals}
    return Circuit((Wiring(part, 1, wires, tied | assumed, frozenset(assumed)),), signals)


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


def not_one_bit(name: str, width: int, pin: str, cure: str) -> TlcemuError:
    return TlcemuError(f"{name} has {width} bits, and {pin} is one pin. {cure}")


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
