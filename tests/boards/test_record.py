"""`tlcemu board record`, `check` and `reset`, with a scripted board on a pseudo-terminal."""

import json
import os
import shutil
import signal
import subprocess
from dataclasses import replace
from types import SimpleNamespace

import pytest

from tests.boards.simulated import terminal
from tests.boards.streams import ScriptedBoard, report_bytes, stream_bytes
from tlcemu.boards import Link, LinkError
from tlcemu.boards.gateware.top import variants
from tlcemu.boards.host import reset
from tlcemu.boards.host.record import lasting_problems, recorded
from tlcemu.boards.host.recording import BoardRecording
from tlcemu.boards.host.saving import save
from tlcemu.boards.host.status import parse_reports
from tlcemu.boards.pinmap import MAPS, get_board
from tlcemu.capture import load
from tlcemu.check import check
from tlcemu.chips import get_part
from tlcemu.cli import main
from tlcemu.errors import TlcemuError
from tlcemu.replay import replay
from tlcemu.trace import Trace, Wave
from tlcemu.units import MS, US

LAYOUT = next(variants(get_part("tlc5928"), 1, 0, get_board("hx8k-evn")))
SIN, SCLK, LAT, BLANK = 1, 2, 4, 8
IDLE = [(0, 2047)] * 64
OVERFLOWED = [(0, 0)] * 32


def frame(word, clocks=16):
    """A clock of 1 MHz, with BLANK high until the frame is latched."""
    bits = [SIN * (word >> n & 1) | BLANK for n in reversed(range(clocks))]
    levels = [level for bit in bits for level in (bit, bit | SCLK)]
    return [(level, 48) for level in (*levels, BLANK, BLANK | LAT, BLANK, 0)]


def stream(*records):
    return stream_bytes(LAYOUT.recorder, [record for run in records for record in run])


@pytest.fixture
def plugged(tmp_path):
    return lambda *streams, layout=LAYOUT: terminal(
        tmp_path / "port", ScriptedBoard(layout, *streams)
    )


@pytest.mark.parametrize("name", ["a b.sr", "a.VCD"])
def test_a_recording_is_saved_with_its_rate(plugged, tlcemu, tmp_path, name):
    with plugged(stream(frame(0xA439), IDLE)) as port:
        result = tlcemu("board", "record", "-o", tmp_path / name, "--for", "1ms", "--port", port)
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.startswith("Recorded 44 changes in 1.02 ms at 96 MHz.")
    report = check(tmp_path / name, "tlc5928")
    assert (report.trace.sample_rate, report.replay.values) == (96e6, [[0xA439]])
    assert report.trace.waves["SCLK"].times[:3].tolist() == [0, 500_000, 1_000_000]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.sr", "a.vcd"])
def test_sigrok_opens_a_recording(plugged, tlcemu, tmp_path, name):
    assert shutil.which("sigrok-cli"), "this test needs sigrok-cli"
    with plugged(stream(frame(0xA439), OVERFLOWED)) as port:
        tlcemu("board", "record", "-o", tmp_path / name, "--port", port)
    decode = ["-P", "spi:clk=SCLK:mosi=SIN:wordsize=16", "-A", "spi=mosi-data"]
    words = subprocess.check_output(["sigrok-cli", "-i", tmp_path / name, *decode], text=True)
    assert words == "spi-1: A439\n"


def test_waiting_starts_just_before_the_first_edge(plugged):
    noise = stream(IDLE, [(SCLK, 0)])
    with (
        plugged(noise, stream(IDLE * 9, frame(0xFFFF), IDLE)) as port,
        Link(port) as link,
        recorded(link.connection, 100 * US, wait=True) as recording,
    ):
        trace = load(recording, "tlc5928").trace
    assert trace.waves["SCLK"].times[:2].tolist() == [0, US]
    assert 100 * US < trace.end < 125 * US


def lose(start, stop):
    return lambda data: data[:start] + data[stop:]


