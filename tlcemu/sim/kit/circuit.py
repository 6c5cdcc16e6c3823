"""What is attached to a design: which chips, and which signal goes to each of their pins."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from tlcemu.chips import get_part
from tlcemu.display import Display
from tlcemu.errors import TlcemuError
from tlcemu.parts import Part, Register, Role, check_chain
from tlcemu.sim.kit.pin_names import match_pins

ChipNames = str | Part | Sequence[str | Part]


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
