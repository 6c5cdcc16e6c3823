"""What `tlcemu current` found, as JSON, and that JSON as text."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from rich.table import Table
from rich.text import Text

from tlcemu.current import Heat, Setting
from tlcemu.current.setting import format_ohms, trim_key, trim_name
from tlcemu.parts import Part
from tlcemu.report import JSON_FORMAT
from tlcemu.report.terminal import console, table
from tlcemu.units import counted

Json = dict[str, Any]


def trim_json(part: Part, trim: int | None) -> Json:
    """What a trim means, whatever the resistor."""
    result: Json = {"format": JSON_FORMAT, "chip": part.name}
    if trim is not None and (key := trim_key(part)):
        result |= {key: trim, "gain": part.electrical.scale(trim)}
        result |= part.code.current.trim_fields(trim)
    return result | {"warnings": []}


def setting_json(
    setting: Setting, heat: Heat | None, *, wanted_ma: float | None, found_resistor: bool
) -> Json:
    result = trim_json(setting.part, setting.trim)
    warnings = result.pop("warnings") + list(setting.warnings)
    result |= {"rext_ohms": setting.ohms, "current_ma": setting.ma}
    if found_resistor:
        standard = setting.standard()
        result["e96"] = {"rext_ohms": standard.ohms, "current_ma": standard.ma}
    elif wanted_ma is not None:
        result["wanted_ma"] = wanted_ma
    if heat:
        result["heat"] = asdict(heat)
        warnings += result["heat"].pop("warnings")
    return result | {"warnings": warnings}


def show(part: Part, result: Json) -> None:
    screen = console()
    screen.print(Text(part.title, "heading"))
    screen.print(table(["", "", ""], _rows(part, result)))
    if "heat" in result:
        screen.print()
        screen.print(_junctions(part, result["heat"]))
    if result["warnings"]:
        screen.print()
        screen.print(table(["", ""], [(Text("warning", "warning"), w) for w in result["warnings"]]))


def _rows(part: Part, result: Json) -> Iterator[tuple[str, Text, Text]]:
    def row(name: str, value: str, remark: str = "") -> tuple[str, Text, Text]:
        return name, Text(value, "heading"), Text(remark, "quiet")

    if "rext_ohms" in result:
        remark = ""
        if e96 := result.get("e96"):
            remark = f"nearest 1 % part: {format_ohms(e96['rext_ohms'])}, "
            remark += f"for {e96['current_ma']:.4g} mA"
        yield row("resistor", format_ohms(result["rext_ohms"]), remark)
    if (key := trim_key(part)) and key in result:
        yield row(trim_name(part), *part.code.current.describe_trim(part, result[key]))
    if "current_ma" in result:
        wanted = f", the nearest to {result['wanted_ma']:g} mA" if "wanted_ma" in result else ""
        remark = f"in a lit channel{wanted}"
        if (heat := result.get("heat")) and heat["limited_ma"] is not None:
            remark = f"is set, but {heat['output_v']:g} V on the output is too little for it"
        yield row("current", f"{result['current_ma']:.4g} mA", remark)
    if heat := result.get("heat"):
        remark = (
            f"{counted(heat['channels'], 'channel')} at {heat['output_v']:g} V for "
            f"{100 * heat['duty']:g} % of the time, "
            f"and {heat['supply_ma']:g} mA from {heat['supply_v']:g} V"
        )
        yield row("power", f"{heat['watts']:.3f} W", remark)


def _junctions(part: Part, heat: Json) -> Table:
    def style(celsius: float) -> str:
        return "error" if celsius > part.electrical.max_junction_c else ""

    return table(
        ["package", "°C/W", f"junction at {heat['ambient_c']:g} °C", "max ambient", ""],
        (
            (
                junction["package"],
                f"{junction['theta_ja']:.1f}",
                Text(f"{junction['celsius']:.1f} °C", style(junction["celsius"])),
                "none" if (air := junction["max_ambient_c"]) is None else f"{air:.1f} °C",
                Text(junction["mounting"], "quiet"),
            )
            for junction in heat["junctions"]
        ),
        right=(1, 2, 3),
    )
