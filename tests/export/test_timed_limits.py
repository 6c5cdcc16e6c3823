"""Every limit of every chip, exactly at its figure and one picosecond short of it."""

from collections import Counter

import pytest

from tests.export.bench import play
from tlcemu.check import check
from tlcemu.chips import PARTS
from tlcemu.drivers import driver_for, random_traffic

SLOW = 3_000_000

# Each case is a symbol, its figure in ps, and pin changes: PIN=LEVEL comes a long while after the
# last one, PIN=LEVEL@N comes N ps after it, and in N, `t` is the time under test.
PULSE = "CLK=1 CLK=0"
EDGES_1_TO_3 = f"{PULSE} OE=0 {PULSE} OE=1 {PULSE}"
TO_SPECIAL = f"{EDGES_1_TO_3} LE=1 {PULSE} LE=0 {PULSE}"
TLC5926 = [
    ("fCLK", 33_334, "CLK=1 CLK=0@20000 CLK=1@t-20000"),
    ("tw(CLK)", 20_000, "CLK=1 CLK=0@t"),
    ("tw(L)", 20_000, "LE=1 LE=0@t"),
    ("tw(L)", 20_000, f"{TO_SPECIAL} LE=1 LE=0@t"),
    ("tw(OE)", 1_000_000, "OE=0 OE=1@t"),
    ("tw(OE)", 1_000_000, f"{PULSE} OE=0 CLK=1@50000 OE=1@t-50000 CLK=0 OE=0 CLK=1"),
    ("tsu(D)", 7_000, "SDI=1 CLK=1@t"),
    ("th(D)", 5_000, "CLK=1 SDI=1@t"),
    ("th(L)", 18_000, "LE=1 CLK=1 LE=0@t"),
    ("tsu(L)", 18_000, "LE=1 LE=0 CLK=1@t"),
    ("tsu(ED1)", 7_000, f"{EDGES_1_TO_3} LE=1 CLK=1@t"),
    ("tsu(ED1)", 7_000, f"LE=1 {EDGES_1_TO_3} LE=0 CLK=1@t"),
    ("th(ED1)", 10_000, f"{EDGES_1_TO_3} LE=1 CLK=1 LE=0@t"),
    ("tsu(ED2)", 7_000, f"OE=0 OE=1 CLK=1@t CLK=0 OE=0 {PULSE} OE=1 {PULSE}"),
    ("tsu(ED2)", 7_000, f"{PULSE} OE=0 CLK=1@t CLK=0 OE=1 {PULSE}"),
    ("tsu(ED2)", 7_000, f"{PULSE} OE=0 {PULSE} OE=1 CLK=1@t"),
    ("tsu(ED2)", 7_000, f"{TO_SPECIAL} OE=0 CLK=1@t CLK=0 {PULSE} {PULSE} OE=1"),
    ("tsu(ED2)", 7_000, f"{TO_SPECIAL} OE=0 {PULSE} {PULSE} {PULSE} OE=1 CLK=1@t"),
    ("th(ED2)", 10_000, f"CLK=1 OE=0@t CLK=0 {PULSE} OE=1 {PULSE}"),
    ("th(ED2)", 10_000, f"{PULSE} OE=0 CLK=1 OE=1@t CLK=0 {PULSE}"),
    ("th(ED2)", 10_000, f"{EDGES_1_TO_3} {PULSE} CLK=1 OE=0@t"),
    ("th(ED2)", 10_000, f"{TO_SPECIAL} OE=0 {PULSE} {PULSE} CLK=1 OE=1@t"),
    (
        "tw(ED2)",
        2_000_000,
        f"{TO_SPECIAL} OE=0 {'CLK=1@100000 CLK=0@100000 ' * 3} CLK=1@t-600000 CLK=0 OE=1",
    ),
]
TLC5928 = [
    ("fCLK", 28_572, "SCLK=1 SCLK=0@14000 SCLK=1@t-14000"),
    ("TWH0", 10_000, "SCLK=1 SCLK=0@t"),
    ("TWL0", 10_000, "SCLK=1 SCLK=0 SCLK=1@t"),
    ("TWH1", 20_000, "LAT=1 LAT=0@t"),
    ("TWH2", 20_000, "BLANK=0 BLANK=1 BLANK=0@t"),
    ("TWL2", 20_000, "BLANK=0 BLANK=1@t"),
    ("TSU0", 4_000, "SIN=1 SCLK=1@t"),
    ("TH0", 3_000, "SCLK=1 SIN=1@t"),
    ("TSU1", 100_000, "LAT=1 SCLK=1@t"),
    ("TH1", 10_000, "SCLK=1 LAT=1@t"),
]
TLC5942 = [
    *(
        (symbol, ps, changes.replace("*", port))
        for port in ("GS", "DC")
        for symbol, ps, changes in [
            ("fCLK", 33_334, "*SCLK=1 *SCLK=0@16000 *SCLK=1@t-16000"),
            ("TWH0", 10_000, "*SCLK=1 *SCLK=0@t"),
            ("TWL0", 10_000, "*SCLK=1 *SCLK=0 *SCLK=1@t"),
            ("TWH1", 30_000, "X*LAT=1 X*LAT=0@t"),
            ("TSU0", 3_000, "*SIN=1 *SCLK=1@t"),
            ("TH0", 3_000, "*SCLK=1 *SIN=1@t"),
            ("TSU2", 100_000, "X*LAT=1 *SCLK=1@t"),
            ("TH1", 30_000, "*SCLK=1 X*LAT=1@t"),
        ]
    ),
    ("TWH1", 30_000, "BLANK=0 BLANK=1 BLANK=0@t"),
    ("TSU1", 10_000, "BLANK=0 GSSCLK=1@t"),
    ("TSU3", 15_000, "XGSLAT=1 XGSLAT=0 GSSCLK=1@t"),
]
# The same edges as on a TLC5926, with the figures of SLVS695C.
_TLC5916_PS = {
    "tw(OE)": 500_000,
    "tsu(D)": 3_000,
    "th(D)": 2_000,
    "th(L)": 15_000,
    "tsu(L)": 15_000,
    "tsu(ED1)": 4_000,
    "tsu(ED2)": 8_500,
}
TLC5916 = [(symbol, _TLC5916_PS.get(symbol, ps), changes) for symbol, ps, changes in TLC5926]
TLC5940 = [
    ("f(SCLK)", 33_334, "SCLK=1 SCLK=0@16000 SCLK=1@t-16000"),
    ("f(GSCLK)", 33_334, "GSCLK=1 GSCLK=0@16000 GSCLK=1@t-16000"),
    ("twh0", 16_000, "SCLK=1 SCLK=0@t"),
    ("twl0", 16_000, "SCLK=1 SCLK=0 SCLK=1@t"),
    ("twh1", 16_000, "GSCLK=1 GSCLK=0@t"),
    ("twl1", 16_000, "GSCLK=1 GSCLK=0 GSCLK=1@t"),
    ("twh2", 20_000, "XLAT=1 XLAT=0@t"),
    ("twh3", 20_000, "BLANK=0 BLANK=1 BLANK=0@t"),
    ("tsu0", 5_000, "SIN=1 SCLK=1@t"),
    ("th0", 3_000, "SCLK=1 SIN=1@t"),
    ("tsu1", 10_000, "SCLK=1 SCLK=0 XLAT=1@t"),
    ("th1", 10_000, "XLAT=1 XLAT=0 SCLK=1@t"),
    ("tsu2", 10_000, "VPRG=1 SCLK=1@t"),
    ("tsu2", 10_000, "VPRG=1 VPRG=0 SCLK=1@t"),
    ("th2", 10_000, "SCLK=1 VPRG=1@t"),
    ("th2", 10_000, "VPRG=1 SCLK=1 VPRG=0@t"),
    ("tsu3", 10_000, "VPRG=1 XLAT=1@t"),
    ("th3", 10_000, "XLAT=1 XLAT=0 VPRG=1@t"),
    ("tsu4", 10_000, "BLANK=0 GSCLK=1@t"),
    ("th4", 10_000, "BLANK=0 GSCLK=1 BLANK=1@t"),
    ("tsu5", 30_000, "BLANK=0 XLAT=1 GSCLK=1@t"),
]
CASES = {
    "tlc5916": TLC5916,
    "tlc5917": TLC5916,
    "tlc5926": TLC5926,
    "tlc5927": TLC5926,
    "tlc5928": TLC5928,
    "tlc5940": TLC5940,
    "tlc5942": TLC5942,
}
# The other chips differ from one of these only in their facts, and a Verilator build is slow.
BUILDS = [
    *((chip, "icarus") for chip in PARTS if chip != "tlc5917"),
    *((chip, "verilator") for chip in ("tlc5927", "tlc5928", "tlc5940", "tlc5942")),
]


