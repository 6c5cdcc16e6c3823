import os
import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pyslang
import pytest

from tlcemu.chips import PARTS
from tlcemu.export.folder import export
from tlcemu.sim import tools


def run(*command, cwd, status=0):
    env = {**os.environ, **tools.environment(), "HOME": str(cwd)}
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    for chip in PARTS:
        export(chip, folder)
    return folder


def test_export_writes_four_files_and_names_them(tlcemu, tmp_path):
    result = tlcemu("export", "TLC5928", "-o", "new/models", cwd=tmp_path)
    names = ["tlc5928.v", "tlc5928_core.v", "tlc5928.core", "tlc5928_core.sdc"]
    assert [line.split()[0] for line in result.stdout.splitlines()] == [
        f"new/models/{name}" for name in names
    ]
    assert sorted(path.name for path in (tmp_path / "new/models").iterdir()) == sorted(names)


def test_export_refuses_a_file_for_a_folder(refused, tmp_path):
    (tmp_path / "file").write_text("mine")
    assert "is a file" in refused("export", "tlc5928", "-o", tmp_path / "file")
    assert (tmp_path / "file").read_text() == "mine"


@pytest.mark.parametrize("language", ["-g2005", "-g2012"])
def test_icarus_compiles_all_chips_together_without_warnings(models, language):
    sources = sorted(models.glob("*.v"), reverse=language == "-g2005")
    done = run("iverilog", language, "-Wall", *sources, cwd=models)
    assert done.stdout + done.stderr == ""


@pytest.mark.parametrize("chip", PARTS)
def test_a_model_passes_all_of_verilators_lint(models, chip):
    flags = ["--lint-only", "-Wall", "--timing", "--default-language", "1364-2005"]
    done = run("verilator", *flags, "--top-module", chip, *models.glob("*.v"), cwd=models)
    assert done.stderr == ""


@pytest.mark.parametrize("chip", PARTS)
def test_a_core_passes_all_of_verilators_lint_with_a_few_named_waivers(models, chip):
    core = models / f"{chip}_core.v"
    assert run("verilator", "--lint-only", "-Wall", core, cwd=models).stderr == ""
    for text in (core.read_text(), (models / f"{chip}.v").read_text()):
        waivers = set(re.findall(r"lint_off\s+(\S+)", text))
        assert len(waivers) <= 5 and all(map(str.isupper, waivers))
        assert f"by tlcemu {version('tlcemu')}" in text
        assert "\\$" not in text


@pytest.mark.parametrize("pattern", ["*.v", "*_core.v"])
def test_slang_compiles_all_chips_without_warnings(models, pattern):
    driver = pyslang.driver.Driver()
    driver.addStandardArgs()
    files = " ".join(f'"{path}"' for path in models.glob(pattern))
    assert driver.parseCommandLine(f"slang -Wextra -Werror {files}") and driver.processOptions()
    assert driver.parseAllSources() and driver.runFullCompilation(False)


@pytest.mark.parametrize(
    ("chip", "ns", "clocks"),
    [("tlc5927", 33.33, "clk le hot"), ("tlc5928", 28.57, "sclk lat blank")],
)
def test_each_clock_of_a_core_is_constrained_to_the_datasheets_rate(models, chip, ns, clocks):
    lines = (models / f"{chip}_core.sdc").read_text().splitlines()
    assert [line for line in lines if not line.startswith("#")] == [
        f"create_clock -name {port} -period {ns} [get_ports {port}]" for port in clocks.split()
    ]


def test_a_wrong_corner_fails_the_simulation(models):
    sources = ["tlc5928.v", "tlc5928_core.v"]
    run("iverilog", '-Ptlc5928.CORNER="slow"', "-o", "corner.vvp", *sources, cwd=models)
    done = run("vvp", "corner.vvp", cwd=models, status=1)
    assert 'CORNER must be "min", "typ" or "max"' in done.stdout


USERS_CORE = """\
CAPI=2:
name: ::panel:0
filesets:
  bench:
    file_type: verilogSource
    files: [bench.v]
    depend: ["tlcemu:models:tlc5928"]
targets:
  sim:
    filesets: [bench]
    toplevel: bench
    flow: sim
    flow_options: {tool: icarus}
  synthesis:
    filesets: [bench]
    toplevel: tlc5928_core
    flags: {synthesis: true}
    flow: sim
    flow_options: {tool: icarus}
"""


def test_fusesoc_lints_a_model_and_runs_a_bench_that_depends_on_it(models, tmp_path):
    fusesoc = [Path(sys.executable).with_name("fusesoc"), "--cores-root", models]
    linted = run(*fusesoc, "run", "--target", "lint", "tlcemu:models:tlc5942", cwd=tmp_path)
    assert "verilator" in linted.stdout

    bench = Path(__file__).parents[2] / "examples/verilog_bench/bench.v"
    (tmp_path / "bench.v").write_text(bench.read_text())
    (tmp_path / "panel.core").write_text(USERS_CORE)
    ran = run(*fusesoc, "--cores-root", ".", "run", "--target", "sim", "panel", cwd=tmp_path)
    assert "PASS" in ran.stdout

    run(
        *fusesoc,
        "--cores-root",
        ".",
        "run",
        "--setup",
        "--target",
        "synthesis",
        "panel",
        cwd=tmp_path,
    )
    taken = (tmp_path / "build/panel_0/synthesis").rglob("tlc*.v")
    assert [path.name for path in taken] == ["tlc5928_core.v"]
