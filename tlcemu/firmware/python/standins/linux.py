"""`spidev` and `smbus`, with what a Raspberry Pi's drivers accept.

The SPI's pins are SCLK, MOSI, MISO and CE0 or CE1, or their numbers.
"""

import errno
import os
from collections.abc import Iterable, Sequence
from typing import Any, NoReturn, Self

from tlcemu.firmware.python.buses import I2cMaster, SpiMaster, default_pins
from tlcemu.firmware.python.world import CLOCK, WORLD, whole

# For each bus, SCLK, MOSI and MISO and then the selects: by BCM number, and by place on the header.
_PINS = {0: [(11, 10, 9), (23, 19, 21)], 1: [(21, 20, 19), (40, 38, 35)]}
_SELECTS = {0: [(8, 24), (7, 26)], 1: [(18, 12), (17, 11), (16, 36)]}
_DEFAULT_HZ = 125_000_000
_DEFAULTS = {
    "max_speed_hz": _DEFAULT_HZ,
    "mode": 0,
    "bits_per_word": 8,
    **dict.fromkeys(("lsbfirst", "cshigh", "no_cs", "threewire", "loop", "read0"), False),
}
_SPI_BLOCK_BYTES = 4096
_SMBUS_BLOCK_BYTES = 32


def _fail(number: int, why: str) -> NoReturn:
    raise OSError(number, f"{os.strerror(number)} ({why})")


class SpiDev:
    max_speed_hz: int
    mode: int
    cshigh: bool
    no_cs: bool

    def __init__(self, bus: int = -1, client: int = 0) -> None:
        self.close()
        if bus >= 0:
            self.open(bus, client)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("_") or (type(self) is not SpiDev and name not in _DEFAULTS):
            vars(self)[name] = value
            return
        if name not in _DEFAULTS:
            raise AttributeError(f"'SpiDev' object has no attribute {name!r}")
        kind = type(_DEFAULTS[name])
        if not isinstance(value, kind) or (name == "mode" and value not in range(4)):
            raise TypeError(
                f"{name} cannot be {value!r}. It takes a{'n' * (kind is int)} {kind.__name__}"
            )
        self._opened()
        if name in ("lsbfirst", "bits_per_word", "loop") and value != _DEFAULTS[name]:
            _fail(errno.EINVAL, f"a Raspberry Pi's SPI cannot have {name}={value}")
        if name == "threewire" and value:
            WORLD.refuse("a three-wire SPI")
        vars(self)[name] = value
        self._apply_mode()

    def open(self, bus: int, device: int) -> None:
        if device not in range(len(_SELECTS.get(bus, ()))):
            raise FileNotFoundError(2, "No such file or directory", f"/dev/spidev{bus}.{device}")
        clock, output, source = default_pins(_PINS[bus])
        by_place = clock.name == str(_PINS[bus][1][0])
        self._select = WORLD.wired_or(f"CE{device}", _SELECTS[bus][device][by_place])
        self._master: SpiMaster | None = SpiMaster(clock, output, source)
        self._apply_mode()
        self._select.configure(True)

    def close(self) -> None:
        vars(self).update(_DEFAULTS, _master=None)

    def xfer2(self, values: Any, hz: int = 0, delay_us: int = 0, bits: int = 0, /) -> Any:
        """A list is overwritten with what was read."""
        answer = self._transfer(_block(values), hz, delay_us, bits)
        if isinstance(values, list):
            values[:] = answer
            return values
        return tuple(answer) if isinstance(values, tuple) else answer

    xfer = xfer2

    def xfer3(self, values: Any, hz: int = 0, delay_us: int = 0, bits: int = 0, /) -> Any:
        values = list(values)
        starts = range(0, len(values) or 1, _SPI_BLOCK_BYTES)
        blocks = (values[at : at + _SPI_BLOCK_BYTES] for at in starts)
        return tuple(byte for block in blocks for byte in self.xfer2(block, hz, delay_us, bits))

    def writebytes(self, values: Iterable[int], /) -> None:
        self._transfer(_block(values))

    def writebytes2(self, values: Any, /) -> None:
        self.xfer3(values if isinstance(values, list | tuple | range) else bytes(values))

    def readbytes(self, count: int, /) -> list[int]:
        return self._transfer(bytes(min(max(count, 1), _SPI_BLOCK_BYTES)))

    def _opened(self) -> SpiMaster:
        return self._master or _fail(errno.EBADF, "the SPI is not open")

    def _apply_mode(self) -> None:
        master = self._opened()
        master.polarity, master.phase = divmod(self.mode, 2)
        master.take_pins()
        self._drive_select(not self.cshigh)

    def _transfer(self, data: bytes, hz: int = 0, delay_us: int = 0, bits: int = 0) -> list[int]:
        master = self._opened()
        if bits not in (0, 8):
            _fail(errno.EINVAL, "a Raspberry Pi's SPI has only words of 8 bits")
        master.hz = whole(hz, "the speed", 0) or self.max_speed_hz or _DEFAULT_HZ
        if master.hz == _DEFAULT_HZ:
            WORLD.note(
                "The script leaves the SPI at a Raspberry Pi's default of 125 MHz, which is too "
                "fast for the chips. Set max_speed_hz."
            )
        self._drive_select(self.cshigh)
        received = master.write(data)
        CLOCK.spend(1000 * delay_us)
        self._drive_select(not self.cshigh)
        return received

    def _drive_select(self, level: bool) -> None:
        CLOCK.spend()
        if not self.no_cs:
            self._select.write(level)


