"""The protocol of the serial link, shared by the gateware and the host.

The board keeps a small memory of 16-bit words. The host has one command, which writes a word. A
write to a fault's word sets that fault. A write to the word `TAG` asks for a report: the board
copies the chips' state into the memory and sends all of it, the tag included.

A command and a report, each read as one little-endian number, are multiples of `POLYNOMIAL`.
"""

import struct
from binascii import crc_hqx
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

from tlcemu.boards.stream import RecorderFormat
from tlcemu.parts import Bus, Part, Register

VERSION = 2
BAUD = 1_000_000
POLYNOMIAL = 0x11021
WORD_BITS = 16
ADDRESS_BITS = 9
MAGIC = b"TLC"

# Magic, version and the length in words keep their places in every version, as does the tag.
HEADER = struct.Struct("<3sBH8sHHH")
TRAILER = struct.Struct("<IIBB")
"""Since version 2: the board's id, the sample rate, the recorder's depth, the monitor's flag."""
TAG = HEADER.size // 2
FIRST_FAULT = TAG + 1

MARK = 1 << WORD_BITS - 1
"""A spare bit in the word of chip 0's narrowest fault, which the board only stores."""
LAST = 0x80
"""A command has 7 bits in each byte. This bit marks its last byte."""


def command(address: int, value: int) -> bytes:
    """The bytes that write a word: the CRC, the value, the address and a 1, low bits first.

    The CRC comes first so that it drops off the end of the board's shift register. An extra
    `LAST` byte in front resets the receiver, in case it has received noise.
    """
    payload = (1 << ADDRESS_BITS | address) << WORD_BITS | value
    frame = payload << WORD_BITS | crc_hqx(payload.to_bytes(4, "big"), 0)
    *body, last = (frame >> shift & 0x7F for shift in range(0, 2 * WORD_BITS + ADDRESS_BITS + 1, 7))
    return bytes([LAST, *body, LAST | last])


@dataclass(frozen=True)
class MemoryLayout:
    """What a board emulates, and the address of each field in its memory."""

    part: Part
    chain: int = 1
    outputs_of: int = 0
    """The chip whose channels are on the pins."""
    omitted: tuple[Register, ...] = ()
    """Registers that are not read back, because the FPGA has too few cells."""
    monitor: bool = False
    """Whether a report has the levels of the pins."""
    recorder: RecorderFormat | None = None
    """It needs the monitor."""
    board_id: int = 0
    """Which board the image was built for: see `Board.id`."""
    version: int = VERSION
    """Older versions are only read."""

    @property
    def title(self) -> str:
        return self.part.chain_title(self.chain)

    @property
    def registers(self) -> tuple[Register, ...]:
        return tuple(r for r in self.part.registers if r not in self.omitted)

    @property
    def mode(self) -> Bus | None:
        """The core's output that shows its mode, which all chips of a chain share."""
        return next((bus for bus in self.part.state if bus.labels), None)

    def fault_address(self, kind: str, chip: int) -> int:
        kinds = [bus.name for bus in self.part.faults]
        return FIRST_FAULT + chip * len(kinds) + kinds.index(kind)

    @property
    def marked_fault(self) -> str:
        return min(self.part.faults, key=lambda bus: bus.bits).name

    @property
    def control_address(self) -> int:
        """The recorder's control word follows the faults, if there is a recorder."""
        return FIRST_FAULT + self.chain * len(self.part.faults)

    @property
    def first_copied(self) -> int:
        return self.control_address + (1 if self.recorder else 0)

    @cached_property
    def fields(self) -> dict[str, range]:
        """The addresses of what is copied for a report, in the order of copying.

        A register's field has all chips, chip 0 lowest. `flags` has one bit for each chip that
        was lit, one for each serial port whose latch pin has ever risen, and one for the mode, if
        there is one. `levels` and `moved` have a bit for each logic pin, and mean nothing without
        the monitor. `torn` is not 0 if a latch may have changed during the copy.
        """
        bits = {register.name: register.bits * self.chain for register in self.registers}
        mode_bits = 1 if self.mode else 0
        bits |= {"flags": self.chain + len(self.part.serial_ports) + mode_bits}
        if self.version > 1:
            bits |= dict.fromkeys(("levels", "moved"), len(self.part.pins))
        bits["torn"] = 1
        ends = list(
            accumulate((-(-n // WORD_BITS) for n in bits.values()), initial=self.first_copied)
        )
        return {name: range(ends[i], ends[i + 1]) for i, name in enumerate(bits)}

    @property
    def words(self) -> int:
        """The length of a report without its CRC."""
        return self.fields["torn"].stop + (TRAILER.size // 2 if self.version > 1 else 0)

    def initial_words(self) -> list[int]:
        """The memory at power-on."""
        omitted = sum(1 << self.part.registers.index(register) for register in self.omitted)
        name = self.part.name.encode()
        head = HEADER.pack(MAGIC, VERSION, self.words, name, self.chain, self.outputs_of, omitted)
        hz, depth = (self.recorder.sample_hz, self.recorder.depth) if self.recorder else (0, 1)
        tail = TRAILER.pack(self.board_id, hz, depth.bit_length() - 1, self.monitor)
        data = head.ljust(2 * self.words - len(tail), b"\0") + tail
        return list(struct.unpack(f"<{self.words}H", data))
