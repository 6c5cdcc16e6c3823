"""What a guess leaves open: a missing pin to ask about, an assumption to note, or a doubt."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from tlcemu.capture.reader import Signal, Unreadable
from tlcemu.decode import names
from tlcemu.decode.behaviour import (
    CLEAR_LEAD,
    CREDIBLE_DATA,
    MAX_EDGES,
    UNRELATED,
    WHOLE_FRAMES,
    Candidate,
    follows_clock,
    is_copy,
    share,
)
from tlcemu.decode.guessing import Guesser, PortGuess
from tlcemu.decode.names import Likeness
from tlcemu.decode.signals import (
    labels,
    list_signals,
    pin_flag,
)
from tlcemu.parts import Part, Pin, Role, SerialPort
from tlcemu.units import listed

_CLEAR_LATCH = 4.5
"""The points of a signal that pulses after several whole frames."""


class Doubt(NamedTuple):
    message: str
    pins: tuple[str, ...] = ()
    rule: str = "uncertain"
    about_chain: bool = False
    """True if the length of the chain settles it."""


def port_doubts(guesser: Guesser) -> Iterator[Doubt]:
    """At most one for each port's pins, and one for its chip select."""
    for best, *rivals in guesser.rankings.values():
        if not all(pin in guesser.chosen or pin in guesser.skipped for pin in best.wires):
            continue
        doubt = _close_rival(guesser, best, rivals) or _other_chain(guesser, best, rivals)
        doubt = doubt or _broken_latch(guesser, best) or _weak_evidence(guesser, best)
        if doubt := doubt or _latch_or_blanking(guesser, best):
            yield doubt
        for select in best.selects:
            if select.doubtful:
                name, port = label(guesser, select.wire.signals[0]), best.port
                message = (
                    f"{name} is low for the last clocks before each latch, but not for all clocks. "
                    "It was assumed to be the chips' own select. If it selects another device, "
                    f"those clocks push each frame on before {port.latch} latches it. Otherwise "
                    "confirm the number of chips with --chain."
                )
                yield Doubt(message, (port.clock, port.latch), about_chain=True)


def label(guesser: Guesser, signal: Signal) -> str:
    return list_signals(guesser.signals, [signal])


def flag(guesser: Guesser, pin: str, signal: Signal) -> str:
    return pin_flag(pin, labels(guesser.signals, [signal])[0])


def _differences(guesser: Guesser, best: PortGuess, rival: PortGuess) -> dict[str, Candidate]:
    return {
        pin: wire
        for pin, wire in rival.wires.items()
        if wire and wire is not best.wires[pin] and pin not in guesser.given
    }


def _flags(guesser: Guesser, wires: dict[str, Candidate]) -> str:
    return " ".join(flag(guesser, p, guesser.table.fit(p, w).signal) for p, w in wires.items())


def _confirmation(guesser: Guesser, pins: Sequence[str]) -> str:
    return " ".join(flag(guesser, pin, guesser.chosen[pin].signal) for pin in pins)


def _close_rival(guesser: Guesser, best: PortGuess, rivals: Sequence[PortGuess]) -> Doubt | None:
    for rival in rivals:
        wires = _differences(guesser, best, rival)
        if wires and rival.data and _is_close(guesser, best, rival, wires):
            if wires.keys() == {best.port.data} and _is_other_chain(guesser, best, rival):
                return None
            guessed = ", ".join(f"{p} is {label(guesser, guesser.chosen[p].signal)}" for p in wires)
            others = ", ".join(
                label(guesser, guesser.table.fit(*it).signal) for it in wires.items()
            )
            message = (
                f"It was guessed that {guessed}, but {others} could also fit. Confirm the guess "
                f"with {_confirmation(guesser, list(wires))}, or use {_flags(guesser, wires)}."
            )
            return Doubt(message, tuple(wires))
    return None


