"""The line of AVR firmware behind a finding."""

import json

import pytest

from tests.firmware.monitor import PROGRAMS, Monitor
from tlcemu.firmware import Firmware
from tlcemu.firmware.avr.debug_info import DebugInfo

LINES = PROGRAMS / "lines"
PINS = {"SDI": "D11", "CLK": "D13", "LE": "D10", "OE": "D9"}


def line_of(comment):
    lines = (LINES / "lines.c").read_text().splitlines()
    return next(n for n, line in enumerate(lines, 1) if line.endswith(f"// {comment}"))


def first_alarm(file, mistake):
    with Firmware(LINES / file, "tlc5926", pins=PINS, clock_hz=32e6) as board:
        for bit in range(3):
            board.set_pin(2 + bit, mistake >> bit & 1, at="5us")
        board.run_for("300us")
    return board.report().failures(strict=True)[0]


@pytest.mark.parametrize(
    ("file", "mistake", "comment", "function"),
    [
        ("dwarf-2.elf", 1, "tail call", "latch"),
        ("dwarf-2.elf", 2, "interrupt", "TIMER0_OVF_vect"),
        ("dwarf-2.elf", 3, "inlined", "main"),
        ("dwarf-2.elf", 4, "timer", "main"),
        ("dwarf-2.elf", 5, "asleep", "main"),
        ("stabs.elf", 1, "tail call", "latch"),
        ("stabs.elf", 4, "timer", "main"),
    ],
)
def test_a_finding_has_the_user_s_own_line(file, mistake, comment, function):
    finding = first_alarm(file, mistake)
    assert (str(finding.source), finding.source.function) == (
        f"lines.c:{line_of(comment)}",
        function,
    ), finding


def test_the_line_is_in_the_text_and_the_json(tlcemu):
    pins = [f"--pin={pin}={at}" for pin, at in PINS.items()]
    command = ["run", LINES / "dwarf-2.elf", "--chip=tlc5926", "--chain=1", *pins]
    command += ["--for=1ms", "--set=D2=high"]
    line = line_of("tail call")
    assert f"lines.c:{line} in latch" in tlcemu(*command).stdout
    first = json.loads(tlcemu(*command, "--json").stdout)["findings"][0]
    assert first["source"] == {"file": "lines.c", "line": line, "function": "latch"}


@pytest.mark.parametrize(
    ("file", "advice"), [("monitor.hex", "Run the ELF file"), ("monitor_mega.elf", "-gdwarf-2")]
)
def test_a_file_without_lines_is_told_once_how_to_get_them(file, advice):
    with Monitor(file, "tlc5926", pins=PINS) as avr:
        report = avr.report()
    assert sum(advice in note for note in report.notes) == 1
    assert {finding.source for finding in report.findings} == {None}


def test_damaged_debug_information_gives_no_line():
    data = (LINES / "dwarf-2.elf").read_bytes()
    assert DebugInfo(data).has_lines and not DebugInfo(data[: len(data) // 2]).has_lines


STOPS = """from machine import PWM, SPI, Pin
import time
xlat, blank = Pin(5, Pin.OUT, value=0), Pin(6, Pin.OUT, value=1)
SPI(0, sck=Pin(2), mosi=Pin(3)).write(b"\\x80" * 24); xlat(1); xlat(0)
gsclk = PWM(Pin(7), freq=1_000_000, duty_u16=32768)
for period in range({periods}):
    blank(1); blank(0)
    if period == 3: time.sleep_us({after}); gsclk.duty_u16({duty})
    time.sleep_us(4100)
time.sleep(1)
"""


@pytest.mark.parametrize(
    ("periods", "after", "duty", "expected"),
    [
        (30, 4100, 0, ("no-pwm-clock", 8)),
        (4, 100, 0, ("no-pwm-clock", 8)),
        (4, 0, 32768, ("no-pwm-reset", 7)),
    ],
)
def test_a_pin_that_stops_has_the_line_that_stopped_it(tmp_path, periods, after, duty, expected):
    (script := tmp_path / "main.py").write_text(
        STOPS.format(periods=periods, after=after, duty=duty)
    )
    pins = {"SIN": 3, "SCLK": 2, "XLAT": 5, "BLANK": 6, "GSCLK": 7}
    with Firmware(script, "tlc5940", pins=pins, ties={"VPRG": 0, "DCPRG": 0}) as board:
        board.run_for("300ms")
        assert expected in [(each.rule, each.source.line) for each in board.report().findings]
