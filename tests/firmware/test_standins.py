"""The stand-ins do what the boards' own modules do, and refuse what those refuse."""

import json
import textwrap

import pytest

from tlcemu.errors import TlcemuError

PINS = {"SIN": 19, "SCLK": 18, "LAT": 17}
PI_PINS = {"SIN": "MOSI", "SCLK": "SCLK", "LAT": "CE0"}


def outcomes(script, first, lines):
    """What each line raises. One process runs them all, since starting one takes longest."""
    board = script(
        textwrap.dedent(first)
        + f"\nfor line in {list(lines)!r}:\n"
        + "    try: exec(line); print('ok')\n"
        + "    except Exception as error: print(repr(error))\n"
        + "print('end')"
    )
    return dict(zip(lines, board.run_until_text("end\n").splitlines(), strict=False))


@pytest.mark.parametrize(
    ("first", "expected"),
    [
        (
            "import time; from machine import *",
            {
                "PWM(Pin(2), 5000, 512)": "ok",
                "PWM(Pin(2), duty_u16=0.5)": "TypeError",
                "PWM(Pin(2), freq=0)": "ValueError",
                "Timer(period=5, colour=1)": "TypeError",
                "Timer(mode=7)": "ValueError",
                "Pin(2, 9)": "ValueError",
                "SPI(0, 1e6)": "TypeError",
                "SPI(0, polarity=2)": "ValueError",
                "SPI(0, firstbit=SPI.LSB)": "NotImplementedError",
                "SoftSPI(sck=1, mosi=2)": "must specify all of sck/mosi/miso",
                "SoftSPI(bits=12, sck=1, mosi=2, miso=3)": "bits must be 8",
                "SPI(0).write([1])": "TypeError",
                "time.sleep_ms(0.5)": "TypeError",
                "I2C(0).readfrom(0x68, 1)": "OSError(19",
            },
        ),
        (
            """
            import board, busio, digitalio, pwmio, time
            spi, pwm = busio.SPI(board.GP2, board.GP3), pwmio.PWMOut(board.GP4)
            """,
            {
                "spi.write(b'a')": "RuntimeError('Function requires lock",
                "spi.configure()": "RuntimeError('Function requires lock",
                "spi.try_lock(); spi.configure(bits=12)": "ValueError",
                "spi.readinto(bytearray(1))": "No MISO pin",
                "pwm.duty_cycle = 70000": "ValueError",
                "pwm.frequency = 10": "variable_frequency",
                "digitalio.DigitalInOut(board.GP4)": "in use",
                "with pwmio.PWMOut(board.GP5) as gone: pass": "ok",
                "gone.duty_cycle = 1": "deinitialized",
                "digitalio.DigitalInOut(board.GP5).value = 1": "AttributeError",
                "time.sleep(-1)": "ValueError",
            },
        ),
        (
            """
            import spidev, RPi.GPIO as GPIO
            GPIO.setmode(GPIO.BOARD); GPIO.setup(12, GPIO.OUT); spi = spidev.SpiDev(0, 0)
            """,
            {
                "spi.lsbfirst = True": "OSError(22",
                "spi.bits_per_word = 16": "OSError(22",
                "spi.xfer2([1, 2], 0, 0, 16)": "OSError(22",
                "spi.max_speed = 1000": "AttributeError",
                "spi.max_speed_hz = 1e6": "TypeError",
                "spidev.SpiDev().mode = 1": "OSError(9",
                "spi.xfer2([])": "TypeError",
                "spi.xfer2([0] * 4097)": "OverflowError",
                "GPIO.setmode(GPIO.BCM)": "ValueError",
                "GPIO.setup(6, GPIO.OUT)": "ValueError",
                "GPIO.setup(7, GPIO.OUT, GPIO.PUD_UP)": "ValueError",
                "GPIO.output([12], [0, 1])": "RuntimeError",
                "GPIO.add_event_detect(12, GPIO.BOTH)": "RuntimeError",
                "pwm = GPIO.PWM(12, 100); pwm.ChangeDutyCycle(150)": "ValueError",
                "GPIO.PWM(12, 100)": "already exists",
            },
        ),
    ],
    ids=["MicroPython", "CircuitPython", "Raspberry Pi"],
)
def test_what_a_board_refuses_is_refused(script, first, expected):
    got = outcomes(script, first, expected)
    assert {line: got[line] for line in expected if expected[line] not in got[line]} == {}


