"""A driver on the pins of a receiver that cocotb runs: a user's own, a core or a timed model."""

from collections.abc import Awaitable, Callable, Mapping
from typing import Any

from cocotb.triggers import Timer

from tlcemu.arguments import type_checked
from tlcemu.drivers import Change, Status, StatusRead, driver_for
from tlcemu.errors import TlcemuError
from tlcemu.parts import Part
from tlcemu.sim.kit.cocotb_pins import Timebase, find_bits, signals_of
from tlcemu.sim.kit.connect import match_pins
from tlcemu.trace import Fault
from tlcemu.units import counted


@type_checked
def drive(
    dut: Any,
    chip: str | Part,
    chain: int = 1,
    *,
    clock_hz: float | None = None,
    prefix: str = "",
    pins: Mapping[str, object] | None = None,
    ties: Mapping[str, int | str] | None = None,
) -> "Controller":
    """Takes over the inputs of a receiver, and sets them idle.

    Pins are found as by `attach`. A pin in `ties` is wired inside the receiver, and is not driven.
    """
    __tracebackhide__ = True
    return Controller(dut, chip, chain, clock_hz, prefix, pins, ties)


class Controller:
    """Has each step of the chip's `tlcemu.drivers.Driver` as a method to be awaited."""

    def __init__(
        self,
        dut: Any,
        chip: str | Part,
        chain: int,
        clock_hz: float | None,
        prefix: str,
        pins: Mapping[str, object] | None,
        ties: Mapping[str, int | str] | None,
    ) -> None:
        self._driver = driver = driver_for(chip, chain, clock_hz)
        self._time = Timebase()
        self._design = getattr(dut, "_name", "")
        signals = signals_of(dut)
        (wiring,), given, _ = match_pins(driver.part, self._design, signals, prefix, pins, ties)
        self._absent = wiring.assumed
        inputs = [pin.name for pin in driver.part.inputs if pin.name in given]
        self._bits = find_bits(dut, given, driven=inputs)
        self._levels: dict[str, int] = {}
        self._fault_ports = {
            bus.name: signals[prefix + bus.name]
            for bus in driver.part.faults
            if prefix + bus.name in signals
        }
        self._faults = dict.fromkeys(self._fault_ports, 0)
        self._prefix = prefix
        self._played = 0
        for port in self._fault_ports.values():
            port.value = 0
        for change in driver.take():
            self._apply(change)

    def __getattr__(self, name: str) -> Callable[..., Awaitable[None]]:
        step = None if name.startswith("_") else getattr(self._driver, name, None)
        if not callable(step) or name in ("level", "take", "trace"):
            raise AttributeError(f"the driver of a {self._driver.part.title} has no step {name!r}")

        def played(*arguments: Any, **keywords: Any) -> Awaitable[None]:
            step(*arguments, **keywords)
            return self._play()

        return played

    async def read_status(self) -> list[Status]:
        """Reads each chip's status from the receiver's serial output."""
        output = self._driver.part.serial_ports[0].output
        if output not in self._bits:
            raise TlcemuError(
                f"{self._design} has no signal for {output}, so no status can be read. "
                f"Name it: pins={{'{output}': 'NAME'}}"
            )
        read = self._driver.read_status()
        samples: list[int] = []
        await self._play(read, samples.append)
        return read.decode(samples)

    async def _play(
        self, read: StatusRead | None = None, sample: Callable[[int], None] | None = None
    ) -> None:
        due = list(reversed(read.times)) if read else []

        async def reach(time: int) -> None:
            while read and sample and due and due[-1] <= time:
                await self._reach(due.pop())
                sample(self._bits[read.pin].read())
            await self._reach(time)

        for step in self._driver.take():
            await reach(step.time or 0)
            self._apply(step)
        await reach(self._driver.now)
        # Lets the receiver see the last change before the test looks.
        await self._reach(self._played + 1)

    async def _reach(self, time: int) -> None:
        if time > self._played:
            await Timer(self._time.steps(time - self._played))
            self._played = time

    def _set(self, pin: str, level: int) -> None:
        if level and pin in self._absent:
            raise TlcemuError(
                f"{self._design} has no signal for {pin}, and this step takes it high. Name it: "
                f"pins={{'{pin}': 'NAME'}}, or say that it is wired high: ties={{'{pin}': 1}}"
            )
        if pin not in self._bits:
            return
        self._levels[pin] = level
        handle = self._bits[pin].handle
        # A write shows only later, so every pin on the same bus is written again.
        value = str(handle.value)
        for each, bit in self._bits.items():
            if bit.handle is handle and each in self._levels:
                value = bit.placed_in(value, self._levels[each])
        handle.value = value

    def _apply(self, step: Change | Fault) -> None:
        if isinstance(step, Change):
            self._set(step.pin, step.level)
            return
        kind, value, chip, _ = step
        width = next(bus.bits for bus in self._driver.part.faults if bus.name == kind)
        bits = width * (chip + 1)
        if kind not in self._fault_ports or len(self._fault_ports[kind]) < bits:
            raise TlcemuError(
                f"{self._design} has no signal {self._prefix}{kind} of {counted(bits, 'bit')} or "
                f"more, so chip {chip} cannot take that fault. Add one, with chip 0 lowest"
            )
        others = self._faults[kind] & ~((1 << width) - 1 << width * chip)
        self._fault_ports[kind].value = self._faults[kind] = others | value << width * chip
