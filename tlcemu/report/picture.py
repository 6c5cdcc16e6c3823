"""A display's picture as a PNG file, and in the terminal."""

import struct
import zlib
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from rich.color import Color
from rich.style import Style
from rich.text import Text

from tlcemu import files
from tlcemu.display.description import Floats
from tlcemu.display.picture import Picture
from tlcemu.report.terminal import wrapped
from tlcemu.units import SECOND, counted, format_rate

PNG_SIDE = 512
"""LEDs are drawn as the largest squares that keep the picture within about this many pixels."""
BOARD_GREY = 40
"""Between the LEDs, and where there is none."""
_MAX_SQUARE = 32
_MAX_LINES = 64
_LETTERS = np.array(list(".RGYBMCW"))

Pixels = NDArray[np.uint8]


def srgb(light: Floats) -> Pixels:
    """Linear light as a screen's levels. The faintest light is still above black."""
    curve = np.where(light > 0.0031308, 1.055 * light ** (1 / 2.4) - 0.055, 12.92 * light)
    levels: Pixels = np.rint(255 * curve).clip(light > 0, 255).astype(np.uint8)
    return levels


def write_png(path: files.StrPath, picture: Picture) -> None:
    pixels = srgb(picture.drawn)
    pixels[~picture.placement.has_led] = BOARD_GREY
    size = int(np.clip(PNG_SIDE // max(pixels.shape), 1, _MAX_SQUARE))
    pixels = pixels.repeat(size, axis=0).repeat(size, axis=1)
    if size >= 6:
        pixels[size - 1 :: size] = pixels[:, size - 1 :: size] = BOARD_GREY
    height, width, _ = pixels.shape
    # Each line starts with its filter type, 0. The header says 8 bits for each of R, G and B.
    lines = np.insert(pixels.reshape(height, -1), 0, 0, axis=1)
    chunks = (
        b"IHDR" + struct.pack(">II5B", width, height, 8, 2, 0, 0, 0),
        b"IDAT" + zlib.compress(lines.tobytes()),
        b"IEND",
    )
    framed = (struct.pack(f">I{len(c)}sI", len(c) - 4, c, zlib.crc32(c)) for c in chunks)
    files.write(path, b"\x89PNG\r\n\x1a\n" + b"".join(framed))


def summary(picture: Picture) -> str:
    """Such as `32 × 32 pixels, 6 chains, 16 rows, refreshed at 226 Hz`."""
    placement, chains = picture.placement, len(picture.replays)
    pixels = f"{placement.width:,} × {placement.height:,} pixels"
    facts = [counted(len(placement.digits), "digit") if placement.digits else pixels]
    facts += [counted(chains, "chain")] * (chains > 1)
    facts += [f"{counted(placement.rows, 'row')} scanned"] * bool(picture.display.rows)
    if placement.digits and not picture.display.rows:
        return ", ".join(facts)
    if picture.refresh_hz:
        facts.append(f"refreshed at {format_rate(float(f'{picture.refresh_hz:.3g}'))}")
    else:
        facts.append("too few refreshes to measure their rate")
    return ", ".join(facts)


def remarks(picture: Picture, whole: bool = True) -> Iterator[str]:
    """What a viewer needs to know to read the picture of the `whole` time, or of a part."""
    if not picture.shares.any():
        yield "No LED is known to be lit."
    elif whole:
        yield f"Full brightness is an LED that is lit for {_percent(picture.shares)} of the time."
    trace = picture.replays[0].trace
    scans = (picture.refresh_hz or 0) * (trace.end - trace.start) / SECOND
    if whole and picture.display.rows and 0 < scans < 10 and 0.05 < scans % 1 < 0.95:
        yield f"The checked time holds {scans:.1f} refreshes, so some rows look brighter."
    if picture.unknown.any():
        yield f"Unknown time, up to {_percent(picture.unknown)}, is drawn as dark."
    if picture.current_is_unknown:
        yield "An LED whose current is unknown is drawn as if it had the highest."


def _percent(shares: Floats) -> str:
    return f"{100 * shares.max():.3g}%"


def picture_lines(picture: Picture, width: int, in_colour: bool) -> Iterator[Text]:
    yield Text.assemble(("Picture", "heading"), f": {summary(picture)}")
    light, has_led = picture.drawn, picture.placement.has_led
    height, across, _ = light.shape
    # A character is about twice as high as it is wide.
    is_small = 2 * across <= width and height <= _MAX_LINES // (2 if in_colour else 1)
    per_line = 2 if in_colour and not is_small else 1
    shrink = max(-(-across // width), -(-height // (_MAX_LINES * per_line)))
    light, has_led = _shrunk(light, shrink), _shrunk(has_led[..., None], shrink)[..., 0] > 0
    notes = list(remarks(picture, whole=not picture.placement.digits))
    if picture.placement.digits:
        lines = " and ".join(f'"{line}"' for line in picture.digits().split("\n"))
        yield Text(f"At the end the digits read {lines}.")
    if shrink > 1:
        notes.append(f"Each dot is the mean of {shrink} × {shrink} pixels. --picture shows all.")
    if in_colour:
        yield from _blocks(srgb(light), has_led, is_small)
    else:
        yield from _letters(srgb(light), has_led, is_small)
        notes.append("A letter is a colour, in lower case if dim.")
    yield from wrapped(" ".join(notes), width, style="quiet")


def _shrunk(values: Floats | NDArray[np.bool_], factor: int) -> Floats:
    """The means of squares of `factor` pixels."""
    means = values.astype(float)
    for axis in (0, 1):
        starts = np.arange(0, means.shape[axis], factor)
        sizes = np.diff(starts, append=means.shape[axis])
        means = np.add.reduceat(means, starts, axis) / np.expand_dims(sizes, (1 - axis, 2))
    return means


def _blocks(pixels: Pixels, has_led: NDArray[np.bool_], is_small: bool) -> Iterator[Text]:
    pixels[~has_led] = BOARD_GREY
    if is_small:
        pixels = pixels.repeat(2, axis=0).repeat(2, axis=1)
    colours = [[Color.from_rgb(*pixel) for pixel in line] for line in pixels.tolist()]
    for number in range(0, len(colours), 2):
        below = colours[number + 1] if number + 1 < len(colours) else [None] * len(colours[0])
        pairs = zip(colours[number], below, strict=True)
        yield Text.assemble(*(("▀", Style(color=top, bgcolor=bottom)) for top, bottom in pairs))


def _letters(pixels: Pixels, has_led: NDArray[np.bool_], is_small: bool) -> Iterator[Text]:
    brightest = pixels.max(axis=2, keepdims=True).astype(int)
    letters = _LETTERS[((3 * pixels.astype(int) >= 2 * brightest) & (pixels > 0)) @ [1, 2, 4]]
    letters = np.where(brightest[..., 0] < 170, np.char.lower(letters), letters)
    for line in np.where(has_led, letters, " ").tolist():
        yield Text((" " if is_small else "").join(line).rstrip())
