"""The names of the rules, in the order in which their findings are listed."""

from collections.abc import Iterable

from tlcemu.check.traffic import Traffic
from tlcemu.chips import FAMILIES, get_part
from tlcemu.errors import TlcemuError
from tlcemu.parts import Part

CAUSES = (
    "other-chip",
    "uncertain",
    "cut-short",
    "restart",
    "pin-conflict",
    "floating-ss",
    "script-blocked",
    "no-traffic",
    "floating-input",
    "wired-together",
    "swapped-pins",
    "never-enabled",
    "enable-inverted",
    "never-latched",
    "no-pwm-clock",
    "no-pwm-reset",
    "glitch",
    "undersampled",
    "chain-length",
    "clock-rate",
    "pulse-width",
    "setup",
    "hold",
    "chain-speed",
    "shared-bus",
    "spi-mode",
    "latch-in-burst",
)
EFFECTS = (
    "short-period",
    "all-zeros",
    "zero-current",
    "status-read",
    "status-words",
    "chip-status",
    "serial-mismatch",
    "expect",
    "row-select",
    "ghosting",
    "unwritten",
)
"""Findings of one severity are listed in this order: causes, a family's own rules, effects."""


def rule_names(kinds: Iterable[type[Traffic]] = ()) -> list[str]:
    """The rules of some families, or by default of all, with causes before their effects."""
    kinds = list(kinds) or [family.traffic for family in FAMILIES.values()]
    causes = [name for kind in kinds for name in kind.causes]
    effects = [name for kind in kinds for name in kind.effects]
    return list(dict.fromkeys([*CAUSES, *causes, "bit-count", *effects, *EFFECTS]))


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
