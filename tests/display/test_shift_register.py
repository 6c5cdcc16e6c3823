"""Rows that a 74HC595 selects, in each place that it can have."""

import numpy as np
import pytest

from tests.display.panels import HEART, Signals, alarms, bits_of, saved
from tlcemu.check import check
from tlcemu.units import US

FILE = """
rows.outputs = "0-7"
rows.74hc595 = {{ {} }}
leds.channels = "0-7"
"""


def pulse(signals, name):
    signals.set(**{name: 1})
    signals.set(**{name: 0})


def before(signals, row):
    signals.word(HEART[row] << 8 | 1 << row, 24)


def after(signals, row):
    signals.word(1 << row + 16 | HEART[row], 24)


def own_latch(signals, row):
    signals.word(1 << row, 8)
    pulse(signals, "RCK")
    signals.word(HEART[row])


def own_pins(signals, row):
    signals.word(HEART[row])
    for n in reversed(range(8)):
        signals.set(SER=n == row)
        pulse(signals, "SCK")


def walking_one(signals, row):
    """With one wire on both clocks, the outputs are one step behind."""
    signals.word(HEART[row])
    signals.set(SER=row == 7)
    pulse(signals, "SCK")


def cleared(signals, row):
    signals.word(HEART[row])
    signals.set(CLR=0)
    signals.set(CLR=1)
    for n in range(row + 1):
        signals.set(SER=n == 0)
        pulse(signals, "SCK")


def scanned(send, tmp_path, settings, **levels):
    names = [name for name in ("SER", "SCK", "RCK", "CLR") if name in settings]
    signals = Signals("SDI", *names, **levels)
    for row in [*range(8)] * 4:
        send(signals, row)
        signals.latch()
        signals.light(100 * US)
    return check(
        signals.trace(), "tlc5926", power_on=True, display=saved(tmp_path, FILE.format(settings))
    )


@pytest.mark.parametrize(
    ("send", "settings"),
    [
        (before, 'position = "before"'),
        (after, 'position = "after"'),
        (own_latch, 'latch = "RCK", oe = "OE"'),
        (own_pins, 'data = "SER", clock = "SCK"'),
        (walking_one, 'data = "SER", clock = "SCK", latch = "SCK"'),
        (cleared, 'data = "SER", clock = "SCK", clear = "CLR"'),
    ],
)
def test_the_picture_is_right_and_the_registers_clocks_are_no_mistake(tmp_path, send, settings):
    report = scanned(send, tmp_path, settings)
    assert np.array_equal(report.picture[..., 0] > 0, bits_of(HEART))
    assert (report.chain, alarms(report)) == (1, [])


def test_a_row_byte_between_the_frame_and_its_latch_is_a_mistake(tmp_path):
    def send(signals, row):
        signals.word(HEART[row] << 8 | HEART[row])
        signals.word(1 << row, 8)
        pulse(signals, "RCK")

    assert alarms(scanned(send, tmp_path, 'latch = "RCK"'))


def test_a_register_that_is_never_enabled_selects_no_row(tmp_path):
    report = scanned(after, tmp_path, 'position = "after", oe = "G"', G=1)
    assert alarms(report) == [("row-select", ())]
