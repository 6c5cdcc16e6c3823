"""Reads an Intel hex or ELF file, and finds which microcontroller it was built for."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from tlcemu.errors import TlcemuError, printable
from tlcemu.firmware.avr.devices import (
    ATMEGA328P,
    DEVICES,
    OTHER_PROCESSORS,
    SUPPORTED,
    Microcontroller,
)

MAX_FILE_BYTES = 64 << 20
_EXPORT = "In the Arduino IDE choose Sketch > Export Compiled Binary, and run the .hex file"
_SOURCES = (".c", ".cc", ".cpp", ".h")
# avr-gcc gives each memory a range of addresses of its own.
_RAM, _EEPROM, _FUSES, _END = 0x800000, 0x810000, 0x820000, 0x860000
_ELF_MACHINES = {3: "x86", 40: "Arm", 62: "x86-64", 94: "Xtensa", 183: "Arm", 243: "RISC-V"}
_ELF_AVR, _ELF_EXECUTABLE, _ELF_LOAD = 83, 2, 1
_DEVICE_NOTE = re.compile(rb"AVR\0.{24}\x08\0\0\0\x01\0\0\0\0([a-z0-9]{2,30})\0", re.S)
# avr-libc starts with: ldi r28, lo8(RAMEND); ldi r29, hi8(RAMEND); out SPH, r29; out SPL, r28
_STACK_SETUP = re.compile(rb"([\xc0-\xcf][\xe0-\xef][\xd0-\xdf][\xe0-\xef])\xde\xbf\xcd\xbf")
# The XMEGA and its heirs, such as the Nano Every's ATmega4809, write SREG, SPL and then SPH.
_XMEGA_STACK_SETUP = re.compile(
    rb"\x1f\xbe[\xc0-\xcf][\xe0-\xef]\xcd\xbf[\xd0-\xdf][\xe0-\xef]\xde\xbf"
)
_VECTORS = re.compile(rb"(?:[\x0c\x0d]\x94..|.[\xc0-\xcf]\0\0)*", re.S)
_JUMPS = re.compile(rb"(?:[\x0c\x0d]\x94..)*", re.S)
_ONE_WORD_VECTORS = re.compile(rb"(?:.[\xc0-\xcf])*", re.S)
_OTHER_FORMATS = {
    rb"UF2\nWQ\]\x9e": "a board with a UF2 bootloader",
    rb"\xe9[\x01-\x10][\0-\x05]": "an ESP32 or ESP8266",
    rb"(?s)...[\x10\x20].{3}[\0\x08\x10]": "an Arm processor",
}
_FIRST_INSTRUCTIONS = {
    rb"(?s)\x02[^\x24\x90-\xff]": "an 8051",
    rb"(?s).\xef.[\xf0-\xff]": "a PIC18",
    rb"(?s)(?:.[\0-\x3f]|\xff\xff){8,}\Z": "a PIC",
}
_LARGEST_FLASH = 0x60000
_MANY_VECTORS = 8
_CKOUT = 0x40
_BOOTLOADER_BYTES = 512

Segments = list[tuple[int, bytes]]


class FirmwareImage(NamedTuple):
    device: Microcontroller
    flash: bytes
    eeprom: bytes
    has_clock_output: bool
    """Whether the file programs the CKOUT fuse."""
    elf: bytes = b""
    """The whole file, if it is an ELF file."""


class _BadFile(Exception):
    """The message continues a sentence that starts with the file's name."""


def read_image(path: Path, device: Microcontroller | None = None) -> FirmwareImage:
    """`device` is what the user asked for. Without it the file decides."""
    try:
        if path.suffix.lower() in _SOURCES:
            raise _BadFile("is source code. Compile it, and give the .elf or .hex file")
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
        if len(data) > MAX_FILE_BYTES:
            raise _BadFile("is too large to be firmware for an AVR. Give the .hex or .elf file")
        if not data.startswith(b"\x7fELF"):
            return _image(list(_hex_segments(data)), None, device)
        segments, note = list(_elf_segments(data)), _DEVICE_NOTE.search(data)
        return _image(segments, note[1].decode() if note else None, device)._replace(elf=data)
    except _BadFile as error:
        raise TlcemuError(printable(f"{path} {error}")) from None
    except OSError as error:
        message = f"cannot read {path}: {error.strerror}. Give the firmware's .hex or .elf file"
        raise TlcemuError(printable(message)) from None


def _other_processor(what: str) -> _BadFile:
    return _BadFile(
        f"is built for {what}, and tlcemu simulates only {SUPPORTED}. {OTHER_PROCESSORS}"
    )


def _hex_segments(data: bytes) -> Iterator[tuple[int, bytes]]:
    encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    text, base = data.decode(encoding, "replace"), 0
    for start, what in _OTHER_FORMATS.items():
        if re.match(start, data):
            raise _other_processor(what)
    if not text.lstrip().startswith(":"):
        raise _BadFile(
            f"is not an Intel hex file, an ELF file or a .py script. {_EXPORT}. {OTHER_PROCESSORS}"
        )
    for number, line in enumerate(map(str.strip, text.splitlines()), 1):
        if not line:
            continue
        record = bytes.fromhex(line[1:]) if re.fullmatch(":([0-9A-Fa-f]{2}){5,260}", line) else b""
        if not record or len(record) != record[0] + 5 or sum(record) % 256 or record[3] > 5:
            raise _BadFile(f"is damaged at line {number}. Export it again")
        kind, payload = record[3], record[4:-1]
        if kind == 0:
            yield base + int.from_bytes(record[1:3]), payload
        elif kind == 1:
            return
        elif kind in (2, 4):
            base = int.from_bytes(payload[:2]) << (4 if kind == 2 else 16)
    raise _BadFile("is cut short: it has no end-of-file record. Export it again")


