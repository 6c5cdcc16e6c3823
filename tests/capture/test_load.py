"""The options of `load`, its limits, and files that are not captures."""

import gzip
import os
import subprocess
import threading
import tracemalloc
import zipfile
from types import SimpleNamespace

import click
import pytest
from click.testing import CliRunner

from benchmarks.verdicts.memory import MemoryReader
from tests.capture.exports import ROWS, expected, refusal, saleae, saved, sigrok, table, vcd, waves
from tlcemu import progress
from tlcemu.capture import limits, load, write_vcd
from tlcemu.cli.options import capture_options
from tlcemu.errors import TlcemuError

SAVERS = {
    "vcd": lambda folder: saved(folder, vcd()),
    "csv": lambda folder: saved(folder, table("Time [s],SDI,CLK,LE,OE")),
    "sigrok": lambda folder: sigrok(folder / "a.sr"),
    "saleae": saleae,
}
NUMBERED = {"SDI": "0", "CLK": "1", "LE": "2", "OE": "3"}


@pytest.mark.usefixtures("any_block_size")
@pytest.mark.parametrize("kind", SAVERS)
def test_a_part_keeps_the_time_axis_and_the_levels_at_its_start(tmp_path, kind):
    pins = NUMBERED if kind == "saleae" else None
    loaded = load(SAVERS[kind](tmp_path), "tlc5926", pins=pins, start=8_700_000, end=9_500_000)
    assert (loaded.trace.start, loaded.trace.end) == (8_700_000, 9_500_000)
    assert waves(loaded) == {
        "SDI": [(8_700_000, 0)],
        "CLK": [(8_700_000, 0), (9_500_000, 1)],
        "LE": [(8_700_000, 0), (8_750_000, 1), (9_000_000, 0)],
        "OE": [(8_700_000, 1), (9_125_000, 0)],
    }


def test_pins_are_guessed_from_the_whole_file_whichever_part_is_kept(tmp_path):
    assert load(saleae(tmp_path), "tlc5926", end=1_000_000).pins["LE"] == "Channel 2"


def test_the_glitch_filter_drops_pulses_up_to_its_length(tmp_path):
    rows = [(sdi, clk | (n == 1), le, oe) for n, (sdi, clk, le, oe) in enumerate(ROWS)]
    path = saved(tmp_path, vcd(rows))
    assert waves(load(path, "tlc5926", glitch=124_999)) == expected(rows)
    assert waves(load(path, "tlc5926", glitch=500.0)) == expected(rows)
    loaded = load(path, "tlc5926", glitch=125_000)
    assert (waves(loaded), loaded.notes) == (
        expected(),
        ("Pulses of 125 ns or less were dropped.",),
    )
    assert waves(load(path, "tlc5926", glitch=125_000, start=130_000))["CLK"][0] == (130_000, 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pins": {"LAT": "LE"}}, "a TLC5926 has no pin 'LAT'"),
        ({"pins": {"OE": "LE", "oe_n": "OE"}}, "OE is given twice"),
        ({"pins": {"OE": "OE"}, "ties": {"OE": "low"}}, "both a signal and a tie"),
        ({"ties": {"OE": "off"}}, "Give low or high"),
        ({"ties": {"SDO": "low"}}, "SDO is an output"),
        ({"sample_rate": 0}, "not a valid sample rate"),
        ({"glitch": -1}, "cannot be negative"),
        ({"start": 5, "end": 5}, "--from must come before --to"),
        ({"start": 10**30}, "ends at 27.25 us"),
        ({"end": -(10**30)}, "starts at 0 ns"),
    ],
)
def test_a_wrong_option_is_refused(tmp_path, options, message):
    assert message in refusal(saved(tmp_path, vcd()), **options)


def test_the_flags_become_arguments_of_load():
    @click.command()
    @capture_options
    def command(reading):
        return reading

    def reading(flags):
        result = CliRunner().invoke(command, flags, standalone_mode=False, catch_exceptions=False)
        return result.return_value

    assert reading("") == {}
    assert reading(
        "--pin clk=a=b --pin LE=D2 --tie OE=low --sample-rate 24MHz --glitch 10ns "
        "--from -1us --to 0s"
    ) == {
        "pins": {"CLK": "a=b", "LE": "D2"},
        "ties": {"OE": "low"},
        "sample_rate": 24e6,
        "glitch": 10_000,
        "start": -1_000_000,
        "end": 0,
    }
    for flags, message in (("--pin CLK", "as in --pin CLK=D0"), ("--tie a=1 --tie A=0", "twice")):
        with pytest.raises(TlcemuError, match=message):
            reading(flags)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b" \n\n", "is empty"),
        (gzip.compress(b"", mtime=0), "is empty"),
        (bytes(1000), "is not a capture"),
        (bytes(range(256)) * 9, "is not a capture"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "is not a capture"),
        (b"module top;\n  wire a, b;\nendmodule\n", "is not a capture"),
        (b'{\n "a": [\n  1,\n  2\n ]\n}\n', "is not a capture"),
        (b"name,age\nAda,36\n", "is not a capture"),
        (b"\x1f\x8b" + b"?" * 30, "damaged gzip"),
        (b"\xfd7zXZ\0", "Unpack it"),
        (bytes(7) + b"\x01\x49" + bytes(99), "fst2vcd"),
        (b"<SALEAE>" + bytes(4) + b"\1\0\0\0", "is an analogue export"),
    ],
)
def test_what_is_not_a_capture_is_refused(tmp_path, content, message):
    assert message in refusal(saved(tmp_path, content))


