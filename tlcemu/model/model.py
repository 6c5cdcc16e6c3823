"""The model as users see it: by pin name, with every argument checked."""

from collections.abc import Mapping
from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tlcemu.arguments import type_checked
from tlcemu.chips import get_part
from tlcemu.errors import TlcemuError
from tlcemu.model.bits import Bits, join, unpack
from tlcemu.model.chain import Latch, Value, chip_values, powered_on
from tlcemu.model.recorder import OutputRecorder
from tlcemu.parts import Part
from tlcemu.trace import Fault, Timestamps, first_timestamp


class Recording(NamedTuple):
    """One output over a step: `value[k, b]` is bit b after edge k, wherever `known[k, b]`."""

    value: NDArray[np.bool_]
    known: NDArray[np.bool_]


class Model:
    """A chain of chips, just powered on, with chip 0 nearest the controller.

    `levels` gives the inputs' first levels, which are not edges. Without it, the blanking pin
    is high and the others are low. The model has no delays. Latches take their time from `time`.
    """

    @type_checked
    def __init__(
        self, chip: str | Part, chain: int = 1, levels: Mapping[str, int | bool] | None = None
    ) -> None:
        self.part = get_part(chip)
        first = {
            self.part.input(pin).name: _bit(pin, level) for pin, level in (levels or {}).items()
        }
        self._chips = powered_on(self.part, chain, first)
        self.chain = self._chips.chain
        self.time = 0
        """Picoseconds."""

    @property
    def latches(self) -> list[Latch]:
        """Every latch so far, in order."""
        return self._chips.latches

    def set(self, pin: str, level: int) -> None:
        """Drives an input to 0 or 1. If that is a change, the chips see the edge."""
        found, level = self.part.input(pin), _bit(pin, level)
        if self._chips.level[found.name] != level:
            self._chips.set(found.name, level, first_timestamp(self.time))

    def clock(self, data: int, n: int, pin: str | None = None) -> None:
        """`n` rising clock edges, which take the bits of `data` from bit n - 1 down.

        `pin` is the clock, by default the chip's first. The data pin is left at the last bit.
        """
        self._clock(data, pin, np.broadcast_to(first_timestamp(self.time), _edges(data, n)))

    def clock_and_record(self, data: int, n: int, pin: str | None = None) -> dict[str, Recording]:
        """Like `clock`, and gives each output after every one of the edges."""
        timestamps = np.arange(_edges(data, n))
        self._clock_pin(pin)
        self._chips.now = -1
        recorder = OutputRecorder(self._chips, (bus.name for bus in self.part.outputs))
        self._clock(data, pin, timestamps)
        self._chips.observer = None
        recordings = {}
        for name in recorder.entries:
            width = recorder.widths[name]
            _, value, unknown = recorder.take(name).at(timestamps)
            recordings[name] = Recording(unpack(value, width) == 1, unpack(unknown, width) == 0)
        return recordings

    def set_fault(self, kind: str, value: int, chip: int = 0) -> None:
        """Sets `led_open`, `led_short` or `hot_channel` (bit n for OUTn) or `hot` of one chip."""
        self.part.check_fault(kind, value, chip, self.chain)
        self._chips.set_faults([Fault(kind, int(value), int(chip))], first_timestamp(self.time))

    def read(self, output: str) -> Bits:
        """An output of the core, such as `out`, for the whole chain with chip 0 lowest."""
        if any(bus.name == output for bus in self.part.state):
            state: Bits = getattr(self._chips, output)
            return state
        for port in self.part.serial_ports:
            if self.part.pin(port.output).port == output:
                chips = self._chips.shifts[port.clock].bits.split(port.bits, self.chain)
                return join([bits.field(port.bits - 1, 1) for bits in chips], 1)
        names = ", ".join(bus.name for bus in self.part.outputs)
        raise TlcemuError(f"a {self.part.title} has no output {output!r}. It has {names}")

    def level(self, pin: str) -> int | None:
        """The level of a pin, or None if it is unknown.

        A serial output is the last chip's. An error output is that of all chips, with a pull-up.
        """
        name = self.part.pin(pin).name
        if shows := self.part.pin(pin).shows:
            pulled = self.read(shows).any()
            return None if pulled.unknown else 1 - pulled.value
        for port in self.part.serial_ports:
            if port.output == name:
                top = self._chips.shifts[port.clock].bits.field(port.bits * self.chain - 1, 1)
                return None if top.unknown else top.value
        return self._chips.level[name]

    def values(self, register: str) -> list[Value]:
        """What each chip holds in one of its registers, such as `output`."""
        found = self.part.register(register)
        return chip_values([self.read(found.output)], found, self.chain)[0]

    def _clock(self, data: int, pin: str | None, timestamps: Timestamps) -> None:
        clock = self._clock_pin(pin)
        if len(timestamps):
            self._chips.clock(clock, int(data), timestamps)
            for port in self.part.serial_ports:
                if port.clock == clock:
                    self._chips.level[port.data] = int(data) & 1

    def _clock_pin(self, name: str | None) -> str:
        clocks = [pin.name for pin in self.part.inputs if pin.is_clock]
        if (clock := clocks[0] if name is None else name.upper()) in clocks:
            return clock
        raise TlcemuError(
            f"{name} is not a clock of a {self.part.title}. Use {' or '.join(clocks)}"
        )


def _bit(pin: str, level: int) -> int:
    if level not in (0, 1):
        raise TlcemuError(f"{pin} takes 0 or 1, not {level!r}")
    return int(level)


def _edges(data: int, n: int) -> int:
    if not (isinstance(data, Integral) and isinstance(n, Integral)) or n < 0 or int(data) >> int(n):
        raise TlcemuError(f"{n!r} clocks cannot carry that data. Give a whole number below 2 ** n")
    return int(n)
