import numpy as np
import pytest

from tests.display.panels import LINES, MATRIX, matrix, saved
from tlcemu.check import check
from tlcemu.chips import get_part
from tlcemu.display import get_display
from tlcemu.display.description import LedPlacement
from tlcemu.errors import TlcemuError

PART = get_part("tlc5926")
TWO = 'chain = [{pins.SDI = "a"}, {pins.SDI = "b"}]\n'

MISTAKES = [
    ("", "leds is missing. Add a [[leds]] table"),
    ("[[led]]", "led is not a known key. Write leds"),
    ("[[leds]]\n[[leds]]\nchanels = 1", "leds.chanels in [[leds]] number 2 is not a known key"),
    ("leds = 3", "leds is 3. Make it a table"),
    ("leds.channels = 0-7", "it is not valid TOML"),
    ("leds.channels = “0-7”", "straight quotes"),
    ('leds.channels = "0:7"', "leds.channels is '0:7'. Write channels as in"),
    ("leds.channels = -1", "leds.channels is -1"),
    ("leds.channels = []", "leds.channels is an empty list"),
    ('leds.channels = "0-999999"', "has over 786,432 channels"),
    ('leds.channels = "0-16"', "leds.channels has channel 16, but the chain ends at 15"),
    ('leds.colour = "purple"', "leds.colour is 'purple'. Use red, green"),
    ('leds.colour = ["red", "white"]', "A pixel has one red"),
    ('leds = {colour = ["red", "green"], channels = "0-2"}', "has 3 channels, and each pixel"),
    ("leds.width = 0", "leds.width is 0. Give a whole number from 1"),
    ("leds.x = true", "leds.x is True"),
    ("leds = {x = 600, y = 600}", "makes a picture of 616 × 601, and the limit is 262,144 pixels"),
    ("leds = [{}, {x = 3}]", "number 2 puts a second LED of one colour at x = 3, y = 0"),
    ('pins.SCK = "D1"\n[[leds]]', "pins.SCK is no pin of a TLC5926. Use one of SDI, CLK"),
    ("pins.CLK = 1.5\n[[leds]]", "pins.CLK is 1.5. Give a name in quotes"),
    ("[rows]\n[[leds]]", "rows needs exactly one of address, lines, channels"),
    ('rows.address = ["A", "A"]\n[[leds]]', "rows.address has an entry twice"),
    ("rows.address = [1, 2, 3, 4, 5, 6, 7, 8, 9]\n[[leds]]", "more rows than the limit of 256"),
    ('rows = {lines = "A", active = 0}\n[[leds]]', "rows.active is 0. Choose one of high, low"),
    (
        'rows = {address = "A", count = 3}\n[[leds]]',
        "rows.count is 3. Give a whole number from 1 to 2",
    ),
    ('rows = {address = "A", step = 1}\n[[leds]]', "rows.step is 1. Give the x and y"),
    ('rows = {address = "A", step = [0, -1]}\n[[leds]]', "rows.step puts LEDs before"),
    ('rows.address = "A"\nleds.width = 4', "second LED of one colour at x = 0, y = 1"),
    ('rows.channels = "8-15"\nleds.channels = "0-8"', "leds.channels has 8, which selects a row"),
    ('rows.outputs = "0-7"\n[[leds]]', "rows.outputs needs a [rows.74hc595] table"),
    ('rows = {lines = "A", 74hc595.latch = "B"}\n[[leds]]', "rows.74hc595 needs the outputs"),
    (
        'rows = {outputs = "0-8", 74hc595.chips = 1}\n[[leds]]',
        "chips is 1. Give a whole number from 2",
    ),
    ('digits.segments = "abcdefgh"', "digits.segments is 'abcdefgh'. Give each channel"),
    ('digits.channels = "0-6"', "has 7 channels, and each digit takes 8"),
    (TWO + "[[leds]]", "leds.chain is missing. Name one of a, b"),
    (TWO + 'leds.chain = "c"', "leds.chain is 'c'. Name one of a, b"),
    (TWO + 'pins.SDO = "q"', "pins.SDO is an output, which chains cannot share"),
    (TWO + 'pins.SDI = "q"', "chain.pins.SDI in [[chain]] number 1 is also in [pins]"),
    ('chain = [{pins.SDI = "a"}, {}]', "chain.pins in [[chain]] number 2 has no input"),
    ('chain = [{pins.SDI = "a"}, {pins.LE = "b"}]', "differs from the first chain's"),
    (
        'chain = [{pins.SDI = "a"}, {pins.SDI = "a"}]',
        "chain.name in [[chain]] number 2 is 'a' again",
    ),
    ("[[chain]]\n" * 65, "chain is given 65 times. The limit is 64"),
    ("#" * 300_000, "over the limit of 256 KiB"),
    ("a = " + "[" * 5000, "nested too deeply"),
    ('"\\u001b[31m" = 1', r"\x1b[31m is not a known key"),
]


