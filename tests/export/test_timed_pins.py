"""What the timed models show at their pins, and when."""

from bisect import bisect_right
from dataclasses import replace

import numpy as np
import pytest

from tests.export.bench import play
from tlcemu.chips import PARTS
from tlcemu.drivers import driver_for, random_traffic
from tlcemu.export.folder import verilog_files
from tlcemu.model.bits import unpack
from tlcemu.replay import replay
from tlcemu.sim.build import build
from tlcemu.trace import Trace, Wave, X, Z, time_of

CHANGES = dict.fromkeys(PARTS, 3000) | {"tlc5940": 9000, "tlc5942": 9000}


def modelled(trace, chip, chain):
    """For each output and bit, the model's changes as {time: level}, with `out` as its pin."""
    part = PARTS[chip]
    widths = {"out": part.channels * chain} | {pin.port: chain for pin in part.serial_outputs}
    stretches = list(replay(trace, chip, chain).samples(widths))
    for name in widths:
        timestamps, value, unknown = map(
            np.concatenate, zip(*(s[name] for s in stretches), strict=True)
        )
        table = np.where(unpack(unknown, widths[name]), 2, unpack(value, widths[name]))
        times = np.maximum(time_of(timestamps), 0)
        for bit in range(widths[name]):
            wave = Wave.of(times, table[:, bit])
            levels = ["z0x"[v] if name == "out" else "01x"[v] for v in wave.levels]
            yield name, bit, list(zip(wave.times.tolist(), levels, strict=True))


def compare(run, trace, chip, chain, slowest, two_state=False):
    """Where the model is steady for longer than `slowest`, the pin must be too. Counts levels."""
    seen = dict.fromkeys("01zx", 0)
    for name, bit, changes in modelled(trace, chip, chain):
        times, words = list(run.changes[name]), list(run.changes[name].values())
        ends = [time for time, _ in changes[1:]] + [trace.end]
        for (start, level), end in zip(changes, ends, strict=True):
            if start + slowest[name] >= end or (two_state and level == "x"):
                continue
            rows = words[bisect_right(times, start + slowest[name]) - 1 : bisect_right(times, end)]
            expected = level.replace("z", "1") if two_state else level
            assert {row[-1 - bit] for row in rows} == {expected}, (name, bit, start)
            seen[level] += 1
    return seen


def slowest_delays(chip):
    rows = sorted(PARTS[chip].delays, key=lambda row: row.max_ns)
    return {row.output.lower(): 1000 * row.max_ns for row in rows}


@pytest.mark.parametrize(
    ("chip", "simulator", "flags"),
    [
        ("tlc5926", "icarus", ("-g2005",)),
        ("tlc5927", "icarus", ()),
        ("tlc5928", "icarus", ("-g2005",)),
        ("tlc5928", "icarus", ()),
        ("tlc5942", "icarus", ("-g2005",)),
        ("tlc5917", "icarus", ()),
        ("tlc5940", "icarus", ("-g2005",)),
        *((chip, "verilator", ()) for chip in ("tlc5927", "tlc5928", "tlc5940", "tlc5942")),
    ],
)
def test_a_chain_agrees_with_the_reference_model_on_legal_traffic(tmp_path, chip, simulator, flags):
    trace = random_traffic(chip, 2, seed=1, changes=CHANGES[chip], legal=True)
    run = play(tmp_path, chip, trace, 2, simulator, flags=flags)
    seen = compare(run, trace, chip, 2, slowest_delays(chip), simulator == "verilator")
    assert min(seen["0"], seen["1"], seen["z"]) > 30
    assert seen["x"] or simulator == "verilator"
    assert run.violations == 0


