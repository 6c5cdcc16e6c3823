"""The pins of a TLC5928 act like those of a plain shift register."""

from tlcemu.decode.hints import PinHints

HINTS = PinHints
