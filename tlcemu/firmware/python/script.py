"""Runs the user's script, charges time for its lines, and describes its exceptions."""

import __future__

import ast
import sys
import threading
import traceback
from functools import cache
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType, FrameType, ModuleType
from typing import Any

from tlcemu.firmware.python.patches import STANDARD, STANDINS, is_micropython
from tlcemu.firmware.python.standins.circuitpython import MODULES
from tlcemu.firmware.python.world import CLOCK, WORLD

_OWN_CODE = str(Path(__file__).parents[2])
_VIPER_CASTS = ("ptr", "ptr8", "ptr16", "ptr32", "uint")
_BYTE_RANGE = "must be in range(0, 256)"
_MAX_FRAMES = 4
_MAX_NOTES = 8


def run_script(script: Path) -> None:
    """The user's code is the script and what is beside it. Installed libraries take no time."""
    folder = script.parent
    sys.argv, sys.path[:0] = [str(script)], [str(folder), str(folder / "lib")]

    @cache
    def is_users(file: str) -> bool:
        parents = Path(file).parents
        is_python = any(Path(own) in parents for own in (_OWN_CODE, sys.prefix, sys.base_prefix))
        return file == str(script) or (folder in parents and not is_python)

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
    for thread in threading.enumerate():
        if not thread.daemon and thread is not threading.current_thread():
            thread.join()


def _compiled(path: str) -> CodeType:
    tree: Any = compile(Path(path).read_bytes(), path, "exec", ast.PyCF_ONLY_AST, True)
    for node in ast.walk(tree):
        # `while True: pass` is one jump to itself, which tracing does not see.
        if isinstance(node, ast.While) and isinstance(node.body[0], ast.Pass | ast.Continue):
            node.body.insert(0, ast.Expr(ast.Name("__name__", ast.Load())))
    # A board never evaluates annotations, and its libraries rely on that.
    flags = __future__.annotations.compiler_flag
    code: CodeType = compile(ast.fix_missing_locations(tree), path, "exec", flags, True)
    return code


def describe(error: BaseException, folder: Path) -> str:
    """The script's exception and where it was raised, on one line."""
    frames = [
        (frame.filename, frame.lineno)
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith((_OWN_CODE, "<", threading.__file__))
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
    return f"it raised {_summary(error)}{where}{_caveat(error)}"


def _note_if_not_simulated(error: BaseException) -> None:
    """The script may catch it, or lose it in a task. Many scripts try for modules on purpose."""
    caveat = "" if isinstance(error, ModuleNotFoundError) else _caveat(error)
    if caveat and len(WORLD.notes) < _MAX_NOTES:
        WORLD.notes[f"The script raised {_summary(error)}{caveat}."] = None


def _summary(error: BaseException) -> str:
    text = error.msg if isinstance(error, SyntaxError) else str(error)
    text = str(text).replace(STANDINS, "").partition(f" ({_OWN_CODE}")[0]
    return f"{type(error).__name__}: {text[:1000]}" if text else type(error).__name__


def _caveat(error: BaseException) -> str:
    """Says so if a board might not have raised this."""
    if isinstance(error, ModuleNotFoundError):
        return (
            ". Put the module's .py file beside the script, or install it. "
            "If it is built into the board, tlcemu does not simulate it"
        )
    name, owner = getattr(error, "name", None), getattr(error, "obj", None)
    if isinstance(error, NameError) and name in _VIPER_CASTS:
        return ". The script may be right: tlcemu does not simulate the types of viper code"
    if isinstance(error, ValueError) and is_micropython() and _BYTE_RANGE in str(error):
        return ". MicroPython would keep the low 8 bits, which tlcemu does not simulate. Add & 0xFF"
    if not isinstance(error, AttributeError | ImportError):
        return ""
    names = [getattr(owner, each, "") for each in ("__name__", "__module__")]
    modules = [str(each) for each in (name if isinstance(error, ImportError) else "", *names)]
    if any(module.startswith(STANDINS) or module in {*STANDARD, *MODULES} for module in modules):
        return ". If the board has this, the script may be right: tlcemu does not simulate it"
    return ""
