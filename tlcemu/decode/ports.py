"""Ranks the ways to pick a serial port's clock, latch and data from a capture's signals."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from tlcemu.capture.reader import Signal
from tlcemu.decode import names
from tlcemu.decode.behaviour import BYTE, FEW, Candidate, Framing, Select, find_selects, median
from tlcemu.decode.hints import PinHints
from tlcemu.decode.measures import (
    blanking_evidence,
    clock_measures,
    data_measures,
    follows_clock,
    is_echo,
)
from tlcemu.decode.names import NameTable
from tlcemu.decode.weights import MARGIN, Measures, score
from tlcemu.parts import SerialPort

_MAX_FRAMINGS = 8
"""How many pairs of a clock and a latch are tried with every signal as the data."""
_FEWEST_CLOCKS = 4
"""A signal with fewer clocks for each of its pulses is no latch."""
_MUCH_SOONER = 4


@dataclass(frozen=True)
class Option:
    """A signal as one pin, with the measurements of its name and of what it does."""

    signal: Signal
    wire: Candidate
    name: Measures
    behaviour: Measures
    reason: str = ""

    @cached_property
    def points(self) -> float:
        return score(self.name) + score(self.behaviour)


@dataclass(frozen=True)
class PortGuess:
    port: SerialPort
    framing: Framing
    options: Mapping[str, Option]
    """By pin. There may be none for the data."""
    selects: Sequence[Select]
    points: float


@dataclass(frozen=True)
class PortRanker:
    hints: PinHints
    table: NameTable
    port: SerialPort
    wires: Sequence[Candidate]
    fixed: Mapping[str, Candidate | None]
    """The pins that are settled: each has a signal, or None if it is not to be found."""
    end: int

    def ranked(self, shared_data: Sequence[Candidate] = ()) -> list[PortGuess]:
        """Best first. `shared_data` are other ports' data pins, which this one may use too."""
        guesses = []
        for framing, pair in self._framings():
            selects = self._selects(framing)
            found = self._data(framing, selects, shared_data)
            # The data may not have been recorded, unless a name or the user says that it was.
            is_certain = any(self._is_named(self.port.data, option.wire) for option in found)
            for data in found if is_certain else (*found, None):
                options = {**pair, self.port.data: data} if data else pair
                own = [select for select in selects if not data or select.wire is not data.wire]
                points = _total(options) + score(self._names_together(options))
                guesses.append(PortGuess(self.port, framing, options, own, points))
        return sorted(guesses, key=lambda guess: -guess.points)

    def _wires_for(self, pin: str) -> list[Candidate]:
        """A signal that is named for one pin is never taken for another of the main port."""
        if pin in self.fixed:
            return [wire for wire in [self.fixed[pin]] if wire]
        is_main = self.port == self.hints.part.serial_ports[0]
        return [w for w in self.wires if not (is_main and self.table.fit(pin, w).is_another_pins)]

    def _is_named(self, pin: str, wire: Candidate) -> bool:
        return pin in self.fixed or self.table.fit(pin, wire).is_strong_match

    def _may_share(self, wire: Candidate, *pins: str) -> bool:
        """Two pins may be wired together, but only their names or the user can say so."""
        signals = {self.table.fit(pin, wire).signal for pin in pins}
        by_name = len(signals) == len(pins) and all(self._is_named(pin, wire) for pin in pins)
        return by_name or all(pin in self.fixed for pin in pins)

    def _option(self, pin: str, wire: Candidate, behaviour: Measures, reason: str) -> Option:
        fit = self.table.fit(pin, wire)
        # A select that is not in use stays high.
        idle = wire.ends_high and pin == self.port.latch and not fit.is_strong_match
        still = bool(fit.likeness) and not len(wire.edges) and not idle
        name = {} if pin in self.fixed else {**fit.measures, "named_but_still": still}
        return Option(fit.signal, wire, name, behaviour, reason)

    def _is_possible(self, pin: str, option: Option) -> bool:
        by_name = self._is_named(pin, option.wire) or option.name.get("named_but_still")
        return bool(by_name) or score(option.behaviour) > 0

    def _framings(self) -> list[tuple[Framing, dict[str, Option]]]:
        """The likeliest pairs of a clock and a latch, with their names and without."""
        clock_pin, latch_pin = self.port.clock, self.port.latch
        latches: dict[Framing, Measures] = {}
        clocks = self._wires_for(clock_pin)
        clocks = [w for w in clocks if len(w.rises) >= BYTE or self._is_named(clock_pin, w)]
        for clock in clocks:
            for latch in self._wires_for(latch_pin):
                slower = _FEWEST_CLOCKS * len(latch.rises) <= len(clock.rises)
                if latch is not clock and (slower or self._is_named(latch_pin, latch)):
                    framing = Framing(clock, latch, self.end)
                    measures = self.hints.latch_measures(self.port, framing)
                    if self._is_possible(latch_pin, self._option(latch_pin, latch, measures, "")):
                        latches[framing] = measures
        credible = {f: points for f, each in latches.items() if (points := score(each)) >= MARGIN}
        options = {}
        for framing, measures in latches.items():
            reason = f"it pulses after {framing.usual:,} clocks"
            measures = {**measures, **self._against_other_framings(framing, credible)}
            option = self._option(latch_pin, framing.latch, measures, reason)
            if self._is_possible(latch_pin, option) or framing in credible:
                options[framing] = option
        for clock in clocks:
            if twin := self._latch_on_clock(clock):
                options[Framing(clock, clock, self.end)] = twin
        found = []
        for framing, option in options.items():
            measures = {**clock_measures(framing), "acts_as_data": _is_data(framing, credible)}
            clock_option = self._option(clock_pin, framing.clock, measures, "it runs in frames")
            found.append((framing, {clock_pin: clock_option, latch_pin: option}))
        found.sort(key=lambda each: -sum(score(option.behaviour) for option in each[1].values()))
        by_name = sorted(found, key=lambda each: -_total(each[1]))
        return list(dict(by_name[:_MAX_FRAMINGS] + found[:_MAX_FRAMINGS]).items())

    def _latch_on_clock(self, clock: Candidate) -> Option | None:
        """A second signal with the clock's wave may be a latch that is wired to the clock."""
        pin, own = self.port.latch, self.table.fit(self.port.clock, clock).signal
        measures, reason = {"wired_to_clock": len(clock.edges) > 0}, "it is wired to the clock"
        if self.fixed.get(pin) is clock or (self._is_named(pin, clock) and pin not in self.fixed):
            return self._option(pin, clock, measures, reason)
        twins = (s for s in clock.signals if s.wire != own.wire and names.is_channel(s.name))
        twin = next(twins, None) if pin not in self.fixed and len(clock.edges) else None
        return twin and Option(twin, clock, {}, measures, reason)

    def _against_other_framings(
        self, framing: Framing, credible: Mapping[Framing, float]
    ) -> Measures:
        """Signs that a signal has another job, from the other pulses after the same clocks."""
        rivals = [f for f in credible if f.clock is framing.clock and f is not framing]
        more = (1 - framing.count / f.count for f in rivals if not framing.is_inside(f.latch))
        other_clock = framing.rests_high and any(
            score(data_measures(wire, framing)) < 0
            for wire in self.wires
            if len(wire.rises) >= FEW * BYTE and not wire.runs_freely and wire is not framing.clock
        )
        sooner = (
            points > credible.get(framing, 0)
            and _MUCH_SOONER * median(f.delays) < median(framing.delays)
            for f, points in credible.items()
            if f.latch is framing.latch and not f.clock.runs_freely
        )
        return {
            # It blanks the LEDs, or is a chip select.
            "encloses_other_latch": any(
                f.is_inside(framing.latch) and FEW * f.count >= framing.count for f in rivals
            ),
            "misses_frames": max([0, *more]) * bool(framing.count),
            "is_one_of_many_selects": other_clock or framing.is_shared_select,
            "sooner_after_other_clock": any(sooner),
        }

    def _selects(self, framing: Framing) -> list[Select]:
        taken = {framing.clock, framing.latch, *self.fixed.values()}
        free = {
            wire: any(names.is_select_name(signal.name) for signal in wire.signals)
            for wire in self.wires
            if wire not in taken and not self.table.fit(self.port.latch, wire).is_another_pins
        }
        return find_selects(framing, free, self.port.bits) if self.hints.may_share_clock else []

    def _data(
        self, framing: Framing, selects: Sequence[Select], shared: Sequence[Candidate]
    ) -> list[Option]:
        pin, reason = self.port.data, "it changes in step with the clock"
        taken = {framing.clock: self.port.clock, framing.latch: self.port.latch}
        options = [
            self._option(pin, wire, data_measures(wire, framing, selects), reason)
            for wire in dict.fromkeys(
                [*self._wires_for(pin), *(() if pin in self.fixed else shared)]
            )
            if wire not in taken or pin in self.fixed or self._may_share(wire, taken[wire], pin)
        ]
        options = [option for option in options if self._is_possible(pin, option)]
        follows = {o.wire: follows_clock(o.wire, framing, selects) for o in options}
        controls = {wire for wire in follows if self.hints.is_control_signal(wire, framing)}
        moving = {option.wire for option in options if score(option.behaviour) >= MARGIN} - controls
        found = []
        for option in options:
            wire, unnamed = option.wire, not self._is_named(pin, option.wire)
            others = [other for other in moving if other is not wire]
            # An enable that dims by time also falls in step with the clock, but once a frame.
            enables = (
                bool(others)
                and len(wire.rises) <= len(framing.latch.rises) + 1
                and blanking_evidence(wire, framing).measures.get("keeps_step_with_latches", False)
            )
            behaviour = {
                **option.behaviour,
                "changes_after_clocks": bool(follows[wire]),
                "follows_clock": bool(follows[wire]) and not all(map(follows.get, others)),
                "echoes_other_data": self.table.is_link(wire, pin, self.port.output)
                or any(is_echo(wire, other, framing.clock) for other in others if follows[wire]),
                "controls_chip": unnamed and wire in controls,
                "has_another_job": unnamed and (enables or any(s.wire is wire for s in selects)),
            }
            name = {"other_ports_data": 1} if wire in shared and unnamed else option.name
            name = {**name, **self._data_name(option, framing, options)}
            found.append(Option(option.signal, wire, name, behaviour, reason))
        return found

    def _data_name(self, option: Option, framing: Framing, options: Sequence[Option]) -> Measures:
        """What a name is worth beside the others: an SDA by an SCL, and an SDO by an SDI."""
        if names.all_are("sda", option.wire.signals):
            clocks = (wire for wire in self.wires if wire is not framing.clock)
            return {"i2c_name": any(names.all_are("scl", wire.signals) for wire in clocks)}
        if self.port.data in self.fixed or not names.is_output_name(option.signal.name):
            return {}
        # If the names are the controller's, the data is on its output. One that never changes
        # is the chips' own output, unless the input acts as that.
        inputs = [
            self.table.fit(self.port.data, other.wire).measures
            for other in options
            if names.is_input_name(other.signal.name)
            and option.signal.scope in self.table.scopes(self.port.data, other.wire)
            and (len(option.wire.edges) or follows_clock(other.wire, framing))
        ]
        best = max(inputs, key=score, default={"usual_bus_name": 1})
        return {**best, "output_name": 1, "loose_name": 0}

    def _names_together(self, options: Mapping[str, Option]) -> Measures:
        """Whether all three names have one prefix, such as `led_`, or are in one scope."""
        if self.port.data not in options:
            return {}
        fits = [self.table.fit(pin, option.wire) for pin, option in options.items()]
        prefixes = {fit.signal.name.rpartition("_")[0] * fit.is_strong_match for fit in fits}
        scopes = set.intersection(*(self.table.scopes(pin, o.wire) for pin, o in options.items()))
        return {
            "same_prefix": len(prefixes) == 1 and "" not in prefixes,
            "same_scope": any(scope and scope.parent for scope in scopes),
        }


def _total(options: Mapping[str, Option]) -> float:
    return sum(option.points for option in options.values())


def _is_data(framing: Framing, credible: Iterable[Framing]) -> bool:
    """Data that repeats can look like a clock, but it keeps step with the real one."""
    return any(
        rival.latch is framing.latch
        and len(rival.clock.rises) > len(framing.clock.rises)
        and not rival.clock.runs_freely
        and score(data_measures(framing.clock, rival)) >= MARGIN
        for rival in credible
    )
