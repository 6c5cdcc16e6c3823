"""Every chip on every board: from the file that is flashed, and with the routed delays."""

import json
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from scripts.board_pages import TOO_LARGE
from tests.boards.netlists import play
from tests.conftest import ROOT
from tlcemu.boards.pinmap import MAPS
from tlcemu.boards.protocol import command
from tlcemu.boards.toolchain import yowasp
from tlcemu.boards.toolchain.build import build
from tlcemu.boards.toolchain.netlist import Netlist
from tlcemu.boards.toolchain.timing import Paths
from tlcemu.chips import PARTS
from tlcemu.drivers import driver_for, random_traffic, scenario
from tlcemu.errors import TlcemuError
from tlcemu.model.recorder import Samples
from tlcemu.parts import Role, change, fall, rise
from tlcemu.replay import replay
from tlcemu.sim.board import bench as board_bench
from tlcemu.sim.board.bench import RX, SAMPLED, steps, uart_steps
from tlcemu.sim.board.player import BoardPlayer
from tlcemu.trace import Fault, Wave, X, resolve, time_of
from tlcemu.units import NS, US

pytestmark = pytest.mark.slow
OPEN_LEDS = Fault("led_open", 0x21)


# These boards have the FPGA of an earlier one, or its die, so one chip of each family will do.
SAMPLED_BOARDS = ("icesugar", "tinyfpga-bx", "upduino-v3")
FAMILIES = ("tlc5927", "tlc5928", "tlc5942", "tlc5940")
BUILDS = [
    (chip, board)
    for board in MAPS
    for chip in (FAMILIES if board in SAMPLED_BOARDS else PARTS)
    if (chip, board) not in TOO_LARGE
]


@pytest.fixture(params=BUILDS, ids="-".join)
def image(request):
    return build(*request.param)


def test_every_limit_is_met(image):
    is_slow = image.layout.part.name == "tlc5940" and image.board.device.flag == "--up5k"
    given_up = ["th1"] if is_slow else []
    assert [row.symbol for row in image.placement.timing.misses] == given_up


@pytest.mark.parametrize(("chip", "board"), TOO_LARGE)
def test_a_chip_that_is_too_large_is_refused_with_the_reason(chip, board):
    with pytest.raises(TlcemuError, match=r"does not fit: it needs [\d,]+ logic cells"):
        build(chip, board)


@pytest.mark.parametrize("board", MAPS)
def test_our_walk_to_each_global_buffer_agrees_with_icetime(board, tmp_path):
    """The two model the wires a little differently, but by less than the muxes that they add."""
    image = build("tlc5928", board)
    device, sites = image.board.device, image.board.sites(image.layout.part)
    yowasp.run("iceunpack", image.write(tmp_path)["bitstream"].name, "top.asc", cwd=tmp_path)
    (tmp_path / "pins.pcf").write_text("".join(f"set_io {n} {s.fpga}\n" for n, s in sites.items()))

    def icetime(*flags):
        command = ["icetime", "-d", device.flag[2:], "-P", image.board.package.lower(), *flags]
        return subprocess.check_output(
            [*command, "-p", "pins.pcf", "top.asc"], cwd=tmp_path
        ).decode()

    nets = re.findall(r"\w+glb_netwk\w+", icetime("-N", "-o", "net.v"))
    pads = dict(
        re.findall(
            r"IO_PAD io_pad_(\w+) \([^;]*PACKAGEPIN\((\w+)", (tmp_path / "net.v").read_text()
        )
    )
    netlist, compared = Netlist(image.folder, device), 0
    for net in nets:
        icetime("-T", net, "-j", "path.json")
        first, *rest = json.loads((tmp_path / "path.json").read_text())[0]
        pin = pads.get(first["cell"].removeprefix("pre_io_"))
        if pin not in sites or not rest:
            continue
        theirs = next(cell for cell in rest if cell["cell_type"] == "GlobalMux")["delay_ns"]
        ((buffer, wire),) = (
            arc
            for arc in netlist.arcs[f"{pin}_pad.buf0", "D_IN_0"].items()
            if "GLOBAL" in arc[0][1]
        )
        ours = wire + sum(netlist.arcs[buffer].values())
        assert abs(ours - NS * (theirs - first["delay_ns"])) < device.fabric_to_global / 2, pin
        compared += 1
    assert compared >= 2


