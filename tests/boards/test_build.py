"""`tlcemu build`, its timing figures, and its netlists against the model."""

import json
import re
from dataclasses import replace
from pathlib import Path

import pytest

from tests.boards.netlists import play
from tlcemu.boards.toolchain.build import build
from tlcemu.boards.toolchain.netlist import Netlist
from tlcemu.boards.toolchain.timing import PadTiming, TimingRow
from tlcemu.capture import write_vcd
from tlcemu.drivers import driver_for, random_traffic, scenario
from tlcemu.errors import TlcemuError
from tlcemu.report import board_build
from tlcemu.sim.board.bench import routed_sources
from tlcemu.sim.board.player import BoardPlayer
from tlcemu.units import SECOND

ICE40_SYNC_WORD = bytes.fromhex("7eaa997e")


def test_build_writes_a_bitstream_and_its_wiring(two_tlc5927, tlcemu, tmp_path):
    folder = tmp_path / "a folder"
    arguments = ("--board", "HX8K-evn", "--chain", 2, "--outputs-of", 1, "-o", folder)
    result = json.loads(tlcemu("build", "TLC5927", *arguments, "--json").stdout)
    bitstream = Path(result["bitstream"]).read_bytes()
    assert (len(bitstream), ICE40_SYNC_WORD in bitstream[:16]) == (135100, True)
    assert sorted(path.suffix for path in folder.iterdir()) == [".bin", ".md", ".pcf", ".svg", ".v"]
    assert 800 < result["logic_cells"] < 1400
    limits = {row["limit"]: row["limit_ns"] for row in result["timing"] if row["met"]}
    assert len(limits) == len(result["timing"])
    wanted = {"fCLK": 33.334, "tsu(D)": 7, "th(D)": 5, "tsu(ED1)": 7, "tPLH4": 45, "tPHL3": 470}
    assert wanted.items() <= limits.items()


def test_the_smallest_board_says_what_it_gives_up(small_tlc5942, tlcemu, tmp_path):
    result = tlcemu("build", "tlc5942", "--board", "icestick", "-o", tmp_path)
    assert re.search(r"^fCLK .* 30\.0 MHz .* met *$", result.stdout, re.M)
    assert re.findall(r"^given up +(\w+ \w+ \w+)", result.stdout, re.M) == [
        "OUT15 has no",
        "The recorder is",
        "The dot correction",
    ]


def test_a_missed_limit_is_printed(two_tlc5927, capsys):
    timing = two_tlc5927.placement.timing
    late = TimingRow("tD0", "delay", "SCLK↑ to SOUT", 20_000, 20_700)
    placement = two_tlc5927.placement._replace(timing=PadTiming((timing.clock, late), 0))
    image = replace(two_tlc5927, placement=placement)
    board_build.print_build(image, {})
    text = capsys.readouterr().out
    assert re.search(r"tD0 .* 20.00 ns +20.70 ns +-0.70 ns +MISS", text)
    assert "Every limit is met" not in text
    assert [row["met"] for row in board_build.build_json(image, {})["timing"]] == [True, False]


def test_only_oe_is_pulled_up(two_tlc5927):
    netlist = Netlist(two_tlc5927.folder, two_tlc5927.board.device)
    pads = [cell for cell in netlist.cells.values() if cell.type == "SB_IO"]
    assert {cell.pad for cell in pads if cell.number("PULLUP")} - {"rx", "tx"} == {"OE"}


def test_the_netlists_agree_with_the_model(two_tlc5927, small_tlc5942):
    for image in (two_tlc5927, small_tlc5942):
        part, chain = image.layout.part, image.layout.chain
        player = BoardPlayer(image, routed_sources(image))
        noisy = random_traffic(part, chain, seed=4, changes=3000)
        assert noisy.faults
        for trace in (scenario(part, chain), noisy):
            tally = play(player, trace)
            assert (tally.mismatches, tally.compared_bits > 1000) == (0, True)


@pytest.mark.parametrize(
    ("right", "wrong"),
    [(r"(assign OUT3 = .*)1'bz", r"\g<1>1'b1"), (r"(assign n\d+ = )rx;", r"\g<1>1'b1;")],
    ids=["a channel that is driven high", "a link that receives nothing"],
)
def test_a_broken_netlist_is_a_mismatch(two_tlc5927, right, wrong):
    sources = routed_sources(two_tlc5927)
    sources["board.v"], count = re.subn(right, wrong, sources["board.v"])
    driver = driver_for("tlc5927", 2)
    driver.write(0x00F7)
    driver.enable()
    driver.set_fault("hot", 1, chip=1)
    assert count == 1
    assert play(BoardPlayer(two_tlc5927, sources), driver.trace()).first.output == "out"


def test_cosim_plays_an_hour_of_idle_time_at_once(small_tlc5942, tlcemu, tmp_path):
    driver = driver_for("tlc5942")
    driver.write([[40] * 16])
    driver.wait(3600 * SECOND)
    driver.run_period(clocks=200)
    driver.read_status()
    write_vcd(tmp_path / "idle.vcd", driver.trace())
    arguments = ("--chip", "tlc5942", "--chain", 1, "--board", "icestick", "--open", "0:5")
    result = tlcemu("cosim", tmp_path / "idle.vcd", *arguments, "--json")
    assert (result.returncode, json.loads(result.stdout)["cosim"]["mismatches"]) == (0, 0)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--board", "de10"), "unknown board 'de10'. Choose one of hx8k-evn, icebreaker, icest"),
        (("--board", "icestick", "--chain", 4096), "does not fit"),
        (("--board", "icestick", "--outputs-of", 1), "no chip 1"),
    ],
)
def test_a_bad_request_writes_nothing(refused, tmp_path, arguments, words):
    assert words in refused("build", "tlc5928", *arguments, "-o", tmp_path / "out")
    assert list(tmp_path.iterdir()) == []


def test_a_chain_that_only_synthesis_shows_too_long_is_refused():
    with pytest.raises(TlcemuError, match=r"10 × TLC5928 on icestick does not fit.* 1,280"):
        build("tlc5928", "icestick", chain=10)
