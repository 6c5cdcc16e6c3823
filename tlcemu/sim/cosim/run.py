"""Plays a Trace through the RTL and through the model, and compares them after every change."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import tee
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tlcemu import progress
from tlcemu.decode.chain import estimate_chain
from tlcemu.decode.loading import load
from tlcemu.drivers import random_traffic, scenario
from tlcemu.errors import TlcemuError
from tlcemu.model.bits import Bits, Bytes, byte_rows, word_of
from tlcemu.model.recorder import OutputRecorder, Samples
from tlcemu.parts import Part
from tlcemu.replay import Replay
from tlcemu.replay.feed import Feed
from tlcemu.sim import tools
from tlcemu.sim.cosim.player import MAX_BATCH, Outputs, Player, batches
from tlcemu.trace import Changes, Fault, Timestamps, Trace, resolve, time_of

_BATCH_CHIP_STEPS = 1 << 21
_MIN_BATCHES = 20
"""Enough to show progress, and to let the model run at the same time as the simulator."""


class CosimTraffic(NamedTuple):
    traces: Mapping[str, Trace]
    """Each under a name to show, to be played from power-on."""
    chain: int
    pins: Mapping[str, str] = {}
    """This and the rest are those of a capture's `Loaded`."""
    guessed: Mapping[str, str] = {}
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def built_in(part: Part, chain: int, seed: int) -> CosimTraffic:
    traces = {
        "built-in scenario": scenario(part, chain),
        f"random traffic of seed {seed}": random_traffic(part, chain, seed),
    }
    return CosimTraffic(traces, chain)


def captured(path: Path, part: Part, chain: int | None, reading: Mapping[str, Any]) -> CosimTraffic:
    loaded = load(path, part, **reading)
    notes = (*loaded.notes, *(doubt.message for doubt in loaded.doubts))
    if chain is None:
        estimate = estimate_chain(resolve(loaded.trace, part))
        chain, notes = estimate.chain, (*notes, estimate.note)
    traces = {path.name: loaded.trace}
    return CosimTraffic(traces, chain, loaded.pins, loaded.guessed, notes, loaded.warnings)


class Mismatch(NamedTuple):
    """One chip's output as the model and the RTL had it after the change at `timestamp`."""

    timestamp: int
    chip: int
    output: str
    width: int
    model: Bits
    rtl: Bits

    @property
    def time(self) -> int:
        return time_of(self.timestamp)

    @property
    def bit(self) -> int:
        """The lowest bit that differs."""
        wrong = (self.model.value ^ self.rtl.value | self.rtl.unknown) & ~self.model.unknown
        return (wrong & -wrong).bit_length() - 1


@dataclass
class Tally:
    compared_bits: int = 0
    unknown_bits: int = 0
    """Bits that the model does not know, and that are therefore not compared."""
    mismatches: int = 0
    """The number of changes after which some output differed."""
    first: Mismatch | None = None


class Comparison:
    def __init__(self, player: Player) -> None:
        self.tally = Tally()
        self._player = player
        self._carried: dict[str, Samples] = {}

    def add(self, timestamps: Timestamps, model: Mapping[str, Samples], rtl: Outputs) -> None:
        """Compares the next batch. `model` need only hold what changed during it."""
        wrong = np.zeros(len(timestamps), np.bool_)
        for name, fresh in model.items():
            rows = Samples.joined([self._carried[name], fresh]) if name in self._carried else fresh
            self._carried[name] = rows.at(timestamps[-1:])
            wrong |= self._compare(name, timestamps, rows, rtl[name])
        self.tally.mismatches += int(wrong.sum())

    def _compare(
        self, name: str, timestamps: Timestamps, model: Samples, rtl: Samples
    ) -> NDArray[np.bool_]:
        """Compares only the steps at which a side has a row. Neither changes in between."""
        marks = np.zeros(len(timestamps), np.bool_)
        for side in (model, rtl):
            marks[np.searchsorted(timestamps, side.timestamps)] = True
        steps = np.flatnonzero(marks)
        lengths = np.diff(steps, append=len(timestamps))
        model, rtl = model.at(timestamps[steps]), rtl.at(timestamps[steps])

        visible = self._player.visible[name]
        known = byte_rows([visible], self._player.widths[name]) & ~model.unknown
        compared = int(np.bitwise_count(known).sum(axis=1, dtype=np.int64) @ lengths)
        self.tally.compared_bits += compared
        self.tally.unknown_bits += visible.bit_count() * len(timestamps) - compared

        differing = (model.value ^ rtl.value | rtl.unknown) & known
        wrong = np.asarray(differing.any(axis=1))
        if wrong.any():
            self._record_first(name, int(wrong.argmax()), differing, model, rtl)
        return np.repeat(wrong, lengths)

    def _record_first(
        self, name: str, row: int, differing: Bytes, model: Samples, rtl: Samples
    ) -> None:
        timestamp = model.timestamps.item(row)
        if self.tally.first and self.tally.first.timestamp <= timestamp:
            return
        width = self._player.widths[name] // self._player.chain
        bits = word_of(differing[row])
        chip = ((bits & -bits).bit_length() - 1) // width
        expected, seen = (
            Bits(word_of(side.value[row]), word_of(side.unknown[row])).field(chip, width)
            for side in (model, rtl)
        )
        self.tally.first = Mismatch(timestamp, chip, name, width, expected, seen)


