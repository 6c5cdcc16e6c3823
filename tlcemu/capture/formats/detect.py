"""Detects the format of a capture from its content.

Most readers are imported only for a file of their format, which shortens start-up.
"""

import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from io import BufferedReader
from pathlib import Path

from tlcemu.capture import limits
from tlcemu.capture.formats import saleae
from tlcemu.capture.formats.text import TextFile
from tlcemu.capture.formats.vcd import VcdReader, is_vcd
from tlcemu.capture.reader import CaptureReader, Unreadable, copied, not_a_capture, too_big
from tlcemu.files import StrPath

STANDARD_INPUT = "-"

_ZIP = (b"PK\3\4", b"PK\5\6")
_FST = re.compile(rb"\0{7}\x01\x49|\xfe\0\0.{6}\0\0.{6}\x1f\x8b", re.S)
"""The start of an FST file: plain, or gzipped whole."""
_SCOPE_CHANNEL = re.compile(r"(.*)ch\d\.csv", re.I)

_PICTURE = "is not a capture, but a picture. Save the samples as CSV or VCD"
_COMPRESSED = "is compressed. Unpack it, or use gzip"
_SCOPE = "is an oscilloscope's binary waveform. On the oscilloscope, save it as CSV"
_FIRMWARE = "is firmware, not a capture. To run it against the chip, use: tlcemu run"
_UNSUPPORTED = {
    (b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!"): _COMPRESSED,
    (b"GHDLwave",): "is a GHW waveform. Have GHDL write a VCD or an FST, with --vcd or --fst",
    (b"\x89PNG", b"\xff\xd8\xff", b"GIF8"): _PICTURE,
    (b"%PDF",): "is not a capture, but a PDF document. Save the samples as CSV or VCD",
    (b"AG10", b"AG01", b"RG01", b"RG03", b"\xa5\xa5", b"\x0f\x0f:WFM#", b":WFMP"): _SCOPE,
    (b"\x7fELF", b":10000000", b":02000004"): _FIRMWARE,
}
"""Why a file cannot be used, by its first bytes."""


def name_of(path: StrPath | CaptureReader) -> str:
    """A capture's name in messages and reports."""
    return "standard input" if str(path) == STANDARD_INPUT else str(path)


def files_of(path: Path) -> list[Path]:
    """The files that reading `path` may use: more than one where each channel has its own."""
    if path.is_dir():
        table = path / "digital.csv"  # Logic 2 exports to a folder, even as CSV.
        exported = saleae.channel_files(path) or ([table] if table.is_file() else [])
        return exported or _scope_files(path)
    if path.is_file():
        with path.open("rb") as file:
            if file.read(len(saleae.MAGIC)) == saleae.MAGIC:
                return saleae.channel_files(path)
    return [path]


def _scope_files(folder: Path) -> list[Path]:
    """Tektronix saves F0001CH1.CSV, F0001CH2.CSV and so on."""
    found = {file: m[1] for file in folder.iterdir() if (m := _SCOPE_CHANNEL.fullmatch(file.name))}
    if len(set(found.values())) > 1:
        raise Unreadable(
            "holds the channels of several recordings. Put those of one in a folder of their own"
        )
    return sorted(found)


@contextmanager
def opened(
    path: Path, sample_rate: float | None = None, threshold: float | None = None
) -> Iterator[CaptureReader]:
    """`sample_rate` serves a file that counts samples, and `threshold` one that holds volts."""
    with ExitStack() as stack:
        reader = _Opener(stack, sample_rate, threshold).open(path)
        if threshold is not None and not reader.holds_volts:
            reader.notes.append("The file holds logic levels, so --threshold was not used.")
        yield reader


@dataclass
class _Opener:
    """Chooses a reader. What it opens for the reader stays open until `stack` closes."""

    stack: ExitStack
    sample_rate: float | None
    threshold: float | None

    def open(self, path: Path) -> CaptureReader:
        enter = self.stack.enter_context
        if str(path) == STANDARD_INPUT:
            if sys.stdin is None or sys.stdin.isatty():
                raise Unreadable("is not a file or a pipe. Pipe a capture in, or name its file")
            return self._file(enter(open(sys.stdin.fileno(), "rb", closefd=False)), None)
        files = files_of(path)
        if not files and path.is_dir():
            raise Unreadable(
                "is a folder with no Saleae export or oscilloscope files in it. Name the capture"
            )
        if sum(file.stat().st_size for file in files) > limits.MAX_BYTES:
            raise too_big()
        if len(files) == 1:
            return self._file(enter(files[0].open("rb")), files[0] if files[0].is_file() else None)
        if not files or files[0].suffix.lower() != ".csv":
            return saleae.SaleaeReader(files)
        return self._tables({file.name: TextFile(enter(file.open("rb"))) for file in files})

    def _file(self, file: BufferedReader, path: Path | None) -> CaptureReader:
        """`path` is None for a pipe."""
        magic = file.peek(64)
        for beginnings, cause in _UNSUPPORTED.items():
            if magic.startswith(beginnings):
                raise Unreadable(cause)
        if magic.startswith(saleae.MAGIC):
            if not path:
                raise Unreadable("is one channel of a Saleae export. Name the export's folder")
            return saleae.SaleaeReader([path])
        if _FST.match(magic):
            from tlcemu.capture.formats.fst import FstReader

            return FstReader(path or self._stored(file), self._scratch())
        if magic.startswith(_ZIP):
            from tlcemu.capture.formats.sigrok import SigrokReader

            file = file if path else self.stack.enter_context(self._stored(file).open("rb"))
            return SigrokReader(file, self.sample_rate)
        text = TextFile(file)
        if not (start := text.peek()).strip():
            raise not_a_capture() if text.cut else Unreadable("is empty. Save the capture again")
        return VcdReader(text) if is_vcd(start) else self._tables({"": text})

    def _tables(self, texts: Mapping[str, TextFile]) -> CaptureReader:
        """For one CSV file, or by their names for an oscilloscope's files of one channel each."""
        from tlcemu.capture.formats.csv_levels import CsvReader
        from tlcemu.capture.formats.csv_table import CsvTable
        from tlcemu.capture.formats.csv_volts import ScopeReader

        tables = {name: CsvTable(text, self.sample_rate) for name, text in texts.items()}
        for name, table in tables.items():
            if not table.layout.holds_volts:
                if len(tables) == 1:
                    return CsvReader(table, self.sample_rate)
                raise Unreadable(f"holds {name}, which is not a table of volts. Move it elsewhere")
        return ScopeReader(list(tables.values()), self.threshold)

    def _scratch(self) -> Path:
        from tempfile import TemporaryDirectory

        return Path(self.stack.enter_context(TemporaryDirectory(prefix="tlcemu-")))

    def _stored(self, pipe: BufferedReader) -> Path:
        """A copy on disk, for a format that is not read from start to end."""
        return copied(pipe, self._scratch() / "capture")
