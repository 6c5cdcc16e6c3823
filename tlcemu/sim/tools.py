"""Finding the simulators, and installing pinned ones where there are none."""

import os
import re
import shutil
import subprocess
import sys
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from tlcemu import cache, conda, process, progress
from tlcemu.errors import TlcemuError

# Just what the two programs need in order to run. A solve would add a whole C++ toolchain.
_LINUX_64 = """
iverilog 13_0 h44a529a_1 82d78a6c5859857ffc09029102062144559ee04b6c095d8e23868ff6675aab88
verilator 5.052 py311pl5321h11e3653_0 c0c4e93545f62c8c754580b8068ef246d4a69a108f05f8bdadba9254466b3c74
perl 5.44.0 1_h7cc23a3_perl5 43afad1c27c24ccc40d98461ab7e1648ccac876421a8783167861ae19c4edc83
libxcrypt 4.4.38 h280c20c_0 f7e9292dd219a6435bbb1223da9586c3e70d66d169c5a92f08db3f2127df04e9
libzlib 1.3.2 h25fd6f3_3 eb8a0db0aa570124f7d2a93d7c7f596e3390df5e047818d873baad32985fc736
libstdcxx 16.2.0 h934c35e_7 fa7018298629fc429971fffd6ecba3d27a7b02e4e890d6a93ea01ffebe8cb745
libgcc 16.2.0 ha9f2e26_7 e031634c3a928f9594eba868bc46ef5230d6571a364a0c63215b06c4563bfcea
readline 8.3 hd6e31c0_1 01b3fe073a66e321970d09e04b388708f8cbdca5cdfbfcb7c9eeb470ad10383d
ncurses 6.6 hdb14827_1 5d46557214ed184381dafe835b7c94a474a1c3b307a08a250b1ea4779b44ffb3
"""  # noqa: E501
_MANUAL_INSTALL = "Put Icarus Verilog 11 and Verilator 5.036, or later ones, on PATH"


class Tool(NamedTuple):
    name: str
    path: Path
    version: str


class _Requirement(NamedTuple):
    title: str
    program: str
    version_flag: str
    oldest: str
    homebrew: str


# The oldest versions are the ones that cocotb 2 works with.
SIMULATORS = {
    "icarus": _Requirement("Icarus Verilog", "iverilog", "-V", "11.0", "icarus-verilog"),
    "verilator": _Requirement("Verilator", "verilator", "--version", "5.036", "verilator"),
}


def is_supported(name: str) -> bool:
    """Verilator's builds need a POSIX shell and make, and cocotb has no Windows library for it."""
    return (name, sys.platform) != ("verilator", "win32")


def on_path(name: str) -> Tool | None:
    """The simulator on PATH, even if it is too old."""
    return _probe(name, shutil.which(SIMULATORS[name].program))


def find(name: str) -> Tool | None:
    """A suitable simulator from PATH, or else the one that `install` put in the cache."""
    tool = on_path(name) if is_supported(name) else None
    if tool and _numbers(tool.version) >= _numbers(SIMULATORS[name].oldest):
        return tool
    if cache.is_finished(prefix := cache.location("tools", [_LINUX_64])):
        return _probe(name, str(prefix / "bin" / SIMULATORS[name].program))
    return None


def require(name: str) -> Tool:
    if tool := find(name):
        return tool
    raise TlcemuError(why_missing(name))


def why_missing(name: str) -> str:
    """Why `find` found nothing, and what to do about it on this system."""
    need = SIMULATORS[name]
    if not is_supported(name):
        return f"tlcemu cannot use {need.title} on Windows. Use another simulator, or WSL"
    if can_install():
        cure = "Install it with: tlcemu tools install"
    elif sys.platform == "darwin":
        cure = f"Install it with: brew install {need.homebrew}"
    elif sys.platform == "win32":
        cure = f"YosysHQ's OSS CAD Suite and MSYS2 have it. Put {need.program}.exe on PATH"
    else:
        cure = f"Put version {need.oldest} or later on PATH"
    old = on_path(name)
    problem = old and f"{old.version} is too old, and {need.oldest} or later is needed"
    return f"{need.title} {problem or 'was not found'}. {cure}"


