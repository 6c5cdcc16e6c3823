"""What a chain of chips made of a Trace."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tlcemu import progress
from tlcemu.arguments import type_checked, whole_picoseconds
from tlcemu.chips import get_part
from tlcemu.errors import TlcemuError
from tlcemu.model.bits import Bits, fields, word_fields
from tlcemu.model.chain import ChainModel, Value, chip_values
from tlcemu.model.recorder import OutputRecorder, Samples
from tlcemu.parts import Part, Register, Role, check_chain
from tlcemu.replay.feed import EnabledTime, Feed, without_unseen_pulses
from tlcemu.replay.lights import OnTime, on_time
from tlcemu.trace import Changes, Times, Toggles, Trace, Wave, X, last_timestamp, resolve, time_of
from tlcemu.trace.waves import refuse_misnamed, validated

_CHUNKS = 64
_PROGRESS_STEPS = 16


class Replay:
    """The model's run through `trace`, from power-on at its start.

    A chain that has already been through all of `changes` can be passed as `chips`.
    """

    def __init__(
        self, trace: Trace, changes: Changes, chain: int, chips: ChainModel | None = None
    ) -> None:
        self.trace = trace
        self.changes = changes
        self.part = changes.part
        self.chain = check_chain(chain)
        chips = chips or self._recorded[0]
        self.latches = chips.latches
        self.switches = chips.switches
        self.status_loads = chips.status_loads
        self.final = {bus.name: getattr(chips, bus.name) for bus in self.part.state}
        """Each state output of the core, as Bits, after the last change."""

    @cached_property
    def values(self) -> list[list[Value]]:
        """For each of `latches`, what each chip took."""
        by_register = {
            register.name: iter(
                chip_values(
                    [bits for _, name, bits in self.latches if name == register.name],
                    register,
                    self.chain,
                )
            )
            for register in self.part.registers
        }
        return [next(by_register[latch.register]) for latch in self.latches]

    def on_time(self, bounds: Iterable[int] | None = None) -> OnTime:
        """How long each LED was lit between neighbouring times. By default, in the whole trace."""
        times = (self.trace.start, self.trace.end) if bounds is None else bounds
        if isinstance(times, np.ndarray) and times.dtype == np.int64:
            return self._on_time(times)
        times = (whole_picoseconds(time, "on_time()") for time in times)
        return self._on_time(np.fromiter(times, np.int64))

    def samples(self, outputs: Iterable[str]) -> Iterator[dict[str, Samples]]:
        """The changes of some of the core's outputs, a chunk of the trace at a time.

        The first row of all is the power-on state, with a timestamp just before the trace's start.
        """
        changes, outputs = self.changes, list(outputs)
        if "out" not in outputs and not changes.faults:
            # Only through an open LED does a PWM clock reach any other output.
            clocks = (pin.name for pin in self.part.inputs if pin.role is Role.PWM_CLOCK)
            stopped = dict.fromkeys(clocks, Toggles(0, np.empty(0, np.int64)))
            changes = replace(changes, pins={**changes.pins, **stopped})
        feed = self._feed(changes)
        recorder = OutputRecorder(feed.chips, outputs)
        for _ in self._run(feed, _CHUNKS):
            yield {name: recorder.take(name) for name in recorder.entries}

    def history(self, output: str) -> Samples:
        """All the changes of one output. Not a public API."""
        return Samples.joined([chunk[output] for chunk in self.samples([output])])

    def serial_output(self, pin: str) -> Wave:
        """The last chip's serial output with no delay, X where it is unknown."""
        name = self.part.pin(pin).name
        if name not in (port.output for port in self.part.serial_ports):
            names = " or ".join(port.output for port in self.part.serial_ports)
            raise TlcemuError(f"{name} is not a serial output. Use {names}")
        timestamps, value, unknown = self.history(name)
        return Wave.of(
            np.maximum(time_of(timestamps), self.trace.start), (value | unknown * X)[:, 0]
        )

    def _on_time(self, bounds: Times) -> OnTime:
        _, recorder, enabled = self._recorded
        return on_time(recorder, bounds, enabled)

    def _feed(self, changes: Changes) -> Feed:
        return Feed(changes, self.chain, self.trace.start)

    @cached_property
    def _recorded(self) -> tuple[ChainModel, OutputRecorder, EnabledTime | None]:
        fewer, enabled, output = without_unseen_pulses(self.changes), None, "out"
        feed = self._feed(self.changes if fewer is None else fewer)
        if fewer is not None:
            enabled = EnabledTime(self.changes.pins[self.part.blanking.name], self.trace.start)
            output = feed.chips.gated_output
        recorder = OutputRecorder(feed.chips, [output])
        for _ in self._run(feed, _PROGRESS_STEPS):
            pass
        return feed.chips, recorder, enabled

    def _run(self, feed: Feed, chunks: int) -> Iterator[None]:
        busiest: Times = max((toggles.times for toggles in self.changes.pins.values()), key=len)
        stride = max(len(busiest) // chunks, 1024)
        stops = last_timestamp(busiest[stride::stride]).tolist()
        with progress.task("Running the model", len(stops) + 1) as advance:
            for stop in (*stops, np.iinfo(np.int64).max):
                feed.run(stop)
                advance(1)
                yield


@type_checked
def replay(trace: Trace, chip: str | Part, chain: int = 1) -> Replay:
    """Runs a Trace through the model."""
    trace, part = validated(trace), get_part(chip)
    refuse_misnamed(trace, part)
    return Replay(trace, resolve(trace, part), chain)


def fault_times(replay: Replay) -> Times:
    return time_of(np.fromiter(replay.changes.faults, np.int64))


def zero_faulty(
    replay: Replay, kinds: Collection[str], starts: Times, *tables: NDArray[Any]
) -> None:
    """Zeroes the cells of `[interval, channel]` tables in which an LED has one of these faults.

    The intervals begin at `starts`, and no fault may change within one.
    """
    width = replay.part.channels
    until: dict[tuple[str, int], int] = {}
    for timestamp, faults in reversed(list(replay.changes.faults.items())):
        first = int(np.searchsorted(starts, time_of(timestamp)))
        for kind, value, chip, _ in reversed(faults):
            if kind in kinds:
                faulty = [width * chip + output for output in range(width) if value >> output & 1]
                for table in tables:
                    table[first : until.get((kind, chip)), faulty] = 0
                until[kind, chip] = first


class TrimHistory(NamedTuple):
    """From each of `times` on: arrays by `[chip, output]`, or that broadcast to that shape."""

    times: Times
    values: NDArray[np.uint16]
    unknown: NDArray[np.bool_]


def trim_scales(part: Part) -> list[float]:
    """The factor on the current for each value of the register that trims it."""
    electrical = part.electrical
    codes = 1 << part.register(electrical.trim).width if electrical.trim else 1
    return [electrical.scale(code) for code in range(codes)]


def no_trim(replay: Replay) -> TrimHistory:
    shape = (1, 1, 1)
    start = np.array([replay.trace.start])
    return TrimHistory(start, np.zeros(shape, np.uint16), np.zeros(shape, bool))


def trim_history(replay: Replay) -> TrimHistory:
    name = replay.part.electrical.trim
    if name is None:
        return no_trim(replay)
    register = replay.part.register(name)
    count = replay.chain * register.fields
    if register.enabled_by:
        return _in_force(replay, register)
    times, words = [replay.trace.start], list[Bits]()
    for latch in replay.latches:
        if latch.register == name and latch.bits not in words[-1:]:
            times.append(latch.time)
            words.append(latch.bits)
    value, unknown = (
        np.insert(word_fields(half, register.width, count), 0, first, axis=0).reshape(
            -1, replay.chain, register.fields
        )
        for half, first in (
            ([word.value for word in words], register.power_on or 0),
            ([word.unknown for word in words], register.power_on is None),
        )
    )
    return TrimHistory(np.array(times), value, unknown != 0)


def _in_force(replay: Replay, register: Register) -> TrimHistory:
    """For a register that a pin can set aside, the core's output says what is in force."""
    timestamps, *halves = replay.history(register.output)
    count, shape = replay.chain * register.fields, (-1, replay.chain, register.fields)
    value, unknown = (fields(rows, register.width, count).reshape(shape) for rows in halves)
    return TrimHistory(time_of(timestamps).clip(replay.trace.start), value, unknown != 0)
