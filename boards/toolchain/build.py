"""From a chip and a board to a bitstream, cached by its inputs."""

import functools
import json
import shutil
from dataclasses import dataclass
from pathlib import Path

from tlcemu import cache, files
from tlcemu.boards import gateware, toolchain, wiring
from tlcemu.boards.gateware.pll import why_no_pll
from tlcemu.boards.gateware.top import Top, variants
from tlcemu.boards.pinmap import Board, get_board
from tlcemu.boards.protocol import ADDRESS_BITS, MemoryLayout
from tlcemu.boards.toolchain import yowasp
from tlcemu.boards.toolchain.place import DoesNotFit, Placement, implement
from tlcemu.boards.toolchain.timing import LeastDelay, PadTiming, TimingRow
from tlcemu.chips import get_part
from tlcemu.errors import TlcemuError
from tlcemu.files import StrPath
from tlcemu.parts import Part, check_chain, check_chip
from tlcemu.progress import task


@dataclass(frozen=True)
class Image:
    """A finished build in the cache."""

    layout: MemoryLayout
    board: Board
    folder: Path
    placement: Placement

    @property
    def bitstream(self) -> Path:
        return self.folder / "top.bin"

    @property
    def title(self) -> str:
        return _title(self.layout, self.board)

    @property
    def given_up(self) -> list[str]:
        """A sentence for each feature that the board has no means for."""
        part, board = self.layout.part, self.board
        sentences = wiring.missing_pins(part, board)
        if board.no_link:
            lost = "so `tlcemu board` does not work, and no fault can be set"
            return [*sentences, f"The link is left out, {lost}. {board.no_link}."]
        if board.link_sites:
            sentences.append(
                "The link is not on the board's USB port. It needs a 3.3 V USB-to-serial adapter "
                f"on {' and '.join(map(str, board.link_sites.values()))}, and --port."
            )
        if not self.layout.recorder:
            why = why_no_pll(board, part) or "it does not fit or would cost a limit"
            lost = "`tlcemu board record` and `board check` do not work"
            lost += "" if self.layout.monitor else ", and `board status` shows no pin levels"
            sentences.append(f"The recorder is left out, as {why}, so {lost}.")
        return sentences + [
            f"The {register.title} latch is left out because the FPGA has too few cells, so "
            "`tlcemu board` cannot show it. Its shift register and pins still work."
            for register in self.layout.omitted
        ]

    def write(self, folder: StrPath) -> dict[str, Path]:
        """Writes the bitstream, its Verilog and pin constraints, and the wiring."""
        layout, board = self.layout, self.board
        stem = f"{layout.part.name}-{board.name}"
        stem += f"-chain{layout.chain}" if layout.chain > 1 else ""
        stem += f"-chip{layout.outputs_of}" if layout.outputs_of else ""
        contents: dict[str, tuple[str, str | bytes]] = {
            "bitstream": (f"{stem}.bin", self.bitstream.read_bytes()),
            "verilog": (f"{stem}.v", (self.folder / "top.v").read_bytes()),
            "pin_constraints": (f"{stem}.pcf", (self.folder / "top.pcf").read_bytes()),
            "wiring_picture": (f"{stem}.svg", wiring.picture(layout, board)),
            "wiring_table": (f"{stem}.md", wiring.page(layout, board, f"{stem}.svg")),
        }
        files.refuse_overwrite([Path(folder, name) for name, _ in contents.values()], [])
        return {
            key: files.write(Path(folder, name), data) for key, (name, data) in contents.items()
        }


