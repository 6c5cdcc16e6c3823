"""Rules about a display as a whole, and about its rows."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from tlcemu.check.rules.floating import floating_inputs
from tlcemu.check.rules.lights import all_zeros
from tlcemu.check.table import Per, Stage, Symptom, rule
from tlcemu.check.traffic import Traffic
from tlcemu.decode.arrays import Mask
from tlcemu.trace import Times, Z
from tlcemu.units import NS, format_time, named

if TYPE_CHECKING:
    from tlcemu.display.picture import Picture

SIMULTANEOUS = 20 * NS
"""A ghost this short is the skew between pins that were meant to change together."""
VISIBLE_SHARE = 0.001
"""Of the mean lit time of a row. On a screen that is level 3 of 255."""


@all_zeros.finder(Per.CAPTURE)
def unused_channels(traffic: Traffic) -> Iterator[Symptom]:
    if not (picture := traffic.picture):
        return
    if not picture.longest.any() and any(each.on_time().lit.any() for each in picture.replays):
        message = (
            "The only channels that are ever on have no working LED in the display, so it is dark. "
            "Check leds.channels in the display, and the order of the bytes that are sent."
        )
        yield Symptom("warning", picture.bounds[:1], message, traffic.port.inputs)


def _pins(picture: "Picture", traffic: Traffic) -> tuple[str, ...]:
    return traffic.port.latch, traffic.part.blanking.name, *picture.display.row_signals


@floating_inputs.finder(Per.CAPTURE)
def floating_rows(traffic: Traffic) -> Iterator[Symptom]:
    """Only while a channel is on: until then the level of a row line makes no difference."""
    if not (picture := traffic.picture) or not picture.display.rows:
        return
    starts = picture.bounds[:-1][picture.longest > 0]
    for name in picture.display.row_signals:
        floats = picture.signals[name].at(starts) >= Z
        if floats.any():
            message = (
                f"The row signal {name} floats or is undefined while channels are on, so any row "
                "may light. The picture shows that time as dark. Drive it before enabling them."
            )
            times = starts[floats & ~np.append(False, floats[:-1])]
            yield Symptom("warning", times, message, (name,))


@rule("row-select", Stage.LEDS, scope=Per.CAPTURE)
def row_select(traffic: Traffic) -> Iterator[Symptom]:
    if not (picture := traffic.picture) or not picture.display.rows:
        return
    patterns, pins = picture.scan.patterns, _pins(picture, traffic)
    lit = np.bincount(picture.states, picture.longest, len(patterns))
    selected = patterns.sum(axis=1)
    cure = "Check the row signals, and rows.active in the display."
    if lit.any() and not lit[selected > 0].any():
        message = f"No row is ever selected while a channel is on, so the display is dark. {cure}"
        yield Symptom("warning", picture.bounds[:1], message, pins)
    elif 2 * lit[selected > 1].sum() > lit[selected > 0].sum():
        message = (
            "Several rows are selected at once for most of the lit time, so they all show the "
            f"same data. Turn each row off before the next. {cure}"
        )
        several = (selected[picture.states] > 1) & (picture.longest > 0)
        yield Symptom("warning", picture.bounds[:-1][several][:1], message, pins)
    elif lit.any():
        visits = np.bincount(picture.scan.states, minlength=len(patterns)) @ patterns
        stuck = visits.sum() == 1 and len(picture.latch_times) > 2 * len(visits)
        # Fewer visits may be a capture that is shorter than one scan.
        if (visits == 0).any() and (stuck or np.median(visits[visits > 0]) > 2):
            rows = [str(row) for row in np.flatnonzero(visits == 0)]
            message = (
                f"{named('Row', rows)} of the scan "
                f"{'are' if len(rows) > 1 else 'is'} never selected, and so dark. "
                "If the display has them, look for a row signal that is stuck."
            )
            # A panel with fewer rows ignores the highest address lines, and firmware may skip
            # rows that are empty. But a scan that never moves shows every frame on one row.
            severity = "warning" if stuck or _has_stuck_line(picture) else "note"
            yield Symptom(severity, picture.bounds[:1], message, pins)


def _has_stuck_line(picture: "Picture") -> bool:
    """Whether an address line is still while a higher one changes."""
    rows = picture.display.rows
    lines = rows.signals if rows and rows.is_address else ()
    changes = [np.isin([0, 1], picture.signals[name].levels).all() for name in lines]
    return changes != sorted(changes, reverse=True)


@rule("ghosting", Stage.LEDS, scope=Per.CAPTURE)
def ghosting(traffic: Traffic) -> Iterator[Symptom]:
    """The data of one latch belongs to the rows on which it is lit longest. The rest is a ghost."""
    if not (picture := traffic.picture) or not picture.display.rows:
        return
    bounds, states, patterns = picture.bounds, picture.states, picture.scan.patterns
    has_row = picture.scan.has_row[states]
    frames, visits = picture.frames, picture.visits
    frame, state, length, main = visits.frame, visits.state, visits.length, visits.main
    if not len(length):
        return
    changes = np.flatnonzero((states[1:] != states[:-1]) & (frames[1:] == frames[:-1])) + 1
    direct = changes[has_row[changes] & has_row[changes - 1] & _enabled(traffic, bounds[changes])]
    latches = np.flatnonzero(_enabled(traffic, picture.latch_times))
    # With the outputs off during the change, one frame may be meant for several rows alike.
    lingers = np.isin(frame, np.append(latches, latches + 1)) & (2 * length < length[main])
    ghosts = np.flatnonzero(
        (np.isin(frame, frames[direct]) | lingers)
        & (state != state[main])
        & (length > max(SIMULTANEOUS, traffic.one_sample))
    )
    wrong_rows = patterns[state[ghosts]] & ~patterns[state[main[ghosts]]]
    by_row = length[ghosts] @ wrong_rows
    used_rows = patterns[np.unique(state[main])].any(axis=0).sum()
    share = by_row.max() * used_rows / length.sum()
    if share < VISIBLE_SHARE:
        return
    ghosts = ghosts[wrong_rows.any(axis=1)]
    times = bounds[changes[np.searchsorted(frames[changes], np.unique(frame[ghosts]))]]
    interval = visits.first[ghosts].min()
    blank, latch = traffic.part.blanking.name, traffic.port.latch
    size = f"{format_time(length[ghosts].max())} ({min(share, 1):.1%} of a row's lit time)"
    message = (
        "The row changes while LEDs are lit, so one row's data also lights another"
        f"{f' for up to {size}' if traffic.trace.timed else ''}. Take "
        f"{blank} high, change the row and pulse {latch}, and only then take {blank} low."
    )
    severity = "warning"
    if not traffic.seen(blank):
        severity, message = "note", f"If {blank} is tied low, t{message[1:]}"
    span = int(bounds[interval]), int(bounds[interval + 1])
    yield Symptom(severity, times, message, _pins(picture, traffic), span)


def _enabled(traffic: Traffic, times: Times) -> Mask:
    """Whether the blanking pin is low both just before and just after each time."""
    initial, toggles = traffic.changes.pins[traffic.part.blanking.name]
    before = np.searchsorted(toggles, times)
    enabled: Mask = (before & 1 == initial) & (np.searchsorted(toggles, times, "right") == before)
    return enabled
