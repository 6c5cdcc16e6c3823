"""Picks a board on USB, loads a bitstream into it, and says why that failed."""

import os
import re
import shutil
import sys
from collections.abc import Iterable
from pathlib import Path
from subprocess import TimeoutExpired
from typing import TYPE_CHECKING, NamedTuple

from tlcemu import process
from tlcemu.boards.host.connection import SerialConnection
from tlcemu.boards.host.loaders import TIMEOUT_S, Loader, loader_of
from tlcemu.boards.host.ports import FT2232H, ICELINK, LinkError, link_ports, open_port, same_port
from tlcemu.boards.pinmap import Board
from tlcemu.errors import TlcemuError
from tlcemu.progress import task
from tlcemu.units import listed

if TYPE_CHECKING:
    from tlcemu.boards.toolchain.build import Image

USB_DEVICES = Path("/sys/bus/usb/devices")
USB_NODES = Path("/dev/bus/usb")

ANSWER_S = 2.0

_ARGUMENTS = {
    "iceprog": {"flash": (), "sram": ("-S",)},
    "openFPGALoader": {
        "flash": ("--board", "ice40_generic", "--write-flash", "--verify"),
        "sram": ("--board", "ice40_generic", "--write-sram"),
    },
}
PROGRAMMERS = tuple(_ARGUMENTS)

# iceprog prints the same for a board that is absent and one that it may not open. openFPGALoader
# gives libftdi's error: -3 for the first, and -4 or -8 for the second.
_NOT_OPENED = re.compile(r"Can't find iCE FTDI USB device|unable to open ftdi device")
_NOT_ALLOWED = re.compile(r"unable to open ftdi device: -[48]\b")
_NOT_CLAIMED = re.compile(r"unable to open ftdi device: -5\b")
# openFPGALoader prints FAIL before version 1.0 and Fail from then on, maybe in colour.
_NOT_STARTED = re.compile(
    r"cdone: low(?!.*cdone: high)|wait for cdone(?:\W|\d+m)*fail", re.S | re.I
)
_BAD_COPY = re.compile(r"Found difference|Verification failed", re.I)
# openFPGALoader also exits 0 after it could not read the file, or erase or write the flash.
_FAILED = re.compile(r"(?:^|\s|\dm)(?:(?:FAIL|Fail)(?:ed)?(?![^\s\x1b])|Error\b)")
_MEMORIES = {"sram": "SRAM", "flash": "flash"}


class UsbBoard(NamedTuple):
    """An FT2232H on USB. It may belong to any kind of board."""

    port: str | None
    """The serial port of its second interface."""
    address: tuple[int, int] | None = None
    """Its bus and device number, on Linux."""
    serial_number: str | None = None

    @property
    def is_forbidden(self) -> bool:
        if self.address is None:
            return False
        node = USB_NODES / f"{self.address[0]:03}" / f"{self.address[1]:03}"
        return not os.access(node, os.R_OK | os.W_OK)


def usb_boards() -> list[UsbBoard]:
    """None is opened."""
    return _listed_by_linux() or [
        UsbBoard(port.device, None, _chip_serial(port.serial_number, port.location))
        for port in link_ports()
    ]


def choose(port: str | None) -> UsbBoard:
    """The board with that port, or the only one. It has an address only if it needs one."""
    boards = usb_boards()
    named = [b for b in boards if port and b.port and same_port(b.port, port)]
    if len(boards) <= 1:
        only = boards[0].port if boards else None
        if port and only and not named:
            raise TlcemuError(
                f"the only FT2232H board on USB has its link on {only}, not {port}, so it may be "
                f"another board. Plug yours in, or give --port {only}"
            )
        return UsbBoard(port or only)
    ports = listed([board.port or "one with no serial port" for board in boards])
    if not named:
        problem = f"{port} is not the link of any" if port else "the wrong one could be overwritten"
        raise TlcemuError(
            f"there are {len(boards)} FT2232H boards on USB ({ports}), and {problem}. "
            "Name yours with --port, or unplug the others"
        )
    serials = [board.serial_number for board in boards]
    if not named[0].address and (None in serials or serials.count(named[0].serial_number) > 1):
        raise TlcemuError(
            f"the boards on {ports} have no serial numbers that a programmer could tell apart. "
            "Unplug all but yours"
        )
    return named[0]


