"""Rules about a display as a whole, and about its rows."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from tlcemu.check.rules.floating import floating_inputs
from tlcemu.check.rules.lights import all_zeros
from tlcemu.check.rules.pwm import FLICKER_HZ, STEADY_HZ, STEP
from tlcemu.check.table import Per, Reach, Stage, Symptom, Topic, rule
from tlcemu.check.traffic import Traffic
from tlcemu.decode.arrays import Mask
from tlcemu.parts import rise
from tlcemu.trace import Times, Z
from tlcemu.trace.changes import Indices
from tlcemu.units import MS, NS, SECOND, format_time, listed, named

if TYPE_CHECKING:
    from tlcemu.display.picture import Picture

SIMULTANEOUS = 20 * NS
"""A ghost this short is the skew between pins that were meant to change together."""
VISIBLE_SHARE = 0.001
"""Of the mean lit time of a row. On a screen that is level 3 of 255."""
UNNOTICED = 10 * MS
"""Wrong light that comes once, and for less than this, goes unnoticed."""
FEW_TURNS = 3
"""In a capture with no more turns than this, a ghost has had no chance to repeat."""
OVERLIT = 4
"""A row that is lit so many times as long as usual stands out."""
MAX_SCAN = 250 * MS
REGULAR_SHARE = 0.75
"""Of its cycles, a row line has at least so many with the usual number of latches."""
MAX_NAMED = 8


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


def _pins(picture: "Picture", traffic: Traffic, time: int | None = None) -> tuple[str, ...]:
    """A row signal that changes at `time` comes first, as the one to blame."""
    signals = picture.display.row_signals
    blamed = [name for name in signals if time in picture.signals[name].times][:1]
    return tuple(dict.fromkeys([*blamed, traffic.port.latch, traffic.part.blanking.name, *signals]))


@floating_inputs.finder(Per.CAPTURE)
def floating_rows(traffic: Traffic) -> Iterator[Symptom]:
    """Only while a channel is on: until then the level of a row line makes no difference."""
    if not (picture := traffic.picture) or not picture.display.rows:
        return
    starts, lit = picture.bounds[:-1][picture.longest > 0], picture.longest[picture.longest > 0]
    by_name = {name: wave.at(starts) >= Z for name, wave in picture.signals.items()}
    if not (names := [name for name, floats in by_name.items() if floats.any()]):
        return
    floats = np.any([by_name[name] for name in names], axis=0)
    times = starts[floats & ~np.append(False, floats[:-1])]
    verbs, them = ("float or are", "them") if len(names) > 1 else ("floats or is", "it")
    message = (
        f"The row {named('signal', names, MAX_NAMED)} {verbs} undefined while channels are on, so "
        f"any row may light. The picture shows that time as dark. Drive {them} before enabling "
        "the outputs."
    )
    is_brief = len(times) == 1 and lit[floats].sum() < min(UNNOTICED, lit.sum() / 2)
    explains = () if is_brief else (Reach(Topic.ROWS),)
    yield Symptom(
        "note" if is_brief else "warning", times, message, tuple(names), explains=explains
    )


@rule("row-select", Stage.LEDS, Topic.ROWS, Per.CAPTURE)
def row_select(traffic: Traffic) -> Iterator[Symptom]:
    if not (picture := traffic.picture) or not picture.display.rows:
        return
    patterns, pins = picture.scan.patterns, _pins(picture, traffic)
    lit = np.bincount(picture.states, picture.longest, len(patterns))
    selected, explains = patterns.sum(axis=1), (Reach(Topic.ROWS),)
    cure = "Check the row signals, and rows.active in the display."
    if lit.any() and not lit[selected > 0].any():
        if (
            len(picture.turn_starts) > FEW_TURNS
            and not picture.longest[picture.turn_starts[0] :].any()
        ):
            return  # The light came before the scan began, and the picture is dark since.
        message = f"No row is ever selected while a channel is on, so the display is dark. {cure}"
        yield Symptom("warning", picture.bounds[:1], message, pins, explains=explains)
    elif 2 * lit[selected > 1].sum() > lit[selected > 0].sum():
        several = selected[picture.states] > 1
        time = int(picture.bounds[:-1][several & (picture.longest > 0)][0])
        message = "Several rows are selected at once for most of the lit time"
        if _mixes_rows(picture, several):
            message += (
                f", so they show each other's data. Turn each row off before the next. {cure}"
            )
            yield Symptom(
                "warning", time, message, _pins(picture, traffic, time), explains=explains
            )
        else:
            message += ", and show the same data. If that is not meant, check rows.active."
            yield Symptom("note", time, message, pins)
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


def _mixes_rows(picture: "Picture", several: Mask) -> bool:
    """Whether a row that is on with others cycles through data that is meant for several."""
    states, starts = picture.states[several], picture.bounds[:-1][several]
    patterns = picture.scan.patterns
    has_row = patterns[states, (np.bincount(states, minlength=len(patterns)) @ patterns).argmax()]
    words = picture.words[picture.frames[several]]
    return any(_cycles(values[has_row], starts[has_row]) for values in (states, words))


def _cycles(values: Indices, times: Times) -> bool:
    """Whether values keep coming back, after others, faster than the eye can follow."""
    changes = np.flatnonzero(np.diff(values, prepend=-1))
    before, again = _returns(values[changes])
    returns = np.count_nonzero(times[changes[again]] - times[changes[before]] < STEP)
    return bool(returns > 1 and 3 * returns >= len(changes))


def _returns(values: Indices) -> tuple[Indices, Indices]:
    """The indices of each value that comes again, and of its next occurrence."""
    order = np.argsort(values, kind="stable")
    same = np.diff(values[order]) == 0
    return order[:-1][same], order[1:][same]


def _has_stuck_line(picture: "Picture") -> bool:
    """Whether an address line is still while a higher one changes."""
    rows = picture.display.rows
    lines = rows.signals if rows and rows.is_address else ()
    changes = [np.isin([0, 1], picture.signals[name].levels).all() for name in lines]
    return changes != sorted(changes, reverse=True)


@rule("row-scan", Stage.LEDS, Topic.ROWS, Per.CAPTURE)
def row_scan(traffic: Traffic) -> Iterator[Symptom]:
    """The scan is slow enough to be seen, or it pauses."""
    picture = traffic.picture
    if not (picture and picture.display.rows and traffic.has_real_pauses and picture.scan_period):
        return
    period, starts, spans = picture.scan_period, picture.turn_times, np.diff(picture.turn_times)
    states, visits = picture.states[picture.turn_starts], picture.visits
    lit = np.bincount(visits.turn, visits.length, len(spans))
    is_animation = np.median(spans[lit > 0]) >= STEP
    if SECOND / period < FLICKER_HZ:
        time = int(starts[visits.turn[0]])
        message = (
            f"Each row is lit only every {format_time(period)}, so the display "
            f"{'shows its rows one by one' if is_animation else 'flickers'}. For a steady picture, "
            f"scan all rows at least {STEADY_HZ} times a second."
        )
        severity = "note" if is_animation else "warning"
        yield Symptom(severity, time, message, _pins(picture, traffic, time))
    if is_animation:
        return

    def at_turns(severity: str, turns: Mask, message: str) -> Symptom:
        start, end = starts[turns.argmax() :][:2].tolist()
        pins = _pins(picture, traffic, start)
        return Symptom(severity, starts[:-1][turns], message, pins, (start, end))

    # A pause interrupts a scan that had come round, and is longer than a whole scan.
    pauses = spans > max(SECOND / FLICKER_HZ, period)
    pauses[: _returns(states)[1].min()] = False
    is_dark = lit <= OVERLIT * np.median(lit[lit > 0])
    is_last = np.arange(len(spans)) == len(spans) - 1
    rows, cure = picture.scan.patterns[states], "Keep the scan running, best from a timer"
    stops = pauses & (rows.sum(axis=1) == 1) & (~is_dark | is_last & _ends_on_empty_row(traffic))
    if stops.any():
        n = int(stops.argmax())
        message = (
            f"The scan stops on row {rows[n].argmax()} {'to the end, ' * int(is_last[n])}for "
            f"{format_time(spans[n])}. The other rows are then dark, and what this one shows "
            f"is too bright. {cure}, or turn the outputs off meanwhile."
        )
        yield at_turns("warning", stops, message)
    elif np.count_nonzero(blinks := pauses & is_dark & (spans < STEP)) > 1:
        message = (
            f"The scan pauses for up to {format_time(spans[blinks].max())} with all rows dark, so "
            f"the display flickers. {cure}."
        )
        yield at_turns("warning", blinks, message)
    elif pauses[-1] and is_dark[-1]:
        message = f"The row scan stops, and the display is dark for {format_time(spans[-1])}."
        yield at_turns("note", is_last, message)


def _ends_on_empty_row(traffic: Traffic) -> bool:
    """Whether the display is dark only because the last row has no data, as in its turn before."""
    picture = traffic.picture
    assert picture
    earlier = np.flatnonzero(picture.states[: picture.turn_starts[-1]] == picture.states[-1])
    is_enabled = picture.scan.has_row[picture.states[-1]] and not traffic.ends_at(
        traffic.part.blanking.name
    )
    return bool(
        is_enabled and len(earlier) and not picture.words[picture.frames[[earlier[-1], -1]]].any()
    )


@row_scan.finder(Per.CAPTURE)
def undescribed_rows(traffic: Traffic) -> Iterator[Symptom]:
    """Other signals repeat every few latches, as row lines or the bits of an address do."""
    if traffic.picture and traffic.picture.display.rows:
        return
    latches, cycles = traffic.changes.times(rise(traffic.port.latch)), {}
    for name, wave in traffic.source.other_signals.items():
        rises = wave.times[2:][wave.levels[2:] == 1]
        if 1 < len(rises) <= len(latches) and np.median(np.diff(rises)) < MAX_SCAN:
            counts = np.diff(np.searchsorted(latches, rises))
            # One cycle may be odd, as the firmware sets its pins up.
            repeats = np.count_nonzero(counts == counts[-1])
            if counts[-1] > 1 and repeats >= REGULAR_SHARE * (len(counts) - 1):
                cycles[name] = int(counts[-1]), repeats, int(rises[-1])

    def within(length: int) -> list[str]:
        return [name for name, (own, _, _) in cycles.items() if length % own == 0]

    longest = max((own for own, _, _ in cycles.values()), key=lambda n: len(within(n)), default=0)
    names = within(longest)
    # Two signals that repeat once may be chance, and two that move together are one line.
    if sum(cycles[name][1] for name in names) > 2 and len({cycles[name] for name in names}) > 1:
        message = (
            f"{listed(names, MAX_NAMED)} repeat every {longest} latches, like the lines of a row "
            "scan. Describe the rows in a file for --display, to see the picture and to check for "
            "ghosts."
        )
        yield Symptom("note", traffic.trace.start, message)


@rule("ghosting", Stage.LEDS, Topic.ROWS, Per.CAPTURE)
def ghosting(traffic: Traffic) -> Iterator[Symptom]:
    """A frame belongs to the rows on which it is lit longest. On any other row it may be a ghost.

    It is meant for that row too if it has the row's whole turn, and for about as long.
    """
    if not (picture := traffic.picture) or not picture.display.rows or not len(picture.visits.turn):
        return
    bounds, patterns, visits = picture.bounds, picture.scan.patterns, picture.visits
    frame, turn, length, main = visits.frame, visits.turn, visits.length, visits.main
    state, spans = picture.states[visits.first], np.diff(picture.turn_times)
    shares_turn = np.bincount(turn)[turn] > 1
    # The ends of the capture may have cut the first and the last turn short.
    is_brief = (2 * length < length[main]) & (turn > 0) & (turn < len(spans) - 1)
    ghosts = np.flatnonzero(
        (shares_turn | is_brief)
        & (state != state[main])
        & (length > max(SIMULTANEOUS, traffic.one_sample))
        & ((spans[turn[main]] < STEP) | (not traffic.trace.timed))
    )
    wrong_rows = patterns[state[ghosts]] & ~patterns[state[main[ghosts]]]
    used_rows = patterns[np.unique(state[main])].any(axis=0).sum()
    share = (length[ghosts] @ wrong_rows).max() * used_rows / length.sum()
    if share < VISIBLE_SHARE:
        return
    ghosts = ghosts[wrong_rows.any(axis=1)]
    frames, firsts = np.unique(frame[ghosts], return_index=True)
    # The row change that is to blame lies between the ghost and the frame's own turn.
    own, wrong = turn[main[ghosts[firsts]]], turn[ghosts[firsts]]
    times = np.unique(picture.turn_times[wrong + (wrong < own)])
    blank, latch = traffic.part.blanking.name, traffic.port.latch
    size = f"{format_time(length[ghosts].max())} ({min(share, 1):.1%} of a row's lit time)"
    message = (
        "The row and its data do not change together, so one row's data also lights another"
        f"{f' for up to {size}' if traffic.trace.timed else ''}, as a ghost. Take "
        f"{blank} high, change the row and pulse {latch}, and only then take {blank} low."
    )
    words, severity = picture.words, "note"
    neighbours = (frames[:, None] + [-1, 1]).clip(1, len(words) - 1)
    if (words[neighbours] == words[frames, None]).all():
        message += " It does not show yet, because these rows have the same data."
    elif not traffic.seen(blank) and _may_be_unrecorded(traffic):
        message = f"If {blank} is tied low, t{message[1:]}"
    elif len(times) > 1 or len(spans) <= FEW_TURNS or length[ghosts].sum() > UNNOTICED:
        severity = "warning"
    interval = visits.first[ghosts[0]]
    span = int(bounds[interval]), int(bounds[interval + 1])
    yield Symptom(severity, times, message, _pins(picture, traffic, int(times[0])), span)


def _may_be_unrecorded(traffic: Traffic) -> bool:
    """A simulation has every signal. If no other one pulses, a pin without a signal is tied."""
    others = traffic.source.other_signals.values()
    return not traffic.source.is_simulated or any(len(wave.times) > FEW_TURNS for wave in others)
