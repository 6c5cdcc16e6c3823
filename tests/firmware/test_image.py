"""Reading hex and ELF files."""

import pytest

from tests.firmware.monitor import PROGRAMS
from tlcemu.errors import TlcemuError
from tlcemu.firmware.avr.devices import ATMEGA328P, ATMEGA2560
from tlcemu.firmware.avr.image import read_image

HEX = (PROGRAMS / "monitor.hex").read_text()
ELF = (PROGRAMS / "monitor_mega.elf").read_bytes()
FLASH = read_image(PROGRAMS / "monitor.hex").flash
END = ":00000001FF\n"


def record(kind, address, data):
    body = bytes([len(data), *address.to_bytes(2), kind, *data])
    return f":{body.hex().upper()}{-sum(body) % 256:02X}\n"


def as_hex(flash):
    return "".join(record(0, at, flash[at : at + 32]) for at in range(0, len(flash), 32)) + END


def read(folder, content, name="firmware.hex", device=None):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_image(folder / name, device)


def test_the_device_comes_from_the_elf_or_from_the_start_up_code():
    elf, mega = (read_image(PROGRAMS / f"monitor_mega.{kind}") for kind in ("elf", "hex"))
    assert (elf.device, mega.device) == (ATMEGA2560, ATMEGA2560)
    assert (elf.flash, elf.eeprom) == (mega.flash, b"\x5a")
    assert read_image(PROGRAMS / "monitor.hex").device is ATMEGA328P


def test_data_that_looks_like_one_more_vector_does_not_change_the_device(tmp_path):
    assert read(tmp_path, as_hex(FLASH[:104] + b"\0\xc0\0\0" + FLASH[108:])).device is ATMEGA328P


def test_code_without_avr_libc_is_for_the_given_device(tmp_path):
    loop = as_hex(b"\x25\x9a\xff\xcf")
    assert read(tmp_path, loop).device is ATMEGA328P
    assert read(tmp_path, loop, device=ATMEGA2560).device is ATMEGA2560


@pytest.mark.parametrize(
    "content",
    [
        HEX.replace("\n", "\r\n"),
        HEX.replace("\n", "\r"),
        HEX.replace("\n", " \n\n").lower().rstrip(),
        HEX.encode("utf-8-sig"),
        HEX.encode("utf-16"),
        record(4, 0, b"\0\0") + record(3, 0, bytes(4)) + HEX + "\x1a",
    ],
    ids=["CRLF", "CR", "untidy", "BOM", "UTF-16", "other records"],
)
def test_a_hex_file_is_read_however_it_was_saved(tmp_path, content):
    assert read(tmp_path, content).flash == FLASH


def test_a_segment_record_reaches_the_upper_flash_of_a_mega(tmp_path):
    text = record(0, 0, b"\xff\xcf") + record(2, 0, b"\x30\x00") + record(0, 2, b"\xab") + END
    assert read(tmp_path, text, device=ATMEGA2560).flash[0x30000:] == b"\xff\xff\xab"


def test_a_bootloader_that_overhangs_the_flash_does_not_matter(tmp_path):
    with_bootloader = as_hex(FLASH.ljust(0x7E00, b"\xff") + bytes(532))
    assert read(tmp_path, with_bootloader).flash.startswith(FLASH)


REFUSED = {
    "is not an Intel hex file, an ELF file or a .py script": FLASH,
    "is not an Intel hex": "",
    "damaged at line 2": HEX.replace(":10001000", ":10001001"),
    "no end-of-file record": HEX[: HEX.index(":00000001")],
    "no program at address 0": record(0, 0x7E00, b"\x11\x24") + END,
    "needs 32,770 bytes of flash, and an ATmega328P has 32,768": as_hex(FLASH.ljust(32770)),
    "a processor that is not an AVR": record(4, 0, b"\x08\0") + record(0, 0, bytes(8)) + END,
    "built for an Arm processor": as_hex(bytes.fromhex("00400020 c1000000")),
    "another AVR, whose RAM ends at 0xAFF": as_hex(FLASH.replace(b"\xd8\xe0\xde", b"\xda\xe0\xde")),
    "for an Arm processor.*--c.*check": record(0, 0x2000, bytes.fromhex("00800020 01210000")) + END,
    "for a PIC18.*--c.*check": as_hex(bytes.fromhex("80ef01f0")),
    "for a PIC,": as_hex(bytes.fromhex("0528 ff3f ff3f ff3f 0900 8316 8601 8312 0828")),
    "for an 8051": as_hex(bytes.fromhex("020006")),
    "for an ESP32 or ESP8266": bytes.fromhex("e9050220") + bytes(60),
    "UF2 bootloader": b"UF2\nWQ]\x9e" + bytes(60),
    "an XMEGA or a newer": as_hex(b"\x0c\x94\0\0" * 31 + bytes.fromhex("1fbe cfefcdbf dfe3debf")),
    "vectors of another AVR": as_hex(b"\x09\xc0" * 10),
    "built for an atmega2561": ELF.replace(b"atmega2560", b"atmega2561"),
    "built for Arm": ELF[:18] + b"\x28" + ELF[19:],
    "not a linked program": ELF[:16] + b"\x01" + ELF[17:],
    "damaged or cut short": ELF[:300],
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_file_that_cannot_run_is_told_why(tmp_path, message):
    with pytest.raises(TlcemuError, match=message):
        read(tmp_path, REFUSED[message])


def test_c_source_is_told_to_be_compiled(tmp_path):
    with pytest.raises(TlcemuError, match="is source code"):
        read(tmp_path, "int main() {}", "main.c")


def test_a_device_that_contradicts_the_file_is_refused():
    with pytest.raises(TlcemuError, match="built for an ATmega2560, not an ATmega328P"):
        read_image(PROGRAMS / "monitor_mega.hex", ATMEGA328P)


@pytest.mark.parametrize(
    ("device", "names"),
    [
        (ATMEGA328P, {"D11": "PB3", "13": "PB5", "a0": "PC0", "D14": "PC0", "MISO": "PB4"}),
        (ATMEGA2560, {"D4": "PG5", "D37": "PC0", "D49": "PL0", "D51": "PB2", "A15": "PK7"}),
    ],
)
def test_pins_have_the_arduino_boards_numbers(device, names):
    assert {name: device.pin(name) for name in names} == names
