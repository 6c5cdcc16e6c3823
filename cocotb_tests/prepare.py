"""For the Makefile: writes the Verilog of a chip, and the settings that cocotb's makefiles need."""

import sys
from pathlib import Path

from tlcemu import files
from tlcemu.chips import get_part
from tlcemu.errors import TlcemuError
from tlcemu.export.cores import core_verilog
from tlcemu.parts import check_chain
from tlcemu.report.progress import showing_progress
from tlcemu.sim import tools
from tlcemu.suite.runner import Design, modules


def prepare(chip: str, chain: str, simulator: str, build: str, top: str, *verilog: str) -> None:
    if not chain.isdecimal():
        raise TlcemuError(f"CHAIN is a number of chips, not {chain!r}")
    part, folder, paths = get_part(chip), Path(build), [Path(path) for path in verilog]
    design = Design.of(part, check_chain(int(chain)), simulator.lower(), paths, top or None)
    source = folder / f"{design.top}.v"
    text = design.chain_source() + ("" if paths else core_verilog(part))
    # With their names in it, another choice of files is compiled again.
    text += "".join(f"// {path}\n" for path in paths)
    settings = [
        f"VERILOG_SOURCES += {source} {' '.join(verilog)}",
        f"COCOTB_TOPLEVEL := {design.top}",
        f"COCOTB_TEST_MODULES ?= {','.join(modules(design.part))}",
    ]
    # Any other simulator is left for cocotb to find.
    if design.simulator in tools.SIMULATORS:
        if not tools.find(design.simulator):
            tools.install()
        program = tools.require(design.simulator).path
        settings.append(f"{design.simulator.upper()}_BIN_DIR ?= {program.parent}")
    if design.simulator == "verilator":
        tools.require_compiler()
        settings.append(f"BUILD_ARGS += {' '.join(tools.make_variables())}")
    files.write(folder / "settings.mk", "\n".join(settings) + "\n")
    # An unchanged file keeps its date, so that make does not compile it again.
    if not source.exists() or source.read_text("utf-8") != text:
        files.write(source, text)


if __name__ == "__main__":
    try:
        with showing_progress():
            prepare(*sys.argv[1:])
    except TlcemuError as error:
        sys.exit(f"tlcemu: {error}")
