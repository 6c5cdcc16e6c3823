"""The mode switch of a TLC5926, and the mistakes in using it (SLVS677C 9.4)."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from operator import eq
from typing import TYPE_CHECKING

import numpy as np

from tlcemu.check.table import Rule, Stage, Symptom, Topic, rule
from tlcemu.check.traffic import Traffic, frames_reach, words_text
from tlcemu.decode.arrays import NEVER, Mask, among, count_between, next_from, previous
from tlcemu.decode.frames import PortFrames
from tlcemu.model.bits import byte_rows
from tlcemu.parts import fall, rise
from tlcemu.replay.feed import sampled_data
from tlcemu.trace import ClockIndices, Times, Toggles, time_of
from tlcemu.trace.changes import is_high, latest, timestamps_of
from tlcemu.units import counted, format_time

if TYPE_CHECKING:
    from tlcemu.chips.tlc5926.rules import TLC5926Traffic

SWITCH_CLOCKS = 5


def low_runs(clocks: Times, oe: Toggles) -> tuple[ClockIndices, ClockIndices]:
    """The first clock of each run of clocks that sample OE low, and the first clock after it."""
    # OE that changes at the very instant of a clock is there first (G5).
    if len(oe.times) > len(clocks):
        low = np.searchsorted(oe.times, clocks, "right") & 1 == oe.initial
        bounds = np.flatnonzero(np.diff(low, prepend=False, append=False))
        return bounds[::2], bounds[1::2]
    starts, stops = oe.clock_ranges(0, clocks)
    sampled = starts < stops
    starts, stops = starts[sampled], stops[sampled]
    # A high pulse that no clock sampled does not end a run.
    joined = np.flatnonzero(starts[1:] == stops[:-1])
    return np.delete(starts, joined + 1), np.delete(stops, joined)


def find_switches(clocks: Times, oe: Toggles) -> ClockIndices:
    """Edge 3 of each switch: the last of three clocks that sample OE as 1, 0, 1 (A4)."""
    starts, stops = low_runs(clocks, oe)
    edge_3: ClockIndices = stops[(stops - starts == 1) & (starts > 0) & (stops < len(clocks))]
    return edge_3


BYTE = 8
SWITCH_PINS = ("CLK", "LE", "OE")


class Switches:
    """What the pins alone show of the modes. Each switch and read is given by its clocks."""

    def __init__(self, frames: PortFrames) -> None:
        changes, clocks = frames.changes, frames.clock_times
        self.low_runs = starts, stops = low_runs(clocks, changes.pins["OE"])
        self.starts = find_switches(clocks, changes.pins["OE"])
        """Edge 3 of each switch."""
        self.picks = self.starts[self.starts + 1 < len(clocks)] + 1
        """Edge 4 of each switch that has one."""
        self.picked = is_high(changes, "LE", timestamps_of(changes, rise("CLK"), self.picks))
        """True where edge 4 picks Special mode (A5)."""
        is_read = (stops - starts >= 3) & self.special(stops)
        self.read_starts, self.read_ends = starts[is_read] + 2, stops[is_read] - 1
        """The first and the last loading clock of each status read (A10)."""

    def special(self, clocks: ClockIndices) -> Mask:
        """Whether the model is in Special mode once there have been so many clocks."""
        return np.insert(self.picked, 0, False)[np.searchsorted(self.picks, clocks)]


class Modes(Switches):
    """Adds what needs the length of the chain, or the start of the capture."""

    def __init__(self, traffic: Traffic) -> None:
        self._traffic = traffic
        super().__init__(traffic.frames[traffic.port])
        self.frame_clocks = traffic.needs(traffic.part.register("output"))
        self.config_clocks = traffic.needs(traffic.part.register("config"))
        self.starts_mid_switch = not traffic.power_on and self._first_pulse_picks()
        """The first LE pulse looks like the end of a switch that began before the capture."""
        leaves_special = len(self.picked) > 0 and not self.picked[0] and not self.stray[0]
        self.may_start_special = self.starts_mid_switch or (leaves_special and not traffic.power_on)
        """There is a sign that the chips were in Special mode before the first switch."""

    def in_doubt(self, clocks: ClockIndices) -> Mask:
        """Whether the chips may be in Special mode unseen, once there have been so many clocks."""
        return np.where(self.may_start_special, np.searchsorted(self.picks, clocks) == 0, False)

    @cached_property
    def hidden(self) -> bool:
        """OE was not recorded, and LE is high over one clock where other pulses cover none."""
        if self._traffic.seen(self._traffic.part.blanking.name):
            return False
        covered = self._traffic.frames[self._traffic.port].open_clocks
        return bool((covered == 1).any() and (covered == 0).any())

    @cached_property
    def stray(self) -> Mask:
        """The switches inside a frame. A deliberate one has five clocks of its own."""
        traffic = self._traffic
        falls = traffic.clocks_to(traffic.changes.timestamps(fall(traffic.port.latch)))
        # The LE falls on either side of each switch's edge 2. The last stretch has no end.
        following = np.searchsorted(falls, self.starts - 1, "right")
        start, end = np.insert(falls, 0, 0)[following], np.append(falls, -1)[following]
        to_special = np.append(self.picked, False)[: len(self.starts)]
        # A frame may be padded with whole bytes, but then a deliberate switch leaves room for it.
        padded = (end - start > self.frame_clocks) & ((end - start) % BYTE == 0) & ~to_special
        crowded = end - self.starts - 2 < self.frame_clocks
        in_frame = (end - start == self.frame_clocks) | padded & crowded
        # A switch to Special mode that directly follows another switch is no part of a frame.
        in_frame &= ~(to_special & (self.starts - previous(self.starts, -BYTE - 1) <= BYTE))
        cut = (following == 0) & to_special & (not traffic.power_on)
        # Clocks that end in the LE pulse of another switch were no frame.
        ends_in_pick = np.isin(end - 1, self.picks[self.picked]) & ~to_special
        stray: Mask = in_frame & ~self.special(self.starts) & ~cut & ~ends_in_pick
        # A controller may send each switch on the first clocks of a frame.
        stray &= (self.starts - 2 != start)[stray].any()
        return stray

    @cached_property
    def switch_clocks(self) -> ClockIndices:
        """Every clock that is part of a switch."""
        return self._recorded(self.starts[:, None] + np.arange(SWITCH_CLOCKS) - 2)

    @cached_property
    def sampling_clocks(self) -> ClockIndices:
        """The clocks at which OE's level matters: of a switch, or of a read and the next one."""
        marks = np.zeros(len(self._traffic.clocks()) + 2, np.int8)
        marks[self.read_starts - 2] += 1
        marks[self.read_ends + 2] -= 1
        reads = np.flatnonzero(marks.cumsum(dtype=np.int8))
        return self._recorded(np.concatenate([reads, self.switch_clocks]))

    def normal_pulses(self, falls: Times, rises: Times) -> Mask:
        """Which low pulses of OE are in Normal mode, and are not part of a switch."""
        clocks = self._traffic.clocks()
        first, stop = np.searchsorted(clocks, falls), np.searchsorted(clocks, rises)
        # At either end of a capture, one low sample may be edge 2 of a switch that was cut.
        cut = (stop == len(clocks)) | ((first == 0) & (not self._traffic.power_on))
        switching = (stop - first == 1) & (cut | among(stop, self.starts))
        normal: Mask = ~switching & ~self.special(first) & ~self.special(stop)
        return normal

    def _recorded(self, clocks: ClockIndices) -> ClockIndices:
        marked = np.zeros(len(self._traffic.clocks()), bool)
        marked[clocks[(clocks >= 0) & (clocks < len(marked))]] = True
        return np.flatnonzero(marked)

    def _first_pulse_picks(self) -> bool:
        traffic, changes = self._traffic, self._traffic.changes
        port, oe = traffic.port, traffic.part.blanking.name
        frames = traffic.frames[port]
        if not len(frames.timestamps) or frames.ends[0] > 3 or not traffic.seen(oe):
            return False
        if frames.timestamps[0] != changes.timestamps(fall(port.latch))[0]:
            return False
        count = int(frames.ends[0])
        if not count:
            # A chip select also starts high and falls before any clock. Edge 5 tells them apart.
            fitting = [self.frame_clocks + 1, self.config_clocks + 1]
            next_frame = frames.clocks[1] if len(frames.timestamps) > 1 else 0
            return changes.pins[port.latch].initial == 1 and next_frame in fitting
        # LE is high at the last of these clocks, and OE reads the end of 1, 0, 1 before it.
        timestamps = timestamps_of(changes, rise(port.clock), np.arange(count))
        oe_samples = is_high(changes, oe, timestamps[:-1]).tolist()
        le_samples = is_high(changes, port.latch, timestamps)
        return bool(le_samples[-1]) and oe_samples == [False, True][3 - count :]


