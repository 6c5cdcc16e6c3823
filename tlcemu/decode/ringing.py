"""Finds edges that bounce: an edge, and then one to three brief rebounds before the pin settles."""

from dataclasses import replace

import numpy as np

from tlcemu.decode.arrays import CHUNK, distinct
from tlcemu.trace import MAX_TIME, Changes, Times, Toggles
from tlcemu.trace.changes import Indices
from tlcemu.units import NS, SECOND

LONGEST_REBOUND = 250 * NS
_RATIO = 4
"""A settled level lasts this many times as long as a rebound, and half that for the gap before."""
MOST_REBOUNDS = 3
FEWEST_EDGES = 6
"""One or two rebounds in a whole capture may be spikes, or two clocks that are too close."""
_FIRST_EDGES = 20_000


def rebound_edges(times: Times, end: int) -> Indices:
    """The indices of the edges of rebounds. They come in pairs. `end` closes the last level."""

    def width(edges: Indices) -> Times:
        following = np.where(edges + 1 < len(times), times.take(edges + 1, mode="clip"), end)
        widths: Times = np.where(edges < 0, SECOND, following - times[edges])
        return widths

    starts = np.concatenate([_sudden_pairs(times, at) for at in range(0, len(times) or 1, CHUNK)])
    found, longest = [], np.zeros_like(starts)
    for count in range(2, 2 * MOST_REBOUNDS + 1, 2):
        fits = starts + count < len(times)
        starts, longest = starts[fits], longest[fits]
        gap, rebound = width(starts + count - 2), width(starts + count - 1)
        longest = np.max([longest, gap // 2, rebound], axis=0)
        ringing = longest * _RATIO <= width(starts - 1)
        settles = ringing & (longest * _RATIO <= width(starts + count))
        found.append((starts[settles, None] + np.arange(1, count + 1)).ravel())
        starts, longest = starts[ringing & ~settles], longest[ringing & ~settles]
    edges = distinct(np.concatenate(found))
    return _unlike_the_rest(times, edges) if len(edges) else edges


def _unlike_the_rest(times: Times, edges: Indices) -> Indices:
    """Leaves out ordinary pulses that only stand between two pauses, as interrupts make them."""
    starts, ends = edges[:-1:2], edges[1::2]
    keep = np.ones(len(starts), bool)
    for parity in (0, 1):
        widths = times[parity + 1 :: 2] - times[parity:-1:2]
        mine = starts & 1 == parity
        own = (times[ends] - times[starts])[mine]
        others = np.delete(widths, np.where(mine, starts, starts - 1) // 2)
        if len(own) and len(others) > (most := _RATIO * len(own)):
            keep[mine] = own < np.partition(others, most)[most]
    return np.column_stack([starts, ends])[keep].ravel()


def _sudden_pairs(times: Times, first: int) -> Indices:
    """In one chunk, the edges that end a long level and start two brief ones."""
    before = times[first - 1 : first] if first else times[:1] - SECOND
    widths = np.diff(times[first : first + CHUNK + 2], prepend=before)
    if widths.min(initial=LONGEST_REBOUND + 1) > LONGEST_REBOUND:
        return np.empty(0, np.int64)
    at = 1 + np.flatnonzero(np.maximum(widths[1:-1] // 2, widths[2:]) * _RATIO <= widths[:-2])
    starts: Indices = first - 1 + at[np.minimum(widths[at], widths[at + 1]) <= LONGEST_REBOUND]
    return starts


def without_ringing(changes: Changes) -> Changes:
    """The changes as they were sent, if a clock rings from the start of the capture."""
    pins = dict(changes.pins)
    for port in changes.part.serial_ports:
        initial, times = pins[port.clock]
        early_end = int(times[_FIRST_EDGES]) if len(times) > _FIRST_EDGES else MAX_TIME
        if len(rebound_edges(times[:_FIRST_EDGES], early_end)) >= FEWEST_EDGES:
            pins[port.clock] = Toggles(initial, np.delete(times, rebound_edges(times, MAX_TIME)))
    return replace(changes, pins=pins)