def _block(values: Iterable[int]) -> bytes:
    if not (data := bytes(whole(value, "a byte") & 0xFF for value in values)):
        raise TypeError("Empty argument list.")
    if len(data) > _SPI_BLOCK_BYTES:
        raise OverflowError(f"Argument list size exceeds {_SPI_BLOCK_BYTES} bytes.")
    return data


class SMBus:
    """Every bus is the run's one bus, at a Raspberry Pi's default of 100 kHz."""

    def __init__(self, bus: object = None) -> None:
        self._master = I2cMaster(100_000)

    def __enter__(self) -> Self:
        return self

    def close(self, *_: object) -> None:
        CLOCK.spend()

    open = __exit__ = close

    def write_quick(self, i2c_addr: int) -> None:
        self._master.write(i2c_addr, b"")

    def read_byte(self, i2c_addr: int) -> int:
        return self._master.read(i2c_addr, 1)[0]

    def write_byte(self, i2c_addr: int, value: int) -> None:
        self.write_i2c_block_data(i2c_addr, value, [])

    def read_byte_data(self, i2c_addr: int, register: int) -> int:
        return self.read_i2c_block_data(i2c_addr, register, 1)[0]

    def write_byte_data(self, i2c_addr: int, register: int, value: int) -> None:
        self.write_i2c_block_data(i2c_addr, register, [value])

    def read_word_data(self, i2c_addr: int, register: int) -> int:
        return int.from_bytes(self.read_i2c_block_data(i2c_addr, register, 2), "little")

    def write_word_data(self, i2c_addr: int, register: int, value: int) -> None:
        self.write_i2c_block_data(i2c_addr, register, [value, value >> 8])

    def read_i2c_block_data(
        self, i2c_addr: int, register: int, length: int = _SMBUS_BLOCK_BYTES
    ) -> list[int]:
        whole(length, "the length", 0, _SMBUS_BLOCK_BYTES)
        return list(self._master.read(i2c_addr, length, after=_block([register])))

    def write_i2c_block_data(self, i2c_addr: int, register: int, data: Sequence[int]) -> None:
        whole(len(data), "the length", 0, _SMBUS_BLOCK_BYTES)
        self._master.write(i2c_addr, _block([register, *data]))
