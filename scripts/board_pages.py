"""The manual's wiring page and pictures, from the pin maps."""

from pathlib import Path

from tlcemu.boards import wiring
from tlcemu.boards.pinmap import MAPS, Board, get_board
from tlcemu.boards.protocol import MemoryLayout
from tlcemu.chips import PARTS
from tlcemu.parts import Part

FOLDER = Path("docs/wiring")
TOO_LARGE = [("tlc5940", "icestick")]
"""The chips that do not fit a board. A slow test holds this to the builds."""


def pages() -> dict[Path, str]:
    """Each generated file's text, by its path from the top of the project."""
    made = {FOLDER / "README.md": _page()}
    for board in map(get_board, MAPS):
        for part, *_ in _same_pins(board):
            made[FOLDER / f"{part.name}-{board.name}.svg"] = wiring.picture(
                MemoryLayout(part), board
            )
    return made


def _same_pins(board: Board) -> list[list[Part]]:
    """The parts that fit the board, in groups that are wired alike."""
    groups: dict[object, list[Part]] = {}
    for part in (part for part in PARTS.values() if (part.name, board.name) not in TOO_LARGE):
        groups.setdefault((part.pins, part.out_numbers), []).append(part)
    return list(groups.values())


def _page() -> str:
    blocks = [
        "<!-- Generated from the pin maps by `make docs`. -->",
        "# Wiring a board",
        "Each link opens a chip's wiring picture. Read "
        "[the board's limits](../guides/board.md#before-you-wire) first. "
        "[The small boards lack a few pins](../reference/boards.md#the-boards).",
        "\n".join(f"- {caution}" for caution in wiring.CAUTIONS),
    ]
    rows = [
        f"| {board.title} | `{board.name}` | "
        + ", ".join(_picture_link(parts, board) for parts in _same_pins(board))
        + " |"
        for board in map(get_board, MAPS)
    ]
    blocks.append("\n".join(["| board | `--board` | pictures |", "| --- | --- | --- |", *rows]))
    return "\n\n".join(blocks) + "\n"


def _picture_link(parts: list[Part], board: Board) -> str:
    return f"[{' and '.join(part.title for part in parts)}]({parts[0].name}-{board.name}.svg)"
