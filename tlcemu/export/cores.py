"""The cores as Verilog-2005, adapted to any test bench. docs/reference/cores.md lists how."""

import re
from collections import defaultdict
from collections.abc import Callable
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tlcemu import cache
from tlcemu.chips import get_part
from tlcemu.export.netlist import TRUE, Expr, read_core, signal
from tlcemu.parts import Part, check_chain, rise

if TYPE_CHECKING:
    from tlcemu.hdl.core import Core

_COLUMNS = 100


def _read_sources() -> list[str | bytes]:
    """Everything that generated code depends on, found without importing Amaranth."""
    export = Path(__file__).parent
    hdl = find_spec("tlcemu.hdl")
    assert hdl and hdl.origin
    paths = [
        *export.glob("*.py"),
        *export.glob("templates/*"),
        *Path(hdl.origin).parent.glob("*.py"),
        export.parent / "parts.py",
        *export.parent.glob("chips/*/facts*.py"),
    ]
    return [version("tlcemu"), version("amaranth"), *(path.read_bytes() for path in sorted(paths))]


# Read on import, or a process that outlives an edit would cache old code under the new name.
CORE_SOURCES = _read_sources()


def generated(part: Part, kind: str, convert: Callable[["Core"], str], *options: str) -> str:
    """What `convert` makes of a part's core. It is cached, because importing Amaranth is slow."""

    def make(folder: Path) -> None:
        from tlcemu.hdl import core_for

        (folder / kind).write_text(convert(core_for(part)), "utf-8")

    content = [*CORE_SOURCES, repr((part.faults, part.outputs)), *options]
    return (cache.cached(f"{part.name}-{kind}", content, make) / kind).read_text("utf-8")


def render(template: str, part: Part, **values: Any) -> str:
    from tlcemu.templating import templates  # A run that finds its chips cached needs no Jinja.

    found = templates("tlcemu.export").get_template(template)
    return found.render(part=part, version=version("tlcemu"), width=bit_range, **values)


def bit_range(bits: int) -> str:
    return f"[{bits - 1}:0] " if bits > 1 else ""


def wrapped(line: str, indent: str = "") -> str:
    """A line of code. If it is long, it is broken after a comma or one of the outer operators."""
    if len(line) <= _COLUMNS:
        return line
    indent = indent or " " * (len(line) - len(line.lstrip()) + 4)

    def depth(at: int) -> int:
        return sum((each in "({") - (each in ")}") for each in line[:at])

    places = [match.end() for match in re.finditer("[,?:|&=] ", line[: _COLUMNS + 1])]
    at = min(reversed([at for at in places if at > _COLUMNS // 3] or places), key=depth)
    return f"{line[: at - 1]}\n{wrapped(indent + line[at:], indent)}"


def core_verilog(chip: str | Part) -> str:
    """The module `CHIP_core`."""
    return generated(get_part(chip), "core.v", convert)


def chain_verilog(chip: str | Part, length: int) -> str:
    """The module `CHIP_chain`, with the ports of `tlcemu.hdl.Chain`, and the core that it needs."""
    part = get_part(chip)
    return f"{core_verilog(part)}\n{chain_module(part, length)}"


def chain_module(part: Part, length: int, core: str | None = None, for_suite: bool = False) -> str:
    """A chain of the module `core`. For the suite it has signals that show the model in waves."""
    length, core = check_chain(length), core or f"{part.name}_core"
    return render("chain.v.j2", part, length=length, core=core, for_suite=for_suite)


def clock_constraints(part: Part) -> str:
    """An SDC file with a clock for each input that clocks a flip-flop of the core."""
    periods = {row.before: row.min_ps for row in part.limits if row.rule == "clock-rate"}

    def constraints(core: "Core") -> str:
        clocks = {flops.clock for flops in read_core(core).registers.values()}
        shortest = min(periods.values())
        ports = {pin.port: periods.get(rise(pin.name), shortest) for pin in part.inputs}
        ports |= {bus.name: shortest for bus in part.faults}
        # Rounded down, so that the constraint is no easier than the datasheet.
        ns = {port: (ps - 1) // 10 / 100 for port, ps in ports.items() if port in clocks}
        return render("core.sdc.j2", part, periods=ns)

    return generated(part, "core.sdc", constraints)


def convert(core: "Core") -> str:
    """The exported Verilog of a core, with no cache."""
    part = core.part
    outputs = [signal(bus.name, bus.bits) for bus in part.outputs]
    logic = read_core(core)
    blocks = defaultdict(list)
    for name, flops in logic.registers.items():
        blocks[flops.clock, flops.level, flops.reset, flops.first_level_counts].append(name)
    return render(
        "core.v.j2",
        part,
        logic=logic,
        blocks=blocks,
        used=logic.cone(outputs, through_registers=True),
        always=TRUE,
        verilog=_verilog,
        wrapped=wrapped,
    )


def flip_flops(text: str) -> dict[str, str]:
    """The first value of each register of an exported core, by its name."""
    return dict(re.findall(r"^    (\w+) = (\w+'h\w+);", text, re.M))


def _verilog(value: Expr) -> str:
    """Every operand has the width of its operator, so Verilog extends and drops no bit."""
    match value.op:
        case "const":
            return f"{value.width}'h{value.value:x}"
        case "signal":
            return value.name
        case "slice":
            top = f"{value.value + value.width - 1}:" if value.width > 1 else ""
            return f"{value.args[0].name}[{top}{value.value}]"
        case "cat":
            return f"{{{', '.join(map(_verilog, reversed(value.args)))}}}"
        case "~":
            return f"~{_operands(value)[0]}"
        case "?":
            return "{} ? {} : {}".format(*_operands(value))
    return f" {value.op} ".join(_operands(value))


def _operands(value: Expr) -> list[str]:
    bare = ["const", "signal", "slice", "cat"]
    bare += {"~": [], "&": ["~", "&"], "|": ["~", "|"]}.get(value.op, ["~"])
    return [_verilog(arg) if arg.op in bare else f"({_verilog(arg)})" for arg in value.args]
