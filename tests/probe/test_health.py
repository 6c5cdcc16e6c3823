"""`tlcemu probe` on the simulated Uno, with the real sketch."""

import json
from itertools import combinations

import numpy as np
import pytest

from tests.probe.arduino import crossed, uno, wiring
from tlcemu.capture import load
from tlcemu.chips import PARTS, get_part
from tlcemu.replay import replay

FAMILIES = ["tlc5926", "tlc5928", "tlc5940", "tlc5942"]


def quick_and_slow(cases, quick):
    cases = [case if isinstance(case, tuple) else (case,) for case in cases]
    assert set(quick) <= set(cases)
    return [pytest.param(*case, marks=() if case in quick else pytest.mark.slow) for case in cases]


@pytest.mark.parametrize(
    ("chip", "chain"),
    quick_and_slow(
        [(chip, chain) for chip in PARTS for chain in (1, 2, 3)],
        [(chip, 2 if "594" in chip else 3) for chip in PARTS],
    ),
)
def test_it_counts_the_chips_and_finds_the_open_led_by_lighting_one_at_a_time(
    probe, tlcemu, tmp_path, chip, chain
):
    vcd = tmp_path / "probe.vcd"
    with uno(chip, chain, f"--open={chain - 1}:5", "--open=0:6") as board:
        found = probe(board, chip, "--vcd", vcd)
    assert (found["chain"], found["exit"], found["rules"]) == (chain, 0, ["chip-status"])
    assert sorted(found["faults"]) == sorted([(chain - 1, 5), (0, 6)])
    lit = replay(load(vcd, chip).trace, chip, chain).history("out")
    assert np.bitwise_count(lit.value | lit.unknown).sum(axis=1).max() == 1
    checked = json.loads(tlcemu("check", vcd, "--chip", chip, "--json").stdout)
    assert checked["chain"] == chain
    assert [f["rule"] for f in checked["findings"] if f["severity"] == "error"] == []
    assert {(e["chip"], e["output"], e["fault"]) for e in checked["status"]} == {
        (e["chip"], e["output"], e["fault"]) for e in found["status"]
    }


def test_a_sound_board_gets_a_few_plain_lines(tlcemu):
    with uno("tlc5940") as board:
        done = tlcemu("probe", "--port", board.port, "--chip", "tlc5940", *wiring("tlc5940"))
    text = " ".join(done.stdout.split())
    assert done.returncode == 0
    assert "The chain has 1 chip" in text
    assert "They behave like a TLC5940." in text
    assert "The EEPROM's dot correction is at full (63) on every channel." in text
    assert "If you saw no flashes, look at BLANK (D5) or GSCLK (D6)." in text
    assert text.endswith("No errors or warnings")


@pytest.mark.parametrize(
    ("chip", "flag", "fault"),
    quick_and_slow(
        [
            ("tlc5927", "--short=1:3", (1, 3)),
            ("tlc5926", "--hot-channel=1:3", (1, 3)),
            *((chip, "--hot=1", (1, None)) for chip in FAMILIES[1:]),
        ],
        [("tlc5928", "--hot=1", (1, None))],
    ),
)
def test_shorts_and_heat_are_reported(probe, chip, flag, fault):
    with uno(chip, 2, flag) as board:
        found = probe(board, chip)
    assert (found["faults"], found["rules"]) == ([fault], ["chip-status"])


def test_every_led_open_points_to_the_supply_and_the_resistor(probe):
    with uno("tlc5916", 1, *(f"--open=0:{n}" for n in range(8))) as board:
        found = probe(board, "tlc5916")
    assert len(found["faults"]) == 8
    assert "the supply of the LEDs, and the resistor" in found["said"]


def test_an_eeprom_that_is_not_at_full_is_reported(probe):
    planted = [("(1 << len(upper)) - 1", "(1 << len(upper)) - 1 - (0x3F << 18)")]
    with uno("tlc5940", planted=planted, VPRG="low", DCPRG="low") as board:
        found = probe(board, "tlc5940", VPRG="low", DCPRG="low")
    assert "The EEPROM's dot correction is not at full: chip 0 OUT3 is at 0." in found["said"]


