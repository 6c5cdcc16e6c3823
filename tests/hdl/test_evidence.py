"""Keeps `make formal` and `make mutate` working, although `make test` does not run them."""

import re

import pytest

from evidence import mutate
from evidence.formal import prove
from evidence.formal.bugs import BUGS
from tlcemu.chips import PARTS
from tlcemu.export.cores import core_verilog


@pytest.mark.parametrize("bug", BUGS, ids=lambda bug: f"{bug.chip}: {bug.what}")
def test_a_planted_bug_still_has_its_place_in_the_source(bug):
    assert bug.source().count(bug.right) == 1
    assert signals_are_there(bug.part, bug.verilog())


def signals_are_there(part, verilog):
    paths = set(prove.inside(part).values())
    return paths and paths <= set(re.findall(r"^  (?:wire|reg) (?:\S+\] )?(\w+)", verilog, re.M))


@pytest.mark.parametrize("part", PARTS.values(), ids=str)
def test_the_signals_that_the_proof_looks_at_are_in_the_verilog(part):
    assert signals_are_there(part, core_verilog(part))


@pytest.mark.parametrize(
    "changed", ["cocotb_tests/a.py", "tests/hdl/a.py", "tlcemu/model/a.py", "evidence/formal/a.sv"]
)
def test_a_mutants_verdict_is_reused_only_until_a_test_changes(tmp_path, monkeypatch, changed):
    verdicts = [mutate.Verdict(mutate.MISSED, "A3"), mutate.Verdict(mutate.CAUGHT, "a_test")]
    monkeypatch.setattr(mutate, "WORK", tmp_path)
    monkeypatch.setattr(mutate, "run_tests_on", lambda mutant: verdicts.pop())
    mutant, test = mutate.Mutant(PARTS["tlc5928"], 1, "", "module m;"), tmp_path / changed
    test.parent.mkdir(parents=True)
    kinds = []
    for text in ("assert out == 1", "assert out == 1", "pass"):
        test.write_text(text)
        kinds.append(mutate.cached_verdict(mutant, mutate.tests_digest(tmp_path)).kind)
    assert kinds == [mutate.CAUGHT, mutate.CAUGHT, mutate.MISSED]
