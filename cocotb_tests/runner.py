"""Builds a chain of cores, and runs the suite on it: for the command, pytest and the evidence."""

import os
import re
from collections.abc import Mapping, Sequence
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from cocotb.regression import Test, TestGenerator

from tlcemu import files, progress
from tlcemu.chips import get_part
from tlcemu.errors import TlcemuError, printable
from tlcemu.export.cores import chain_module, core_verilog
from tlcemu.parts import Part
from tlcemu.sim import tools
from tlcemu.sim.build import Build, Result, build, read_sources
from tlcemu.units import listed

RANDOM_TRAFFIC = "tlcemu.suite.random_traffic"
SEED = int(os.environ.get("TLCEMU_SEED", "1"))
# Random pin changes by family: enough to reach every state, and to fill a whole PWM period.
CHANGES = {
    "tlc5926": {"legal": 4_000, "illegal": 16_000},
    "tlc5928": {"legal": 3_000, "illegal": 8_000},
    "tlc5940": {"legal": 5_000, "illegal": 24_000},
    "tlc5942": {"legal": 6_000, "illegal": 24_000},
}


class Stage(NamedTuple):
    """One simulation: the tests that cocotb finds in `modules`, under the variables `env`."""

    name: str
    modules: tuple[str, ...]
    test_filter: str = ""
    env: tuple[tuple[str, str], ...] = ()

    @property
    def tests(self) -> tuple[str, ...]:
        """The names of the tests that should run."""
        tests = [test for module in self.modules for test in cocotb_tests_in(module)]
        return tuple(test.name for test in tests if re.search(self.test_filter, test.fullname))

    def split(self) -> list["Stage"]:
        """A stage for each test, so that each has a simulation to itself."""
        return [self._replace(test_filter=rf"\.{re.escape(name)}$") for name in self.tests]


class Design(NamedTuple):
    """A chain of the exported core, or of the module `core` in `sources`."""

    part: Part
    chain: int
    simulator: str
    sources: Mapping[str, str] | None = None
    """The text of each file, by its name."""
    core: str | None = None
    flags: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, part: Part, chain: int, simulator: str, paths: Sequence[Path], top: str | None
    ) -> "Design":
        """With the user's own Verilog, if `paths` has any."""
        if not paths:
            if top:
                raise TlcemuError(f"{top!r} names a module of your own. Give its Verilog files too")
            return cls(part, chain, simulator)
        sources = read_sources(paths)
        code = re.sub(r"//[^\n]*|/\*.*?\*/", " ", "\n".join(sources.values()), flags=re.S)
        found = re.findall(r"\bmodule\s+([A-Za-z_][\w$]*)", code)
        top = top or (found[0] if len(found) == 1 else f"{part.name}_core")
        if top not in found:
            raise TlcemuError(
                f"the Verilog has no module {top!r}. Its modules are "
                f"{listed(found or ['none'], 12)}. Name the one with the core's ports as the top"
            )
        return cls(part, chain, simulator, sources, top)

    @property
    def top(self) -> str:
        return f"{self.part.name}_chain"

    @property
    def title(self) -> str:
        what = self.part.chain_title(self.chain) + (f" ({self.core})" if self.core else "")
        simulator = tools.SIMULATORS[self.simulator].title
        return f"{what} on {simulator} {tools.require(self.simulator).version}"

    def chain_source(self) -> str:
        return chain_module(self.part, self.chain, self.core, for_suite=True)

    def built(self, waves: bool = False) -> Build:
        cores = self.sources or {f"{self.part.name}_core.v": core_verilog(self.part)}
        sources = {"tlcemu_suite.v": self.chain_source(), **cores}
        return build(self.simulator, sources, self.top, flags=self.flags, cocotb=True, waves=waves)

    def run(
        self,
        stage: Stage,
        *,
        plusargs: Sequence[str] = (),
        stop_early: bool = False,
        vcd: Path | None = None,
        cwd: Path | None = None,
    ) -> Result:
        env = dict(stage.env, WAVES=str(int(vcd is not None)))
        if stop_early:
            env["COCOTB_MAX_FAILURES"] = "1"
        if vcd is None:
            # Explaining a failed assertion means importing pytest, which only `explain` needs.
            env["COCOTB_REWRITE_ASSERTION_FILES"] = ""
        result = self.built(waves=vcd is not None).run(
            ",".join(stage.modules),
            test_filter=stage.test_filter,
            plusargs=plusargs,
            vcd=vcd,
            env=env,
            cwd=cwd,
            timeout=1800,
        )
        if stop_early:
            # cocotb counts the tests that it then leaves out as failed too.
            return result._replace(failed=dict(islice(result.failed.items(), 1)))
        return result

    def explain(self, stage: Stage, folder: Path) -> str:
        """Runs a stage that failed once more, with a waveform, and says what went wrong."""
        vcd = folder / f"{self.top}.vcd"
        result = self.run(stage, stop_early=True, vcd=vcd)
        lines = [f"{name}: {message}" for name, message in result.failed.items()]
        return "\n".join([result.output[-3000:], *lines, f"The waveform is in {vcd}"])


