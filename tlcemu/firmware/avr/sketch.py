"""Builds an Arduino sketch with the user's own arduino-cli or arduino-builder."""

import os
import re
import shutil
from codecs import BOM_UTF8
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock
from platformdirs import user_documents_path

from tlcemu import cache, process, progress
from tlcemu.errors import TlcemuError

_SKETCH_SUFFIXES = (".ino", ".pde")
_SOURCE_SUFFIXES = (*_SKETCH_SUFFIXES, ".c", ".cpp", ".S", ".h", ".hpp")
_STARTS_A_PROGRAM = re.compile(rb"^\s*(void\s+setup|int\s+main)\s*\([^)]*\)\s*[^;\s]", re.MULTILINE)
_BOARDS = {
    "nano": "nano:cpu=atmega328",
    "mega": "mega:cpu=atmega2560",
    "pro-mini": "pro:cpu=16MHzatmega328",
    "pro-micro": "leonardo",
}
"""Other short names, such as uno and leonardo, are those of Arduino's own AVR boards."""
_BOARD_FOR_MCU = {"atmega2560": "mega", "atmega32u4": "leonardo", "atmega168": "nano:cpu=atmega168"}
_COMPILER_FLAGS = "-gdwarf-2 -DDECIMAL_DIG=__DECIMAL_DIG__"
"""Debian's avr-gcc needs the first to describe inlined calls, and the second to build String."""
_SYSTEM_FOLDERS = ("/Applications", "/opt", *map(os.getenv, ("PROGRAMFILES", "PROGRAMFILES(X86)")))
_IDE_TOOLS = (
    "[Aa]rduino*/resources/app/lib/backend/resources/arduino-cli",
    "[Aa]rduino*/resources/app/node_modules/arduino-ide-extension/build/arduino-cli",
    "Arduino*.app/Contents/Resources/app/lib/backend/resources/arduino-cli",
    "Arduino*.app/Contents/Resources/app/node_modules/arduino-ide-extension/build/arduino-cli",
    "[Aa]rduino*/arduino-builder",
    "Arduino*.app/Contents/Java/arduino-builder",
)


class BuiltSketch(NamedTuple):
    main: Path
    elf: Path
    clock_hz: float


def is_sketch(path: Path) -> bool:
    return path.suffix.lower() in _SKETCH_SUFFIXES or path.is_dir()


def build_sketch(
    path: Path, board: str | None, mcu: str | None, clock_hz: float | None
) -> BuiltSketch:
    """`board` is a short name or a fully qualified one. Nothing is written beside the sketch."""
    main = _main_file(path)
    board = (board or _BOARD_FOR_MCU.get(str(mcu).lower(), "uno")).strip()
    name = _BOARDS.get(board.lower(), board if ":" in board else board.lower())
    fqbn = name if name.split("=")[0].count(":") > 1 else f"arduino:avr:{name}"
    if fqbn.split(":")[1] != "avr":
        raise TlcemuError(
            f"{board} is not a board with a classic AVR, and tlcemu runs no other. Test that "
            "firmware with the C model (tlcemu export --c), or record its pins for tlcemu check"
        )
    folder = cache.location("sketch", [str(main), fqbn])
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{folder}.lock"), progress.task(f"Building {main.name}"):
        source = _in_own_folder(main, folder / "source" / main.stem)
        command, properties = _prepare(source, fqbn, folder, _libraries(main, folder / "library"))
        flags = _COMPILER_FLAGS
        # The tools split flags at quotes and expand braces, and have no escape for either.
        if source != main and not re.search(r'["{}]', f"{source}{main}"):
            flags += f' "-fdebug-prefix-map={source.parent}={main.parent}"'
        keys = (f"compiler.{step}.extra_flags" for step in ("c", "cpp", "c.elf"))
        changed = {key: f"{properties.get(key, '')} {flags}".strip() for key in keys}
        if clock_hz is not None:
            changed["build.f_cpu"] = f"{round(clock_hz)}L"
        flag = "--build-property" if _is_cli(command[0]) else "-prefs"
        options = [f"{flag}={key}={value}" for key, value in changed.items()]
        result = process.run([*command, *options, source], env={"NO_COLOR": "1"})
        elf = folder / "build" / f"{source.name}.elf"
        if result.returncode or not elf.exists():
            output = result.stdout.replace(str(source.parent), str(main.parent))
            raise _failure(f"{main.name} did not build for {fqbn}. The compiler says why", output)
        data = elf.read_bytes()
    # The next build of the sketch replaces the file, perhaps while this run still reads it.
    kept = cache.cached(
        "sketch-elf", [elf.name, data], lambda to: (to / elf.name).write_bytes(data)
    )
    hz = re.match(r"\d+", (properties | changed).get("build.f_cpu", ""))
    return BuiltSketch(main, kept / elf.name, float(hz[0]) if hz else 16e6)


def _failure(message: str, output: str) -> TlcemuError:
    error = TlcemuError(message)
    error.add_note(output.strip())
    return error


def _main_file(path: Path) -> Path:
    """The file that is named as its folder is, or else the one that has `setup`."""
    if not path.exists():
        raise TlcemuError(f"there is no sketch {path}. Check its path")
    folder = (path if path.is_dir() else path.parent).resolve()
    files = sorted(each for each in folder.iterdir() if each.suffix.lower() in _SKETCH_SUFFIXES)
    named = [each for each in files if each.stem == folder.name]
    if path.is_file() and (not named or _starts_a_program(path)):
        return folder / path.name
    found = named or list(filter(_starts_a_program, files))
    if len(found) != 1:
        raise TlcemuError(
            f"the folder {path} holds {'several sketches' if found else 'no sketch'}. "
            "Give the firmware's .ino, .hex, .elf or .py file"
        )
    return found[0]


