"""Finds the reports in what a board has sent, and decodes the state of its chips."""

from binascii import crc_hqx
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from tlcemu.boards.protocol import HEADER, MAGIC, MARK, TAG, TRAILER, VERSION, MemoryLayout
from tlcemu.boards.stream import MIN_SAMPLE_HZ, RecorderFormat
from tlcemu.chips import PARTS
from tlcemu.errors import TlcemuError
from tlcemu.parts import Register

MAX_REPORT_BYTES = 8192

RegisterValue = int | tuple[int, ...] | None


class StatusReport(NamedTuple):
    """One answer of the board. Every tuple has one entry for each chip."""

    layout: MemoryLayout
    tag: int
    faults: Mapping[str, tuple[int, ...]]
    registers: Mapping[str, tuple[int, ...]]
    """Without those that are omitted, or that have no power-on value and were never latched."""
    mode: str | None
    lit: tuple[bool, ...]
    """Whether any channel has been on since the report before."""
    torn: bool
    """If true, `registers` may mix two frames and must not be shown."""
    pins: Mapping[str, tuple[int, bool]]
    """Each pin's level, and whether it has ever changed. Empty without the monitor."""
    control: int | None
    """The recorder's control word."""
    marked: bool


def parse_reports(data: bytes) -> list[StatusReport]:
    """Every whole, undamaged report in `data`. Other bytes are skipped."""
    reports = []
    start = data.find(MAGIC)
    while start >= 0:
        size = 2 * (int.from_bytes(data[start + 4 : start + 6], "little") + 1)
        if HEADER.size + 4 <= size <= min(MAX_REPORT_BYTES, len(data) - start):
            frame = data[start : start + size]
            if crc_hqx(frame[::-1], 0) == 0:
                reports.append(_report(frame))
        start = data.find(MAGIC, start + 1)
    return reports


def _layout(frame: bytes) -> MemoryLayout:
    _, version, words, name, chain, outputs_of, omitted = HEADER.unpack_from(frame)
    part = PARTS.get(name.rstrip(b"\0").decode("latin-1"))
    if 1 <= version <= VERSION and part and outputs_of < chain:
        left_out = tuple(r for n, r in enumerate(part.registers) if omitted >> n & 1)
        layout = MemoryLayout(part, chain, outputs_of, left_out, version=version)
        if version > 1:
            board_id, hz, depth_bits, monitor = TRAILER.unpack(frame[-2 - TRAILER.size : -2])
            recorder = RecorderFormat(part, hz, 2**depth_bits) if hz else None
            layout = replace(layout, monitor=bool(monitor), recorder=recorder, board_id=board_id)
        if layout.words == words and (not layout.recorder or hz >= MIN_SAMPLE_HZ):
            return layout
    raise TlcemuError(
        f"the board's image is from another version of tlcemu (its link protocol is {version}, "
        f"ours is {VERSION}). Load a new one with: tlcemu flash"
    )


def _report(frame: bytes) -> StatusReport:
    layout = _layout(frame)
    part, chips = layout.part, range(layout.chain)

    def read(start: int, stop: int | None = None) -> int:
        return int.from_bytes(frame[2 * start : 2 * (stop or start + 1)], "little")

    fields = {name: read(span.start, span.stop) for name, span in layout.fields.items()}
    port_flags = fields["flags"] >> layout.chain
    latched = [port for n, port in enumerate(part.serial_ports) if port_flags >> n & 1]
    mode = layout.mode and layout.mode.labels[port_flags >> len(part.serial_ports) & 1]
    pins = {}
    for n, pin in enumerate(part.pins if layout.monitor else ()):
        level = fields["levels"] >> n & 1
        # A latch pulse may be too short for a monitor that runs on the link's clock.
        pulsed = not level and any(port.latch == pin.name for port in latched)
        pins[pin.name] = level, bool(fields["moved"] >> n & 1) or pulsed
    return StatusReport(
        layout=layout,
        tag=read(TAG),
        faults={
            bus.name: tuple(read(layout.fault_address(bus.name, c)) % 2**bus.bits for c in chips)
            for bus in part.faults
        },
        registers={
            r.name: tuple((fields[r.name] >> c * r.bits) % 2**r.bits for c in chips)
            for r in layout.registers
            if r.power_on is not None or r.serial in latched
        },
        mode=mode.lower().removesuffix(" mode") if mode else None,
        lit=tuple(bool(fields["flags"] >> c & 1) for c in chips),
        torn=bool(fields["torn"]),
        pins=pins,
        marked=bool(read(layout.fault_address(layout.marked_fault, 0)) & MARK),
        control=read(layout.control_address) if layout.recorder else None,
    )


@dataclass(frozen=True)
class ChipStatus:
    """One chip of the chain."""

    registers: Mapping[str, RegisterValue]
    """By name: a number, or a tuple with a number for each channel, OUT0 first.

    None before the first pulse on the register's latch pin, or where the image cannot read it.
    """
    mode: str | None
    """The name of the chip's mode, or None for a chip that has no modes."""
    faults: Mapping[str, int]
    enabled: bool
    """Whether any channel was on."""
    brightness: tuple[float, ...]
    """For each channel, as a fraction of full scale. A dark or broken LED has 0."""

    @property
    def lit(self) -> int:
        """Bit n is 1 if the LED on OUTn gives light."""
        return sum(1 << n for n, level in enumerate(self.brightness) if level)


@dataclass(frozen=True)
class PinStatus:
    level: int
    moved: bool
    """Whether it has changed since the image was loaded."""


@dataclass(frozen=True)
class Status:
    """What a board emulates, and what its chips held at one moment."""

    chip: str
    protocol: int
    outputs_of: int
    """The chip whose channels are on the pins."""
    unreadable: tuple[str, ...]
    """The registers that were left out of this image to make it fit."""
    chips: tuple[ChipStatus, ...]
    pins: Mapping[str, PinStatus] = field(default_factory=dict)
    """The logic pins by name. Empty if the image cannot show them."""


def status_of(report: StatusReport) -> Status:
    layout = report.layout
    unreadable = tuple(register.name for register in layout.omitted)
    chips = tuple(_chip(report, number) for number in range(layout.chain))
    pins = {name: PinStatus(*state) for name, state in report.pins.items()}
    return Status(layout.part.name, layout.version, layout.outputs_of, unreadable, chips, pins)


def _chip(report: StatusReport, number: int) -> ChipStatus:
    part = report.layout.part
    faults = {kind: values[number] for kind, values in report.faults.items()}
    dark = 0
    for bus in part.faults:
        if bus.bits == part.channels:  # If a fault of the whole chip turns it off, `lit` is False.
            dark |= faults[bus.name]
    brightness = [float(report.lit[number] and not dark >> n & 1) for n in range(part.channels)]
    registers: dict[str, RegisterValue] = {}
    for register in part.registers:
        words = report.registers.get(register.name)
        registers[register.name] = None if words is None else _value(register, words[number])
        if words is not None and register.name in part.board.brightness_registers:
            width = register.bits // part.channels
            for n in range(part.channels):
                brightness[n] *= (words[number] >> n * width) % 2**width / (2**width - 1)
    return ChipStatus(registers, report.mode, faults, report.lit[number], tuple(brightness))


def _value(register: Register, word: int) -> RegisterValue:
    if register.fields == 1:
        return word
    return tuple((word >> n * register.width) % 2**register.width for n in range(register.fields))
