"""The real host code, through a pseudo-terminal, against the routed netlist of the gateware."""

import json
import random
from itertools import count

import pytest

from tests.boards.simulated import cable, simulated_board, terminal
from tlcemu.boards import Link, LinkError
from tlcemu.boards.host.status import parse_reports
from tlcemu.boards.protocol import TAG, command
from tlcemu.boards.toolchain.build import build
from tlcemu.errors import TlcemuError
from tlcemu.report import board as report
from tlcemu.sim.board.bench import BIT_PS
from tlcemu.units import NS

TIMEOUT_S = 16
"""The simulated board is a thousand times slower than a real one."""


@pytest.fixture
def board(two_tlc5927):
    with simulated_board(two_tlc5927) as board:
        yield board


@pytest.fixture
def port(tmp_path):
    return tmp_path / "board"


def lit_pads(pads):
    return [name for name, level in pads.items() if name.startswith("OUT") and level != "z"]


def damaging(*faults):
    """Applies each function in turn to one message, and then lets all through."""
    pending = list(faults)
    return lambda data: pending.pop(0)(data) if pending and data else data


def test_the_board_names_itself_and_shows_what_was_latched(board, port):
    with cable(port, board), Link(port, TIMEOUT_S) as link:
        assert (link.chip, link.chain) == ("tlc5927", 2)
        fresh = link.status()
        board.driver.set_gain([0x81, 0x7E])
        board.driver.write([0xA439, 0x0102])
        board.driver.enable()
        assert lit_pads(board.drive()) == ["OUT1", "OUT8"]
        status = link.status()
        board.driver.blank()
        board.driver.switch_mode(special=True)
        board.drive()
        blanked = link.status()
    assert (fresh.protocol, fresh.outputs_of) == (2, 1)
    assert fresh.chips[0].registers == {"output": None, "config": 0xFF}
    assert [chip.registers for chip in status.chips] == [
        {"output": 0xA439, "config": 0x81},
        {"output": 0x0102, "config": 0x7E},
    ]
    assert [(chip.lit, chip.mode) for chip in status.chips] == [
        (0xA439, "normal"),
        (0x0102, "normal"),
    ]
    assert [(chip.lit, chip.mode) for chip in blanked.chips] == [(0, "special")] * 2


def test_faults_reach_the_chip_that_they_name(board, port):
    board.driver.write([0x00FF, 0x0007])
    board.driver.enable()
    board.drive()
    with cable(port, board), Link(port, TIMEOUT_S) as link:
        link.add_faults({("hot_channel", 1): 0x0002, ("hot", 0): 1, ("led_open", 1): 0x0004})
        assert lit_pads(board.drive()) == ["OUT0", "OUT2"]
        assert [chip.lit for chip in link.status().chips] == [0x0000, 0x0001]
        link.set_fault("hot", 1, chip=1)
        assert lit_pads(board.drive()) == []
        link.clear_faults()
        assert lit_pads(board.drive()) == ["OUT0", "OUT1", "OUT2"]
        with pytest.raises(TlcemuError, match="no chip 2 in a chain of 2"):
            link.set_fault("hot", 1, chip=2)


def test_the_commands_set_and_show_faults(board, port, tlcemu):
    board.driver.write([0x00FF, 0x8001])
    board.driver.enable()
    board.drive()

    def run(*arguments):
        result = tlcemu("board", *arguments, "--port", port, "--timeout", TIMEOUT_S)
        assert result.returncode == 0, result.stderr
        return result.stdout

    with cable(port, board):
        run("fault", "--open", "0:5", "--open", "0:1", "--short", "1:3")
        assert (
            run("fault", "--clear", "--open", "0:1") == "chip 0: OUT5 open\nchip 1: OUT3 shorted\n"
        )
        text = run("status")
        data = json.loads(run("status", "--json"))
        assert "········●●·●●●●●  OUT5 open" in run("watch", "--count", "1")
    assert "2 × TLC5927" in text
    assert "0xFF, gain 0.992" in text
    assert (data["chip"], data["chain"], data["chips"][1]["lit"]) == ("tlc5927", 2, 0x8001)
    assert data["chips"][0]["faults"] == {
        "led_open": 0x20,
        "led_short": 0,
        "hot": 0,
        "hot_channel": 0,
    }


