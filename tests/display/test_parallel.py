from dataclasses import replace

import numpy as np
import pytest

from tlcemu.chips import PARTS
from tlcemu.drivers import random_traffic
from tlcemu.replay import parallel, replay
from tlcemu.replay.parallel import parallel_replays
from tlcemu.trace import Wave, resolve

CHIPS = 2


def side_by_side(part):
    """Random traffic and faults for three chains, each with its own random data."""
    whole = random_traffic(part, 3 * CHIPS, seed=1, changes=30_000)
    random, chains = np.random.default_rng(1), []
    for number in range(3):
        waves = dict(whole.waves)
        for port in part.serial_ports:
            times = waves[port.clock].times
            waves[port.data] = Wave.of(times, random.integers(2, size=len(times)))
        own = (f._replace(chip=f.chip % CHIPS) for f in whole.faults if f.chip // CHIPS == number)
        trace = replace(whole, waves=waves, faults=tuple(own))
        chains.append((trace, resolve(trace, part)))
    return whole, chains


def loads(run):
    return [load.bits for load in run.status_loads for _ in range(load.edges)]


@pytest.mark.parametrize("part", PARTS.values(), ids=PARTS)
def test_chains_side_by_side_give_what_each_gives_alone(part, monkeypatch):
    monkeypatch.setattr(parallel, "_latches_are_mostly_closed", lambda changes: True)
    whole, chains = side_by_side(part)
    together = parallel_replays(whole, chains, CHIPS)
    assert (together is not None) == part.code.model.only_shifts_data
    bounds = np.linspace(whole.start, whole.end, 50).astype(np.int64)
    for (trace, _), ours in zip(chains, together or [], strict=False):
        alone = replay(trace, part, CHIPS)
        assert ours.latches == alone.latches != []
        assert (loads(ours), ours.final) == (loads(alone), alone.final)
        assert np.array_equal(ours.on_time(bounds), alone.on_time(bounds))


@pytest.mark.parametrize("others_too", [False, True])
def test_chains_with_their_own_latch_pin_or_an_open_latch_run_one_by_one(others_too):
    part = PARTS["tlc5926"]
    whole, chains = side_by_side(part)
    high = Wave.of([whole.start], [1])
    for number in range(3) if others_too else [2]:
        trace = replace(chains[number][0], waves={**chains[number][0].waves, "LE": high})
        chains[number] = trace, resolve(trace, part)
    assert parallel_replays(whole, chains, CHIPS) is None
