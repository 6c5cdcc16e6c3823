"""Synthesis, and the search for a placement that meets the datasheet."""

import json
import re
import shutil
from pathlib import Path
from typing import NamedTuple

from tlcemu.boards.pinmap import Board
from tlcemu.boards.toolchain import floorplan, yowasp
from tlcemu.boards.toolchain.floorplan import Design
from tlcemu.boards.toolchain.netlist import Netlist
from tlcemu.boards.toolchain.timing import PadTiming, analyse
from tlcemu.parts import Part
from tlcemu.progress import task

# An enable or reset of a few flip-flops would claim a whole tile, so those become logic.
_SCRIPT = """\
read_rtlil top.il
synth_ice40 -device {family} -top top -no-rw-check -run :map_ffs
dffunmap -srst-only
synth_ice40 -device {family} -dffe_min_ce_use 8 -run map_ffs: -json top.json
design -reset
read_rtlil top.il
proc -nomux -norom
memory_collect
write_verilog top.v
"""
_RESULTS = {"--write": "routed.json", "--sdf": "routed.sdf", "--asc": "routed.asc"}
# nextpnr keeps a cell in a corner for the PLL's LOCK, which a floorplan may have given away.
_NO_ROOM = re.compile(
    r"^ERROR: (Unable to (find|place)|Failed to (expand|route)|Plac|Rout|Cell .* cannot be bound)",
    re.M,
)
_SLOW_CLOCK = re.compile(r"^Warning: Max frequency for clock .*FAIL.*", re.M)
_CROWDED = 0.8
_MAX_FAILURES = 3
_FEW_SEEDS, _MAX_SEEDS = 4, 12
_CELLS_TO_PLACE = 12_000
"""Over all seeds, so that a large design gets fewer of them."""


class DoesNotFit(Exception):
    def __init__(self, cells: int, log: str, cause: str = "") -> None:
        """`cause` is given if it is not the design's size."""
        self.cells, self.log, self.cause = cells, log, cause


class Placement(NamedTuple):
    logic_cells: int
    timing: PadTiming
    tried: int
    """How many placements were tried."""


def implement(
    folder: Path, board: Board, part: Part, what: str, optional: bool = False
) -> Placement:
    """Turns `top.il` and `top.pcf` into the files of `_RESULTS`.

    A crowded FPGA takes many minutes to place or to fail, so an `optional` design is not tried
    there.
    """
    with task(f"Synthesising {what}"):
        (folder / "top.ys").write_bytes(_SCRIPT.format(family=board.device.family).encode())
        yowasp.run("yosys", "-q", "-l", "yosys.log", "top.ys", cwd=folder)
        design = json.loads((folder / "top.json").read_bytes())
        nextpnr = _Nextpnr(folder / "nextpnr", board)
        cells = nextpnr.count(design)
    if cells > board.device.cells * (_CROWDED if optional else 1):
        raise DoesNotFit(cells, nextpnr.log)

    best: PadTiming | None = None
    tight, failures = cells > _CROWDED * board.device.cells, 0
    cause = ""
    affordable = min(_MAX_SEEDS, _CELLS_TO_PLACE // cells)
    for seed in range(1, max(_FEW_SEEDS, affordable) + 1):
        nextpnr.seed = seed
        again = f" (placement {seed})" if seed > 1 else ""
        with task(f"Placing and routing {what}{again}"):
            netlist = nextpnr.route(design, tight, near=best is not None)
        if netlist is None:
            tight, failures = tight or best is None, failures + 1
            if failures == _MAX_FAILURES:
                break
            continue
        timing = analyse(netlist, board.device, part)
        slow = _SLOW_CLOCK.search(nextpnr.log)
        cause = "no placement is free of hold violations" if timing.races else ""
        cause = f"the board's clock is too fast ({slow[0].split(': ', 1)[1]})" if slow else cause
        if not cause and (best is None or _cost(timing) < _cost(best)):
            best = timing
            for name in _RESULTS.values():
                (nextpnr.folder / name).replace(folder / name)
        # A miss is worth all the seeds, and a marginal placement a few if they are quick.
        tried_a_few = seed >= min(_FEW_SEEDS, affordable)
        if best and not best.misses and (tried_a_few or not best.worst.marginal):
            break
    shutil.rmtree(nextpnr.folder)
    if best is None:
        raise DoesNotFit(cells, nextpnr.log, cause)
    return Placement(cells, best, seed)


def _cost(timing: PadTiming) -> tuple[bool, int, int]:
    return not timing.clock.met, sum(-row.margin for row in timing.misses), -timing.worst.margin


class _Nextpnr:
    """Runs of nextpnr in a scratch folder."""

    def __init__(self, folder: Path, board: Board) -> None:
        self.folder, self.seed = folder, 1
        self.log = ""
        """That of the last run."""
        self._board = board
        self._cpu_s: int | None = None
        folder.mkdir(exist_ok=True)
        shutil.copy(folder.parent / "top.pcf", folder)

    def count(self, design: Design) -> int:
        """The logic cells that a design takes."""
        cells = int(re.findall(r"ICESTORM_LC: *(\d+)/", self._run(design, "--pack-only"))[-1])
        # In a full FPGA the placer may search for ever. This is ten times what it should take.
        self._cpu_s = 30 + cells // 20
        return cells

    def route(self, design: Design, tight: bool, near: bool) -> Netlist | None:
        """The routed netlist, or None if the design could not be placed or routed."""
        try:
            if tight:
                design = floorplan.tightly_packed(design, self._place, self._board.device)
            elif near:
                design = floorplan.near_logic_pins(design, self._place)
            results = (word for option in _RESULTS.items() for word in option)
            self._run(design, "--timing-allow-fail", *results)
        except floorplan.OutOfTiles:
            return None
        except yowasp.ToolError as error:
            self.log = error.log
            if error.status == yowasp.OUT_OF_TIME or _NO_ROOM.search(error.log):
                return None
            raise
        return Netlist(self.folder, self._board.device)

    def _place(self, design: Design) -> Design:
        self._run(design, "--no-route", "--timing-allow-fail", "--write", "placed.json")
        placed: Design = json.loads((self.folder / "placed.json").read_bytes())
        return placed

    def _run(self, design: Design, *options: str) -> str:
        (self.folder / "top.json").write_bytes(json.dumps(design).encode())
        device = self._board.device
        self.log = yowasp.run(
            "nextpnr_ice40",
            *(device.flag, "--package", self._board.package.lower() + device.package_suffix),
            *("--json", "top.json", "--pcf", "top.pcf", "--seed", str(self.seed), *options),
            cwd=self.folder,
            cpu_s=self._cpu_s,
        )
        return self.log
