"""The TLC5928. Sources are headings of TI's SBVS120E."""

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

OPEN_DETECTION_NS = 1000
"""How long a channel must be on before its open flag can be trusted (LOD and PTW)."""

_CONDITIONS = "Recommended Operating Conditions"
_SWITCHING = "Switching Characteristics"
_SERIAL = SerialPort("SIN", "SCLK", "LAT", "SOUT", bits=16)


TLC5928 = Part(
    name="tlc5928",
    code=FamilyCode(__package__),
    datasheet="SBVS120E",
    pins=(
        Pin("SIN", "sin", Role.DATA, 2),
        Pin("SCLK", "sclk", Role.CLOCK, 3),
        Pin("LAT", "lat", Role.EDGE_LATCH, 4),
        Pin("BLANK", "blank", Role.BLANKING, 21),
        Pin("SOUT", "sout", Role.SERIAL_OUT, 22),
    ),
    out_numbers=tuple(range(5, 21)),
    serial_ports=(_SERIAL,),
    registers=(Register("output", _SERIAL, 16, 1, "latch", "Register Configuration"),),
    faults=(Bus("led_open", 16), Bus("hot", 1)),
    state=(Bus("out", 16), Bus("latch", 16)),
    limits=(
        clock_rate("SCLK", 35, _CONDITIONS),
        high_time("TWH0", "SCLK", 10, _CONDITIONS),
        low_time("TWL0", "SCLK", 10, _CONDITIONS),
        high_time("TWH1", "LAT", 20, _CONDITIONS),
        high_time("TWH2", "BLANK", 20, _CONDITIONS),
        low_time("TWL2", "BLANK", 20, _CONDITIONS),
        Limit("TSU0", "setup", change("SIN"), rise("SCLK"), 4, _CONDITIONS),
        Limit("TH0", "hold", rise("SCLK"), change("SIN"), 3, _CONDITIONS),
        Limit("TSU1", "setup", rise("LAT"), rise("SCLK"), 100, _CONDITIONS),
        Limit("TH1", "hold", rise("SCLK"), rise("LAT"), 10, _CONDITIONS),
    ),
    delays=(
        Delay("tD0", rise("SCLK"), "SOUT", None, None, 8, 20, _SWITCHING),
        Delay("tD0", rise("LAT"), "SOUT", None, None, 8, 20, _SWITCHING, assumed=True),
        Delay("tD1", rise("LAT"), "out", 1, None, 12, 30, _SWITCHING),
        Delay("tD1", fall("BLANK"), "out", 1, None, 12, 30, _SWITCHING),
        Delay("tD2", rise("LAT"), "out", 0, None, 12, 30, _SWITCHING),
        Delay("tD2", rise("BLANK"), "out", 0, None, 12, 30, _SWITCHING),
    ),
    board=BoardSupport(
        brightness_registers=("output",),
        # SCLK samples BLANK only to detect that it has been high since power-on. The status that
        # this sample selects is unknown anyway (G3).
        false_paths=(FalsePath("TH1", sampling="BLANK"),),
    ),
    electrical=Electrical(
        reference_v=1.20,
        ratio=42,
        range_ma=(2, 35),
        source="Equation 1",
        # The datasheet gives derating factors in mW/°C.
        packages=(
            Package("DBQ", 1000 / 14.3, "SSOP"),
            Package("PW", 1000 / 9.6, "TSSOP"),
            Package("PWP", 1000 / 28.9, "HTSSOP with its pad soldered"),
            Package("RGE", 1000 / 24.8, "QFN"),
        ),
        packages_source="Dissipation Ratings",
        max_junction_c=125,
        ambient_c=(-40, 85),
        min_output_v=((35, 0.35),),  # the highest open-detection threshold
        curves=(OutputCurve(34, 0, 0.9, 1.0),),  # Electrical Characteristics
        curves_source=None,
        supply_ma=((3000, 18), (1500, 40)),
    ),
)
