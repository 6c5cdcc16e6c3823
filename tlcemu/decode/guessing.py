"""Finds the signal of each pin that the user did not name."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from tlcemu.capture.gather import inverted
from tlcemu.capture.reader import Signal
from tlcemu.decode import names
from tlcemu.decode.behaviour import (
    BYTE,
    CLEAR_LEAD,
    CREDIBLE_DATA,
    CREDIBLE_LATCH,
    LIKELY,
    MAX_EDGES,
    POSSIBLE,
    TIE,
    Candidate,
    Evidence,
    Framing,
    Select,
    blanking_evidence,
    changes_in_own_transfers,
    data_points,
    find_selects,
    floats,
    follows_clock,
    is_echo,
    median,
    serves_all_devices,
    share,
)
from tlcemu.decode.hints import PinHints
from tlcemu.decode.names import Likeness, NameFit, NameTable, watchlist
from tlcemu.decode.signals import (
    Source,
)
from tlcemu.parts import Part, Pin, Role, SerialPort
from tlcemu.trace import Wave

_MAX_FRAMINGS = 8
_LONGEST_ECHO = 64
"""In chips."""

BY_NAME = "by its name"


class PortGuess(NamedTuple):
    port: SerialPort
    framing: Framing
    data: Candidate | None
    selects: list[Select]
    behaviour: dict[str, float]
    """The points that each pin earned by what it does."""
    points: float
    """Those and the points for the names, in all."""

    @property
    def wires(self) -> dict[str, Candidate | None]:
        port = self.port
        return {
            port.clock: self.framing.clock,
            port.latch: self.framing.latch,
            port.data: self.data,
        }


class PortRanker:
    """`fixed` has the pins that the user settled: a signal, or None if it is not to be found."""

    def __init__(
        self,
        hints: PinHints,
        table: NameTable,
        port: SerialPort,
        wires: Sequence[Candidate],
        fixed: Mapping[str, Candidate | None],
        end: int,
    ) -> None:
        self._hints, self._table, self._port = hints, table, port
        self._wires, self._fixed, self._end = wires, fixed, end

    def ranked(self, shared_data: Sequence[Candidate] = ()) -> list[PortGuess]:
        """Best first. `shared_data` are other ports' data pins, which this one may use too."""
        port, guesses = self._port, []
        for framing, clock_points, latch_points in self._framings():
            others = [wire for wire in self._wires if wire not in (framing.clock, framing.latch)]
            selects = self._selects(framing, others)
            named = self._name(port.clock, framing.clock) + self._name(port.latch, framing.latch)
            for data, points, name_points in self._data(framing, selects, shared_data):
                behaviour = {port.clock: clock_points, port.latch: latch_points, port.data: points}
                total = sum(behaviour.values()) + named + name_points
                own = [select for select in selects if select.wire is not data]
                guess = PortGuess(port, framing, data, own, behaviour, total)
                guesses.append(guess._replace(points=total + self._common_prefix_points(guess)))
        return sorted(guesses, key=lambda guess: -guess.points)

    def options(self, pin: str) -> list[Candidate]:
        if pin in self._fixed:
            return [wire for wire in [self._fixed[pin]] if wire]
        return list(self._wires)

    def _name(self, pin: str, wire: Candidate) -> float:
        return 0 if pin in self._fixed else self._table.fit(pin, wire).points

    def _is_named(self, pin: str, wire: Candidate) -> bool:
        return pin in self._fixed or self._table.fit(pin, wire).is_strong_match

    def _may_share(self, wire: Candidate, *pins: str) -> bool:
        """Two pins may be wired together, but only their names or the user can say so."""
        signals = {self._table.fit(pin, wire).signal for pin in pins}
        by_name = len(signals) == len(pins) and all(self._is_named(pin, wire) for pin in pins)
        return by_name or all(pin in self._fixed for pin in pins)

    def _framings(self) -> list[tuple[Framing, float, float]]:
        """The likely pairs of a clock and a latch, with the points of each."""
        port, found = self._port, []
        fit = partial(self._hints.frame_fit, port)
        for clock in self.options(port.clock):
            if len(clock.rises) < BYTE and not self._is_named(port.clock, clock):
                continue
            framings = [
                Framing(clock, latch, fit, self._end)
                for latch in self.options(port.latch)
                if (latch is not clock or self._may_share(clock, port.clock, port.latch))
                and (
                    0 < 4 * len(latch.rises) <= len(clock.rises)
                    or self._is_named(port.latch, latch)
                )
            ]
            for framing in framings:
                named = self._is_named(port.latch, framing.latch)
                if named or framing.points >= CREDIBLE_LATCH:
                    points = framing.points - self._latch_penalty(framing, framings)
                    found.append((framing, -3.0 * clock.runs_freely, points))

        framed = [framing for framing, _, _ in found]
        found = [(f, clock - self._clock_penalty(f, framed), latch) for f, clock, latch in found]

        def named_too(entry: tuple[Framing, float, float]) -> float:
            framing, *points = entry
            by_name = self._name(port.clock, framing.clock) + self._name(port.latch, framing.latch)
            return -sum(points) - by_name

        by_behaviour = sorted(found, key=lambda entry: -entry[1] - entry[2])[:_MAX_FRAMINGS]
        return list(dict.fromkeys([*sorted(found, key=named_too)[:_MAX_FRAMINGS], *by_behaviour]))

    def _clock_penalty(self, framing: Framing, rivals: Sequence[Framing]) -> float:
        """For a clock whose latch goes better with another one."""
        rivals = [r for r in rivals if r.latch is framing.latch and not r.clock.runs_freely]
        # Data that repeats can look like a clock, but it keeps step with the real one.
        is_data = any(
            len(rival.clock.rises) > len(framing.clock.rises)
            and rival.points >= max(CREDIBLE_LATCH, framing.points - 1)
            and data_points(framing.clock, rival) >= CREDIBLE_DATA
            for rival in rivals
        )
        better = max((rival.points - framing.points for rival in rivals), default=0)
        return 6.0 * is_data + (better if better > CLEAR_LEAD else 0)

    def _latch_penalty(self, framing: Framing, rivals: Sequence[Framing]) -> float:
        """For a signal that has another job, as the other pulses after the same clocks show."""
        # A chip's serial output also pulses at the end of a frame, but with the last clock.
        penalty = 6.0 * (framing.frames > 0 and bool(follows_clock(framing.latch, framing)))
        for rival in rivals:
            if (
                rival is framing
                or rival.points < CREDIBLE_LATCH
                or rival.latch_delay_regularity < 0.7
            ):
                continue
            if self._table.fit(self._port.latch, rival.latch).is_another_pins and self._is_named(
                self._port.latch, framing.latch
            ):
                continue
            if rival.is_inside(framing.latch) and 3 * rival.frames >= framing.frames:
                penalty = max(penalty, 7)  # It blanks the LEDs, or is a chip select.
            elif rival.frames > framing.frames > 0 and not framing.is_inside(rival.latch):
                fewer = math.log2(rival.frames / framing.frames)
                penalty = max(penalty, min(3, 2 * fewer) * rival.quality * (not rival.rests_high))
        return penalty + 6 * self._is_another_ports(framing)

    def _is_another_ports(self, framing: Framing) -> bool:
        """Whether the latch comes much sooner after whole frames of another port of the chip."""
        delay = median(framing.delays)
        for port in self._hints.part.serial_ports:
            for clock in self._wires if port != self._port else ():
                if clock is not framing.clock and len(clock.rises) >= port.bits:
                    fit = partial(self._hints.frame_fit, port)
                    other = Framing(clock, framing.latch, fit, self._end)
                    if other.quality >= 0.9 and 4 * median(other.delays) < delay:
                        return True
        return False

    def _selects(self, framing: Framing, others: Sequence[Candidate]) -> list[Select]:
        if not self._hints.may_share_clock:
            return []
        controls = [pin.name for pin in self._hints.control_pins()]
        free = [
            wire
            for wire in others
            if wire not in self._fixed.values()
            and not any(self._table.fit(pin, wire).is_strong_match for pin in controls)
        ]
        return find_selects(framing, free, self._port.bits)

    def _data(
        self, framing: Framing, selects: Sequence[Select], shared: Sequence[Candidate]
    ) -> list[tuple[Candidate | None, float, float]]:
        """Each signal that may be the data, with its points for behaviour and for its name."""
        port, table = self._port, self._table
        if port.data in self._fixed:
            wire = self._fixed[port.data]
            return [(wire, data_points(wire, framing, selects) if wire else 0, 0)]
        taken = {framing.clock: port.clock, framing.latch: port.latch}
        points = {
            wire: data_points(wire, framing, selects)
            for wire in dict.fromkeys([*self._wires, *shared])
            if wire not in taken or self._may_share(wire, taken[wire], port.data)
        }
        points = {w: p for w, p in points.items() if self._may_be_data(w, p)}
        follows = {wire: follows_clock(wire, framing, selects) for wire in points}
        found: list[tuple[Candidate | None, float, float]] = []
        # With no data to go with it, a "latch" that is high during clocks is itself the data.
        if self._is_named(port.latch, framing.latch) or share(framing.covered > 0) < 0.5:
            found.append((None, -10, 0))
        for wire, own in points.items():
            fit = table.fit(port.data, wire)
            named = -2 if wire in shared and not fit.is_strong_match else fit.points
            if fit.likeness is Likeness.LOOSE and names.is_output_name(fit.signal.name):
                named = self._output_name_points(wire, follows)
            if self._hints.is_control_signal(wire, framing) and not fit.is_strong_match:
                own -= 6
            if not fit.is_strong_match and not serves_all_devices(wire, framing, selects):
                own -= 3
            if self._is_i2c_data(wire, framing):
                own -= 3.5
            sources = [other for other in points if other is not wire and points[other] > 0]
            # An enable that dims by time also falls in step with the clock, but once a frame.
            once = len(wire.rises) <= len(framing.latch.rises) + 1 and not fit.is_strong_match
            if once and sources and blanking_evidence(wire, framing).points >= 6:
                own -= 3.5
            longest = _LONGEST_ECHO * port.bits
            echoes = any(is_echo(wire, each, framing.clock, longest) for each in sources)
            if table.is_link(wire, port.data, port.output) or (follows[wire] and echoes):
                own -= 6
            elif follows[wire] and not all(follows[other] for other in sources):
                own -= 4
            elif follows[wire]:
                own -= 1
            found.append((wire, own, named))
        return found

    def _is_i2c_data(self, wire: Candidate, framing: Framing) -> bool:
        """An SDA belongs to the SCL beside it."""
        return names.all_are("sda", wire.signals) and any(
            other is not framing.clock and names.all_are("scl", other.signals)
            for other in self._wires
        )

    def _may_be_data(self, wire: Candidate, points: float) -> bool:
        fit = self._table.fit(self._port.data, wire)
        stuck = not len(wire.edges) and fit.likeness and names.is_output_name(fit.signal.name)
        return fit.is_strong_match or bool(stuck) or (points > 0 and not fit.is_another_pins)

    def _output_name_points(
        self, wire: Candidate, follows: Mapping[Candidate, bool | None]
    ) -> float:
        """The points for a name like SDO. It is the data if the names are the controller's."""
        fit = self._table.fit(self._port.data, wire)
        inputs = [
            (other_fit.points, follows[other])
            for other in follows
            if (other_fit := self._table.fit(self._port.data, other)).is_strong_match
            and fit.signal.scope in self._table.scopes(self._port.data, other)
            and names.is_input_name(other_fit.signal.name)
        ]
        points, input_follows = max(inputs, key=lambda each: each[0], default=(2.5, True))
        if inputs and input_follows and follows[wire] is False:
            return points + CLEAR_LEAD
        return points - 1 if input_follows or not follows[wire] else -3

    def _common_prefix_points(self, guess: PortGuess) -> float:
        """Points for three names in one scope of a design, or with one prefix such as `led_`."""
        fits = [self._table.fit(pin, wire) for pin, wire in guess.wires.items() if wire]
        prefixes = {
            fit.signal.name.rpartition("_")[0] if fit.is_strong_match else "" for fit in fits
        }
        if len(prefixes) == 1 and "" not in prefixes:
            return CLEAR_LEAD + 2
        scopes = [self._table.scopes(p, w) if w else set() for p, w in guess.wires.items()]
        return 1.0 * any(scope and scope.parent for scope in set.intersection(*scopes))


