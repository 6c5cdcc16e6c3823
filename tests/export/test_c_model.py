"""The C header, as the author of a driver uses it."""

import json
import subprocess
from pathlib import Path

import pytest

from tests.export import c_model
from tests.export.c_model import LANGUAGES, CPlayer, compiled, run
from tlcemu.capture import load, write_vcd
from tlcemu.check import check
from tlcemu.chips import PARTS
from tlcemu.drivers import random_traffic, scenario
from tlcemu.sim.cosim.run import play
from tlcemu.trace import resolve

EXAMPLE = Path(__file__).parents[2] / "examples/c_unit_test"
TLC5927, TLC5928, TLC5940, TLC5942 = (PARTS[f"tlc59{n}"] for n in (27, 28, 40, 42))


def tally(player, trace):
    return play("a test", trace, resolve(trace, player.part), player).tally


@pytest.mark.parametrize("chain", [2, pytest.param(1, marks=pytest.mark.slow)])
@pytest.mark.parametrize("part", PARTS.values(), ids=str)
def test_every_output_follows_the_model_through_random_traffic(part, chain, tmp_path):
    player = CPlayer(part, chain, tmp_path)
    for trace in (scenario(part, chain), random_traffic(part, chain, seed=3, changes=24_000)):
        result = tally(player, trace)
        assert result.first is None
        assert result.compared_bits > 2 * result.unknown_bits


def test_a_wrong_header_is_noticed(tmp_path, monkeypatch):
    wrong = c_model.c_header(TLC5928).replace("c->latch & c->led_open", "c->led_open")
    monkeypatch.setattr(c_model, "c_header", lambda part: wrong)
    assert tally(CPlayer(TLC5928, 2, tmp_path), random_traffic(TLC5928, 2, seed=3)).mismatches


@pytest.mark.parametrize("language", LANGUAGES)
def test_all_headers_work_together_and_in_two_files(language, tmp_path):
    includes = "".join(f'#include "{name}.h"\n' for name in PARTS) * 2
    sources = {
        "send.c": includes
        + """void send(tlc5927_chain *a, tlc5916_chain *b) {
            tlc5927_spi(a, 0xA4); tlc5927_spi(a, 0x39); tlc5916_spi(b, 0xB9); }\n""",
        "main.c": includes
        + """void send(tlc5927_chain *a, tlc5916_chain *b);
        int main(void) {
            tlc5927_chain a; tlc5916_chain b;
            tlc5927_init(&a, 1); tlc5916_init(&b, 1);
            send(&a, &b);
            tlc5927_write(&a, TLC5927_LE, 1); tlc5927_write(&a, TLC5927_OE, 0);
            tlc5916_write(&b, TLC5916_LE, 1); tlc5916_write(&b, TLC5916_OE, 0);
            printf("%x %x", (unsigned)tlc5927_lit(&a, 0), (unsigned)tlc5916_lit(&b, 0));
            return 0; }\n""",
    }
    program = compiled(tmp_path, PARTS.values(), sources, "-O2", language=language)
    assert subprocess.check_output([program], text=True) == "a439 b9"


def test_each_serial_port_exchanges_bytes_top_bit_first(tmp_path):
    body = """for (int n = 0; n < 50; n++) {
        int gs = chip_spi(&chain, (uint8_t)(n + 1));
        int dc = chip_spi_dcsclk(&chain, (uint8_t)(n + 101));
        if (n >= 48) printf("%d %d ", gs, dc); }"""
    assert run(tmp_path, TLC5942, body).stdout == "1 121 2 122 "


PWM = """
    FILE *vcd = fopen("run.vcd", "w");
    chip_record(&chain, vcd);
    for (int n = 0; n < 16; n++) {
        chip_spi(&chain, 0x3E); chip_spi(&chain, 0x87); chip_spi(&chain, 0xD0);
    }
    chip_write(&chain, CHIP_XLAT, 1); chip_write(&chain, CHIP_XLAT, 0);
    chip_write(&chain, CHIP_SCLK, 1); chip_write(&chain, CHIP_SCLK, 0);
    chip_fault(&chain, 1, CHIP_LED_OPEN, 1);
    chip_run_gsclk(&chain, 3000000);
    chip_write(&chain, CHIP_BLANK, 0);
    for (int n = 0; n < 3; n++) {
        for (int step = 0; step < 3000; step++) chip_wait_ns(&chain, 100);
        printf("%04x %d ", (unsigned)chip_lit(&chain, 0), chip_read(&chain, CHIP_XERR));
    }
    printf("%u", (unsigned)chip_grayscale(&chain, 1, 15));
    fclose(vcd);
"""


