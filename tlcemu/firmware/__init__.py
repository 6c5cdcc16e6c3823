"""Firmware in closed loop with the chips: AVR programs, and scripts for Python boards."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tlcemu.firmware.i2c import I2cDevice
    from tlcemu.firmware.session import Firmware

__all__ = ["Firmware", "I2cDevice"]


def __getattr__(name: str) -> object:
    """A script's own process imports this package too, and does not need the checker."""
    if name == "Firmware":
        from tlcemu.firmware.session import Firmware

        return Firmware
    if name == "I2cDevice":
        from tlcemu.firmware.i2c import I2cDevice

        return I2cDevice
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
