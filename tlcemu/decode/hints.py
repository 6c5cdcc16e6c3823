"""What the pin guesser needs to know about a chip family."""

from collections.abc import Mapping, Sequence

import numpy as np

from tlcemu.decode.arrays import Counts, Mask
from tlcemu.decode.behaviour import Candidate, Framing
from tlcemu.decode.measures import Evidence, blanking_evidence, latch_measures
from tlcemu.decode.weights import Measures
from tlcemu.parts import Part, Pin, SerialPort


class PinHints:
    """The hints for a plain shift register. A family overrides those that differ."""

    port_words: Mapping[str, tuple[str, ...]] = {}
    """By register: the words with which a signal's name says that it belongs to that port."""
    other_names: Mapping[str, tuple[str, ...]] = {}
    """By pin: usual names, beyond the datasheet's and those that go with the pin's role."""
    may_share_clock = True
    """Whether other devices can use the same clock."""

    def __init__(self, part: Part) -> None:
        self.part = part

    def frame_kinds(self, port: SerialPort, clocks: Counts) -> tuple[Mask, Mask]:
        """Which numbers of clocks are whole frames of a port, and which suit another pin."""
        return clocks % port.bits == 0, np.zeros(len(clocks), bool)

    def latch_measures(self, port: SerialPort, framing: Framing) -> Measures:
        return latch_measures(framing, *self.frame_kinds(port, framing.lengths))

    def control_pins(self) -> Sequence[Pin]:
        """The inputs that belong to no serial port, in the order in which to look for them."""
        serial = {pin for port in self.part.serial_ports for pin in port.pins}
        return [pin for pin in self.part.inputs if pin.name not in serial]

    def evidence(
        self,
        pin: Pin,
        wire: Candidate,
        framing: Framing,
        chosen: Mapping[str, Candidate],
        spare: Sequence[Candidate],
    ) -> Evidence:
        """How much `wire` acts like a control pin, given the pins `chosen` so far."""
        return blanking_evidence(wire, framing)

    def is_control_signal(self, wire: Candidate, framing: Framing) -> bool:
        """Whether a signal that keeps step with the clock is a control pin, and so not data."""
        return False

    def family_evidence(self, framing: Framing, others: Sequence[Candidate]) -> str | None:
        """What in the traffic is plainly meant for this family, when another's was expected."""
        return None
