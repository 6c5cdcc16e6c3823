"""Finds, for each rule on the chip pages, the tests and the proofs that name it."""

import ast
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from tlcemu.chips import PARTS
from tlcemu.suite import runner

HEADINGS = ("Rule", "Datasheet", "Directed tests", "Proof")

_ID = r"[A-Z]\d{1,2}"
_RULE_ROW = re.compile(rf"^\| ({_ID}) \|.*\| (.+?) \|$", re.M)
_IDS = rf"{_ID}\b(?:(?:,| and|, and) {_ID}\b)*"
_NAMED_IDS = re.compile(rf"\A{_IDS}|\({_IDS}\)")
# The `samples` fixture skips its tests wherever the outside captures are absent.
_MAY_NOT_RUN = re.compile(r"mark\.(skip|xfail)|pytest\.\w*skip\(|^def .*\bsamples\b", re.M)
_LABEL = re.compile(rf"\b(({_ID})_\w+)\s*:\s*assert\b")

Mentions = dict[str, dict[Path, list[str]]]
"""By rule id and then by file, the names of what mentions the rule."""


class Rule(NamedTuple):
    page: Path
    source: str


def rules(root: Path) -> dict[str, Rule]:
    """The rows of each chip page's table of rules."""
    found = {}
    for page in sorted(root.glob("docs/chips/*.md")):
        section = page.read_text("utf-8").partition("\n## Rules\n")[2].partition("\n## ")[0]
        for rule, source in _RULE_ROW.findall(section):
            found[rule] = Rule(page.relative_to(root), source)
    return found


def tests(root: Path, cocotb_modules: Iterable[str] | None = None) -> Mentions:
    """The tests that run, and whose docstrings name rules at their start or in brackets."""
    if cocotb_modules is None:
        cocotb_modules = {module for part in PARTS.values() for module in runner.modules(part)}
    found: Mentions = defaultdict(lambda: defaultdict(list))
    for path, name, docstring in [*_cocotb_tests(cocotb_modules), *_pytest_tests(root)]:
        for rule in re.findall(_ID, " ".join(_NAMED_IDS.findall(docstring))):
            if name not in found[rule][path]:
                found[rule][path].append(name)
    return dict(found)


def _cocotb_tests(modules: Iterable[str]) -> Iterator[tuple[Path, str, str]]:
    for module in sorted(modules):
        path = Path(*module.replace("tlcemu.suite", "cocotb_tests").split(".")).with_suffix(".py")
        for test in runner.cocotb_tests_in(module):
            if not (test.expect_fail or test.expect_error):
                yield path, test.name.partition("/")[0], test.doc or ""


def _pytest_tests(root: Path) -> Iterator[tuple[Path, str, str]]:
    for path in sorted(root.glob("tests/**/test_*.py")):
        body = ast.parse(path.read_text("utf-8")).body
        if any(isinstance(n, ast.Assign) and _MAY_NOT_RUN.search(ast.unparse(n)) for n in body):
            continue
        # Of two functions with one name, only the later one runs.
        functions = {node.name: node for node in body if isinstance(node, ast.FunctionDef)}
        for name, node in functions.items():
            if name.startswith("test_") and not _MAY_NOT_RUN.search(ast.unparse(node)):
                yield path.relative_to(root), name, ast.get_docstring(node) or ""


def proofs(root: Path) -> Mentions:
    """The assertions of the formal properties whose labels start with a rule id."""
    found: Mentions = defaultdict(lambda: defaultdict(list))
    for path in sorted(root.glob("evidence/**/*.sv")):
        for label, rule in _LABEL.findall(path.read_text("utf-8")):
            found[rule][path.relative_to(root)].append(label)
    return dict(found)


def rows(root: Path) -> list[tuple[str, str, str, str]]:
    tested, proved = tests(root), proofs(root)
    return [
        (
            f"[{rule}](../{page.as_posix()}#rules)",
            source,
            _cell(tested.get(rule, {})),
            _cell(proved.get(rule, {})),
        )
        for rule, (page, source) in rules(root).items()
    ]


def _cell(mentions: dict[Path, list[str]]) -> str:
    return (
        "<br>".join(
            f"[{path.as_posix()}](../{path.as_posix()}): "
            + ", ".join(f"`{name}`" for name in names)
            for path, names in mentions.items()
        )
        or "none"
    )
