"""The modules that are built into CircuitPython, and that Blinka gives a Raspberry Pi."""

from enum import Enum
from functools import cache
from typing import Any, Self

from tlcemu.firmware.python.spi import SpiMaster, default_pins_of
from tlcemu.firmware.python.standins import machine
from tlcemu.firmware.python.world import CLOCK, FLOATING, WORLD, Line, pin_name

Direction = Enum("Direction", ["INPUT", "OUTPUT"])
DriveMode = Enum("DriveMode", ["PUSH_PULL", "OPEN_DRAIN"])


class Pull(Enum):
    DOWN = 0
    UP = 1


class DigitalInOut:
    def __init__(self, pin: Line) -> None:
        if not isinstance(pin, Line):
            raise TypeError(f"pin must be of type Pin, not {type(pin).__name__}")
        self._line = pin
        self.switch_to_input()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.deinit()

    def deinit(self) -> None:
        CLOCK.spend()
        self._line.release()

    def switch_to_input(self, pull: Pull | None = None) -> None:
        CLOCK.spend()
        self._line.configure(False, FLOATING if pull is None else pull.value)

    def switch_to_output(
        self, value: object = False, drive_mode: DriveMode = DriveMode.PUSH_PULL
    ) -> None:
        CLOCK.spend()
        self._line.latch = int(bool(value))
        self._line.configure(True, open_drain=drive_mode is DriveMode.OPEN_DRAIN)

    @property
    def direction(self) -> Direction:
        return Direction.OUTPUT if self._line.is_output else Direction.INPUT

    @direction.setter
    def direction(self, direction: Direction) -> None:
        if direction is Direction.OUTPUT:
            self.switch_to_output()
        else:
            self.switch_to_input()

    @property
    def value(self) -> bool:
        CLOCK.spend()
        return bool(self._line.latch if self._line.is_output else self._line.value)

    @value.setter
    def value(self, value: object) -> None:
        if not self._line.is_output:
            raise AttributeError("cannot set the value of a pin whose direction is input")
        CLOCK.spend()
        self._line.write(value)

    @property
    def pull(self) -> Pull | None:
        return None if self._line.pull == FLOATING else Pull(self._line.pull)

    @pull.setter
    def pull(self, pull: Pull | None) -> None:
        self.switch_to_input(pull)

    @property
    def drive_mode(self) -> DriveMode:
        return DriveMode.OPEN_DRAIN if self._line.open_drain else DriveMode.PUSH_PULL

    @drive_mode.setter
    def drive_mode(self, mode: DriveMode) -> None:
        self.switch_to_output(self._line.latch, mode)


class AnalogIn:
    reference_voltage = 3.3

    def __init__(self, pin: Line) -> None:
        self._line = pin

    @property
    def value(self) -> int:
        return 65535 * WORLD.analogue_level(self._line.name)


class PWMOut:
    def __init__(
        self,
        pin: Line,
        *,
        duty_cycle: int = 0,
        frequency: int = 500,
        variable_frequency: bool = False,
    ) -> None:
        self._line = pin
        vars(self)["frequency"] = frequency
        self.duty_cycle = duty_cycle

    def __setattr__(self, name: str, value: object) -> None:
        vars(self)[name] = value
        if name in ("frequency", "duty_cycle"):
            CLOCK.spend()
            self._line.pwm(vars(self)["frequency"], self.duty_cycle / 65535)

    def deinit(self) -> None:
        CLOCK.spend()
        self._line.release()


class _Lockable:
    _locked = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.deinit()

    def deinit(self) -> None:
        self.unlock()

    def try_lock(self) -> bool:
        CLOCK.spend()
        was_locked, self._locked = self._locked, True
        return not was_locked

    def unlock(self) -> None:
        self._locked = False