# icebox_vlog raises a KeyError for a UP5K whose PLL is fed by the fabric, as the UPduino's is.
@pytest.mark.parametrize(
    "image", [each for each in BUILDS if each[1] != "upduino-v3"], indirect=True, ids="-".join
)
def test_the_bitstream_itself_agrees_with_the_model(image, tmp_path):
    """The pins are named from the wiring table, so this proves that too."""
    assert shutil.which("icebox_vlog"), "this test needs IceStorm: install fpga-icestorm"
    part, board, platform = image.layout.part, image.board, image.board.platform()
    pins = {n: site.fpga for n, site in (board.sites(part) | board.link_sites).items()}
    if not board.link_sites:
        pins |= {signal.name: signal.ios[0].names[0] for signal in platform.lookup("uart").ios}
    pins["oscillator"] = platform.lookup(board.oscillator).ios[0].names[0]
    (tmp_path / "pins.pcf").write_text("".join(f"set_io {n} {pin}\n" for n, pin in pins.items()))
    yowasp.run("iceunpack", image.write(tmp_path)["bitstream"].name, "top.asc", cwd=tmp_path)
    arguments = f"-n board -d {image.board.package.lower()} -p pins.pcf top.asc".split()
    text = subprocess.check_output(["icebox_vlog", *arguments], cwd=tmp_path, text=True)
    # An FPGA takes no edge while it loads, but Verilog takes one from x at time 0.
    text = re.sub(r"always @\([^)]*\)", r"\g<0> if ($time)", text)
    # Yosys has no model of a PLL. One that takes over the oscillator's pad passes it on at port A.
    on_pad = r"SB_PLL40_2_PAD #[^;]*PLLOUTGLOBALA\((\w+)\)[^;]*;"
    text = re.sub(on_pad, r"assign \1 = oscillator;", text)
    for name in pins:  # It declares each port twice, which Icarus 13 refuses.
        text = re.sub(rf"^wire {name};$", "", text, flags=re.M)
    player = BoardPlayer(image, {"cells.v": yowasp.cell_models(), "board.v": text})
    if board.name == "icesugar":  # icebox_vlog leaves out the pad beside the PLL, which has OUT9.
        player.visible["out"] &= ~(1 << 9)
    for trace in (scenario(part), random_traffic(part, changes=2000)):
        tally = play(player, trace)
        assert (tally.mismatches, tally.compared_bits > 1000) == (0, True)


def fastest_traffic(part):
    driver = driver_for(part, clock_hz=part.max_clock_hz)
    if part.family == "tlc5942":
        driver.set_dot_correction([list(range(3, 115, 7))])
        driver.write([list(range(0, 80, 5))])
        driver.run_period([list(range(75, -5, -5))], clocks=200)
    elif part.family == "tlc5940":
        driver.set_dot_correction([list(range(3, 64, 4))])
        driver.write([list(range(0, 80, 5))])
        driver.run_period([list(range(75, -5, -5))], clocks=200)
    else:
        for word in (0xA439, 0x5BC6, 0xFFF0):
            driver.write(word % (1 << part.channels))
            driver.enable()
            driver.wait(US)
    driver.read_status()
    return driver.trace()


def with_narrow_data(trace, part, setup, hold):
    """Each bit is there only from `setup` before its clock until `hold` after it."""
    waves, changes = dict(trace.waves), resolve(trace, part)
    for port in part.serial_ports:
        edges = changes.times(rise(port.clock))
        bits = trace.waves[port.data].at(edges)
        times = np.stack([edges - setup - 2 * NS, edges - setup, edges + hold], axis=1).ravel()
        levels = np.stack([1 - bits, bits, 1 - bits], axis=1).ravel()
        waves[port.data] = Wave.of(np.append(trace.start, times), np.append(0, levels))
    return replace(trace, waves=waves)


