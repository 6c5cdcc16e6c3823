"""A board's placed and routed netlist as a player for cosimulation."""

from collections.abc import Generator, Iterable, Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from tlcemu.boards.protocol import command
from tlcemu.boards.toolchain.build import Image, build
from tlcemu.model.recorder import Samples
from tlcemu.parts import Part
from tlcemu.sim import tools
from tlcemu.sim.board import bench as board_bench
from tlcemu.sim.board.bench import RX, SAMPLED, Steps
from tlcemu.sim.board.verilog import CONFIGURED_PS
from tlcemu.sim.cosim.player import Batch, Outputs, Player
from tlcemu.trace import Timestamps


def board_player(part: Part, chain: int, board: str, outputs_of: int = 0) -> Player:
    tools.require("icarus")  # Before the build, which may take minutes.
    image = build(part, board, chain, outputs_of)
    return BoardPlayer(image, board_bench.routed_sources(image))


class BoardPlayer(Player):
    """Drives and reads the pads, and loads faults through the serial link.

    Every step takes the same time, and the oscillator runs only while a fault is sent. So the
    run time depends on the number of changes, and not on how long a capture lasts.
    """

    name = "icarus"

    def __init__(self, image: Image, sources: Mapping[str, str]) -> None:
        self.image, layout = image, image.layout
        super().__init__(layout.part, layout.chain)
        self.title = f"the {image.board.name} netlist"
        self.takes_faults = not image.board.no_link
        self._compiled = board_bench.compile_bench(image, sources)
        # Each pad is one bit of one of the chain's outputs.
        pads = {pin.name: (pin.port, layout.chain - 1) for pin in self.part.serial_outputs}
        if layout.chain == 1:  # In a chain, all chips share an error pin.
            pads |= {pin.name: (pin.shows, 0) for pin in self.part.error_outputs}
        first = layout.outputs_of * self.part.channels
        pads |= {f"OUT{n}": ("out", first + n) for n in image.board.channels(self.part)}
        self._pads = [pads.get(name, ("", 0)) for name in board_bench.output_pins(image)]
        self.visible = {
            port: sum(1 << bit for other, bit in self._pads if other == port)
            for port, _ in pads.values()
        }

    def play(self, batches: Iterable[Batch]) -> Generator[Outputs, None, None]:
        with board_bench.powered(self._compiled) as bench:
            for batch in batches:
                samples = bench.play(*self._steps(batch))[0].reshape(len(batch.timestamps), -1)
                changed = np.insert((samples[1:] != samples[:-1]).any(axis=1), 0, True)
                timestamps, samples = batch.timestamps[changed], samples[changed]
                yield {port: self._output(port, timestamps, samples) for port in self.visible}

    def _steps(self, batch: Batch) -> Iterator[Steps]:
        plain = board_bench.steps(batch.levels.astype(np.uint16) | SAMPLED | RX, 2 * CONFIGURED_PS)
        done = 0
        for step, faults in batch.faults.items():
            data = b"".join(
                command(self.image.layout.fault_address(fault.kind, fault.chip), fault.value)
                for fault in faults
            )
            yield plain[done:step]
            yield board_bench.uart_steps(data, batch.levels.item(step))
            done = step
        yield plain[done:]

    def _output(self, port: str, timestamps: Timestamps, samples: NDArray[np.uint8]) -> Samples:
        """An open-drain pad is low for a 1 and floats for a 0. It is never high."""
        is_serial = any(pin.port == port for pin in self.part.serial_outputs)
        one, zero = b"10" if is_serial else b"0z"
        value, unknown = np.zeros((2, len(timestamps), (self.widths[port] + 7) // 8), np.uint8)
        for pad, (other, bit) in zip(samples.T, self._pads, strict=True):
            if other == port:
                value[:, bit // 8] |= (pad == one).view(np.uint8) << bit % 8
                unknown[:, bit // 8] |= ((pad != one) & (pad != zero)).view(np.uint8) << bit % 8
        return Samples(timestamps, value, unknown)