@pytest.mark.parametrize(
    ("real", "chain", "named", "said"),
    quick_and_slow(
        [
            ("tlc5928", 2, "tlc5926", "like 2 × TLC5928"),
            ("tlc5926", 2, "tlc5928", "2 × TLC5926"),
            ("tlc5916", 3, "tlc5926", "3 × TLC5916"),
            ("tlc5942", 1, "tlc5940", "like 1 × TLC5942"),
            ("tlc5940", 1, "tlc5942", "like 1 × TLC5940"),
            ("tlc5940", 1, "tlc5928", "like 1 × TLC5940"),
            ("tlc5942", 1, "tlc5926", "like 1 × TLC5942"),
            ("tlc5928", 1, "tlc5940", "like 1 × TLC5928"),
            ("tlc5928", 12, "tlc5940", "like 12 × TLC5928"),
            ("tlc5927", 12, "tlc5942", "12 × TLC5927"),
        ],
        [("tlc5928", 2, "tlc5926", "like 2 × TLC5928")],
    ),
)
def test_a_wrong_chip_is_named(probe, real, chain, named, said):
    def same_wires(chip):
        part = get_part(chip)
        shared = (*part.serial_ports[0].pins, part.blanking.name)
        others = {pin.name: None if pin.is_output else "low" for pin in part.pins}
        return others | {pin: f"D{n}" for n, pin in enumerate(shared, 2)}

    with uno(real, chain, **same_wires(real)) as board:
        found = probe(board, named, **same_wires(named))
    assert (found["exit"], found["rules"]) == (1, ["other-chip"])
    assert said in found["said"]


def test_a_wrong_chain_is_an_error(probe):
    with uno("tlc5916", 2) as board:
        found = probe(board, "tlc5926", "--chain", "2")
    assert (found["exit"], found["rules"], found["chain"]) == (1, ["chain-length"], 1)
    assert "2 × TLC5916" in found["said"]


OPEN_WIRES = [(chip, pin.name) for chip in FAMILIES for pin in get_part(chip).pins]


@pytest.mark.parametrize(
    ("chip", "pin"), quick_and_slow(OPEN_WIRES, [("tlc5926", "SDO"), ("tlc5926", "LE")])
)
def test_an_open_wire_is_named(probe, chip, pin):
    """The probe's pin goes nowhere. Where no output can show that, the summary names the wire."""
    with uno(chip, 1, *["--open=0:1"] * (pin == "XERR")) as board:
        found = probe(board, chip, **{pin: "A0"})
    if pin in ("BLANK", "GSCLK", "XDCLAT"):
        assert f"{pin} (A0)" in found["notes"][-1]
    else:
        assert found["exit"] == (pin != "XERR")
        assert found["rules"][-1] in ("no-answer", "no-response")
        assert f"{pin} (A0)" in found["said"]


def crossable(chip):
    """Pairs whose crossing shows at the outputs of a board with working LEDs."""
    unseen = {"BLANK", "GSCLK", "XDCLAT"}
    inputs = [pin.name for pin in get_part(chip).inputs]
    port = get_part(chip).serial_ports[0]
    pairs = [pair for pair in combinations(inputs, 2) if not set(pair) <= unseen]
    return [(chip, *pair) for pair in (*pairs, (port.data, port.output))]


@pytest.mark.parametrize(
    ("chip", "one", "two"),
    quick_and_slow(
        [case for chip in FAMILIES for case in crossable(chip)],
        [("tlc5926", "SDI", "CLK"), ("tlc5928", "LAT", "BLANK")],
    ),
)
def test_crossed_wires_are_named(probe, chip, one, two):
    with uno(chip, 1, **crossed(chip, one, two)) as board:
        found = probe(board, chip)
    assert (found["exit"], found["rules"], found["chain"]) == (1, ["swapped-pins"], 1)
    assert f"The wires of {one} and {two} are crossed" in found["said"]


def test_with_oe_on_ground_it_counts_the_chips_and_leaves_them_dark(probe):
    with uno("tlc5916", 3, OE="low") as board:
        found = probe(board, "tlc5916", OE="low")
        assert board.report()["latches"][-1]["values"] == [0, 0, 0]
    assert (found["chain"], found["rules"]) == (3, ["not-tested"])


def test_an_inverter_and_an_analog_pin_can_be_named(probe):
    with uno("tlc5928", 1, "--open=0:2", BLANK="~A3") as board:
        assert probe(board, "tlc5928", BLANK="~A3")["faults"] == [(0, 2)]
