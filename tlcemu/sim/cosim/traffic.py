"""What `cosim` plays: a capture, or traffic of our own."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from tlcemu.decode.chain import estimate_chain
from tlcemu.decode.loading import load
from tlcemu.drivers import random_traffic, scenario
from tlcemu.parts import Part
from tlcemu.trace import Trace, resolve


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
