"""Rules about frames: which clocks come before each latch."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from operator import eq

import numpy as np

from tlcemu.check.rules.activity import never_latched
from tlcemu.check.rules.guesses import uncertain
from tlcemu.check.rules.timing import breaking_limits
from tlcemu.check.table import Reach, Stage, Symptom, Topic, rule
from tlcemu.check.traffic import MOST_SPARE_CLOCKS, Traffic
from tlcemu.decode.arrays import Counts, Mask, count_between
from tlcemu.decode.chain import estimate_chain, has_wide_words, other_part_hint, padded_width
from tlcemu.decode.frames import Frames, FrameTable
from tlcemu.parts import Register
from tlcemu.replay.feed import sampled_data
from tlcemu.trace import time_of
from tlcemu.units import MS, US, counted


@rule("chain-length", Stage.FRAMING, Topic.PHASE)
def chain_length(traffic: Traffic) -> Iterator[Symptom]:
    """The frames do not fit the length of chain that was given."""
    if not traffic.chain_given or not traffic.source.fills_whole_chips:
        return
    chain, reason, firm, *_ = estimate_chain(traffic.changes, traffic.power_on)
    if not firm and chain > traffic.chain:
        # A frame that the capture cut was longer still.
        firm = estimate_chain(traffic.changes, power_on=True)[:3] == (chain, reason, True)
    if firm and chain != traffic.chain:
        message = (
            f"The chain was given as {traffic.chain:,}, but {reason}, which fits "
            f"{counted(chain, 'chip')}. Try --chain {chain}."
        )
        port = traffic.port
        latches = traffic.frames[port].latches
        time = latches[0].time if latches else traffic.trace.start
        yield Symptom("note", time, _mixed_remark(traffic) + message, (port.clock, port.latch))


_BYTE = 8
_PICTURE = 10 * MS
"""A word that is shown for so long was meant to be seen."""
PAUSE = 3
"""A pause between bursts is this many times as long as any gap inside them."""
_NO_WAIT = 2.5
"""A latch whose gap is at most this many times the burst's others did not wait for anything."""


def _mixed_remark(traffic: Traffic) -> str:
    if traffic.source.mixed_chips in (0, traffic.chain):
        return ""
    return f"The mixed chain is counted as {traffic.part.chain_title(traffic.chain)}. "


@rule("latch-in-burst", Stage.FRAMING, Topic.COUNT)
def latch_in_burst(traffic: Traffic) -> Iterator[Symptom]:
    for port, frames in traffic.frames.items():
        is_timed = traffic.trace.timed and port.clock not in traffic.trace.counted
        if is_timed and frames.latches and len(frames.clock_times) > 1:
            yield from _latches_in_bursts(traffic, frames)


def _latches_in_bursts(traffic: Traffic, frames: FrameTable) -> Iterator[Symptom]:
    port, whole = frames.port, frames.whole
    before, no_wait = _split_bursts(frames, whole)
    if spare := traffic.frame_counter.spare_clocks:
        # A burst may hold the spare clocks too. Those alone may follow the latch.
        longer, runs_on = _split_bursts(frames, whole + spare)
        fits = (before == 0) & (longer > 0) & (longer < whole)
        before, no_wait = np.where(fits, longer, before), np.where(fits, runs_on, no_wait)
        whole = whole + spare * fits

    def message(hits: Mask) -> str:
        sent, length = int(before[hits][0]), int(whole[hits][0])
        spi_busy, opened = traffic.source.spi_busy, time_of(frames.opened[hits])
        on_spi = spi_busy(opened).any() if spi_busy else not traffic.source.is_simulated
        return (
            f"The latch comes inside a burst of clocks, after {sent:,} of {length:,}, so the "
            f"chips take a mix of two frames, {counted(length - sent, 'place')} off. Wait "
            f"until the last bit has left before pulsing {port.latch}"
            f"{': an SPI buffer is empty before its transfer ends' if on_spi else ''}."
        )

    if (hits := _mistakes(traffic, frames, whole, before > 0, no_wait)).any():
        effects = Topic.COUNT | Topic.PULSES
        found = traffic.at_latches(frames, hits, "warning", message, effects, following=1)
        yield breaking_limits(found, (port.latch,), 2 * int(frames.gaps[frames.ends[hits]].max()))