@pytest.mark.parametrize(("text", "message"), MISTAKES, ids=range(len(MISTAKES)))
def test_a_mistake_gets_its_key_and_the_cure(tmp_path, text, message):
    with pytest.raises(TlcemuError, match=r"^display .*panel\.toml: ") as error:
        display = get_display(saved(tmp_path, text), PART)
        LedPlacement(display, [16] * len(display.chains))
    assert message in str(error.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_from_windows_are_read(tmp_path, encoding):
    text = "# 8 × 8\n" + MATRIX.read_text("utf-8").replace("colour", "color")
    (tmp_path / MATRIX.name).write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert get_display(tmp_path / MATRIX.name, PART) == get_display(MATRIX, PART)


def test_groups_make_a_zigzag_and_skip_channels(tmp_path):
    text = """leds = [
        {channels = [0, "2-1"], colour = "green"},
        {channels = "last - 10", y = 1, colour = ["none", "yellow"]},
    ]"""
    placement = LedPlacement(get_display(saved(tmp_path, text), PART), [16])
    picture = placement.picture(np.arange(1.0, 17)[None]) - 1
    assert picture[..., 1].tolist() == [[0, 2, 1], [14, 12, 10]]
    assert picture[..., 0].tolist() == [[-1, -1, -1], [14, 12, 10]]


def test_a_file_that_is_not_there_mentions_hub75():
    with pytest.raises(TlcemuError, match=r"cannot read it: .*Give hub75 or the path"):
        get_display("hub57", PART)


def test_a_length_in_the_file_must_agree_with_the_flag(tmp_path):
    with pytest.raises(TlcemuError, match=r"chain\.chips is 1, not 2\. Leave out --chain"):
        check(matrix().trace(), "tlc5926", 2, display=saved(tmp_path, "chain.chips = 1\n[[leds]]"))


@pytest.mark.parametrize(
    ("lines", "address", "others"),
    [
        (LINES, "ABCD", ["CLK", "NC"]),
        (LINES, "ABCDEF", ["H"]),
        (LINES, "", ["LAT"]),
        (["r0", "g0", "b0", "r1", "g1", "b1"], ["addr[0]", "addr[1]"], []),
        ([f"tb.hub_{n}" for n in LINES], ["tb.hub_a", "tb.hub_b"], ["tb.a", "tb.u0.R1"]),
        ([f"tb.{n}_o" for n in LINES], ["tb.row_a_o"], [f"tb.dut.{n}" for n in LINES]),
    ],
)
def test_hub75_finds_its_lines_by_name(lines, address, others):
    display = get_display("HUB75", PART, [*others, *reversed(address), *reversed(lines)])
    assert display.signals == (*lines, *address)


@pytest.mark.parametrize(
    ("signals", "message"),
    [
        ([*LINES[:4], "D0"], "no signal is named G2 and B2. The signals are R1, G1, B1, R2 and D0"),
        ([*LINES, "A", "C"], "there is an address line C but no B"),
        ([side + n for side in ("l_", "r_") for n in LINES], "l_R1 and r_R1 could each be R1"),
    ],
)
def test_hub75_says_which_line_it_cannot_find(signals, message):
    with pytest.raises(TlcemuError, match=message):
        get_display("hub75", PART, signals)
