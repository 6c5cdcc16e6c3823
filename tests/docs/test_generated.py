"""The generated parts of the manual are up to date, and every rule has a test."""

import re
from pathlib import Path

import pytest

from scripts import board_pages, manual, traceability
from tlcemu.check.table import rule_names

RULES = [
    *(f"G{n}" for n in range(1, 9)),
    *(f"A{n}" for n in range(1, 15)),
    *(f"B{n}" for n in range(1, 8)),
    *(f"C{n}" for n in range(1, 12)),
    *(f"D{n}" for n in range(1, 24)),
    *(f"E{n}" for n in range(1, 6)),
]


def test_nothing_generated_is_stale():
    stale = [str(path.relative_to(manual.ROOT)) for path in manual.stale()]
    assert stale == [], "run `make docs`"


def test_no_wiring_page_is_left_over_from_a_board_that_is_gone():
    present = {
        path.relative_to(manual.ROOT) for path in (manual.ROOT / board_pages.FOLDER).iterdir()
    }
    assert present == set(board_pages.pages())


def test_the_chip_pages_define_every_rule():
    assert sorted(traceability.rules(manual.ROOT)) == sorted(RULES)


def test_every_rule_has_a_test_and_no_test_names_an_unknown_rule():
    assert set(traceability.tests(manual.ROOT)) == set(RULES)


def test_the_account_of_the_datasheets_names_only_rules_that_exist():
    page = (manual.ROOT / "evidence/datasheets.md").read_text("utf-8")
    assert set(re.findall(r"`([a-z][a-z-]+)`", page)) - set(rule_names()) == {"check"}
    assert set(re.findall(r"\b[A-G]\d+\b", page)) <= set(RULES)


def test_an_edited_block_is_put_right_and_the_text_around_it_is_kept():
    page = "before\n<!-- generated: limits tlc5928 -->\n| TSU1 | 99 ns |\n<!-- end -->\nafter\n"
    fresh = manual.refreshed(page)
    assert "| TSU1 | LAT↑ to SCLK↑ | 100 ns |" in fresh
    assert "99" not in fresh
    assert (fresh[:7], fresh[-6:]) == ("before\n", "after\n")
    assert manual.refreshed(fresh) == fresh


def test_a_block_with_no_end_does_not_swallow_the_text_after_it():
    page = "<!-- generated: pins tlc5928 -->\nprose\n<!-- generated: packages -->\n<!-- end -->\n"
    with pytest.raises(ValueError, match="has no <!-- end -->"):
        manual.refreshed(page)


def test_ids_count_at_the_start_of_a_docstring_or_in_brackets(tmp_path):
    (tmp_path / "tests").mkdir()
    (tmp_path / "tests/test_it.py").write_text(
        'def test_both():\n    """A4, A10: unlike A5."""\n'
        'def test_words():\n    """OE is sampled at each clock (A4)."""\n'
        'def test_late():\n    """See A6."""\n'
    )
    path = Path("tests/test_it.py")
    assert traceability.tests(tmp_path, []) == {
        "A4": {path: ["test_both", "test_words"]},
        "A10": {path: ["test_both"]},
    }


def test_only_tests_that_run_are_credited(tmp_path, monkeypatch):
    (tmp_path / "tests").mkdir()
    (tmp_path / "tests/uncollected.py").write_text('def test_it():\n    """A1"""\n')
    (tmp_path / "tests/test_it.py").write_text(
        'def helper():\n    """A2"""\n    def test_inner():\n        """A3"""\n'
        '@pytest.mark.skip\ndef test_skipped():\n    """A4"""\n'
        'def test_twice():\n    """A5"""\ndef test_twice():\n    pass\n'
        '@cocotb.test()\nasync def outside_the_suite(dut):\n    """A6"""\n'
    )
    (tmp_path / "credited.py").write_text(
        "import cocotb\n"
        '@cocotb.test(skip=True)\nasync def skipped(dut):\n    """A7"""\n'
        '@cocotb.test(expect_fail=True)\nasync def failing(dut):\n    """A8"""\n'
        '@cocotb.parametrize(n=[1, 2])\nasync def runs(dut, n):\n    """A9"""\n'
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert traceability.tests(tmp_path, ["credited"]) == {"A9": {Path("credited.py"): ["runs"]}}