def from_the_middle(trace, start):
    """Traffic that meets chips which have only just been powered, and so hold unknown bits."""
    waves = {
        pin: Wave.of(np.maximum(times - start, 0), levels)
        for pin, (times, levels) in trace.waves.items()
    }
    # One unknown bit can both light a hot channel and flag it. The model does not see that this
    # gives a known status, and two cores do.
    faults = tuple(
        fault._replace(time=fault.time - start)
        for fault in trace.faults
        if fault.kind != "hot_channel" and fault.time >= start
    )
    return Trace(waves, 0, trace.end - start, faults=faults)


@pytest.mark.parametrize(
    ("chip", "runs", "clock_edges"),
    [("tlc5927", 8, 500), ("tlc5928", 8, 500), ("tlc5940", 2, 2500), ("tlc5942", 2, 2500)],
)
def test_with_no_delays_a_chain_follows_any_traffic_and_its_unknown_bits(
    tmp_path, chip, runs, clock_edges
):
    """G1, G3, G4, G5"""
    unknown = 0
    for seed in range(runs):
        whole = random_traffic(chip, 2, seed, changes=3 * clock_edges)
        clock = whole.waves[PARTS[chip].serial_ports[0].clock]
        trace = from_the_middle(whole, int(clock.times[-clock_edges:][0]) + 1)
        run = play(tmp_path, chip, trace, 2, parameters=".DELAYS(0)")
        unknown += compare(run, trace, chip, 2, dict.fromkeys(slowest_delays(chip), 1))["x"]
    assert unknown > 30


def lit_then_blanked(chip, on_time=5_000_000):
    driver = driver_for(chip)
    driver.write(0x0001)
    driver.set(PARTS[chip].blanking.name, 0)
    start = driver.now
    driver.set(PARTS[chip].blanking.name, 1, after=on_time)
    return driver.trace(), start, driver.now


@pytest.mark.parametrize(
    ("chip", "parameters", "on_ns", "off_ns"),
    [
        ("tlc5926", "", 300, 65),
        ("tlc5926", '.CORNER("min")', 200, 35),
        ("tlc5926", '.CORNER("max")', 470, 105),
        ("tlc5927", '.CORNER("min"), .SUPPLY_V(5.0)', 180, 27),
        ("tlc5927", '.CORNER("max"), .SUPPLY_V(5.5)', 445, 95),
        ("tlc5916", "", 300, 65),
        ("tlc5917", '.CORNER("max")', 365, 95),
        ("tlc5928", "", 12, 12),
        ("tlc5928", '.CORNER("max")', 30, 30),
    ],
)
def test_a_channel_takes_the_datasheets_delays(tmp_path, chip, parameters, on_ns, off_ns):
    trace, start, end = lit_then_blanked(chip)
    run = play(tmp_path, chip, trace, parameters=parameters)
    assert run.bit("out", 0) == [(start + on_ns * 1000, "0"), (end + off_ns * 1000, "z")]


@pytest.mark.parametrize(
    ("unit", "simulator"),
    [("1ps", "icarus"), ("1us", "icarus"), ("1s", "icarus"), ("1us", "verilator")],
)
def test_timing_is_the_same_in_any_timescale_of_the_bench(tmp_path, unit, simulator):
    trace, start, end = lit_then_blanked("tlc5928", on_time=19_999)
    run = play(tmp_path, "tlc5928", trace, simulator=simulator, unit=unit)
    assert [time for time, _ in run.bit("out", 0)] == [start + 12_000, end + 12_000]
    assert "BLANK is low for 19.999 ns" in run.messages[0]


@pytest.mark.parametrize(
    ("chip", "parameters", "rise_ns", "fall_ns"),
    [
        ("tlc5926", "", 20, 20),
        ("tlc5926", '.CORNER("max")', 45, 40),
        ("tlc5928", "", 8, 8),
        ("tlc5942", "", 25, 25),
        ("tlc5916", '.CORNER("min")', 12, 12),
        ("tlc5916", '.CORNER("min"), .SUPPLY_V(5.0)', 8, 8),
        ("tlc5940", "", 30, 30),
    ],
)
def test_the_serial_output_takes_its_delays(tmp_path, chip, parameters, rise_ns, fall_ns):
    port = PARTS[chip].serial_ports[0]
    driver = driver_for(chip)
    driver.shift(1 << port.bits, port.bits + 2)
    trace = driver.trace()
    second_last, last = trace.waves[port.clock].times[-4::2]
    run = play(tmp_path, chip, trace, parameters=parameters)
    assert run.bit(port.output.lower(), 0)[1:] == [
        (second_last + rise_ns * 1000, "1"),
        (last + fall_ns * 1000, "0"),
    ]