def _split_bursts(frames: FrameTable, whole: Counts) -> tuple[Counts, Mask]:
    """For each latch inside a burst of exactly one frame, the clocks before it, or else 0.

    Also whether the clock ran on across that latch.
    """
    gaps = frames.gaps
    before, no_wait = np.zeros_like(whole), np.zeros(len(whole), bool)
    firsts = np.maximum(frames.ends - whole + 1, frames.starts)
    which = np.flatnonzero(firsts < frames.ends)
    pauses = frames.longest_gap(firsts[which], frames.ends[which])
    paused = pauses // PAUSE >= gaps[frames.ends[which]]
    which, pauses = which[paused], pauses[paused]
    if not len(which):
        return before, no_wait
    sizes = frames.ends[which] - firsts[which]
    offsets = np.cumsum(sizes) - sizes
    window = np.repeat(firsts[which] - offsets, sizes) + np.arange(sizes.sum())
    longest = np.flatnonzero(gaps[window] == np.repeat(pauses, sizes))
    starts = window[longest[np.searchsorted(longest, offsets + sizes) - 1]]
    stops = starts + whole[which]
    fits = stops < len(gaps)
    which, starts, stops = which[fits], starts[fits], stops[fits]
    ends = frames.ends[which]
    others = np.maximum(frames.longest_gap(starts + 1, ends), frames.longest_gap(ends + 1, stops))
    alone = np.minimum(gaps[starts], gaps[stops]) // PAUSE >= np.maximum(others, gaps[ends])
    before[which] = (ends - starts) * alone
    no_wait[which] = gaps[ends] <= _NO_WAIT * others
    return before, no_wait


def _mistakes(
    traffic: Traffic, frames: FrameTable, whole: Counts, split: Mask, no_wait: Mask
) -> Mask:
    """A controller may also pause in mid-frame, and start the next frame straight after a latch."""
    clocks = frames.own_clocks
    # Two frames that are both too short may look like one burst with a latch inside.
    usual = _usual(clocks[1:])
    split = split & ((clocks != usual) | (usual >= whole))
    short: Mask = split & (clocks < whole)
    short[0] &= traffic.power_on
    # A capture that began between two bursts would have a short first frame.
    ends_on_latch = frames.ends[-1] == len(traffic.clocks(frames.port))
    in_step = clocks[0] == whole[0] and (ends_on_latch or not short.any())
    # Interrupts may hide many of the bursts.
    by_chance = split.sum() < min(2, len(split)) or 5 * split.sum() < len(split)
    if by_chance or in_step:
        return short
    if 5 * np.count_nonzero(split & no_wait) < split.sum():
        no_wait = np.zeros_like(no_wait)  # An interrupt made a usual wait look short.
    # With bursts that are whole at both ends of the capture, the frames must be the bursts.
    mistakes: Mask = split if split[0] and split[-1] and len(split) > 1 else split & no_wait | short
    return mistakes


_FEWEST_LATCHES = 4
_TOLERANCE = 0.2
"""How far a latch may be from its place in the rhythm, as a share of the usual interval."""


