"""Mistakes in the wires between a sound controller and its chips."""

from benchmarks.verdicts.bench import Bench
from benchmarks.verdicts.surroundings import DATASHEET

_STUCK = {
    "never enabled": ("blank", 1),
    "never latched": ("latch", 0),
    "data stuck low": ("data", 0),
    "BLANK never pulses": ("blank", 0),
}


def choose_wires(bench: Bench) -> None:
    """Comes before the controller, which drives these wires so that the mistake shows."""
    first, _, rest = (bench.mistake or "").partition(" ")
    if first == "crossed":
        inputs = [signal for signal in DATASHEET[bench.chip] if signal != "output"]
        bench.wires = tuple(sorted(bench.random.sample(inputs, 2)))
        bench.traits.append(" and ".join(bench.wires))
    elif first == "inverted":
        bench.wires = (rest,)


def break_wires(bench: Bench) -> None:
    changes = bench.changes
    if bench.mistake in _STUCK:
        signal, level = _STUCK[bench.mistake]
        changes[signal] = ([0], [level])
    if bench.mistake == "latch wired to the clock":
        changes["latch"] = changes["clock"]
    match bench.wires:
        case (one, other):
            changes[one], changes[other] = changes[other], changes[one]
        case (signal,):
            times, levels = changes[signal]
            changes[signal] = (times, [1 - level for level in levels])
