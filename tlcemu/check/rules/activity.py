"""Rules about whether anything reached the latches at all."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tlcemu.check.table import Reach, Stage, Symptom, Topic, rule
from tlcemu.check.traffic import Traffic
from tlcemu.decode.arrays import Counts, count_between, previous
from tlcemu.decode.frames import FrameTable
from tlcemu.parts import Role, SerialPort
from tlcemu.replay.feed import sampled_data
from tlcemu.trace import Times
from tlcemu.units import counted, format_time, listed

UNLATCHED_FRAMES = 3
"""Fewer frames after the last latch may be a read-out, or be cut off by the capture's end."""
RESEND = "Have the design send its frames and settings again from time to time."


@rule("no-traffic", Stage.WIRING, Topic.PULSES | Topic.ABSENCE)
def no_traffic(traffic: Traffic) -> Iterator[Symptom]:
    trace, port = traffic.trace, traffic.port
    ports = [port for port in traffic.part.serial_ports if traffic.seen(port.clock)] or [port]
    clocks = sum(len(traffic.clocks(port)) for port in ports)
    length = format_time(trace.end - trace.start)
    left_open = traffic.part.pin(port.latch).role is Role.LEVEL_LATCH and traffic.ends_at(
        port.latch
    )
    severity = "error"
    if not clocks:
        message = (
            f"{listed([port.clock for port in ports])} never rose in {length}, so the chips took "
            f"no data. {traffic.check_wiring(port.clock)}"
        )
    elif traffic.replay.latches or (left_open and port.latch in trace.tied):
        return
    elif traffic.frames[port].clocks_left_open == port.bits * traffic.chain:
        severity = "warning"
        message = (
            f"{port.latch} rose after the only frame and is still high. The open latch holds that "
            f"frame, but a frame is checked only when the latch closes. Take {port.latch} low "
            "after each frame."
        )
    elif left_open:
        message = (
            f"After {counted(clocks, 'clock')} in {length}, {port.latch} is still high, so the "
            f"latch never closed. Take {port.latch} low after each frame. If it is wired "
            f"high on purpose, say so: --tie {port.latch}=high."
        )
    else:
        message = (
            f"After {counted(clocks, 'clock')} in {length}, nothing was latched. Pulse "
            f"{port.latch} after each frame. {traffic.check_wiring(port.latch)}"
        )
    if trace.sample_rate and severity == "error":
        message += f" A pulse under {format_time(traffic.one_sample)}, one sample, can be missed."
    if any(report.replay.latches for report in traffic.source.before_power_cycle):
        severity = "warning"
        message = (
            f"Nothing was latched after the power cycle, so what the LEDs show is unknown. {RESEND}"
        )
    topics = Topic.COUNT | Topic.DATA | Topic.START | Topic.ENABLE
    explains = (Reach(topics if clocks else topics | Topic.MODE),)
    yield Symptom(severity, trace.start, message, port.inputs, explains=explains)


@no_traffic.finder()
def idle_clock(traffic: Traffic) -> Iterator[Symptom]:
    """A clock that stops for good, or never runs, while its port's data and latch go on."""
    if not any(len(traffic.clocks(port)) for port in traffic.frames):
        return
    for port, frames in traffic.frames.items():
        clocks = traffic.clocks(port)
        if not frames.latches or frames.clocks[-1] or not traffic.seen(*port.inputs):
            continue
        late = (frames.ends == len(clocks)) & (frames.clocks == 0)
        moves = np.searchsorted(traffic.changes.pins[port.data].times, frames.times)
        if np.count_nonzero(late & (moves - previous(moves, 0) > 1)) > 1:
            when = f"stops at {format_time(clocks[-1])}" if len(clocks) else "never rises"
            message = (
                f"{port.clock} {when}, while {port.data} and {port.latch} go on, so that data "
                f"never reaches the chips. {traffic.check_wiring(port.clock)}"
            )
            found = traffic.at_latches(frames, late, "error", message, Topic.COUNT | Topic.PULSES)
            never = () if len(clocks) else (Reach(Topic.START), Reach(Topic.ENABLE, (port.clock,)))
            yield replace(found, explains=(*found.explains, *never))


@rule("never-latched", Stage.WIRING, Topic.PULSES | Topic.ABSENCE)
def never_latched(traffic: Traffic) -> Iterator[Symptom]:
    """Frames that are shifted and never latched, though other frames were."""
    for port, frames in traffic.frames.items():
        if not traffic.replay.latches or not traffic.seen(port.clock, port.latch):
            continue
        if traffic.trace.other_device is not None and (frames.latches or port != traffic.port):
            continue  # The clocks may be that device's.
        clocks = traffic.clocks(port)
        first = int(frames.ends[-1]) if frames.latches else 0
        if not (_stopped_latching if frames.latches else _has_own_frames)(traffic, port):
            continue
        when = "never pulses again" if frames.latches else "never pulses"
        if traffic.ends_at(port.latch):
            when = "stays high"
        message = (
            f"{port.latch} {when}, so the data of {counted(len(clocks) - first, 'clock')} on "
            f"{port.clock} is never latched and never reaches the LEDs. Pulse {port.latch} after "
            f"each frame. {traffic.check_wiring(port.latch)}"
        )
        span = int(clocks[first]), int(clocks[-1])
        explains = () if frames.latches else (Reach(Topic.START),)
        yield Symptom("warning", span[0], message, port.inputs, span, explains=explains)


