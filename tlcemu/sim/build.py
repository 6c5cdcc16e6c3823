"""Compiling Verilog for Icarus or Verilator, once for each content, and running the result."""

import inspect
import os
import re
import shlex
import shutil
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from subprocess import PIPE, STDOUT, Popen, TimeoutExpired
from typing import NamedTuple
from xml.etree import ElementTree

from tlcemu import cache, process, progress
from tlcemu.errors import TlcemuError, printable
from tlcemu.sim import tools
from tlcemu.sim.tools import Tool

_NO_TEST = "cocotb"

_TIMESCALE = "1ns/1ps"
_COMMON_RUNTIME = [f"verilated{part}" for part in ("", "_dpi", "_threads", "_timing", "_vpi")]
_COMMON_HEADERS = ("verilated.h", "verilated_timing.h", "verilated_vpi.h", "verilated_syms.h")
# Flags that the runtime can do without, so that designs which differ in them share it.
_PER_DESIGN = re.compile(r"-DVM_(TRACE|VPI)|-DVL_TIME_CONTEXT$|-MMD$|-I\.$")
_QUERY = """\
include Vtop.mk
$(info $(VERILATOR_ROOT))
$(info $(CFG_CXXFLAGS_STD_NEWEST) $(CPPFLAGS))
$(info $(LDFLAGS) $(LDLIBS))
$(info $(VM_GLOBAL_FAST) $(VM_GLOBAL_SLOW))
$(info $(VM_FAST) $(VM_SLOW))
query: ; @true
"""

_HEADERS = (".vh", ".svh")
_DUMPER = """\
module tlcemu_dump;
  reg [8*1024-1:0] path;
  initial if ($value$plusargs("tlcemu_vcd=%s", path)) begin
    $dumpfile(path);
    $dumpvars({scope});
  end
endmodule
"""
_PARSING = threading.Lock()
"""Python 3.11 cannot parse source in two threads at once."""


class Result(NamedTuple):
    """What a simulation printed, and how each of its cocotb tests ended."""

    status: int
    output: str
    passed: tuple[str, ...] = ()
    failed: Mapping[str, str] = {}
    """Each failed test's message, by its name."""
    xml: str = ""
    """cocotb's results file."""

    @property
    def ok(self) -> bool:
        return self.status == 0 and not self.failed


def cocotb_result(status: int, output: str, results: Path) -> Result:
    """Reads cocotb's results file. A run in which no test ran counts as failed."""
    passed, failed = [], {}
    try:
        cases = list(ElementTree.parse(results).iter("testcase"))
    except (OSError, ElementTree.ParseError):
        cases = []
    for case in cases:
        faults = [*case.iter("failure"), *case.iter("error")]
        if faults:
            failed[case.attrib["name"]] = _reason(faults[0])
        elif case.find("skipped") is None:
            passed.append(case.attrib["name"])
    if not passed and not failed:
        failed[_NO_TEST] = "no test ran"
    return Result(
        status, output, tuple(passed), failed, results.read_text("utf-8") if cases else ""
    )


def _reason(fault: ElementTree.Element) -> str:
    """A test's message. If it failed in several ways, cocotb has those only in the traceback."""
    several = re.findall(r"^    \| [\w.]+: (.*(?:\n    \| .*)*)", fault.text or "", re.MULTILINE)
    if several and fault.get("type", "").endswith("ExceptionGroup"):
        return "\n".join(several).replace("\n    | ", "\n")
    return fault.get("message") or fault.get("type", "")


def junit_report(top: str, result: Result | None, failure: str | None) -> str:
    """cocotb's own report, or one test case for the whole run if that lacks the failure."""
    if result and result.xml and (failure is None or result.failed.keys() - {_NO_TEST}):
        return result.xml
    suites = ElementTree.Element("testsuites")
    counts = {"tests": "1", "failures": str(int(failure is not None))}
    suite = ElementTree.SubElement(suites, "testsuite", counts, name=printable(top))
    case = ElementTree.SubElement(suite, "testcase", classname=printable(top), name="simulation")
    if failure is not None:
        ElementTree.SubElement(case, "failure", message=printable(failure))
    return ElementTree.tostring(suites, encoding="unicode") + "\n"


