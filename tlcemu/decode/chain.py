"""Estimates the length of a chain from the clocks that come before each latch."""

from typing import NamedTuple

import numpy as np

from tlcemu.chips import PARTS
from tlcemu.decode.arrays import Counts, Mask, distinct, next_from, previous
from tlcemu.decode.frames import FrameTable, PortFrames
from tlcemu.decode.ringing import without_ringing
from tlcemu.parts import MAX_CHAIN, Part, Register, SerialPort, change, rise
from tlcemu.replay.feed import sampled_data
from tlcemu.trace import Changes, ClockIndices, Times
from tlcemu.units import counted

_SAMPLED_FRAMES = 20


class FrameShapes(NamedTuple):
    clock: Times
    """The rising edges."""
    data: Times
    ends: ClockIndices
    clocks: Counts
    """The data clocks of each frame."""

    def are_read_outs(self, long: Mask, need: int) -> bool:
        """Whether these frames look like a read-out of status, and then `need` clocks of data."""
        before, during = self._data_changes(long, need)
        return bool(not before.any() and during.any())

    def are_padded(self, long: Mask, need: int) -> bool:
        """Whether these frames come among the others, and only their ends were meant to show.

        What comes before is then padding, a read-out of status, or a frame that was not latched.
        """
        before, during = self._data_changes(long, need)
        earlier, first, last = (self.clock[self.ends[long] - back] for back in (need + 1, need, 1))
        apart = first - earlier > last - first
        among = (self.clocks[: np.flatnonzero(long)[-1]] == need).any()
        return bool(among and (apart | ~before).all() and (apart | during).any())

    def hold_two_transfers(self, frames: Mask, bits: int) -> bool:
        """Whether nearly all these frames change their clock rate, or have one very long pause."""
        ends, split = self.ends[frames][1:], []
        starts = ends - self.clocks[frames][1:]
        for start, end in zip(starts[:_SAMPLED_FRAMES].tolist(), ends.tolist(), strict=False):
            gaps = np.diff(self.clock[start:end])
            first, last = np.median(gaps[:7]), np.median(gaps[-7:])
            other, pause = np.sort(gaps)[-2:]
            idle = self.clock[start] - self.clock[start - 1]
            whole_chips = (len(gaps) - gaps.argmax()) % bits == 0
            paused = whole_chips and pause > 20 * other and 2 * pause > idle
            split.append(paused or max(first, last) > 1.8 * min(first, last))
        return len(split) > 1 and float(np.mean(split)) > 0.9

    def _data_changes(self, frames: Mask, need: int) -> tuple[Mask, Mask]:
        """Whether the data changes before the last `need` clocks of each frame, and during them."""
        ends = self.ends[frames]
        start, middle, end = (
            np.searchsorted(self.data, self.clock[at], "right")
            for at in ((ends - self.clocks[frames]).clip(0), ends - need - 1, ends - 1)
        )
        return start < middle, middle < end


_PAUSE = 3
"""A pause is this many times as long as any other gap in its frame."""
EXACT_VOTES = 3
"""A frame that fills a chain exactly outweighs this many that only come near."""


class Estimate(NamedTuple):
    chain: int
    reason: str
    firm: bool
    """True if most frames were seen whole and fill the chain exactly."""
    clocks: int = 0
    """The clocks of the usual frame, or 0 if no frame could be counted."""
    doubt: str | None = None
    """Why another length is credible too."""

    @property
    def note(self) -> str:
        chips = counted(self.chain, "chip")
        return f"The chain is taken as {chips} (a guess: {self.reason}). --chain sets it."


