import numpy as np
import pytest

from tests.check.pins import DARK, Pins, alarms, only, rules
from tlcemu.check import check
from tlcemu.check.rules import timing
from tlcemu.chips import PARTS
from tlcemu.drivers import driver_for, random_traffic
from tlcemu.trace import resolve, time_of
from tlcemu.units import NS, US

# chip, symbol, rule, limit in ps, and the steps. `*` is the gap under test; `*-n` is n ns less.
LIMITS = [
    ("tlc5926", "fCLK", "clock-rate", 33334, "CLK=1 +20 CLK=0 *-20 CLK=1"),
    ("tlc5926", "tw(CLK)", "pulse-width", 20000, "CLK=1 * CLK=0"),
    ("tlc5926", "tw(L)", "pulse-width", 20000, "LE=1 * LE=0"),
    ("tlc5926", "tw(OE)", "pulse-width", 1000000, "OE=0 * OE=1"),
    ("tlc5926", "tsu(D)", "setup", 7000, "SDI=1 * CLK=1"),
    ("tlc5926", "th(D)", "hold", 5000, "CLK=1 * SDI=1"),
    ("tlc5926", "th(L)", "hold", 18000, "LE=1 CLK=1 * LE=0"),
    ("tlc5926", "tsu(L)", "setup", 18000, "LE=1 LE=0 * CLK=1"),
    ("tlc5926", "tsu(ED1)", "setup", 7000, "101 LE=1 * CLK=1 LE=0"),
    ("tlc5926", "th(ED1)", "hold", 10000, "101 LE=1 CLK=1 * LE=0"),
    ("tlc5926", "tsu(ED2)", "setup", 7000, "1 OE=0 * CLK=1 CLK=0 111"),
    ("tlc5926", "th(ED2)", "hold", 10000, "1 OE=0 CLK=1 * OE=1 CLK=0 111"),
    ("tlc5926", "tsu(ED2)", "setup", 7000, "special OE=0 * CLK=1 CLK=0 001"),
    ("tlc5926", "th(ED2)", "hold", 10000, "special 00 CLK=1 * OE=1"),
    (
        "tlc5926",
        "tw(ED2)",
        "pulse-width",
        2000000,
        "special OE=0 +100 CLK=1 +100 CLK=0 +100 CLK=1 +100 CLK=0 *-400 CLK=1 OE=1",
    ),
    ("tlc5928", "fCLK", "clock-rate", 28572, "SCLK=1 +14 SCLK=0 *-14 SCLK=1"),
    ("tlc5928", "TWH0", "pulse-width", 10000, "SCLK=1 * SCLK=0"),
    ("tlc5928", "TWL0", "pulse-width", 10000, "SCLK=1 SCLK=0 * SCLK=1"),
    ("tlc5928", "TWH1", "pulse-width", 20000, "LAT=1 * LAT=0"),
    ("tlc5928", "TWH2", "pulse-width", 20000, "BLANK=0 BLANK=1 * BLANK=0"),
    ("tlc5928", "TWL2", "pulse-width", 20000, "BLANK=0 * BLANK=1"),
    ("tlc5928", "TSU0", "setup", 4000, "SIN=1 * SCLK=1"),
    ("tlc5928", "TH0", "hold", 3000, "SCLK=1 * SIN=1"),
    ("tlc5928", "TSU1", "setup", 100000, "LAT=1 * SCLK=1"),
    ("tlc5928", "TH1", "hold", 10000, "SCLK=1 * LAT=1"),
    *(
        ("tlc5942", symbol, rule, ps, steps.replace("##", port))
        for port in ("GS", "DC")
        for symbol, rule, ps, steps in [
            ("fCLK", "clock-rate", 33334, "##SCLK=1 +15 ##SCLK=0 *-15 ##SCLK=1"),
            ("TWH0", "pulse-width", 10000, "##SCLK=1 * ##SCLK=0"),
            ("TWL0", "pulse-width", 10000, "##SCLK=1 ##SCLK=0 * ##SCLK=1"),
            ("TWH1", "pulse-width", 30000, "X##LAT=1 * X##LAT=0"),
            ("TSU0", "setup", 3000, "##SIN=1 * ##SCLK=1"),
            ("TH0", "hold", 3000, "##SCLK=1 * ##SIN=1"),
            ("TSU2", "setup", 100000, "X##LAT=1 * ##SCLK=1"),
            ("TH1", "hold", 30000, "##SCLK=1 * X##LAT=1"),
        ]
    ),
    ("tlc5942", "TWH1", "pulse-width", 30000, "BLANK=0 BLANK=1 * BLANK=0"),
    ("tlc5942", "TSU1", "setup", 10000, "BLANK=0 * GSSCLK=1"),
    ("tlc5942", "TSU3", "setup", 15000, "XGSLAT=1 XGSLAT=0 * GSSCLK=1"),
    *(
        ("tlc5940", *row)
        for clock, n in (("SCLK", 0), ("GSCLK", 1))
        for row in [
            (f"f({clock})", "clock-rate", 33334, f"{clock}=1 +17 {clock}=0 *-17 {clock}=1"),
            (f"twh{n}", "pulse-width", 16000, f"{clock}=1 * {clock}=0"),
            (f"twl{n}", "pulse-width", 16000, f"{clock}=1 {clock}=0 * {clock}=1"),
        ]
    ),
    ("tlc5940", "twh2", "pulse-width", 20000, "XLAT=1 * XLAT=0"),
    ("tlc5940", "twh3", "pulse-width", 20000, "BLANK=0 BLANK=1 * BLANK=0"),
    ("tlc5940", "tsu0", "setup", 5000, "SIN=1 * SCLK=1"),
    ("tlc5940", "th0", "hold", 3000, "SCLK=1 * SIN=1"),
    ("tlc5940", "tsu1", "setup", 10000, "SCLK=1 SCLK=0 * XLAT=1"),
    ("tlc5940", "th1", "hold", 10000, "XLAT=1 XLAT=0 * SCLK=1"),
    ("tlc5940", "tsu2", "setup", 10000, "VPRG=1 VPRG=0 * SCLK=1"),
    ("tlc5940", "th2", "hold", 10000, "SCLK=1 * VPRG=1"),
    ("tlc5940", "tsu3", "setup", 10000, "VPRG=1 * XLAT=1"),
    ("tlc5940", "th3", "hold", 10000, "XLAT=1 XLAT=0 * VPRG=1"),
    ("tlc5940", "tsu4", "setup", 10000, "BLANK=0 * GSCLK=1"),
    ("tlc5940", "th4", "hold", 10000, "BLANK=0 GSCLK=1 * BLANK=1"),
    ("tlc5940", "tsu5", "setup", 30000, "BLANK=0 XLAT=1 * GSCLK=1"),
]
# The TLC5916's limits lie between the same edges as the TLC5926's.
NARROWER = {"tw(OE)": 500000, "tsu(D)": 3000, "th(D)": 2000, "th(L)": 15000, "tsu(L)": 15000}
NARROWER |= {"tsu(ED1)": 4000, "tsu(ED2)": 8500}
LIMITS += [
    ("tlc5916", symbol, rule, NARROWER.get(symbol, ps), steps)
    for chip, symbol, rule, ps, steps in LIMITS
    if chip == "tlc5926"
]


