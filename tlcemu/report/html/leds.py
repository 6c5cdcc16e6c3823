"""The LEDs, the latches and a display's picture at each step, for the page's script."""

import base64
import zlib
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tlcemu.check import Report
from tlcemu.decode.arrays import distinct
from tlcemu.display.picture import Picture
from tlcemu.model.bits import fields
from tlcemu.model.recorder import Samples
from tlcemu.replay import Replay
from tlcemu.replay.result import trim_history, trim_scales
from tlcemu.report.html.steps import StateHistory, Steps
from tlcemu.report.picture import BOARD_GREY
from tlcemu.trace import Times, Wave, X, Z, last_timestamp, time_of
from tlcemu.units import SECOND

FULL_SHARE = 10_000
"""Shares of a step are stored as integers from 0 to this."""
FULL_CURRENT = 60_000
"""Currents are stored as integers from 0 to this, which stands for the highest gain."""
UNKNOWN_CURRENT = FULL_CURRENT + 1

Table = NDArray[np.uint16]

_LABELS = ("low", "low at times", "unknown", "high")

FULL_LIGHT = 60_000


def led_data(report: Report, histories: Sequence[StateHistory], steps: Steps) -> dict[str, Any]:
    """Times are picoseconds from `start`. Each table has a row a step, with chip 0 first.

    The chips of a display count on from one chain to the next.
    """
    part, start = report.part, report.trace.start
    replays = [history.replay for history in histories]
    firsts = list(accumulate((replay.chain for replay in replays), initial=0))
    by_chain = [_light(replay, steps.bounds) for replay in replays]
    lit, unknown, current = (_packed(np.hstack(tables)) for tables in zip(*by_chain, strict=True))
    states = [_state_at(history, steps.bounds[:-1]) for history in histories]
    return {
        "start": start,
        "chain": firsts[-1],
        "chains": list(zip(report.chains, firsts, strict=False)) if len(replays) > 1 else [],
        "channels": part.channels,
        "bounds": (steps.bounds - start).tolist(),
        "merged": steps.merged.tolist(),
        "blanking": part.blanking.name,
        "blanked": np.min([_blanked(replay, steps.bounds) for replay in replays], 0).tolist(),
        "fullShare": FULL_SHARE,
        "fullCurrent": FULL_CURRENT,
        "lit": lit,
        "unknown": unknown,
        "current": current,
        "registers": [
            {
                "name": register.title,
                "width": register.width,
                "fields": register.fields,
                "scalesCurrent": register.name == part.electrical.trim,
                "value": _packed(np.hstack([state[register.output][0] for state in states])),
                "unknown": _packed(np.hstack([state[register.output][1] for state in states])),
            }
            for register in part.registers
        ],
        "modes": [
            {"labels": bus.labels, "value": states[0][bus.name][0][:, 0].tolist()}
            for bus in part.state
            if bus.labels
        ]
        + list(_error_lines(replays, steps.bounds)),
        "scale": [round(scale, 6) for scale in trim_scales(part)],
        "ma": report.rext and part.electrical.unscaled_ma(report.rext),
        "faults": [
            {"time": time_of(timestamp) - start, "kind": kind, "chip": first + chip, "value": value}
            for replay, first in zip(replays, firsts, strict=False)
            for timestamp, faults in replay.changes.faults.items()
            for kind, value, chip, _ in faults
        ],
        "reported": [
            {
                "time": each.time - start,
                "chip": each.chip,
                "output": each.output,
                "fault": each.fault,
                "expected": each.expected,
            }
            for each in report.reported
        ],
    }


def _light(replay: Replay, bounds: Times) -> tuple[Table, Table, Table]:
    """By step and LED: the lit and the unknown share, and the mean current while lit."""
    trims, scales = trim_history(replay), np.array(trim_scales(replay.part))
    cuts = distinct(np.append(bounds, trims.times.clip(bounds[0], bounds[-1])))
    lit, unknown = replay.on_time(cuts)
    which = np.searchsorted(trims.times, cuts[:-1], "right") - 1
    shape = len(which), replay.chain, replay.part.channels
    scale = np.where(trims.unknown, np.nan, scales[trims.values] / scales.max())
    scale = np.broadcast_to(scale[which], shape).reshape(lit.shape)
    firsts = np.searchsorted(cuts, bounds[:-1])
    charge = np.add.reduceat(np.where(lit > 0, lit * scale, 0), firsts)
    lit, unknown = np.add.reduceat(lit, firsts), np.add.reduceat(unknown, firsts)
    mean = np.divide(charge, lit, out=scale[firsts], where=lit > 0)
    current = np.nan_to_num(np.rint(mean * FULL_CURRENT), nan=UNKNOWN_CURRENT).astype(np.uint16)
    return _shares(lit, np.diff(bounds)), _shares(unknown, np.diff(bounds)), current


