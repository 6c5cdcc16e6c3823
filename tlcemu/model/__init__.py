"""The reference model: what a chain of chips does, with no simulator."""

from tlcemu.model.bits import Bits
from tlcemu.model.chain import Latch
from tlcemu.model.model import Model, Recording

__all__ = ["Bits", "Latch", "Model", "Recording"]
