"""The TLC5942. Sources are headings of TI's datasheet, revision B."""

from tlcemu.parts import (
    BoardSupport,
    Bus,
    Delay,
    Electrical,
    FalsePath,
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
PWM_EDGES = 4096
"""The GSSCLK edges of one PWM period. The last turns a grayscale of 4095 off (Figure 21)."""
OPEN_DETECTION_EDGE = 33
"""The edge of a period at which the open flags are taken (Continuous Base LOD)."""
STATUS_BITS = 17
"""Sixteen open flags, then the thermal flag, at the top of the grayscale register (Figure 24)."""

_CONDITIONS = "Recommended Operating Conditions"
_SWITCHING = "Switching Characteristics"
_GRAYSCALE = SerialPort("GSSIN", "GSSCLK", "XGSLAT", "GSSOUT", bits=192)
_DOT_CORRECTION = SerialPort("DCSIN", "DCSCLK", "XDCLAT", "DCSOUT", bits=112)
_GROUP_DELAYS = {
    "tD2": (5, 18, 40),
    "tD3": (20, 42, 73),
    "tD4": (35, 66, 106),
    "tD5": (50, 90, 140),
}


def _port_limits(port: SerialPort) -> tuple[Limit, ...]:
    return (
        clock_rate(port.clock, 30, _CONDITIONS),
        high_time("TWH0", port.clock, 10, _CONDITIONS),
        low_time("TWL0", port.clock, 10, _CONDITIONS),
        high_time("TWH1", port.latch, 30, _CONDITIONS),
        Limit("TSU0", "setup", change(port.data), rise(port.clock), 3, _CONDITIONS),
        Limit("TH0", "hold", rise(port.clock), change(port.data), 3, _CONDITIONS),
        Limit("TSU2", "setup", rise(port.latch), rise(port.clock), 100, _CONDITIONS),
        Limit("TH1", "hold", rise(port.clock), rise(port.latch), 30, _CONDITIONS),
    )


def _channel_delays() -> list[Delay]:
    rows = []
    _, first_typ, first_max = _GROUP_DELAYS["tD2"]
    for group, (symbol, (least, typ, most)) in enumerate(_GROUP_DELAYS.items()):
        channels = tuple(range(group, CHANNELS, 4))
        rows.append(
            Delay(symbol, rise("GSSCLK"), "out", None, least, typ, most, _SWITCHING, channels)
        )
        # tD1 is given for OUT0 alone. The other groups are taken to lag as they do after GSSCLK.
        typ, most = 20 + typ - first_typ, 40 + most - first_max
        blank = Delay("tD1", rise("BLANK"), "out", 0, None, typ, most, _SWITCHING, channels)
        rows.append(blank._replace(assumed=group > 0))
    return rows


TLC5942 = Part(
    name="tlc5942",
    code=FamilyCode(__package__),
    datasheet="TLC5942 datasheet",
    pins=(
        Pin("GSSIN", "gssin", Role.DATA, 5),
        Pin("GSSCLK", "gssclk", Role.CLOCK, 4),
        Pin("XGSLAT", "xgslat", Role.EDGE_LATCH, 6),
        Pin("DCSIN", "dcsin", Role.DATA, 3),
        Pin("DCSCLK", "dcsclk", Role.CLOCK, 2),
        Pin("XDCLAT", "xdclat", Role.EDGE_LATCH, 26),
        Pin("BLANK", "blank", Role.BLANKING, 23),
        Pin("GSSOUT", "gssout", Role.SERIAL_OUT, 24),
        Pin("DCSOUT", "dcsout", Role.SERIAL_OUT, 25),
    ),
    out_numbers=(*range(14, 6, -1), *range(15, 23)),
    serial_ports=(_GRAYSCALE, _DOT_CORRECTION),
    registers=(
        Register("grayscale", _GRAYSCALE, GRAYSCALE_BITS, CHANNELS, "grayscale", "Figure 22"),
        Register("dot_correction", _DOT_CORRECTION, 7, CHANNELS, "dot_correction", "Figure 23"),
    ),
    faults=(Bus("led_open", 16), Bus("hot", 1)),
    state=(Bus("out", 16), Bus("dot_correction", 7, CHANNELS), Bus("grayscale", 12, CHANNELS)),
    limits=(
        *_port_limits(_GRAYSCALE),
        *_port_limits(_DOT_CORRECTION),
        high_time("TWH1", "BLANK", 30, _CONDITIONS),
        Limit("TSU1", "setup", fall("BLANK"), rise("GSSCLK"), 10, _CONDITIONS),
        Limit("TSU3", "setup", fall("XGSLAT"), rise("GSSCLK"), 15, _CONDITIONS),
    ),
    delays=(
        Delay("tD0", rise("GSSCLK"), "GSSOUT", None, None, None, 25, _SWITCHING),
        Delay("tD0", rise("DCSCLK"), "DCSOUT", None, None, None, 25, _SWITCHING),
        *_channel_delays(),
    ),
    board=BoardSupport(
        brightness_registers=("grayscale", "dot_correction"),
        optional_registers=("dot_correction",),
        # BLANK↓ clocks the shutdown latch, which GSSCLK does not sample until edge 33 (C8).
        false_paths=(FalsePath("TSU1", clocked_by=fall("BLANK")),),
        counted_clock="GSSCLK",
    ),
    electrical=Electrical(
        reference_v=1.20,
        ratio=41,
        range_ma=(5, 50),
        source="Equations 1 and 2",
        # The datasheet gives derating factors in mW/°C.
        packages=(
            Package("PWP", 1000 / 31.67, "HTSSOP with its pad soldered"),
            Package("PWP-unsoldered", 1000 / 16.21, "HTSSOP with its pad not soldered"),
            Package("RHB", 1000 / 27.86, "QFN"),
        ),
        packages_source="Dissipation Ratings",
        max_junction_c=125,
        ambient_c=(-40, 85),
        min_output_v=((50, 0.4),),  # the highest open-detection threshold
        curves=(OutputCurve(49, 0, 0.9, 1.0),),  # Electrical Characteristics
        curves_source=None,
        supply_ma=((2000, 30), (1000, 50)),
        trim="dot_correction",
        trim_flags=("--dc",),
        scale=lambda dot_correction: dot_correction / 127,
    ),
)
