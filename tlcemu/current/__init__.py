"""A channel's current and a chip's heat, from the datasheets' equations."""

from tlcemu.current.heat import Heat, Junction, dissipate
from tlcemu.current.setting import Setting, parse_ohms, solve

__all__ = ["Heat", "Junction", "Setting", "dissipate", "parse_ohms", "solve"]
