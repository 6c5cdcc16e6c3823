"""The hooks by which a chip family explains its traffic to the rules."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tlcemu.check.finding import Finding
from tlcemu.check.periods import Periods
from tlcemu.decode.arrays import Counts, Mask, previous
from tlcemu.decode.chain import FrameCounter, clocks_left_open
from tlcemu.model.chain import Latch
from tlcemu.parts import Limit, Register, Role, SerialPort, rise
from tlcemu.replay import Replay
from tlcemu.trace import ClockIndices, Times, Timestamps, Toggles, time_of
from tlcemu.trace.changes import count_to
from tlcemu.units import SECOND, format_word

if TYPE_CHECKING:
    from tlcemu.check.status import StatusWords

MOST_SPARE_CLOCKS = 7
"""A whole byte or more ahead of a frame is padding, and falls off the far end of the chain."""
_NEAR_CLOCKS = 8
_QUIET = 4
"""A wait so many times as long as any gap in a frame was no pause in that frame."""


@dataclass(frozen=True)
class Frames:
    """The latches of one serial port. A latch's frame is the clocks from `starts` to `ends`."""

    port: SerialPort
    latches: list[Latch]
    timestamps: Timestamps
    starts: ClockIndices
    ends: ClockIndices

    @property
    def clocks(self) -> Counts:
        return self.ends - self.starts

    @property
    def times(self) -> Times:
        return time_of(self.timestamps)

    def of(self, register: str) -> Mask:
        mask: Mask = self._registers == register
        return mask

    @cached_property
    def _registers(self) -> NDArray[np.object_]:
        return np.array([latch.register for latch in self.latches], object)


