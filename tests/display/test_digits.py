import json
from types import SimpleNamespace

import pytest
from amaranth import Module, Signal
from amaranth.sim import Simulator

from tests.display.panels import Signals, alarms, saved
from tlcemu.capture import write_vcd
from tlcemu.check import check
from tlcemu.errors import TlcemuError
from tlcemu.firmware import Firmware
from tlcemu.sim import attach_amaranth
from tlcemu.units import MS, US

FONT = (0x3F, 0x06, 0x5B, 0x4F, 0x66, 0x6D, 0x7D, 0x07, 0x7F, 0x6F)
SCANNED = 'rows.address = ["A0", "A1"]\ndigits.channels = "0-7"'


def static(*words, lit=100 * US):
    signals = Signals("SDI")
    for word in words:
        signals.word(word)
        signals.latch()
        signals.light(lit)
    return signals


def clock(*numbers, ghost=0):
    signals = Signals("SDI", "A0", "A1")
    for number in numbers:
        for row in [*range(4)] * 3:
            signals.address(row, ("A0", "A1"))
            signals.light(ghost)
            signals.word(0 if number[row] == " " else FONT[int(number[row])] | (row == 1) << 7)
            signals.latch()
            signals.light(MS)
    return signals


@pytest.mark.parametrize(
    ("text", "word", "expected"),
    [
        ("[[digits]]", FONT[2] << 8 | 0x80 | FONT[4], "4.2"),
        ('digits = {channels = "last-0", segments = ".gfedcba"}', FONT[2] << 8 | FONT[4], "24"),
        ('digits = [{channels = "8-15"}, {channels = "0-7"}]', 0x7700, "A "),
        ("digits.width = 1", 0x4002, "?\n-"),
        ('digits.segments = ["-", "dp", ":", "a", "b", "c", "d", "e", "f", "g"]', 0x34, "1:"),
    ],
)
def test_digits_read_as_the_last_frame(tmp_path, text, word, expected):
    report = check(static(0xFFFF, word).trace(), "tlc5926", 1, display=saved(tmp_path, text))
    assert report.digits() == expected


def test_scanned_digits_read_as_the_last_refresh_before_a_time(tmp_path):
    trace = clock(" 959", "1000", ghost=20 * US).trace()
    report = check(trace, "tlc5926", display=saved(tmp_path, SCANNED))
    assert (report.digits(11 * MS), report.digits()) == (" 9.59", "10.00")
    assert alarms(report) == [("ghosting", ())]
    with pytest.raises(TlcemuError, match="cannot be read at 1 s"):
        report.digits(1000 * MS)


def test_digits_go_dark_with_their_outputs(tmp_path):
    signals = static(FONT[7])
    signals.set(wait=30 * MS)
    report = check(signals.trace(), "tlc5926", display=saved(tmp_path, "[[digits]]"))
    assert (report.digits(MS), report.digits()) == ("7 ", "  ")


def test_the_report_draws_the_digits_as_they_are_at_the_end(tlcemu, tmp_path):
    write_vcd(tmp_path / "a.vcd", static(0x7F7F, FONT[2] << 8 | FONT[4]).trace())
    arguments = (
        "check",
        tmp_path / "a.vcd",
        "--chip=tlc5926",
        "--display",
        saved(tmp_path, "[[digits]]"),
    )
    assert json.loads(tlcemu(*arguments, "--json").stdout)["digits"] == "42"
    assert (
        """At the end the digits read "42".
  . .           R R
R     R       .     R
R     R       .     R
  R R           R R
.     R       R     .
.     R       R     .
  . .     .     R R     .
"""
        in tlcemu(*arguments).stdout
    )


def test_firmware_reads_digits_whose_rows_come_from_a_74hc595(tmp_path):
    (tmp_path / "count.py").write_text(
        "from machine import Pin, SPI\nimport time\n"
        "spi, le, oe = SPI(0), Pin(4, Pin.OUT, value=0), Pin(5, Pin.OUT, value=1)\n"
        "while True:\n"
        "    for row, digit in enumerate(divmod(18 + time.ticks_ms() // 20, 10)):\n"
        f"        spi.write(bytes([{FONT}[digit], 1 << row]))\n"
        "        oe.on(); le.on(); le.off(); oe.off(); time.sleep_ms(1)\n"
    )
    display = saved(tmp_path, 'rows = {outputs = "0-1", 74hc595.position = "before"}\n[[digits]]')
    pins = {"SDI": 19, "CLK": 18, "LE": 4, "OE": 5}
    with Firmware(tmp_path / "count.py", "tlc5916", pins=pins, display=display) as board:
        board.run_for("35ms")
        assert board.digits() == "19"
        board.run_for("20ms")
        assert (board.digits(), alarms(board.report())) == ("20", [])
        with pytest.raises(TlcemuError, match="report's picture only"):
            board.values()


def test_the_kit_reads_digits(tmp_path):
    design = SimpleNamespace(**{name: Signal() for name in ("sdi", "clk", "le")}, oe=Signal(init=1))
    sim, read = Simulator(Module()), []

    async def bench(ctx):
        for digit in (3, 7):
            bits = [FONT[digit] >> n & 1 for n in reversed(range(8))]
            steps = [step for bit in bits for step in (("sdi", bit), ("clk", 1), ("clk", 0))]
            for name, level in (*steps, ("le", 1), ("le", 0), ("oe", 0)):
                await ctx.delay(1e-6)
                ctx.set(getattr(design, name), level)
            await ctx.delay(1e-6)
            read.append(chips.digits())

    with attach_amaranth(sim, design, "tlc5916", display=saved(tmp_path, "[[digits]]")) as chips:
        sim.add_testbench(bench)
        sim.run()
    assert read == ["3", "7"]
