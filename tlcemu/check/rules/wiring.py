"""Two pins that carry one signal, where the chip cannot work that way, or each other's."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from tlcemu.check.finding import Finding
from tlcemu.check.traffic import Frames, Traffic
from tlcemu.decode.arrays import Counts, Mask
from tlcemu.parts import Role, SerialPort, rise
from tlcemu.trace import Times
from tlcemu.units import NS

_FEWEST_EDGES = 8
_SKEW = 2 * NS
"""How far apart two probes on one wire may see an edge, besides one sample."""
_EFFECTS = (
    *("no-traffic", "undersampled", "chain-length", "setup", "hold", "pulse-width", "spi-mode"),
    *("latch-in-burst", "bit-count", "all-zeros", "enable-inverted", "status-read"),
    *("status-words", "chip-status", "serial-mismatch", "no-pwm-clock"),
)


def wired_together(traffic: Traffic) -> Iterator[Finding]:
    """A latch may share the blanking pin's signal, and two ports may share their pins."""
    blanking = traffic.part.blanking.name
    for port in traffic.part.serial_ports:
        pairs = [*combinations(port.inputs, 2), (port.data, blanking), (port.clock, blanking)]
        for pair in pairs:
            if traffic.seen(*pair) and _same(traffic, *pair):
                yield _finding(traffic, port, pair, f"{pair[1]} has the same edges as {pair[0]}")
                return
        one_clock = traffic.frames[port].clocks == 1
        if len(one_clock) >= port.bits and one_clock.mean() >= 0.9:
            cause = f"{port.latch} pulses with every clock"
            yield _finding(traffic, port, (port.clock, port.latch), cause)
            return
        if traffic.recorded(port.output):
            yield from _output(traffic, port)


def swapped_pins(traffic: Traffic) -> Iterator[Finding]:
    """The data pin acts as the clock or the latch would, and that pin does not."""
    for port, frames in traffic.frames.items():
        if not frames.latches or not traffic.seen(*port.inputs) or not frames.ends[-1]:
            continue
        if cause := _data_is_clock(traffic, frames) or _data_is_latch(traffic, frames):
            message = f"{cause}. Check the wires, the probes and the firmware's pin numbers."
            explains: tuple[str, ...] = (*_EFFECTS, "wired-together", "glitch", "unwritten")
            explains += (
                "never-latched",
                "never-enabled",
                "short-period",
                *traffic.causes,
                *traffic.effects,
            )
            hits = np.ones(len(frames.latches), bool)
            traffic.explain(frames, hits)
            yield traffic.at_latches(frames, hits, "swapped-pins", "error", message, explains)


def _data_is_clock(traffic: Traffic, frames: Frames) -> str | None:
    # The capture may have cut the first frame, so that counts only if there is no other.
    port, first = frames.port, int(len(frames.latches) > 1)
    rises = np.searchsorted(traffic.changes.times(rise(port.data)), frames.times)
    pulses, clocks = np.diff(rises, prepend=0)[first:], frames.clocks[first:]
    like_a_clock = (pulses > clocks) & _fill_chips(traffic, port, pulses)
    if (like_a_clock & (clocks != traffic.whole_frames(frames)[first:])).mean() < 0.75:
        return None
    return (
        f"{port.data} and {port.clock} look swapped: {port.data} pulses "
        f"{int(np.median(pulses)):,} times a frame, as a clock would, and {port.clock} "
        f"only {int(np.median(clocks)):,}"
    )


def _data_is_latch(traffic: Traffic, frames: Frames) -> str | None:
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


def _same(traffic: Traffic, one: str, other: str) -> bool:
    edges = [_edges(traffic, pin) for pin in (one, other)]
    # A pin that starts high has no first fall if it acts on its rising edge (G4).
    count = min(map(len, edges))
    if count < _FEWEST_EDGES or max(map(len, edges)) > count + 2:
        return False
    levels = {int(traffic.trace.waves[pin].levels[-1]) for pin in (one, other)}
    apart = np.abs(edges[0][-count:] - edges[1][-count:])
    return len(levels) == 1 and bool(apart.max() <= traffic.one_sample + _SKEW)


def _edges(traffic: Traffic, pin: str) -> Times:
    toggles = traffic.changes.pins.get(pin)
    return traffic.trace.waves[pin].times[1:] if toggles is None else toggles.times


def _finding(traffic: Traffic, port: SerialPort, pair: tuple[str, ...], cause: str) -> Finding:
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
    time = int(_edges(traffic, pair[1])[0])
    explains = (*_EFFECTS, *traffic.causes, *traffic.effects)
    if traffic.part.blanking.name in pair:
        explains += ("short-period", "no-pwm-reset", "unwritten")
    span = traffic.around(time, port)
    return Finding("wired-together", severity, 1, time, message, pair, span, explains=explains)


def _output(traffic: Traffic, port: SerialPort) -> Iterator[Finding]:
    for pin in port.inputs:
        if _same(traffic, pin, port.output):
            message = (
                f"{port.output} has the same edges as {pin}, so it is not the last chip's output "
                "and holds no status. Check that wire and its probe."
            )
            time = int(_edges(traffic, pin)[0])
            pins, span = (pin, port.output), traffic.around(time, port)
            yield Finding("wired-together", "warning", 1, time, message, pins, span)
            traffic.miswired.add(port.output)
            return