def test_the_four_groups_of_a_tlc5942_switch_one_after_another(tmp_path):
    driver = driver_for("tlc5942", clock_hz=1e6)
    driver.write([[1] * 8 + [9] * 8])
    driver.run_period(clocks=2)
    trace = driver.trace()
    (first, second), blank = trace.waves["GSSCLK"].times[-4::2], trace.waves["BLANK"].times[-1]
    run = play(tmp_path, "tlc5942", trace)
    delays = [
        [time - cause for (time, _), cause in zip(run.bit("out", n), (first, off), strict=True)]
        for n, off in enumerate([second] * 8 + [blank] * 8)
    ]
    assert delays[:8] == [[18_000] * 2, [42_000] * 2, [66_000] * 2, [90_000] * 2] * 2
    assert [off for _, off in delays[8:]] == [20_000, 44_000, 68_000, 92_000] * 2


@pytest.mark.parametrize("simulator", ["icarus", "verilator"])
@pytest.mark.parametrize(("on_time", "shown"), [(200_000, []), (235_000, []), (236_000, [1000])])
def test_a_pulse_shorter_than_the_delay_difference_is_lost(tmp_path, simulator, on_time, shown):
    """G8"""
    trace, _, _ = lit_then_blanked("tlc5927", on_time)
    run = play(tmp_path, "tlc5927", trace, 2, simulator)
    assert np.diff([time for time, _ in run.bit("out", 0)]).tolist() == shown


@pytest.mark.parametrize("simulator", ["icarus", "verilator"])
def test_changes_one_picosecond_apart_keep_their_order(tmp_path, simulator):
    driver = driver_for("tlc5928")
    driver.write(0x0000)
    driver.shift(0, 31)
    for pin, after in (("SCLK", 100_000), ("SIN", 1), ("LAT", 1), ("BLANK", 1)):
        driver.set(pin, int(pin != "BLANK"), after=after)
    run = play(tmp_path, "tlc5928", driver.trace(), 2, simulator)
    assert [message.split(" is ")[1] for message in run.messages] == [
        "0.001 ns, needs 3 ns",
        "0.002 ns, needs 10 ns",
    ]
    assert "0" not in run.at("out", driver.now + 30_000)


def with_waves(trace, **waves):
    made = {pin: Wave.of(*zip(*changes, strict=True)) for pin, changes in waves.items()}
    return replace(trace, waves={**trace.waves, **made}, end=trace.end + 9_000_000)


def test_floating_oe_reads_high_and_floating_le_low(tmp_path):
    """G7"""
    driver = driver_for("tlc5926")
    driver.shift(0x0001, 16)
    end = driver.now
    driver.wait(1_000_000)
    driver.shift(0xFFFF, 16)
    trace = with_waves(
        driver.trace(),
        LE=[(0, Z), (end, 1), (end + 500_000, Z)],
        OE=[(0, Z), (5_000_000, 0), (6_000_000, X), (7_000_000, Z)],
    )
    run = play(tmp_path, "tlc5926", trace)
    shown = [run.at("out", time) for time in (4_900_000, 6_900_000, 7_900_000)]
    assert shown == ["z" * 16, "z" * 15 + "0", "z" * 16]


