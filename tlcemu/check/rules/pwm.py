"""A PWM that never runs, never starts again, or is cut short."""

from collections.abc import Iterator

import numpy as np

from tlcemu.check.periods import Periods
from tlcemu.check.table import Reach, Rule, Stage, Symptom, Topic
from tlcemu.check.traffic import Traffic
from tlcemu.decode.arrays import previous
from tlcemu.model.bits import word_fields
from tlcemu.units import US, counted

VISIBLE_CLIP = 1.05
"""A value must be this much longer than its period before the lost brightness can be seen."""
LED_TEST_CLOCKS = 128
"""A period this short with a latch in it is there to find open LEDs, and not to be seen."""
_STEADY = 3
_MOSTLY_DARK = 4
"""Periods so many times too long are no way of dimming, but a blanking pulse that is missing."""
_STALL = 10_000 * US

no_pwm_clock = Rule("no-pwm-clock", Stage.WIRING, Topic.ENABLE | Topic.ABSENCE)
no_pwm_reset = Rule("no-pwm-reset", Stage.WIRING, Topic.ENABLE | Topic.ABSENCE)
short_period = Rule("short-period", Stage.LEDS, Topic.ENABLE)
latch_while_lit = Rule("latch-while-lit", Stage.LEDS, Topic.ENABLE)
"""Each family with a PWM finds this in its own way."""


@no_pwm_clock.finder()
def pwm(traffic: Traffic) -> Iterator[Symptom]:
    clock, pin = traffic.pwm_clock, traffic.part.blanking.name
    if clock is None or not traffic.seen(clock) or not traffic.replay.latches:
        return
    periods = traffic.periods
    if len(periods.starts) and not periods.counts.any():
        what = f"never rises while {pin} is low" if len(periods.clocks) else "never rises"
        message = (
            f"{clock} {what}, so the PWM count stays at 0 and no LED lights. Send "
            f"{traffic.pwm_edges:,} clocks on {clock} each time {pin} has fallen."
        )
        yield Symptom("warning", periods.starts, message, (clock, pin))
    elif traffic.seen(pin):
        yield from _no_reset(traffic, periods, clock, pin)
        yield from _stalled(traffic, periods, clock, pin)
        if traffic.seen(*traffic.port.inputs):
            yield from _short_periods(traffic, periods, clock, pin)


def _no_reset(traffic: Traffic, periods: Periods, clock: str, pin: str) -> Iterator[Symptom]:
    # A frame may follow the period on the same clock.
    shared = traffic.needs(traffic.part.registers[0]) * (clock == traffic.port.clock)
    whole = max(VISIBLE_CLIP * traffic.pwm_edges, traffic.pwm_edges + shared)
    counts = periods.counts
    used = counts[counts > 0]
    if not traffic.ends_at(pin) and counts[-1] > max(whole, 1.5 * counts[:-1].max(initial=0)):
        which, what = [len(counts) - 1], f"the last {counts[-1]:,} clocks"
    elif 2 * np.count_nonzero(used > _MOSTLY_DARK * whole) > len(used):
        which = np.flatnonzero(counts > _MOSTLY_DARK * whole).tolist()
        what = f"{counts[which[0]]:,} clocks"
    else:
        return
    message = (
        f"{pin} stays low for {what} of {clock}. The PWM count stops at {traffic.pwm_edges:,}, "
        f"and the LEDs then stay dark. Pulse {pin} high after every {traffic.pwm_edges:,} clocks."
    )
    times, explains = (
        periods.edge(traffic.pwm_edges)[which],
        (Reach(Topic.ENABLE, (traffic.port.latch,)),),
    )
    yield Symptom("warning", times, message, (clock, pin), rule=no_pwm_reset, explains=explains)


