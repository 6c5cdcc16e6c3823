"""Each parser as a function of bytes, with good inputs to start from."""

import gzip
import io
import re
import struct
import tempfile
import warnings
import zipfile
from binascii import crc_hqx
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tests.boards import streams
from tests.capture import exports
from tests.capture.formats import test_oscilloscopes as oscilloscopes
from tests.firmware.monitor import PROGRAMS
from tlcemu.boards.host.recording import BoardRecording
from tlcemu.boards.host.saving import save
from tlcemu.boards.host.status import parse_reports, status_of
from tlcemu.boards.protocol import MemoryLayout
from tlcemu.boards.stream import RecorderFormat
from tlcemu.capture import load
from tlcemu.chips import PARTS, get_part
from tlcemu.display import get_display
from tlcemu.display.description import MAX_PIXELS, LedPlacement, chips_needed
from tlcemu.errors import TlcemuError
from tlcemu.firmware.avr.debug_info import DebugInfo
from tlcemu.firmware.avr.image import read_image
from tlcemu.firmware.avr.program import AvrProgram
from tlcemu.firmware.inputs import parse_send, parse_set
from tlcemu.probe.link import BURST, VERSION, Message, messages
from tlcemu.trace import Wave, resolve
from tlcemu.units import MS, NS

_ROWS = exports.traffic((0xA4, 0x13), clocks=8)
_SPLIT = b"\xff\xfe\xfd"
"""Between the files of an input that stands for several."""
_OPTIONS: tuple[dict[str, object], ...] = (
    {},
    {"sample_rate": 3e6, "glitch": 200_000},
    {"start": 1_000_000, "end": 5_000_000},
    {"pins": {"OE": "bus[1]"}},
)


class Target(NamedTuple):
    parse: Callable[[bytes, Path], None]
    seeds: Callable[[Path], list[bytes]]

    def accepts(self, data: bytes) -> bool:
        """Whether `data` gives a result. Raises on any outcome but that or a clear refusal."""
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
            warnings.simplefilter("error")
            try:
                self.parse(data, Path(folder))
            except TlcemuError as error:
                assert str(error).isprintable() and len(str(error)) < 4000, error
                return False
        return True


