import json
import re
import runpy
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from click.testing import CliRunner

from tests.check.pins import Pins
from tlcemu.capture import load, write_vcd
from tlcemu.check import check
from tlcemu.check.table import rule_names
from tlcemu.cli.check import check as command
from tlcemu.errors import TlcemuError

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples" / "captures"
CLEAN, PANEL = EXAMPLES / "tlc5926-clean.vcd", EXAMPLES / "tlc5926-panel.vcd"
OPEN_LED = EXAMPLES / "tlc5928-open-led.vcd"


def run(capture, *flags, chip="tlc5926"):
    """The exit status and the output, from this process."""
    arguments = [str(capture), f"--chip={chip}", *map(str, flags)]
    result = CliRunner().invoke(command, arguments, standalone_mode=False, catch_exceptions=False)
    return result.return_value, result.output


def test_json_is_all_that_is_printed_and_an_error_exits_1(tlcemu):
    result = tlcemu("check", PANEL, "--chip", "TLC5926", "--json")
    data = json.loads(result.stdout)
    assert (result.returncode, result.stderr) == (1, "")
    assert (data["format"], data["chip"], data["chain"]) == (1, "tlc5926", 2)
    assert data["pins"] == {"SDI": "SDI", "CLK": "CLK", "LE": "LE", "OE": "OE"}
    assert data["latches"][1] == {"time_ns": 33251.0, "register": "output", "values": [31, 0]}
    assert [(f["severity"], f["rule"], f["count"], f.get("limit")) for f in data["findings"]] == [
        ("error", "pulse-width", 1, "tw(L)"),
        ("error", "latch-ignored", 1, None),
        ("warning", "stray-switch", 1, None),
        ("warning", "bit-count", 1, None),
    ]
    assert data["findings"][1]["time_ns"] == 429501.0


def test_a_plain_check_imports_nothing_slow_that_it_does_not_use():
    slow = {"rich", "amaranth", "cocotb", "jinja2", "numpy.ma", "subprocess", "tomllib", "csv"}
    program = (
        "import sys; from tlcemu.cli.check import check;"
        f"check([{str(CLEAN)!r}, '--chip=tlc5926', '--json'], standalone_mode=False);"
        f"sys.exit(' '.join({slow} & set(sys.modules)) or 0)"
    )
    assert subprocess.run([sys.executable, "-c", program], capture_output=True).stderr == b""


def test_allowed_rules_and_limits_leave_the_findings_and_the_exit_status():
    assert run(PANEL, "--allow=latch-ignored")[0] == 1
    status, output = run(PANEL, "--allow=latch-ignored", "--allow=TW(l)", "--json")
    data = json.loads(output)
    assert status == 0
    assert [f["rule"] for f in data["findings"]] == ["stray-switch", "bit-count"]
    assert [f["rule"] for f in data["allowed"]] == ["pulse-width", "latch-ignored"]
    output = run(PANEL, "--allow=pulse-width,latch-ignored")[1]
    assert output.endswith("Allowed: tw(L), latch-ignored\n\nNo errors, 2 warnings, 2 allowed\n")


def test_a_part_of_a_capture_has_only_its_own_findings():
    status, output = run(PANEL, "--from=440us", "--to=750us")
    assert (status, output.splitlines()[-1]) == (0, "No errors or warnings")


def test_gain_and_current_are_numbers():
    output = run(CLEAN, "--rext=720", "--full")[1]
    assert "config  chip 0: 0xFF, gain 0.992, 26 mA" in output
    assert "chip 1: 0x03, gain 0.500, 13.1 mA" in output
    assert "switch  to Special mode" in output
    assert len(re.findall(r"OUT\d+ .* mA", output)) == 32
    data = json.loads(run(CLEAN, "--rext=720", "--json")[1])
    assert data["latches"][1]["gain"] == [0.9922, 0.5]
    assert [switch["mode"] for switch in data["switches"]] == ["special", "normal"]
    # The last frame is lit from LE rising at 405.501 us to the end at 506.222 us.
    assert data["leds"]["on_time_ns"][1][15] == 100721
    assert data["leds"]["mean_ma"][1][15] == pytest.approx(13.125 * 100.721 / 506.222, abs=1e-3)


def test_a_resistor_outside_the_range_of_the_chip_is_warned_of():
    assert "mA is outside" in run(CLEAN, "--rext=50")[1]


def test_the_report_is_short_unless_all_is_asked_for(tmp_path):
    pins = Pins("tlc5928", 20)
    for word in range(12):
        pins.frame(word)
    write_vcd(tmp_path / "long.vcd", pins.trace())
    assert len(run(tmp_path / "long.vcd", chip="tlc5928")[1].splitlines()) <= 28
    output = run(tmp_path / "long.vcd", "--full", chip="tlc5928")[1]
    assert output.count("0x") == 12 * 20


def test_the_status_of_a_real_chip_is_shown_and_fault_flags_reach_the_model():
    output = run(OPEN_LED, chip="tlc5928")[1]
    assert "status reads decoded: chip 2 OUT5 open" in output
    assert "warning  chip-status" in output
    data = json.loads(run(OPEN_LED, "--open=2:5", "--json", chip="tlc5928")[1])
    assert [(s["chip"], s["output"], s["fault"]) for s in data["status"]] == [(2, 5, "open")]
    assert data["latches"][-1]["values"] == [0, 0, 0x0020]


