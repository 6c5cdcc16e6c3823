"""Outputs that are enabled while a latch still holds its random power-on value (G3)."""

from collections.abc import Iterator

import numpy as np

from tlcemu.check.rules.activity import RESEND
from tlcemu.check.table import Stage, Symptom, Topic, rule
from tlcemu.check.traffic import BRIEF_FLASH, Traffic
from tlcemu.decode.arrays import time_within
from tlcemu.parts import Register
from tlcemu.trace import Toggles, Z
from tlcemu.units import MS, format_time

_FIRST_FRAME = 20 * MS
"""Many boards show random bits while their first frame is sent, which may take this long."""


@rule("unwritten", Stage.LEDS, Topic.START)
def unwritten(traffic: Traffic) -> Iterator[Symptom]:
    blank, start = traffic.part.blanking.name, traffic.trace.start
    for register in traffic.part.registers:
        pins = (
            *register.serial.inputs,
            blank,
            *filter(None, [register.enabled_by, traffic.pwm_clock]),
        )
        if register.power_on is not None or not traffic.seen(*pins):
            continue
        written, began = _first_write(traffic, register)
        # Most captures start in mid-traffic, and their registers were written long before.
        if written is not None and not (traffic.power_on or _shows_start_up(traffic, written)):
            continue
        end, enabled = traffic.trace.end if written is None else written, traffic.enabled_spans()
        in_force = traffic.changes.pins.get(register.enabled_by or "", Toggles(1, enabled[0][:0]))
        starts, ends = (times.clip(max=end) for times in in_force.intervals(1, start, end))
        if not (lengths := time_within(enabled, starts, ends)).any():
            continue
        first = starts[lengths > 0][0]
        time, length = max(first, enabled[0][enabled[1] > first][0]), int(lengths.sum())
        severity, cause = "note", f"{blank} is low"
        cure = f"Keep {blank} high until your data is latched."
        if register.enabled_by:
            cause, cure = f"{register.enabled_by} is high", traffic.built_in_trim
        if not traffic.power_on:
            cure = "That matters only if it was not written before the capture began."
        elif written is not None and _is_brief(traffic, length, began, written):
            cure = f"That lasts {format_time(length)} at power-on, which is too brief to matter."
        else:
            severity = "warning"
        message = f"{cause} while the {traffic.adjective(register)} latch is unknown. {cure}"
        at_fault = (register.enabled_by or blank, register.serial.latch)
        yield Symptom(severity, int(time), message, at_fault, (int(time), end))


def _shows_start_up(traffic: Traffic, written: int) -> bool:
    """Whether the clock floats at first, or the outputs are enabled once, ahead of all data."""
    initial, times = traffic.changes.pins[traffic.part.blanking.name]
    clock = traffic.trace.waves.get(traffic.port.clock)
    is_early = np.searchsorted(times, written) == 1 and (times[0] < traffic.clocks()[:1]).all()
    return bool((initial and is_early) or clock is None or clock.outline.levels[0] >= Z)


def _is_brief(traffic: Traffic, length: int, began: int, written: int) -> bool:
    starts, ends = enabled = traffic.enabled_spans()
    sending = int(time_within(enabled, np.array([began]), np.array([written]))[0])
    if traffic.pwm_clock:
        # TI's own flow chart sends the first frame during a PWM period.
        return length <= BRIEF_FLASH + min(sending, int((ends - starts).max()))
    return traffic.is_brief(length, BRIEF_FLASH + min(sending, _FIRST_FRAME))


def _first_write(traffic: Traffic, register: Register) -> tuple[int | None, int]:
    """When a register took its first frame, if ever, and when that frame began."""
    frames = traffic.frames[register.serial]
    clocks, need = frames.clock_times, frames.needs(register)
    if len(sent := np.flatnonzero(frames.of(register.name) & (frames.clocks > 0))):
        time = int(frames.arrivals[sent[0]])
        return time, int(clocks[frames.starts[sent[0]]])
    latch = traffic.changes.pins[register.serial.latch]
    if frames.is_level_latch and latch.final and not traffic.replay.final[register.output].unknown:
        time = int(max(clocks[:need].max(initial=0), latch.times.max(initial=0)))
        return time, int(clocks[:1].sum())
    return None, 0


@unwritten.finder()
def not_restored(traffic: Traffic) -> Iterator[Symptom]:
    """Each register that lost its value in a power cycle, and has not had a whole new one."""
    earlier, last = [report.replay for report in traffic.source.before_power_cycle], traffic.replay
    for register in last.part.registers if last.latches else ():
        written = [
            replay.final[register.output]
            for replay in earlier
            if any(latch.register == register.name for latch in replay.latches)
        ]
        final = last.final[register.output]
        if not written or written[-1].unknown or written[-1] == final:
            continue
        if final.unknown or all(latch.register != register.name for latch in last.latches):
            message = (
                f"The {register.title} latch lost its value in the power cycle, and no whole frame "
                f"was written to it afterwards. {RESEND}"
            )
            yield Symptom("warning", last.trace.start, message)
