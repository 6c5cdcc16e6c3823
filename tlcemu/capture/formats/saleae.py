"""Saleae Logic 2's binary export, versions 0 and 1: a file for each channel."""

import math
import re
import struct
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tlcemu.capture import limits
from tlcemu.capture.reader import (
    NO_SAMPLES,
    CaptureReader,
    LevelSamples,
    Signal,
    Unreadable,
    too_long,
    too_many_channels,
)
from tlcemu.trace import MAX_TIME
from tlcemu.units import SECOND

MAGIC = b"<SALEAE>"

_HEAD = struct.Struct("<8sii")
_DIGITAL = 0
# By version: level, [rate,] start, end, count.
_CHUNK = {0: struct.Struct("<IddQ"), 1: struct.Struct("<IdddQ")}
_EXPORTED = re.compile(r"(digital|analog)_([0-9]{1,4})\.bin", re.I)
_BLOCK = 1 << 16


class _Chunk(NamedTuple):
    level: int
    start: int
    end: int
    toggles: int
    offset: int


def channel_files(path: Path) -> list[Path]:
    """The digital channels of the export that a folder holds, or that a file is part of."""
    folder = path if path.is_dir() else path.parent
    files = [f for f in folder.iterdir() if f.suffix.lower() == ".bin" or f.name == path.name]
    if _EXPORTED.fullmatch(path.name) or (path.is_dir() and any(map(_number, files))):
        # Damaged files are included. Leaving one out would look like an unrecorded pin.
        files = [f for f in files if _number(f) and f.name.lower().startswith("digital")]
    else:
        files = [f for f in files if f.is_file() and _is_digital(f)]
    if len(files) > limits.MAX_CHANNELS:
        raise too_many_channels()
    return sorted(files, key=lambda file: (int(_number(file) or 0), file.name))


def _number(file: Path) -> str | None:
    match = _EXPORTED.fullmatch(file.name)
    return match[2] if match and file.is_file() else None


def _is_digital(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(_HEAD.size)
    return head.startswith(MAGIC) and not any(head[-4:] if len(head) == _HEAD.size else ())


class SaleaeReader(CaptureReader):
    def __init__(self, files: Sequence[Path]) -> None:
        super().__init__()
        if not files:
            raise Unreadable("is an analogue export. Export the digital channels")
        self._files = files
        self.name_channels(
            (n, f"Channel {number}" if (number := _number(file)) else file.stem)
            for n, file in enumerate(files)
        )
        self.size = sum(file.stat().st_size for file in files)
        self._cut: dict[int, str] = {}
        """The names of the files that are cut off, by channel."""
        self._chunks = [self._index(n, file) for n, file in enumerate(files)]

    def batches(
        self, signals: Sequence[Signal], advance: Callable[[int], None]
    ) -> Iterator[Sequence[LevelSamples]]:
        chunks = [self._chunks[signal.channel] for signal in signals]
        if not any(chunks):
            return
        self.start = self.end = min(own[0].start for own in chunks if own)
        ends, cuts = [], []
        for signal, own in zip(signals, chunks, strict=True):
            last = self.start
            for samples in self._samples(self._files[signal.channel], own):
                last = int(samples.times[-1])
                advance(samples.times.nbytes)
                yield [samples if other is signal else NO_SAMPLES for other in signals]
            ends.append(max(last, own[-1].end) if own else last)
            if signal.channel in self._cut:
                cuts.append((last, self._cut[signal.channel]))
        self.end = max(ends)
        if cuts:
            self.end, name = min(cuts)
            self.warn_cut_off(name)
        if any(a.end < b.start for own in chunks for a, b in pairwise(own)):
            self.warn_gaps()

    def _index(self, channel: int, path: Path) -> list[_Chunk]:
        size = path.stat().st_size
        with path.open("rb") as file:
            head = file.read(_HEAD.size)
            if len(head) < _HEAD.size or not head.startswith(MAGIC):
                raise _damaged(path, "lacks its header")
            _, version, kind = _HEAD.unpack(head)
            if version not in _CHUNK or kind != _DIGITAL:
                raise _damaged(path, f"is of version {version} and type {kind}, not 0 or 1 and 0")
            form = _CHUNK[version]
            count = int.from_bytes(file.read(8), "little") if version else 1
            if count > limits.MAX_CHUNKS:
                raise _damaged(path, f"has more chunks than the limit of {limits.MAX_CHUNKS:,}")
            chunks: list[_Chunk] = []
            while len(chunks) < count and len(fields := file.read(form.size)) == form.size:
                level, *rate, start, end, toggles = form.unpack(fields)
                if level > 1 or not start <= end:
                    raise _damaged(path, "has a chunk with no level or no span of time")
                if max(-start, end) > MAX_TIME / SECOND:
                    raise too_long()
                if rate and math.isfinite(rate[0]) and rate[0] >= 1:
                    self.sample_rate = min(rate[0], self.sample_rate or rate[0])
                present = min(toggles, (size - file.tell()) // 8)
                span = round(start * SECOND), round(end * SECOND)
                chunks.append(_Chunk(level, *span, present, file.tell()))
                if present < toggles:
                    self._cut[channel] = path.name
                    break
                file.seek(8 * toggles, 1)
        if not chunks:
            raise _damaged(path, "ends before its first level")
        if len(chunks) < count:
            self._cut[channel] = path.name
        return chunks

    def _samples(self, path: Path, chunks: Sequence[_Chunk]) -> Iterator[LevelSamples]:
        last = -MAX_TIME
        with path.open("rb") as file:
            for chunk in chunks:
                file.seek(chunk.offset)
                for done in range(0, max(chunk.toggles, 1), _BLOCK):
                    seconds = np.frombuffer(file.read(8 * min(_BLOCK, chunk.toggles - done)), "<f8")
                    if not np.all(np.abs(seconds) <= MAX_TIME / SECOND):
                        raise too_long()
                    first = last if done else chunk.start
                    times = np.append(first, np.rint(seconds * SECOND).astype(np.int64))
                    if first < last or np.any(times[1:] < times[:-1]):
                        raise _damaged(path, "has time running backwards")
                    last = int(times[-1])
                    levels = np.full(len(times), (chunk.level + done) & 1, np.uint8)
                    levels[1::2] ^= 1
                    yield LevelSamples(times, levels)


def _damaged(path: Path, what: str) -> Unreadable:
    return Unreadable(
        f"is a Saleae export in which {path.name} {what}. Export it again, as binary or CSV"
    )
