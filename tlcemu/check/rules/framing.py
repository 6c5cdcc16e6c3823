"""Rules about frames: which clocks come before each latch."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tlcemu.check.rules.activity import never_latched
from tlcemu.check.rules.recording import SPIKE_RATIO
from tlcemu.check.rules.timing import breaking_limits
from tlcemu.check.table import Stage, Symptom, Topic, rule
from tlcemu.check.traffic import MOST_SPARE_CLOCKS, Traffic
from tlcemu.decode.arrays import NEVER, Counts, Mask, count_between, previous
from tlcemu.decode.chain import estimate_chain, other_part_hint
from tlcemu.decode.frames import FrameTable
from tlcemu.parts import Register
from tlcemu.replay.feed import sampled_data
from tlcemu.trace import ClockIndices, Times
from tlcemu.units import counted, format_time


@rule("shared-bus", Stage.FRAMING)
def shared_bus(traffic: Traffic) -> Iterator[Symptom]:
    """Another device's transfer between the start of a frame and its latch."""
    frames = traffic.frames[traffic.port]
    since = frames.ends - np.minimum(frames.clocks, traffic.chain * traffic.port.bits)
    if (spoilt := count_between(frames.foreign, since, frames.ends) > 0).any():
        message = (
            "Another device was selected and clocked after a frame had begun, and before its "
            f"latch. The chips have no select, and shift on every {traffic.port.clock} edge, so "
            "they latched some of that device's data. Finish each frame and its latch before "
            "the next transfer."
        )
        yield traffic.at_latches(frames, spoilt, "error", message, Topic.COUNT)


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
    port, clocks, whole = frames.port, frames.clock_times, frames.whole
    # The time before each clock. The ends of the capture count as pauses.
    gaps = np.empty(len(clocks) + 1, np.int64)
    np.subtract(clocks[1:], clocks[:-1], out=gaps[1:-1])
    gaps[[0, -1]] = NEVER
    before, no_wait = _split_bursts(gaps, frames, whole)
    if spare := traffic.frame_counter.spare_clocks:
        # A burst may hold the spare clocks too. Those alone may follow the latch.
        longer, runs_on = _split_bursts(gaps, frames, whole + spare)
        fits = (before == 0) & (longer > 0) & (longer < whole)
        before, no_wait = np.where(fits, longer, before), np.where(fits, runs_on, no_wait)
        whole = whole + spare * fits

    def message(hits: Mask) -> str:
        sent, length = int(before[hits][0]), int(whole[hits][0])
        return (
            f"The latch comes inside a burst of clocks, after {sent:,} of {length:,}, so the "
            f"chips take a mix of two frames, {counted(length - sent, 'place')} off. Wait "
            f"until the last bit has left before pulsing {port.latch}: an SPI buffer is empty "
            "before its transfer ends."
        )

    if (hits := _mistakes(traffic, frames, whole, before > 0, no_wait)).any():
        found = traffic.at_latches(frames, hits, "warning", message, Topic.COUNT, following=1)
        yield breaking_limits(found, port.latch, 2 * int(gaps[frames.ends[hits]].max()))


def _split_bursts(gaps: Times, frames: FrameTable, whole: Counts) -> tuple[Counts, Mask]:
    """For each latch inside a burst of exactly one frame, the clocks before it, or else 0.

    Also whether the clock ran on across that latch.
    """
    before, no_wait = np.zeros_like(whole), np.zeros(len(whole), bool)
    firsts = np.maximum(frames.ends - whole + 1, frames.starts)
    which = np.flatnonzero(firsts < frames.ends)
    pauses = _longest(gaps, firsts[which], frames.ends[which])
    paused = pauses // PAUSE >= gaps[frames.ends[which]]
    which, pauses = which[paused], pauses[paused]
    if not len(which):
        return before, no_wait
    sizes = frames.ends[which] - firsts[which]
    offsets = np.cumsum(sizes) - sizes
    window = np.repeat(firsts[which] - offsets, sizes) + np.arange(sizes.sum())
    longest = np.flatnonzero(gaps[window] == np.repeat(pauses, sizes))
    starts = window[longest[np.searchsorted(longest, offsets)]]
    stops = starts + whole[which]
    fits = stops < len(gaps)
    which, starts, stops = which[fits], starts[fits], stops[fits]
    ends = frames.ends[which]
    others = np.maximum(_longest(gaps, starts + 1, ends), _longest(gaps, ends + 1, stops))
    alone = np.minimum(gaps[starts], gaps[stops]) // PAUSE >= np.maximum(others, gaps[ends])
    before[which] = (ends - starts) * alone
    no_wait[which] = gaps[ends] <= _NO_WAIT * others
    return before, no_wait


