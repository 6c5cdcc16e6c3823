"""Dot correction scales the current of a TLC5942 from zero to the resistor's current (C11)."""

from tlcemu.current.setting import CurrentRules

CURRENT = CurrentRules(short_flags=("--dc",))
