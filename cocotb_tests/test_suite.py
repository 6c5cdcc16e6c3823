"""Runs the cocotb suite: each chip, alone and in a chain, on both simulators."""

import re

import pytest

from tlcemu.chips import PARTS
from tlcemu.export.cores import core_verilog
from tlcemu.suite.runner import Design, random_stage, run_suite, stages

SIMULATORS = ("icarus", "verilator")
# To keep `make test` short, these run alone on Icarus and in a chain on Verilator.
SLOW = re.compile(r"tlc59(16|17|40)-(x1-verilator|x[23]-icarus)")


def designs():
    for part in PARTS.values():
        one_bit_a_channel = part.serial_ports[0].bits == part.channels
        for chain in (1, 3 if one_bit_a_channel else 2):
            for simulator in SIMULATORS:
                yield f"{part.name}-x{chain}-{simulator}", Design(part, chain, simulator)


def marks(name):
    return [pytest.mark.slow] if SLOW.fullmatch(name) else []


def check(design, stage, folder):
    result = design.run(stage)
    if not result.ok:
        pytest.fail(design.explain(stage, folder), pytrace=False)
    assert sorted(result.passed) == sorted(stage.tests)


@pytest.mark.parametrize(
    ("design", "stage"),
    [
        pytest.param(design, stage, id=f"{name}-{stage.name}", marks=marks(name))
        for name, design in designs()
        for stage in stages(design.part)
    ],
)
def test_the_core_passes(design, stage, tmp_path):
    check(design, stage, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 103))
@pytest.mark.parametrize("design", [pytest.param(design, id=name) for name, design in designs()])
def test_the_core_passes_longer_random_traffic(design, seed, tmp_path):
    check(design, random_stage("illegal", seed, 100_000), tmp_path)


def tlc5928_that_misses_heat():
    """The real core, in a wrapper that ties its `hot` input low unless +fixed is given."""
    inner = core_verilog(PARTS["tlc5928"]).replace("module tlc5928_core(", "module inner(")
    return f"""{inner}
        module tlc5928_core(
            input sin, sclk, lat, blank, hot, input [15:0] led_open,
            output sout, output [15:0] out, latch
        );
          reg fixed;
          initial fixed = $test$plusargs("fixed");
          inner core(.hot(hot & fixed), .*);
        endmodule
    """


def last_values(vcd):
    """Those of the top module's signals."""
    text = vcd.read_text()
    names = re.findall(r"\$var +\w+ +\d+ (\S+) (\w+)", text)
    values = {
        code: value for value, code in re.findall(r"^b?([01xz](?:\S*(?= ))?) ?(\S+)$", text, re.M)
    }
    return {name: values.get(code) for code, name in reversed(names)}


@pytest.mark.parametrize("simulator", SIMULATORS)
def test_a_failure_gives_its_seed_the_first_difference_and_a_waveform(simulator, tmp_path):
    design = Design(PARTS["tlc5928"], 1, simulator, {"core.v": tlc5928_that_misses_heat()})
    with pytest.raises(pytest.fail.Exception) as failure:
        check(design, random_stage("illegal", seed=77), tmp_path)
    *_, difference, where = str(failure.value).splitlines()
    assert re.search(
        r"illegal traffic of seed 77: first difference at [\d.]+ us, after (LAT|SCLK)↑: "
        r"chip 0 sout is 0x0 in the RTL and 0x1 in the model",
        difference,
    )
    assert where == f"The waveform is in {tmp_path / design.top}.vcd"
    last = last_values(tmp_path / f"{design.top}.vcd")
    assert (last["mismatch"], last["sout"], last["sout_expected"]) == ("1", "0", "1")
    assert b"through_random_traffic" in int(last["test_name"], 2).to_bytes(96)


def test_a_run_on_other_verilog_stops_at_the_first_failure():
    result = run_suite("tlc5928", source=tlc5928_that_misses_heat())
    assert list(result.failed) == ["table_3_sets_every_bit_while_the_chip_is_hot"]
    assert "latching_twice_turns_on_just_the_open_leds" in result.passed
    assert "the_last_bit_sent_is_bit_0_of_chip_0" not in result.passed


def test_a_run_on_other_verilog_takes_plusargs():
    result = run_suite("tlc5928", source=tlc5928_that_misses_heat(), plusargs=["+fixed"])
    assert result.ok
    assert sum("random_traffic" in name for name in result.passed) == 2