class Choice(NamedTuple):
    signal: Signal
    wire: Candidate
    why: str | None
    """The reason for a guess, or None if it was not a guess."""


class Guesser:
    """Holds the choices so far. `guess_ports` takes the waves of the signals in `watchlist`."""

    def __init__(
        self,
        part: Part,
        signals: Sequence[Signal],
        given: Mapping[str, Source],
        skipped: Collection[str],
    ) -> None:
        self.part, self.signals, self.given, self.skipped = part, signals, given, skipped
        self.hints, self.table = part.code.pin_hints(part), NameTable(signals, part)
        sources = {pin: source.signal for pin, source in given.items()}
        self.watchlist = watchlist(part, signals, self.table, sources, {*given, *skipped})
        self.chosen: dict[str, Choice] = {}
        self.rankings: dict[SerialPort, list[PortGuess]] = {}
        """For each port that was found: the guess that was taken, and then its rivals."""
        self.ties: dict[str, list[Signal]] = {}
        """For each pin that has no best guess: the signals that fit it equally well."""
        self.rivals: dict[str, list[Signal]] = {}
        """For each control pin or output: the other signals that it might well be."""
        self.wires: list[Candidate] = []

    def guess_ports(self, waves: Mapping[Signal, Wave], cut: Collection[Signal], end: int) -> None:
        """`cut` are the signals that were not read to the `end` of the capture."""
        by_wire = self._merge(waves, cut)
        self.table.forget_idle_scopes(self.wires)
        for pin, (signal, invert) in self.given.items():
            wire = by_wire[signal.wire]
            wire = Candidate(signal, inverted(wire.wave)) if invert else wire
            self.chosen[pin] = Choice(signal, wire, None)
        for port in self.part.serial_ports:
            self._choose_port(port, end)

    @property
    def main(self) -> PortGuess | None:
        return next(iter(self.rankings.get(self.part.serial_ports[0], ())), None)

    def untaken(self, wire: Candidate) -> list[Signal]:
        """The signals with this wave that are no pin's."""
        taken = {choice.signal.wire for choice in self.chosen.values()}
        return [signal for signal in wire.signals if signal.wire not in taken]

    def spare(self) -> list[Candidate]:
        """The wires that have a signal which is not a pin's."""
        used = {choice.wire for choice in self.chosen.values() if len(choice.wire.edges)}
        return [wire for wire in self.wires if wire not in used and self.untaken(wire)]

    def twins(self) -> list[Signal]:
        """The signals that are no pin's, but have the same edges as one, as after a short."""
        used = dict.fromkeys(c.wire for c in self.chosen.values() if len(c.wire.edges))
        return [signal for wire in used for signal in self.untaken(wire)]

    def _merge(
        self, waves: Mapping[Signal, Wave], cut: Collection[Signal]
    ) -> dict[tuple[int, int], Candidate]:
        """Makes one candidate of all the signals that have the same wave."""
        by_wire: dict[tuple[int, int], Candidate] = {}
        alike: dict[tuple[int, bytes], list[Candidate]] = {}
        for signal, wave in waves.items():
            similar = alike.setdefault((len(wave.times), wave.times[-4:].tobytes()), [])
            twin = next((w for w in similar if _same(w.wave, wave)), None)
            if twin is None:
                similar.append(twin := Candidate(signal, wave, signal not in cut))
                self.wires.append(twin)
            by_wire[signal.wire] = twin
        aliases = (signal for signal in self.signals if len(signal.indices or "1") == 1)
        for signal in dict.fromkeys([*waves, *aliases]):
            if (wire := by_wire.get(signal.wire)) and signal != wire.signals[0]:
                wire.signals.append(signal)
        return by_wire

    def undecided(self, pin: str) -> bool:
        return pin not in self.chosen and pin not in self.skipped

    def available(self, *pins: str) -> list[Candidate]:
        """The spare wires, and those of other pins that also have a name for one of `pins`."""
        spare, taken = self.spare(), {choice.signal for choice in self.chosen.values()}
        fits = {wire: [self.table.fit(pin, wire) for pin in pins] for wire in self.wires}
        return [
            wire
            for wire in self.wires
            if wire in spare
            or any(fit.is_strong_match and fit.signal not in taken for fit in fits[wire])
        ]

    def take(self, pin: str, wire: Candidate, reason: str, contested: bool = False) -> None:
        fit = self.table.fit(pin, wire)
        exact = [w for w in self.wires if self.table.fit(pin, w).likeness is Likeness.EXACT]
        why = (
            None
            if exact == [wire] and not contested
            else BY_NAME
            if fit.is_strong_match
            else reason
        )
        self.chosen[pin] = Choice(fit.signal, wire, why)

    def _choose_port(self, port: SerialPort, end: int) -> None:
        fixed: dict[str, Candidate | None] = {pin: c.wire for pin, c in self.chosen.items()}
        # A clock or latch that is tied has no frames, so the others can only be found by name.
        fixed |= dict.fromkeys(self.skipped)
        ranker = PortRanker(self.hints, self.table, port, self.available(*port.inputs), fixed, end)
        shared = [self.chosen[p.data].wire for p in self.rankings if p.data in self.chosen]
        ranking = ranker.ranked(shared)
        if port != self.part.serial_ports[0]:
            ranking = [guess for guess in ranking if self._is_plausible_second_port(guess)]
        best = next(
            (g for g in ranking if all(not w or w.complete for w in g.wires.values())), None
        )
        if best is None:
            for pin in filter(self.undecided, port.inputs):
                self.choose_by_name(pin)
            return
        self.rankings[port] = [best, *(guess for guess in ranking if guess is not best)]
        reasons = {
            port.clock: "it runs in frames",
            port.latch: f"it pulses after {best.framing.usual:,} clocks",
            port.data: "it changes in step with the clock",
        }
        level = [guess for guess in ranking if abs(guess.points - best.points) < TIE]
        for pin, wire in best.wires.items():
            if wire and self.undecided(pin):
                tied = [w for w in dict.fromkeys(guess.wires[pin] for guess in level) if w]
                fits = [self.table.fit(pin, each) for each in tied]
                # Several chips of a design are all right answers, so one of them is checked.
                several_chips = all(fit.likeness is Likeness.EXACT for fit in fits)
                if len(tied) > 1 and not several_chips:
                    self.ties[pin] = sorted((fit.signal for fit in fits), key=lambda s: s.wire)
                else:
                    self.take(pin, wire, reasons[pin])

    def _is_plausible_second_port(self, guess: PortGuess) -> bool:
        """With frames of another length and names of its own, it is another device's port."""
        port, framing = guess.port, guess.framing
        pins = {port.clock: framing.clock, port.latch: framing.latch}
        named = [
            pin in self.given or self.table.fit(pin, w).is_strong_match for pin, w in pins.items()
        ]
        numbered = all(self.table.fit(pin, wire).points >= 0 for pin, wire in pins.items())
        whole = framing.usual and not framing.usual % port.bits
        likely = 2 * framing.usual >= port.bits and not framing.rests_high and framing.points >= 2
        return all(named) or bool(likely and (whole or numbered or any(named)))

    def choose_by_name(self, pin: str) -> None:
        fits = {wire: self.table.fit(pin, wire) for wire in self.available(pin) if wire.complete}
        ranks = {w: (f.points, len(w.edges) > 0) for w, f in fits.items() if f.is_strong_match}
        best = [wire for wire, rank in ranks.items() if rank == max(ranks.values())]
        if len(best) > 1:
            self.ties[pin] = [fits[wire].signal for wire in best]
        elif best:
            self.take(pin, best[0], BY_NAME)


