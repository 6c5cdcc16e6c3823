"""How to wire a board in place of a chip, and a 5 V Arduino to it: a table and a picture."""

from collections.abc import Iterator
from itertools import count
from textwrap import wrap
from typing import Any, NamedTuple

from tlcemu.boards.pinmap import Board, HeaderPin, PinHeader
from tlcemu.boards.protocol import MemoryLayout
from tlcemu.errors import printable
from tlcemu.parts import Part
from tlcemu.templating import templates

CAUTIONS = (
    "Flash the board before you wire it: an image that is already in it may drive any pin.",
    "3.3 V only: a 5 V controller needs a level shifter, or it will damage the FPGA.",
    "No constant current: give each LED a resistor from 3.3 V, and draw a few mA at most.",
    "On a PCB, the chip's OUT pads carry the LED supply. Never connect them to the board.",
    "Join the board's GND to the controller's.",
    "No board was tried: this comes from the pin map alone.",
)
_LINK_REMARKS = {"rx": "from a serial adapter's TX", "tx": "to a serial adapter's RX"}
_PITCH, _COLUMN, _TOP = 30, 440, 118

DOWN_SHIFTER = "74LVC245"
"""Its inputs take 5 V, and it runs on 3.3 V."""
UP_SHIFTER = "74AHCT125"
"""It runs on 5 V, and takes 3.3 V for high. An ATmega would need 3 V, with no margin."""
RESISTOR = "10 kΩ"

_SHIFTER_NOTES = (
    f"{DOWN_SHIFTER}: pins 20 (VCC) and 1 (DIR) to the board's 3.3 V. Pins 10 (GND), 19 (OE) and "
    "the unused inputs among pins 2 to 9 to GND.",
    f"{UP_SHIFTER}: pin 14 (VCC) to the Arduino's 5 V. Pin 7 (GND), the enables on pins 1, 4, 10 "
    "and 13, and the unused inputs among pins 2, 5, 9 and 12 to GND.",
    "Put 100 nF across each shifter's supply, and join all grounds. The Arduino's pins are a "
    "suggestion that suits hardware SPI on an Uno.",
)
_GATES = ((2, 3), (5, 6), (9, 8), (12, 11))
"""The input and the output of each buffer of the 74AHCT125."""


class Connection(NamedTuple):
    pin: str
    package_pin: int | str
    site: HeaderPin
    kind: str
    """`input`, `output`, `link` or `channel`."""
    remark: str


def connections(part: Part, board: Board) -> list[Connection]:
    """The logic pins, the link's, and then the channels that have a pin."""
    sites = board.sites(part)
    pulls = {None: "", 0: f", add {RESISTOR} to GND", 1: ", pulled up"}
    pull_up = f"{RESISTOR} to 3.3 V"
    return [
        *(
            Connection(p.name, p.number, sites[p.name], "input", f"input{pulls[p.pull]}")
            for p in part.inputs
        ),
        *(
            Connection(p.name, p.number, sites[p.name], "output", "output")
            for p in part.serial_outputs
        ),
        *(
            Connection(p.name, p.number, sites[p.name], "output", f"open drain, add {pull_up}")
            for p in part.error_outputs
        ),
        *(
            Connection(f"link {name.upper()}", "", site, "link", f"link, {_LINK_REMARKS[name]}")
            for name, site in board.link_sites.items()
        ),
        *(
            Connection(f"OUT{n}", part.out_numbers[n], sites[f"OUT{n}"], "channel", "open drain")
            for n in board.channels(part)
        ),
    ]


def missing_pins(part: Part, board: Board) -> list[str]:
    """A sentence about the channels that have no pin, if there are any."""
    names = [f"OUT{n}" for n in range(part.channels) if n not in board.channels(part)]
    if not names:
        return []
    has, it = ("has", "It is") if len(names) == 1 else ("have", "They are")
    seen = "" if board.no_link else ", and `tlcemu board watch` shows all LEDs"
    return [
        f"{', '.join(names)} {has} no pin, because the headers have too few. "
        f"{it} still emulated{seen}."
    ]


def notes(layout: MemoryLayout, board: Board) -> list[str]:
    """The notes that apply to this chip on this board."""
    part = layout.part
    lines = [
        f"Add {RESISTOR} from {pin.name} to GND: the chip pulls it down, and an iCE40 cannot."
        for pin in part.inputs
        if pin.pull == 0
    ]
    if layout.chain > 1:
        outputs = " and ".join(pin.name for pin in part.serial_outputs)
        lines.append(
            f"The pins have {outputs} of chip {layout.chain - 1}, "
            f"and the channels of chip {layout.outputs_of}."
        )
    used = {signal.site.header for signal in connections(part, board)}
    lines += [each.note for each in board.headers.values() if each.note and each.name in used]
    return [*lines, *board.notes]


def table(part: Part, board: Board) -> str:
    """In Markdown."""
    rows = [
        f"| {w.pin} | {w.package_pin} | {w.site.header} pin {w.site.number} | {w.site.fpga} "
        f"| {w.remark} |"
        for w in connections(part, board)
    ]
    head = [
        f"| signal | chip's pin ({part.package}) | header | FPGA pin | on the board |",
        "| --- " * 5 + "|",
    ]
    return "\n".join([*head, *rows])