class TrafficArrays:
    """What every rule works on. `Traffic` adds the hooks."""

    def __init__(self, replay: Replay, power_on: bool, chain_given: bool = True) -> None:
        self.replay = replay
        self.power_on = power_on
        self.chain_given = chain_given
        self.part = replay.part
        self.chain = replay.chain
        self.trace = replay.trace
        self.changes = replay.changes
        self.port = self.part.serial_ports[0]
        """The serial port that sets the outputs, and that carries status."""
        self.frames = {port: self._frames(port) for port in self.part.serial_ports}
        self.explained = {port: np.zeros(len(f.latches), bool) for port, f in self.frames.items()}
        """The latches whose count of clocks another finding accounts for."""
        self.glitched = {port: mask.copy() for port, mask in self.explained.items()}
        """The latches whose frames have a glitch in them."""
        self.miswired: set[str] = set()
        """The serial outputs whose recording is that of another pin."""
        self.in_scope: Callable[..., bool] = _any_pins
        """Whether a rule about single pins reports on these. Chains of a display share some."""
        period = SECOND / self.trace.sample_rate if self.trace.sample_rate else 0.0
        # Times that fall between picoseconds were rounded, which can cost one more.
        self.one_sample = math.ceil(period) + (not period.is_integer())
        """The most that sampling can take off an interval, in picoseconds. 0 with no rate."""

    def shortest(self, ps: int) -> int:
        """The shortest that an interval of `ps` can appear in this trace."""
        return ps - self.one_sample if self.trace.timed else 0

    def seen(self, *pins: str) -> bool:
        """Whether all of these were recorded or tied. No rule may rest on any other pin."""
        return self.trace.assumed.isdisjoint(pins)

    def recorded(self, output: str) -> bool:
        return output in self.trace.waves and self.seen(output) and output not in self.miswired

    def clocks(self, port: SerialPort | None = None) -> Times:
        return self.changes.times(rise((port or self.port).clock))

    def clocks_to(self, timestamps: Timestamps, port: SerialPort | None = None) -> ClockIndices:
        """How many clocks there have been up to and including each timestamp."""
        return count_to(self.changes, rise((port or self.port).clock), timestamps)

    def around(self, time: int, port: SerialPort | None = None) -> tuple[int, int]:
        """From a few clocks before a time to a few after it."""
        clocks = self.clocks(port)
        at = int(np.searchsorted(clocks, time))
        near = [time, *clocks[max(at - _NEAR_CLOCKS, 0) : at + _NEAR_CLOCKS].tolist()]
        return min(near), max(near)

    def starts_quietly(self, frames: Frames) -> bool:
        """Whether the trace begins so long before a port's first frame that it cannot cut it."""
        times = self.clocks(frames.port)[: frames.ends[0]]
        return len(times) > 1 and bool(times[0] - self.trace.start > _QUIET * np.diff(times).max())

    def ends_at(self, pin: str) -> int:
        """A pin's level at the end of the trace."""
        return self.changes.pins[pin].final

    def needs(self, register: Register) -> int:
        """The clocks that fill a register in every chip."""
        return register.stride * (self.chain - 1) + register.bits

    def whole_frames(self, frames: Frames) -> Counts:
        """For each latch, the clocks that fill the shift registers of the whole chain."""
        registers = [register for register in self.part.registers if register.serial == frames.port]
        strides: Counts = np.full(len(frames.latches), frames.port.bits)
        for register in registers:
            if register.stride != frames.port.bits:
                strides[frames.of(register.name)] = register.stride
        strides *= self.chain
        return strides

    def explain(self, frames: Frames, hits: Mask, following: int = 0) -> None:
        """Keeps `bit-count` from reporting these latches, and so many after each of them."""
        for step in range(min(following + 1, len(hits))):
            self.explained[frames.port][step:] |= hits[: len(hits) - step]

    def at_latches(
        self,
        frames: Frames,
        hits: Mask,
        rule: str,
        severity: str,
        message: str,
        explains: tuple[str, ...] = (),
    ) -> Finding:
        """A finding about some of a port's latches, which points at the frame of the first."""
        first, port = int(hits.argmax()), frames.port
        time = frames.latches[first].time
        if frames.clocks[first]:
            began = int(self.clocks(port)[frames.starts[first]])
        else:
            began = frames.latches[max(first - 1, 0)].time
        pins = (*port.inputs, self.part.blanking.name)
        times, span = frames.times[hits], (began, time)
        return Finding.at(rule, severity, times, message, pins, span, explains=explains)

    def bits_out(self, firsts: ClockIndices, loads: ClockIndices) -> Counts:
        """How many bits come out from each of `firsts` until the next of `loads`."""
        stops = np.append(loads[1:], len(self.clocks()) + 1)
        bits: Counts = np.minimum(stops - firsts, self.port.bits * self.chain)
        return bits

    @cached_property
    def load_timestamps(self) -> Timestamps:
        return np.fromiter((load.timestamp for load in self.replay.status_loads), np.int64)

    @cached_property
    def own_clocks(self) -> Mask:
        """For each clock: False if it came while another device was selected."""
        busy, clocks = self.trace.other_device, self.clocks()
        return np.ones(len(clocks), bool) if busy is None else busy.at(clocks) != 1

    def _frames(self, port: SerialPort) -> Frames:
        names = {register.name for register in self.part.registers if register.serial == port}
        latches = [latch for latch in self.replay.latches if latch.register in names]
        timestamps = np.fromiter((latch.timestamp for latch in latches), np.int64)
        ends = self.clocks_to(timestamps, port)
        starts = previous(ends, 0)
        if self.trace.other_device is not None and port == self.port:
            # A frame starts after another device's clocks, or else just does not count them.
            theirs = np.flatnonzero(~self.own_clocks)
            done = np.searchsorted(theirs, ends)
            after = np.maximum(starts, np.insert(theirs + 1, 0, 0)[done])
            whole = ends - after > port.bits * (self.chain - 1)
            starts = np.where(whole, after, starts + done - previous(done, 0))
        return Frames(port, latches, timestamps, starts, ends)


def _any_pins(*pins: str) -> bool:
    """Not a lambda, so that a Report can be pickled."""
    return True


class StatusReads(NamedTuple):
    """Where each load of status comes out of the serial output, and how to read it."""

    firsts: ClockIndices
    """The clock before which the first bit shows."""
    bits: Counts
    """How many bits of the chain's shift register come out before the next load."""
    valid: Mask
    findings: list[Finding]
    thermal_bit: bool = False
    """Whether a chip's thermal flag follows the flags of its channels."""
    fault: str = "open"
    fault_level: int = 1
    all_set_is_hot: bool = False
    loading: ClockIndices | None = None
    """Where several clocks in a row load the status: the sample that first shows its top bit."""
    ignored: Mask | None = None
    """The bits of a chip's status, first out first, in which a real chip may differ."""


class ChipEvent(NamedTuple):
    """Something other than a latch that the full report lists."""

    timestamp: int
    kind: str
    text: str