failed_switch = Rule("failed-switch", Stage.PROTOCOL, Topic.MODE)
latch_ignored = Rule("latch-ignored", Stage.PROTOCOL, Topic.MODE)


@rule("stray-switch", Stage.PROTOCOL, Topic.MODE)
def stray_switch(traffic: "TLC5926Traffic") -> Iterator[Symptom]:
    """Any three clocks that sample OE as 1, 0, 1 start a switch (A4)."""
    modes = traffic.modes
    stray = modes.stray
    if not stray.any():
        return
    special = np.count_nonzero(stray[: len(modes.picked)] & modes.picked)
    effect = (
        f"LE was high on the next clock in {counted(int(special), 'case')}, which picks Special "
        "mode: frames after that set the gain, not the LEDs."
        if special
        else "Such a switch can swallow a latch, or pick Special mode."
    )
    message = (
        "In the middle of a frame, OE was low for exactly one clock, which starts a mode switch "
        f"({traffic.part.cite('9.4.1')}). {effect} Hold OE steady while shifting."
    )
    starts = modes.starts[stray]
    clocks = traffic.clocks()
    span = int(clocks[starts[0] - 2]), int(clocks.take(starts[0] + 2, mode="clip"))
    frames = traffic.frames[traffic.port]
    visit = np.searchsorted(modes.picks, frames.ends) - 1
    spoilt = frames.of("config") & stray[visit]
    spoilt |= count_between(starts, frames.starts, frames.ends) > 0
    explains = (frames_reach(frames, np.flatnonzero(spoilt), Topic.COUNT),)
    yield Symptom("warning", clocks[starts - 2], message, SWITCH_PINS, span, explains=explains)


