"""A core or a chain in the simulator, with a driver on its pins and the model running beside it.

Every output is compared with the model after every change. So a literal that a test asserts
checks the model against the datasheet, as well as the RTL.
"""

from itertools import cycle, islice

from cocotb.simtime import get_sim_time
from cocotb.triggers import Timer

from cocotb_tests.power import power_cycle
from tlcemu.chips import get_part
from tlcemu.drivers import Change, driver_for
from tlcemu.drivers.timeline import in_order
from tlcemu.model import Model
from tlcemu.parts import Edge
from tlcemu.trace import resolve
from tlcemu.units import NS, format_time


class CoreBench:
    """Await any method of the driver. Read any output of the core, which gives chip 0's."""

    def __init__(self, dut, clock_hz=None):
        self.part = get_part(dut._name.rpartition("_")[0])  # such as tlc5928_core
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
        self._compare(None)

    async def _play(self, steps, read=None):
        samples = []
        for step, following in zip(steps, [*steps[1:], None], strict=False):
            self._apply(step)
            # Changes of one instant are a picosecond apart, so that each is compared.
            gap = following.time - step.time if following else NS
            await Timer(max(gap, 1), "ps")
            self._compare(step)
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

    def _compare(self, step):
        for name, (bits, handle) in self._outputs.items():
            text = str(handle.value)
            assert not text.strip("01"), self._message(step, f"{name} is {text} in the RTL")
            seen = self._seen[name] = int(text, 2)
            expected = self.model.read(name)
            wrong = (seen ^ expected.value) & ~expected.unknown
            if wrong:
                chip, bit = divmod((wrong & -wrong).bit_length() - 1, bits)
                rtl, model = (self._split(name, word)[chip] for word in (seen, expected.value))
                what = f"chip {chip} {name} is {rtl:#x} in the RTL and {model:#x} in the model"
                raise AssertionError(self._message(step, f"{what}, first at bit {bit}"))
            unknown = expected.unknown.bit_count()
            self.bits_unknown += unknown
            self.bits_compared += bits * self.chain - unknown
        if self.chain > 1:
            for pin in self.part.serial_outputs:
                last = self._seen[pin.port] >> self.chain - 1
                assert self._dut[pin.port].value == last, self._message(
                    step, f"the chain's {pin.port} is not its last chip's"
                )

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
        return f"{output}_each" if serial and self.chain > 1 else output

    def _split(self, output, word):
        bits = self._outputs[output][0]
        return [word >> bits * chip & (1 << bits) - 1 for chip in range(self.chain)]


async def bench(dut, clock_hz=None, **faults):
    """Chips that have just been powered on, with idle pins and `faults` on each."""
    chips = CoreBench(dut, clock_hz)
    await chips._start()
    await chips.fault(**{kind: chips.fit(value) for kind, value in faults.items()})
    return chips
