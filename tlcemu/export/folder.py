"""The files that `tlcemu export` writes."""

from pathlib import Path

from tlcemu import files
from tlcemu.chips import get_part
from tlcemu.errors import TlcemuError
from tlcemu.export.compiler import c_header
from tlcemu.export.cores import clock_constraints, core_verilog, render
from tlcemu.export.timed import timed_verilog
from tlcemu.parts import Part


def verilog_files(chip: str | Part) -> dict[str, str]:
    """The timed model and its core, by file name."""
    part = get_part(chip)
    return {f"{part.name}.v": timed_verilog(part), f"{part.name}_core.v": core_verilog(part)}


def export(chip: str | Part, folder: files.StrPath, as_c: bool = False) -> list[Path]:
    """Writes the Verilog with its FuseSoC core and its clocks, or the C header."""
    part, folder = get_part(chip), Path(folder)
    if folder.exists() and not folder.is_dir():
        raise TlcemuError(f"{folder} is a file. Name a folder to write to")
    if as_c:
        texts = {f"{part.name}.h": c_header(part)}
    else:
        texts = verilog_files(part)
        texts[f"{part.name}.core"] = render("fusesoc.core.j2", part)
        texts[f"{part.name}_core.sdc"] = clock_constraints(part)
    files.refuse_overwrite([folder / name for name in texts], [])
    return [files.write(folder / name, text) for name, text in texts.items()]
