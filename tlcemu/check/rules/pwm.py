"""What the eye would see of a PWM: it never runs, is cut short or far too long, or flickers."""

from collections.abc import Iterator

import numpy as np

from tlcemu.check.periods import Periods
from tlcemu.check.rules.lights import DisplayedFrames
from tlcemu.check.table import Reach, Rule, Stage, Symptom, Topic, rule
from tlcemu.check.traffic import Traffic
from tlcemu.decode.arrays import Mask, distinct, previous
from tlcemu.model.bits import word_fields
from tlcemu.units import SECOND, US, counted, format_time

VISIBLE_CLIP = 1.05
"""A value must be this much longer than its period before the lost brightness can be seen."""
LED_TEST_CLOCKS = 128
"""A period this short with a latch in it is there to find open LEDs, and not to be seen."""
_STEADY = 3
_MOSTLY_DARK = 0.6
"""This share of a period after its count has ended is no way of dimming. Half of it may be."""
FLICKER_HZ = 48
"""Anyone sees a slower refresh as flicker. Servos on the same chips are refreshed at 50 Hz."""
STEADY_HZ = 100
"""A refresh that looks steady to nearly everyone."""
STEP = 80_000 * US
"""The eye follows steps this long one by one, so they may be an animation."""
_DIMMED = 0.25
"""Outputs that are off for this share of the time are dimmed, not just blanked for a frame."""
_STALL = 10_000 * US

no_pwm_clock = Rule("no-pwm-clock", Stage.WIRING, Topic.ENABLE | Topic.ABSENCE)
no_pwm_reset = Rule("no-pwm-reset", Stage.WIRING, Topic.ENABLE | Topic.ABSENCE)
short_period = Rule("short-period", Stage.LEDS, Topic.ENABLE)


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
    counts, whole = periods.counts, traffic.pwm_edges + shared
    dark = periods.ends - periods.edge(counts.clip(traffic.pwm_edges, whole))
    long = dark > _MOSTLY_DARK * (periods.ends - periods.starts)
    stopped = counts[-1:] > max(
        VISIBLE_CLIP * traffic.pwm_edges, whole, 1.5 * counts[:-1].max(initial=0)
    )
    if not traffic.ends_at(pin) and stopped.all():
        which, what = [len(counts) - 1], f"the last {counts[-1]:,} clocks of {clock}"
    elif 2 * long[periods.ends <= traffic.trace.end].sum() > np.count_nonzero(counts):
        which = np.flatnonzero(long).tolist()
        what = f"{counts[long][0]:,} clocks of {clock}, {format_time(dark[long][0])} too long"
    else:
        return
    message = (
        f"{pin} stays low for {what}. The PWM count stops at {traffic.pwm_edges:,}, and the LEDs "
        f"then stay dark. Pulse {pin} high after every {traffic.pwm_edges:,} clocks."
    )
    times = periods.edge(traffic.pwm_edges)[which]
    explains = (Reach(Topic.ENABLE, (pin,), (periods.starts[which], periods.ends[which])),)
    yield Symptom("warning", times, message, (clock, pin), rule=no_pwm_reset, explains=explains)


def _stalled(traffic: Traffic, periods: Periods, clock: str, pin: str) -> Iterator[Symptom]:
    """The clock stops for good. Channels that are on stay on, and later frames never light."""
    if traffic.ends_at(pin) or not traffic.replay.final["out"].value:
        yield from _unclocked_frames(traffic, periods, clock, pin)
        return
    last = int(periods.clocks[-1])
    usual = (periods.ends - periods.starts)[:-1].max(initial=last - periods.starts[-1])
    if traffic.has_real_pauses and traffic.trace.end - last > max(_STALL, 2 * usual):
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
    # A few clocks are enough to switch LEDs whose values are only off or full.
    is_dimmed = ((values > 0) & (values < traffic.pwm_edges - 1)).any()
    clipped &= is_dimmed | (counts[chosen] >= LED_TEST_CLOCKS)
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


