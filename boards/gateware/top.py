"""The top level of an image, which joins the emulator to the pads, and its smaller variants."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from amaranth import Elaboratable, Module
from amaranth.build import Attrs, Pins, Resource
from amaranth.lib import io

from tlcemu.boards.gateware.emulator import Emulator
from tlcemu.boards.gateware.pll import pll, pll_settings, uses_oscillator_pad, why_no_pll
from tlcemu.boards.pinmap import Board
from tlcemu.boards.protocol import MemoryLayout
from tlcemu.boards.stream import RecorderFormat
from tlcemu.parts import Part

_BLOCK_RAM_BITS = 4096
_LINK_BLOCK_RAMS = 2


class Top(Elaboratable):
    def __init__(self, layout: MemoryLayout, board: Board) -> None:
        self._layout, self._board = layout, board

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        board, part = self._board, self._layout.part
        sites = board.sites(part) | board.link_sites
        hz = 0 if board.no_link else board.oscillator_hz
        m.submodules.emulator = emulator = Emulator(self._layout, hz)

        def buffer(name: str, direction: str, port: io.PortLike) -> Any:
            m.submodules[f"{name}_pad"] = pad = io.Buffer(direction, port)
            return pad

        def fpga_pin(name: str, pin: str, direction: str, **attributes: int) -> Any:
            attrs = Attrs(IO_STANDARD="SB_LVCMOS", **attributes)
            platform.add_resources([Resource(f"tlc_{name}", 0, Pins(pin, dir=direction), attrs)])
            return buffer(name, direction, platform.request(f"tlc_{name}", dir="-"))

        def header_pin(name: str, direction: str, **attributes: int) -> Any:
            return fpga_pin(name, sites[name].fpga, direction, **attributes)

        if not board.no_link:
            oscillator = platform.request(board.oscillator, dir="-")
            clocks = (board, emulator.sample_clock, emulator.sample_clock_stable)
            if self._layout.recorder and uses_oscillator_pad(board):
                copy = emulator.oscillator
                m.submodules.pll = pll(*clocks, i_PACKAGEPIN=oscillator.io, o_PLLOUTGLOBALA=copy)
            else:
                m.d.comb += emulator.oscillator.eq(buffer("oscillator", "i", oscillator).i)
                if self._layout.recorder:
                    m.submodules.pll = pll(*clocks, i_REFERENCECLK=emulator.oscillator)
            if board.link_sites:
                rx, tx = header_pin("rx", "i", PULLUP=1), header_pin("tx", "o")
            else:
                uart = platform.request("uart", dir="-")
                rx, tx = buffer("rx", "i", uart.rx), buffer("tx", "o", uart.tx)
            m.d.comb += [emulator.rx.eq(rx.i), tx.o.eq(emulator.tx)]
        # An unused pad has a weak pull-up, which here could make the PC look for a USB device.
        usb = {owner: pin for pin, owner in board.owners.items() if owner.startswith("usb ")}
        if "usb pullup" in usb and not any(site.fpga in usb.values() for site in sites.values()):
            m.d.comb += fpga_pin("usb_pullup", usb["usb pullup"], "o").o.eq(0)
        for pin in part.inputs:
            is_global = pin.is_clock and sites[pin.name] in board.pins["global"]
            pad = header_pin(pin.name, "i", PULLUP=int(pin.pull == 1), GLOBAL=int(is_global))
            m.d.comb += getattr(emulator, pin.port).eq(pad.i)
        for pin in part.serial_outputs:
            m.d.comb += header_pin(pin.name, "o").o.eq(getattr(emulator, pin.port))
        for pin in part.error_outputs:
            pad = header_pin(pin.name, "o")
            m.d.comb += [pad.o.eq(0), pad.oe.eq(~getattr(emulator, pin.port))]
        for n in board.channels(part):
            pad = header_pin(f"OUT{n}", "o")
            m.d.comb += [pad.o.eq(0), pad.oe.eq(emulator.out[n])]
        return m


def variants(part: Part, chain: int, outputs_of: int, board: Board) -> Iterator[MemoryLayout]:
    """The designs that a build tries, from the most complete to the smallest."""
    plain = MemoryLayout(part, chain, outputs_of, board_id=board.id)
    if board.no_link:
        yield plain
        return
    if recorder := _recorder(part, board):
        yield replace(plain, monitor=True, recorder=recorder)
    yield replace(plain, monitor=True)
    yield plain
    if optional := part.board.optional_registers:
        yield replace(plain, omitted=tuple(map(part.register, optional)))


def _recorder(part: Part, board: Board) -> RecorderFormat | None:
    """With the deepest buffer that the block RAMs allow."""
    if why_no_pll(board, part) or (settings := pll_settings(board)) is None:
        return None
    recorder = RecorderFormat(part, settings.hz, depth=0)
    width = recorder.record_bits + recorder.record_bits % 2  # A block RAM is at least 2 bits wide.
    most = (board.device.block_rams - _LINK_BLOCK_RAMS) * _BLOCK_RAM_BITS // width
    return replace(recorder, depth=1 << most.bit_length() - 1)
