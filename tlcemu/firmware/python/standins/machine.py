"""MicroPython's `machine`, as the ports for the Pico, the ESP32 and the ESP8266 have it."""

import datetime
import time
from collections.abc import Callable, Iterable, Sequence
from enum import IntEnum
from typing import Any, ClassVar

from tlcemu.firmware.python.buses import (
    SERIAL,
    I2cMaster,
    SpiMaster,
    as_bytes,
    default_pins_of,
    fill,
)
from tlcemu.firmware.python.clock import InterruptTimer
from tlcemu.firmware.python.streams import SerialFile
from tlcemu.firmware.python.world import CLOCK, FLOATING, SUPPLY_VOLTS, WORLD, Line, whole

_KEEP: Any = -1
"""For a setting that a call does not change."""
_UART_FIFO_BYTES = 32
_SENSOR_VOLTS = 0.706
"""A Pico's temperature sensor at 27 degrees."""
_cpu_hz = 125_000_000


def _line(pin: object) -> Line:
    if not isinstance(pin, Pin | int | str):
        raise TypeError(f"expecting a pin, not {type(pin).__name__}")
    return pin.line if isinstance(pin, Pin) else WORLD.line(pin)


class Pin:
    IN, OUT, OPEN_DRAIN, ALT = range(4)
    PULL_UP, PULL_DOWN = 1, 2
    IRQ_FALLING, IRQ_RISING = 4, 8
    DRIVE_0, DRIVE_1, DRIVE_2, DRIVE_3 = range(4)

    def __init__(self, id: object, *settings: Any, **named: Any) -> None:
        self.line = _line(id)
        self.init(*settings, **named)

    def init(
        self,
        mode: int | None = _KEEP,
        pull: int | None = _KEEP,
        *,
        value: object = None,
        drive: int = 0,
        alt: int = _KEEP,
        hold: bool = False,
    ) -> None:
        """The strength of the drive makes no difference to a logic level."""
        line = self.line
        pulls = {_KEEP: line.pull, None: FLOATING, 0: FLOATING, self.PULL_UP: 1, self.PULL_DOWN: 0}
        whole(drive, "drive", 0, self.DRIVE_3)
        if mode == self.ALT or alt != _KEEP or hold:
            WORLD.refuse("a pin's alternate function or hold")
        if mode not in (None, _KEEP, self.IN, self.OUT, self.OPEN_DRAIN) or pull not in pulls:
            raise ValueError(f"invalid pin mode {mode!r} or pull {pull!r}")
        CLOCK.spend()
        line.latch, line.pull = line.latch if value is None else int(bool(value)), pulls[pull]
        if mode not in (None, _KEEP):
            line.configure(mode != self.IN, line.pull, mode == self.OPEN_DRAIN)
        line.update()

    def value(self, level: object = ..., /) -> int | None:
        CLOCK.spend()
        if level is ...:
            return self.line.read()
        self.line.write(level)
        return None

    __call__ = value

    def on(self) -> None:
        self.value(1)

    def off(self) -> None:
        self.value(0)

    high, low = on, off

    def toggle(self) -> None:
        self.value(not self.line.latch)

    def irq(
        self, handler: Any = None, trigger: int = IRQ_FALLING | IRQ_RISING, hard: bool = False
    ) -> None:
        """A handler runs at once, hard or not. 1 and 2 are the ESP32's numbers for the edges."""

        def on_edge(level: int) -> None:
            if trigger & (self.IRQ_RISING | 1 if level else self.IRQ_FALLING | 2):
                CLOCK.interrupt(lambda: handler(self))

        self.line.expect_input()
        self.line.on_edge = handler and on_edge

    def __repr__(self) -> str:
        return f"Pin({self.line.name})"


class _FirstBit(IntEnum):
    """The ESP32's numbers. A Pico has them the other way round, so only the names are certain."""

    MSB = 0
    LSB = 1


