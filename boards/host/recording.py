"""Decodes what a board's recorder sends into a scratch file, so that it may be of any length."""

from binascii import crc_hqx
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from tempfile import SpooledTemporaryFile
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tlcemu.boards.stream import CRC_BITS, TIME_BITS, RecorderFormat
from tlcemu.capture.reader import CaptureReader, LevelSamples, Signal, picoseconds
from tlcemu.units import SECOND, format_time, listed

RECORD = np.dtype([("sample", "i8"), ("interval", "u2"), ("levels", "u2"), ("count", "u2")])
Records = NDArray[np.void]

_CRC_BYTES = CRC_BITS // 8
# Python's CRC takes the high bit first, so it is given mirrored bytes.
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))

Piece = tuple[NDArray[np.int64], NDArray[np.uint16]]
"""Sample numbers, and from each on the levels of all pins."""

_IN_MEMORY = 1 << 24
_RECORDS_AT_ONCE = 2048
_DETECTION_SAMPLES = 4
"""A missed pulse may be this long before the last record."""


class Loss(NamedTuple):
    """Why a recording ended early."""

    cause: str
    advice: str
    pins: tuple[str, ...] = ()
    """Those on which a pulse was missed."""


OVERFLOW = Loss(
    "the pins changed faster than the link could send, and the recorder's buffer filled up",
    "To see more, slow the controller down or let it pause between frames",
)
DAMAGE = Loss(
    "bytes were lost or damaged on their way to the PC",
    "Record again while the PC is less busy, or with a lower --baud",
)


class StreamDecoder:
    """The first record is at sample 0. Nothing after a `loss` is decoded."""

    def __init__(self, form: RecorderFormat) -> None:
        self.loss: Loss | None = None
        self._format = form
        self._pending = b""
        self._crc = 0
        self._sample: int | None = None

    def feed(self, data: bytes) -> Records:
        """The records of the blocks that `data` completes."""
        if self.loss:
            return np.empty(0, RECORD)
        records = self._unpacked(self._verified(data))
        ends = np.flatnonzero(records["count"] >= records["interval"])
        if len(ends):
            self.loss, records = self._why_ended(records[ends[0]]), records[: ends[0]]
        if len(records):
            if self._sample is None:
                records["interval"][0] = records["count"][0] = self._sample = 0
            records["sample"] = self._sample + np.cumsum(records["interval"], dtype=np.int64)
            self._sample = int(records["sample"][-1])
        return records

    def _verified(self, data: bytes) -> bytes:
        data, size = self._pending + data, self._format.block_bytes
        whole = len(data) - len(data) % size
        mirrored, self._pending = data[:whole].translate(_MIRRORED), data[whole:]
        bodies = []
        for start in range(0, whole, size):
            end = start + size - _CRC_BYTES
            self._crc = crc_hqx(mirrored[start:end], self._crc)
            if self._crc != int.from_bytes(mirrored[end : start + size], "big"):
                self.loss = DAMAGE
                break
            bodies.append(data[start:end])
        return b"".join(bodies)

    def _unpacked(self, data: bytes) -> Records:
        width, pins = self._format.record_bits, len(self._format.part.pins)
        bits = np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little").reshape(-1, width)
        words = bits @ (1 << np.arange(width, dtype=np.int64))
        records = np.zeros(len(words), RECORD)
        records["levels"] = words & (1 << pins) - 1
        records["interval"] = words >> pins & (1 << TIME_BITS) - 1
        records["count"] = words >> pins + TIME_BITS
        return records

    def _why_ended(self, record: np.void) -> Loss:
        if record["interval"]:  # It counts more edges than samples.
            return DAMAGE
        part, mhz = self._format.part, self._format.sample_hz / 1e6
        pins = tuple(pin.name for n, pin in enumerate(part.pins) if record["levels"] >> n & 1)
        if not pins:
            return OVERFLOW
        return Loss(
            f"a pulse on {listed(list(pins), 9)} was too short for the recorder's {mhz:g} MHz",
            "If the controller sends none so short, look for ringing or a floating wire",
            pins,
        )


