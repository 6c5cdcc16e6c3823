"""The TLC5926 and TLC5927, and the TLC5916 and TLC5917, which have 8 channels (E1 to E5).

Sources are sections of TI's SLVS677C for the first two, and headings of SLVS695C for the others.
"""

from collections.abc import Mapping
from dataclasses import replace
from enum import Enum

from tlcemu.parts import (
    BoardSupport,
    Bus,
    Delay,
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

MAX_MA_WITH_CM_0, MIN_MA_WITH_CM_1 = 40.0, 10.0
"""Each setting of the multiplier bit is meant for only one end of a part's range (10.1.3)."""


class When(Enum):
    """The conditions of the limits that do not always apply."""

    LATCHING = "LE pulses that latch"
    NORMAL_MODE = "in Normal mode, except the pulse of a mode switch"
    MODE_EDGE = "edge 4 of a mode switch"
    OE_SAMPLED = "the clocks of a mode switch or a status read"
    LAST_STATUS_EDGE = "the last clock of a status read"


def gain_fields(code: int) -> tuple[int, int, int]:
    """CM, HC and D of a configuration code (Table 5, Equation 7).

    Bit 2 of the code is the top bit of D, so D stands reversed in the word.
    """
    return code & 1, code >> 1 & 1, int(f"{code >> 2 & 63:06b}"[::-1], 2)


def gain(code: int) -> float:
    """The current gain of a configuration code (Equations 6 and 11)."""
    cm, hc, d = gain_fields(code)
    return (1 + hc) * (1 + d / 64) / 4 * 3.0 ** (cm - 1)


def make_delays(
    supply_v: float,
    source: str,
    off: tuple[float, float, float],
    on: tuple[float | None, float, float],
    sdo_max: tuple[float, float],
    sdo_min: float | None = None,
) -> tuple[Delay, ...]:
    # The datasheet's symbols follow the pin's voltage: tPLH is a channel turning off.
    causes = {1: rise("CLK"), 2: rise("LE"), 3: change("OE")}
    rows = [
        *(Delay(f"tPLH{n}", cause, "out", 0, *off, source) for n, cause in causes.items()),
        *(Delay(f"tPHL{n}", cause, "out", 1, *on, source) for n, cause in causes.items()),
        Delay("tPLH4", rise("CLK"), "SDO", 1, sdo_min, 20, sdo_max[0], source),
        Delay("tPHL4", rise("CLK"), "SDO", 0, sdo_min, 20, sdo_max[1], source),
    ]
    return tuple(row._replace(supply_v=supply_v) for row in rows)


_LIMITS = (
    clock_rate("CLK", 30, "7.7"),
    high_time("tw(CLK)", "CLK", 20, "7.7"),
    high_time("tw(L)", "LE", 20, "7.7", When.LATCHING),
    low_time("tw(OE)", "OE", 1000, "7.7", When.NORMAL_MODE)._replace(severity="warning"),
    Limit("tsu(D)", "setup", change("SDI"), rise("CLK"), 7, "7.7"),
    # 7.7 asks for 3 ns and 7.8 for 5. We keep the stricter.
    Limit("th(D)", "hold", rise("CLK"), change("SDI"), 5, "7.8"),
    Limit("th(L)", "hold", rise("CLK"), fall("LE"), 18, "7.7", When.LATCHING),
    Limit("tsu(L)", "setup", fall("LE"), rise("CLK"), 18, "7.7", When.LATCHING),
    Limit("tsu(ED1)", "setup", change("LE"), rise("CLK"), 7, "7.7", When.MODE_EDGE),
    Limit("th(ED1)", "hold", rise("CLK"), change("LE"), 10, "7.7", When.MODE_EDGE),
    Limit("tsu(ED2)", "setup", change("OE"), rise("CLK"), 7, "7.7", When.OE_SAMPLED),
    Limit("th(ED2)", "hold", rise("CLK"), change("OE"), 10, "7.7", When.OE_SAMPLED),
    Limit("tw(ED2)", "pulse-width", fall("OE"), rise("CLK"), 2000, "7.7", When.LAST_STATUS_EDGE),
)
_DELAYS = (
    *make_delays(3.0, "7.8", off=(35, 65, 105), on=(200, 300, 470), sdo_max=(45, 40)),
    *make_delays(5.5, "7.9", off=(27, 65, 95), on=(180, 300, 445), sdo_max=(30, 30)),
)
_ELECTRICAL = Electrical(
    reference_v=1.26,
    ratio=15,
    range_ma=(5, 120),
    source="10.1.2",
    packages=(
        Package("DBQ", 61.0, "SSOP on a four-layer board"),
        Package("DBQ-1", 99.8, "SSOP on a one-layer board"),
        Package("DW", 45.5, "SOIC on a four-layer board"),
        Package("DW-1", 80.5, "SOIC on a one-layer board"),
        Package("PWP", 42.7, "HTSSOP on a four-layer board"),
        Package("PWP-1", 63.9, "HTSSOP on a one-layer board"),
        Package("PWP-vias", 34.5, "HTSSOP on a four-layer board with thermal vias"),
    ),
    packages_source="7.4",
    max_junction_c=150,
    ambient_c=(-40, 125),  # 7.1
    min_output_v=((26.1, 0.6), (52.1, 0.8), (120, 1.0)),  # 7.5: 720 Ω, 360 Ω, the most
    curves=(
        OutputCurve(5, 0, 0.11, 0.17),
        OutputCurve(20, 0, 0.23, 0.3),
        OutputCurve(40, 0, 0.31, 0.45),
        OutputCurve(60, 0, 0.35, 0.45),
        OutputCurve(80, 0, 0.38, 0.5),
        OutputCurve(100, 0, 0.41, 0.5),
        OutputCurve(120, 0, 0.45, 0.55),
    ),
    curves_source="Figure 1",
    supply_ma=((720, 17), (360, 18), (180, 25)),
    trim="config",
    scale=gain,
    short_threshold_v=2.4,  # 7.5
)


def make_limits(own: Mapping[str, tuple[float, str]], source: str) -> tuple[Limit, ...]:
    """The TLC5926's limits, with another figure and source for the symbols in `own`."""
    figures = (own.get(row.symbol, (row.min_ns, source)) for row in _LIMITS)
    return tuple(
        row._replace(min_ns=ns, source=where)
        for row, (ns, where) in zip(_LIMITS, figures, strict=True)
    )


def make_part(
    name: str,
    channels: int,
    detects_shorts: bool = False,
    datasheet: str = "SLVS677C",
    limits: tuple[Limit, ...] = _LIMITS,
    delays: tuple[Delay, ...] = _DELAYS,
    electrical: Electrical = _ELECTRICAL,
) -> Part:
    """A part of this family. Figures that are not given are the TLC5926's."""
    serial = SerialPort("SDI", "CLK", "LE", "SDO", bits=channels)
    return Part(
        name=name,
        code=FamilyCode(__package__),
        datasheet=datasheet,
        pins=(
            Pin("SDI", "sdi", Role.DATA, 2),
            Pin("CLK", "clk", Role.CLOCK, 3),
            Pin("LE", "le", Role.LEVEL_LATCH, 4, pull=0),
            Pin("OE", "oe_n", Role.BLANKING, 5 + channels, pull=1),
            Pin("SDO", "sdo", Role.SERIAL_OUT, 6 + channels),
        ),
        out_numbers=tuple(range(5, 5 + channels)),
        serial_ports=(serial,),
        registers=(
            Register("output", serial, channels, 1, "latch", "9.4.2"),
            # 9.4 and the heading of 10.1.3 say 16 bits; Table 5 has 8.
            Register("config", serial, 8, 1, "gain_code", "Table 5", power_on=0xFF),
        ),
        faults=(
            Bus("led_open", channels),
            Bus("led_short", channels),
            Bus("hot", 1),
            Bus("hot_channel", channels),
        ),
        state=(
            Bus("out", channels),
            Bus("gain_code", 8),
            Bus("special", 1, labels=("Normal mode", "Special mode")),
            Bus("latch", channels),
        ),
        limits=limits,
        delays=delays,
        board=BoardSupport(brightness_registers=("output",), optional_registers=("config",)),
        electrical=electrical,
        detects_shorts=detects_shorts,
    )


TLC5926 = make_part("tlc5926", channels=16)
TLC5927 = make_part("tlc5927", channels=16, detects_shorts=True)


_TLC5916_TIMING, _TLC5916_SWITCHING = "Recommended Timing", "Switching Characteristics"
# Where the two tables differ we keep the stricter. tw(OE) is 700 ns above 60 mA, but the pins
# do not show the current.
_TLC5916_LIMITS = make_limits(
    {
        "tw(OE)": (500, _TLC5916_TIMING),
        "tsu(D)": (3, _TLC5916_TIMING),
        "th(D)": (2, _TLC5916_TIMING),
        "th(L)": (15, _TLC5916_TIMING),
        "tsu(L)": (15, _TLC5916_TIMING),
        "tsu(ED1)": (4, _TLC5916_TIMING),
        "tsu(ED2)": (8.5, _TLC5916_SWITCHING),
    },
    _TLC5916_TIMING,
)
_TLC5916_DELAYS = (
    *make_delays(
        3.0, _TLC5916_SWITCHING, (40, 65, 95), (None, 300, 365), sdo_min=12, sdo_max=(30, 30)
    ),
    *make_delays(
        5.5, _TLC5916_SWITCHING, (40, 65, 95), (None, 300, 365), sdo_min=8, sdo_max=(30, 30)
    ),
)
_TLC5916_SECTIONS = {
    "9.4.1": "Operation Mode Switching",
    "9.4.2": "Normal Mode Phase",
    "9.4.3.1": "Reading Error Status Code in Special Mode",
    "Table 4": "Table 3",
    "Table 5": "Table 7",
}


def _eight_channel_part(name: str, detects_shorts: bool, tssop_theta_ja: float) -> Part:
    electrical = TLC5926.electrical._replace(
        range_ma=(3, 120),
        source="Adjusting Output Current",
        packages=(
            Package("D", 87.4, "SOIC"),
            Package("N", 51.8, "PDIP"),
            Package("PW", tssop_theta_ja, "TSSOP"),
        ),
        packages_source="Thermal Information",
        supply_ma=((720, 14), (360, 18), (180, 24)),
        max_output_v=20.0,
        short_threshold_v=2.5,
        curves=(
            OutputCurve(5, 0, 0.15, 0.3),
            OutputCurve(20, 0, 0.28, 0.45),
            OutputCurve(40, 0, 0.4, 0.6),
            OutputCurve(60, 0, 0.47, 0.6),
            OutputCurve(80, 0, 0.5, 0.65),
            OutputCurve(100, 0, 0.53, 0.75),
            OutputCurve(120, 0, 0.58, 0.8),
        ),
        curves_source="Figure 14",
    )
    part = make_part(
        name, 8, detects_shorts, "SLVS695C", _TLC5916_LIMITS, _TLC5916_DELAYS, electrical
    )
    return replace(part, package="PDIP, SOIC or TSSOP", sections=_TLC5916_SECTIONS)


TLC5916 = _eight_channel_part("tlc5916", detects_shorts=False, tssop_theta_ja=113.9)
TLC5917 = _eight_channel_part("tlc5917", detects_shorts=True, tssop_theta_ja=114.8)
