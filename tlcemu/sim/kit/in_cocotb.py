"""Modelled chips on the pins of a design that cocotb runs."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from cocotb.triggers import First, Timer

from tlcemu.arguments import type_checked
from tlcemu.display import Display
from tlcemu.files import StrPath
from tlcemu.model.chain import Value
from tlcemu.sim.kit import cocotb_private
from tlcemu.sim.kit.attached import AttachedChain
from tlcemu.sim.kit.circuit import ChipNames, Circuit, DesignSignals
from tlcemu.sim.kit.cocotb_outputs import OutputDriver
from tlcemu.sim.kit.cocotb_pins import Timebase, find_bits, signals_of
from tlcemu.sim.kit.connect import connect
from tlcemu.sim.kit.latch_wait import LATCH_TIMEOUT
from tlcemu.sim.kit.live import LEVEL_BITS
from tlcemu.sim.kit.verdict import BrokenRule
from tlcemu.trace import X

_UNKNOWN = (X, ())


@type_checked
def attach(
    dut: Any,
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
) -> "CocotbChain":
    """Powers on a chain of chips on the pins of `dut`, for the rest of the running test.

    `chip` is a name, or for a mixed chain a list of names. A pin is found as `prefix` and then its
    name, unless `pins` gives its signal or `ties` its level. When the test ends, an error that
    `tlcemu check` finds fails it, and with `strict` a warning does too, except for the rules in
    `allow`. `rext` is the current-setting resistor in ohms. With `corner="max"` the outputs take
    their longest delays. `display` is `hub75` or the path of a display file.
    """
    __tracebackhide__ = True
    buses = {name: list(h.range) if len(h) > 1 else [] for name, h in signals_of(dut).items()}
    circuit = connect(DesignSignals(dut._name, buses), chip, chain, prefix, pins, ties, display)
    return CocotbChain(dut, circuit, allow, rext, strict, corner)


class CocotbChain(AttachedChain):
    """The chips that `attach` returns."""

    def __init__(
        self,
        dut: Any,
        circuit: Circuit,
        allow: Iterable[str],
        rext: float | None,
        strict: bool,
        corner: str,
    ) -> None:
        self._time = Timebase()
        self._bits = find_bits(dut, circuit.signals, driven=circuit.outputs)
        super().__init__(circuit, allow, rext, strict, corner)
        self._drivers = [
            OutputDriver(pin, self._bits[key], self._time) for key, pin in self._outputs.items()
        ]
        for earlier in self._others:
            if isinstance(earlier, CocotbChain) and self._replaces(earlier):
                earlier._release_outputs()
        by_signal: dict[str, list[str]] = {}
        for key in self._logs.keys() & self._bits.keys():
            by_signal.setdefault(self._bits[key].wire[0], []).append(key)
        self._stop_watching = [self._watch(keys) for keys in by_signal.values()]
        self._update_outputs()
        cocotb_private.fail_at_end_of_test(self._finish)

    @property
    def now(self) -> int:
        return self._time.now()

    async def latch(self, register: str | None = None, timeout: str = LATCH_TIMEOUT) -> list[Value]:
        """Waits for the next latch of a register, and returns what `values` then gives."""
        __tracebackhide__ = True
        wait = self._latch_wait(register, timeout)
        changes = {self._bits[key].handle.value_change for key in wait.signals if key in self._bits}
        while True:
            await Timer(self._time.steps(1))
            if (values := self._latched(wait)) is not None:
                return values
            await First(Timer(self._time.steps(wait.time_left(self.now))), *changes)

    def _watch(self, keys: Sequence[str]) -> Callable[[], None]:
        """Logs the changes of some bits of one signal. Returns a function that stops this."""
        multiplier, divisor = self._time.multiplier, self._time.divisor
        taps = [self._tap(key) for key in keys]
        before = " " * len(self._bits[keys[0]].handle)

        def changed(steps: int, value: str) -> None:
            nonlocal before
            now = steps * multiplier // divisor
            for position, by_letter, log, is_data in taps:
                if (letter := value[position]) != before[position]:
                    level, followers = by_letter.get(letter, _UNKNOWN)
                    if level == X and is_data and now == OutputDriver.unknown_at:
                        level = 0
                    log(now << LEVEL_BITS | level)
                    for follow in followers:
                        follow(now)
            before = value

        return cocotb_private.watch(self._bits[keys[0]].handle, changed)

    def _tap(self, key: str) -> tuple[Any, ...]:
        """All that a change of one signal needs, looked up once because changes are many."""
        bit = self._bits[key]
        by_letter = {
            letter: (level, [each.follow for each in self._drivers if each.pin.follows(key, level)])
            for letter, level in bit.levels.items()
        }
        groups = self._circuit.groups
        data = {group.signals[port.data] for group in groups for port in group.part.serial_ports}
        return bit.position, by_letter, self._logs[key].entries.append, key in data

    def _replaces(self, earlier: "CocotbChain") -> bool:
        """Whether these chips were attached in the place of earlier ones."""
        ours, theirs = (
            {driver.bit.wire for driver in chain._drivers if not driver.pin.open_drain}
            for chain in (self, earlier)
        )
        return bool(ours & theirs) or self._bits == earlier._bits

    def _update_outputs(self) -> None:
        for driver in self._drivers:
            driver.refresh(self.now)

    def _release_outputs(self) -> None:
        for driver in self._drivers:
            driver.release()

    def _finish(self) -> BrokenRule | None:
        self._release_outputs()
        for stop in self._stop_watching:
            stop()
        verdict = super()._finish()
        for driver in self._drivers:
            if driver.is_overridden:
                return BrokenRule(
                    f"the design drives {driver.bit.handle._name}, so the chips' output never "
                    "reached it. Connect the output to an input of the design"
                )
        return verdict
