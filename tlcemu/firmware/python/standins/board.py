"""CircuitPython's `board`. It has every pin that a script asks for."""

from functools import cache

from tlcemu.firmware.python.spi import default_pins_of
from tlcemu.firmware.python.standins import busio
from tlcemu.firmware.python.world import WORLD, Line, pin_name

board_id = "tlcemu"
I2C = STEMMA_I2C = busio.I2C


@cache
def SPI() -> busio.SPI:
    return busio.SPI(*default_pins_of(0))


def __getattr__(name: str) -> Line:
    if not name.isupper() or name.startswith("_"):
        raise AttributeError(f"module 'board' has no attribute {name!r}")
    spi = dict(zip(("SCK", "MOSI", "MISO"), default_pins_of(0), strict=True))
    return spi.get(pin_name(name)) or WORLD.line(name)
