"""A Trace is what happened on the pins, as it was recorded."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral, Real
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from tlcemu.arguments import whole_picoseconds
from tlcemu.errors import TlcemuError
from tlcemu.parts import Part
from tlcemu.trace.runs import Runs, RunTimes
from tlcemu.trace.timestamps import Times

Levels = NDArray[np.uint8]

Z = 2
X = 3

_OUTPUT_NAMES = {"sdo", "sout", "miso", "dout"}


class Wave(NamedTuple):
    """One signal, which takes `levels[n]` (0, 1, Z or X) at `times[n]`.

    Times are picoseconds and rise strictly, and neighbouring levels differ.
    """

    times: Times
    levels: Levels

    @classmethod
    def of(cls, times: Iterable[int] | Times, levels: Iterable[int] | Levels) -> Self:
        """A wave from samples in time order. Of several at one instant, the last counts."""
        at, to = _numbers(times, "times"), _numbers(levels, "levels")
        if at.dtype.kind == "f" and len(at):
            whole_picoseconds(float(np.abs(at).max()), "a wave's time")
            at = np.rint(at)
        valid = to.dtype == np.uint8 or ((to == 0) | (to == 1) | (to == Z) | (to == X)).all()
        at, to = at.astype(np.int64, copy=False), to.astype(np.uint8, copy=False) if valid else to
        overtaken = at[1:] <= at[:-1]
        rising = not overtaken.any()
        in_order = rising or not np.any(at[1:] < at[:-1])
        if not (valid and in_order) or len(at) != len(to) or to.max(initial=0) > X:
            raise TlcemuError("a wave needs times in order, each with a level of 0, 1, Z or X")
        if not rising:
            keep = np.append(~overtaken, True)
            at, to = at[keep], to[keep]
        repeated = to[1:] == to[:-1]
        if repeated.any():
            keep = np.insert(~repeated, 0, True)
            at, to = at[keep], to[keep]
        return cls(at, to)

    def at(self, times: Times) -> Levels:
        """The level at each time, changes at that very instant included. X before the first."""
        return np.insert(self.levels, 0, X)[np.searchsorted(self.times, times, "right")]

    # tlcemu's own code uses the members below, which expand no run. They are not public.

    @property
    def runs(self) -> Runs | None:
        return None

    @property
    def outline(self) -> "Wave":
        """The wave without the pulses of its runs. It starts, ends and floats as the whole does."""
        return self

    @property
    def all_times(self) -> Times:
        """The same as `times`, but a `RunTimes` if there are runs."""
        return self.times

    def part(self, span: slice) -> "Wave":
        """The changes with those indices, with no runs."""
        return Wave(self.times[span], self.levels[span])

    def with_runs(self, runs: Runs | None) -> "Wave":
        """This outline with pulses added. Each run lies strictly inside one level of 0 or 1."""
        return _RunWave(self, runs) if runs else self


class _RunWave(Wave):
    """A wave with runs of pulses, which `times` and `levels` expand when they are asked for."""

    _runs: Runs

    def __new__(cls, outline: Wave, runs: Runs) -> Self:
        wave = tuple.__new__(cls, outline)
        wave._runs = runs
        return wave

    @property
    def runs(self) -> Runs:
        return self._runs

    @property
    def outline(self) -> Wave:
        return Wave._make(tuple.__iter__(self))

    @cached_property
    def all_times(self) -> Times:
        return RunTimes.of(self.outline.times, self._runs)

    @cached_property
    def times(self) -> Times:
        return np.asarray(self.all_times)

    @cached_property
    def levels(self) -> Levels:
        return self._levels(0, len(self.all_times))

    def part(self, span: slice) -> Wave:
        return Wave(np.asarray(self.all_times[span]), self._levels(span.start, span.stop))

    def _levels(self, start: int, stop: int) -> Levels:
        """Each change of the outline is followed by those of its runs, which alternate."""
        first = max(int(np.searchsorted(self._places, start, "right")) - 1, 0)
        own = slice(first, np.searchsorted(self._places, stop))
        places = self._places[own]
        # Each level, as it would be at an even index.
        even = self.outline.levels[own] ^ (places & 1).astype(np.uint8)
        levels: Levels = np.repeat(even, np.diff(places.clip(start), append=stop))
        levels[1 - start % 2 :: 2] ^= 1
        return levels

    @cached_property
    def _places(self) -> Times:
        """The index of each change of the outline."""
        return self.all_times.searchsorted(self.outline.times)

    def at(self, times: Times) -> Levels:
        return self.outline.at(times) ^ (self._runs.count_to(times) & 1).astype(np.uint8)

    # As a tuple, it has the expanded arrays too.

    def __iter__(self) -> Iterator[Any]:
        return iter((self.times, self.levels))

    def __getitem__(self, index: Any) -> Any:
        return (self.times, self.levels)[index]

    def _replace(self, **changed: Any) -> Wave:  # type: ignore[override]
        return Wave(*self)._replace(**changed)

    def __reduce__(self) -> tuple[Any, ...]:
        return _RunWave, (self.outline, self._runs)


def _numbers(values: object, name: str) -> NDArray[Any]:
    with suppress(TypeError, ValueError):
        array = np.asarray(list(values) if isinstance(values, Iterator) else values)
        if isinstance(values, Iterable) and not array.ndim:
            array = np.asarray(list(values))
        if array.ndim == 1 and array.dtype.kind in "biuf":
            return array
    raise TlcemuError(f"a wave's {name} must be a list or an array of numbers")


class Fault(NamedTuple):
    """From `time` on, the fault input `kind` of one chip has `value` (G6).

    `kind` is `led_open`, `led_short` or `hot_channel`, with bit n of `value` for OUTn, or `hot`.
    With no `time` it holds from the start.
    """

    kind: str
    value: int
    chip: int = 0
    time: int | None = None


@dataclass(frozen=True, eq=False)
class Trace:
    """Each pin's changes between `start` and `end`, under the pins' datasheet names."""

    waves: Mapping[str, Wave]
    start: int
    end: int
    sample_rate: float | None = None
    """In hertz, where the recording was sampled at a stated rate."""
    assumed: frozenset[str] = frozenset()
    """Inputs that were neither recorded nor tied. Each has a made-up wave or none at all."""
    faults: tuple[Fault, ...] = ()
    """In time order."""
    other_device: Wave | None = None
    """High while another device on the same bus is selected. The chips still see its clocks."""
    timed: bool = True
    """False if only the order of the changes is real. No duration is then checked."""
    tied: frozenset[str] = frozenset()
    """Inputs that are wired low or high on purpose."""
    counted: frozenset[str] = frozenset()
    """Clocks whose edges are right in number and order, but spread evenly in time."""
    cut_short: bool = False
    """True if the recorder had to stop early, so that what is absent may have come later."""

    def with_faults(self, held: Iterable[Fault]) -> "Trace":
        """A copy with more faults. Those that have no time are present from start to end."""
        more = list(held)
        timed = [*self.faults, *(fault for fault in more if fault.time is not None)]
        if len(timed) > len(self.faults):
            timed.sort(key=lambda fault: self.start if fault.time is None else fault.time)
        masks: dict[tuple[str, int], int] = {}
        for kind, value, chip, _ in (fault for fault in more if fault.time is None):
            masks[kind, chip] = masks.get((kind, chip), 0) | value
        first = (Fault(kind, value, chip) for (kind, chip), value in masks.items())
        own = (f._replace(value=f.value | masks.get((f.kind, f.chip), 0)) for f in timed)
        return replace(self, faults=(*first, *own))


def validated(trace: Trace) -> Trace:
    """The same Trace, with every time in whole picoseconds."""
    if not isinstance(trace.waves, Mapping) or not all(
        isinstance(name, str) and isinstance(wave, tuple) and len(wave) == 2
        for name, wave in trace.waves.items()
    ):
        raise TlcemuError("a Trace takes a dict from pin names to waves. Make those with Wave.of")
    start = whole_picoseconds(trace.start, "a Trace's start")
    end = whole_picoseconds(trace.end, "a Trace's end")
    if end < start:
        raise TlcemuError("a Trace cannot end before it starts. Give its start, and then its end")
    rate: object = trace.sample_rate
    if rate is not None and not (isinstance(rate, Real) and float(rate) > 0):
        raise TlcemuError(f"a Trace's sample rate is in hertz and above zero, not {rate!r}")
    waves = {
        name: wave if isinstance(wave, _RunWave) else Wave.of(*wave)
        for name, wave in trace.waves.items()
    }
    return replace(trace, waves=waves, start=start, end=end, faults=validated_faults(trace.faults))


def validated_faults(faults: Iterable[Fault]) -> tuple[Fault, ...]:
    result = []
    for each in faults if isinstance(faults, Iterable) else [faults]:
        fault = Fault(*each) if isinstance(each, tuple) and 2 <= len(each) <= 4 else None
        if not fault or not all(isinstance(number, Integral) for number in fault[1:3]):
            raise TlcemuError(f"{each!r} is not a fault. Write it as in Fault('led_open', 0x20)")
        if fault.time is not None:
            fault = fault._replace(time=whole_picoseconds(fault.time, "a Fault's time"))
        result.append(fault)
    return tuple(result)


def refuse_misnamed(trace: Trace, part: Part) -> None:
    """A Trace may hold other signals too, but not where one looks like a pin that is missing."""
    others = [name for name in trace.waves if name not in (pin.name for pin in part.pins)]
    for pin in part.pins:
        if pin.name in trace.waves or pin.name in trace.assumed:
            continue
        alike = [name for name in others if name.lower() in (pin.name.lower(), pin.port)]
        if pin in part.serial_outputs:
            alike += [name for name in others if name.lower() in _OUTPUT_NAMES]
        if suspects := alike or (others if pin in part.inputs else []):
            raise TlcemuError(
                f"the Trace has a wave {suspects[0]!r}, which is not a pin of a {part.title}, and "
                f"none for {pin.name}. Use the names {', '.join(p.name for p in part.pins)}"
            )
