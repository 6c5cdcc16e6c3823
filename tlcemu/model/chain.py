"""What the models of all chips share: pins, faults, shift registers and runs of clocks."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from tlcemu.model.bits import (
    ZERO,
    Bits,
    Bytes,
    Layout,
    fields_of,
    ones,
    pack,
    unknown,
    word_fields,
    word_of,
)
from tlcemu.parts import Part, Register, check_chain
from tlcemu.trace import ClockIndices, Fault, Timestamps, time_of

Value = int | None | list[int | None]
"""One chip's share of a register: a word, or a list by output. None if any bit is unknown."""

ANY_NUMBER = sys.maxsize


class _LatchFields(NamedTuple):
    timestamp: int
    register: str
    bits: Bits


class Latch(_LatchFields):
    """A register took `bits`, which cover the whole chain with chip 0 lowest.

    `key` is another name for `timestamp`, as an argument too.
    """

    __slots__ = ()

    def __new__(
        cls, timestamp: int = 0, register: str = "", bits: Bits = ZERO, *, key: int | None = None
    ) -> Self:
        return tuple.__new__(cls, (timestamp if key is None else key, register, bits))

    def _replace(self, **changed: Any) -> Self:
        return type(self)(**self._asdict() | changed)

    @property
    def key(self) -> int:
        return self.timestamp

    @property
    def time(self) -> int:
        return time_of(self.timestamp)


class StatusLoad(NamedTuple):
    """Status went into the shift register, on `edges` edges in a row, and left it as `bits`."""

    timestamp: int
    edges: int
    bits: Bits

    @property
    def key(self) -> int:
        """Another name for `timestamp`."""
        return self.timestamp


def chip_values(words: Sequence[Bits], register: Register, chain: int) -> list[list[Value]]:
    """Contents of a register, each as a list with one entry a chip."""
    count = chain * register.fields
    value, unknown = (
        word_fields(half, register.width, count)
        for half in ([word.value for word in words], [word.unknown for word in words])
    )
    table: Any = value
    if unknown.any():
        table = value.astype(object)
        table[unknown != 0] = None
    shape = (chain,) if register.fields == 1 else (chain, register.fields)
    values: list[list[Value]] = table.reshape(len(words), *shape).tolist()
    return values


class Sliding(NamedTuple):
    """An output that shows `width` bits of each chip's shift register, where `gate` is 1.

    `stream` is the register before the run, with the run's data appended at its low end. After the
    last of `edges` edges the register is the low end of `stream`, and each edge earlier it is one
    bit further up.
    """

    stream: Bits
    edges: int
    width: int
    layout: Layout
    gate: int = -1


class Thresholds(NamedTuple):
    """The `least` and the `most` that each channel's last lit count could be."""

    least: NDArray[np.uint16]
    most: NDArray[np.uint16]

    @classmethod
    def of(cls, values: Bits, width: int, channels: int) -> Self:
        return cls(
            fields_of(values.least, width, channels), fields_of(values.most, width, channels)
        )

    def rows(self, counts: NDArray[np.int64]) -> tuple[Bytes, Bytes]:
        """The channels that are on, and those that may be, at each of these counts."""
        on, maybe = pack(counts[:, None] <= self.least), pack(counts[:, None] <= self.most)
        return on, maybe & ~on

    def lit(self, count: int) -> Bits:
        return Bits(*map(word_of, self.rows(np.array([count]))))


class Repeats(NamedTuple):
    """Whole PWM periods in a row, which differ only in their clocks."""

    firsts: ClockIndices
    """Where the edges of each start, among those of the step."""
    edges: ClockIndices
    ends: Timestamps
    """The rise of the blanking pin that ends each."""


class Pwm(NamedTuple):
    """Channels during `edges` edges that count from `first`, where `gate` is 1.

    With `repeats`, the count starts again in each period, and `edges` is the length of a period.
    """

    thresholds: Thresholds
    first: int
    edges: int
    gate: int
    repeats: Repeats | None = None


OutputSegment = Sliding | Pwm


class ShiftRegister:
    """The shift registers of a whole chain as one word, with chip 0 lowest (G2)."""

    stream: Bits
    """The word before the latest run of `edges` clocks, with that run's data at its low end."""
    edges: int

    def __init__(self, bits_per_chip: int, chain: int) -> None:
        self.stride = bits_per_chip
        self._mask = ones(bits_per_chip * chain)
        self.load(unknown(bits_per_chip * chain))

    def load(self, bits: Bits, shifted: "ShiftRegister | None" = None) -> None:
        """`shifted` is the part of this register that moved, if a run of clocks gave `bits`."""
        self.bits = bits
        self.stream, self.edges = (shifted.stream, shifted.edges) if shifted else (bits, 1)
        self.stream_stride = (shifted or self).stride

    def shift(self, data: int, n: int = 1) -> None:
        """G1: each of `n` edges moves the word up, and takes a bit of `data`, top bit first."""
        value, unknown = self.bits
        self.stream = Bits(value << n | data, unknown << n)
        self.bits = self.stream & self._mask
        self.edges, self.stream_stride = n, self.stride

    def sliding(self, width: int, gate: int = -1) -> Sliding:
        """The low `width` bits of each chip during the latest shift or load."""
        return Sliding(self.stream, self.edges, width, Layout(self.stride), gate)

    def sliding_output(self, chips: int) -> Sliding:
        """The serial output of each group of so many chips, during the latest shift or load."""
        stride = self.stream_stride * chips
        return Sliding(self.stream, self.edges, 1, Layout(stride, stride - 1))


