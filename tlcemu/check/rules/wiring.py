"""Two pins that carry one signal, where the chip cannot work that way, or each other's."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from tlcemu.check.table import Reach, Stage, Symptom, Topic, rule
from tlcemu.check.traffic import Traffic
from tlcemu.decode.arrays import Counts, Mask
from tlcemu.decode.frames import FrameTable
from tlcemu.parts import Role, SerialPort, rise

_EFFECTS = ~(Topic.FLOATING | Topic.ABSENCE)


@rule("wired-together", Stage.WIRING, Topic.PULSES)
def wired_together(traffic: Traffic) -> Iterator[Symptom]:
    """A latch may share the blanking pin's signal, and two ports may share their pins."""
    blanking = traffic.part.blanking.name
    for port in traffic.part.serial_ports:
        pairs = [*combinations(port.inputs, 2), (port.data, blanking), (port.clock, blanking)]
        for pair in pairs:
            if traffic.seen(*pair) and traffic.same_signal(*pair):
                yield _finding(traffic, port, pair, f"{pair[1]} has the same edges as {pair[0]}")
                return
        one_clock = traffic.frames[port].clocks == 1
        if len(one_clock) >= port.bits and one_clock.mean() >= 0.9:
            cause = f"{port.latch} pulses with every clock"
            yield _finding(traffic, port, (port.clock, port.latch), cause)
            return
        if port.output in traffic.trace.waves and traffic.seen(port.output):
            yield from _output(traffic, port)


@rule("swapped-pins", Stage.WIRING)
def swapped_pins(traffic: Traffic) -> Iterator[Symptom]:
    """The data pin acts as the clock or the latch would, and that pin does not."""
    for port, frames in traffic.frames.items():
        if not frames.latches or not traffic.seen(*port.inputs) or not frames.ends[-1]:
            continue
        if cause := _data_is_clock(traffic, frames) or _data_is_latch(traffic, frames):
            message = f"{cause}. Check the wires, the probes and the firmware's pin numbers."
            found = traffic.at_latches(frames, np.ones(len(frames.latches), bool), "error", message)
            yield replace(found, explains=(Reach(_EFFECTS),))


def _data_is_clock(traffic: Traffic, frames: FrameTable) -> str | None:
    # The capture may have cut the first frame, so that counts only if there is no other.
    port, first = frames.port, int(len(frames.latches) > 1)
    rises = np.searchsorted(traffic.changes.times(rise(port.data)), frames.times)
    pulses, clocks = np.diff(rises, prepend=0)[first:], frames.clocks[first:]
    like_a_clock = (pulses > clocks) & _fill_chips(traffic, port, pulses)
    if (like_a_clock & (clocks != frames.whole[first:])).mean() < 0.75:
        return None
    return (
        f"{port.data} and {port.clock} look swapped: {port.data} pulses "
        f"{int(np.median(pulses)):,} times a frame, as a clock would, and {port.clock} "
        f"only {int(np.median(clocks)):,}"
    )


def _data_is_latch(traffic: Traffic, frames: FrameTable) -> str | None:
    port, clocks = frames.port, traffic.clocks(frames.port)
    data, latch = (traffic.changes.pins[pin] for pin in (port.data, port.latch))
    if not 2 <= len(data.times) <= 2 + len(clocks) // port.bits * 2:
        return None
    starts, stops = data.clock_ranges(1, clocks)
    opened, closed = latch.clock_ranges(1, clocks)
    if (starts < stops).any() or (opened < closed).mean() < 0.5:
        return None
    if _fill_chips(traffic, port, np.diff(starts, prepend=0)).mean() < 0.6:
        return None
    return (
        f"{port.data} and {port.latch} look swapped: {port.data} pulses only after each frame, as "
        f"a latch would, and {port.latch} is high during clocks"
    )


def _fill_chips(traffic: Traffic, port: SerialPort, clocks: Counts) -> Mask:
    """Which numbers of clocks would be frames."""
    spare = clocks % min(r.stride for r in traffic.part.registers if r.serial == port)
    if port.clock == traffic.pwm_clock:
        spare *= clocks < traffic.pwm_edges
    fill: Mask = (clocks >= port.bits) & (spare <= 1)
    return fill


def _finding(traffic: Traffic, port: SerialPort, pair: tuple[str, ...], cause: str) -> Symptom:
    severity = "error"
    if traffic.part.blanking.name in pair:
        effect = "the LEDs go on and off as a frame is shifted"
    elif port.latch not in pair:
        effect = "the chips shift in the clock itself, and no data"
    elif port.data in pair:
        effect = "the data's own bits latch half-shifted frames"
    elif traffic.part.pin(port.latch).role is Role.LEVEL_LATCH:
        effect, severity = "the LEDs follow every step of the shift", "warning"
    else:
        effect = "every clock latches a half-shifted frame"
    message = (
        f"{cause}, so {effect}. Give each pin a wire of its own. If it has one, look for a short "
        "between them, or two probes on one pin."
    )
    time = int(traffic.edges(pair[1])[0])
    keeps_start = traffic.part.blanking.name not in pair
    explains = (Reach(_EFFECTS & ~Topic.START if keeps_start else _EFFECTS),)
    span = traffic.around(time, port)
    return Symptom(severity, time, message, pair, span, explains=explains)


def _output(traffic: Traffic, port: SerialPort) -> Iterator[Symptom]:
    if pin := traffic.copied_input(port.output):
        message = (
            f"{port.output} has the same edges as {pin}, so it is not the last chip's output "
            "and holds no status. Check that wire and its probe."
        )
        time = int(traffic.edges(pin)[0])
        yield Symptom("warning", time, message, (pin, port.output), traffic.around(time, port))
