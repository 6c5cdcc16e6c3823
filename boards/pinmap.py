"""Reads and checks a board's TOML file, which assigns the chip's signals to header pins."""

import runpy
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from importlib import import_module
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from tlcemu.boards.protocol import BAUD
from tlcemu.boards.toolchain.devices import DEVICES, Device
from tlcemu.chips import PARTS
from tlcemu.errors import TlcemuError
from tlcemu.files import StrPath
from tlcemu.parts import Part, Role
from tlcemu.toml_table import TomlTable, read_toml
from tlcemu.units import format_rate

MAPS = {path.stem: path for path in sorted((Path(__file__).parent / "maps").glob("*.toml"))}
_PORT_ROLES = ("data", "clock", "latch", "serial_out")
_ROLES = (*_PORT_ROLES, "blanking", "out", "global", "link")
_KEYS = ("title", "platform", "oscillator", "memory", "jumpers", "notes", "headers", "pins")
_HEADER_KEYS = ("connector", "shape", "power", "order", "note")
_MEMORIES = ("flash", "sram")
_SPARE_ROLES = {
    Role.PWM_CLOCK: ("clock",),
    Role.MODE: ("data", "latch"),
    Role.ERROR_OUT: ("serial_out",),
}
"""A pin that belongs to no serial port takes the next free entry of one of these lists."""
_SHAPES = ("pmod", "pairs", "row")
_PMOD_POWER = {5: "GND", 11: "GND", 6: "3.3 V", 12: "3.3 V"}


class PinHeader(NamedTuple):
    name: str
    shape: str
    """`pmod` has 1 to 6 beside 7 to 12, `pairs` odd beside even, and `row` one row."""
    order: tuple[int | str, ...]
    """Each pin's number, or the label of a pin that has none."""
    power: Mapping[int, str]
    fpga: Mapping[int, str]
    """The FPGA pin behind each number."""
    note: str
    """What to do before any of its pins is used."""


class HeaderPin(NamedTuple):
    """A header pin, and the FPGA pin behind it."""

    header: str
    number: int
    fpga: str

    def __str__(self) -> str:
        return f"{self.header}:{self.number}"


@dataclass(frozen=True, eq=False)
class Board:
    name: str
    title: str
    platform: Callable[[], Any]
    """Makes a fresh Amaranth platform, as each serves one build only."""
    device: Device
    package: str
    oscillator: str | None
    """The platform's resource that clocks the link. None for the FPGA's internal oscillator."""
    oscillator_hz: float
    no_link: str
    """Why an image has no link on this board. Empty if it has one."""
    owners: Mapping[str, str]
    """What the platform uses each FPGA pin for."""
    memory: str
    """Where `flash` puts the image by default: `sram` or `flash`."""
    jumpers: Mapping[str, str]
    """How to set the board for `sram` and for `flash`, where that needs saying."""
    notes: tuple[str, ...]
    headers: Mapping[str, PinHeader]
    pins: Mapping[str, tuple[HeaderPin, ...]]

    @property
    def id(self) -> int:
        """A checksum of the FPGA and its pins, by which `tlcemu board reset` knows the board."""
        pins = {role: [site.fpga for site in sites] for role, sites in self.pins.items() if sites}
        return zlib.crc32(repr((self.device.flag, self.package, sorted(pins.items()))).encode())

    def sites(self, part: Part) -> dict[str, HeaderPin]:
        """The header pin of each signal. A channel has none if a logic pin needs the same one."""
        wanted = {part.blanking.name: ("blanking", 0)}
        for index, port in enumerate(part.serial_ports):
            wanted |= {pin: (role, index) for pin, role in zip(port.pins, _PORT_ROLES, strict=True)}
        for pin in (pin for pin in part.pins if pin.name not in wanted):
            spare = ((role, n) for n in count(1) for role in _SPARE_ROLES[pin.role])
            wanted[pin.name] = next(entry for entry in spare if entry not in wanted.values())
        sites = {}
        for pin in part.pins:
            role, index = wanted[pin.name]
            if index >= len(self.pins[role]):
                raise TlcemuError(
                    f"{self.name} has no pin for {pin.name} of a {part.title}. "
                    f"Add a pin to the list `{role}` in its file"
                )
            sites[pin.name] = self.pins[role][index]
        taken = set(sites.values())
        channels = enumerate(self.pins["out"][: part.channels])
        return sites | {f"OUT{n}": site for n, site in channels if site not in taken}

    def channels(self, part: Part) -> list[int]:
        """The channels that have a pin."""
        sites = self.sites(part)
        return [n for n in range(part.channels) if f"OUT{n}" in sites]

    @property
    def link_sites(self) -> dict[str, HeaderPin]:
        """The header pins of `rx` and `tx`, if the link uses any."""
        return {} if self.no_link else dict(zip(("rx", "tx"), self.pins["link"], strict=False))

    def conflicts(self, part: Part) -> list[str]:
        """A warning for each pin in use that the platform gives to something else."""
        return [
            f"{name} is on {site}, which is also the board's {self.owners[site.fpga]}. "
            "Choose another pin, or make sure that the two cannot drive each other."
            for name, site in (self.sites(part) | self.link_sites).items()
            if site.fpga in self.owners and not self.headers[site.header].note
        ]


