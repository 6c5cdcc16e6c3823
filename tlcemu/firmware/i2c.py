"""The devices on the firmware's I2C bus: two real-time clocks, and the user's own."""

from abc import ABC, abstractmethod
from calendar import monthrange
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any, TypeVar

from tlcemu.errors import TlcemuError
from tlcemu.firmware.child import Program
from tlcemu.units import SECOND, listed

T = TypeVar("T")

DEFAULT_TIME = datetime(2025, 1, 1, 12, 34)
"""Fixed, so that each run gives the same report."""


class I2cDevice:
    """A device with 256 registers. The first byte of a write selects one, and the next follow it.

    Override `read` and `write` for any other behaviour. `now` is the time in picoseconds.
    """

    def __init__(self, address: int, registers: Mapping[int, int] | None = None) -> None:
        if address not in range(128):
            raise TlcemuError(f"an I2C address has 7 bits, from 0 to 0x7F, so not {address!r}")
        self.address = address
        self.registers = bytearray(256)
        self.pointer = 0
        self.now = 0
        for number, value in (registers or {}).items():
            if number not in range(256) or value not in range(256):
                raise TlcemuError(f"an I2C register and its value are bytes, not {number}: {value}")
            self.registers[number] = value

    def start(self) -> None:
        """Called before the first `read` of a transfer, and before each `write`."""

    def write(self, data: bytes) -> None:
        """Takes all the bytes of one transfer."""
        if data:
            self.pointer = data[0] % len(self.registers)
        for value in data[1:]:
            self._store(self._next_register(), value)

    def read(self) -> int:
        """Gives the next byte."""
        return self.registers[self._next_register()]

    def _store(self, number: int, value: int) -> None:
        self.registers[number] = value

    def _next_register(self) -> int:
        number, self.pointer = self.pointer, (self.pointer + 1) % len(self.registers)
        return number


_SECONDS, _MINUTES, _HOURS, _DAY, _DATE, _MONTH, _YEAR = range(7)
_TWELVE_HOURS, _PM = 0x40, 0x20


def _from_bcd(value: int) -> int:
    return 10 * (value >> 4) + (value & 0xF)


def _to_bcd(value: int) -> int:
    return value // 10 << 4 | value % 10