class BoardRecording(CaptureReader):
    """Takes the recorder's bytes until it is `finished`. It can then be read like a file.

    It lasts `duration` picoseconds. With `wait`, it starts just before an input first changes.
    """

    def __init__(
        self, form: RecorderFormat, name: str, duration: int, wait: bool, count_clock: bool
    ) -> None:
        super().__init__()
        self.format, self.waiting = form, wait
        self.loss: Loss | None = None
        self.samples = 0
        """Its length so far."""
        self.changes = 0
        self.name_channels(enumerate(pin.name for pin in form.part.pins))
        self.sample_rate, self.start = form.sample_hz, 0
        self._name, self._wanted = name, -(-duration * form.sample_hz // SECOND)
        self._clock = form.counted_clock if count_clock else None
        self._decoder = StreamDecoder(form)
        self._file = SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115 - see close()
        self._latest = np.empty(0, RECORD)
        self._origin = 0

    def __str__(self) -> str:
        return self._name

    def close(self) -> None:
        self._file.close()

    @property
    def finished(self) -> bool:
        return self.loss is not None or self.samples > self._wanted

    def feed(self, data: bytes) -> None:
        records = np.append(self._latest, self._decoder.feed(data))
        if self.waiting:
            records = self._from_first_edge(records)
        if len(records) and not self.waiting:
            self._keep(records)
        self._latest = records[-1:]
        if self._decoder.loss and not self.finished:
            self.cut(self._decoder.loss)

    def cut(self, loss: Loss) -> None:
        self.loss = loss
        if loss.pins and self.samples:
            self.samples = max(1, self.samples - _DETECTION_SAMPLES)

    def finish(self) -> None:
        """Call this once, before reading."""
        self.end = int(self.times(np.array([self.samples]))[0])
        for comment in self.comments:
            self.read_comment(comment)
        if not self.changes and not self.loss:
            self.notes.append(
                "No pin changed. If the controller sends only at start-up, record with --wait. "
                "To see which pins have ever moved, run: tlcemu board status"
            )

    def drop_outputs(self) -> None:
        """For a chain that has other chips than the board's, and so other outputs."""
        inputs = {pin.name for pin in self.format.part.inputs}
        self.signals = [signal for signal in self.signals if signal.name in inputs]
        self.notes.append("The board's outputs are not checked, as --chain is not the board's.")

    @property
    def comments(self) -> list[str]:
        """What a saved file must say besides the levels: see `CaptureReader.read_comment`."""
        lines = []
        if self._clock is not None:
            lines.append(f"tlcemu: counted {self.format.part.pins[self._clock].name}")
        if self.loss:
            cause, advice, _ = self.loss
            lines.append(f"tlcemu: ends early, at {format_time(self.end)}: {cause}. {advice}")
        return lines

    def times(self, samples: NDArray[np.int64]) -> NDArray[np.int64]:
        return picoseconds(samples, Fraction(SECOND, self.format.sample_hz))

    def pieces(self) -> Iterator[Piece]:
        """All changes in order, some at a time. The first is at sample 0."""
        self._file.seek(0)
        before = None
        while data := self._file.read(_RECORDS_AT_ONCE * RECORD.itemsize):
            records = np.frombuffer(data, RECORD)
            samples, levels = records["sample"], records["levels"]
            if self._clock is not None:
                earlier = np.insert(levels[:-1], 0, levels[0] if before is None else before)
                before = levels[-1]
                samples, levels = _with_counted_edges(records, earlier, 1 << self._clock)
            if inside := np.searchsorted(samples, self.samples):
                yield samples[:inside], levels[:inside]

    def batches(
        self, signals: Sequence[Signal], advance: Callable[[int], None]
    ) -> Iterator[Sequence[LevelSamples]]:
        for samples, levels in self.pieces():
            times, batch = self.times(samples), []
            for signal in signals:
                bits = (levels >> signal.channel & 1).astype(np.uint8)
                changed = np.insert(bits[1:] != bits[:-1], 0, True)
                batch.append(LevelSamples(times[changed], bits[changed]))
            yield batch

    def _from_first_edge(self, records: Records) -> Records:
        part = self.format.part
        inputs = sum(1 << part.pins.index(pin) for pin in part.inputs)
        levels = records["levels"]
        edges = np.flatnonzero((levels[1:] ^ levels[:-1]) & inputs | records["count"][1:])
        if not len(edges):
            return records
        self.waiting, self._origin = False, int(records["sample"][edges[0]])
        return records[edges[0] :]

    def _keep(self, records: Records) -> None:
        """The first of `records` is the last of the previous call, or else the very first."""
        records = records[: np.searchsorted(records["sample"], self._origin + self._wanted) + 1]
        flips = records["levels"][1:] ^ records["levels"][:-1]
        kept = records[np.insert((flips | records["count"][1:]) != 0, 0, not self.samples)]
        if not self.samples:
            kept["count"][0] = 0
        kept["sample"] -= self._origin
        self._file.write(kept.tobytes())
        self.changes += int(np.unpackbits(flips.view(np.uint8)).sum() + kept["count"].sum())
        self.samples = int(records["sample"][-1]) - self._origin + 1


def _with_counted_edges(records: Records, earlier: NDArray[np.uint16], clock: int) -> Piece:
    """Spreads each record's count of edges evenly over its interval.

    `earlier` has the levels before each record. The order of all changes is thereby exact.
    """
    rows = records["count"].astype(np.int64) + 1
    ends = np.cumsum(rows)
    number = np.arange(1, ends[-1] + 1) - np.repeat(ends - rows, rows)
    interval = np.repeat(records["interval"].astype(np.int64), rows)
    samples = np.repeat(records["sample"], rows) - interval
    samples += number * interval // np.repeat(rows, rows)
    levels = np.repeat(earlier, rows) ^ (clock * (number & 1)).astype(np.uint16)
    levels[ends - 1] = records["levels"]
    return samples, levels