@dataclass(frozen=True)
class RunningBench:
    """A Verilog bench that plays the files in `folder` for each line on its standard input.

    It answers with the line `played`. Its time stands still in between. Waking Python at each
    edge instead would be ten to thirty times slower.
    """

    title: str
    child: "Popen[str]"
    folder: Path

    def start_batch(self) -> None:
        assert self.child.stdin
        with suppress(OSError):  # If it has died, `finish_batch` says so.
            os.write(self.child.stdin.fileno(), b"\n")

    def finish_batch(self) -> None:
        assert self.child.stdout
        words = []
        for line in self.child.stdout:
            if line.strip() == "played":
                return
            words += line.split()
        with suppress(TimeoutExpired):
            _raise_if_killed(self.title, self.child.wait(timeout=5))
        if not words:  # Icarus catches SIGTERM, SIGHUP and SIGINT, and exits silently.
            raise TlcemuError(
                f"{self.title} was stopped before it finished, and gave no reason. Run it again"
            )
        raise TlcemuError(
            f"{self.title} stopped early ({printable(' '.join(words[-30:]))}). "
            "Check for free memory and disk space"
        )


@dataclass(frozen=True)
class Build:
    """A compiled design in the cache. Any number of runs may share it."""

    simulator: str
    top: str
    folder: Path
    program: tuple[str, ...]
    cocotb: bool
    waves: bool

    def command(self, plusargs: Sequence[str] = (), vcd: Path | None = None) -> list[str]:
        """What to run, in any folder. `plusargs` are written with their `+`."""
        if vcd is None:
            return [*self.program, *plusargs]
        if not self.waves:
            raise ValueError("only a build made with waves=True can write a VCD")
        return [*self.program, *plusargs, f"+tlcemu_vcd={vcd.absolute()}"]

    @contextmanager
    def started(self) -> Iterator[RunningBench]:
        """Starts one of our own benches in a scratch folder, and stops it when the block ends."""
        with (
            tempfile.TemporaryDirectory(prefix="tlcemu-") as scratch,
            process.started(
                self.command(), cwd=scratch, stdin=PIPE, stdout=PIPE, stderr=STDOUT
            ) as child,
        ):
            yield RunningBench(tools.SIMULATORS[self.simulator].title, child, Path(scratch))

    def environment(
        self,
        module: str,
        results: Path,
        *,
        test_filter: str | None = None,
        python_path: Sequence[Path] = (),
    ) -> dict[str, str]:
        """The variables that make `command` run the cocotb tests of `module`.

        `test_filter` is a regular expression that picks tests. cocotb writes to `results`.
        """
        from cocotb_tools.config import libs_dir, pygpi_entry_point

        folders = [*python_path, *map(Path, sys.path)]
        # Windows looks for cocotb's libraries on PATH.
        path = os.pathsep.join([os.environ.get("PATH", os.defpath), str(libs_dir)])
        return {
            **({"PATH": path} if sys.platform == "win32" else {}),
            "GPI_USERS": f"{_libpython()};{pygpi_entry_point()}",
            "PYGPI_PYTHON_BIN": sys.executable,
            "PYTHONPATH": os.pathsep.join(str(folder.absolute()) for folder in folders),
            "OPENBLAS_NUM_THREADS": os.environ.get("OPENBLAS_NUM_THREADS", "1"),
            "TOPLEVEL_LANG": "verilog",
            "COCOTB_TOPLEVEL": self.top,
            "COCOTB_TEST_MODULES": module,
            "COCOTB_RESULTS_FILE": str(results.absolute()),
            "COCOTB_TRUST_INERTIAL_WRITES": str(int(self.simulator == "verilator")),
            **({"COCOTB_TEST_FILTER": test_filter} if test_filter else {}),
        }

    def run(
        self,
        module: str | None = None,
        *,
        test_filter: str | None = None,
        python_path: Sequence[Path] = (),
        plusargs: Sequence[str] = (),
        vcd: Path | None = None,
        env: Mapping[str, str] | None = None,
        cwd: Path | None = None,
        timeout: float | None = None,
        show: bool = False,
    ) -> Result:
        """Runs to the end, by default in a scratch folder. A cocotb run needs its test `module`.

        With `show`, the output is printed as it comes, and is left out of the result.
        """
        if self.cocotb != (module is not None):
            raise ValueError("a build takes a test module if and only if it was made for cocotb")
        with tempfile.TemporaryDirectory(prefix="tlcemu-") as scratch:
            results = Path(scratch, "results.xml")
            variables = {}
            if module is not None:
                variables = self.environment(
                    module, results, test_filter=test_filter, python_path=python_path
                )
            capture: dict[str, int] = {} if show else {"stdout": PIPE, "stderr": STDOUT}
            sys.stdout.flush()
            with process.started(
                self.command(plusargs, vcd),
                cwd=cwd or scratch,
                env={**variables, **(env or {})},
                **capture,
            ) as child:
                try:
                    output = process.output_of(child, timeout)
                except TimeoutExpired:
                    raise TlcemuError(
                        f"the simulation of {self.top} did not end within {timeout:g} s. "
                        "Look for a wait that never ends, or allow more time"
                    ) from None
            _raise_if_killed(tools.SIMULATORS[self.simulator].title, child.returncode)
            if module is None:
                return Result(child.returncode, output)
            return cocotb_result(child.returncode, output, results)