_TEMPO = 4
"""The steps of one sequence differ in length by no more than this factor."""
_PATTERN = "OE must be high, low and high at clocks 1 to 3, and LE high at clock 4"


class LePulses:
    """Every LE pulse, with the last run of clocks that sampled OE low before it ended."""

    def __init__(self, traffic: Traffic, modes: Modes) -> None:
        self._traffic = traffic
        self.falls = traffic.changes.timestamps(fall("LE"))
        self.rises = latest(traffic.changes, rise("LE"), self.falls)
        self.opened, self.closed = traffic.clocks_to(self.rises), traffic.clocks_to(self.falls)
        self.covered = self.closed - self.opened
        self.stands_out = (self.covered > 0) & (
            2 * np.count_nonzero(self.covered) <= len(self.falls) + 1
        )
        """LE is high over a clock, unlike in most of its pulses."""
        self.clocks = self.closed - previous(self.closed, 0)
        """The clocks since the pulse before."""
        starts, stops = modes.low_runs
        run = np.searchsorted(starts, self.closed)
        self.low_start, self.low_stop = (np.insert(at, 0, -BYTE - 1)[run] for at in (starts, stops))
        self.low_clocks = np.minimum(self.low_stop, self.closed) - self.low_start
        self.picks = count_between(modes.picks, self.opened, self.closed) > 0
        self.latched = among(self.falls, traffic.frames[traffic.port].timestamps)
        sent = time_of(self.falls) - time_of(self.rises) > traffic.one_sample * (self.covered == 0)
        self.possible = ~self.picks & ~modes.special(self.closed) & sent
        """The pulses in Normal mode that did not pick Special mode, and are no glitches."""

    def clocked_failures(self) -> Mask:
        # The capture may have cut the first pulse's frame, or its switch.
        whole = np.ones(len(self.falls), bool)
        alone = len(whole) > 1 and not self.covered[1:3].all()
        whole[:1] = (
            self._traffic.power_on | (self.low_start[:1] > 0) & (self.covered[:1] > 0) & alone
        )
        failures: Mask = self.possible & (self.in_steps() | whole & self.misshapen())
        return failures

    def in_steps(self) -> Mask:
        """OE low, OE high and LE high all last the same few clocks, as with one byte a step."""
        even = (self.opened - self.low_stop == self.covered) & (self.covered > 1)
        dip = (self.low_clocks == self.covered) & (self.low_start > self.closed - self.clocks)
        # OE may have been low from the frame before, if LE covers no clock at other times.
        steps: Mask = even & (dip | self.stands_out & (self.covered == BYTE))
        return steps

    def misshapen(self) -> Mask:
        """LE pulses after a few clocks that cannot be a frame, and in which OE moved."""
        few = self.clocks < BYTE
        # A status read-out or padding may come first, if LE covers no clock at other times.
        odd = few | (self.stands_out & (self.clocks % BYTE > 0))
        dipped = (self.closed - self.low_start < np.minimum(self.clocks + 1, BYTE)) & (
            self.clocks > 1
        )
        on_its_own = few & self.stands_out & (self.clocks >= 3)
        misshapen: Mask = on_its_own | odd & dipped & ((self.covered > 0) | (self.low_clocks <= 2))
        return misshapen

    def unclocked(self) -> Mask:
        """OE dips and then LE pulses, at one tempo, with no clock since the latch before."""
        changes = self._traffic.changes
        if self.clocks.all():
            return np.zeros(len(self.clocks), bool)
        fell, rose = (time_of(latest(changes, edge("OE"), self.rises)) for edge in (fall, rise))
        rises, falls = time_of(self.rises), time_of(self.falls)
        steps = np.array([rose - fell, rises - rose, falls - rises])
        after_latch = fell > previous(falls, self._traffic.trace.start)
        even = steps.max(0, initial=0) // _TEMPO <= np.minimum(steps[0], steps[2])
        unclocked: Mask = (self.clocks == 0) & after_latch & (rose > fell) & even
        return unclocked

    def mistake(self, at: int) -> str:
        opened, closed, low = int(self.opened[at]), int(self.closed[at]), int(self.low_clocks[at])
        edge_1 = int(self.low_start[at]) - 1
        dipped = edge_1 >= closed - self.clocks[at] - 1
        if self.in_steps()[at]:
            cause = f"each step has {closed - opened} clocks, so clock 3 still saw OE low"
            return f"{cause}. Give each step one clock"
        if not self.clocks[at]:
            return (
                "CLK stood still, and the chips see OE and LE only when it rises. Clock each step"
            )
        if dipped and low == 1 and self.low_stop[at] <= closed and edge_1 >= 0:
            first, last = opened - edge_1 + 1, closed - edge_1
            where = f"at clock {first}" if first == last else f"at clocks {first} to {last}"
            where = where if first <= last else f"only between clocks {last} and {first}"
            return f"LE was high {where}. Keep it high over the fourth clock"
        too_long = low > 2 or (low == 2 and self.low_stop[at] <= opened)
        if too_long and edge_1 >= closed - self.clocks[at]:
            return f"OE was low for {low} clocks, so clock 3 still saw it low. {_PATTERN}"
        clocks = np.arange(max(opened - 3, 0), opened)
        changes = self._traffic.changes
        levels = is_high(changes, "OE", timestamps_of(changes, rise("CLK"), clocks)).tolist()
        seen = ", ".join("high" if level else "low" for level in levels) or "nothing"
        return f"the clocks before LE saw OE {seen}. {_PATTERN}"


