"""The makers' tools for the boards that no FT2232H programs."""

import re
import shlex
import shutil
import sys
from pathlib import Path
from subprocess import TimeoutExpired, list2cmdline
from typing import NamedTuple

from tlcemu import process
from tlcemu.boards.host import ports
from tlcemu.boards.pinmap import Board
from tlcemu.errors import TlcemuError
from tlcemu.progress import task

TIMEOUT_S = 90
"""iceprog waits for ever for a flash chip that the jumpers have disconnected."""
# icesprog exits 0 after a failed write, and iceprog if the FPGA did not start.
_FAILED = re.compile(r"\bfail(ed|ure)?[.!]|^error |cdone: low(?!.*cdone: high)", re.I | re.S | re.M)


class Loader(NamedTuple):
    words: tuple[str | None, ...]
    """The command, in which None is the bitstream."""
    usb: tuple[int, int] | None = None
    """The device that it opens. With None, tlcemu only prints the command."""
    advice: str = ""
    needs_button: bool = False

    @property
    def name(self) -> str:
        return str(self.words[0])

    def load(self, bitstream: Path) -> None:
        """Writes the board's flash. An error gives the exact command."""
        command = [word or str(bitstream.absolute()) for word in self.words]
        typed = (list2cmdline if sys.platform == "win32" else shlex.join)(command)
        if self.usb is None:
            raise TlcemuError(f"the image is built, but not loaded. For this board, run: {typed}")
        if not (path := shutil.which(self.name)):
            raise TlcemuError(
                f"the image is built, but {self.name} is not on PATH. Install it, and run: {typed}"
            )
        if sum((port.vid, port.pid) == self.usb for port in ports.comports()) > 1:
            raise TlcemuError(
                f"{self.name} could open more than one device on USB, so the wrong one could be "
                "overwritten. Unplug all but your board"
            )
        try:
            with task(f"Loading the board with {self.name}"):
                result = process.run([path, *command[1:]], timeout=TIMEOUT_S)
            if not result.returncode and not _FAILED.search(result.stdout):
                return
            said = " ".join(result.stdout.split()[-25:]) or f"status {result.returncode}"
        except TimeoutExpired:
            said = f"it did not finish in {TIMEOUT_S} s"
        raise TlcemuError(f"{self.name} failed ({said}). {self.advice}. The command was: {typed}")


_ICEPROG = Loader(
    ("iceprog", "-d", "i:0x0403:0x6014", None),
    ports.FT232H,
    "Check the cable and your USB permission, or on Windows give the board the libusbK driver",
)
_ICESPROG = Loader(
    ("icesprog", "-w", None),
    ports.ICELINK,
    "Check the cable and your USB permission, or copy the .bin to the board's iCELink drive",
)
_LOADERS = {
    "upduino_v2": _ICEPROG,
    "upduino_v3": _ICEPROG,
    "icesugar": _ICESPROG,
    "icesugar_nano": _ICESPROG,
    "tinyfpga_bx": Loader(
        ("tinyprog", "-p", None),
        (0x1D50, 0x6130),
        "Press the board's reset button to start its bootloader",
        needs_button=True,
    ),
    "icebreaker_bitsy": Loader(("dfu-util", "-d", ",1d50:6146", "-a", "0", "-R", "-D", None)),
    "fomu_hacker": Loader(("dfu-util", "-D", None)),
    "fomu_pvt": Loader(("dfu-util", "-D", None)),
    "ice40_hx1k_blink_evn": Loader(("iCEburn", "-evw", None)),
    "blackice": Loader(("cp", None, "/dev/ttyACM0")),
    "blackice_ii": Loader(("cp", None, "/dev/ttyACM0")),
}
"""By the board's module in amaranth-boards."""


def loader_of(board: Board) -> Loader | None:
    """None for a board with an FT2232H, which is also assumed of an unknown one."""
    modules = (each.__module__ for each in type(board.platform()).__mro__)
    names = (module.removeprefix("amaranth_boards.") for module in modules)
    return next((_LOADERS[name] for name in names if name in _LOADERS), None)
