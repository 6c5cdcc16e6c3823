"""The built-in display: a HUB75 panel, whose lines are found by their names."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from tlcemu.display.description import LAST, ChainWiring, Display, LedGroup, Rows, display_error
from tlcemu.parts import Part
from tlcemu.trace import Wave
from tlcemu.units import listed

_LINES = ("R1", "G1", "B1", "R2", "G2", "B2")
_ADDRESS = "ABCDEFGH"
_USUAL_LINES = 5
"""Further address lines count only if they are used, since a bus may be wider than the panel's."""
_COLOURS = ("red", "green", "blue")
_COLOUR_LINE = re.compile(r"(|.*[\W_])(r|g|b|red|green|blue)_?([012])(|[\W_].*)", re.I)
_BUS = r"(?:a|addr|address|row|row_?addr|row_?sel|sel|line)"


def hub75(part: Part, signals: Sequence[str]) -> Display:
    """The names may have a common prefix or suffix, as in `tb.hub75_r1`."""
    prefix, suffix, lines = _colour_lines(signals)
    address = _address_lines(signals, prefix, suffix)
    rows = Rows(1 << len(address), address, is_address=True)
    data = part.serial_ports[0].data
    chains = tuple(
        ChainWiring(name, {data: signal}) for name, signal in zip(_LINES, lines, strict=True)
    )
    # The first bit that is shifted in ends up in the last channel (G1), and is column 0.
    leds = tuple(
        LedGroup("its width", n, ((LAST, 0),), (_COLOURS[n % 3],), y=n // 3 * rows.count)
        for n in range(len(chains))
    )
    return Display("hub75", chains, leds, rows if address else None)


def without_idle_lines(display: Display, waves: Mapping[str, Wave]) -> Display:
    """The panel without its highest address lines beyond E, as long as they are never high."""
    rows = display.rows
    while rows and display.name == "hub75" and len(rows.signals) > _USUAL_LINES:
        if rows.signals[-1] not in waves or 1 in waves[rows.signals[-1]].levels:
            break
        rows = replace(rows, count=rows.count // 2, signals=rows.signals[:-1])
        leds = tuple(group._replace(y=group.y // 2) for group in display.leds)
        display = replace(display, rows=rows, leds=leds)
    return display


def _colour_lines(signals: Sequence[str]) -> tuple[str, str, list[str]]:
    """The prefix and suffix of the six names, and the names. Some panels count from R0."""
    groups: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    for signal in signals:
        if match := _COLOUR_LINE.fullmatch(signal):
            groups[match[1], match[4]][match[2][0].upper() + match[3]] = signal
    whole = [
        (prefix, suffix, [found[line] for line in lines])
        for (prefix, suffix), found in groups.items()
        for lines in [_LINES if "R2" in found else ("R0", "G0", "B0", *_LINES[:3])]
        if found.keys() >= set(lines)
    ]
    # A simulation has the same wires again inside each module.
    top = min((prefix.count(".") for prefix, _, _ in whole), default=0)
    whole = [group for group in whole if group[0].count(".") == top]
    if len(whole) == 1:
        return whole[0]
    if whole:
        problem = f"{listed([lines[0] for _, _, lines in whole])} could each be R1"
    else:
        best = max(groups.values(), key=len, default={})
        problem = f"no signal is named {listed([line for line in _LINES if line not in best])}"
        problem += f". The signals are {listed(list(signals), 20)}" if signals else ""
    raise display_error("hub75", f"{problem}. Rename them, or name them in a display file")


def _address_lines(signals: Sequence[str], prefix: str, suffix: str) -> tuple[str, ...]:
    """A, B, C and so on, or the bits of a bus with a name such as `addr`."""
    scope = prefix[: prefix.rfind(".") + 1]
    for start in dict.fromkeys([prefix, scope]):
        before, after = re.escape(start), f"(?:{re.escape(suffix)})?"
        for form in (rf"(?:{_BUS}_?)?([a-h]){after}", rf"{_BUS}{after}[\[_]?([0-7])\]?{after}"):
            found = {
                _ADDRESS[int(match[1])] if match[1].isdigit() else match[1].upper(): signal
                for signal in signals
                if (match := re.fullmatch(before + form, signal, re.I))
            }
            # A signal that is merely named G or H is no address line.
            found = {k: v for k, v in found.items() if k < "G" or chr(ord(k) - 1) in found}
            if gaps := [line for line in _ADDRESS[: len(found)] if line not in found]:
                raise display_error(
                    "hub75",
                    f"there is an address line {found[max(found)]} but no {gaps[0]}. "
                    "Record it, or name the address lines in a display file",
                )
            if found:
                _refuse_rivals(found["A"], signals, start)
                return tuple(found[line] for line in sorted(found))
    return ()


def _refuse_rivals(line_a: str, signals: Sequence[str], start: str) -> None:
    """A design has other addresses too, such as that of its frame buffer."""
    bit = re.compile(rf"({re.escape(start)}(?:{_BUS}|\w+_(?:addr|address|row)))\[(\d+)\]", re.I)
    widths = Counter(match[1] for match in map(bit.fullmatch, signals) if match)
    chosen = line_a.removesuffix("[0]")
    rivals = [bus for bus, width in widths.items() if bus != chosen and width <= _USUAL_LINES]
    if chosen in widths and rivals:
        raise display_error(
            "hub75",
            f"{listed([chosen, *rivals])} could each be the row address. "
            "Name its lines in a display file",
        )