class SPI(_Lockable):
    def __init__(self, clock: Line, MOSI: Line | None = None, MISO: Line | None = None) -> None:
        self._master = SpiMaster(clock, MOSI, MISO)
        self.configure()

    @property
    def frequency(self) -> int:
        return round(self._master.hz)

    def configure(
        self, baudrate: int = 100_000, polarity: int = 0, phase: int = 0, bits: int = 8
    ) -> None:
        master = self._master
        master.hz, master.polarity, master.phase, master.bits = baudrate, polarity, phase, bits
        master.take_pins()

    def write(self, buffer: Any, start: int = 0, end: int | None = None) -> None:
        self._master.exchange(bytes(buffer[start:end]))

    def readinto(
        self, buffer: Any, start: int = 0, end: int | None = None, write_value: int = 0
    ) -> None:
        buffer[start:end] = self._master.exchange(bytes([write_value]) * len(buffer[start:end]))

    def write_readinto(
        self,
        out_buffer: Any,
        in_buffer: Any,
        out_start: int = 0,
        out_end: int | None = None,
        in_start: int = 0,
        in_end: int | None = None,
    ) -> None:
        data = bytes(out_buffer[out_start:out_end])
        if len(data) != len(in_buffer[in_start:in_end]):
            raise ValueError("buffer slices must be of equal length")
        in_buffer[in_start:in_end] = self._master.exchange(data)


class I2C(machine.I2C, _Lockable):
    writeto_then_readfrom = machine.I2C.writeto


class UART(machine.UART):
    @property
    def in_waiting(self) -> int:
        return self.any()


class SPIDevice:
    def __init__(
        self,
        spi: SPI,
        chip_select: DigitalInOut | None = None,
        *,
        cs_active_value: bool = False,
        extra_clocks: int = 0,
        **settings: int,
    ) -> None:
        self.spi, self.chip_select = spi, chip_select
        self._active, self._settings = cs_active_value, settings
        self._padding = b"\xff" * -(-extra_clocks // 8)
        self._select(False)

    def __enter__(self) -> SPI:
        self.spi.configure(**self._settings)
        self._select(True)
        return self.spi

    def __exit__(self, *_: object) -> None:
        self._select(False)
        self.spi.write(self._padding)

    def _select(self, selected: bool) -> None:
        if self.chip_select:
            self.chip_select.switch_to_output(selected == self._active)


@cache
def _board_spi() -> SPI:
    return SPI(*default_pins_of(0))


def _board_pin(name: str) -> Line:
    if not name.isupper() or name.startswith("_"):
        raise AttributeError(f"module 'board' has no attribute {name!r}")
    spi = dict(zip(("SCK", "MOSI", "MISO"), default_pins_of(0), strict=True))
    return spi.get(pin_name(name)) or WORLD.line(name)


class _Pins:
    def __getattr__(self, name: str) -> Line:
        return WORLD.line(name)


def delay_us(duration: int) -> None:
    CLOCK.spend(duration * 1000)


class _Runtime:
    serial_connected = usb_connected = True

    @property
    def serial_bytes_available(self) -> int:
        CLOCK.spend()
        return len(WORLD.received)


def ticks_ms() -> int:
    CLOCK.spend()
    return CLOCK.now // 10**6 % (1 << 29)


_BUSES = {"SPI": SPI, "I2C": I2C, "UART": UART}
MODULES: dict[str, dict[str, object]] = {
    "digitalio": {each.__name__: each for each in (DigitalInOut, Direction, DriveMode, Pull)},
    "analogio": {"AnalogIn": AnalogIn},
    "pwmio": {"PWMOut": PWMOut},
    "busio": {**_BUSES},
    "bitbangio": {**_BUSES},
    "adafruit_bus_device.spi_device": {"SPIDevice": SPIDevice},
    "board": {
        "board_id": "tlcemu",
        "SPI": _board_spi,
        "I2C": I2C,
        "STEMMA_I2C": I2C,
        "__getattr__": _board_pin,
    },
    "microcontroller": {"Pin": Line, "pin": _Pins(), "delay_us": delay_us},
    "supervisor": {"runtime": _Runtime(), "ticks_ms": ticks_ms},
}
"""The members of each module."""
