"""Displays in the kits. The Amaranth kit stands for both, which share all but the signals."""

from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from amaranth import Module, Signal
from amaranth.sim import Simulator

from tlcemu.errors import TlcemuError
from tlcemu.sim import BrokenRule, attach_amaranth

MATRIX = Path(__file__).parents[2] / "examples/displays/matrix.toml"
LINES = {line: f"rgb[{n}]" for n, line in enumerate(["R1", "G1", "B1", "R2", "G2", "B2"])}
IMAGE = np.random.default_rng(3).integers(0, 2, (4, 16, 3))


@contextmanager
def attached(chip="tlc5916", display="hub75", pins=LINES, **options):
    """A panel of two rows in each half, whose colour lines are the bits of one bus."""
    widths = {"rgb": 6, "addr": 1, "sclk": 1, "stb": 1, "enable": 1, "back": 1}
    design = SimpleNamespace(**{name: Signal(width) for name, width in widths.items()})
    sim, pins = Simulator(Module()), {"OE": "~enable", "A": "addr", **pins}
    with attach_amaranth(sim, design, chip, pins=pins, display=display, **options) as chips:
        yield sim, design, chips


async def scan(ctx, design, ghost=False):
    async def step(signal, value, us=0.1):
        ctx.set(signal, int(value))
        await ctx.delay(us * 1e-6)

    for row in (0, 1):
        for pixels in IMAGE[[row, row + 2]].transpose(1, 0, 2):
            await step(design.rgb, pixels.ravel() @ (1 << np.arange(6)))
            await step(design.sclk, 1)
            await step(design.sclk, 0)
        for signal, value in ((design.addr, row), (design.stb, 1), (design.stb, 0)):
            await step(signal, value)
        await step(design.enable, 1, us=8)
        await step(design.addr, row ^ ghost, us=2)
        await step(design.enable, 0, us=1)


@pytest.mark.parametrize(
    ("buses", "pins", "rows"),
    [
        ({"addr": 9, "led_addr": 2}, {}, None),
        ({"addr": 2, "row": 3}, {}, None),
        ({"addr": 9, "led_addr": 2}, {"A": "led_addr[0]", "B": "led_addr[1]"}, 4),
        ({"addr": 3, "memory_addr": 12, "mux_sel": 2}, {}, 8),
    ],
)
def test_of_two_buses_that_could_select_the_rows_neither_is_guessed(buses, pins, rows):
    widths = dict.fromkeys(["r1", "g1", "b1", "r2", "g2", "b2", "sclk", "lat", "oe"], 1) | buses
    design = SimpleNamespace(**{name: Signal(width) for name, width in widths.items()})
    options = {"display": "hub75", "pins": pins, "allow": ["no-traffic", "floating-input"]}
    if rows is None:
        with pytest.raises(TlcemuError, match=r"could each be the row address.*pins="):
            attach_amaranth(Simulator(Module()), design, "tlc5916", **options).__enter__()
    else:
        sim = Simulator(Module())
        with attach_amaranth(sim, design, "tlc5916", 1, **options) as chips:

            async def idle(ctx):
                await ctx.delay(1e-6)

            sim.add_testbench(idle)
            sim.run()
            assert chips._circuit.display.rows.count == rows


def test_the_picture_is_the_image_and_the_width_comes_from_the_traffic():
    with attached(strict=True) as (sim, design, chips):

        async def bench(ctx):
            with pytest.raises(TlcemuError, match=r"nothing has been latched yet.*chain=N"):
                chips.lit()
            await scan(ctx, design)
            chips.set_fault("led_open", 0xFF, chip=5)
            start = chips.now
            await scan(ctx, design)
            pictures.append(chips.picture(start) * (chips.now - start) / 10e6)

        async def first_latch(ctx):
            latched.extend(await chips.latch(ctx))

        pictures, latched = [], []
        sim.add_testbench(bench)
        sim.add_testbench(first_latch)
        sim.run()
    broken = IMAGE.copy()
    broken[:2, :8, 2] = 0  # Chip 5 is the far one of the third chain, B1.
    assert pictures[0] == pytest.approx(broken, abs=1e-4)
    assert (chips.chain, len(latched)) == (12, 12)
    assert latched[:2] == np.packbits(IMAGE[0, :, 0]).tolist()[::-1]


def test_a_picture_spans_a_power_cycle():
    with attached(chain=2) as (sim, design, chips):

        async def bench(ctx):
            await scan(ctx, design)
            chips.power_cycle()
            await scan(ctx, design)

        sim.add_testbench(bench)
        sim.run()
    assert chips.picture() * chips.now / 20e6 == pytest.approx(IMAGE, abs=1e-4)


def test_ghosting_is_found_once_for_all_six_chains():
    with pytest.raises(BrokenRule) as failure, attached(strict=True) as (sim, design, _):

        async def bench(ctx):
            for _ in range(2):
                await scan(ctx, design, ghost=True)

        sim.add_testbench(bench)
        sim.run()
    assert str(failure.value).count("warning  ") == str(failure.value).count("ghosting") == 1


def test_one_chain_of_a_display_can_have_a_serial_output(tmp_path):
    (tmp_path / "two.toml").write_text(
        'pins = {CLK = "sclk", LE = "stb"}\nrows.address = ["A"]\n'
        '[[chain]]\nname = "red"\npins = {SDI = "rgb[0]", SDO = "back"}\n'
        '[[chain]]\nname = "green"\npins = {SDI = "~rgb[1]"}\n'
        '[[leds]]\nchain = "red"\ncolour = "red"\n[[leds]]\nchain = "green"\ncolour = "green"\n'
    )
    with attached(display=tmp_path / "two.toml", pins={}, chain=2) as (sim, design, chips):

        async def bench(ctx):
            for level in (0, 1):
                await scan(ctx, design)
                ctx.set(design.rgb, level)
                for edge in range(32):
                    await ctx.delay(1e-7)
                    ctx.set(design.sclk, ~edge & 1)
                assert ctx.get(design.back) == level

        sim.add_testbench(bench)
        sim.run()
    assert ((chips.picture() > 0)[:, ::-1, 1] != IMAGE[:2, :, 1]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pins": {}}, r"no signal is named R1.*or in pins=\{'R1'"),
        ({"pins": {**LINES, "R3": "rgb[0]"}}, "'R3' is no pin of a TLC5916, and no line"),
        ({"pins": {**LINES, "SDI": "rgb[0]"}}, "gives each chain its own SDI"),
        ({"display": MATRIX, "pins": {}}, "'A' is no pin.*Its lines are A0, A1 and A2"),
        ({"chip": ["tlc5916", "tlc5917"]}, "chips of one kind"),
        ({"chain": 0}, "a chain has 1 to"),
    ],
)
def test_a_display_that_does_not_fit_the_design_is_refused(options, message):
    with pytest.raises(TlcemuError, match=message), attached(**options):
        pass