def played(chip, steps, gap=0):
    """A word of 0 and 1 is samples of OE, and `+n` puts n ns before the next change."""
    pins, after = Pins(chip).shift(16), 3 * US
    for step in steps.split():
        if step[0] in "*+":
            after = (gap if step[0] == "*" else 0) + int(step[1:] or 0) * NS
        elif step == "special":
            pins.switch(True)
        elif step.isdigit():
            pins.sample(*map(int, step))
        else:
            pin, level = step.split("=")
            pins.set(pin, int(level), after)
            after = 3 * US
    return pins


def broken(pins, **facts):
    return {f.limit: f for f in pins.check(pins.trace(**facts)).findings if f.limit}


@pytest.mark.parametrize(("chip", "symbol", "rule", "ps", "steps"), LIMITS)
def test_a_limit_passes_at_its_value_and_breaks_one_picosecond_below(chip, symbol, rule, ps, steps):
    assert broken(played(chip, steps, ps)) == {}
    (finding,) = broken(played(chip, steps, ps - 1)).values()
    severity = "warning" if symbol == "tw(OE)" else "error"
    assert (finding.limit, finding.rule, finding.severity) == (symbol, rule, severity)
    assert (finding.count, finding.span[1] - finding.span[0]) == (1, ps - 1)
    assert symbol in finding.message
    assert f"{(ps - 1) / 1000} ns" in finding.message


def test_every_symbol_of_every_chip_is_in_the_table_above():
    symbols = {(part.family, row.symbol) for part in PARTS.values() for row in part.limits}
    assert symbols == {(PARTS[chip].family, symbol) for chip, symbol, *_ in LIMITS}


@pytest.mark.parametrize(("chip", "symbol", "rule", "ps", "steps"), LIMITS)
def test_a_stated_rate_gives_one_sample_of_tolerance(chip, symbol, rule, ps, steps):
    assert symbol not in broken(played(chip, steps, ps - 1000), sample_rate=1e9)
    assert symbol in broken(played(chip, steps, ps - 1001), sample_rate=1e9)


def test_times_that_were_rounded_to_a_picosecond_do_not_use_up_the_tolerance():
    # One sample at 60 MHz is 16,666.67 ps, and two are a period at 30 MHz.
    assert "fCLK" not in broken(
        played("tlc5926", "CLK=1 +8 CLK=0 *-8 CLK=1", 16666), sample_rate=60e6
    )


def test_repeats_on_all_pins_are_one_finding_with_the_first_time_and_the_worst_value():
    pins = Pins("tlc5942").pulse("XGSLAT", width=25 * NS).pulse("XDCLAT", width=12 * NS)
    (finding,) = broken(pins.pulse("XGSLAT", width=20 * NS)).values()
    assert (finding.count, finding.time_ns, finding.pins) == (3, 3025, ("XDCLAT",))
    assert finding.message.startswith("TWH1: XDCLAT is high for 12 ns at 6.037 us, and needs 30 ns")


