"""Generic code asks the part for facts and the family for behaviour."""

import ast
import re
from collections import defaultdict
from pathlib import Path

import pytest

from tlcemu.chips import FAMILIES, PARTS

ROOT = Path(__file__).resolve().parents[2]
SOURCE = sorted(
    path.relative_to(ROOT)
    for folder in ("tlcemu", "hdl", "boards")
    for path in (ROOT / folder).rglob("*")
    if path.suffix in (".py", ".j2", ".js", ".css") and "__pycache__" not in path.parts
)
# These list the families, or re-export released names such as TLC5926Driver.
LISTS = {"tlcemu/chips/__init__.py", "tlcemu/drivers/__init__.py", "hdl/__init__.py"}
GENERIC = [
    path
    for path in SOURCE
    if not FAMILIES.keys() & {*path.parts, path.stem} and path.as_posix() not in LISTS
]

CHIP = re.compile(r"tlc59\d\d", re.I)
FEATURE = re.compile(r"has_modes|pwm_port|gain_code|grayscale|dot_correction|special")
PINS = {pin.name for part in PARTS.values() for pin in part.pins}
WIDTH = {15, 16, 0xFFFF}
# These deal in other things than chips, with sixteens and pins named CLK of their own.
OTHER_SUBJECTS = (
    "boards/host/flash.py",
    "boards/toolchain/devices.py",
    "boards/toolchain/timing.py",
    "tlcemu/cache.py",
    "tlcemu/capture/formats/",
    "tlcemu/capture/limits.py",
    "tlcemu/firmware/",
    "tlcemu/sim/board/verilog.py",
)


def python_offences(text, about_chips=True):
    """What names a chip, a family's feature or pin, or the width. Docstrings may give examples."""
    tree = ast.parse(text)
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    harmless = {
        *docstrings,
        # A size such as 1 << 16, and a constant whose name says that it counts something else.
        *(
            n.right
            for n in ast.walk(tree)
            if isinstance(getattr(n, "op", None), ast.LShift) and hasattr(n, "right")
        ),
        *(
            number
            for n in tree.body
            if isinstance(n, ast.Assign)
            and ast.unparse(n.targets[0]).isupper()
            and not re.search("CHANNEL|OUTPUTS|LEDS|^_?WIDTH", ast.unparse(n.targets[0]))
            for number in (n.value, *ast.iter_child_nodes(n.value))
            if type(getattr(number, "value", None)) is int
        ),
    }
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and node not in harmless:
            value = node.value
            if isinstance(value, str):
                if (
                    CHIP.fullmatch(value)
                    or FEATURE.fullmatch(value)
                    or (about_chips and value in PINS)
                ):
                    yield node.lineno, value
            elif about_chips and type(value) is int and value in WIDTH:
                yield node.lineno, value
        if isinstance(node, ast.FunctionDef) and node.name in ("has_modes", "pwm_port"):
            continue  # Released members of Part, which generic code must not use.
        for field in ("id", "attr", "module", "name"):
            name = getattr(node, field, None)
            if isinstance(name, str) and (CHIP.search(name) or FEATURE.fullmatch(name)):
                yield node.lineno, name


def template_offences(text):
    code = re.sub(
        r"\{#.*?#\}|/\*.*?\*/|//[^\n]*", lambda m: "\n" * m[0].count("\n"), text, flags=re.S
    )
    pattern = rf"{CHIP.pattern}|\b(?:{FEATURE.pattern})\b|\[15:0\]|\b16'|[*/%<] 16\b|\b16 \*"
    for number, line in enumerate(code.split("\n"), 1):
        yield from ((number, found) for found in re.findall(pattern, line))


def test_generic_code_names_no_chip_feature_or_width():
    found = []
    for path in GENERIC:
        text = (ROOT / path).read_text("utf-8")
        if path.suffix == ".py":
            offences = python_offences(text, not path.as_posix().startswith(OTHER_SUBJECTS))
        else:
            offences = template_offences(text)
        found += [f"{path}:{line}: {what!r}" for line, what in offences]
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    "line",
    [
        'if part.name == "tlc5926": pass',
        "from tlcemu.chips.tlc5942.facts import PWM_EDGES",
        "x = part.has_modes",
        'x = levels["OE"]',
        'x = part.register("grayscale")',
        "x = 16 * chain",
        "CHANNELS = 16",
        "x = word & 0xFFFF",
    ],
)
def test_each_kind_of_leak_is_noticed(line):
    assert list(python_offences(line))


def test_a_width_in_a_template_is_noticed():
    assert list(template_offences("wire [15:0] out;"))


def test_timestamps_are_packed_and_unpacked_only_below_check():
    packing = [path for path in SOURCE if "DELTA_" in (ROOT / path).read_text("utf-8")]
    assert packing
    assert [p for p in packing if p.parts[1] not in ("trace", "model", "replay")] == []


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    # A stand-in has the names of the module that it replaces.
    for path in (path for path in SOURCE if path.suffix == ".py" and "standins" not in path.parts):
        for name in re.findall(r"^class ([A-Z]\w*)", (ROOT / path).read_text("utf-8"), re.M):
            homes[name].append(str(path))
    # Status is public in two modules, and each family may have its own When for its limits.
    del homes["Status"], homes["When"]
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


@pytest.mark.parametrize("family", FAMILIES)
def test_a_reference_model_is_plain_python(family):
    text = (ROOT / "tlcemu/chips" / family / "model.py").read_text("utf-8")
    assert not re.search(r"numpy|\.batch\b|\.segments\b", text)