def test_a_tlc5942_shows_its_brightness(small_tlc5942, port, capsys):
    levels = [0, 4095, 2048, 1, *range(100, 1300, 100)]
    with simulated_board(small_tlc5942) as board, cable(port, board), Link(port, TIMEOUT_S) as link:
        board.driver.write([levels])
        board.driver.enable()
        board.driver.shift(0, 1, "GSSCLK")
        board.drive()
        status = link.status()
        report.watch(link, count=1)
    report.print_status(status, "port")
    assert status.chips[0].registers == {"grayscale": tuple(levels), "dot_correction": None}
    assert status.unreadable == ("dot_correction",)
    assert status.chips[0].brightness[:3] == pytest.approx((0, 1, 0.5), abs=0.001)
    text = capsys.readouterr().out
    assert text.count("▃▃▂▂▂▂▂▁▁▁▁▁▁▅█·") == 2
    assert "0    4095 2048 1    100  200  300  400   OUT0 to 7" in text


def test_the_link_survives_noise_and_lost_bytes_both_ways(board, port):
    noise = random.Random(1).randbytes
    to_board = damaging(
        lambda data: noise(20) + data,
        bytes,
        lambda data: data[:3] + data[4:],  # The first write of the fault loses a byte,
        lambda data: data[:4] + bytes([data[4] ^ 1]) + data[5:],  # and the second a bit.
    )
    to_host = damaging(lambda data: b"TLC" + noise(30) + data + noise(3))
    with cable(port, board, to_board, to_host), Link(port, TIMEOUT_S) as link:
        link.set_fault("led_open", 0x1234, chip=1)
        assert link.faults() == {("led_open", 1): 0x1234}
    to_host = damaging(lambda data: data[:20] + data[21:])
    with cable(port, board, to_host=to_host), Link(port, TIMEOUT_S) as link:
        assert link.faults() == {("led_open", 1): 0x1234}


def test_the_board_takes_no_damaged_command(board):
    good = command(board.layout.fault_address("led_open", 0), 0xFFFF)
    flipped = [
        good[:n] + bytes([good[n] ^ 1 << bit]) + good[n + 1 :]
        for n in range(1, 6)
        for bit in (0, 6, 7)
    ]
    shortened = [good[:n] + good[n + 1 :] for n in range(1, 6)]
    outside = [command(address, 0x5555) for address in (0, TAG - 1, TAG + 32)]
    data = b"".join([*flipped, *shortened, *outside, random.Random(2).randbytes(100)])
    (answer,) = parse_reports(board.exchange(data + command(TAG, 7))[1])
    assert (answer.tag, answer.layout) == (7, board.layout)
    assert set(answer.faults.values()) == {(0, 0)}


def test_the_link_comes_back_after_the_cable_is_pulled(board, port):
    with cable(port, board):
        link = Link(port, TIMEOUT_S)
        link.set_fault("hot", 1)
    with link:
        with pytest.raises(LinkError, match="was disconnected"):
            link.status()
        with pytest.raises(LinkError, match="does not exist"):
            link.status()
        board.exchange(command(TAG, 0)[:4])  # It was pulled in mid-command.
        with cable(port, board):
            assert link.faults() == {("hot", 0): 1}


def latch_pulse(board, pin, request, delay):
    """A pulse as short as the datasheet allows, `delay` after the board has the whole request."""
    start = len(request) * 10 * BIT_PS - 3 * BIT_PS // 2 + delay
    return [(start, board.pins | board.mask(pin)), (start + 30 * NS, board.pins)]


