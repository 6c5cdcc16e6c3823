"""Each command of the installed wheel, under Wine, in folders with a space and an accent."""

import json
import shutil

import pytest

from tests.boards.simulated import terminal
from tests.boards.streams import ScriptedBoard
from tests.boards.test_record import IDLE, LAYOUT, frame, stream
from tests.windows import wine
from tlcemu.check import check

pytestmark = pytest.mark.windows
PANEL = ("captures/tlc5926-panel.vcd", "--chip", "tlc5926")


def pins(**wires):
    return [f"--pin={pin}={wire}" for pin, wire in wires.items()]


def test_check_finds_what_it_finds_on_linux(windows, tlcemu):
    report = json.loads(windows("check", *PANEL, "--json", "--html", "a page.html", status=1))
    on_linux = json.loads(tlcemu("check", *PANEL, "--json", cwd=windows.folder).stdout)
    assert [finding["rule"] for finding in report["findings"]][:2] == [
        "pulse-width",
        "latch-ignored",
    ]
    assert {**report, "source": ""} == {**on_linux, "source": ""}
    assert "2 × TLC5926" in (windows.folder / "a page.html").read_text("utf-8")


def test_check_reads_a_pipe_and_writes_to_nul(windows):
    capture = (windows.folder / PANEL[0]).read_bytes()
    text = windows("check", "-", *PANEL[1:], "--vcd", "NUL", input=capture, status=1)
    assert "33.251 us  output   ...........##### 0x001F" in text
    assert not list(windows.folder.glob("NUL*"))


def test_a_display_is_drawn(windows, tlcemu, tmp_path):
    matrix = ("captures/tlc5926-matrix.vcd", *PANEL[1:], "--display", "displays/matrix.toml")
    expected = tlcemu("check", *matrix, "--picture", tmp_path / "a.png", cwd=windows.folder)
    options = {"status": expected.returncode, "encoding": "utf-8", "PYTHONUTF8": "1"}
    assert windows("check", *matrix, "--picture", "a b.png", **options) == expected.stdout
    assert (windows.folder / "a b.png").read_bytes() == (tmp_path / "a.png").read_bytes()


def test_brackets_in_a_name_are_not_a_wildcard(windows):
    shutil.copy(windows.folder / "captures/tlc5926-clean.vcd", windows.folder / "a1.vcd")
    shutil.copy(windows.folder / PANEL[0], windows.folder / "a[1].vcd")
    assert windows("check", "a[1].vcd", *PANEL[1:], status=1).endswith("2 errors, 2 warnings\n")


def test_an_input_is_not_overwritten_in_another_case(windows):
    assert "is also an input" in windows("check", *PANEL, "--vcd", PANEL[0].upper(), status=2)


@pytest.mark.parametrize("code_page", ["cp1252", "cp437", "cp932"])
def test_current_is_readable_in_any_code_page(windows, code_page):
    text = windows("current", "tlc5928", "--ma", 20, encoding="ascii", PYTHONIOENCODING=code_page)
    assert "2.52 kohm" in text


def test_export_writes_the_same_files_as_on_linux(windows, tlcemu, tmp_path):
    windows("export", "tlc5927", "-o", "my rtl")
    tlcemu("export", "tlc5927", "-o", tmp_path)
    for name in ("tlc5927.v", "tlc5927_core.v", "tlc5927.core"):
        assert (windows.folder / "my rtl" / name).read_bytes() == (tmp_path / name).read_bytes()


def test_cosim_uses_amaranth_and_compares_as_much_as_on_linux(windows, tlcemu):
    result = json.loads(windows("cosim", "--chip", "tlc5928", "--json"))
    assert result["cosim"]["mismatches"] == 0
    assert result == json.loads(
        tlcemu("cosim", "--chip=tlc5928", "--sim=amaranth", "--json").stdout
    )


