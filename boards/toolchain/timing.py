"""Timing from pad to pad, against the datasheet.

nextpnr's own figures leave out the pads and the time that a clock takes to arrive. So we follow
each edge of each pin through its delays, to every port that it reaches.
"""

from collections.abc import Iterator
from enum import IntEnum
from functools import cache
from graphlib import TopologicalSorter
from typing import NamedTuple

from tlcemu.boards.toolchain.devices import PAD_IN, PAD_OUT, PAD_OUT_LEAST, Device
from tlcemu.boards.toolchain.netlist import Netlist, Node
from tlcemu.parts import Edge, FalsePath, Part
from tlcemu.units import NS

SUPPLY_V = 3.0
"""The datasheet's supply that is nearest to the board's 3.3 V."""
MARGINAL_PS = 500
"""A smaller margin is within what the timing model itself may be off by."""


class _Depth(IntEnum):
    """How far an edge is followed."""

    LOGIC = 0
    CLOCKS = 1
    RESETS = 2
    """Asynchronous resets are followed to output pins only. The datasheets let no clock sample
    what they set so soon."""


class TimingRow(NamedTuple):
    """The worst case of one datasheet symbol. Times are in ps, and less is better for both."""

    symbol: str
    kind: str
    """`clock-rate`, `pulse-width`, `setup`, `hold` or `delay`."""
    path: str
    limit: int
    """What the chip requires of a controller, or the chip's longest delay."""
    achieved: int
    """What the board requires, or the board's longest delay."""

    @property
    def margin(self) -> int:
        return self.limit - self.achieved

    @property
    def met(self) -> bool:
        return self.margin >= 0

    @property
    def marginal(self) -> bool:
        return 0 <= self.margin < MARGINAL_PS


class LeastDelay(NamedTuple):
    """From a clock to its serial output, beside the hold time of a real chip behind the board."""

    path: str
    delay: int
    hold: int


class PadTiming(NamedTuple):
    rows: tuple[TimingRow, ...]
    races: int
    """The number of hold violations between flip-flops that share a clock pin."""
    least_delays: tuple[LeastDelay, ...] = ()

    @property
    def misses(self) -> list[TimingRow]:
        return [row for row in self.rows if not row.met]

    @property
    def worst(self) -> TimingRow:
        return min(self.rows, key=lambda row: row.margin)

    @property
    def clock(self) -> TimingRow:
        """That of the slowest clock."""
        return max((row for row in self.rows if row.kind == "clock-rate"), key=lambda r: r.achieved)

    @property
    def fmax_mhz(self) -> float:
        return 1e6 / self.clock.achieved


class _Arrivals(NamedTuple):
    earliest: dict[Node, int]
    latest: dict[Node, int]
    clocked: dict[Node, int]
    """The clock ports for which this is the active edge."""


