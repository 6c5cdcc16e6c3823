"""The format of a recording, shared by the recorder's gateware and the host.

The recorder samples the chip's logic pins and makes a record whenever one changes. From the lowest
bit, a record has the pins' levels, the samples since the previous record, and for a chip with a PWM
clock the number of that clock's edges between the two. Records follow each other with no padding,
in blocks that end with a CRC of all records so far. A lost block therefore fails the next CRC.
"""

from dataclasses import dataclass

from tlcemu.parts import Part, Role

TIME_BITS = 11
MAX_INTERVAL = 2**TIME_BITS - 1
"""After this many samples the recorder makes a record even if no pin has changed. An interval of
0 marks the end. Its levels then have a 1 for each pin with a missed pulse, or none on overflow."""
COUNT_BITS = 10
BLOCK_RECORDS = 32
CRC_BITS = 16
CRC_POLYNOMIAL = 0x8408
"""CRC-16/KERMIT: the low bit comes first, and the register starts at 0."""
MAX_BAUD = 12_000_000
"""The fastest that an FT2232H receives."""
MIN_SAMPLE_HZ = 4 * MAX_BAUD
"""The transmitter needs four clocks for each bit."""

DIVISOR_BITS = 7
"""The control word has the samples for each bit on the wire, minus 1, and then two flags."""
COUNT_CLOCK = 1 << DIVISOR_BITS
ARM = 2 << DIVISOR_BITS
START_OR_STOP = b"\0"
"""It has one falling edge, which starts an armed recorder and stops a running one."""

_SHORT_PULSE_NS = 100


@dataclass(frozen=True)
class RecorderFormat:
    """One image's recorder. Bit n of its levels is `part.pins[n]`."""

    part: Part
    sample_hz: int
    depth: int
    """The size of its buffer in records, which is a power of two."""

    @property
    def counted_clock(self) -> int | None:
        """The number of the pin whose edges can be stored as counts."""
        name = self.part.board.counted_clock
        return None if name is None else self.part.pins.index(self.part.pin(name))

    @property
    def guarded_pins(self) -> list[int]:
        """The clock and control pins on which a legal pulse may be about as short as a sample."""
        fast = {
            limit.after.pin
            for limit in self.part.limits
            if limit.after.pin == limit.before.pin and limit.min_ns < _SHORT_PULSE_NS
        }
        pins = enumerate(self.part.pins)
        return [n for n, pin in pins if pin.name in fast and pin.role is not Role.DATA]

    @property
    def record_bits(self) -> int:
        return len(self.part.pins) + TIME_BITS + (0 if self.counted_clock is None else COUNT_BITS)

    @property
    def block_bytes(self) -> int:
        return (BLOCK_RECORDS * self.record_bits + CRC_BITS) // 8

    def control_word(self, baud: int, count_clock: bool) -> int:
        """Arms the recorder. `baud` must be near a whole fraction of the sample rate."""
        return ARM | COUNT_CLOCK * count_clock | round(self.sample_hz / baud) - 1
