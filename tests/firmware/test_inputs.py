"""Levels, voltages and serial input at chosen times, and the advice when they are missing."""

import json

import pytest

from tests.firmware.monitor import PROGRAMS, Monitor
from tlcemu.errors import TlcemuError
from tlcemu.firmware import Firmware
from tlcemu.firmware.inputs import parse_send

PINS = {"SIN": "D11", "SCLK": "D13", "LAT": "A0", "BLANK": "A1"}
MS = 10**9


def convert(avr, admux, **others):
    avr.write(**others, ADMUX=admux, ADCSRA=0xD2)
    assert avr.read("ADCSRA") == 0x92
    return avr.read("ADC")


def test_the_adc_measures_a_voltage_against_each_reference(avr):
    for pin, volts in (("A2", "2.5V"), ("A3", "550mV"), ("A7", "1V"), ("AREF", "3.3V")):
        avr.set_pin(pin, volts)
    admux = [0x42, 0x62, 0x02, 0xC2, 0xC3, 0x47, 0x4E]
    assert [convert(avr, each) for each in admux] == [512, 0x8000, 775, 1023, 512, 204, 225]
    assert (avr.read_pin("A2"), avr.read_pin("A3"), avr.read_pin("A4")) == (1, 0, None)
    avr.set_pin("A2", None)
    assert [convert(avr, 0x42), convert(avr, 0x42, PORTC=4)] == [0, 1023]


def test_a_pin_reads_as_it_was_just_set(avr, script):
    for board in (avr, script("import time; time.sleep(1)")):
        start = board.now
        board.set_pin(4, 1)
        assert (board.read_pin(4), board.now) == (1, start)


def test_inputs_come_at_their_times_and_are_listed_with_what_was_printed():
    with Monitor(pins=PINS) as avr:
        avr.write(DDRC=1, EICRA=3, EIMSK=1, SREG=0x80)
        avr.send("n", at="3ms")
        avr.set_pin("D2", "high", at="2ms")
        avr.run_until("4ms")
        assert 32_000 < avr.changes("PC0")[1][0] < 32_016
        *_, pin, sent, answer = avr.report().run_events
        assert [event[1:] for event in (pin, sent, answer)] == [
            ("set", "D2=high"),
            ("send", "n"),
            ("serial", "0D"),
        ]
        assert [round(event.time / MS, 2) for event in (pin, sent, answer)] == [2, 3, 3.01]
        with pytest.raises(TlcemuError, match="1ms has passed"):
            avr.send("n", at="1ms")


def test_the_flags_give_the_same_inputs(tlcemu):
    pins = [f"--pin={pin}={at}" for pin, at in PINS.items()]
    inputs = ["--set=D8=high@1ms", r"--send=r\0\x23", r"--send=r\0#@2ms"]
    flags = ["--chip=tlc5928", *pins, *inputs, "--for=3ms", "--json"]
    result = tlcemu("run", PROGRAMS / "monitor.hex", *flags)
    assert json.loads(result.stdout)["serial"] == "01\n00\n01\n"


@pytest.mark.parametrize(
    ("text", "time", "data"),
    [("me@example", 0, b"me@example"), ("a@b@1ms", MS, b"a@b"), (r"é\\\r", 0, b"\xc3\xa9\\\r")],
)
def test_text_to_send_may_hold_any_character(text, time, data):
    assert parse_send(text) == (time, data)


def test_firmware_that_waits_is_told_the_flag_for_each_input_that_it_lacks():
    with Firmware(PROGRAMS / "monitor.hex", "tlc5928", pins=PINS) as board:
        board.run_for("1ms")
        notes = " ".join(board.report().notes)
        assert "--send" in notes and "--set" not in notes
    with Monitor(pins=PINS) as avr:
        avr.write(EIMSK=2)
        convert(avr, 0x44)
        notes = " ".join(avr.report().notes)
        assert "--set D3=low" in notes and "--set A4=1.5V" in notes and "--send" not in notes
        avr.set_pin("D3", 1)
        avr.set_pin("A4", "1V")
        avr.run_for("1us")
        assert "The firmware reads" not in " ".join(avr.report().notes)


def test_firmware_that_waits_on_a_second_serial_port_is_told_that_input_goes_to_the_first():
    with Monitor("monitor_mega.hex", pins=PINS) as avr:
        avr.command(b"w\0\xc9\x90")  # UCSR1B: the receiver and its interrupt.
        notes = " ".join(avr.report().notes)
    assert "reads USART1, but --send and --serial-port reach only its first" in notes


def test_serial_input_is_lost_in_power_down():
    with Monitor(pins=PINS) as avr:
        avr.write(SMCR=5)
        avr.send("s")
        avr.send("n", at="2ms")
        avr.run_until("3ms")
        assert any("Serial input was lost" in note for note in avr.report().notes)


def test_serial_input_moves_rxd_for_a_pin_change_interrupt(avr):
    avr.command(b"w\0\x6d\1")
    start = avr.now
    assert avr.command("n") == "0D"
    assert [level for _, level in avr.changes("PD0", start)] == [0, 1, 0, 1, 0, 1]
