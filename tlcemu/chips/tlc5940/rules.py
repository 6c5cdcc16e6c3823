"""What the checker needs to know about a TLC5940's traffic."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from tlcemu.check.periods import Periods
from tlcemu.check.rules.guesses import uncertain
from tlcemu.check.rules.lights import latch_open
from tlcemu.check.rules.pwm import latch_while_lit
from tlcemu.check.rules.unwritten import unwritten, was_sent
from tlcemu.check.status import chip_status
from tlcemu.check.table import Reach, Stage, Symptom, Topic, rule
from tlcemu.check.traffic import StatusReads, Traffic
from tlcemu.chips.tlc5940.facts import (
    CHANNELS,
    DOT_CORRECTION_BITS,
    EEPROM_VALUE,
    OPEN_DETECTION_NS,
    OPEN_FLAGS_VALID_NS,
    PWM_EDGES,
)
from tlcemu.decode.arrays import NEVER, Counts, Mask, among, count_between, next_from
from tlcemu.decode.chain import Estimate, FrameCounter
from tlcemu.decode.frames import FrameTable, PortFrames
from tlcemu.model.bits import Bits, join
from tlcemu.parts import Limit, change, fall, rise
from tlcemu.trace import ClockIndices, Times, last_timestamp, time_of
from tlcemu.trace.changes import LONG_AGO, is_high, timestamps_of
from tlcemu.units import NS, US, counted, format_time


class TwoLengthCounter(FrameCounter):
    """Frames have one length for grayscale, and another for dot correction (D1, D2)."""

    spare_clocks = 1
    """The extra clock of D10."""

    def data_clocks(self, frames: PortFrames) -> Counts:
        """The clocks of each frame since the last one in the other mode."""
        counts, corrects = frames.clocks, _is_dot_correction(frames)
        for other_level in (0, 1):
            starts, stops = clock_runs(frames, other_level)
            stop = np.insert(stops, 0, 0)[np.searchsorted(starts, frames.ends)]
            counts = np.where(corrects != other_level, (frames.ends - stop).clip(0, counts), counts)
        return counts

    def shifting_clocks(self, frames: FrameTable) -> Counts:
        return frames.data_clocks

    def votes(self, frames: PortFrames) -> Counts:
        return np.where(_is_dot_correction(frames), 0, frames.data_clocks)

    def fallback(self, frames: PortFrames) -> Estimate:
        """With no grayscale frame, dot correction tells the length."""
        clocks = frames.data_clocks[_is_dot_correction(frames)]
        bits = frames.changes.part.register("dot_correction").stride
        whole = clocks[(clocks >= bits) & (clocks % bits <= self.spare_clocks)]
        if not len(whole):
            return super().fallback(frames)
        most = int(whole.max())
        reason = f"dot correction on {frames.port.clock} has {counted(most, 'clock')}"
        return Estimate(most // bits, reason, len(whole) > 1, most)


def _is_dot_correction(frames: PortFrames) -> Mask:
    return is_high(frames.changes, "VPRG", frames.opened)


def clock_runs(frames: PortFrames, vprg: int) -> tuple[ClockIndices, ClockIndices]:
    """Where each run of SCLK edges with VPRG at that level starts and stops."""
    changes = frames.changes
    at_changes = frames.clocks_to(changes.timestamps(change("VPRG")))
    bounds = np.concatenate([[0], at_changes, [len(frames.clock_times)]])
    first = int(changes.pins["VPRG"].initial != vprg)
    starts, stops = bounds[first:-1:2], bounds[first + 1 :: 2]
    return starts[starts < stops], stops[starts < stops]


def mixed_frames(frames: FrameTable) -> Mask:
    """The frames that are short because VPRG changed in them. One clock may be the extra one."""
    own, need = frames.data_clocks, frames.needed
    mixed: Mask = (own < need) & ((frames.clocks - own > 1) | (frames.clocks >= need))
    return mixed


@rule("wrong-mode", Stage.PROTOCOL, Topic.MODE)
def wrong_mode(traffic: Traffic) -> Iterator[Symptom]:
    if not traffic.seen("SCLK", "XLAT"):
        return
    frames, source = traffic.frames[traffic.port], traffic.part.cite("Table 4")
    own = frames.data_clocks
    if (mixed := mixed_frames(frames)).any():
        first = int(mixed.argmax())
        register = traffic.part.register(frames.latches[first].register)
        message = (
            f"VPRG changed after the frame had begun, so the {traffic.adjective(register)} latch "
            f"got only {counted(int(own[first]), 'clock')} in its own mode, and needs "
            f"{traffic.needs(register):,} ({source}). Set VPRG before the first clock, and hold it "
            "until XLAT has fallen."
        )
        yield _with_vprg(traffic, mixed, "error", message)
    trims, whole = frames.of("dot_correction"), traffic.needs(traffic.part.registers[0])
    misplaced = trims & np.isin(own, (whole, whole + 1))
    if trims.sum() > 1 and trims.all() and len(traffic.changes.times(rise("GSCLK"))):
        misplaced = trims
    if misplaced.any():
        message = (
            f"VPRG was high, so a frame of {own[misplaced][0]:,} clocks went to the dot-correction "
            f"register, and the grayscale did not change ({source}). Take VPRG low for grayscale."
        )
        yield _with_vprg(traffic, misplaced, "warning", message)


def _with_vprg(traffic: Traffic, hits: Mask, severity: str, message: str) -> Symptom:
    found = traffic.at_latches(traffic.frames[traffic.port], hits, severity, message, Topic.TRIM)
    return replace(found, pins=(*found.pins, "VPRG"))


@latch_open.finder()
def moves_while_open(traffic: Traffic) -> Iterator[Symptom]:
    """The registers are level-triggered, so SCLK and VPRG must be still while XLAT is high (D6)."""
    if not traffic.seen("SCLK", "XLAT"):
        return
    changes = traffic.changes
    opened = changes.timestamps(rise("XLAT"))
    closed = np.append(changes.timestamps(fall("XLAT")), NEVER)[: len(opened)]
    for edge, effect in (
        (rise("SCLK"), "rose while XLAT was high, so the register followed every step of the data"),
        (change("VPRG"), "changed while XLAT was high, so either register may have been written"),
    ):
        moved = count_between(changes.timestamps(edge), opened, closed) > 0
        if moved.any():
            message = (
                f"{edge.pin} {effect} ({traffic.part.cite('Setting Dot Correction')}). Pulse XLAT "
                f"between frames, and hold {edge.pin} still meanwhile."
            )
            times = time_of(opened[moved])
            found = Symptom("warning", times, message, ("XLAT", edge.pin))
            if edge.pin == "SCLK" and 2 * moved.sum() > len(moved) > 1:
                message += " XLAT may be inverted: it must rest low."
                yield replace(found, message=message, explains=(Reach(Topic.MODE | Topic.TRIM),))
                return
            yield found


@rule("dot-correction-unused", Stage.PROTOCOL, Topic.TRIM | Topic.ABSENCE)
def unused_dot_correction(traffic: Traffic) -> Iterator[Symptom]:
    """Dot correction is latched, and DCPRG is low from then on (D16)."""
    if not traffic.seen("SCLK", "XLAT"):
        return
    frames = traffic.frames[traffic.port]
    since = traffic.changes.timestamps(change("DCPRG")).max(initial=LONG_AGO)
    unused = frames.of("dot_correction") & (frames.timestamps > since)
    if traffic.ends_at("DCPRG") or not unused.any():
        return
    factory = join([Bits(EEPROM_VALUE)] * CHANNELS * traffic.chain, DOT_CORRECTION_BITS)
    matters = any(frames.latches[n].bits != factory for n in np.flatnonzero(unused))
    if traffic.seen("DCPRG"):
        cause, cure = "DCPRG stays low", "Take DCPRG high to use the values that were sent."
    else:
        cause, cure = "DCPRG is assumed low", "If it is high, say so: --tie DCPRG=high."
    message = (
        f"Dot correction was latched, but {cause}, so the chips use their EEPROM instead "
        f"({traffic.part.cite('Table 4')}). {cure}"
    )
    severity = "warning" if matters and traffic.seen("DCPRG") else "note"
    pins = ("XLAT", "VPRG", "DCPRG")
    yield Symptom(severity, frames.times[unused], message, pins, is_overall=True)


@rule("first-bit-lost", Stage.PROTOCOL, Topic.STATUS)
def first_bit_lost(traffic: Traffic) -> Iterator[Symptom]:
    """The first clock of a dot-correction frame loaded the status instead of a bit (D11)."""
    if not traffic.seen("SCLK", "XLAT", "SIN"):
        return
    frames, register = traffic.frames[traffic.port], traffic.part.register("dot_correction")
    changes, need = traffic.changes, traffic.needs(register)
    loads = traffic.clocks_to(traffic.load_timestamps) - 1
    hits = frames.of(register.name) & among(frames.ends - need, loads)
    firsts = timestamps_of(changes, rise("SCLK"), frames.ends[hits] - need)
    hits[hits] = lost = is_high(changes, "VPRG", firsts)
    if not hits.any():
        return
    sent = is_high(changes, "SIN", firsts[lost])
    taken = [frames.latches[n].bits.field(need - 1, 1) for n in np.flatnonzero(hits)]
    wrong = np.array([bit == Bits(1 - int(meant)) for bit, meant in zip(taken, sent, strict=True)])
    if wrong.any():
        hits[hits] = wrong
    message = (
        "Dot correction came straight after a grayscale latch, so its first clock loaded the "
        f"status, and the top bit of chip {traffic.chain - 1} OUT{CHANNELS - 1} "
        f"{'is wrong' if wrong.any() else 'is an old bit, which may happen to be right'}. This is "
        "our own explanation of two reports on related chips, and is not in the datasheet (D11). "
        "Send one spare clock before the frame."
    )
    severity = "warning" if wrong.any() else "note"
    yield traffic.at_latches(frames, hits, severity, message)


@latch_while_lit.finder()
def latches_in_mid_period(traffic: Traffic) -> Iterator[Symptom]:
    """New values in mid-period (D15). Latching the same ones again is how opens are found (D7)."""
    periods = traffic.periods
    if not len(periods.starts) or not traffic.seen("BLANK", "GSCLK", *traffic.port.inputs):
        return
    period, count = periods.locate(periods.opened)
    left = periods.counts[period].clip(max=PWM_EDGES) - count
    # In the last hundredth of a period, no channel can gain or lose more than that.
    hits = periods.changed & (count > 0) & (left > count // 100)
    if not hits.any():
        return
    first = int(hits.argmax())
    unsure = period[first] == 0 and periods.cut_at_start
    message = (
        f"New grayscale values were latched {'at least ' if unsure else ''}"
        f"{counted(int(count[first]), 'clock')} into a PWM period. A lit channel whose new value "
        "has already gone by stays on until the period ends, which shows as a flash "
        f"({traffic.part.cite('Setting Grayscale')}). Pulse XLAT while BLANK is high."
    )
    times = time_of(periods.closed[hits])
    span = int(periods.starts[period[first]]), int(times[0])
    yield Symptom("warning", times, message, ("XLAT", "BLANK", "GSCLK"), span)


VISIBLE_FLASH = 1000 * US
FIRST_PERIOD = 20_000 * US
"""Many drivers shift each frame during a PWM period, the first too. That may last so long."""


@unwritten.finder()
def unwritten_registers(traffic: Traffic) -> Iterator[Symptom]:
    """Unlike on the other chips, BLANK low is not enough: a channel waits for GSCLK (D12)."""
    periods = traffic.periods
    if not len(periods.starts) or not traffic.seen("BLANK", "GSCLK", *traffic.port.inputs):
        return
    starts, ends = periods.edge(1), periods.edge(PWM_EDGES).clip(max=traffic.trace.end)
    in_use = periods.latch_in_use()
    # The last entry stands for the time before the first latch.
    unknown = np.array([*(word.unknown > 0 for word in periods.words), True])[in_use]
    lit = np.array([*(word.most > 0 for word in periods.words), True])[in_use]
    if periods.cut_at_start:
        starts[0], unknown[0], lit[0] = traffic.trace.start, True, True
    yield from _unwritten(
        traffic,
        (starts[unknown], ends[unknown]),
        "grayscale",
        "BLANK is low while the grayscale latch or the PWM count is unknown",
        "Keep BLANK high until the first frame is latched.",
        ("XLAT", "BLANK"),
    )

    known = (latch for latch in traffic.replay.latches if latch.register == "dot_correction")
    written = next((latch.time for latch in known if not latch.bits.unknown), traffic.trace.end)
    initial, toggles = traffic.changes.pins["DCPRG"]
    # The periods that start with DCPRG high, until it next falls.
    flips = np.searchsorted(toggles, starts, "right")
    in_force = lit & (flips & 1 != initial)
    ends = np.minimum(ends, np.append(toggles, written)[flips].clip(max=written))
    yield from _unwritten(
        traffic,
        (starts[in_force], ends[in_force]),
        "dot_correction",
        "DCPRG is high while the dot-correction latch is unknown, so each LED has any current",
        "Write dot correction first, or keep DCPRG low to use the EEPROM.",
        ("DCPRG", "VPRG", "BLANK"),
    )


def _shifts_first_frame(traffic: Traffic, starts: Times, ends: Times) -> bool:
    if len(starts) > 1 or ends[0] - starts[0] > FIRST_PERIOD or not len(traffic.periods.words):
        return False
    clocks = count_between(traffic.clocks(), starts, ends)[0]
    return bool(2 * clocks > traffic.needs(traffic.part.registers[0]))


def _unwritten(
    traffic: Traffic,
    spans: tuple[Times, Times],
    register: str,
    cause: str,
    cure: str,
    pins: tuple[str, ...],
) -> Iterator[Symptom]:
    starts, ends = (times[spans[0] < spans[1]] for times in spans)
    if not len(starts):
        return
    length, severity, message = int((ends - starts).sum()), "note", f"{cause}."
    written_later = not traffic.replay.final[register].unknown
    if traffic.power_on and written_later and traffic.trace.timed and length < VISIBLE_FLASH:
        message += f" That lasts {format_time(length)}, which is too brief to see."
    elif (
        traffic.power_on and register == "grayscale" and _shifts_first_frame(traffic, starts, ends)
    ):
        message += f" That is one period of {format_time(length)}, while the first frame is sent."
    elif traffic.power_on and not was_sent(traffic, register, int(starts[0])):
        severity, message = "warning", f"{message} {cure}"
    yield Symptom(severity, int(starts[0]), message, pins, (int(starts[0]), int(ends[-1])))


def status_reads(traffic: Traffic, periods: Periods) -> StatusReads:
    """The first SCLK↑ after a grayscale latch loads the flags that the latch took (D7 to D9)."""
    firsts, source = traffic.clocks_to(traffic.load_timestamps), "Status Information Output"
    # From the first clock with VPRG high, only the upper half of the last chip still comes out.
    high_starts, high_stops = clock_runs(traffic.frames[traffic.port], 1)
    high = np.append(high_starts, NEVER)[np.searchsorted(high_stops, firsts - 1, "right")]
    bits = np.minimum(traffic.bits_out(firsts, firsts), (high - firsts).clip(96))

    taken = periods.closed[np.searchsorted(periods.closed, traffic.load_timestamps) - 1]
    period, count = periods.locate(taken)
    early = count > 0
    since_edge_1 = time_of(taken[early]) - periods.edge(1)[period[early]]
    early[early] = since_edge_1 < traffic.shortest(OPEN_FLAGS_VALID_NS * NS)
    early &= "GSCLK" not in traffic.trace.counted
    symptoms = [] if count.any() else list(_asked_while_blanked(traffic, periods, firsts))
    if early.any():
        message = (
            f"XLAT fell less than {OPEN_FLAGS_VALID_NS} ns after the first GSCLK of the period, so "
            f"the open flags were not valid yet ({traffic.part.cite(source)}). Pulse XLAT later."
        )
        times, pins = time_of(taken[early]), ("XLAT", "GSCLK", "BLANK")
        symptoms.append(Symptom("warning", times, message, pins))

    # The reserved bits may hold anything, and without DCPRG the dot correction is not known.
    compared = np.zeros(192, bool)
    compared[175:] = True
    compared[72:168] = traffic.seen("DCPRG")
    return StatusReads(firsts, bits, ~early, symptoms, thermal_bit=True, ignored=~compared[::-1])


def _asked_while_blanked(
    traffic: Traffic, periods: Periods, firsts: ClockIndices
) -> Iterator[Symptom]:
    """Latches with BLANK high find no open LED (D7).

    Most firmware latches like that and ignores the status, so this takes a sign that it is wanted.
    """
    if not len(firsts) or not traffic.seen("BLANK", "GSCLK"):
        return
    frames, whole = traffic.frames[traffic.port], traffic.port.bits * traffic.chain
    latch = np.searchsorted(frames.timestamps, traffic.load_timestamps) - 1
    following = np.append(frames.ends, len(traffic.clocks()))[latch + 1] - frames.ends[latch]
    # The signs: a latch with no new frame, a frame that only reads out, and a given open LED.
    no_frame = (frames.clocks[latch] == 0) & ((latch > 0) | traffic.power_on)
    asked = no_frame | np.isin(following, (2 * whole, 2 * whole + 1))
    if latch[-1] == len(frames.latches) - 1 and following[-1] in (whole, whole + 1):
        data = traffic.changes.times(change("SIN"))
        still = not len(data) or data[-1] <= traffic.clocks()[firsts[-1] - 1]
        asked[-1] |= still and periods.words[-1].value > 0
    asked |= any(fault.kind == "led_open" and fault.value for fault in traffic.trace.faults)
    if asked.any():
        message = (
            "The status is read after XLAT fell with BLANK high or before the first GSCLK. No "
            "channel is on then, so every open flag is 0 whatever the LEDs do "
            f"({traffic.part.cite('LED Open Detection')}). To find open LEDs, pulse XLAT again at "
            f"least {OPEN_FLAGS_VALID_NS} ns into a PWM period."
        )
        times = frames.times[latch[asked]]
        yield Symptom("warning", times, message, ("XLAT", "BLANK", "SOUT"))


@chip_status.finder()
def error_output(traffic: Traffic) -> Iterator[Symptom]:
    """XERR shows heat at any time, and an open LED only while it is lit (D18)."""
    if not traffic.recorded("XERR"):
        return
    wave, end = traffic.trace.waves["XERR"], traffic.trace.end
    low = wave.levels == 0
    falls: Times = wave.times[low]
    rises = np.append(wave.times[1:], end)[low]
    if not len(falls):
        return
    # Once BLANK has been high for long enough, no open LED can be holding XERR low.
    starts, ends = traffic.changes.pins["BLANK"].intervals(1, traffic.trace.start, end)
    settled = starts + OPEN_FLAGS_VALID_NS * NS
    blanked = settled < ends
    settled, ends = settled[blanked], ends[blanked]
    hot = bool(((wave.at(settled) == 0) | (next_from(falls, settled) < ends)).any())
    if hot:
        what, kinds = "with BLANK high too, so a chip is too hot", {"hot"}
    else:
        what, kinds = "while channels are on, so a lit LED is open", {"led_open", "hot"}
        if (rises - falls).sum() < OPEN_DETECTION_NS * NS:
            return
        if not len(settled) and rises[-1] == end:
            what = "so a lit LED is open or a chip is too hot"
    expected = any(fault.kind in kinds and fault.value for fault in traffic.trace.faults)
    if expected:
        sequel = "The model has such a fault too."
    elif low.all():
        sequel = "But it is never high: first check that it has a pull-up resistor."
    else:
        sequel = "Check the LEDs, their supply and the chips' temperature."
    message = f"XERR is low {what} ({traffic.part.cite('Table 2')}). {sequel}"
    severity = "note" if expected else "warning"
    yield Symptom(severity, falls, message, ("XERR", "BLANK"))


class TLC5940Traffic(Traffic):
    frame_counter = TwoLengthCounter()
    pwm_edges = PWM_EDGES
    own_unwritten = True
    untested = "unless it is lit when XLAT falls, which takes BLANK low"

    def status_reads(self) -> StatusReads:
        return status_reads(self, self.periods)

    def filling_clocks(self, frames: FrameTable) -> Counts:
        return frames.data_clocks

    def uncounted(self, frames: FrameTable) -> Mask:
        """A second pulse latches the same word again (D7), and `wrong-mode` tells of the others."""
        grayscale = frames.of("grayscale")
        again = np.insert(grayscale[1:] == grayscale[:-1], 0, False) & (frames.clocks == 0)
        uncounted: Mask = again | mixed_frames(frames) | self.hidden_trims
        return uncounted

    @cached_property
    def hidden_trims(self) -> Mask:
        """With VPRG unrecorded, a few frames of half the length are probably dot correction."""
        clocks, half = self.frames[self.port].clocks, self.needs(self.part.registers[1])
        halves = np.isin(clocks, (half, half + 1)) & (not self.seen("VPRG"))
        hidden: Mask = halves & (halves.sum() <= np.count_nonzero(clocks >= 2 * half))
        return hidden

    def short_frame_hint(self, clocks: int) -> str:
        if clocks == 1:
            return " That clock loads the status, so send the extra clock after XLAT, not before."
        if clocks - self.needs(self.part.registers[1]) in (0, 1):
            action = "take VPRG high" if self.seen("VPRG") else "record VPRG"
            return f" If it is dot correction, {action}."
        return ""

    def limit_applies(self, limit: Limit, starts: Times, ends: Times) -> Mask:
        changes = self.changes
        if limit.symbol == "tsu5":
            grayscale = ~is_high(changes, "VPRG", last_timestamp(starts))
            return grayscale & ~is_high(changes, "BLANK", last_timestamp(ends)) & self.seen("BLANK")
        if limit.symbol == "tsu4":
            # A GSCLK that never pauses often comes from the very clock that moves BLANK. Which of
            # the two came first is then not recorded, and it decides only when the period starts.
            clocks = self.periods.clocks
            at = np.searchsorted(clocks, ends)
            before, after = (abs(clocks.take(at + n, mode="clip") - ends) for n in (-1, 1))
            steady = (before > 0) & (abs(before - after) <= after // 4)
            applies: Mask = (starts < ends) | ~steady
            return applies
        return super().limit_applies(limit, starts, ends)

    def limit_cure(self, limit: Limit) -> str | None:
        if limit.symbol in ("tsu4", "th4"):
            return "The period may gain or lose a clock. Move BLANK as GSCLK falls, or pause GSCLK."
        if limit.symbol in ("tsu2", "th2"):
            return "That clock may shift in either mode. Change VPRG only while SCLK is at rest."
        return None

    def notes(self) -> Iterator[str]:
        yield from super().notes()
        if self.hidden_trims.any():
            yield (
                "Some frames have the length of dot correction, which cannot be seen without VPRG. "
                "They are listed as grayscale. Record VPRG too."
            )


@uncertain.finder()
def doubtful_trims(traffic: TLC5940Traffic) -> Iterator[Symptom]:
    """Dot correction is usual at start-up. Among grayscale, half a frame may be a mistake."""
    frames = traffic.frames[traffic.port]
    begun = np.logical_or.accumulate(frames.clocks >= traffic.needs(traffic.part.registers[0]))
    if (hits := traffic.hidden_trims & begun).any() and traffic.seen("SCLK", "XLAT"):
        message = (
            f"A frame of {frames.clocks[hits][0]:,} clocks was assumed to be dot correction, "
            "but VPRG was not recorded. If VPRG was low, this is half a grayscale frame. "
            "Record VPRG and name it with --pin, or use --tie VPRG=low."
        )
        yield traffic.at_latches(frames, hits, "warning", message)


TRAFFIC = TLC5940Traffic