def page(layout: MemoryLayout, board: Board, picture_file: str) -> str:
    """In Markdown."""
    blocks = [
        f"# {layout.title} on the {board.title}",
        "\n".join(f"- {point}" for point in _advice(layout, board)),
        f"![The headers, pin by pin](<{picture_file}>)",
        table(layout.part, board),
    ]
    return "\n\n".join(blocks) + "\n"


def picture(layout: MemoryLayout, board: Board) -> str:
    """An SVG of each header, with the chip's signal beside each pin, and a 5 V Arduino below."""
    used = {
        (signal.site.header, signal.site.number): signal
        for signal in connections(layout.part, board)
    }
    headers, left = [], 0
    for header in board.headers.values():
        pins = list(_pins(header, used))
        is_narrow = header.shape == "row" and all(pin["kind"] != "link" for pin in pins)
        width = _COLUMN * (5 if is_narrow else 8) // 10
        rows = max(pin["row"] for pin in pins) + 1
        x = left + (40 if header.shape == "row" else width // 2 - _PITCH // 2)
        across = 1 if header.shape == "row" else 2
        headers.append({"name": header.name, "x": x, "rows": rows, "across": across, "pins": pins})
        left += width
    width = max(left + 2 * _PITCH, 720)
    down, up = shifted_signals(layout.part, board)
    return (
        templates("tlcemu.boards", lambda value: printable(value) if type(value) is str else value)
        .get_template("wiring.svg.j2")
        .render(
            title=f"{layout.title} on the {board.title}",
            headers=headers,
            board=board.title,
            shifters=[(DOWN_SHIFTER, "3.3 V", down), (UP_SHIFTER, "5 V", up)],
            lines=_bullets([*_SHIFTER_NOTES, *_advice(layout, board)], width),
            width=width,
            shift=(width - left) // 2,
            top=_TOP,
            pitch=_PITCH,
            bottom=_TOP + _PITCH * max((h["rows"] for h in headers), default=0) + 20,
        )
    )


def _bullets(points: list[str], width: int) -> list[tuple[bool, str]]:
    """Lines of text, each with whether it starts a point."""
    wrapped = (wrap(point.replace("`", ""), (width - 60) // 7) for point in points)
    return [(n == 0, line) for lines in wrapped for n, line in enumerate(lines)]


def _advice(layout: MemoryLayout, board: Board) -> list[str]:
    part = layout.part
    return [*CAUTIONS, *board.conflicts(part), *notes(layout, board), *missing_pins(part, board)]


def _pins(header: PinHeader, used: dict[tuple[str, int], Connection]) -> Iterator[dict[str, Any]]:
    for index, entry in enumerate(header.order):
        places = {"pmod": divmod(index, 6), "pairs": (index % 2, index // 2), "row": (0, index)}
        column, row = places[header.shape]
        if isinstance(entry, str):
            signal, label = None, entry
        else:
            signal, label = used.get((header.name, entry)), header.power.get(entry, "")
        is_supply = entry in header.power or "V" in label
        kind = "ground" if label == "GND" else "supply" if is_supply else "free"
        yield {
            "number": "" if isinstance(entry, str) else entry,
            "column": column,
            "row": row,
            "on_left": column == 0 and header.shape != "row",
            "kind": signal.kind if signal else kind,
            "label": signal.pin if signal else label,
            "remark": signal.remark.partition(", ")[2].removeprefix("add ") if signal else "",
        }


class ShiftedSignal(NamedTuple):
    name: str
    arduino_pin: str
    five_volt_side: int
    """The shifter's pin towards the Arduino."""
    board_side: int
    site: HeaderPin
    resistor: str


def shifted_signals(part: Part, board: Board) -> tuple[list[ShiftedSignal], list[ShiftedSignal]]:
    """Those that go to the board, and those that come back."""
    sites, pins = board.sites(part), _arduino_pins(part)
    # A shifter always drives the board, so the chip's own pull resistors move in front of it.
    pulls = {None: "", 0: f"{RESISTOR} to GND", 1: f"{RESISTOR} to 5 V"}
    down = [
        ShiftedSignal(pin.name, pins[pin.name], 2 + n, 18 - n, sites[pin.name], pulls[pin.pull])
        for n, pin in enumerate(part.inputs)
    ]
    up = [
        ShiftedSignal(
            pin.name,
            pins[pin.name],
            output,
            source,
            sites[pin.name],
            f"{RESISTOR} to 3.3 V" if pin in part.error_outputs else "",
        )
        for pin, (source, output) in zip(
            (*part.serial_outputs, *part.error_outputs), _GATES, strict=False
        )
    ]
    return down, up


def _arduino_pins(part: Part) -> dict[str, str]:
    usual = (*part.serial_ports[0].pins, part.blanking.name)
    pins = dict(zip(usual, ("D11", "D13", "D10", "D12", "D9"), strict=True))
    pins |= dict(part.board.arduino_pins)
    free = (f"D{n}" for n in count(2) if f"D{n}" not in pins.values())
    return {pin.name: pins.get(pin.name) or next(free) for pin in part.pins}
