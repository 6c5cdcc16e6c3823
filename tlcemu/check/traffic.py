"""What the rules work on, and the hooks by which a chip family explains its traffic to them."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from tlcemu.check.periods import Periods
from tlcemu.check.source import SourceFacts
from tlcemu.check.table import Reach, Symptom, Topic
from tlcemu.decode.arrays import NEVER, Counts, Mask, time_within
from tlcemu.decode.chain import Estimate, FrameCounter
from tlcemu.decode.frames import FrameTable
from tlcemu.model.chain import Latch
from tlcemu.parts import Limit, Register, Role, SerialPort, rise
from tlcemu.replay import Replay
from tlcemu.trace import ClockIndices, Times, Timestamps, Toggles
from tlcemu.trace.changes import count_to
from tlcemu.units import MS, NS, SECOND, format_word, listed

if TYPE_CHECKING:
    from tlcemu.check.rules.expect import Expected
    from tlcemu.check.status import StatusWords
    from tlcemu.display.picture import Picture

MOST_SPARE_CLOCKS = 7
"""A whole byte or more ahead of a frame is padding, and falls off the far end of the chain."""
BRIEF_FLASH = 2 * MS
"""Wrong LEDs for so long, once and at power-on, look like part of switching on."""
_NEAR_CLOCKS = 8
_FEWEST_EDGES = 8
_PROBE_SKEW = 2 * NS
"""How far apart two probes on one wire may see an edge, besides one sample."""
_QUIET = 4
"""A wait so many times as long as any gap in a frame was no pause in that frame."""


class StatusReads(NamedTuple):
    """Where each load of status comes out of the serial output, and how to read it."""

    firsts: ClockIndices
    """The clock before which the first bit shows."""
    bits: Counts
    """How many bits of the chain's shift register come out before the next load."""
    valid: Mask
    symptoms: list[Symptom]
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


