import shutil

import pytest

from scripts import lint_js

NEW_SOURCE = ["tlcemu/firmware/avr/js/new.js", "tlcemu/report/html/templates/new.js"]
MISTYPED = '/** @type {number} */\nconst count = "three";\nconsole.log(count);\n'


@pytest.fixture
def problems_with(tmp_path):
    def problems(name, text):
        shutil.copy(lint_js.ROOT / "biome.json", tmp_path)
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text)
        return "\n".join(lint_js.problems(tmp_path))

    return problems


@pytest.mark.parametrize("name", NEW_SOURCE)
def test_new_source_is_type_checked(problems_with, name):
    assert "not assignable to type 'number'" in problems_with(name, MISTYPED)


def test_a_new_test_is_linted(problems_with):
    assert "noDoubleEquals" in problems_with("tests/new.js", "console.log(process.argv == 1);\n")


def test_a_new_test_needs_no_types(problems_with):
    assert problems_with("tests/new.js", MISTYPED) == ""


def test_an_exempt_file_is_left_alone(problems_with):
    assert problems_with("tlcemu/firmware/avr/js/mcu.js", MISTYPED + "count == 1") == ""


def test_the_exempt_list_names_only_files_that_exist():
    assert [name for name in lint_js.EXEMPT if not (lint_js.ROOT / name).exists()] == []