def _is_close(
    guesser: Guesser, best: PortGuess, rival: PortGuess, wires: dict[str, Candidate]
) -> bool:
    fit = guesser.table.fit
    named = all(fit(pin, guesser.chosen[pin].wire).is_strong_match for pin in wires)
    gain = sum(rival.behaviour.values()) - sum(best.behaviour.values())
    credible = max(rival.behaviour[pin] for pin in wires) >= CREDIBLE_DATA
    if best.points - rival.points < CLEAR_LEAD:
        return (
            credible
            or gain >= 0
            or not named
            or any(fit(*each).is_strong_match for each in wires.items())
        )
    ours, theirs = best.framing, rival.framing
    if ours.rests_high and not named and ours.clock is not theirs.clock and not theirs.rests_high:
        # Any SPI device has a select, but few have a latch.
        return (
            theirs.points >= 3
            and theirs.latch_delay_regularity > 0.9
            and rival.data is not best.data
        )
    if gain >= 1.5 * CLEAR_LEAD and credible:
        # The names outweighed the behaviour. A signal that is another pin's is no rival, though.
        return all(
            wire in guesser.spare() and fit(p, wire).points >= 0 for p, wire in wires.items()
        )
    # A clock with a good name may be dead, or its latch may be mistimed.
    clock, pin = theirs.clock, best.port.clock
    if pin in wires and theirs.latch is ours.latch:
        better_named = fit(pin, clock).is_strong_match and not fit(pin, ours.clock).is_strong_match
        at_fault = not len(clock.edges) or theirs.quality > ours.quality + 0.1
        if better_named and at_fault and rival.data in guesser.spare():
            return True
    # A data pin with a good name may be stuck, or otherwise at fault.
    data = wires.get(best.port.data)
    if data is None or not (name := fit(best.port.data, data)).likeness:
        return False
    stuck = not len(data.edges) or (
        name.is_strong_match and rival.behaviour[best.port.data] > UNRELATED
    )
    mirrored = names.is_output_name(guesser.chosen[next(iter(wires))].signal.name)
    return stuck and len(wires) == 1 and not named and not mirrored


def _other_chain(guesser: Guesser, best: PortGuess, rivals: Sequence[PortGuess]) -> Doubt | None:
    found = [rival for rival in rivals if _is_other_chain(guesser, best, rival)]
    if not found:
        return None
    wires, pin = _differences(guesser, best, found[0]), best.port.data
    if wires.keys() == {pin}:
        others = [rival.data for rival in found if rival.framing is best.framing and rival.data]
        signals = [guesser.table.fit(pin, wire).signal for wire in others]
        what = f"data on {list_signals(guesser.signals, signals)}"
        cure = ", or all chains with --display"
    else:
        what = "frames on " + ", ".join(
            label(guesser, guesser.table.fit(*each).signal) for each in wires.items()
        )
        cure = ""
    message = (
        f"The capture seems to hold another chain, with {what}, and it was not checked. Check it "
        f"with {_flags(guesser, wires)}{cure}. To confirm this chain, use "
        f"{_confirmation(guesser, list(wires))}."
    )
    return Doubt(message, tuple(wires))


