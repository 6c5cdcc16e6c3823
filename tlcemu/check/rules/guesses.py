"""Rules about what was guessed."""

from collections.abc import Iterator

from tlcemu.check.table import Rule, Stage, Symptom, Topic, rule
from tlcemu.check.traffic import Traffic
from tlcemu.units import counted

other_chip = Rule("other-chip", Stage.RECORDING)


@rule("uncertain", Stage.RECORDING)
def uncertain(traffic: Traffic) -> Iterator[Symptom]:
    """Another length of chain is credible too. The doubts about pins are events of the source."""
    estimate, port = traffic.estimate, traffic.port
    if estimate and estimate.doubt and traffic.replay.latches:
        message = (
            f"The chain was guessed to be {counted(estimate.chain, 'chip')}, because "
            f"{estimate.reason}, but {estimate.doubt}. Give the number of chips with --chain."
        )
        yield Symptom(
            "warning",
            traffic.replay.latches[0].time,
            message,
            (port.clock, port.latch),
            about=Topic.COUNT,
            is_overall=True,
            is_last_resort=not estimate.clocks,
        )
