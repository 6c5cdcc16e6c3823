"""What a family knows about probing its chips: a self-test, an LED test and experiments."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from tlcemu.circuit.wiring import pwm_clocks
from tlcemu.drivers.driver import (
    DEFAULT_CLOCK_HZ,
    StatusRead,
    open_flags_then_heat,
)
from tlcemu.probe.bench import ProbeBench
from tlcemu.trace import Times
from tlcemu.units import MS, SECOND, listed

FLASH = 2 * MS
"""How long the LED test lights each LED: enough to see, and too brief to harm it."""
GOOD_LED, OPEN_LED = "a working LED", "an open LED"

F = TypeVar("F", bound=Callable[..., bool | None])


class Led(NamedTuple):
    chip: int
    output: int


class Question(NamedTuple):
    """A point that the datasheet leaves open. `rule` is its id on the chip's page."""

    rule: str
    text: str
    model: str = ""
    """The answer that tlcemu's model and cores give."""
    other: str = ""
    needs: tuple[str, ...] = ()
    """The pins that the experiment drives, beside the serial port's, and the kind of LED."""


class Answer(NamedTuple):
    question: Question
    follows: str | None
    """`model`, `other` or `neither`, or None if there was no experiment."""
    text: str


def question(
    rule: str, text: str, model: str, other: str, needs: tuple[str, ...] = ()
) -> Callable[[F], F]:
    """Marks a method that returns True for the model's answer, False for the other, or None."""

    def mark(method: F) -> F:
        method.__dict__["question"] = Question(rule, text, model, other, needs)
        return method

    return mark


class FamilyProbe(ABC):
    """Each method leaves the LEDs dark. None lights more than one at a time."""

    fault = "open"
    """What the status can say of an LED."""
    lit_value = 1
    """The value with which the LED test lights a channel."""
    unseen_pins: tuple[str, ...] = ()
    """The inputs whose wires can be open without the outputs of a healthy board showing it."""
    no_experiment: ClassVar[Sequence[tuple[str, str, str]]] = ()
    """The open points that the sketch cannot settle: a rule, the question and the reason."""

    def __init__(self, bench: ProbeBench) -> None:
        self.bench, self.driver, self.part = bench, bench.driver, bench.part
        self.chain = bench.wiring.chain
        self.port = self.part.serial_ports[0]
        self.length = self.port.bits * self.chain
        self.leds: Mapping[str, Led] = {}
        """One LED of each kind that the LED test found."""

    @abstractmethod
    def failing_pins(self) -> tuple[str, ...]:
        """The self-test. It gives the same result whatever LEDs there are, and however hot."""

    def reset(self) -> None:
        """Latches a dark frame, and leaves the pins idle and nothing pending, as at power-on."""
        self.driver.blank()
        self.driver.write(0)
        self.driver.shift(0, self.length)

    def observations(self) -> Iterator[tuple[str | None, str]]:
        """What else the chips say, and if that deserves a warning, the name of its rule."""
        yield from ()

    def why_no_led_test(self) -> str:
        pins = [self.part.blanking.name, *pwm_clocks(self.part)]
        missing = [pin for pin in pins if not self.bench.drives(pin)]
        return f"the probe does not drive {listed(missing)}" if missing else ""

    def prepare_led_test(self) -> None:
        self.reset()

    def light(self) -> None:
        """Turns the latched LEDs on, so that the next status read reports on them."""
        self.driver.enable()

    def flash(self, led: Led) -> None:
        self.driver.write(self.frame(led, self.lit_value))
        self.light()
        self.driver.wait(FLASH)
        self.driver.blank()

    def test_leds(self, leds: Sequence[Led]) -> Iterator[StatusRead]:
        """Flashes each LED, and gives the read that reports on it."""
        for led in leds:
            self.flash(led)
            yield self.driver.read_status()

    def shift(self, data: int, count: int) -> Times:
        """Returns a time before each clock."""
        self.driver.shift(data, count)
        return self.driver.now - round(SECOND / DEFAULT_CLOCK_HZ) * np.arange(count, 0, -1)

    def open_flags_at(self, times: Times) -> StatusRead:
        """A status in which each chip's share starts with its open flags and its thermal flag."""
        flags = times.reshape(self.chain, -1)[:, : self.part.channels + 1]
        return StatusRead(
            self.port.output,
            tuple(flags.ravel().tolist()),
            self.chain,
            open_flags_then_heat,
        )

    def frame(self, led: Led, value: int = 1) -> NDArray[np.int64]:
        """A frame that lights one LED."""
        fields = self.part.registers[0].fields
        frame = np.zeros((self.chain, fields), np.int64)
        if fields > 1:
            frame[led] = value
            return frame
        frame[led.chip] = 1 << led.output
        return frame[:, 0]

    def word(self, led: Led, value: int = 1) -> int:
        """The same frame as the bits to shift in."""
        width = self.port.bits // self.part.channels
        return value << led.chip * self.port.bits + led.output * width

    def has(self, need: str) -> bool:
        return need in self.leds or self.bench.drives(need)

    def answers(self) -> Iterator[Answer]:
        methods: list[Any] = list(vars(type(self)).values())
        for method in (method for method in methods if hasattr(method, "question")):
            asked: Question = method.question
            if lacks := [need for need in asked.needs if not self.has(need)]:
                yield Answer(asked, None, f"Not run: it needs {listed(lacks)}.")
                continue
            self.prepare_led_test()
            result = method(self)
            self.reset()
            self.bench.play()
            if result is None:
                yield Answer(asked, "neither", "The chip gave neither of the answers that we know.")
            else:
                yield Answer(asked, *(("model", asked.model) if result else ("other", asked.other)))
        for rule, text, reason in self.no_experiment:
            yield Answer(Question(rule, text), None, f"No experiment: {reason}.")


def reading(seen: object, model: object, other: object) -> bool | None:
    return True if seen == model else False if seen == other else None
