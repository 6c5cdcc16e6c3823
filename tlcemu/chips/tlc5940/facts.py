"""The TLC5940. Sources are headings of TI's SLVS515C."""

from enum import Enum

from tlcemu.parts import (
    BoardSupport,
    Bus,
    Delay,
    Edge,
    Electrical,
    FamilyCode,
    Limit,
    OutputCurve,
    Package,
    Part,
    Pin,
    Register,
    Role,
    SerialPort,
    change,
    clock_rate,
    fall,
    high_time,
    low_time,
    rise,
)

CHANNELS = 16
GRAYSCALE_BITS = 12
DOT_CORRECTION_BITS = 6
PWM_EDGES = 4096
"""The GSCLK edges of one PWM period. The last turns every channel off (Figure 21)."""
EEPROM_VALUE = 0x3F
"""The dot correction of every channel in the EEPROM, as it leaves the factory."""
OPEN_DETECTION_NS = 1000
"""How long a channel must be on before it is seen to be open (tpd2)."""
OPEN_FLAGS_VALID_NS = 1510
"""From edge 1 of a period until the open flags of all channels can be trusted (tsuLOD)."""
XLAT_TO_CURRENT_NS, DCPRG_TO_CURRENT_NS = 60, 30
"""The longest that a new dot correction takes to change the current (tpd4, tpd5)."""
LOW_SUPPLY_V, LOW_SUPPLY_MAX_MA = 3.6, 60
"""With a supply below this voltage, a channel may sink only this current."""


class When(Enum):
    """The conditions of the limits that do not always apply."""

    GRAYSCALE_WHILE_LIT = "a grayscale latch, if BLANK is low at that clock"


_CONDITIONS = "Recommended Operating Conditions"
_SWITCHING = "Switching Characteristics"
_SERIAL = SerialPort("SIN", "SCLK", "XLAT", "SOUT", bits=192)


def _channel_delays(symbol: str, cause: Edge, to: int | None) -> list[Delay]:
    """OUT0 takes at most 60 ns. Each further output adds td, which is 20 ns, or at most 30."""
    return [
        Delay(symbol, cause, "out", to, None, 60 + 20 * n, 60 + 30 * n, _SWITCHING, (n,))
        for n in range(CHANNELS)
    ]


