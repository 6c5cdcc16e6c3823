"""A daisy chain of any chip."""

from amaranth.build import Platform
from amaranth.hdl import Cat, Module, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import Out

from tlcemu.chips import get_part
from tlcemu.errors import TlcemuError
from tlcemu.hdl.core import core_for, members
from tlcemu.parts import Part, Role, check_chain

_MAX_SIGNAL_BITS = 65_536  # Amaranth neither simulates nor converts a wider signal.


class Chain(wiring.Component):
    """`length` chips, each feeding its serial output to the next. Chip 0 takes the serial input.

    The members are those of one core. All chips share every other input pin. Faults
    and state hold every chip's bits, chip 0 lowest. A serial output such as `sdo` is the last
    chip's, and `sdo_each` has one bit a chip.

    Attributes
    ----------
    part : Part
    cores : tuple of cores, chip 0 first
    """

    def __init__(self, chip: str | Part, length: int) -> None:
        self.part = get_part(chip)
        length = check_chain(length)
        longest = _MAX_SIGNAL_BITS // max(bus.bits for bus in self.part.state)
        if length > longest:
            raise TlcemuError(
                f"Amaranth can hold a chain of at most {longest} {self.part.title}, not {length}. "
                "Simulate a longer one in Icarus or Verilator"
            )
        self.cores = tuple(core_for(self.part) for _ in range(length))
        each = {f"{pin.port}_each": Out(length) for pin in self.part.serial_outputs}
        super().__init__(members(self.part, length) | each)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        part = self.part
        shared = [pin.port for pin in part.inputs if pin.role is not Role.DATA]
        for n, core in enumerate(self.cores):
            m.submodules[f"chip{n}"] = core
            # Each chip takes its clocks from our ports and not from its neighbour: see pin_domain.
            m.d.comb += [getattr(core, port).eq(getattr(self, port)) for port in shared]
            for bus in part.faults:
                own_bits = getattr(self, bus.name).word_select(n, bus.bits)
                m.d.comb += getattr(core, bus.name).eq(own_bits)

        for bus in part.state:
            m.d.comb += getattr(self, bus.name).eq(
                _joined([getattr(c, bus.name) for c in self.cores])
            )

        for serial in part.serial_ports:
            data, output = part.pin(serial.data).port, part.pin(serial.output).port
            links = [getattr(self, data), *(getattr(core, output) for core in self.cores)]
            m.d.comb += [getattr(core, data).eq(links[n]) for n, core in enumerate(self.cores)]
            m.d.comb += [
                getattr(self, output).eq(links[-1]),
                getattr(self, f"{output}_each").eq(_joined(links[1:])),
            ]
        return m


def _joined(values: list[Value]) -> Value:
    """A two-level `Cat`. A flat one of thousands overflows the stack in Amaranth's simulator."""
    joined: Value = Cat(Cat(values[n : n + 64]) for n in range(0, len(values), 64))
    return joined
