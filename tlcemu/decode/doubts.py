"""What a guess leaves open: a missing pin to ask about, an assumption to note, or a doubt.

A doubt is a rival within the margin. One rival is always that no signal is the pin.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from tlcemu.capture.reader import Signal, Unreadable
from tlcemu.decode import names
from tlcemu.decode.behaviour import MAX_EDGES
from tlcemu.decode.guessing import Guesser
from tlcemu.decode.measures import is_copy
from tlcemu.decode.names import Likeness
from tlcemu.decode.ports import Option, PortGuess
from tlcemu.decode.signals import labels, list_signals, pin_flag
from tlcemu.decode.weights import CLEAR, MARGIN, score
from tlcemu.parts import Part, Pin, Role, SerialPort
from tlcemu.units import listed


class Doubt(NamedTuple):
    message: str
    pins: tuple[str, ...] = ()
    rule: str = "uncertain"
    about_chain: bool = False
    """True if the length of the chain settles it."""


class Assumptions:
    """Raises an error if an input that the chip cannot do without has no signal."""

    def __init__(self, guesser: Guesser, parts: Collection[Part]) -> None:
        """`parts` are all the chips that the capture might be of."""
        self._guesser, self._other_chip = guesser, _other_chip(guesser, parts)
        self.notes: list[str] = []
        self.doubts: list[Doubt] = []
        self.unknown: set[str] = set()
        """The inputs that have no wave."""
        self.low: set[str] = set()
        """The inputs that are assumed to be tied low."""
        for port in guesser.part.serial_ports:
            self._settle_port(port)
        for pin in guesser.hints.control_pins():
            self._settle_control(pin)
        for pin in guesser.part.pins:
            if pin.is_output:
                self._settle_output(pin.name)
        if guesser.main:
            self._settle_selects(guesser.main)
        if self._other_chip:
            self.doubts = [Doubt(self._other_chip, rule="other-chip")]

    def _list(self, *signals: Signal) -> str:
        return list_signals(self._guesser.signals, signals)

    def _flags(self, pins: Mapping[str, Signal]) -> str:
        return " ".join(map(pin_flag, pins, labels(self._guesser.signals, list(pins.values()))))

    def _settle_port(self, port: SerialPort) -> None:
        guesser, inputs = self._guesser, (port.clock, port.latch, port.data)
        absent = [pin for pin in inputs if pin not in {*guesser.chosen, *guesser.skipped}]
        if not absent:
            if port in guesser.rankings and (doubt := next(self._port_doubts(port), None)):
                self.doubts.append(doubt)
            return
        is_main = port == guesser.part.serial_ports[0]
        if is_main or guesser.given.keys() & inputs or guesser.ties.keys() & absent:
            raise self._missing(absent[0])
        held = next(r.title for r in guesser.part.registers if r.serial == port)
        if port in guesser.rankings and absent == [port.data]:
            clock, latch = (self._list(guesser.chosen[pin].signal) for pin in inputs[:2])
            message = (
                f"{clock} and {latch} seem to send {held}, but no signal carries its data, so it "
                "was not checked. If the data never changes, name its signal: "
                f"--pin {port.data}=NAME"
            )
            self.doubts.append(Doubt(message, inputs))
        for pin in (*inputs, port.output):
            guesser.chosen.pop(pin, None)
        self.unknown |= set(inputs) - set(guesser.skipped)
        self.notes.append(f"No signal was found for {', '.join(absent)}, so {held} is unknown.")

    def _port_doubts(self, port: SerialPort) -> Iterator[Doubt]:
        guesser, (best, *others) = self._guesser, self._guesser.rankings[port]
        rivals = [rival for rival in others if rival.options.keys() == best.options.keys()]
        for rival in rivals:
            theirs = {pin: option.signal for pin, option in _differences(best, rival).items()}
            if self._is_other_chain(best, rival):
                alike = (r for r in rivals if r.framing is rival.framing is best.framing)
                data = [r.options[port.data].signal for r in alike if self._is_other_chain(best, r)]
                yield self._other_chain(best, theirs, data)
            elif theirs and (
                best.points - rival.points < MARGIN or self._behaves_better(best, rival)
            ):
                yield self._rival(theirs)
        # With no other signal there is no choice. But a second port need not have been recorded.
        controls = (choice for pin, choice in guesser.chosen.items() if pin not in best.options)
        has_choice = guesser.spare() or guesser.twins() or any(c.points < CLEAR for c in controls)
        for pin in best.options if has_choice or best is not guesser.main else ():
            if (choice := guesser.chosen[pin]).points < MARGIN:
                message = (
                    f"It was guessed that {pin} is {self._list(choice.signal)}, on little "
                    f"evidence. Confirm it with {self._flags({pin: choice.signal})}, or name "
                    "another signal."
                )
                yield Doubt(message, (pin,))

    def _is_free(self, option: Option) -> bool:
        """Whether a signal is no other pin, and its name does not say that it is something else."""
        return option.wire in self._guesser.spare() and score(option.name) >= 0

    def _behaves_better(self, best: PortGuess, rival: PortGuess) -> bool:
        """Whether a rival would clearly win without the names. The datasheet's names are facts."""
        theirs = _differences(best, rival)
        ours = [best.options[pin] for pin in theirs]
        gain = sum(
            score(o.behaviour) - score(best.options[p].behaviour) for p, o in rival.options.items()
        )
        credible = all(self._is_free(o) and score(o.behaviour) >= MARGIN for o in theirs.values())
        return credible and gain >= MARGIN and not any("datasheet_name" in o.name for o in ours)

    def _is_other_chain(self, best: PortGuess, rival: PortGuess) -> bool:
        """Whether a rival is credible on its own, and carries other bits or other frames."""
        port, table, theirs = best.port, self._guesser.table, _differences(best, rival)
        if port.data not in best.options:
            return False
        data, own_data = rival.options[port.data], best.options[port.data]
        fit, ours = table.fit(port.data, data.wire), table.fit(port.data, own_data.wire)
        copied = is_copy(data.wire, own_data.wire, best.framing.clock)
        if rival.framing is best.framing:
            if fit.likeness is Likeness.EXACT and table.is_chip(fit.signal.scope):
                return not copied and not table.is_link(data.wire, port.data, port.output)
            # The bits of a design's counters and registers keep step with its clock too.
            vectors = {signal.channel for signal in own_data.wire.signals}
            if "[" in data.signal.name and data.wire.signals[0].channel not in vectors:
                return False
            # Beside the datasheet's name, a line that changes only between frames picks a row.
            # One that is high for every clock marks the transfers.
            row = ours.likeness is Likeness.EXACT and not data.behaviour.get("in_phase")
            row = row or bool(data.wire.high_at(best.framing.clock.rises[:MAX_EDGES]).all())
            is_select = any(select.wire is data.wire for select in best.selects)
            is_free = data.wire in self._guesser.spare() or names.is_output_name(data.signal.name)
            is_free &= not is_select and score(data.name) >= min(0, score(own_data.name))
            return is_free and not (copied or row) and score(data.behaviour) >= MARGIN
        same_frames = set(rival.framing.ends.tolist()) <= set(best.framing.ends.tolist())
        same_frames &= rival.framing.clock is best.framing.clock or data.wire is own_data.wire
        latch = rival.options[port.latch]
        return (
            all(map(self._is_free, theirs.values()))
            and all(score(option.behaviour) >= MARGIN for option in rival.options.values())
            and port.latch in theirs
            and not same_frames
            and score(latch.behaviour) >= CLEAR
            and not rival.framing.usual % port.bits
            and (not rival.framing.rests_high or table.fit(port.latch, latch.wire).is_strong_match)
        )

    def _rival(self, theirs: Mapping[str, Signal], more: Sequence[Signal] = ()) -> Doubt:
        ours = {pin: self._guesser.chosen[pin].signal for pin in theirs}
        guessed = ", ".join(f"{pin} is {self._list(signal)}" for pin, signal in ours.items())
        message = (
            f"It was guessed that {guessed}, but {self._list(*theirs.values(), *more)} could also "
            f"fit. Confirm the guess with {self._flags(ours)}, or use {self._flags(theirs)}."
        )
        return Doubt(message, tuple(theirs))

    def _other_chain(
        self, best: PortGuess, theirs: Mapping[str, Signal], data: Sequence[Signal]
    ) -> Doubt:
        """`data` are the data lines of all the chains that share our clock and latch."""
        what = (
            f"data on {self._list(*data)}" if data else f"frames on {self._list(*theirs.values())}"
        )
        message = (
            f"The capture seems to hold another chain, with {what}, and it was not checked. Check "
            f"it with {self._flags(theirs)}{', or all chains with --display' if data else ''}. To "
            f"confirm this chain, use {self._flags({p: best.options[p].signal for p in theirs})}."
        )
        return Doubt(message, tuple(theirs))

    def _settle_control(self, pin: Pin) -> None:
        guesser, name = self._guesser, pin.name
        rivals = guesser.rivals.get(name, [])
        if name in guesser.ties:
            raise self._missing(name)
        if name in guesser.chosen or name in guesser.skipped:
            self.doubts += [self._rival({name: rivals[0]}, rivals[1:])] if rivals else []
            return
        (self.unknown if pin.is_clock else self.low).add(name)
        result = "the PWM is unknown" if pin.is_clock else "it is assumed to be tied low"
        others = [
            wire.signals[0]
            for wire in guesser.spare()
            if (pin.role is Role.BLANKING if len(wire.edges) else wire.ends_high)
            and names.is_numbered(wire.signals[0].name)
        ]
        if not (signals := rivals or others):
            self.notes.append(f"{name} was not recorded, so {result}.")
            return
        message = (
            f"No signal is clearly {name}, so {result}. If it is {'one of ' * (len(signals) > 1)}"
            f"{self._list(*signals)}, say so: {self._flags({name: signals[0]})}"
        )
        if rivals:
            otherwise = "--allow uncertain" if pin.is_clock else f"--tie {name}=low"
            self.doubts.append(Doubt(f"{message}. Otherwise use {otherwise}.", (name,)))
        else:
            self.notes.append(message)

    def _settle_output(self, pin: str) -> None:
        if tied := self._guesser.ties.get(pin):
            why = f"it could be any of {self._list(*tied)}"
        elif tied := self._guesser.rivals.get(pin):
            why = f"{self._list(*tied)} does not follow the rising clock"
        else:
            return
        self.notes.append(
            f"{pin} is left out, as {why}. To decode the last chip's, name it: "
            f"{self._flags({pin: tied[0]})}"
        )

    def _settle_selects(self, main: PortGuess) -> None:
        for select in main.selects:
            name, port = self._list(select.wire.signals[0]), main.port
            self.notes.append(
                f"Clocks while {name} is {'high' if select.ours else 'low'} are assumed to be for "
                "another device. The chips shift on them, but they are no part of a frame."
            )
            if select.doubtful:
                message = (
                    f"{name} is low for the last clocks before each latch, but not for all clocks. "
                    "It was assumed to be the chips' own select. If it selects another device, "
                    f"those clocks push each frame on before {port.latch} latches it. Otherwise "
                    "confirm the number of chips with --chain."
                )
                self.doubts.append(Doubt(message, (port.clock, port.latch), about_chain=True))

    def _missing(self, pin: str) -> Unreadable:
        guesser = self._guesser
        if rivals := guesser.ties.get(pin):
            cause = f"has more than one signal that could be {pin}: {self._list(*rivals)}"
        else:
            cause = f"has no signal for {pin}. Its signals are {list_signals(guesser.signals)}"
            rivals = [wire.signals[0] for wire in guesser.spare() if len(wire.edges)]
        example = self._flags({pin: rivals[0]}) if rivals else pin_flag(pin, "NAME")
        say = f"{self._other_chip} Otherwise say" if self._other_chip else "Say"
        return Unreadable(f"{cause}. {say} which it is: {example}")


