"""Each benchmark and its baseline. The output of every timed run is checked."""

import json
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks import c_model, firmware
from benchmarks.measure import Measurement, measure
from benchmarks.panel import PanelWorkload
from benchmarks.workloads import Workload
from tlcemu import process
from tlcemu.chips import PARTS
from tlcemu.errors import TlcemuError
from tlcemu.export.cores import chain_verilog
from tlcemu.parts import rise
from tlcemu.sim.build import build
from tlcemu.sim.cosim.player import MAX_BATCH, batches
from tlcemu.trace import resolve

MILLION = 1_000_000
TLCEMU = Path(sys.executable).with_name("tlcemu")
ROOT = Path(__file__).resolve().parent.parent


class Comparison(NamedTuple):
    work: str
    ours: str
    baseline: str
    result: str
    target: str
    met: bool


def faster(work: str, ours: Measurement, baseline: Measurement, target: float) -> Comparison:
    ratio = baseline.seconds / ours.seconds
    shown = (f"{ours.seconds:.2f} s", f"{baseline.seconds:.2f} s")
    return Comparison(work, *shown, f"{ratio:.1f}× faster", f"{target:g}× or more", ratio >= target)


def cost(work: str, ours: float, baseline: float, target: float, unit: str = "s") -> Comparison:
    ratio, digits = ours / baseline, 2 if unit == "s" else 0
    shown = (f"{ours:.{digits}f} {unit}", f"{baseline:.{digits}f} {unit}")
    return Comparison(work, *shown, f"{ratio:.2f}×", f"{target:g}× or less", ratio <= target)


def require(condition: bool, what: str) -> None:
    if not condition:
        raise TlcemuError(f"wrong answer: {what}")


def ours(command: str, path: Path, load: Workload, *more: str) -> tuple[Measurement, Any]:
    run = measure([TLCEMU, command, path, *load.options, *more, "--json"])
    result = json.loads(run.output)
    latched = [latch["values"] for latch in result["latches"]]
    require(latched == load.latches, f"{command} {path.name} latched other frames than were sent")
    return run, result


def check(path: Path, load: Workload) -> Measurement:
    run, result = ours("check", path, load)
    alarms = [finding["rule"] for finding in result["findings"] if finding["severity"] != "note"]
    require(not alarms, f"check found {alarms} in the legal traffic of {path.name}")
    return run


def cosim(path: Path, load: Workload, simulator: str) -> Measurement:
    process.run(
        [TLCEMU, "cosim", path, *load.options, "--sim", simulator, "--to", "1ms"]
    )  # Builds.
    run, result = ours("cosim", path, load, "--sim", simulator)
    changes = len(resolve(load.trace, load.part))
    require(result["cosim"]["changes"] == changes, f"cosim skipped changes of {path.name}")
    return run


