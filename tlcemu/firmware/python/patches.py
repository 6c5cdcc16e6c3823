"""Gives a script the modules of its board, and changes Python's own to suit them."""

import builtins
import gc
import os
import random
import sys
import traceback
import warnings
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any, NoReturn

from tlcemu.firmware.python import streams, tasks, threads, timekeeping
from tlcemu.firmware.python.standins import circuitpython
from tlcemu.firmware.python.world import WORLD, is_micropython

STANDINS = f"{__package__}.standins."
STANDARD = {
    *("array", "asyncio", "binascii", "collections", "errno", "gc", "hashlib", "heapq", "io"),
    *("json", "os", "random", "re", "select", "struct", "sys", "time"),
}
"""Python's modules of which a board has its own version. MicroPython also has each as `uNAME`."""
_BUS_DEVICE = "adafruit_bus_device"
_MODULES = {
    **{name: STANDINS + name for name in ("machine", "micropython")},
    **dict.fromkeys(("spidev", "smbus", "smbus2"), STANDINS + "linux"),
    **{f"u{name}": name for name in STANDARD},
    "RPi.GPIO": STANDINS + "gpio",
}
_HEAP_BYTES = 200_000
"""What a script is told is free. A Pico has about this much."""


class _Importer(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name == "RPi" or (name == _BUS_DEVICE and not PathFinder.find_spec(name)):
            return ModuleSpec(name, None, is_package=True)
        return ModuleSpec(name, self) if name in _MODULES or name in circuitpython.MODULES else None

    def exec_module(self, module: ModuleType) -> None:
        if members := circuitpython.MODULES.get(module.__name__):
            vars(module).update(members)
        else:
            sys.modules[module.__name__] = import_module(_MODULES[module.__name__])


def _install_modules() -> None:
    sys.meta_path.insert(0, _Importer())
    vars(gc).update(mem_free=lambda: _HEAP_BYTES, mem_alloc=lambda: 0, threshold=lambda *_: -1)
    vars(sys)["print_exception"] = lambda error, file=None: traceback.print_exception(
        error, file=file
    )
    # MicroPython's compiler knows these two without an import.
    micropython = import_module("micropython")
    vars(builtins).update(const=micropython.const, micropython=micropython)


def install() -> None:
    timekeeping.install()
    _patch_random()
    vars(os)["_exit"] = _exit
    show_warning = warnings.showwarning
    # CPython's warnings are not a MicroPython board's.
    vars(warnings)["showwarning"] = lambda *what: None if is_micropython() else show_warning(*what)
    threads.install()
    tasks.install()
    streams.install()
    _install_modules()


def _exit(status: int) -> NoReturn:
    if status:
        WORLD.note(f"The script called os._exit({status}).")
    WORLD.end(ended=True)


def _patch_random() -> None:
    """Random numbers are the same in every run, so that the report is too."""
    entropy, usual_seed = random.Random(0), random.Random.seed

    def seed(generator: random.Random, a: Any = None, version: int = 2) -> None:
        usual_seed(generator, entropy.getrandbits(64) if a is None else a, version)

    random.Random.seed = seed  # type: ignore[method-assign, assignment]
    vars(random)["seed"] = vars(random)["_inst"].seed
    vars(os)["urandom"] = vars(random)["_urandom"] = entropy.randbytes
    random.seed()
