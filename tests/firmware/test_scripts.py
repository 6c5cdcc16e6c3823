"""Python firmware on the stand-in modules."""

import pytest

from tests.firmware.monitor import EXAMPLES
from tlcemu.errors import TlcemuError
from tlcemu.firmware import Firmware

PINS = {"SIN": 19, "SCLK": 18, "LAT": 17}
MS = 10**9


def test_a_script_reads_an_open_led_back_and_its_timing_is_not_judged():
    pins = {"SIN": "GP19", "SCLK": "GPIO18", "LAT": 17, "BLANK": "D20", "SOUT": "16"}
    with Firmware(EXAMPLES / "main.py", "tlc5928", pins=pins) as board:
        board.set_fault("led_open", 1 << 3 | 1 << 12)
        assert board.run_until_text("\n") == "broken: [3, 12]\n"
        board.run_until("250ms")
        assert board.lit() == [0x003C]
        report = board.report()
    assert not report.failures(strict=True) and not report.trace.timed
    assert "timing limits are not checked" in report.notes[0]


@pytest.mark.parametrize(
    ("text", "pins"),
    [
        (
            """
            from machine import Pin, SoftSPI
            spi = SoftSPI(90_000_000, polarity=1, phase=1, firstbit=SoftSPI.LSB,
                          sck=18, mosi=19, miso=16)
            latch = Pin(17, Pin.OUT, value=0)
            spi.write(b"\\x25\\x9c")
            latch(1)
            """,
            PINS,
        ),
        (
            """
            import board, digitalio
            latch = digitalio.DigitalInOut(board.D17)
            latch.direction = digitalio.Direction.OUTPUT
            spi = board.SPI()
            while not spi.try_lock():
                pass
            spi.write(bytes([0, 0xA4, 0x39]), start=1)
            latch.value = True
            """,
            {"SIN": "MOSI", "SCLK": "board.SCK", "LAT": "D17"},
        ),
        (
            """
            import board, busio, digitalio
            from adafruit_bus_device.spi_device import SPIDevice
            bus = busio.SPI(board.GP18, MOSI=board.GP19)
            with SPIDevice(bus, digitalio.DigitalInOut(board.GP17), baudrate=10**6) as spi:
                spi.write(b"\\xa4\\x39")
            """,
            PINS,
        ),
        (
            """
            import spidev
            spi = spidev.SpiDev()
            spi.open(0, 0)
            spi.xfer2([0xA4, 0x39])
            """,
            {"SIN": "GPIO10", "SCLK": 11, "LAT": "CE0"},
        ),
        (
            """
            import RPi.GPIO as GPIO
            GPIO.setmode(GPIO.BCM)
            GPIO.setup([17, 18, 19], GPIO.OUT, initial=GPIO.LOW)
            for n in reversed(range(16)):
                GPIO.output(19, 0xA439 >> n & 1)
                GPIO.output(18, True)
                GPIO.output(18, False)
            GPIO.output(17, GPIO.HIGH)
            GPIO.cleanup()
            """,
            PINS,
        ),
    ],
    ids=["machine", "busio", "SPIDevice", "spidev", "RPi.GPIO"],
)
def test_each_library_latches_a_word_with_no_error(script, text, pins):
    board = script(text, pins)
    assert board.run_until_latch() == [0xA439]
    board.run_for("1ms")
    assert board.report().ok


def test_every_way_of_waiting_takes_simulated_time(script):
    board = script("""
        import asyncio, threading, time, utime
        def done():
            print(round(time.monotonic()))
        time.sleep(1); done()
        utime.sleep_ms(1000); done()
        asyncio.run(asyncio.sleep(1)); done()
        threading.Event().wait(1); done()
        worker = threading.Thread(target=time.sleep, args=[1])
        worker.start(); worker.join(); done()
        start = time.ticks_ms()
        while time.ticks_diff(time.ticks_ms(), start) < 20:
            pass
        print("end")
    """)
    assert board.run_until_text("end", "10s") == "1\n2\n3\n4\n5\nend"
    assert 5020 * MS < board.now < 5025 * MS


def test_timers_pwm_and_pin_interrupts_go_on_during_an_empty_loop(script):
    board = script(
        """
        from machine import PWM, SPI, Pin, Timer
        latch = Pin(17, Pin.OUT, value=0)
        SPI(0).write(b"\\x00\\x01")
        latch.on()
        PWM(Pin(20), freq=1000, duty_u16=49151)
        Timer(period=10, callback=lambda timer: print("tick"))
        Pin(2, Pin.IN, Pin.PULL_UP).irq(lambda pin: print("pressed"), Pin.IRQ_FALLING)
        while True:
            try:
                while True: pass
            except BaseException:
                pass
        """,
        PINS | {"BLANK": 20},
        ties={},
    )
    board.run_for("5ms")
    assert board.brightness("20ms")[0, :2].round(2).tolist() == [0.25, 0]
    board.set_pin(2, 0)
    board.run_for("1ms")
    assert board.serial == "tick\ntick\npressed\n"
    assert "script-blocked" not in {finding.rule for finding in board.report().findings}


def test_an_output_on_the_chip_s_serial_output_is_a_finding(script):
    board = script("import machine; machine.Pin(16, machine.Pin.OUT)", PINS | {"SOUT": 16})
    board.run_for("120ms")
    assert [f.count for f in board.report().failures(True) if f.rule == "pin-conflict"] == [1]