def _elf_segments(data: bytes) -> Iterator[tuple[int, bytes]]:
    try:
        kind, machine, table, entry_size, count = struct.unpack_from("<16xHH8xI10xHH", data)
        if machine != _ELF_AVR:
            raise _other_processor(_ELF_MACHINES.get(machine, "a processor that is not an AVR"))
        if kind != _ELF_EXECUTABLE:
            raise _BadFile("is an object file, not a linked program. Give the .elf or .hex file")
        for n in range(min(count, 64)):
            use, offset, _, address, size = struct.unpack_from("<5I", data, table + n * entry_size)
            if use == _ELF_LOAD and size:
                yield address, struct.unpack_from(f"{size}s", data, offset)[0]
    except struct.error:
        raise _BadFile("is an ELF file that is damaged or cut short. Build it again") from None


def _image(segments: Segments, named: str | None, wanted: Microcontroller | None) -> FirmwareImage:
    segments = [(address, data) for address, data in segments if data]
    if named and named not in DEVICES:
        raise _other_processor(f"an {named}")
    if not named and segments:
        _refuse_other_processors(segments)
    flash, eeprom = _memory(segments, 0, _RAM), _memory(segments, _EEPROM, _FUSES)
    if not flash.strip(b"\xff") or flash[:2] == b"\xff\xff":
        raise _BadFile(
            f"has no program at address 0. Give the sketch, not a bootloader or .eep. "
            f"{OTHER_PROCESSORS}"
        )
    built_for = DEVICES[named] if named else _detect_device(flash, wanted)
    if built_for and wanted and built_for is not wanted:
        raise _BadFile(f"is built for an {built_for.title}, not an {wanted.title}. Leave out --mcu")
    device = built_for or wanted or ATMEGA328P
    # A bootloader is never run, so it need not fit. Debian's build of the Uno's does not.
    boot = device.flash_bytes - _BOOTLOADER_BYTES
    if flash[boot - 16 : boot] == b"\xff" * 16 and len(flash) < boot + 2 * _BOOTLOADER_BYTES:
        flash = flash[: device.flash_bytes]
    for name, used, size in (
        ("flash", len(flash), device.flash_bytes),
        ("EEPROM", len(eeprom), device.eeprom_bytes),
    ):
        if used > size:
            raise _BadFile(
                f"is too large: it needs {used:,} bytes of {name}, and an {device.title} has "
                f"{size:,}. Make it smaller, or check that it is built for this board"
            )
    low_fuse = _memory(segments, _FUSES, _FUSES + 1) or b"\xff"
    return FirmwareImage(device, flash, eeprom, not low_fuse[0] & _CKOUT)


def _refuse_other_processors(segments: Segments) -> None:
    first = min(address for address, _ in segments)
    code = _memory(segments, first, first + 0x1000)
    stack, reset = struct.unpack("<II", code[:8].ljust(8))
    if stack >> 28 in (1, 2) and stack % 4 == 0 and reset % 2 and 0 < reset - first < 1 << 20:
        raise _other_processor("an Arm processor")
    for start, what in _FIRST_INSTRUCTIONS.items():
        if first == 0 and code.strip(b"\xff\0") and re.match(start, code):
            raise _other_processor(what)
    if any(_LARGEST_FLASH <= address < _RAM or address >= _END for address, _ in segments):
        raise _other_processor("a processor that is not an AVR")


def _memory(segments: Segments, start: int, end: int) -> bytes:
    inside = [(address - start, data) for address, data in segments if start <= address < end]
    memory = bytearray(b"\xff") * max((at + len(data) for at, data in inside), default=0)
    for at, data in inside:
        memory[at : at + len(data)] = data
    return bytes(memory)


def _detect_device(flash: bytes, wanted: Microcontroller | None) -> Microcontroller | None:
    """The device whose vector table and stack the start-up code has, if it is avr-libc's."""
    jumps, vectors = (len(next(table.finditer(flash))[0]) // 4 for table in (_JUMPS, _VECTORS))
    short_vectors = len(next(_ONE_WORD_VECTORS.finditer(flash))[0]) // 2
    if _XMEGA_STACK_SETUP.search(flash):
        raise _other_processor("an XMEGA or a newer AVR")
    ram_end = None
    if setup := _STACK_SETUP.search(flash):
        a, b, c, d = (byte & 0xF for byte in setup[1])
        ram_end = d << 12 | c << 8 | b << 4 | a
    for device in filter(None, [wanted, *DEVICES.values()]):
        # Data may follow the vectors, and on a device with over 128 KiB so do more jumps.
        count = len(device.vectors)
        fits = count in (jumps, vectors) or (vectors > count and device.flash_bytes > 1 << 17)
        if device.vector_words == 1:
            fits = short_vectors >= count and ram_end is not None
        if fits and ram_end in (None, device.ram_end):
            return device
    # A small AVR has vectors of one word.
    if max(vectors, short_vectors) < _MANY_VECTORS:
        return None
    if ram_end is not None:
        raise _other_processor(f"another AVR, whose RAM ends at 0x{ram_end:X}")
    if wanted is None:
        raise _BadFile(
            f"has the vectors of another AVR. If it is for one of {SUPPORTED}, give --mcu. "
            f"{OTHER_PROCESSORS}"
        )
    return None