@pytest.mark.parametrize(
    "damage",
    [lose(140, 141), lose(132, 198), lambda data: data[:150] + b"\xff" + data[151:]],
    ids=["a lost byte", "a lost block", "a wrong byte"],
)
def test_a_loss_on_the_wire_ends_the_recording(plugged, damage):
    with (
        plugged(damage(stream(*map(frame, range(1, 9)), IDLE))) as port,
        Link(port) as link,
        recorded(link.connection, MS) as recording,
    ):
        report = check(recording, "tlc5928", 1)
    assert report.replay.values == [[1]]
    assert [(f.rule, f.severity) for f in report.findings] == [("cut-short", "note")]
    assert "ends early, at 31.51 us: bytes were lost" in report.warnings[0]


@pytest.mark.parametrize("name", ["a.sr", "a.vcd"])
def test_a_saved_recording_still_tells_of_its_loss(plugged, tlcemu, tmp_path, name):
    with plugged(stream(frame(0xA439)[:20], OVERFLOWED)) as port:
        result = tlcemu("board", "record", "-o", tmp_path / name, "--port", port)
    report = check(tmp_path / name, "tlc5928")
    for text in (result.stderr, *report.warnings):
        assert "buffer filled up" in text
    assert [(f.rule, f.severity) for f in report.findings] == [("cut-short", "warning")]


def test_the_limits_of_a_counted_clock_are_not_checked(plugged, tmp_path):
    layout = next(variants(get_part("tlc5942"), 1, 0, get_board("hx8k-evn")))
    # GSSCLK is bit 1. It makes 30 edges in 31 samples.
    records = [(0, 1), (2, 500, 20), (2, 31, 30), (6, 1), (2, 10), (0, 10), *IDLE]
    found = {}
    with plugged(stream_bytes(layout.recorder, records), layout=layout) as port:
        with Link(port) as link, recorded(link.connection, MS) as recording:
            save(tmp_path / "counted.vcd", recording)
    text = (tmp_path / "counted.vcd").read_text()
    (tmp_path / "timed.vcd").write_text(text.replace("counted", "timed"))
    for name in ("counted", "timed"):
        report = check(tmp_path / f"{name}.vcd", "tlc5942", 1)
        found[name] = {finding.rule for finding in report.findings}
    assert found["timed"] - found["counted"] == {"clock-rate", "undersampled"}


def test_a_board_that_goes_silent_leaves_what_it_sent(plugged):
    with plugged(stream(frame(7), IDLE), b"") as port, Link(port, timeout=0.5) as link:
        with recorded(link.connection, 100 * MS) as recording:
            assert "sends nothing" in recording.warnings[0]
            assert check(recording, "tlc5928").replay.values == [[7]]
        with pytest.raises(LinkError, match="lower --baud"), recorded(link.connection, MS):
            pass


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_keeps_what_has_arrived(plugged, monkeypatch, number):
    handlers = {signal.SIGINT: signal.default_int_handler}
    with monkeypatch.context() as patch:
        patch.setattr(signal, "signal", handlers.__setitem__)
        main._handle_signals()

    def feed_then_interrupt(recording, data, feed=BoardRecording.feed):
        feed(recording, data)
        if recording.changes:
            handlers[number](number, None)

    monkeypatch.setattr(BoardRecording, "feed", feed_then_interrupt)
    with (
        plugged(stream(frame(7), IDLE)) as port,
        Link(port) as link,
        recorded(link.connection, 100 * MS) as recording,
    ):
        report = check(recording, "tlc5928")
    assert (report.replay.values, report.warnings) == ([[7]], ())


def test_board_check_gives_the_whole_report(plugged, tlcemu, tmp_path):
    board = ScriptedBoard(LAYOUT, stream(frame(1), frame(2, clocks=15), frame(3), IDLE))
    outputs = ("--html", tmp_path / "a.html", "-o", tmp_path / "a.sr", "--json", "--strict")
    with terminal(tmp_path / "port", board) as port:
        result = tlcemu("board", "check", "--for", "1ms", "--open", "0:1", *outputs, "--port", port)
    assert result.returncode == 1
    assert "bit-count" in [finding["rule"] for finding in json.loads(result.stdout)["findings"]]
    assert "bit-count" in (tmp_path / "a.html").read_text(encoding="utf-8")
    assert check(tmp_path / "a.sr", "tlc5928", 1).replay.values == [[1], [None], [3]]
    assert board.words[LAYOUT.fault_address("led_open", 0)] == 0


