"""Finds or installs Node.js and avr8js. Both go in the cache folder, so no root is needed."""

import hashlib
import re
import shutil
import sys
import tarfile
from functools import lru_cache
from pathlib import Path, PurePosixPath

from tlcemu import cache, conda, process, progress
from tlcemu.errors import TlcemuError

OLDEST_NODE = (20, 19)
AVR8JS_VERSION = "0.21.1"
_AVR8JS_SHA256 = "febfe96e73a840cdb6cc6e583433af2badb8c85421f38545cf5d802802ed35e8"
_NODE_SPEC = "nodejs 22.*"
_NODE_LOCK = Path(__file__).with_name("node.lock").read_text("utf-8")
_OLDEST = ".".join(map(str, OLDEST_NODE))
_MANUAL_CURE = f"Put Node.js {_OLDEST} or later, with npm, on PATH"


def find_node() -> tuple[Path, str] | None:
    """A suitable Node and its version: from PATH, or else the one that `install` fetched."""
    path = shutil.which("node")
    if not path or _version(path) < OLDEST_NODE:
        path = str(_cached_node()) if cache.is_finished(_cached_prefix()) else None
    if not path or _version(path) < OLDEST_NODE:
        return None
    return Path(path), ".".join(map(str, _version(path)))


def find_avr8js() -> Path | None:
    folder = cache.location("avr8js", [AVR8JS_VERSION, _AVR8JS_SHA256])
    return folder if cache.is_finished(folder) else None


def require() -> tuple[Path, Path]:
    node, avr8js = find_node(), find_avr8js()
    if node and avr8js:
        return node[0], avr8js
    missing = [f"Node.js {_OLDEST} or later"] * (not node) + ["avr8js"] * (not avr8js)
    raise TlcemuError(
        f"AVR firmware needs {' and '.join(missing)}, which {'are' if missing[1:] else 'is'} "
        "missing. Install with: tlcemu tools install"
    )


def install() -> None:
    # conda-forge's Node comes with npm, which knows the user's registry and proxy.
    if not find_node() or not (find_avr8js() or shutil.which("npm")):
        with progress.task("Installing Node.js from conda-forge"):
            cache.cached("node", [_NODE_LOCK], _install_node)
        if not find_node():
            raise TlcemuError(f"the installed Node.js does not run on this system. {_MANUAL_CURE}")
    with progress.task("Installing avr8js"):
        cache.cached("avr8js", [AVR8JS_VERSION, _AVR8JS_SHA256], _install_avr8js)


def _cached_prefix() -> Path:
    return cache.location("node", [_NODE_LOCK])


def _cached_node() -> Path:
    return _cached_prefix() / ("node.exe" if sys.platform == "win32" else "bin/node")


@lru_cache
def _version(program: str) -> tuple[int, ...]:
    try:
        found = re.search(
            r"^v(\d+)\.(\d+)\.(\d+)", process.run([program, "--version"]).stdout, re.M
        )
    except TlcemuError:
        return ()
    return tuple(map(int, found.groups())) if found else ()


def _install_node(folder: Path) -> None:
    rows = [line.split() for line in _NODE_LOCK.splitlines()]
    pinned = [(row[1], row[2]) for row in rows if row[0] == conda.platform()]
    conda.install(pinned or _NODE_SPEC, folder, "Node.js", _MANUAL_CURE)


def npm_command() -> list[str | Path]:
    if not cache.is_finished(prefix := _cached_prefix()):
        return [shutil.which("npm") or "npm"]
    modules = prefix if sys.platform == "win32" else prefix / "lib"
    return [_cached_node(), modules / "node_modules" / "npm" / "bin" / "npm-cli.js"]


def _install_avr8js(folder: Path) -> None:
    # By default npm keeps trying for minutes, and says nothing.
    limits = ["--fetch-retries=0", f"--fetch-timeout={1000 * conda.ANSWER_S}"]
    command = [*npm_command(), "pack", f"avr8js@{AVR8JS_VERSION}", "--loglevel=error", *limits]
    result = process.run(command, cwd=folder)
    archive = folder / f"avr8js-{AVR8JS_VERSION}.tgz"
    if result.returncode or not archive.exists():
        lines = re.sub(r"(?m)^npm (error|ERR!) *((code|errno|syscall) .*)?", "", result.stdout)
        cause = lines.strip().partition("\n")[0][:300]
        raise TlcemuError(f"npm could not fetch avr8js ({cause}). Check the network and try again")
    if hashlib.sha256(archive.read_bytes()).hexdigest() != _AVR8JS_SHA256:
        raise TlcemuError(
            "the avr8js that npm fetched is not the pinned one, so it was not installed. "
            "Check the registry with: npm config get registry"
        )
    with tarfile.open(archive) as package:
        for member in package:
            name = PurePosixPath(member.name).relative_to("package")
            is_needed = name.match("dist/cjs/*.js") or name.match("dist/cjs/*/*.js")
            if (is_needed or len(name.parts) == 1) and (content := package.extractfile(member)):
                target = folder / name
                target.parent.mkdir(parents=True, exist_ok=True)
                target.write_bytes(content.read())
    archive.unlink()