class FrameCounter:
    """Labels the clocks of a frame. A family overrides this where not all of them are data."""

    spare_clocks = 0
    """How many clocks more than the chain has bits still make an exact frame."""

    def frames(self, changes: Changes, port: SerialPort) -> PortFrames:
        """The frames that the model will latch."""
        return PortFrames(changes, port)

    def new_clocks(self, frames: FrameTable) -> Counts:
        """The clocks that bring new bits to each latch's register."""
        return frames.clocks

    def data_clocks(self, frames: PortFrames) -> Counts:
        """The clocks of each frame that were meant as data, or 0 where that cannot be told."""
        return frames.clocks

    def votes(self, frames: PortFrames) -> Counts:
        """The bits of the whole chain, as each frame's data clocks suggest, or 0 for no vote."""
        return frames.data_clocks

    def fallback(self, frames: PortFrames) -> Estimate:
        """The estimate when no frame has a vote."""
        port, clocks = frames.port, frames.clocks_left_open
        if 0 < clocks <= MAX_CHAIN * port.bits and clocks % port.bits == 0:
            reason = f"the last frame on {port.clock} has {clocks:,} clocks"
            return Estimate(clocks // port.bits, reason, False, clocks)
        return Estimate(1, "no frame tells its length", False, 0, "that is only a default")


def estimate_chain(changes: Changes, power_on: bool = False) -> Estimate:
    """The chain that most frames fit. A tie goes to the longer."""
    changes = without_ringing(changes)
    ports, traffic = changes.part.serial_ports, changes.part.code.traffic
    counter = traffic.frame_counter
    frames = [counter.frames(changes, port) for port in ports]
    counts = [counter.votes(each) for each in frames]
    if len(ports) == 1 and not traffic.reads_on_request:
        counts[0] = _without_read_outs(frames[0], counts[0])
    clocks, sizes = np.concatenate(counts), [len(count) for count in counts]
    which = np.repeat(np.arange(len(ports)), sizes)
    bits = np.array([port.bits for port in ports])[which]
    chains = (clocks + bits // 2) // bits
    spare = clocks - chains * bits
    exact = (spare >= 0) & (spare <= counter.spare_clocks)
    votes = np.where(exact, EXACT_VOTES, 1) * ((chains >= 1) & (chains <= MAX_CHAIN))
    whole = (which == previous(which, -1)) | power_on
    # A port's first frame may be cut, so it counts only in favour of a longer chain.
    votes[~whole & (chains < _winner(chains, votes * whole))] = 0
    if not (chain := _winner(chains, votes)):
        return counter.fallback(frames[0])
    main, need = ports[0], chain * ports[0].bits
    rises, data = (changes.times(edge) for edge in (rise(main.clock), change(main.data)))
    shapes = FrameShapes(rises, data, frames[0].ends, counts[0])
    doubt = None
    if len(ports) == 1 and chain % 2 == 0 and not traffic.reads_on_request:
        # If frames of half the length are common too, the long ones may begin with a read-out.
        long, halves = (clocks == need) & whole, np.count_nonzero((clocks == need // 2) & whole)
        # A second latch pulse asks for the status.
        asked = (
            long.any() and not previous(frames[0].clocks, 1)[long].any() and clocks[0] == need // 2
        )
        is_common = asked or 4 * halves >= np.count_nonzero(chains == chain)
        if is_common and shapes.are_read_outs(long, need // 2):
            if halves == 1 < np.count_nonzero(long) and not asked:
                doubt = f"most frames have {need:,} clocks, which fits {chain:,} chips"
            chain, need = chain // 2, need // 2
    fitting = (chains == chain) & exact
    port = ports[which[(fitting if fitting.any() else chains == chain).argmax()]]
    usual = int(np.bincount(clocks[(chains == chain) & (bits == port.bits)]).argmax())
    first = changes.part.registers[0]
    if wide := _chain_of_wide_words(frames[0], usual):
        reason = f"the usual frame on {main.clock} has {usual:,} clocks"
        # The frames of dot correction may tell the true length.
        if usual % main.bits or wide in (
            *chains[exact & (which > 0)],
            counter.fallback(frames[0]).chain,
        ):
            return Estimate(wide, f"{reason}, with each value in whole bytes", False, usual)
        doubt = (
            f"each value seems to take {padded_width(first)} bits, not {first.width}, as for "
            f"{counted(wide, 'chip')}"
        )
    voters, agreeing = np.count_nonzero(votes * whole), np.count_nonzero(fitting & whole)
    if not fitting.any() and not voters and (other := counter.fallback(frames[0])).chain > chain:
        return other
    firm = bool(2 * agreeing > voters)

    longer = (exact & (votes > 0) & (chains > chain))[: sizes[0]]
    in_bytes = clocks[whole & (which == 0) & (votes > 0) & (clocks % 8 == 0)]
    if longer.any() and not shapes.are_padded(longer, need):
        most = int(counts[0][longer].max())
        doubt = f"some frames have {most:,} clocks, which fits {most // main.bits:,} chips"
    elif not fitting.any() and not voters:
        doubt = "that frame fills no chain, and the capture may have cut it"
    elif len(distinct(in_bytes)) > 2 and agreeing < 0.75 * voters:
        doubt = "the frames differ in length, as if another device shared the clock"
    elif (
        firm
        and chain > 1
        and len(ports) == 1
        and shapes.hold_two_transfers(clocks == usual, main.bits)
    ):
        doubt = "each frame comes in two parts, as if another device shared the clock"
    reason = f"the usual frame on {port.clock} has {counted(usual, 'clock')}"
    return Estimate(chain, reason, firm, usual, doubt)


def _without_read_outs(frames: PortFrames, counts: Counts) -> Counts:
    """Leaves out clocks with steady data that follow a latch, and end in a far longer pause."""
    which = np.flatnonzero(counts[1:] > frames.port.bits + 1) + 1
    ends, clocks = frames.ends[which], frames.clock_times
    starts, data = ends - counts[which], frames.changes.pins[frames.port.data].times
    steady = np.searchsorted(clocks, next_from(data, clocks[starts] + 1)).clip(max=ends - 1)
    pauses = frames.longest_gap(starts + 1, steady + 1)
    others = np.maximum(
        clocks[starts] - frames.times[which - 1], frames.longest_gap(steady + 1, ends)
    )
    counts = counts.copy()
    for at in np.flatnonzero(pauses // _PAUSE > others).tolist():
        rest = ends[at] - starts[at] - 1 - frames.gaps[starts[at] + 1 : steady[at] + 1].argmax()
        if rest % frames.port.bits <= 1 < rest:
            counts[which[at]] = rest
    return counts


def padded_width(register: Register) -> int:
    """The bits of one value, if it is sent in whole bytes."""
    return -(-register.width // 8) * 8


def has_wide_words(frames: PortFrames, register: Register, hits: Mask, clocks: int) -> bool:
    """Whether the last `clocks` of these frames hold each value in whole bytes, not packed."""
    width = padded_width(register)
    if width == register.width or clocks % (width * register.fields) or not hits.any():
        return False
    sent = sampled_data(frames.changes, frames.port)[
        frames.ends[hits, None] + np.arange(-clocks, 0)
    ]
    words, spare = sent.reshape(-1, width), width - register.width
    is_aligned = not words[:, :spare].any() or not words[:, -spare:].any()
    # Packed values line up with words at every third word at most, and padding has no data.
    used = np.flatnonzero(words.any(axis=1)) % (clocks // width)
    is_spread = len(distinct(used % 3)) == 3 or clocks % register.stride > 0
    return bool(is_aligned and is_spread and (used < clocks * spare // width**2).any())


def _chain_of_wide_words(frames: PortFrames, clocks: int) -> int:
    register = frames.changes.part.registers[0]
    is_wide = has_wide_words(frames, register, frames.data_clocks == clocks, clocks)
    return is_wide * clocks // (padded_width(register) * register.fields)


def other_part_hint(part: Part, clocks: int) -> str:
    """A sentence, after a space, that names a narrower part whose chain these clocks fill."""
    own = part.serial_ports[0].bits
    for other in sorted(PARTS.values(), key=lambda other: -other.serial_ports[0].bits):
        bits = other.serial_ports[0].bits
        # A frame that nearly fills a much wider chip was meant for that chip.
        likely = own <= 2 * bits or 2 * clocks < own
        if likely and clocks % own and not clocks % bits:
            return (
                f" {clocks:,} clocks would fill {other.chain_title(clocks // bits)}: if that is "
                f"the chip, use --chip {other.name}."
            )
    return ""


def _winner(chains: Counts, votes: Counts) -> int:
    totals = np.bincount(chains[votes > 0], votes[votes > 0], 1)
    return len(totals) - 1 - int(totals[::-1].argmax())
