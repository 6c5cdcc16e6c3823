"""Detects the format of a capture from its content.

Most readers are imported only for a file of their format, which shortens start-up.
"""

import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from io import BufferedIOBase, BufferedReader
from pathlib import Path

from tlcemu.capture import limits
from tlcemu.capture.formats import saleae
from tlcemu.capture.formats.text import TextFile
from tlcemu.capture.formats.vcd import VcdReader, is_vcd
from tlcemu.capture.reader import (
    CaptureReader,
    Unreadable,
    not_a_capture,
    too_big,
    too_many_channels,
)
from tlcemu.files import StrPath
from tlcemu.units import listed

STANDARD_INPUT = "-"

_ZIP = (b"PK\3\4", b"PK\5\6")
_FST = re.compile(rb"\0{7}\x01\x49|\xfe\0\0.{6}\0\0.{6}\x1f\x8b", re.S)
"""The start of an FST file: plain, or gzipped whole."""
_SCOPE_CHANNEL = re.compile(r"(|.*[\W\d_]|.*(?=ch))(ch?\d)(\D.*|)\.(?:csv|txt|dat)", re.I)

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
    """Such as F0001CH1.CSV (Tektronix), C1Trace00000.txt (LeCroy) or SDS_C1_1.csv (Siglent)."""
    files = sorted(f for f in folder.iterdir() if f.is_file() and not f.name.startswith("."))
    numbered = [file for file in files if _SCOPE_CHANNEL.fullmatch(file.name)]
    if len(set(map(_channel_of, numbered))) < len(numbered):
        raise Unreadable(
            "holds the channels of several recordings. Put those of one in a folder of their own"
        )
    return numbered or [file for file in files if file.suffix.lower() == ".csv"]


def _channel_of(file: Path) -> str:
    return match[2].upper() if (match := _SCOPE_CHANNEL.fullmatch(file.name)) else file.stem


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
        if not files or not path.is_dir() or files[0].suffix.lower() == ".bin":
            return saleae.SaleaeReader(files)
        return self._channel_files(files)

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

            return FstReader(path or self._stored(file), self._stored)
        if magic.startswith(_ZIP):
            from tlcemu.capture.formats.sigrok import SigrokReader

            file = file if path else self.stack.enter_context(self._stored(file).open("rb"))
            return SigrokReader(file, self.sample_rate)
        text = TextFile(file)
        if not (start := text.peek()).strip():
            raise not_a_capture() if text.cut else Unreadable("is empty. Save the capture again")
        if is_vcd(start):
            return VcdReader(text)
        from tlcemu.capture.formats.csv_levels import CsvReader
        from tlcemu.capture.formats.csv_table import CsvTable
        from tlcemu.capture.formats.csv_volts import ScopeReader

        table = CsvTable(text, self.sample_rate)
        if table.layout.holds_volts:
            return ScopeReader([table], self.threshold)
        return CsvReader(table, self.sample_rate)

    def _channel_files(self, files: Sequence[Path]) -> CaptureReader:
        from tlcemu.capture.formats.csv_table import CsvTable
        from tlcemu.capture.formats.csv_volts import ScopeReader

        if len(files) > limits.MAX_CHANNELS:
            raise too_many_channels()
        tables = []
        for file in files:
            text = TextFile(self.stack.enter_context(file.open("rb")))
            try:
                tables.append(CsvTable(text, self.sample_rate, _channel_of(file)))
            except Unreadable as error:
                raise Unreadable(f"holds {file.name}, which {error}") from None
            if not tables[-1].layout.holds_volts:
                raise Unreadable(
                    f"holds {file.name}, which is not one channel's volts. Name the capture's file"
                )
        reader = ScopeReader(tables, self.threshold)
        if len({_SCOPE_CHANNEL.sub(r"\1\3", file.name) for file in files}) > 1:
            names = listed([file.name for file in files])
            reader.warnings.append(f"holds {names}, which are taken to be of one recording")
        return reader

    def _stored(self, stream: BufferedIOBase) -> Path:
        """A temporary copy, for a format that is not read from start to end."""
        from tempfile import TemporaryDirectory

        with _needing_room():
            path = Path(self.stack.enter_context(TemporaryDirectory(prefix="tlcemu-")), "capture")
            path.touch()
        size = 0
        while block := stream.read(16 * limits.MIB):
            if (size := size + len(block)) > limits.MAX_BYTES:
                raise too_big()
            with _needing_room(), path.open("ab") as copy:
                copy.write(block)
        return path


@contextmanager
def _needing_room() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise Unreadable(
            f"must be copied to the temporary folder, and that failed: {error.strerror}. "
            "Make room there, or set TMPDIR to another folder"
        ) from None