def _shares(times: Times, lengths: Times) -> Table:
    """A share is rounded to 0 or to the full value only if it is exactly that."""
    shares = np.rint(times / lengths[:, None] * FULL_SHARE)
    table: Table = shares.clip(times > 0, FULL_SHARE - (times < lengths[:, None])).astype(np.uint16)
    return table


def _blanked(replay: Replay, bounds: Times) -> Times:
    """1 for each step throughout which the blanking pin is high."""
    initial, times = replay.changes.pins[replay.part.blanking.name]
    passed = np.searchsorted(times, bounds[:-1], "right")
    blanked: Times = (initial + passed) % 2 * (np.searchsorted(times, bounds[1:]) == passed)
    return blanked


def _state_at(history: StateHistory, times: Times) -> dict[str, tuple[Table, Table]]:
    """The value and the unknown bits of each latch, and of the mode, just after each time."""
    replay, timestamps = history.replay, last_timestamp(times)
    found: dict[str, Samples] = {}
    for chunk in history:
        for name, samples in chunk.items():
            if not len(samples.timestamps):
                continue
            first = np.searchsorted(timestamps, samples.timestamps[0])
            later = samples.at(timestamps[first:])
            rows = found.setdefault(name, later)
            rows.value[first:], rows.unknown[first:] = later.value, later.unknown
    return {
        bus.name: (
            fields(found[bus.name].value, bus.width, replay.chain * bus.fields),
            fields(found[bus.name].unknown, bus.width, replay.chain * bus.fields),
        )
        for bus in replay.part.state
        if bus.name in found
    }


def _packed(table: NDArray[Any], dtype: str = "<u2") -> str:
    return base64.b64encode(zlib.compress(table.astype(dtype).tobytes())).decode()


def _error_lines(replays: Sequence[Replay], bounds: Times) -> Iterator[dict[str, Any]]:
    """Labels, and an index into them for each step: for the model, and for a recording."""
    for pin in replays[0].part.error_outputs:
        sources = {
            "in the model": [_modelled(replay, pin.shows) for replay in replays],
            "as recorded": [r.trace.waves[pin.name] for r in replays if pin.name in r.trace.waves],
        }
        for source, waves in sources.items():
            if waves:
                yield {
                    "labels": [f"{pin.name} {label} {source}" for label in _LABELS],
                    "value": np.min([_by_step(wave, bounds) for wave in waves], axis=0).tolist(),
                }


def _modelled(replay: Replay, output: str) -> Wave:
    if not replay.changes.faults:
        return Wave.of([replay.trace.start], [1])
    timestamps, value, unknown = replay.history(output)
    levels = np.where(value.any(axis=1), 0, np.where(unknown.any(axis=1), X, 1))
    return Wave.of(np.maximum(time_of(timestamps), replay.trace.start), levels)


def _by_step(wave: Wave, bounds: Times) -> Times:
    """The index of the first of the labels that is true of each step."""
    cuts = distinct(np.append(bounds, wave.times.clip(bounds[0], bounds[-1])))[:-1]
    levels, firsts = wave.at(cuts), np.searchsorted(cuts, bounds[:-1])
    lowest, highest = np.minimum.reduceat(levels, firsts), np.maximum.reduceat(levels, firsts)
    return np.select([highest == 0, lowest == 0, highest >= Z], [0, 1, 2], 3)


def picture_data(picture: Picture, bounds: Times) -> dict[str, Any]:
    """An entry is one row in one step. `light` has each channel's mean light for each entry."""
    placement = picture.placement
    cuts = picture.split(bounds)
    steps = np.searchsorted(bounds, cuts[:-1], "right") - 1
    intervals, rows = np.nonzero(picture.scan.patterns[picture.scan.states_at(cuts[:-1])])
    keys, entries = np.unique(steps[intervals] * placement.rows + rows, return_inverse=True)
    light = np.zeros((len(keys), placement.offsets[-1]))
    for some, channels, exposure in picture.exposures(cuts):
        part = slice(*np.searchsorted(intervals, (some.start, some.stop)))
        np.add.at(light[:, channels], entries[part], exposure.light[intervals[part] - some.start])
    is_lit = light.any(axis=1)
    light, (step, row) = light[is_lit], np.divmod(keys[is_lit], placement.rows)
    levels = np.rint(light / np.diff(bounds)[step, None] * FULL_LIGHT).clip(light > 0)
    sources = np.full(placement.height * placement.width * 3, -1)
    sources[placement.target] = placement.row * placement.offsets[-1] + placement.channel
    is_scanned = picture.display.rows is not None
    return {
        "width": placement.width,
        "height": placement.height,
        "rows": placement.rows,
        "period": SECOND / picture.refresh_hz if picture.refresh_hz and is_scanned else None,
        "peak": float(picture.shares.max()),
        "grey": BOARD_GREY,
        "fullLight": FULL_LIGHT,
        "sources": _packed(sources, "<i4"),
        "firstEntry": np.searchsorted(step, np.arange(len(bounds))).tolist(),
        "row": _packed(row),
        "light": _packed(levels),
    }
