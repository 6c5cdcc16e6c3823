"""A logic analyser for the chip's pins. `tlcemu.boards.stream` gives the format of its output."""

from amaranth import Cat, Module, Mux, ResetInserter, Signal
from amaranth.build import Platform
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from tlcemu.boards import stream
from tlcemu.boards.gateware.uart import START_BIT, STOP_BIT
from tlcemu.boards.stream import CRC_BITS, CRC_POLYNOMIAL, DIVISOR_BITS, RecorderFormat
from tlcemu.hdl.core import pin_domain

_HEADROOM_BITS = 3
"""The buffer counts as full when only 2**3 places are left, because that flag is pipelined."""


class BlockTransmitter(wiring.Component):
    """Sends records as one string of bits, and the running CRC after each block of them.

    Members
    -------
    divisor : In(DIVISOR_BITS)
        The clocks for each bit, minus 1. At least 3.
    ready : In(1)
        A whole block is waiting.
    record : In(width)
        Must be valid two clocks after `next`.
    last : In(1)
        `record` is the last of its block.
    next : Out(1)
        High for one clock when `record` has been sent.
    tx : Out(1)
    """

    divisor: Signal
    ready: Signal
    record: Signal
    last: Signal
    next: Signal
    tx: Signal

    def __init__(self, width: int) -> None:
        super().__init__(
            {"divisor": In(DIVISOR_BITS), "ready": In(1), "record": In(width), "last": In(1)}
            | {"next": Out(1), "tx": Out(1, init=1)}
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        phase, tick = Signal.like(self.divisor), Signal()
        m.d.sync += [phase.eq(Mux(tick, self.divisor, phase - 1)), tick.eq(phase == 1)]

        shift, crc = Signal.like(self.record, reset_less=True), Signal(CRC_BITS)
        bit, in_block, in_crc, sent = Signal(4, init=START_BIT), Signal(), Signal(), Signal()
        is_data = ~bit[3]
        m.d.sync += sent.eq(tick & is_data)
        with m.If(tick):
            with m.If(is_data):
                m.d.sync += [self.tx.eq(Mux(in_crc, crc[0], shift[0])), bit.eq(bit + 1)]
            with m.Elif(bit == STOP_BIT):
                m.d.sync += [self.tx.eq(1), bit.eq(START_BIT)]
            with m.Elif(in_block | self.ready):
                m.d.sync += [self.tx.eq(0), bit.eq(0), in_block.eq(1)]

        # `first` and `final` mark the first and last bits of a record or of the CRC.
        position = Signal(range(max(len(shift), CRC_BITS)))
        first, final = Signal(init=1), Signal()
        m.d.sync += final.eq(position == Mux(in_crc, CRC_BITS - 1, len(shift) - 1))
        m.d.comb += self.next.eq(sent & final & ~in_crc)
        with m.If(sent):
            # The CRC rotates as it is sent, so that it carries on into the next block.
            divided = (crc >> 1) ^ Mux(crc[0] ^ self.tx, CRC_POLYNOMIAL, 0)
            m.d.sync += [
                crc.eq(Mux(in_crc, Cat(crc[1:], crc[0]), divided)),
                shift.eq(shift >> 1),
                position.eq(Mux(final, 0, position + 1)),
                first.eq(final),
            ]
            with m.If(final):
                m.d.sync += [in_crc.eq(self.last & ~in_crc), in_block.eq(~in_crc)]
        with m.Elif(first):
            m.d.sync += shift.eq(self.record)
        return m


class MissedPulse(wiring.Component):
    """Detects a pulse that fell between two samples, which the cores saw but the recorder did not.

    The pin clocks a toggle flip-flop, and its sampled rising edges toggle another. The two may
    disagree for one sample, since their paths differ. Any longer means that an edge was missed.

    Members
    -------
    pin : In(1)
    rose : In(1)
        The sampled pin has just risen.
    run : In(1)
        Clears `missed` while low.
    missed : Out(1)
        Stays high until `run` falls.
    """

    pin: Signal
    rose: Signal
    run: Signal
    missed: Signal

    def __init__(self) -> None:
        super().__init__({"pin": In(1), "rose": In(1), "run": In(1), "missed": Out(1)})

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        toggle, real, before = Signal(), Signal(), Signal()
        pin_domain(m, "pin_rise", self.pin)
        m.d.pin_rise += toggle.eq(~toggle)
        m.submodules.toggle = FFSynchronizer(toggle, real)

        differ, differed = Signal(), Signal()
        lasting = differ & differed
        m.d.sync += [
            before.eq(real),
            differ.eq((differ & ~lasting) ^ self.rose ^ real ^ before),
            differed.eq(differ),
            self.missed.eq(self.run & (self.missed | lasting)),
        ]
        return m


class Recorder(wiring.Component):
    """Makes a record of each change, buffers the records, and sends them.

    A recording cannot have a gap: at the first loss, only end records follow.

    Members
    -------
    pins : In(pins)
        Asynchronous.
    levels, changes : In(pins)
        From a `PinMonitor`.
    run : In(1)
        Asynchronous. A recording starts when this rises, and is dropped when it falls.
    divisor : In(DIVISOR_BITS)
        The clocks for each bit on `tx`, minus 1. It must be steady while `run` is high.
    count_clock : In(1)
        Store the PWM clock as counts. It must be steady too.
    tx : Out(1)
    """

    pins: Signal
    levels: Signal
    changes: Signal
    run: Signal
    divisor: Signal
    count_clock: Signal
    tx: Signal

    def __init__(self, form: RecorderFormat) -> None:
        self._format = form
        super().__init__(
            {name: In(len(form.part.pins)) for name in ("pins", "levels", "changes")}
            | {"run": In(1), "divisor": In(stream.DIVISOR_BITS), "count_clock": In(1)}
            | {"tx": Out(1, init=1)}
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        form, running = self._format, Signal()
        m.submodules.run = FFSynchronizer(self.run, running)
        missed = Signal.like(self.pins)
        for n in form.guarded_pins:
            m.submodules[f"guard{n}"] = guard = MissedPulse()
            m.d.comb += [
                guard.pin.eq(self.pins[n]),
                guard.rose.eq(self.changes[n] & self.levels[n]),
                guard.run.eq(running),
                missed[n].eq(guard.missed),
            ]

        write, ended, full = Signal(), Signal(), Signal()
        levels, interval = Signal.like(self.pins), Signal(stream.TIME_BITS)
        record, changes = Cat(levels, interval), [self.changes[n] for n in range(len(levels))]
        due = interval == stream.MAX_INTERVAL - 1
        if form.counted_clock is not None:
            toggled, count = Signal(), Signal(stream.COUNT_BITS)
            m.d.sync += [
                toggled.eq(changes[form.counted_clock]),
                count.eq(Mux(write, 0, count + toggled)),
            ]
            changes[form.counted_clock] &= ~self.count_clock
            record, due = Cat(record, count), due | count[-4:].all()
        m.d.sync += [
            ended.eq(running & (ended | full | missed.any())),
            levels.eq(Mux(ended, missed, self.levels)),
            interval.eq(Mux(ended, 0, Mux(write, 1, interval + 1))),
            # While stopped it writes the first record again and again, with the present levels.
            write.eq(Mux(ended, ~full, ~running | Cat(changes).any() | due & ~write)),
        ]

        m.submodules.memory = memory = Memory(
            shape=len(record), depth=form.depth, init=[], attrs={"ram_style": "block"}
        )
        block_bits = exact_log2(stream.BLOCK_RECORDS)
        transmitter = BlockTransmitter(len(record))
        m.submodules.transmitter = ResetInserter(~running)(transmitter)
        written, read, used = (Signal(range(form.depth)) for _ in range(3))
        m.d.sync += [
            written.eq(Mux(running, written + write, 0)),
            read.eq(Mux(running, read + transmitter.next, 0)),
            used.eq(written - read),
            full.eq(used[_HEADROOM_BITS:].all()),
            transmitter.ready.eq(used[block_bits:].any()),
        ]
        write_port, read_port = memory.write_port(), memory.read_port()
        m.d.comb += [
            write_port.en.eq(write),
            write_port.addr.eq(written),
            write_port.data.eq(record),
            read_port.addr.eq(read),
            transmitter.record.eq(read_port.data),
            transmitter.last.eq(read[:block_bits].all()),
            transmitter.divisor.eq(self.divisor),
            self.tx.eq(transmitter.tx),
        ]
        return m
