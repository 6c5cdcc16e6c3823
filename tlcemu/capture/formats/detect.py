"""Detects the format of a capture from its content.

Most readers are imported only for a file of their format, which shortens start-up.
"""

import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from io import BufferedReader
from pathlib import Path

from tlcemu.capture import limits
from tlcemu.capture.formats import saleae
from tlcemu.capture.formats.csv_layout import CsvHead, layout_of, scope_layout
from tlcemu.capture.formats.csv_levels import CsvReader
from tlcemu.capture.formats.csv_table import CsvTable
from tlcemu.capture.formats.csv_volts import ScopeReader
from tlcemu.capture.formats.fst import is_fst
from tlcemu.capture.formats.text import TextFile
from tlcemu.capture.reader import CaptureReader, Unreadable, not_a_capture, too_big
from tlcemu.files import StrPath

STANDARD_INPUT = "-"

_ZIP = (b"PK\3\4", b"PK\5\6")
_SCOPE_CHANNEL = re.compile(r"(.*)ch\d\.csv", re.I)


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
        reader = _reader(stack, path, sample_rate, threshold)
        if threshold is not None and not reader.holds_volts:
            reader.notes.append("The file holds logic levels, so --threshold was not used.")
        yield reader


def _reader(
    stack: ExitStack, path: Path, sample_rate: float | None, threshold: float | None
) -> CaptureReader:
    if str(path) == STANDARD_INPUT:
        return _file_reader(stack, _standard_input(stack), None, sample_rate, threshold)
    files = files_of(path)
    if not files and path.is_dir():
        raise Unreadable(
            "is a folder with no Saleae export or oscilloscope files in it. Name the capture"
        )
    if sum(file.stat().st_size for file in files) > limits.MAX_BYTES:
        raise too_big()
    if len(files) == 1:
        file = stack.enter_context(files[0].open("rb"))
        stored = files[0] if files[0].is_file() else None
        return _file_reader(stack, file, stored, sample_rate, threshold)
    if not files or files[0].suffix.lower() != ".csv":
        return saleae.SaleaeReader(files)
    from tlcemu.capture.formats.detect import channels_reader
    from tlcemu.capture.formats.text import TextFile

    texts = ((each.name, TextFile(stack.enter_context(each.open("rb")))) for each in files)
    return channels_reader(texts, sample_rate, threshold)


def _file_reader(
    stack: ExitStack,
    file: BufferedReader,
    path: Path | None,
    sample_rate: float | None,
    threshold: float | None,
) -> CaptureReader:
    """`path` is None for a pipe."""
    magic = file.peek(64)
    refuse_by_magic(magic)
    if magic.startswith(saleae.MAGIC):
        if not path:
            raise Unreadable("is one channel of a Saleae export. Name the export's folder")
        return saleae.SaleaeReader([path])
    if is_fst(magic):
        from tlcemu.capture.formats.fst import FstReader

        return FstReader(path or _stored(stack, file), _scratch(stack))
    if magic.startswith(_ZIP):
        from tlcemu.capture.formats.sigrok import SigrokReader

        file = file if path else stack.enter_context(_stored(stack, file).open("rb"))
        return SigrokReader(file, sample_rate)
    return _text_reader(file, sample_rate, threshold)


def _text_reader(
    file: BufferedReader, sample_rate: float | None, threshold: float | None
) -> CaptureReader:
    from tlcemu.capture.formats.text import TextFile
    from tlcemu.capture.formats.vcd import VcdReader, is_vcd

    text = TextFile(file)
    if not (start := text.peek()).strip():
        raise not_a_capture() if text.cut else Unreadable("is empty. Save the capture again")
    if is_vcd(start):
        return VcdReader(text)
    from tlcemu.capture.formats.detect import table_reader

    return table_reader(text, sample_rate, threshold)


def _standard_input(stack: ExitStack) -> BufferedReader:
    if sys.stdin is None or sys.stdin.isatty():
        raise Unreadable("is not a file or a pipe. Pipe a capture in, or name its file")
    return stack.enter_context(open(sys.stdin.fileno(), "rb", closefd=False))


def _scratch(stack: ExitStack) -> Path:
    from tempfile import TemporaryDirectory

    return Path(stack.enter_context(TemporaryDirectory(prefix="tlcemu-")))


def _stored(stack: ExitStack, pipe: BufferedReader) -> Path:
    """A copy on disk, for a format that is not read from start to end."""
    path = _scratch(stack) / "capture"
    with path.open("wb") as copy:
        while block := pipe.read(limits.MIB):
            if copy.tell() + len(block) > limits.MAX_BYTES:
                raise too_big()
            copy.write(block)
    return path


def table_reader(
    text: TextFile, sample_rate: float | None, threshold: float | None
) -> CaptureReader:
    head = CsvHead.of(text)
    refuse_decoded_table(head.rows)
    if layout := scope_layout(head):
        return ScopeReader([CsvTable(text, layout, sample_rate)], threshold)
    return CsvReader(CsvTable(text, layout_of(head), sample_rate), sample_rate)


def channels_reader(
    files: Iterable[tuple[str, TextFile]], sample_rate: float | None, threshold: float | None
) -> CaptureReader:
    """For an oscilloscope that saves a file for each channel. Each comes with its name."""
    tables = []
    for name, text in files:
        if not (layout := scope_layout(CsvHead.of(text))):
            raise Unreadable(f"holds {name}, which is not a table of volts. Move it elsewhere")
        tables.append(CsvTable(text, layout, sample_rate))
    return ScopeReader(tables, threshold)


_PICTURE = "is not a capture, but a picture. Save the samples as CSV or VCD"
_COMPRESSED = "is compressed. Unpack it, or use gzip"
_SCOPE = "is an oscilloscope's binary waveform. On the oscilloscope, save it as CSV"
_FIRMWARE = "is firmware, not a capture. To run it against the chip, use: tlcemu run"
_BY_MAGIC = {
    (b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!"): _COMPRESSED,
    (b"GHDLwave",): "is a GHW waveform. Have GHDL write a VCD or an FST, with --vcd or --fst",
    (b"\x89PNG", b"\xff\xd8\xff", b"GIF8"): _PICTURE,
    (b"%PDF",): "is not a capture, but a PDF document. Save the samples as CSV or VCD",
    (b"AG10", b"AG01", b"RG01", b"RG03", b"\xa5\xa5", b"\x0f\x0f:WFM#", b":WFMP"): _SCOPE,
    (b"\x7fELF", b":10000000", b":02000004"): _FIRMWARE,
}

# Column names that only a protocol decoder's table has.
_DECODED = (
    {"packet id"},
    {"name", "type", "start_time"},
    {"parity error", "framing error"},
    {"analyzer name", "decoded protocol result"},
    {"packet", "mosi"},
    {"packetid"},
)


def refuse_by_magic(start: bytes) -> None:
    for beginnings, cause in _BY_MAGIC.items():
        if start.startswith(beginnings):
            raise Unreadable(cause)


def refuse_decoded_table(rows: Sequence[Sequence[str]]) -> None:
    for row in rows[:10]:
        names = {cell.lower() for cell in row}
        if any(known <= names for known in _DECODED):
            which = "an SPI" if names & {"mosi", "miso"} else "a protocol"
            raise Unreadable(
                f"is the table of {which} analyser, such as Saleae's. It lists decoded bytes, but "
                "not the edges of the pins. Export the raw data of the digital channels instead "
                "(in Logic 2: File, Export Data)"
            )
