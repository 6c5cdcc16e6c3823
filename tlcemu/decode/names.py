"""Which pin a signal's name suggests, and so which signals to read."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from tlcemu.capture import limits
from tlcemu.capture.reader import Scope, Signal
from tlcemu.decode.behaviour import Candidate
from tlcemu.decode.signals import distinct
from tlcemu.decode.weights import Measures
from tlcemu.parts import Part, Role

_LATCH = ("le lat latch xlat rck rclk stcp stb strobe load lch", "cs ss nss ssel csn ncs csb ce ld")
_LOOSE_DATA = "sda dout do sdo sout so red green blue r1 g1 b1 r2 g2 b2"
# By role: the usual names, and the loose ones.
_NAMES = {
    role: (frozenset(usual.split()), frozenset(loose.split()))
    for role, (usual, loose) in {
        Role.DATA: ("sdi sin mosi copi pico data dat din ser ds si di sdata", _LOOSE_DATA),
        Role.CLOCK: ("clk sclk sck clock srclk srck shcp dclk", "scl ck"),
        Role.EDGE_LATCH: _LATCH,
        Role.LEVEL_LATCH: _LATCH,
        Role.BLANKING: ("oe noe oen oeb xoe outputenable blank blnk blk blanking", ""),
        Role.SERIAL_OUT: ("sdo sout", "miso cipo poci"),
    }.items()
}

# A name with one of these words in it, such as FLASH_SCK, is not one of our pins.
_OTHER_DEVICE = re.compile(
    "flash|sd|sdcard|s?d?ram|rom|eeprom|adc|dac|lcd|oled|tft|uart|jtag|usb|eth|rtc|imu|sensor|radio"
)
_WORD = re.compile(r"[A-Z]+\d*(?![a-z])|[A-Z]?[a-z]+\d*|\d+")
_LABEL = r"(?:d|a|ch|chan|channel|la|dio|io|gp|gpio|p[a-k]?|pin|probe|input|logic|bus|sig|signal)"
_FILLER = re.compile(rf"[ioqrwnbl]|in|out|pad|reg|wire|bar|ed\d|{_LABEL}?\d*")
_ANONYMOUS = re.compile(rf"(?:digital)?[\W_]*(?:{_LABEL}|[a-z])?[\W_]*\d+\]?|.*\[\d+\]", re.I)
_INVERTED_BLANK = re.compile(r"(?:[/#~!]|\bn_?|_n_)blank|blank(?:#|_?[nb]\b)", re.I)

_MAX_NAME_MATCHES = 24


class Likeness(IntEnum):
    """How well a name fits a pin."""

    LOOSE = 1
    """A name that the pin's wire sometimes has: CS for a latch."""
    AFFIXED = 2
    """A usual name with more around it: led_clk."""
    USUAL = 3
    EXACT = 4
    """The datasheet's name, or the name of the core's port."""


def suggested_pins(name: str, part: Part) -> dict[str, Likeness]:
    """The pins that a signal of this name might be."""
    exact = {p.name: Likeness.EXACT for p in part.pins if name.lower() in (p.name.lower(), p.port)}
    words = [word.lower() for word in _WORD.findall(name)]
    significant = [word.rstrip("0123456789") for word in words if not _FILLER.fullmatch(word)]
    found: dict[str, Likeness] = {}
    if not _INVERTED_BLANK.search(name):
        spellings = _spellings(part)
        for spelling in ("".join(significant[-count:]) for count in (3, 2, 1)):
            if spelling in spellings:
                found = {p: min(fit, Likeness.AFFIXED) for p, fit in spellings[spelling].items()}
                break
        found = spellings.get("".join(words), found)
    if any(map(_OTHER_DEVICE.fullmatch, significant)):
        found = {}
    return found | exact


@lru_cache
def _spellings(part: Part) -> dict[str, dict[str, Likeness]]:
    """Every name that suggests a pin, in lower case and without punctuation."""
    table: dict[str, dict[str, Likeness]] = {}
    marks = {
        pin: part.code.pin_hints.port_words.get(register.name, ())
        for register in part.registers
        for pin in register.serial.pins
    }
    second_ports = {pin for port in part.serial_ports[1:] for pin in port.pins}
    for pin in part.pins:
        usual, loose = _NAMES.get(pin.role, (frozenset(), frozenset()))
        usual |= set(part.code.pin_hints.other_names.get(pin.name, ()))
        table.setdefault(pin.name.lower(), {})[pin.name] = Likeness.USUAL
        for names, fit in ((loose, Likeness.LOOSE), (usual, Likeness.USUAL)):
            for name in names:
                for mark in marks.get(pin.name, ()):
                    for spelling in (mark + name, name + mark, f"x{mark}{name}"):
                        table.setdefault(spelling, {})[pin.name] = fit
                if pin.name not in second_ports:
                    plain = min(fit, Likeness.AFFIXED) if marks.get(pin.name) else fit
                    table.setdefault(name, {})[pin.name] = plain
    return table