def board_check(tlcemu, tmp_path, board, *flags):
    """The rules of the warnings and errors."""
    with terminal(tmp_path / "port", board) as port:
        result = tlcemu("board", "check", "--for", "1ms", "--json", *flags, "--port", port)
    return [f["rule"] for f in json.loads(result.stdout)["findings"] if f["severity"] != "note"]


@pytest.mark.parametrize(("special", "rules"), [(0, []), (1, ["uncertain"])])
def test_board_check_tells_of_a_mode_from_before_the_recording(tlcemu, tmp_path, special, rules):
    layout = next(variants(get_part("tlc5926"), 1, 0, get_board("hx8k-evn")))
    board = ScriptedBoard(layout, stream(frame(1), IDLE))
    board.words[layout.fields["flags"].start] = special << 2
    assert board_check(tlcemu, tmp_path, board) == rules


@pytest.mark.parametrize(("trim", "rules"), [(0, ["zero-current"]), (1, [])])
def test_a_dot_correction_of_0_from_before_the_recording_is_found(trim, rules):
    layout = next(variants(get_part("tlc5940"), 1, 0, get_board("hx8k-evn")))
    words = {"grayscale": 1, "dot_correction": trim, "flags": 0b11}
    (held,) = parse_reports(report_bytes(layout, {layout.fields[k][0]: words[k] for k in words}))
    idle = Trace({pin.name: Wave.of([0], [0]) for pin in layout.part.inputs}, 0, US)
    found = lasting_problems(held, SimpleNamespace(request=lambda: held), replay(idle, "tlc5940"))
    assert [rule for rule, _ in found] == rules


def test_the_boards_output_is_not_taken_for_that_of_a_longer_chain(tlcemu, tmp_path):
    layout = next(variants(get_part("tlc5926"), 1, 0, get_board("hx8k-evn")))
    records, register = [], 0
    for levels, interval in [*frame(0x1234_A439, 32), (0, 960), *frame(0x8001_5A5A, 32)]:
        register = register << 1 | levels & SIN if levels & SCLK else register
        records.append((levels | (register >> 15 & 1) << 4, interval))
    board = ScriptedBoard(layout, stream(records, IDLE))
    assert board_check(tlcemu, tmp_path, board, "--chain", 2) == []


@pytest.mark.parametrize(
    ("arguments", "layout", "words"),
    [
        (("record", "-o", "a.csv"), LAYOUT, "End it in .sr"),
        (("record", "-o", "a.sr", "--baud", 115200), LAYOUT, "Choose one of 12000000"),
        (("record", "-o", "port/a.sr"), LAYOUT, "cannot write"),
        (("check", "--chip", "tlc5926"), LAYOUT, "emulates a TLC5928"),
        (("check", "--wait", "--expect", "absent"), LAYOUT, "--expect absent"),
        (("check",), replace(LAYOUT, recorder=None), "the recorder was left out"),
    ],
)
def test_a_bad_request_writes_nothing(plugged, refused, tmp_path, arguments, layout, words):
    with plugged(layout=layout) as port:
        assert words in refused("board", *arguments, "--port", port, cwd=tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_reset_loads_the_image_that_the_board_names(two_tlc5927, tmp_path, monkeypatch):
    programmer, log = tmp_path / "iceprog", tmp_path / "called"
    programmer.write_text(f"#!/bin/sh\necho \"$@\" >'{log}'\n")
    programmer.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    board, obeys = ScriptedBoard(two_tlc5927.layout), True

    def answer(data):
        if obeys and log.exists():
            board.words.clear()
        return board(data)

    with terminal(tmp_path / "port", answer) as port:
        assert reset.reset_board(str(port), 5, None, None, None).title == two_tlc5927.title
        assert log.read_text() == f"-S {two_tlc5927.bitstream}\n"
        obeys = False
        with pytest.raises(TlcemuError, match="was not reloaded"):
            reset.reset_board(str(port), 5, None, None, None)
        with pytest.raises(TlcemuError, match="was not built for"):
            reset.reset_board(str(port), 5, str(MAPS["icestick"]), None, None)
