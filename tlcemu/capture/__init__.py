"""Capture files to a Trace, and a Trace to VCD."""

from typing import TYPE_CHECKING

from tlcemu.capture.formats.vcd_writer import BusWave, write_vcd

if TYPE_CHECKING:
    from tlcemu.decode.loading import Loaded, load
else:

    def __getattr__(name: str) -> object:
        """`load` also finds the pins. The code for that imports this package, so it comes later."""
        if name not in ("Loaded", "load"):
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from tlcemu.decode import loading

        return getattr(loading, name)


__all__ = ["BusWave", "Loaded", "load", "write_vcd"]