def _same(one: Wave, other: Wave) -> bool:
    return np.array_equal(one.times, other.times) and np.array_equal(one.levels, other.levels)


def choose_control(guesser: Guesser, pin: Pin) -> None:
    if not guesser.undecided(pin.name):
        return
    if not (main := guesser.main):
        guesser.choose_by_name(pin.name)
        return
    theirs = _other_devices(guesser, main)
    wires = guesser.available(pin.name)
    scored = {w: e for w in wires if (e := _control_evidence(guesser, pin, w, main.framing, wires))}
    for wire in theirs & scored.keys():
        # It has another job, so it is at most a rival.
        if not guesser.table.fit(pin.name, wire).is_strong_match:
            scored[wire] = Evidence(POSSIBLE if scored[wire].points > LIKELY else 0)
    order = sorted(scored, key=lambda wire: -scored[wire].points)
    best = next((wire for wire in order if wire.complete), None)
    points = scored[best].points if best else 0
    if best and points >= CLEAR_LEAD:
        guesser.take(pin.name, best, scored[best].reason)
    elif pin.role is Role.BLANKING and (twin := _latch_twin(guesser, main)):
        guesser.chosen[pin.name] = Choice(twin, main.framing.latch, "it is wired to the latch")
        return
    elif (
        best and points >= POSSIBLE and wires == [best] and _is_last_unassigned(guesser, pin, best)
    ):
        guesser.take(pin.name, best, "it is the only other signal")
        guesser.rivals[pin.name] = []
        return
    least = max(POSSIBLE, points - CLEAR_LEAD + 0.01)
    rivals = [wire for wire in order if scored[wire].points >= least]
    if pin.name in guesser.chosen:
        rivals.remove(guesser.chosen[pin.name].wire)
    if rivals or (pin.name in guesser.chosen and points <= LIKELY and len(wires) > 1):
        guesser.rivals[pin.name] = [guesser.table.fit(pin.name, wire).signal for wire in rivals]
    lacks_blanking = pin.role is Role.BLANKING and pin.name not in guesser.chosen
    if lacks_blanking and (shorted := [s for s in guesser.twins() if names.may_be_enable(s.name)]):
        guesser.rivals.setdefault(pin.name, []).extend(shorted)


