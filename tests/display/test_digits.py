import json

import pytest

from tests.display.panels import Signals, alarms, saved
from tlcemu.capture import write_vcd
from tlcemu.check import check
from tlcemu.errors import TlcemuError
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
