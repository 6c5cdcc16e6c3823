"""The table of rules, and the symptoms that they yield.

A rule is a pure function of the traffic, and knows nothing of the other rules. It says what its
symptoms are about, and what they can explain. `conclude` matches the two.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from enum import Enum, Flag, IntEnum, auto
from typing import Any, NamedTuple, Self

import numpy as np

from tlcemu.check.finding import SEVERITIES
from tlcemu.chips import PARTS, get_part
from tlcemu.decode.arrays import Mask
from tlcemu.errors import TlcemuError
from tlcemu.parts import Part
from tlcemu.trace import Times
from tlcemu.units import listed


class Stage(IntEnum):
    """Findings of one severity are listed in this order."""

    RECORDING = auto()
    WIRING = auto()
    TIMING = auto()
    PROTOCOL = auto()
    FRAMING = auto()
    LEDS = auto()


class Topic(Flag):
    """What a symptom is about, and so which causes can explain it."""

    NONE = 0
    FLOATING = auto()
    """Whether a pin is driven."""
    PULSES = auto()
    """Whether a pin has the pulses that belong on it."""
    WIDTH = auto()
    """The time between two edges of one pin."""
    SKEW = auto()
    """The time between edges of two pins."""
    PHASE = auto()
    """Where in a clock's period the data changes."""
    COUNT = auto()
    """The number of clocks in a frame."""
    MODE = auto()
    DATA = auto()
    """The values that switch the channels."""
    TRIM = auto()
    """The values that set the current."""
    START = auto()
    """What a register holds before it is first written."""
    ENABLE = auto()
    """When the outputs are enabled, and the PWM."""
    ROWS = auto()
    """Which rows of a display are selected, and when."""
    STATUS = auto()
    ABSENCE = auto()
    """That something never happened. Later traffic could disprove it."""


ANY_TOPIC = ~Topic.NONE


class Per(Enum):
    """How often a rule runs in a display of several chains."""

    CHAIN = auto()
    PIN = auto()
    """Once for the shared pins, and once for each chain's own. It must ask `Traffic.in_scope`."""
    CAPTURE = auto()
    """Once, with the first chain."""


class Reach(NamedTuple):
    """The symptoms that a cause explains."""

    topics: Topic
    pins: tuple[str, ...] = ()
    """If given, a symptom must concern one of these."""
    spans: tuple[Times, Times] | None = None
    """If given, it must occur between one of these starts and its end, both included."""

    def covers(self, symptom: "Symptom") -> Mask:
        """Which of a symptom's occurrences are explained."""
        times = np.atleast_1d(symptom.times)
        on_pins = not self.pins or not set(self.pins).isdisjoint(symptom.pins)
        matches = on_pins and bool(self.topics & symptom.about)
        if not matches or self.spans is None or symptom.is_overall:
            return np.full(len(times), matches)
        starts, ends = map(np.sort, self.spans)
        return np.searchsorted(starts, times, "right") > np.searchsorted(ends, times)


@dataclass(frozen=True, eq=False)
class Symptom:
    """What a rule found. It becomes a Finding unless another symptom explains it."""

    severity: str
    times: Times | int
    message: str
    pins: tuple[str, ...] = ()
    span: tuple[int, int] | None = None
    limit: str | None = None
    rule: "Rule | None" = None
    """By default, the rule whose function yields it."""
    about: Topic = Topic.NONE
    """The rule's topics are added to this."""
    explains: tuple[Reach, ...] = ()
    is_overall: bool = False
    """It is about the whole capture, so a cause at any time explains it."""
    is_last_resort: bool = False
    """It is reported only if nothing else is wrong."""
    narrowed: "Callable[[Mask], Symptom] | None" = None
    """Describes some of its occurrences. Without this, it is hidden only if all are explained."""
    with_effects: "Callable[[Symptom, list[Symptom]], Symptom] | None" = None
    """Rewords it, given the symptoms that it has hidden."""
    chains: tuple[str, ...] = ()

    @classmethod
    def among(cls, hits: Mask, describe: "Callable[[Mask], Symptom]") -> "Symptom":
        """A symptom with one occurrence for each hit, of which a cause may explain only some."""

        def narrowed(keep: Mask) -> Symptom:
            kept = hits.copy()
            kept[hits] = keep
            return cls.among(kept, describe)

        return replace(describe(hits), narrowed=narrowed)

    def only(self, keep: Mask) -> Self:
        assert self.narrowed
        part = self.narrowed(keep)
        described = ("severity", "times", "message", "span", "explains", "narrowed")
        return replace(self, **{name: getattr(part, name) for name in described})