def test_a_wrong_path_is_refused(tmp_path):
    assert "folder with no Saleae export" in refusal(tmp_path)
    assert "No such file" in refusal(tmp_path / "absent.vcd")
    assert "cannot read" in refusal(tmp_path / ("a" * 300))


def test_text_may_come_through_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=[vcd()], daemon=True).start()
    assert waves(load(pipe, "tlc5926")) == expected()


def test_hostile_names_stay_text(tmp_path):
    names = ("\x1b[2J", "<script>", "$(reboot)'", "OE")
    message = refusal(saved(tmp_path, vcd([(0, 0, 0, 0), (0, 0, 1, 0)], names), "\x1b]0;a"))
    assert message.isprintable()
    assert message.endswith(
        r"Its signals are \x1b[2J, <script>, $(reboot)', OE. "
        r"Say which it is: --pin 'CLK=$(reboot)'\'''"
    )


@pytest.mark.parametrize("kind", ["vcd", "csv", "sigrok"])
def test_reading_shows_its_progress(tmp_path, monkeypatch, kind):
    seen = progress.Task("", None)
    monkeypatch.setattr(progress, "Task", lambda what, total: seen)
    load(path := SAVERS[kind](tmp_path), "tlc5926")
    assert seen.done == (218 if kind == "sigrok" else path.stat().st_size)


def peak_bytes(work):
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


HEAD = "$timescale 1 ns $end\n"
BEYOND_LIMITS = {
    "line longer than the limit of 1 MiB": lambda: vcd() + "b" + "0" * (3 << 20) + " !\n",
    "line longer than the limit": lambda: "Time [s]," + "a" * (3 << 20),
    "declaration longer than the limit": lambda: HEAD + "$comment " + "a\n" * (1 << 20),
    "levels of scopes than the limit of 256": lambda: HEAD + "$scope module a $end\n" * 100_000,
    "name longer than the limit of 1,024": lambda: vcd().replace("SDI", "a" * 1025),
    "more channels than the limit of 1,024": lambda: "Time" + ",a" * 2000 + "\n0" + ",0" * 2000,
}


@pytest.mark.parametrize("message", BEYOND_LIMITS)
def test_past_a_limit_the_refusal_needs_little_memory(tmp_path, message):
    path = saved(tmp_path, BEYOND_LIMITS[message]())
    said, peak = peak_bytes(lambda: refusal(path))
    assert message in said
    assert peak < 30e6


def test_a_long_run_of_zeros_is_not_read_to_its_end(tmp_path):
    os.truncate(path := saved(tmp_path, vcd()), 15 << 30)
    assert "holds binary data" in refusal(path)


def test_a_file_past_the_size_limit_is_not_read(tmp_path):
    os.truncate(path := saved(tmp_path, vcd()), 17 << 30)
    assert "more than the limit of 16 GiB" in refusal(path)


@pytest.mark.parametrize(
    ("limit", "value", "kind", "message"),
    [
        ("MAX_SIGNALS", 3, "vcd", "more signals than the limit of 3"),
        ("MAX_CHANGES", 100, "csv", "more changes than the limit of 100"),
        ("MAX_CHANNELS", 3, "saleae", "more channels than the limit of 3"),
        ("MAX_ZIP_INDEX", 100, "sigrok", "list of members longer than the limit"),
        ("MAX_LINE", 20, "sigrok", "more metadata than the limit"),
    ],
)
def test_each_limit_is_enforced(tmp_path, monkeypatch, limit, value, kind, message):
    monkeypatch.setattr(limits, limit, value)
    assert message in refusal(SAVERS[kind](tmp_path))


def test_a_gzip_bomb_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "GZIP_ALLOWANCE", 1 << 20)
    path = saved(tmp_path, gzip.compress((vcd() + "0!\n" * (1 << 20)).encode()))
    assert "200 times its size" in refusal(path)


