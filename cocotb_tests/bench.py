"""A core or a chain in the simulator, with a driver on its pins and the model running beside it.

Every output is compared with the model after every change. So a literal that a test asserts
checks the model against the datasheet, as well as the RTL.
"""

import os
from itertools import cycle, islice

import cocotb
from cocotb.simtime import get_sim_time
from cocotb.task import current_task
from cocotb.triggers import Timer

from tlcemu.chips import get_part
from tlcemu.drivers import Change, driver_for
from tlcemu.drivers.timeline import in_order
from tlcemu.model import Model
from tlcemu.parts import Edge
from tlcemu.suite.power import power_cycle
from tlcemu.trace import resolve
from tlcemu.units import NS, format_time

SETTLING = 2 * NS
"""The least time from a change to its comparison. It allows for RTL that is written with `#1`."""
_AS_ZERO = str.maketrans("XZ", "00")
_UNDEFINED = str.maketrans("1XZ", "011")


class CoreBench:
    """Await any method of the driver. Read any output of the core, which gives chip 0's."""

    def __init__(self, dut, clock_hz=None):
        self.part = get_part(dut._name.rpartition("_")[0])  # such as tlc5928_chain
        self.channels = self.part.channels
        self.chain = len(dut.out) // self.channels
        self.all_on = (1 << self.channels) - 1
        self.driver = driver_for(self.part, self.chain, clock_hz)
        self.model = Model(self.part, self.chain, {pin.name: pin.idle for pin in self.part.inputs})
        self.context = ""
        """Starts the message of a mismatch."""
        self.changes = self.bits_compared = self.bits_unknown = 0
        self.lit = []
        """The time of each change, and chip 0's `out` after it."""
        self._dut = dut
        self._pins = {pin.name: dut[pin.port] for pin in self.part.inputs}
        self._faults = {bus.name: 0 for bus in self.part.faults}
        self._outputs = {
            bus.name: (bus.bits, dut[self._port_of(bus.name)]) for bus in self.part.outputs
        }
        self._seen = {}
        self._shows_model = os.environ.get("WAVES") == "1"

    def __getattr__(self, name):
        if name in self._outputs:
            return self._known(name, 0)
        method = getattr(self.driver, name)

        async def call(*arguments, **options):
            method(*arguments, **options)
            await self._play(self.driver.take())

        return call

    def fit(self, word):
        """The low bits of a word, one for each channel. One literal then serves every width."""
        return word & self.all_on

    def per_chip(self, *values):
        """One value for each chip of the chain, taken from `values` in turn."""
        return list(islice(cycle(values), self.chain))

    def each(self, output):
        """An output of every chip, chip 0 first. The model must know all of it."""
        return [self._known(output, chip) for chip in range(self.chain)]

    def fields(self, register):
        """Chip 0's register, OUT0 first."""
        found = self.part.register(register)
        word, mask = self._known(found.output, 0), (1 << found.width) - 1
        return [word >> found.width * n & mask for n in range(found.fields)]

    def unknown(self, output):
        """The bits of chip 0's output that the model calls unknown."""
        return self._split(output, self.model.read(output).unknown)[0]

    async def fault(self, **values):
        """Sets fault inputs of every chip."""
        for kind, value in values.items():
            for chip in range(self.chain):
                await self.set_fault(kind, value, chip)

    async def read_status(self):
        read = self.driver.read_status()
        return read.decode(await self._play(self.driver.take(), read))

    async def shift_out(self, count, pin=None):
        """What chip 0's serial output shows before each of `count` clocks, first bit on top."""
        port = self.part.pin(pin) if pin else self.part.serial_outputs[0]
        word = 0
        for _ in range(count):
            word = word << 1 | self._known(port.port, 0)
            await self.shift(0, 1, port.name)
        return word

    async def play(self, trace):
        """Plays a recording. Afterwards the driver no longer knows the pins' levels."""
        changes = resolve(trace, self.part)
        first = [Change(trace.start, pin, wave.initial) for pin, wave in changes.pins.items()]
        await self._play(first + in_order(changes))

    async def _start(self):
        for kind in self._faults:
            self._dut[kind].value = 0
        for step in self.driver.take():
            self._pins[step.pin].value = step.level
        await power_cycle(self._dut)
        name = current_task().get_name().removeprefix("Test ").encode()
        self._dut.test_name.value = int.from_bytes(name[: len(self._dut.test_name) // 8])
        await self._compare_after(1, None)

    async def _play(self, steps, read=None):
        samples = []
        for step, following in zip(steps, [*steps[1:], None], strict=False):
            self._apply(step)
            gap = following.time - step.time if following else 0
            await self._compare_after(max(gap, SETTLING), step)
            self.lit.append((step.time, self.fit(self._seen["out"])))
            while read and len(samples) < len(read.times):
                if following and read.times[len(samples)] > following.time:
                    break
                samples.append(self._known(self.part.pin(read.pin).port, -1))
        return samples

    def _apply(self, step):
        self.changes += 1
        if isinstance(step, Change):
            self._pins[step.pin].value = step.level
            self.model.set(step.pin, step.level)
            return
        bits = self.part.check_fault(step.kind, step.value, step.chip, self.chain).bits
        others = self._faults[step.kind] & ~((1 << bits) - 1 << bits * step.chip)
        self._faults[step.kind] = others | step.value << bits * step.chip
        self._dut[step.kind].value = self._faults[step.kind]
        self.model.set_fault(step.kind, step.value, step.chip)

    async def _compare_after(self, ps, step):
        if self._shows_model:
            self._show_model()
        await Timer(ps, "ps")
        if difference := self._difference():
            message = self._message(step, difference)
            self._dut.mismatch.value = 1
            await Timer(100, "ns")  # Long enough to be seen in the waves.
            raise AssertionError(message)

    def _show_model(self):
        unknown = "0" if "verilator" in cocotb.SIM_NAME.lower() else "x"
        for name, (bits, _) in self._outputs.items():
            expected = self.model.read(name)
            self._dut[f"{name}_expected"].value = "".join(
                unknown if expected.unknown >> n & 1 else str(expected.value >> n & 1)
                for n in reversed(range(bits * self.chain))
            )

    def _difference(self):
        """The first output bit that the model knows and the RTL does not match, in words."""
        for name, (bits, handle) in self._outputs.items():
            text, expected = str(handle.value), self.model.read(name)
            seen = self._seen[name] = int(text.translate(_AS_ZERO), 2)
            undefined = int(text.translate(_UNDEFINED), 2)
            if wrong := (seen ^ expected.value | undefined) & ~expected.unknown:
                chip, bit = divmod((wrong & -wrong).bit_length() - 1, bits)
                rtl, model, x = (
                    self._split(name, w)[chip] for w in (seen, expected.value, undefined)
                )
                shown = text[::-1][bits * chip :][:bits][::-1].lower() if x else f"{rtl:#x}"
                values = f"{shown} in the RTL and {model:#x} in the model"
                return f"chip {chip} {name} is {values}, first at bit {bit}"
            unknown = expected.unknown.bit_count()
            self.bits_unknown += unknown
            self.bits_compared += bits * self.chain - unknown
        for pin in self.part.serial_outputs if self.chain > 1 else ():
            if str(self._dut[pin.port].value) != str(self._outputs[pin.port][1].value)[0]:
                return f"the chain's {pin.port} is not its last chip's"
        return None

    def _message(self, step, difference):
        if isinstance(step, Change):
            cause = Edge(step.pin, step.level)
        else:
            cause = f"{step.kind} = {step.value:#x} on chip {step.chip}" if step else "the start"
        now = format_time(get_sim_time("ps"))
        return f"{self.context}first difference at {now}, after {cause}: {difference}"

    def _known(self, output, chip):
        unknown = self._split(output, self.model.read(output).unknown)[chip]
        assert not unknown, f"the model does not know bits {unknown:#x} of {output}"
        return self._split(output, self._seen[output])[chip]

    def _port_of(self, output):
        serial = any(pin.port == output for pin in self.part.serial_outputs)
        return f"{output}_each" if serial else output

    def _split(self, output, word):
        bits = self._outputs[output][0]
        return [word >> bits * chip & (1 << bits) - 1 for chip in range(self.chain)]


async def bench(dut, clock_hz=None, **faults):
    """Chips that have just been powered on, with idle pins and `faults` on each."""
    chips = CoreBench(dut, clock_hz)
    await chips._start()
    await chips.fault(**{kind: chips.fit(value) for kind, value in faults.items()})
    return chips