def script(chip, changes, t=0):
    driver = driver_for(chip)
    for change in changes.split():
        change, _, after = change.partition("@")
        pin, level = change.split("=")
        driver.set(pin, int(level), after=eval(after, {"t": t}) if after else SLOW)
    driver.wait(SLOW)
    return driver.trace()


def symbols(run):
    return [message.split()[0] for message in run.messages if " violated " in message]


def checked(folder, chip):
    report = check(folder / "dump.vcd", chip, chain=1, power_on=True)
    return {finding.limit: finding.count for finding in report.findings if finding.limit}


@pytest.mark.parametrize("chip", PARTS)
def test_the_cases_cover_every_limit(chip):
    assert {case[0] for case in CASES[chip]} == {limit.symbol for limit in PARTS[chip].limits}


@pytest.mark.parametrize(("chip", "simulator"), BUILDS)
def test_a_limit_is_silent_at_its_figure_and_reported_once_past_it(tmp_path, chip, simulator):
    for symbol, ps, changes in CASES[chip]:
        for short in (0, 1):
            trace, icarus = script(chip, changes, ps - short), simulator == "icarus"
            run = play(tmp_path, chip, trace, 1 if icarus else 2, simulator, vcd=icarus)
            assert (symbols(run), run.violations) == ([symbol] * short, short), changes
            assert len(run.messages) == short
            if icarus:
                assert checked(tmp_path, chip) == ({symbol: 1} if short else {}), changes


