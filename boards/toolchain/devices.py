"""The FPGAs that a board may carry, with the delays that nextpnr's figures leave out.

Delays are in ps, at the slow corner of Project IceStorm's `timings_*.txt`.
"""

from typing import NamedTuple

TILE = 8
"""The logic cells of a tile. They share a clock, an enable and a reset."""
PAD_IN = (540, 590)
"""IO_PAD, from the pin, for a falling and a rising edge."""
PAD_OUT = 2353
"""IO_PAD, to the pin: the slower edge."""
PAD_OUT_LEAST = 2291


class Device(NamedTuple):
    flag: str
    """nextpnr's option for it."""
    family: str
    """Its speed class, as Yosys's `-device` option names it."""
    columns: tuple[int, ...]
    """The X coordinates of its logic tiles."""
    rows: int
    input_buffer: tuple[int, int]
    """PRE_IO, for a falling and a rising edge."""
    global_buffer: tuple[int, int]
    """PRE_IO_GBUF and GlobalMux, for a falling and a rising edge."""
    output: int
    output_enable: int
    async_reset: int
    """LogicCell40, from its reset to its output."""
    fabric_to_global: int = 260 + 154
    """IoInMux and GlobalMux. nextpnr gives them no delay on a global buffer fed by the fabric."""
    fast_corner: float = 0.8
    """The delays at the fast corner, as a share of those at the slow one."""
    block_rams: int = 32
    sample_hz: int = 96_000_000
    """The recorder's clock."""
    package_suffix: str = ""
    without_pll: tuple[str, ...] = ()
    """The packages in which the PLL has no supply pins."""

    @property
    def cells(self) -> int:
        return len(self.columns) * self.rows * TILE


def _columns(width: int, *memory: int) -> tuple[int, ...]:
    return tuple(x for x in range(1, width + 1) if x not in memory)


_HX8K = Device(
    "--hx8k", "hx", _columns(32, 8, 25), 32, (463, 617), (1708 + 77, 1862 + 154), 2237, 210, 599
)
_HX1K = _HX8K._replace(
    flag="--hx1k",
    columns=_columns(12, 3, 10),
    rows=16,
    block_rams=16,
    global_buffer=(1254 + 77, 1408 + 154),
    without_pll=("CB81", "CM36", "CM49", "QN48", "SWG16TR", "VQ100"),
)


def _low_power(die: Device, global_buffer: tuple[int, int]) -> Device:
    """An LP part has the tiles of an HX part, and is slower."""
    return die._replace(
        flag=die.flag.replace("hx", "lp"),
        family="lp",
        input_buffer=(682, 910),
        global_buffer=global_buffer,
        output=3297,
        output_enable=310,
        async_reset=883,
        fabric_to_global=382 + 227,
        fast_corner=0.63,
        sample_hz=48_000_000,
    )


_LP8K = _low_power(_HX8K, (2517 + 114, 2745 + 227))
DEVICES = {
    "iCE40HX1K": _HX1K,
    "iCE40HX4K": _HX8K._replace(package_suffix=":4k"),  # The same die as the HX8K.
    "iCE40HX8K": _HX8K,
    "iCE40LP1K": _low_power(_HX1K, (1848 + 114, 2076 + 227)),
    "iCE40LP4K": _LP8K._replace(package_suffix=":4k"),
    "iCE40LP8K": _LP8K,
    "iCE40UP5K": Device(
        "--up5k", "u", _columns(24, 6, 19), 30, (490, 490), (2980 + 278, 4371 + 252), 768, 534, 1589
    )._replace(fabric_to_global=662 + 252, fast_corner=0.37, block_rams=30, sample_hz=48_000_000),
}