class SPI:
    MSB, LSB = _FirstBit
    MASTER = CONTROLLER = 0

    def __init__(self, id: object = 0, baudrate: int = 1_000_000, **settings: Any) -> None:
        clock, output, source = default_pins_of(id)
        self._id, self._master = id, SpiMaster(clock, output, source, is_bit_banged=id == -1)
        self.init(baudrate, **settings)

    def init(
        self,
        baudrate: int = _KEEP,
        *,
        polarity: int = _KEEP,
        phase: int = _KEEP,
        bits: int = _KEEP,
        firstbit: int = _KEEP,
        sck: object = _KEEP,
        mosi: object = _KEEP,
        miso: object = _KEEP,
        pins: Sequence[object] | None = None,
        mode: int = CONTROLLER,
    ) -> None:
        """`pins` and `mode` are the WiPy's."""
        master = self._master
        if mode != self.CONTROLLER:
            WORLD.refuse("the SPI as a peripheral")
        for field, pin in zip(
            ("clock", "output", "input"), pins or (sck, mosi, miso), strict=False
        ):
            if pin != _KEEP and (pin is not None or field != "clock"):
                setattr(master, field, None if pin is None else _line(pin))
        master.hz = master.hz if baudrate == _KEEP else whole(baudrate, "baudrate", 1)
        master.polarity = (
            master.polarity if polarity == _KEEP else whole(polarity, "polarity", 0, 1)
        )
        master.phase = master.phase if phase == _KEEP else whole(phase, "phase", 0, 1)
        master.bits = master.bits if bits == _KEEP else whole(bits, "bits", 1)
        if master.is_bit_banged and master.bits != 8:
            raise ValueError("bits must be 8")
        if firstbit != _KEEP:
            self._set_bit_order(firstbit)
        if self._id == 0 and not pins and not self._is_pico:
            WORLD.note("A Pico would refuse these pins for SPI(0), with 'bad SCK pin' or the like.")
        master.take_pins()

    def deinit(self) -> None:
        CLOCK.spend()

    def write(self, data: Any) -> None:
        self._exchange(as_bytes(data), is_read=False)

    def read(self, count: int, write: int = 0) -> bytes:
        return self._exchange(bytes([write & 0xFF]) * count)

    def readinto(self, buffer: Any, write: int = 0) -> None:
        fill(buffer, self.read(memoryview(buffer).nbytes, write))

    def write_readinto(self, data: Any, buffer: Any) -> None:
        if len(as_bytes(data)) != memoryview(buffer).nbytes:
            raise ValueError("buffers must be the same length")
        fill(buffer, self._exchange(as_bytes(data)))

    @property
    def _is_pico(self) -> bool:
        """Whether a Pico has this bus on these pins. Other boards share the number 1."""
        master = self._master
        if not master.clock.name.isdigit():
            return self._id == 0
        places = ((master.clock, 2), (master.output, 3))
        numbers = [
            (int(line.name), place) for line, place in places if line and line.name.isdigit()
        ]
        return all(pin % 4 == place and pin // 8 % 2 == self._id for pin, place in numbers)

    def _set_bit_order(self, firstbit: int) -> None:
        is_named, number = isinstance(firstbit, _FirstBit), whole(firstbit, "firstbit", 0, 1)
        is_low_first = bool(number) != (self._is_pico and not is_named)
        if is_low_first and self._is_pico:
            raise NotImplementedError("LSB (a Pico's SPI sends only the high bit first)")
        if not is_named:
            WORLD.caveat(
                f"firstbit={number} is taken as {'LSB' if is_low_first else 'MSB'} first. A Pico "
                "and an ESP32 read that number in opposite ways, so write SPI.MSB or SPI.LSB."
            )
        self._master.low_bit_first = is_low_first

    def _exchange(self, data: bytes, is_read: bool = True) -> bytes:
        master = self._master
        if master.bits != 8:
            how = (
                "each byte as one word, as a Pico does"
                if self._is_pico
                else "the buffer's bits as they come, as an ESP32 does"
            )
            WORLD.note(f"The SPI has bits={master.bits}, and sends {how}. Other boards differ.")
        if master.bits == 8 or self._is_pico:
            if is_read:
                return master.exchange(data)
            master.write(data)
            return b""
        order = range(8) if master.low_bit_first else range(7, -1, -1)
        bits = [byte >> n & 1 for byte in data for n in order]
        if len(bits) < master.bits:
            raise ValueError("buffer too short")
        answer = bytearray(len(data))
        for at, bit in enumerate(master.write(bits[: len(bits) - len(bits) % master.bits], 1)):
            answer[at // 8] |= bit << order[at % 8]
        return bytes(answer)


class SoftSPI(SPI):
    def __init__(self, baudrate: int = 500_000, **settings: Any) -> None:
        if any(settings.get(pin) is None for pin in ("sck", "mosi", "miso")):
            raise ValueError("must specify all of sck/mosi/miso")
        super().__init__(-1, baudrate, **settings)


class PWM:
    def __init__(self, pin: object, *settings: Any, **named: Any) -> None:
        self._line, self._hz, self._invert = _line(pin), 0, False
        self._share: float | None = None
        self._high_ns: int | None = None
        """If the duty was given as a time, a new frequency keeps that time."""
        self.init(*settings, **named)
        CLOCK.at(CLOCK.now + 10**6, self._note_if_incomplete)

    def init(
        self,
        freq: int = _KEEP,
        duty: int = _KEEP,
        *,
        duty_u16: int = _KEEP,
        duty_ns: int = _KEEP,
        invert: object = _KEEP,
    ) -> None:
        CLOCK.spend()
        self._hz = self._hz if freq == _KEEP else whole(freq, "freq", 1, _cpu_hz // 2)
        self._invert = self._invert if invert == _KEEP else bool(invert)
        for value, full in ((duty, 1023), (duty_u16, 65535)):
            if value != _KEEP:
                self._share, self._high_ns = min(whole(value, "duty", 0) / full, 1), None
        self._high_ns = self._high_ns if duty_ns == _KEEP else whole(duty_ns, "duty_ns", 0)
        if self._high_ns is not None:
            self._share = min(self._high_ns * self.freq() / 1e9, 1)
        share = self._share or 0
        self._line.pwm(self.freq(), 1 - share if self._invert else share)

    def deinit(self) -> None:
        CLOCK.spend()
        self._line.pwm(0, 0)

    def freq(self, value: int | None = None) -> int:
        """An ESP32 starts at 5 kHz."""
        if value is not None:
            self.init(value)
        return self._hz or 5000

    def duty(self, value: int | None = None) -> int:
        return self._access("duty", value, 1023)

    def duty_u16(self, value: int | None = None) -> int:
        return self._access("duty_u16", value, 65535)

    def duty_ns(self, value: int | None = None) -> int:
        return self._access("duty_ns", value, 1e9 / self.freq())

    def _access(self, name: str, value: int | None, full: float) -> int:
        if value is not None:
            self.init(**{name: whole(value, name, 0)})
        return round((self._share or 0) * full)

    def _note_if_incomplete(self) -> None:
        if (self._share is None or not self._hz) and self._line.name in WORLD.wired:
            WORLD.caveat(
                f"The PWM on pin {self._line.name} was not at once given both a frequency and a "
                "duty. A Pico waits for both, and an ESP32 takes 5 kHz and 50%. "
                "Here it takes 5 kHz and 0%."
            )


class Timer:
    ONE_SHOT, PERIODIC = 0, 1
    _numbered: ClassVar[dict[int, InterruptTimer]] = {}
    """Objects with one number share a timer."""

    def __init__(self, id: int = -1, **settings: Any) -> None:
        own = InterruptTimer(CLOCK)
        self._timer = own if id == -1 else self._numbered.setdefault(id, own)
        if settings:
            self.init(**settings)

    def init(
        self,
        *,
        mode: int = PERIODIC,
        freq: float | None = None,
        period: int = 0xFFFF_FFFF,
        tick_hz: int = 1000,
        callback: Callable[["Timer"], object] | None = None,
        hard: bool = False,
    ) -> None:
        """The callback runs at once, hard or not."""
        seconds = (
            whole(period, "period") / whole(tick_hz, "tick_hz", 1) if freq is None else 1 / freq
        )
        delay, is_periodic = max(round(seconds * 1e9), 1), whole(mode, "mode", 0, 1)
        self._timer.start(delay, delay * is_periodic, lambda: callback and callback(self))

    def deinit(self) -> None:
        self._timer.stop()


class RTC:
    def datetime(self, date: Sequence[int] | None = None) -> tuple[int, ...] | None:
        """A date is the year, month, day, weekday, hour, minute, second and a fraction."""
        if date is None:
            now = time.localtime()
            return (*now[:3], now[6], *now[3:6], 0)
        year, month, day, _, hour, minute, second, _ = date
        seconds = datetime.datetime(year, month, day, hour, minute, second).timestamp()
        WORLD.epoch = round(seconds) * 10**9 - CLOCK.now
        return None


class UART(SerialFile):
    """Every UART is the run's one serial port, whatever its number and its pins."""

    def __init__(self, id: object, *settings: Any, **named: Any) -> None:
        self._settings = {"baudrate": 115200, "parity": None, "stop": 1, "rxbuf": 256}
        self._settings |= {"timeout": 0, "timeout_char": 0}
        self.init(*settings, **named)

    def init(self, *settings: Any, **named: Any) -> None:
        named |= zip(("baudrate", "bits", "parity", "stop"), settings, strict=False)
        for name, value in named.items():
            if name in self._settings:
                self._settings[name] = value
            elif name not in ("tx", "rx", "txbuf") and value not in (None, 8 * (name == "bits")):
                WORLD.refuse(f"a UART with {name}={value}")
        now: dict[str, Any] = self._settings
        baud = whole(now["baudrate"], "baudrate", 1)
        capacity = now["rxbuf"] + _UART_FIFO_BYTES
        # A board waits for at least one more character before it gives up.
        self._waits = now["timeout"] / 1000, max(now["timeout_char"] / 1000, 13 / baud + 0.001)
        SERIAL.open_uart(baud, now["parity"] is not None, now["stop"], capacity)

    def any(self) -> int:
        return SERIAL.available()

    def read(self, count: int | None = None) -> bytes | None:
        return SERIAL.read(count, *self._waits) or None

    def readline(self, count: int | None = None) -> bytes | None:  # type: ignore[override]
        return SERIAL.read(count, *self._waits, to_newline=True) or None

    def readinto(self, buffer: Any, count: int | None = None) -> int | None:
        size = memoryview(buffer).nbytes
        return fill(buffer, self.read(size if count is None else min(count, size)) or b"") or None

    def txdone(self) -> bool:
        return True

    deinit = SerialFile.close


class ADC:
    CORE_TEMP = 4
    ATTN_0DB, ATTN_2_5DB, ATTN_6DB, ATTN_11DB = range(4)
    WIDTH_9BIT, WIDTH_10BIT, WIDTH_11BIT, WIDTH_12BIT = range(9, 13)

    def __init__(self, pin: object, *, atten: int = ATTN_11DB) -> None:
        """The numbers 0 to 3 are a Pico's channels, on the pins from 26."""
        self._line = (
            None
            if pin == self.CORE_TEMP
            else _line(pin + 26 if isinstance(pin, int) and pin < 4 else pin)
        )
        self._bits = 12
        self.atten(atten)

    def atten(self, atten: int) -> None:
        self._full_scale = (1.1, 1.5, 2.2, SUPPLY_VOLTS)[whole(atten, "atten", 0, self.ATTN_11DB)]

    def width(self, bits: int) -> None:
        self._bits = whole(bits, "the width", 9, 12)

    def read_u16(self) -> int:
        CLOCK.spend()
        volts = self._line.read_volts() if self._line else _SENSOR_VOLTS
        code = min(int(volts / self._full_scale * 4096), 4095)
        return code << 4 | code >> 8

    def read(self) -> int:
        return self.read_u16() >> 16 - self._bits

    def read_uv(self) -> int:
        return round(self.read_u16() / 65535 * self._full_scale * 1e6)


class I2C:
    """No device stretches the clock or tells a stop from a repeated start."""

    def __init__(self, id: object = 0, *pins: object, **settings: Any) -> None:
        self.init(*pins, **settings)

    def init(
        self, scl: object = None, sda: object = None, *, freq: int = 400_000, timeout: int = 50_000
    ) -> None:
        self._master = I2cMaster(whole(freq, "freq", 1))

    def scan(self) -> list[int]:
        return self._master.scan()

    def readfrom(self, addr: int, count: int, stop: bool = True) -> bytes:
        return self._master.read(addr, count)

    def readfrom_into(self, addr: int, buffer: Any, stop: bool = True) -> None:
        fill(buffer, self.readfrom(addr, memoryview(buffer).nbytes))

    def writeto(self, addr: int, data: Any, stop: bool = True) -> int:
        return self.writevto(addr, [data])

    def writevto(self, addr: int, pieces: Iterable[Any], stop: bool = True) -> int:
        self._master.write(addr, data := b"".join(map(as_bytes, pieces)))
        return len(data)

    def readfrom_mem(self, addr: int, memaddr: int, count: int, *, addrsize: int = 8) -> bytes:
        return self._master.read(addr, count, after=memaddr.to_bytes(addrsize // 8))

    def readfrom_mem_into(self, addr: int, memaddr: int, buffer: Any, *, addrsize: int = 8) -> None:
        fill(buffer, self.readfrom_mem(addr, memaddr, memoryview(buffer).nbytes, addrsize=addrsize))

    def writeto_mem(self, addr: int, memaddr: int, data: Any, *, addrsize: int = 8) -> None:
        self.writevto(addr, [memaddr.to_bytes(addrsize // 8), data])


class SoftI2C(I2C):
    def __init__(self, scl: object, sda: object, **settings: Any) -> None:
        self.init(scl, sda, **settings)


def freq(hz: int | None = None) -> int:
    """A line of the script takes the same time at any frequency."""
    global _cpu_hz
    _cpu_hz = _cpu_hz if hz is None else whole(hz, "the frequency", 1)
    return _cpu_hz


def idle() -> None:
    lightsleep(1)


def lightsleep(ms: int | None = None) -> None:
    CLOCK.wait_for_interrupt(None if ms is None else whole(ms) / 1000)


def disable_irq() -> bool:
    return CLOCK.hold_interrupts(True)


def enable_irq(state: bool = False) -> None:
    CLOCK.hold_interrupts(state)
