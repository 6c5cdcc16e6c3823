"""The 74HC595s that select a display's rows: their outputs, and their effect on the chips' bus."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tlcemu.display.description import RowRegister, Rows
from tlcemu.parts import Part
from tlcemu.replay import Replay
from tlcemu.trace import Times, Trace, Wave, X, Z

SENT = "74HC595_SER"
"""The name that the controller's data keeps where the register delays it for the chips."""


def register_outputs(rows: Rows, signals: Mapping[str, Wave], replay: Replay) -> list[Wave]:
    """The level of each output that selects a row. It is unknown until it has been written."""
    register, port = rows.register, replay.part.serial_ports[0]
    assert register
    waves = {**replay.trace.waves, **signals}
    inputs = {role: waves.get(name, Wave.of([], [])) for role, name in register.inputs.items()}
    clocks, latches = _edges(inputs["clock"], 1), _edges(inputs["latch"], 1)
    if register.position == "after":
        bits = replay.serial_output(port.output).at(clocks - 1)
    else:
        bits = waves.get(SENT, inputs["data"]).at(clocks)
    # With one wire on both clocks, the outputs take what the register held before the edge.
    shifted = np.searchsorted(
        clocks, latches, "left" if np.array_equal(clocks, latches) else "right"
    )
    cleared = np.full(len(latches), -register.bits - 1)
    if clear := inputs.get("clear"):
        ends = np.append(clear.times[1:], replay.trace.end + 1)[clear.levels == 0]
        last = np.searchsorted(clear.times[clear.levels == 0], latches, "right")
        cleared = np.append(-register.bits - 1, np.searchsorted(clocks, ends))[last]
    outputs = []
    for output in rows.outputs:
        clock = shifted - 1 - output
        levels = np.where(clock < cleared, 0, np.append(bits, X)[clock.clip(-1)])
        wave = Wave.of(latches, levels)
        if enable := inputs.get("oe"):
            times = np.union1d(wave.times, enable.times)
            wave = Wave.of(times, np.where(enable.at(times) == 0, wave.at(times), Z))
        outputs.append(wave)
    return outputs


def behind_register(
    trace: Trace, part: Part, register: RowRegister, signals: Mapping[str, Wave]
) -> Trace:
    """A chain's pins with the register's clocks labelled, and with the data that it passes on."""
    port, waves = part.serial_ports[0], {**trace.waves, **signals}
    if not {port.clock, port.latch, port.data} <= waves.keys():
        return trace
    clocks = _edges(waves[port.clock], 1)
    if not len(clocks) or not np.array_equal(clocks, _edges(waves[register.inputs["clock"]], 1)):
        return trace
    ends = np.searchsorted(clocks, _edges(waves[port.latch], 1), "right")
    starts = np.append(0, ends)
    if register.position == "beside":
        # The register's transfer is the last clocks before its own latch.
        own_latches = _edges(waves[register.inputs["latch"]], 1)
        lasts = np.searchsorted(clocks, own_latches, "right")
        if np.array_equal(lasts, ends) and register.inputs["latch"] == port.latch:
            return trace
        firsts = np.maximum(lasts - register.bits, starts[np.searchsorted(ends, lasts)])
    else:
        # In one chain, the chips keep the last bits of a frame, whichever comes first.
        rest = ends - starts[:-1] - register.bits
        strides = [each.stride for each in part.registers if each.serial == port]
        firsts = starts[:-1][np.any([(rest >= n) & (rest % n <= 1) for n in strides], axis=0)]
        lasts = firsts + register.bits
    depth = np.zeros(len(clocks) + 1, np.int64)
    np.add.at(depth, firsts, 1)
    np.add.at(depth, lasts, -1)
    is_foreign = np.cumsum(depth[:-1]) > 0
    if trace.other_device is not None:
        is_foreign |= trace.other_device.at(clocks) == 1
    trace = replace(trace, other_device=_between_clocks(waves[port.clock], is_foreign))
    if register.delays(part):
        passed = {port.data: delayed(waves[port.data], waves[port.clock], register.bits)}
        trace = replace(trace, waves={**trace.waves, SENT: waves[port.data], **passed})
    return trace


def delayed(data: Wave, clock: Wave, stages: int) -> Wave:
    """The data after so many stages of a shift register, which start at 0."""
    bits = data.at(_edges(clock, 1))
    return _between_clocks(clock, np.append(np.zeros(stages), bits)[: len(bits)])


def _between_clocks(clock: Wave, levels: np.typing.ArrayLike) -> Wave:
    """A wave that has these levels at the rising edges, and changes as the clock falls."""
    rises, falls = _edges(clock, 1), np.append(clock.times[:1], _edges(clock, 0))
    times = np.append(clock.times[:1], falls[np.searchsorted(falls, rises) - 1][1:])
    return Wave.of(times, np.append(levels, 0)[: len(times)])


def _edges(wave: Wave, level: int) -> Times:
    """When a signal changes to a level. Through z and x it keeps the level that it had (G7)."""
    times, levels = wave.times[wave.levels < Z], wave.levels[wave.levels < Z]
    edges: Times = times[1:][(levels[1:] == level) & (levels[:-1] != level)]
    return edges