def _has_own_frames(traffic: Traffic, port: SerialPort) -> bool:
    """Whether a port with no latch was sent data. Ports may share a clock or a data line."""
    clocks, whole = traffic.clocks(port), port.bits * traffic.chain
    others = [traffic.clocks(other) for other in traffic.frames if other != port]
    if len(clocks) < whole or any(np.array_equal(clocks, other) for other in others):
        return False
    # The capture may end just before the first latch.
    if len(clocks) < 2 * whole and traffic.trace.end - clocks[-1] < clocks[-1] - clocks[-whole]:
        return False
    if port.clock != traffic.pwm_clock:
        return True
    # A steady picture needs PWM clocks and no latch, but neither data nor blanked clocks.
    data = traffic.changes.pins[port.data].times
    data = data[(data > clocks[0]) & (data < clocks[-1])]
    shared = sum(int(count_between(data, other[:1], other[-1:]).sum()) + 2 for other in others)
    return bool((_blanked_runs(traffic, clocks) == whole).any()) or len(data) > shared


def _blanked_runs(traffic: Traffic, clocks: Times) -> Counts:
    """How many of `clocks` come in each high pulse of the blanking pin."""
    starts, stops = traffic.changes.pins[traffic.part.blanking.name].clock_ranges(1, clocks)
    return stops - starts


def _frames_in_periods(traffic: Traffic) -> int:
    """How many PWM periods after the last latch end in new data, if that latch's period did."""
    port, periods = traffic.port, traffic.periods
    whole, last = port.bits * traffic.chain, int(traffic.frames[port].ends[-1])
    ends = (periods.firsts + periods.counts)[periods.counts >= whole]
    if last not in ends or ends[-1] == last or not traffic.seen(port.data):
        return 0
    # One data line may serve another port too.
    since = periods.clocks[last - 1]
    if any((traffic.clocks(other) > since).any() for other in traffic.frames if other != port):
        return 0
    bits = sampled_data(traffic.changes, port)
    words = (bits[end - whole : end] for end in ends[ends > last].tolist())
    latched = bits[last - whole : last]
    return sum(word.min() < word.max() and not np.array_equal(word, latched) for word in words)


def _latch_leads(traffic: Traffic, frames: FrameTable) -> bool:
    """Whether each latch comes just before a frame, and long after the frame before."""
    clocks, ends, times = traffic.clocks(frames.port), frames.ends[1:], frames.times[1:]
    return bool((2 * (clocks[ends] - times) < times - clocks[ends - 1]).all())


def _stopped_latching(traffic: Traffic, port: SerialPort) -> bool:
    """Whether several frames follow the last latch, on a bus that carried nothing else before."""
    frames, clocks = traffic.frames[port], traffic.clocks(port)
    whole, left = port.bits * traffic.chain, len(clocks) - int(frames.ends[-1])
    if not left:
        return False
    if port.clock == traffic.pwm_clock:
        blanked = _blanked_runs(traffic, clocks[len(clocks) - left :])
        sent = max(int(np.count_nonzero(blanked == whole)), _frames_in_periods(traffic))
        return sent >= UNLATCHED_FRAMES - 1
    # A latch that is overdue was not cut off by the capture's end.
    delays = frames.times - clocks[(frames.ends - 1).clip(0)]
    overdue = traffic.trace.end - clocks[-1] > 2 * delays.max()
    # A chain that was guessed from one cut frame may be longer, and these clocks a single frame.
    sure = traffic.chain_given or traffic.power_on or len(frames.latches) > 1 or overdue
    if not (sure or traffic.starts_quietly(frames) or left > 2 * UNLATCHED_FRAMES * whole):
        return False
    fewest = UNLATCHED_FRAMES - (traffic.ends_at(port.latch) or bool(overdue))
    if overdue and not frames.ends[0] and len(frames.ends) > 1 and _latch_leads(traffic, frames):
        fewest = 1
    # Some controllers send one more clock with each frame.
    if left < fewest * whole or left % whole > left // whole:
        return False
    if traffic.ends_at(port.latch) and traffic.part.pin(port.latch).role is Role.LEVEL_LATCH:
        return False
    last = frames.timestamps[-1]
    asked = traffic.reads_on_request and any(event.timestamp > last for event in traffic.events())
    data = traffic.changes.pins[port.data].times
    has_data = np.count_nonzero(data > clocks[-left]) >= UNLATCHED_FRAMES
    has_data |= port == traffic.port and not frames.of(traffic.part.registers[0].name).any()
    return bool(has_data and not asked and (frames.data_clocks <= whole + 1).all())
