"""What the checker needs to know about a TLC5926's traffic."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from tlcemu.check.status import StatusWords, status_read
from tlcemu.check.table import Symptom
from tlcemu.check.traffic import ChipEvent, StatusReads, Traffic
from tlcemu.chips.tlc5926.facts import When
from tlcemu.chips.tlc5926.modes import (
    BYTE,
    SWITCH_CLOCKS,
    SWITCH_PINS,
    Modes,
    Switches,
    failure_spans,
    find_switches,
)
from tlcemu.decode.arrays import NEVER, Counts, Mask, among, count_between, next_from, previous
from tlcemu.decode.chain import FrameCounter
from tlcemu.decode.frames import FrameTable, PortFrames
from tlcemu.parts import Limit, Register, SerialPort, fall, rise
from tlcemu.replay.feed import sampled_data
from tlcemu.trace import Changes, ClockIndices, Times, Toggles, time_of
from tlcemu.trace.changes import latest, timestamps_of
from tlcemu.units import NS, counted

_PADDED = 1 + BYTE - SWITCH_CLOCKS
"""The clocks after edge 4 of a switch that is padded to a byte."""


class SwitchAwareCounter(FrameCounter):
    """Tells the clocks of mode switches and status reads from those of data."""

    def frames(self, changes: Changes, port: SerialPort) -> PortFrames:
        """LE latches nothing from edge 3 to edge 5 of a switch (A6)."""
        pulses = PortFrames(changes, port)
        edge_3 = find_switches(pulses.clock_times, changes.pins["OE"])
        blocked = count_between(edge_3, pulses.ends - 2, pulses.ends) > 0
        return PortFrames(changes, port, pulses.timestamps[~blocked])

    def new_clocks(self, frames: FrameTable) -> Counts:
        """A latch leaves the shift register alone, and a load of status overwrites it (A10)."""
        clocks = frames.clocks
        if (short := clocks < frames.needed).any():
            # A frame may be sent in pieces, with a latch that no LED shows after each.
            seen = (frames.shown > 0) | ~short
            pieces = frames.ends - previous(np.maximum.accumulate(frames.ends * seen), 0)
            clocks = np.where((frames.shown > 0) & (pieces == frames.whole), pieces, clocks)
        loads = Switches(frames).read_ends
        return np.where(
            frames.clocks_since(loads) < frames.clocks, frames.clocks_since(loads), clocks
        )

    def data_clocks(self, frames: PortFrames) -> Counts:
        switches, clocks, word = Switches(frames), frames.clocks, frames.port.bits
        rest = frames.clocks_since(switches.picks)
        # Edge 5 may also be the first clock of the frame, or be followed by padding to a byte.
        whole_bytes = np.isin(clocks % BYTE, [0, SWITCH_CLOCKS]) & (rest % BYTE < SWITCH_CLOCKS)
        whole_bytes |= np.isin(rest % BYTE, [0, _PADDED])
        return np.select(
            [
                # A status read takes any number of clocks.
                count_between(switches.read_ends, frames.starts, frames.ends) > 0,
                rest == clocks,
                rest % word == 1 + word - SWITCH_CLOCKS,
                whole_bytes,
            ],
            [0, clocks, rest // word * word, rest // BYTE * BYTE],
            rest - 1,
        )

    def votes(self, frames: PortFrames) -> Counts:
        switches, clocks, word = Switches(frames), frames.clocks, frames.port.bits
        meant, rest = frames.data_clocks, frames.clocks_since(switches.picks)
        switched = rest < clocks
        # A configuration may leave out the unused top of the farthest chip's word.
        unused = word - frames.changes.part.register("config").bits
        is_config = switches.special(frames.ends) & (meant > 0) & ((meant + unused) % word == 0)
        # A switch may be padded to more than a byte, so plain frames are surer.
        has_plain = (~switched & (clocks >= word) & (clocks % word == 0)).any()
        padded = switched & (rest % BYTE == _PADDED) & has_plain
        in_frame = switched & (clocks % word == 0) & ~np.isin(rest % BYTE, [1, _PADDED])
        in_frame &= ~switches.special(frames.ends) & (meant > 0)
        in_frame &= frames.clocks_since(frames.foreign) == clocks
        after_edge_5 = switched & (rest % word == 1) & (meant == 0)
        return np.select(
            [padded, in_frame, is_config, after_edge_5],
            [0, clocks, meant + unused, rest - 1],
            meant,
        )


_CURE = "In Special mode, keep OE low for three clocks or more, and then shift with OE high."


def _read_symptom(
    traffic: Traffic, first: ClockIndices, last: ClockIndices, message: str
) -> Symptom:
    clocks = traffic.clocks()
    span = int(clocks[first[0]]), int(clocks[min(last[0], len(clocks) - 1)])
    return Symptom("warning", clocks[first], message, SWITCH_PINS, span)


@status_read.finder()
def partial_reads(traffic: "TLC5926Traffic") -> Iterator[Symptom]:
    """Status is lost if a switch or a load comes before it has been shifted out."""
    modes = traffic.modes
    frames, loads = traffic.frames[traffic.port], modes.read_ends
    stop = np.minimum(next_from(modes.read_starts, loads + 1), next_from(modes.starts - 1, loads))
    # A load that a configuration follows at once was not meant as a read.
    latched = next_from(frames.ends, loads + 1) <= np.minimum(stop, loads + modes.config_clocks)
    # The load itself shows the first bit.
    bits, whole = stop - loads, modes.frame_clocks
    if (partial := (bits < whole) & ~latched).any():
        message = (
            f"Only {int(bits[partial][0]):,} of {whole:,} status bits came out before the next "
            "mode switch or load, so the status of chip 0 is not whole "
            f"({traffic.part.cite('9.4.3.1')}). Send {whole:,} clocks with OE high after the load."
        )
        yield _read_symptom(traffic, loads[partial], stop[partial], message)


@status_read.finder()
def empty_reads(traffic: "TLC5926Traffic") -> Iterator[Symptom]:
    """Stretches between two switches that end in a read-out, with no load before it."""
    modes = traffic.modes
    if not len(modes.picks):
        return
    clocks, frames = traffic.clocks(), traffic.frames[traffic.port]
    first = modes.picks
    stop = np.append(modes.starts[1:] - 1, len(clocks))[: len(first)]
    empty = count_between(frames.ends, first + 1, stop + 1) == 0
    empty &= (count_between(modes.read_starts, first, stop) == 0) & ~modes.stray[: len(first)]
    closed = np.arange(len(first)) + 1 < len(modes.starts)
    low_starts, low_stops = modes.low_runs
    run = np.searchsorted(low_starts, stop) - 1
    low = np.where(low_starts[run] >= first, low_stops[run] - low_starts[run], 0)
    read_out = stop - np.where(low > 0, low_stops[run], first + 2) >= modes.frame_clocks
    oe_falls = traffic.clocks_to(traffic.changes.timestamps(fall("OE")))
    unclocked = (low == 0) & (count_between(oe_falls, first + 1, stop) > 0)

    unlatched = count_between(frames.ends, low_stops[run], stop + 1) == 0
    special = empty & modes.picked
    # Switches to Normal mode on both sides of a read-out: the first one was not meant to be.
    normal = empty & ~modes.picked & ~np.append(modes.picked, True)[1:]
    left_at_once = np.insert(special & ~read_out, 0, False)[:-1]
    last_pause = traffic.trace.end - clocks[-1] > 4 * (clocks[-1] - clocks[-2])
    causes: list[tuple[Mask, str]] = [
        (
            modes.picked & (low == 2) & unlatched & (low_stops[run] < len(clocks)),
            "OE was low for two clocks, which is too long for a mode switch, and one too few to "
            "load the status",
        ),
        (
            special & unclocked & read_out & (closed | last_pause),
            "OE was low, but no clock came in that time, and only a clock loads the status",
        ),
        (
            special & (low == 0) & ~unclocked & read_out & closed,
            "OE stayed high in Special mode, and only clocks with OE low load the status",
        ),
        (
            normal & left_at_once & (stop - first >= modes.frame_clocks),
            "OE was low for only one clock, which switched the chips back to Normal mode",
        ),
        (
            normal & read_out & (low >= 3) & ~left_at_once,
            "LE was low at clock 4 of the switch, so the chips were in Normal mode for the read",
        ),
    ]
    for hits, cause in causes:
        if hits.any():
            message = (
                f"{cause} ({traffic.part.cite('9.4.3.1')}). Nothing was tested: what came out was "
                f"old data. {_CURE}"
            )
            yield _read_symptom(traffic, first[hits], stop[hits], message)


def first_read_of_zeros(traffic: Traffic, words: StatusWords) -> tuple[Mask, Symptom] | None:
    """A first read that is all zeros, where the next finds the same channels sound."""
    first = words.valid & (words.read == words.read[words.valid].min(initial=NEVER))
    if words.word[first].any() or np.bitwise_count(words.tested[first]).sum() < 2:
        return None
    sound = np.zeros(traffic.chain, np.int64)
    np.bitwise_or.at(sound, words.chip[words.valid], words.word[words.valid])
    cleared = np.bitwise_count(words.tested[first] & sound[words.chip[first]]).sum()
    if 2 * cleared <= np.bitwise_count(words.tested[first]).sum():
        return None
    message = (
        "The first status read is all zeros, and a later one finds the same LEDs working, so "
        "that is no open LED. Thermal flags from earlier read so until a switch to Normal mode "
        "clears them, and one user reports it of real chips' first read (TI E2E thread 1334050). "
        "Discard the first read."
    )
    time = int(words.time[first][0])
    pins = ("CLK", "OE", "SDO")
    return first, Symptom("note", time, message, pins, traffic.around(time))


_MODE_NAMES = {False: "Normal", True: "Special"}


class TLC5926Traffic(Traffic):
    frame_counter = SwitchAwareCounter()
    initial_state = "Normal mode and gain code 0xFF"
    untested = "while it is off"
    reads_on_request = True
    resistor_pin = "R-EXT"

    @cached_property
    def modes(self) -> Modes:
        return Modes(self)

    @cached_property
    def _failures(self) -> tuple[Times, Times]:
        return failure_spans(self, self.modes)

    def status_reads(self) -> StatusReads:
        """Status is valid once OE has been low for tw(ED2), and 0 is a fault (A10, A11)."""
        modes = self.modes
        loads = timestamps_of(self.changes, rise("CLK"), modes.read_ends)
        low_for = time_of(loads) - time_of(latest(self.changes, fall("OE"), loads))
        return StatusReads(
            modes.read_ends + 1,
            self.bits_out(modes.read_ends + 1, modes.read_starts + 1),
            low_for >= self.shortest(self.part.limit("tw(ED2)").min_ps),
            [],
            fault="open (or shorted, or hot)" if self.part.detects_shorts else "open (or hot)",
            fault_level=0,
            loading=modes.read_starts + 1,
        )

    def doubt_status(self, words: StatusWords) -> tuple[Mask, Symptom] | None:
        return first_read_of_zeros(self, words)

    def first_comparable_clock(self) -> int | None:
        """If the capture began in Special mode, the model is wrong until a frame has passed."""
        picks, frames = self.modes.picks, self.frames[self.port]
        if not self.modes.may_start_special:
            return 0
        if not len(picks):
            return None
        flushed = int(picks[0]) + self.modes.frame_clocks
        if not (frames.ends <= picks[0]).any():
            return flushed
        written = frames.ends[frames.of("output") & (frames.ends > picks[0])]
        return max(flushed, int(written[0])) if len(written) else None

    def adjective(self, register: Register) -> str:
        return "configuration" if register.name == "config" else register.name

    def filling_clocks(self, frames: FrameTable) -> Counts:
        """A switch's clocks carry data too, unless SDI rests for them in every frame."""
        clocks, meant = super().filling_clocks(frames), frames.data_clocks
        is_switched = frames.clocks_since(self.modes.picks) < frames.clocks
        doubtful = is_switched & (meant > 0) & (meant < frames.needed)
        borrowing = doubtful & (clocks >= frames.needed)
        bits = sampled_data(self.changes, self.port) if borrowing.any() else meant
        carries = moves = False
        for end, need, own in np.column_stack([frames.ends, frames.needed, meant])[borrowing]:
            borrowed = bits[max(end - need, 0) : end - own]
            carries |= bool(borrowed.min() < borrowed.max())
            moves |= bool((bits[end - own : end] != borrowed[0]).any())
        return np.where(doubtful & (~borrowing | (moves and not carries)), meant, clocks)

    def uncounted(self, frames: FrameTable) -> Mask:
        """The LE pulses that may belong to a switch or a configuration that the model missed."""
        modes = self.modes
        if modes.hidden:
            unsure: Mask = (frames.open_clocks > 0) | (frames.clocks >= modes.config_clocks)
            return unsure
        early, data_clocks = modes.in_doubt(frames.ends), frames.data_clocks.copy()
        data_clocks[1:2] -= modes.starts_mid_switch  # That was edge 5.
        shifted: Mask = (data_clocks < frames.data_clocks) & (data_clocks == modes.frame_clocks)
        # Firmware sends its configurations in one length, so whole words mean Normal mode.
        if (data_clocks[early] == modes.frame_clocks).any():
            return shifted
        fitting: Mask = early & (data_clocks == modes.config_clocks)
        return fitting

    def short_frame_hint(self, clocks: int) -> str:
        if self.power_on or len(self.modes.picks) or clocks != self.modes.config_clocks:
            return ""
        return " If the capture starts in Special mode, it is a whole configuration."

    def limit_clocks(self, limit: Limit) -> ClockIndices | None:
        match limit.when:
            case When.MODE_EDGE:
                return self.modes.picks
            case When.OE_SAMPLED:
                return self.modes.sampling_clocks
            case When.LAST_STATUS_EDGE:
                # A read that the capture's end cuts short may have gone on for long enough.
                last = self.modes.read_ends
                return last if self.ends_at("OE") else last[last < len(self.clocks()) - 1]
        return None

    def limit_applies(self, limit: Limit, starts: Times, ends: Times) -> Mask:
        if limit.when is When.NORMAL_MODE:
            begun, over = (np.searchsorted(times, ends) for times in self._failures)
            outside: Mask = begun == over
            return self.modes.normal_pulses(starts, ends) & outside
        if limit.when is When.LATCHING:
            latching = self.frames[self.port].times[int(self.modes.starts_mid_switch) :]
            return among(starts if limit.after.level == 0 else ends, latching)
        return super().limit_applies(limit, starts, ends)

    def limit_cure(self, limit: Limit) -> str | None:
        if limit.when is When.LAST_STATUS_EDGE:
            return "The status is not valid yet: wait before the last clock."
        return None

    def intended_blanking(self) -> tuple[Toggles, str]:
        """Firmware cannot be sure to reach the output latch until it has picked Normal mode."""
        modes, oe = self.modes, self.changes.pins["OE"]
        rises = np.searchsorted(oe.times, self.clocks()[modes.starts[~modes.stray] - 1], "right")
        times = np.delete(oe.times, np.concatenate([rises - 1, rises]))
        return Toggles(oe.initial, times), "the pulse of a mode switch"

    def notes(self) -> Iterator[str]:
        modes = self.modes
        if modes.hidden:
            yield (
                "Some LE pulses look like those of a mode switch, which cannot be seen without OE. "
                "They and any configurations are listed as output. Record OE too."
            )
        yield from super().notes()
        if modes.in_doubt(self.frames[self.port].ends[:1]).any():
            sign = (
                "The first LE pulse looks like the end of a mode switch"
                if modes.starts_mid_switch
                else "The first mode switch picks Normal"
            )
            yield (
                f"{sign}, so early latches that are listed as output may have been configurations."
            )

    def hints(self) -> Iterator[str]:
        yield from super().hints()
        gain = self.part.electrical.scale
        configs = (latch for latch in reversed(self.replay.latches) if latch.register == "config")
        for code, unknown in (latch.bits.field(0, BYTE) for latch in configs):
            if not unknown and (mirrored := int(f"{code:08b}"[::-1], 2)) != code:
                yield (
                    f"Gain code 0x{code:02X} gives a gain of {gain(code):.3f}. Some libraries send "
                    f"its bits in reverse order: 0x{mirrored:02X} would give {gain(mirrored):.3f}."
                )
                return

    def summary(self) -> Iterator[str]:
        if picked := self.modes.picked.tolist():
            yield counted(len(picked), "mode switch", "mode switches")
            yield f"ending in {_MODE_NAMES[picked[-1]]} mode"

    def events(self) -> Iterator[ChipEvent]:
        for timestamp, mode in self._picks():
            yield ChipEvent(timestamp, "switch", f"to {mode} mode")

    def sequences(self) -> dict[str, ClockIndices]:
        return {"a mode switch": self.modes.starts[:, None] + np.arange(SWITCH_CLOCKS) - 2}

    def json(self) -> dict[str, Any]:
        switches = [{"time_ns": time_of(at) / NS, "mode": m.lower()} for at, m in self._picks()]
        return {"switches": switches}

    def _picks(self) -> Iterator[tuple[int, str]]:
        timestamps = timestamps_of(self.changes, rise("CLK"), self.modes.picks).tolist()
        return zip(
            timestamps, map(_MODE_NAMES.__getitem__, self.modes.picked.tolist()), strict=True
        )


TRAFFIC = TLC5926Traffic
