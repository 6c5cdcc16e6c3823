"""tlcemu as it is when installed, far from the checkout."""

import json
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHIPPED = ("tlcemu", "hdl", "boards", "cocotb_tests")


def run(*command, cwd=None):
    result = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def shipped_files(package):
    """By their path inside the package, with hdl/ and boards/ in their place there."""
    paths = [*package.rglob("*"), *(package / "hdl").rglob("*"), *(package / "boards").rglob("*")]
    paths += (package / "suite").glob("*.py")
    return {p.relative_to(package) for p in paths if p.is_file() and "__pycache__" not in p.parts}


@pytest.fixture
def source(tmp_path):
    copy = tmp_path / "source"
    for name in SHIPPED:
        ignore = shutil.ignore_patterns("__pycache__", "sim_build")
        shutil.copytree(ROOT / name, copy / name, symlinks=True, ignore=ignore)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    return copy


def as_wheel(source):
    run(sys.executable, "-m", "build", "--no-isolation", cwd=source)  # By way of an sdist.
    return str(next((source / "dist").glob("*.whl")))


def as_git_url(source):
    git = ("git", "-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false")
    for step in (["init"], ["add", "."], ["commit", "-m", "Everything"]):
        run(*git, *step, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("packaged", [as_wheel, as_git_url])
def test_an_installed_copy_is_whole_and_cosimulates(packaged, source, tmp_path):
    venv.create(tmp_path / "venv", symlinks=True)
    python, site = tmp_path / "venv/bin/python", next(tmp_path.glob("venv/lib/*/site-packages"))
    # Lends it our dependencies, but not our editable tlcemu, which needs a .pth of its own.
    (site / "lent.pth").write_text(sysconfig.get_path("purelib"))
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
    run(python, "-m", "pip", "install", *options, packaged(source))
    shutil.rmtree(source)

    assert shipped_files(site / "tlcemu") == shipped_files(ROOT / "tlcemu")
    script = "from tlcemu.hdl import TLC5926; import inspect; print(inspect.getfile(TLC5926))"
    assert run(python, "-c", script, cwd=tmp_path).startswith(str(site))
    output = run(python.with_name("tlcemu"), "cosim", "--chip", "tlc5926", "--json", cwd=tmp_path)
    assert json.loads(output)["cosim"]["mismatches"] == 0
    suite = [python.with_name("tlcemu"), "suite", "tlc5928", "--filter", "power_on"]
    assert run(*suite, cwd=tmp_path).endswith("2 tests passed\n")


def test_the_lock_pins_every_dependency_and_names_no_address():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    lock = "".join(path.read_text() for path in (ROOT / "requirements").glob("*.txt"))
    groups = [project["project"]["dependencies"], *project["dependency-groups"].values()]
    for requirement in (item for group in groups for item in group):
        name = requirement.translate(dict.fromkeys(map(ord, "[>=;"), " ")).split()[0]
        assert f"\n{name}==" in "\n" + lock
    assert "://" not in lock
    assert '"resolved"' not in (ROOT / "requirements/js/package-lock.json").read_text()
