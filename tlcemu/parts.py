"""The types in which a chip's facts are stated. Not a public API."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from importlib import import_module
from importlib.util import find_spec
from numbers import Integral
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

from tlcemu.errors import TlcemuError
from tlcemu.units import NS, counted

# Ruff does not see the types that the hooks name in strings.
# ruff: noqa: F401
if TYPE_CHECKING:
    from typing import Any

    from tlcemu.check.traffic import Traffic
    from tlcemu.current.setting import CurrentRules
    from tlcemu.decode.hints import PinHints
    from tlcemu.drivers.driver import Driver
    from tlcemu.drivers.stimulus import Stimulus
    from tlcemu.model.chain import ChainModel
    from tlcemu.probe.experiments import FamilyProbe

T = TypeVar("T")

MAX_CHAIN = 4096


class Hook(Generic[T]):
    """The object `name` in the family's file `module`.py, or without that file in `default`.

    It is imported on first use, so that listing the chips loads neither numpy nor Amaranth.
    `{}` in the name stands for the family, as in `TLC5926Driver`.
    """

    def __init__(self, module: str, name: str, default: str = "") -> None:
        self._module, self._name, self._default = module, name, default

    def __get__(self, code: "FamilyCode", owner: type) -> T:
        module = f"{code.package}.{self._module}"
        if self._default and not find_spec(module):
            module = self._default
        found: T = getattr(import_module(module), self._name.format(code.family.upper()))
        return found


@dataclass(frozen=True)
class FamilyCode:
    """The code in `package`, which all parts of a family share. Generic code reaches it here."""

    package: str

    pin_hints = Hook["type[PinHints]"]("pins", "HINTS")
    current = Hook["CurrentRules"]("current", "CURRENT", default="tlcemu.current.setting")
    driver = Hook["type[Driver]"]("driver", "{}Driver")
    model = Hook["type[ChainModel]"]("batch", "{}Batched")
    probe = Hook["type[FamilyProbe]"]("probe", "PROBE")
    stimulus = Hook["type[Stimulus[Any]]"]("driver", "{}Stimulus")
    traffic = Hook["type[Traffic]"]("rules", "TRAFFIC")

    @property
    def family(self) -> str:
        return self.package.rpartition(".")[2]


class Role(Enum):
    DATA = "serial input"
    CLOCK = "clock"
    EDGE_LATCH = "latches on its rising edge"
    LEVEL_LATCH = "holds a latch open while high"
    BLANKING = "turns all channels off while high"
    PWM_CLOCK = "clocks the PWM counter"
    MODE = "selects a mode by its level"
    SERIAL_OUT = "serial output"
    ERROR_OUT = "open-drain output, low on an error"


class Pin(NamedTuple):
    """A logic pin, under its datasheet `name` and its `port` name in Verilog and Amaranth."""

    name: str
    port: str
    role: Role
    number: int
    """On the part's `package`."""
    pull: int | None = None
    """The level that the chip's own resistor gives it when it floats."""
    opens_on_edge: bool = False
    """True for a level latch that stays shut, even if it starts high, until it first rises."""
    shows: str = ""
    """For an error output: the state output of the core that pulls it low."""
    delay_ns: float = 0
    """For an error output: how long a change of the channels must last before it shows."""

    @property
    def idle(self) -> int:
        """The level that it is assumed to have until it is first driven."""
        return int(self.role is Role.BLANKING)

    @property
    def is_control(self) -> bool:
        """True for the latch, blanking and mode pins, which are steady during a frame."""
        return self.role in (Role.EDGE_LATCH, Role.LEVEL_LATCH, Role.BLANKING, Role.MODE)

    @property
    def is_clock(self) -> bool:
        return self.role in (Role.CLOCK, Role.PWM_CLOCK)

    @property
    def is_output(self) -> bool:
        return self.role in (Role.SERIAL_OUT, Role.ERROR_OUT)

    @property
    def is_edge_triggered(self) -> bool:
        """True for the pins that act by rising, and for which a first level is no edge (G4)."""
        return self.is_clock or self.role is Role.EDGE_LATCH or self.opens_on_edge


