"""`tlcemu run`, and the same runs from Python."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

from examples.firmware.test_find_open_led import (
    HEX,
    PINS,
    test_an_led_that_breaks_is_reported,  # noqa: F401
)
from tests.firmware.monitor import EXAMPLES, PROGRAMS
from tlcemu.capture import limits
from tlcemu.chips import get_part
from tlcemu.errors import TlcemuError
from tlcemu.firmware import Firmware
from tlcemu.firmware.avr import node
from tlcemu.firmware.circuit import FirmwareCircuit, open_program
from tlcemu.firmware.run import Run

WIRED = ["--chip", "tlc5927", "--chain", "2", *(f"--pin={pin}={at}" for pin, at in PINS.items())]
MS = 10**9
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and a pseudo-terminal")


def start(*arguments, **options):
    command = [Path(sys.executable).with_name("tlcemu"), "run", *arguments]
    return subprocess.Popen(command, **{"stdout": subprocess.PIPE, "text": True, **options})


def test_firmware_finds_each_fault_once_it_has_started(tlcemu, tmp_path):
    faults = ["--open", "0:5", "--short", "1:9@150ms", "--open", "0:6@150ms"]
    files = ["--html", tmp_path / "a.html", "--vcd", tmp_path / "a.vcd"]
    result = tlcemu("run", HEX, *WIRED, *faults, *files, "--for", "250ms", "--strict", "--json")
    report = json.loads(result.stdout)
    assert (result.returncode, report["pins"]) == (0, PINS)
    broken = ["chip 0 OUT5", "chip 0 OUT6", "chip 1 OUT9"]
    assert report["serial"] == "ready\n" + "".join(f"{led} is broken\n" for led in broken)
    assert [(s["output"], s["count"]) for s in report["status"]] == [(5, 3), (6, 1), (9, 1)]
    assert [latch["values"] for latch in report["latches"][1::2]] == [[15, 0], [30, 0], [60, 0]]
    assert all(path.stat().st_size for path in files[1::2])


def test_pins_and_chain_are_guessed_before_the_chips_answer(tlcemu):
    flags = ["--chip", "tlc5927", "--pin", "SDO=PB4", "--open", "1:2", "--for", "250ms"]
    text = " ".join(tlcemu("run", HEX, *flags).stdout.split())
    assert text.startswith(
        "serial ready serial chip 1 OUT2 is broken find_open_led.hex: 2 × TLC5927"
    )
    assert all(f"{pin}={at} (guessed" in text for pin, at in PINS.items() if pin != "SDO")


def test_a_mistake_sets_the_exit_status(tlcemu):
    result = tlcemu("run", HEX, *WIRED, "--clock", "32MHz", "--for", "10ms")
    assert result.returncode == 1 and "tw(ED2)" in result.stdout


def test_timer_outputs_light_a_tlc5940_and_xerr_reaches_the_firmware():
    pins = {"SIN": "D11", "SCLK": "D13", "XLAT": "D9", "BLANK": "D10", "GSCLK": "D3", "XERR": "D2"}
    ties = {"VPRG": "low", "DCPRG": "low"}
    with Firmware(EXAMPLES / "pwm_ramp.hex", "tlc5940", pins=pins, ties=ties) as board:
        assert board.run_until_latch() == [[273 * n for n in range(16)]]
        board.run_for("5ms")
        shares = board.brightness("10.2425ms")[0]
        assert shares == pytest.approx([273 * n / 4097 for n in range(16)], abs=1e-3)
        assert board.serial == ""
        board.set_fault("led_open", 1 << 1)
        board.run_until_text("an LED is broken", "5ms")
        assert board.report().ok


def test_a_display_s_rows_are_recorded_and_drawn(tlcemu, tmp_path):
    (tmp_path / "scan.py").write_text(
        "from machine import Pin, SPI\nimport time\n"
        "spi, le, oe, row = SPI(0), *(Pin(n, Pin.OUT, value=n == 5) for n in (4, 5, 6))\n"
        "while True:\n"
        "    for n in (0, 1):\n"
        "        oe.on(); spi.write(bytes([1 << n])); le.on(); le.off(); row(n); oe.off()\n"
        "        time.sleep_ms(2)\n"
    )
    (tmp_path / "d.toml").write_text('rows.address = ["row"]\n[[leds]]\ncolour = "red"\n')
    pins = ["--pin=SDI=19", "--pin=CLK=18", "--pin=LE=4", "--pin=OE=5", "--pin=row=GP6"]
    flags = ["--chip", "tlc5916", *pins, "--display", "d.toml", "--for", "40ms", "--json"]
    picture = json.loads(tlcemu("run", "scan.py", *flags, cwd=tmp_path).stdout)["picture"]
    assert [[round(red, 1) for red, _, _ in row[:3]] for row in picture] == [
        [0.5, 0, 0],
        [0, 0.5, 0],
    ]


def test_an_inverter_is_between_the_pin_and_the_chips():
    with Firmware(HEX, "tlc5927", 2, pins=PINS | {"SDO": "~D12"}) as board:
        assert board.run_until_text("broken\n") == "ready\nchip 0 OUT0 is broken\n"


def test_a_wait_that_times_out_fails_the_test():
    with Firmware(HEX, "tlc5927", 2, pins=PINS) as board:
        with pytest.raises(AssertionError, match=r"did not print 'hot' within 5ms.*'ready\\n'"):
            board.run_until_text("hot", "5ms")
        with pytest.raises(AssertionError, match="no config latch came within 5 ms"):
            board.run_until_latch("config", "5ms")
        with pytest.raises(TlcemuError, match="takes a string"):
            board.run_for(0.5)
    with pytest.raises(TlcemuError, match="closed"):
        board.run_for("1ms")


def test_a_run_stops_and_reports_before_the_limit_on_changes(monkeypatch):
    monkeypatch.setattr(limits, "MAX_CHANGES", 500_000)
    program = open_program(PROGRAMS / "nonstop_spi.hex", clock_hz=1e6)
    with closing(
        Run(FirmwareCircuit.of(program, get_part("tlc5927"), 1, PINS, None, None), 0)
    ) as run:
        list(run.play(10_000 * MS))
    report = run.report()
    assert 300_000 < len(report.replay.changes) <= 500_000
    [cut] = [finding for finding in report.failures(strict=True) if finding.rule == "cut-short"]
    assert "limit of 500,000 pin changes" in cut.message
    assert report.replay.values[:3] == [[0], [1], [2]]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--pin", "CLK=D20"], "has no pin 'D20'. Write D0 to D13, A0 to A5"),
        (["--pin", "SDO=D12", "--pin", "SDI=PB4"], "cannot share"),
        (["--for", "0s"], "--for takes a time above 0"),
        (["--mcu", "esp32"], "--mcu takes atmega328p, atmega2560"),
        (["--for", "9000s", "--html", f"{HEX}/a.html"], "cannot write"),
        (["--for", "9000s", "--expect", "absent.txt"], "absent.txt"),
        (["--set", "D2"], "as in D2=low@100ms"),
        (["--set", "D2=on"], "Give low, high, float, or a voltage"),
        (["--set", "A0=5.1V"], "the supply's 5V"),
        (["--set", "D2=low@10"], "--set D2=low@10: '10' is not a time"),
        (["--send", "a@2s"], "an input comes at 2 s, but the run ends at 2 s"),
        (["--send", r"\q"], "unknown escape"),
        (["--i2c", "bme280"], "--i2c takes ds1307 or ds3231"),
        (["--i2c", "ds1307@noon"], "as in ds1307@2025-01-01T12:34:00"),
        (["--i2c", "ds1307", "--i2c", "ds3231"], "two I2C devices have the address 0x68"),
        (["--serial-port", "--pin", "SDO=D12"], "Give --pin for SDI, CLK and LE"),
        (["--open", "0:5@3s"], "the run ends at 2 s. Give a longer --for"),
        (["--for", "1us"], "drove no pin in 1 us"),
        (["--for", "30us"], "If the firmware starts later, give a longer --for"),
        (["--display", "hub75"], "as in --pin R1=D2"),
        (["--display", EXAMPLES.parent / "displays/matrix.toml", "--pin=LAT=2"], "no pin 'LAT'"),
    ],
)
def test_bad_flags_get_one_line(refused, flags, message):
    assert message in refused("run", HEX, "--chip", "tlc5927", *flags)


def test_missing_tools_are_named_with_the_cure(monkeypatch, tmp_path):
    monkeypatch.setenv("TLCEMU_CACHE", str(tmp_path))
    monkeypatch.setenv("PATH", "")
    with pytest.raises(
        TlcemuError, match=r"Node.js 20.19 or later and avr8js.*tlcemu tools install"
    ):
        node.require()


@posix
def test_a_terminal_shows_the_leds_live_and_ctrl_c_still_reports():
    screen, terminal = os.openpty()
    environment = os.environ | {"TERM": "xterm", "NO_COLOR": "1"}
    flags = [*WIRED, "--for", "600s", "--real-time"]
    with (
        start(HEX, *flags, stdout=terminal, env=environment) as run,
        os.fdopen(screen, "rb", 0) as pty,
    ):
        os.close(terminal)
        shown = b""
        while "··········●●●●··".encode() not in shown and b"s of 600 s" not in shown[:-5000]:
            shown += pty.read(4096)
        run.send_signal(signal.SIGINT)
        while b"No errors" not in shown:
            shown += pty.read(4096)
    assert run.returncode == 0
    assert shown.index(b"ready") < shown.index(b"s of 600 s") < shown.index(b"Ctrl-C ended the run")


@posix
def test_a_script_and_its_children_end_when_tlcemu_is_killed(tmp_path):
    os.mkfifo(tmp_path / "alive")
    (tmp_path / "main.py").write_text(
        "import subprocess, time\n"
        "held = open('alive', 'w')\n"
        "subprocess.Popen(['sleep', '60'], stdout=held)\n"
        "print('started')\n"
        "while True: time.sleep(1)\n"
    )
    flags = ["--chip", "tlc5928", "--for", "600s", "--real-time"]
    with start("main.py", *flags, cwd=tmp_path) as run, (tmp_path / "alive").open() as alive:
        assert "started" in run.stdout.readline()
        run.kill()
        killed = time.monotonic()
        assert alive.read() == ""
    assert time.monotonic() - killed < 30


def test_a_first_run_that_is_stopped_still_gives_its_guess():
    circuit = FirmwareCircuit.of(
        open_program(Path(HEX)), get_part("tlc5927"), None, {"SDO": "D12"}, None, None
    )
    with closing(Run(circuit, 10_000 * MS, lambda: True)) as run:
        assert (run.first_run_end // MS, run.circuit.pins, run.circuit.chain) == (50, PINS, 2)
