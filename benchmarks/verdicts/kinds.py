"""Every mistake that is planted, with what a finding must say to name it, and every legal habit.

Some mistakes are left out, because the pins cannot show them or they change nothing: inverted data,
an inverted GSCLK, and an inverted latch on a chip that latches on an edge.
"""

from dataclasses import dataclass

WITH_MODES = ("tlc5926", "tlc5927", "tlc5916", "tlc5917")
TLC5928, TLC5942, TLC5940 = ("tlc5928",), ("tlc5942",), ("tlc5940",)
ON_OFF, PWM = WITH_MODES + TLC5928, TLC5942 + TLC5940
ALL = ON_OFF + PWM
TRANSPARENT = WITH_MODES + TLC5940
"""The chips whose latch follows the shift register while its pin is high."""
ON_A_BUS = ON_OFF + TLC5940
"""The chips that can share their clock with another device. A TLC5942's also runs its PWM."""
STYLES = ("bit-banged", "spi", "spi", "fpga")


@dataclass(frozen=True)
class Kind:
    """A finding names a mistake if it has one of `rules`, or if its message matches `words`.

    Either way, the message must name the pins of `pins` and of any crossed or inverted wires,
    and must not match `never`. A legal habit has neither rules nor words.
    """

    name: str
    chips: tuple[str, ...]
    rules: tuple[str, ...] = ()
    words: str = ""
    pins: tuple[str, ...] = ()
    never: str = ""
    alone: bool = False
    """Whether it must be the only warning or error."""
    note_is_enough: bool = False
    styles: tuple[str, ...] = STYLES
    pins_from: tuple[str, ...] = ("guess",)
    """How the checker may learn the pins: by a `guess`, from datasheet `names`, or from `--pin`."""
    gives_chain: bool = False
    brief: bool = False
    """Whether it is shorter than an analyser's sample, so that it needs exact times."""
    scans: bool = False
    """Whether the controller scans rows."""


def _inverted(signal: str, chips: tuple[str, ...], *rules: str) -> Kind:
    # A bit-banged clock works on either edge, as its data is steady at both.
    styles = ("spi", "fpga") if "clock" in signal else STYLES
    words = "invert|polarity|wrong way round" + "|SPI mode" * ("clock" in signal)
    return Kind(
        f"inverted {signal}", chips, rules, words, styles=styles, pins_from=("names", "--pin")
    )


_CROSSED = "swapped|crossed|exchanged"
_OPEN = r"(LE|XLAT) (is|was|stays|idles|rests) high"
_GHOST = "ghost|(previous|next|another) row"
_COUNT = ("bit-count",)

