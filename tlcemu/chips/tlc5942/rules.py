"""The TLC5942's own rules. Its grayscale shift clock is also its PWM clock."""

from collections.abc import Iterator

import numpy as np

from tlcemu.check.table import Stage, Symptom, Topic, rule
from tlcemu.check.traffic import MOST_SPARE_CLOCKS, StatusReads, Traffic
from tlcemu.chips.tlc5942.facts import OPEN_DETECTION_EDGE, PWM_EDGES
from tlcemu.decode.arrays import Counts, Mask, count_between
from tlcemu.decode.chain import Estimate, FrameCounter
from tlcemu.decode.frames import FrameTable, PortFrames
from tlcemu.parts import change, fall, rise
from tlcemu.replay.feed import sampled_data
from tlcemu.trace import (
    ClockIndices,
    Timestamps,
)
from tlcemu.trace.changes import is_high, latest, timestamps_of
from tlcemu.units import counted

_TWO_CHANNELS = 24


class PwmAwareCounter(FrameCounter):
    def data_clocks(self, frames: PortFrames) -> Counts:
        """The clocks of each grayscale frame that came after BLANK last rose."""
        changes, port, clocks = frames.changes, frames.port, frames.clocks
        if port.clock != "GSSCLK":
            return clocks
        if len(changes.pins["BLANK"].times):
            since = frames.clocks_to(latest(changes, rise("BLANK"), frames.timestamps))
            return clocks.clip(max=frames.ends - since)
        # With BLANK unrecorded or stuck, a frame may follow whole periods. But a long chain's
        # frame is longer than a period by itself.
        rest = clocks % PWM_EDGES
        return np.where((clocks % port.bits == 0) & (rest % port.bits > 0), clocks, rest)

    def votes(self, frames: PortFrames) -> Counts:
        changes, blank = frames.changes, frames.changes.pins["BLANK"]
        if frames.port.clock != "GSSCLK":
            return frames.data_clocks
        if len(blank.times):
            return frames.data_clocks * is_high(changes, "BLANK", frames.timestamps)
        # With BLANK stuck high, PWM clocks look like data, so dot correction decides.
        return frames.data_clocks * (not blank.initial or not len(changes.times(rise("XDCLAT"))))

    def fallback(self, frames: PortFrames) -> Estimate:
        port, spans = frames.port, _data_spans(frames)
        if not (span := int(spans.max(initial=0))):
            return super().fallback(frames)
        chain = -(-span // port.bits)
        # Data that reaches the top channels in most frames is unlikely to have a dark chip beyond.
        full = np.count_nonzero(spans > chain * port.bits - _TWO_CHANNELS) > max(1, len(spans) / 2)
        reason = f"the data on GSSIN starts up to {counted(span, 'clock')} before a latch"
        return Estimate(chain, reason, False, 0, None if full else "dark chips may lie beyond")


def _data_spans(frames: PortFrames) -> Counts:
    """The clocks from the first change of the data pin in each frame to the frame's latch."""
    port, clocks = frames.port, frames.clock_times
    data, used = frames.changes.times(change(port.data)), frames.clocks > 0
    latches, starts, ends = frames.times[used], frames.starts[used], frames.ends[used]
    # The change back to the idle level, before a frame's first clock, is no data.
    first = np.searchsorted(data, clocks[starts], "right")
    changed = first < np.searchsorted(data, latches)
    spans = ends[changed] - np.searchsorted(clocks, data[first[changed]])
    within_a_period: Counts = spans[spans < PWM_EDGES - port.bits]
    return within_a_period


_PADDING_CHANGES = 3
"""Ahead of a frame, GSSIN may return to rest and then carry one run of padding."""


class TLC5942Traffic(Traffic):
    frame_counter = PwmAwareCounter()
    pwm_edges = PWM_EDGES
    mid_period_effect = (
        "LEDs may go out early or light twice (TLC5942 datasheet, Grayscale Function)"
    )
    untested = f"unless it is on at clock {OPEN_DETECTION_EDGE} of a PWM period"

    @property
    def pwm_clock(self) -> str:
        return "GSSCLK"

    def filling_clocks(self, frames: FrameTable) -> Counts:
        """PWM clocks fill nothing if the controller sends its data only while BLANK is high."""
        if frames.port != self.port or not len(self.changes.pins["BLANK"].times):
            return frames.clocks
        blanked, need = frames.data_clocks, self.port.bits * self.chain
        short = (2 * blanked >= need) & (blanked < need) & (frames.clocks > blanked)
        if not short.any():
            return frames.clocks
        bits = sampled_data(self.changes, self.port)
        moves = np.flatnonzero(bits[1:] != bits[:-1]) + 1
        first = np.maximum(frames.ends - need, frames.starts + 1)
        if count_between(moves, first[short], (frames.ends - blanked)[short]).any():
            return frames.clocks
        return np.where(short, blanked, frames.clocks)

    def uncounted(self, frames: FrameTable) -> Mask:
        """With BLANK stuck, nothing separates the clocks of a period from those of a frame."""
        is_stuck = frames.port == self.port and not len(self.changes.pins["BLANK"].times)
        return (frames.clocks > frames.whole + MOST_SPARE_CLOCKS * self.seen("BLANK")) & is_stuck

    def status_reads(self) -> StatusReads:
        return _status_reads(self)


def _status_reads(traffic: Traffic) -> StatusReads:
    """The first clock after XGSLAT falls loads the open flags and the thermal flag (C8, C9)."""
    frames, firsts = traffic.frames[traffic.port], traffic.clocks_to(traffic.load_timestamps)
    top = traffic.port.bits - 1
    # The model's open flags are unknown until the first edge 33. After power-on, so are a chip's.
    unknown = (load.bits.unknown >> top & 1 for load in traffic.replay.status_loads)
    valid = ~(np.fromiter(unknown, bool) & traffic.power_on & traffic.seen("BLANK"))
    symptoms = []
    if (high := is_high(traffic.changes, "GSSCLK", frames.timestamps)).any():
        message = (
            "GSSCLK was high when XGSLAT rose. To read status it must be low "
            f"({traffic.part.datasheet}, Figure 11). Let the clock idle low."
        )
        symptoms.append(traffic.at_latches(frames, high, "warning", message))
    return StatusReads(firsts, traffic.bits_out(firsts, firsts), valid, symptoms, thermal_bit=True)


@rule("pushed-out", Stage.FRAMING, Topic.ENABLE)
def pushed_out(traffic: Traffic) -> Iterator[Symptom]:
    """A frame of data is followed by so many idle clocks that some of it is lost (C3)."""
    frames, need = traffic.frames[traffic.port], traffic.needs(traffic.part.register("grayscale"))
    clocks, hits = traffic.clocks(), frames.clocks > need
    if not traffic.seen("GSSIN") or not hits.any():
        return
    # Only the changes that a clock took count, since GSSIN may rest at another level in between.
    bits = sampled_data(traffic.changes, traffic.port)
    data = clocks[1:][bits[1:] != bits[:-1]] - 1
    if not len(data):
        return
    starts, ends = frames.starts[hits], frames.ends[hits]
    # Changes of GSSIN by index: after the frame's first clock, after the last clock
    # whose bit left the chain, and after the frame's last clock.
    first, kept, stop = (
        np.searchsorted(data, clocks[at], "right") for at in (starts, ends - need - 1, ends - 1)
    )
    began, ended = (np.searchsorted(clocks, data.take(at, mode="clip")) for at in (first, stop - 1))
    all_left = (ended > began) & (ended <= ends - need)
    lost = (all_left | (kept - first > _PADDING_CHANGES)) & (ended - began <= need)
    lost &= _only_pwm_ran(traffic, starts, ends, frames.timestamps[hits])
    hits[hits] = lost
    if not lost.any():
        return
    at = int(lost.argmax())
    effect = (
        "the whole frame out, and every channel got the idle level"
        if all_left[at]
        else f"at least {counted(int(ends[at] - need - began[at]), 'bit')} out, and the rest "
        "into the wrong channels"
    )
    message = (
        f"Data on GSSIN was followed by {counted(int(ends[at] - ended[at]), 'clock')} with GSSIN "
        f"at rest. GSSCLK shifts on every edge, so they pushed {effect} "
        f"({traffic.part.datasheet}, Terminal Functions). Send the frame in the last "
        f"{need:,} clocks before XGSLAT."
    )
    yield traffic.at_latches(frames, hits, "warning", message, Topic.DATA)


def _only_pwm_ran(
    traffic: Traffic, starts: ClockIndices, ends: ClockIndices, latches: Timestamps
) -> Mask:
    """Whether these stretches of GSSCLK ran the PWM, with no other use for the data on GSSIN."""
    changes, clocks = traffic.changes, traffic.clocks()
    # One data line often serves both ports.
    shared = count_between(changes.times(rise("DCSCLK")), clocks[starts], clocks[ends - 1]) > 0
    # With BLANK high throughout, the clocks may be a longer chain's frame.
    opening = timestamps_of(changes, rise("GSSCLK"), starts)
    lit = count_between(changes.timestamps(fall("BLANK")), opening, latches) > 0
    ran: Mask = (lit | ~is_high(changes, "BLANK", opening)) & ~shared
    return ran


TRAFFIC = TLC5942Traffic
