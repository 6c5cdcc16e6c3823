"""How often `check` is right about generated captures whose truth is known.

The generator (`kinds`, `bench`, `on_off`, `pwm`, `scan`, `wiring`, `surroundings`) imports nothing
from tlcemu. Its chips' widths, pin names and protocols are written out again from the datasheets.
"""