MISTAKES = (
    # Wiring
    Kind("never enabled", ALL, ("never-enabled",)),
    Kind("never latched", ALL, ("never-latched", "no-traffic"), pins=("latch",)),
    Kind("data stuck low", ALL, ("all-zeros",)),
    Kind("latch wired to the clock", ON_OFF, ("wired-together",)),
    Kind("crossed wires", ALL, ("swapped-pins",), _CROSSED, pins_from=("names",)),
    Kind("crossed wires with --pin", ALL, ("swapped-pins",), _CROSSED, pins_from=("--pin",)),
    _inverted("clock", ALL, "spi-mode"),
    _inverted("latch", TRANSPARENT),
    _inverted("blank", ALL, "enable-inverted"),
    _inverted("mode", TLC5940),
    _inverted("dot_source", TLC5940, "dot-correction-unused"),
    _inverted("dot_clock", TLC5942, "spi-mode"),
    # Timing
    Kind("SPI mode 1", ALL, ("spi-mode",), "SPI mode|falling (clock )?edge"),
    Kind("no set-up time", ALL, ("setup",), brief=True),
    Kind("second chain with no set-up time", ON_OFF, ("setup",), brief=True),
    Kind("ringing clock", ALL, ("glitch",), "resistor", never="lengthen", brief=True),
    Kind("clock too fast", ALL, ("clock-rate",), alone=True, styles=("fpga",), brief=True),
    Kind("PWM clock too fast", TLC5940, ("clock-rate",), alone=True, brief=True),
    Kind("BLANK on GSCLK's edges", TLC5940, words="tsu4|th4", note_is_enough=True),
    # Framing
    Kind("one bit short", ON_A_BUS, _COUNT),
    Kind("one clock too many", ON_OFF + TLC5942, (*_COUNT, "pushed-out")),
    # A byte less is a whole chip less when chips have eight bits.
    Kind("one byte short", ("tlc5926", "tlc5927", "tlc5928"), _COUNT),
    Kind("frame for seven channels", TLC5940, words=r"OUT\d+ to OUT\d+", gives_chain=True),
    Kind("only one chip updated", ON_OFF, _COUNT),
    Kind("fewer chips than --chain", ALL, (*_COUNT, "chain-length"), gives_chain=True),
    Kind("values in 16-bit words", PWM, words="16.bit"),
    Kind("latch after every byte", ALL, words=r"(every|each) byte|after (only )?8 clocks"),
    Kind("latch inside the burst", ON_OFF, ("latch-in-burst",)),
    Kind("other device before the latch", ON_A_BUS, ("shared-bus",), "another device"),
    Kind(
        "latch in another device's transfer",
        ON_A_BUS,
        ("shared-bus",),
        "another device",
        never=r"\bmove (LE|LAT|XLAT)",
    ),
    Kind("latch open while shifting", TRANSPARENT, ("latch-open",), _OPEN),
    Kind("stray clock while the latch rests high", TRANSPARENT, ("latch-open",), _OPEN),
    Kind("latched twice", TLC5928, ("status-latched",)),
    # Modes and dot correction
    Kind("switch holds OE for two clocks", WITH_MODES, ("failed-switch", "left-in-special")),
    Kind("switch sent as bytes", WITH_MODES, ("failed-switch",)),
    Kind("left in Special mode", WITH_MODES, ("left-in-special",)),
    Kind("dot correction of zero", TLC5942, ("zero-current",)),
    Kind("dot correction of six bits", TLC5942, _COUNT),
    Kind("dot correction while DCPRG is low", TLC5940, ("dot-correction-unused",)),
    Kind("DCPRG high with no dot correction", TLC5940, ("unwritten",), pins=("dot_source",)),
    # PWM
    Kind("no PWM clock", PWM, ("no-pwm-clock",)),
    Kind("latch in mid-period", PWM, ("latch-while-lit",)),
    Kind("frame at the start of the period", TLC5942, ("pushed-out",)),
    Kind("BLANK never pulses", TLC5940, ("no-pwm-reset",)),
    Kind("period too short", TLC5940, ("short-period",)),
    Kind("period far too long", PWM, ("no-pwm-reset",), "dark for|too long"),
    Kind("PWM too slow", PWM, words="flicker"),
    # Rows
    Kind("row changes before its data", ALL, ("ghosting",), _GHOST, scans=True),
    Kind("row changes after its data", ALL, ("ghosting",), _GHOST, scans=True),
    Kind("scan stops", ALL, words=r"(scan|row).*\b(stop|stay|hang|freez|froze)", scans=True),
    Kind("scan too slow", ALL, words="flicker", scans=True),
    Kind("rows float", ALL, ("floating-input",), alone=True, scans=True),
)

ORDINARY = Kind("ordinary", ALL)
HABITS = (
    Kind("signal like a select", ALL),
    Kind("74HC595 on the bus", ON_A_BUS, gives_chain=True),
    Kind("frame written twice", ALL),
    Kind("latch pulsed twice", TRANSPARENT + TLC5942),
    Kind("wrong word while dark", ALL),
    Kind("status read", ON_A_BUS),
    Kind("switch clocks carry data", WITH_MODES),
    Kind("gain written twice", WITH_MODES),
    Kind("LE high for a gain's last clock", WITH_MODES),
    Kind("GSCLK never pauses", TLC5940),
    Kind("latch between the period and BLANK", TLC5940),
    Kind("XLAT and BLANK on one wire", TLC5940, pins_from=("names", "--pin")),
    Kind("one PWM clock for on or off", TLC5940, pins_from=("names", "--pin")),
    Kind("scanned rows", ALL, scans=True),
    Kind("all rows lit", ALL, scans=True),
)

KINDS = {kind.name: kind for kind in (*MISTAKES, ORDINARY, *HABITS)}
