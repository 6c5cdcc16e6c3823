"""The model, kept up to date with a run, to tell what the chips hold and show."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tlcemu.capture.gather import inverted
from tlcemu.circuit.wiring import Wiring
from tlcemu.firmware.recording import Slice
from tlcemu.model.chain import powered_on
from tlcemu.model.recorder import OutputRecorder
from tlcemu.replay.feed import Feed
from tlcemu.replay.lights import on_time
from tlcemu.trace import (
    Changes,
    Fault,
    Toggles,
    Wave,
    Z,
    edge_order,
    first_timestamp,
    last_timestamp,
)
from tlcemu.trace.changes import PinResolver


class Follower:
    def __init__(self, wiring: Wiring) -> None:
        self.wiring, part = wiring, wiring.part
        levels = {pin.name: wiring.first_level(pin) for pin in part.inputs}
        self.chips = powered_on(part, wiring.chain, levels)
        self._resolvers = {pin.name: PinResolver(part, pin, 0) for pin in part.inputs}
        for pin, resolver in self._resolvers.items():
            resolver.change(0, Z if pin in wiring.wires else levels[pin])
        self._order = edge_order(part)
        self._slices_done = self._faults_done = 0

    def catch_up(self, slices: Sequence[Slice], faults: Sequence[Fault]) -> None:
        """Takes the slices and faults that are new. A fault comes between two slices."""
        for each in slices[self._slices_done :]:
            self._set_faults(faults, each.start)
            pins = {pin: self._toggles(pin, each) for pin in self._resolvers}
            changes = Changes(self.wiring.part, pins, {}, self._order)
            Feed(changes, self.wiring.chain, 0, self.chips).run(last_timestamp(each.end))
        self._slices_done = len(slices)
        self._set_faults(faults, None)

    def brightness(
        self, slices: Sequence[Slice], faults: Sequence[Fault], start: int, end: int
    ) -> NDArray[np.float64]:
        """Catches up, and gives each LED's share of lit time from `start` to `end`, or NaN."""
        recorder = OutputRecorder(self.chips, ["out"])
        self.catch_up(slices, faults)
        self.chips.observer = None
        lit, unknown = on_time(recorder, np.array([start, end]))
        return np.where(unknown > lit, np.nan, lit / (end - start)).reshape(self.wiring.chain, -1)

    def _set_faults(self, faults: Sequence[Fault], slice_start: int | None) -> None:
        for fault in faults[self._faults_done :]:
            time = fault.time or 0
            if slice_start is not None and time > slice_start + 1:
                break
            self._faults_done += 1
            if fault.chip < self.wiring.chain:
                self.chips.set_faults([fault], first_timestamp(time))

    def _toggles(self, pin: str, each: Slice) -> Toggles:
        resolver, wire = self._resolvers[pin], self.wiring.wires.get(pin)
        before = resolver.level
        if wire is None or not len((samples := each.samples(wire.pin))[0]):
            return Toggles(before, np.empty(0, np.int64))
        wave = Wave.of(*samples)
        toggles = Toggles(before, resolver.whole(inverted(wave) if wire.inverted else wave).times)
        resolver.level = toggles.final
        return toggles