@failed_switch.finder()
def failed_switches(traffic: "TLC5926Traffic") -> Iterator[Symptom]:
    """Also the LE pulses that a switch kept from latching (A6)."""
    modes = traffic.modes
    if not traffic.seen("OE") or not len(traffic.changes.pins["OE"].times):
        return
    pulses = LePulses(traffic, modes)
    sure = pulses.clocked_failures()
    for hits, own_rule, severity in (
        (sure & pulses.latched, failed_switch, "error"),
        (pulses.possible & pulses.unclocked(), failed_switch, "warning"),
        (sure & ~pulses.latched, latch_ignored, "error"),
    ):
        if hits.any():
            found = Symptom.among(hits, partial(_failed, traffic, pulses, severity))
            yield replace(found, rule=own_rule)
    yield from _late_falls(traffic, modes, pulses)
    if (lost := ~pulses.latched & ~pulses.picks & ~sure).any():
        yield _lost_frames(traffic, modes, pulses, lost)


def failure_spans(traffic: Traffic, modes: Modes) -> tuple[Times, Times]:
    """From the LE pulse before each failed switch until the second one after it."""
    pulses = LePulses(traffic, modes)
    failed = np.flatnonzero(pulses.clocked_failures() | pulses.possible & pulses.unclocked())
    falls = np.concatenate([[-NEVER], time_of(pulses.falls), [NEVER, NEVER]])
    return falls[failed], falls[failed + 3]


