"""A core as Yosys reads and writes it, so that Yosys can mutate it and the tests can run it."""

import re

from amaranth.back import verilog

from tlcemu.hdl import core_for
from tlcemu.parts import Part

_FIRST_LEVEL_COUNTS = re.compile(
    r"\(\* first_level_counts = .* \*\)\n(?: *\(\* .*\n)* *(?:reg|wire) (\S+)"
)
_FLIP_FLOP = re.compile(
    r"  always @\((?P<edges>.*)\)\n(?P<reset> +if \(.*\) .*\n +else)? +(?P<on_edge>.*)\n"
)
_SETTLED = "  reg settled;\n  initial settled <= 1'h1;\n"


def of_core(part: Part) -> str:
    core, name = core_for(part), f"{part.name}_core"
    return verilog.convert(core, name=name, emit_src=False, strip_internal_attrs=True)


def adapted(part: Part, text: str) -> str:
    """A flat module from Yosys, with the exported core's ports, names and behaviour at time 0."""
    ports = [*(pin.port for pin in part.inputs), *(b.name for b in (*part.faults, *part.outputs))]
    text = re.sub(rf"(module {part.name}_core)\(.*?\);\n", rf"\1({', '.join(ports)});\n", text)
    text = re.sub(r"\\(\w+(?:\.\w+)+) ", lambda name: name[1].replace(".", "_") + " ", text)
    marked = _FIRST_LEVEL_COUNTS.findall(text)

    def guarded(flop: re.Match[str]) -> str:
        if flop["on_edge"].split()[0] not in marked:
            return flop[0].replace(flop["on_edge"], f"if (settled) {flop['on_edge']}")
        clock, statement = flop["edges"].removeprefix("posedge "), flop["on_edge"]
        first_level = f"  initial if ({clock}) {statement.replace('<=', '=')}\n"
        return f"`ifndef SYNTHESIS\n`ifndef YOSYS\n{first_level}`endif\n`endif\n{flop[0]}"

    text = _FLIP_FLOP.sub(guarded, text).replace(");\n", f");\n{_SETTLED}", 1)
    return re.sub(r"^ *\(\* .* \*\)\n", "", text, flags=re.M)