def _stalled(traffic: Traffic, periods: Periods, clock: str, pin: str) -> Iterator[Symptom]:
    """The clock stops for good. Channels that are on stay on, and later frames never light."""
    if traffic.ends_at(pin) or not traffic.replay.final["out"].value:
        yield from _unclocked_frames(traffic, periods, clock, pin)
        return
    last = int(periods.clocks[-1])
    usual = (periods.ends - periods.starts)[:-1].max(initial=last - periods.starts[-1])
    if traffic.trace.timed and traffic.trace.end - last > max(_STALL, 2 * usual):
        message = (
            f"{clock} stops after {counted(int(periods.counts[-1]), 'clock')} of a PWM period, "
            f"with {pin} low, so the LEDs that are on stay on at full brightness. Keep {clock} "
            f"running, or take {pin} high."
        )
        yield Symptom("warning", last, message, (clock, pin))


def _unclocked_frames(
    traffic: Traffic, periods: Periods, clock: str, pin: str
) -> Iterator[Symptom]:
    """Frames after the last period with a clock, for which the blanking pin still goes low."""
    if not periods.counts.any():
        return
    last = int(np.flatnonzero(periods.counts)[-1])
    in_use = periods.latch_in_use()
    # A period that is much shorter than those with clocks was not meant to show anything.
    lengths = periods.ends - periods.starts
    late = (np.arange(len(lengths)) > last) & (2 * lengths >= lengths[last])
    late &= np.array([*(word.value > 0 for word in periods.words), False])[in_use]
    if late.sum() > 1:
        message = (
            f"{clock} no longer rises while {pin} is low, so the PWM count stays at 0 and no LED "
            f"lights in the last {late.sum():,} periods. Keep {clock} running."
        )
        yield Symptom("warning", periods.starts[late], message, (clock, pin))


def _short_periods(traffic: Traffic, periods: Periods, clock: str, pin: str) -> Iterator[Symptom]:
    """Blanking ends the period before the count has reached a latched value."""
    counts, in_use = periods.counts, periods.latch_in_use()
    whole = (counts > 0) & (periods.ends <= traffic.trace.end)
    whole[:1] &= not periods.cut_at_start
    period, count = periods.locate(periods.closed)
    tests = period[count > 0]
    whole[tests] &= counts[tests] > LED_TEST_CLOCKS
    chosen = np.flatnonzero(whole)
    # One odd period among others, as at a start or a stop, passes too quickly to be seen.
    if len(chosen) > 1:
        lengths = counts[chosen]
        like_previous = abs(lengths - previous(lengths, 0)) <= lengths // 2
        chosen = chosen[like_previous | np.append(like_previous[1:], False)]
    chosen = chosen[(in_use[chosen] >= 0) & (counts[chosen] * VISIBLE_CLIP < traffic.pwm_edges)]
    if not len(chosen):
        return
    used, which = np.unique(in_use[chosen], return_inverse=True)
    register, channels = traffic.part.registers[0], traffic.part.channels * traffic.chain
    values = word_fields([periods.words[n].least for n in used], register.width, channels)
    clipped = values.max(axis=1)[which] > counts[chosen] * VISIBLE_CLIP
    if not clipped.any():
        return
    first, row = chosen[clipped][0], values[which[clipped][0]]
    chip, output = divmod(int(row.argmax()), traffic.part.channels)
    message = (
        f"{pin} ends the PWM period after {counted(int(counts[first]), 'clock')} of {clock}, but "
        f"chip {chip} OUT{output} has a {register.title} of {row.max():,}. All values from "
        f"{counts[first]:,} up look equally bright. Send "
        f"{traffic.pwm_edges:,} clocks in each period, or scale the values down."
    )
    times, span = periods.ends[chosen[clipped]], (periods.starts[first], periods.ends[first])
    pins = (pin, clock)
    # Where frames share the PWM clock, periods also end early to test LEDs or to send data.
    alike = np.bincount(counts[chosen[clipped]])[LED_TEST_CLOCKS:].max(initial=0)
    steady = alike >= max(_STEADY, 0.75 * np.count_nonzero(whole))
    severity = "warning" if steady or clock != traffic.port.clock else "note"
    yield Symptom(severity, times, message, pins, (int(span[0]), int(span[1])), rule=short_period)