class SerialPort(NamedTuple):
    """A shift register of `bits` a chip, and the names of its pins."""

    data: str
    clock: str
    latch: str
    output: str
    bits: int

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.data, self.clock, self.latch

    @property
    def pins(self) -> tuple[str, ...]:
        return *self.inputs, self.output


class Register(NamedTuple):
    """A latch that takes `fields` values of `width` bits from the low end of a shift register."""

    name: str
    serial: SerialPort
    width: int
    fields: int
    output: str
    """The core's output that shows it."""
    source: str
    power_on: int | None = None
    shift_bits: int | None = None
    """The length of the shift register while this is written, if that is not its usual length."""
    enabled_by: str | None = None
    """A pin that must be high for `output` to show this register, and not a built-in value."""

    @property
    def stride(self) -> int:
        """How many clocks each chip of a chain takes when this register is written."""
        return self.shift_bits or self.serial.bits

    @property
    def title(self) -> str:
        return self.name.replace("_", " ")

    @property
    def bits(self) -> int:
        return self.width * self.fields


class Bus(NamedTuple):
    """A port of the core that is no pin of its own: `fields` values of `width` bits a chip."""

    name: str
    width: int
    fields: int = 1
    labels: tuple[str, ...] = ()
    """What each value is called in a report, if the bus shows a mode."""

    @property
    def bits(self) -> int:
        return self.width * self.fields


class Edge(NamedTuple):
    """A pin going to `level`, or changing either way if that is None."""

    pin: str
    level: int | None

    def __str__(self) -> str:
        return self.pin + {1: "↑", 0: "↓", None: " change"}[self.level]


def rise(pin: str) -> Edge:
    return Edge(pin, 1)


def fall(pin: str) -> Edge:
    return Edge(pin, 0)


def change(pin: str) -> Edge:
    return Edge(pin, None)


class Limit(NamedTuple):
    """Each `before` edge must come at least `min_ns` later than the latest `after` edge.

    A symbol that covers several pins has a row for each.
    """

    symbol: str
    rule: str
    """`clock-rate`, `pulse-width`, `setup` or `hold`."""
    after: Edge
    before: Edge
    min_ns: float
    source: str
    when: Enum | None = None
    """The condition under which it applies, which the family defines. Its value is in words."""
    severity: str = "error"

    @property
    def min_ps(self) -> int:
        return math.ceil(round(self.min_ns * NS, 3))


def clock_rate(pin: str, mhz: float, source: str, symbol: str = "fCLK") -> Limit:
    return Limit(symbol, "clock-rate", rise(pin), rise(pin), 1000 / mhz, source)


def high_time(symbol: str, pin: str, ns: float, source: str, when: Enum | None = None) -> Limit:
    return Limit(symbol, "pulse-width", rise(pin), fall(pin), ns, source, when)


def low_time(symbol: str, pin: str, ns: float, source: str, when: Enum | None = None) -> Limit:
    return Limit(symbol, "pulse-width", fall(pin), rise(pin), ns, source, when)


class Delay(NamedTuple):
    """From an input edge to a change of `output`: a serial output pin, or `out` for channels.

    A figure that the datasheet omits is None.
    """

    symbol: str
    cause: Edge
    output: str
    to: int | None
    """The new value (for a channel 1 is on), or None for both."""
    min_ns: float | None
    typ_ns: float | None
    max_ns: float
    source: str
    channels: tuple[int, ...] = ()
    """The channels that it applies to. If none are given, the Part fills in all of its own."""
    supply_v: float | None = None
    """None where the figures hold over the whole supply range."""
    assumed: bool = False
    """True where the datasheet has no figure, and we took that of a similar path."""


class Package(NamedTuple):
    name: str
    theta_ja: float
    """Junction to ambient, in °C/W."""
    mounting: str


class OutputCurve(NamedTuple):
    """How a channel that is set to `ma` gives less at a low output voltage."""

    ma: float
    start_v: float
    """It gives nothing up to here,"""
    knee_v: float
    """90 % here,"""
    flat_v: float
    """and all but 2 % from here."""


