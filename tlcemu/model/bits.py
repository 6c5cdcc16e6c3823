"""Words whose bits are 0, 1 or unknown (G3)."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]

_FIELD_BITS = np.iinfo(np.uint16).bits


class Bits(NamedTuple):
    """A word of any width. Bits that are set in `unknown` could be either, and are 0 in `value`.

    Unknown bits are taken to be independent of each other.
    """

    value: int
    unknown: int = 0

    @property
    def least(self) -> int:
        """The smallest number that the word could be."""
        return self.value

    @property
    def most(self) -> int:
        """The largest number that the word could be."""
        return self.value | self.unknown

    def __and__(self, mask: int) -> "Bits":
        # This skips the slow constructor of a NamedTuple, on the hottest path of the model.
        return tuple.__new__(Bits, (self.value & mask, self.unknown & mask))

    def __or__(self, other: "Bits") -> "Bits":
        value = self.value | other.value
        return Bits(value, (self.unknown | other.unknown) & ~value)

    def without(self, other: "Bits") -> "Bits":
        """1 where this word is 1 and the other is 0."""
        value = self.value & ~(other.value | other.unknown)
        return Bits(value, (self.value | self.unknown) & ~other.value & ~value)

    def field(self, index: int, width: int) -> "Bits":
        """Field number `index`, counted from the low end in fields of `width` bits."""
        low = index * width
        return Bits(self.value >> low, self.unknown >> low) & ones(width)

    def slice(self, high: int, low: int) -> "Bits":
        """Bits `high` to `low`, as a datasheet numbers them."""
        return Bits(self.value >> low, self.unknown >> low) & ones(high - low + 1)

    def any(self) -> "Bits":
        """One bit: whether any bit is 1."""
        return ONE if self.value else UNKNOWN if self.unknown else ZERO

    def equals(self, number: int) -> "Bits":
        """One bit: whether the word is that number."""
        if number & ~self.unknown != self.value:
            return ZERO
        return UNKNOWN if self.unknown else ONE

    def split(self, width: int, count: int) -> list["Bits"]:
        """The lowest `count` fields of `width` bits, field 0 first."""
        halves = (_split(word, width, count) for word in self)
        return [Bits(value, unknown) for value, unknown in zip(*halves, strict=True)]

    def replaced(self, high: int, low: int, bits: "Bits") -> "Bits":
        """A copy that has `bits` as its bits `high` to `low`."""
        kept = self & ~(ones(high - low + 1) << low)
        return Bits(kept.value | bits.value << low, kept.unknown | bits.unknown << low)

    def regroup(self, count: int, width: int, old: Sequence[int], new: Sequence[int]) -> "Bits":
        """Moves `count` fields of `width` bits from one `Layout` to another, with 0 between."""
        source, target = Layout(*old), Layout(*new)
        low = source.offset
        moved = (bits.slice(low + width - 1, low) for bits in self.split(source.stride, count))
        return Bits(*(word << target.offset for word in join(list(moved), target.stride)))


class Layout(NamedTuple):
    """Field n of a word starts at bit `n * stride + offset`."""

    stride: int
    offset: int = 0


ZERO, ONE, UNKNOWN = Bits(0), Bits(1), Bits(0, 1)


def join(parts: Sequence[Bits], width: int) -> Bits:
    """Fields of `width` bits as one word, with the first lowest."""
    return Bits(*(_join(half, width) for half in zip(*parts, strict=True)))


def ones(width: int) -> int:
    return (1 << width) - 1


def unknown(width: int) -> Bits:
    return Bits(0, ones(width))


def byte_rows(words: Sequence[int], width: int) -> Bytes:
    """One row of bytes for each word, lowest first."""
    size = (width + 7) // 8
    data = b"".join([word.to_bytes(size, "little") for word in words])
    return np.frombuffer(data, np.uint8).reshape(len(words), size)


def unpack(rows: Bytes, width: int) -> Bytes:
    """Rows of bytes as rows of `width` bits."""
    return np.unpackbits(rows, axis=-1, count=width, bitorder="little")


def pack(bits: NDArray[np.bool_] | Bytes) -> Bytes:
    return np.packbits(bits, axis=-1, bitorder="little")


def word_of(row: Bytes) -> int:
    return int.from_bytes(row.tobytes(), "little")


def fields(rows: Bytes, width: int, count: int) -> NDArray[np.uint16]:
    """Rows of bytes as rows of `count` numbers of `width` bits, each within two bytes."""
    if width == _FIELD_BITS:
        return np.ascontiguousarray(rows).view("<u2")
    low, high, shifts = _field_places(width, count)
    numbers = rows.take(high, axis=1).astype(np.uint16) << 8 | rows.take(low, axis=1)
    numbers >>= shifts
    numbers &= ones(width)
    return cast(NDArray[np.uint16], numbers)


@lru_cache
def _field_places(width: int, count: int) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """The bytes in which each field starts and ends, and its first bit in the former."""
    starts = np.arange(count) * width
    low, high = starts >> 3, starts + width - 1 >> 3
    assert (high - low).max() <= 1
    return low, high, (starts & 7).astype(np.uint16)


def word_fields(words: Sequence[int], width: int, count: int) -> NDArray[np.uint16]:
    """The same as `fields`, with a row for each word."""
    return fields(byte_rows(words, width * count), width, count)


def fields_of(word: int, width: int, count: int) -> NDArray[np.uint16]:
    """The same for one word, for which Python's integers are quicker than numpy."""
    for mask, distance in _spreading(width, count):
        moved = word & mask
        word ^= moved ^ moved << distance
    return np.frombuffer(word.to_bytes(2 * count, "little"), "<u2")


@lru_cache
def _spreading(width: int, count: int) -> list[tuple[int, int]]:
    """Steps that move each field to two bytes of its own, by halves, then quarters, and so on."""
    steps = []
    for size in (1 << n for n in reversed(range((count - 1).bit_length()))):
        upper_half = (ones(width * size) << width * size).to_bytes(4 * size, "little")
        mask = int.from_bytes(upper_half * -(-count // (2 * size)), "little")
        steps.append((mask, (_FIELD_BITS - width) * size))
    return steps


# These go through text, since one shift for each chip would cost the square of a chain's length.


def _split(word: int, width: int, count: int) -> list[int]:
    if not word:
        return [0] * count
    digits = f"{word & ones(width * count):0{width * count}b}"
    return [int(digits[end - width : end], 2) for end in range(len(digits), 0, -width)]


def _join(words: Sequence[int], width: int) -> int:
    return int("".join([f"{word:0{width}b}" for word in reversed(words)]), 2) if any(words) else 0
