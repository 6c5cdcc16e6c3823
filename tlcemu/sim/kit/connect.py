"""Connects a chain, or the chains and rows of a display, to a design."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from tlcemu.chips import get_part
from tlcemu.display import Display, get_display
from tlcemu.errors import TlcemuError
from tlcemu.files import StrPath
from tlcemu.parts import Part, check_chain
from tlcemu.sim.kit.circuit import ChipGroup, ChipNames, Circuit, DesignSignals, chain_circuit
from tlcemu.sim.kit.pin_names import match_pins, parse_signal
from tlcemu.units import listed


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
