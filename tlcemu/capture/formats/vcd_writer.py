"""A Trace, and any buses beside it, as a VCD for GTKWave or Surfer."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise, starmap, takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tlcemu import files, progress
from tlcemu.arguments import type_checked
from tlcemu.trace import Times, Trace, Wave
from tlcemu.trace.waves import validated
from tlcemu.units import NS

PIN_SCOPE = "pins"

_Rows = NDArray[np.uint8]
_LEVELS = np.frombuffer(b"01zx", np.uint8)
_UNITS = ("ps", "ns", "us")
_BLOCK = 1 << 17
"""About how many changes are turned into text at a time."""


class BusWave(NamedTuple):
    """A value of up to 64 bits over time. Bits that are set in `unknown` are written as x.

    Dots in `scope` nest it.
    """

    scope: str
    name: str
    width: int
    times: Times
    values: NDArray[np.uint64]
    unknown: NDArray[np.uint64]


@type_checked
def write_vcd(path: files.StrPath, trace: Trace, buses: Iterable[BusWave] = ()) -> None:
    """Writes the whole file or none of it. The pins go in the scope `pins`."""
    trace, buses = validated(trace), list(buses)
    waves: list[Wave | BusWave] = [*trace.waves.values(), *buses]
    names = [(PIN_SCOPE, pin, 1) for pin in trace.waves] + [bus[:3] for bus in buses]
    all_times = [times for times in map(_times, waves) if len(times)]
    start = min([trace.start, *(int(times[0]) for times in all_times)])
    end = max([trace.end, *(int(times[-1]) for times in all_times)])
    exponent = _exponent([np.array([start, end]), *all_times])
    tick, zero = 10**exponent, min(start, 0)

    header = (
        [f"$comment Sample rate: {trace.sample_rate:.12g} Hz $end"] if trace.sample_rate else []
    )
    if not trace.timed:
        header.append("$comment tlcemu: invented times $end")
    header.append(f"$timescale {10 ** (exponent % 3)} {_UNITS[exponent // 3]} $end")
    if zero:
        header.append(f"$timezero {zero // tick} $end")  # A VCD has no negative times.

    blocks = _blocks(waves, start, end)
    _write(path, header, names, blocks, (zero, start, end), tick, sum(map(len, all_times)))


def write_vcd_pieces(
    path: files.StrPath,
    pins: Sequence[str],
    pieces: Iterable[Sequence[Wave]],
    end: int,
    comments: Iterable[str],
) -> None:
    """For more changes than fit in memory. Times start at 0, and are whole nanoseconds."""
    header = [*(f"$comment {text} $end" for text in comments), "$timescale 1 ns $end"]
    _write(path, header, [(PIN_SCOPE, pin, 1) for pin in pins], pieces, (0, 0, end), NS, None)


def add_to_vcd(path: Path, buses: Sequence[BusWave]) -> None:
    """Adds buses to the VCD that a simulator wrote. Their times must be whole steps of its own."""
    codes = [f"tlcemu{number}" for number in range(len(buses))]
    with files.replacing(path) as scratch, scratch.open("wb") as out, path.open("rb") as lines:
        first: Iterable[bytes] = takewhile(lambda line: b"$enddefinitions" not in line, lines)
        header = b"".join(first)
        scale = re.search(rb"\$timescale\s+(\d+)\s*([munpf]?)s", header)
        assert scale
        tick_fs = int(scale[1]) * 1000 ** "fpnum ".index(scale[2].decode() or " ")
        added = [*_declarations([bus[:3] for bus in buses], codes), "$enddefinitions $end\n"]
        out.write(header + "\n".join(added).encode())
        changes: dict[int, bytes] = defaultdict(bytes)
        for bus, code in zip(buses, codes, strict=True):
            for time, row in zip(bus.times.tolist(), _lines(bus, code), strict=True):
                changes[time * 1000 // tick_fs] += row.tobytes()
        waiting, now = sorted(changes, reverse=True), -1

        def write_before(end: float) -> None:
            while waiting and waiting[-1] < end:
                tick = waiting.pop()
                out.write(b"#%d\n" % tick * (tick > now) + changes[tick])

        for line in lines:
            if line.startswith(b"#"):
                write_before(int(line[1:]))
                now = int(line[1:])
            out.write(line)
        write_before(math.inf)


def _write(
    path: files.StrPath,
    header: Sequence[str],
    names: Sequence[tuple[str, str, int]],
    blocks: Iterable[Sequence[Wave | BusWave]],
    span: tuple[int, int, int],
    tick: int,
    changes: int | None,
) -> None:
    """`span` has the time that is written as 0, the start and the end."""
    zero, start, end = span
    codes = [_identifier(number) for number in range(len(names))]
    written_to, last = (start - zero) // tick, (end - zero) // tick
    header = ["$version tlcemu $end", *header, *_declarations(names, codes), "$enddefinitions $end"]
    with (
        files.replacing(path) as scratch,
        scratch.open("wb") as file,
        progress.task("Writing the waveform", changes) as advance,
    ):
        file.write("\n".join([*header, f"#{written_to}\n"]).encode())
        for waves in blocks:
            if lines := [_lines(w, c) for w, c in zip(waves, codes, strict=True) if len(w.times)]:
                ticks = (np.concatenate([wave.times for wave in waves]) - zero) // tick
                file.write(_in_order(ticks, lines, written_to))
                written_to = int(ticks.max())
                advance(len(ticks))
        if last > written_to:
            file.write(b"#%d\n" % last)


def _identifier(number: int) -> str:
    """Letters only, so that no identifier can be mistaken for a keyword or a time."""
    rest, last = divmod(number, 26)
    return (_identifier(rest - 1) if rest else "") + chr(ord("A") + last)


def _exponent(all_times: Iterable[Times]) -> int:
    """The coarsest timescale that loses nothing: tools that resample a VCD depend on it."""
    exponent = 3 * (len(_UNITS) - 1)
    for times in all_times:
        while exponent and any(
            np.any(times[at : at + _BLOCK] % 10**exponent) for at in range(0, len(times), _BLOCK)
        ):
            exponent -= 1
    return exponent


def _declarations(names: Sequence[tuple[str, str, int]], codes: Sequence[str]) -> Iterator[str]:
    def word(name: str) -> str:
        return re.sub(r"[^!-#%-~]", "_", name) or "_"

    scopes: dict[str, list[str]] = {}
    for (scope, name, width), code in zip(names, codes, strict=True):
        bits = f" [{width - 1}:0]" if width > 1 else ""
        scopes.setdefault(scope, []).append(f"$var wire {width} {code} {word(name)}{bits} $end")
    inside: list[str] = []
    for scope, variables in scopes.items():
        path = scope.split(".")
        while inside != path[: len(inside)]:
            inside.pop()
            yield "$upscope $end"
        yield from (f"$scope module {word(name)} $end" for name in path[len(inside) :])
        yield from variables
        inside = path
    yield from ["$upscope $end"] * len(inside)


def _blocks(
    waves: Sequence[Wave | BusWave], start: int, end: int
) -> Iterator[list[Wave | BusWave]]:
    """Cuts time into blocks, and yields each wave's part of each block."""
    all_times = list(map(_times, waves))
    step = min(64 + (sum(map(len, all_times)) >> 20), _BLOCK)
    sample = np.sort(np.concatenate([np.array([start]), *(times[::step] for times in all_times)]))
    cuts = np.append(sample[:: _BLOCK // step], end + 1)
    spans = (starmap(slice, pairwise(np.searchsorted(times, cuts))) for times in all_times)
    for block in zip(*spans, strict=True):
        yield [
            wave.part(span)
            if isinstance(wave, Wave)
            else BusWave(*wave[:3], wave.times[span], wave.values[span], wave.unknown[span])
            for wave, span in zip(waves, block, strict=True)
        ]


def _times(wave: Wave | BusWave) -> Times:
    return wave.all_times if isinstance(wave, Wave) else wave.times


def _lines(wave: Wave | BusWave, code: str) -> _Rows:
    """A row of characters for each change."""
    if isinstance(wave, Wave):
        levels = wave.levels[:, None]
    else:
        levels = _bits(wave.values, wave.width) | 3 * _bits(wave.unknown, wave.width)
    before, after = ("", f"{code}\n") if levels.shape[1] == 1 else ("b", f" {code}\n")
    form = np.frombuffer((before + "0" * levels.shape[1] + after).encode(), np.uint8)
    rows = np.tile(form, (len(levels), 1))
    rows[:, len(before) : -len(after)] = _LEVELS[levels]
    return rows


def _bits(values: NDArray[np.uint64], width: int) -> _Rows:
    return np.unpackbits(values.astype(">u8").view(np.uint8).reshape(-1, 8), axis=1)[:, -width:]


def _in_order(ticks: Times, lines: Sequence[_Rows], written_to: int) -> bytes:
    """All the rows in time order, with a time line wherever time advances past `written_to`."""
    order = np.argsort(ticks, kind="stable")
    ticks = ticks[order]
    new_times = np.flatnonzero(np.diff(ticks, prepend=written_to))
    digits = np.searchsorted(10 ** np.arange(19), ticks[new_times], "right")
    widths = np.repeat([rows.shape[1] for rows in lines], [len(rows) for rows in lines])[order]
    lengths = widths.copy()
    lengths[new_times] += digits + 2
    ends = np.cumsum(lengths)
    text = np.empty(ends[-1], np.uint8)

    def put(rows: _Rows, places: Times) -> None:
        windows = np.lib.stride_tricks.sliding_window_view(text, rows.shape[1], writeable=True)
        windows[places] = rows

    places = np.empty_like(ends)
    places[order] = ends - widths
    done = 0
    for rows in lines:
        put(rows, places[done : done + len(rows)])
        done += len(rows)
    for count in np.unique(digits).tolist():
        these = new_times[digits == count]
        rows = np.empty((len(these), count + 2), np.uint8)
        rows[:, 0], rows[:, -1] = b"#\n"
        rest = ticks[these]
        for column in range(count, 0, -1):
            higher = rest // 10
            rows[:, column] = rest - 10 * higher + ord("0")
            rest = higher
        put(rows, ends[these] - lengths[these])
    return text.tobytes()
