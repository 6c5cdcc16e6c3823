"""A clock that is given as runs of pulses is the same clock as one given edge by edge."""

import pickle
from dataclasses import replace
from itertools import pairwise
from random import Random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.strategies import examples
from tlcemu.capture import write_vcd
from tlcemu.capture.gather import cropped, inverted
from tlcemu.check import check
from tlcemu.drivers import driver_for
from tlcemu.replay import feed, replay
from tlcemu.report.check.document import check_json
from tlcemu.trace import Wave, Z
from tlcemu.trace.runs import Runs, shortest_gap
from tlcemu.units import NS, US

seeds = st.integers(0, 10**6)
TICKS = (62_500, 1e12 / 18.432e6, 1e12 / 60e6, 14_000)


def random_clock(random, end):
    """The same clock twice: with runs, and from a list of its edges that is worked out apart."""
    tick, level, now = random.choice(TICKS), random.getrandbits(1), 1
    singles, rows, edges = [(0, Z), (1, level)], [], []
    while now * tick < end:
        period = random.choice((2, 2, 3, 4, 9))
        width, now = random.randrange(1, period), now + random.choice((1, 1, 2, 5, 300))
        pulses = min(random.choice((1, 2, 70, 5000, 20_000)), int(end / tick - now) // period)
        if pulses > 0:
            rows.append((now, width, period, pulses))
            starts = np.arange(now, now + pulses * period, period)
            edges += [(starts, 1 - level), (starts + width, level)]
        now += max(pulses, 0) * period + 1
        if random.random() < 0.5:
            level ^= 1
            singles.append((now, level))

    def wave(changes):
        ticks, levels = np.hstack([np.broadcast_arrays(np.ravel(t), to) for t, to in changes])
        ticks, levels = np.sort(ticks), levels[np.argsort(ticks)]
        return Wave.of(np.floor(ticks * tick + 0.5).astype(np.int64), levels)

    return wave(singles).with_runs(Runs.of(0, tick, rows)), wave(singles + edges)


def random_traffic(random, chain):
    """Frames, periods of any length, latches in mid-period and faults, with no GSCLK."""
    driver = driver_for("tlc5940", chain, clock_hz=8e6)
    values = (0, 1, 2, 30, 200, 2048, 4095)
    for _ in range(random.randint(1, 4)):
        driver.write([[random.choice(values) for _ in range(16)] for _ in range(chain)])
        if random.random() < 0.4:
            driver.set_fault("led_open", random.getrandbits(16), random.randrange(chain))
        if random.random() < 0.2:
            driver.set_fault("hot", random.getrandbits(1))
        length = random.choice((1, 40, 520)) * US
        for _ in range(random.choice((1, 2, 7))):
            driver.set("BLANK", 0, after=random.choice((62_500, 125_000, 130_000)))
            driver.wait(length + random.randrange(4) * 62_500)
            if random.random() < 0.15:
                driver.set("XLAT", 1 - driver.level("XLAT"))
                driver.shift(random.getrandbits(20), 20)
            driver.set("BLANK", 1, after=125 * NS)
        driver.set("XLAT", 0)
        if random.random() < 0.3:
            driver.read_status()
    return driver.trace()


def both_traces(seed, chain):
    random = Random(seed)
    trace = random_traffic(random, chain)
    clocks = random_clock(random, trace.end)
    return [replace(trace, waves={**trace.waves, "GSCLK": clock}) for clock in clocks]


def same(one, other):
    return all(np.array_equal(a, b) for a, b in zip(one, other, strict=True))


def outputs(run, times):
    """The channels and XERR at some timestamps, and the time lit between some times."""
    histories = [run.history(name).at(times << 4 | 15)[1:] for name in ("out", "xerr")]
    return [*histories[0], *histories[1], *run.on_time(times), *run.serial_output("SOUT")]


@examples(10)
@given(seed=seeds, chain=st.integers(1, 2))
def test_runs_give_the_same_latches_light_status_and_findings(seed, chain):
    compare_reports(seed, chain)


@pytest.mark.slow
@examples(60)
@given(seed=seeds, chain=st.integers(1, 3))
def test_runs_give_the_same_in_many_more_traces(seed, chain):
    compare_reports(seed, chain)


def compare_reports(seed, chain):
    traces = both_traces(seed, chain)
    as_runs, as_edges = (check(trace, "tlc5940", chain, power_on=True) for trace in traces)
    times = np.sort(np.random.default_rng(seed).integers(0, traces[0].end, 200))
    assert as_runs.replay.latches == as_edges.replay.latches
    assert as_runs.replay.status_loads == as_edges.replay.status_loads
    assert same(outputs(as_runs.replay, times), outputs(as_edges.replay, times))
    assert as_runs.findings == as_edges.findings
    assert same(*([f.times for f in report.findings] for report in (as_runs, as_edges)))
    documents = [check_json(report, True) for report in (as_runs, as_edges)]
    # A run's pulses differ only by their rounding to picoseconds, so its first stands for all.
    margins = [{m["limit"]: m["worst_ns"] for m in each.pop("margins")} for each in documents]
    assert margins[0] == pytest.approx(margins[1], abs=0.0015)
    assert documents[0] == documents[1]


@examples(6)
@given(seed=seeds)
def test_equal_periods_taken_as_one_step_are_the_same_as_one_by_one(seed):
    trace, _ = both_traces(seed, 2)
    times = np.sort(np.random.default_rng(seed).integers(0, trace.end, 500))
    at_once = outputs(replay(trace, "tlc5940", 2), times)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(feed, "_FEWEST_REPEATS", 10**6)
        assert same(at_once, outputs(replay(trace, "tlc5940", 2), times))


@examples(25)
@given(seed=seeds)
def test_a_wave_with_runs_answers_as_its_edges_do(seed):
    random = Random(seed)
    wave, plain = random_clock(random, 200 * US)
    near = plain.times[[random.randrange(len(plain.times)) for _ in range(50)]]
    times = np.concatenate([near - 1, near, near + 1, [-5, 10**17]])
    assert same([wave.at(times)], [plain.at(times)])
    assert abs(shortest_gap(wave.all_times) - np.diff(plain.times).min()) <= 1
    for part in (slice(None), slice(1, None, 2), slice(4, -3, 2)):
        ours, theirs = wave.all_times[part], plain.times[part]
        for side in ("left", "right"):
            assert same([np.searchsorted(ours, times, side)], [theirs.searchsorted(times, side)])
        indices = [random.randrange(-len(theirs), len(theirs)) for _ in theirs[:30]]
        assert [ours.item(n) for n in indices] == theirs[indices].tolist()
        assert same([ours[np.array(indices, int)], ours + 1], [theirs[indices], theirs + 1])
    for start, end in pairwise(sorted(random.sample(times.tolist(), 6))):
        assert same(cropped(wave, start, end), cropped(plain, start, end))
    assert same(inverted(wave), inverted(plain))
    assert same(pickle.loads(pickle.dumps(wave)), plain)


def test_the_released_members_of_a_wave_are_plain_arrays():
    wave = Wave.of([0, 100], [0, 1]).with_runs(Runs.of(0, 10, [(2, 1, 3, 2)]))
    times, levels = wave
    assert type(wave.times) is type(wave[1]) is np.ndarray
    assert (times.tolist(), levels.tolist()) == ([0, 20, 30, 50, 60, 100], [0, 1, 0, 1, 0, 1])
    assert wave._replace(times=times + 1).at(np.array([20, 21])).tolist() == [0, 1]


def test_a_vcd_of_runs_is_that_of_their_edges(tmp_path, monkeypatch):
    monkeypatch.setattr("tlcemu.capture.formats.vcd_writer._BLOCK", 1024)
    for name, trace in zip("ab", both_traces(3, 1), strict=True):
        write_vcd(tmp_path / name, trace)
    assert (tmp_path / "a").stat().st_size > 100_000
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
