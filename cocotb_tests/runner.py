"""Builds a core or a chain, and runs the suite on it: for pytest, mutation and coverage."""

import os
import re
from collections.abc import Sequence
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from cocotb.regression import Test, TestGenerator

from tlcemu.chips import get_part
from tlcemu.export.cores import chain_verilog, core_verilog
from tlcemu.parts import Part
from tlcemu.sim.build import Result, build

ROOT = Path(__file__).resolve().parent.parent
RANDOM_TRAFFIC = "cocotb_tests.random_traffic"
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
    """The exported core for a chain of 1, or else a chain. `source` replaces its Verilog."""

    part: Part
    chain: int
    simulator: str
    source: str | None = None
    flags: tuple[str, ...] = ()

    @property
    def top(self) -> str:
        kind = "chain" if self.chain > 1 else "top" if self.simulator == "verilator" else "core"
        return f"{self.part.name}_{kind}"

    def verilog(self) -> str:
        if self.chain > 1:
            return self.source or chain_verilog(self.part, self.chain)
        core = self.source or core_verilog(self.part)
        return core + _wrapper(self.part) if self.simulator == "verilator" else core

    def run(
        self,
        stage: Stage,
        *,
        plusargs: Sequence[str] = (),
        stop_early: bool = False,
        vcd: Path | None = None,
        cwd: Path | None = None,
    ) -> Result:
        compiled = build(
            self.simulator,
            {f"{self.top}.v": self.verilog()},
            self.top,
            flags=self.flags,
            cocotb=True,
            waves=vcd is not None,
        )
        env = dict(stage.env)
        if stop_early:
            env["COCOTB_MAX_FAILURES"] = "1"
        if vcd is None:
            # Explaining a failed assertion means importing pytest, which only `explain` needs.
            env["COCOTB_REWRITE_ASSERTION_FILES"] = ""
        result = compiled.run(
            ",".join(stage.modules),
            test_filter=stage.test_filter,
            python_path=[ROOT],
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


def _wrapper(part: Part) -> str:
    """Verilator hides a register that is a port of the top module, and power.py must reach it."""
    ports = [f"input {pin.port}" for pin in part.inputs]
    ports += [f"input [{bus.bits - 1}:0] {bus.name}" for bus in part.faults]
    ports += [f"output [{bus.bits - 1}:0] {bus.name}" for bus in part.outputs]
    return (
        f"\n// verilator coverage_off\nmodule {part.name}_top ({', '.join(ports)});\n"
        f"  // verilator coverage_on\n  {part.name}_core core (.*);\nendmodule\n"
    )


def modules(part: Part) -> tuple[str, ...]:
    """The modules that make up the suite for a part."""
    return f"cocotb_tests.{part.family}", "cocotb_tests.all_chips", RANDOM_TRAFFIC


def cocotb_tests_in(module: str) -> list[Test]:
    """The tests that cocotb's decorators made in a module, apart from skipped ones.

    This never decides what runs. cocotb does, and test_suite.py checks that the two agree.
    """
    tests = []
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


def run_suite(
    chip: str | Part,
    chain: int = 1,
    simulator: str = "icarus",
    *,
    source: str | None = None,
    plusargs: Sequence[str] = (),
) -> Result:
    """Runs every stage, up to the first test that fails."""
    design = Design(get_part(chip), chain, simulator, source)
    passed: tuple[str, ...] = ()
    for stage in stages(design.part):
        result = design.run(stage, plusargs=plusargs, stop_early=True)
        passed += result.passed
        if not result.ok:
            break
    return result._replace(passed=passed)
