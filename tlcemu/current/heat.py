"""What a chip dissipates, and how hot its die gets."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral

from tlcemu.arguments import type_checked
from tlcemu.current.setting import MILLIAMPS, VOLTS, Setting, checked, span, within
from tlcemu.errors import TlcemuError
from tlcemu.parts import OutputCurve, Package, Part


@dataclass(frozen=True)
class Junction:
    """How hot the die gets in one package. Temperatures are in °C."""

    package: str
    mounting: str
    theta_ja: float
    celsius: float
    max_ambient_c: float | None
    """The highest ambient temperature that keeps the chip within its limits, if there is one."""


@dataclass(frozen=True)
class Heat:
    """What a chip dissipates, with the conditions that were given or assumed."""

    output_v: float
    channels: int
    duty: float
    supply_v: float
    supply_ma: float
    ambient_c: float
    watts: float
    junctions: tuple[Junction, ...]
    warnings: tuple[str, ...]
    min_output_v: float = 0.0
    """The least output voltage for the current that is set."""
    limited_ma: float | None = None
    """What a channel really gives, if the datasheet's curve has less at this output voltage."""


@type_checked
def dissipate(
    setting: Setting,
    output_v: float,
    *,
    channels: int | None = None,
    duty: float = 1.0,
    supply_v: float | None = None,
    supply_ma: float | None = None,
    ambient_c: float = 25.0,
    package: str | float | None = None,
) -> Heat:
    """The heat of `channels` that are lit for `duty` of the time with `output_v` on their pins.

    By default all channels are lit, and the supply's voltage and current are the datasheet's
    highest. `package` is a name, or a thermal resistance in °C/W. Without it the result has a
    junction for each package.
    """
    electrical = setting.part.electrical
    output_v = checked("the output voltage", output_v, VOLTS, "V")
    most = setting.part.channels
    channels = most if channels is None else channels
    if not isinstance(channels, Integral) or not 0 <= channels <= most:
        raise TlcemuError(f"a chip lights 0 to {most} channels, not {channels!r}")
    duty = checked("the duty", duty, (0, 1), "")
    ambient_c = checked("the ambient temperature", ambient_c, (-273, 1000), "°C")
    if supply_v is None:
        supply_v = electrical.supply_v[1]
    if supply_ma is None:
        rows = electrical.supply_ma
        supply_ma = next((ma for ohms, ma in rows if ohms <= setting.ohms), rows[-1][1])
    supply_v = checked("the supply voltage", supply_v, VOLTS, "V")
    supply_ma = checked("the supply current", supply_ma, MILLIAMPS, "mA")

    # SLVS677C Equations 12 to 14, with the outputs' share scaled by the duty.
    watts = (supply_v * supply_ma + output_v * setting.ma * channels * duty) / 1000
    junctions = tuple(
        _junction(setting.part, each, watts, ambient_c) for each in _packages(setting.part, package)
    )
    least_v, limited_ma = _headroom(setting, output_v)
    warnings = (
        *_voltage_warnings(setting, output_v, supply_v, least_v, limited_ma),
        *_temperature_warnings(setting.part, ambient_c, junctions),
    )
    conditions = output_v, channels, duty, supply_v, supply_ma, ambient_c
    return Heat(*conditions, watts, junctions, warnings, least_v, limited_ma)


def output_voltage(led_supply_v: float, forward_v: float, leds: int = 1) -> float:
    """What is left for the pin after a string of LEDs (SLVS677C Equation 15)."""
    led_supply_v = checked("the LED supply", led_supply_v, VOLTS, "V")
    drop = checked("the forward voltage", forward_v, VOLTS, "V")
    drop *= checked("the number of LEDs", leds, (1, 1000), "")
    if round(led_supply_v - drop, 9) < 0:
        raise TlcemuError(
            f"the LEDs need {drop:g} V, more than their supply of {led_supply_v:g} V. "
            "Raise the supply or shorten the string"
        )
    return abs(round(led_supply_v - drop, 9))


