"""Which of the microcontroller's pins the checker is shown, and which of them the SPI settles."""

from collections.abc import Collection, Mapping
from contextlib import suppress

from tlcemu.decode.chain import Estimate, estimate_chain
from tlcemu.decode.loading import load
from tlcemu.errors import TlcemuError, printable
from tlcemu.firmware.execution import Execution
from tlcemu.firmware.recording import RecordingReader
from tlcemu.trace import resolve
from tlcemu.units import format_time


class RecordedPins:
    """With `is_settled`, a first run has found the wiring and nothing is left to guess."""

    def __init__(self, run: Execution, is_settled: bool) -> None:
        self._run, self._is_settled = run, is_settled

    def reader(self, without: Collection[str] = ()) -> RecordingReader:
        """The named pins. Unless a first run has found the wiring, also all that moved."""
        run = self._run
        program, unused = run.circuit.program, run.circuit.unused
        signals = {name: pin for name, pin in run.circuit.signals.items() if pin not in unused}
        if not self._is_settled:
            others = run.recording.candidates - {*signals.values(), *unused, *without}
            signals = {program.label(pin): pin for pin in others} | signals
        if not signals:
            raise TlcemuError(
                printable(
                    f"{program.path} drove no pin in {format_time(run.now)}. "
                    "Check that it makes its pins outputs"
                )
            )
        signals = {name: signals[name] for name in sorted(signals, key=by_number)}
        return RecordingReader(
            str(program.path), run.recording.slices[:], signals, run.now, program.timed
        )

    def known(self) -> tuple[dict[str, str], dict[str, str]]:
        """The user's pins and those that the SPI shows, and the reason for each of the latter."""
        circuit, port = self._run.circuit, self._run.circuit.part.serial_ports[0]
        reasons = {port.data: "it is the SPI's data", port.clock: "it is the SPI's clock"}
        on_spi = {pin: circuit.program.label(wire) for pin, wire in self._spi_pins().items()}
        return on_spi | dict(circuit.pins), {pin: reasons[pin] for pin in on_spi}

    def _spi_pins(self) -> dict[str, str]:
        """The SPI's pins for the chips' clock and data, where the user has not named them.

        The SPI may serve another device, so it is taken only if the other pins make no serial port.
        """
        circuit, recording = self._run.circuit, self._run.recording
        buses = recording.spi_buses
        if self._is_settled or len(buses) != 1 or not buses[0].data:
            return {}
        port, wires = circuit.part.serial_ports[0], circuit.wiring().wires
        on_spi = {port.data: buses[0].data, port.clock: buses[0].clock}
        named = {pin: wires[pin].signal for pin in on_spi if pin in wires}
        unnamed = {pin: wire for pin, wire in on_spi.items() if pin not in named}
        is_taken = not {*circuit.signals.values(), *circuit.unused}.isdisjoint(unnamed.values())
        settled = {*circuit.ties, *(circuit.display.own_pins if circuit.display else ())}
        if is_taken or settled & unnamed.keys() or not named.items() <= on_spi.items():
            return {}
        # A PWM clock can look like a serial clock, but its periods fit no chain.
        without = {*on_spi.values(), *(pin for each in recording.slices for pin in each.runs)}
        with suppress(TlcemuError):
            if not named and self.guess(circuit.pins, without)[1].firm:
                return {}
        return unnamed

    def guess(
        self, pins: Mapping[str, str], without: Collection[str] = ()
    ) -> tuple[Mapping[str, str], Estimate]:
        """All the pins, and the chain's length, as the recording shows them so far."""
        part = self._run.circuit.part
        loaded = load(self.reader(without), part, pins=pins, ties=self._run.circuit.ties)
        return loaded.pins, estimate_chain(resolve(loaded.trace, part), True)


def by_number(name: str) -> tuple[int, str]:
    """Puts D9 before D10."""
    return len(name), name
