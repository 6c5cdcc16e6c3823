"""Reads a display from its TOML file. docs/reference/displays.md describes the format."""

import re
from collections.abc import Sequence
from pathlib import Path

from tlcemu.display.description import (
    COLOURS,
    LAST,
    MAX_CHAINS,
    MAX_LEDS,
    MAX_PIXELS,
    MAX_ROWS,
    ChainWiring,
    Display,
    LedGroup,
    Ranges,
    RowRegister,
    Rows,
    display_error,
    expanded,
)
from tlcemu.display.digits import SEGMENTS
from tlcemu.errors import TlcemuError
from tlcemu.files import StrPath
from tlcemu.parts import MAX_CHAIN, Part
from tlcemu.toml_table import TomlTable, read_toml, shown

_KEYS = ("pins", "chain", "rows", "leds", "digits")
_SELECTORS = ("address", "lines", "channels", "outputs")
_ROW_KEYS = (*_SELECTORS, "chain", "count", "active", "enable", "step", "74hc595", "74HC595")
_REGISTER_INPUTS = ("data", "clock", "latch", "oe", "clear")
_LED_KEYS = ("chain", "channels", "colour", "color", "x", "y", "width")
_RANGE = re.compile(r"\s*([0-9]{1,6}|last)\s*(?:(?:[-\u2013]|\.\.|to)\s*([0-9]{1,6}|last)\s*)?")


def read_display(path: StrPath, part: Part) -> Display:
    try:
        top = read_toml(Path(path), _KEYS, "Give hub75 or the path of a TOML file")
        shared = _pins(top, part)
        chains = _chains(top, part, shared)
        if len(chains) == 1:
            shared, chains = {**shared, **chains[0].pins}, (chains[0]._replace(pins={}),)
        rows = _rows(top.table("rows", _ROW_KEYS), chains, part) if "rows" in top.values else None
        leds = tuple(_leds(table, chains) for table in top.tables("leds", _LED_KEYS))
        digit_tables = top.tables("digits", (*_LED_KEYS, "segments"))
        leds += tuple(_digits(table, chains) for table in digit_tables)
        if not leds:
            raise top.error(
                "leds", "is missing. Add a [[leds]] table, or [[digits]], to place the channels"
            )
    except TlcemuError as error:
        raise display_error(path, str(error)) from None
    return Display(Path(path).name, chains, leds, rows, shared)


def _pins(parent: TomlTable, part: Part) -> dict[str, str]:
    table, pins = parent.table("pins", None), {}
    for name in table.values:
        try:
            pin = part.pin(name).name
        except TlcemuError:
            known = ", ".join(pin.name for pin in part.pins)
            raise table.error(name, f"is no pin of a {part.title}. Use one of {known}") from None
        if pin in pins:
            raise table.error(name, "is given twice. Keep one")
        pins[pin] = table.text(name) or ""
    return pins


def _chains(top: TomlTable, part: Part, shared: dict[str, str]) -> tuple[ChainWiring, ...]:
    tables = list(top.tables("chain", ("name", "pins", "chips")))
    if len(tables) > MAX_CHAINS:
        raise top.error("chain", f"is given {len(tables)} times. The limit is {MAX_CHAINS}")
    outputs, data = {pin.name for pin in part.pins if pin.is_output}, part.serial_ports[0].data
    if len(tables) > 1 and (pin := min(outputs & shared.keys(), default=None)):
        raise top.error(f"pins.{pin}", "is an output, which chains cannot share. Move it to one")
    chains: list[ChainWiring] = []
    for table in tables:
        pins = _pins(table, part)
        name = table.text("name") or next(iter(pins.values()), "1")
        inputs = pins.keys() - outputs
        if both := pins.keys() & shared.keys():
            raise table.error(f"pins.{min(both)}", "is also in [pins]. Keep one")
        if len(tables) > 1 and not inputs:
            raise table.error("pins", f'has no input. Name its own, as in pins.{data} = "D2"')
        if chains and (odd := inputs ^ (chains[0].pins.keys() - outputs)):
            raise table.error("pins", f"differs from the first chain's. Give each its {min(odd)}")
        if name in (chain.name for chain in chains):
            raise table.error("name", f"is {shown(name)} again. Give each chain its own name")
        chains.append(ChainWiring(name, pins, table.number("chips", 1, MAX_CHAIN)))
    return tuple(chains) or (ChainWiring("1", {}),)


def _chain_index(table: TomlTable, chains: Sequence[ChainWiring]) -> int:
    names, name = [chain.name for chain in chains], table.text("chain")
    if name in names or (name is None and len(names) == 1):
        return names.index(name) if name else 0
    raise table.wrong("chain", f"Name one of {', '.join(name[:30] for name in names)}")


