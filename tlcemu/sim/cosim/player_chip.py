"""Real chips, behind the sketch of `tlcemu probe`."""

from collections.abc import Generator, Iterable, Mapping

import numpy as np

from tlcemu.model.bits import byte_rows
from tlcemu.model.recorder import Samples
from tlcemu.parts import Part
from tlcemu.probe.bench import STEP, ProbeBench
from tlcemu.probe.health import Health
from tlcemu.sim.cosim.player import Batch, Outputs, Player
from tlcemu.sim.cosim.run import Cosimulation, play
from tlcemu.trace import Trace, resolve, time_of


class ChipPlayer(Player):
    """Gives the outputs that the chips were recorded to give.

    The sketch blanks the chips between bursts. So the model gets the recording, and not the
    traffic that was asked for.
    """

    name = subject = "chip"

    def __init__(self, part: Part, chain: int, port: str, recording: Trace) -> None:
        super().__init__(part, chain)
        self.title, self._waves = port, recording.waves
        # It is not known which chips of a chain are on the wire of an error output.
        shown = (*part.serial_outputs, *(part.error_outputs if chain == 1 else ()))
        self._pins = {pin.shows or pin.port: pin for pin in shown if pin.name in recording.waves}
        self.visible = dict.fromkeys(self._pins, 1 << chain - 1)

    def play(self, batches: Iterable[Batch]) -> Generator[Outputs, None, None]:
        rows = byte_rows([0, 1 << self.chain - 1], self.chain)
        for batch in batches:
            settled = time_of(batch.timestamps) + STEP // 2
            outputs = {}
            for name, pin in self._pins.items():
                values = rows[self._waves[pin.name].at(settled) ^ bool(pin.shows)]
                outputs[name] = Samples(batch.timestamps, values, np.zeros_like(values))
            yield outputs


def cosimulate_chips(traffic: Mapping[str, Trace], health: Health) -> Cosimulation:
    """Plays each Trace until one has a mismatch. The model has the faults that the chips report."""
    pins, wiring, part = health.pins, health.wiring, health.wiring.part
    runs = []
    for name, trace in traffic.items():
        bench, start = ProbeBench(pins, wiring), pins.now
        bench.play_trace(trace, f"Playing {name} on {pins.link.port}")
        recording = pins.trace(wiring, start).with_faults(health.faults)
        part.code.probe(bench := ProbeBench(pins, wiring)).reset()
        bench.play()
        player = ChipPlayer(part, wiring.chain, pins.link.port, recording)
        runs.append(play(name, recording, resolve(recording, part), player))
        if runs[-1].tally.mismatches:
            break
    return Cosimulation(player, runs)
