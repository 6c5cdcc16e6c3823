"""The record through which generic code reaches all that is particular to a chip family."""

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Generic, TypeVar

from tlcemu.parts import Part

# Ruff does not see the types that the hooks name in strings.
# ruff: noqa: F401
if TYPE_CHECKING:
    from typing import Any

    from tlcemu.boards.support import BoardSupport
    from tlcemu.check.traffic import Traffic
    from tlcemu.current.family import CurrentRules
    from tlcemu.decode.hints import PinHints
    from tlcemu.drivers.driver import Driver
    from tlcemu.drivers.stimulus import Stimulus
    from tlcemu.model.chain import ChainModel

T = TypeVar("T")


class Hook(Generic[T]):
    """The object `name` in the family's file `module`.py.

    It is imported on first use, so that listing the chips loads neither numpy nor Amaranth.
    """

    def __init__(self, module: str, name: str) -> None:
        self._module, self._name = module, name

    def __get__(self, family: "Family", owner: type) -> T:
        found: T = getattr(import_module(f"{family.package}.{self._module}"), self._name)
        return found


@dataclass(frozen=True)
class Family:
    """Parts that differ only in their facts, and the code that they share."""

    package: str
    parts: tuple[Part, ...]

    pin_hints = Hook["type[PinHints]"]("pins", "HINTS")
    board = Hook["BoardSupport"]("board", "BOARD")
    current = Hook["CurrentRules"]("current", "CURRENT")
    driver = Hook["type[Driver]"]("driver", "DRIVER")
    model = Hook["type[ChainModel]"]("batch", "MODEL")
    stimulus = Hook["type[Stimulus[Any]]"]("stimulus", "STIMULUS")
    traffic = Hook["type[Traffic]"]("rules", "TRAFFIC")

    @property
    def name(self) -> str:
        return self.package.rpartition(".")[2]
