"""FST, the waveform format of GTKWave, which cocotb writes by default.

pywellen reads the changes. It does not give a file's span, its gaps or the ranges of its vectors,
so those are read here, by the layout in GTKWave's fstapi.c: blocks of a type byte and a length.
"""

import gzip
import json
import re
import struct
import subprocess
import sys
import zlib
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import reduce
from importlib.util import find_spec
from io import BufferedIOBase
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO, NamedTuple, TextIO, cast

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
    decoded,
    picoseconds,
    too_long,
)
from tlcemu.trace import MAX_TIME, X

_WRAPPER_SIZE = 17
_HEADER = struct.Struct(">9xQQ48xb248xq")
_BLACKOUT, _NAMES_GZIP, _NAMES_LZ4, _NAMES_LZ4_TWICE = 2, 4, 6, 7
_VECTOR = re.compile(rb"(.+?) ?\[(-?\d{1,9}):(-?\d{1,9})\]", re.S)
_VARINT = rb"[\x80-\xff]*[\0-\x7f]"
_ENTRY = re.compile(
    rb"\xfe.(?P<scope>[^\0]*)\0[^\0]*\0|(?P<upscope>\xff)|\xfc..[^\0]*\0%b|\xfd"
    rb"|[^\xfc-\xff].(?P<variable>[^\0]*)\0%b%b" % (_VARINT, _VARINT, _VARINT),
    re.S,
)
"""An entry of the hierarchy: a scope or its end, an attribute or its end, or a variable."""


class FstReader(CaptureReader):
    """`store` makes a temporary file of a stream."""

    def __init__(self, path: Path, store: Callable[[BufferedIOBase], Path]) -> None:
        super().__init__()
        if not find_spec("pywellen"):
            raise Unreadable(
                "is an FST waveform, and the library that reads those is not installed. "
                "Convert it with GTKWave's fst2vcd"
                + ("" if sys.platform == "win32" else ", or try: pip install pywellen")
            )
        try:
            self._path = _unwrapped(path, store)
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
            declared = meta.ranges.get(_vector_key([*names, name], width))
            indices = declared.pop(0) if declared else range(width) if width > 1 else None
            self.signals.append(Signal(checked_name(name), channel, scope, indices))

    def batches(
        self, signals: Sequence[Signal], advance: Callable[[int], None]
    ) -> Iterator[Sequence[LevelSamples]]:
        data = self._run_worker(json.dumps([signal.wire for signal in signals]))
        meta, at, batch = self._metadata, 0, []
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

    def _run_worker(self, *arguments: str) -> bytes:
        worker = Path(__file__).with_name("fst_worker.py")
        command: process.Command = [sys.executable, "-P", worker, self._path, *arguments]
        with process.started(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
            output = cast(TextIO, child.stdout).buffer.read()
            if child.wait():
                raise _damaged()
        return output


def _unwrapped(path: Path, store: Callable[[BufferedIOBase], Path]) -> Path:
    """The file, or an unpacked copy if it is gzipped whole."""
    with path.open("rb") as file:
        if not file.read(_WRAPPER_SIZE).startswith(b"\xfe"):
            return path
        return store(gzip.GzipFile(fileobj=file))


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
    ranges: dict[tuple[str, int], list[range]]
    """The indices of the vectors of each path and width, in the order of their declarations."""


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
    return _Metadata(start, end, zero, Fraction(10) ** (exponent + 12), has_gaps, _ranges(names))


def _ranges(hierarchy: bytes) -> dict[tuple[str, int], list[range]]:
    ranges: dict[tuple[str, int], list[range]] = {}
    scopes, at = list[str](), 0
    while at < len(hierarchy):
        if not (entry := _ENTRY.match(hierarchy, at)):
            raise ValueError
        at = entry.end()
        if entry["scope"] is not None:
            scopes.append(decoded(entry["scope"]))
            check_count(len(scopes), limits.MAX_NESTING, "levels of scopes")
        elif entry["upscope"]:
            del scopes[-1:]
        elif entry["variable"] and (vector := _VECTOR.fullmatch(entry["variable"][-2000:])):
            indices = indices_of(int(vector[2]), int(vector[3]))
            key = _vector_key([*scopes, decoded(vector[1])], len(indices))
            ranges.setdefault(key, []).append(indices)
    return ranges


def _vector_key(path: Sequence[str], width: int) -> tuple[str, int]:
    """pywellen has `mem.[0]` for both `mem[0]` and `mem.mem[0]`, so the key is `mem[0]` for all."""
    names = [name for name, inner in pairwise([*path, ""]) if not inner.startswith(f"{name}[")]
    return re.sub(r"[ \\]|\.(?= ?\[)", "", ".".join(names)), width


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
