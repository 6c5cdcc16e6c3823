"""What the pin guesser needs to know about a chip family."""

from collections.abc import Mapping, Sequence

import numpy as np

from tlcemu.decode.behaviour import BYTE, Candidate, Evidence, Framing, Scores, blanking_evidence
from tlcemu.parts import Part, Pin, Role, SerialPort
from tlcemu.trace import ClockIndices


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

    def frame_fit(self, port: SerialPort, clocks: ClockIndices) -> Scores:
        """From 0 to 1: how well each number of clocks between two latches suits a port."""
        return np.where(clocks % port.bits == 0, 1, np.where(clocks % BYTE == 0, 0.85, 0.55))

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
        """Whether `wire` acts like a control pin, given the pins `chosen` so far."""
        return blanking_evidence(wire, framing) if pin.role is Role.BLANKING else Evidence(0)

    def is_control_signal(self, wire: Candidate, framing: Framing) -> bool:
        """Whether a signal that keeps step with the clock is a control pin, and so not data."""
        return False

    def family_evidence(self, framing: Framing, others: Sequence[Candidate]) -> str | None:
        """What in the traffic is plainly meant for this family, when another's was expected."""
        return None
