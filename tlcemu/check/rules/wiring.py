"""Two pins that carry one signal, where the chip cannot work that way, or each other's."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations

from tlcemu.capture.gather import cropped
from tlcemu.check.finding import Finding
from tlcemu.check.rules.lights import enable_inverted
from tlcemu.check.table import RULES, Reach, Rule, Stage, Symptom, Topic, rule
from tlcemu.check.traffic import Traffic
from tlcemu.decode.behaviour import NEARLY_ALL
from tlcemu.decode.crossing import rewired, rewirings
from tlcemu.decode.weights import CLEAR
from tlcemu.parts import Role, SerialPort
from tlcemu.trace import Trace

_EFFECTS = ~(Topic.FLOATING | Topic.ABSENCE)
_DOUBTS = ("uncertain", "other-chip", "cut-short")
"""These are about what is known of the traffic, and not about the traffic itself."""
_MOST_TRIALS = 3
_TRIAL_FRAMES = 32
"""An exchange is tried on so many frames. That is enough for every rule, and quick."""


@rule("wired-together", Stage.WIRING, Topic.PULSES)
def wired_together(traffic: Traffic) -> Iterator[Symptom]:
    """A latch may share the blanking pin's signal, and two ports may share their pins."""
    blanking = traffic.part.blanking.name
    for port in traffic.part.serial_ports:
        pairs = [*combinations(port.inputs, 2), (port.data, blanking), (port.clock, blanking)]
        for pair in pairs:
            if traffic.seen(*pair) and traffic.same_signal(*pair):
                yield _finding(traffic, port, pair, f"{pair[1]} has the same edges as {pair[0]}")
                return
        one_clock = traffic.frames[port].clocks == 1
        if len(one_clock) >= port.bits and one_clock.mean() >= NEARLY_ALL:
            cause = f"{port.latch} pulses with every clock"
            yield _finding(traffic, port, (port.clock, port.latch), cause)
            return
        if port.output in traffic.trace.waves and traffic.seen(port.output):
            yield from _output(traffic, port)


swapped_pins = Rule("swapped-pins", Stage.WIRING)


def crossed_wires(
    traffic: Traffic,
    findings: Sequence[Finding],
    recheck: Callable[[Traffic, Trace], Sequence[Finding]],
) -> Symptom | None:
    """Inputs act as if they were crossed or inverted, and undoing that makes the traffic sound.

    It runs after all other rules, whose `findings` it takes. `recheck` runs those on a Trace.
    """
    alarms = [f for f in findings if f.severity != "note" and f.rule not in _DOUBTS]
    for rewiring in rewirings(traffic.trace, traffic.part, bool(alarms))[:_MOST_TRIALS]:
        trial = recheck(traffic, _trial(traffic, rewiring.pins))
        left = {f.rule for f in trial if f.severity != "note"}.difference(_DOUBTS)
        # The clearer the gain, the more other mistakes may be left. The first alarm must go.
        first_left = min((RULES[name].stage for name in left), default=Stage.LEDS)
        is_cured = first_left >= (Stage.FRAMING if rewiring.gain >= CLEAR else Stage.LEDS)
        is_cured = is_cured and not (alarms and alarms[0].rule in left)
        if is_cured or (rewiring.is_beyond_doubt and wired_together.name not in left):
            return _miswired(traffic, rewiring.pins, alarms)
    return None


def _trial(traffic: Traffic, pins: tuple[str, ...]) -> Trace:
    """The start of the trace, rewired. It has no outputs, which answered the old inputs."""
    trace = traffic.trace
    waves = {pin.name: wave for pin in traffic.part.inputs if (wave := trace.waves.get(pin.name))}
    waves |= rewired(waves, pins)
    changes = waves[traffic.port.latch].all_times
    end = int(changes[2 * _TRIAL_FRAMES]) if len(changes) > 2 * _TRIAL_FRAMES else trace.end
    return replace(
        trace,
        waves={pin: cropped(wave, trace.start, end) for pin, wave in waves.items()},
        end=end,
        faults=(),
        other_device=None if traffic.port.clock in pins else trace.other_device,
        cut_short=trace.cut_short or end < trace.end,
    )


def _miswired(traffic: Traffic, pins: tuple[str, ...], alarms: Sequence[Finding]) -> Symptom:
    """It is as severe as what it explains. It is an error if the data is not even shifted."""
    ports = traffic.part.serial_ports
    spoils_data = any(port.data in pins and set(pins) <= set(port.inputs) for port in ports)
    is_error = spoils_data or any(alarm.severity == "error" for alarm in alarms)
    if len(pins) == 2:
        cause = swapped_pins
        message = (
            f"{pins[0]} and {pins[1]} look swapped: each does what the other should do. "
            f"Swap them back. {traffic.check_wiring(*pins)}"
        )
    else:
        cause = enable_inverted
        message = (
            f"{pins[0]} looks inverted: it is high while the LEDs should be lit, and low only in "
            f"between. {pins[0]} high turns all channels off, so drive it the other way round."
        )
    times = traffic.frames[traffic.port].times
    first = min(
        (int(t) for pin in pins for t in traffic.edges(pin)[:1]), default=traffic.trace.start
    )
    severity, explains = "error" if is_error else "warning", (Reach(~Topic.FLOATING),)
    span = traffic.around(int(times[0]) if len(times) else first)
    symptom = Symptom(
        severity, times if len(times) else first, message, pins, span, explains=explains
    )
    return cause.claim(symptom)


def _finding(traffic: Traffic, port: SerialPort, pair: tuple[str, ...], cause: str) -> Symptom:
    severity = "error"
    if traffic.part.blanking.name in pair:
        effect = "the LEDs go on and off as a frame is shifted"
    elif port.latch not in pair:
        effect = "the chips shift in the clock itself, and no data"
    elif port.data in pair:
        effect = "the data's own bits latch half-shifted frames"
    elif traffic.part.pin(port.latch).role is Role.LEVEL_LATCH:
        effect, severity = "the LEDs follow every step of the shift", "warning"
    else:
        effect = "every clock latches a half-shifted frame"
    message = f"{cause}, so {effect}. Give each pin a signal of its own."
    if not traffic.source.is_simulated:
        message += " If it has one, look for a short between them, or two probes on one pin."
    time = int(traffic.edges(pair[1])[0])
    keeps_start = traffic.part.blanking.name not in pair
    explains = (Reach(_EFFECTS & ~Topic.START if keeps_start else _EFFECTS),)
    span = traffic.around(time, port)
    return Symptom(severity, time, message, pair, span, explains=explains)


def _output(traffic: Traffic, port: SerialPort) -> Iterator[Symptom]:
    if pin := traffic.copied_input(port.output):
        message = (
            f"{port.output} has the same edges as {pin}, so it is not the last chip's output "
            f"and holds no status. {traffic.check_wiring(port.output)}"
        )
        time = int(traffic.edges(pin)[0])
        yield Symptom("warning", time, message, (pin, port.output), traffic.around(time, port))
