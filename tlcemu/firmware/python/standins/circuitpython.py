"""The modules that are built into CircuitPython, and that Blinka gives a Raspberry Pi."""

import sys
from enum import Enum
from functools import cache, partial
from typing import Any, Self

from tlcemu.firmware.python.buses import (
    SERIAL,
    I2cMaster,
    SpiMaster,
    as_bytes,
    default_pins_of,
    fill,
)
from tlcemu.firmware.python.streams import SerialFile
from tlcemu.firmware.python.world import CLOCK, FLOATING, SUPPLY_VOLTS, WORLD, Line, pin_name, whole

Direction = Enum("Direction", ["INPUT", "OUTPUT"])
DriveMode = Enum("DriveMode", ["PUSH_PULL", "OPEN_DRAIN"])
Pull = Enum("Pull", {"DOWN": 0, "UP": 1})
_in_use: set[Line] = set()


def _is_blinka() -> bool:
    """Blinka checks neither pins nor locks. Only a Pi's own modules show that it is in use."""
    return not sys.modules.keys().isdisjoint(("RPi.GPIO", "spidev", "smbus", "smbus2"))


def _window(buffer: Any, start: int, end: int | None) -> memoryview:
    return memoryview(as_bytes(buffer) if isinstance(buffer, str) else buffer)[start:end]


class _Device:
    """Has its pins to itself until `deinit`."""

    _is_open = True

    def __init__(self, *pins: Line | None) -> None:
        self._pins = [pin for pin in pins if pin is not None]
        for pin in self._pins:
            if not isinstance(pin, Line):
                raise TypeError(f"pin must be of type Pin, not {type(pin).__name__}")
            if pin in _in_use and not _is_blinka():
                raise ValueError(f"pin {pin.name} in use")
        _in_use.update(self._pins)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.deinit()

    def deinit(self) -> None:
        CLOCK.spend()
        for pin in self._pins if self._is_open else ():
            _in_use.discard(pin)
            pin.release()
        self._is_open = False

    def _use(self) -> None:
        if not self._is_open:
            raise ValueError("Object has been deinitialized and can no longer be used")
        CLOCK.spend()


class DigitalInOut(_Device):
    def __init__(self, pin: Line) -> None:
        super().__init__(pin)
        self._line = pin
        self.switch_to_input()

    def switch_to_input(self, pull: Pull | None = None) -> None:
        if not isinstance(pull, Pull | None):
            raise ValueError("pull must be Pull.UP, Pull.DOWN or None")
        self._use()
        self._line.configure(False, FLOATING if pull is None else pull.value)

    def switch_to_output(
        self, value: object = False, drive_mode: DriveMode = DriveMode.PUSH_PULL
    ) -> None:
        self._use()
        self._line.latch = int(bool(value))
        self._line.configure(True, open_drain=drive_mode is DriveMode.OPEN_DRAIN)

    @property
    def direction(self) -> Direction:
        return Direction.OUTPUT if self._line.is_output else Direction.INPUT

    @direction.setter
    def direction(self, direction: Direction) -> None:
        if not isinstance(direction, Direction):
            raise ValueError("direction must be Direction.INPUT or Direction.OUTPUT")
        (self.switch_to_output if direction is Direction.OUTPUT else self.switch_to_input)()

    @property
    def value(self) -> bool:
        self._use()
        return bool(self._line.latch if self._line.is_output else self._line.read())

    @value.setter
    def value(self, value: object) -> None:
        self._require(Direction.OUTPUT, "value")
        self._use()
        self._line.write(value)

    @property
    def pull(self) -> Pull | None:
        self._require(Direction.INPUT, "pull")
        return None if self._line.pull == FLOATING else Pull(self._line.pull)

    @pull.setter
    def pull(self, pull: Pull | None) -> None:
        self._require(Direction.INPUT, "pull")
        self.switch_to_input(pull)

    @property
    def drive_mode(self) -> DriveMode:
        self._require(Direction.OUTPUT, "drive_mode")
        return DriveMode.OPEN_DRAIN if self._line.open_drain else DriveMode.PUSH_PULL

    @drive_mode.setter
    def drive_mode(self, mode: DriveMode) -> None:
        self._require(Direction.OUTPUT, "drive_mode")
        self.switch_to_output(self._line.latch, mode)

    def _require(self, direction: Direction, name: str) -> None:
        if self._line.is_output != (direction is Direction.OUTPUT):
            raise AttributeError(f"{name} is only for a pin whose direction is {direction.name}")


