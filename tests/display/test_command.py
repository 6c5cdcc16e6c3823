import json
import struct
import subprocess
import sys
import zlib

import numpy as np
import pytest

from tests.display.panels import CUBE, EXAMPLES, LINES, MATRIX, Signals, hub75, random_image, saved
from tlcemu.capture import write_vcd
from tlcemu.check import check
from tlcemu.errors import TlcemuError
from tlcemu.report.picture import picture_lines, write_png
from tlcemu.units import US

HEART = EXAMPLES / "captures/tlc5926-matrix.vcd"
IMAGE = random_image(levels=4)


@pytest.fixture(scope="module")
def panel(tmp_path_factory):
    path = tmp_path_factory.mktemp("panel") / "panel.vcd"
    write_vcd(path, hub75(IMAGE, planes=2, scans=3).trace())
    return path


def png_pixels(path):
    data = path.read_bytes()
    assert data[:8] == b"\x89PNG\r\n\x1a\n" and data[-12:] == b"\0\0\0\0IEND\xaeB`\x82"
    width, height = struct.unpack(">II", data[16:24])
    lines = np.frombuffer(zlib.decompress(data[41:-16]), np.uint8).reshape(height, -1)
    return lines[:, 1:].reshape(height, width, 3)


def test_the_json_the_png_and_the_waveform_hold_the_whole_panel(tlcemu, panel, tmp_path):
    outputs = "--picture", tmp_path / "a.png", "--vcd", tmp_path / "a.vcd"
    result = tlcemu("check", panel, "--chip=tlc5926", "--display=hub75", "--json", *outputs)
    document = json.loads(result.stdout)
    assert np.allclose(document["picture"], IMAGE * 30_000 / document["end_ns"])
    assert document["refresh_hz"] == pytest.approx(1e6 / 4 / 43.8)
    assert [chain["name"] for chain in document["chains"]] == list(LINES)
    pixels = png_pixels(tmp_path / "a.png")
    assert pixels.shape == (128, 512, 3)
    assert np.array_equal(pixels[8::16, 8::16], np.array([0, 156, 213, 255])[IMAGE])
    again = check(tmp_path / "a.vcd", "tlc5926", display="hub75")
    assert np.array_equal(again.picture, document["picture"])
    assert "$scope module chip11 " in (tmp_path / "a.vcd").read_text()


def test_the_text_report_has_the_wiring_the_picture_and_the_refresh_rate(tlcemu, panel):
    text = tlcemu("check", panel, "--chip=tlc5926", "--display=hub75", "--full").stdout
    assert "12 × TLC5926 in 6 chains" in text and "Rows: address A B, active high" in text
    assert "Picture: 32 × 8 pixels, 6 chains, 4 rows scanned, refreshed at 5.71 kHz" in text
    assert text.count("Time lit") == 6


def test_a_terminal_with_colours_gets_two_pixels_in_each_character(panel):
    picture = check(panel, "tlc5926", display="hub75").display
    _, *lines, _ = picture_lines(picture, 200, in_colour=True)
    assert [len(line) for line in lines] == [64] * 8
    _, *lines = list(picture_lines(picture, 40, in_colour=True))[:5]
    style, levels = lines[1].spans[5].style, np.array([0, 156, 213, 255])[IMAGE]
    assert [list(style.color.triplet), list(style.bgcolor.triplet)] == levels[2:4, 5].tolist()


def test_a_picture_wider_than_the_terminal_is_shrunk(panel):
    _, *lines = picture_lines(check(panel, "tlc5926", display="hub75").display, 12, False)
    assert [len(line) for line in lines[:3]] == [11] * 3
    assert "mean of 3 × 3 pixels" in " ".join(line.plain.strip() for line in lines)


def test_the_png_tells_a_dark_led_from_no_led(tmp_path):
    signals = Signals("SDI", L0=0, L1=1, L2=1, L3=1)
    signals.word(0x0001)
    signals.latch()
    signals.light(10 * US)
    write_png(tmp_path / "a.png", check(signals.trace(), "tlc5926", display=CUBE).display)
    line = png_pixels(tmp_path / "a.png")[13, 13::26]
    assert line[[0, 1, 4]].tolist() == [[0, 0, 255], [0, 0, 0], [40, 40, 40]]


def test_a_signal_that_is_not_in_the_capture_gets_its_key(tmp_path):
    display = saved(tmp_path, MATRIX.read_text().replace("A2", "A3"))
    with pytest.raises(TlcemuError, match=r"no signal 'A3'\. Its .* the display's rows\.address$"):
        check(HEART, "tlc5926", display=display)


def test_a_row_line_can_be_inverted(tmp_path):
    display = saved(tmp_path, MATRIX.read_text().replace('"A2"', '"~A2"'))
    plain, swapped = (check(HEART, "tlc5926", display=d).picture for d in (MATRIX, display))
    assert np.array_equal(np.roll(plain, 4, axis=0), swapped)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"pins": {"sdi": "R1"}}, "gives each chain its own SDI"), ({"expect": "a"}, "for one chain")],
)
def test_flags_for_one_chain_are_refused_for_several(panel, options, message):
    with pytest.raises(TlcemuError, match=message):
        check(panel, "tlc5926", display="hub75", **options)


def test_a_picture_needs_a_display_and_never_replaces_it(refused, tmp_path):
    assert "needs a display" in refused("check", HEART, "--chip=tlc5926", "--picture=a.png")
    display = tmp_path / "panel"
    display.write_bytes(MATRIX.read_bytes())
    flags = "--display", display, "--picture", display
    assert "is also an input" in refused("check", HEART, "--chip=tlc5926", *flags)


def test_a_panel_whose_address_lines_are_not_found_says_so_in_a_note(panel, tmp_path):
    text = panel.read_text().replace(" A $end", " P $end").replace(" B $end", " Q $end")
    (tmp_path / "a.vcd").write_text(text)
    report = check(tmp_path / "a.vcd", "tlc5926", display="hub75")
    assert report.picture.shape[0] == 2
    assert any("No address line" in note for note in report.notes)
    assert not any("address" in note for note in check(panel, "tlc5926", display="hub75").notes)


@pytest.mark.parametrize("height", [128, 64])
def test_a_sixth_address_line_counts_if_it_is_used(tmp_path, height):
    image = random_image(height, 16)
    signals = hub75(image, scans=1, after=Signals(*LINES, *"ABCDEF"))
    write_vcd(tmp_path / "a.vcd", signals.trace())
    assert np.array_equal(check(tmp_path / "a.vcd", "tlc5926", display="hub75").picture > 0, image)


@pytest.mark.parametrize("flag", ["--vcd", "--html"])
def test_no_output_replaces_the_file_on_standard_input_or_a_source(tmp_path, refused, flag):
    (path := tmp_path / "mine.vcd").write_bytes(HEART.read_bytes())
    command = sys.executable, "-m", "tlcemu", "check", "-", "--chip=tlc5926", flag, path
    with path.open("rb") as file:
        result = subprocess.run(command, stdin=file, capture_output=True, text=True)
    assert (result.returncode, path.read_bytes()) == (2, HEART.read_bytes())
    assert "is also the standard input" in result.stderr
    (source := tmp_path / "driver.py").touch()
    assert "a program's source" in refused("check", path, "--chip=tlc5926", flag, source)
