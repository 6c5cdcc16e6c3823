"""Takes the design in the simulator back to its power-on state, so that each test starts there.

The chips have no reset pin, and cocotb runs all its tests in one simulation. So the first test
records every signal inside the design, and each later test writes those values back.
"""

from cocotb.handle import (
    ArrayObject,
    HierarchyArrayObject,
    HierarchyObject,
    IntegerObject,
    LogicArrayObject,
    LogicObject,
    PackedObject,
)
from cocotb.triggers import Timer

_VALUES = LogicObject | LogicArrayObject | PackedObject | IntegerObject
_power_on_values = {}


async def power_cycle(dut):
    """Call this once every input has been set to its idle level."""
    await Timer(1, "ns")
    if not _power_on_values:
        _power_on_values.update((signal, signal.value) for signal in _signals(dut))
    # One write can undo another through an asynchronous reset, so this may take several passes.
    for _ in range(5):
        changed = [signal for signal, value in _power_on_values.items() if signal.value != value]
        if not changed:
            return
        for signal in changed:
            signal.value = _power_on_values[signal]
        await Timer(1, "ns")
    raise AssertionError(f"these signals did not return to their power-on values: {changed}")


def _signals(scope):
    for child in scope:
        if isinstance(child, HierarchyObject | HierarchyArrayObject | ArrayObject):
            yield from _signals(child)
        elif isinstance(child, _VALUES) and not child.is_const:
            yield child