def get_board(board: StrPath | Board) -> Board:
    """A board by its name in any letter case, or by the path of its file."""
    if isinstance(board, Board):
        return board
    path = MAPS.get(str(board).lower(), Path(board))
    if path.suffix.lower() != ".toml":
        raise TlcemuError(
            f"unknown board {str(board)!r}. Choose one of {', '.join(MAPS)}, "
            "or give the path of your own .toml file"
        )
    try:
        return _board(path, read_toml(path, _KEYS, "Check the path"))
    except TlcemuError as error:
        raise TlcemuError(
            f"{path} is not a usable board file: {error}. Compare it with {MAPS['icestick']}"
        ) from None


def _board(path: Path, top: TomlTable) -> Board:
    factory, platform = _platform(str(top.values.get("platform", "")), path.parent)
    tables = top.table("headers", None)
    headers = {
        name: _header(name, tables.table(name, _HEADER_KEYS), platform) for name in tables.values
    }
    jumpers, lists = top.table("jumpers", _MEMORIES), top.table("pins", _ROLES)
    pins = {
        role: tuple(_site(str(text), headers) for text in lists.entries(role, may_be_empty=True))
        for role in _ROLES
    }
    if len(pins["link"]) not in (0, 2):
        raise lists.wrong("link", "Give two pins: the one that receives, and the one that sends")
    oscillator, hz = _oscillator(top, platform)
    logic = [site for role in (*_PORT_ROLES, "blanking") for site in pins[role]]
    owners: dict[str, str] = {}
    reserved = {}
    for (name, number), resource in platform.resources.items():
        for signal, fpga in _pins_of(platform, resource, name):
            owners.setdefault(fpga, signal)
            if not number and (name == oscillator or (name == "uart" and not pins["link"])):
                reserved[fpga] = name
    for sites in ([*logic, *pins["link"]], [*pins["out"], *pins["link"]]):
        for site in sites:
            if site.fpga in reserved:
                raise TlcemuError(f"{site} is the board's {reserved[site.fpga]}")
            if [other.fpga for other in sites].count(site.fpga) > 1:
                raise TlcemuError(f"{site} is used twice")
    if len(pins["out"]) > (most := max(part.channels for part in PARTS.values())):
        raise TlcemuError(f"`out` lists more than {most} pins")
    return Board(
        name=path.stem,
        title=str(top.values.get("title", path.stem)),
        platform=factory,
        device=DEVICES[platform.device],
        package=platform.package,
        oscillator=oscillator,
        oscillator_hz=hz,
        no_link=_why_no_link(
            oscillator, hz, bool(pins["link"]) or ("uart", 0) in platform.resources
        ),
        owners=owners | {fpga: name for fpga, name in reserved.items() if name == oscillator},
        memory=top.choice("memory", _MEMORIES),
        jumpers={memory: str(setting) for memory, setting in jumpers.values.items()},
        notes=tuple(map(str, top.entries("notes", may_be_empty=True))),
        headers=headers,
        pins=pins,
    )


def _platform(reference: str, folder: Path) -> tuple[Callable[[], Any], Any]:
    source, _, name = reference.rpartition(":")
    try:
        is_file = source.endswith(".py")
        names = runpy.run_path(str(folder / source)) if is_file else vars(import_module(source))
        platform = names[name]()
        device = platform.device
    except Exception as error:  # It runs the user's code, which may fail in any way.
        raise TlcemuError(
            f"the platform {reference!r} does not load ({type(error).__name__}: {error})"
        ) from None
    if device not in DEVICES:
        raise TlcemuError(f"its FPGA is an {device}, and not one of {', '.join(DEVICES)}")
    return names[name], platform


