"""`tlcemu run --serial-port`, from the side of a PC program."""

import json
import signal
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
import serial

from tests.firmware.monitor import PROGRAMS
from tlcemu.firmware.serial_port import SocketPort, open_port

PINS = ["--pin=SIN=D11", "--pin=SCLK=D13", "--pin=LAT=A0", "--tie=BLANK=low"]
ECHO = b"w\x00\xc6"
"""The monitor writes the next byte to its serial port's data register, and then a newline."""


@contextmanager
def running(*flags):
    command = [Path(sys.executable).with_name("tlcemu"), "run", PROGRAMS / "monitor.hex"]
    command += ["--chip=tlc5928", *PINS, "--serial-port", *flags]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True) as run:
        try:
            line = (run.stderr if "--json" in flags else run.stdout).readline()
            yield run, line.removeprefix("Serial port: ").strip()
        finally:
            run.kill()


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_a_pc_program_opens_closes_and_reopens_the_port_and_a_signal_gives_the_report():
    with running("--json") as (run, name):
        started = time.monotonic()
        with serial.serial_for_url(name, timeout=30) as port:
            assert port.read(3) == b"01\n"
        with serial.serial_for_url(name, timeout=30) as port:
            for byte in b"\0\x03\n\r\x11\x13\x7f\xff":
                port.write(ECHO + bytes([byte]))
                assert port.read(2) == bytes([byte, 10])
        run.send_signal(signal.SIGTERM)
        report = json.loads(run.stdout.read())
        assert report["end_ns"] / 1e9 < time.monotonic() - started + 0.1
        assert report["serial"].startswith("01\n\0\n") and run.wait() in (0, 1)


def test_a_run_whose_port_nobody_opens_ends_at_its_time():
    with running("--for=10ms") as (run, _):
        assert "in 10 ms" in run.stdout.read()


@pytest.mark.parametrize("make", [open_port, SocketPort])
def test_each_kind_of_port_carries_every_byte_and_drops_what_comes_while_it_is_closed(make):
    every = bytes(range(256)) * 100
    with closing(make()) as port:
        for printed_while_closed, expected in ((b"hello", b"hello"), (b"lost", b"")):
            for _ in range(2):
                time.sleep(0.02)
                port.exchange(b"", 1)
            port.exchange(printed_while_closed, 1)
            with serial.serial_for_url(port.name, timeout=0.001) as pc:
                received, echoed, deadline = b"", b"", time.monotonic() + 30
                for start in range(0, len(every), 512):
                    pc.write(every[start : start + 512])
                    while len(echoed) < len(expected) + start + 512:
                        assert time.monotonic() < deadline
                        received = port.exchange(received, 100)
                        echoed += pc.read(4096)
                assert echoed == expected + every