def can_install() -> bool:
    return conda.platform() == "linux-64"


def install() -> None:
    """Installs the pinned simulators unless suitable ones are there."""
    if all(find(name) for name in SIMULATORS):
        return
    require_plain_cache()
    if not can_install():
        raise TlcemuError(f"pinned simulators exist for Linux on x86-64 only. {_MANUAL_INSTALL}")
    rows = (line.rsplit(" ", 1) for line in _LINUX_64.strip().splitlines())
    packages = [(f"{name.replace(' ', '-')}.conda", sha256) for name, sha256 in rows]
    with progress.task("Installing Icarus Verilog and Verilator from conda-forge"):
        cache.cached(
            "tools",
            [_LINUX_64],
            lambda folder: conda.install(packages, folder, "the simulators", _MANUAL_INSTALL),
        )
    for name in SIMULATORS:
        if not find(name):
            raise TlcemuError(
                f"the installed {SIMULATORS[name].title} does not run on this system. "
                f"Put version {SIMULATORS[name].oldest} or later on PATH"
            )


def find_compiler() -> str | None:
    """The C++ compiler that Verilator is to use: `$CXX` if that is set."""
    names = [os.environ["CXX"]] if os.environ.get("CXX") else ["c++", "g++", "clang++"]
    return next(filter(None, map(shutil.which, names)), None)


def how_to_get_compiler() -> str:
    return "Run xcode-select --install" if sys.platform == "darwin" else "Install g++ or clang"


def require_compiler() -> str:
    compiler = find_compiler()
    if compiler is None:
        named = f" ($CXX is {os.environ['CXX']})" if os.environ.get("CXX") else ""
        raise TlcemuError(
            f"Verilator needs a C++ compiler, and none was found{named}. "
            f"{how_to_get_compiler()}, or use --sim icarus"
        )
    for program, package in (("make", "make"), ("ar", "binutils")):
        if not shutil.which(program):
            raise TlcemuError(
                f"Verilator needs {program} as well as the C++ compiler, and it was not found. "
                f"Install {package}, or use --sim icarus"
            )
    return compiler


def require_plain_cache() -> None:
    if re.search(r"\s", str(cache.root())):
        raise TlcemuError(
            "Verilator cannot build, and no simulator can be installed, in a folder with a space, "
            f"such as {cache.root()}. Set TLCEMU_CACHE to one without"
        )


def environment() -> dict[str, str]:
    """Variables under which any program finds the simulators, and Verilator can compile."""
    folders = [str(tool.path.parent) for tool in map(find, SIMULATORS) if tool]
    path = os.environ.get("PATH", os.defpath)
    extra = [folder for folder in dict.fromkeys(folders) if folder not in path.split(os.pathsep)]
    return {"PATH": os.pathsep.join([*extra, path]), "MAKEFLAGS": " ".join(make_variables())}


def make_variables() -> list[str]:
    """conda-forge's Verilator names the compiler and Python of the machine that built it."""
    compiler = find_compiler() or "c++"
    python = Path(sys.executable).resolve()
    return [f"CXX={compiler}", f"LINK={compiler}", "AR=ar", f"PYTHON3={python}"]


@lru_cache
def _probe(name: str, path: str | None) -> Tool | None:
    if path is None:
        return None
    try:
        answer = process.run([path, SIMULATORS[name].version_flag], timeout=60)
    except (TlcemuError, subprocess.TimeoutExpired):
        return None
    version = re.search(r"^(?:Icarus Verilog version|Verilator) (\d+\.\d+)", answer.stdout, re.M)
    return Tool(name, Path(path), version[1]) if version else None


def _numbers(version: str) -> list[int]:
    return [int(number) for number in version.split(".")]