def _chip_serial(serial_number: str | None, location: str | None) -> str | None:
    """FTDI's driver for Windows gives no location, and adds the interface's letter."""
    return (serial_number if location else (serial_number or "")[:-1]) or None


def _listed_by_linux() -> list[UsbBoard]:
    """This includes a board whose ports are gone because another program has claimed it."""
    boards = []
    for device in sorted(USB_DEVICES.glob("*")):
        try:
            names = ("idVendor", "idProduct", "busnum", "devnum")
            vendor, product, bus, number = ((device / name).read_text() for name in names)
            if (int(vendor, 16), int(product, 16)) == FT2232H:
                port = next((f"/dev/{tty.name}" for tty in device.glob("*:*.1/ttyUSB*")), None)
                boards.append(UsbBoard(port, (int(bus), int(number))))
        except (OSError, ValueError):
            continue
    return boards


_ANY_BOARD = UsbBoard(None)


class Programmer(NamedTuple):
    name: str
    path: str

    def command(self, bitstream: Path, memory: str, board: UsbBoard = _ANY_BOARD) -> list[str]:
        arguments = [*_ARGUMENTS[self.name][memory], *self.selecting(board)]
        return [self.path, *arguments, str(bitstream.absolute())]

    def selecting(self, board: UsbBoard) -> tuple[str, ...]:
        """The arguments that pick this board among several. Raises if there are none."""
        is_iceprog = self.name == "iceprog"
        if board.address:
            bus, number = board.address
            return (
                ("-d", f"d:{bus:03}/{number:03}")
                if is_iceprog
                else ("--busdev-num", f"{bus}:{number}")
            )
        if serial := board.serial_number:
            if not is_iceprog:  # It accepts --ftdi-serial, but ignores it for an iCE40.
                raise TlcemuError(
                    f"on this system {self.name} cannot pick one of several FT2232H boards, so the "
                    "wrong one could be overwritten. Unplug all but yours, or use iceprog"
                )
            vendor, product = FT2232H
            return "-d", f"s:{vendor:#06x}:{product:#06x}:{serial}"
        return ()


def find_programmer(name: str | None = None) -> Programmer:
    names = [name] if name else PROGRAMMERS
    for each in names:
        if path := shutil.which(each):
            return Programmer(each, path)
    raise TlcemuError(
        f"no programmer was found: {' or '.join(names)} must be on PATH. "
        + how_to_get_programmer(names)
    )


def programmer_for(
    board: Board, name: str | None, memory: str, port: str | None
) -> Programmer | Loader:
    """Raises whatever can be known before a build, which may take minutes."""
    loader = loader_of(board)
    names = [loader.name] if loader else PROGRAMMERS
    if name not in (None, *names):
        raise TlcemuError(f"{board.name} is loaded with {' or '.join(names)}. Drop --programmer")
    if loader is None:
        programmer = find_programmer(name)
        programmer.selecting(_on_usb(board, port))
        return programmer
    if memory != "flash" and loader.usb:
        raise TlcemuError(f"{loader.name} loads only the flash of {board.name}. Use --into flash")
    return loader


def _on_usb(board: Board, port: str | None) -> UsbBoard:
    """If the link is on header pins, `port` is an adapter's and says nothing of the board."""
    return choose(None)._replace(port=port) if board.link_sites else choose(port)


def how_to_get_programmer(names: Iterable[str] = PROGRAMMERS) -> str:
    packages = {"iceprog": "fpga-icestorm", "openFPGALoader": "openfpgaloader"}
    cures = {
        "linux": f"On Debian and Ubuntu, install {' or '.join(packages[each] for each in names)}",
        "darwin": "With Homebrew: brew install openfpgaloader",
    }
    return cures.get(sys.platform, "YosysHQ's OSS CAD Suite has iceprog and openFPGALoader")


