"""`tlcemu run` builds an Arduino sketch with whichever tool the user has."""

import json
import sys

import pytest

from tests.firmware.monitor import PROGRAMS
from tlcemu.errors import TlcemuError
from tlcemu.firmware.avr import sketch

WIRED = ["--chip=tlc5916", "--pin=SDI=D2", "--pin=CLK=D3", "--pin=LE=D4", "--tie=OE=low"]
SKETCH = """#include "word.h"
void setup() {
  for (int pin = 2; pin <= 4; pin++) pinMode(pin, OUTPUT);
  show(String(WORD).toInt() + F_CPU / 1000000);
}
void loop() {}
void show(byte leds) {
  shiftOut(2, 3, MSBFIRST, leds);
  digitalWrite(4, HIGH);
  digitalWrite(4, LOW);
}
"""
FAKE_CLI = """#!{python}
import pathlib, shutil, sys
pathlib.Path(__file__).with_name("arguments").write_text("\\n".join(sys.argv[1:]))
flags = dict(each.split("=", 1) for each in sys.argv if "=" in each)
if "--show-properties" in sys.argv:
    print("build.mcu=atmega2560\\nbuild.f_cpu=8000000L\\ncompiler.c.extra_flags=-DOWN")
else:
    shutil.copy({elf!r}, flags["--build-path"] + "/bar.ino.elf")
"""


@pytest.fixture
def folder(tmp_path):
    """A sketch as a download has it: in a folder of another name, beside another sketch."""
    (folder := tmp_path / "my sketches").mkdir()
    (folder / "bar.ino").write_text(SKETCH)
    (folder / "word.h").write_text('#define WORD "32"')
    (folder / "other.ino").write_text("void setup() {\n\tmissing();\n}\nvoid loop() {}\n")
    return folder


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A computer with no Arduino tool."""
    for name in ("HOME", "USERPROFILE", "PATH", "TLCEMU_CACHE"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setattr(sketch, "_SYSTEM_FOLDERS", ())
    return tmp_path


def test_with_no_tool_the_user_is_told_how_to_export(folder, home):
    with pytest.raises(TlcemuError, match="Sketch > Export Compiled Binary"):
        sketch.build_sketch(folder / "bar.ino", None, None, None)


@pytest.mark.parametrize(
    ("name", "board", "message"),
    [
        (".", None, "holds several sketches"),
        ("none.ino", None, "there is no sketch"),
        ("bar.ino", "esp32:esp32:esp32", "C model"),
    ],
)
def test_what_cannot_be_built_is_refused(folder, home, name, board, message):
    with pytest.raises(TlcemuError, match=message):
        sketch.build_sketch(folder / name, board, None, None)


@pytest.mark.skipif(sys.platform == "win32", reason="the mock is a script")
def test_the_ide_s_own_arduino_cli_is_found_and_given_the_board(folder, home):
    tool = home / "arduino-ide_2.3/resources/app/lib/backend/resources/arduino-cli"
    tool.parent.mkdir(parents=True)
    elf = PROGRAMS / "monitor_mega.elf"
    tool.write_text(FAKE_CLI.format(python=sys.executable, elf=str(elf)))
    tool.chmod(0o755)
    built = sketch.build_sketch(folder / "bar.ino", "mega", None, None)
    assert (built.elf.read_bytes(), built.clock_hz) == (elf.read_bytes(), 8e6)
    arguments = tool.with_name("arguments").read_text().splitlines()
    assert arguments[:2] == ["compile", "--fqbn=arduino:avr:mega:cpu=atmega2560"]
    assert any("=compiler.c.extra_flags=-DOWN -gdwarf-2" in each for each in arguments)
    assert arguments[-1].endswith("bar/bar.ino")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "word"), [((), 48), (("--board", "arduino:avr:pro:cpu=8MHzatmega328"), 40)]
)
def test_arduino_builder_builds_a_sketch_for_its_board(tlcemu, folder, flags, word):
    before = sorted(folder.iterdir())
    result = tlcemu("run", folder / "bar.ino", *WIRED, *flags, "--for=10ms", "--json")
    assert [latch["values"] for latch in json.loads(result.stdout)["latches"]] == [[word]]
    assert sorted(folder.iterdir()) == before


@pytest.mark.slow
def test_the_compiler_s_errors_are_shown_as_they_are(tlcemu, folder):
    result = tlcemu("run", folder / "other.ino", *WIRED)
    lines = result.stderr.splitlines()
    assert result.returncode == 2 and lines[-1].startswith("tlcemu: other.ino did not build")
    assert any(
        line.startswith(f"{folder / 'other.ino'}:2:") and "missing" in line for line in lines
    )


@pytest.mark.slow
def test_a_finding_has_the_sketch_s_line_when_the_library_is_in_its_folder(tlcemu, tmp_path):
    (library := tmp_path / "bar/libraries/Leds").mkdir(parents=True)
    (library / "Leds.h").write_text("inline void latch() { PORTD |= 0x10; PORTD &= ~0x10; }")
    (tmp_path / "bar/bar.ino").write_text(
        "#include <Leds.h>\nvoid setup() { DDRD = 0x1C; }\nvoid loop() {\n"
        "  PORTD ^= 0x04; for (int n = 0; n < 14; n++) PIND = 0x08;\n  latch();\n  delay(2);\n}\n"
    )
    result = tlcemu("run", tmp_path / "bar", *WIRED, "--chain=1", "--for=10ms")
    assert "bar.ino:5 in loop" in result.stdout and "Leds.h" not in result.stdout
