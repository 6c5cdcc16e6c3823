"""Runs the user's script, charges time for its lines, and describes its exceptions."""

import __future__

import ast
import re
import sys
import threading
import traceback
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType, FrameType, ModuleType
from typing import Any

from tlcemu.firmware.python import threads
from tlcemu.firmware.python.patches import STANDARD, STANDINS
from tlcemu.firmware.python.standins.circuitpython import MODULES
from tlcemu.firmware.python.world import (
    CLOCK,
    OWN_CODE,
    PYTHON_CODE,
    WORLD,
    is_micropython,
    is_users,
)

_LOW_BITS = "would keep the low bits of a number that does not fit. Mask it, as with & 0xFF"
_MICROPYTHON_ACCEPTS = {
    r"must be in range\(0, 256\)|memoryview: invalid value|format requires .* <="
    r"|^(un)?signed .* than m|convert negative (value|int) to unsigned"
    r"|too (large|big) to convert|^argument out of range$": _LOW_BITS,
    r"base 10: '[+-]?0[box]": "before 1.25 reads the prefix. Give the base, as in int(text, 0)",
    r"^pack expected \d+ items|^unpack requires a buffer": "accepts data of another length",
    r"concat str to byte|bytes-like object is required, not 'str'|must be str, not byte"
    r"|string argument without an encoding|first arg must be bytes|expected iterable of integers"
    r"|'bytes' object has no attribute 'format'|passed to bytes": "mixes text and bytes. "
    "Add encode() or decode()",
    r"generator.* 'await' expression|coroutine was expected, got <(async_)?generator"
    r"|yield from' a coroutine": "runs any generator as a coroutine. Use async def and await",
}
"""CPython's errors for code that is valid MicroPython, each with what MicroPython does."""
_NOT_SIMULATED = ". If the board has this, the script may be right: tlcemu does not simulate it"
_MAX_FRAMES = 4
_MAX_NOTES = 8


def run_script() -> None:
    """Only the user's code takes time. Installed libraries take none."""
    script, folder = WORLD.script, WORLD.script.parent
    sys.argv, sys.path[:0] = [str(script)], [str(folder), str(folder / "lib")]

    def on_line(frame: FrameType, event: str, argument: Any) -> Any:
        if event == "exception":
            _note_if_not_simulated(argument[1])
        CLOCK.spend()
        return on_line

    def on_call(frame: FrameType, event: str, argument: object) -> Any:
        return on_line if is_users(frame.f_code.co_filename) else None

    def get_code(loader: SourceFileLoader, name: str) -> CodeType | None:
        is_for_a_board = is_users(loader.path) or name.startswith("adafruit_")
        return _compiled(loader.path) if is_for_a_board else usual(loader, name)

    usual = SourceFileLoader.get_code
    SourceFileLoader.get_code = get_code  # type: ignore[method-assign, assignment]
    module = sys.modules["__main__"] = ModuleType("__main__")
    module.__file__ = str(script)
    threading.settrace(on_call)
    sys.settrace(on_call)
    try:
        exec(_compiled(str(script)), vars(module))
    except SystemExit as stop:
        if stop.code:
            raise
    threads.shut_down()


def _compiled(path: str) -> CodeType:
    tree: Any = compile(Path(path).read_bytes(), path, "exec", ast.PyCF_ONLY_AST, True)
    for node in ast.walk(tree):
        # `while True: pass` is one jump to itself, which tracing does not see.
        if isinstance(node, ast.While) and isinstance(node.body[0], ast.Pass | ast.Continue):
            node.body.insert(0, ast.Expr(ast.Name("__name__", ast.Load())))
        # MicroPython replaces the name of a constant everywhere, even if a class defines it.
        if isinstance(node, ast.ClassDef):
            constants: list[Any] = list(filter(_defines_constant, node.body))
            for line in constants:
                name = line.targets[0].id
                define = f"globals().setdefault({name!r}, {name})"
                extra = ast.parse(define).body[0]
                node.body.insert(
                    node.body.index(line) + 1, ast.increment_lineno(extra, line.lineno - 1)
                )
    # A board never evaluates annotations, and its libraries rely on that.
    flags = __future__.annotations.compiler_flag
    code: CodeType = compile(ast.fix_missing_locations(tree), path, "exec", flags, True)
    return code


