"""The microcontrollers besides the ATmega328P. Pins and addresses are from their datasheets."""

import pytest

from tests.firmware.monitor import PROGRAMS, Monitor
from tlcemu.firmware import Firmware

PINS = {"SIN": "MOSI", "SCLK": "SCK", "LAT": "PD7"}


@pytest.mark.parametrize(
    ("name", "spi_outputs", "int0", "analog", "admux"),
    [
        ("88", 0x2C, "D2", "A5", 0x45),
        ("168", 0x2C, "D2", "A5", 0x45),
        ("644p", 0xB0, "D10", "A7", 0x47),
        ("1284p", 0xB0, "D10", "A7", 0x47),
        ("32u4", 0x07, "D3", "A0", 0x47),
    ],
)
def test_each_is_recognised_from_its_hex_file_and_runs(name, spi_outputs, int0, analog, admux):
    with Monitor(f"monitor_{name}.hex", pins=PINS, ties={"BLANK": 0}) as avr:
        avr.write(DDRB=spi_outputs, DDRD=0x80, SPCR=0x50, SPDR=0xA4)
        avr.write(SPDR=0x39, PORTD=0x80)
        assert avr.values() == [0xA439]
        avr.set_pin(analog, "1.25V")
        avr.write(ADMUX=admux, ADCSRA=0xC2, EICRA=3, EIMSK=1, SREG=0x80)
        avr.set_pin(int0, 1)
        assert (avr.read("ADC"), avr.read("PORTC")) == (256, 1)
        assert f"ATmega{name.upper()} at" in avr.report().notes[0]


def test_the_32u4_s_usb_is_its_serial_port():
    with Firmware(PROGRAMS / "usb/echo.hex", "tlc5928") as board:
        assert board.run_until_text("\n", "1ms") == "open\n"
        text = "more than one packet " * 7 + "\n"
        board.send(text)
        assert board.run_until_text("\n", "5ms") == text


@pytest.mark.parametrize(
    ("registers", "pin", "pulses"),
    [
        ({"TCCR4D": 1, "TCCR4C": 0x09, "OCR4D": 64}, "PD7", ({256}, {764})),
        ({"TCCR4A": 0x82, "OCR4C": 99, "OCR4A": 24}, "PC7", ({50}, {150})),
        ({"TCCR4A": 0x42, "TC4H": 1, "OCR4C": 0, "OCR4A": 0}, "PC6", 0),
        ({"TCCR4A": 0x40, "OCR4C": 9}, "PC7", ({20}, {20})),
    ],
)
def test_the_32u4_s_timer_4_makes_pwm(registers, pin, pulses):
    with Monitor("monitor_32u4.hex") as avr:
        avr.write(DDRC=0xC0, DDRD=0x80, **registers, TCCR4B=2)
        assert avr.pulses(pin, "300us") == pulses


@pytest.mark.slow
def test_a_leonardo_sketch_that_waits_for_serial_prints_and_reads(tmp_path):
    (tmp_path / "echo").mkdir()
    (tmp_path / "echo/echo.ino").write_text(
        'void setup() { while (!Serial); Serial.println("ready"); }\n'
        "void loop() { if (Serial.available()) Serial.write(Serial.read() + 1); }\n"
    )
    with Firmware(tmp_path / "echo", "tlc5928", board="leonardo") as board:
        board.send("HAL")
        assert board.run_until_text("M", "100ms") == "ready\r\nIBM"
