"""Whether the chips answer, how many there are, what they are, and which LEDs work.

When a test fails, it is run again with two wires exchanged, and then as another chip. The change
that makes it pass is the cause.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations, product
from typing import NamedTuple

from tlcemu.check import Finding
from tlcemu.check.status import Reported
from tlcemu.circuit.wiring import Wiring
from tlcemu.parts import Part, Role
from tlcemu.probe.bench import BoardPins, ProbeBench
from tlcemu.probe.experiments import GOOD_LED, OPEN_LED, Answer, FamilyProbe, Led
from tlcemu.trace import Fault, Trace
from tlcemu.units import counted, listed

LONGEST_CHAIN, LONGEST_CROSSED_CHAIN = 128, 16
"""How far the probe counts without --chain. A wrong guess of the wiring is kept short."""


@dataclass
class Health:
    pins: BoardPins
    wiring: Wiring
    chain: int | None = None
    """None if the chips could not be counted."""
    summary: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    reported: list[Reported] = field(default_factory=list)
    answers: list[Answer] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        return all(finding.severity != "error" for finding in self.findings)

    @property
    def faults(self) -> tuple[Fault, ...]:
        """What was reported, as faults for the model."""
        return tuple(
            Fault("hot", 1, chip) if output is None else Fault("led_open", 1 << output, chip)
            for chip, output, *_ in self.reported
        )

    @property
    def signals(self) -> dict[str, str]:
        wires = self.wiring.wires
        return {pin: "~" * wire.inverted + wire.signal for pin, wire in wires.items()}

    @property
    def assumptions(self) -> list[str]:
        unnamed = sorted(self.wiring.assumed)
        return [f"Not driven, and taken to be low: {listed(unnamed)}."] if unnamed else []

    def trace(self) -> Trace:
        return self.pins.trace(self.wiring)

    def add(self, rule: str, severity: str, message: str) -> None:
        self.findings.append(Finding(rule, severity, 1, self.pins.now, message))


class _Attempt(NamedTuple):
    """The count and the self-test, under one guess of the wiring."""

    wiring: Wiring
    length: int | None
    suspects: tuple[str, ...]
    probe: FamilyProbe | None = None


def examine(
    pins: BoardPins, wiring: Wiring, chain: int | None, parts: Sequence[Part], questions: bool
) -> Health:
    """`chain` is the length that the user expects, and `parts` are all that the chips might be."""
    health, part, port = Health(pins, wiring), wiring.part, wiring.part.serial_ports[0]
    is_data_held = not pins.read(wiring.wires[port.data].signal)
    first = _attempt(pins, wiring, max(chain or 0, LONGEST_CHAIN))
    if first.length is not None:
        health.summary.append(f"The chips answer on {port.output}.")
    if first.suspects or first.probe is None:
        _explain(health, first, chain, parts, is_data_held)
        return health
    health.wiring, health.chain = first.wiring, first.wiring.chain
    relatives = [p for p in _fitting(parts, first.probe.length) if p.family == part.family]
    alike = [_title(p, first.probe.length) for p in relatives if p is not part]
    health.summary += [
        f"The chain has {counted(health.chain, 'chip')}, with {first.length:,} bits in all.",
        f"They behave like a {part.title}."
        + (f" At the pins, {listed(alike)} would look the same." if alike else ""),
    ]
    if chain not in (None, health.chain):
        health.add(
            "chain-length",
            "error",
            f"--chain says {chain}, but a bit takes {first.length:,} clocks to come back, which is "
            f"{listed([_title(p, first.probe.length) for p in relatives]).replace(' and ', ' or ')}"
            f". Check --chip, and that {port.output} is taken from the last chip.",
        )
    for rule, message in first.probe.observations():
        if rule:
            health.add(rule, "warning", message)
        else:
            health.summary.append(message)
    if reason := first.probe.why_no_led_test():
        health.add("not-tested", "note", f"No LED was tested, because {reason}.")
    else:
        _test_leds(health, first.probe)
    if questions:
        health.answers += first.probe.answers()
    first.probe.reset()
    first.probe.bench.play()
    return health


def _attempt(pins: BoardPins, wiring: Wiring, longest_chain: int) -> _Attempt:
    part, port = wiring.part, wiring.part.serial_ports[0]
    bench = ProbeBench(pins, wiring)
    length = bench.register_length(port, longest_chain * port.bits)
    if length is None:
        return _Attempt(wiring, None, (port.data, port.clock, port.output))
    bench.play()
    if length % port.bits:
        return _Attempt(wiring, length, tuple(p.name for p in part.inputs if p.role is Role.MODE))
    wiring = replace(wiring, chain=length // port.bits)
    probe = part.code.probe(ProbeBench(pins, wiring))
    suspects = probe.failing_pins()
    probe.reset()
    probe.bench.play()
    return _Attempt(wiring, length, suspects, probe)


def _explain(
    health: Health, first: _Attempt, chain: int | None, parts: Sequence[Part], is_data_held: bool
) -> None:
    """`is_data_held` says that the data pin was low against a pull-up before it was driven."""
    pins, wiring, part = health.pins, health.wiring, health.wiring.part
    port, wires = part.serial_ports[0], wiring.wires
    levels = set(health.trace().waves[port.output].levels.tolist())
    is_undriven = levels == {1 ^ wires[port.output].inverted}
    longest = chain or LONGEST_CROSSED_CHAIN
    if first.length is not None:
        longest = 2 * first.length // port.bits + 1
        for other in {p.family: p for p in _fitting(parts[::-1], first.length)}.values():
            if other.family == part.family and first.probe:
                continue
            if first.probe and port.latch not in first.suspects:
                continue
            as_other = _rewired(wiring, other)
            if _passes(_attempt(pins, as_other, first.length // other.serial_ports[0].bits)):
                titles = [p for p in _fitting(parts, first.length) if p.family == other.family]
                names = listed([_title(p, first.length) for p in titles]).replace(" and ", " or ")
                return health.add(
                    "other-chip",
                    "error",
                    f"These chips do not behave like a {part.title}, but like {names}. Read the "
                    f"marking on the package, and give it with --chip, as in --chip {other.name}.",
                )
    for one, two in _crossings(first, is_undriven and is_data_held):
        crossed = replace(wiring, wires={**wires, one: wires[two], two: wires[one]})
        if _passes(found := _attempt(pins, crossed, longest)):
            health.chain, health.wiring = found.wiring.chain, found.wiring
            return health.add(
                "swapped-pins",
                "error",
                f"The wires of {one} and {two} are crossed: the chips work with {one} on "
                f"{wires[two].signal} and {two} on {wires[one].signal}. Exchange the two wires, or "
                "the two pins in your program.",
            )
    bench = ProbeBench(pins, wiring)
    if first.length is None:
        return health.add("no-answer", "error", _no_answer(bench, levels, is_undriven))
    if first.probe is None:
        also = f", and the wire of {listed(list(first.suspects))}" if first.suspects else ""
        return health.add(
            "other-chip",
            "error",
            f"A bit takes {first.length:,} clocks to come back, but each {part.title} takes "
            f"{port.bits}. Check --chip, whether another part is in the chain, whether "
            f"{port.clock} rings{also}.",
        )
    health.chain = first.wiring.chain
    health.summary.append(f"The chain has {counted(health.chain, 'chip')}.")
    return health.add(
        "no-response",
        "error",
        f"The chips shift data, but do not respond to {_either(wiring, first.suspects)} as a "
        f"{part.title} does. Look for a wire that is open or inverted on its way to any chip. If "
        "there is none, a chip is damaged or is another part.",
    )


def _passes(attempt: _Attempt) -> bool:
    return attempt.probe is not None and not attempt.suspects


def _crossings(first: _Attempt, output_is_on_data_pin: bool) -> Iterator[tuple[str, str]]:
    """The pairs of wires that could explain a failure, in the order that lights least."""
    part, wires = first.wiring.part, first.wiring.wires
    port = part.serial_ports[0]
    if output_is_on_data_pin:  # Without such a sign, this guess could drive the chips' output.
        yield port.data, port.output
    inputs = [pin.name for pin in part.inputs if pin.name in wires]
    # If data came back, its three wires are right.
    right = () if first.length is None else (port.data, port.clock, port.output)
    pairs = [*combinations(inputs, 2), *combinations(first.wiring.outputs, 2)]
    pairs = [pair for pair in pairs if {*pair} & {*first.suspects} and not {*pair} & {*right}]
    # A wrong guess can latch ones only if it moves the latch pin, so those come last.
    yield from sorted(pairs, key=lambda pair: port.latch in pair)


def _no_answer(bench: ProbeBench, levels: set[int], is_undriven: bool) -> str:
    wiring, port = bench.wiring, bench.part.serial_ports[0]
    data, clock, output = (_either(wiring, [pin]) for pin in (port.data, port.clock, port.output))
    # Some chips load a status with ones in it, which comes out even if no data gets in.
    bench.exchange(0, port.bits)
    bench.driver.pulse_latch()
    if len(levels) > 1 or bench.exchange(0, port.bits) not in (0, (1 << port.bits) - 1):
        return (
            f"{output} moves, so the chips have a supply and a clock, but the data does not come "
            f"back. Look at the wire of {data}, and at each {port.output} to the next chip's "
            f"{port.data}. If those are sound, look at the ground, and for ringing on {port.clock}."
        )
    if is_undriven:
        return (
            f"Nothing answers: {output} stays at the level of the Arduino's pull-up, so probably "
            f"nothing drives it. Look at the wire of {port.output}, which may be open or crossed "
            f"with {data}, and at the chips' supply and ground. Then look at {clock}."
        )
    return (
        f"Nothing answers: something holds {output} at one level, so that wire is connected. Look "
        f"at the wires of {data} and {clock}, and at each {port.output} to the next chip's "
        f"{port.data}. A chip with no supply can also hold its output low."
    )


def _test_leds(health: Health, probe: FamilyProbe) -> None:
    bench, part = probe.bench, probe.part
    leds = [Led(*each) for each in product(range(probe.chain), range(part.channels))]
    probe.prepare_led_test()
    bench.play()
    start, reads = bench.pins.now, list(probe.test_leds(leds))
    played = bench.play("Lighting one LED at a time")
    hot: Counter[int] = Counter()
    for led, read in zip(leds, reads, strict=True):
        statuses, time = played.status(read), start + played.offset(read.times[0])
        hot.update(chip for chip, status in enumerate(statuses) if status.hot)
        if led.output in statuses[led.chip].faulty:
            health.reported.append(Reported(*led, probe.fault, 1, time, False))
    broken = [Led(each.chip, each.output or 0) for each in health.reported]
    good = [led for led in leds if led not in {*broken} and led.chip not in hot]
    probe.leds = {kind: found[0] for kind, found in ((GOOD_LED, good), (OPEN_LED, broken)) if found}
    health.reported += [Reported(chip, None, "hot", n, start, False) for chip, n in hot.items()]
    health.summary.append(
        f"{counted(len(leds), 'LED')} were lit one at a time, and "
        + (f"{len(broken):,} failed." if broken else f"none is reported {probe.fault}.")
    )
    if broken:
        health.add("chip-status", "warning", _broken_leds(probe, broken))
    elif unseen := [pin for pin in probe.unseen_pins if bench.drives(pin)]:
        health.summary.append(
            f"An LED that never lit would pass too. If you saw no flashes, look at "
            f"{_either(bench.wiring, unseen)}."
        )
    if hot:
        chips = listed([f"chip {chip}" for chip in sorted(hot)])
        health.add(
            "chip-status",
            "warning",
            f"{probe.port.output} reports {chips} hot, even with the LEDs dark. Switch off, and "
            "look for a short circuit, a reversed supply, or a current that is too high.",
        )
    for pin in (pin.name for pin in part.error_outputs if pin.name in played.outputs):
        if played.outputs[pin].all() == bool(health.reported):
            what = "stayed high through those faults" if health.reported else "went low"
            health.add(
                "no-response",
                "warning",
                f"{_either(bench.wiring, [pin])} {what}, against the status on "
                f"{probe.port.output}. Check that its wire reaches every chip, and nothing else.",
            )


def _broken_leds(probe: FamilyProbe, broken: list[Led]) -> str:
    channels, output = probe.part.channels, probe.port.output
    causes = "the supply of the LEDs, and the resistor that sets the current"
    if len(broken) == channels * probe.chain:
        return (
            f"{output} reports every LED {probe.fault}. That is one cause and not many: look at "
            f"{causes}, and which way round the LEDs are. In a scanned display, switch one row on."
        )
    counts = Counter(led.chip for led in broken)
    whole = [chip for chip, count in counts.items() if count == channels]
    names = [f"all of chip {chip}" for chip in whole]
    names += [f"chip {chip} OUT{n}" for chip, n in broken if chip not in whole]
    return (
        f"{output} reports {listed(names, 20)} {probe.fault}. An unused output reads the same. "
        + (f"For a whole chip, look at {causes}." if whole else "Look at each LED and its joints.")
    )


def _either(wiring: Wiring, pins: Iterable[str]) -> str:
    return " or ".join(f"{pin} ({wiring.wires[pin].signal})" for pin in pins)


def _fitting(parts: Sequence[Part], length: int) -> list[Part]:
    return [part for part in parts if length % part.serial_ports[0].bits == 0]


def _title(part: Part, length: int) -> str:
    return f"{length // part.serial_ports[0].bits:,} × {part.title}"


def _rewired(wiring: Wiring, part: Part) -> Wiring:
    """The same wires on the pins that do the same jobs on another part."""

    def names(each: Part) -> tuple[str, ...]:
        return *each.serial_ports[0].pins, each.blanking.name

    pairs = zip(names(wiring.part), names(part), strict=True)
    wires = {new: wiring.wires[old] for old, new in pairs if old in wiring.wires}
    return Wiring(part, 1, wires, {pin.name: 0 for pin in part.inputs if pin.name not in wires})
