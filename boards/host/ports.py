"""Finds and opens a board's serial port."""

import errno
import os
import re
import sys
from collections.abc import Sequence

import serial
from serial.tools.list_ports_common import ListPortInfo

from tlcemu.boards.protocol import BAUD
from tlcemu.boards.stream import MAX_BAUD
from tlcemu.errors import TlcemuError

FT2232H = (0x0403, 0x6010)
"""Its interface 0 programs the FPGA, and 1 is the link."""
FT232H = (0x0403, 0x6014)
ICELINK = (0x1D50, 0x602B)
"""The iCESugar's microcontroller, which programs the FPGA and is the link."""

if sys.platform == "win32":
    PORT_ERRORS: tuple[type[Exception], ...] = (OSError,)
else:
    import termios

    PORT_ERRORS = (OSError, termios.error)  # pyserial lets the latter through.

_WINDOWS_BUFFER = 1 << 22


class LinkError(TlcemuError):
    """The board cannot be reached just now. The next call opens the port again."""


def comports() -> Sequence[ListPortInfo]:
    try:
        from serial.tools import list_ports
    except AttributeError:  # Wine lacks a function that pyserial looks up. A named port works.
        return []
    return list_ports.comports()


def link_ports(*chips: tuple[int, int]) -> Sequence[ListPortInfo]:
    """The ports that may be the link of a board. Nothing is sent to find them."""
    ours = [port for port in sorted(comports()) if (port.vid, port.pid) in (chips or [FT2232H])]
    return [port for port in ours if (port.vid, port.pid) != FT2232H or _interface(port) != 0]


def recording_baud(name: str) -> int:
    """The fastest rate that a port can be expected to receive."""
    chips = {(port.vid, port.pid) for port in comports() if same_port(port.device, name)}
    if chips - {FT2232H, FT232H}:
        return 2_000_000  # Within the range of the iCELink and of most serial adapters.
    # Apple's FTDI driver is reported to go no faster.
    return 3_000_000 if sys.platform == "darwin" else MAX_BAUD


def same_port(first: str, second: str) -> bool:
    """macOS has the names cu.NAME and tty.NAME for a port, and Windows COM3 and \\\\.\\COM3."""
    names = (port.removeprefix("\\\\.\\").replace("/tty.", "/cu.") for port in (first, second))
    return len({os.path.realpath(name).casefold() for name in names}) == 1


def find_port() -> str:
    """The link's port, if there is exactly one candidate."""
    ports = [port.device for port in link_ports(FT2232H, ICELINK)]
    if not ports:
        raise LinkError(
            "no board was found on USB. Plug it in, or name its port or its serial adapter's "
            "with --port"
        )
    if len(ports) > 1:
        raise LinkError(f"a board may be on {' or '.join(ports)}. Choose one with --port")
    return ports[0]


def _interface(port: ListPortInfo) -> int | None:
    """A port's USB interface, from where pyserial shows it on each system. None if it does not."""
    if found := re.search(r":\w+\.(\d+)$", port.location or ""):  # Linux
        return int(found[1])
    if found := re.search(r"usbserial-\w+([01AB])$", port.device):  # macOS
        return int(found[1] in "1B")
    if not port.location and (found := re.search(r"\w([AB])$", port.serial_number or "")):
        return int(found[1] == "B")  # FTDI's driver for Windows
    return None


def open_port(
    name: str, read_timeout: float, write_timeout: float, baud: int = BAUD
) -> serial.Serial:
    try:
        port = serial.serial_for_url(
            name, baud, timeout=read_timeout, write_timeout=write_timeout, exclusive=True
        )
    except (*PORT_ERRORS, ValueError) as error:
        raise LinkError(f"{name} {_why_not_opened(error, baud)}") from None
    if sys.platform == "win32" and isinstance(port, serial.Serial):
        port.set_buffer_size(_WINDOWS_BUFFER)  # The default holds 4 ms of a recording.
    return port


def _why_not_opened(error: Exception, baud: int) -> str:
    # On Windows pyserial gives no errno, but quotes the exception. A busy port denies access there.
    number, text = getattr(error, "errno", None), str(error)
    if number in (errno.EBUSY, errno.EAGAIN) or "PermissionError(" in text:
        return "is busy. Close the program that has it open"
    if number in (errno.EACCES, errno.EPERM):
        return "denies you access. Join its group (often dialout), and log in again"
    absent = (errno.ENOENT, errno.ENODEV, errno.ENXIO, errno.EIO)
    if number in absent or "FileNotFoundError(" in text:
        return "does not exist. Plug the board in, or name another port with --port"
    return f"is not a serial port that runs at {baud:,} baud. Name another with --port"