def _load(path: Path, choice: int) -> None:
    """`choice` picks the options, so that the fuzzer varies those too."""
    options = _OPTIONS[choice % len(_OPTIONS)]
    part = get_part(
        "tlc5926" if "pins" in options else [*PARTS][choice // len(_OPTIONS) % len(PARTS)]
    )
    loaded = load(path, part, **options)  # type: ignore[arg-type]
    trace = loaded.trace
    assert trace.start <= trace.end
    assert all(text.isprintable() for text in (*loaded.notes, *loaded.warnings))
    for wave in trace.waves.values():
        assert np.array_equal(Wave.of(*wave), wave)
        assert np.all((trace.start <= wave.times) & (wave.times <= trace.end))
    resolve(trace, part)


def _file(data: bytes, folder: Path) -> None:
    _load(exports.saved(folder, data[1:]), sum(data[:1]))


def _session(data: bytes, folder: Path) -> None:
    """Packs the input itself, since a zip's checksums would keep the fuzzer out."""
    metadata, *chunks = data[1:].split(_SPLIT)
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("metadata", metadata)
        for number, chunk in enumerate(chunks):
            archive.writestr(f"logic-1-{number + 1}", chunk)
    _file(data[:1] + packed.getvalue(), folder)


def _export(data: bytes, folder: Path) -> None:
    for number, content in enumerate(data[1:].split(_SPLIT)[:8]):
        exports.saved(folder, content, f"digital_{number}.bin")
    _load(folder, sum(data[:1]))


def _display(data: bytes, folder: Path) -> None:
    """A display file that is accepted must also give a picture."""
    part = get_part("tlc5926")
    display = get_display(exports.saved(folder, data, "display.toml"), part)
    lengths = [
        part.channels * (chain.chips or chips_needed(display, number, part.channels))
        for number, chain in enumerate(display.chains)
    ]
    placement = LedPlacement(display, lengths)
    assert placement.has_led.any() and placement.has_led.size <= MAX_PIXELS


def _link(data: bytes, folder: Path) -> None:
    """The input as it is, and with the check word that lets it past the CRC."""
    for stream in (data, data + _check_word(data)):
        for report in parse_reports(stream):
            status_of(report)


def _probe(data: bytes, folder: Path) -> None:
    """No noise in front of a message may hide it."""
    sent = Message(VERSION, BURST, 1, data[:400])
    assert sent in messages(data + sent.packed())


def _recorder(data: bytes, folder: Path) -> None:
    """The input as it is, and with CRCs. A recording of it must read back from a saved file."""
    form, choice = _recorder_format(data), sum(data[:1])
    for stream in (data[1:], streams.blocks(form, data[1:])):
        with closing(BoardRecording(form, "fuzz", MS, bool(choice & 8), True)) as recording:
            recording.feed(stream[:choice])
            recording.feed(stream[choice:])
            if not recording.samples:
                continue
            recording.finish()
            save(path := folder / ("a.sr" if choice & 16 else "a.vcd"), recording)
            pins = {pin.name: pin.name for pin in form.part.pins}
            direct, saved = (load(each, form.part, pins=pins).trace for each in (recording, path))
        assert (saved.counted, saved.cut_short) == (direct.counted, direct.cut_short)
        for pin, wave in direct.waves.items():
            assert np.array_equal(saved.waves[pin].levels, wave.levels)
            assert np.abs(saved.waves[pin].times - wave.times).max() < NS


def _recorder_format(data: bytes) -> RecorderFormat:
    return RecorderFormat([*PARTS.values()][sum(data[:1]) % len(PARTS)], 96_000_000, 4096)


def _check_word(body: bytes) -> bytes:
    # The check is the frame's top word, so it is found by running the CRC backwards.
    remainder = crc_hqx(body[::-1], 0)
    for _ in range(8 * len(body) + 16):
        remainder = (remainder ^ 0x11021 * (remainder & 1)) >> 1
    return struct.pack("<H", remainder)


def _vcd_seeds(folder: Path) -> list[bytes]:
    plain = exports.vcd(_ROWS, ("tb.MOSI", "tb.u0.sck", "LE", "D3"))
    rich = "$comment at 8 MHz $end $timezero -4 $end $var wire 4 ab bus [3:0] $end\n"
    rich += "$var real 1 r v $end\n" + plain + "bx01 ab r1.5 r $dumpoff x! $end #99999.5\n"
    return [b"\0" + plain.encode(), b"\3" + rich.encode()]


def _csv_seeds(folder: Path) -> list[bytes]:
    rows, names = exports.changes(_ROWS), ",".join(exports.NAMES)
    sigrok = f"; libsigrok 0.5\n; Channels (4/4): {names}\n; Samplerate: 8 MHz\nTime,{names}"
    tables = [
        exports.table(f"Time [s],{names}", rows=rows, start=-1e-6),
        exports.table(f'Title\n"t (s)",{names}', "{:g}".format, rows=rows).replace(",", ";"),
        exports.table(f"Time,{names}", "2026-01-30T14:06:0{:.9f}+01:00".format, rows=rows),
        exports.table(sigrok, lambda t: str(round(t * 1e9) + 125), rows=rows),
        exports.table("Time[s], bus[Hex]", rows=[(n, [hex(exports.packed(r))]) for n, r in rows]),
    ]
    return [b"\0" + table.encode() for table in tables]


def _volts_seeds(folder: Path) -> list[bytes]:
    """The start of each maker's file."""
    heads = ("".join(text.splitlines(True)[:170]) for text in oscilloscopes.EXPORTS.values())
    return [b"\0" + head.encode() for head in heads]


def _packed_seeds(folder: Path) -> list[bytes]:
    text = exports.vcd(_ROWS)
    session = exports.sigrok(folder / "seed", _ROWS).read_bytes()
    return [b"\0" + seed for seed in (session, gzip.compress(text.encode()), text.encode("utf-16"))]


def _session_seeds(folder: Path) -> list[bytes]:
    """With numbered channels, these also put the guessing of pins to work."""
    metadata = b"[device 1]\ncapturefile=logic-1\nsamplerate=8 MHz\nunitsize=1\n"
    named = metadata + b"probe1=MOSI\nprobe2=CLK\nprobe3=LAT\nprobe4=OE\nprobe5=SDO"
    wide = exports.traffic((0xA439 << 90, 0x1234), clocks=96)
    return [
        bytes([choice]) + settings + _SPLIT + bytes(map(exports.packed, rows))
        for choice, settings, rows in (
            (0, named, _ROWS),
            (0, metadata, _ROWS),
            (12, metadata, wide),
        )
    ]


def _export_seeds(folder: Path) -> list[bytes]:
    folders = (exports.saleae(folder, version=version) for version in (0, 1))
    return [b"\0" + _SPLIT.join(map(Path.read_bytes, sorted(f.glob("*.bin")))) for f in folders]


def _display_seeds(folder: Path) -> list[bytes]:
    examples = sorted((Path(__file__).parents[2] / "examples" / "displays").glob("*.toml"))
    every_key = """pins.CLK = "D0"
        chain = [{name = "a", pins.SDI = "D1", chips = 2}, {pins = {SDI = 2, SDO = "~D3"}}]
        rows = {channels = [0, "3-1"], chain = "2", count = 3, enable = "EN", step = [0, 2]}
        leds = [{chain = "a", channels = "last-0", color = ["red", "none"], x = 1, width = 8}]"""
    digits = """rows = {outputs = "0-3", 74hc595 = {position = "after", oe = "G", chips = 2}}
        digits = [{channels = "0-7", segments = "abcdefg:"}, {channels = "15-8", y = 1}]"""
    return [*map(Path.read_bytes, examples), every_key.encode(), digits.encode()]


def _link_seeds(folder: Path) -> list[bytes]:
    layouts = [MemoryLayout(part, 2) for part in PARTS.values()]
    return [struct.pack(f"<{each.words}H", *each.initial_words()) for each in layouts]


def _recorder_seeds(folder: Path) -> list[bytes]:
    seeds = []
    for choice in range(0, 32, 3):
        form = _recorder_format(bytes([choice]))
        count = 0 if form.counted_clock is None else 5
        records = [(n % 4, 7 + 40 * n, count) for n in range(40)]
        seeds.append(bytes([choice]) + streams.packed(form, [*records, (choice & 2, 0)]))
    return seeds


def _firmware(data: bytes, folder: Path) -> None:
    device, flash, eeprom, *_ = read_image(exports.saved(folder, data, "firmware"))
    assert 0 < len(flash) <= device.flash_bytes and len(eeprom) <= device.eeprom_bytes


def _hex(data: bytes, folder: Path) -> None:
    """Corrects each record's checksum, which would keep the fuzzer out."""

    def corrected(record: re.Match[bytes]) -> bytes:
        return b":%s%02X" % (record[1], -sum(bytes.fromhex(record[1].decode())) % 256)

    _firmware(re.sub(rb":((?:[0-9A-F]{2})+)[0-9A-F]{2}", corrected, data), folder)


def _hex_seeds(folder: Path) -> list[bytes]:
    extended = b":02000000FFCF30\n:020000020100FB\n:0100000011EE\n:020000040081FF\n:010000005AA5\n"
    return [(PROGRAMS / "nonstop_spi.hex").read_bytes(), extended + b":00000001FF\n"]


def _elf_seeds(folder: Path) -> list[bytes]:
    return [(PROGRAMS / "monitor_mega.elf").read_bytes()]


def _debug_info(data: bytes, folder: Path) -> None:
    info = DebugInfo(data)
    line = info.source(range(0x70, 0x170, 0x20))
    assert line is None or (info.has_lines and "\n" not in str(line))


def _debug_info_seeds(folder: Path) -> list[bytes]:
    return [path.read_bytes() for path in sorted(PROGRAMS.glob("lines/*.elf"))]


def _inputs(data: bytes, folder: Path) -> None:
    text = data.decode(errors="surrogateescape")
    program = AvrProgram(PROGRAMS / "nonstop_spi.hex", None, None)
    assert (parse_set(program, text) if "=" in text else parse_send(text)).time >= 0


TARGETS = {
    "vcd": Target(_file, _vcd_seeds),
    "volts": Target(_file, _volts_seeds),
    "csv": Target(_file, _csv_seeds),
    "packed": Target(_file, _packed_seeds),
    "sigrok": Target(_session, _session_seeds),
    "saleae": Target(_export, _export_seeds),
    "display": Target(_display, _display_seeds),
    "hex": Target(_hex, _hex_seeds),
    "elf": Target(_firmware, _elf_seeds),
    "debug": Target(_debug_info, _debug_info_seeds),
    "inputs": Target(_inputs, lambda _: [b"A0=2.5V@1ms", rb"on\n\x1B@a@2s"]),
    "link": Target(_link, _link_seeds),
    "probe": Target(_probe, lambda _: [Message(VERSION, BURST, 2, b"\0\1\0\0").packed()]),
    "recorder": Target(_recorder, _recorder_seeds),
}