class CosimRun(NamedTuple):
    """One cosimulation from power-on. `name` says where its traffic came from."""

    name: str
    replay: Replay
    tally: Tally


@dataclass(frozen=True)
class Cosimulation:
    player: Player
    runs: Sequence[CosimRun]
    """Only the last can have a mismatch."""

    @property
    def changes(self) -> int:
        return sum(len(run.replay.changes) for run in self.runs)

    @property
    def tally(self) -> Tally:
        last = self.runs[-1].tally
        compared = sum(run.tally.compared_bits for run in self.runs)
        unknown = sum(run.tally.unknown_bits for run in self.runs)
        return Tally(compared, unknown, last.mismatches, last.first)

    @property
    def shown(self) -> CosimRun:
        """The run worth looking at: the one that failed, or else the first."""
        return self.runs[-1 if self.tally.mismatches else 0]

    @property
    def replay(self) -> Replay:
        return self.shown.replay


def cosimulate(
    traffic: Mapping[str, Trace],
    part: Part,
    chain: int,
    faults: Iterable[Fault] = (),
    simulator: str | None = None,
    board: str | None = None,
    outputs_of: int = 0,
) -> Cosimulation:
    """Plays each named Trace from power-on, with `faults` throughout, until one has a mismatch.

    Raises unless something was really compared.
    """
    faults = tuple(faults)
    for kind, value, chip, _ in faults:
        part.check_fault(kind, value, chip, chain)
    traces = {name: trace.with_faults(faults) for name, trace in traffic.items()}
    changes = {name: resolve(trace, part) for name, trace in traces.items()}
    for name in traces:
        if not len(changes[name]):
            raise TlcemuError(
                f"no pin changes in {name}, so there is nothing to compare. "
                "Record while the firmware runs, and check which signal is which pin"
            )
    player, runs = _player(part, chain, simulator, board, outputs_of), []
    if not player.takes_faults:
        if faults:
            raise TlcemuError(f"{player.title} has no link to set faults through. Leave them out")
        traces = {name: replace(trace, faults=()) for name, trace in traces.items()}
        changes = {name: resolve(trace, part) for name, trace in traces.items()}
    for name, trace in traces.items():
        runs.append(play(name, trace, changes[name], player))
        if not runs[-1].tally.compared_bits:
            raise TlcemuError(
                f"{name} leaves every output unknown, so there is nothing to compare. "
                "Use a capture that writes and latches a whole frame"
            )
        if runs[-1].tally.mismatches:
            break
    return Cosimulation(player, runs)


def _player(
    part: Part, chain: int, simulator: str | None, board: str | None, outputs_of: int
) -> Player:
    if board is not None:
        if simulator not in (None, "icarus"):
            raise TlcemuError(f"a board's netlist runs on Icarus only. Drop --sim {simulator}")
        from tlcemu.sim.board.player import board_player

        return board_player(part, chain, board, outputs_of)
    if outputs_of:
        raise TlcemuError("--outputs-of picks the chip on a board's pins. Give --board, or drop it")
    simulator = simulator or ("icarus" if tools.find("icarus") else "amaranth")
    if simulator == "amaranth":
        from tlcemu.sim.cosim.player_amaranth import AmaranthPlayer

        return AmaranthPlayer(part, chain)
    from tlcemu.sim.cosim.player_verilog import SEGMENT, SegmentedPlayer, VerilogPlayer

    return (SegmentedPlayer if chain > SEGMENT else VerilogPlayer)(part, chain, simulator)


def play(name: str, trace: Trace, changes: Changes, player: Player) -> CosimRun:
    feed = Feed(changes, player.chain, trace.start)
    recorder = OutputRecorder(feed.chips, player.visible)
    comparison = Comparison(player)
    size = min(MAX_BATCH, _BATCH_CHIP_STEPS // player.chain, 1024 + len(changes) // _MIN_BATCHES)
    for_rtl, for_model = tee(batches(changes, trace.start, size))
    with (
        progress.task(f"Playing {name} on {player.title}", len(changes)) as advance,
        closing(player.play(for_rtl)) as played,
    ):
        for seen, batch in zip(played, for_model, strict=True):
            feed.run(batch.timestamps.item(-1))
            comparison.add(
                batch.timestamps, {port: recorder.take(port) for port in player.visible}, seen
            )
            advance(len(batch.timestamps))
    return CosimRun(name, Replay(trace, changes, player.chain, feed.chips), comparison.tally)