def _longest(gaps: Times, starts: ClockIndices, stops: ClockIndices) -> Times:
    """The longest gap in each range, or 0 if it is empty."""
    if not len(starts):
        return starts
    longest = np.maximum.reduceat(gaps, np.column_stack([starts, stops]).ravel())[::2]
    return np.where(starts < stops, longest, 0)


def _mistakes(
    traffic: Traffic, frames: FrameTable, whole: Counts, split: Mask, no_wait: Mask
) -> Mask:
    """A controller may also pause in mid-frame, and start the next frame straight after a latch."""
    short = split & (frames.clocks < whole)
    short[0] &= traffic.power_on
    # A capture that began between two bursts would have a short first frame.
    ends_on_latch = frames.ends[-1] == len(traffic.clocks(frames.port))
    in_step = frames.clocks[0] == whole[0] and (ends_on_latch or not short.any())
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
        # Zeros are a read-out of status, and a repeated frame is not missed.
        new = lost.any() and not (np.array_equal(lost, before) or np.array_equal(lost, after))
        gaps = np.diff(clocks[end - usual - 1 : end])
        idled = 2 * (clocks[end - 1] - clocks[end - whole]) < interval
        paused = rare and gaps[0] > max(0.7 * pause, PAUSE * np.median(gaps[1:]))
        hits[at] = new and (idled or paused)
    if hits.any():
        message = (
            f"A frame was shifted at its usual time, but {port.latch} did not pulse after it. The "
            f"next frame pushed it out, so it never reached the LEDs. Pulse {port.latch} after "
            "each frame, and for long enough to be recorded. If those clocks were another "
            "device's, record its select."
        )
        found = traffic.at_latches(frames, hits, "warning", message, Topic.COUNT)
        yield replace(found, about=Topic.COUNT)


