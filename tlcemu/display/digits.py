"""Seven-segment digits: the pixels that draw one, and the text that they show."""

from collections.abc import Collection
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

DIGIT_WIDTH, DIGIT_HEIGHT = 7, 8
"""In pixels, with the gap to the next."""
SEGMENTS: dict[str, tuple[tuple[int, int], ...]] = {
    "a": ((1, 0), (2, 0)),
    "b": ((3, 1), (3, 2)),
    "c": ((3, 4), (3, 5)),
    "d": ((1, 6), (2, 6)),
    "e": ((0, 4), (0, 5)),
    "f": ((0, 1), (0, 2)),
    "g": ((1, 3), (2, 3)),
    ".": ((5, 6),),
    ":": ((5, 2), (5, 4)),
    "-": (),
}
"""The x and y of each segment's pixels. `-` is a channel with no segment."""

_FONT = """0abcdef 1bc 2abdeg 3abcdg 4bcfg 5acdfg 6acdefg 7abc 7abcf 8abcdefg 9abcdfg 9abcfg
    Aabcefg Cadef cdeg dbcdeg Eadefg Faefg Gacdef Hbcefg hcefg Ief Jbcde Jbcd Ldef nceg Nabcef ocdeg
    Pabefg reg tdefg Ubcdef ucde ybcdfg -g _d =dg °abfg bcdefg"""
_CHARACTERS = {"": " "} | {entry[1:]: entry[0] for entry in _FONT.split()}
"""By their lit segments. Each entry of the font is a character, and then its segments."""
_OF_DIGIT, _OF_DISPLAY = 0.25, 0.06
"""A segment counts if it has these shares of the brightest one's light. Less is a ghost."""


def read_digits(picture: NDArray[np.float64], places: Collection[tuple[int, int]]) -> str:
    """The text in a picture, a line for each y of `places`. A `?` is a shape of no character."""
    light = np.pad(picture.max(axis=2), (0, DIGIT_HEIGHT))
    cells = {
        (y, x): {
            name: light[y * DIGIT_HEIGHT + dots[0][1], x * DIGIT_WIDTH + dots[0][0]]
            for name, dots in SEGMENTS.items()
            if dots
        }
        for y, x in sorted(places)
    }
    floor = _OF_DISPLAY * max(max(cell.values()) for cell in cells.values())

    def text(place: tuple[int, int]) -> str:
        least = max(floor, _OF_DIGIT * max(cells[place].values()))
        lit = "".join(name for name, share in cells[place].items() if share > least)
        bars = lit.rstrip(".:")
        return _CHARACTERS.get(bars, "?") + lit[len(bars) :]

    return "\n".join("".join(map(text, line)) for _, line in groupby(cells, lambda at: at[0]))
