"""Reads text fast: in blocks of UTF-8, whatever its compression, encoding and line ends.

The numbers in a block are parsed all at once, with numpy.
"""

import codecs
import gzip
import os
import re
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import suppress
from io import BufferedReader
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from tlcemu.capture import limits
from tlcemu.capture.reader import Unreadable, too_big
from tlcemu.errors import TlcemuError
from tlcemu.units import parse_rate

BLOCK = 1 << 18
"""Small enough for the arrays made from a block to stay in the processor's cache."""
HEAD = 1 << 18
"""Enough bytes to detect a file's format and layout."""

_MAX_ZEROS = 16 * limits.MIB
_RATE = re.compile(
    r"(?:sampl(?:e|ing) ?rate(?: ?[\[(]hz[\])])?\W{0,4}|channels at )"
    r"(\d{1,15}(?:[.,]\d{1,12})?(?:e\+?\d\d?)?(?: *[kmg]?(?:hz|sa?/s|sps)|(?=[\s,;\"]*$)))",
    re.IGNORECASE | re.MULTILINE,
)

Offsets = NDArray[np.intp]
MAX_DIGITS = 18
"""The most digits that always fit an int64."""

_MARGIN = 24
_MAX_FLOAT_WIDTH = 48
_IN_FLOATS = b"0123456789.eE+-\0"
_EACH_BYTE = 0x0101010101010101
_LAST_BYTES = np.array([(1 << 64) - (1 << 8 * (8 - n)) for n in range(9)], np.uint64)


def stated_rate(comment: str) -> float | None:
    """The sample rate that a comment gives, as sigrok, DSView or WaveForms write it."""
    if match := _RATE.search(unicodedata.normalize("NFKC", comment)):
        with suppress(TlcemuError):
            return parse_rate(match[1].replace(",", "."))
    return None


class TextFile:
    def __init__(self, file: BufferedReader) -> None:
        self.cut = False
        """Whether the file was found to be truncated."""
        self._file = _CountingFile(file)
        self.size = os.fstat(file.fileno()).st_size
        self._reported = 0
        self._blocks = _decoded(
            self._unpacked() if file.peek(2)[:2] == b"\x1f\x8b" else self._raw()
        )
        self._pending = b""
        self._zeros = 0

    def progress(self) -> int:
        """How much more of `size` has been read since this was last asked."""
        before, self._reported = self._reported, self._file.count
        return self._reported - before

    def peek(self) -> bytes:
        """The next `HEAD` bytes or so, which stay unread."""
        head = b""
        while len(head) < HEAD and (more := self._next()):
            head += more
        self.unread(head)
        return head

    def unread(self, text: bytes) -> None:
        self._pending = text + self._pending

    def read(self, breaks: bytes = b"\n") -> bytes:
        """The next block, which ends with one of `breaks` unless it is the last. Empty at EOF."""
        block = b""
        while more := self._next():
            block += more
            end = next((at for mark in breaks if (at := block.rfind(mark)) >= 0), -1) + 1
            if (block.find(block[end - 1]) if end else len(block)) > limits.MAX_LINE:
                raise Unreadable(
                    f"has a line longer than the limit of {limits.size(limits.MAX_LINE)}. "
                    "Check that it is a capture"
                )
            if end:
                self.unread(block[end:])
                return block[:end]
        return block

    def _next(self) -> bytes:
        block, self._pending = self._pending[:BLOCK], self._pending[BLOCK:]
        while len(block) < BLOCK and (more := next(self._blocks, None)) is not None:
            if self._zeros or b"\0" in more:
                # After a crash, the unwritten end of a file reads as zeros.
                end = 0 if self._zeros else more.index(b"\0")
                more, padding = more[:end], more[end:]
                self._zeros += len(padding)
                if padding.strip(b"\0") or self._zeros > _MAX_ZEROS:
                    raise Unreadable(
                        "is not a capture, or is damaged: it holds binary data. "
                        "Save it as VCD, sigrok .sr, Saleae binary or CSV"
                    )
                self.cut = True
            block += more
        return block

    def _raw(self) -> Iterator[bytes]:
        while block := self._file.read(BLOCK):
            if self._file.count > limits.MAX_BYTES:
                raise too_big()
            yield block

    def _unpacked(self) -> Iterator[bytes]:
        stream = gzip.GzipFile(fileobj=self._file, mode="rb")
        total = 0
        try:
            while block := stream.read1(BLOCK):
                total += len(block)
                if total > limits.MAX_BYTES:
                    raise too_big()
                if total > max(limits.GZIP_ALLOWANCE, limits.MAX_GZIP_RATIO * self._file.count):
                    raise Unreadable(
                        f"unpacks to more than the limit of {limits.MAX_GZIP_RATIO} times its "
                        "size. If it is a capture, unpack it first"
                    )
                yield block
        except EOFError:
            self.cut = True
        except (gzip.BadGzipFile, zlib.error):
            raise Unreadable("is a damaged gzip file. Copy or compress it again") from None