def test_the_pwm_clock_runs_while_time_passes(tmp_path):
    """Odd channels have 1000 and even ones 2000. Each line is 900 edges later."""
    assert run(tmp_path, TLC5940, PWM).stdout == "ffff 0 5555 0 0000 1 1000"
    report = check(tmp_path / "run.vcd", "tlc5940")
    assert report.replay.values[0] == [[2000, 1000] * 8] * 2
    assert (report.trace.waves["GSCLK"].levels == 1).sum() == 2700


def test_check_judges_the_order_of_a_recording_and_not_its_times(tmp_path):
    frame = """chip_write(&chain, CHIP_OE, 1);
        for (int n = 0; n < %d; n++) chip_spi(&chain, (uint8_t)(0x35 * n + frame));
        chip_write(&chain, CHIP_LE, 1); chip_write(&chain, CHIP_LE, 0);
        chip_write(&chain, CHIP_OE, 0); chip_wait_ns(&chain, %d);"""
    rules = []
    for count, ns in ((4, 0), (4, 50_000_000), (3, 0)):
        body = f"""FILE *vcd = fopen("run.vcd", "w"); chip_record(&chain, vcd);
            for (int frame = 0; frame < 8; frame++) {{ {frame % (count, ns)} }} fclose(vcd);"""
        run(tmp_path, TLC5927, body)
        report = check(tmp_path / "run.vcd", "tlc5927", 2)
        rules.append([f.rule for f in report.findings if f.severity != "note"])
    assert rules == [[], [], ["bit-count"]]
    write_vcd(tmp_path / "again.vcd", report.trace)
    assert not load(tmp_path / "again.vcd", "tlc5927").trace.timed


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("chip_init(&chain, 257);", "a chain has 1 to TLC5927_MAX_CHIPS chips"),
        ("chip_lit(&chain, 2);", "no such chip"),
        ("chip_fault(&chain, -1, CHIP_HOT, 1);", "no such chip"),
        ("chip_write(&chain, CHIP_SDO, 1);", "tlc5927_write takes an input pin"),
        ("chip_fault(&chain, 0, CHIP_CLK, 1);", "tlc5927_fault takes a fault"),
    ],
)
def test_a_wrong_argument_ends_the_program_with_a_message(tmp_path, call, message):
    done = run(tmp_path, TLC5927, call)
    assert done.returncode and done.stderr.startswith(f"tlc5927.h: {message}")


def test_a_test_can_take_the_failure_itself_and_have_a_longer_chain(tmp_path):
    body = 'chip_init(&chain, 1000); chip_lit(&chain, 999); chip_lit(&chain, 1000); puts("on");'
    flags = ["-DTLC5928_MAX_CHIPS=1000", '-DTLC5928_FAIL(m)=puts("failed")']
    assert run(tmp_path, TLC5928, body, *flags).stdout == "failed\non\n"


def test_the_example_finds_a_broken_led_and_so_does_check(tlcemu, tmp_path):
    listed = tlcemu("export", "tlc5928", "--c", "-o", "models", cwd=tmp_path).stdout
    assert listed.split()[0] == "models/tlc5928.h"
    sources = {path.name: path.read_text() for path in EXAMPLE.iterdir()}
    program = compiled(tmp_path, [], sources, "-Imodels")
    assert subprocess.check_output([program], cwd=tmp_path, text=True).startswith("PASS")
    checked = tlcemu("check", "leds.vcd", "--chip", "tlc5928", "--json", cwd=tmp_path)
    findings = json.loads(checked.stdout)["findings"]
    (finding,) = [each for each in findings if each["severity"] != "note"]
    assert finding["message"].startswith("SOUT reports chip 1 OUT5 open")
