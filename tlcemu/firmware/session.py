"""Firmware under the control of a test."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from tlcemu.arguments import type_checked
from tlcemu.check import Report
from tlcemu.chips import get_part
from tlcemu.errors import TlcemuError
from tlcemu.files import StrPath
from tlcemu.firmware.circuit import FirmwareCircuit, open_program
from tlcemu.firmware.i2c import I2cBus, I2cDevice
from tlcemu.firmware.inputs import SerialInput, pin_input
from tlcemu.firmware.run import Run
from tlcemu.firmware.surroundings import Surroundings
from tlcemu.model.bits import Bits
from tlcemu.model.chain import ChainModel, Value, chip_values
from tlcemu.parts import Part, Register
from tlcemu.trace import MAX_TIME, Z
from tlcemu.units import format_time, parse_time

TIMEOUT = "5s"


class Firmware:
    """A sketch, an ELF or Intel hex file or a Python script, running against a chain of chips.

    It starts at power-on, and time passes only inside the `run_` methods. A time is text such as
    `"10ms"`. A wait that times out fails the test with an AssertionError. Use it in a `with`.
    """

    @type_checked
    def __init__(
        self,
        path: StrPath,
        chip: str | Part,
        chain: int = 1,
        *,
        pins: Mapping[str, str | int] | None = None,
        ties: Mapping[str, str | int] | None = None,
        display: StrPath | None = None,
        mcu: str | None = None,
        clock_hz: float | None = None,
        board: str | None = None,
        i2c: Iterable[str | I2cDevice] = (),
    ) -> None:
        self.part, self.chain = get_part(chip), chain
        program = open_program(Path(path), mcu, clock_hz, board)
        bus = I2cBus(i2c)
        pins = bus.take_pins(program, pins)
        circuit = FirmwareCircuit.of(program, self.part, chain, pins, ties, display)
        self._run = Run(circuit, _time(TIMEOUT), surroundings=Surroundings(i2c=bus))
        self._text_read = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Ends the firmware's process. The LEDs and the report can still be read."""
        self._run.close()

    @property
    def now(self) -> int:
        """Picoseconds since power-on."""
        return self._run.now

    @property
    def serial(self) -> str:
        """All that the firmware has printed."""
        return self._run.surroundings.printed

    @type_checked
    def run_for(self, duration: str) -> None:
        self._run_to(self.now + _time(duration))

    @type_checked
    def run_until(self, time: str) -> None:
        """Runs until a time after power-on."""
        self._run_to(_time(time))

    @type_checked
    def run_until_latch(self, register: str | None = None, timeout: str = TIMEOUT) -> list[Value]:
        """Runs until the chips next latch a register, and returns what each chip took."""
        found, end = self._register(register), self.now + _time(timeout)
        pin, start = found.serial.latch, self.now
        if not (wire := self._run.circuit.wiring().wires.get(pin)):
            raise TlcemuError(f"waiting for a latch needs {pin}. Name its pin in pins=")
        while self.now < end:
            self._run.request.pause_on_pin = wire.signal
            self._advance(end)
            for latch in reversed(self._chips().latches):
                if latch.time <= start:
                    break
                if latch.register == found.name:
                    return chip_values([latch.bits], found, self.chain)[0]
        raise AssertionError(f"no {found.title} latch came within {format_time(end - start)}")

    @type_checked
    def run_until_text(self, text: str, timeout: str = TIMEOUT) -> str:
        """Runs until the firmware has printed `text`.

        Returns what it printed from the end of the previous match to the end of this one.
        """
        start, end = self._text_read, self.now + _time(timeout)
        while (at := self.serial.find(text, start)) < 0:
            if self.now >= end:
                raise AssertionError(
                    f"the firmware did not print {text!r} within {timeout}. "
                    f"It printed {self.serial[start:][-500:]!r}"
                )
            self._run.request.pause_on_serial = True
            self._advance(end)
        self._text_read = at + len(text)
        return self.serial[start : self._text_read]

    @type_checked
    def send(self, data: str | bytes | bytearray, at: str | None = None) -> None:
        """Sends to the serial port at its baud rate, from now or from a time after power-on."""
        if data:
            data = data.encode() if isinstance(data, str) else bytes(data)
            self._run.surroundings.give(SerialInput(self._start(at), data))

    @type_checked
    def set_pin(self, pin: str | int, level: int | str | None, at: str | None = None) -> None:
        """Drives an input to 0, 1 or a voltage such as `"2.5V"`. None lets go of it."""
        if not isinstance(level, str):
            level = "float" if level is None else str(int(level))
        self._run.surroundings.give(
            pin_input(self._run.circuit.program, str(pin), level, self._start(at))
        )

    @type_checked
    def read_pin(self, pin: str | int) -> int | None:
        """The level of any pin of the microcontroller, or None if it floats."""
        if any(each.time <= self.now for each in self._run.surroundings.inputs):
            self._advance(self.now)
        level = self._run.recording.level(self._run.circuit.program.pin(str(pin)))
        return None if level == Z else level

    @type_checked
    def set_fault(self, kind: str, value: int, chip: int = 0) -> None:
        """Sets a fault input of one chip, such as `led_open` with bit n for OUTn."""
        self._run.set_fault(kind, value, chip)

    @type_checked
    def values(self, register: str | None = None) -> list[Value]:
        """What each chip has latched: by default, the values that switch its channels."""
        found = self._register(register)
        return chip_values([self._state(found.output)], found, self.chain)[0]

    def lit(self) -> list[int | None]:
        """Each chip's word of the channels that are on now. None if any of them is unknown."""
        words = self._state("out").split(self.part.channels, self.chain)
        return [None if word.unknown else word.value for word in words]

    @type_checked
    def brightness(self, duration: str = "20ms") -> NDArray[np.float64]:
        """Runs for a while, and gives each LED's share of lit time by `[chip, output]`."""
        start = self.now
        self._run_to(start + max(_time(duration), 1))
        return self._run.brightness(start)

    def digits(self) -> str:
        """What the display's seven-segment digits read now."""
        return self.report().digits()

    @type_checked
    def report(
        self, allow: Iterable[str] = (), *, rext: float | None = None, expect: StrPath | None = None
    ) -> Report:
        """What `tlcemu check` makes of the run so far."""
        return self._run.report(allow=allow, rext=rext, expect=expect)

    def _start(self, at: str | None) -> int:
        if (time := self.now if at is None else _time(at)) < self.now:
            now = format_time(self.now)
            raise TlcemuError(f"{at} has passed: the run is at {now}. Give a later time, or none")
        return time

    def _register(self, name: str | None) -> Register:
        return self.part.registers[0] if name is None else self.part.register(name)

    def _state(self, output: str) -> Bits:
        bits: Bits = getattr(self._chips(), output)
        return bits

    def _chips(self) -> ChainModel:
        follower = self._run.follower()
        follower.catch_up(self._run.recording.slices, self._run.faults)
        return follower.chips

    def _run_to(self, end: int) -> None:
        while self.now < end:
            self._advance(end)

    def _advance(self, end: int) -> None:
        if self._run.recording.is_full:
            raise TlcemuError(
                f"the run reached the limit on pin changes at {format_time(self.now)}. "
                "Split the test into shorter runs"
            )
        self._run.advance(end)


def _time(text: str) -> int:
    time = parse_time(text)
    if not 0 <= time <= MAX_TIME // 2:
        raise TlcemuError(f"cannot run for {text}. Give a time from 0 up to three days")
    return time
