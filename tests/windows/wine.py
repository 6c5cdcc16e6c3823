"""Installs Python for Windows and tlcemu's wheel under Wine, in build/windows."""

import asyncio
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import rattler

from tlcemu import cache, conda
from tlcemu.firmware.avr import node

ROOT = Path(__file__).resolve().parents[2]
HOME = ROOT / "build" / "windows"
DRIVE_C = HOME / "prefix" / "drive_c"
PYTHON = DRIVE_C / "Python 311"
USER = DRIVE_C / "Zoë Smith"
"""The program, its cache, its temporary files and its inputs all have this in their paths."""
VENV = USER / "venv"
SCRIPTS = VENV / "Scripts"


def windows_path(path):
    return "C:\\" + "\\".join(path.relative_to(DRIVE_C).parts)


def environment(**more):
    # Wine's own C runtime lacks functions that numpy needs, so Microsoft's is used.
    return {
        **{name: value for name, value in os.environ.items() if not name.startswith("PYTHON")},
        "LC_ALL": "C.UTF-8",
        "WINEPREFIX": str(DRIVE_C.parent),
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": "ucrtbase=n,b;mscoree,mshtml=",
        "WINEPATH": windows_path(PYTHON),
        "TLCEMU_CACHE": windows_path(USER / "cache"),
        "npm_config_cache": windows_path(USER / "npm"),
        "npm_config_userconfig": windows_path(USER / "npmrc"),
        "npm_config_offline": "true",
        "WINETEMP": windows_path(USER / "temp"),
        "WINETMP": windows_path(USER / "temp"),
        **more,
    }


def _call(*command, **options):
    # Python under Wine starts only if all three standard streams are pipes.
    done = subprocess.run(command, input=b"", capture_output=True, **options)
    assert done.returncode == 0, (done.stdout + done.stderr).decode(errors="replace")
    return done.stdout


def install():
    """Python and the dependencies are kept between runs. The wheel is always built again."""
    for program in ("wine", "uv", "ld"):
        assert shutil.which(program), f"these tests need {program} on PATH"
    (USER / "temp").mkdir(parents=True, exist_ok=True)
    # The server lasts until `stop`. Started by a test, it would hold that test's pipes open.
    for command in (["wineserver", "-p"], ["wine", "winecfg", "-v", "win10"]):
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        subprocess.run(command, env=environment(), **streams)
    _add_random_numbers()
    if not (SCRIPTS / "python.exe").exists():
        asyncio.run(_install_python())
        _call("wine", PYTHON / "python.exe", "-m", "venv", windows_path(VENV), env=environment())
    _call(
        *("uv", "pip", "install", "--python-platform=windows", "--python-version=3.11"),
        *("--only-binary=:all:", "--target", VENV / "Lib" / "site-packages"),
        *("-r", "pyproject.toml", "-c", "requirements/dev.txt"),
        cwd=ROOT,
    )
    pip = ("wine", SCRIPTS / "python.exe", "-m", "pip")
    wheel = _wheel()
    _call(
        *(*pip, "install", "--no-index", "--no-deps", "--force-reinstall", wheel.name),
        cwd=wheel.parent,
        env=environment(),
    )
    _call(*pip, "check", env=environment())
    _fetch_node_and_avr8js()


def stop():
    subprocess.run(["wineserver", "-k"], env=environment())


def _add_random_numbers():
    """Wine 8 lacks a library of Windows 10 that rattler and wasmtime, both in Rust, cannot load
    without. Its one function does what an older one does, so a library that forwards is enough.
    """
    library = DRIVE_C / "windows" / "system32" / "bcryptprimitives.dll"
    if not library.exists():
        (exports := HOME / "exports.def").write_text(
            "EXPORTS\nProcessPrng = advapi32.SystemFunction036\n"
        )
        _call("ld", "-m", "i386pep", "--shared", "-e", "0", exports, "-o", library)


async def _install_python():
    records = await rattler.solve(
        ["conda-forge"], ["python 3.11.*"], platforms=["win-64", "noarch"]
    )
    records = [record for record in records if record.name.normalized != "pip"]
    await rattler.install(
        records,
        PYTHON,
        cache_dir=HOME / "downloads",
        platform=rattler.Subdir("win-64"),
        show_progress=False,
    )


def _fetch_node_and_avr8js():
    """Downloads fail under Wine, so they are made here, and `tools install` does the rest there."""
    pack = ("pack", f"avr8js@{node.AVR8JS_VERSION}", "--cache", USER / "npm")
    _call(*node.npm_command(), *pack, cwd=HOME)
    registry = _call(*node.npm_command(), "config", "get", "registry").decode()
    (USER / "npmrc").write_text(f"registry={registry}")  # npm's cache is kept by address.

    def install_node(folder):
        node._install_node(folder)
        for path in folder.rglob("*"):
            # Windows rounds a file's time, which would make the cache hash every file again.
            os.utime(path, (0, int(path.stat().st_mtime)))

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TLCEMU_CACHE", str(USER / "cache"))
        patch.setattr(conda, "platform", lambda: "win-64")
        cache.cached("node", [node._NODE_LOCK], install_node)


def _wheel():
    """Built from the files as Git checks them out on Windows: with CRLF, and with no symlinks."""
    shutil.rmtree(clone := HOME / "clone", ignore_errors=True)
    for name in (
        "tlcemu",
        "hdl",
        "boards",
        "cocotb_tests",
        "pyproject.toml",
        "README.md",
        "LICENSE",
    ):
        for path in [ROOT / name, *(ROOT / name).rglob("*")]:
            if path.is_symlink():
                content = bytes(path.readlink())
            elif path.is_file() and path.suffix != ".pyc":
                content = path.read_bytes().replace(b"\n", b"\r\n")
            else:
                continue
            (copy := clone / path.relative_to(ROOT)).parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)
    _call(sys.executable, "-m", "build", "--wheel", "--no-isolation", cwd=clone)
    return next((clone / "dist").glob("*.whl"))
