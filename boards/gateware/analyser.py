"""The pin monitor and the recorder, as the link's clock domain sees them."""

from amaranth import Cat, DomainRenamer, Module, Mux, Signal
from amaranth.build import Platform
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from tlcemu.boards.gateware.recorder import Recorder
from tlcemu.boards.stream import DIVISOR_BITS, RecorderFormat
from tlcemu.hdl.core import pin_domain


class PinMonitor(wiring.Component):
    """Brings asynchronous pins into the `sync` domain, and remembers which have changed.

    Members
    -------
    pins : In(width)
    clock_stable : In(1)
        Changes count only once this is high.
    levels : Out(width)
    changes : Out(width)
        A 1 for each pin whose level differs from that of the clock before.
    moved : Out(width)
        A 1 for each pin that has ever changed.
    """

    pins: Signal
    clock_stable: Signal
    levels: Signal
    changes: Signal
    moved: Signal

    def __init__(self, width: int) -> None:
        outputs = {name: Out(width) for name in ("levels", "changes", "moved")}
        super().__init__({"pins": In(width), "clock_stable": In(1, init=1), **outputs})

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        previous, settled = Signal.like(self.levels), Signal()
        m.submodules.pins = FFSynchronizer(self.pins, self.levels)
        # Longer than the way to `previous`, so that a pin's first level is not a change.
        m.submodules.settled = FFSynchronizer(self.clock_stable, settled, stages=4)
        m.d.comb += self.changes.eq(self.levels ^ previous)
        m.d.sync += [
            previous.eq(self.levels),
            self.moved.eq(Mux(settled, self.moved | self.changes, 0)),
        ]
        return m


class Analyser(wiring.Component):
    """Without a recorder, the monitor runs on the link's clock and only `pins` is used.

    The host arms the recorder, asks for a report to confirm that, and switches its baud rate. The
    next falling edge of `rx` starts the recording, and the one after it stops it. So any command
    at any baud rate stops a recording that a crashed host has left running.

    Members
    -------
    sample_clock, sample_clock_stable : In(1)
    pins : In(width)
    control : In(DIVISOR_BITS + 2)
    write_control : In(1)
    reporting : In(1)
        High for one clock when the host has asked for a report.
    rx : In(1)
        Synchronised.
    levels, moved : Out(width)
    tx : Out(1)
    """

    sample_clock: Signal
    sample_clock_stable: Signal
    pins: Signal
    control: Signal
    write_control: Signal
    reporting: Signal
    rx: Signal
    levels: Signal
    moved: Signal
    tx: Signal

    def __init__(self, recorder: RecorderFormat | None, width: int) -> None:
        self._format = recorder
        bits = ("sample_clock", "sample_clock_stable", "write_control", "reporting", "rx")
        super().__init__(
            dict.fromkeys(bits, In(1))
            | {"pins": In(width), "control": In(DIVISOR_BITS + 2)}
            | {"levels": Out(width), "moved": Out(width), "tx": Out(1, init=1)}
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        monitor = PinMonitor(len(self.pins))
        m.d.comb += monitor.pins.eq(self.pins)
        inside, outside = Cat(monitor.levels, monitor.moved), Cat(self.levels, self.moved)
        if self._format is None:
            m.submodules.monitor = monitor
            m.d.comb += outside.eq(inside)
            return m

        pin_domain(m, "sample", self.sample_clock)
        recorder = Recorder(self._format)
        m.submodules.monitor = DomainRenamer("sample")(monitor)
        m.submodules.recorder = DomainRenamer("sample")(recorder)
        m.submodules.status = FFSynchronizer(inside, outside)
        m.d.comb += [
            monitor.clock_stable.eq(self.sample_clock_stable),
            recorder.pins.eq(self.pins),
            recorder.levels.eq(monitor.levels),
            recorder.changes.eq(monitor.changes),
            self.tx.eq(recorder.tx),
        ]

        requested, armed, rx_before = Signal(), Signal(), Signal()
        m.d.sync += rx_before.eq(self.rx)
        with m.If(self.write_control):
            m.d.sync += Cat(recorder.divisor, recorder.count_clock, requested).eq(self.control)
        with m.Elif(self.reporting):
            m.d.sync += [armed.eq(requested), requested.eq(0)]
        with m.Elif(rx_before & ~self.rx):
            m.d.sync += [recorder.run.eq(armed), armed.eq(0)]
        return m