def modules(part: Part) -> tuple[str, ...]:
    """The modules that make up the suite for a part."""
    return f"tlcemu.suite.{part.family}", "tlcemu.suite.all_chips", RANDOM_TRAFFIC


def cocotb_tests_in(module: str) -> list[Test]:
    """The tests that cocotb's decorators made in a module, apart from skipped ones.

    This never decides what runs. cocotb does, and test_suite.py checks that the two agree.
    """
    tests: list[Test] = []
    for member in vars(import_module(module)).values():
        if isinstance(member, TestGenerator):
            tests += member.generate_tests()
        elif isinstance(member, Test):
            tests.append(member)
    return [test for test in tests if not test.skip]


def random_stage(traffic: str, seed: int = SEED, changes: int | None = None) -> Stage:
    env = {"TLCEMU_SEED": str(seed)} | ({"TLCEMU_CHANGES": str(changes)} if changes else {})
    return Stage(f"{traffic}_traffic", (RANDOM_TRAFFIC,), f"={traffic}$", tuple(env.items()))


def stages(part: Part) -> list[Stage]:
    """The whole suite for a part. The stage that finds most faults soonest comes first."""
    illegal = random_stage("illegal")
    # The last stage is defined by exclusion, so that no test can fall between the stages.
    rest = random_stage("legal")._replace(test_filter=f"^(?!.*{illegal.test_filter})")
    return [Stage("directed", modules(part)[:-1]), illegal, rest]


def chosen_tests(part: Part, pattern: str, seed: int) -> Stage:
    """The tests whose names match a regular expression."""
    stage = Stage("suite", modules(part), pattern, (("TLCEMU_SEED", str(seed)),))
    try:
        if stage.tests:
            return stage
    except re.error as error:
        raise TlcemuError(f"{pattern!r} is not a regular expression: {error}") from None
    raise TlcemuError(f"no test matches {pattern!r}. Try a word such as power_on or traffic")


def run_tests(design: Design, stage: Stage, vcd: Path | None = None) -> dict[str, str]:
    """Why each failed test failed. `vcd` gets the waves of the first, or of all if none fails.

    Other people's Verilog may have state that power.py cannot restore, so with that each test has
    a simulation of its own.
    """
    failed, pieces = {}, stage.split() if design.sources else [stage]
    with progress.task(f"Testing the {design.title}", len(pieces) if pieces[1:] else None) as done:
        for piece in pieces:
            result = design.run(piece)
            last_line = printable(result.output.strip().rpartition("\n")[2].strip())
            for name in piece.tests:
                if name not in result.passed:
                    failed[name] = result.failed.get(name, f"it did not finish: {last_line}")
            done(1)
    if vcd is not None:
        shown = stage.split()[stage.tests.index(next(iter(failed)))] if failed else stage
        with files.replacing(vcd) as scratch, progress.task("Writing the waves"):
            design.run(shown, vcd=scratch)
    return failed


def run_suite(
    chip: str | Part,
    chain: int = 1,
    simulator: str = "icarus",
    *,
    source: str | None = None,
    plusargs: Sequence[str] = (),
) -> Result:
    """Runs every stage, up to the first test that fails."""
    design = Design(get_part(chip), chain, simulator, {"core.v": source} if source else None)
    passed: tuple[str, ...] = ()
    for stage in stages(design.part):
        result = design.run(stage, plusargs=plusargs, stop_early=True)
        passed += result.passed
        if not result.ok:
            break
    return result._replace(passed=passed)
