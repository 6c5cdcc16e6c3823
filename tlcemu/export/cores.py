"""The cores as Verilog-2005."""

from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from tlcemu import cache, progress
from tlcemu.chips import get_part
from tlcemu.export import core_text, yosys
from tlcemu.parts import Part, Role, check_chain

if TYPE_CHECKING:
    from tlcemu.hdl.core import Core


def _read_sources() -> list[str | bytes]:
    """Everything that the Verilog depends on, found without importing Amaranth."""
    package = Path(__file__).parents[1]
    hdl = find_spec("tlcemu.hdl")
    assert hdl and hdl.origin
    paths = [
        *(Path(__file__), Path(core_text.__file__), Path(yosys.__file__)),
        *Path(hdl.origin).parent.glob("*.py"),
        *package.glob("parts/*.py"),
        *package.glob("chips/*/facts*.py"),
    ]
    return [version("amaranth"), *(path.read_bytes() for path in sorted(paths))]


# Read on import, or a process that outlives an edit would cache old Verilog under the new name.
CORE_SOURCES = _read_sources()


def core_verilog(chip: str | Part) -> str:
    """The module `CHIP_core`. Its submodules are named after it, so no two chips' files clash."""
    part = get_part(chip)
    folder = cache.cached(
        f"{part.name}-core",
        [*CORE_SOURCES, repr((part.faults, part.outputs))],
        lambda into: (into / "core.v").write_text(_convert(part), "utf-8"),
    )
    return (folder / "core.v").read_text("utf-8")


def chain_verilog(chip: str | Part, length: int) -> str:
    """The module `CHIP_chain`, with the ports of `tlcemu.hdl.Chain`, and the core that it needs.

    It is a generate loop, so that its text, and the time to make it, do not grow with its length.
    """
    part, length = get_part(chip), check_chain(length)
    ports = [
        *(f"input {pin.port}" for pin in part.inputs),
        *(f"input [{bus.bits * length - 1}:0] {bus.name}" for bus in part.faults),
        *(f"output {pin.port}" for pin in part.serial_outputs),
        *(f"output [{bus.bits * length - 1}:0] {bus.name}" for bus in part.state),
        *(f"output [{length - 1}:0] {pin.port}_each" for pin in part.serial_outputs),
    ]
    wiring = {pin.port: pin.port for pin in part.inputs if pin.role is not Role.DATA}
    wiring |= {b.name: f"{b.name}[{b.bits} * n +: {b.bits}]" for b in (*part.faults, *part.state)}
    outside, inside = [], []
    for serial in part.serial_ports:
        data, output = part.pin(serial.data).port, part.pin(serial.output).port
        wiring |= {data: f"{data}_link[n]", output: f"{data}_link[n + 1]"}
        # An array and not a vector, or each chip's edge would wake every other chip.
        outside += [
            f"wire {data}_link [0:{length}];",
            f"assign {data}_link[0] = {data};",
            f"assign {output} = {data}_link[{length}];",
        ]
        inside.append(f"assign {output}_each[n] = {data}_link[n + 1];")
    lines = [
        f"module {part.name}_chain (",
        ",\n".join(f"  {port}" for port in ports),
        ");",
        *(f"  {line}" for line in outside),
        "  genvar n;",
        f"  generate for (n = 0; n < {length}; n = n + 1) begin : chip",
        f"    {part.name}_core core (",
        ",\n".join(f"      .{port}({signal})" for port, signal in wiring.items()),
        "    );",
        *(f"    {line}" for line in inside),
        "  end endgenerate",
        "endmodule\n",
    ]
    return core_verilog(part) + "\n" + core_text.waived("\n".join(lines))


def _convert(part: Part) -> str:
    from tlcemu.hdl import core_for

    with progress.task(f"Writing the {part.title} as Verilog (the very first takes half a minute)"):
        return convert(core_for(part))


def convert(core: "Core") -> str:
    """The exported Verilog of a core, with no cache."""
    return core_text.finish(core.part, amaranth_verilog(core))


def amaranth_verilog(core: "Core") -> str:
    """The Verilog of a core exactly as Amaranth writes it."""
    return yosys.verilog_of(core, f"{core.part.name}_core")