@rule("shared-bus", Stage.FRAMING, Topic.COUNT)
def shared_bus(traffic: Traffic) -> Iterator[Symptom]:
    """Another device's transfer between the start of a frame and its latch."""
    frames, port = traffic.frames[traffic.port], traffic.port
    if len(frames.foreign):
        severity, who = "error", "Another device was selected and clocked"
        spoilt = count_between(frames.foreign, frames.ends - frames.needed, frames.ends) > 0
        spoilt &= frames.own_clocks >= frames.needed
    else:
        severity, who = "warning", f"{port.clock} ran on, as if for another device,"
        spoilt = _in_longer_transfers(traffic, frames)
    message = (
        f"{who} after a frame had begun, and before its latch. The chips have no select, and shift "
        f"on every {port.clock} edge, so they latched some of that device's data. Finish each "
        "frame and its latch before the next transfer."
    )
    effects = Topic.COUNT | Topic.DATA | Topic.PULSES
    for found in traffic.wrong_words(frames, spoilt, severity, lambda _: message, effects):
        widest = int((frames.times - time_of(frames.opened))[spoilt].max())
        yield breaking_limits(found, (port.latch,), widest + US)


def _in_longer_transfers(traffic: Traffic, frames: FrameTable) -> Mask:
    """The latches with a running clock and far too many bits, if most others have neither."""
    long = frames.data_clocks > frames.whole + MOST_SPARE_CLOCKS
    if frames.port.clock == traffic.pwm_clock or 2 * long.sum() > len(long) or not long.any():
        return np.zeros_like(long)
    rhythm = frames.longest_gap((frames.ends - _BYTE).clip(1), frames.ends)
    running = frames.gaps[frames.ends] <= rhythm + rhythm // 4
    inside: Mask = long & running & (2 * running.sum() <= len(running))
    return inside