def _is_other_chain(guesser: Guesser, best: PortGuess, rival: PortGuess) -> bool:
    port, table, wires = best.port, guesser.table, _differences(guesser, best, rival)
    if not wires or not rival.data or not best.data:
        return False
    if any(select.wire is rival.data for select in best.selects):
        return False
    fit = table.fit(port.data, rival.data)
    if rival.framing is best.framing:
        if fit.likeness is Likeness.EXACT and table.is_chip(fit.signal.scope):
            different = not is_copy(rival.data, best.data, best.framing.clock)
            return different and not table.is_link(rival.data, port.data, port.output)
        # The bits of a design's counters and registers keep step with its clock too.
        inner_bit = "[" in fit.signal.name and rival.data.signals[0].channel not in {
            signal.channel for signal in best.data.signals
        }
        # Beside the datasheet's name, a nameless line that changes between frames picks a row.
        exact = table.fit(port.data, best.data).likeness is Likeness.EXACT
        least = CREDIBLE_DATA if exact and not fit.likeness else WHOLE_FRAMES
        eligible = fit.points >= min(0, table.fit(port.data, best.data).points) and not inner_bit
        return (
            eligible
            and (rival.data in guesser.spare() or names.is_output_name(fit.signal.name))
            and rival.behaviour[port.data] >= least
            and not is_copy(rival.data, best.data, best.framing.clock)
        )
    latch = rival.framing.latch
    same_frames = set(rival.framing.ends.tolist()) <= set(best.framing.ends.tolist())
    return (
        all(wire in guesser.spare() and table.fit(p, wire).points >= 0 for p, wire in wires.items())
        and port.latch in wires
        and not (
            same_frames and (rival.framing.clock is best.framing.clock or rival.data is best.data)
        )
        and rival.behaviour[port.latch] >= _CLEAR_LATCH
        and rival.behaviour[port.data] >= WHOLE_FRAMES
        and not rival.framing.usual % port.bits
        and (not rival.framing.rests_high or table.fit(port.latch, latch).is_strong_match)
    )


def _broken_latch(guesser: Guesser, best: PortGuess) -> Doubt | None:
    """With the real latch stuck or wired to the clock, another signal would pass for it."""
    pin, framing = best.port.latch, best.framing
    if pin in guesser.given or guesser.table.fit(pin, framing.latch).is_strong_match:
        return None
    used = guesser.chosen[best.port.clock].signal if best.port.clock in guesser.chosen else None
    twins = [s for s in framing.clock.signals if used and s.wire != used.wire]
    others = [wire for wire in guesser.spare() if not follows_clock(wire, framing)]
    clocks = [w for w in others if framing.rests_high and len(w.rises) >= 32 and not w.runs_freely]
    twins += [s for wire in clocks for s in wire.signals if s.wire != wire.signals[0].wire]
    why, suspects = "is the same as a clock", twins
    if clocks and not twins:
        why = "never changes, and may be the latch of another clock"
        suspects = [signal for wire in others if not len(wire.edges) for signal in wire.signals]
    named = guesser.table.by_pin[pin]
    suspects = [signal for signal in suspects if names.is_numbered(signal.name) or signal in named]
    if not suspects and not guesser.table.fit(pin, framing.latch).likeness:
        # Another device's select would rest high.
        stuck = [wire for wire in others if not len(wire.edges) and not wire.ends_high]
        why, suspects = "never changes", [s for wire in stuck for s in wire.signals if s in named]
        if not suspects and names.may_be_enable(guesser.chosen[pin].signal.name):
            why = "has a likelier name"
            suspects = [s for w in guesser.wires for s in w.signals if s in named and len(w.edges)]
    if not suspects:
        return None
    message = (
        f"It was guessed that {pin} is {label(guesser, guesser.chosen[pin].signal)}, but "
        f"{label(guesser, suspects[0])} {why}. Confirm the guess with "
        f"{_confirmation(guesser, [pin])}, or use {flag(guesser, pin, suspects[0])}."
    )
    return Doubt(message, (pin,))


def _latch_or_blanking(guesser: Guesser, best: PortGuess) -> Doubt | None:
    """Latches are usually blanked. If only the other way round is so, the two may be swapped."""
    pins, framing = (best.port.latch, guesser.part.blanking.name), best.framing
    if best is not guesser.main or not all(pin in guesser.chosen for pin in pins):
        return None
    latch, blanking = (guesser.chosen[pin] for pin in pins)
    if any(
        p in guesser.given or guesser.table.fit(p, guesser.chosen[p].wire).is_strong_match
        for p in pins
    ):
        return None
    inside = share(latch.wire.high_at(blanking.wire.rises[:MAX_EDGES])) >= 0.75
    if (
        latch.wire is blanking.wire
        or not inside
        or share(blanking.wire.high_at(framing.times)) >= 0.9
    ):
        return None
    message = (
        f"It was guessed that {pins[0]} is {label(guesser, latch.signal)} and {pins[1]} is "
        f"{label(guesser, blanking.signal)}, but they also fit the other way round. Confirm the "
        f"guess with {_confirmation(guesser, pins)}, or use "
        f"{flag(guesser, pins[0], blanking.signal)} {flag(guesser, pins[1], latch.signal)}."
    )
    return Doubt(message, pins)