@rule("flicker", Stage.LEDS, Topic.ENABLE)
def flicker(traffic: Traffic) -> Iterator[Symptom]:
    """Most periods of the PWM start so far apart that the eye sees dimmed LEDs blink."""
    clock, pin = traffic.pwm_clock, traffic.part.blanking.name
    if not (clock and traffic.seen(clock, pin) and traffic.trace.timed):
        return
    periods, register = traffic.periods, traffic.part.registers[0]
    # A period of a few clocks switches LEDs on or off, or tests them.
    which = np.flatnonzero(periods.counts >= LED_TEST_CLOCKS)
    which = which[int(periods.cut_at_start and len(which) > 2) :]
    starts = periods.starts[which]
    # With one period only, its own clocks show how long it is at least.
    ends = periods.clocks[(periods.firsts + periods.counts.clip(max=traffic.pwm_edges) - 1)[which]]
    lengths = np.diff(starts) if len(which) > 1 else ends - starts
    if 2 * np.count_nonzero(slow := lengths * FLICKER_HZ > SECOND) <= len(lengths):
        return
    which, length = which[: len(slow)][slow], float(np.median(lengths[slow]))
    words = [periods.words[n].value for n in distinct(periods.latch_in_use()[which]) if n >= 0]
    values = word_fields(words, register.width, register.fields * traffic.chain)
    dimmest = int(values[values > 0].min(initial=traffic.pwm_edges))
    lit = np.median((periods.edge(dimmest + 1) - periods.starts)[which])
    if values.any() and lit * VISIBLE_CLIP < length:
        message = (
            f"A PWM period starts only every {format_time(round(length))}, which is "
            f"{SECOND / length:.3g} Hz, so dimmed LEDs flicker. For {STEADY_HZ} Hz, run {clock} "
            f"at {STEADY_HZ * traffic.pwm_edges / 1000:.0f} kHz, and start each period straight "
            "after the last."
        )
        yield Symptom("warning", periods.starts[which], message, (pin, clock))


@flicker.finder()
def slow_dimming(traffic: Traffic) -> Iterator[Symptom]:
    """A chip with no PWM is dimmed by its blanking pin. In a scan, the rows set the pace."""
    pin, picture = traffic.part.blanking.name, traffic.picture
    if traffic.pwm_clock or not traffic.has_real_pauses or (picture and picture.display.rows):
        return
    starts, ends = traffic.enabled_spans()
    lengths, dark = np.diff(starts), starts[1:] - ends[:-1]
    slow = (lengths * FLICKER_HZ > SECOND) & (lengths < STEP) & (dark > _DIMMED * lengths)
    if slow.sum() >= max(_STEADY, len(slow) / 2) and DisplayedFrames(traffic).lit.any():
        length = float(np.median(lengths[slow]))
        message = (
            f"{pin} turns the LEDs on and off every {format_time(round(length))}, which is "
            f"{SECOND / length:.3g} Hz, so they flicker. To dim them, pulse {pin} at least "
            f"{STEADY_HZ} times a second."
        )
        yield Symptom("warning", ends[:-1][slow], message, (pin,))


@rule("latch-while-lit", Stage.LEDS, Topic.ENABLE | Topic.DATA)
def latch_while_lit(traffic: Traffic) -> Iterator[Symptom]:
    """New values in mid-period (C7, D15). Latching the same ones again tests for open LEDs (D7)."""
    clock, pin, frames = traffic.pwm_clock, traffic.part.blanking.name, traffic.frames[traffic.port]
    if not (
        clock and traffic.seen(clock, pin, *traffic.port.inputs) and len(traffic.periods.starts)
    ):
        return
    periods, mine = traffic.periods, frames.of(frames.registers[0].name)
    period, count = periods.locate(frames.opened)
    left = periods.counts[period].clip(max=traffic.pwm_edges) - count
    # In the last hundredth of a period, no channel can gain or lose more than that.
    hits = mine & (count > 0) & (left > count // 100)
    hits[mine] &= periods.changed

    def message(hits: Mask) -> str:
        unsure = period[hits][0] == 0 and periods.cut_at_start
        return (
            f"New {frames.registers[0].title} values were latched "
            f"{'at least ' if unsure else ''}{counted(int(count[hits][0]), 'clock')} into a PWM "
            f"period, with {pin} low. They count at once, so {traffic.mid_period_effect}. Pulse "
            f"{frames.port.latch} while {pin} is high."
        )

    if hits.any():
        # Before the first frame there is no picture to spoil.
        is_start = not hits[mine][1:].any() and mine.sum() > 1
        yield traffic.at_latches(frames, hits, "note" if is_start else "warning", message)
