"""Lints each JavaScript file with Biome, and type-checks those that are source.

The files in exempt_js.txt are left alone. Arguments go to Biome: `--write` formats the files.
"""

import os
import re
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from tlcemu import cache, process
from tlcemu.errors import TlcemuError
from tlcemu.firmware.avr import node

ROOT = Path(__file__).resolve().parent.parent
PINNED = [ROOT / "requirements/js" / name for name in ("package.json", "package-lock.json")]
EXEMPT = set(Path(__file__).with_name("exempt_js.txt").read_text("utf-8").splitlines()[1:])
SOURCE = ("tlcemu", "hdl", "boards")
OTHERS = ("benchmarks", "cocotb_tests", "evidence", "examples", "scripts", "tests")
PAGE = "tlcemu/report/html/"


def tools() -> Path:
    def install(folder: Path) -> None:
        for file in PINNED:
            shutil.copy(file, folder)
        result = process.run([*node.npm_command(), "ci", "--ignore-scripts"], cwd=folder)
        if result.returncode:
            raise TlcemuError(f"npm could not install Biome and TypeScript:\n{result.stdout}")

    return cache.cached("js-checks", map(Path.read_bytes, PINNED), install) / "node_modules"


def scripts_in(root: Path, folders: Sequence[str]) -> list[str]:
    return sorted(
        Path(folder, name).relative_to(root).as_posix()
        for top in folders
        for folder, _, names in os.walk(root / top)
        for name in names
        if name.endswith((".js", ".mjs", ".cjs"))
    )


def problems(root: Path, biome_flags: Sequence[str] = ()) -> list[str]:
    modules, (node_js, _) = tools(), node.require()
    found = []
    if linted := [name for name in scripts_in(root, SOURCE + OTHERS) if name not in EXEMPT]:
        biome = [node_js, modules / "@biomejs/biome/bin/biome", "check", "--error-on-warnings"]
        result = process.run([*biome, *biome_flags, *linted], cwd=root)
        found += [result.stdout] if result.returncode else []
    tsc = [node_js, modules / "typescript/bin/tsc", "--noEmit", "--checkJs", "--strict"]
    tsc += ["--target", "es2022", "--pretty", "false", "--typeRoots", modules / "@types"]
    source = scripts_in(root, SOURCE)
    # The page's scripts share one scope. Exempt files are read, as new ones use their names.
    for files, flags in (
        ([name for name in source if name.startswith(PAGE)], ["--lib", "es2022,dom"]),
        ([name for name in source if not name.startswith(PAGE)], ["--types", "node"]),
    ):
        if set(files) - EXEMPT:
            output = process.run([*tsc, *flags, *files], cwd=root).stdout
            errors = re.findall(r"^\S.*(?:\n .*)*", output, re.M)
            found += [error for error in errors if error.partition("(")[0] not in EXEMPT]
    return found


if __name__ == "__main__":
    sys.exit("\n".join(problems(ROOT, sys.argv[1:])) or 0)
