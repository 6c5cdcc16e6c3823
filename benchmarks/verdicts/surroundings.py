"""The other signals that an analyser picks up, and the names that people give to them all."""

from benchmarks.verdicts.bench import Bench

_PINS = ("data", "clock", "latch", "blank", "output")
_LIKE_TLC5926 = dict(zip(_PINS, ("SDI", "CLK", "LE", "OE", "SDO"), strict=True))
DATASHEET = {
    **dict.fromkeys(("tlc5926", "tlc5927", "tlc5916", "tlc5917"), _LIKE_TLC5926),
    "tlc5928": dict(zip(_PINS, ("SIN", "SCLK", "LAT", "BLANK", "SOUT"), strict=True)),
    "tlc5942": dict(zip(_PINS, ("GSSIN", "GSSCLK", "XGSLAT", "BLANK", "GSSOUT"), strict=True))
    | {"dot_data": "DCSIN", "dot_clock": "DCSCLK", "dot_latch": "XDCLAT"},
    "tlc5940": dict(zip(_PINS, ("SIN", "SCLK", "XLAT", "BLANK", "SOUT"), strict=True))
    | {"pwm_clock": "GSCLK", "mode": "VPRG", "dot_source": "DCPRG"},
}
NAMINGS = (
    "datasheet",
    "usual",
    "controller's",
    "hdl",
    "numbered",
    "numbered",
    "half",
    "misleading",
)
_OTHERS = {
    "select": "SS",
    "other select": "CS",
    "other output": "MISO",
    "data 2": "DATA2",
    "row 0": "A",
    "row 1": "B",
    **{f"line {n}": f"ROW{n}" for n in range(8)},
    "row 2": "C",
    "row enable": "ROW_EN",
    "row latch": "RCK",
    "late select": "SD_CS",
    "busy": "BUSY",
    "command": "LCD_RS",
    "uart": "TX",
    "scl": "SCL",
    "sda": "SDA",
    "timer": "SERVO",
    "heartbeat": "ALIVE",
    "system clock": "clk",
    "bus 2 clock": "FLASH_SCK",
    "bus 2 data": "FLASH_MOSI",
    "bus 2 select": "FLASH_CS",
}


def add_other_signals(bench: Bench) -> None:
    kinds = ["uart", "i2c", "timer", "heartbeat", "unused low", "unused high", "second bus"]
    random, end = bench.random, bench.now
    if bench.habit == "signal like a select":
        _look_alike(bench)
    for kind in random.sample(kinds, random.choice((0, 0, 1, 2, 3))):
        bench.traits.append(kind)
        if kind == "uart":
            _uart(bench)
        elif kind in ("i2c", "second bus"):
            _bus(bench, kind)
        elif kind == "timer":
            count = random.randint(6, 80)
            bench.begin(timer=0)
            bench.square("timer", end / 999, end / (count + 1), count, random.uniform(0.1, 0.9))
        elif kind == "heartbeat":
            times = sorted(random.uniform(0, end) for _ in range(random.randint(1, 4)))
            first = random.getrandbits(1)
            bench.add(kind, [0, *times], [first + n & 1 for n in range(len(times) + 1)])
        else:
            bench.begin(**{kind: int(kind == "unused high")})
    if bench.style == "fpga" and end / bench.half < 20_000 and bench.maybe("system clock", 0.5):
        bench.square("system clock", 0, bench.half, int(end / bench.half), 0.5)


def _look_alike(bench: Bench) -> None:
    """A signal that keeps step with the chips' own frames, and selects nothing."""
    kind, transfers = bench.pick("late select", "busy", "command"), bench.transfers
    if kind == "late select":
        # Another device's select is low until the firmware sets that device up.
        bench.add(kind, [0, transfers[bench.random.randint(0, 1)][1]], [0, 1])
        return
    rest = 1 if kind == "command" else bench.random.getrandbits(1)
    bench.begin(**{kind: rest})
    for transfer in transfers[:: 3 if kind == "command" else 1]:
        bench.add(kind, transfer, [1 - rest, rest])


def _uart(bench: Bench) -> None:
    random, bit = bench.random, min(8680, bench.now / 200)
    bench.begin(uart=1)
    for slot in sorted(random.sample(range(1, 9), 2)):
        text = random.randbytes(2)
        bits = [level for byte in text for level in (0, *(byte >> n & 1 for n in range(8)), 1)]
        bench.add("uart", [bench.now * slot / 9.1 + n * bit for n in range(len(bits))], bits)


def _bus(bench: Bench, kind: str) -> None:
    """I2C, or SPI to another device on pins of its own."""
    random, period = bench.random, min(2500, bench.now / 400)
    clock, data = ("scl", "sda") if kind == "i2c" else ("bus 2 clock", "bus 2 data")
    bench.begin(**{clock: int(kind == "i2c"), data: int(kind == "i2c")})
    if kind != "i2c":
        bench.begin(**{"bus 2 select": 1})
    for slot in sorted(random.sample(range(1, 9), 4)):
        start = bench.now * slot / 9.1
        count = random.randint(1, 4) * (9 if kind == "i2c" else 8)
        times = [start + period * (n + 0.75) for n in range(count)]
        bench.add(data, times, [random.getrandbits(1) for _ in times])
        bench.square(clock, start + period, period, count, 0.5)
        stop = start + period * (count + 1)
        if kind == "i2c":
            bench.add(clock, [start + period / 2, stop], [0, 1])
            bench.add(data, [start, stop - period / 4, stop + period / 4], [0, 0, 1])
        else:
            bench.add("bus 2 select", [start, stop], [0, 1])


def name_signals(bench: Bench, naming: str) -> dict[str, str]:
    """A name for each signal, in the order of the analyser's channels."""
    random, signals = bench.random, bench.random.sample(list(bench.changes), len(bench.changes))
    form = random.choice(("D{}", "Channel {}"))
    numbered = {signal: form.format(n) for n, signal in enumerate(signals)}
    own = DATASHEET[bench.chip]
    usual = own | {
        "data": random.choice(("MOSI", "DATA", "DIN")),
        "clock": random.choice(("SCK", "CLOCK", "SCLK")),
        "latch": random.choice(("LATCH", "LAT", "STROBE")),
        "blank": random.choice(("OE", "nOE", "/OE", "BLANK")),
    }
    if "other output" not in signals:
        usual["output"] = "MISO"
    sent, received = random.choice((("SDO", "SDI"), ("DOUT", "DIN"), ("SOUT", "SIN")))
    names = {
        "datasheet": own | _OTHERS | {"system clock": "sys_clk"},
        "usual": usual | _OTHERS,
        "controller's": usual | _OTHERS | {"data": sent, "output": received},
        "hdl": {s: f"led_{name.lower()}" for s, name in own.items()}
        | {s: name.lower() for s, name in _OTHERS.items()},
        "numbered": {},
        # Only the channels of the analyser's SPI decoder have names.
        "half": {"data": "MOSI", "clock": "SCK", "other output": "MISO", "other select": "CS"},
        # The names are left over from looking at the other devices.
        "misleading": _OTHERS | {"bus 2 clock": "SCK", "bus 2 data": "MOSI", "bus 2 select": "NSS"},
    }[naming]
    return {signal: names.get(signal, numbered[signal]) for signal in signals}
