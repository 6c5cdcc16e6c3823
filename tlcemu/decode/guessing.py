"""Finds the signal of each pin that the user did not name.

Each signal is measured as each pin, by its name and by what it does, and the most points win.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tlcemu.capture.gather import inverted
from tlcemu.capture.reader import Signal
from tlcemu.decode import names
from tlcemu.decode.behaviour import MAX_EDGES, Candidate
from tlcemu.decode.measures import (
    changes_in_own_transfers,
    control_measures,
    follows_clock,
    is_echo,
)
from tlcemu.decode.names import Likeness, NameFit, NameTable, watchlist
from tlcemu.decode.ports import Option, PortGuess, PortRanker
from tlcemu.decode.signals import Source
from tlcemu.decode.weights import MARGIN, TIE, score
from tlcemu.parts import Part, Pin, Role, SerialPort
from tlcemu.trace import Wave

BY_NAME = "by its name"


class Choice(NamedTuple):
    signal: Signal
    wire: Candidate
    why: str | None
    """The reason for a guess, or None if it was not a guess."""
    points: float = math.inf


class Guesser:
    """Holds the choices so far. `guess` takes the waves of the signals in `watchlist`."""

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
        """For each port that was found: the guess that was taken, and then the others."""
        self.ties: dict[str, list[Signal]] = {}
        """For each pin that has no best guess: the signals that fit it equally well."""
        self.rivals: dict[str, list[Signal]] = {}
        """For each control pin or output: the other signals that it might well be."""
        self.wires: list[Candidate] = []

    def guess(self, waves: Mapping[Signal, Wave], cut: Collection[Signal], end: int) -> None:
        """`cut` are the signals that were not read to the `end` of the capture."""
        by_wire = self._merge(waves, cut)
        self.table.forget_idle_scopes(self.wires)
        for pin, (signal, invert) in self.given.items():
            wire = by_wire[signal.wire]
            wire = Candidate(signal, inverted(wire.wave)) if invert else wire
            self.chosen[pin] = Choice(signal, wire, None)
        for port in self.part.serial_ports:
            self._choose_port(port, end)
        for control in self.hints.control_pins():
            if self._is_undecided(control.name):
                self._choose_control(control)
        for output in self.part.pins:
            if output.is_output and self._is_undecided(output.name):
                self._choose_output(output)

    @property
    def main(self) -> PortGuess | None:
        return next(iter(self.rankings.get(self.part.serial_ports[0], ())), None)

    def spare(self) -> list[Candidate]:
        """The wires that have a signal which is not a pin's."""
        used = {choice.wire for choice in self.chosen.values() if len(choice.wire.edges)}
        return [wire for wire in self.wires if wire not in used and self._untaken(wire)]

    def twins(self) -> dict[Signal, Candidate]:
        """The signals that are no pin's, but have the same edges as one, as after a short."""
        used = (choice.wire for choice in self.chosen.values() if len(choice.wire.edges))
        return {signal: wire for wire in used for signal in self._untaken(wire)}

    def _untaken(self, wire: Candidate) -> list[Signal]:
        taken = {choice.signal.wire for choice in self.chosen.values()}
        return [signal for signal in wire.signals if signal.wire not in taken]

    def _merge(
        self, waves: Mapping[Signal, Wave], cut: Collection[Signal]
    ) -> dict[tuple[int, int], Candidate]:
        """Makes one candidate of all the signals that have the same wave."""
        by_wire: dict[tuple[int, int], Candidate] = {}
        alike: dict[tuple[int, bytes], list[Candidate]] = {}
        for signal, wave in waves.items():
            similar = alike.setdefault((len(wave.all_times), wave.all_times[-4:].tobytes()), [])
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

    def _is_undecided(self, pin: str) -> bool:
        return pin not in self.chosen and pin not in self.skipped

    def _available(self, *pins: str) -> list[Candidate]:
        """The spare wires, and those of other pins that also have a name for one of `pins`."""
        spare, taken = self.spare(), {choice.signal for choice in self.chosen.values()}
        fits = {wire: [self.table.fit(pin, wire) for pin in pins] for wire in self.wires}
        return [
            wire
            for wire in self.wires
            if wire in spare or any(f.is_strong_match and f.signal not in taken for f in fits[wire])
        ]

    def _take(self, pin: str, option: Option) -> None:
        signal, wire = option.signal, option.wire
        exact = [w for w in self.wires if self.table.fit(pin, w).likeness is Likeness.EXACT]
        reason = BY_NAME if self.table.fit(pin, wire).is_strong_match else option.reason
        self.chosen[pin] = Choice(signal, wire, None if exact == [wire] else reason, option.points)

    def _choose_by_name(self, pin: str) -> None:
        fits = {wire: self.table.fit(pin, wire) for wire in self._available(pin) if wire.complete}
        ranks = {w: (f.likeness, len(w.edges) > 0) for w, f in fits.items() if f.is_strong_match}
        best = [wire for wire, rank in ranks.items() if rank == max(ranks.values())]
        if len(best) > 1:
            self.ties[pin] = [fits[wire].signal for wire in best]
        elif best:
            self._take(pin, Option(fits[best[0]].signal, best[0], {"usual_name": 1}, {}))

    def _choose_port(self, port: SerialPort, end: int) -> None:
        fixed: dict[str, Candidate | None] = {pin: c.wire for pin, c in self.chosen.items()}
        # A clock or latch that is tied has no frames, so the others can only be found by name.
        fixed |= dict.fromkeys(self.skipped)
        ranker = PortRanker(self.hints, self.table, port, self._available(*port.inputs), fixed, end)
        shared = [self.chosen[p.data].wire for p in self.rankings if p.data in self.chosen]
        ranking = ranker.ranked(shared)
        if port != self.part.serial_ports[0]:
            ranking = list(filter(self._is_plausible_second_port, ranking))
        best = next((g for g in ranking if all(o.wire.complete for o in g.options.values())), None)
        if best is None:
            for pin in filter(self._is_undecided, port.inputs):
                self._choose_by_name(pin)
            return
        self.rankings[port] = [best, *(guess for guess in ranking if guess is not best)]
        level = [guess.options for guess in ranking if abs(guess.points - best.points) < TIE]
        for pin in filter(self._is_undecided, best.options):
            fits = {g[pin].signal: self.table.fit(pin, g[pin].wire) for g in level if pin in g}
            # Several chips of a design are all right answers, so one of them is checked.
            if len(fits) > 1 and any(fit.likeness is not Likeness.EXACT for fit in fits.values()):
                self.ties[pin] = sorted(fits, key=lambda s: s.wire)
            else:
                self._take(pin, best.options[pin])

    def _is_plausible_second_port(self, guess: PortGuess) -> bool:
        """With frames of another length and names of its own, it is another device's port."""
        port, framing = guess.port, guess.framing
        pair = {pin: guess.options[pin] for pin in (port.clock, port.latch)}
        named = [
            p in self.given or self.table.fit(p, o.wire).is_strong_match for p, o in pair.items()
        ]
        numbered = all(score(option.name) >= 0 for option in pair.values())
        likely = 2 * framing.usual >= port.bits and not framing.rests_high
        likely &= score(pair[port.latch].behaviour) > 0
        return all(named) or (likely and (not framing.usual % port.bits or numbered or any(named)))

    def _choose_control(self, pin: Pin) -> None:
        """The pin may not have been recorded, so a signal must lead by the margin."""
        if not self.main:
            self._choose_by_name(pin.name)
            return
        options = sorted(self._control_options(pin, self.main), key=lambda option: -option.points)
        best = next((o for o in options if o.wire.complete and o.points >= MARGIN), None)
        if best:
            self._take(pin.name, best)
        least = best.points - MARGIN if best else 0
        self.rivals[pin.name] = [o.signal for o in options if o.points > least and o is not best]

    def _control_options(self, pin: Pin, main: PortGuess) -> Iterator[Option]:
        wires, framing = self._available(pin.name), main.framing
        chosen = {name: choice.wire for name, choice in self.chosen.items()}
        near = {signal.scope for wire in chosen.values() for signal in wire.signals}
        is_blanking = pin.role is Role.BLANKING
        for wire in wires:
            fit = self.table.fit(pin.name, wire)
            # A pin that may be absent is not looked for in other scopes, which may have a sram_oe.
            is_near = fit.likeness is Likeness.EXACT or near & self.table.scopes(pin.name, wire)
            if (fit.is_strong_match and not is_near) or fit.is_another_pins:
                continue
            name = dict(fit.measures)
            behaviour, reason = self.hints.evidence(pin, wire, framing, chosen, wires)
            if fit.is_strong_match:
                scopes = {choice.signal.scope for choice in self.chosen.values()}
                name["beside_other_pins"] = fit.signal.scope in scopes
            else:
                if is_blanking and any(names.may_be_enable(s.name) for s in wire.signals):
                    name = {"enable_name": bool(behaviour)}
                if is_blanking and wires == [wire] and len(wire.edges) and score(name) >= 0:
                    between = not framing.within_frames(wire.edges[:MAX_EDGES]).any()
                    name |= {"only_signal_left": 1, "only_signal_between_frames": between}
                behaviour = {**behaviour, **control_measures(pin, wire, framing, main.selects)}
            yield Option(fit.signal, wire, name, behaviour, reason)
        for signal, wire in self.twins().items():
            if is_blanking and wire not in wires:
                # Some boards drive the latch and the blanking pin from one wire.
                behaviour = {
                    "wired_to_latch": wire is framing.latch and names.is_channel(signal.name)
                }
                name = {"enable_name": names.may_be_enable(signal.name)}
                yield Option(signal, wire, name, behaviour, "it is wired to the latch")

    def _choose_output(self, pin: Pin) -> None:
        """An output is always chosen by its name, but never against what the signal does."""
        port = next((port for port in self.rankings if port.output == pin.name), None)
        if port is None:
            self._choose_by_name(pin.name)
            # A model's own state may have an open-drain pin's name, but is high while that is low.
            if (choice := self.chosen.get(pin.name)) and choice.signal.name == pin.shows:
                beside = {s.name for s in self.signals if s.scope is choice.signal.scope}
                if all(bus.name in beside for bus in self.part.state[:2]):
                    del self.chosen[pin.name]
            return
        guess, data = self.rankings[port][0], self.chosen.get(port.data)
        ranks: dict[Candidate, tuple[int, ...]] = {}
        fits = self._named_outputs(port)
        for wire, fit in fits.items():
            exact = fit.likeness is Likeness.EXACT
            if exact or _acts_like_output(wire, guess, fit.is_strong_match):
                is_last = not self.table.is_link(wire, port.data, port.output)
                same_chip = data is not None and fit.signal.scope is data.signal.scope
                echo = data is not None and is_echo(wire, data.wire, guess.framing.clock)
                ranks[wire] = (
                    exact,
                    is_last,
                    same_chip,
                    echo,
                    *self.table.rank(pin.name, fit.signal),
                )
        best = [wire for wire, rank in ranks.items() if rank == max(ranks.values())]
        if len(best) == 1:
            sure = len(ranks) == 1 and fits[best[0]].likeness is Likeness.EXACT
            self.chosen[pin.name] = Choice(fits[best[0]].signal, best[0], None if sure else BY_NAME)
        elif best:
            self.ties[pin.name] = [fits[wire].signal for wire in best]
        else:
            moving = (wire for wire in fits if changes_in_own_transfers(wire, guess.selects))
            self.rivals[pin.name] = [fits[wire].signal for wire in moving]

    def _named_outputs(self, port: SerialPort) -> dict[Candidate, NameFit]:
        """The wires with a name for the output. If the data is called SDO, then SDI is one."""
        chosen, spare, data = self.chosen.values(), self.spare(), self.chosen.get(port.data)
        mirrored = data is not None and names.is_output_name(data.signal.name)
        near = {signal.scope for choice in chosen for signal in choice.wire.signals}
        fits = {}
        for wire in self.wires:
            fit, as_input = (self.table.fit(pin, wire) for pin in (port.output, port.data))
            if mirrored and as_input.likeness and names.is_input_name(as_input.signal.name):
                fit = as_input._replace(likeness=Likeness.LOOSE)
            usable = fit.likeness and wire.complete and fit.signal in self._untaken(wire)
            is_near = fit.signal.scope in near and wire in spare
            if usable and (fit.likeness is Likeness.EXACT or is_near):
                fits[wire] = fit
        return fits


def _acts_like_output(wire: Candidate, guess: PortGuess, well_named: bool) -> bool:
    if not len(wire.edges):
        return well_named
    follows = follows_clock(wire, guess.framing, guess.selects)
    return changes_in_own_transfers(wire, guess.selects) and (follows is not False or well_named)


def _same(one: Wave, other: Wave) -> bool:
    pairs: list[tuple[ArrayLike, ArrayLike]] = [
        (one.outline.times, other.outline.times),
        (one.outline.levels, other.outline.levels),
    ]
    if one.runs and other.runs:
        pairs.append((one.runs.first_times, other.runs.first_times))
    return all(np.array_equal(*pair) for pair in pairs)