@dataclass(eq=False, repr=False)
class Traffic:
    """One chain's traffic. Each family has a subclass, which overrides the hooks that it needs."""

    replay: Replay
    power_on: bool
    source: SourceFacts
    estimate: Estimate | None
    """None if the length of the chain was given."""
    guessed: Mapping[str, str]
    expected: Sequence["Expected"]
    picture: "Picture | None"

    frame_counter: ClassVar[FrameCounter] = FrameCounter()
    initial_state: ClassVar[str] = "the latches are unknown"
    pwm_edges: ClassVar[int] = 0
    """The clocks of one PWM period, if the chip has a PWM."""
    untested: ClassVar[str] = "unless it is on"
    """Completes "A channel is not tested"."""
    reads_on_request: ClassVar[bool] = False
    """False if status comes out with every frame, whether anyone listens or not."""
    mid_period_effect: ClassVar[str] = ""
    """What the LEDs do if new values are latched in the middle of a PWM period."""
    built_in_trim: ClassVar[str] = ""
    """The cure for a register that a pin puts in force before it is written."""
    resistor_pin: ClassVar[str] = "IREF"
    """The pin of the resistor that sets the current."""

    def __post_init__(self) -> None:
        replay = self.replay
        self.part, self.chain = replay.part, replay.chain
        self.trace, self.changes = replay.trace, replay.changes
        self.chain_given = self.estimate is None
        self.port = self.part.serial_ports[0]
        """The serial port that sets the outputs, and that carries status."""
        self.frames = {
            port: FrameTable(replay, port, self.enabled_spans) for port in self.part.serial_ports
        }
        self.scope: tuple[frozenset[str], bool] = frozenset(), False
        """The pins that each chain of a display has to itself, and whether to report on those."""
        period = SECOND / self.trace.sample_rate if self.trace.sample_rate else 0.0
        # Times that fall between picoseconds were rounded, which can cost one more.
        self.one_sample = math.ceil(period) + (not period.is_integer())
        """The most that sampling can take off an interval, in picoseconds. 0 with no rate."""

    def in_scope(self, *pins: str) -> bool:
        """Whether a rule of `Per.PIN` reports on these pins in this pass."""
        own_pins, is_own = self.scope
        return own_pins.isdisjoint(pins) != is_own

    def shortest(self, ps: int) -> int:
        """The shortest that an interval of `ps` can appear in this trace."""
        return ps - self.one_sample if self.trace.timed else 0

    @property
    def has_real_pauses(self) -> bool:
        """A script's steps are not timed, but its sleeps are, and those are what the eye sees."""
        return self.trace.timed or self.source.is_simulated

    def seen(self, *pins: str) -> bool:
        """Whether all of these were recorded or tied. No rule may rest on any other pin."""
        return self.trace.assumed.isdisjoint(pins)

    def recorded(self, output: str) -> bool:
        return output in self.trace.waves and self.seen(output) and not self.copied_input(output)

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

    def starts_quietly(self, frames: FrameTable) -> bool:
        """Whether the trace begins so long before a port's first frame that it cannot cut it."""
        times = self.clocks(frames.port)[: frames.ends[0]]
        return len(times) > 1 and bool(times[0] - self.trace.start > _QUIET * np.diff(times).max())

    def ends_at(self, pin: str) -> int:
        """A pin's level at the end of the trace."""
        return self.changes.pins[pin].final

    def needs(self, register: Register) -> int:
        """The clocks that fill a register in every chip."""
        return self.frames[register.serial].needs(register)

    def copied_input(self, output: str) -> str | None:
        """The input whose signal was recorded in place of a serial output."""
        inputs = (pin for port in self.frames if port.output == output for pin in port.inputs)
        return next((pin for pin in inputs if self.same_signal(pin, output)), None)

    def same_signal(self, one: str, other: str) -> bool:
        edges = [self.edges(pin) for pin in (one, other)]
        # A pin that starts high has no first fall if it acts on its rising edge (G4).
        count = min(map(len, edges))
        if count < _FEWEST_EDGES or max(map(len, edges)) > count + 2:
            return False
        levels = {int(self.trace.waves[pin].outline.levels[-1]) for pin in (one, other)}
        apart = np.abs(edges[0][-count:] - edges[1][-count:])
        return len(levels) == 1 and bool(apart.max() <= self.one_sample + _PROBE_SKEW)

    def edges(self, pin: str) -> Times:
        """When an input or a recorded output changes."""
        toggles = self.changes.pins.get(pin)
        return self.trace.waves[pin].times[1:] if toggles is None else toggles.times

    def at_latches(
        self,
        frames: FrameTable,
        hits: Mask,
        severity: str,
        message: str | Callable[[Mask], str],
        explains: Topic = Topic.NONE,
        following: int = 0,
    ) -> Symptom:
        """A symptom of some of a port's latches, which points at the frame of the first.

        It `explains` those topics in their frames, and in so many `following` ones.
        """

        def describe(hits: Mask) -> Symptom:
            first, port = int(hits.argmax()), frames.port
            began = frames.times[max(first - 1, 0)]
            if frames.clocks[first]:
                began = frames.clock_times[frames.starts[first]]
            return Symptom(
                severity,
                frames.times[hits],
                message if isinstance(message, str) else message(hits),
                (*port.inputs, self.part.blanking.name),
                (int(began), int(frames.times[first])),
                explains=(frames_reach(frames, np.flatnonzero(hits), explains, following),),
            )

        return Symptom.among(hits, describe)

    def wrong_words(
        self,
        frames: FrameTable,
        wrong: Mask,
        severity: str,
        message: Callable[[Mask], str],
        explains: Topic = Topic.NONE,
    ) -> Iterator[Symptom]:
        """Like `at_latches`, but a word that nobody could see before a sound one is a note."""
        unseen = np.zeros_like(wrong)
        for register in frames.registers if wrong.any() else ():
            mine = frames.of(register.name)
            sound = np.flatnonzero(mine & ~wrong & (frames.shown > 0))
            if len(sound):
                at_start = mine & (frames.times < frames.times[sound[0]]) & self.power_on
                at_start &= self.is_brief(int(frames.shown[at_start].sum()))
                unseen |= at_start | mine & ((frames.shown == 0) | self._all_off(frames, register))
                unseen[np.flatnonzero(mine)[-1]] = False  # The capture may end before it is shown.

        def harmless(hits: Mask) -> str:
            effect = "No LED showed that, or only for a moment at power-on."
            return f"{message(hits).partition('. ')[0]}. {effect}"

        if (hits := wrong & ~unseen).any():
            yield self.at_latches(frames, hits, severity, message, explains)
        if (hits := wrong & unseen).any():
            yield self.at_latches(frames, hits, "note", harmless, explains & Topic.COUNT)

    def _all_off(self, frames: FrameTable, register: Register) -> Mask:
        """For a register that sets the current: whether every channel was off while it held."""
        main = self.frames[self.port]
        words = np.flatnonzero(main.of(main.registers[0].name))
        off = words[[not main.latches[n].bits.most for n in words.tolist()]]
        dark = time_within(
            (main.arrivals[off], main.departures[off]), frames.arrivals, frames.departures
        )
        is_trim = register.name == self.part.electrical.trim
        all_off: Mask = (dark == frames.departures - frames.arrivals) & is_trim
        return all_off

    def is_brief(self, lit: int, limit: int = BRIEF_FLASH) -> bool:
        """Whether wrong LEDs at power-on pass quickly, and for most of the lit time are right."""
        starts, ends = self.enabled_spans()
        return bool(lit <= limit and 2 * lit < (ends - starts).sum())

    def check_wiring(self, *pins: str) -> str:
        """The advice for pins that do not do their job, to suit the source of the traffic."""
        if self.source.is_simulated:
            return f"Check that the right signal was named for {listed([*pins])}."
        return f"Check the wire, the probe and the --pin flag of {listed([*pins])}."

    def bits_out(self, firsts: ClockIndices, loads: ClockIndices) -> Counts:
        """How many bits come out from each of `firsts` until the next of `loads`."""
        stops = np.append(loads[1:], len(self.clocks()) + 1)
        bits: Counts = np.minimum(stops - firsts, self.port.bits * self.chain)
        return bits

    @cached_property
    def load_timestamps(self) -> Timestamps:
        return np.fromiter((load.timestamp for load in self.replay.status_loads), np.int64)

    def enabled_spans(self) -> tuple[Times, Times]:
        """The starts and ends of the times in which a channel can be on."""
        if self.pwm_clock and self.seen(self.pwm_clock):
            starts, ends = self.periods.edge(1), self.periods.edge(self.pwm_edges)
            # The count is unknown until the blanking pin has been high (G3).
            starts[: int(self.periods.cut_at_start)] = self.trace.start
            return starts, ends
        return self.intended_blanking()[0].intervals(0, self.trace.start, self.trace.end)

    @property
    def pwm_clock(self) -> str | None:
        return next((pin.name for pin in self.part.pins if pin.role is Role.PWM_CLOCK), None)

    @cached_property
    def periods(self) -> Periods:
        assert self.pwm_clock
        return Periods(self, self.pwm_clock)

    def status_reads(self) -> StatusReads:
        raise NotImplementedError

    def doubt_status(self, words: "StatusWords") -> tuple[Mask, Symptom] | None:
        """The words that only look like faults, and a symptom that says why."""
        return None

    def first_comparable_clock(self) -> int | None:
        """The clock from which the model's serial output can be trusted. None for never."""
        return 0

    def adjective(self, register: Register) -> str:
        """The register's name as it stands before the word `latch`."""
        return register.name.replace("_", "-")

    def filling_clocks(self, frames: FrameTable) -> Counts:
        """The new clocks of each frame, less any that plainly carried no data for it."""
        own = frames.data_clocks
        is_shared = frames.own_clocks < frames.clocks
        is_exact = np.isin(frames.new_clocks - frames.whole, (0, self.frame_counter.spare_clocks))
        return np.where(is_shared & ~is_exact & (own > 0), own, frames.new_clocks)

    def uncounted(self, frames: FrameTable) -> Mask:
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
        if self.frames[self.port].clocks_left_open >= self.port.bits * self.chain:
            yield (
                f"{self.port.latch} is still high at the end, so the last frame is in the latch "
                "but is not listed."
            )

    def hints(self) -> Iterable[str]:
        """What is left to look at when the pins are right."""
        yield (
            "If the LEDs are still wrong, check what the pins cannot show: the "
            f"{self.resistor_pin} resistor, the logic and LED supplies, a common ground, "
            "decoupling at each chip, and heat. `tlcemu probe` tests the chips themselves."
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


_MOST_CHIPS = 4


def words_text(latch: Latch, register: Register, chain: int) -> str:
    """Such as `0x00FF 0x????`, chip 0 first."""
    words = (latch.bits.field(chip, register.width) for chip in range(min(chain, _MOST_CHIPS)))
    texts = (format_word(None if word.unknown else word.value, register.width) for word in words)
    return " ".join(texts) + (" ..." if chain > _MOST_CHIPS else "")


def frames_reach(frames: FrameTable, which: Counts, topics: Topic, following: int = 0) -> Reach:
    """Some topics, in the frames with these numbers and in so many after each."""
    bounds = np.concatenate([[-NEVER], frames.times, [NEVER]])
    spans = bounds[which] + 1, bounds.take(which + 1 + following, mode="clip")
    return Reach(topics, frames.port.inputs, spans)