class AnalogIn(_Device):
    reference_voltage = SUPPLY_VOLTS

    def __init__(self, pin: Line) -> None:
        super().__init__(pin)

    @property
    def value(self) -> int:
        self._use()
        return round(self._pins[0].read_volts() / SUPPLY_VOLTS * 65535)


class PWMOut(_Device):
    def __init__(
        self,
        pin: Line,
        *,
        duty_cycle: int = 0,
        frequency: int = 500,
        variable_frequency: bool = False,
    ) -> None:
        super().__init__(pin)
        self._hz, self._is_variable = whole(frequency, "frequency", 1), variable_frequency
        self.duty_cycle = duty_cycle

    @property
    def duty_cycle(self) -> int:
        return self._duty

    @duty_cycle.setter
    def duty_cycle(self, duty: int) -> None:
        self._use()
        self._duty = whole(duty, "duty_cycle", 0, 65535)
        self._pins[0].pwm(self._hz, self._duty / 65535)

    @property
    def frequency(self) -> int:
        return self._hz

    @frequency.setter
    def frequency(self, hz: int) -> None:
        if not (self._is_variable or _is_blinka()):
            raise AttributeError("the frequency can change only with variable_frequency=True")
        self._hz = whole(hz, "frequency", 1)
        self.duty_cycle = self._duty


class _Bus(_Device):
    _is_locked = False

    def try_lock(self) -> bool:
        self._use()
        was_locked, self._is_locked = self._is_locked, True
        return not was_locked

    def unlock(self) -> None:
        self._is_locked = False

    def _use_locked(self) -> None:
        self._use()
        if not (self._is_locked or _is_blinka()):
            raise RuntimeError("Function requires lock. Call try_lock() first")


class SPI(_Bus):
    _is_bit_banged = False

    def __init__(
        self,
        clock: Line,
        MOSI: Line | None = None,
        MISO: Line | None = None,
        *,
        half_duplex: bool = False,
    ) -> None:
        if half_duplex:
            WORLD.refuse("a half-duplex SPI")
        if MOSI is None and MISO is None:
            raise ValueError("Must provide MISO or MOSI pin")
        super().__init__(clock, MOSI, MISO)
        self._master = SpiMaster(clock, MOSI, MISO, 100_000, is_bit_banged=self._is_bit_banged)
        self._master.take_pins()

    @property
    def frequency(self) -> int:
        return round(self._master.hz)

    def configure(
        self, *, baudrate: int = 100_000, polarity: int = 0, phase: int = 0, bits: int = 8
    ) -> None:
        self._use_locked()
        master = self._master
        master.polarity, master.phase = (
            whole(polarity, "polarity", 0, 1),
            whole(phase, "phase", 0, 1),
        )
        master.hz, master.bits = whole(baudrate, "baudrate", 1), whole(bits, "bits", 8, 9)
        master.take_pins()

    def write(self, buffer: Any, *, start: int = 0, end: int | None = None) -> None:
        self._use_with(self._master.output, "MOSI")
        # A list is for Blinka.
        data = bytes(buffer[start:end] if isinstance(buffer, list) else _window(buffer, start, end))
        self._master.write(data)

    def readinto(
        self, buffer: Any, *, start: int = 0, end: int | None = None, write_value: int = 0
    ) -> None:
        self._use_with(self._master.input, "MISO")
        into = _window(buffer, start, end)
        fill(into, self._master.exchange(bytes([write_value]) * into.nbytes))

    def write_readinto(
        self,
        out_buffer: Any,
        in_buffer: Any,
        *,
        out_start: int = 0,
        out_end: int | None = None,
        in_start: int = 0,
        in_end: int | None = None,
    ) -> None:
        self._use_with(self._master.output and self._master.input, "MOSI or MISO")
        data, into = _window(out_buffer, out_start, out_end), _window(in_buffer, in_start, in_end)
        if data.nbytes != into.nbytes:
            raise ValueError("buffer slices must be of equal length")
        fill(into, self._master.exchange(bytes(data)))

    def _use_with(self, pin: Line | None, name: str) -> None:
        self._use_locked()
        if pin is None:
            raise ValueError(f"No {name} pin")


