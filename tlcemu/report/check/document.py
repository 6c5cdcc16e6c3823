"""`tlcemu check --json`."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from tlcemu.check import Finding, Report
from tlcemu.check.result import Floats, gain_register, hints, worst_margins
from tlcemu.check.status import Reported
from tlcemu.report.latches import run_json
from tlcemu.units import NS

MOST_TIMES = 1000
"""How many occurrences of a finding are listed without `full`."""


def check_json(report: Report, full: bool = False) -> dict[str, Any]:
    """On-times cost a pass over the whole run, so they come only with `full` or a resistor."""
    result: dict[str, Any] = _chain_json(report, full) | {
        "findings": [finding_json(finding, full) for finding in report.findings],
        "allowed": [finding_json(finding, full) for finding in report.allowed],
        "notes": list(report.notes),
        "warnings": list(report.warnings),
        "hints": hints(report),
        "margins": [
            {
                "limit": row.limit.symbol,
                "needs_ns": row.limit.min_ns,
                "worst_ns": row.gap / NS,
                "margin_ns": (row.gap - row.limit.min_ps) / NS,
                "time_ns": row.worst[1] / NS,
            }
            for row in worst_margins(report)
        ],
        "start_ns": report.trace.start / NS,
        "end_ns": report.trace.end / NS,
    }
    if picture := report.display:
        result["picture"] = picture.shares.tolist()
        result["refresh_hz"] = picture.refresh_hz
        if picture.placement.digits:
            result["digits"] = picture.digits()
        result["chains"] = [
            {"name": name, "chain": chain.chain, "pins": dict(chain.pins)}
            | (_chain_json(chain, full) if full else {})
            for name, chain in report.chains.items()
        ]
    return result


def _chain_json(report: Report, full: bool) -> dict[str, Any]:
    result = run_json(report.replay, report.pins) | report.traffic.json()
    if register := gain_register(report.part):
        gain = report.part.electrical.scale
        for latch in result["latches"]:
            if latch["register"] == register.name:
                latch["gain"] = [None if c is None else round(gain(c), 4) for c in latch["values"]]
    if report.status_reads is not None:
        result["status"] = status_json(report.reported)
    if (words := report.status_words) is not None:
        rows = zip(words.time.tolist(), *(row.tolist() for row in words[2:]), strict=True)
        result["status_words"] = [
            dict(zip(("time_ns", *words._fields[2:]), (time / NS, *rest), strict=True))
            for time, *rest in rows
        ]
    if full or report.rext is not None:
        leds = report.leds
        result["leds"] = {
            "on_time_ns": (leds.on_time / NS).tolist(),
            "unknown_ns": (leds.unknown_time / NS).tolist(),
            "mean_ma": None if leds.mean_ma is None else _rounded(leds.mean_ma),
        }
    return result


def status_json(reported: Iterable[Reported]) -> list[dict[str, Any]]:
    return [
        {"chip": chip, "output": output, "fault": fault, "count": reads, "time_ns": time / NS}
        for chip, output, fault, reads, time, _ in reported
    ]


def finding_json(finding: Finding, full: bool) -> dict[str, Any]:
    entry = {
        "rule": finding.rule,
        "severity": finding.severity,
        "count": finding.count,
        "time_ns": finding.time_ns,
        "times_ns": (finding.times[: None if full else MOST_TIMES] / NS).tolist(),
        "message": finding.message,
    }
    entry |= {"chains": list(finding.chains)} if finding.chains else {}
    entry |= {"source": vars(finding.source)} if finding.source else {}
    return entry | ({"limit": finding.limit} if finding.limit else {})


def _rounded(table: Floats) -> list[list[float | None]]:
    return [[None if np.isnan(n) else round(n, 4) for n in row] for row in table.tolist()]
