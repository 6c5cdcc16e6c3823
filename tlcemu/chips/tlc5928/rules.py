"""The TLC5928's own rules: each latch loads status, which is not always valid."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from tlcemu.check.status import StatusWords, serial_mismatch
from tlcemu.check.table import Reach, Stage, Symptom, Topic, rule
from tlcemu.check.traffic import StatusReads, Traffic
from tlcemu.chips.tlc5928.facts import OPEN_DETECTION_NS
from tlcemu.decode.arrays import Mask
from tlcemu.decode.frames import FrameTable
from tlcemu.model.bits import ones, word_fields
from tlcemu.parts import fall, rise
from tlcemu.trace import (
    Times,
    Timestamps,
    time_of,
)
from tlcemu.trace.changes import LONG_AGO, is_high, latest
from tlcemu.units import NS, format_time


class TLC5928Traffic(Traffic):
    untested = "unless it is on, with BLANK low, before the latch"

    def uncounted(self, frames: FrameTable) -> Mask:
        return _second_latches(frames)

    def status_reads(self) -> StatusReads:
        return _status_reads(self)

    def doubt_status(self, words: StatusWords) -> tuple[Mask, Symptom] | None:
        """Each word is the frame just latched, with bits that status could not have."""
        if not (words.word & ~words.tested & ~words.unsure).any():
            return None
        latched = (latch.bits for latch in self.frames[self.port].latches)
        values, unknown = (
            word_fields(half, self.port.bits, self.chain) for half in zip(*latched, strict=True)
        )
        at = words.read, words.chip
        # A word of all ones may be the thermal warning.
        if (words.word & ~unknown[at] != values[at]).any() or len(
            set(words.word.tolist()) - {0, ones(self.port.bits)}
        ) == 0:
            return None
        message = (
            "SOUT repeats each frame after its latch. A TLC5928 would give its status there "
            f"({self.part.datasheet} LOD and PTW), so this is another chip, such as a TLC59282, "
            "which has no open detection. No LED was tested, and none is reported open."
        )
        times, pins = np.unique(words.time), self.port.pins
        span = self.around(int(times[0]))
        symptom = Symptom(
            "warning",
            times,
            message,
            pins,
            span,
            rule=serial_mismatch,
            explains=(Reach(Topic.STATUS, ("BLANK",)),),
        )
        return np.ones(len(words.word), bool), symptom


@rule("status-latched", Stage.PROTOCOL, Topic.PULSES | Topic.MODE | Topic.COUNT)
def status_latched(traffic: Traffic) -> Iterator[Symptom]:
    frames = traffic.frames[traffic.port]
    message = (
        "LAT rose again with no clock in between, which put the status word on the LEDs. Each rise "
        f"replaces the shift register with the status ({traffic.part.datasheet} LOD and PTW). "
        "Pulse LAT once a frame."
    )
    again = _second_latches(frames)
    yield from traffic.wrong_words(frames, again, "error", lambda _: message, Topic.DATA)


def _second_latches(frames: FrameTable) -> Mask:
    """The latches that directly follow another, and so take the status that it loaded (B3)."""
    again: Mask = frames.clocks == 0
    again[:1] = False
    return again


def _status_reads(traffic: Traffic) -> StatusReads:
    """Each latch loads status, which needs a BLANK pulse and 1 us of light (B2, B4, B6)."""
    changes, frames = traffic.changes, traffic.frames[traffic.port]
    bits = traffic.bits_out(frames.ends, frames.ends)
    blanked = is_high(changes, "BLANK", frames.timestamps)
    rose = latest(changes, rise("BLANK"), frames.timestamps)
    early = (rose == LONG_AGO) & traffic.power_on & traffic.seen("BLANK")
    taken = np.where(blanked, rose, frames.timestamps)
    brief, on_time = _briefly_lit(traffic, taken)
    read = np.append(frames.ends[1:], len(traffic.clocks())) > frames.ends
    source = f"{traffic.part.datasheet} LOD and PTW"
    symptoms = []
    if (early & read).any():
        # With BLANK high since power-on, a first frame cannot help shifting such status out.
        severity = "warning" if (early & read & ~blanked).any() else "note"
        message = (
            "Status was shifted out before BLANK had risen since power-on, and until then the "
            f"open flags are not valid ({source}). Ignore it, or pulse BLANK first."
        )
        symptoms.append(traffic.at_latches(frames, early & read, severity, message))
    if (hits := brief & read & ~early).any():
        message = (
            f"Status was taken after LEDs had been on for {format_time(on_time[hits][0])}, and "
            f"open detection needs {format_time(OPEN_DETECTION_NS * NS)} ({source}). Ignore "
            "this status, or keep BLANK low for longer."
        )
        symptoms.append(traffic.at_latches(frames, hits, "warning", message))
    return StatusReads(frames.ends, bits, ~early & ~brief, symptoms, all_set_is_hot=True)


def _briefly_lit(traffic: Traffic, taken: Timestamps) -> tuple[Mask, Times]:
    """Whether a channel had only just come on at each timestamp, and how long ago."""
    frames = traffic.frames[traffic.port]
    least = traffic.shortest(OPEN_DETECTION_NS * NS)
    before = np.searchsorted(frames.timestamps, taken)
    latched = np.insert(frames.timestamps, 0, LONG_AGO)[before]
    enabled = latest(traffic.changes, fall("BLANK"), taken)
    since_latch, since_blank = (time_of(taken) - time_of(since) for since in (latched, enabled))
    words = [latch.bits for latch in frames.latches]
    lit = np.array([False, *(word.value > 0 for word in words)])[before]
    fresh = [new.value & ~(old.value | old.unknown) > 0 for old, new in pairwise(words)]
    newly_lit = np.array([False, False, *fresh])[before]
    by_blank = lit & (since_blank < least)
    by_latch = newly_lit & (since_latch < least) & traffic.seen("BLANK")
    on_time = np.where(by_latch, np.minimum(since_latch, since_blank), since_blank)
    return (by_blank | by_latch) & (taken > LONG_AGO), on_time


TRAFFIC = TLC5928Traffic
