"""What a script's stand-in modules act on: its pins, and what the run should report."""

import math
import os
import re
import sys
from array import array
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FrameType
from typing import NoReturn, SupportsIndex

from tlcemu.firmware.python.clock import ScriptClock
from tlcemu.firmware.python.pwm import PwmOutput

_SAME = {"SCLK": "SCK", "COPI": "MOSI", "CIPO": "MISO"}

FLOATING = 2
SUPPLY_VOLTS = 3.3
OWN_CODE = str(Path(__file__).parents[2])
PYTHON_CODE = str(Path(os.__file__).parent)

Place = tuple[str, int, str]
"""A file, a line and a function."""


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
        self.volts: float | None = None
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

    def read(self) -> int:
        self.expect_input()
        return (self.run.edges_to(CLOCK.now) if self.run else self.level) & 1

    def read_volts(self) -> float:
        if self.volts is None and self.outside == FLOATING:
            WORLD.reads["analog", self.name] = None
        return SUPPLY_VOLTS * (self.level & 1) if self.volts is None else self.volts

    def expect_input(self) -> None:
        """If nothing drives this pin, the report can then say that the script may wait for it."""
        if not self.is_output and self.outside == self.chip_level == FLOATING:
            WORLD.reads["pin", self.name] = None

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
        WORLD.locate(self.name)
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
        if WORLD.queries and not self.pulses and self.chip_level == FLOATING:
            WORLD.locate(self.name)
        if self.on_change:
            self.on_change(self)
        if self._on_edge and (before ^ level) & 1:
            self._on_edge(level & 1)
        if self.name == WORLD.pause_on_pin:
            CLOCK.pause()


class World:
    end: Callable[..., NoReturn]
    """Ends the script, and adds its keywords to each later reply."""

    def __init__(self) -> None:
        self.script = Path()
        self.lines: dict[str, Line] = {}
        self.wired: set[str] = set()
        self.edge_pins: set[str] | None = None
        """Those on another pin of the chips than the PWM clock. None if the chips have none."""
        self.epoch = 1_700_000_000 * 10**9
        """The date at power-on, in nanoseconds since 1970."""
        self.slice_start = 0
        self.pause_on_pin: str | None = None
        self.notes: dict[str, None] = {}
        self.caveats: dict[str, None] = {}
        """Notes on what is not simulated, and so may be the cause of a finding."""
        self.reads: dict[tuple[str, object], None] = {}
        """The inputs that the script has looked at while nothing supplied them."""
        self.spi_buses: dict[str, tuple[str, str | None, None]] = {}
        self.warnings: list[tuple[str, str, list[int]]] = []
        self.queries: list[tuple[str, int]] = []
        """Pins and rules, each with a time in nanoseconds, whose source lines are wanted."""
        self.places: list[Place | None] = []

    def line(self, pin: object) -> Line:
        name = pin_name(pin)
        if name not in self.lines:
            self.lines[name] = Line(name)
        return self.lines[name]

    def wired_or(self, *names: object) -> Line:
        """A pin that has several names: under the one that the user gave, or else the first."""
        return self.line(next((name for name in names if pin_name(name) in self.wired), names[0]))

    def warn(self, rule: str, message: str, place: Place | None = None) -> None:
        self.warnings.append((rule, message, [CLOCK.now - self.slice_start]))
        self.locate(rule, place)

    def note(self, text: str) -> None:
        self.notes[text] = None

    def caveat(self, text: str) -> None:
        self.caveats[text] = None

    def refuse(self, what: str) -> NoReturn:
        """Ends the run at something that a board can do, and tlcemu cannot."""
        place = current_place()
        self.end(not_simulated=f"{what} ({Path(place[0]).name}:{place[1]})" if place else what)

    def locate(self, key: str, place: Place | None = None) -> None:
        """Each query gets the line of the last change up to its time, or else of the first."""
        for index, (wanted, time) in enumerate(self.queries):
            if wanted == key and (CLOCK.now <= time or not self.places[index]):
                self.places[index] = place or current_place()
        self.pause_if_located()

    def pause_if_located(self) -> None:
        """A repeated run goes no further than it must, since a script may have side effects."""
        if self.queries and all(self.places) and all(time < CLOCK.now for _, time in self.queries):
            CLOCK.pause()


WORLD = World()
CLOCK = ScriptClock()


@cache
def is_users(file: str) -> bool:
    """The user's code is all that is not part of Python, of tlcemu or of an installed library."""
    path = Path(file)
    is_library = {"site-packages", "dist-packages"} & {*path.parts} or file.startswith("<")
    return path == WORLD.script or not (
        is_library or any(map(path.is_relative_to, (OWN_CODE, PYTHON_CODE)))
    )


def current_place() -> Place | None:
    """The innermost line of the user's own. One in a library beside the script is a last resort."""
    frame: FrameType | None = sys._getframe()
    folder, in_library = f"{WORLD.script.parent}{os.sep}", None
    while frame:
        if is_users(file := frame.f_code.co_filename):
            place = file, frame.f_lineno, frame.f_code.co_name
            if not file.startswith((f"{folder}lib{os.sep}", f"{folder}adafruit_")):
                return place
            in_library = in_library or place
        elif frame.f_code.co_name == "_wait":
            break  # The lines further out were only interrupted.
        frame = frame.f_back
    return in_library


def is_micropython() -> bool:
    return "machine" in sys.modules or "utime" in sys.modules


def whole(
    value: object, name: str = "the value", low: float = -math.inf, high: float = math.inf
) -> int:
    """An argument that a board takes only as an integer, and within a range."""
    if not isinstance(value, SupportsIndex):
        raise TypeError(f"{name} must be an int, not {type(value).__name__}")
    if not low <= (number := value.__index__()) <= high:
        limit = f"at least {low}" if high == math.inf else f"from {low} to {high}"
        raise ValueError(f"{name} must be {limit}, not {number}")
    return number