class Paths:
    """The delays of one netlist, counted from the pins."""

    def __init__(self, netlist: Netlist, device: Device) -> None:
        self._netlist, self._device = netlist, device
        self._arcs = {node: dict(arcs) for node, arcs in netlist.arcs.items()}
        self._pads: dict[tuple[str, str], str] = {}
        for name, cell in netlist.cells.items():
            if cell.pad:
                self._pads[cell.pad, cell.type] = name
            if cell.number("ASYNC_SR") and "SR" in cell.nets:
                self._arcs[name, "SR"] = {(name, "O"): device.async_reset}
        self._order = list(TopologicalSorter(self._arcs).static_order())[::-1]
        self._follow = cache(self._follow_edge)

    def separation(self, after: Edge, before: Edge, excluded: frozenset[str]) -> int | None:
        """How much later than `after` the edge `before` must come. None if they never meet.

        An edge with no level is a pin that a clock samples, and clocks nothing itself.
        Paths through the flip-flops in `excluded` do not count.
        """
        needs = []
        for first in self._edges(after, excluded):
            for second in self._edges(before):
                for data, clock, setup, hold in self._netlist.checks:
                    if clock in second.clocked and data in first.latest:
                        needs.append(first.latest[data] + setup - second.clocked[clock])
                    if clock in first.clocked and data in second.earliest:
                        needs.append(first.clocked[clock] + hold - second.earliest[data])
        return max(needs, default=None)

    def delay(self, cause: Edge, pin: str) -> int | None:
        """The longest from an edge to an output pin. None if it has no effect there."""
        pad = self._pads.get((pin, "SB_IO"), "")
        ways = {"D_OUT_0": self._device.output, "OUTPUT_ENABLE": self._device.output_enable}
        levels = (0, 1) if cause.level is None else (cause.level,)
        return max(
            (
                latest[pad, port] + buffer + PAD_OUT
                for latest in (
                    self._follow(cause.pin, level, _Depth.RESETS).latest for level in levels
                )
                for port, buffer in ways.items()
                if (pad, port) in latest
            ),
            default=None,
        )

    def least_delay(self, clock: str, pin: str) -> int | None:
        """The shortest from a rising clock to an output pin, at the fast corner."""
        earliest = self._follow(clock, 1, _Depth.CLOCKS).earliest
        arrival = earliest.get((self._pads.get((pin, "SB_IO"), ""), "D_OUT_0"))
        if arrival is None:
            return None
        inside = arrival - PAD_IN[1] + self._device.output  # The pads have only one corner.
        return PAD_IN[1] + round(inside * self._device.fast_corner) + PAD_OUT_LEAST

    def races(self, pin: str) -> int:
        return sum(
            edge.earliest[data] < edge.clocked[clock] + hold
            for edge in (self._follow(pin, level, _Depth.CLOCKS) for level in (0, 1))
            for data, clock, _, hold in self._netlist.checks
            if clock in edge.clocked and data in edge.earliest
        )

    def flip_flops(self, path: FalsePath) -> Iterator[str]:
        if path.clocked_by:
            yield from (cell for each in self._edges(path.clocked_by) for cell, _ in each.clocked)
        if path.sampling:
            reached = self._follow(path.sampling, 1, _Depth.LOGIC).latest
            yield from (check.data[0] for check in self._netlist.checks if check.data in reached)

    def _edges(self, edge: Edge, excluded: frozenset[str] = frozenset()) -> list[_Arrivals]:
        if edge.level is None:
            return [self._follow(edge.pin, level, _Depth.LOGIC) for level in (0, 1)]
        return [self._follow(edge.pin, edge.level, _Depth.CLOCKS, excluded)]

    def _follow_edge(
        self, pin: str, level: int, depth: _Depth, excluded: frozenset[str] = frozenset()
    ) -> _Arrivals:
        starts = (
            ("SB_IO", "D_IN_0", self._device.input_buffer),
            ("SB_GB", "GLOBAL_BUFFER_OUTPUT", self._device.global_buffer),
        )
        earliest = {
            (self._pads[pin, kind], port): PAD_IN[level] + buffer[level]
            for kind, port, buffer in starts
            if (pin, kind) in self._pads
        }
        latest, clocked = dict(earliest), {}
        direct = set(earliest)  # The edge has passed no logic, so its polarity is known.
        for node in self._order:
            if node not in latest:
                continue
            name, port = node
            cell = self._netlist.cells[name]
            if port.endswith("CLK") or port == "SR":
                active = 1 if port == "SR" else 1 - cell.number("NEG_CLK")
                needs = _Depth.RESETS if port == "SR" else _Depth.CLOCKS
                if depth < needs or (node in direct and level != active):
                    continue
                if port != "SR" and node in direct:
                    clocked[node] = latest[node]
                if name in excluded:
                    continue
            for target, delay in self._arcs.get(node, {}).items():
                soonest, last = earliest[node] + delay, latest[node] + delay
                earliest[target] = min(earliest.get(target, soonest), soonest)
                latest[target] = max(latest.get(target, last), last)
                if node in direct and not (cell.type != "SB_GB" and target[1] in ("O", "COUT")):
                    direct.add(target)
        return _Arrivals(earliest, latest, clocked)


def analyse(netlist: Netlist, device: Device, part: Part) -> PadTiming:
    """One row for each symbol of the datasheet that some path of the netlist is subject to."""
    paths = Paths(netlist, device)
    worst: dict[str, TimingRow] = {}
    for row in _rows(paths, part):
        if row.symbol not in worst or row.margin < worst[row.symbol].margin:
            worst[row.symbol] = row
    pins = ["oscillator", *(pin.name for pin in part.inputs)]
    return PadTiming(tuple(worst.values()), sum(map(paths.races, pins)), tuple(_least(paths, part)))


def _least(paths: Paths, part: Part) -> Iterator[LeastDelay]:
    for port in part.serial_ports:
        edges = (Edge(port.clock, 1), Edge(port.data, None))
        hold = next(limit for limit in part.limits if (limit.after, limit.before) == edges)
        if (delay := paths.least_delay(port.clock, port.output)) is not None:
            yield LeastDelay(f"{edges[0]} to {port.output}", delay, hold.min_ps)


def _rows(paths: Paths, part: Part) -> Iterator[TimingRow]:
    for limit in part.limits:
        false_paths = [p for p in part.board.false_paths if p.symbol == limit.symbol]
        excluded = frozenset(cell for path in false_paths for cell in paths.flip_flops(path))
        needed = paths.separation(limit.after, limit.before, excluded)
        if needed is not None:
            path = f"{limit.after} to {limit.before}"
            yield TimingRow(limit.symbol, limit.rule, path, limit.min_ps, needed)
    for delay in part.delays:
        if delay.supply_v in (None, SUPPLY_V):
            pins = [f"OUT{n}" for n in delay.channels] if delay.output == "out" else [delay.output]
            for pin in pins:
                taken = paths.delay(delay.cause, pin)
                if taken is not None:
                    path = f"{delay.cause} to {pin}"
                    yield TimingRow(delay.symbol, "delay", path, round(delay.max_ns * NS), taken)