@pytest.mark.parametrize(
    ("line", "what"),
    [
        ("machine.Pin(1, machine.Pin.ALT)", "alternate function"),
        ("machine.UART(0, invert=1)", "a UART with invert=1"),
        ("import multiprocessing as mp; mp.Process(target=print).start()", "second Python process"),
    ],
)
def test_what_is_not_simulated_stops_the_run_even_if_the_script_would_catch_it(script, line, what):
    board = script(f"import machine\ntry: {line}\nexcept BaseException: pass")
    with pytest.raises(TlcemuError, match=rf"{what}.*\(code.py:2\).* a limit of tlcemu"):
        board.run_for("1ms")


@pytest.mark.parametrize(
    ("bus", "data", "word"),
    [
        ("0, firstbit=1, sck=18, mosi=19", "a439", 0xA439),
        ("2, firstbit=0, sck=18, mosi=19", "a439", 0xA439),
        ("2, firstbit=1, sck=18, mosi=19", "259c", 0xA439),
        ("0, bits=12, sck=18, mosi=19", "a439", 0x4039),
        ("2, bits=12, sck=18, mosi=19", "ffffa439", 0xFFA4),
        ("pins=('GP18', 'GP19', None)", "a439", 0xA439),
    ],
    ids=["Pico MSB", "ESP32 MSB", "ESP32 LSB", "Pico 12 bits", "ESP32 12 bits", "WiPy"],
)
def test_the_bus_and_its_pins_tell_which_board_s_spi_it_is(script, bus, data, word):
    board = script(f"""
        from machine import SPI, Pin
        latch = Pin(17, Pin.OUT, value=0)
        SPI({bus}).write(bytes.fromhex("{data}"))
        latch.on()
    """)
    assert board.run_until_latch() == [word]


def test_a_bit_banged_spi_reads_after_the_clock_edge_and_the_report_says_so(script):
    text = """
        from machine import SPI, Pin, SoftSPI
        Pin(17, Pin.OUT, value=0)
        for spi in SPI(0, sck=18, mosi=19, miso=16), SoftSPI(sck=18, mosi=19, miso=16):
            spi.write(b"\\x12\\x34")
            print(spi.read(2).hex())
    """
    board = script(text, PINS | {"SOUT": 16})
    board.run_for("1ms")
    assert board.serial == "1234\n2468\n"
    assert any("one place off" in note for note in board.report().notes)


def test_xfer2_overwrites_a_list_and_xfer3_does_not(script):
    text = """
        import spidev
        spi, frame = spidev.SpiDev(0, 0), [0xA5, 0x0F]
        spi.xfer3(frame); spi.xfer2(frame); spi.xfer2(frame)
    """
    board = script(text, PI_PINS)
    assert [board.run_until_latch() for _ in range(3)] == [[0xA50F], [0xA50F], [0]]


LIT = """
    import time
    from machine import PWM, SPI, Pin
    import RPi.GPIO as GPIO
    GPIO.setmode(GPIO.BCM); GPIO.setup([17, 20], GPIO.OUT, initial=0)
    SPI(0).write(b"\\x00\\x01"); GPIO.output(17, 1)
"""


