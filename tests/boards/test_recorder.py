"""The recorder's gateware with a small buffer, in Amaranth's simulator, and the host's decoder."""

import random
import re
from contextlib import closing

import numpy as np
import pytest
from amaranth import Module
from amaranth.sim import Simulator

from tlcemu.boards.gateware.analyser import PinMonitor
from tlcemu.boards.gateware.pll import pll_settings
from tlcemu.boards.gateware.recorder import Recorder
from tlcemu.boards.gateware.top import variants
from tlcemu.boards.host.recording import OVERFLOW, BoardRecording
from tlcemu.boards.pinmap import get_board
from tlcemu.boards.stream import RecorderFormat
from tlcemu.chips import PARTS, get_part
from tlcemu.units import SECOND

RATE = 48_000_000


def recorded(chip, samples, clocks, count_clock=True):
    """Plays one entry of `samples` a clock. A tuple is several levels between two clocks.

    Returns the recording, and the levels that it has for each sample.
    """
    form, m = RecorderFormat(get_part(chip), RATE, depth=64), Module()
    m.submodules.monitor = monitor = PinMonitor(len(form.part.pins))
    m.submodules.recorder = recorder = Recorder(form)
    m.d.comb += [
        recorder.pins.eq(monitor.pins),
        recorder.levels.eq(monitor.levels),
        recorder.changes.eq(monitor.changes),
    ]
    line = []

    async def bench(ctx):
        ctx.set(recorder.divisor, 3)
        ctx.set(recorder.count_clock, count_clock)
        ctx.set(monitor.pins, samples[0])
        await ctx.tick().repeat(8)
        ctx.set(recorder.run, 1)
        for levels in [*samples[1:], *[()] * (clocks - len(samples))]:
            for each in levels if isinstance(levels, tuple) else [levels]:
                ctx.set(monitor.pins, each)
            line.append(str((await ctx.tick().sample(recorder.tx))[2]))

    simulator = Simulator(m)
    simulator.add_clock(1 / RATE)
    simulator.add_testbench(bench)
    simulator.run()
    data = bytes(int(bits[::4][::-1], 2) for bits in re.findall("0000(.{32})1111", "".join(line)))
    with closing(BoardRecording(form, "test", SECOND, False, count_clock)) as recording:
        recording.feed(data)
        starts, levels = map(np.concatenate, zip(*recording.pieces(), strict=True))
    return recording, np.repeat(levels, np.diff(starts, append=recording.samples)).tolist()


def random_levels(pins, changes, longest):
    rng, samples = random.Random(1), [0b01010]
    for _ in range(changes):
        samples += samples[-1:] * rng.randrange(longest) + [samples[-1] ^ rng.randrange(1, 2**pins)]
    return samples


@pytest.mark.parametrize("chip", ["tlc5916", "tlc5940"])
def test_every_change_is_recorded_at_its_sample(chip):
    samples = random_levels(len(PARTS[chip].pins), 20, 1) + [0] * 2100
    samples += random_levels(len(PARTS[chip].pins), 12, 30)
    recording, levels = recorded(chip, samples, 7500, count_clock=False)
    assert recording.loss is None
    assert len(levels) > 2121
    assert levels == samples[: len(levels)]


def test_a_full_buffer_ends_the_recording_and_what_came_before_is_whole():
    samples = random_levels(5, 300, 2)
    recording, levels = recorded("tlc5928", samples, 6000)
    assert recording.loss == OVERFLOW
    assert 56 <= np.count_nonzero(np.diff(levels)) < 64
    assert levels == samples[: len(levels)]


def test_a_pulse_between_two_samples_ends_the_recording():
    latch = 1 << 2
    recording, levels = recorded("tlc5928", [*[0, 1] * 10, (latch, 0), *[1, 0] * 10], 3000)
    assert recording.loss.pins == ("LAT",)
    assert 15 < len(levels) <= 21


def test_a_counted_clock_keeps_its_number_of_edges_between_other_changes():
    clock = 1 << PARTS["tlc5940"].pins.index(PARTS["tlc5940"].pin("GSCLK"))
    other = np.repeat(np.arange(33) % 2, [2500, *range(1, 33)])
    samples = (other | clock * (np.arange(len(other)) * 2 // 3 % 2)).tolist()
    recording, levels = recorded("tlc5940", samples, 8200)

    def edges_at_changes(levels):
        edges = np.cumsum(np.diff(levels) & clock != 0)
        return [(n, edges[n - 1], edges[n]) for n in np.flatnonzero(np.diff(levels) & 1)]

    assert (recording.loss, len(edges_at_changes(levels))) == (None, 30)
    assert edges_at_changes(levels) == edges_at_changes(samples)[:30]


@pytest.mark.parametrize(
    ("board", "settings", "depths"),
    [
        ("hx8k-evn", (96_000_000, 0, 63, 3), {4096}),
        ("icebreaker", (48_000_000, 0, 63, 4), {4096, 2048}),
        ("icestick", (96_000_000, 0, 63, 3), {2048, 1024}),
    ],
)
def test_each_board_has_its_sample_rate_and_depth(board, settings, depths):
    """The settings are those that IceStorm's `icepll` gives."""
    board = get_board(board)
    assert pll_settings(board) == settings
    assert {next(variants(part, 1, 0, board)).recorder.depth for part in PARTS.values()} == depths
