"""Modelled chips on the pins of a design in Amaranth's simulator."""

from collections import deque
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import count

from amaranth.hdl import Signal, Value
from amaranth.sim import Simulator, SimulatorContext

from tlcemu.arguments import type_checked
from tlcemu.display import Display
from tlcemu.errors import TlcemuError
from tlcemu.files import StrPath
from tlcemu.model.chain import Value as ChipValue
from tlcemu.sim.kit.attached import LATCH_TIMEOUT, AttachedChain
from tlcemu.sim.kit.connect import (
    ChipNames,
    Circuit,
    DesignSignals,
    connect,
    not_one_bit,
    parse_signal,
)
from tlcemu.units import SECOND

_Task = Callable[[SimulatorContext], Awaitable[None]]


@type_checked
@contextmanager
def attach_amaranth(
    sim: Simulator,
    design: object,
    chip: ChipNames,
    chain: int | None = None,
    *,
    prefix: str = "",
    pins: Mapping[str, object] | None = None,
    ties: Mapping[str, int | str] | None = None,
    allow: Iterable[str] = (),
    rext: float | None = None,
    strict: bool = False,
    corner: str = "typ",
    display: StrPath | Display | None = None,
) -> Iterator["AmaranthChain"]:
    """Like `attach`, with the pins among the attributes of `design`. Run `sim` inside the block.

    When the block ends, an error that `tlcemu check` finds raises `BrokenRule`.
    """
    buses = {name: range(len(s)) if len(s) > 1 else () for name, s in _signals_of(design).items()}
    signals = DesignSignals(type(design).__name__, buses)
    circuit = connect(signals, chip, chain, prefix, pins, ties, display)
    chips = AmaranthChain(sim, design, circuit, allow, rext, strict, corner)
    try:
        yield chips
    except AssertionError as failure:
        if error := chips._finish():
            failure.add_note(f"Also, {error}")
        raise
    if error := chips._finish():
        raise error


class AmaranthChain(AttachedChain):
    """The chips that `attach_amaranth` yields. Amaranth has no x, so an unknown bit is 0."""

    def __init__(
        self,
        sim: Simulator,
        design: object,
        circuit: Circuit,
        allow: Iterable[str],
        rext: float | None,
        strict: bool,
        corner: str,
    ) -> None:
        self._sim = sim
        self._bits = {key: _find_bit(design, key, given) for key, given in circuit.signals.items()}
        for key in circuit.outputs:
            if not can_be_set(self._bits[key][0]):
                raise TlcemuError(
                    f"the chip drives {key}, and cannot drive an expression. Give a signal or one "
                    f"bit of it, or invert it by name: pins={{'{key}': '~NAME'}}"
                )
        super().__init__(circuit, allow, rext, strict, corner)
        self._pending = {key: deque[int]() for key in self._outputs}
        """For each output, the times of the changes that it has yet to follow."""
        self._wake, self._wakes = Signal(64), count(1).__next__
        """A signal that is given a new number to wake the tasks that drive the outputs."""
        self._context: SimulatorContext | None = None
        for key in self._bits:
            if key in self._outputs:
                sim.add_testbench(self._drive(key), background=True)
            else:
                sim.add_process(self._watch(key))

    @property
    def now(self) -> int:
        return now_ps(self._sim)

    async def latch(
        self, ctx: SimulatorContext, register: str | None = None, timeout: str = LATCH_TIMEOUT
    ) -> list[ChipValue]:
        """Waits for the next latch of a register, and returns what `values` then gives."""
        wait = self._latch_wait(register, timeout)
        signals = self._signals(wait.signals)
        while True:
            await ctx.delay(1 / SECOND)
            if (values := self._latched(wait)) is not None:
                return values
            await ctx.delay(wait.time_left(self.now) / SECOND).changed(*signals)

    def _signals(self, keys: Iterable[str]) -> list[Signal]:
        return [signal for key in keys for signal in signals_in(self._bits[key][0])]

    def _watch(self, key: str) -> _Task:
        """Each input has its own task. A wait for several signals leaks on the quiet ones."""
        (value, inverted), log = self._bits[key], self._logs[key]
        followers = [
            [self._pending[name] for name, pin in self._outputs.items() if pin.follows(key, level)]
            for level in (0, 1)
        ]

        async def watch(ctx: SimulatorContext) -> None:
            before = None
            async for *_, bit in ctx.changed(*self._signals([key])).sample(value):
                if (level := bit & 1 ^ inverted) != before and self._running:
                    before, now = level, self.now
                    log.add(now, level)
                    for pending in followers[level]:
                        if not pending:
                            ctx.set(self._wake, self._wakes())
                        pending.append(now)

        return watch

    def _drive(self, key: str) -> _Task:
        pin, pending = self._outputs[key], self._pending[key]

        async def drive(ctx: SimulatorContext) -> None:
            self._context = ctx
            self._update_outputs()
            while self._running:
                if not pending:
                    await ctx.changed(self._wake)
                    continue
                await ctx.delay(max(pending[0] + pin.delay - self.now, 0) / SECOND)
                self._set(ctx, key, pin.level(pending.popleft()))

        return drive

    def _set(self, ctx: SimulatorContext, key: str, level: int) -> None:
        value, inverted = self._bits[key]
        ctx.set(value, (level == 1) ^ inverted)

    def _update_outputs(self) -> None:
        if self._context is None:
            return  # The simulation has not started.
        for key, pin in self._outputs.items():
            self._pending[key].append(self.now)
            if pin.open_drain:
                self._set(self._context, key, pin.level(self.now - pin.delay))
        self._context.set(self._wake, self._wakes())


def _signals_of(design: object) -> dict[str, Value]:
    members = getattr(design, "__dict__", {})
    return {name: value for name, value in members.items() if isinstance(value, Value)}


def _find_bit(design: object, pin: str, given: object) -> tuple[Value, bool]:
    """A one-bit value, and whether the pin has its inverse."""
    value, inverted, name = given, False, getattr(given, "name", "the signal")
    if isinstance(given, str):
        signals = _signals_of(design)
        name, index, inverted = parse_signal(given, type(design).__name__, signals, pin)
        value = signals[name]
        if index is not None and 0 <= index < len(value):
            value = value[index]
        elif index is not None:
            raise not_one_bit(name, len(value), pin, f"Pick a bit from 0 to {len(value) - 1}")
    if not isinstance(value, Value) or not signals_in(value):
        raise TlcemuError(f"{given!r} cannot be {pin}. Give a one-bit signal, or tie the pin")
    if len(value) != 1:
        raise not_one_bit(name, len(value), pin, f"Pick a bit: pins={{'{pin}': design.{name}[0]}}")
    return value, inverted


def now_ps(sim: Simulator) -> int:
    """The simulation's time, which no public call gives."""
    return int(sim._engine.now) // 1000


def signals_in(value: Value) -> list[Signal]:
    """The signals that an expression reads. Only a whole signal can be awaited for a change."""
    return list(value._rhs_signals())


def can_be_set(value: Value) -> bool:
    """The public way to find out is to build a Module, which warns if it is then unused."""
    try:
        value._lhs_signals()
    except (TypeError, ValueError):
        return False
    return True
