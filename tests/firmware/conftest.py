import textwrap

import pytest

from tests.firmware.monitor import Monitor
from tlcemu.firmware import Firmware


@pytest.fixture
def avr():
    with Monitor() as monitor:
        yield monitor


@pytest.fixture
def script(tmp_path):
    """Starts a script on a TLC5928, by default with SIN on 19, SCLK on 18 and LAT on 17."""
    started = []

    def start(text, pins=None, **options):
        path = tmp_path / "code.py"
        path.write_text(textwrap.dedent(text))
        pins = {"SIN": 19, "SCLK": 18, "LAT": 17} if pins is None else pins
        started.append(Firmware(path, "tlc5928", pins=pins, **{"ties": {"BLANK": 0}, **options}))
        return started[-1]

    yield start
    for firmware in started:
        firmware.close()
