"""The rules for every chip. Importing a file declares its rules. Families have their own too."""

from tlcemu.check.rules import (  # noqa: F401
    activity,
    expect,
    floating,
    framing,
    guesses,
    lights,
    pwm,
    recording,
    rows,
    sources,
    spi_mode,
    timing,
    unwritten,
    wiring,
)
