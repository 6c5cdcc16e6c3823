"""A Trace is what happened on the pins. `resolve` turns it into what the chip saw.

Only the names in `__all__` are public.
"""

from tlcemu.trace.changes import Changes as Changes
from tlcemu.trace.changes import Toggles as Toggles
from tlcemu.trace.changes import edge_order as edge_order
from tlcemu.trace.changes import resolve as resolve
from tlcemu.trace.timestamps import MAX_TIME as MAX_TIME
from tlcemu.trace.timestamps import ClockIndices as ClockIndices
from tlcemu.trace.timestamps import Times as Times
from tlcemu.trace.timestamps import Timestamps as Timestamps
from tlcemu.trace.timestamps import first_timestamp as first_timestamp
from tlcemu.trace.timestamps import last_timestamp as last_timestamp
from tlcemu.trace.timestamps import power_on_timestamp as power_on_timestamp
from tlcemu.trace.timestamps import time_of as time_of
from tlcemu.trace.waves import Fault, Trace, Wave, X, Z
from tlcemu.trace.waves import Levels as Levels

__all__ = ["Fault", "Trace", "Wave", "X", "Z"]
