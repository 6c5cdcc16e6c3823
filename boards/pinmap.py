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
_ROLES = (*_PORT_ROLES, "blanking", "out", "global")
_KEYS = ("title", "platform", "memory", "jumpers", "notes", "headers", "pins")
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
    connector: tuple[str, int]
    """As amaranth-boards names it."""
    shape: str
    """`pmod` has 1 to 6 beside 7 to 12, `pairs` odd beside even, and `row` one row."""
    size: int
    power: Mapping[int, str]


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
    oscillator_hz: float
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
        name: _header(name, tables.table(name, ("connector", "shape", "power")), platform)
        for name in tables.values
    }
    jumpers, lists = top.table("jumpers", _MEMORIES), top.table("pins", _ROLES)
    pins = {
        role: tuple(
            _site(str(text), headers, platform) for text in lists.entries(role, may_be_empty=True)
        )
        for role in _ROLES
    }
    logic = [site for role in (*_PORT_ROLES, "blanking") for site in pins[role]]
    reserved = {
        fpga: name for name in (platform.default_clk, "uart") for fpga in _pins_of(platform, name)
    }
    for sites in (logic, pins["out"]):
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
        oscillator_hz=platform.default_clk_frequency,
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
        device, hz = platform.device, platform.default_clk_frequency
    except Exception as error:  # It runs the user's code, which may fail in any way.
        raise TlcemuError(
            f"the platform {reference!r} does not load ({type(error).__name__}: {error})"
        ) from None
    if device not in DEVICES:
        raise TlcemuError(f"its FPGA is an {device}, and not one of {', '.join(DEVICES)}")
    for resource in (platform.default_clk, "uart"):
        if (resource, 0) not in platform.resources:
            raise TlcemuError(f"its platform has no resource {resource!r}")
    divisor = round(hz / BAUD)
    if divisor < 8 or abs(divisor * BAUD / hz - 1) > 0.02:
        raise TlcemuError(f"its clock of {format_rate(hz)} does not divide to {BAUD:,} baud")
    return names[name], platform


def _pins_of(platform: Any, resource: str) -> Iterator[str]:
    pending = [platform.lookup(resource)]
    while pending:
        item = pending.pop()
        pending += getattr(item, "ios", ())
        yield from getattr(item, "names", ())


def _header(name: str, table: TomlTable, platform: Any) -> PinHeader:
    connectors = {f"{kind}_{number}": (kind, number) for kind, number in platform.connectors}
    connector = connectors[table.choice("connector", connectors)]
    shape = table.choice("shape", _SHAPES)
    rails = table.table("power", None)
    power = dict(_PMOD_POWER if shape == "pmod" and "power" not in table.values else {})
    for rail in rails.values:
        for number in map(str, rails.entries(rail, may_be_empty=True)):
            if not number.isdecimal():
                raise rails.wrong(rail, "List the numbers of its pins, as in [5, 11]")
            power[int(number[:9])] = rail
    numbers = [int(key) for key in platform.connectors[connector].mapping if key.isdecimal()]
    size = 12 if shape == "pmod" else max([1, *numbers, *power])
    if any(not 1 <= number <= min(size, 200) for number in (*numbers, *power)):
        raise TlcemuError(f"the pin numbers of {name} do not fit the shape {shape!r}")
    return PinHeader(name, connector, shape, size, power)


def _site(text: str, headers: Mapping[str, PinHeader], platform: Any) -> HeaderPin:
    name, _, number = text.rpartition(":")
    if name not in headers or not number.isdecimal():
        raise TlcemuError(f"{text!r} is not HEADER:NUMBER with a header of {', '.join(headers)}")
    fpga = platform.connectors[headers[name].connector].mapping.get(number)
    if fpga is None:
        raise TlcemuError(f"{text} leads to no pin of the FPGA")
    return HeaderPin(name, int(number), fpga)
