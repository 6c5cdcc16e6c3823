"""The interface between cosimulation and a simulator that runs the RTL."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from tlcemu.model.bits import ones
from tlcemu.model.recorder import Samples
from tlcemu.parts import Part
from tlcemu.trace import Changes, Fault, Levels, Timestamps, power_on_timestamp

MAX_BATCH = 1 << 17

Outputs = Mapping[str, Samples]
"""What the RTL showed during a batch, by port, with a serial output as one bit a chip.

Each has a row for the batch's first step and for each step that changed it. Of several for one
step, the last counts. A bit that is x or z is `unknown`.
"""


class Batch(NamedTuple):
    """Steps that each change one pin, or the faults. The very first step of all is power-on."""

    timestamps: Timestamps
    levels: Levels
    """After each step, with bit n for `part.inputs[n]`."""
    faults: Mapping[int, list[Fault]]
    """By step."""


class Player(ABC):
    """A chain of `chain` cores in some simulator."""

    name: str
    """For `--json`."""
    title: str
    """For people."""
    subject = "RTL"
    """What is compared with the model."""
    takes_faults = True

    def __init__(self, part: Part, chain: int) -> None:
        self.part = part
        self.chain = chain
        self.widths = {bus.name: bus.bits * chain for bus in part.outputs}
        self.visible = {name: ones(width) for name, width in self.widths.items()}
        """The bits of each output that this player can see."""

    @abstractmethod
    def play(self, batches: Iterable[Batch]) -> Generator[Outputs, None, None]:
        """Powers the chain on and yields each batch's outputs. Closing it stops the simulator."""


def batches(changes: Changes, start: int, size: int) -> Iterator[Batch]:
    """Power-on at the time `start`, then every change, `size` steps at a time."""
    inputs = changes.part.inputs
    before = sum(changes.pins[pin.name].initial << n for n, pin in enumerate(inputs))
    all_timestamps = np.insert(changes.merged(), 0, power_on_timestamp(start))
    for first in range(0, len(all_timestamps), size):
        timestamps = all_timestamps[first : first + size]
        flips = changes.pin_masks(timestamps)
        levels = np.bitwise_xor.accumulate(flips) ^ np.uint8(before)
        before = int(levels[-1])
        steps = [step for step in np.flatnonzero(flips == 0).tolist() if first + step]
        faults = {step: changes.faults[timestamps.item(step)] for step in steps}
        yield Batch(timestamps, levels, faults)