class _CountingFile:
    """A file that knows how much of it has been read, even if it is a pipe."""

    def __init__(self, file: BufferedReader) -> None:
        self.count = 0
        self.seek = file.seek
        self._file = file

    def read(self, size: int, /) -> bytes:
        block = self._file.read(size)
        self.count += len(block)
        return block


def _decoded(blocks: Iterator[bytes]) -> Iterator[bytes]:
    block = next(blocks, b"")
    encoding = _wide_encoding(block)
    decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None

    def recoded(block: bytes) -> bytes:
        return decoder.decode(block).encode() if decoder else block

    block = recoded(block).removeprefix(codecs.BOM_UTF8)
    line_end = b"\r" if b"\r" in block[:-1] and b"\n" not in block else b"\n"
    for each in chain([block], map(recoded, blocks)):
        yield each if line_end == b"\n" else each.replace(line_end, b"\n")


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, by the byte-order mark or else by where the zeros are."""
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        start = head[:16].decode(encoding, "replace")
        if start[:1] == "\ufeff" or (len(start) > 3 and start.isascii() and "\0" not in start):
            return encoding
    return None


class Characters:
    """A block of text as an array, in which any eight bytes can be loaded as one word."""

    def __init__(self, text: bytes) -> None:
        self.text = text
        padded = b" " * _MARGIN + text + b" "
        self.bytes = np.frombuffer(padded, np.uint8)[_MARGIN:]
        """The text and one more space."""
        self._words: NDArray[np.uint64] = np.ndarray(
            (len(padded) - 7,), np.dtype("<u8"), padded, strides=(1,)
        )

    def words(self, ends: Offsets, lengths: Offsets) -> NDArray[np.uint64]:
        """The last bytes of each span, eight at most, as the top bytes of a word."""
        words = self._words[ends + (_MARGIN - 8)]
        words &= _LAST_BYTES.take(lengths, mode="clip")
        return words

    def rows(self, starts: Offsets, ends: Offsets) -> NDArray[np.uint8]:
        """Each span as a row of characters, padded with zeros."""
        columns = np.arange(max((ends - starts).max(), 1))
        rows: NDArray[np.uint8] = self.bytes.take(starts[:, None] + columns, mode="clip")
        rows[columns >= (ends - starts)[:, None]] = 0
        return rows

    def floats(self, starts: Offsets, ends: Offsets) -> NDArray[np.float64] | None:
        """The value of each span, or None if any is not a plain number."""
        if (ends - starts).max() <= _MAX_FLOAT_WIDTH:
            cells = self.rows(starts, ends)
            if not cells.tobytes().translate(None, _IN_FLOATS):
                with suppress(ValueError), np.errstate(all="ignore"):
                    return cells.view(f"S{cells.shape[1]}")[:, 0].astype(float)
        return None

    def integers(
        self, ends: Offsets, lengths: Offsets
    ) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
        """The value of each span, and whether it is just digits. An empty span is 0."""
        values = np.zeros(len(ends), np.uint64)
        non_digits = np.zeros(len(ends), np.uint64)
        longest = int(lengths.max(initial=0))
        for done in range(0, min(longest, MAX_DIGITS), 8):
            word = self._words[ends + (_MARGIN - 8 - done)]
            word ^= ord("0") * _EACH_BYTE
            word &= _LAST_BYTES.take(lengths - done, mode="clip")
            non_digits |= word
            non_digits |= word + 6 * _EACH_BYTE  # A byte above 9 now reaches its upper half.
            # Neighbouring digits join into pairs, the pairs into fours, the fours into eight.
            for width, mask in ((1, 0x00FF00FF00FF00FF), (2, 0x0000FFFF0000FFFF), (4, 0)):
                word *= 1 + (10**width << 8 * width)
                word >>= 8 * width
                if mask:
                    word &= mask
            values += word * 10**done
        valid = non_digits & 0xF0 * _EACH_BYTE == 0
        if longest > MAX_DIGITS:
            valid &= lengths <= MAX_DIGITS
        return values.view(np.int64), valid
