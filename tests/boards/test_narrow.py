"""The link's gateware and the host take the width from the part."""

from amaranth.sim import Simulator

from tests.narrow import NARROW
from tlcemu.boards.gateware.emulator import Emulator
from tlcemu.boards.host.status import parse_reports, status_of
from tlcemu.boards.pinmap import get_board
from tlcemu.boards.protocol import BAUD, TAG, MemoryLayout, command
from tlcemu.chips import PARTS
from tlcemu.report.board import print_status


def test_an_8_channel_part_reports_its_latches_and_faults(monkeypatch, capsys):
    monkeypatch.setitem(PARTS, NARROW.name, NARROW)
    layout = MemoryLayout(NARROW, chain=2, outputs_of=1)
    board, received = Emulator(layout, 8 * BAUD), bytearray()

    async def pulse(ctx, pin, count=1):
        for level in (1, 0) * count:
            ctx.set(pin, level)

    async def bench(ctx):
        for bit in f"{0xB9_0F:016b}":
            ctx.set(board.sdi, int(bit))
            await pulse(ctx, board.clk)
        await pulse(ctx, board.le)
        assert ctx.get(board.out) == 0xB9
        line = []
        request = command(layout.fault_address("led_open", 1), 0x80) + command(TAG, 1)
        sent = "".join(f"1{byte:08b}0"[::-1] for byte in request)
        for bit in sent + "1" * 20 * (layout.words + 2):
            ctx.set(board.rx, int(bit))
            await pulse(ctx, board.oscillator, 8)
            line.append(str(ctx.get(board.tx)))
        bits = "".join(line)
        while "0" in bits:
            bits = bits[bits.index("0") + 1 :]
            received.append(int(bits[:8][::-1], 2))
            bits = bits[8:]

    simulator = Simulator(board)
    simulator.add_testbench(bench)
    simulator.run()
    status = status_of(*parse_reports(bytes(received)))
    assert [chip.registers["output"] for chip in status.chips] == [0x0F, 0xB9]
    assert status.chips[1].brightness == (1, 0, 0, 1, 1, 1, 0, 0)
    print_status(status, "port")
    assert "LEDs 7 to 0  ··●●●··●\n" in capsys.readouterr().out
    assert get_board("icestick").channels(NARROW) == list(range(8))
