"""What a script's stand-in modules act on: its pins, the chips on them, and its serial port."""

import re
from array import array
from collections.abc import Callable

from tlcemu.firmware.python.clock import ScriptClock
from tlcemu.firmware.python.pwm import PwmOutput

_SAME = {"SCLK": "SCK", "COPI": "MOSI", "CIPO": "MISO"}

FLOATING = 2


def pin_name(given: object) -> str:
    """5, `GP5`, `GPIO5`, `IO5`, `D5` and `board.D5` are all the pin `5`."""
    name = str(given).strip().upper().removeprefix("BOARD.")
    number = re.fullmatch(r"(?:GPIO|GP|IO|BCM|D)?0*([0-9]+)", name)
    return number[1] if number else _SAME.get(name, name)


class Line:
    """One pin of the board, and the wire on it. The methods of a stand-in first spend time."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.is_output = self.has_driven = self.open_drain = False
        self.latch = 0
        self.pull = self.outside = self.chip_level = self.level = FLOATING
        self.words = array("I")
        self.on_change: Callable[[Line], None] | None = None
        """For the chips."""
        self.on_run: Callable[[Line], None] = lambda line: None
        """For the chips too, after a run has begun and before it ends."""
        self._on_edge: Callable[[int], None] | None = None
        self.pulses: PwmOutput | None = None
        self.run: PwmOutput | None = None
        """`pulses`, while they are a run. `level` is then not kept up to date."""
        self.runs: list[int] = []

    @property
    def value(self) -> int:
        return (self.run.edges_to(CLOCK.now) if self.run else self.level) & 1

    @property
    def on_edge(self) -> Callable[[int], None] | None:
        """For the script's own interrupt handler."""
        return self._on_edge

    @on_edge.setter
    def on_edge(self, handler: Callable[[int], None] | None) -> None:
        self.end_run()
        self._on_edge = handler

    @property
    def takes_runs(self) -> bool:
        """Whether nothing needs the edges of a PWM on this pin one by one."""
        is_free = WORLD.edge_pins is not None and self.name not in WORLD.edge_pins
        return is_free and not self._on_edge

    def record_run(self) -> None:
        if self.run:
            self.run.record(WORLD.slice_start)

    def end_run(self) -> None:
        if self.run:
            self.run.end_run()

    def configure(self, is_output: bool, pull: int = FLOATING, open_drain: bool = False) -> None:
        self.end_run()
        self.is_output, self.pull, self.open_drain = is_output, pull, open_drain
        self.has_driven |= is_output
        if is_output and self.chip_level != FLOATING:
            WORLD.warn(
                "pin-conflict",
                f"The script makes pin {self.name} an output, but the chip drives that pin. "
                "The chip wins here, and may not on a board. Make the pin an input.",
            )
        self.pulses = None
        self.update()

    def write(self, value: object) -> None:
        if self.run:
            self.run.end_run()
        self.latch = 1 if value else 0
        self.update()

    def release(self) -> None:
        """A script that tidies up on purpose has made no mistake, so the level is kept."""
        self.end_run()
        if self.is_output:
            self.outside = self.level
        self.configure(False)

    def pwm(self, hz: float, duty: float) -> None:
        """Drives pulses until the pin is next configured. A change waits for the next period."""
        period = max(round(1e9 / hz), 2) if hz > 0 else 0
        high = min(max(round(duty * period), 1), period - 1)
        is_pulsing = 0 < duty < 1 and period > 0
        if is_pulsing and self.pulses:
            self.pulses.reshape(high, period)
            return
        self.end_run()
        self.latch = int(duty > 0 and hz > 0)
        self.configure(True)
        if is_pulsing:
            self.pulses = PwmOutput(self, CLOCK, high, period)
            self.pulses.rise()

    def update(self) -> None:
        if self.chip_level != FLOATING:
            level = self.chip_level
        elif self.is_output and not (self.open_drain and self.latch):
            level = self.latch
        else:
            level = self.pull if self.outside == FLOATING else self.outside
        if level == self.level:
            return
        before, self.level = self.level, level
        self.words.append(CLOCK.now - WORLD.slice_start << 2 | level)
        if self.on_change:
            self.on_change(self)
        if self._on_edge and (before ^ level) & 1:
            self._on_edge(level & 1)
        if self.name == WORLD.pause_on_pin:
            CLOCK.pause()


class World:
    def __init__(self) -> None:
        self.lines: dict[str, Line] = {}
        self.wired: set[str] = set()
        self.edge_pins: set[str] | None = None
        """Those on another pin of the chips than the PWM clock. None if the chips have none."""
        self.slice_start = 0
        self.pause_on_pin: str | None = None
        self.pause_on_serial = False
        self.printed = bytearray()
        self.received = bytearray()
        self.notes: dict[str, None] = {}
        self.spi_buses: dict[str, tuple[str, str | None, None]] = {}
        self.warnings: list[tuple[str, str, list[int]]] = []
        self.on_pause: Callable[[], None] = lambda: None

    def line(self, pin: object) -> Line:
        name = pin_name(pin)
        if name not in self.lines:
            self.lines[name] = Line(name)
        return self.lines[name]

    def wired_or(self, *names: object) -> Line:
        """A pin that has several names: under the one that the user gave, or else the first."""
        return self.line(next((name for name in names if pin_name(name) in self.wired), names[0]))

    def warn(self, rule: str, message: str) -> None:
        self.warnings.append((rule, message, [CLOCK.now - self.slice_start]))

    def print(self, data: bytes) -> None:
        CLOCK.spend()
        self.printed += data
        if self.pause_on_serial:
            CLOCK.pause()

    def take(self, count: int) -> bytes:
        """Up to `count` bytes of what has been sent to the script."""
        taken = bytes(self.received[:count])
        del self.received[:count]
        return taken

    def analogue_level(self, pin: object) -> int:
        CLOCK.spend()
        self.notes["Analogue inputs are not simulated. They read 0, or full scale if high."] = None
        return self.line(pin).value

    def no_i2c_device(self) -> OSError:
        CLOCK.spend()
        self.notes["No I2C device is simulated, so no address is answered."] = None
        return OSError(19, "no I2C device is simulated")


WORLD = World()
CLOCK = ScriptClock(lambda: WORLD.on_pause())