def test_expect_decides_the_exit_status(tmp_path):
    assert run(CLEAN, "--power-on", "--expect", CLEAN.with_suffix(".expect"))[0] == 0
    (tmp_path / "golden.json").write_text(run(CLEAN, "--json")[1])
    assert run(CLEAN, "--expect", tmp_path / "golden.json")[0] == 0
    assert run(CLEAN, "--to=300us", "--expect", tmp_path / "golden.json")[0] == 1


def test_the_waveform_holds_the_same_pins(tmp_path):
    run(CLEAN, "--vcd", tmp_path / "out.vcd")
    clocks = [load(path, "tlc5926").trace.waves["CLK"] for path in (CLEAN, tmp_path / "out.vcd")]
    assert clocks[0].times.tolist() == clocks[1].times.tolist()


@pytest.mark.parametrize("name", ["<script>", "[bold]x[/red]", "\x1b[2J\x9b"])
def test_a_hostile_name_stays_text(tmp_path, name):
    trace = Pins("tlc5926").frame(1).trace()
    path = tmp_path / f"{name.replace('/', '')}.vcd"
    write_vcd(
        path, replace(trace, waves={p.replace("SDI", "Q"): w for p, w in trace.waves.items()})
    )
    path.write_text(path.read_text().replace(" Q ", f" {name} "))
    shown = name.replace("\x1b", r"\x1b").replace("\x9b", r"\x9b")
    status, output = run(path, f"--pin=SDI={name}")
    assert status == 0
    assert f"SDI={shown}" in output
    assert output.startswith(shown.replace("/", ""))
    assert all(line.isprintable() for line in output.split("\n"))
    output = run(path, f"--pin=SDI={name}", "--json")[1]
    assert json.loads(output)["pins"]["SDI"] == name
    assert output.rstrip().isprintable()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--allow=bitcount"], "no rule 'bitcount' to allow. The rules are "),
        (["--open=2:0"], "no chip 2 in a chain of 2 chips"),
        (["--chain=0"], "a chain has 1 to"),
        (["--rext=lots"], "not a resistance"),
        (["--expect=absent.txt"], "--expect absent.txt: No such file"),
        (["--vcd", CLEAN], "is also an input"),
    ],
)
def test_bad_input_is_refused_with_its_cure(flags, words):
    with pytest.raises(TlcemuError, match=re.escape(words)):
        run(CLEAN, *flags)


def test_a_refusal_exits_2_with_one_message(refused):
    assert "no led_short fault" in refused(
        "check", OPEN_LED, "--chip=tlc5928", "--short=0:1", "--json"
    )


def test_flags_for_reading_a_file_are_refused_for_a_trace():
    with pytest.raises(TlcemuError, match="glitch is for reading a file"):
        check(Pins("tlc5926").trace(), "tlc5926", glitch=10)


def test_a_finding_prints_its_severity_rule_count_time_and_message():
    report = Pins("tlc5928").frame().latch().latch().check()
    assert str(report).startswith("error  status-latched  2 times, first at 153 us\n  LAT rose")
    assert str(report).endswith("\n1 error, 1 allowed")


def test_the_example_captures_are_what_their_script_makes(tmp_path):
    captures = runpy.run_path(str(EXAMPLES / "make.py"))["CAPTURES"]
    assert set(captures) == {path.name for path in EXAMPLES.glob("*.vcd")}
    for name, make in captures.items():
        write_vcd(tmp_path / name, make())
        assert (tmp_path / name).read_bytes() == (EXAMPLES / name).read_bytes(), name


def test_every_rule_has_a_section_that_the_manual_links():
    page = (ROOT / "docs/reference/rules.md").read_text("utf-8")
    sections = re.findall(r"^### `([-a-z]+)`$", page, re.MULTILINE)
    links = re.findall(r"^\| \[`([-a-z]+)`\]\(#\1\)", page, re.MULTILINE)
    assert sorted(sections) == sorted(links) == sorted(rule_names())


def test_strict_makes_a_warning_exit_1():
    only_warnings = (PANEL, "--allow=latch-ignored,tw(L)")
    assert run(*only_warnings)[0] == 0
    status, output = run(*only_warnings, "--strict")
    assert (status, output.splitlines()[-1].endswith("fails with --strict")) == (1, True)
    assert run(CLEAN, "--strict")[0] == 0


def test_every_occurrence_of_a_finding_can_be_reached(tmp_path):
    pins = Pins("tlc5928", BLANK=0).frame(1)
    for _ in range(1200):
        pins.latch()
    write_vcd(path := tmp_path / "latches.vcd", pins.trace())
    times = [153_000 + 6000 * n for n in range(1200)]
    for flags, listed in [((), times[:1000]), (("--full",), times)]:
        finding = json.loads(run(path, "--json", *flags, chip="tlc5928")[1])["findings"][0]
        assert (finding["count"], finding["times_ns"]) == (1200, listed)
    text = run(path, "--full", chip="tlc5928")[1].partition("status-latched")[2]
    assert re.findall(r"(\d+)\.000 us", text) == [str(time // 1000) for time in times]


def test_no_duration_is_checked_in_a_trace_that_is_not_timed():
    pins = Pins("tlc5928", BLANK=0).frame(1).shift(16, 1).pulse("LAT", width=1)
    assert not pins.check().ok
    assert pins.check(pins.trace(timed=False)).failures(strict=True) == ()
