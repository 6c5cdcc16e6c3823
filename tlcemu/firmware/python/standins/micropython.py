"""MicroPython's `micropython`, which CircuitPython has too."""

import inspect
from collections.abc import Callable
from functools import partial, wraps
from typing import Any, TypeVar

from tlcemu.firmware.python.world import CLOCK, WORLD

T = TypeVar("T")


def const(value: T) -> T:
    return value


native = const


class _Pointer:
    """Viper's view of a buffer as words of 1, 2 or 4 bytes."""

    def __init__(self, size: int, target: Any) -> None:
        if isinstance(target, int):
            WORLD.refuse("a viper pointer to an address")
        self._bytes: Any = (
            target._bytes if isinstance(target, _Pointer) else memoryview(target).cast("B")
        )
        whole_words: Any = self._bytes[: len(self._bytes) // size * size]
        self._words, self._mask = whole_words.cast({1: "B", 2: "H", 4: "I"}[size]), 256**size - 1

    def __getitem__(self, index: int) -> Any:
        return self._words[index]

    def __setitem__(self, index: int, value: int) -> None:
        self._words[index] = value & self._mask


_VIPER_CASTS: dict[str, Callable[[Any], object]] = {
    "uint": lambda value: value & 0xFFFF_FFFF,
    "ptr": partial(_Pointer, 1),
    **{f"ptr{8 * size}": partial(_Pointer, size) for size in (1, 2, 4)},
}


def viper(function: Any) -> Callable[..., object]:
    """Casts the arguments by their annotations. Integers do not wrap at 32 bits."""
    for name, cast in _VIPER_CASTS.items():
        function.__globals__.setdefault(name, cast)
    parameters = inspect.signature(function).parameters.values()
    casts = [_VIPER_CASTS.get(each.annotation, const) for each in parameters]

    @wraps(function)
    def call(*arguments: object) -> object:
        cast = [cast(argument) for cast, argument in zip(casts, arguments, strict=False)]
        return function(*cast, *arguments[len(cast) :])

    return call


def schedule(function: Callable[[T], object], argument: T) -> None:
    CLOCK.interrupt(lambda: function(argument))


def alloc_emergency_exception_buf(size: int) -> None:
    """Python can always allocate an exception."""


def kbd_intr(character: int) -> None:
    """No byte on the serial port interrupts the script, so only turning that off is honoured."""
    if character not in (-1, 3):
        WORLD.refuse("an interrupt character")