def test_every_copy_that_a_latch_tears_is_marked(small_tlc5942):
    request, seen = command(TAG, 1), set()
    with simulated_board(small_tlc5942) as board:
        # The copy takes thirteen clocks of 83 ns. Try both of its ends closely, and its middle.
        for n, delay in enumerate((0, 170, 250, 330, 700, 1080, 1160, 1250, 1330, 1700)):
            board.driver.shift(2**192 - 1 if n % 2 == 0 else 0, 192, "GSSCLK")
            board.drive()
            received = board.exchange(request, latch_pulse(board, "XGSLAT", request, delay * NS))[1]
            (answer,) = parse_reports(received)
            seen.add((answer.registers["grayscale"][0] not in (0, 2**192 - 1), answer.torn))
    assert seen - {(False, True)} == {(True, True), (False, False)}


def test_the_host_never_shows_a_torn_frame(board, port):
    words, torn, requests = [0x0000, 0xFFFF], [], count()

    def answer(request):
        n = next(requests)
        changes = []
        if 2 <= n < 7:  # From the reading that `status` would show, a latch lands in the copy.
            board.driver.shift(words[n % 2] * 0x10001, 32)
            board.drive()
            changes = latch_pulse(board, "LE", request, (100 + 50 * n) * NS)
        received = board.exchange(request, changes)[1]
        torn.extend(len(set(r.registers.get("output", ()))) == 2 for r in parse_reports(received))
        return received

    board.driver.write(0xFFFF)
    board.drive()
    with terminal(port, answer), Link(port, TIMEOUT_S) as link:
        shown = [chip.registers["output"] for chip in link.status().chips]
    assert any(torn)
    assert shown in ([0x0000, 0x0000], [0xFFFF, 0xFFFF])


def test_a_busy_link_does_not_disturb_the_pins(two_tlc5927):
    def pads(data):
        with simulated_board(two_tlc5927) as board:
            board.driver.enable()
            for word in (0xA439, 0x5BC6, 0xFFFF) * 3:
                board.driver.write([word, word])
            changes = [(n * 777 * NS, pins) for n, pins in enumerate(board.pending(), 1)]
            samples, received = board.exchange(data, changes)
        return samples.tobytes(), parse_reports(received)

    unchanged = command(two_tlc5927.layout.fault_address("hot_channel", 1), 0)
    quiet, _ = pads(b"")
    busy, reports = pads(unchanged + random.Random(3).randbytes(9) + command(TAG, 5))
    assert [answer.tag for answer in reports] == [5]
    assert set(quiet) == set(b"01z")
    assert busy == quiet


@pytest.mark.slow
@pytest.mark.parametrize(("chip", "chain"), [("tlc5928", 18), ("tlc5942", 2)])
def test_a_long_report_keeps_every_chip_in_its_place(chip, chain, port):
    image = build(chip, "hx8k-evn", chain)
    noise = random.Random(5)
    with simulated_board(image) as board, cable(port, board), Link(port, 20 * TIMEOUT_S) as link:
        if chip == "tlc5942":
            frame = [tuple(noise.randrange(1, 4096) for _ in range(16)) for _ in range(chain)]
            trims = [tuple(noise.randrange(1, 128) for _ in range(16)) for _ in range(chain)]
            board.driver.set_dot_correction(trims)
            wanted = [
                {"grayscale": a, "dot_correction": b} for a, b in zip(frame, trims, strict=True)
            ]
        else:
            frame = [noise.randrange(1, 2**16) * (n != 16) for n in range(chain)]
            wanted = [{"output": word} for word in frame]
        board.driver.write(frame)
        board.driver.enable()
        board.driver.shift(0, 1, image.layout.part.serial_ports[0].clock)
        board.drive()
        link.set_fault("led_open", 0x8001, chain - 1)
        chips = link.status().chips
    assert [each.registers for each in chips] == wanted
    assert [each.enabled for each in chips] == [n != 16 for n in range(chain)]
    assert [each.faults["led_open"] for each in chips] == [0] * (chain - 1) + [0x8001]