def sigrok(path: Path, load: Workload) -> Measurement:
    port = load.part.serial_ports[0]
    decoder = f"spi:clk={port.clock}:mosi={port.data}:wordsize=16"
    form = ["-I", "vcd"] if path.suffix == ".vcd" else []
    run = measure(["sigrok-cli", *form, "-i", path, "-P", decoder, "-A", "spi=mosi-data"])
    clocks = len(resolve(load.trace, load.part).times(rise(port.clock)))
    require(run.output.count("\n") == clocks // 16, f"sigrok-cli did not decode all of {path.name}")
    return run


def plain_bench(folder: Path, load: Workload, simulator: str) -> Measurement:
    part, steps = load.part, folder / "steps.bin"
    played = batches(resolve(load.trace, part), 0, MAX_BATCH)
    steps.write_bytes(b"".join(batch.levels.tobytes() for batch in played))
    source = {"chain.v": chain_verilog(part, load.chain)}
    design = build(simulator, source, f"{part.name}_chain", cocotb=True, fast=True)
    env = design.environment("benchmarks.plain_bench", folder / "results", python_path=[ROOT])
    env["STEPS"] = str(steps)
    env["INPUTS"] = " ".join(pin.port for pin in part.inputs)
    env["FAULTS"] = " ".join(bus.name for bus in part.faults)
    env["OUTPUTS"] = " ".join(bus.name for bus in part.outputs)
    run = measure(design.command(), env)
    last: Any = load.latches[-1]
    word = sum(value << part.channels * chip for chip, value in enumerate(last))
    require(f"latched {word}\n" in run.output, "the plain bench did not latch the last frame")
    return run


def against_sigrok(folder: Path) -> Iterator[Comparison]:
    # sigrok-cli skips the PWM clock, which is most of the changes of a short chain of TLC5940s.
    most = 0.0
    for chip, chain in (("tlc5926", 4), ("tlc5942", 4), ("tlc5940", 4), ("tlc5940", 32)):
        load = Workload(chip, chain, 5 * MILLION)
        for form, path in ((".sr", load.as_sr(folder)), ("VCD", load.as_vcd(folder))):
            run = check(path, load)
            most = max(most, run.megabytes)
            work = f"check, {load.part.chain_title(chain)}, {form}"
            yield faster(work, run, sigrok(path, load), 7)
    yield cost("the most memory of these against 400 MB", most, 400, 1, "MB")


def against_plain_bench(folder: Path) -> Iterator[Comparison]:
    for chip, simulator, target in (
        ("tlc5928", "verilator", 10),
        ("tlc5927", "verilator", 10),
        ("tlc5928", "icarus", 3),
        ("tlc5927", "icarus", 3),
    ):
        load = Workload(chip, 4, 2 * MILLION)
        run = cosim(load.as_sr(folder), load, simulator)
        work = f"cosim --sim {simulator}, {load.part.title}"
        # The plain bench takes the same time for each change, so two short runs give the line.
        loads = [Workload(chip, 4, size) for size in (10_000, 300_000)]
        tiny, short = (plain_bench(folder, each, simulator) for each in loads)
        few, some, every = (len(resolve(each.trace, each.part)) for each in (*loads, load))
        seconds = tiny.seconds + (short.seconds - tiny.seconds) * (every - few) / (some - few)
        yield faster(work, run, short._replace(seconds=seconds), target)


def kit(folder: Path) -> Iterator[Comparison]:
    source = {"controller.v": (ROOT / "examples/tlc5927_cocotb/controller.v").read_text()}
    for simulator in ("icarus", "verilator"):
        design = build(simulator, source, "controller", cocotb=True, fast=True)
        env = design.environment("benchmarks.kit_bench", folder / "results", python_path=[ROOT])
        runs = [measure(design.command(), {**env, "KIT": kit}) for kit in ("yes", "")]
        require(all("PASS=1 FAIL=0" in run.output for run in runs), "the kit's bench failed")
        yield cost(f"the cocotb kit attached, {simulator}", *(run.seconds for run in runs), 2)


def long_captures(folder: Path) -> Iterator[Comparison]:
    loads = [Workload("tlc5926", 4, size) for size in (5 * MILLION, 50 * MILLION, 10_000)]
    short, long = (check(load.as_sr(folder), load) for load in loads[:2])
    yield cost("check, 50 million changes against 5: time", long.seconds, short.seconds, 12)
    yield cost("the same: memory", long.megabytes, short.megabytes, 10, "MB")
    vcd = check(loads[0].as_vcd(folder), loads[0])
    for form, run in ((".sr", short), ("VCD", vcd)):
        yield cost(f"check, {form}: memory against 400 MB", run.megabytes, 400, 1, "MB")
    busy, idle = (check(loads[2].as_sr(folder, count), loads[2]) for count in (0, 10**9))
    yield cost(
        "check, a billion idle samples added: memory", idle.megabytes, busy.megabytes, 2, "MB"
    )


def long_chains(folder: Path) -> Iterator[Comparison]:
    def both(size: int, run: Callable[[Path, Workload], Measurement]) -> tuple[float, float]:
        long, short = (Workload("tlc5926", chain, size) for chain in (256, 4))
        return run(long.as_sr(folder), long).seconds, run(short.as_sr(folder), short).seconds

    yield cost("check, chain of 256 against 4", *both(5 * MILLION, check), 2)
    for simulator, size in (("verilator", MILLION), ("icarus", 100_000)):
        times = both(size, lambda path, load, name=simulator: cosim(path, load, name))
        yield cost(f"cosim --sim {simulator}, chain of 256 against 4", *times, 256 / 4)


def displays(folder: Path) -> Iterator[Comparison]:
    load, one_chain = PanelWorkload(5 * MILLION), folder / "one.toml"
    one_chain.write_text(
        'pins.SDI = "R1"\nrows.address = ["A", "B", "C", "D"]\n'
        'leds = {channels = "last-0", colour = "red"}'
    )
    command = [TLCEMU, "check", load.as_sr(folder), "--chip", "tlc5926", "--strict", "--json"]
    six, one = (measure([*command, "--display", display]) for display in ("hub75", one_chain))
    whole, red = (np.array(json.loads(run.output)["picture"]) for run in (six, one))
    require(np.allclose(whole, load.picture), "the panel shows another image than was sent")
    require(np.allclose(red[..., 0], whole[: len(red), :, 0]), "one chain shows another image")
    yield cost("check --display, six chains against one", six.seconds, one.seconds, 3)

    one_chain.write_text(
        'pins.SDI = "r1"\nrows.address = ["addr[0]", "addr[1]"]\n'
        'leds = {channels = "last-0", colour = "red"}'
    )
    source = {"panel.v": (ROOT / "examples/hub75_cocotb/panel.v").read_text()}
    design = build("verilator", source, "panel", cocotb=True, fast=True)
    env = design.environment("benchmarks.panel_bench", folder / "results", python_path=[ROOT])
    runs = [measure(design.command(), {**env, "PANEL": str(name)}) for name in ("hub75", one_chain)]
    require(all("PASS=1 FAIL=0" in run.output for run in runs), "the panel's bench failed")
    yield cost("the cocotb kit, six chains against one", *(run.seconds for run in runs), 3)


def running_firmware(folder: Path) -> Iterator[Comparison]:
    run, bare = firmware.nonstop_spi(folder)
    yield cost("run, 5 s of non-stop SPI, without the check", run.seconds, bare.seconds, 2)
    run, bare = firmware.ordinary_sketch(folder)
    yield cost("run, 1 s of an ordinary program", run.seconds, bare.seconds, 3)
    yield cost("the same: memory against 400 MB", run.megabytes, 400, 1, "MB")


def c_models(folder: Path) -> Iterator[Comparison]:
    rates = {part.title: c_model.edges_a_second(part, folder) / MILLION for part in PARTS.values()}
    slowest = min(rates, key=lambda title: rates[title])
    work, rate = f"the slowest C model ({slowest}), clock edges a second", rates[slowest]
    shown = f"{rate:.0f} million", "10 million", f"{rate / 10:.1f}× faster", "1× or more"
    yield Comparison(work, *shown, rate >= 10)


def pwm_clocks(folder: Path) -> Iterator[Comparison]:
    timer, clko = ["--pin=GSCLK=D3"], ["--pin=GSCLK=CLKO", "--set=A0=high", "--set=A1=high"]
    no_timer, no_clko = [*timer, "--set=A0=high"], ["--tie=GSCLK=low", *clko[1:]]
    wired = ["--pin=SOUT=D12", "--pin=XERR=D2", "--open=0:5"]
    most = 0.0
    for work, suffix, running, stopped, target in (
        ("GSCLK from a timer at 4 MHz", "hex", timer, no_timer, 1.5),
        ("GSCLK from CLKO at 16 MHz", "hex", clko, no_clko, 1.5),
        ("the timer, with SOUT and XERR", "hex", timer + wired, no_timer + wired, 2.5),
        ("CLKO, with SOUT and XERR", "hex", clko + wired, no_clko + wired, 2.5),
        (
            "a script's PWM of 1 MHz",
            "py",
            ["--pin=GSCLK=7"],
            ["--pin=GSCLK=7", "--set=9=high"],
            1.5,
        ),
    ):
        run, baseline = firmware.pwm_clock(f"pwm_animation.{suffix}", running, stopped)
        most = max(most, run.megabytes)
        yield cost(f"run, {work}", run.seconds, baseline.seconds, target)
    yield cost("the most memory of these against 400 MB", most, 400, 1, "MB")


def start_up(folder: Path) -> Iterator[Comparison]:
    yield cost("--help against 0.3 s", measure([TLCEMU, "--help"]).seconds, 0.3, 1)


CASES: dict[str, Callable[[Path], Iterator[Comparison]]] = {
    "check": against_sigrok,
    "cosim": against_plain_bench,
    "kit": kit,
    "length": long_captures,
    "chain": long_chains,
    "display": displays,
    "run": running_firmware,
    "c": c_models,
    "pwm": pwm_clocks,
    "help": start_up,
}