def _weak_evidence(guesser: Guesser, best: PortGuess) -> Doubt | None:
    """With other signals to choose from, the least bad one is no more than a guess."""
    port, framing, is_main = best.port, best.framing, best is guesser.main
    # A few edges within frames may be an accident. A second port often has constant data.
    least_data = 4 if is_main and best.behaviour[port.data] != WHOLE_FRAMES else 1.5
    # Among several chip selects, any would look like the latch.
    poor_latch = framing.selects or (
        framing.quality < 0.6 if is_main else framing.usual % port.bits
    )
    needed = {port.latch: 11 if poor_latch else 3, port.data: least_data, port.clock: 0.3}
    for pin, least in needed.items():
        wire = best.wires[pin]
        if not wire or pin in guesser.given:
            continue
        named = guesser.table.fit(pin, wire).points
        weak = best.behaviour[pin] + (2 * named if named > 0 else named / 2) < least
        if pin == port.clock:
            # A latch's good name says nothing for a clock whose pulses it does not frame.
            weak = (
                is_main
                and framing.quality < least
                and not guesser.table.fit(pin, wire).is_strong_match
            )
        # A second port need not have been recorded at all.
        optional = not is_main and pin == port.data
        if weak and (optional or guesser.spare() or guesser.twins()):
            message = (
                f"It was guessed that {pin} is {label(guesser, guesser.chosen[pin].signal)}, on "
                f"little evidence. Confirm it with {_confirmation(guesser, [pin])}, or name "
                "another signal."
            )
            return Doubt(message, (pin,))
    return None


def other_chip(guesser: Guesser, parts: Collection[Part]) -> str | None:
    """A message that names the chip, and says how it shows."""
    for part in parts:
        if part.name != part.family or part.family == guesser.part.family:
            continue
        reason = _by_names(guesser, part, parts)
        if not reason and (main := guesser.main):
            ours = (main.framing.clock, main.framing.latch, main.data)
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
    if len(part.inputs) <= 4 or not own & recorded:
        return None
    if not recorded >= set(part.serial_ports[0].inputs) and len(own & recorded) < 2:
        return None
    return f"it has the pins {listed([p.name for p in part.inputs if p.name in recorded], 9)}"


@dataclass
class Assumptions:
    other_chip: str | None
    """A message, if the capture seems to be of another chip."""
    notes: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    unknown: set[str] = field(default_factory=set)
    """The inputs that have no wave."""
    low: set[str] = field(default_factory=set)
    """The inputs that are assumed to be tied low."""


def assumptions(guesser: Guesser, parts: Collection[Part]) -> Assumptions:
    """Raises an error if an input that the chip cannot do without has no signal."""
    found = Assumptions(other_chip(guesser, parts))
    for port in guesser.part.serial_ports:
        _settle_port(guesser, port, found)
    found.doubts += port_doubts(guesser)
    for pin in guesser.hints.control_pins():
        _settle_control(guesser, pin, found)
    for pin in guesser.part.pins:
        if pin.is_output and (rivals := guesser.ties.get(pin.name) or guesser.rivals.get(pin.name)):
            others = list_signals(guesser.signals, rivals)
            why = f"it could be any of {others}"
            why = why if pin.name in guesser.ties else f"{others} does not follow the rising clock"
            found.notes.append(
                f"{pin.name} is left out, as {why}. To decode the last chip's, name it: "
                f"{flag(guesser, pin.name, rivals[0])}"
            )
    for select in guesser.main.selects if guesser.main else ():
        level = "high" if select.ours else "low"
        found.notes.append(
            f"Clocks while {label(guesser, select.wire.signals[0])} is {level} are assumed to be "
            "for another device. The chips shift on them, but they are no part of a frame."
        )
    if found.other_chip:
        found.doubts = [Doubt(found.other_chip, rule="other-chip")]
    return found