def _latch_twin(guesser: Guesser, main: PortGuess) -> Signal | None:
    """Another channel with the latch's wave. Some boards drive both pins from one wire."""
    twins = guesser.untaken(main.framing.latch)
    numbered = (s for s in twins if names.is_numbered(s.name) and "[" not in s.name)
    return next(numbered, None) if len(main.framing.latch.edges) else None


def _is_last_unassigned(guesser: Guesser, pin: Pin, wire: Candidate) -> bool:
    """Whether the one signal that is left over is the one pin that is."""
    assert guesser.main
    between_frames = not guesser.main.framing.within_frames(wire.edges).any()
    unnamed = guesser.table.fit(pin.name, wire).points == 0
    return pin.role is Role.BLANKING and len(wire.edges) > 0 and between_frames and unnamed


def _control_evidence(
    guesser: Guesser, pin: Pin, wire: Candidate, framing: Framing, others: Sequence[Candidate]
) -> Evidence | None:
    """The points for behaviour and name together, or None if the name rules it out."""
    fit = guesser.table.fit(pin.name, wire)
    near = {signal.scope for choice in guesser.chosen.values() for signal in choice.wire.signals}
    # A pin that may well be absent is not looked for in other scopes, which may have a sram_oe.
    far = fit.likeness is not Likeness.EXACT and not near & guesser.table.scopes(pin.name, wire)
    if (fit.is_strong_match and far) or fit.is_another_pins:
        return None
    chosen = {name: choice.wire for name, choice in guesser.chosen.items()}
    points, reason = guesser.hints.evidence(pin, wire, framing, chosen, others)
    if fit.is_strong_match:
        same_chip = any(fit.signal.scope is c.signal.scope for c in guesser.chosen.values())
        return Evidence(fit.points + points + CLEAR_LEAD * same_chip, reason)
    if follows_clock(wire, framing):
        points = points / 2 if guesser.hints.is_control_signal(wire, framing) else 0
    if floats(wire) and len(wire.signals) == 1 and pin.pull:
        points = POSSIBLE
    if pin.role is Role.BLANKING and any(names.may_be_enable(s.name) for s in wire.signals):
        return Evidence(
            points + 0.9 if points else POSSIBLE * bool(reason and len(wire.edges)), reason
        )
    # Only a family's own signs, such as a mode switch, outweigh a name that means something else.
    return Evidence(points if fit.points >= 0 or points > 6 else points - 5, reason)