def _failed(traffic: Traffic, pulses: LePulses, severity: str, hits: Mask) -> Symptom:
    frames, first = traffic.frames[traffic.port], int(hits.argmax())
    # The gain code and the clocks of the switch back upset the two latches after the pulse.
    following = np.searchsorted(frames.timestamps, pulses.falls[hits])
    explains = (frames_reach(frames, following, Topic.COUNT | Topic.DATA, following=2),)

    effect = "The chips stayed in Normal mode"
    if pulses.latched[first] and pulses.clocks[first]:
        effect += ", and this LE pulse put the switch's own bits on the LEDs"
    code, register = int(following[0] + pulses.latched[first]), traffic.part.register("output")
    # More clocks than a code and the rest of the switch are the read-out of a status read.
    most = traffic.needs(register) + max(BYTE, int(pulses.covered[first])) + BYTE // 2
    if code < len(frames.latches) and frames.of("output")[code] and frames.clocks[code] <= most:
        latch = frames.latches[code]
        words = words_text(latch, register, traffic.chain)
        effect += f". The gain code went to the LEDs ({words} at {format_time(latch.time)})"
        effect += ", and the gain did not change"
    else:
        effect += ". No gain was set, and no status was loaded"
    message = (
        f"A switch to Special mode failed: {pulses.mistake(first)} ({traffic.part.cite('9.4.1')}). "
        f"{effect}."
    )
    times, clocks = time_of(pulses.falls[hits]), int(pulses.clocks[first])
    since = int(pulses.closed[first]) - min(clocks, 4 * max(int(pulses.covered[first]), 2))
    start = traffic.clocks()[since] if clocks else time_of(pulses.falls[max(first - 1, 0)])
    span = int(start), int(times[0])
    return Symptom(severity, times, message, SWITCH_PINS, span, explains=explains)


def _late_falls(traffic: Traffic, modes: Modes, pulses: LePulses) -> Iterator[Symptom]:
    """LE picked Special mode, and was still high after edge 5, so it opened the latch (A6)."""
    frames = traffic.frames[traffic.port]
    late = among(frames.timestamps, pulses.falls[pulses.picks]) & frames.of("config")
    late &= frames.clocks_since(modes.picks) < min(modes.config_clocks, BYTE) - 1
    if late.any():
        message = (
            "LE picked Special mode at clock 4, but was still high at clock 5, so the chips took "
            f"leftover bits as their gain code until the next one ({traffic.part.cite('9.4.1')}). "
            "Take LE low before clock 5."
        )
        yield traffic.at_latches(frames, late, "error", message, Topic.COUNT)