@pytest.mark.parametrize(
    "changes",
    [
        # The pulses of a mode switch are exempt from tw(OE), tw(L), th(L) and tsu(L).
        f"{PULSE} OE=0 CLK=1@7000 OE=1@10000 CLK=0 {PULSE} LE=1 CLK=1@7000 LE=0@10000",
        f"{EDGES_1_TO_3} LE=1 {PULSE} LE=0 CLK=1@1000",
        f"{TO_SPECIAL} OE=0 OE=1@50000",
        # Outside a switch or a status read, OE and a rising LE may move with the clock.
        f"OE=0 CLK=1@1000 CLK=0 {PULSE} CLK=1 OE=1@1000 CLK=0 {PULSE} LE=1 CLK=1@1000",
    ],
)
def test_a_limit_does_not_apply_outside_its_conditions(tmp_path, changes):
    run = play(tmp_path, "tlc5926", script("tlc5926", changes), vcd=True)
    assert (run.messages, checked(tmp_path, "tlc5926")) == ([], {})


@pytest.mark.parametrize("chip", ["tlc5926", "tlc5928", "tlc5940", "tlc5942"])
def test_in_illegal_traffic_the_model_and_check_count_the_same(tmp_path, chip):
    trace = random_traffic(chip, seed=3, changes=6000, faults=False)
    reported = symbols(play(tmp_path, chip, trace, vcd=True))
    assert len(set(reported)) > 3
    counts, found = Counter(reported), checked(tmp_path, chip)
    # `check` names a failed mode switch or a glitch in place of the limits that it breaks.
    findings = check(tmp_path / "dump.vcd", chip, chain=1, power_on=True).findings
    if any(finding.rule == "failed-switch" for finding in findings):
        assert 0 < found.pop("tw(OE)") <= counts.pop("tw(OE)")
    assert {symbol: counts[symbol] for symbol in found} == found
    glitched = {pin for finding in findings if finding.rule == "glitch" for pin in finding.pins}
    for symbol in set(counts) - set(found):
        rows = [row for row in PARTS[chip].limits if row.symbol == symbol]
        assert {edge.pin for row in rows for edge in (row.after, row.before)} & glitched
    named = [symbol for symbol in counts if any(symbol in each.message for each in findings)]
    assert found and len(named) > 3


def test_a_violation_says_where_when_and_by_how_much(tmp_path):
    run = play(tmp_path, "tlc5928", script("tlc5928", "SIN=1 SCLK=1@2500"))
    assert run.messages == [
        "TSU0 violated at 3002.500 ns: SIN change to SCLK rise is 2.500 ns, needs 4 ns"
    ]


def test_data_that_changes_with_its_clock_breaks_set_up_and_is_taken(tmp_path):
    """G5"""
    changes = "SIN=1 SCLK=1@0 SCLK=0 LAT=1 BLANK=0"
    run = play(tmp_path, "tlc5928", script("tlc5928", changes))
    assert symbols(run) == ["TSU0"]
    assert run.at("out", 99 * SLOW) == "xxxxxxxxxxxxxxx0"


@pytest.mark.parametrize(("switch", "violations"), [("CHECKS", 0), ("MESSAGES", 1)])
def test_checks_and_messages_can_be_turned_off(tmp_path, switch, violations):
    trace = script("tlc5928", "LAT=1 LAT=0@1000")
    run = play(tmp_path, "tlc5928", trace, parameters=f".{switch}(0)")
    assert (run.messages, run.violations) == ([], violations)


@pytest.mark.parametrize(("on_time", "notes"), [(999_999, 1), (1_000_000, 0)])
def test_an_open_led_that_was_lit_too_briefly_gets_a_note(tmp_path, on_time, notes):
    """B6"""
    driver = driver_for("tlc5928")
    driver.set_fault("led_open", 0x0001)
    driver.write(0x0001)
    driver.enable()
    driver.set("BLANK", 1, after=on_time)
    driver.write(0x0001)
    run = play(tmp_path, "tlc5928", driver.trace())
    assert (["may miss this open LED" in m for m in run.messages], run.violations) == (
        [True] * notes,
        0,
    )