def is_plain_clock(name: str) -> bool:
    """Whether a clock's name would also suit the clock of the controller itself."""
    return not {"clk", "clock"}.isdisjoint(_words(name))


def is_numbered(name: str) -> bool:
    """Whether a name is just a number, as an analyser gives it: D3, Channel 3, bus[3]."""
    return bool(_ANONYMOUS.fullmatch(name))


def is_channel(name: str) -> bool:
    """Whether a name is an analyser's channel, and not a bit of a design's vector."""
    return is_numbered(name) and "[" not in name


def may_be_enable(name: str) -> bool:
    """Whether a name suggests enabling or dimming LEDs."""
    words = set(_words(name)) - {"led", "leds", "out", "n"}
    return len(words) == 1 and words <= {"en", "enable", "g", "pwm", "dim", "brightness"}


def is_output_name(name: str) -> bool:
    """Whether a name says "serial output", without saying of which device."""
    return not {"sdo", "sout", "dout", "do", "so"}.isdisjoint(_words(name))


def is_input_name(name: str) -> bool:
    """Whether a name says "serial input", without saying of which device."""
    return not {"sdi", "sin", "din", "di", "si"}.isdisjoint(_words(name))


def is_bus_output(name: str) -> bool:
    """Whether a name is that of the line on which every device of an SPI bus answers."""
    return not _NAMES[Role.SERIAL_OUT][1].isdisjoint(_words(name))


def is_select_name(name: str) -> bool:
    """Whether a name is that of a chip select: CS, SD_CS, NSS."""
    return not _NAMES[Role.EDGE_LATCH][1].isdisjoint(_words(name))


def all_are(word: str, signals: Iterable[Signal]) -> bool:
    """Whether each signal's name has this word in it."""
    return all(word in _words(signal.name) for signal in signals)


def _words(name: str) -> list[str]:
    return [word.lower().rstrip("0123456789") for word in _WORD.findall(name)]


class NameFit(NamedTuple):
    measures: Measures
    signal: Signal
    """The one of a candidate's signals that fits best."""
    likeness: Likeness | None

    @property
    def is_strong_match(self) -> bool:
        """Whether the name alone is a fair reason to take the signal."""
        return self.likeness is not None and self.likeness >= Likeness.AFFIXED

    @property
    def is_another_pins(self) -> bool:
        return "another_pins_name" in self.measures