class _Clock(I2cDevice, ABC):
    """It runs from power-on, as a module with a battery does. Sunday is day 1."""

    def __init__(self, time: datetime, other_registers: bytes) -> None:
        super().__init__(0x68)
        day = time.isoweekday() % 7 + 1
        fields = (time.second, time.minute, time.hour, day, time.day, time.month, time.year % 100)
        self.registers = bytearray(map(_to_bcd, fields)) + other_registers
        self._snapshot = b""
        self._second_began = 0

    def start(self) -> None:
        """A read gives the time at its start, however long it takes."""
        self._catch_up(self.now)
        self._snapshot = bytes(self.registers)

    def read(self) -> int:
        return self._snapshot[self._next_register()]

    def square_wave(self, now: int) -> tuple[int, int]:
        """The level of SQW, and the next time at which it may change."""
        self._catch_up(now)
        hz, level = self._output()
        halves = 2 * (hz or 1)
        half = (now - self._second_began) * halves // SECOND
        return half & 1 if hz else level, self._second_began - (-(half + 1) * SECOND // halves)

    @abstractmethod
    def _output(self) -> tuple[int, int]:
        """The rate of SQW, or 0 and its steady level."""

    def _store(self, number: int, value: int) -> None:
        super()._store(number, value)
        if number == _SECONDS:
            self._second_began = self.now

    def _catch_up(self, now: int) -> None:
        while self._second_began + SECOND <= now:
            self._second_began += SECOND
            self._tick()

    def _tick(self) -> None:
        """Counts in the registers themselves, so that an impossible date does no harm."""
        if self._count(_SECONDS, 0x7F, 0, 59) and self._count(_MINUTES, 0x7F, 0, 59):
            if not self._count_hours():
                return
            year, month = self.registers[_YEAR], _from_bcd(self.registers[_MONTH] & 0x1F)
            days = monthrange(2000 + _from_bcd(year), min(max(month, 1), 12))[1]
            self._count(_DAY, 0x07, 1, 7)
            if self._count(_DATE, 0x3F, 1, days) and self._count(_MONTH, 0x1F, 1, 12):
                self._count(_YEAR, 0xFF, 0, 99)

    def _count_hours(self) -> bool:
        if not self.registers[_HOURS] & _TWELVE_HOURS:
            return self._count(_HOURS, 0x3F, 0, 23)
        self._count(_HOURS, 0x1F, 1, 12)
        if self.registers[_HOURS] & 0x1F == 0x12:
            self.registers[_HOURS] ^= _PM
        return self.registers[_HOURS] & (_PM | 0x1F) == 0x12

    def _count(self, number: int, mask: int, first: int, last: int) -> bool:
        """Adds one to a field, and returns the carry."""
        value = _from_bcd(self.registers[number] & mask) + 1
        self.registers[number] &= ~mask
        self.registers[number] |= _to_bcd(first if value > last else value)
        return value > last


class _Ds1307(_Clock):
    _CONTROL, _HALT, _ENABLE = 7, 0x80, 0x10

    def __init__(self, time: datetime) -> None:
        super().__init__(time, b"\x03" + bytes(56))

    def _tick(self) -> None:
        if not self.registers[_SECONDS] & self._HALT:
            super()._tick()

    def _output(self) -> tuple[int, int]:
        control = self.registers[self._CONTROL]
        runs = control & self._ENABLE and not self.registers[_SECONDS] & self._HALT
        return (1, 4096, 8192, 32768)[control & 3] if runs else 0, control >> 7


class _Ds3231(_Clock):
    """Its temperature is 25 °C."""

    _ALARM_1, _ALARM_2, _CONTROL, _STATUS, _TEMPERATURE = 0x07, 0x0B, 0x0E, 0x0F, 0x11
    _CONVERT, _INTERRUPTS, _OUTPUT_32KHZ, _ALARMS = 0x20, 0x04, 0x08, 0x03
    _IGNORE, _BY_DAY = 0x80, 0x40

    def __init__(self, time: datetime) -> None:
        super().__init__(time, bytes(7) + bytes([0x1C, self._OUTPUT_32KHZ, 0, 25, 0]))

    def _store(self, number: int, value: int) -> None:
        if number == self._CONTROL:
            value &= ~self._CONVERT
        elif number == self._STATUS:  # A flag can only be cleared.
            value &= self.registers[number] | self._OUTPUT_32KHZ
        if number < self._TEMPERATURE:
            super()._store(number, value)

    def _tick(self) -> None:
        super()._tick()
        registers = self.registers
        first = registers[self._ALARM_1 : self._ALARM_2]
        second = bytearray(1) + registers[self._ALARM_2 : self._CONTROL]
        for flag, alarm in ((1, first), (2, second)):
            day = registers[_DAY] | self._BY_DAY if alarm[3] & self._BY_DAY else registers[_DATE]
            fields = zip(alarm, [*registers[:_DAY], day], strict=True)
            if all(wanted & self._IGNORE or wanted == value for wanted, value in fields):
                registers[self._STATUS] |= flag

    def _output(self) -> tuple[int, int]:
        control = self.registers[self._CONTROL]
        hz = 0 if control & self._INTERRUPTS else (1, 1024, 4096, 8192)[control >> 3 & 3]
        return hz, int(not control & self.registers[self._STATUS] & self._ALARMS)


_CLOCKS = {"ds1307": _Ds1307, "ds3231": _Ds3231}


def _clock(text: str) -> _Clock:
    name, at, start = text.partition("@")
    if name.lower() not in _CLOCKS:
        raise TlcemuError(
            f"there is no I2C device {name!r}. --i2c takes {' or '.join(_CLOCKS)}, and a test "
            "in Python can add others"
        )
    try:
        return _CLOCKS[name.lower()](datetime.fromisoformat(start) if at else DEFAULT_TIME)
    except ValueError:
        example = f"{name}@{DEFAULT_TIME.isoformat()}"
        raise TlcemuError(f"{start!r} is not a date and time. Write it as in {example}") from None


class I2cBus:
    def __init__(self, devices: Iterable[str | I2cDevice] = ()) -> None:
        self.devices: dict[int, I2cDevice] = {}
        self.pins: dict[str, str] = {}
        """The microcontroller's pin for each of SDA, SCL and SQW that the user has named."""
        for given in [devices] if isinstance(devices, str) else devices:
            device = _clock(given) if isinstance(given, str) else given
            if not isinstance(device, I2cDevice):
                raise TlcemuError(f"i2c takes a clock's name or an I2cDevice, not {given!r}")
            if self.devices.setdefault(device.address, device) is not device:
                raise TlcemuError(f"two I2C devices have the address {device.address:#x}. Keep one")

    def take_pins(self, program: Program, pins: Mapping[str, T] | None) -> dict[str, T]:
        """Keeps those of the user's pins that are the devices', and gives back the others."""
        own = ["SDA", "SCL"] * bool(self.devices) + ["SQW"] * bool(self.clock)
        pins = pins or {}
        self.pins = {n.upper(): program.pin(str(pins[n])) for n in pins if n.upper() in own}
        if len(set(self.pins.values())) < len(self.pins):
            raise TlcemuError(f"{listed(list(self.pins))} cannot share a pin. Give each its own")
        return {name: pin for name, pin in pins.items() if name.upper() not in own}

    @property
    def clock(self) -> _Clock | None:
        return next((each for each in self.devices.values() if isinstance(each, _Clock)), None)

    def answer(self, call: Mapping[str, Any]) -> list[int]:
        """Plays a write or a read that the firmware's process has sent."""
        device = self.devices[call["i2c"]]
        device.now = call["time"]
        if call["start"]:
            device.start()
        if not call.get("read"):
            device.write(bytes(call["write"]))
            return []
        values = [device.read() for _ in range(call["read"])]
        if wrong := [value for value in values if value not in range(256)]:
            name = type(device).__name__
            raise TlcemuError(f"{name}.read() gave {wrong[0]!r}. It must give one byte, 0 to 255")
        return list(map(int, values))