def as_loud_as_effects(cause: Symptom, effects: list[Symptom], about: Topic = ANY_TOPIC) -> Symptom:
    """For `with_effects`: the cause of an error is an error. It names the limits it breaks."""
    effects = [effect for effect in effects if effect.about & about]
    severity = min((each.severity for each in (cause, *effects)), key=SEVERITIES.index)
    limits = list(dict.fromkeys(effect.limit for effect in effects if effect.limit))
    sequel = f" This also breaks {listed(limits)}." if limits else ""
    return replace(cause, severity=severity, message=cause.message + sequel)


Finder = Callable[[Any], Iterable[Symptom]]
"""Takes the Traffic. One that is defined in a family's folder runs only for that family."""


@dataclass(eq=False)
class Rule:
    """Creating one enters it in the table."""

    name: str
    stage: Stage
    about: Topic = Topic.NONE
    on_event: Callable[[Symptom], Symptom] | None = None
    """Completes the symptom for an event that a source has stated under this name."""
    finders: list[tuple[Finder, Per]] = field(default_factory=list)

    def __post_init__(self) -> None:
        assert self.name not in RULES, f"{self.name} is declared twice"
        self.rank = self.stage, len(RULES)
        RULES[self.name] = self

    def finder(self, scope: Per = Per.CHAIN) -> Callable[[Finder], "Rule"]:
        def register(find: Finder) -> Rule:
            self.finders.append((find, scope))
            return self

        return register

    def claim(self, symptom: Symptom) -> Symptom:
        """Gives a symptom this rule, unless it names another, and that rule's topics."""
        own = symptom.rule or self
        return replace(symptom, rule=own, about=symptom.about | own.about)


RULES: dict[str, Rule] = {}


def rule(
    name: str, stage: Stage, about: Topic = Topic.NONE, scope: Per = Per.CHAIN
) -> Callable[[Finder], Rule]:
    """Declares a rule with the function that finds it. `Rule.finder` adds further functions."""
    return Rule(name, stage, about).finder(scope)


def finders_for(part: Part) -> Iterator[tuple[Rule, Finder, Per]]:
    for each in RULES.values():
        for find, scope in each.finders:
            if find.__module__.startswith((f"{__package__}.", f"{part.code.package}.")):
                yield each, find, scope


def rule_names() -> list[str]:
    """The rules of all chips, with causes before their effects."""
    for part in PARTS.values():
        _ = part.code.traffic  # Importing a family's rules declares them.
    return sorted(RULES, key=lambda name: RULES[name].rank)


def allowed_names(chip: str | Part, allow: Iterable[str]) -> set[str]:
    """The rules and limit symbols in `allow`, in lower case. Any other name is refused."""
    symbols = list(dict.fromkeys(limit.symbol for limit in get_part(chip).limits))
    names = [allow] if isinstance(allow, str) else allow
    allowed = {name.strip().lower() for text in names for name in str(text).split(",")}
    rules = rule_names() if allowed else []
    if unknown := allowed - {*rules, *map(str.lower, symbols)}:
        raise TlcemuError(
            f"there is no rule {min(unknown)!r} to allow. The rules are {', '.join(rules)}; "
            f"or name a limit: {', '.join(symbols)}"
        )
    return allowed
