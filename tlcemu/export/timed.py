"""The timed models: a core, wrapped in its datasheet's delays and limits.

Each family has a `timed.v.j2` that extends `templates/base.v.j2`. This file turns the facts of a
part into expressions for them.
"""

import re
from functools import partial
from importlib import import_module
from importlib.metadata import version
from typing import NamedTuple

from jinja2 import ChoiceLoader, PackageLoader

from tlcemu.chips import get_part
from tlcemu.export.cores import bit_range, core_verilog, flip_flops
from tlcemu.parts import Delay, Edge, Limit, Part, Pin, Role
from tlcemu.templating import templates
from tlcemu.trace import edge_order

_EDGE_WORDS = {1: "rise", 0: "fall", None: "change"}


class _Step(NamedTuple):
    """One edge of one input, with the statements that check the limits which end at it."""

    edge: Edge
    pin: Pin
    level: int | None
    checks: list[str]
    sampled: dict[Pin, str]
    """The pins that this edge samples, each with the condition under which it has no level."""


class _DelayRow(NamedTuple):
    matches: str
    caused: str
    figures: list[float]
    remark: str


def timed_verilog(chip: str | Part) -> str:
    """The module `CHIP`, which needs `CHIP_core`."""
    part = get_part(chip)
    order = edge_order(part)
    supplies = sorted({row.supply_v for row in part.delays if row.supply_v})
    trim = part.electrical.trim
    package = part.code.package
    loader = ChoiceLoader([PackageLoader(package, "."), PackageLoader("tlcemu.export")])
    template = templates("tlcemu.export").overlay(loader=loader).get_template("timed.v.j2")
    return template.render(
        part=part,
        channels=part.channels,
        facts=import_module(f"{package}.facts"),
        version=version("tlcemu"),
        steps=[
            _Step(edge, part.pin(edge.pin), edge.level, _checks(part, edge), _sampled(part, edge))
            for edge in order
        ],
        edge_pins=[pin for pin in part.inputs if pin.is_edge_triggered],
        mode_pins=_mode_pins(part),
        delay_rows=[_delay_row(part, row, supplies) for row in part.delays],
        supplies=supplies,
        symbols=[*dict.fromkeys(limit.symbol for limit in part.limits), "unknown"],
        flip_flops=flip_flops(core_verilog(part)),
        trim=trim and part.register(trim),
        # A family's template may set these.
        extra_wiring={},
        any_may_be_lit=None,
        may_be_dark=None,
        trims_in_force=None,
        cause=_cause,
        interval=_interval,
        time_of=partial(_time_of, part),
        task=partial(_task, part),
        width=bit_range,
        wiring=partial(_wiring, part),
    )


def _cause(edge: Edge) -> str:
    return f"{edge.pin}_{_EDGE_WORDS[edge.level].upper()}"


def _time_of(part: Part, edge: Edge) -> str:
    """An expression for the time of the latest such edge."""
    port = part.pin(edge.pin).port
    times = {1: f"{port}_rose", 0: f"{port}_fell", None: f"later({port}_rose, {port}_fell)"}
    return times[edge.level]


def _task(part: Part, limit: Limit) -> str:
    name = "check_" + re.sub(r"\W+", "_", limit.symbol).strip("_")
    shared = sum(row.symbol == limit.symbol for row in part.limits) > 1
    return f"{name}_{part.pin(limit.before.pin).port}" if shared else name


def _interval(limit: Limit) -> str:
    after, before = limit.after, limit.before
    if after == before:
        return f"{after.pin} has a period of"
    if after.pin == before.pin:
        return f"{after.pin} is {'high' if after.level else 'low'} for"
    return f"{after.pin} {_EDGE_WORDS[after.level]} to {before.pin} {_EDGE_WORDS[before.level]} is"


def _checks(part: Part, edge: Edge) -> list[str]:
    """Checks of the limits that always apply. The family's template checks the others."""
    checks = []
    for limit in part.limits:
        if limit.when or limit.before not in (edge, Edge(edge.pin, None)):
            continue
        start = _time_of(part, limit.after)
        conditions = []
        if limit.after.pin != edge.pin:
            conditions.append(f"{start} >= {_time_of(part, limit.before)}")
        if part.pin(edge.pin).role is Role.DATA:
            # With no delays, the chip before this one changes the pin 1 ps after their clock.
            conditions.append(f"(DELAYS != 0 || now - {start} > 1.0)")
        guard = f"if ({' && '.join(conditions)}) " if conditions else ""
        checks.append(f"{guard}{_task(part, limit)}({start}, now);")
    return checks


def _sampled(part: Part, edge: Edge) -> dict[Pin, str]:
    """An edge samples the pins for which it has a set-up time from either level."""
    data_pins = [port.data for port in part.serial_ports]
    conditions = {}
    for limit in part.limits:
        if (limit.rule, limit.before, limit.after.level) == ("setup", edge, None):
            pin = part.pin(limit.after.pin)
            # The XOR turns z into x. A pull resistor gives a floating pin a level.
            conditions[pin] = f"{'^' if pin.pull is None else ''}{pin.port}_sampled === 1'bx"
            if pin.name in data_pins:
                conditions[pin] += f" && !data_unknown[{data_pins.index(pin.name)}]"
    return conditions


def _delay_row(part: Part, row: Delay, supplies: list[float]) -> _DelayRow:
    serial = [pin.name for pin in part.serial_outputs]
    if row.output in serial:
        matches = [f"n == {part.channels + serial.index(row.output)}"]
    elif len(row.channels) == part.channels:
        matches = [f"n < {part.channels}"]
    else:
        matches = [f"({' || '.join(f'n == {n}' for n in row.channels)})"]
    if row.to is not None:
        matches.append("rising" if row.to else "!rising")
    if row.supply_v:
        middle = sum(supplies) / len(supplies)
        matches.append(f"SUPPLY_V {'<' if row.supply_v < middle else '>='} {middle}")
    levels = (0, 1) if row.cause.level is None else (row.cause.level,)
    caused = " || ".join(f"cause == {_cause(Edge(row.cause.pin, level))}" for level in levels)
    typical = row.typ_ns or row.max_ns
    figures = [float(ns) for ns in (row.min_ns or typical, typical, row.max_ns)]
    remark = f"{row.symbol}, {'assumed' if row.assumed else row.source}"
    return _DelayRow(" && ".join(matches), caused, figures, remark)


def _mode_pins(part: Part) -> list[str]:
    return [pin.port for pin in part.inputs if pin.role is Role.MODE]


def _wiring(part: Part, side: str) -> dict[str, str]:
    """What each port of the core `least` or `most` is connected to."""
    wires = {pin.port: f"{pin.port}_in" for pin in part.inputs}
    wires |= {bus.name: f"{bus.name}_in" for bus in part.faults}
    wires |= {bus.name: f"{bus.name}_{side}" for bus in part.outputs}
    filled = {part.blanking.port: "fill_blank", "led_open": f"~{part.channels}'h0"}
    filled |= dict.fromkeys(_mode_pins(part), "fill_mode")
    for index, port in enumerate(part.serial_ports):
        data, clock, latch = (part.pin(name).port for name in (port.data, port.clock, port.latch))
        unknown = f"data_unknown[{index}]"
        wires[data] += f" || {unknown}" if side == "most" else f" && !{unknown}"
        filled |= {data: "1'b1", clock: "fill_clock", latch: "fill_latch"}
    if side == "most":
        wires |= {name: f"filling ? {wire} : {wires[name]}" for name, wire in filled.items()}
    return wires