class Electrical(NamedTuple):
    """A lit channel sinks `ratio × reference_v / R`, scaled by the `trim` register if any."""

    reference_v: float
    ratio: float
    range_ma: tuple[float, float]
    """Of the current after a gain code, but before dot correction."""
    source: str
    packages: tuple[Package, ...]
    packages_source: str
    max_junction_c: float
    ambient_c: tuple[float, float]
    min_output_v: tuple[tuple[float, float], ...]
    """(mA, the voltage that the datasheet's tables ask for up to that), by rising current."""
    curves: tuple[OutputCurve, ...]
    """By rising current."""
    curves_source: str | None
    """None if the one curve is only a bound, from the voltage at which the current is specified."""
    supply_ma: tuple[tuple[float, float], ...]
    """(resistor in ohms, highest supply current with all channels on), by rising current."""
    trim: str | None = None
    trim_flags: tuple[str, ...] = ()
    """Other spellings of the trim's command-line flag."""
    scale: Callable[[int], float] = lambda value: 1.0
    supply_v: tuple[float, float] = (3.0, 5.5)
    max_output_v: float = 17.0
    short_threshold_v: float = math.inf
    """The lowest output voltage that may be taken for a shorted LED."""

    def unscaled_ma(self, ohms: float) -> float:
        """The current of a lit channel at a scale of 1."""
        return 1000 * self.ratio * self.reference_v / ohms

    def current_ma(self, ohms: float, trim: int = 0) -> float:
        """The current of a lit channel, with `trim` as its gain code or dot correction."""
        return self.unscaled_ma(ohms) * self.scale(trim)


class FalsePath(NamedTuple):
    """Flip-flops whose outputs are left out when the limit `symbol` is timed.

    They are those that the edge `clocked_by` clocks, or those that sample the pin `sampling`.
    """

    symbol: str
    clocked_by: Edge | None = None
    sampling: str | None = None


class BoardSupport(NamedTuple):
    brightness_registers: tuple[str, ...]
    """The registers with a field for each channel, whose product is that LED's brightness."""
    optional_registers: tuple[str, ...] = ()
    """The registers that a build may leave out if it does not fit. No pin may depend on them."""
    false_paths: tuple[FalsePath, ...] = ()
    arduino_pins: tuple[tuple[str, str], ...] = ()
    """Pins of the chip with the Arduino pin to draw for each, where it is not the usual one."""
    counted_clock: str | None = None
    """A clock that may run freely, so that the recorder stores its edges as counts."""