class Traffic(TrafficArrays):
    """Each family has a subclass, which overrides what it needs of this."""

    frame_counter: ClassVar[FrameCounter] = FrameCounter()
    """Counts the clocks of a frame while the length of the chain is still unknown."""
    causes: ClassVar[tuple[str, ...]] = ()
    """The family's own rules that can explain a wrong bit count, and so are listed before it."""
    effects: ClassVar[tuple[str, ...]] = ()
    """Its other rules."""
    initial_state: ClassVar[str] = "the latches are unknown"
    pwm_edges: ClassVar[int] = 0
    """The clocks of one PWM period, if the chip has a PWM."""
    untested: ClassVar[str] = "unless it is on"
    """Completes "A channel is not tested"."""
    reads_on_request: ClassVar[bool] = False
    """False if status comes out with every frame, whether anyone listens or not."""
    own_unwritten: ClassVar[bool] = False
    """True if `own_findings` has the rule `unwritten`, because low blanking is not enough."""

    @property
    def pwm_clock(self) -> str | None:
        return next((pin.name for pin in self.part.pins if pin.role is Role.PWM_CLOCK), None)

    @cached_property
    def periods(self) -> Periods:
        assert self.pwm_clock
        return Periods(self, self.pwm_clock)

    def own_findings(self) -> Iterable[Finding]:
        return ()

    def status_reads(self) -> StatusReads:
        raise NotImplementedError

    def doubt_status(self, words: "StatusWords") -> tuple[Mask, Finding] | None:
        """The words that only look like faults, and a finding that says why."""
        return None

    def first_comparable_clock(self) -> int | None:
        """The clock from which the model's serial output can be trusted. None for never."""
        return 0

    def adjective(self, register: Register) -> str:
        """The register's name as it stands before the word `latch`."""
        return register.name.replace("_", "-")

    def data_clocks(self, frames: Frames) -> Counts:
        """The clocks of each frame that were meant as data, or 0 where that cannot be told."""
        return frames.clocks

    def filling_clocks(self, frames: Frames) -> Counts:
        """The most clocks of each frame that can have been meant as data."""
        return frames.clocks

    def uncounted(self, frames: Frames, data_clocks: Counts) -> Mask:
        """The latches that `bit-count` must leave alone."""
        return np.zeros(len(frames.latches), bool)

    def short_frame_hint(self, clocks: int) -> str:
        """Another explanation for a frame of so few clocks, as a sentence after a space."""
        return ""

    def limit_clocks(self, limit: Limit) -> ClockIndices | None:
        """The clocks at which a limit with a condition applies, or None for all."""
        return None

    def limit_applies(self, limit: Limit, starts: Times, ends: Times) -> Mask:
        """Which of these intervals, all too short, meet a limit's condition."""
        return np.ones(len(starts), bool)

    def limit_cure(self, limit: Limit) -> str | None:
        """What to do about a broken limit, where moving an edge is not the whole answer."""
        return None

    def intended_blanking(self) -> tuple[Toggles, str]:
        """The blanking pin without the low pulses that a protocol needs, and a name for those."""
        return self.changes.pins[self.part.blanking.name], ""

    def notes(self) -> Iterable[str]:
        """What had to be assumed."""
        if self.replay.latches and not self.power_on:
            state = self.initial_state
            yield f"Assumed without --power-on: {state} at first, and a frame may be cut."
        if clocks_left_open(self.changes, self.port) >= self.port.bits * self.chain:
            yield (
                f"{self.port.latch} is still high at the end, so the last frame is in the latch "
                "but is not listed."
            )

    def summary(self) -> Iterable[str]:
        """Phrases that follow the count of latches in the report."""
        return ()

    def events(self) -> Iterable[ChipEvent]:
        return ()

    def sequences(self) -> dict[str, ClockIndices]:
        """Runs of clocks that a waveform numbers: for each name, a row of clocks for each run."""
        return {}

    def json(self) -> dict[str, Any]:
        """The family's own keys in the JSON report."""
        return {}


Rule = Callable[[Traffic], Iterable[Finding]]


_MOST_CHIPS = 4


def words_text(latch: Latch, register: Register, chain: int) -> str:
    """Such as `0x00FF 0x????`, chip 0 first."""
    words = (latch.bits.field(chip, register.width) for chip in range(min(chain, _MOST_CHIPS)))
    texts = (format_word(None if word.unknown else word.value, register.width) for word in words)
    return " ".join(texts) + (" ..." if chain > _MOST_CHIPS else "")