@pytest.mark.parametrize(
    ("chip", "steps", "symbol"),
    [
        ("tlc5926", "CLK=1 * SDI=1", "tsu(D)"),
        ("tlc5926", "LE=1 CLK=1 * LE=0", "tsu(L)"),
        ("tlc5926", "101 LE=1 * CLK=1", "th(ED1)"),
        ("tlc5928", "LAT=1 * SCLK=1", "TH1"),
        ("tlc5942", "GSSCLK=1 * BLANK=0", "TSU1"),
    ],
)
def test_edges_of_one_instant_break_the_limit_that_their_order_gives(chip, steps, symbol):
    """G5"""
    assert list(broken(played(chip, steps, 0))) == [symbol]


@pytest.mark.parametrize(
    "steps",
    [
        pytest.param("CLK=1 CLK=0 +1 CLK=1", id="a short low time of CLK"),
        pytest.param("101 LE=1 +7 CLK=1 +10 LE=0 CLK=0 1", id="the LE pulse that picks the mode"),
        pytest.param("1 OE=0 +50 CLK=1 +50 OE=1 CLK=0 111", id="the OE pulse of a switch"),
        pytest.param("1 OE=0 +50 CLK=1 +50 OE=1", id="the same, cut by the end"),
        pytest.param("special OE=0 +50 OE=1", id="a short OE pulse in Special mode"),
        pytest.param("OE=0 +1 CLK=1 CLK=0 CLK=1 +1 OE=1 CLK=0 11", id="OE at a clock of no switch"),
        pytest.param("LE=1 +1 CLK=1 LE=0", id="LE rising at a clock of no switch"),
        pytest.param(
            "special OE=0" + " +50 CLK=1 +50 CLK=0" * 3, id="a status read that is cut by the end"
        ),
        pytest.param(
            "special OE=0" + " +50 CLK=1 +50 CLK=0" * 4 + " CLK=1 OE=1", id="an early first load"
        ),
    ],
)
def test_a_tlc5926_has_no_limit_on(steps):
    assert broken(played("tlc5926", steps)) == {}


def test_the_latch_limits_hold_for_a_configuration_too():
    pins = Pins("tlc5926").frame().switch(True).shift(16).pulse("LE", width=19 * NS)
    assert list(broken(pins)) == ["tw(L)"]


def test_a_limit_on_a_pin_that_was_assumed_is_silent():
    pins = played("tlc5928", "BLANK=0 +5 BLANK=1")
    assert list(broken(pins)) == ["TWL2"]
    assert broken(pins, assumed=frozenset({"BLANK"})) == {}


@pytest.mark.parametrize("chip", ["tlc5926", "tlc5928", "tlc5942"])
def test_the_counts_are_those_of_a_walk_over_every_edge(chip, monkeypatch):
    monkeypatch.setattr(timing, "CHUNK", 7)
    limits = timing.clock_rate.finders[0][0]
    trace = random_traffic(chip, seed=3, changes=3000)
    times = np.unique(np.concatenate([wave.times for wave in trace.waves.values()]))
    # The same order of events, but crowded, and with some at one instant.
    crowded = np.cumsum(np.random.default_rng(1).integers(0, 12, len(times))) * NS
    for pin, (at, levels) in trace.waves.items():
        trace.waves[pin] = trace.waves[pin].of(crowded[np.searchsorted(times, at)], levels)
    changes, expected = resolve(trace, PARTS[chip]), {}
    plain = [row for row in PARTS[chip].limits if row.when is None]
    for row in plain:
        starts, ends = (set(changes.timestamps(edge).tolist()) for edge in (row.after, row.before))
        since = None
        for key in sorted(starts | ends):
            if key in ends and since is not None:
                if time_of(key) - since < row.min_ps:
                    expected[row.symbol] = expected.get(row.symbol, 0) + 1
                since = None
            if key in starts:
                since = time_of(key)
    found = {each.limit: len(each.times) for each in limits(check(trace, chip, 1).traffic)}
    assert len(expected) >= 4
    assert {row.symbol: found[row.symbol] for row in plain if row.symbol in found} == expected


@pytest.mark.parametrize(
    ("chip", "chain", "period_ns", "noted"),
    [
        ("tlc5926", 2, 52, False),
        ("tlc5926", 2, 51, True),
        ("tlc5926", 1, 40, False),
        ("tlc5928", 2, 29, False),
    ],
)
def test_a_chain_of_tlc5926_above_19_2_mhz_gets_a_note(chip, chain, period_ns, noted):
    driver = driver_for(chip, chain, 1e9 / period_ns)
    driver.write(0x1234)
    report = check(driver.trace(), chip, chain, allow=DARK)
    assert (alarms(report), rules(report)) == ([], ["chain-speed"] * noted)
    assert not noted or "19.2 MHz" in only(report, "chain-speed").message