def _defines_constant(line: Any) -> bool:
    return (
        isinstance(line, ast.Assign)
        and isinstance(line.targets[0], ast.Name)
        and ast.unparse(line.value).startswith(("const(", "micropython.const("))
    )


def describe(error: BaseException) -> str:
    """The script's exception and where it was raised, on one line."""
    folder = WORLD.script.parent
    frames = [
        (frame.filename, frame.lineno)
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith((OWN_CODE, "<", PYTHON_CODE))
    ]
    if isinstance(error, SyntaxError) and error.filename:
        frames.append((error.filename, error.lineno))
    places = [
        f"{Path(file).relative_to(folder) if folder in Path(file).parents else file} line {line}"
        for file, line in reversed(frames)
    ]
    if len(places) > _MAX_FRAMES:
        places[_MAX_FRAMES - 2 : -1] = ["..."]
    where = f", in {', called from '.join(places)}" if places else ""
    return f"it raised {_summary(error)}{where}{_caveat(error) or _missing_input(error)}"


def _missing_input(error: BaseException) -> str:
    for kind, name in reversed(WORLD.reads):
        if kind == "i2c" and isinstance(error, OSError | ValueError | RuntimeError | IndexError):
            return ". Add a clock chip with --i2c, or any I2C device from Python"
        if kind == "analog" and isinstance(error, ArithmeticError | ValueError):
            return f". Pin {name} had no voltage. Give it one, as in --set {name}=1.5V"
    return ""


def _note_if_not_simulated(error: BaseException) -> None:
    """The script may catch it, or lose it in a task. Many scripts try for modules on purpose."""
    caveat = "" if isinstance(error, ModuleNotFoundError) else _caveat(error)
    if caveat and len(WORLD.caveats) < _MAX_NOTES:
        WORLD.caveat(f"The script raised {_summary(error)}{caveat}.")


def _summary(error: BaseException) -> str:
    text = error.msg if isinstance(error, SyntaxError) else str(error)
    text = str(text).replace(STANDINS, "").partition(f" ({OWN_CODE}")[0]
    return f"{type(error).__name__}: {text[:1000]}" if text else type(error).__name__


def _caveat(error: BaseException) -> str:
    """Says so if a board might not have raised this."""
    if isinstance(error, ModuleNotFoundError):
        return (
            ". Put the module's .py file beside the script, or install it. "
            "If it is built into the board, tlcemu does not simulate it"
        )
    text, name, owner = str(error), getattr(error, "name", None), getattr(error, "obj", None)
    for pattern, difference in _MICROPYTHON_ACCEPTS.items() if is_micropython() else ():
        if re.search(pattern, text):
            return (
                ". This may be a limit of tlcemu, which runs scripts on CPython, and not a "
                f"mistake in the script: MicroPython {difference}"
            )
    if isinstance(error, TypeError) and (call := re.match(r"(\w+).* unexpected keyword", text)):
        standins = [each for name, each in sys.modules.items() if name.startswith(STANDINS)]
        return _NOT_SIMULATED if any(call[1] in vars(each) for each in standins) else ""
    if not isinstance(error, AttributeError | ImportError):
        return ""
    names = [getattr(owner, each, "") for each in ("__name__", "__module__")]
    modules = [str(each) for each in (name if isinstance(error, ImportError) else "", *names)]
    if any(module.startswith(STANDINS) or module in {*STANDARD, *MODULES} for module in modules):
        return _NOT_SIMULATED
    return ""
