"""Returns a board's chips to power-on by loading its image again."""

from tlcemu.boards.host.flash import load_and_confirm, programmer_for
from tlcemu.boards.host.link import Link
from tlcemu.boards.host.loaders import Loader
from tlcemu.boards.host.record import require_current
from tlcemu.boards.pinmap import MAPS, Board, get_board
from tlcemu.boards.protocol import MARK, MemoryLayout, command
from tlcemu.boards.toolchain.build import Image, build
from tlcemu.errors import TlcemuError


def reset_board(
    port: str | None, timeout: float, name: str | None, memory: str | None, programmer: str | None
) -> Image:
    """The cores have no reset, as the chips have none. `name` is needed for a user's own board."""
    with Link(port, timeout) as link:
        report, port = link.connection.request(), link.port
        layout = report.layout
        require_current(layout)
        board = _board_of(layout, name)
        memory = memory or board.memory
        program = programmer_for(board, programmer, memory, port)
        if isinstance(program, Loader) and program.needs_button:
            raise TlcemuError(
                f"{board.name} cannot be reloaded from the PC alone. Press its reset button, and "
                f"run: {program.name} -b"
            )
        # The image is the same before and after, so only the loss of a mark shows a reload.
        kind = layout.marked_fault
        mark = command(layout.fault_address(kind, 0), MARK | report.faults[kind][0])
        link.connection.request(each_time=mark)
    image = build(layout.part, board, layout.chain, layout.outputs_of)
    load_and_confirm(image, program, memory, port)
    with Link(port, timeout) as link:
        if link.connection.request().marked:
            raise TlcemuError(
                f"{program.name} reported no error, but the board on {port} was not reloaded. "
                "Give --into as you did to tlcemu flash"
            )
    return image


def _board_of(layout: MemoryLayout, name: str | None) -> Board:
    for board in map(get_board, [name] if name else MAPS):
        if board.id == layout.board_id:
            return board
    problem = f"was not built for {name}" if name else "was built for a board file of your own"
    raise TlcemuError(f"the board's image {problem}. Give that file with --board")
