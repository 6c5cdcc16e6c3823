"""The recorder's sample clock, from the iCE40's PLL (Lattice TN1251, simple feedback)."""

from typing import Any, NamedTuple

from amaranth import Instance, Signal

from tlcemu.boards.pinmap import Board
from tlcemu.parts import Part

_DETECTOR_MHZ = (10, 133)
_VCO_MHZ = (533, 1066)
_FILTER_STEPS_MHZ = (17, 26, 44, 66, 101)
_SHARED_PADS = {
    ("--up5k", "SG48"): ("35", "37"),
    ("--up5k", "UWG30"): ("B3",),
    ("--hx1k", "TQ144"): ("49", "50"),
    ("--lp8k", "CM81"): ("G4", "H4"),
}
"""The pads whose input paths the device's only PLL takes over, for its first and second output."""


class PllSettings(NamedTuple):
    hz: int
    divr: int
    divf: int
    divq: int


def pll_settings(board: Board) -> PllSettings | None:
    """For the device's sample rate, or within 1 % above it. None if the oscillator allows none."""
    wanted, found = board.device.sample_hz, []
    for divr in range(2**4):
        detector = board.oscillator_hz / (divr + 1)
        for divq in range(1, 7):
            multiplier = -int(-wanted * 2**divq // detector)
            vco = detector * multiplier
            if (
                _DETECTOR_MHZ[0] <= detector / 1e6 <= _DETECTOR_MHZ[1]
                and _VCO_MHZ[0] <= vco / 1e6 <= _VCO_MHZ[1]
                and vco / 2**divq <= 1.01 * wanted
            ):
                found.append(PllSettings(round(vco / 2**divq), divr, multiplier - 1, divq))
    return min(found, default=None)


def uses_oscillator_pad(board: Board) -> bool:
    """If so, the link too gets its clock through the PLL."""
    return any(board.owners.get(pad) == board.oscillator for pad in _shared_pads(board)[:1])


def _shared_pads(board: Board) -> tuple[str, ...]:
    return _SHARED_PADS.get((board.device.flag, board.package.upper()), ())


def why_no_pll(board: Board, part: Part) -> str:
    """Empty if the recorder can have its clock."""
    if board.package.upper() in board.device.without_pll:
        return "the FPGA has no PLL in this package"
    if pll_settings(board) is None:
        return "the PLL cannot make its clock from the board's"
    sites = board.sites(part) | board.link_sites
    taken = _shared_pads(board)[: 1 + uses_oscillator_pad(board)]
    for name in (*(pin.name for pin in part.inputs), "rx"):
        if name in sites and sites[name].fpga in taken:
            return f"its PLL needs the input of {sites[name]}, which {name} has"
    return ""


def pll(board: Board, clock: Signal, locked: Signal, **ports: Any) -> Instance:
    """`ports` are `i_REFERENCECLK`, or `i_PACKAGEPIN` and `o_PLLOUTGLOBALA` for its copy."""
    settings = pll_settings(board)
    assert settings is not None
    detector_mhz = board.oscillator_hz / (settings.divr + 1) / 1e6
    on_pad = "i_PACKAGEPIN" in ports
    return Instance(
        "SB_PLL40_2_PAD" if on_pad else "SB_PLL40_CORE",
        p_FEEDBACK_PATH="SIMPLE",
        p_DIVR=settings.divr,
        p_DIVF=settings.divf,
        p_DIVQ=settings.divq,
        p_FILTER_RANGE=1 + sum(detector_mhz >= step for step in _FILTER_STEPS_MHZ),
        i_RESETB=1,
        i_BYPASS=0,
        o_LOCK=locked,
        **{"o_PLLOUTGLOBALB" if on_pad else "o_PLLOUTGLOBAL": clock},
        **ports,
    )
