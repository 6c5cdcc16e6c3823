"""What the checker needs to know about a TLC5926's traffic."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from tlcemu.check.finding import Finding
from tlcemu.check.status import StatusWords
from tlcemu.check.traffic import ChipEvent, Frames, StatusReads, Traffic
from tlcemu.chips.tlc5926.facts import When
from tlcemu.chips.tlc5926.modes import (
    BYTE,
    SWITCH_CLOCKS,
    SWITCH_PINS,
    Modes,
    failed_switches,
    failure_spans,
    find_switches,
    low_runs,
    open_latches,
    special_latches,
    stray_switches,
)
from tlcemu.decode.arrays import NEVER, Counts, Mask, among, count_between, next_from, previous
from tlcemu.decode.chain import FrameCounter, frame_ends
from tlcemu.parts import Limit, Register, SerialPort, fall, rise
from tlcemu.trace import Changes, ClockIndices, Times, Toggles, time_of
from tlcemu.trace.changes import latest, timestamps_of
from tlcemu.units import NS, counted


class SwitchAwareCounter(FrameCounter):
    def data_clocks(self, changes: Changes, port: SerialPort) -> Counts:
        """Leaves out what came up to the end of a mode switch, if the rest fits a chain."""
        ends = frame_ends(changes, port)
        clocks = ends - previous(ends, 0)
        edge_3 = find_switches(changes.times(rise("CLK")), changes.pins["OE"])
        done = np.insert(edge_3 + SWITCH_CLOCKS - 2, 0, -1)
        rest = ends - done[np.searchsorted(done, ends, "right") - 1]
        switched, odd = rest < clocks, clocks % port.bits > 0
        after_pick = (clocks - rest == 1) & odd
        # A configuration may leave out the unused top of the farthest chip's word.
        unused = port.bits - changes.part.register("config").bits
        # The clocks that pad a switch to a byte or a word come between it and the frame.
        padded = switched & (rest % BYTE == BYTE - SWITCH_CLOCKS)
        lows = low_runs(changes.times(rise("CLK")), changes.pins["OE"])[0]
        reads = np.searchsorted(lows, ends) > np.searchsorted(lows, ends - rest)
        padded &= ~(after_pick & reads)
        plain = ~switched & (clocks >= port.bits) & ~odd
        unpadded = 0 if plain.any() else rest - rest % port.bits
        return np.select(
            [
                padded,
                switched & (rest % port.bits == 0),
                after_pick & ((rest + unused) % port.bits == 0),
                # Anything else in Special mode is a status read.
                after_pick,
                switched & odd,
            ],
            [unpadded, rest, rest + unused, 0, clocks - SWITCH_CLOCKS],
            clocks,
        )


_CURE = "In Special mode, keep OE low for three clocks or more, and then shift with OE high."


def _status_finding(
    traffic: Traffic, first: ClockIndices, last: ClockIndices, message: str
) -> Finding:
    clocks = traffic.clocks()
    span = int(clocks[first[0]]), int(clocks[min(last[0], len(clocks) - 1)])
    return Finding.at("status-read", "warning", clocks[first], message, SWITCH_PINS, span)


def partial_reads(traffic: Traffic, modes: Modes) -> Iterator[Finding]:
    """Status is lost if a switch or a load comes before it has been shifted out."""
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
        yield _status_finding(traffic, loads[partial], stop[partial], message)


def empty_reads(traffic: Traffic, modes: Modes) -> Iterator[Finding]:
    """Stretches between two switches that end in a read-out, with no load before it."""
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
            yield _status_finding(traffic, first[hits], stop[hits], message)


def first_read_of_zeros(traffic: Traffic, words: StatusWords) -> tuple[Mask, Finding] | None:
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
    return first, Finding("status-read", "note", 1, time, message, pins, traffic.around(time))


_RULES = (
    open_latches,
    failed_switches,
    stray_switches,
    special_latches,
    partial_reads,
    empty_reads,
)
_MODE_NAMES = {False: "Normal", True: "Special"}


class TLC5926Traffic(Traffic):
    frame_counter = SwitchAwareCounter()
    causes = ("failed-switch", "latch-ignored", "stray-switch", "left-in-special")
    effects = ("status-in-frame", "latch-open")
    initial_state = "Normal mode and gain code 0xFF"
    untested = "while it is off"
    reads_on_request = True

    @cached_property
    def modes(self) -> Modes:
        return Modes(self)

    @cached_property
    def _failures(self) -> tuple[Times, Times]:
        return failure_spans(self, self.modes)

    def own_findings(self) -> Iterator[Finding]:
        for rule in _RULES:
            yield from rule(self, self.modes)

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

    def doubt_status(self, words: StatusWords) -> tuple[Mask, Finding] | None:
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

    def data_clocks(self, frames: Frames) -> Counts:
        return self.modes.data_clocks

    def filling_clocks(self, frames: Frames) -> Counts:
        return self.modes.filling_clocks

    def uncounted(self, frames: Frames, data_clocks: Counts) -> Mask:
        """The LE pulses that may belong to a switch or a configuration that the model missed."""
        modes = self.modes
        if modes.hidden:
            unsure: Mask = (modes.covered_clocks > 0) | (frames.clocks >= modes.config_clocks)
            return unsure
        early = modes.in_doubt(frames.ends)
        # Firmware sends its configurations in one length, so whole words mean Normal mode.
        if (data_clocks[early] == modes.frame_clocks).any():
            return np.zeros_like(early)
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
