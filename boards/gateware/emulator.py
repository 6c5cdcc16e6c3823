"""A chain of cores, and the serial link that reads their state and sets their faults."""

from typing import Any

from amaranth import Cat, EnableInserter, Module, Mux, Signal, Value
from amaranth.build import Platform
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from tlcemu.boards.gateware.analyser import Analyser
from tlcemu.boards.gateware.uart import Receiver, Transmitter
from tlcemu.boards.protocol import BAUD, TAG, WORD_BITS, MemoryLayout
from tlcemu.hdl import Chain
from tlcemu.hdl.blocks import FlagPair
from tlcemu.hdl.core import pin_domain
from tlcemu.parts import Role


class Emulator(wiring.Component):
    """The chips and the link. The link only watches the chips, apart from driving their faults.

    Members
    -------
    oscillator : In(1)
        Clocks the link, and nothing else.
    sample_clock, sample_clock_stable : In(1)
        For the recorder, if `layout` has one.
    rx : In(1)
    tx : Out(1)
    out : Out(channels)
        The channels of chip `layout.outputs_of`.

    The chip's logic pins are members too, under their port names. An open-drain pin has the
    level that it would have with a pull-up. With an `oscillator_hz` of 0 there is no link.
    """

    oscillator: Signal
    sample_clock: Signal
    sample_clock_stable: Signal
    rx: Signal
    tx: Signal
    out: Signal

    def __init__(self, layout: MemoryLayout, oscillator_hz: float) -> None:
        self._layout, self._divisor = layout, round(oscillator_hz / BAUD)
        super().__init__(
            {"oscillator": In(1), "rx": In(1, init=1), "tx": Out(1, init=1)}
            | {"sample_clock": In(1), "sample_clock_stable": In(1, init=1)}
            | {"out": Out(layout.part.channels)}
            | {pin.port: In(1) for pin in layout.part.inputs}
            | {pin.port: Out(1) for pin in layout.part.pins if pin.is_output}
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        layout, part = self._layout, self._layout.part
        chips: Any = Chain(part, layout.chain)  # Its ports depend on the part.
        m.submodules.chips = chips
        pins = [
            *(getattr(chips, pin.port).eq(getattr(self, pin.port)) for pin in part.inputs),
            *(getattr(self, pin.port).eq(getattr(chips, pin.port)) for pin in part.serial_outputs),
            *(
                getattr(self, pin.port).eq(~getattr(chips, pin.shows).any())
                for pin in part.error_outputs
            ),
            self.out.eq(chips.out.word_select(layout.outputs_of, part.channels)),
        ]
        if not self._divisor:
            m.d.comb += pins
            return m
        pin_domain(m, "sync", self.oscillator)
        m.submodules.receiver = receiver = Receiver(self._divisor)
        m.submodules.transmitter = transmitter = Transmitter(self._divisor)
        m.submodules.memory = memory = Memory(
            shape=WORD_BITS,
            depth=layout.words,
            init=layout.initial_words(),
            attrs={"ram_style": "block"},
        )
        m.d.comb += [*pins, receiver.rx.eq(self.rx)]

        # A command is ignored while a report is under way. The host will repeat it.
        copying, address = Signal(), Signal(range(layout.words + 1))
        command = receiver.valid & ~copying & ~transmitter.run
        start, finish = Signal(), Signal()
        m.d.comb += [
            start.eq(command & (receiver.address == TAG)),
            finish.eq(copying & (address == layout.fields["torn"].start)),
            transmitter.check.eq(address == layout.words),
        ]
        with m.If(start):
            m.d.sync += [copying.eq(1), address.eq(layout.first_copied)]
        with m.Elif(finish):
            m.d.sync += [copying.eq(0), address.eq(0), transmitter.run.eq(1)]
        with m.Elif(copying | transmitter.next):
            m.d.sync += [
                address.eq(address + 1),
                transmitter.run.eq(transmitter.run & ~transmitter.check),
            ]

        # All bits of a fault change on the same clock, because a glitch would set a thermal flag.
        for bus in part.faults:
            for chip in range(layout.chain):
                with m.If(command & (receiver.address == layout.fault_address(bus.name, chip))):
                    m.d.sync += (
                        getattr(chips, bus.name).word_select(chip, bus.bits).eq(receiver.value)
                    )

        fields = {register.name: getattr(chips, register.output) for register in layout.registers}
        fields |= self._status_flags(m, chips, start, finish)
        m.d.comb += self.tx.eq(transmitter.tx)
        if layout.monitor:
            m.submodules.analyser = analyser = Analyser(layout.recorder, len(part.pins))
            m.d.comb += [
                analyser.sample_clock.eq(self.sample_clock),
                analyser.sample_clock_stable.eq(self.sample_clock_stable),
                analyser.pins.eq(Cat(getattr(self, pin.port) for pin in part.pins)),
                analyser.control.eq(receiver.value),
                analyser.write_control.eq(command & (receiver.address == layout.control_address)),
                analyser.reporting.eq(start),
                analyser.rx.eq(receiver.line),
                self.tx.eq(transmitter.tx & analyser.tx),
            ]
            fields |= {"levels": analyser.levels, "moved": analyser.moved}
        copied = {
            word: fields[name][n * WORD_BITS : (n + 1) * WORD_BITS]
            for name, span in layout.fields.items()
            if name in fields
            for n, word in enumerate(span)
        }
        write, read = memory.write_port(), memory.read_port()
        writable = receiver.address.matches(*range(TAG, layout.first_copied))
        m.d.comb += [
            write.en.eq(copying | (command & writable)),
            write.addr.eq(Mux(copying, address, receiver.address)),
            write.data.eq(Mux(copying, _select(address, copied), receiver.value)),
            read.addr.eq(address),
            transmitter.word.eq(read.data),
        ]
        return m

    def _status_flags(
        self, m: Module, chips: Any, start: Signal, finish: Signal
    ) -> dict[str, Value]:
        """The fields `flags` and `torn` of a report.

        The latches are copied asynchronously to their clocks, so a copy may be torn. Every edge
        that can change a latch therefore sets a flag, however short its pulse. The flags clear a
        clock before the first word is copied. `torn` is copied four clocks after the last word of
        a latch, which leaves time for its synchroniser.
        """
        layout, part = self._layout, self._layout.part
        edges: list[tuple[str, Value | int]] = []
        latched = []
        for port in part.serial_ports:
            pin = part.pin(port.latch)
            level, clock = getattr(self, pin.port), getattr(self, part.pin(port.clock).port)
            rise, fall, shift = (f"watch_{pin.port}_{edge}" for edge in ("rise", "fall", "shift"))
            pin_domain(m, rise, level)
            edges.append((rise, 1))
            rose, shifted_open = Signal(), Signal()
            m.d[rise] += rose.eq(1)
            if pin.role is Role.LEVEL_LATCH:
                pin_domain(m, fall, level, edge="neg")
                pin_domain(m, shift, clock)
                edges += [(fall, 1), (shift, level)]
                m.d[shift] += shifted_open.eq(shifted_open | level)  # If tied high, it never rises.
            latched.append(rose | shifted_open)
        for selector in (r.enabled_by for r in layout.registers if r.enabled_by):
            for edge in ("pos", "neg"):
                domain = f"watch_{part.pin(selector).port}_{edge}"
                pin_domain(m, domain, getattr(self, part.pin(selector).port), edge=edge)
                edges.append((domain, 1))

        raised = []
        for domain, enable in edges:
            flag = FlagPair(set_by=domain, cleared_by="sync")
            m.submodules[f"{domain}_seen"] = EnableInserter(start)(flag)
            m.d.comb += flag.enable.eq(enable)
            raised.append(flag.flag)

        mode_bit = [getattr(chips, layout.mode.name)[0]] if layout.mode else []
        crossing = Cat(*latched, *mode_bit, Cat(raised).any())
        crossed = Signal(len(crossing))
        m.submodules.flags = FFSynchronizer(crossing, crossed)
        # `lit` is the second flip-flop of its own synchroniser, to save cells in a long chain.
        sampled, lit = Signal(layout.chain), Signal(layout.chain)
        on = Cat(chips.out.word_select(n, part.channels).any() for n in range(layout.chain))
        m.d.sync += [sampled.eq(on), lit.eq(sampled | Mux(finish, 0, lit))]
        return {"flags": Cat(lit, crossed[:-1]), "torn": crossed[-1]}


def _select(address: Value, words: dict[int, Value]) -> Value:
    """The word at `address`. For any other address the result is arbitrary, to save logic."""
    if len(words) == 1:
        return next(iter(words.values()))
    low, high = ({at >> 1: w for at, w in words.items() if at & 1 == bit} for bit in (0, 1))
    if not low or not high:
        return _select(address[1:], low or high)
    word: Value = Mux(address[0], _select(address[1:], high), _select(address[1:], low))
    return word