def test_tools_installs_avr8js_and_avr_firmware_finds_an_open_led(windows):
    for folder in (wine.USER / "cache").glob("avr8js-*/"):
        shutil.rmtree(folder)
    firmware = ("run", "firmware/find_open_led.hex", "--chip=tlc5927", "--chain=2", "--for=200ms")
    firmware += ("--open=0:5", *pins(SDI="D11", CLK="D13", LE="D10", OE="D9", SDO="D12"))
    assert windows(*firmware, status=2).endswith("Install with: tlcemu tools install")
    assert "avr8js          found" in windows("tools", "install")
    text = windows(*firmware)
    assert "serial  chip 0 OUT5 is broken" in text
    assert "440.75 us  output  ............#### 0x000F" in text


def test_tools_install_uses_the_node_and_npm_on_path(windows):
    (node,) = (wine.USER / "cache").glob("node-*/")
    path = ";".join(map(wine.windows_path, (wine.PYTHON, node)))
    text = windows("tools", "install", WINEPATH=path, TLCEMU_CACHE="other cache")
    assert "avr8js          found    0.21.1, C:\\Zoë Smith\\my files\\other cache" in text


def test_a_script_finds_an_open_led(windows):
    wires = pins(SIN=19, SCLK=18, LAT=17, BLANK=20, SOUT=16)
    script = ("firmware/main.py", "--chip=tlc5928", "--chain=1", "--for=200ms", "--open=0:3")
    assert "serial  broken: [3]" in windows("run", *script, *wires)


def test_a_script_may_use_asyncio_threads_and_unicode(windows):
    (windows.folder / "text é.txt").write_text("5 Ω", "utf-8")
    (windows.folder / "tasks é.py").write_text(
        "import asyncio, threading\n"
        "from machine import Pin\n"
        "data, clock, latch = (Pin(n, Pin.OUT, value=0) for n in (1, 2, 3))\n"
        "async def main():\n"
        "    await asyncio.sleep(0.01)\n"
        "    data.on()\n"
        "    for _ in range(16): clock.on(); clock.off()\n"
        "    latch.on(); latch.off()\n"
        "asyncio.run(main())\n"
        "threading.Thread(target=print, args=[open('text é.txt').read()]).start()\n",
        "utf-8",
    )
    flags = ("--chip=tlc5928", "--chain=1", "--for=50ms", "--tie=BLANK=0", "--json")
    report = json.loads(windows("run", "tasks é.py", *flags, *pins(SIN=1, SCLK=2, LAT=3)))
    assert report["serial"] == "5 Ω\n"


def test_a_board_answers_on_a_com_port(windows):
    board = ScriptedBoard(LAYOUT, *[stream(frame(0xA439), IDLE)] * 2)
    with terminal(wine.DRIVE_C.parent / "dosdevices" / "com42", board):
        assert json.loads(windows("board", "status", "--json", "--port=COM42"))["chip"] == "tlc5928"
        assert windows("board", "fault", "--open=0:5", "--port=com42") == "chip 0: OUT5 open\n"
        assert "OUT5 open" in windows("board", "watch", "--count=1", "--port=COM42")
        assert "#.#..#....###..# 0xA439" in windows("board", "check", "--for=1ms", "--port=COM42")
        windows("board", "record", "-o", "my pins.sr", "--for=1ms", "--port=COM42")
    assert board.words[LAYOUT.fault_address("led_open", 0)] == 0x0020
    assert check(windows.folder / "my pins.sr", "tlc5928").replay.values == [[0xA439]]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("cosim", "--chip=tlc5928", "--sim=verilator"), "cannot use Verilator on Windows"),
        (("cosim", "--chip=tlc5928", "--sim=icarus"), "Put iverilog.exe on PATH"),
        (("flash", "tlc5928", "--board=icestick"), "OSS CAD Suite has iceprog"),
        (("tools", "env"), "installs no simulator on Windows"),
        (("board", "status"), "with --port"),
        (("board", "status", "--port=COM43"), "COM43 does not exist"),
        (("check", "é 日本.vcd", "--chip=tlc5928"), "é ??.vcd"),
        (("check", *PANEL, "--html=a?.html"), "cannot write a?.html"),
    ],
)
def test_what_cannot_work_says_so_in_one_line(windows, arguments, words):
    assert words in windows(*arguments, status=2)