def _starts_a_program(file: Path) -> bool:
    return file.is_file() and bool(
        _STARTS_A_PROGRAM.search(file.read_bytes().removeprefix(BOM_UTF8))
    )


def _in_own_folder(main: Path, copy: Path) -> Path:
    """The tools need a folder of the sketch's name, with no other program in it."""
    if main.stem == main.parent.name:
        return main
    shutil.rmtree(copy, ignore_errors=True)
    copy.mkdir(parents=True)
    for each in main.parent.iterdir():
        if each.name == "src" and each.is_dir():
            shutil.copytree(each, copy / "src")
        elif each == main or (
            each.suffix in _SOURCE_SUFFIXES and each.is_file() and not _starts_a_program(each)
        ):
            shutil.copy(each, copy)
    return copy / main.name


def _libraries(main: Path, links: Path) -> list[Path]:
    """Folders of libraries that came with the sketch, and the library whose example it is."""
    for library in (each.parent for each in main.parents if each.name.lower() == "examples"):
        if (library / "library.properties").exists() or any(library.glob("*.h")):
            links.mkdir(exist_ok=True)
            with suppress(OSError):  # It is there already, or Windows does not allow a link.
                (links / library.name).symlink_to(library, target_is_directory=True)
    folders = (links, *(each / "libraries" for each in main.parents[:2]))
    return [folder for folder in folders if folder.is_dir()]


def _prepare(
    source: Path, fqbn: str, folder: Path, libraries: list[Path]
) -> tuple[list[str], dict[str, str]]:
    """The command of the first tool that knows the board, and the board's build properties."""
    (folder / "build").mkdir(exist_ok=True)
    refusals = []
    for tool in _tools():
        make_command, query = (
            (_cli, "--show-properties") if _is_cli(tool) else (_builder, "-dump-prefs")
        )
        command = make_command(tool, fqbn, folder / "build", libraries)
        result = process.run([*command, query, source])
        properties = dict(re.findall(r"^([\w.]+)=(.*?)\r?$", result.stdout, re.MULTILINE))
        if not result.returncode and "build.mcu" in properties:
            return command, properties
        refusals.append(f"{tool}: {'the board needs :cpu=NAME' if properties else result.stdout}")
    if refusals:
        message = f"cannot build for the board {fqbn}. Check --board, and install its core"
        raise _failure(message, "\n".join(refusals))
    raise TlcemuError(
        f"{source.name} is source code, and neither arduino-cli nor arduino-builder was found to "
        "build it. Install one. Or in the Arduino IDE choose Sketch > Export Compiled Binary, and "
        "run the .elf or .hex file"
    )


def _is_cli(tool: str | Path) -> bool:
    return Path(tool).stem.lower() == "arduino-cli"


def _tools() -> Iterator[Path]:
    """Those on PATH, and then the Arduino IDE's own: version 2 has the one, version 1 the other."""
    home = Path.home()
    roots = [home, home / "Applications", home / "AppData/Local/Programs"]
    roots += map(Path, filter(None, _SYSTEM_FOLDERS))
    launchers = filter(None, map(shutil.which, ("arduino-ide", "arduino")))
    roots += [Path(launcher).resolve().parent.parent for launcher in launchers]
    yield from map(Path, filter(None, map(shutil.which, ("arduino-cli", "arduino-builder"))))
    for pattern in _IDE_TOOLS:
        for root in roots:
            yield from sorted(root.glob(pattern + ".exe" * (os.name == "nt")), reverse=True)


def _cli(tool: Path, fqbn: str, build: Path, libraries: list[Path]) -> list[str]:
    command = [str(tool), "compile", f"--fqbn={fqbn}", f"--build-path={build}"]
    # The IDE's copy knows where the sketchbook is only from the IDE's settings.
    if "app" in tool.parts and (settings := Path.home() / ".arduinoIDE/arduino-cli.yaml").exists():
        command += ["--config-file", str(settings)]
    return [*command, *(f'--libraries="{folder}"' for folder in libraries)]


def _builder(tool: Path, fqbn: str, build: Path, libraries: list[Path]) -> list[str]:
    """It has no settings of its own, so it is told all that the IDE would tell it."""
    home, ide = Path.home(), tool.resolve().parent
    share = ide.parent / "share"  # Where a Linux distribution puts the IDE's parts.
    data = [
        home / name / "packages"
        for name in (".arduino15", "Library/Arduino15", "AppData/Local/Arduino15")
    ]
    chosen = os.environ.get("ARDUINO_DIRECTORIES_USER")
    sketchbooks = (
        [Path(chosen)] if chosen else [home / "Arduino", user_documents_path() / "Arduino"]
    )
    folders = {
        "hardware": [
            *(ide / "hardware", share / "arduino/hardware", share / "arduino-builder", *data),
            *(each / "hardware" for each in sketchbooks),
        ],
        "tools": [ide, ide / "tools-builder", ide / "hardware/tools/avr", *data],
        "built-in-libraries": [ide / "libraries", share / "arduino/libraries"],
        "libraries": [*(each / "libraries" for each in sketchbooks), *libraries],
    }
    options = [f"-{flag}={each}" for flag in folders for each in folders[flag] if each.is_dir()]
    return [str(tool), f"-fqbn={fqbn}", f"-build-path={build}", "-core-api-version=10819", *options]
