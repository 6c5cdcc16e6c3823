"""Data that changes on the rising clock edge, which is the edge that the chips sample on."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tlcemu.check.rules.recording import SAMPLES_A_CLOCK
from tlcemu.check.table import Reach, Stage, Symptom, Topic, rule
from tlcemu.check.traffic import Traffic
from tlcemu.decode.arrays import Mask
from tlcemu.decode.frames import FrameTable
from tlcemu.parts import change, fall, rise
from tlcemu.trace import ClockIndices, Times
from tlcemu.units import NS, format_time

_FEWEST_CHANGES = 4
_PROBES = 4096
"""So many changes show whether the rest are worth a look."""
_PROMPT = 6
"""Data that follows the edge within this fraction of a period was launched by that edge."""
_MARGIN = 50 * NS
"""A longer hold time than this is no matter of luck."""
_EFFECTS = {
    1: "The chips sample on the rising edge, so each takes the bit before, and every word is one "
    "place off.",
    2: "The words arrive only thanks to that delay, and a slightly later clock would put each one "
    "place off.",
}
_CURE = "Use SPI mode 0 or 3, in which data changes on the falling edge."


class _Phases:
    """Where in its clock period each of some changes of a data pin comes."""

    def __init__(self, traffic: Traffic, frames: FrameTable, times: Times) -> None:
        rises, falls = traffic.clocks(frames.port), traffic.changes.times(fall(frames.port.clock))
        # The last clocks of frames are the chips' own, even on a shared bus.
        ends = frames.ends[:: len(frames.ends) // _PROBES | 1]
        some = (ends[:, None] - np.arange(2, 7)).ravel().clip(0)
        self.period = float(np.median(rises[some + 1] - rises[some]))
        self.clock: ClockIndices = np.searchsorted(rises, times, "right") - 1
        """The last clock up to each change, or -1."""
        last = self.clock.clip(0)
        self.lag = times - rises[last]
        self.lead = rises[np.minimum(self.clock + 1, len(rises) - 1)] - times
        # A clock that idles high has one long pulse after each burst.
        longest = 2 * np.median(falls[some] - rises[some])
        fell = np.where(last < len(falls), falls[last.clip(max=len(falls) - 1)], traffic.trace.end)
        high = np.minimum(fell - rises[last], longest)
        room = np.maximum(high / 4, traffic.one_sample + 1)
        self.late: Mask = (self.clock >= 0) & (self.lag <= high - room)
        """The change comes with the rising edge or soon after it, well before the falling one."""


@rule("spi-mode", Stage.FRAMING, Topic.PHASE)
def spi_mode(traffic: Traffic) -> Iterator[Symptom]:
    for port, frames in traffic.frames.items():
        if port.clock in traffic.trace.counted or traffic.source.data_from_chip:
            continue
        data = traffic.changes.times(change(port.data))
        if len(data) < _FEWEST_CHANGES or len(traffic.clocks(port)) < 2 or not frames.latches:
            continue
        if _Phases(traffic, frames, data[:: max(len(data) // _PROBES, 1)]).late.any():
            yield from _wrong_frames(traffic, frames, _Phases(traffic, frames, data))


def _wrong_frames(traffic: Traffic, frames: FrameTable, phases: _Phases) -> Iterator[Symptom]:
    if phases.period < (SAMPLES_A_CLOCK - 0.5) * traffic.one_sample:
        return
    # Only the clocks whose bits stay in the chain count. Others may be another device's.
    firsts = np.maximum(frames.starts, frames.ends - frames.whole)
    count = len(firsts)
    frame = np.searchsorted(frames.ends, phases.clock, "right")
    inside = (frame < count) & (phases.clock >= firsts.take(frame, mode="clip"))
    in_burst = (phases.lead > 0) & (phases.lag + phases.lead <= 1.5 * phases.period)
    late = np.bincount(frame[inside & phases.late], minlength=count)
    other = np.bincount(frame[inside & ~phases.late & in_burst], minlength=count)
    hits = (late > 0) & (other * 10 <= late)
    if late[hits].sum() < 2 * other.sum():
        hits &= late >= _FEWEST_CHANGES  # Most frames are sound, so chance must be ruled out.
    if late[hits].sum() < _FEWEST_CHANGES:
        return
    lags = phases.lag[inside & phases.late & hits.take(frame, mode="clip")]
    if _breaks_a_limit(traffic, frames, lags):
        return
    early = ~phases.late & (phases.lead > 0)
    if 2 * np.count_nonzero(lags) < len(lags):
        # Data that leads the clock by less than a sample lands in the sample before at times.
        if not (early & inside & in_burst & (phases.lead <= traffic.one_sample)).any():
            yield _same_sample(traffic, frames, hits, phases.period)
        return
    # In mode 1 nothing is sent before the first clock, and the last bit comes after the last one.
    ahead = early & (phases.lead <= 2 * phases.period)
    ahead &= (phases.lead < phases.lag - phases.period) | (phases.clock < 0)
    if frames.port.clock == traffic.pwm_clock:
        # A clock that never pauses launches the first bit with the edge before the frame.
        ahead |= phases.late & in_burst & ~np.isin(phases.clock, frames.starts)
    set_up = np.isin(phases.clock[ahead] + 1, firsts[hits])
    lag = float(np.median(lags))
    if lag <= phases.period / _PROMPT:
        if not set_up.any():
            yield _late_data(traffic, frames, hits, lag, 1)
        elif lag <= _MARGIN and _idles_high(traffic, frames, hits):
            yield _late_data(traffic, frames, hits, lag, 2)
    # Firmware may also set each bit while the clock is still high from the bit before.
    elif not set_up.any() and np.isin(phases.clock[phases.late] + 1, frames.ends[hits]).any():
        yield _late_data(traffic, frames, hits, lag, 1)


def _breaks_a_limit(traffic: Traffic, frames: FrameTable, lags: Times) -> bool:
    """Then `setup` or `hold` reports the same changes, with the same cure."""
    data, clock = change(frames.port.data), rise(frames.port.clock)
    least = {(row.after, row.before): traffic.shortest(row.min_ps) for row in traffic.part.limits}
    broken = np.where(lags == 0, least[data, clock] > 0, lags < least[clock, data])
    return bool(broken.mean() >= 0.5)


def _idles_high(traffic: Traffic, frames: FrameTable, hits: Mask) -> bool:
    """Whether the clock falls only just before the next frame, and not just after its own."""
    rises, falls = traffic.clocks(frames.port), traffic.changes.times(fall(frames.port.clock))
    last = int(frames.ends[hits][0]) - 1
    if last + 1 >= len(rises):
        return last >= len(falls)
    return bool(
        2 * falls[last] > rises[last] + rises[last + 1] and falls[last] > frames.times[hits][0]
    )


def _same_sample(traffic: Traffic, frames: FrameTable, hits: Mask, period: float) -> Symptom:
    port, sample = frames.port, traffic.one_sample
    enough = f", at {period / sample:.0f} samples a clock" if sample else ""
    message = (
        f"{port.data} changes in the same sample as {port.clock} rises{enough}. That is SPI mode "
        "1 or 2: a chip takes the bit from before the change, so each word is one place off from "
        f"what is listed. {_CURE}"
    )
    found = traffic.at_latches(frames, hits, "warning", message)
    return replace(found, explains=(Reach(Topic.PHASE),))


def _late_data(traffic: Traffic, frames: FrameTable, hits: Mask, lag: float, mode: int) -> Symptom:
    port = frames.port
    message = (
        f"{port.data} changes {format_time(lag)} after {port.clock} rises, as in SPI mode {mode}. "
        f"{_EFFECTS[mode]} {_CURE}"
    )
    return traffic.at_latches(frames, hits, "warning", message)