@dataclass(frozen=True, eq=False, repr=False)
class Part:
    """Everything that the rest of tlcemu knows about one chip."""

    name: str
    code: FamilyCode
    datasheet: str
    pins: tuple[Pin, ...]
    out_numbers: tuple[int, ...]
    """The pin numbers of the outputs, from OUT0 up."""
    serial_ports: tuple[SerialPort, ...]
    registers: tuple[Register, ...]
    faults: tuple[Bus, ...]
    """The core's fault inputs (G6)."""
    state: tuple[Bus, ...]
    """The core's outputs other than the serial ones."""
    limits: tuple[Limit, ...]
    delays: tuple[Delay, ...]
    electrical: Electrical
    board: BoardSupport
    detects_shorts: bool = False
    package: str = "HTSSOP"
    """The package that the pin numbers are for."""
    pin_order: tuple[str, ...] = ()
    """The order of the inputs within each round of G5, if it is not that of `pins`."""
    sections: Mapping[str, str] = field(default_factory=dict)
    """Its datasheet's names for the sections that the family's code cites, where they differ."""

    def __post_init__(self) -> None:
        every = tuple(range(self.channels))
        delays = tuple(row._replace(channels=row.channels or every) for row in self.delays)
        object.__setattr__(self, "delays", delays)

    def __repr__(self) -> str:
        return self.title

    @property
    def family(self) -> str:
        """Parts of one family differ only in their facts, and share their code."""
        return self.code.family

    @property
    def title(self) -> str:
        return self.name.upper()

    @property
    def channels(self) -> int:
        """How many LEDs one chip drives."""
        return len(self.out_numbers)

    @property
    def inputs(self) -> tuple[Pin, ...]:
        return tuple(pin for pin in self.pins if not pin.is_output)

    @property
    def serial_outputs(self) -> tuple[Pin, ...]:
        return tuple(pin for pin in self.pins if pin.role is Role.SERIAL_OUT)

    @property
    def error_outputs(self) -> tuple[Pin, ...]:
        return tuple(pin for pin in self.pins if pin.role is Role.ERROR_OUT)

    @property
    def outputs(self) -> tuple[Bus, ...]:
        """Every output of the core, by its port name."""
        return (*(Bus(pin.port, 1) for pin in self.serial_outputs), *self.state)

    @property
    def blanking(self) -> Pin:
        return next(pin for pin in self.pins if pin.role is Role.BLANKING)

    # Programs reach these two through `Model.part`. tlcemu itself asks the family instead.

    @property
    def has_modes(self) -> bool:
        """Whether it has a Normal and a Special mode (A4)."""
        return any(bus.labels for bus in self.state)

    @property
    def pwm_port(self) -> SerialPort | None:
        """The serial port whose clock also runs the PWM counter, if there is one (C3)."""
        return next((p for p in self.serial_ports if p.clock == self.board.counted_clock), None)

    @property
    def max_clock_hz(self) -> float:
        return round(1e9 / max(row.min_ns for row in self.limits if row.rule == "clock-rate"))

    def cite(self, section: str) -> str:
        """Such as `SLVS677C 9.4.1`."""
        return f"{self.datasheet} {self.sections.get(section, section)}"

    def chain_title(self, chain: int) -> str:
        """Such as `2 × TLC5926`, or for one chip just its title."""
        return f"{chain:,} × {self.title}" if chain > 1 else self.title

    def pin(self, name: str) -> Pin:
        """A pin by its datasheet name or its port name, in any letter case."""
        for pin in self.pins:
            if str(name).lower() in (pin.name.lower(), pin.port):
                return pin
        names = ", ".join(pin.name for pin in self.pins)
        raise TlcemuError(f"a {self.title} has no pin {name!r}. Its pins are {names}")

    def input(self, name: str) -> Pin:
        """Like `pin`, for one that is to be driven."""
        pin = self.pin(name)
        if pin.is_output:
            names = ", ".join(each.name for each in self.inputs)
            raise TlcemuError(f"{pin.name} is an output of the chip. Its inputs are {names}")
        return pin

    def register(self, name: str) -> Register:
        for register in self.registers:
            if register.name == name:
                return register
        names = ", ".join(register.name for register in self.registers)
        raise TlcemuError(f"a {self.title} has no register {name!r}. It has {names}")

    def limit(self, symbol: str) -> Limit:
        """The first row under a symbol. All rows of one symbol have the same figure."""
        return {limit.symbol: limit for limit in reversed(self.limits)}[symbol]

    def check_fault(self, kind: str, value: int, chip: int, chain: int) -> Bus:
        """The fault input `kind`, if chip number `chip` of a chain can take `value` on it."""
        bus = next((bus for bus in self.faults if bus.name == kind), None)
        if bus is None:
            kinds = ", ".join(bus.name for bus in self.faults)
            raise TlcemuError(f"a {self.title} has no {kind} fault. Its faults are {kinds}")
        check_chip(chip, chain)
        if not isinstance(value, Integral) or not 0 <= value < 1 << bus.bits:
            given = f"{value:#x}" if isinstance(value, Integral) else repr(value)
            raise TlcemuError(f"{kind} takes 0 to {(1 << bus.bits) - 1:#x}, not {given}")
        return bus


def check_chain(chain: int) -> int:
    if not isinstance(chain, Integral) or not 1 <= chain <= MAX_CHAIN:
        raise TlcemuError(f"a chain has 1 to {MAX_CHAIN} chips, not {chain!r}. Give their number")
    return int(chain)


def check_chip(chip: int, chain: int) -> int:
    if not isinstance(chip, Integral) or not 0 <= chip < chain:
        raise TlcemuError(
            f"there is no chip {chip} in a chain of {counted(chain, 'chip')}. "
            "Count from 0, or make the chain longer"
        )
    return chip