def build(
    simulator: str,
    sources: Mapping[str, str],
    top: str,
    *,
    flags: Sequence[str] = (),
    parameters: Mapping[str, int | float | str] | None = None,
    cocotb: bool = False,
    fast: bool = False,
    waves: bool = False,
) -> Build:
    """Compiles `sources`, which maps file names to their text, unless the cache has the result.

    Files with no timescale get 1ns/1ps. Icarus reads SystemVerilog unless `flags` has another -g.
    `parameters` are the top module's, as Verilog literals. With `waves` a run can write a VCD.
    `fast` lets Verilator spend more time compiling, to spend less running.
    """
    if simulator not in tools.SIMULATORS:
        raise TlcemuError(f"unknown simulator {simulator!r}. Choose icarus or verilator")
    if not re.fullmatch(r"[A-Za-z_][\w$]*", top):
        raise TlcemuError(f"{top!r} is not the name of a Verilog module. Name the top one")
    if any(Path(name).name != name for name in sources):
        raise ValueError("sources are named without folders")
    tool = tools.require(simulator)
    files = dict(sources)
    vpi_library = _vpi_library(simulator) if cocotb else None
    compiler: Icarus | Verilator
    if simulator == "icarus":
        options = [f"-P{top}.{name}={value}" for name, value in (parameters or {}).items()]
        if waves:
            files["tlcemu_dump.v"] = _DUMPER.format(scope=f"0, {top}")
            options += ["-s", "tlcemu_dump"]
        uses_stop = any("$stop" in text for text in sources.values())
        compiler = Icarus(tool, top, (*options, *flags), vpi_library, uses_stop)
    else:
        options = [f"-G{name}={value}" for name, value in (parameters or {}).items()]
        if waves:
            files["tlcemu_dump.v"] = _DUMPER.format(scope="") + f"bind {top} tlcemu_dump dump();\n"
            options.append("--trace")
        if cocotb:
            options.append("--public-flat-rw")
        tools.require_plain_cache()
        cxx = tools.require_compiler()
        compiler = Verilator(tool, top, (*options, *flags), vpi_library, cxx, fast)

    def make(folder: Path) -> None:
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8", errors="surrogateescape")
        with progress.task(f"Compiling {top} for {tools.SIMULATORS[simulator].title}"):
            compiler.compile(folder, [f"./{n}" for n in files if not n.endswith(_HEADERS)])

    with _PARSING:
        recipe = inspect.getsource(type(compiler))
    content = [recipe, repr(compiler), version("cocotb") if cocotb else "", ascii(files)]
    folder = cache.cached(simulator, content, make)
    return Build(simulator, top, folder, compiler.program(folder), cocotb, waves)