def session(path, block, count):
    sigrok(path, [(0, 0, 0, 0)])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for number in range(count):
            archive.writestr(f"logic-1-{number + 2}", block)
    return path


def test_a_zip_may_not_unpack_past_the_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 1 << 20)
    assert "more than the limit of 1 MiB" in refusal(session(tmp_path / "a.sr", bytes(1 << 20), 2))


def test_a_small_zip_of_too_many_changes_is_refused_before_they_fill_memory(tmp_path):
    path = session(tmp_path / "a.sr", b"\0\x0f" * (1 << 19), 30)
    said, peak = peak_bytes(lambda: refusal(path))
    assert "more changes than the limit of 100,000,000" in said
    assert peak < 100e6
    assert len(load(path, "tlc5926", end=1_000_000).trace.waves["CLK"].times) == 8


def test_idle_samples_cost_no_memory(tmp_path):
    path = session(tmp_path / "a.sr", bytes(1 << 22), 12)
    loaded, peak = peak_bytes(lambda: load(path, "tlc5926"))
    assert loaded.trace.end == 6_291_456_125_000
    assert peak < 10e6


def test_a_tilde_inverts_a_pin_unless_a_signal_has_that_name(tmp_path):
    rows = [(*row[:3], 1 - row[3], row[3]) for row in ROWS]
    path = saved(tmp_path, vcd(rows, ("SDI", "CLK", "LE", "en", "~en2")))
    for name in ("~en", "~en2"):
        loaded = load(path, "tlc5926", pins={"OE": name})
        assert (waves(loaded), loaded.pins["OE"]) == (expected(), name)
    assert waves(load(path, "tlc5926", pins={"OE": "~~en2"}))["OE"][0] == (0, 1)
    assert "has no signal 'absent'" in refusal(path, pins={"OE": "~absent"})


def test_two_pins_may_share_a_signal_and_one_of_them_may_be_inverted(tmp_path):
    path = saved(tmp_path, vcd())
    same = waves(load(path, "tlc5926", pins={"LE": "LE", "OE": "LE"}))
    assert same["OE"] == same["LE"] == expected()["LE"]
    opposite = waves(load(path, "tlc5926", pins={"LE": "LE", "OE": "~LE"}))
    assert opposite["OE"] == [(time, 1 - level) for time, level in opposite["LE"]]


def test_waves_in_memory_are_guessed_like_a_file(tmp_path):
    trace = load(saved(tmp_path, vcd()), "tlc5926").trace
    numbered = {f"D{n}": wave for n, wave in enumerate(trace.waves.values())}
    loaded = load(MemoryReader("sketch", numbered, trace.start, trace.end), "tlc5926")
    assert waves(loaded) == expected()


def test_extra_signals_come_from_the_same_read_and_are_not_pins(tmp_path):
    path = saved(tmp_path, vcd())
    extra = SimpleNamespace(pins={"LE": "LE"}, signals=["SDI", "~OE"], own_pins=["SDI"])
    loaded = load(path, "tlc5926", wiring=lambda names: extra)
    assert loaded.pins == {"CLK": "CLK", "LE": "LE"}
    assert (waves(loaded)["SDI"], waves(loaded)["~OE"][0]) == (expected()["SDI"], (0, 1))


@pytest.mark.parametrize("kind", ["csv", "sr"])
def test_a_dash_reads_standard_input(tlcemu, tmp_path, kind):
    path = (
        saved(tmp_path, table("Time [s],SDI,CLK,LE,OE"))
        if kind == "csv"
        else sigrok(tmp_path / "a")
    )
    with subprocess.Popen(["cat", path], stdout=subprocess.PIPE) as pipe:
        result = tlcemu("check", "-", "--chip", "tlc5926", stdin=pipe.stdout)
    assert result.stdout.startswith("standard input: TLC5926")
    assert "0xA439" in result.stdout


def test_a_rate_that_has_lost_its_prefix_gives_way_to_the_given_one(tmp_path):
    path = sigrok(tmp_path / "a.sr", rate="8 Hz")
    assert "rate of only 8 Hz" in load(path, "tlc5926").warnings[0]
    assert waves(load(path, "tlc5926", sample_rate=8e6)) == expected()


def test_a_vcd_needs_no_enddefinitions(tmp_path):
    whole = tmp_path / "whole.vcd"
    write_vcd(whole, load(sigrok(tmp_path / "a.sr"), "tlc5926").trace)
    text = whole.read_text().replace("$enddefinitions $end", "$dumpvars\n$end")
    for each in (text, text.replace("$dumpvars\n$end", "")):
        loaded = load(saved(tmp_path, each), "tlc5926")
        assert (waves(loaded), loaded.warnings) == (expected(), ())
