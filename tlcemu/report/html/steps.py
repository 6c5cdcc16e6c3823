"""Divides a capture into the steps that the page's cursor moves through."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tlcemu.decode.arrays import distinct
from tlcemu.display.picture import Picture
from tlcemu.model.recorder import Samples
from tlcemu.replay import Replay
from tlcemu.replay.result import fault_times
from tlcemu.trace import Times, time_of
from tlcemu.units import MS

MAX_STEPS = 4000
MIN_STEPS = 20
_STEPS_PER_FAULT = 16  # So that many faults cannot use up the steps.
MAX_CELLS = 1 << 19
"""The most steps times LEDs. This limits the size of a page."""
MAX_PICTURE_CELLS = 1 << 21
MAX_CACHED_BYTES = 32 << 20
SLOWEST_DIMMING = 20 * MS
"""A longer period looks like blinking, so the page shows it as blinking."""


class Steps(NamedTuple):
    """Step n lasts from `bounds[n]` until `bounds[n + 1]`."""

    bounds: Times
    merged: Times
    """How many steps of the capture were merged into each."""


class StateHistory:
    """The latches and the mode over time, in chunks.

    The chunks are cached if they are small enough. Otherwise each reading runs the model again.
    """

    def __init__(self, replay: Replay) -> None:
        self.replay = replay
        self._cached: list[dict[str, Samples]] = []

    def __iter__(self) -> Iterator[dict[str, Samples]]:
        if self._cached:
            yield from self._cached
            return
        chunks, size = [], 0
        part = self.replay.part
        # These change within a PWM period, which must stay one step.
        skipped = {"out", *(pin.shows for pin in part.error_outputs)}
        names = [bus.name for bus in part.state if bus.name not in skipped]
        for chunk in self.replay.samples(names):
            size += sum(array.nbytes for samples in chunk.values() for array in samples)
            if size <= MAX_CACHED_BYTES:
                chunks.append(chunk)
            yield chunk
        if size <= MAX_CACHED_BYTES:
            self._cached = chunks


def split_into_steps(
    histories: Sequence[StateHistory],
    keep: Sequence[int],
    picture: Picture | None = None,
    reported: Sequence[int] = (),
) -> Steps:
    """If there are too many steps, they are merged, except near the times in `keep`.

    A step starts wherever a fault is injected or first `reported`, so that it shows from then.
    """
    replays = [history.replay for history in histories]
    start, end = replays[0].trace.start, replays[0].trace.end
    row_changes = [picture.scan.times] if picture else []
    changes = distinct(np.concatenate([*map(_state_changes, histories), *row_changes]))
    faults = distinct(np.concatenate([np.array(reported, np.int64), *map(fault_times, replays)]))
    blanking = [_blanking_edges(each, changes) for each in replays]
    cuts = distinct(np.concatenate([changes, faults, *blanking]))
    # A change at the very end gets a step of one picosecond, so that it can be shown.
    last = max(end, int(cuts.max(initial=start)) + 1)
    bounds = np.concatenate([[start], cuts[cuts > start], [last]])
    leds = sum(replay.part.channels * replay.chain for replay in replays)
    max_steps = int(np.clip(MAX_CELLS // leds, MIN_STEPS, MAX_STEPS))
    if picture and len(picture.scan.times) * leds > MAX_PICTURE_CELLS:
        # Each merged step holds every row of the picture.
        most = MAX_PICTURE_CELLS // (leds * picture.placement.rows)
        max_steps = int(np.clip(most, MIN_STEPS, max_steps))
    if len(bounds) <= max_steps + 1:
        return Steps(bounds, np.ones(len(bounds) - 1, np.int64))
    kept = _bounds_to_keep(bounds, max_steps, [*faults[: max_steps // _STEPS_PER_FAULT], *keep])
    return Steps(bounds[kept], np.diff(kept))


def _state_changes(history: StateHistory) -> Times:
    """When a latch or the mode takes a new value. A transparent latch does so on clocks, too."""
    times = []
    for chunk in history:
        for timestamps, value, unknown in chunk.values():
            changed = np.ones(len(timestamps), bool)
            changed[1:] = ((value[1:] != value[:-1]) | (unknown[1:] != unknown[:-1])).any(axis=1)
            times.append(time_of(timestamps[changed]))
    return distinct(np.concatenate(times))


def _blanking_edges(replay: Replay, state_changes: Times) -> Times:
    """All edges of the blanking pin, except those inside a period of steady dimming."""
    pin = replay.changes.pins[replay.part.blanking.name]
    falls, rises = pin.edges(0), pin.edges(1)
    periods = np.diff(falls)
    steady = np.abs(np.diff(periods)) * 8 <= periods[1:]
    dimming = np.zeros(len(periods), bool)
    dimming[1:] |= steady
    dimming[:-1] |= steady
    dimming &= (periods <= SLOWEST_DIMMING) & (np.diff(np.searchsorted(state_changes, falls)) == 0)
    inside = np.flatnonzero(dimming) + int(pin.initial == 0)
    return np.concatenate([falls, np.delete(rises, inside)])


def _bounds_to_keep(bounds: Times, max_steps: int, keep: Sequence[int]) -> Times:
    """The indices of the bounds to keep: at most `max_steps` steps.

    They are spread half by time and half by index, so that both short bursts and long pauses
    stay visible.
    """
    last = len(bounds) - 1
    near = np.searchsorted(bounds, np.array(keep, np.int64), "right")[:, None]
    wanted = (near + np.arange(-2, 2)).clip(0, last).ravel()[: max_steps // 2]
    place = (bounds - bounds[0]) / (bounds[-1] - bounds[0]) + np.arange(last + 1) / last
    cells = (place / 2 * (max_steps - len(wanted) - 1)).astype(np.int64)
    jumps = np.diff(cells)
    # A step that spans a whole cell keeps both its ends. That cell has no bound of its own.
    spread = [np.flatnonzero(jumps > 0) + 1, np.flatnonzero(jumps > 1)]
    return distinct(np.concatenate([[0, last], wanted, *spread]))
