"""Board files, and the wiring that is drawn from them."""

from xml.etree import ElementTree

import pytest

from tests.conftest import ROOT
from tlcemu.boards import wiring
from tlcemu.boards.pinmap import MAPS, get_board
from tlcemu.boards.protocol import MemoryLayout
from tlcemu.boards.toolchain.build import build
from tlcemu.chips import PARTS
from tlcemu.errors import TlcemuError


@pytest.fixture
def edited(tmp_path):
    def edit(old, new, board="icestick"):
        text = MAPS[board].read_text()
        assert old in text
        (tmp_path / "mine.toml").write_text(text.replace(old, new, 1))
        return tmp_path / "mine.toml"

    return edit


@pytest.mark.parametrize("name", MAPS)
@pytest.mark.parametrize("part", PARTS.values(), ids=str)
def test_every_signal_has_a_pin_of_its_own_and_is_drawn(name, part):
    board = get_board(name)
    sites = board.sites(part)
    wanted = {pin.name for pin in part.pins} | {f"OUT{n}" for n in range(part.channels)}
    lacks = {"hx8k-evn": [], "upduino-v3": [], "tinyfpga-bx": [13, 14, 15]}.get(name, [15])
    crowded = part.name in ("tlc5942", "tlc5940")
    assert wanted - sites.keys() == {f"OUT{n}" for n in lacks if crowded}
    assert len({site.fpga for site in sites.values()}) == len(sites)
    assert not any(site.number in board.headers[site.header].power for site in sites.values())
    drawn = ElementTree.fromstring(wiring.picture(MemoryLayout(part), board)).findall(".//{*}tspan")
    assert sites.keys() <= {label.text for label in drawn}


def test_equivalent_pins_of_all_chips_use_the_same_header_pins():
    board = get_board("icebreaker")
    for part in PARTS.values():
        sites = board.sites(part)
        assert [sites[pin].fpga for pin in part.serial_ports[0][:4]] == ["48", "44", "3", "46"]
        assert (sites[part.blanking.name].fpga, sites["OUT0"].fpga) == ("47", "43")


def test_a_users_board_may_bring_its_own_platform_and_any_title(edited, tmp_path):
    (tmp_path / "mine.py").write_text(
        "from amaranth_boards.icestick import ICEStickPlatform\n"
        "class Mine(ICEStickPlatform):\n    package = 'VQ100'\n"
    )
    path = edited("amaranth_boards.icestick:ICEStickPlatform", "mine.py:Mine")
    path.write_text(path.read_text().replace('"iCEstick"', '"<b>&"'))
    board = get_board(path)
    assert (board.name, board.package) == ("mine", "VQ100")
    picture = ElementTree.fromstring(wiring.picture(MemoryLayout(PARTS["tlc5928"]), board))
    assert picture.find("{*}title").text == "TLC5928 on the <b>&"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[pins]", "[pins", "is not a usable board file"),
        ("blanking", "blank", "pins.blank is not a known key. Write blanking"),
        ("GND = [2]", 'GND = "two"', "headers.J1.power.GND is 'two'. List the numbers"),
        ("J2:3", "J2:5", "J2:5 leads to no pin"),
        ("J2:3", "J9:3", "'J9:3' is not HEADER:NUMBER"),
        ("J2:3", "J2:7", "J2:7 is used twice"),
        ('"j_1"', '"j_2"', "connector is 'j_2'. Choose one of pmod_0, j_1, j_3"),
        ("GND = [2]", "GND = [99999]", "do not fit the shape"),
        ("ICEStickPlatform", "Stick", "does not load"),
        ("icestick:ICEStickPlatform", "arty_a7:ArtyA7_35Platform", "not one of iCE40HX1K"),
        ('clock = ["J2:10", "J2:4"]', 'clock = ["J2:10"]', "no pin for DCSCLK"),
    ],
)
def test_a_faulty_board_file_is_explained(edited, old, new, words):
    with pytest.raises(TlcemuError, match=words):
        build("tlc5942", edited(old, new))


def test_a_pin_that_the_link_uses_is_refused(edited):
    with pytest.raises(TlcemuError, match="J2:22 is the board's clk12"):
        build("tlc5928", edited('"j_2"', '"j_4"', "hx8k-evn"))


def test_a_board_file_may_have_a_capital_suffix_and_hold_control_characters(tmp_path):
    text = MAPS["icestick"].read_text("utf-8").replace('title = "', 'title = "\\u0007\\u001b', 1)
    (path := tmp_path / "MINE.TOML").write_text(text, "utf-8")
    picture = wiring.picture(MemoryLayout(PARTS["tlc5928"], 1), get_board(str(path)))
    assert "\\x07" in "".join(ElementTree.fromstring(picture).itertext())


@pytest.mark.parametrize("part", PARTS.values(), ids=str)
def test_every_logic_pin_has_a_way_to_or_from_an_arduino(part):
    down, up = wiring.shifted_signals(part, get_board("hx8k-evn"))
    assert [signal.name for signal in down] == [pin.name for pin in part.inputs]
    assert {signal.name for signal in up} == {pin.name for pin in part.pins if pin.is_output}
    assert len({signal.arduino_pin for signal in down + up}) == len(part.pins)
    assert (down[0][1:4], up[0][1:4]) == (("D11", 2, 18), ("D12", 3, 2))


@pytest.mark.parametrize(
    ("column", "chip"), list(enumerate(["tlc5926", "tlc5916", "tlc5928", "tlc5942", "tlc5940"], 2))
)
def test_the_pcb_page_lists_each_pad_once(column, chip):
    rows = [
        line.split("|") for line in (ROOT / "docs/guides/board.md").read_text("utf-8").splitlines()
    ]
    outputs, *others = [row[column].strip() for row in rows if len(row) > 7][2:]
    numbers, part = [int(n) for cell in others if cell for n in cell.split(",")], PARTS[chip]
    assert outputs == f"{min(part.out_numbers)} to {max(part.out_numbers)}"
    assert sorted(numbers[3:]) == sorted(pin.number for pin in part.pins)
    assert sorted([*numbers, *part.out_numbers]) == list(range(1, max(numbers) + 1))


@pytest.mark.parametrize(
    ("chip", "package", "oe_pin"),
    [("tlc5926", "HTSSOP", 21), ("tlc5916", "PDIP, SOIC or TSSOP", 13)],
)
def test_the_wiring_table_names_the_package_of_its_pin_numbers(chip, package, oe_pin):
    table = wiring.table(PARTS[chip], get_board("icestick"))
    assert f"chip's pin ({package})" in table
    assert f"| OE | {oe_pin} |" in table