class BitBangedSPI(SPI):
    _is_bit_banged = True


class SPIDevice:
    def __init__(
        self,
        spi: SPI,
        chip_select: DigitalInOut | None = None,
        *,
        cs_active_value: bool = False,
        baudrate: int = 100_000,
        polarity: int = 0,
        phase: int = 0,
        extra_clocks: int = 0,
    ) -> None:
        self.spi, self.chip_select, self._active = spi, chip_select, cs_active_value
        self._settings = {"baudrate": baudrate, "polarity": polarity, "phase": phase}
        self._padding = b"\xff" * -(-extra_clocks // 8)
        self._select(False)

    def __enter__(self) -> SPI:
        _lock(self.spi)
        self.spi.configure(**self._settings)
        self._select(True)
        return self.spi

    def __exit__(self, *_: object) -> None:
        self._select(False)
        if self._padding:
            self.spi.write(self._padding)
        self.spi.unlock()

    def _select(self, selected: bool) -> None:
        if self.chip_select:
            self.chip_select.switch_to_output(selected == self._active)


class I2C(_Bus):
    def __init__(self, scl: Line, sda: Line, *, frequency: int = 100_000, timeout: int = 255):
        """No device stretches the clock, so the timeout never comes."""
        super().__init__(scl, sda)
        self._master = I2cMaster(whole(frequency, "frequency", 1))

    def scan(self) -> list[int]:
        self._use_locked()
        return self._master.scan()

    def probe(self, address: int) -> bool:
        self._use_locked()
        return self._master.probe(address)

    def writeto(self, address: int, buffer: Any, *, start: int = 0, end: int | None = None) -> None:
        self._use_locked()
        self._master.write(address, bytes(_window(buffer, start, end)))

    def readfrom_into(
        self, address: int, buffer: Any, *, start: int = 0, end: int | None = None
    ) -> None:
        self._use_locked()
        into = _window(buffer, start, end)
        fill(into, self._master.read(address, into.nbytes))

    def writeto_then_readfrom(
        self,
        address: int,
        out_buffer: Any,
        in_buffer: Any,
        *,
        out_start: int = 0,
        out_end: int | None = None,
        in_start: int = 0,
        in_end: int | None = None,
    ) -> None:
        self.writeto(address, out_buffer, start=out_start, end=out_end)
        self.readfrom_into(address, in_buffer, start=in_start, end=in_end)


class I2CDevice:
    def __init__(self, i2c: I2C, device_address: int, probe: bool = True) -> None:
        self.i2c, self.device_address = i2c, device_address
        self.write = partial(i2c.writeto, device_address)
        self.readinto = partial(i2c.readfrom_into, device_address)
        self.write_then_readinto = partial(i2c.writeto_then_readfrom, device_address)
        if probe:
            try:
                with self:
                    self.write(b"")
            except OSError as error:
                raise ValueError(error.strerror) from None

    def __enter__(self) -> Self:
        _lock(self.i2c)
        return self

    def __exit__(self, *_: object) -> None:
        self.i2c.unlock()


def _lock(bus: _Bus) -> None:
    while not bus.try_lock():
        pass


class _UsbSerial(SerialFile):
    timeout: float | None = None
    connected = True

    @property
    def in_waiting(self) -> int:
        return SERIAL.available()

    def read(self, count: int | None = 1) -> Any:
        return SERIAL.read(count, self.timeout, self.timeout)

    def readline(self, count: int | None = None) -> Any:
        return SERIAL.read(count, self.timeout, self.timeout, to_newline=True)

    def readinto(self, buffer: Any) -> int | None:
        return fill(buffer, self.read(memoryview(buffer).nbytes) or b"")

    def reset_input_buffer(self) -> None:
        SERIAL.received.clear()


class UART(_Device, _UsbSerial):
    """Every UART is the run's one serial port, whatever its pins."""

    Parity = Enum("Parity", ["ODD", "EVEN"])

    def __init__(
        self,
        tx: Line | None = None,
        rx: Line | None = None,
        *,
        baudrate: int = 9600,
        bits: int = 8,
        parity: object = None,
        stop: int = 1,
        timeout: float = 1,
        receiver_buffer_size: int = 64,
    ) -> None:
        super().__init__(tx, rx)
        if bits != 8:
            WORLD.refuse(f"a UART with bits={bits}")
        self.timeout, stop = timeout, whole(stop, "stop", 1, 2)
        SERIAL.open_uart(
            whole(baudrate, "baudrate", 1), parity is not None, stop, receiver_buffer_size
        )

    def read(self, count: int | None = None) -> bytes | None:
        return super().read(count) or None


class _Runtime:
    serial_connected = usb_connected = True

    @property
    def serial_bytes_available(self) -> int:
        return SERIAL.available()


def _ticks_ms() -> int:
    CLOCK.spend()
    return CLOCK.now // 10**6 % (1 << 29)


def _board_pin(name: str) -> Line:
    """The board has every pin that a script asks for."""
    if not name.isupper() or name.startswith("_"):
        raise AttributeError(f"module 'board' has no attribute {name!r}")
    spi = dict(zip(("SCK", "MOSI", "MISO"), default_pins_of(0), strict=True))
    return spi.get(pin_name(name)) or WORLD.line(name)


class _ProcessorPins:
    def __getattr__(self, name: str) -> Line:
        return WORLD.line(name)


_board_i2c = cache(lambda: I2C(WORLD.line("SCL"), WORLD.line("SDA")))
MODULES: dict[str, dict[str, object]] = {
    "digitalio": {each.__name__: each for each in (DigitalInOut, Direction, DriveMode, Pull)},
    "analogio": {"AnalogIn": AnalogIn},
    "pwmio": {"PWMOut": PWMOut},
    "busio": {"SPI": SPI, "I2C": I2C, "UART": UART},
    "bitbangio": {"SPI": BitBangedSPI, "I2C": I2C},
    "adafruit_bus_device.spi_device": {"SPIDevice": SPIDevice},
    "adafruit_bus_device.i2c_device": {"I2CDevice": I2CDevice},
    "board": {
        "board_id": "tlcemu",
        "SPI": cache(lambda: SPI(*default_pins_of(0))),
        "UART": cache(lambda: UART(WORLD.line("TX"), WORLD.line("RX"))),
        "I2C": _board_i2c,
        "STEMMA_I2C": _board_i2c,
        "__getattr__": _board_pin,
    },
    "microcontroller": {
        "Pin": Line,
        "pin": _ProcessorPins(),
        "delay_us": lambda us: CLOCK.spend(whole(us, "the delay", 0) * 1000),
    },
    "supervisor": {"runtime": _Runtime(), "ticks_ms": _ticks_ms},
    "usb_cdc": {"console": _UsbSerial(), "data": _UsbSerial()},
}
"""The members of each module."""