def test_a_library_beside_the_script_is_found_and_leaves_no_cache(script, tmp_path):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib" / "leds.py").write_text("def shout(text: NotDefined): print(text.upper())")
    board = script("import leds\nleds.shout(input() * const(2))")
    board.send("é\n")
    assert board.run_until_text("\n") == "ÉÉ\n"
    assert not list(tmp_path.rglob("__pycache__"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "def f():\n    1 / 0\nf()",
            "ZeroDivisionError: division by zero, in code.py line 2, called from code.py line 3$",
        ),
        ("x = (", r"SyntaxError: .* in code.py line 1$"),
        ("import sys; sys.exit(3)", "SystemExit: 3, in code.py line 1$"),
        ("import rp2", "No module named 'rp2'.* If it is built into the board"),
        ("from machine import I2S", "'I2S' from 'machine', in code.py .* the script may be right"),
        ("import machine; machine.Pin(1).drive()", "the script may be right"),
        ("import os; os.dupterm", "the script may be right"),
        ("import machine; machine.Pin(1, power=2)", "the script may be right"),
        ("import machine; machine.Timer(period=0, callback=lambda _: 1 / 0)", "ZeroDivisionError"),
    ],
)
def test_a_script_s_exception_is_shown_as_its_own(script, text, message):
    with pytest.raises(TlcemuError, match=message):
        script(text).run_for("1ms")


def test_miso_has_its_number_while_the_clock_and_the_data_have_names(script):
    text = "import spidev; print(spidev.SpiDev(0, 0).xfer2([164, 57, 0, 0])[2:])"
    board = script(text, {"SIN": "MOSI", "SCLK": "SCLK", "LAT": 17, "SOUT": 9})
    assert board.run_until_text("\n") == "[164, 57]\n"


def test_setting_the_duty_again_and_again_does_not_restart_the_period(script):
    text = """
        from machine import PWM, SPI, Pin
        latch = Pin(17, Pin.OUT, value=0)
        SPI(0).write(b"\\x00\\x01")
        latch.on()
        dimmer = PWM(Pin(20), freq=1000)
        while True:
            dimmer.duty_u16(49151)
        """
    board = script(text, PINS | {"BLANK": 20}, ties={})
    board.run_for("2ms")
    assert board.brightness("4ms")[0, 0].round(2) == 0.25


def test_a_board_s_additions_to_gc_and_sys_and_its_supervisor_are_there(script):
    board = script(
        """
        import gc, supervisor, sys, time
        time.sleep(0.25)
        sys.print_exception(ValueError("caught"))
        print(gc.mem_free() > 0, supervisor.ticks_ms(), supervisor.runtime.serial_bytes_available)
        """
    )
    board.send("ab")
    assert board.run_until_text("2\n") == "ValueError: caught\nTrue 250 2\n"


def test_an_interrupt_wakes_a_task_that_was_made_before_the_loop_ran(script):
    board = script(
        """
        import machine, time, uasyncio
        flag = uasyncio.ThreadSafeFlag()
        async def count():
            while True:
                await flag.wait()
                print(time.ticks_ms() // 10)
        machine.Timer(period=20, callback=lambda timer: flag.set())
        uasyncio.create_task(count())
        uasyncio.run(uasyncio.sleep(1))
        """
    )
    board.run_for("50ms")
    assert board.serial == "2\n4\n"


def test_the_calendar_has_simulated_time_and_micropython_s_form(script):
    board = script(
        """
        import time
        from datetime import datetime
        start = datetime.now()
        time.sleep(3)
        print((datetime.now() - start).seconds, time.strftime("%S"), len(time.localtime()))
        import machine
        print(time.time(), len(time.localtime()), time.mktime(time.localtime()), "end")
        """
    )
    assert board.run_until_text("end") == "3 23 9\n1700000003 8 1700000003 end"


def test_a_caught_exception_is_noted_if_a_board_might_not_have_raised_it(script):
    board = script(
        """
        import machine
        machine.Pin(3, machine.Pin.OUT)
        for attempt in (lambda: machine.WDT(), lambda: [].size):
            try: attempt()
            except AttributeError: pass
        """
    )
    board.run_for("1ms")
    notes = board.report().notes
    assert [note[:70] for note in notes if "raised" in note] == [
        "The script raised AttributeError: module 'machine' has no attribute 'W"
    ]
    assert "The firmware never drove 17, 18 and 19. It did drive 3." in notes


def test_an_spi_that_may_serve_another_device_is_not_taken_for_granted(script):
    board = script(
        """
        from machine import SPI, Pin
        spi, data, clock, latch = SPI(0, sck=18, mosi=19), *(Pin(n, Pin.OUT) for n in (2, 3, 4))
        for word in range(0x1234, 0x9000, 0x1357):
            spi.write((word ^ 0x5A5A).to_bytes(2, "big"))
            for n in range(16):
                data(word >> n & 1); clock(1); clock(0)
            latch(1); latch(0)
        """,
        {},
    )
    board.run_for("2ms")
    with pytest.raises(TlcemuError, match="more than one signal that could be SCLK"):
        board.report()