FLOATING = """\
`timescale 10ns / 1fs
module bench;
  reg sdi = 1, clk = 1, latching = 0, enabled = 0;
  wire le = latching ? 1'b1 : 1'bz, oe_n = enabled ? 1'b0 : 1'bz;
  tri1 [15:0] out_n;
  tlc5926 u0 (sdi, clk, le, oe_n, , out_n);
  initial begin
    u0.hot_channel = 16'h0001;
    repeat (33) #3.3333333 clk = !clk;
    #5 latching = 1;
    #2 latching = 0;
    #2 sdi = 0;
    repeat (32) #3.3333333 clk = !clk;
    #100 $write("%h ", out_n);
    enabled = 1;
    #100 $write("%h ", out_n);
    enabled = 0;
    #100 $display("%h %0d", out_n, u0.violations);
    $finish;
  end
endmodule
"""


@pytest.mark.parametrize(("simulator", "flags"), [("icarus", ["-g2005"]), ("verilator", [])])
def test_released_wires_are_pulled_in_a_bench_of_femtoseconds(simulator, flags):
    """G7"""
    sources = {**verilog_files("tlc5926"), "bench.v": FLOATING}
    assert "ffff 0001 ffff 0\n" in build(simulator, sources, "bench", flags=flags).run().output


@pytest.mark.parametrize("first", [1, X, Z])
def test_x_and_z_make_no_edge_and_neither_does_a_first_level(tmp_path, first):
    """G4, G7"""
    clock = [first, 1, 0, X, 0, Z, 0, 1, X, 1, Z, 1, 0, X, 1]
    data = [(0, 1), (1_150_000, X)]
    trace = with_waves(
        Trace({}, 0, 0),
        SCLK=[(100_000 * n, level) for n, level in enumerate(clock)],
        SIN=data,
        LAT=[(0, first), (1, 1), (2_000_000, 0), (3_000_000, 1)],
        BLANK=[(0, 0)],
    )
    run = play(tmp_path, "tlc5928", trace)
    assert run.at("out", 4_000_000) == "x" * 14 + "00"
    assert [text.split(": ")[0] for text in run.messages] == ["unknown input at 1400.000 ns"]


def test_without_unknowns_everything_starts_at_0(tmp_path):
    trace = with_waves(Trace({}, 0, 0), BLANK=[(0, 0)])
    run = play(tmp_path, "tlc5928", trace, parameters=".UNKNOWNS(0)")
    assert (run.at("out", 1000), run.at("sout", 1000)) == ("z" * 16, "0")


def test_the_pwm_count_is_unknown_until_blank_has_been_high(tmp_path):
    """G3"""
    driver = driver_for("tlc5942")
    driver.write([[0] * 8 + [4000] * 8])
    driver.shift(0, 2)
    trace = with_waves(driver.trace(), BLANK=[(0, 0)])
    run = play(tmp_path, "tlc5942", trace)
    assert (run.at("out", 1000), run.at("out", trace.end)) == ("x" * 16, "x" * 8 + "z" * 8)


@pytest.mark.parametrize(
    ("chip", "ohms", "trim", "word", "ma"),
    [
        ("tlc5926", 360, None, 1, 52.09),
        ("tlc5926", 720, 0x00, 1, 2.19),
        ("tlc5926", 720, None, 0, 0),
        ("tlc5928", 1500, None, 1, 33.6),
        ("tlc5942", 984, 127, 9, 50),
        ("tlc5942", 984, 64, 9, 25.2),
        ("tlc5942", 984, None, 9, -1),
    ],
)
def test_a_channel_gives_its_current(tmp_path, chip, ohms, trim, word, ma):
    driver = driver_for(chip)
    if trim is not None:
        (driver.set_dot_correction if chip == "tlc5942" else driver.set_gain)(trim)
    driver.write(word)
    driver.enable()
    driver.shift(0, 3)
    run = play(tmp_path, chip, driver.trace(), parameters=f".REXT_OHMS({ohms})")
    assert run.current_ma == pytest.approx(ma, abs=0.01)
