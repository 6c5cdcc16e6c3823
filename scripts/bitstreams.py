"""`make bitstreams`: builds every chip on every board, and prints the manual's table.

The bitstreams and their wiring go to build/bitstreams. With --chains it also builds long chains.
"""

import sys
from pathlib import Path

from tlcemu.boards.pinmap import MAPS
from tlcemu.boards.toolchain.build import Image, build
from tlcemu.chips import PARTS
from tlcemu.errors import TlcemuError
from tlcemu.report.progress import showing_progress
from tlcemu.units import NS

FOLDER = Path(__file__).resolve().parent.parent / "build" / "bitstreams"
REFERENCE_BOARD = "hx8k-evn"
CHAINS = {
    "hx8k-evn": {"tlc5927": 22, "tlc5928": 45, "tlc5942": 5},
    "icebreaker": {"tlc5927": 8, "tlc5928": 26, "tlc5942": 3},
    "icestick": {"tlc5927": 3, "tlc5928": 6},
}
"""The longest that are known to build. A fuller FPGA may take many minutes to route."""


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def heading(*cells: str) -> None:
    row(*cells)
    row(*["---"] * len(cells))


def figures(image: Image) -> list[str]:
    timing = image.placement.timing
    tightest = sorted(timing.misses, key=lambda row: row.margin) or [timing.worst]
    return [
        f"{image.placement.logic_cells:,}" + "†" * (not image.layout.recorder),
        f"{timing.fmax_mhz:.0f}",
        f"{timing.worst.margin / NS:.2f} " + ", ".join(row.symbol for row in tightest),
        f"{min(row.delay for row in timing.least_delays) / NS:.1f}",
    ]


def main() -> int:
    columns = ("logic cells", "Fmax", "worst margin", "least delay")
    heading("board", "chip", *columns)
    images = []
    for board in MAPS:
        for part in PARTS.values():
            try:
                images.append(image := build(part, board))
            except TlcemuError:
                if board == REFERENCE_BOARD:
                    raise
                row(board, part.title, "does not fit", *[""] * (len(columns) - 1))
                continue
            image.write(FOLDER)
            row(board, part.title, *figures(image))
    if "--chains" in sys.argv:
        print()
        heading("board", "chain", *columns)
        for board, lengths in CHAINS.items():
            for chip, chain in lengths.items():
                images.append(image := build(chip, board, chain))
                note = "".join(f", no `{register.name}`" for register in image.layout.omitted)
                row(board, image.layout.title + note, *figures(image))
    return int(not all(image.placement.timing.clock.met for image in images))


if __name__ == "__main__":
    with showing_progress():
        sys.exit(main())
