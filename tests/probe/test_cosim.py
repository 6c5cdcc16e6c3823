"""`tlcemu cosim --port` on the simulated Uno."""

import json

import pytest

from tests.probe.arduino import uno, wiring
from tlcemu.chips import PARTS


def arguments(port, chip, **changes):
    return "cosim", "--port", port, "--chip", chip, *wiring(chip, **changes)


@pytest.mark.parametrize(
    ("chip", "chain"),
    [
        pytest.param(chip, chain, marks=() if (chip, chain) == ("tlc5927", 2) else pytest.mark.slow)
        for chip in PARTS
        for chain in (1, 2)
    ],
)
def test_our_own_cores_agree_with_the_model_when_leds_are_absent(tlcemu, chip, chain):
    with uno(chip, chain, "--open=0:3", f"--open={chain - 1}:6") as board:
        done = tlcemu(*arguments(board.port, chip), "--yes", "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["chain"], result["cosim"]["mismatches"]) == (0, chain, 0)
    assert result["cosim"]["compared_bits"] > 15_000
    assert result["cosim"]["unknown_bits"] > 0


def test_a_planted_bug_is_a_mismatch(tlcemu):
    """This core loads its status at the second clock with OE low, where A10 says the third."""
    planted = [("(oe_samples == 0b00) & ~self.oe_n", "~oe_samples[0] & ~self.oe_n")]
    with uno("tlc5926", planted=planted) as board:
        done = tlcemu(*arguments(board.port, "tlc5926"), input="y\n")
    assert done.returncode == 1
    assert "Go on? [y/N]" in done.stderr
    assert "chip and model differ" in done.stdout
    assert "chip 0 SDO is" in done.stdout


def test_chips_that_do_not_answer_are_not_compared(tlcemu):
    with uno("tlc5928") as board:
        done = tlcemu(*arguments(board.port, "tlc5928", SOUT="A0"), "--yes")
    assert done.returncode == 1
    assert "no-answer" in done.stdout


@pytest.mark.parametrize("answer", ["", "n\n"])
def test_it_opens_no_port_without_a_yes(tlcemu, answer):
    done = tlcemu(*arguments("no-such-port", "tlc5928"), input=answer)
    assert done.returncode == 2
    assert "nothing was played" in done.stderr


def test_it_refuses_chips_that_it_cannot_blank(refused):
    assert "must drive OE" in refused(*arguments("port", "tlc5926", OE="low"), "--yes")


def test_it_refuses_faults_that_a_real_chip_cannot_be_given(refused):
    assert "fault flags" in refused(*arguments("port", "tlc5926"), "--open=0:1", "--yes")
