"""The exported cores in Icarus or Verilator, played a batch at a time by a small Verilog bench."""

import struct
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from itertools import tee
from pathlib import Path

import numpy as np

from tlcemu.export.cores import chain_verilog
from tlcemu.model.recorder import Samples
from tlcemu.parts import Part
from tlcemu.sim import tools
from tlcemu.sim.build import build
from tlcemu.sim.cosim.player import MAX_BATCH, Batch, Outputs, Player
from tlcemu.templating import templates

_FAULT_FLIP = 0x80
_MORE_FAULTS = 0x80

SEGMENT = 32
"""Chips. A multiple of eight, so that each segment's outputs are whole bytes."""
_MAX_SEGMENTS = 16


class VerilogPlayer(Player):
    def __init__(self, part: Part, chain: int, simulator: str) -> None:
        super().__init__(part, chain)
        self.name = simulator
        self.title = f"{tools.SIMULATORS[simulator].title} {tools.require(simulator).version}"
        bench = (
            templates("tlcemu.sim.cosim")
            .get_template("bench.v.j2")
            .render(part=part, chain=chain, widths=self.widths, batch=MAX_BATCH)
        )
        sources = {"chain.v": chain_verilog(part, chain), "bench.v": bench}
        self._build = build(simulator, sources, "tlcemu_bench", fast=True)

    def play(self, batches: Iterable[Batch]) -> Generator[Outputs, None, None]:
        with self._build.started() as bench:
            finished, faults = None, 0
            for batch in batches:
                self._write(bench.folder, batch, faults)
                faults += len(batch.faults)
                bench.start_batch()
                if finished:
                    yield finished  # It is compared while the simulator plays the next.
                bench.finish_batch()
                finished = {name: self._read(bench.folder, name, batch) for name in self.widths}
                # Some file systems write a file to disk at once if it replaces an old one.
                for path in bench.folder.glob("*.bin"):
                    path.unlink()
        if finished:
            yield finished

    def _write(self, folder: Path, batch: Batch, earlier_faults: int) -> None:
        flips = np.zeros_like(batch.levels)
        flips[list(batch.faults)] = _FAULT_FLIP
        flips[0] ^= _FAULT_FLIP * (earlier_faults % 2)
        (batch.levels | np.bitwise_xor.accumulate(flips)).tofile(folder / "steps.bin")
        kinds = [bus.name for bus in self.part.faults]
        entries = (
            struct.pack(">BHI", kinds.index(kind) | _MORE_FAULTS * (n < len(faults)), chip, value)
            for faults in batch.faults.values()
            for n, (kind, value, chip, _) in enumerate(faults, 1)
        )
        (folder / "faults.bin").write_bytes(b"".join(entries))

    def _read(self, folder: Path, name: str, batch: Batch) -> Samples:
        """`%z` writes each 32 bits as two words: their values, and which of them are x or z."""
        width = self.widths[name]
        words = np.fromfile(folder / f"{name}.bin", np.uint32).reshape(
            -1, 1 + (width + 31) // 32, 2
        )
        value, unknown = (
            np.ascontiguousarray(words[:, 1:, half]).view(np.uint8)[:, : (width + 7) // 8]
            for half in (0, 1)
        )
        return Samples(batch.timestamps[words[:, 0, 0]], value & ~unknown, unknown)


class SegmentedPlayer(Player):
    """A long chain as several short ones, each in a simulator of its own.

    In one simulator, the time for each chip grows with the chain, to compile and to run. Segments
    share one build and run side by side. Each is fed the output of the RTL before it, never what
    the model expects.
    """

    def __init__(self, part: Part, chain: int, simulator: str) -> None:
        super().__init__(part, chain)
        size = SEGMENT * -(-chain // (SEGMENT * _MAX_SEGMENTS))
        self._segments = [range(chain)[first : first + size] for first in range(0, chain, size)]
        lengths = {len(chips) for chips in self._segments}
        self._players = {length: VerilogPlayer(part, length, simulator) for length in lengths}
        self.name, self.title = simulator, self._players[max(lengths)].title

    def play(self, batches: Iterable[Batch]) -> Generator[Outputs, None, None]:
        with ExitStack() as running:

            def start(chips: range, batches: Iterable[Batch]) -> Iterator[Outputs]:
                own = (_with_faults_of(chips, batch) for batch in batches)
                return running.enter_context(closing(self._players[len(chips)].play(own)))

            played = []
            for chips in self._segments[:-1]:
                here, onward = tee(batches)
                kept, passed_on = tee(start(chips, here))
                played.append(kept)
                batches = self._after(len(chips), onward, passed_on)
            played.append(start(self._segments[-1], batches))
            for outputs in zip(*played, strict=True):
                yield {
                    name: _side_by_side([each[name] for each in outputs]) for name in self.widths
                }

    def _after(
        self, length: int, batches: Iterable[Batch], outputs: Iterable[Outputs]
    ) -> Iterator[Batch]:
        """The batches with each data pin wired to the last of a segment's `length` chips."""
        part, (byte, bit) = self.part, divmod(length - 1, 8)
        places = {pin.name: n for n, pin in enumerate(part.inputs)}
        carried = dict.fromkeys(part.serial_ports, 0)
        for batch, seen in zip(batches, outputs, strict=True):
            levels = batch.levels
            for port in part.serial_ports:
                now = (
                    seen[part.pin(port.output).port].at(batch.timestamps).value[:, byte] >> bit & 1
                )
                # A rising clock takes the output from before its edge (G1).
                before = np.insert(now[:-1], 0, carried[port])
                data = np.where(levels >> places[port.clock] & 1, before, now)
                place = np.uint8(places[port.data])
                levels = levels & ~(np.uint8(1) << place) | data.astype(np.uint8) << place
                carried[port] = now[-1]
            yield batch._replace(levels=levels)


def _with_faults_of(chips: range, batch: Batch) -> Batch:
    faults = {
        step: own
        for step, faults in batch.faults.items()
        if (own := [f._replace(chip=f.chip - chips.start) for f in faults if f.chip in chips])
    }
    return batch._replace(faults=faults)


def _side_by_side(segments: Sequence[Samples]) -> Samples:
    timestamps = np.unique(np.concatenate([segment.timestamps for segment in segments]))
    _, values, unknowns = zip(*(segment.at(timestamps) for segment in segments), strict=True)
    return Samples(timestamps, np.hstack(values), np.hstack(unknowns))