def _settle_port(guesser: Guesser, port: SerialPort, found: Assumptions) -> None:
    inputs = (port.clock, port.latch, port.data)
    absent = [pin for pin in inputs if pin not in guesser.chosen and pin not in guesser.skipped]
    if not absent:
        return
    is_main = port == guesser.part.serial_ports[0]
    if is_main or guesser.given.keys() & inputs or guesser.ties.keys() & absent:
        raise _missing(guesser, absent[0], found.other_chip)
    held = next(r.title for r in guesser.part.registers if r.serial == port)
    if port in guesser.rankings and absent == [port.data]:
        clock, latch = (label(guesser, guesser.chosen[pin].signal) for pin in inputs[:2])
        message = (
            f"{clock} and {latch} seem to send {held}, but no signal carries its data, so it was "
            f"not checked. If the data never changes, name its signal: --pin {port.data}=NAME"
        )
        found.doubts.append(Doubt(message, inputs))
    for pin in (*inputs, port.output):
        guesser.chosen.pop(pin, None)
    found.unknown |= set(inputs) - set(guesser.skipped)
    found.notes.append(f"No signal was found for {', '.join(absent)}, so {held} is unknown.")


def _settle_control(guesser: Guesser, pin: Pin, found: Assumptions) -> None:
    name, rivals = pin.name, guesser.rivals.get(pin.name)
    if name in guesser.ties:
        raise _missing(guesser, name, found.other_chip)
    cure = "" if pin.is_clock else f", or --tie {name}=low if it is tied low"
    if choice := guesser.chosen.get(name):
        if rivals is not None:
            listed_rivals = list_signals(guesser.signals, rivals)
            why = f"but it could also be {listed_rivals}" if rivals else "on little evidence"
            message = (
                f"It was guessed that {name} is {label(guesser, choice.signal)}, {why}. Use "
                f"{flag(guesser, name, choice.signal)} to confirm it{cure}."
            )
            found.doubts.append(Doubt(message, (name,)))
        return
    if name in guesser.skipped:
        return
    (found.unknown if pin.is_clock else found.low).add(name)
    result = "the PWM is unknown" if pin.is_clock else "it is assumed to be tied low"
    moving = [wire for wire in guesser.spare() if len(wire.edges) and pin.role is Role.BLANKING]
    high = [wire for wire in guesser.spare() if wire.ends_high and not len(wire.edges)]
    others = [wire.signals[0] for wire in moving + high if names.is_numbered(wire.signals[0].name)]
    if not (signals := rivals or others):
        found.notes.append(f"{name} was not recorded, so {result}.")
        return
    message = (
        f"No signal is clearly {name}, so {result}. If it is {'one of ' * (len(signals) > 1)}"
        f"{list_signals(guesser.signals, signals)}, say so: {flag(guesser, name, signals[0])}"
    )
    if rivals:
        otherwise = "--allow uncertain" if pin.is_clock else f"--tie {name}=low"
        found.doubts.append(Doubt(f"{message}. Otherwise use {otherwise}.", (name,)))
    else:
        found.notes.append(message)


def _missing(guesser: Guesser, pin: str, hint: str | None) -> Unreadable:
    if rivals := guesser.ties.get(pin):
        cause = f"has more than one signal that could be {pin}: "
        cause += list_signals(guesser.signals, rivals)
    else:
        cause = f"has no signal for {pin}. Its signals are {list_signals(guesser.signals)}"
        rivals = [wire.signals[0] for wire in guesser.spare() if len(wire.edges)]
    example = flag(guesser, pin, rivals[0]) if rivals else pin_flag(pin, "NAME")
    return Unreadable(
        f"{cause}. {f'{hint} Otherwise say' if hint else 'Say'} which it is: {example}"
    )
