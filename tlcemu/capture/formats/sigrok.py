"""sigrok's session file (.sr), versions 1 and 2: a zip of metadata and raw samples."""

import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from io import BufferedReader

import numpy as np

from tlcemu.capture import limits
from tlcemu.capture.reader import (
    NO_SAMPLES,
    CaptureReader,
    LevelSamples,
    Signal,
    Unreadable,
    decoded,
    excerpt,
    period_of,
    picoseconds,
    too_big,
    too_many_channels,
)
from tlcemu.errors import TlcemuError
from tlcemu.trace import MAX_TIME, Levels
from tlcemu.units import format_rate, parse_rate

_BLOCK = 1 << 18
_COUNT_AHEAD_FROM = 4_000_000
# Other kinds of zip file, by a member that identifies them.
_OTHERS = {
    "meta.json": "is a Saleae session, whose format is not published. "
    "In Logic 2, export its raw data as binary or CSV",
    "header": "is a DSView session. In DSView, export it as CSV or VCD",
    "[Content_Types].xml": "is an office document. Save its table as CSV",
    "mimetype": "is an office document. Save its table as CSV",
}


class SigrokReader(CaptureReader):
    def __init__(self, file: BufferedReader, sample_rate: float | None) -> None:
        super().__init__()
        _check_index(file)
        with _unzipping():
            self._archive = zipfile.ZipFile(file)
        device = self._device()
        self._width = _number(device, "unitsize", 1)
        if self._width > limits.MAX_CHANNELS // 8:
            raise too_many_channels()
        probes = {
            int(key[5:]) - 1: name or f"D{int(key[5:]) - 1}"
            for key, name in device.items()
            if re.fullmatch(r"probe[1-9][0-9]{0,5}", key)
        } or {n: f"D{n}" for n in range(8 * self._width)}
        self.name_channels(sorted(item for item in probes.items() if item[0] < 8 * self._width))
        try:
            self.sample_rate = parse_rate(device.get("samplerate", ""))
        except TlcemuError:
            self.sample_rate = None
        self._correct_rate(sample_rate)
        self._period = period_of(self.sample_rate or sample_rate)
        self._chunks = self._find_chunks(device.get("capturefile", "logic-1"))
        self.size = sum(chunk.file_size for chunk in self._chunks)
        if self.size > limits.MAX_BYTES:
            raise too_big()
        if self.size // self._width * self._period > MAX_TIME and self.sample_rate:
            raise Unreadable(
                f"states a rate of {format_rate(self.sample_rate)}, which makes it longer than the "
                "limit of six days. Give the true rate, as in --sample-rate 5MHz"
            )
        self._done = 0
        self._counted = False

    def _correct_rate(self, given: float | None) -> None:
        """Some files have lost the prefix of their rate, and state 5 Hz for 5 MHz."""
        stated = self.sample_rate
        if stated and given and not 0.002 < given / stated < 500:
            self.notes.append(
                f"The file states a rate of {format_rate(stated)}. Its times were worked out "
                f"from the given {format_rate(given)} instead."
            )
            self.sample_rate = given
        elif stated and not given and stated < 1000:
            self.warnings.append(
                f"states a rate of only {format_rate(stated)}. If that is wrong, so is every time "
                "here. Give the true rate with --sample-rate"
            )

    def batches(
        self, signals: Sequence[Signal], advance: Callable[[int], None]
    ) -> Iterator[Sequence[LevelSamples]]:
        masks = _masks(signals)
        previous: dict[int, int] = {}
        alternating = np.frombuffer(b"\0\1" * _BLOCK, np.uint8)
        for rows in self._rows():
            batch = dict.fromkeys(signals, NO_SAMPLES)
            for byte, mask in masks.items():
                samples = rows[:, byte] & np.uint8(mask)
                # At the very start every bit counts as changed, so that each gets its level.
                toggles = _toggles(samples, previous.get(byte, int(samples[0]) ^ mask))
                previous[byte] = int(samples[-1])
                changed = np.flatnonzero(toggles != 0)
                toggles = toggles.take(changed)
                moved = int(np.bitwise_or.reduce(toggles)) << 8 * byte
                for signal in (signal for signal in signals if moved >> signal.channel & 1):
                    bit = signal.channel % 8
                    own = changed.compress(toggles & 1 << bit != 0)
                    # The levels alternate, so only the first is looked up.
                    levels = alternating[samples.item(own[0]) >> bit & 1 :][: len(own)]
                    own += self._done
                    batch[signal] = LevelSamples(picoseconds(own, self._period), levels)
            self._done += len(rows)
            self.start = 0
            self.end = int(picoseconds(np.array([self._done]), self._period)[0])
            advance(rows.size)
            yield [batch[signal] for signal in signals]

    def projected_changes(self, signals: Sequence[Signal], held: int, end: int | None) -> int:
        # A small zip can hold more changes than memory. Counting them needs no memory.
        last = self.size // self._width
        last = last if end is None else min(last, int(end / self._period))
        projected = held * last / self._done if self._done else 0
        if self._counted or held < _COUNT_AHEAD_FROM or projected <= limits.MAX_CHANGES:
            return held
        self._counted, done, masks = True, 0, _masks(signals)
        for rows in self._rows():
            if done >= last or held > limits.MAX_CHANGES:
                break
            for byte, mask in masks.items() if done >= self._done else ():
                samples = rows[: last - done, byte] & mask
                held += int(np.bitwise_count(samples[1:] ^ samples[:-1]).sum(dtype=np.uint32))
            done += len(rows)
        return held

    def _rows(self) -> Iterator[Levels]:
        """Blocks of whole samples, a row of bytes each."""
        rest = b""
        for chunk in self._chunks:
            with _unzipping(), self._open(chunk) as stream:
                while block := stream.read(_BLOCK * min(self._width, 4)):
                    block = rest + block
                    whole = len(block) - len(block) % self._width
                    rest = block[whole:]
                    if whole:
                        yield np.frombuffer(block, np.uint8, whole).reshape(-1, self._width)

    def _open(self, member: zipfile.ZipInfo) -> zipfile.ZipExtFile:
        # zipfile would unpack the other methods with no bound on memory.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise Unreadable("is compressed in a way that sigrok does not use. Save it again")
        if member.flag_bits & 1:
            raise Unreadable("is encrypted. Save it again without a password")
        stream = self._archive.open(member)
        assert isinstance(stream, zipfile.ZipExtFile)
        return stream

    def _device(self) -> dict[str, str]:
        """The settings of the first device in the metadata, which is a GLib key file."""
        members = set(self._archive.namelist())
        if "metadata" not in members:
            known = (cause for member, cause in _OTHERS.items() if member in members)
            raise Unreadable(
                next(known, "is a zip file, but not a sigrok session. Unpack it first")
            )
        with _unzipping(), self._open(self._archive.getinfo("metadata")) as stream:
            text = stream.read(limits.MAX_LINE + 1)
        if len(text) > limits.MAX_LINE:
            raise Unreadable(
                f"has more metadata than the limit of {limits.size(limits.MAX_LINE)}. Save it again"
            )
        for comment in re.findall(r"(?m)^#(.*)", decoded(text)):
            self.read_comment(comment)
        sections = re.split(r"(?m)^\[(?=\w)", decoded(text))
        device = next((section for section in sections if section.startswith("device")), None)
        if device is None:
            raise Unreadable("has no device in its metadata, so it is damaged. Save it again")
        pairs = (line.partition("=") for line in device.split("\n"))
        return {
            key.strip(): re.sub(r"\\([s\\])", lambda m: m[1].replace("s", " "), value.strip())
            for key, _, value in pairs
        }

    def _find_chunks(self, stem: str) -> list[zipfile.ZipInfo]:
        chunks = {
            int(number[1] or 1): member
            for member in self._archive.infolist()
            if member.filename.startswith(stem)
            and (number := re.fullmatch(r"(?:-([0-9]{1,9}))?", member.filename[len(stem) :]))
        }
        if not any(chunk.file_size for chunk in chunks.values()):
            raise Unreadable("holds no logic samples. Record the chip's pins as logic channels")
        first = min(1, *chunks)
        for part in range(first, first + len(chunks)):
            if part not in chunks:
                raise Unreadable(f"lacks part {part} of its samples. Save it again")
        return [chunks[number] for number in sorted(chunks)]


