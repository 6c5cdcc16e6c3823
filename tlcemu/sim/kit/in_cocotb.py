"""Modelled chips on the pins of a design that cocotb runs."""

import os
import pickle
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import cocotb
from cocotb.task import current_task
from cocotb.triggers import First, Timer

from tlcemu.arguments import type_checked
from tlcemu.circuit.wiring import Wire
from tlcemu.display import Display
from tlcemu.files import StrPath
from tlcemu.model.chain import Value
from tlcemu.sim.kit import cocotb_private
from tlcemu.sim.kit.attached import LATCH_TIMEOUT, AttachedChain
from tlcemu.sim.kit.cocotb_pins import SignalBit, Timebase, find_bits, signals_of
from tlcemu.sim.kit.connect import ChipNames, Circuit, DesignSignals, connect
from tlcemu.sim.kit.logs import LEVEL_BITS
from tlcemu.sim.kit.powered import OutputPin
from tlcemu.sim.kit.verdict import BrokenRule
from tlcemu.trace import X

_UNKNOWN = (X, ())

_MOST_RESTORES = 8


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

    _names: ClassVar[Counter[str]] = Counter()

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
        test = re.sub(r"\W", "_", current_task().get_name().removeprefix("Test "))
        self._names[test] += 1
        self._name = test if self._names[test] == 1 else f"{test}_{self._names[test]}"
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
        changes = {self._bits[key].handle.value_change for key in wait.signals}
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
        is_data = any(
            wiring.wires.get(port.data) == Wire(key)
            for wiring in self._circuit.wirings
            for port in wiring.part.serial_ports
        )
        return bit.position, by_letter, self._logs[key].entries.append, is_data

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

    def _save_waves(self) -> None:
        """For `simulate` to add to its VCD, or else in a file of their own if cocotb has waves."""
        if collected := os.environ.get("TLCEMU_STATE_WAVES"):
            scope = f"tlcemu.{self._name}"
            waves = [w._replace(scope=w.scope.replace("model", scope)) for w in self._state_waves()]
            Path(collected, self._name).write_bytes(pickle.dumps(waves))
        elif os.environ.get("WAVES") == "1":
            self.write_vcd(f"{self._name}.chips.vcd")

    def _finish(self) -> BrokenRule | None:
        self._release_outputs()
        for stop in self._stop_watching:
            stop()
        verdict = super()._finish()
        self._save_waves()
        for driver in self._drivers:
            if driver.is_overridden:
                return BrokenRule(
                    f"the design drives {driver.bit.handle._name}, so the chips' output never "
                    "reached it. Connect the output to an input of the design"
                )
        return verdict


class OutputDriver:
    """One output pin on one bit of a signal, until `release`."""

    unknown_at: ClassVar[int | None] = None
    """When any driver last wrote an x. An x that reaches other chips at that time is ours."""

    _active: ClassVar[list["OutputDriver"]] = []

    def __init__(self, pin: OutputPin, bit: SignalBit, time: Timebase) -> None:
        self.pin, self.bit, self._time = pin, bit, time
        self._steps = time.steps(pin.delay)
        self._has_x = "verilator" not in cocotb.SIM_NAME.lower()
        self._level: int | None = None
        self._stop_watching: Callable[[], None] | None = None
        self._released = False
        self._restores, self._restored_at = 0, -1
        self.is_overridden = False
        """Whether the design drives the same bus, and undoes each write at once."""
        self._active.append(self)
        self.follow = partial(cocotb_private.call_later, self._steps, self._update)
        """Updates the signal, after the pin's delay, for the changes at a given time."""
        self._is_bus = len(bit.handle) > 1
        if self._is_bus:
            # A test that writes the rest of the bus overwrites this bit too.
            self._stop_watching = cocotb_private.watch(bit.handle, self._restore)

    def refresh(self, now: int) -> None:
        """Like `follow`, for a change of the faults or of the supply."""
        self.follow(now)
        if self.pin.open_drain:
            cocotb_private.call_later(1, self._update, now + 1 - self.pin.delay)

    def release(self) -> None:
        if not self._released:
            self._released = True
            self._active.remove(self)
            if self._stop_watching:
                self._stop_watching()

    def _update(self, time: int) -> None:
        if self._released:
            return
        level = self.pin.level(time)
        if level == X and not self._has_x:
            level = int(self.bit.inverted)
        if level != self._level:
            self._level = level
            if level == X:
                OutputDriver.unknown_at = self._time.now()
            self._write()

    def _restore(self, steps: int, value: str) -> None:
        if self._placed_in(value).upper() == value.upper():
            return
        self._restores = self._restores + 1 if steps <= self._restored_at else 0
        if self._restores > _MOST_RESTORES:
            self.is_overridden = True
            return
        self._restored_at = steps + 1
        # Not at once: a simulator may drop a write from within a callback of the same signal.
        cocotb_private.call_later(1, lambda _: self._write(), 0)

    def _write(self) -> None:
        if self._level is not None and not self._released:
            value = cocotb_private.read(self.bit.handle) if self._is_bus else "X"
            cocotb_private.write(self.bit.handle, self._placed_in(value))

    def _placed_in(self, value: str) -> str:
        level = self._level
        if self.pin.open_drain:
            sharing = {each._level for each in self._active if each.bit.wire == self.bit.wire}
            level = 0 if 0 in sharing else X if X in sharing else level
        return value if level is None else self.bit.placed_in(value, level)