def _lost_frames(traffic: Traffic, modes: Modes, pulses: LePulses, lost: Mask) -> Symptom:
    times = time_of(pulses.falls[lost])
    edge_3 = modes.starts[np.searchsorted(modes.starts, pulses.closed[lost][0]) - 1]
    message = (
        "Three clocks saw OE high, low and high. That starts a mode switch, and LE cannot "
        f"latch until two clocks later ({traffic.part.cite('9.4.1')}). Every chip missed "
        "this frame. Hold OE steady while shifting."
    )
    span = int(traffic.clocks()[edge_3 - 2]), int(times[0])
    return Symptom("error", times, message, SWITCH_PINS, span, rule=latch_ignored)


FADE_STEP = 1.2
"""A gain that changes by less than this factor at each latch is being faded on purpose."""


class Configurations:
    """The configuration latches. A visit runs from a switch to Special mode to the next one."""

    def __init__(self, traffic: Traffic, modes: Modes, which: ClockIndices) -> None:
        self._traffic, self._modes = traffic, modes
        frames = traffic.frames[traffic.port]
        self.latches = [frames.latches[number] for number in which.tolist()]
        self.times, self.ends = frames.times[which], frames.ends[which]
        self.opened = np.maximum(time_of(frames.opened[which]), traffic.clocks()[self.ends - 1])
        """When each latch had its word. LE may stay high until the next frame."""
        self.visit = np.searchsorted(modes.picks, self.ends) - 1
        entered = modes.picks[self.visit] + 1
        self.starts = np.maximum(frames.starts[which], entered)
        self.data_starts = np.maximum(self.starts, self.ends - modes.config_clocks)
        self.after_config: Mask = self.visit == previous(self.visit, -1)
        self.after_read: Mask = count_between(modes.read_ends, entered, self.data_starts) > 0
        self.overwritten: Mask = count_between(modes.read_ends, self.data_starts, self.ends) > 0

    def meant_for_leds(self) -> Mask:
        """The first latch of a visit that looks like a frame, and all after it in that visit."""
        modes, later = self._modes, self.after_config | self.after_read
        starts, stops = modes.low_runs
        two_low = count_between(starts[stops - starts == 2], self.starts, self.data_starts) > 0
        never_back = np.append(modes.picked, True)[self.visit + 1]
        shown, wide = self._shown(), self._has_wide_data()
        # Clocks between two latches that are neither a configuration nor a whole status read.
        spare = self.ends - self.starts - modes.frame_clocks
        tried = (
            self.after_config
            & never_back
            & (spare >= SWITCH_CLOCKS - 2)
            & (spare < modes.frame_clocks)
        )
        signs = (
            tried | later & (two_low | wide | never_back & shown & ~self._fades()) | wide & shown
        )
        # The same code twice is a register that is written twice.
        codes = [latch.bits for latch in self.latches]
        signs &= (
            two_low
            | tried
            | ~(self.after_config & np.fromiter(map(eq, codes, [None, *codes]), bool))
        )
        # A switch back that had LE high starts a new visit, whose first latch is a frame too.
        again = np.insert(modes.picked, 0, False)[self.visit]
        signs |= again & ~self.after_config & np.isin(self.visit, self.visit[signs]) & shown
        last_sign = np.maximum.accumulate(np.where(signs, self.visit, -1))
        meant: Mask = last_sign == self.visit
        return meant

    def _shown(self) -> Mask:
        """Whether OE is low between each latch and the next clock, as if to show a frame."""
        initial, toggles = self._traffic.changes.pins["OE"]
        flips = np.searchsorted(toggles, self.opened, "right")
        until = next_from(self._traffic.clocks(), self.times)
        shown: Mask = (flips & 1 == initial) | (np.searchsorted(toggles, until) > flips)
        return shown

    def _has_wide_data(self) -> Mask:
        """Whether the bits that a configuration ignores are more than padding or a copy."""
        traffic, whole = self._traffic, self._modes.frame_clocks
        wide = np.zeros(len(self.ends), bool)
        fit = (self.ends - self.starts >= whole) & ~self.overwritten
        if traffic.port.bits > BYTE and fit.any():
            bits = sampled_data(traffic.changes, traffic.port)
            sent = np.packbits(bits[self.ends[fit, None] + np.arange(-whole, 0)], axis=1)
            high, low = sent[:, ::2], sent[:, 1::2]
            wide[fit] = ((high != 0) & (high != 0xFF) & (high != low)).any(axis=1)
        return wide

    def _fades(self) -> Mask:
        """Whether each latch's visit has three or more codes, in small steps of gain."""
        gains = np.array([self._traffic.part.electrical.scale(code) for code in range(1 << BYTE)])
        codes = byte_rows([latch.bits.value for latch in self.latches], BYTE * self._traffic.chain)
        steps = np.abs(np.diff(np.log(gains[codes]), axis=0, prepend=0)).max(axis=1)
        steps *= self.after_config
        moves, jumps = (np.bincount(self.visit, steps > least) for least in (0, np.log(FADE_STEP)))
        fades: Mask = ((moves >= 2) & (jumps == 0))[self.visit]
        return fades

    def cause(self, at: int) -> str:
        starts, stops = self._modes.low_runs
        inside = (starts >= self.starts[at]) & (stops <= self.data_starts[at])
        low = int((stops - starts)[inside][-1]) if inside.any() else 0
        spare = self.ends[at] - self.starts[at] - self._modes.frame_clocks
        if low == 2 or (low and self.after_config[at]):
            return (
                f"The switch back to Normal mode failed: OE was low for {low} clocks, so clock 3 "
                "still saw it low. Keep OE low for exactly one clock"
            )
        if self.after_config[at] and spare in range(SWITCH_CLOCKS - 2, BYTE + 1):
            return (
                "The switch back to Normal mode failed: no clock saw OE low. Keep OE low while "
                "clock 2 rises"
            )
        if not self.after_config[at] and not self.after_read[at]:
            return (
                "LE was high at clock 4 of the last switch, which picks Special mode. Keep it "
                "low to pick Normal mode"
            )
        done = "configuration" if self.after_config[at] else "status read"
        return f"The chips were left in Special mode after a {done}. Switch back to Normal mode"