@pytest.mark.parametrize(
    ("line", "lit"),
    [
        ("PWM(Pin(20), freq=1000, duty_u16=6554, invert=True)", 0.1),
        ("pwm = PWM(Pin(20), 2000, duty_ns=250_000); pwm.freq(1000)", 0.75),
        ("pwm = GPIO.PWM(20, 1000); pwm.start(30)", 0.7),
        ("pwm = GPIO.PWM(20, 1000); pwm.ChangeDutyCycle(30)", 1),
        ("GPIO.PWM(20, 1000).start(30)", 1),
    ],
)
def test_a_pwm_runs_only_as_it_would_on_the_board(script, line, lit):
    board = script(f"{LIT}    {line}; time.sleep(1)", PINS | {"BLANK": 20}, ties={})
    board.run_for("2ms")
    assert board.brightness("4ms")[0, 0].round(2) == lit


def test_a_timer_counts_in_its_own_ticks_and_a_second_object_restarts_it(script):
    board = script("""
        import time
        from machine import Timer
        calls = []
        Timer(0, period=1, callback=print)
        Timer(0, period=100, tick_hz=1_000_000, callback=calls.append)
        time.sleep_us(5050)
        print(len(calls))
    """)
    assert board.run_until_text("\n") == "50\n"


def test_viper_pointers_and_a_class_s_constants_work(script):
    board = script("""
        class Driver:
            _TOP = const(0x1234)
            @micropython.viper
            def fill(self, words: ptr16):
                words[1] = _TOP
                ptr8(words)[0] = 0x1FF
        data = bytearray(4)
        Driver().fill(data)
        print(data.hex())
    """)
    assert board.run_until_text("\n") == "ff003412\n"


def test_where_only_cpython_refuses_the_limit_is_said_to_be_ours(script):
    lines = [
        "bytearray(1)[0] = 256",
        "struct.pack('>H', -1)",
        "array.array('H', [70000])",
        "memoryview(bytearray(1))[0] = 300",
        "int('0b1')",
        "b'a' + 'b'",
    ]
    tries = "".join(f"try: {line}\nexcept Exception: pass\n" for line in [*lines, "int('x')"])
    board = script(f"import array, machine, struct\nmachine.Pin(17, machine.Pin.OUT)\n{tries}")
    board.run_for("1ms")
    assert sum("a limit of tlcemu" in note for note in board.report().notes) == len(lines)


@pytest.mark.parametrize(
    "text",
    [
        """
        import machine, select, sys
        poll = select.poll(); poll.register(sys.stdin, select.POLLIN)
        text = ""
        while poll.poll(50):
            text += sys.stdin.read(1)
        print(text.upper(), end="")
        """,
        """
        import asyncio, machine
        async def main():
            print((await asyncio.StreamReader(machine.UART(0)).readline()).decode().upper(), end="")
        asyncio.run(main())
        """,
        "import machine; port = machine.UART(1, 9600, timeout=50); port.write(port.read().upper())",
        "import board; port = board.UART(); port.write(port.readline().upper())",
        "import usb_cdc; usb_cdc.data.write(usb_cdc.data.read(3).upper())",
        "import serial; port = serial.Serial('ttyS0', 9600); port.write(port.readline().upper())",
    ],
    ids=["poll", "asyncio", "machine", "busio", "usb_cdc", "pyserial"],
)
def test_each_kind_of_port_waits_for_serial_input(script, text):
    board = script(text)
    board.run_for("10ms")
    board.send("hi\n")
    assert board.run_until_text("\n") == "HI\n"


def test_a_uart_gets_bytes_at_its_baud_rate_and_loses_those_that_do_not_fit(script):
    board = script("""
        import board, busio, time
        port = busio.UART(board.TX, board.RX, baudrate=10_000, receiver_buffer_size=8)
        for wait in 0.0055, 0.1:
            time.sleep(wait)
            print(port.in_waiting, end=" ")
    """)
    board.send(bytes(20))
    board.run_for("200ms")
    assert board.serial == "5 8 "