@dataclass(frozen=True)
class Icarus:
    tool: Tool
    top: str
    flags: Sequence[str]
    vpi_library: Path | None
    uses_stop: bool

    def compile(self, folder: Path, files: Sequence[str]) -> None:
        (folder / "timescale.f").write_text(f"+timescale+{_TIMESCALE}\n")
        options = ["-g2012", "-f", "timescale.f", "-I.", "-s", self.top, "-o", "sim.vvp"]
        command = [str(self.tool.path), *options, *self.flags, *files]
        _run_all(f"Icarus Verilog cannot compile {self.top}", folder, [command])

    def program(self, folder: Path) -> tuple[str, ...]:
        modules = ["-m", str(self.vpi_library)] if self.vpi_library else []
        # -N makes a run fail if SIGTERM cuts it short, but also if the design ends it with $stop.
        on_stop = "-n" if self.uses_stop else "-N"
        return (str(self.tool.path.with_name("vvp")), on_stop, *modules, str(folder / "sim.vvp"))


@dataclass(frozen=True)
class Verilator:
    """Verilator's own makefile spends most of its time on the runtime and on reading its headers.

    So we ask that file only for its lists and flags, compile those two once for all designs, and
    compile each design as a single unit.
    """

    tool: Tool
    top: str
    flags: Sequence[str]
    vpi_library: Path | None
    cxx: str
    fast: bool

    def compile(self, folder: Path, files: Sequence[str]) -> None:
        options = ["--cc", "--exe", "--timing", "--timescale", _TIMESCALE, "-Wno-fatal"]
        options += ["--prefix", "Vtop", "--Mdir", "obj", "--top-module", self.top]
        options += ["--vpi" if self.vpi_library else "--main", *self.flags]
        failure = f"Verilator cannot compile {self.top}"
        _run_all(failure, folder, [[str(self.tool.path), *options, *files]])

        work = folder / "obj"
        (work / "query.mk").write_text(_QUERY)
        answer = _run_all(failure, work, [["make", "-f", "query.mk", "query", "VM_TIMING=1"]])
        (root,), flags, link_flags, runtime, units = map(shlex.split, answer.splitlines()[-5:])
        shared = [flag for flag in flags if not _PER_DESIGN.match(flag)]
        own = ["-I.", *(flag for flag in flags if flag.startswith("-DVM_"))]
        objects = self._runtime(root, shared, _COMMON_RUNTIME)
        for extra in sorted(set(runtime) - set(_COMMON_RUNTIME)):
            objects += self._runtime(root, shared, [extra])

        includes = [f"{unit}.cpp" for unit in units]
        if self.vpi_library:
            libraries = self.vpi_library.parent
            includes.append(str(libraries.parent / "share/lib/verilator/verilator.cpp"))
            link_flags += [f"-Wl,-rpath,{libraries}", str(self.vpi_library)]
        (work / "design.cpp").write_text("".join(f'#include "{name}"\n' for name in includes))
        shared.append("-O1" if self.fast else "-O0")
        command = [self.cxx, *shared, *own, "-include", self._header(shared), "design.cpp"]
        command += [*objects, *link_flags, "-o", str(folder / "sim")]
        _run_all(f"{self.cxx} cannot compile what Verilator made of {self.top}", work, [command])
        shutil.rmtree(work)

    def program(self, folder: Path) -> tuple[str, ...]:
        return (str(folder / "sim"),)

    def _runtime(self, root: str, flags: Sequence[str], units: Sequence[str]) -> list[str]:
        commands = [[self.cxx, *flags, "-O1", "-c", f"{root}/include/{u}.cpp"] for u in units]
        folder = self._shared_folder("runtime", commands, {})
        return [str(folder / f"{unit}.o") for unit in units]

    def _header(self, flags: Sequence[str]) -> str:
        text = "".join(f'#include "{name}"\n' for name in _COMMON_HEADERS)
        command = [self.cxx, *flags, "-x", "c++-header", "runtime.h", "-o", "runtime.h.gch"]
        return str(self._shared_folder("headers", [command], {"runtime.h": text}) / "runtime.h")

    def _shared_folder(
        self, what: str, commands: Sequence[Sequence[str]], files: dict[str, str]
    ) -> Path:
        def make(folder: Path) -> None:
            for name, text in files.items():
                (folder / name).write_text(text)
            with progress.task(f"Compiling Verilator's {what}, the first time only"):
                _run_all(f"{self.cxx} cannot compile Verilator's {what}", folder, commands)

        cxx_version = process.run([self.cxx, "--version"]).stdout
        content = [repr(self.tool), cxx_version, repr(commands), repr(files)]
        return cache.cached("verilator-runtime", content, make)


