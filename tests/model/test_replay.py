from dataclasses import replace

import numpy as np
import pytest

from tlcemu.capture import load
from tlcemu.chips import PARTS
from tlcemu.drivers import driver_for, random_traffic, scenario
from tlcemu.model import Model
from tlcemu.replay import replay
from tlcemu.replay.feed import sampled_data, without_unseen_pulses
from tlcemu.replay.waveform import write_waveform
from tlcemu.trace import Trace, Wave, X, resolve, time_of


def on_times_edge_by_edge(run):
    """Adds up the time between one change and the next, with no closed form."""
    changes, channels = run.changes, np.arange(run.part.channels * run.chain)
    model = Model(run.part, run.chain, {pin: t.initial for pin, t in changes.pins.items()})
    total, before = np.zeros((2, len(channels)), np.int64), run.trace.start
    for timestamp in [*changes.merged().tolist(), None]:
        time = run.trace.end if timestamp is None else time_of(timestamp)
        total += (np.array(model.read("out"))[:, None] >> channels & 1) * (time - before)
        before = time
        if timestamp in changes.faults:
            for fault in changes.faults[timestamp]:
                model.set_fault(*fault[:3])
        elif timestamp is not None:
            model.set(*changes.edge_at(timestamp))
    return total


@pytest.mark.parametrize("chip", PARTS)
def test_on_times_are_those_of_single_edges_however_the_trace_is_cut(chip):
    run = replay(random_traffic(chip, 2, seed=3, changes=4000), chip, 2)
    expected = on_times_edge_by_edge(run)
    assert (expected[0] > 0).mean() > 0.75
    assert np.array_equal(np.array(run.on_time())[:, 0], expected)
    cuts = np.linspace(run.trace.start, run.trace.end, 50).astype(np.int64).repeat(2)
    pieces = np.array(run.on_time(cuts))
    assert np.array_equal(pieces.sum(axis=1), expected)
    assert not pieces[:, ::2].any()


@pytest.mark.parametrize("clocks_at_once", [1, 7, 1 << 14])
def test_each_clock_takes_the_level_of_its_data_pin(clocks_at_once, monkeypatch):
    monkeypatch.setattr("tlcemu.replay.feed._CLOCKS_AT_ONCE", clocks_at_once)
    random, part = np.random.default_rng(1), PARTS["tlc5926"]
    clock, data = (Wave.of(np.arange(500), random.integers(2, size=500)) for _ in range(2))
    changes = resolve(Trace({"CLK": clock, "SDI": data}, 0, 500), part)
    expected = data.at(changes.pins["CLK"].edges(1))
    assert np.array_equal(sampled_data(changes, part.serial_ports[0]), expected)


@pytest.mark.parametrize("chip", ["tlc5926", "tlc5917", "tlc5928"])
@pytest.mark.parametrize("seed", range(4))
def test_a_fast_blanking_pin_is_skipped_over_with_the_same_result(chip, seed, monkeypatch):
    trace, pin = random_traffic(chip, 2, seed, changes=800), PARTS[chip].blanking.name
    random = np.random.default_rng(seed)
    starts = np.unique(random.integers(trace.start + 1, trace.end - 9, 500))
    others = np.concatenate([wave.times[1::5] for wave in trace.waves.values()])
    pulses = (starts[:, None] + np.arange(4)).ravel()
    # Odd seeds keep the level at most clocks. Even ones also move the pin at other pins' edges.
    moves = trace.waves[pin].times if seed % 2 else others
    times = np.unique([trace.start, *pulses, *moves])
    wave = Wave.of(times, (np.arange(len(times)) + seed // 2) % 2)
    trace = replace(trace, waves={**trace.waves, pin: wave}, faults=())
    fast = replay(trace, chip, 2)
    assert len(without_unseen_pulses(fast.changes).pins[pin].times) < len(times) / 4
    assert np.array_equal(np.array(fast.on_time())[:, 0], on_times_edge_by_edge(fast))

    monkeypatch.setattr("tlcemu.replay.result.without_unseen_pulses", lambda changes: None)
    slow, cuts = replay(trace, chip, 2), times[::37]
    assert (fast.latches, fast.final) == (slow.latches, slow.final)
    loads = ([bits for _, n, bits in run.status_loads for _ in range(n)] for run in (fast, slow))
    assert next(loads) == next(loads)
    assert np.array_equal(fast.on_time(cuts), slow.on_time(cuts))


def test_a_channel_is_lit_for_as_many_clocks_as_its_grayscale_value():
    """C5: Table 3, at 10 MHz."""
    driver = driver_for("tlc5942")
    driver.write([[0, 1, 2, 2047, 4094, 4095] + [0] * 10])
    driver.run_period()
    lit, unknown = replay(driver.trace(), "tlc5942").on_time()
    assert (lit[0, :6] // 1000).tolist() == [0, 100, 200, 204_700, 409_400, 409_500]
    assert not unknown.any()


def test_the_serial_output_is_unknown_until_the_first_bit_reaches_it():
    driver = driver_for("tlc5926", chain=9)
    driver.shift(0b101 << 143, 146)
    wave = replay(driver.trace(), "tlc5926", 9).serial_output("SDO")
    assert wave.levels.tolist() == [X, 1, 0, 1]


@pytest.mark.parametrize("chip", PARTS)
def test_a_waveform_reads_back_as_the_same_pins(chip, tmp_path):
    run = replay(scenario(chip, 1), chip, 1)
    write_waveform(tmp_path / "run.vcd", run)
    loaded = load(tmp_path / "run.vcd", chip)
    assert set(loaded.pins) == {pin.name for pin in run.part.inputs}
    assert replay(loaded.trace, chip, 1).latches == run.latches


def test_a_waveform_shows_each_chips_state_and_faults(tmp_path):
    from pywellen import Waveform

    run = replay(scenario("tlc5927", 2), "tlc5927", 2)
    write_waveform(tmp_path / "run.vcd", run)
    waveform = Waveform(str(tmp_path / "run.vcd"))

    def values(name):
        return [value for _, value in waveform[f"model.{name}"].signal]

    assert values("chip1.latch") == ["x" * 16, 0x000F, 0x00FF, 0x0FFF, 0xFFFF, 0xF0F0]
    assert values("chip0.gain_code") == [0xFF, 0x03]
    assert values("chip0.led_open") == [0, 0x0020]