def wrong_samples(image, meant, sent):
    """Samples each pad as soon as our timing figures say that it has settled."""
    part, pads = image.layout.part, board_bench.output_pins(image)
    paths = Paths(Netlist(image.folder, image.board.device), image.board.device)
    delays = [max(paths.delay(change(p.name), pad) or 0 for p in part.inputs) + 1 for pad in pads]
    changes = np.unique(np.concatenate([wave.times for wave in sent.waves.values()]))
    moments = np.unique([changes + delay for delay in delays])
    times = np.union1d(changes, moments)
    pins = sum(sent.waves[p.name].at(times).astype(int) << n for n, p in enumerate(part.inputs))
    load = command(image.layout.fault_address(OPEN_LEDS.kind, 0), OPEN_LEDS.value)
    compiled = board_bench.compile_bench(image, board_bench.routed_sources(image, delays=True))
    with board_bench.powered(compiled) as bench:
        bench.play(steps([pins[0] | RX], US), uart_steps(load, int(pins[0])))
        levels = pins[:-1] | RX | SAMPLED * np.isin(times[1:], moments)
        samples = bench.play(steps(levels, np.diff(times)))[0].reshape(len(moments), -1)

    model = replay(meant.with_faults([OPEN_LEDS]), part, 1)
    open_drains = {f"OUT{n}": ("out", n) for n in range(part.channels)}
    open_drains |= {pin.name: (pin.shows, 0) for pin in part.error_outputs}
    buses = {
        bus: Samples.joined([stretch[bus] for stretch in model.samples([bus])])
        for bus in {bus for bus, _ in open_drains.values()}
    }
    wrong = compared = 0
    for pad, delay, seen in zip(pads, delays, samples.T, strict=True):
        if pad in open_drains:
            bus, number = open_drains[pad]
            out = buses[bus]
            byte, bit = divmod(number, 8)
            value, unknown = (rows[:, byte] >> bit & 1 for rows in (out.value, out.unknown))
            wave, symbols = Wave.of(time_of(out.timestamps), np.where(unknown, X, value)), b"z0??"
        else:
            wave, symbols = model.serial_output(pad), b"01??"
        before, now = (np.searchsorted(wave.times, moments - ago, "right") for ago in (delay, 0))
        counts = (before == now) & (wave.at(moments) != X)
        for pin in part.inputs:
            if pin.role is Role.LEVEL_LATCH and pad.startswith("OUT"):
                # As a latch closes, a channel may glitch until its delay is over.
                closings = model.changes.times(fall(pin.name))
                since = moments[:, None] - closings
                counts &= ~((since >= 0) & (since < delay)).any(axis=1)
        wrong += np.sum(counts & (seen != np.frombuffer(symbols, np.uint8)[wave.at(moments)]))
        compared += np.sum(counts)
    assert compared > 1000
    return wrong


def test_routed_delays_follow_the_fastest_traffic_and_need_their_hold(image):
    part = image.layout.part
    data = part.serial_ports[0].data
    setup = next(limit for limit in part.limits if limit.after.pin == data)
    hold = next(limit for limit in part.limits if limit.before.pin == data)
    needed = next(row.achieved for row in image.placement.timing.rows if row.symbol == hold.symbol)
    meant = fastest_traffic(part)
    assert (
        wrong_samples(image, meant, with_narrow_data(meant, part, setup.min_ps, hold.min_ps)) == 0
    )
    assert wrong_samples(image, meant, with_narrow_data(meant, part, 9 * NS, needed - 100)) > 0


def test_the_manuals_own_board_builds_and_agrees_with_the_model(tlcemu, tmp_path):
    page = (ROOT / "docs/reference/boards.md").read_text()
    (tmp_path / "mine.toml").write_text(re.search(r"```toml.*?\n(.*?)```", page, re.S)[1])
    arguments = ("--board", "mine.toml")
    built = tlcemu("build", "tlc5928", *arguments, "-o", "out", cwd=tmp_path)
    assert "OUT8, OUT9, OUT10" in built.stdout
    assert tlcemu("cosim", "--chip", "tlc5928", *arguments, cwd=tmp_path).returncode == 0