left_in_special = Rule("left-in-special", Stage.PROTOCOL, Topic.MODE)
status_in_frame = Rule("status-in-frame", Stage.PROTOCOL, Topic.MODE)


@left_in_special.finder()
def special_latches(traffic: "TLC5926Traffic") -> Iterator[Symptom]:
    modes = traffic.modes
    frames = traffic.frames[traffic.port]
    which = np.flatnonzero(frames.of("config"))
    if not len(which):
        return
    configurations = Configurations(traffic, modes, which)
    by_accident = modes.stray[configurations.visit]  # stray-switch tells of these.
    for_leds = configurations.meant_for_leds() & ~by_accident

    def among_latches(hits: Mask) -> Mask:
        return np.isin(np.arange(len(frames.latches)), which[hits])

    if for_leds.any():
        first, register = int(for_leds.argmax()), traffic.part.register("config")
        codes = words_text(configurations.latches[first], register, traffic.chain)
        count = counted(int(for_leds.sum()), "frame")
        message = (
            f"{configurations.cause(first)} ({traffic.part.cite('9.4.1')}). The LEDs kept their "
            f"old frame, and {count} set the gain instead, first to {codes}."
        )
        hits, explains = among_latches(for_leds), Topic.COUNT | Topic.DATA | Topic.STATUS
        yield traffic.at_latches(frames, hits, "warning", message, explains)
    if (overwritten := configurations.overwritten & ~for_leds & ~by_accident).any():
        message = (
            "OE was low for three clocks in Special mode, which loads the error status over the "
            "shift register, so the chips took status bits as their gain "
            f"({traffic.part.cite('9.4.3.1')}). Keep OE high while sending a configuration."
        )
        hits = among_latches(overwritten)
        found = traffic.wrong_words(frames, hits, "warning", lambda _: message, Topic.COUNT)
        yield from map(status_in_frame.claim, found)
