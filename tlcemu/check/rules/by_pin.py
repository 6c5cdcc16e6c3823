"""The rules that look at pins one by one. In a display they look at a shared pin only once."""

from collections.abc import Collection, Iterator
from copy import copy
from dataclasses import replace

from tlcemu.check.finding import Finding
from tlcemu.check.rules import floating, recording, timing
from tlcemu.check.traffic import Rule, Traffic

PIN_RULES: tuple[Rule, ...] = (
    floating.floating_inputs,
    recording.short_pulses,
    timing.limits,
)
"""Each of these must ask `Traffic.in_scope`."""


class SharedPinRules:
    """Runs PIN_RULES for one chain after another."""

    def __init__(self, own_pins: Collection[str]) -> None:
        self._own_pins = frozenset(own_pins)
        self._shared: list[Finding] | None = None

    def __call__(self, chain: str, traffic: Traffic) -> Iterator[Finding]:
        if self._shared is None:
            self._shared = self._run(traffic, own=False)
        yield from self._shared
        yield from (replace(finding, chains=(chain,)) for finding in self._run(traffic, own=True))

    def _run(self, traffic: Traffic, own: bool) -> list[Finding]:
        view = copy(traffic)
        view.in_scope = lambda *pins: self._own_pins.isdisjoint(pins) != own
        return [finding for rule in PIN_RULES for finding in rule(view)]