def _junction(part: Part, package: Package, watts: float, ambient_c: float) -> Junction:
    name, theta_ja, mounting = package
    coldest, warmest = part.electrical.ambient_c
    warmest = min(warmest, part.electrical.max_junction_c - theta_ja * watts)
    celsius = ambient_c + theta_ja * watts
    return Junction(name, mounting, theta_ja, celsius, warmest if warmest >= coldest else None)


def _packages(part: Part, choice: str | float | None) -> tuple[Package, ...]:
    packages = part.electrical.packages
    if choice is None:
        return packages
    if not isinstance(choice, str):
        theta_ja = checked("the thermal resistance", choice, (0, 1e4), "°C/W")
        return (Package("given", theta_ja, "the thermal resistance that was given"),)
    chosen = tuple(package for package in packages if package.name.lower() == choice.lower())
    if not chosen:
        names = ", ".join(package.name for package in packages)
        raise TlcemuError(f"a {part.title} has no package {choice!r}. Choose one of {names}")
    return chosen


def _headroom(setting: Setting, output_v: float) -> tuple[float, float | None]:
    """The least output voltage for a setting, and the current if `output_v` limits it."""
    electrical, ma = setting.part.electrical, setting.ma
    curves = [OutputCurve(0, 0, 0, 0), *electrical.curves]
    start_v, knee_v, flat_v = (_between([(c.ma, c[n]) for c in curves], ma) for n in (1, 2, 3))
    rows, flat_v = electrical.min_output_v, round(flat_v, 2)
    tabled_v = next((volts for most, volts in rows if within(ma, (0, most))), rows[-1][1])
    if output_v >= flat_v or not electrical.curves_source:
        return max(tabled_v, flat_v), None
    share = _between([(start_v, 0), (knee_v, 0.9), (flat_v, 0.98)], output_v)
    return max(tabled_v, flat_v), ma * share


def _between(points: Sequence[tuple[float, float]], x: float) -> float:
    """Linear interpolation that is flat beyond the ends. numpy would slow down `--help`."""
    for (x0, y0), (x1, y1) in pairwise(points):
        if x < x1:
            return y0 + (y1 - y0) * max(x - x0, 0) / (x1 - x0)
    return points[-1][1]


def _voltage_warnings(
    setting: Setting, output_v: float, supply_v: float, least_v: float, limited_ma: float | None
) -> Iterator[str]:
    part, electrical = setting.part, setting.part.electrical
    if not within(supply_v, electrical.supply_v):
        yield f"a supply of {supply_v:g} V is outside the {span(electrical.supply_v)} V allowed"
    yield from part.code.current.supply_warnings(part, setting.ohms, supply_v)
    pin = f"{output_v:g} V on a lit output"
    if output_v > electrical.max_output_v:
        yield f"{pin} is above the {electrical.max_output_v:g} V allowed. Lower the LED supply"
    if output_v < least_v:
        effect = "the current may sag"
        if limited_ma is not None:
            figure = part.cite(electrical.curves_source or "")
            effect = f"a channel gives only about {float(f'{limited_ma:.2g}'):g} mA ({figure})"
        if limited_ma is None or output_v < electrical.min_output_v[0][1]:
            effect += ", and a healthy LED may read as open"
        yield f"{pin} is below {least_v:g} V: {effect}. Raise the LED supply"
    yield from part.code.current.output_voltage_warnings(part, output_v)


def _temperature_warnings(
    part: Part, ambient_c: float, junctions: tuple[Junction, ...]
) -> Iterator[str]:
    electrical = part.electrical
    if not within(ambient_c, electrical.ambient_c):
        allowed = span(electrical.ambient_c)
        yield f"the ambient temperature of {ambient_c:g} °C is outside the {allowed} °C allowed"
    if hot := [j for j in junctions if round(j.celsius, 9) > electrical.max_junction_c]:
        where = f" in {', '.join(j.package for j in hot)}" if len(hot) < len(junctions) else ""
        yield (
            f"the junction is above its limit of {electrical.max_junction_c:g} °C{where}. "
            "Lower the output voltage, the current or the duty"
        )