def _other_devices(guesser: Guesser, main: PortGuess) -> set[Candidate]:
    """The selects and answers of other devices on the bus, and the wires of other buses."""
    found = {select.wire for select in main.selects}
    period = main.framing.clock.period
    for wire in guesser.wires if main.selects else ():
        answers = share(main.framing.clock.around(wire.edges[:MAX_EDGES])[1] <= 2 * period) > 0.5
        if answers and not changes_in_own_transfers(wire, main.selects):
            found.add(wire)
    for rival in guesser.rankings[main.port]:
        framing, data = rival.framing, rival.behaviour[main.port.data]
        apart = set(rival.wires.values()).isdisjoint(main.wires.values())
        framed = (
            framing.quality > 0.7 and framing.latch_delay_regularity > 0.9 and framing.frames > 2
        )
        if apart and framed and not framing.clock.runs_freely and data > CREDIBLE_DATA:
            found |= {wire for wire in rival.wires.values() if wire}
    return found


def choose_output(guesser: Guesser, pin: Pin) -> None:
    if not guesser.undecided(pin.name):
        return
    port = next((port for port in guesser.rankings if port.output == pin.name), None)
    if port is None:
        guesser.choose_by_name(pin.name)
        if (choice := guesser.chosen.get(pin.name)) and _is_state(guesser, pin, choice.signal):
            del guesser.chosen[pin.name]
        return
    guess, table, data = guesser.rankings[port][0], guesser.table, guesser.chosen.get(port.data)
    ranks: dict[Candidate, tuple[int, ...]] = {}
    fits = _named(guesser, guess)
    for wire, fit in fits.items():
        exact = fit.likeness is Likeness.EXACT
        if exact or _acts_like_output(wire, guess, fit.is_strong_match):
            end_of_chain = not table.is_link(wire, port.data, port.output)
            same_chip = data is not None and fit.signal.scope is data.signal.scope
            clock = guess.framing.clock
            echo = data is not None and is_echo(wire, data.wire, clock, MAX_EDGES)
            ranks[wire] = (exact, end_of_chain, same_chip, echo, *table.rank(pin.name, fit.signal))
    best = [wire for wire, rank in ranks.items() if rank == max(ranks.values())]
    if len(best) == 1:
        sure = len(ranks) == 1 and fits[best[0]].likeness is Likeness.EXACT
        guesser.chosen[pin.name] = Choice(fits[best[0]].signal, best[0], None if sure else BY_NAME)
    elif best:
        guesser.ties[pin.name] = [fits[wire].signal for wire in best]
    elif left_out := [wire for wire in fits if changes_in_own_transfers(wire, guess.selects)]:
        guesser.rivals[pin.name] = [fits[wire].signal for wire in left_out]