def _masks(signals: Sequence[Signal]) -> dict[int, int]:
    """The bits that matter, for each byte of a sample that has any."""
    masks: dict[int, int] = {}
    for byte, bit in (divmod(signal.channel, 8) for signal in signals):
        masks[byte] = masks.get(byte, 0) | 1 << bit
    return masks


def _toggles(samples: Levels, previous: int) -> Levels:
    toggles = np.empty_like(samples)
    toggles[0] = samples[0] ^ previous
    np.bitwise_xor(samples[1:], samples[:-1], out=toggles[1:])
    return toggles


def _number(device: dict[str, str], key: str, default: int) -> int:
    text = device.get(key, str(default))
    if not re.fullmatch(r"[1-9][0-9]{0,17}", text):
        raise Unreadable(f"has {excerpt(text)} for its {key}, so it is damaged. Save it again")
    return int(text)


def _check_index(file: BufferedReader) -> None:
    """zipfile holds an archive's whole index in memory, so its size is looked up first."""
    file.seek(max(0, file.seek(0, 2) - (1 << 16) - 128))
    tail = file.read()
    for mark, offset, width in ((b"PK\6\6", 40, 8), (b"PK\5\6", 12, 4)):
        if (at := tail.rfind(mark)) >= 0:
            size = int.from_bytes(tail[at + offset : at + offset + width], "little")
            if size > limits.MAX_ZIP_INDEX:
                raise Unreadable(
                    "has a list of members longer than the limit of "
                    f"{limits.size(limits.MAX_ZIP_INDEX)}. Save a shorter capture"
                )
            return


@contextmanager
def _unzipping() -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError, OSError):
        raise Unreadable(
            "is a zip file that is cut off or damaged. Copy or save it again"
        ) from None
