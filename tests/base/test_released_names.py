"""Holds today's code to everything that a release offered. scripts/released.py writes the list."""

import inspect
import pkgutil
from pathlib import Path

import pytest

from scripts import released
from tlcemu.check import check
from tlcemu.cli.commands import tlcemu

RELEASED = Path(__file__).with_name("released.txt").read_text().splitlines()
CLEAN = Path(__file__).resolve().parents[2] / "examples/captures/tlc5926-clean.vcd"


def of_kind(*kinds):
    return [line for line in RELEASED if line.split()[0] in kinds]


def broken_call(function, arguments):
    """Why a call that the released `arguments` allowed would now fail or mean something else."""
    today = inspect.signature(function)
    declared = inspect.signature(eval(f"lambda {arguments.replace('=', '=0')}: 0")).parameters
    named = [p for p in declared.values() if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    in_order = [p.name for p in named if p.kind != p.KEYWORD_ONLY]
    for place, name in enumerate(list(today.parameters)[: len(in_order)]):
        if name in in_order and in_order[place] != name:
            return f"{name} has moved"
    try:
        today.bind(*in_order, **{p.name: 0 for p in named if p.kind == p.KEYWORD_ONLY})
        for used in (named, [p for p in named if p.default is p.empty]):
            by_place = [0 for p in used if p.kind == p.POSITIONAL_ONLY]
            today.bind(*by_place, **{p.name: 0 for p in used if p.kind != p.POSITIONAL_ONLY})
    except TypeError as error:
        return str(error)
    kinds = {p.kind for p in today.parameters.values()}
    return next(
        (f"{p} is gone" for p in declared.values() if p not in named and p.kind not in kinds), None
    )


def test_every_released_name_is_there_and_takes_its_arguments():
    names = {line.partition("(")[0] for line in released.python_names()}
    broken = {}
    for line in of_kind("python"):
        name, _, arguments = line.partition("(")
        if name not in names:
            broken[line] = "is gone"
        elif arguments:
            function = pkgutil.resolve_name(name.split()[1])
            broken[line] = broken_call(function, arguments.removesuffix(")"))
    assert not (found := [f"{line}: {why}" for line, why in broken.items() if why]), "\n".join(
        found
    )


def test_every_released_flag_and_port_is_there():
    assert set(of_kind("flag", "port")) - set(released.surface(tlcemu)) == set()


def test_every_released_rule_can_still_be_allowed():
    assert check(CLEAN, "tlc5926", allow=[line.split()[1] for line in of_kind("rule")]).ok


@pytest.mark.parametrize(
    "today",
    [
        lambda path, *, strict=0: 0,
        lambda path, length=0, *, strict=0: 0,
        lambda chain, path=0, *, strict=0: 0,
        lambda path, chain, *, strict=0: 0,
        lambda path, *, chain=0, strict=0: 0,
        lambda path, chain=0, *, strict=0, new: 0,
    ],
)
def test_each_kind_of_break_is_noticed(today):
    assert broken_call(today, "path, chain=, *, strict=")


def test_a_new_optional_argument_is_no_break():
    assert not broken_call(lambda path, chain=0, new=0, *, strict=0: 0, "path, chain=, *, strict=")
