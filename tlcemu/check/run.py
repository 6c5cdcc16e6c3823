"""`check`: a capture through the model, and then through every rule."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from tlcemu import progress
from tlcemu.arguments import type_checked
from tlcemu.capture.formats.detect import name_of
from tlcemu.capture.reader import CaptureReader
from tlcemu.check.conclude import causes_only, with_cut_short
from tlcemu.check.finding import SEVERITIES
from tlcemu.check.result import Report, gain_register
from tlcemu.check.rules import (
    activity,
    framing,
    lights,
    pwm,
    recording,
    spi_mode,
    timing,
    wiring,
)
from tlcemu.check.rules.by_pin import PIN_RULES
from tlcemu.check.rules.expect import compare, read_expected
from tlcemu.check.rules.framing import chain_length, missed_latches
from tlcemu.check.rules.guesses import chain_doubt, shared_bus, with_doubts
from tlcemu.check.rules.lights import unwritten
from tlcemu.check.status import read_back
from tlcemu.check.table import allowed_names, rule_names
from tlcemu.check.traffic import Rule, Traffic
from tlcemu.chips import get_part
from tlcemu.decode.chain import estimate_chain
from tlcemu.decode.loading import Loaded, load
from tlcemu.decode.ringing import without_ringing
from tlcemu.display import Display, get_display
from tlcemu.errors import TlcemuError
from tlcemu.files import StrPath
from tlcemu.parts import Part, check_chain
from tlcemu.replay import Replay
from tlcemu.trace import (
    Fault,
    Trace,
    resolve,
)
from tlcemu.trace.waves import refuse_misnamed, validated, validated_faults

_RULES: tuple[Rule, ...] = (
    activity.no_traffic,
    activity.idle_clock,
    activity.never_latched,
    wiring.wired_together,
    wiring.swapped_pins,
    lights.dark_leds,
    pwm.pwm_findings,
    timing.chain_speed,
    shared_bus,
    spi_mode.spi_mode,
    lambda traffic: traffic.own_findings(),
    framing.latches_in_bursts,
    missed_latches,
    framing.wide_words,
    framing.repeated_latches,
    # This comes after the rules that can explain a wrong count.
    framing.bit_counts,
    unwritten,
)


@type_checked
def check(
    capture: Trace | StrPath | CaptureReader,
    chip: str | Part,
    chain: int | None = None,
    power_on: bool = False,
    allow: Iterable[str] = (),
    *,
    faults: Iterable[Fault] = (),
    rext: float | None = None,
    expect: StrPath | None = None,
    display: StrPath | Display | None = None,
    **reading: Any,
) -> Report:
    """Finds what a chain of chips made of a capture file or a Trace, and what went wrong.

    With no `chain`, its length is taken from the traffic. `power_on` says that the capture starts
    at power-on. `allow` sets aside rules, or timing limits by their symbols. `rext` is the
    current-setting resistor in ohms, and `expect` a file of the latches that were meant.
    `display` is `hub75` or the path of a display file. Other keywords, such as `pins`, go to
    `tlcemu.capture.load`.
    """
    part, allowed = get_part(chip), allowed_names(chip, allow)
    chain = None if chain is None else check_chain(chain)
    if rext is not None:
        from tlcemu.current import solve

        rext = solve(part, ohms=rext).ohms
    loaded, display = _loaded(capture, part, display, reading)
    loaded = replace(loaded, trace=loaded.trace.with_faults(validated_faults(faults)))
    check_one = partial(_check_chain, part, power_on, rext, expect)
    if display is None:
        report = check_one(loaded, chain)
    else:
        from tlcemu.check.displays import check_display

        if expect is not None and len(display.chains) > 1:
            raise TlcemuError(
                f"--expect is for one chain, and the display has {len(display.chains)}. "
                "Check that chain with --pin and no --display, or compare the picture in --json"
            )
        report = check_display(loaded, part, display, chain, power_on, check_one)
    report = replace(
        report, findings=with_doubts(report.findings, loaded, chain is not None, allowed)
    )
    order = rule_names([type(report.traffic)])
    findings = sorted(
        report.findings, key=lambda f: (SEVERITIES.index(f.severity), order.index(f.rule), f.time)
    )
    aside = [f for f in findings if {f.rule, (f.limit or "").lower()} & allowed]
    return replace(
        report,
        findings=tuple(finding for finding in findings if finding not in aside),
        allowed=tuple(aside),
        source=None if isinstance(capture, Trace) else name_of(capture),
    )


def _check_chain(
    part: Part,
    power_on: bool,
    rext: float | None,
    expect: StrPath | None,
    loaded: Loaded,
    chain: int | None,
    pin_rules: tuple[Rule, ...] = PIN_RULES,
    replay: Replay | None = None,
) -> Report:
    """`replay` is the model's run, if a display has made it for all its chains at once."""
    trace = loaded.trace
    changes, notes = replay.changes if replay else resolve(trace, part), list(loaded.notes)
    rules, chain_given = _RULES, chain is not None
    estimate = None
    if chain is None:
        estimate = estimate_chain(without_ringing(changes, trace.end), power_on)
        chain, notes = estimate.chain, [*notes, estimate.note]
    else:
        rules += (chain_length,)
    expected = None if expect is None else read_expected(expect, part, chain)

    if replay is None or replay.chain != chain:
        replay = Replay(trace, changes, chain)
    traffic = part.code.traffic(replay, power_on, chain_given)
    with progress.task("Checking the rules", len(rules) + 1) as advance:
        findings = [finding for rule in pin_rules for finding in rule(traffic)]
        recording.mark_glitched_frames(traffic, findings)
        for rule in rules:
            findings += rule(traffic)
            advance(1)
        readback = read_back(traffic, loaded.guessed)
        findings += [*readback.findings, *(compare(traffic, expected) if expected else ())]
    findings = with_cut_short(trace, findings)
    findings += chain_doubt(traffic, estimate, findings) if estimate else ()
    return Report(
        replay=traffic.replay,
        traffic=traffic,
        findings=tuple(causes_only(findings)),
        allowed=(),
        notes=(*notes, *traffic.notes()),
        reported=tuple(readback.reported),
        status_reads=readback.reads,
        status_words=readback.words,
        power_on=power_on,
        rext=rext,
        source=None,
        pins=loaded.pins,
        guessed=loaded.guessed,
        warnings=(*loaded.warnings, *_current_warnings(traffic, rext)),
    )


