"""The SPI, the I2C bus and the serial port behind the stand-ins of all boards."""

import errno
import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from tlcemu.firmware.python.world import CLOCK, FLOATING, WORLD, Line
from tlcemu.units import NS

# SCK, MOSI and MISO where the script names none: Raspberry Pi, Pico, ESP32 and ESP8266.
_DEFAULT_PINS = {0: [(11, 10, 9), (18, 19, 16)], 1: [(10, 11, 8), (14, 13, 12)], 2: [(18, 23, 19)]}
_CLOCK_CHIP = 0x68


def default_pins(rows: Sequence[tuple[int, int, int]]) -> list[Line]:
    """SCK, MOSI and MISO: by those names, or by the numbers of the row that the user wired."""
    for row in rows:
        if {str(row[0]), str(row[1])} <= WORLD.wired:
            return [
                WORLD.wired_or(*pair) for pair in zip(("SCK", "MOSI", "MISO"), row, strict=True)
            ]
    # The clock and the data may be left to a guess, while the chips' output has its number.
    return [WORLD.line("SCK"), WORLD.line("MOSI"), WORLD.wired_or("MISO", *(r[2] for r in rows))]


def default_pins_of(bus: object) -> list[Line]:
    return default_pins(_DEFAULT_PINS.get(bus, []) if isinstance(bus, int) else [])


@dataclass
class SpiMaster:
    clock: Line
    output: Line | None
    input: Line | None
    hz: float = 1e6
    polarity: int = 0
    phase: int = 0
    low_bit_first: bool = False
    bits: int = 8
    is_bit_banged: bool = False
    """Such a master reads its input just after the first clock edge, not just before."""

    def take_pins(self) -> None:
        """Call this after a change of the settings too."""
        CLOCK.spend()
        self.clock.latch = int(self.polarity)
        for line in filter(None, (self.clock, self.output)):
            line.configure(True)

    def write(self, words: Iterable[int], bits: int = 0) -> list[int]:
        """Data changes at the instant of the edge that does not sample it, and before that edge."""
        clock, output, source, spend = self.clock, self.output, self.input, CLOCK.spend
        half, idle, bits = max(round(5e8 / self.hz), 1), int(self.polarity), bits or self.bits
        order = range(bits) if self.low_bit_first else range(bits - 1, -1, -1)
        first, second = (1 - idle, idle) if self.phase else (idle, 1 - idle)
        reads_late = self.is_bit_banged and not self.phase
        WORLD.spi_buses[clock.name] = (clock.name, output.name if output else None, None)
        received = []
        spend()
        for word in words:
            answer = 0
            for n in order:
                if output:
                    output.write(word >> n & 1)
                clock.write(first)
                spend(half)
                level = source.level if source else 0
                clock.write(second)
                spend(half)
                answer |= ((source.level if source and reads_late else level) & 1) << n
            received.append(answer)
        clock.write(idle)
        return received

    def exchange(self, data: bytes) -> bytes:
        """Like `write`, for a script that uses the answer. Each byte is one word."""
        is_answered = self.input and self.input.chip_level != FLOATING
        if is_answered and self.is_bit_banged and not (self.phase or self.polarity):
            WORLD.note(
                "A bit-banged SPI reads just after the rising clock edge, which races the chips' "
                "output delay. Here it reads the new bit, so each word is one place off. "
                "Use the hardware SPI, or read the pin before raising the clock."
            )
        return bytes(word & 0xFF for word in self.write(data))


@dataclass
class I2cMaster:
    """Every I2C bus is the run's one bus. Its devices are in tlcemu's own process."""

    hz: float
    addresses: ClassVar[Collection[int]] = ()
    ask: ClassVar[Callable[[dict[str, object]], list[int]]]

    def probe(self, address: int) -> bool:
        CLOCK.spend(round(10e9 / self.hz))  # A start, seven address bits, R/W and the ACK.
        return address in self.addresses

    def scan(self) -> list[int]:
        if not self.addresses:
            WORLD.reads["i2c", _CLOCK_CHIP] = None
        return [address for address in range(0x08, 0x78) if self.probe(address)]

    def write(self, address: int, data: bytes) -> None:
        self._transfer(address, data, 0)

    def read(self, address: int, count: int, after: bytes | None = None) -> bytes:
        """`after` is written first, such as the number of a register."""
        if after is not None:
            self.write(address, after)
        return self._transfer(address, b"", count)

    def _transfer(self, address: int, data: bytes, count: int) -> bytes:
        if not self.probe(address):
            WORLD.reads["i2c", address] = None
            raise OSError(errno.ENODEV, f"no I2C device at {address:#04x}")
        call = {"i2c": address, "time": CLOCK.now * NS, "start": True}
        answer = I2cMaster.ask(call | ({"read": count} if count else {"write": list(data)}))
        CLOCK.spend(round(9e9 * (len(data) + count) / self.hz))
        return bytes(answer)


class ScriptSerial:
    """The run's one serial port: the script's standard streams, and every UART."""

    def __init__(self) -> None:
        self.printed = bytearray()
        self.print_ticks: list[tuple[int, int]] = []
        """Places in `printed`, each with its time in the slice."""
        self.pauses_on_print = False
        self.sent, self.received = bytearray(), bytearray()
        """Bytes that are still on their way to the script, and those that it can read."""
        self._byte_time = self._capacity = 0
        self._is_arriving = False

    def open_uart(self, baud: int, has_parity: bool, stop_bits: float, capacity: int) -> None:
        """Bytes come all at once, as over USB, until a UART gives them a rate."""
        CLOCK.spend()
        if not self._byte_time:
            self.sent, self.received = self.received, self.sent
        frame_bits = 1 + 8 + has_parity + stop_bits
        self._byte_time, self._capacity = math.ceil(1e9 * frame_bits / baud), capacity
        self.send(b"")

    def send(self, data: bytes) -> None:
        (self.sent if self._byte_time else self.received).extend(data)
        if self.sent and not self._is_arriving:
            self._is_arriving = True
            CLOCK.at(CLOCK.now + self._byte_time, self._arrive)

    def write(self, data: Any) -> int:
        CLOCK.spend()
        data = as_bytes(data)
        self.print_ticks.append((len(self.printed), CLOCK.now - WORLD.slice_start))
        self.printed += data
        if self.pauses_on_print:
            CLOCK.pause()
        return len(data)

    def available(self) -> int:
        CLOCK.spend()
        WORLD.reads["serial", None] = None
        return len(self.received)

    def read(
        self, count: int | None, timeout: float | None, gap: float | None, to_newline: bool = False
    ) -> bytes:
        """Waits `timeout` seconds for the first byte and `gap` for each later one, or for ever."""
        data = bytearray()
        self.available()
        while count is None or count < 0 or len(data) < count:
            if not (
                self.received or CLOCK.wait_for(lambda: self.received, gap if data else timeout)
            ):
                break
            data.append(self.received.pop(0))
            if to_newline and data.endswith(b"\n"):
                break
        return bytes(data)

    def _arrive(self) -> None:
        byte, self._is_arriving = self.sent.pop(0), False
        if len(self.received) < self._capacity:
            self.received.append(byte)
        else:
            WORLD.note(f"Serial input was lost, because the UART holds {self._capacity} bytes.")
        self.send(b"")


SERIAL = ScriptSerial()


def as_bytes(data: Any) -> bytes:
    """A board takes text, or anything with a buffer."""
    return data.encode() if isinstance(data, str) else bytes(memoryview(data))


def fill(buffer: Any, data: bytes) -> int:
    memoryview(buffer).cast("B")[: len(data)] = data
    return len(data)