class NameTable:
    """For each pin of a part, the signals whose names suggest it."""

    def __init__(self, signals: Iterable[Signal], part: Part) -> None:
        suggested = lru_cache(maxsize=4096)(lambda name: suggested_pins(name, part))
        self._part = part
        self.by_pin: dict[str, dict[Signal, Likeness]] = {pin.name: {} for pin in part.pins}
        self._scopes: dict[Scope | None, dict[str, Likeness]] = {}
        for signal in signals:
            if len(signal.indices or "1") == 1:
                for pin, likeness in suggested(signal.name).items():
                    self.by_pin[pin][signal] = likeness
                    best = self._scopes.setdefault(signal.scope, {})
                    best[pin] = max(likeness, best.get(pin, likeness))
        self.by_pin = {
            pin: {signal: fit for signal, fit in fits.items() if not self._is_internal(signal, fit)}
            for pin, fits in self.by_pin.items()
        }
        self._fits: dict[tuple[str, Candidate], NameFit] = {}

    def rank(self, pin: str, signal: Signal) -> tuple[int, ...]:
        """Orders the names of one wire. A chip's pins tend to be in one scope."""
        likeness, scope = self.by_pin[pin].get(signal, 0), self._scopes.get(signal.scope, {})
        company = sum(scope.get(each.name, 0) for each in self._part.inputs)
        return likeness is Likeness.EXACT, company * bool(likeness), likeness, -signal.depth

    def forget_idle_scopes(self, wires: Sequence[Candidate]) -> None:
        """Ignores the names in a scope with a clock in which nothing changes: an unused model."""
        live = {signal.wire for wire in wires if len(wire.edges) for signal in wire.signals}
        named = [signal for fits in self.by_pin.values() for signal in fits]
        active = {signal.scope for signal in named if signal.wire in live}
        idle = {signal.scope for signal in self.by_pin[self._part.serial_ports[0].clock]} - active
        if any(s.scope not in idle for wire in wires if len(wire.edges) for s in wire.signals):
            self.by_pin = {
                pin: {signal: fit for signal, fit in fits.items() if signal.scope not in idle}
                for pin, fits in self.by_pin.items()
            }

    def _is_internal(self, signal: Signal, fit: Likeness) -> bool:
        """Whether a signal is inside a chip's model, and not one of its ports."""
        scope = signal.scope.parent if signal.scope and fit is Likeness.EXACT else signal.scope
        while scope and scope.parent:
            if self.is_chip(scope):
                return True
            scope = scope.parent
        return False

    def is_chip(self, scope: Scope | None) -> bool:
        """Whether a scope has a serial port under the datasheet's names."""
        found = self._scopes.get(scope, {})
        return all(found.get(pin) is Likeness.EXACT for pin in self._part.serial_ports[0].inputs)

    def is_link(self, wire: Candidate, data: str, output: str) -> bool:
        """Whether it runs from one chip's serial output to another's input."""
        sources, sinks = (
            {s.scope for s in wire.signals if self.by_pin[pin].get(s) is Likeness.EXACT}
            for pin in (output, data)
        )
        return any(self.is_chip(a) and self.is_chip(b) for a in sources for b in sinks - {a})

    def scopes(self, pin: str, wire: Candidate) -> set[Scope | None]:
        """The scopes in which a wire is named like a pin."""
        return {signal.scope for signal in wire.signals if signal in self.by_pin[pin]}

    def fit(self, pin: str, wire: Candidate) -> NameFit:
        if (pin, wire) not in self._fits:
            self._fits[pin, wire] = self._fit(pin, wire)
        return self._fits[pin, wire]

    def _fit(self, pin: str, wire: Candidate) -> NameFit:
        role = self._part.pin(pin).role
        signal = max(wire.signals, key=lambda signal: self.rank(pin, signal))
        likeness = self.by_pin[pin].get(signal)
        others = [
            fits[each]
            for other, fits in self.by_pin.items()
            for each in ([signal] if likeness else wire.signals)
            if other != pin and each in fits
        ]
        if likeness is None:
            if max(others, default=0) >= Likeness.AFFIXED:
                return NameFit({"another_pins_name": 1}, signal, None)
            numbered = [each for each in wire.signals if is_numbered(each.name)]
            return NameFit({"unrelated_name": not numbered}, (numbered or [signal])[0], None)
        plain = role is Role.CLOCK and is_plain_clock(signal.name)
        alone = not any(s.scope is signal.scope and s.wire != signal.wire for s in self.by_pin[pin])
        if plain and not (alone and self.is_chip(signal.scope)) and wire.runs_freely:
            likeness = Likeness.LOOSE  # It may be the controller's own.
        elif likeness < Likeness.EXACT == max(others, default=0) and not is_output_name(
            signal.name
        ):
            return NameFit({"another_pins_name": 1}, signal, None)
        on_bus = role in (Role.DATA, Role.CLOCK, Role.SERIAL_OUT)
        measure = {
            Likeness.LOOSE: "loose_name",
            Likeness.AFFIXED: "affixed_bus_name" if on_bus else "affixed_name",
            Likeness.USUAL: "usual_bus_name" if on_bus else "usual_name",
            Likeness.EXACT: "datasheet_data_name" if is_input_name(pin) else "datasheet_name",
        }[likeness]
        return NameFit({measure: 1}, signal, likeness)


class Watchlist(NamedTuple):
    required: list[Signal]
    """Any of these may be a pin, so they are read whole."""
    optional: list[Signal]
    """These only confirm a guess or cast doubt on it, so their first changes are enough."""
    needs_whole_capture: bool
    """Whether a choice may depend on the traffic outside --from and --to."""


def watchlist(
    part: Part,
    signals: Sequence[Signal],
    table: NameTable,
    given: Mapping[str, Signal],
    settled: Collection[str],
) -> Watchlist:
    required, named = list(given.values()), set()
    sure = len(distinct(required))
    for pin, fits in table.by_pin.items():
        if pin not in settled and fits:
            ranked = sorted(fits, key=lambda signal: table.rank(pin, signal), reverse=True)
            required += distinct(ranked)[:_MAX_NAME_MATCHES]
            named |= {pin} if max(fits.values()) > Likeness.LOOSE else set()
            sure += 1
    others = _nearest_the_top(signals)
    if any(pin.name not in {*settled, *named} for pin in part.inputs):
        required += others
    required = distinct(required)
    optional = distinct([*required, *others])[len(required) :]
    return Watchlist(required, optional, len(required) > sure)


def _nearest_the_top(signals: Sequence[Signal]) -> list[Signal]:
    """All wires if they are few enough. Otherwise those of the outermost scopes that are."""
    signals = distinct(sorted(signals, key=lambda signal: signal.depth))
    if sum(len(signal.indices or "1") for signal in signals) <= limits.MAX_GUESSED:
        bits = [vector.pick(n) for vector in signals for n in vector.indices or ()]
        return [signal for signal in signals if not signal.indices] + bits
    wires = [signal for signal in signals if not signal.indices]
    too_deep = wires[limits.MAX_GUESSED].depth if len(wires) > limits.MAX_GUESSED else None
    return [wire for wire in wires if too_deep is None or wire.depth < too_deep]
