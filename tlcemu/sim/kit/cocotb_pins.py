"""Finds a design's signals through cocotb's handles, and converts its time."""

import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import cocotb
import cocotb.simtime
from cocotb.handle import HierarchyObject, LogicArrayObject, LogicObject, PackedObject

from tlcemu.errors import TlcemuError
from tlcemu.sim.kit.connect import not_one_bit, parse_signal
from tlcemu.trace import X, Z

_LOGIC = (LogicObject, LogicArrayObject, PackedObject)
_LEVELS = {"0": 0, "L": 0, "1": 1, "H": 1, "Z": Z, "z": Z}
_INVERTED_LEVELS = {letter: 1 - level if level <= 1 else level for letter, level in _LEVELS.items()}


class SignalBit(NamedTuple):
    """One bit of a signal. `position` counts the characters of its value from the left."""

    handle: Any
    position: int = 0
    inverted: bool = False

    @property
    def levels(self) -> Mapping[str, int]:
        """The pin's level for each of a simulator's letters. Any other letter is X."""
        return _INVERTED_LEVELS if self.inverted else _LEVELS

    @property
    def wire(self) -> tuple[str, int]:
        """Equal for two pins that are on the same wire."""
        return self.handle._path, self.position

    def read(self) -> int:
        return self.levels.get(str(self.handle.value)[self.position], X)

    def placed_in(self, value: str, level: int) -> str:
        """A value of the whole signal, with this bit set so that the pin has `level`."""
        letter = ("10ZX" if self.inverted else "01ZX")[level]
        return value[: self.position] + letter + value[self.position + 1 :]


class Timebase:
    """Converts between picoseconds and the simulator's steps."""

    def __init__(self) -> None:
        exponent = cocotb.simtime.time_precision + 12
        if exponent > 6:
            raise TlcemuError(
                "the simulation's time steps are longer than 1 us, so no timing can be checked. "
                "Give the design a timescale, such as `timescale 1ns / 1ps"
            )
        self.multiplier: int = 10 ** max(exponent, 0)
        self.divisor: int = 10 ** max(-exponent, 0)

    def now(self) -> int:
        return int(cocotb.simtime.get_sim_time("step")) * self.multiplier // self.divisor

    def steps(self, ps: int) -> int:
        """The number of steps that last at least that long."""
        return -(-ps * self.divisor // self.multiplier)


def signals_of(dut: Any) -> dict[str, Any]:
    if not isinstance(dut, HierarchyObject):
        raise TlcemuError(f"{dut!r} is not a design. Give the test's dut, or a module inside it")
    return {name: handle for name, handle in dut._items() if isinstance(handle, _LOGIC)}


def find_bits(
    dut: Any, given: Mapping[str, object], driven: Collection[str]
) -> dict[str, SignalBit]:
    """The bit of each signal that was given by name or handle. We write those in `driven`."""
    signals = signals_of(dut)
    bits = {}
    for pin, signal in given.items():
        if isinstance(signal, str):
            name, index, inverted = parse_signal(signal, dut._name, signals, pin)
            bits[pin] = _one_bit(signals[name], index, pin)._replace(inverted=inverted)
        elif isinstance(signal, _LOGIC):
            bits[pin] = _one_bit(*_bus_and_index(signal), pin)
        else:
            raise TlcemuError(f"{signal!r} cannot be {pin}. Give a one-bit signal, or its name")
    for pin in driven:
        for other, bit in bits.items():
            if other != pin and bit.wire == bits[pin].wire:
                raise TlcemuError(
                    f"{bit.handle._name} is both {pin} and {other}. "
                    f"The kit drives {pin}, so give it its own wire"
                )
    return bits


def _bus_and_index(handle: Any) -> tuple[Any, int | None]:
    """A simulator may not report changes of one bit's handle, so the whole bus is watched."""
    if bit := re.fullmatch(r"(.+)\[(-?\d+)\]", handle._path):
        bus: Any = cocotb.top
        try:
            for name, index in re.findall(r"\.([^.\[]+)|\[(-?\d+)\]", bit[1]):
                bus = bus[name or int(index)]
        except LookupError:
            return handle, None
        if isinstance(bus, _LOGIC):
            return bus, int(bit[2])
    return handle, None


def _one_bit(handle: Any, index: int | None, pin: str) -> SignalBit:
    name, width = handle._name, len(handle)
    if width == 1 and index is None:
        return SignalBit(handle)
    indices = [0] if isinstance(handle, LogicObject) else list(handle.range)
    if index not in indices:
        cure = f"Pick a bit from {min(indices)} to {max(indices)}: "
        raise not_one_bit(name, width, pin, f"{cure}pins={{'{pin}': '{name}[{min(indices)}]'}}")
    return SignalBit(handle, indices.index(index))
