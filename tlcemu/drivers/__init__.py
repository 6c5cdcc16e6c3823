"""What a controller sends: frames, gain, PWM periods and status reads, as pin changes."""

from typing import TYPE_CHECKING

from tlcemu.chips import FAMILIES
from tlcemu.drivers.driver import Driver, Status, StatusRead, driver_for
from tlcemu.drivers.stimulus import random_traffic, scenario
from tlcemu.drivers.timeline import Change

if TYPE_CHECKING:
    from tlcemu.chips.tlc5926.driver import TLC5926Driver
    from tlcemu.chips.tlc5928.driver import TLC5928Driver
    from tlcemu.chips.tlc5940.driver import TLC5940Driver
    from tlcemu.chips.tlc5942.driver import TLC5942Driver

__all__ = [
    "Change",
    "Driver",
    "Status",
    "StatusRead",
    "TLC5926Driver",
    "TLC5928Driver",
    "TLC5940Driver",
    "TLC5942Driver",
    "driver_for",
    "random_traffic",
    "scenario",
]


def __getattr__(name: str) -> type[Driver]:
    """Re-exports each family's driver on first use, because its module imports this package."""
    for family, code in FAMILIES.items():
        if name == f"{family.upper()}Driver":
            return code.driver
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
