"""`tlcemu current`"""

import json
from itertools import groupby
from typing import Any

import click

from tlcemu.chips import PARTS
from tlcemu.cli.options import CHIPS, chip_argument, converting, json_option, stacked
from tlcemu.current import dissipate, parse_ohms, solve
from tlcemu.current.heat import output_voltage
from tlcemu.current.setting import check_trim, trim_key, trim_values
from tlcemu.errors import TlcemuError
from tlcemu.parts import Part

_TRIM_KEYS = list(dict.fromkeys(filter(None, map(trim_key, PARTS.values()))))


def _whole_number(text: str) -> int:
    try:
        return int(text, 10 if text.isdecimal() else 0)
    except ValueError:
        raise TlcemuError(f"{text!r} is not a whole number. Write it as in 127 or 0x7F") from None


def _number_of(unit: str) -> Any:
    """A callback for a number that may be written with its unit."""

    def convert(text: str) -> float:
        try:
            return float(text.lower().removesuffix(unit.lower()))
        except ValueError:
            raise TlcemuError(
                f"{text!r} is not a number of {unit}. Write it as in 5 or 5{unit}"
            ) from None

    return converting(convert)


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def _trim_option(key: str) -> Any:
    """The flag for one kind of trim, with the range that each part gives it."""
    parts = [part for part in PARTS.values() if trim_key(part) == key]
    ranges = "; ".join(
        f"0 to {top} for {', '.join(part.title for part in group)}"
        for top, group in groupby(parts, lambda part: trim_values(part)[-1])
    )
    return click.option(
        _flag(key),
        *{flag for part in parts for flag in part.electrical.trim_flags},
        key,
        metavar="N",
        callback=converting(_whole_number),
        help=f"{ranges}. Default: the highest.",
    )


_MA: dict[str, Any] = {"metavar": "MA", "callback": _number_of("mA")}
_VOLTS: dict[str, Any] = {"metavar": "V", "callback": _number_of("V")}


@click.command(epilog=CHIPS)
@chip_argument
@click.option(
    "--rext", metavar="OHMS", callback=converting(parse_ohms), help="The resistor: 720, 1.5k, 4k7."
)
@click.option("--ma", **_MA, help="The current wanted in a lit channel.")
@stacked(*map(_trim_option, _TRIM_KEYS))
@click.option("--vout", **_VOLTS, help="The voltage on a lit output, for the heat.")
@click.option("--vled", **_VOLTS, help="The LED supply. With --vf, gives --vout.")
@click.option("--vf", **_VOLTS, help="The forward voltage of one LED.")
@click.option("--leds", type=int, metavar="N", help="LEDs in each string. Default: 1.")
@click.option("--channels", type=int, metavar="N", help="Channels lit at once. Default: all.")
@click.option("--duty", type=float, metavar="0..1", help="How much of the time. Default: 1.")
@click.option("--vdd", "supply_v", **_VOLTS, help="The chip's supply. Default: 5.5.")
@click.option(
    "--idd",
    "supply_ma",
    **_MA,
    help="The chip's supply current. Default: the datasheet's highest for the resistor.",
)
@click.option("--ambient", "ambient_c", type=float, metavar="°C", help="Ambient. Default: 25.")
@click.option("--package", metavar="NAME", help="One package, such as PWP. Default: all.")
@click.option("--theta-ja", type=float, metavar="°C/W", help="Your own thermal resistance.")
@json_option
def current(
    part: Part,
    rext: float | None,
    ma: float | None,
    as_json: bool,
    **flags: Any,
) -> int:
    """Work out a resistor, a current, a gain, or the chip's heat.

    Give --rext for the current, --ma for the resistor, or both for the register value
    that gives that current. Add --vout, or --vled and --vf, for the power and the junction
    temperature.
    """
    from tlcemu.report import current as report

    trim = _trim(part, {key: flags.pop(key) for key in _TRIM_KEYS})
    conditions = _conditions({k: v for k, v in flags.items() if v is not None})
    if rext is None and ma is None:
        if trim is None or conditions:
            raise TlcemuError("give --rext to find the current, or --ma to find the resistor")
        result = report.trim_json(part, check_trim(part, trim))
    else:
        setting = solve(part, ohms=rext, ma=ma, trim=trim)
        heat = dissipate(setting, **conditions) if conditions else None
        result = report.setting_json(setting, heat, wanted_ma=ma, found_resistor=rext is None)
    if as_json:
        click.echo(json.dumps(result))
    else:
        report.show(part, result)
    return 0


def _trim(part: Part, given: dict[str, int | None]) -> int | None:
    own = trim_key(part)
    for key, value in given.items():
        if value is not None and key != own:
            cure = f"Use {_flag(own)}" if own else f"Leave out {_flag(key)}"
            raise TlcemuError(f"a {part.title} has no {key.replace('_', ' ')}. {cure}")
    return given.get(own or "")


def _conditions(flags: dict[str, Any]) -> dict[str, Any]:
    """The arguments for `dissipate`, or none if the heat was not asked for."""
    if not flags:
        return {}
    string = {name: flags.pop(name) for name in ("vled", "vf", "leds") if name in flags}
    if "vout" in flags and string:
        raise TlcemuError(
            "--vout takes the place of --vled, --vf and --leds. Give one or the other"
        )
    if "vout" in flags:
        flags["output_v"] = flags.pop("vout")
    elif "vled" in string and "vf" in string:
        flags["output_v"] = output_voltage(string["vled"], string["vf"], string.get("leds", 1))
    else:
        raise TlcemuError("the heat depends on the output voltage. Give --vout, or --vled and --vf")
    if "theta_ja" in flags:
        if "package" in flags:
            raise TlcemuError("--theta-ja takes the place of --package. Give one or the other")
        flags["package"] = flags.pop("theta_ja")
    return flags