def _rows(table: TomlTable, chains: Sequence[ChainWiring], part: Part) -> Rows:
    given = [key for key in _SELECTORS if key in table.values]
    if len(given) != 1:
        raise TlcemuError(f"rows needs exactly one of {', '.join(_SELECTORS)}. Give one")
    (selector,) = given
    signals: tuple[str, ...] = ()
    numbers, chain, register = list[int](), 0, None
    register_key = "74HC595" if "74HC595" in table.values else "74hc595"
    if selector in ("channels", "outputs"):
        ranges = _ranges(table, selector) or ()
        if any(LAST in run for run in ranges):
            raise table.wrong(selector, "Give numbers here, not last")
        numbers = expanded(ranges, LAST)
        if selector == "outputs":
            settings = table.table(register_key, (*_REGISTER_INPUTS, "position", "chips"))
            register = _register(settings, max(numbers), part)
        # A register with a data signal of its own belongs to no chain.
        if (
            not register
            or register.position != "beside"
            or register.inputs["data"] not in register.signals
        ):
            chain = _chain_index(table, chains)
    elif "chain" in table.values:
        raise table.error("chain", "is only for rows that channels or outputs select. Leave it out")
    else:
        signals = table.texts(selector)
    if register_key in table.values and not register:
        raise table.error(register_key, 'needs the outputs that select rows, as in outputs = "0-7"')
    selectors: Sequence[object] = signals or numbers
    if len(set(selectors)) < len(selectors):
        raise table.error(selector, "has an entry twice. List each once")
    count = 1 << len(signals) if selector == "address" else len(selectors)
    if count > MAX_ROWS:
        raise table.error(selector, f"selects more rows than the limit of {MAX_ROWS}. List fewer")
    # A channel that is on pulls its pin low.
    active = table.choice("active", ("high", "low"), "low" if selector == "channels" else "high")
    step = table.values.get("step", [0, 1])
    is_pair = isinstance(step, list) and [type(n) for n in step] == [int, int]
    if not is_pair or not 0 < max(map(abs, step)) <= MAX_PIXELS:
        raise table.wrong("step", "Give the x and y from one row to the next, as in [0, 1]")
    return Rows(
        count=table.number("count", 1, count) or count,
        signals=signals,
        is_address=selector == "address",
        channels=() if register else tuple(numbers),
        outputs=tuple(numbers) if register else (),
        register=register,
        chain=chain,
        active=int(active == "high"),
        enable=table.text("enable"),
        step=(step[0], step[1]) if "step" in table.values else None,
    )


def _register(table: TomlTable, highest: int, part: Part) -> RowRegister:
    if not table.values:
        raise TlcemuError(
            "rows.outputs needs a [rows.74hc595] table. Give it the register's own data, clock or "
            'latch, or a position of "before" or "after" in the chips\' chain'
        )
    port, pins = part.serial_ports[0], {pin.name for pin in part.inputs}
    position = table.choice("position", ("before", "after", "beside"), "beside")
    inputs = {"data": port.output if position == "after" else port.data}
    inputs |= {"clock": port.clock, "latch": port.latch}
    given = {role: name for role in _REGISTER_INPUTS if (name := table.text(role))}
    if position == "after" and given.pop("data", port.output) != port.output:
        raise table.error("data", f"is the chips' {port.output} in this position. Leave it out")
    fewest = highest // 8 + 1
    return RowRegister(
        bits=8 * (table.number("chips", fewest, MAX_CHAIN) or fewest),
        position=position,
        inputs=inputs | given,
        signals=tuple(dict.fromkeys(name for name in given.values() if name not in pins)),
    )


def _digits(table: TomlTable, chains: Sequence[ChainWiring]) -> LedGroup:
    written = " ".join(table.texts("segments")).lower() or "abcdefg."
    segments = re.sub(r"[\s,]", "", written.replace("dp", "."))
    used = segments.replace("-", "")
    if not used or not set(used) <= SEGMENTS.keys() or len(set(used)) < len(used):
        cure = 'Give each channel of a digit one of a to g, "." or ":", or "-" for none: "abcdefg."'
        raise table.wrong("segments", cure)
    group = _leds(table, chains, "red")
    if len(group.colours) > 1:
        raise table.error("colour", "is a list, but a digit has one colour. Keep one")
    return group._replace(segments=segments, x=group.x if "x" in table.values else None)


def _leds(table: TomlTable, chains: Sequence[ChainWiring], default: str = "white") -> LedGroup:
    if {"colour", "color"} <= table.values.keys():
        raise table.error("color", "repeats colour. Keep one")
    key = "color" if "color" in table.values else "colour"
    colours = tuple(colour.lower() for colour in table.texts(key)) or (default,)
    if not set(colours) <= COLOURS.keys() or set(colours) == {"none"}:
        cure = f'Use {", ".join(COLOURS)}, or a list such as ["red", "green", "blue"]'
        raise table.wrong(key, cure)
    components = [component for colour in colours for component in COLOURS[colour]]
    if len(set(components)) < len(components):
        raise table.wrong(key, "A pixel has one red, one green and one blue. List each once")
    return LedGroup(
        key=table.key("{}"),
        chain=_chain_index(table, chains),
        channels=_ranges(table, "channels"),
        colours=colours,
        x=table.number("x", 0, MAX_PIXELS) or 0,
        y=table.number("y", 0, MAX_PIXELS) or 0,
        width=table.number("width", 1, MAX_PIXELS),
    )


def _ranges(table: TomlTable, name: str) -> Ranges | None:
    """Channels, written as `3`, `"0-7"`, `"last-8, 0-7"` or a list of those."""
    runs, size = [], 0
    for value in table.entries(name):
        for text in str(value).lower().split(",") if type(value) in (int, str) else [""]:
            if not (match := _RANGE.fullmatch(text)):
                raise table.wrong(name, 'Write channels as in "0-7", "7-0, 8-last" or [3, 1, 2]')
            ends = [LAST if end == "last" else int(end) for end in match.groups(match[1])]
            runs.append((ends[0], ends[1]))
            if (size := size + abs(ends[1] - ends[0]) + 1) > MAX_LEDS:
                raise table.error(name, f"has over {MAX_LEDS:,} channels. List fewer")
    return tuple(runs) or None