def _oscillator(top: TomlTable, platform: Any) -> tuple[str | None, float]:
    clocks = {
        name: resource.clock.frequency
        for (name, number), resource in platform.resources.items()
        if resource.clock and not number
    }
    if "oscillator" in top.values and not clocks:
        raise top.wrong("oscillator", "Leave it out: the platform has no clock on a pin")
    name = top.choice("oscillator", clocks) if "oscillator" in top.values else platform.default_clk
    return (name, clocks[name]) if name in clocks else (None, 0)


def _why_no_link(oscillator: str | None, hz: float, has_pins: bool) -> str:
    if oscillator is None:
        # Lattice's iCE40 UltraPlus data sheet, Table 4.11. A UART tolerates about 4 %.
        return (
            "The FPGA's internal oscillator may be 10 % off, which is too much for a UART and for "
            "recorded times. Name a crystal's clock as `oscillator` in the board's file"
        )
    divisor = round(hz / BAUD)
    if divisor < 8 or abs(divisor * BAUD / hz - 1) > 0.02:
        return f"The board's clock of {format_rate(hz)} does not divide to {BAUD:,} baud"
    return "" if has_pins else "The board has no UART. List two header pins as `link` in its file"


def _pins_of(platform: Any, item: Any, name: str) -> Iterator[tuple[str, str]]:
    """The signals of a resource, each with its FPGA pin."""
    for each in item.ios:
        if hasattr(each, "ios"):
            yield from _pins_of(platform, each, f"{name} {each.name}")
        else:
            yield from ((name, _fpga_pin(platform, pin)) for pin in getattr(each, "names", ()))


def _fpga_pin(platform: Any, pin: str) -> str:
    """A platform may give a pin as that of a connector, as in `edge_0:3`."""
    behind = dict(pair for connector in platform.connectors.values() for pair in connector)
    for _ in platform.connectors:
        pin = behind.get(pin, pin)
    return pin


def _header(name: str, table: TomlTable, platform: Any) -> PinHeader:
    shape = table.choice("shape", _SHAPES)
    order = tuple(each if type(each) is int else str(each) for each in table.entries("order"))
    if order and "connector" not in table.values:
        fpga = {each: str(each) for each in order if isinstance(each, int)}
    else:
        connectors = {f"{kind}_{n}": each for (kind, n), each in platform.connectors.items()}
        if not connectors:
            raise table.error("connector", "cannot be used: the platform has no connectors")
        mapping = connectors[table.choice("connector", connectors)].mapping
        fpga = {int(n): _fpga_pin(platform, pin) for n, pin in mapping.items() if n.isdecimal()}
    rails = table.table("power", None)
    power = dict(_PMOD_POWER if shape == "pmod" and "power" not in table.values else {})
    for rail in rails.values:
        for number in map(str, rails.entries(rail, may_be_empty=True)):
            if not number.isdecimal():
                raise rails.wrong(rail, "List the numbers of its pins, as in [5, 11]")
            power[int(number[:9])] = rail
    if not order:
        size = 12 if shape == "pmod" else min(max([1, *fpga, *power]), 200)
        order = tuple(range(0 if 0 in fpga and shape != "pmod" else 1, size + 1))
        if not {*fpga, *power} <= {*order}:
            raise TlcemuError(f"the pin numbers of {name} do not fit the shape {shape!r}")
    fpga = {number: pin for number, pin in fpga.items() if number in order}
    return PinHeader(name, shape, order, power, fpga, str(table.values.get("note", "")))


def _site(text: str, headers: Mapping[str, PinHeader]) -> HeaderPin:
    name, _, number = text.rpartition(":")
    if name not in headers or not number.isdecimal():
        raise TlcemuError(f"{text!r} is not HEADER:NUMBER with a header of {', '.join(headers)}")
    fpga = headers[name].fpga.get(int(number[:9]))
    if fpga is None:
        raise TlcemuError(f"{text} leads to no pin of the FPGA")
    return HeaderPin(name, int(number), fpga)
