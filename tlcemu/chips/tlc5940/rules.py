"""What the checker needs to know about a TLC5940's traffic."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from tlcemu.check.periods import Periods
from tlcemu.check.rules.guesses import uncertain
from tlcemu.check.rules.lights import latch_open
from tlcemu.check.rules.timing import breaking_limits
from tlcemu.check.status import chip_status
from tlcemu.check.table import Reach, Stage, Symptom, Topic, as_loud_as_effects, rule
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
from tlcemu.parts import Limit, change, rise
from tlcemu.trace import ClockIndices, Times, last_timestamp, time_of
from tlcemu.trace.changes import LONG_AGO, is_high, timestamps_of
from tlcemu.units import NS, counted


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

    def new_clocks(self, frames: FrameTable) -> Counts:
        return self.data_clocks(frames)

    def votes(self, frames: PortFrames) -> Counts:
        """Those of grayscale, which is in the frames with VPRG high if VPRG looks inverted."""
        return np.where(
            _is_dot_correction(frames) == _looks_inverted(frames), frames.data_clocks, 0
        )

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


def _looks_inverted(frames: PortFrames) -> bool:
    """Whether most frames have VPRG high and the length of grayscale, and the rest are shorter."""
    high, clocks = _is_dot_correction(frames), frames.data_clocks
    fits = high & (clocks > clocks[~high].max(initial=1) + 1) & (clocks % frames.port.bits <= 1)
    has_pwm = len(frames.changes.times(rise("GSCLK"))) > 0
    return bool(has_pwm and fits.sum() > max(1, len(fits) / 2))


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
    own, need = frames.new_clocks, frames.needed
    mixed: Mask = (own < need) & ((frames.clocks - own > 1) | (frames.clocks >= need))
    return mixed


@rule("wrong-mode", Stage.PROTOCOL, Topic.MODE)
def wrong_mode(traffic: Traffic) -> Iterator[Symptom]:
    if not traffic.seen("SCLK", "XLAT"):
        return
    frames, source = traffic.frames[traffic.port], traffic.part.cite("Table 4")
    own, trims = frames.new_clocks, frames.of("dot_correction")

    def changed(hits: Mask) -> str:
        register = traffic.part.register(frames.latches[hits.argmax()].register)
        return (
            f"VPRG changed after the frame had begun, so the {traffic.adjective(register)} latch "
            f"got only {counted(int(own[hits][0]), 'clock')} in its own mode, and needs "
            f"{traffic.needs(register):,} ({source}). Set VPRG before the first clock, and hold it "
            "until XLAT has fallen."
        )

    effects = Topic.TRIM | Topic.START | Topic.DATA
    found = list(traffic.wrong_words(frames, mixed_frames(frames), "error", changed, effects))
    misplaced = trims & np.isin(own - traffic.needs(traffic.part.registers[0]), (0, 1))
    if trims.sum() > 1 and trims.all() and len(traffic.periods.clocks):
        misplaced = trims
    if misplaced.any():
        is_inverted = _looks_inverted(frames) and not trims.all()
        message = (
            f"VPRG was high, so a frame of {own[misplaced][0]:,} clocks went to the dot-correction "
            f"register, and the grayscale did not change ({source}). "
            f"{'VPRG looks inverted. ' * is_inverted}Take VPRG low for grayscale."
        )
        wrong = traffic.at_latches(frames, misplaced, "warning", message)
        effects |= Topic.STATUS | (Topic.COUNT if is_inverted else Topic.NONE)
        found.append(replace(wrong, explains=(Reach(effects),), with_effects=as_loud_as_effects))
    yield from (replace(each, pins=(*each.pins, "VPRG")) for each in found)


@latch_open.finder()
def mode_changes_while_open(traffic: Traffic) -> Iterator[Symptom]:
    """The registers are level-triggered, so VPRG must be still while XLAT is high (D6)."""
    frames, changes = traffic.frames[traffic.port], traffic.changes.timestamps(change("VPRG"))
    if (moved := count_between(changes, frames.opened, frames.timestamps) > 0).any():
        message = (
            "VPRG changed while XLAT was high, so either register may have been written "
            f"({traffic.part.cite('Setting Dot Correction')}). Hold VPRG still until XLAT has "
            "fallen."
        )
        times = next_from(changes, frames.opened[moved])
        found = Symptom("warning", time_of(times), message, ("VPRG", "XLAT"), about=Topic.MODE)
        yield breaking_limits(found, ("VPRG",), traffic.part.limit("th3").min_ps)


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
    yield from traffic.wrong_words(frames, hits, severity, lambda _: message)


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
    mid_period_effect = (
        "a lit channel whose new value has already gone by stays on until the period ends, which "
        "shows as a flash (SLVS515C Setting Grayscale)"
    )
    built_in_trim = (
        "Write dot correction first. DCPRG low uses the EEPROM instead, but users report chips "
        "whose EEPROM had dark channels."
    )
    untested = "unless it is lit when XLAT falls, which takes BLANK low"

    def status_reads(self) -> StatusReads:
        return status_reads(self, self.periods)

    def uncounted(self, frames: FrameTable) -> Mask:
        uncounted: Mask = mixed_frames(frames) | self.hidden_trims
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

    def hints(self) -> Iterator[str]:
        yield from super().hints()
        if not self.ends_at("DCPRG"):
            yield (
                "With DCPRG low, dot correction comes from each chip's EEPROM, which may not be as "
                "TI ships it. To rule that out, write dot correction and take DCPRG high."
            )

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