def _wide_words(traffic: Traffic) -> Iterator[Symptom]:
    """Each channel's value was sent in whole bytes, which would otherwise pass for padding."""
    for register in traffic.part.registers:
        frames, width = traffic.frames[register.serial], -(-register.width // 8) * 8
        if register.fields == 1 or width == register.width or not frames.latches:
            continue
        channels, spare = register.fields * traffic.chain, width - register.width
        hits = frames.of(register.name) & (frames.clocks >= width * channels)
        hits &= frames.data_clocks == width * channels
        if not hits.any():
            continue
        bits = sampled_data(traffic.changes, frames.port)
        sent = bits[frames.ends[hits, None] + np.arange(-width * channels, 0)]
        words, lost = sent.reshape(-1, width), sent[:, : spare * channels]
        aligned = not words[:, :spare].any() or not words[:, -spare:].any()
        if aligned and (lost.min(axis=1) < lost.max(axis=1)).any():
            message = (
                f"The {traffic.adjective(register)} latch came after {width * channels:,} clocks, "
                f"with each value in {width} bits, so the values land in the wrong channels. Pack "
                f"them into {register.width} bits each, {traffic.needs(register):,} in all."
            )
            yield traffic.at_latches(frames, hits, "warning", message, Topic.COUNT)


def _repeated_latches(traffic: Traffic) -> Iterator[Symptom]:
    """A second pulse that takes the same word again, from a controller that is still sending."""
    for port, frames in traffic.frames.items():
        if not len(frames.latches) or frames.clocks[1:].all():
            continue
        words = [(latch.register, latch.bits) for latch in frames.latches]
        same = np.array([a == b for a, b in zip(words, [None, *words], strict=False)])
        moves = np.searchsorted(traffic.changes.pins[port.data].times, frames.times)
        hits = same & (frames.clocks == 0) & (moves - previous(moves, 0) <= 1)
        hits &= ~traffic.uncounted(frames)
        # More repeats at the end than ever before are frames whose clocks never came.
        pulses = np.unique(frames.ends, return_counts=True)[1]
        if pulses[-1] > pulses[:-1].max(initial=2):
            hits &= frames.ends < frames.ends[-1]
        if hits.any():
            message = (
                f"{port.latch} pulsed again after 0 clocks, so the chips took the same word again. "
                f"Pulse {port.latch} once a frame, and look for ringing on it."
            )
            # If most frames have it, the firmware does it on purpose, and it does no harm.
            habit = 2 * len(np.unique(frames.ends[hits])) > max(len(pulses), 2)
            severity = "note" if habit else "warning"
            yield traffic.at_latches(frames, hits, severity, message, Topic.COUNT)


_BYTE = 8


@rule("bit-count", Stage.FRAMING, Topic.COUNT)
def bit_count(traffic: Traffic) -> Iterator[Symptom]:
    if not traffic.source.fills_whole_chips:
        return
    yield from _wide_words(traffic)
    yield from _repeated_latches(traffic)
    for register in traffic.part.registers:
        frames = traffic.frames[register.serial]
        if not len(frames.timestamps) or not traffic.seen(frames.port.clock, frames.port.latch):
            continue
        checked = frames.of(register.name) & ~traffic.uncounted(frames)
        # A latch before any clock is the pin coming to rest. `unwritten` tells if that shows.
        checked[0] &= frames.ends[0] > 0 and not _first_may_be_cut(traffic, frames, register)
        if checked.any():
            meant = _without_spare_clock(traffic, frames) * checked
            usual = _usual_fraction(traffic, register, meant)
            yield from _too_few(traffic, frames, register, checked, usual)
            yield from _too_many(traffic, frames, register, meant, usual)


def _without_spare_clock(traffic: Traffic, frames: FrameTable) -> Counts:
    """The data clocks, less the spare clock that a chip allows, unless that plainly comes last."""
    meant, spare = frames.data_clocks, traffic.frame_counter.spare_clocks
    if not spare:
        return meant
    extra = meant == frames.needed + spare
    clocks, firsts, ends = frames.clock_times, frames.ends[extra] - meant[extra], frames.ends[extra]
    first, second = (clocks[firsts + n + 1] - clocks[firsts + n] for n in (0, 1))
    last, before_last = (clocks[ends - n] - clocks[ends - n - 1] for n in (1, 2))
    set_apart = (last > 2 * before_last) & (4 * first <= 5 * second)
    if 2 * np.count_nonzero(set_apart) > len(set_apart):
        extra[extra] = ~set_apart
    return np.where(extra, frames.needed, meant)


def _usual_fraction(traffic: Traffic, register: Register, clocks: Counts) -> int | None:
    """The clocks that most frames have, if the chain was guessed and they fill no whole chips."""
    lengths, often = np.unique(clocks[clocks > 0], return_counts=True)
    if (
        traffic.chain_given
        or register.bits < register.stride
        or 2 * often.max(initial=0) <= often.sum()
    ):
        return None
    usual = int(lengths[often.argmax()])
    return usual if usual % register.stride else None


def _too_few(
    traffic: Traffic, frames: FrameTable, register: Register, checked: Mask, usual: int | None
) -> Iterator[Symptom]:
    need, clocks = traffic.needs(register), traffic.filling_clocks(frames)
    short = checked & (clocks < need)

    def describe(short: Mask) -> str:
        first = int(short.argmax())
        count = int(clocks[first])
        if count < frames.clocks[first]:
            count = min(count, int(frames.data_clocks[first]) or count)
        what = counted(count, "clock" if count == frames.clocks[first] else "data clock")
        chips = "1 chip needs" if traffic.chain == 1 else f"{traffic.chain:,} chips need"
        message = (
            f"The {traffic.adjective(register)} latch came after {what}"
            f"{_others(clocks[short])}, and {chips} {need:,}, so "
            f"{_unfilled_chips(traffic, register, count)} took leftover bits. "
        )
        if count == 0 and not short[0]:
            message += f"Pulse {frames.port.latch} once a frame, and look for ringing on it."
        elif register.fields > 1 and count == need - register.fields * traffic.chain:
            message += f"Send {register.width} bits a channel, not {register.width - 1}."
        elif count == usual:
            message += (
                f"Send a whole frame before each latch.{_no_whole_chips(traffic, register, count)}"
            )
        else:
            message += "Send a whole frame before each latch."
        return _mixed_remark(traffic) + message + traffic.short_frame_hint(count)

    on_off = register.fields == 1 and register.name != traffic.part.electrical.trim
    # If there was data, then it was lost with the missing clocks.
    explains = Topic.DATA if len(traffic.changes.pins[frames.port.data].times) else Topic.NONE
    if short.any():
        yield traffic.at_latches(
            frames, short, "warning" if on_off else "error", describe, explains
        )


def _too_many(
    traffic: Traffic, frames: FrameTable, register: Register, meant: Counts, usual: int | None
) -> Iterator[Symptom]:
    # A register that is narrower than a chip's word may be sent as a whole word.
    whole = register.stride * traffic.chain
    spare = meant - np.where(meant >= whole, whole, traffic.needs(register))
    # With a guessed chain, extra clocks may mean more chips and short frames.
    most = np.where(meant == usual, register.stride - 1, MOST_SPARE_CLOCKS)
    long = (spare >= 1) & (spare <= most)
    long[0] &= not (spare[0] == 1 and _comes_to_rest(traffic, frames))

    def describe(long: Mask) -> str:
        first = int(long.argmax())
        count, clocks = int(spare[first]), int(meant[first])
        message = (
            f"The {traffic.adjective(register)} latch came after {clocks:,} data clocks, "
            f"{count} too many for {counted(traffic.chain, 'chip')}{_others(spare[long])}. "
            f"If the extra came last, every bit sits {counted(count, 'place')} too high."
        )
        if count > MOST_SPARE_CLOCKS:
            message += _no_whole_chips(traffic, register, clocks)
        else:
            message += _stray_edge(traffic, frames, first)
        return _mixed_remark(traffic) + message

    if long.any():
        yield traffic.at_latches(frames, long, "warning", describe)


def _comes_to_rest(traffic: Traffic, frames: FrameTable) -> bool:
    """Whether the first clock is only the pin rising to its idle level, as in SPI mode 3."""
    initial, times = traffic.changes.pins[frames.port.clock]
    if initial or not np.searchsorted(times, frames.times[0]) & 1:
        return False
    first, second = times[1:4:2] - times[:3:2]
    return bool(5 * abs(first - second) > second)


def _no_whole_chips(traffic: Traffic, register: Register, clocks: int) -> str:
    fewer, spare = divmod(clocks, register.stride)
    text = f" {counted(clocks, 'clock')} {'is' if clocks == 1 else 'are'} no whole number of chips."
    if fewer and spare > MOST_SPARE_CLOCKS:
        text += f" If the first {spare} are padding, say --chain {fewer}."
    return text + other_part_hint(traffic.part, clocks)


def _stray_edge(traffic: Traffic, frames: FrameTable, number: int) -> str:
    clock = frames.port.clock
    edges = traffic.changes.pins[clock].times[2 * frames.starts[number] : 2 * frames.ends[number]]
    widths = np.diff(edges)
    at = int(widths.argmin())
    if SPIKE_RATIO * widths[at] > np.median(widths[at % 2 :: 2]):
        return f" Look for a stray edge on {clock}."
    width = format_time(widths[at])
    return f" {clock} has a spike of {width} at {format_time(edges[at])}: look for a glitch there."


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


def _unfilled_chips(traffic: Traffic, register: Register, clocks: int) -> str:
    """The chips that so few clocks leave without all of their bits."""
    first = max((clocks - register.bits) // register.stride + 1, 0)
    last = traffic.chain - 1
    if first == last:
        return f"chip {first}"
    return f"chips {first} {'and' if last == first + 1 else 'to'} {last}"
