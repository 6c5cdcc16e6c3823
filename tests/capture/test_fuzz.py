"""The fuzzer's targets without the fuzzer."""

import random
import struct

import pytest

from evidence.fuzz.targets import TARGETS, Target, _check_word
from tlcemu.boards.host.status import parse_reports


@pytest.mark.parametrize("name", TARGETS)
def test_seeds_are_read_and_their_mutants_are_read_or_refused(tmp_path, name):
    target, rng = TARGETS[name], random.Random(1)
    seeds = target.seeds(tmp_path)
    assert all(map(target.accepts, seeds))
    outcomes = set()
    for _ in range(80):
        mutant = bytearray(rng.choice(seeds))
        at = rng.randrange(len(mutant))
        mutant[at : at + rng.choice((0, 1, 1, 9, 9999))] = rng.randbytes(1)
        outcomes.add(target.accepts(bytes(mutant)))
    assert outcomes == {True, False} or name in ("link", "recorder", "debug", "probe")


def test_the_links_seeds_get_past_its_check_word(tmp_path):
    for seed in TARGETS["link"].seeds(tmp_path):
        assert len(parse_reports(seed + _check_word(seed))) == 1


def test_any_other_exception_is_reported():
    with pytest.raises(struct.error):
        Target(lambda data, folder: struct.unpack("<I", data), list).accepts(b"1")