class ChainModel(ABC):
    """A chain of identical chips.

    A family's model.py subclasses this and states the datasheet's rules. It has an attribute of
    type Bits for each of `part.state`. Every word covers the whole chain, so that one `&` or `|`
    applies a rule to every channel. The family's batch.py then adds closed forms for runs.
    """

    def __init__(self, part: Part, chain: int, levels: Mapping[str, int]) -> None:
        self.part = part
        self.chain = chain
        self.channels = part.channels * chain
        self.level = {pin.name: levels.get(pin.name, pin.idle) for pin in part.inputs}
        self.fault = {bus.name: 0 for bus in part.faults}
        """One bit a channel. A fault of a whole chip, such as `hot`, sets all its channels."""
        self.shifts = {port.clock: ShiftRegister(port.bits, chain) for port in part.serial_ports}
        self.latches: list[Latch] = []
        self.status_loads: list[StatusLoad] = []
        self.switches: list[Any] = []
        """The mode switches of a family that has them."""
        self.now = 0
        """The timestamp of the change being applied. In a run of clocks, that of the first."""
        self.observer: Callable[[str | None, Timestamps | None], None] | None = None
        """Called after each step. For a run of clocks it gets the clock pin and the timestamps."""
        self.observed: Collection[str] = ()
        """The outputs that `observer` needs."""
        self._data_pins = {port.clock: port.data for port in part.serial_ports}
        self._clocks = {pin.name for pin in part.inputs if pin.is_clock}
        self._controls = {pin.name for pin in part.inputs if pin.is_control}
        self._chip_faults = {bus.name for bus in part.faults if bus.bits == 1}
        self.power_on()

    # What model.py defines.

    @abstractmethod
    def power_on(self) -> None:
        """Sets the state that the chips wake up in."""

    @abstractmethod
    def on_edge(self, pin: str, level: int) -> None:
        """A control pin has gone to `level`."""

    @abstractmethod
    def on_clock(self, pin: str, bit: int) -> None:
        """A clock has risen, with `bit` on its serial input, or 0 if it has none."""

    def on_fault(self) -> None:  # noqa: B027 (a chip that keeps no flags has nothing to do)
        """A fault input has changed."""

    # What model.py calls.

    def report_latch(self, register: str, bits: Bits) -> None:
        self.latches.append(Latch(self.now, register, bits))

    def load_status(self, register: ShiftRegister, bits: Bits, edges: int = 1) -> None:
        register.load(bits)
        self.status_loads.append(StatusLoad(self.now, edges, bits))

    def is_hot(self, chip: int) -> Bits:
        return Bits(self.fault["hot"] >> self.part.channels * chip & 1)

    # What batch.py overrides.

    only_shifts_data = False
    """Whether serial data enters only by `ShiftRegister.shift`, so chains can share a model."""
    gated_output = ""
    """The state output that `out` equals while the blanking pin is low, if there is no fault.

    After its first pulse, that pin must matter only by its level at clocks and latch edges.
    """

    def max_batch(self, pin: str) -> int:
        """How many of a clock's next edges can be taken as one step."""
        return 1

    def on_clocks(self, pin: str, data: int, n: int) -> None:
        """`n` rising edges of a clock, never more than `max_batch` allows."""
        self.on_clock(pin, data)

    def clocks_interact(self) -> bool:
        """Whether, for now, the order between the edges of different clocks matters."""
        return False

    def repeat_periods(self, repeats: Repeats) -> bool:
        """Takes whole periods as one step, if each leaves the chips as they are. Says if it did."""
        return False

    def quiet_clocks(self) -> int | None:
        """How many more edges of the PWM clock surely move no error output. None for any number."""
        return None

    def segments(self, pin: str) -> Mapping[str, OutputSegment]:
        """The state outputs that changed after the first edge of the step just taken."""
        return {}

    # What drives the chain.

    def set(self, pin: str, level: int, timestamp: int) -> None:
        """Any input changes to `level`."""
        self.now = timestamp
        self.level[pin] = level
        if pin in self._controls:
            self.on_edge(pin, level)
        elif level and pin in self._clocks:
            data = self._data_pins.get(pin)
            self.on_clocks(pin, self.level[data] if data else 0, 1)
        if self.observer:
            self.observer(None, None)

    def set_faults(self, faults: Iterable[Fault], timestamp: int) -> None:
        self.now = timestamp
        width = self.part.channels
        for kind, value, chip, _ in faults:
            channels = value * ones(width) if kind in self._chip_faults else value
            others = self.fault[kind] & ~(ones(width) << width * chip)
            self.fault[kind] = others | channels << width * chip
        self.on_fault()
        if self.observer:
            self.observer(None, None)

    def clock(self, pin: str, data: int, timestamps: Timestamps) -> None:
        """One rising edge for each timestamp, with the bits of `data` from the top down."""
        left = len(timestamps)
        while left > (n := self.max_batch(pin)):
            left -= n
            self.step(pin, data >> left, timestamps[:n])
            data, timestamps = data & ones(left), timestamps[n:]
        self.step(pin, data, timestamps)

    def step(self, pin: str, data: int, timestamps: Timestamps) -> None:
        """Like `clock`, for no more edges than `max_batch` allows."""
        self.now = timestamps.item(0)
        self.on_clocks(pin, data, len(timestamps))
        if self.observer:
            self.observer(pin, timestamps)


def powered_on(part: Part, chain: int, levels: Mapping[str, int]) -> ChainModel:
    """A chain that has just woken up, with its inputs at `levels`."""
    return part.code.model(part, check_chain(chain), levels)