def _differences(best: PortGuess, rival: PortGuess) -> dict[str, Option]:
    ours = {pin: option.wire for pin, option in best.options.items()}
    return {
        pin: option for pin, option in rival.options.items() if option.wire is not ours.get(pin)
    }


def _other_chip(guesser: Guesser, parts: Collection[Part]) -> str | None:
    """A message that names the chip, and says how it shows."""
    for part in parts:
        if part.name != part.family or part.family == guesser.part.family:
            continue
        reason = _by_names(guesser, part, parts)
        if not reason and (main := guesser.main):
            ours = [option.wire for option in main.options.values()]
            others = [wire for wire in guesser.wires if wire not in ours]
            reason = part.code.pin_hints(part).family_evidence(main.framing, others)
        if reason:
            return (
                f"This looks like a capture of a {part.title}, not a {guesser.part.title}: "
                f"{reason}. Try --chip {part.name}."
            )
    return None


def _by_names(guesser: Guesser, part: Part, parts: Collection[Part]) -> str | None:
    """All its serial pins are there by name, with a pin that only its family has; or two such."""
    recorded = {signal.name.upper() for signal in guesser.signals}
    if recorded >= set(guesser.part.serial_ports[0].inputs):
        exact = {c.signal.name.upper() for c in guesser.chosen.values()}
        if exact >= set(guesser.part.serial_ports[0].inputs):
            return None
    elsewhere = {p.name for other in parts if other.family != part.family for p in other.pins}
    # A latch goes by many names, whatever the chip, so its name is no evidence.
    latches = {port.latch for port in part.serial_ports}
    own = {pin.name for pin in part.inputs} - elsewhere - latches
    # The few pins of a plain shift register have names that any design may use.
    if len(part.inputs) <= len(part.serial_ports[0].inputs) + 1 or not own & recorded:
        return None
    if not recorded >= set(part.serial_ports[0].inputs) and len(own & recorded) < 2:
        return None
    pins = [pin.name for pin in part.inputs if pin.name in recorded]
    return f"it has the pins {listed(pins, len(pins))}"
