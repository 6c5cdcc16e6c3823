"""The resistor alone sets the current of a TLC5928 (B7)."""

from tlcemu.current.setting import CurrentRules

CURRENT = CurrentRules()
