"""Lists what programs can rely on: public names and their arguments, flags, ports and rules.

A release adds its lines to tests/base/released.txt, and no line is ever taken out:

    python -m scripts.released >> tests/base/released.txt
"""

import inspect
import re
import warnings
from collections.abc import Callable, Iterator
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import click

MODULES = (
    *("boards", "capture", "check", "current", "drivers", "errors"),
    *("firmware", "hdl", "model", "replay", "sim", "trace"),
)


def members(cls: type) -> set[str]:
    """With the attributes that only an instance has, and without those of other libraries."""
    names: set[str] = set()
    for base in (base for base in cls.__mro__ if base.__module__.startswith("tlcemu")):
        names |= {*vars(base), *vars(base).get("__annotations__", ())}
        for targets in re.findall(r"^ +(self\.[\w, .]+)(?::.*)? = ", _source(base), re.M):
            names |= set(re.findall(r"self\.(\w+)", targets))
    return {name for name in names if not name.startswith("_")}


def _source(cls: type) -> str:
    try:
        return inspect.getsource(cls)
    except OSError:
        return ""


def arguments(function: Callable[..., Any]) -> str:
    """As in `(path, chain=, *, strict=)`, where `=` marks an argument that has a default."""
    try:
        signature = inspect.signature(function)
    except ValueError:
        return ""
    if any(name.startswith("_") for name in signature.parameters):
        return ""  # Only tlcemu itself calls it.
    bare = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else 0)
        for each in signature.parameters.values()
    ]
    return str(inspect.Signature(bare)).replace("=0", "=")


def python_names() -> Iterator[str]:
    for module in (import_module(f"tlcemu.{m}") for m in MODULES if find_spec(f"tlcemu.{m}")):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            yield f"python {path}{arguments(value) if callable(value) else ''}"
            for member in members(value) if inspect.isclass(value) else ():
                method = getattr(value, member, None)
                is_method = inspect.isfunction(method) or inspect.ismethod(method)
                yield f"python {path}.{member}{arguments(method) if is_method else ''}"


def flags(command: click.Command, path: str) -> Iterator[str]:
    yield f"flag {path}"
    for option in (each for each in command.params if isinstance(each, click.Option)):
        for flag in option.opts + option.secondary_opts:
            yield f"flag {path} {flag}"
            choices = getattr(option.type, "choices", ())
            yield from (f"flag {path} {flag} {choice}" for choice in choices)
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from flags(command.get_command(context, name) or command, f"{path} {name}")


def ports() -> Iterator[str]:
    hdl = import_module("tlcemu.hdl")
    for name in (name for name in hdl.__all__ if name.startswith("TLC")):
        core = getattr(hdl, name)()
        core._MustUse__used = True
        for port, member in core.signature.members.items():
            yield f"port {name} {member.flow} {port} {len(getattr(core, port))}"


def rules(manual: str) -> Iterator[str]:
    for heading in re.findall(r"^### .*", manual, re.M):
        yield from (f"rule {name}" for name in re.findall(r"`([\w-]+)`", heading))


def surface(program: click.Command) -> list[str]:
    with warnings.catch_warnings(action="ignore"):
        return sorted({*python_names(), *flags(program, "tlcemu"), *ports()})


if __name__ == "__main__":
    print(*surface(import_module("tlcemu.cli.commands").tlcemu), sep="\n")
    print(*rules(Path("docs/reference/rules.md").read_text("utf-8")), sep="\n")