def _is_state(guesser: Guesser, pin: Pin, signal: Signal) -> bool:
    """A model's own state may have an open-drain pin's name, but is high while that pin is low."""
    beside = {other.name for other in guesser.signals if other.scope is signal.scope}
    return signal.name == pin.shows and all(bus.name in beside for bus in guesser.part.state[:2])


def _named(guesser: Guesser, guess: PortGuess) -> dict[Candidate, NameFit]:
    """The wires with a name for the output. If the data is called SDO, then SDI is one."""
    port, chosen, spare = guess.port, guesser.chosen.values(), guesser.spare()
    data = guesser.chosen.get(port.data)
    mirrored = data is not None and names.is_output_name(data.signal.name)
    near = {signal.scope for choice in chosen for signal in choice.wire.signals}
    taken = {choice.signal.wire for choice in chosen}
    fits = {}
    for wire in guesser.wires:
        fit, as_input = (guesser.table.fit(pin, wire) for pin in (port.output, port.data))
        if mirrored and as_input.likeness and names.is_input_name(as_input.signal.name):
            fit = as_input._replace(likeness=Likeness.LOOSE)
        usable = fit.likeness and wire.complete and fit.signal.wire not in taken
        if usable and (
            fit.likeness is Likeness.EXACT or (fit.signal.scope in near and wire in spare)
        ):
            fits[wire] = fit
    return fits


def _acts_like_output(wire: Candidate, guess: PortGuess, well_named: bool) -> bool:
    if not len(wire.edges):
        return well_named
    follows = follows_clock(wire, guess.framing, guess.selects)
    return changes_in_own_transfers(wire, guess.selects) and (follows is not False or well_named)