@never_latched.finder()
def missed_latches(traffic: Traffic) -> Iterator[Symptom]:
    """Only a steady rhythm with idle time in it tells this from another device's transfer."""
    port, clocks = traffic.port, traffic.clocks()
    frames, whole = traffic.frames[port], port.bits * traffic.chain
    if len(frames.latches) < _FEWEST_LATCHES or not (
        traffic.trace.timed and traffic.seen(port.data)
    ):
        return
    counts, intervals = frames.clocks[1:], np.diff(frames.times)
    usual = int(np.median(counts))
    if usual < whole or counts.max() < 2 * usual - 2:
        return
    # Some controllers send one more clock with some frames.
    sent = (counts + usual // 2) // usual
    interval = float(np.median(intervals))
    on_time = (abs(counts - sent * usual) <= sent) & (
        abs(intervals - sent * interval) <= _TOLERANCE * interval
    )
    hits = np.insert(on_time & (sent > 1), 0, False)
    # The first latch may belong to the start-up.
    if (
        on_time[int(not on_time[0] and len(on_time) >= _FEWEST_LATCHES) :].mean() < 0.9
        or not hits.any()
    ):
        return
    bits = sampled_data(traffic.changes, port)
    events = [event.timestamp for event in traffic.events()] if traffic.reads_on_request else []
    hits &= ~np.isin(np.arange(len(hits)), np.searchsorted(frames.timestamps, events))
    # The pause between a frame's last clock and the next frame's first, where a latch is in it.
    ends = frames.ends[(frames.ends > 0) & (frames.ends < len(clocks))]
    pause = np.median(clocks[ends] - clocks[ends - 1])
    rare = np.count_nonzero(hits) <= max(1, len(hits) // 10)
    for at in np.flatnonzero(hits).tolist():
        start, end = int(frames.starts[at]), int(frames.ends[at])
        before, lost, after = (bits[max(n - whole, 0) : n] for n in (start, start + usual, end))
        # Steady data is a read-out of status, and a repeated frame is not missed.
        new = lost.min() < lost.max() and not (
            np.array_equal(lost, before) or np.array_equal(lost, after)
        )
        gaps = np.diff(clocks[end - usual - 1 : end])
        idled = 2 * (clocks[end - 1] - clocks[end - whole]) < interval
        paused = rare and gaps[0] > max(0.7 * pause, PAUSE * np.median(gaps[1:]))
        hits[at] = new and (idled or paused)
    if hits.any():
        message = (
            f"A frame was shifted at its usual time, but {port.latch} did not pulse after it. The "
            f"next frame pushed it out, so it never reached the LEDs. Pulse {port.latch} after "
            "each frame."
        ) + (
            ""
            if traffic.source.is_simulated
            else " A brief pulse may not have been recorded. If those clocks were another "
            "device's, record its select."
        )
        found = traffic.at_latches(frames, hits, "warning", message, Topic.COUNT)
        yield replace(found, about=Topic.COUNT)


@uncertain.finder()
def latch_after_every_chip(traffic: Traffic) -> Iterator[Symptom]:
    """Regular bursts of frames in quick succession may be single frames of a longer chain."""
    frames = traffic.frames[traffic.port]
    which = np.flatnonzero(frames.of(frames.registers[0].name) & (frames.own_clocks > 0))
    if traffic.chain_given or not traffic.has_real_pauses or len(which) < 2:
        return
    times = frames.times[which]
    sending = np.median(times - frames.clock_times[(frames.ends - frames.own_clocks)[which]])
    rests = np.flatnonzero(np.diff(times, append=traffic.trace.end) > PAUSE * sending)
    size = _usual(np.diff(rests, prepend=-1))
    if size < 2 or (frames.own_clocks[which[1:]] > frames.whole[which[1:]] + 1).any():
        return
    # Firmware that latches after each change of one LED lights nothing that it does not mean.
    words = [*(frames.latches[number].bits.value for number in which.tolist()), 0]
    shown, bounds = np.add.reduceat(frames.shown, which), rests.tolist()
    if traffic.power_on and shown[bounds[0]] > _PICTURE:
        bounds.insert(0, -1)
    stray = [
        which[at]
        for before, rest in pairwise(bounds)
        if rest - before == size and words[rest]
        for at in range(before + 1, rest)
        if words[at] & ~(words[before] | words[rest]) and shown[rest] > PAUSE * shown[at]
    ]
    if stray:
        chain, unit = size * traffic.chain, "byte" if frames.whole[0] == _BYTE else "frame"
        message = (
            f"The chain was guessed to be {counted(traffic.chain, 'chip')}, but "
            f"{frames.port.latch} pulses after every {unit}, {size} times in a row. If there are "
            f"{chain} chips, give --chain {chain}, and pulse {frames.port.latch} only after the "
            f"last {unit}."
        )
        hits = np.isin(np.arange(len(frames.times)), stray)
        severity = "warning" if frames.shown[hits].any() else "note"
        # It takes the place of a general doubt about the chain, and of no single frame's finding.
        doubts = (Reach(Topic.COUNT, spans=(times[:0], times[:0])),) * (severity != "note")
        found = traffic.at_latches(frames, hits, severity, message)
        yield replace(found, about=Topic.COUNT, explains=doubts)


@rule("bit-count", Stage.FRAMING, Topic.COUNT)
def bit_count(traffic: Traffic) -> Iterator[Symptom]:
    for register in traffic.part.registers if traffic.source.fills_whole_chips else ():
        frames = traffic.frames[register.serial]
        if not frames.latches or not traffic.seen(frames.port.clock, frames.port.latch):
            continue
        checked = frames.of(register.name) & ~traffic.uncounted(frames)
        # A latch before any clock is the pin coming to rest. `unwritten` tells if that shows.
        checked[0] &= frames.ends[0] > 0 and not _first_may_be_cut(traffic, frames, register)
        checked &= ~_repeats(frames)
        yield from _wide_words(traffic, frames, register, frames.of(register.name))
        yield from _too_few(traffic, frames, register, checked)
        yield from _too_many(traffic, frames, register, checked)


def _repeats(frames: FrameTable) -> Mask:
    """The pulses that take the same word again, with no new data on its way. They do no harm."""
    repeats: Mask = frames.clocks == 0
    if repeats.any():
        words = [(latch.register, latch.bits) for latch in frames.latches]
        moves = Frames.between(frames.changes.pins[frames.port.data].times, frames.times).clocks
        repeats &= np.fromiter(map(eq, words, [None, *words]), bool) & (moves <= 1)
    return repeats


def _usual(counts: Counts) -> int:
    """The count that more than half of these have, or else 0."""
    lengths, often = np.unique(counts[counts > 0], return_counts=True)
    return int(lengths[2 * often > often.sum()].sum())


def _wide_words(
    traffic: Traffic, frames: FrameTable, register: Register, checked: Mask
) -> Iterator[Symptom]:
    """Each channel's value was sent in whole bytes, which would otherwise pass for padding."""
    width, spare = padded_width(register), traffic.frame_counter.spare_clocks
    clocks = width * register.fields * traffic.chain
    hits = checked & (frames.data_clocks >= clocks) & (frames.data_clocks <= clocks + spare)
    if has_wide_words(frames, register, hits, clocks):
        message = (
            f"The {traffic.adjective(register)} latch came after {clocks:,} clocks, with each "
            f"value in a {width}-bit word, so the values land in the wrong channels. Pack them "
            f"into {register.width} bits each, {traffic.needs(register):,} in all."
        )
        yield traffic.at_latches(frames, hits, "warning", message, Topic.COUNT)


def _too_few(
    traffic: Traffic, frames: FrameTable, register: Register, checked: Mask
) -> Iterator[Symptom]:
    need, clocks, latch = traffic.needs(register), traffic.filling_clocks(frames), frames.port.latch
    usual, channels = _usual(clocks[checked]), register.fields * traffic.chain
    # A board may have LEDs on its first channels only, and be sent just the bytes for those.
    is_deliberate = usual % _BYTE == 0 and usual % register.width < _BYTE < usual // 3
    is_deliberate &= usual % register.stride > 0 and usual != need - channels

    def describe(short: Mask) -> str:
        count, first = int(clocks[short][0]), int(short.argmax())
        what = counted(count, "clock" if count == frames.clocks[first] else "data clock")
        chips = "1 chip needs" if traffic.chain == 1 else f"{traffic.chain:,} chips need"
        cure = "Send a whole frame before each latch."
        if register.fields > 1 and count == need - channels:
            cure = f"Send {register.width} bits a channel, not {register.width - 1}."
        elif count == usual == _BYTE and need > 2 * _BYTE:
            cure = f"Pulse {latch} once after the whole frame, not after every byte."
        if count == usual:
            cure += _no_whole_chips(traffic, register, count)
        return (
            f"{_mixed_remark(traffic)}The {traffic.adjective(register)} latch came after {what}"
            f"{_others(clocks[short])}, and {chips} {need:,}, so "
            f"{_leftovers(traffic, register, count)}. {cure}{traffic.short_frame_hint(count)}"
        )

    short = checked & (clocks < need)
    if register.fields > 1:
        severity = "warning" if is_deliberate and (clocks[short] == usual).all() else "error"
    else:
        severity = "error" if register.name == traffic.part.electrical.trim else "warning"
    # If there was data, then it was lost with the missing clocks.
    explains = Topic.DATA if len(traffic.changes.pins[frames.port.data].times) else Topic.NONE
    yield from traffic.wrong_words(frames, short, severity, describe, explains)


def _too_many(
    traffic: Traffic, frames: FrameTable, register: Register, checked: Mask
) -> Iterator[Symptom]:
    meant, clock = frames.data_clocks * checked, frames.port.clock
    # A register that is narrower than a chip's word may be sent as a whole word.
    spare = meant - np.where(meant >= frames.whole, frames.whole, frames.needed)
    # With a guessed chain, extra clocks may mean more chips and short frames.
    in_doubt = (
        (meant == _usual(meant)) & (register.bits == register.stride) & (not traffic.chain_given)
    )
    long = (spare > 0) & (spare <= np.where(in_doubt, register.stride - 1, MOST_SPARE_CLOCKS))
    if not long.any():
        return
    ends, gaps = frames.ends[long], frames.gaps
    # Extra clocks do no harm if they come first. A pause between them and the frame shows that.
    first = ends - meant[long] + spare[long]
    harmless = gaps[first] // 2 > frames.longest_gap(first + 1, ends)
    # So does the spare clock that some chips allow, unless that usually stands apart at the end.
    comes_last = gaps[ends - 1] // 2 > np.maximum(gaps[ends - 2], gaps[first])
    allowed = spare[long] <= traffic.frame_counter.spare_clocks
    long[long] = ~harmless & ~(allowed & (2 * comes_last.sum() <= len(comes_last)))
    # In SPI mode 3 the very first clock is the pin rising to its idle level.
    initial, edges = traffic.changes.pins[clock]
    long[0] &= spare[0] > 1 or initial or not np.searchsorted(edges, frames.times[0]) & 1

    def describe(long: Mask) -> str:
        count, clocks = int(spare[long][0]), int(meant[long][0])
        cure = f" Look for a stray edge on {clock}."
        return (
            f"{_mixed_remark(traffic)}The {traffic.adjective(register)} latch came after "
            f"{clocks:,} data clocks, {count} too many for {counted(traffic.chain, 'chip')}"
            f"{_others(spare[long])}. If the extra came last, every bit sits "
            f"{counted(count, 'place')} too high."
            f"{_no_whole_chips(traffic, register, clocks) if count > MOST_SPARE_CLOCKS else cure}"
        )

    yield from traffic.wrong_words(frames, long, "warning", describe)


def _no_whole_chips(traffic: Traffic, register: Register, clocks: int) -> str:
    """Other lengths of chain, and other chips, for a guess that the usual frame does not fit."""
    fewer, spare = divmod(clocks, register.stride)
    if traffic.chain_given or not spare or register.bits < register.stride:
        return ""
    text = f" {counted(clocks, 'clock')} {'is' if clocks == 1 else 'are'} no whole number of chips."
    if fewer and spare > MOST_SPARE_CLOCKS:
        text += f" If the first {spare} are padding, say --chain {fewer}."
    has_pwm = traffic.pwm_clock and traffic.periods.counts.max(initial=0) > clocks
    return text if has_pwm else text + other_part_hint(traffic.part, clocks)


def _first_may_be_cut(traffic: Traffic, frames: FrameTable, register: Register) -> bool:
    """Whether the first frame of a port may have begun before the capture did."""
    if traffic.power_on:
        return False
    # A register that is written only once has no other frame to show a mistake.
    chain_known = traffic.chain_given or register != traffic.part.registers[0]
    only_once = frames.of(register.name).sum() == 1 and frames.ends[0] > _BYTE
    if chain_known and only_once and traffic.starts_quietly(frames):
        return False
    first, clocks = traffic.replay.latches[0], traffic.clocks(frames.port)[:2].tolist()
    # A second port that was already clocking, side by side with the first, is cut too.
    running = len(clocks) == 2 and clocks[0] - traffic.trace.start <= clocks[1] - clocks[0]
    return bool(frames.timestamps[0] == first.timestamp or (running and clocks[0] < first.time))


def _others(counts: Counts) -> str:
    least, most = int(counts.min()), int(counts.max())
    return "" if least == most else f" (at other times {least:,} to {most:,})"


def _leftovers(traffic: Traffic, register: Register, clocks: int) -> str:
    """The chips and outputs that so few clocks leave without all of their bits."""
    first, last = max((clocks - register.bits) // register.stride + 1, 0), traffic.chain - 1
    chips = f"chips {first} {'and' if last == first + 1 else 'to'} {last}"
    text = f"{f'chip {first}' if first == last else chips} took leftover bits"
    channels = traffic.part.channels
    if register.name == traffic.part.electrical.trim and register.fields == 1:
        return text
    lowest = max(clocks - first * register.stride, 0) * channels // register.bits
    outputs = f"OUT{lowest}" + f" to OUT{channels - 1}" * (lowest < channels - 1)
    return (
        f"{text} in {outputs}"
        if first == last or not lowest
        else f"{text} (chip {first} in {outputs})"
    )