def _loaded(
    capture: Trace | StrPath | CaptureReader,
    part: Part,
    display: StrPath | Display | None,
    reading: dict[str, Any],
) -> tuple[Loaded, Display | None]:
    if not isinstance(capture, Trace):
        if display is None:
            return load(capture, part, **reading), None
        from tlcemu.check.displays import load_display

        return load_display(capture, part, display, reading)
    if reading:
        raise TlcemuError(f"{min(reading)} is for reading a file, not for a Trace. Leave it out")
    capture = validated(capture)
    found = None if display is None else get_display(display, part, capture.waves)
    known = found.signals if found else ()
    shared = {name: wave for name, wave in capture.waves.items() if name not in known}
    assumed = capture.assumed.union(found.own_pins if found else ())
    refuse_misnamed(replace(capture, waves=shared, assumed=assumed), part)
    return Loaded(capture, {}, {}, (), ()), found


def _current_warnings(traffic: Traffic, rext: float | None) -> tuple[str, ...]:
    if rext is None:
        return ()
    from tlcemu.current import solve

    code, gain = None, gain_register(traffic.part)
    if gain and not (final := traffic.replay.final[gain.output]).unknown:
        code = final.field(0, gain.width).value
    return solve(traffic.part, ohms=rext, trim=code).warnings