def build(chip: str | Part, board: StrPath | Board, chain: int = 1, outputs_of: int = 0) -> Image:
    """The image that makes a board a chain of chips, with the channels of one on its pins."""
    part, board, chain = get_part(chip), get_board(board), check_chain(chain)
    layouts = list(variants(part, chain, check_chip(outputs_of, chain), board))
    layout = layouts[0]
    board.sites(part)  # Raises if the board has no header pin for a logic pin.
    if (least := _fewest_cells(layouts[-1])) > board.device.cells:
        raise TlcemuError(_too_large(layout, board, f"more than {least:,}"))
    if layout.first_copied > 2**ADDRESS_BITS:
        raise TlcemuError(f"the link cannot address a chain of {chain}. Use a shorter --chain")
    design = _elaborate(layout, board)

    def make(folder: Path) -> None:
        @functools.cache
        def place(number: int) -> Placement | DoesNotFit:
            (scratch := folder / f"variant{number}").mkdir()
            for name, text in (_elaborate(layouts[number], board) if number else design).items():
                (scratch / name).write_bytes(text.encode())
            try:
                return implement(
                    scratch, board, part, _title(layout, board), layouts[number].monitor
                )
            except DoesNotFit as error:
                return error
            except yowasp.ToolError as error:
                raise TlcemuError(f"{error}. {_keep_log(layout, board, error.log)}") from None

        plain = next(number for number, variant in enumerate(layouts) if not variant.monitor)
        for number in range(len(layouts)):
            if isinstance(placement := place(number), DoesNotFit):
                continue
            # The recorder only watches, so it stays only if it costs no limit.
            if not _missed(placement) or number >= plain:
                break
            without = place(plain)
            if isinstance(without, DoesNotFit) or _missed(placement) <= _missed(without):
                break
        if isinstance(placement, DoesNotFit):
            problem = _too_large(layout, board, f"{placement.cells:,}")
            if placement.cause:
                problem = f"{_title(layout, board)} failed: {placement.cause}. Use another board"
            raise TlcemuError(f"{problem}. {_keep_log(layout, board, placement.log)}")
        scratch = folder / f"variant{number}"
        yowasp.run("icepack", "routed.asc", "top.bin", cwd=scratch)
        for name in ("top.bin", "top.v", "top.pcf", "routed.json", "routed.sdf"):
            (scratch / name).replace(folder / name)
        for scratch in folder.glob("variant*"):
            shutil.rmtree(scratch)
        (folder / "result.json").write_bytes(json.dumps([number, *placement]).encode())

    facts = repr((board.device, board.package, part.limits, part.delays, part.board))
    inputs: list[str | bytes] = [*design.values(), *_source_code(), facts, *yowasp.versions()]
    folder = cache.cached("bitstream", inputs, make)
    number, cells, (rows, races, least), tried = json.loads((folder / "result.json").read_bytes())
    timing = PadTiming(
        tuple(TimingRow(*row) for row in rows), races, tuple(LeastDelay(*row) for row in least)
    )
    return Image(layouts[number], board, folder, Placement(cells, timing, tried))


def _missed(placement: Placement) -> set[str]:
    return {row.symbol for row in placement.timing.misses}


def _source_code() -> list[bytes]:
    """The code that makes a build, so that a change to it invalidates the cache."""
    folders = (Path(package.__file__ or "").parent for package in (gateware, toolchain))
    return [path.read_bytes() for folder in folders for path in sorted(folder.glob("*.py"))]


def _elaborate(layout: MemoryLayout, board: Board) -> dict[str, str]:
    with task(f"Elaborating {_title(layout, board)}"):
        plan = board.platform().prepare(Top(layout, board), "top", emit_src=False)
    return {name: plan.files[name] for name in ("top.il", "top.pcf")}


def _fewest_cells(layout: MemoryLayout) -> int:
    """A lower bound that needs no synthesis: one cell for each bit that a chip stores."""
    bits = sum(register.bits for register in layout.registers)
    bits += sum(bus.bits for bus in layout.part.faults)
    return layout.chain * (bits + sum(port.bits for port in layout.part.serial_ports))


def _too_large(layout: MemoryLayout, board: Board, cells: str) -> str:
    advice = "a shorter --chain, or a larger board" if layout.chain > 1 else "a larger board"
    return (
        f"{_title(layout, board)} does not fit: it needs {cells} logic cells, which could "
        f"not be placed among the board's {board.device.cells:,}. Use {advice}"
    )


def _keep_log(layout: MemoryLayout, board: Board, log: str) -> str:
    """The build's own folder is deleted when it fails."""
    path = cache.root() / "logs" / f"{layout.part.name}-{board.name}.log"
    return f"The log is in {files.write(path, log)}"


def _title(layout: MemoryLayout, board: Board) -> str:
    return f"{layout.title} on {board.name}"
