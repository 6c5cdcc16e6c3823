"""FST, the waveform format of GTKWave, which cocotb writes by default.

pywellen reads the changes. It does not give a file's span, its gaps or the ranges of its vectors,
so those are read here, by the layout in GTKWave's fstapi.c: blocks of a type byte and a length.
"""

import gzip
import json
import re
import struct
import sys
import zlib
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import reduce
from importlib.util import find_spec
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from tlcemu import process
from tlcemu.capture import limits
from tlcemu.capture.formats.vcd import indices_of
from tlcemu.capture.reader import (
    LEVEL_OF,
    CaptureReader,
    LevelSamples,
    Scopes,
    Signal,
    Unreadable,
    check_count,
    checked_name,
    copied,
    picoseconds,
    too_long,
)
from tlcemu.trace import MAX_TIME, X

_WRAPPER_SIZE = 17
_HEADER = struct.Struct(">9xQQ48xb248xq")
_BLACKOUT, _NAMES_GZIP, _NAMES_LZ4, _NAMES_LZ4_TWICE = 2, 4, 6, 7
_VECTOR = re.compile(rb"([!-~]{1,1024}?) ?\[(-?\d{1,9}):(-?\d{1,9})\]\0")


class FstReader(CaptureReader):
    """`scratch` is a folder that lasts as long as the reader is in use."""

    def __init__(self, path: Path, scratch: Path) -> None:
        super().__init__()
        if not find_spec("pywellen"):
            raise Unreadable(
                "is an FST waveform, and the library that reads those is not installed. "
                "Convert it with GTKWave's fst2vcd"
                + ("" if sys.platform == "win32" else ", or try: pip install pywellen")
            )
        self._scratch = scratch
        try:
            self._path = _unwrapped(path, scratch)
            with self._path.open("rb") as file:
                self._metadata = meta = _read_metadata(file)
        except (ValueError, EOFError, gzip.BadGzipFile, zlib.error):
            raise _damaged() from None
        if (meta.end + abs(meta.zero)) * meta.tick > MAX_TIME:
            raise too_long()
        variables = json.loads(self._run_worker())
        check_count(len(variables), limits.MAX_SIGNALS, "signals")
        scopes = Scopes()
        for names, name, width, channel in variables:
            scope = reduce(scopes.enter, names, None)
            declared = meta.ranges.get((name, width), set())
            indices = range(width) if width > 1 else None
            if len(declared) == 1:
                indices = indices_of(*min(declared))
            self.signals.append(Signal(checked_name(name), channel, scope, indices))

    def batches(
        self, signals: Sequence[Signal], advance: Callable[[int], None]
    ) -> Iterator[Sequence[LevelSamples]]:
        meta, wanted = self._metadata, self._scratch / "wanted"
        wanted.write_text(json.dumps([signal.wire for signal in signals]))
        data, at, batch = self._run_worker(wanted), 0, []
        for _ in signals:
            count = int.from_bytes(data[at : at + 8], sys.byteorder)
            ticks = np.frombuffer(data, np.int64, count, at + 8)
            levels = np.minimum(
                LEVEL_OF[np.frombuffer(data, np.uint8, count, at + 8 + 8 * count)], X
            )
            at += 8 + 9 * count
            if np.any(np.diff(ticks, prepend=0, append=meta.end) < 0):
                raise _damaged()
            if meta.has_gaps:  # $dumpoff gives every signal an x.
                ticks, levels = ticks[levels != X], levels[levels != X]
            batch.append(LevelSamples(picoseconds(ticks + meta.zero, meta.tick), levels))
        self.start, self.end = (round((t + meta.zero) * meta.tick) for t in meta[:2])
        if meta.has_gaps:
            self.warn_gaps(" ($dumpoff)")
        yield batch

    def _run_worker(self, *arguments: Path) -> bytes:
        output, worker = self._scratch / "output", Path(__file__).with_name("fst_worker.py")
        if process.run([sys.executable, "-P", worker, self._path, output, *arguments]).returncode:
            raise _damaged()
        return output.read_bytes()


def _unwrapped(path: Path, scratch: Path) -> Path:
    """The file, or an unpacked copy if it is gzipped whole."""
    with path.open("rb") as file:
        if not file.read(_WRAPPER_SIZE).startswith(b"\xfe"):
            return path
        return copied(gzip.GzipFile(fileobj=file), scratch / "plain.fst")


def _damaged() -> Unreadable:
    return Unreadable(
        "is an FST waveform that is cut off or damaged. Let the simulation end, "
        "and save it again, or try GTKWave's fst2vcd"
    )


class _Metadata(NamedTuple):
    start: int
    end: int
    zero: int
    """The ticks to add to every time."""
    tick: Fraction
    """In picoseconds."""
    has_gaps: bool
    ranges: dict[tuple[str, int], set[tuple[int, int]]]
    """The left and right index of the vectors of each name and width."""


def _read_metadata(file: BinaryIO) -> _Metadata:
    """Raises ValueError if the file is cut off or damaged."""
    size, names, has_gaps = file.seek(0, 2), None, False
    file.seek(0)
    try:
        start, end, exponent, zero = _HEADER.unpack(file.read(_HEADER.size))
        while file.tell() < size:
            kind, length = struct.unpack(">BQ", file.read(9))
            after = file.tell() + length - 8
            if length < 8 or after > size:
                raise ValueError
            if kind in (_NAMES_GZIP, _NAMES_LZ4, _NAMES_LZ4_TWICE):
                names = _unpacked(kind, file.read(length - 8)[8:])
            has_gaps |= kind == _BLACKOUT
            file.seek(after)
    except (struct.error, zlib.error, IndexError) as error:
        raise ValueError from error
    if names is None or not -21 <= exponent <= 2:
        raise ValueError
    ranges: dict[tuple[str, int], set[tuple[int, int]]] = {}
    for entry in names.split(b"\0"):
        if entry.endswith(b"]") and (match := _VECTOR.search(entry[-1100:] + b"\0")):
            left, right = int(match[2]), int(match[3])
            ranges.setdefault((match[1].decode(), abs(left - right) + 1), set()).add((left, right))
    return _Metadata(start, end, zero, Fraction(10) ** (exponent + 12), has_gaps, ranges)


def _unpacked(kind: int, data: bytes) -> bytes:
    if kind == _NAMES_GZIP:
        return zlib.decompressobj(31).decompress(data, limits.MAX_HEADER)
    if kind == _NAMES_LZ4_TWICE:
        varint_size = next((n for n, byte in enumerate(data) if byte < 128), 0) + 1
        data = _lz4(data[varint_size:])
    return _lz4(data)


def _lz4(data: bytes) -> bytes:
    """An LZ4 block: runs of literal bytes, each followed by a copy of earlier output."""
    out, at = bytearray(), 0

    def length(nibble: int) -> int:
        nonlocal at
        more = nibble == 15
        while more:
            nibble, more, at = nibble + data[at], data[at] == 255, at + 1
        return nibble

    while at < len(data):
        token, at = data[at], at + 1
        count = length(token >> 4)
        out += data[at : at + count]
        at += count + 2
        if at > len(data):
            break
        source = out[-int.from_bytes(data[at - 2 : at], "little") :][: limits.MIB]
        count = length(token & 15) + 4
        if not source or len(out) + count > limits.MAX_HEADER:
            raise ValueError
        out += (source * (count // len(source) + 1))[:count]
    return bytes(out)