def test_a_gpio_callback_is_debounced_and_does_not_hold_up_the_main_thread(script):
    board = script("""
        import time, RPi.GPIO as GPIO
        GPIO.setmode(GPIO.BCM); GPIO.setup([2, 3], GPIO.IN, GPIO.PUD_UP)
        GPIO.add_event_detect(2, GPIO.FALLING, lambda n: (time.sleep(0.02), print(n)), 50)
        print(GPIO.wait_for_edge(3, GPIO.FALLING)); time.sleep(1)
    """)
    for pin, level in (2, 1), (2, 0), (2, 1), (2, 0), (3, 0):
        board.set_pin(pin, level)
        board.run_for("1ms")
    board.run_for("100ms")
    assert board.serial == "3\n2\n"


@pytest.mark.parametrize(
    ("text", "printed"),
    [
        (
            """
            from machine import ADC, I2C
            bus = I2C(0); bus.writeto_mem(0x68, 1, b"\\x59")
            print(bus.scan(), bus.readfrom_mem(0x68, 1, 2).hex(), ADC(0).read_u16() // 655)
            """,
            "[104] 5912 25",
        ),
        (
            """
            import analogio, board
            from adafruit_bus_device.i2c_device import I2CDevice
            data = bytearray(3)
            with I2CDevice(board.I2C(), 0x68) as clock:
                clock.write_then_readinto(b"\\x01", data, in_start=1)
            print(data.hex(), analogio.AnalogIn(board.GP26).value // 655)
            """,
            "003412 25",
        ),
        (
            """
            import smbus, time
            bus = smbus.SMBus(1); bus.write_byte_data(0x68, 0, 0x59); time.sleep(1.1)
            print(hex(bus.read_word_data(0x68, 0)))
            """,
            "0x3500",
        ),
    ],
    ids=["machine", "busio", "smbus"],
)
def test_a_script_reads_a_clock_chip_and_a_knob(script, text, printed):
    board = script(text, i2c=["ds3231@2025-01-01T12:34:00"])
    board.set_pin(26, "0.825V")
    assert board.run_until_text("\n") == printed + "\n"


def test_a_waiting_script_is_told_each_flag_that_it_needs(script):
    board = script("""
        import machine, time
        latch, button = machine.Pin(17, machine.Pin.OUT), machine.Pin(5, machine.Pin.IN, 1)
        while button() and not machine.UART(0).any() and not machine.ADC(27).read_u16():
            machine.I2C(0).scan()
    """)
    board.run_for("5ms")
    notes = " ".join(board.report().notes)
    assert all(flag in notes for flag in ("--set 5=low", "--set 27=1.5V", "--send", "--i2c"))


def test_a_finding_names_the_script_s_own_line(tlcemu, tmp_path):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib" / "pulses.py").write_text("def pulse(pin): pin(1); pin(0)")
    text = """\
        import time, pulses
        from machine import PWM, SPI, Pin
        spi, latch, blank = SPI(0), Pin(17, Pin.OUT, value=0), Pin(20, Pin.OUT, value=1)
        def show(data):
            spi.write(data)
            pulses.pulse(latch)
            time.sleep_ms(2)
        PWM(blank, freq=10_000, duty_u16=30_000); time.sleep_ms(1)
        for data in b"ab", b"cd", b"e", b"fg", b"hi":
            show(data)
    """
    (tmp_path / "code.txt").write_text(textwrap.dedent(text))
    pins = [f"--pin={pin}={at}" for pin, at in (PINS | {"BLANK": 20}).items()]
    flags = ["--chip=tlc5928", "--chain=1", "--for=20ms", "--json", *pins]
    found = json.loads(tlcemu("run", "code.txt", *flags, cwd=tmp_path).stdout)["findings"]
    sources = {each["rule"]: each["source"] for each in found}
    assert sources["bit-count"] == {"file": "code.txt", "line": 6, "function": "show"}
    assert sources["unwritten"]["line"] == 8
