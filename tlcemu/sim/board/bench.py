"""A board in a simulator, reached only through its pads."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tlcemu.boards.protocol import BAUD
from tlcemu.boards.stream import MAX_BAUD
from tlcemu.boards.toolchain import yowasp
from tlcemu.boards.toolchain.build import Image
from tlcemu.boards.toolchain.netlist import Netlist
from tlcemu.sim.board.verilog import netlist_verilog
from tlcemu.sim.build import Build, RunningBench, build
from tlcemu.templating import templates
from tlcemu.units import SECOND

FAST, PLL, RX, RUNNING, SAMPLED = (1 << n for n in range(11, 11 + 5))
"""A step's flags: receive at `MAX_BAUD`, run the PLL, the level of the link's input, run the
oscillator, and read the outputs at the end."""
BIT_PS = SECOND // BAUD

Steps = NDArray[np.void]
_STEP = np.dtype([("levels", ">u2"), ("ps", ">u4")])


def steps(levels: ArrayLike, ps: ArrayLike) -> Steps:
    """Each of `levels` holds for `ps`. It has the flags, and bit n for `part.inputs[n]`."""
    made = np.empty(np.shape(levels), _STEP)
    made["levels"], made["ps"] = levels, ps
    return made


def uart_steps(data: bytes, pins: int) -> Steps:
    """Bytes into the link and a short pause, while the chip's pins keep the levels `pins`."""
    line = [bit for byte in data for bit in (0, *(byte >> n & 1 for n in range(8)), 1)]
    return steps([pins | RUNNING | RX * bit for bit in (*line, 1)], BIT_PS)


def output_pins(image: Image) -> list[str]:
    """What a sample holds, in order."""
    part = image.layout.part
    channels = [f"OUT{n}" for n in image.board.channels(part)]
    return [*(pin.name for pin in part.pins if pin.is_output), *channels]


def routed_sources(image: Image, delays: bool = False) -> dict[str, str]:
    text = netlist_verilog(Netlist(image.folder, image.board.device), image.board.device, delays)
    return {"cells.v": yowasp.cell_models(), "board.v": text}


def compile_bench(image: Image, sources: Mapping[str, str], simulator: str = "icarus") -> Build:
    """`sources` hold the module `board`, whose ports are named as the pads are."""
    sample_hz = image.layout.recorder.sample_hz if image.layout.recorder else 0
    bench = (
        templates("tlcemu.sim.board")
        .get_template("bench.v.j2")
        .render(
            part=image.layout.part,
            outputs=output_pins(image),
            half_period=not image.board.no_link and round(SECOND / image.board.oscillator_hz / 2),
            bit_time=BIT_PS,
            fast_bit_time=SECOND // MAX_BAUD,
            sample_hz=sample_hz,
            sample_period=sample_hz and SECOND // sample_hz,
            sample_remainder=sample_hz and SECOND % sample_hz,
        )
    )
    flags = ["-DNO_ICE40_DEFAULT_ASSIGNMENTS"]
    return build(simulator, {**sources, "bench.v": bench}, "board_bench", flags=flags, fast=True)


class BoardBench:
    """A running simulation. Its time stands still between calls."""

    def __init__(self, running: RunningBench) -> None:
        self._running = running

    def play(self, *runs: Steps) -> tuple[NDArray[np.uint8], bytes]:
        """The samples, as the characters 0, 1, x and z in a row, and what the link sent."""
        folder = self._running.folder
        (folder / "steps.bin").write_bytes(b"".join(run.tobytes() for run in runs))
        self._running.start_batch()
        self._running.finish_batch()
        received = (folder / "received.txt").read_text().lower().replace("x", "0")
        return np.fromfile(folder / "samples.txt", np.uint8), bytes.fromhex(received)


@contextmanager
def powered(compiled: Build) -> Iterator[BoardBench]:
    """The first step must last until the FPGA has loaded: `verilog.CONFIGURED_PS`."""
    with compiled.started() as running:
        yield BoardBench(running)