def _run_all(failure: str, folder: Path, commands: Sequence[Sequence[str]]) -> str:
    """Runs commands in parallel and returns their output. `failure` starts any error message."""
    # A make that called us would pass its own options down to ours.
    env = {"MAKEFLAGS": "", "MAKELEVEL": "0"}
    with ExitStack() as stack:
        log = stack.enter_context(tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace"))
        children = [
            stack.enter_context(
                process.started(command, cwd=folder, env=env, stdout=log, stderr=STDOUT)
            )
            for command in commands
        ]
        failed = next(filter(None, (child.wait() for child in children)), 0)
        log.seek(0)
        output = log.read()
    if failed:
        _raise_if_killed(Path(commands[0][0]).name, failed)
        lines = [" ".join(line.split()) for line in output.splitlines()]
        causes = [line for line in lines if "error" in line.lower()] or lines or ["no message"]
        error = TlcemuError(f"{failure}: {causes[0]}")
        error.add_note(output)
        raise error
    return output


def _raise_if_killed(title: str, status: int) -> None:
    """Raises if a program's exit status says that a signal ended it."""
    # Verilator aborts at $fatal and $stop, which is the design's doing.
    if status >= 0 or -status == signal.SIGABRT:
        return
    name = next((each.name for each in signal.Signals if each == -status), f"signal {-status}")
    if name in ("SIGSEGV", "SIGBUS", "SIGILL", "SIGFPE"):
        raise TlcemuError(f"{title} crashed ({name}). Try another simulator, or a later version")
    cause = (
        "Something stopped it, or memory ran out" if name == "SIGKILL" else "Something stopped it"
    )
    raise TlcemuError(f"{title} was killed ({name}) before it finished. {cause}. Run it again")


def read_sources(paths: Sequence[Path], tests: Path | None = None) -> dict[str, str]:
    """A user's Verilog files, as `build` takes them. The file `tests` must exist too."""
    for path in (*paths, *filter(None, [tests])):
        if not path.is_file():
            raise TlcemuError(f"there is no file {path}. Paths start from {Path.cwd()}")
    texts: dict[str, str] = {}
    for path in paths:
        if path.suffix.lower() in (".vhd", ".vhdl"):
            raise TlcemuError(
                f"{path.name} is VHDL, and tlcemu compiles only Verilog. Run it on GHDL with "
                "cocotb's own runner or makefiles, where attach works just the same"
            )
        text = path.read_text(encoding="utf-8", errors="surrogateescape")
        if texts.setdefault(path.name, text) != text:
            raise TlcemuError(f"two of the sources are called {path.name}. Rename one")
    return texts


def _vpi_library(simulator: str) -> Path:
    from cocotb_tools.config import lib_name_path

    _libpython()
    return lib_name_path("vpi", simulator)


def _libpython() -> str:
    from find_libpython import find_libpython

    library: str | None = os.environ.get("LIBPYTHON_LOC") or find_libpython()
    if not library:
        raise TlcemuError(
            "cocotb needs Python's shared library, and it was not found. On Debian and Ubuntu, "
            f"install libpython{sys.version_info.major}.{sys.version_info.minor}"
        )
    return library
