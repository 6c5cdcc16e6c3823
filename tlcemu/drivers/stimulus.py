"""Ready-made traffic: a short scenario, seeded random traffic, and the steps they are made of."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from random import Random
from typing import Generic, TypeVar

import numpy as np

from tlcemu import progress
from tlcemu.arguments import type_checked
from tlcemu.chips import get_part
from tlcemu.drivers.driver import Driver, driver_for
from tlcemu.errors import TlcemuError
from tlcemu.parts import Part
from tlcemu.trace import Fault, Trace
from tlcemu.units import NS, US

D = TypeVar("D", bound=Driver)
Weights = dict[Callable[[], object], int]

DISPLAY_TIME = 5 * US
"""How long a scenario leaves each pattern on the LEDs."""

MAX_CHANGES = 200_000_000

# Heat hides every other fault while it lasts, so it is rarer, and it ends by itself.
_FAULT_WEIGHTS = {"led_open": 6, "led_short": 3, "hot": 1, "hot_channel": 2}
_TEMPORARY_FAULTS = ("hot", "hot_channel")
_CONTROL_CHANGES_PER_FAULT = 5


class Stimulus(ABC, Generic[D]):
    """Sends a scenario, or random transfers and mistakes of about `size` pin changes in all.

    The methods here suit a chip with one on/off bit for each channel. A family overrides those
    that do not suit it, and adds its own.
    """

    def __init__(self, driver: D, random: Random, size: int = 0, legal: bool = True) -> None:
        self.driver = driver
        self.random = random
        self.size = size
        self.legal = legal
        self.channels = driver.part.channels
        self.all_on = (1 << self.channels) - 1

    @abstractmethod
    def scenario(self) -> None:
        """Uses each feature of the chip once, in legal traffic."""

    def show_growing_bar(self) -> None:
        """Shows a bar that grows from the middle of the chain until every LED is lit."""
        driver = self.driver
        leds = self.channels * driver.chain
        for quarters in (1, 2, 3, 4):
            width = leds * quarters // 4
            bar = ((1 << width) - 1) << (leds - width) // 2
            driver.write([bar >> first & self.all_on for first in range(0, leds, self.channels)])
            driver.enable()
            driver.wait(DISPLAY_TIME)

    def show_stripes(self) -> None:
        self.driver.write(sum(1 << n for n in range(self.channels) if n // 4 % 2))
        self.driver.wait(DISPLAY_TIME)

    def start(self) -> None:
        """Writes every register, so that no state of the chips is unknown."""
        self.write()
        self.driver.enable()

    def transfers(self) -> Weights:
        driver = self.driver
        return {
            self.write: 8,
            driver.enable: 3,
            driver.blank: 1,
            self.pause: 1,
            self.read_status: 3,
        }

    def mistakes(self) -> Weights:
        return {self.toggle_random_pins: 6, self.wrong_length: 2, self.stray_latch: 2}

    def random_word(self) -> int:
        bit = 1 << self.random.randrange(self.channels)
        one, other = self.random.getrandbits(self.channels), self.random.getrandbits(self.channels)
        all_on = self.all_on
        return self.random.choice((one, one, one, one | other, all_on, all_on ^ bit, bit, 0))

    def write(self) -> None:
        self.driver.write([self.random_word() for _ in range(self.driver.chain)])

    def read_status(self) -> None:
        self.driver.read_status()

    def pause(self) -> None:
        self.driver.wait(self.random.randrange(1, 5) * US)

    def shift_random_bits(self, clocks: int, pin: str | None = None) -> None:
        self.driver.shift(self.random.getrandbits(clocks), clocks, pin)

    def toggle_random_pins(self) -> None:
        """Toggles random pins, mostly clocks. Some change at one instant, and some too soon."""
        driver, random = self.driver, self.random
        pins = driver.part.inputs
        weights = [random.choice((4, 8) if pin.is_clock else (0, 1, 3)) for pin in pins]
        instant: set[str] = set()
        driver.wait(NS)
        for pin in random.choices(pins, weights, k=random.randrange(4, 60)):
            after = random.choice((0, 2, 20, 50, 50))
            if after or pin.name in instant:
                after = after or 50
                instant.clear()
            instant.add(pin.name)
            driver.set(pin.name, 1 - driver.level(pin.name), after * NS)
        for port in driver.part.serial_ports:
            driver.set(port.latch, 0)

    def wrong_length(self) -> None:
        port = self.random.choice(self.driver.part.serial_ports)
        whole = port.bits * self.driver.chain
        self.shift_random_bits(self.random.choice((1, 2, 8, whole - 1, whole + 1)), port.clock)
        self.driver.pulse_latch(port.clock)

    def stray_latch(self) -> None:
        """Sends one or two latch pulses that follow no frame, some with clocks inside them."""
        port = self.random.choice(self.driver.part.serial_ports)
        for _ in range(self.random.randint(1, 2)):
            self.driver.set(port.latch, 1)
            self.shift_random_bits(self.random.choice((0, 0, 1, 3)), port.clock)
            self.driver.set(port.latch, 0)


class PwmStimulus(Stimulus[D]):
    """For a chip that takes a number for each channel, and lights it for so many clocks."""

    _whole_periods = 0

    @abstractmethod
    def show(self, next_frame: list[list[int]] | None = None) -> None:
        """Runs one whole PWM period, and latches `next_frame` after it."""

    @abstractmethod
    def random_value(self) -> int:
        """The value of one channel."""

    def show_ramps_and_faults(self) -> None:
        """Shows a ramp and then a hill, and reads an open LED and a hot chip back."""
        driver, chain, outputs = self.driver, self.driver.chain, range(self.channels)
        full = (1 << driver.part.registers[0].width) - 1
        step = full // outputs[-1]
        ramp = [step * n for n in outputs]
        hill = [full - step * (abs(2 * n - outputs[-1]) - 1) for n in outputs]
        driver.write([ramp[:: -1 if chip % 2 else 1] for chip in range(chain)])
        self.show([hill] * chain)
        driver.set_fault("led_open", 1 << 5)
        self.show()
        driver.set_fault("hot", 1, chain - 1)
        driver.read_status()
        driver.set_fault("hot", 0, chain - 1)

    def random_frame(self) -> list[list[int]]:
        chips = range(self.driver.chain)
        return [[self.random_value() for _ in range(self.channels)] for _ in chips]

    def write(self) -> None:
        self.driver.write(self.random_frame())


@type_checked
def scenario(chip: str | Part, chain: int = 1) -> Trace:
    """A short run that shows what the chip does, including faults and reading them back."""
    driver = driver_for(chip, chain)
    driver.part.code.stimulus(driver, Random(0)).scenario()
    return driver.trace()


@type_checked
def random_traffic(
    chip: str | Part,
    chain: int = 1,
    seed: int = 0,
    changes: int = 20_000,
    legal: bool = False,
    *,
    faults: bool = True,
) -> Trace:
    """About `changes` pin changes, the same for the same arguments.

    It starts by writing every register, however few changes are asked for. Legal traffic is
    whole transfers. The other kind mixes them with mistakes of protocol and of timing.
    """
    part = get_part(chip)
    if not 0 <= changes <= MAX_CHANGES:
        raise TlcemuError(f"cannot make {changes!r} changes. Ask for 0 to {MAX_CHANGES:,}")
    random = Random(f"{seed}")
    stimulus = part.code.stimulus(driver_for(part, chain), random, changes, legal)
    weights = stimulus.transfers() if legal else stimulus.transfers() | stimulus.mistakes()
    choices, odds = list(weights), list(weights.values())
    stimulus.start()
    with progress.task("Making random traffic", changes) as advance:
        while (done := stimulus.driver.changes) < changes:
            random.choices(choices, odds)[0]()
            advance(stimulus.driver.changes - done)
    trace: Trace = stimulus.driver.trace()
    return replace(trace, faults=_faults(trace, part, chain, random, legal)) if faults else trace


def _faults(trace: Trace, part: Part, chain: int, random: Random, legal: bool) -> tuple[Fault, ...]:
    """Faults soon after changes of the latch and blanking pins, where they matter most."""
    instants = np.concatenate([wave.times for wave in trace.waves.values()])
    instants.sort(kind="stable")
    controls = [pin.name for pin in part.inputs if pin.is_control]
    anchors = np.searchsorted(
        instants, np.concatenate([trace.waves[pin].times[1:] for pin in controls])
    )

    def time_after(index: int) -> int:
        # In legal traffic a fault never races with an edge.
        offset = random.choice((NS, 2 * NS) if legal else (0, NS))
        return int(instants[min(index, len(instants) - 1)]) + offset

    odds = [_FAULT_WEIGHTS[bus.name] for bus in part.faults]
    planned: dict[tuple[int, str, int], int] = {}
    for bus in random.choices(part.faults, odds, k=len(anchors) // _CONTROL_CHANGES_PER_FAULT):
        chip = random.randrange(chain)
        index = int(anchors[random.randrange(len(anchors))]) + random.choice((0, 0, 1, 3, 9, 70))
        some, others = random.getrandbits(part.channels), random.getrandbits(part.channels)
        masks = [some, some & others, 1 << random.randrange(part.channels), 0]
        mask = random.choice([*masks, some, some | others] if bus.name == "led_open" else masks)
        start = time_after(index)
        planned[start, bus.name, chip] = mask if bus.bits > 1 else 1
        if bus.name in _TEMPORARY_FAULTS:
            end = time_after(index + random.choice((0, 1, 3, 9, 30, 100)))
            planned[max(end, start + NS), bus.name, chip] = 0
    return tuple(
        Fault(kind, value, chip, time) for (time, kind, chip), value in sorted(planned.items())
    )
