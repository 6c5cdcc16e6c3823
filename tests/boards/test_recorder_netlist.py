"""The recorder on the routed netlist: through `cosim`, and with the host on a pseudo-terminal."""

import json
import random

import numpy as np
import pytest

from tests.boards.simulated import recording_cable, simulated_board
from tlcemu.boards.host.recording import OVERFLOW
from tlcemu.boards.stream import BLOCK_RECORDS, MAX_BAUD
from tlcemu.boards.toolchain.build import build
from tlcemu.capture import load, write_vcd
from tlcemu.check import check
from tlcemu.chips import PARTS
from tlcemu.drivers import driver_for
from tlcemu.replay import replay
from tlcemu.sim.board.recording import simulated_recording
from tlcemu.trace import Trace, Wave
from tlcemu.units import SECOND, US

WORDS = [[0xA439, 0x0102], [0x00FF, 0x8001]]


def firmware(**options):
    driver = driver_for("tlc5927", 2, **options)
    driver.wait(40 * US)
    for words in WORDS:
        driver.write(words)
        driver.enable()
        driver.wait(5 * US)
    driver.read_status()
    return driver.trace()


def matching_edges(sent, recorded, pins):
    """Counts the recorded edges. Each must be where it was sent, to within a sample."""
    offsets = []
    for pin in pins:
        mine = recorded.waves[pin].times[1:]
        offsets += (mine - sent.waves[pin].times[1:][: len(mine)]).tolist()
    assert max(offsets) - min(offsets) <= SECOND / recorded.sample_rate + 1100
    return len(offsets)


def test_cosim_saves_a_recording_that_checks_like_its_input(two_tlc5927, tlcemu, tmp_path):
    sent = firmware(clock_hz=15e6)
    write_vcd(tmp_path / "in.vcd", sent)
    board = ("--board", "hx8k-evn", "--outputs-of", 1, "--recording", tmp_path / "out.vcd")
    result = tlcemu("cosim", tmp_path / "in.vcd", "--chip", "tlc5927", "--open", "1:0", *board)
    assert result.returncode == 0, result.stderr
    report, inputs = check(tmp_path / "out.vcd", "tlc5927"), ("SDI", "CLK", "LE", "OE")
    assert matching_edges(sent, report.trace, inputs) == sum(
        len(sent.waves[pin].times) - 1 for pin in inputs
    )
    assert (report.replay.values, report.errors) == (WORDS, ())
    assert [fault[:3] for fault in report.reported] == [(1, 0, "open (or shorted, or hot)")]


def test_a_capture_that_is_too_long_to_simulate_is_marked_as_cut(two_tlc5927, monkeypatch):
    monkeypatch.setattr("tlcemu.sim.board.recording._LONGEST", {"verilator": 20 * US})
    with simulated_recording(two_tlc5927, replay(firmware(), "tlc5927", 2)) as recording:
        assert "no more than 20 us of a capture is simulated" in recording.comments[-1]
        assert [f.rule for f in check(recording, "tlc5927", 2).findings] == ["cut-short"]


def test_the_host_checks_a_board_and_sees_its_pins(two_tlc5927, tlcemu, tmp_path):
    sent = replay(firmware(), "tlc5927", 2)

    def board_json(*arguments):
        result = tlcemu("board", *arguments, "--json", "--port", port, "--timeout", 60)
        assert result.returncode == 0, result.stdout + result.stderr
        return json.loads(result.stdout)

    with (
        simulated_board(two_tlc5927, "verilator") as board,
        recording_cable(tmp_path / "port", board, sent) as port,
    ):
        before = board_json("status")["pins"]
        report = board_json("check", "--wait", "--for", "1ms")
        after = board_json("status")["pins"]
    assert before["OE"] == {"level": 1, "moved": False}
    assert [pin["moved"] for pin in before.values()] == [False] * 5
    assert [pin["moved"] for pin in after.values()] == [True] * 5
    assert [latch["values"] for latch in report["latches"]] == WORDS
    assert report["warnings"] == []
    assert {finding["severity"] for finding in report["findings"]} <= {"note"}


def shifting(part, hz, clocks):
    """Random data with no pause, on the last serial port. The other inputs stay low."""
    port, rng = part.serial_ports[-1], random.Random(1)
    waves = {pin.name: Wave.of([0], [0]) for pin in part.inputs}
    times = np.append(0, US + np.arange(2 * clocks) * SECOND / (2 * hz)).astype(np.int64)
    waves[port.clock] = Wave.of(times, np.arange(len(times)) % 2)
    waves[port.data] = Wave.of(times[::2], [rng.getrandbits(1) for _ in times[::2]])
    return Trace(waves, 0, int(times[-1]) + US)


def through_the_recorder(image, trace):
    """The recorded Trace and the loss that ended it."""
    part = image.layout.part
    with simulated_recording(image, replay(trace, part, 1)) as recording:
        pins = {pin.name: pin.name for pin in part.pins}
        return load(recording, part, pins=pins).trace, recording.loss


BUILDS = [(chip, "hx8k-evn") for chip in PARTS]
BUILDS += [("tlc5928", "icebreaker"), ("tlc5942", "icebreaker"), ("tlc5928", "icestick")]
BUILDS += [("tlc5928", board) for board in ("icesugar", "tinyfpga-bx", "upduino-v3")]


@pytest.mark.slow
@pytest.mark.parametrize(("chip", "board"), BUILDS)
def test_a_burst_fills_the_buffer_and_a_steady_stream_does_not(chip, board):
    """With -s this prints the figures of the manual."""
    image = build(chip, board)
    part, form = image.layout.part, image.layout.recorder
    port = part.serial_ports[-1]
    burst = shifting(part, min(part.max_clock_hz, form.sample_hz / 2.4), 4000)
    recorded, loss = through_the_recorder(image, burst)
    held = matching_edges(burst, recorded, (port.clock, port.data))
    assert (loss, held >= (4000 if board == "hx8k-evn" else form.depth * 0.9)) == (OVERFLOW, True)

    # Each clock makes two records. A zero-delay netlist changes its output in the same sample.
    rate = 0.98 * MAX_BAUD / 10 / form.block_bytes * BLOCK_RECORDS
    steady = shifting(part, rate / 2, 3 * form.depth)
    recorded, loss = through_the_recorder(image, steady)
    assert (loss, rate > 250_000) == (None, True)
    assert matching_edges(steady, recorded, [port.clock]) == 6 * form.depth
    print(f"{image.title}: a burst of {held} changes, and {rate:.0f} records a second")


@pytest.mark.slow
@pytest.mark.parametrize("chip", ["tlc5940", "tlc5942"])
def test_three_pwm_periods_at_top_speed_are_recorded_and_pass_the_check(chip):
    driver, levels = driver_for(chip, clock_hz=28e6), list(range(0, 4096, 273))
    driver.set_dot_correction([[63] * 16])
    driver.write([levels])
    for _ in range(3):
        driver.run_period([levels])
    sent, image = driver.trace(), build(chip, "hx8k-evn")
    with simulated_recording(image, replay(sent, chip, 1)) as recording:
        report, wanted = check(recording, chip, 1), check(sent, chip, 1)
    (clock,) = report.trace.counted
    assert len(report.trace.waves[clock].times) == len(sent.waves[clock].times) > 3 * 8192
    assert (report.warnings, report.replay.values) == ((), wanted.replay.values)
    assert {f.rule for f in report.findings if f.severity != "note"} == set()
