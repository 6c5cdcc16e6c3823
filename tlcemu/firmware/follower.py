"""The model, kept up to date with a run, to tell what the chips hold and show."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tlcemu.circuit.live import LiveChain
from tlcemu.circuit.wiring import Wiring
from tlcemu.firmware.recording import Slice
from tlcemu.model.recorder import OutputRecorder
from tlcemu.replay.lights import on_time
from tlcemu.trace import Fault, first_timestamp


class Follower:
    def __init__(self, wiring: Wiring) -> None:
        self._live = LiveChain(wiring)
        self.chips = self._live.chips
        self._slices_done = self._faults_done = 0

    def catch_up(self, slices: Sequence[Slice], faults: Sequence[Fault]) -> None:
        """Takes the slices and faults that are new. A fault comes between two slices."""
        for each in slices[self._slices_done :]:
            self._set_faults(faults, each.start)
            waves = {pin: each.wave(pin) for pin in self._live.input_signals}
            self._live.follow(waves, each.end)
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
        return np.where(unknown > lit, np.nan, lit / (end - start)).reshape(self.chips.chain, -1)

    def _set_faults(self, faults: Sequence[Fault], slice_start: int | None) -> None:
        for fault in faults[self._faults_done :]:
            time = fault.time or 0
            if slice_start is not None and time > slice_start + 1:
                break
            self._faults_done += 1
            if fault.chip < self.chips.chain:
                self.chips.set_faults([fault], first_timestamp(time))
