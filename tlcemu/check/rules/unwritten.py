"""Outputs that are enabled while a latch still holds its random power-on value (G3)."""

from collections.abc import Iterator, Mapping

import numpy as np

from tlcemu.check.rules.activity import RESEND
from tlcemu.check.table import Stage, Symptom, Topic, rule
from tlcemu.check.traffic import Traffic
from tlcemu.parts import Register, Role, rise
from tlcemu.trace import (
    Times,
    Toggles,
    last_timestamp,
    time_of,
)
from tlcemu.trace.changes import latest


@rule("unwritten", Stage.LEDS, Topic.START)
def unwritten(traffic: Traffic) -> Iterator[Symptom]:
    blank = traffic.part.blanking.name
    if not traffic.seen(blank) or traffic.own_unwritten:
        return
    spans = {
        traffic.adjective(register): _unknown_spans(traffic, register)
        for register in traffic.part.registers
        if register.power_on is None and traffic.seen(*register.serial.inputs)
    }
    names = {traffic.adjective(register): register.name for register in traffic.part.registers}
    intended, pulse = traffic.intended_blanking()
    advice = f" Keep {blank} high until your data is latched."
    cure, severity = (advice, "warning") if traffic.power_on else ("", "note")
    firsts = _first_enabled(traffic, intended, spans)
    if pulse and not firsts:
        firsts = _first_enabled(traffic, traffic.changes.pins[blank], spans)
        cure, severity = f" It is only {pulse}.", "note"
    if firsts and all(was_sent(traffic, names[name], time) for name, time in firsts.items()):
        cure, severity = "", "note"
    if firsts:
        what = "both latches are" if len(firsts) > 1 else f"the {min(firsts)} latch is"
        message = f"{blank} is low while {what} unknown.{cure}"
        time = min(firsts.values())
        later = (latch.time for latch in traffic.replay.latches if latch.time > time)
        span = time, next(later, traffic.trace.end)
        yield Symptom(severity, time, message, (traffic.port.latch, blank), span)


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


def was_sent(traffic: Traffic, register: str, time: int) -> bool:
    """Whether a frame was latched by then. If it left bits unknown, another rule says why."""
    frames = traffic.frames[traffic.part.register(register).serial]
    return bool((frames.of(register) & (frames.ends > 0) & (frames.times <= time)).any())


def _unknown_spans(traffic: Traffic, register: Register) -> tuple[Times, Times]:
    """From when until when some bit of a register is unknown."""
    trace, port = traffic.trace, register.serial
    frames = traffic.frames[port]
    mine = frames.of(register.name)
    unknown = np.fromiter((latch.bits.unknown > 0 for latch in frames.latches), bool)[mine]
    timestamps = frames.timestamps[mine]
    if traffic.part.pin(port.latch).role is Role.LEVEL_LATCH:
        # An open latch is written as soon as the shift register is full, well before it closes.
        if traffic.ends_at(port.latch) and not traffic.replay.final[register.output].unknown:
            timestamps, unknown = (
                np.append(timestamps, last_timestamp(trace.end + 1)),
                np.append(unknown, False),
            )
        clocks, need = traffic.clocks(), traffic.needs(register)
        full = clocks[need - 1] if len(clocks) >= need else trace.start
        opened = time_of(latest(traffic.changes, rise(port.latch), timestamps))
        times = np.minimum(np.maximum(opened, full), time_of(timestamps))
    else:
        times = time_of(timestamps)
    bounds = np.concatenate([[trace.start], times, [trace.end]]).clip(trace.start, trace.end)
    unknown = np.insert(unknown, 0, True)
    return bounds[:-1][unknown], bounds[1:][unknown]


def _first_enabled(
    traffic: Traffic, enable: Toggles, spans: Mapping[str, tuple[Times, Times]]
) -> dict[str, int]:
    """For each register, the first moment within its spans at which the outputs are enabled."""
    firsts = {}
    for name, (starts, ends) in spans.items():
        flips = np.searchsorted(enable.times, starts, "right")
        next_flip = np.append(enable.times, traffic.trace.end)[flips]
        enabled = np.where(flips & 1 == enable.initial, starts, next_flip)
        if len(enabled := enabled[enabled < ends]):
            firsts[name] = int(enabled[0])
    return firsts
