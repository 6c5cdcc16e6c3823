"""Findings about what was guessed: the pins, the chain, and the traffic of other devices."""

from collections.abc import Collection, Iterable, Iterator

import numpy as np

from tlcemu.check.finding import Finding
from tlcemu.check.traffic import Traffic
from tlcemu.decode.chain import Estimate
from tlcemu.decode.loading import Loaded
from tlcemu.units import counted


def with_doubts(
    findings: Iterable[Finding], loaded: Loaded, chain_given: bool, allowed: Collection[str]
) -> tuple[Finding, ...]:
    """If the chip is the wrong one, the other warnings and notes are only effects of that."""
    doubts = [
        Finding(doubt.rule, "warning", 1, loaded.trace.start, doubt.message, doubt.pins)
        for doubt in loaded.doubts
        if not (doubt.about_chain and chain_given)
    ]
    wrong_chip = any(doubt.rule == "other-chip" for doubt in doubts) and "other-chip" not in allowed
    return (*doubts, *(f for f in findings if not wrong_chip or f.severity == "error"))


def chain_doubt(traffic: Traffic, estimate: Estimate, findings: Iterable[Finding]) -> list[Finding]:
    """There is no doubt to report if another finding says why the frames are odd, or absent."""
    if not estimate.doubt or not traffic.replay.latches or traffic.explained[traffic.port].any():
        return []
    if estimate.clocks or all(finding.severity == "note" for finding in findings):
        message = (
            f"The chain was guessed to be {counted(estimate.chain, 'chip')}, because "
            f"{estimate.reason}, but {estimate.doubt}. Give the number of chips with --chain."
        )
        port = traffic.port
        time = traffic.replay.latches[0].time
        return [Finding("uncertain", "warning", 1, time, message, (port.clock, port.latch))]
    return []


def shared_bus(traffic: Traffic) -> Iterator[Finding]:
    """Another device's transfer between the start of a frame and its latch."""
    frames = traffic.frames[traffic.port]
    theirs = np.flatnonzero(~traffic.own_clocks)
    if not len(theirs) or not len(frames.ends):
        return
    since = frames.ends - np.minimum(frames.clocks, traffic.chain * traffic.port.bits)
    inside = np.searchsorted(theirs, frames.ends) - np.searchsorted(theirs, since)
    if (spoilt := inside > 0).any():
        message = (
            "Another device was selected and clocked after a frame had begun, and before its "
            f"latch. The chips have no select, and shift on every {traffic.port.clock} edge, so "
            "they latched some of that device's data. Finish each frame and its latch before "
            "the next transfer."
        )
        traffic.explain(frames, spoilt)
        yield traffic.at_latches(frames, spoilt, "shared-bus", "error", message)