def load_and_confirm(
    image: "Image", programmer: Programmer | Loader, memory: str, port: str | None = None
) -> str | None:
    """Loads the board on `port`, or the only one, and asks it what it now runs.

    Returns None if it answered as the image should, or else why it could not be asked.
    """
    jumpers = image.board.jumpers.get(memory)
    if isinstance(programmer, Loader):
        programmer.load(image.bitstream)
        if not port and len(found := link_ports(ICELINK)) == 1 and programmer.usb == ICELINK:
            port = found[0].device
    else:
        board = _on_usb(image.board, port)
        load(image.bitstream, programmer, memory, board, jumpers)
        port = board.port
    if image.board.no_link:
        return "it has no link"
    if port is None:
        return "no --port was given" if image.board.link_sites else "its serial port was not found"
    try:
        open_port(port, ANSWER_S, ANSWER_S).close()
    except LinkError as error:
        return str(error).partition(". ")[0]
    connection = SerialConnection(port, ANSWER_S)
    try:
        running = connection.request().layout
    except LinkError:
        problem = f"the board does not answer on {port}"
        if image.board.link_sites:  # It is flashed before it is wired.
            return f"nothing answers on {port}, so wire the link as the picture shows"
    else:
        if running == image.layout:
            return None
        which = "an older" if running.version < image.layout.version else "another"
        problem = f"the board on {port} runs {which} image, of {running.title}"
    finally:
        connection.close()
    raise TlcemuError(
        f"{programmer.name} reported no error, but {problem}. {_advice(memory, jumpers)}"
    )


def load(
    bitstream: Path,
    programmer: Programmer,
    memory: str,
    board: UsbBoard = _ANY_BOARD,
    jumpers: str | None = None,
) -> None:
    """Writes the image to the board's `flash` or straight to the FPGA's `sram`."""
    try:
        with task(f"Loading the board with {programmer.name}"):
            result = process.run(programmer.command(bitstream, memory, board), timeout=TIMEOUT_S)
    except TimeoutExpired:
        raise TlcemuError(
            f"{programmer.name} did not finish in {TIMEOUT_S} s, as happens when it cannot reach "
            f"the board's {_MEMORIES[memory]}. {_advice(memory, jumpers)}"
        ) from None
    output = result.stdout
    if _NOT_OPENED.search(output):
        raise TlcemuError(_why_not_opened(output))
    # Both programs can exit 0 although the FPGA did not start.
    if _BAD_COPY.search(output) or (_NOT_STARTED.search(output) and not result.returncode):
        raise TlcemuError(f"the FPGA did not accept the image. {_advice(memory, jumpers)}")
    if result.returncode or _FAILED.search(output):
        last = " ".join(output.split()[-25:]) or f"status {result.returncode}"
        raise TlcemuError(
            f"{programmer.name} failed ({last}). {_advice(memory, jumpers)}, and check the cable"
        )


def _advice(memory: str, jumpers: str | None) -> str:
    setting = f"For {_MEMORIES[memory]}, {jumpers}. " if jumpers else ""
    return f"{setting}Check that --board names this board"


def _why_not_opened(output: str) -> str:
    boards = usb_boards()
    if boards and sys.platform == "win32":
        return (
            "the board is connected, but the programmer cannot open it. Give its interface 0, and "
            "only that one, the WinUSB or libusbK driver with Zadig"
        )
    if _NOT_ALLOWED.search(output) or any(board.is_forbidden for board in boards):
        vendor, product = (f"{number:04x}" for number in FT2232H)
        return (
            "the board is connected, but you lack the USB permission to open it. Put this line in "
            f'/etc/udev/rules.d/53-ice40.rules and reconnect it: ATTRS{{idVendor}}=="{vendor}", '
            f'ATTRS{{idProduct}}=="{product}", MODE="0660", GROUP="plugdev", TAG+="uaccess"'
        )
    if boards or _NOT_CLAIMED.search(output):
        return "the board is connected, but another program is using it. Close that program"
    return "no board was found on USB. Plug it in, with a cable that carries data"
