"""Steps firmware through simulated time, and keeps all that its process reports."""

from collections.abc import Iterable, Iterator

from tlcemu.errors import TlcemuError, printable
from tlcemu.firmware.child import Child, Request
from tlcemu.firmware.circuit import FirmwareCircuit
from tlcemu.firmware.recording import PinRecording
from tlcemu.firmware.run_warnings import RunWarnings
from tlcemu.firmware.surroundings import Surroundings
from tlcemu.parts import MAX_CHAIN
from tlcemu.trace import Fault
from tlcemu.units import MS, SECOND, format_time

SLICE = 50 * MS
"""The longest simulated time for which the firmware runs without reporting back."""
_ENDINGS = {
    "crash": "{name} crashed at {time}: {what}",
    "raised": "{name} stopped at {time}: {what}",
    "not_simulated": "{name} uses {what}, which tlcemu does not simulate. This is a limit of "
    "tlcemu, not a mistake in the firmware. The run stopped there, at {time}",
}


class Execution:
    def __init__(self, circuit: FirmwareCircuit, surroundings: Surroundings) -> None:
        self.circuit, self.surroundings = circuit, surroundings
        self.now = 0
        self.request = Request()
        self.recording = PinRecording(SECOND / circuit.part.max_clock_hz)
        self.faults: list[Fault] = []
        self.warnings = RunWarnings()
        self.notes: list[str] = []
        self.remarks: list[str] = []
        self.caveats: list[str] = []
        """Notes on what the firmware used that is not simulated."""
        self.task_raised: str | None = None
        self.has_ended = False
        self.cut_by = ""
        """What has ended `play` early: the limit on pin changes, or the memory."""
        self._failure: str | None = None
        launch, i2c = circuit.program.launch(circuit.wiring()), self.surroundings.i2c
        bus = {"i2c": list(i2c.devices), "i2c_pins": i2c.pins}
        self.child = Child(launch._replace(setup={**launch.setup, **bus}), i2c.answer)

    def close(self) -> None:
        self.child.close()
        self._failure = self._failure or "this run has been closed. Start a new one"

    def set_fault(self, kind: str, value: int, chip: int) -> None:
        self._check_fault(kind, value, chip)
        self.request.faults.append((kind, int(value), int(chip)))
        # The pin changes of this instant have already happened.
        self.faults.append(Fault(kind, int(value), int(chip), self.now and self.now + 1))

    def advance(self, until: int) -> None:
        """Runs one slice, which may end before `until`."""
        if self._failure:
            raise TlcemuError(self._failure)
        until = min(until, self.now + SLICE, self.surroundings.start_slice(self.request, self.now))
        self.recording.set_pins.update(pin for pin, _ in self.request.levels)
        try:
            reply, words = self.child.run(until, self.request)
        except Exception as error:  # It may come from a user's I2C device.
            self._failure = f"this run has failed: {error}"
            raise
        self.request = Request()
        self.caveats, self.now = reply["notes"], reply["end"]
        self.remarks, self.task_raised = reply.get("remarks", []), reply.get("task_raised")
        self.surroundings.end_slice(reply)
        self.has_ended = reply.get("ended", False)
        self.recording.add(reply, words)
        self.warnings.add(reply)
        for key in _ENDINGS.keys() & reply.keys():
            name, time = self.circuit.program.path.name, format_time(self.now)
            self._failure = printable(_ENDINGS[key].format(name=name, time=time, what=reply[key]))
            raise TlcemuError(self._failure)

    def play(self, duration: int, faults: Iterable[Fault] = (), start: int = 0) -> Iterator[None]:
        """Runs until that time or the firmware's end, and yields after each slice.

        What comes before `start` is kept only while there is room for it.
        """
        faults = sorted(faults, key=lambda fault: fault.time or 0)
        for kind, value, chip, _ in faults:
            self._check_fault(kind, value, chip)
        while self.now < duration and not (self.has_ended or self.cut_by):
            while faults and (faults[0].time or 0) <= self.now:
                self.set_fault(*faults.pop(0)[:3])
            try:
                self.advance((faults[0].time or 0) if faults else duration)
            except MemoryError:
                self._halve(start)
                break
            yield
            if self.recording.is_full:
                self.recording.forget_before(start)
            if self.recording.is_full and self.now < duration and not self.has_ended:
                limit = f"{self.recording.limit:,}"
                self.cut_by = f"it was about to pass the limit of {limit} pin changes"
        if self.has_ended:
            late = ", before a fault was to start" if faults else ""
            late = late or (", before it had all its input" if self.surroundings.inputs else "")
            self.notes.append(f"The script ended at {format_time(self.now)}{late}.")

    def _halve(self, start: int) -> None:
        """Frees memory by ending the run halfway between `start` and now."""
        self.recording.forget_before(start)
        if not self.recording.halve(start):
            raise TlcemuError("out of memory. Use a shorter chain, or give a shorter --for")
        self.now, self.cut_by = self.recording.slices[-1].end, "the memory ran out"
        self.faults = [fault for fault in self.faults if (fault.time or 0) <= self.now]

    def _check_fault(self, kind: str, value: int, chip: int) -> None:
        chain = self.circuit.chain if self.circuit.has_one_chain else None
        self.circuit.part.check_fault(kind, value, chip, chain or MAX_CHAIN)
