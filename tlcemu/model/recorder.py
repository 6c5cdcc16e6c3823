"""Records the outputs of a model as it runs, and gives them back as arrays.

Recording costs one list entry a step. numpy does the work for each edge later, and only if
it is asked for.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tlcemu.model.bits import Bits, Bytes, byte_rows, ones, pack
from tlcemu.model.chain import ChainModel, OutputSegment, Pwm, ShiftRegister, Sliding
from tlcemu.trace import Timestamps

_PIECE_BITS = 1 << 22
"""Roughly how many bits are unpacked at once."""


class Samples(NamedTuple):
    """From each timestamp on, an output has the matching row of bytes, lowest byte first."""

    timestamps: Timestamps
    value: Bytes
    unknown: Bytes

    @property
    def keys(self) -> Timestamps:
        """Another name for `timestamps`."""
        return self.timestamps

    @staticmethod
    def joined(runs: Sequence["Samples"]) -> "Samples":
        return Samples(*map(np.concatenate, zip(*runs, strict=True)))

    def at(self, timestamps: Timestamps) -> "Samples":
        """The rows in force after each of `timestamps`, none of which may precede the first row."""
        rows = np.searchsorted(self.timestamps, timestamps, "right") - 1
        return Samples(timestamps, self.value[rows], self.unknown[rows])


class Entry(NamedTuple):
    """An output from `timestamp` on: steady, or a segment over the clocks of `timestamps`."""

    timestamp: int
    segment: Bits | OutputSegment
    timestamps: Timestamps | None = None


class OutputRecorder:
    """Records some outputs from the chips' present state on.

    A port of the core, such as `out` or `sdo`, covers every chip. A pin, such as `SDO`, is the last
    chip's alone.
    """

    def __init__(self, chips: ChainModel, outputs: Iterable[str]) -> None:
        self._chips = chips
        self.entries: dict[str, list[Entry]] = {name: [] for name in outputs}
        self.widths = {bus.name: bus.bits * chips.chain for bus in chips.part.outputs}
        self._serial: dict[str, tuple[ShiftRegister, int]] = {}
        for port in chips.part.serial_ports:
            self.widths[port.output] = 1
            for name in {port.output, chips.part.pin(port.output).port} & set(self.entries):
                self._serial[name] = chips.shifts[port.clock], chips.chain // self.widths[name]
        self._state = [name for name in self.entries if name not in self._serial]
        self._last: dict[str, Bits | None] = dict.fromkeys(self.entries)
        for register, _ in self._serial.values():
            register.load(register.bits)  # Forgets the edges of the step before.
        chips.observer, chips.observed = self._observe, self._state
        self._observe(None, None)

    def _observe(self, pin: str | None, timestamps: Timestamps | None) -> None:
        chips, last = self._chips, self._last
        for name, (register, group) in self._serial.items():
            if register.stream is not last[name]:
                last[name] = register.stream
                segment = register.sliding_output(group)
                self.entries[name].append(Entry(chips.now, segment, timestamps))
        segments = chips.segments(pin) if pin else None
        for name in self._state:
            bits = getattr(chips, name)
            if segments and name in segments:
                self.entries[name].append(Entry(chips.now, segments[name], timestamps))
            elif bits != last[name]:
                self.entries[name].append(Entry(chips.now, bits))
            last[name] = bits

    def take(self, name: str) -> Samples:
        """What one output has done since this was last asked."""
        entries, self.entries[name] = self.entries[name], []
        width = self.widths[name]
        runs = [render(piece, width) for piece in pieces(entries, width)]
        return Samples.joined(runs or [_steady([], width)])


def render(entries: Sequence[Entry], width: int) -> Samples:
    """Entries of one output, which has `width` bits, as rows."""
    steady = [
        (timestamp, segment) for timestamp, segment, _ in entries if isinstance(segment, Bits)
    ]
    sliding = [(_edges(e), e.segment) for e in entries if isinstance(e.segment, Sliding)]
    runs = [_steady(steady, width)]
    for layout in {segment.layout for _, segment in sliding}:
        runs.append(_sliding([entry for entry in sliding if entry[1].layout == layout], width))
    runs += [_pwm(_edges(e), e.segment, width) for e in entries if isinstance(e.segment, Pwm)]
    timestamps, value, unknown = Samples.joined(runs)
    order = np.argsort(timestamps, kind="stable")
    return Samples(timestamps[order], value[order], unknown[order])


def pieces(entries: Sequence[Entry], width: int) -> Iterator[Sequence[Entry]]:
    """Splits entries into pieces that are small enough to render at once."""
    start = size = 0
    for index, (_, segment, _) in enumerate(entries):
        size += width
        if isinstance(segment, Sliding):
            size += width * (segment.edges + segment.layout.stride // segment.width)
        elif isinstance(segment, Pwm):
            periods = len(segment.repeats.ends) if segment.repeats else 1
            size += width * min(segment.edges, width) * periods
        if size >= _PIECE_BITS:
            yield entries[start : index + 1]
            start, size = index + 1, 0
    if start < len(entries):
        yield entries[start:]


def _edges(entry: Entry) -> Timestamps:
    return np.array([entry.timestamp]) if entry.timestamps is None else entry.timestamps


def _steady(entries: Sequence[tuple[int, Bits]], width: int) -> Samples:
    return Samples(
        np.array([timestamp for timestamp, _ in entries], np.int64),
        byte_rows([bits.value for _, bits in entries], width),
        byte_rows([bits.unknown for _, bits in entries], width),
    )


def _sliding(entries: Sequence[tuple[Timestamps, Sliding]], bits: int) -> Samples:
    """Lays all the streams end to end, so that one lookup serves every edge of them all."""
    segments = [segment for _, segment in entries]
    _, _, width, (stride, offset), _ = segments[0]
    chain = bits // width
    taps = (np.arange(chain)[:, None] * stride + offset + np.arange(width)).ravel()
    edges = np.array([segment.edges for segment in segments])
    sizes = (stride * chain + edges + 7) // 8
    last_rows = np.cumsum(edges) - 1
    starts = 8 * (np.cumsum(sizes) - sizes)
    lookup = (np.repeat(starts + last_rows, edges) - np.arange(last_rows[-1] + 1))[:, None] + taps
    gates = byte_rows([segment.gate & ones(bits) for segment in segments], bits)

    def rows(words: list[int]) -> Bytes:
        if not any(words):
            return np.zeros((len(lookup), gates.shape[1]), np.uint8)
        data = b"".join(
            [w.to_bytes(n, "little") for w, n in zip(words, sizes.tolist(), strict=True)]
        )
        streams = np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little")
        return pack(streams[lookup]) & np.repeat(gates, edges, axis=0)

    return Samples(
        np.concatenate([timestamps[: segment.edges] for timestamps, segment in entries]),
        rows([segment.stream.value for segment in segments]),
        rows([segment.stream.unknown for segment in segments]),
    )


def _pwm(timestamps: Timestamps, pwm: Pwm, width: int) -> Samples:
    """Only the first edge, and those at which some channel may go off."""
    off = np.concatenate(pwm.thresholds).astype(np.int64) + 1
    counts = np.union1d([pwm.first], off[(pwm.first < off) & (off < pwm.first + pwm.edges)])
    value, unknown = pwm.thresholds.rows(counts)
    gate = byte_rows([pwm.gate & ones(width)], width)
    if pwm.repeats is None:
        return Samples(timestamps[counts - pwm.first], value & gate, unknown & gate)
    firsts, edges, ends = pwm.repeats
    period, row = np.nonzero(counts <= edges[:, None])
    lit = Samples(timestamps[firsts[period] + counts[row] - 1], value[row] & gate, unknown[row])
    # Between periods, only what no count can end is still on.
    rest = pwm.thresholds.rows(np.full(len(ends), np.iinfo(np.uint16).max))
    return Samples.joined([lit, Samples(ends, *rest)])