TLC5940 = Part(
    name="tlc5940",
    code=FamilyCode(__package__),
    datasheet="SLVS515C",
    pins=(
        Pin("SIN", "sin", Role.DATA, 5),
        Pin("SCLK", "sclk", Role.CLOCK, 4),
        Pin("XLAT", "xlat", Role.LEVEL_LATCH, 3, opens_on_edge=True),  # D21
        Pin("BLANK", "blank", Role.BLANKING, 2),
        Pin("GSCLK", "gsclk", Role.PWM_CLOCK, 25),
        Pin("VPRG", "vprg", Role.MODE, 6, pull=0),
        Pin("DCPRG", "dcprg", Role.MODE, 26),
        Pin("SOUT", "sout", Role.SERIAL_OUT, 24),
        Pin("XERR", "xerr_n", Role.ERROR_OUT, 23, shows="xerr", delay_ns=OPEN_DETECTION_NS),
    ),
    pin_order=("SIN", "VPRG", "DCPRG", "BLANK", "XLAT", "GSCLK", "SCLK"),  # D23
    out_numbers=tuple(range(7, 23)),
    serial_ports=(_SERIAL,),
    registers=(
        Register("grayscale", _SERIAL, GRAYSCALE_BITS, CHANNELS, "grayscale", "Figure 18"),
        Register(
            "dot_correction",
            _SERIAL,
            DOT_CORRECTION_BITS,
            CHANNELS,
            "dot_correction",
            "Figure 14",
            shift_bits=96,
            enabled_by="DCPRG",
        ),
    ),
    faults=(Bus("led_open", CHANNELS), Bus("hot", 1)),
    state=(
        Bus("xerr", 1),
        Bus("out", CHANNELS),
        Bus("dot_correction", DOT_CORRECTION_BITS, CHANNELS),
        Bus("grayscale", GRAYSCALE_BITS, CHANNELS),
    ),
    limits=(
        clock_rate("SCLK", 30, _CONDITIONS, "f(SCLK)"),
        clock_rate("GSCLK", 30, _CONDITIONS, "f(GSCLK)"),
        high_time("twh0", "SCLK", 16, _CONDITIONS),
        low_time("twl0", "SCLK", 16, _CONDITIONS),
        high_time("twh1", "GSCLK", 16, _CONDITIONS),
        low_time("twl1", "GSCLK", 16, _CONDITIONS),
        high_time("twh2", "XLAT", 20, _CONDITIONS),
        high_time("twh3", "BLANK", 20, _CONDITIONS),
        Limit("tsu0", "setup", change("SIN"), rise("SCLK"), 5, _CONDITIONS),
        Limit("th0", "hold", rise("SCLK"), change("SIN"), 3, _CONDITIONS),
        Limit("tsu1", "setup", fall("SCLK"), rise("XLAT"), 10, _CONDITIONS),
        Limit("th1", "hold", fall("XLAT"), rise("SCLK"), 10, _CONDITIONS),
        Limit("tsu2", "setup", change("VPRG"), rise("SCLK"), 10, _CONDITIONS),
        Limit("th2", "hold", rise("SCLK"), change("VPRG"), 10, _CONDITIONS),
        Limit("tsu3", "setup", change("VPRG"), rise("XLAT"), 10, _CONDITIONS),
        Limit("th3", "hold", fall("XLAT"), change("VPRG"), 10, _CONDITIONS),
        Limit("tsu4", "setup", fall("BLANK"), rise("GSCLK"), 10, _CONDITIONS),
        Limit("th4", "hold", rise("GSCLK"), rise("BLANK"), 10, _CONDITIONS),
        Limit(
            "tsu5", "setup", rise("XLAT"), rise("GSCLK"), 30, _CONDITIONS, When.GRAYSCALE_WHILE_LIT
        ),
    ),
    delays=(
        Delay("tpd0", rise("SCLK"), "SOUT", None, None, None, 30, _SWITCHING),
        *_channel_delays("tpd1", rise("BLANK"), 0),
        *_channel_delays("tpd3", rise("GSCLK"), None),
    ),
    board=BoardSupport(
        brightness_registers=("grayscale", "dot_correction"),
        counted_clock="GSCLK",
        # As the Arduino library Tlc5940 has them, which needs the timers' outputs.
        arduino_pins=(("XLAT", "D9"), ("BLANK", "D10"), ("GSCLK", "D3"), ("VPRG", "D8")),
    ),
    electrical=Electrical(
        reference_v=1.24,
        ratio=31.5,
        range_ma=(5, 120),
        source="Equations 6 and 8",
        # The datasheet gives derating factors in mW/°C, which reach 0 mW at 150 °C.
        packages=(
            Package("NT", 1000 / 19.65, "PDIP"),
            Package("PWP", 1000 / 31.67, "HTSSOP with its pad soldered"),
            Package("PWP-unsoldered", 1000 / 16.21, "HTSSOP with its pad not soldered"),
            Package("RHB", 1000 / 27.86, "QFN"),
        ),
        packages_source="Dissipation Ratings",
        max_junction_c=150,
        ambient_c=(-40, 85),
        min_output_v=((120, 0.4),),  # the highest open-detection threshold
        curves=(
            OutputCurve(5, 0.01, 0.07, 0.15),
            OutputCurve(20, 0.03, 0.19, 0.27),
            OutputCurve(40, 0.07, 0.33, 0.45),
            OutputCurve(60, 0.11, 0.47, 0.6),
            OutputCurve(80, 0.15, 0.62, 0.75),
            OutputCurve(100, 0.19, 0.76, 0.9),
            OutputCurve(120, 0.22, 0.86, 1.1),
        ),
        curves_source="Figure 5",
        supply_ma=((1300, 25), (640, 60)),
        trim="dot_correction",
        trim_flags=("--dc",),
        scale=lambda dot_correction: dot_correction / 63,
    ),
)
