"""The waveform around a finding. Positions across a view are in percent of its width."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

import numpy as np

from tlcemu.check import Finding, Report
from tlcemu.trace import Times, Trace, Wave, X, Z
from tlcemu.units import NS, format_time

MAX_EDGES = 400
"""A pin with more edges in view is drawn in columns. A column that has an edge is filled."""
COLUMNS = 200
_LAST_TICK = 95
"""Further right, a long label would stick out of the picture."""
_BUSY = -1
_HEIGHT = {0: 24, Z: 15, 1: 6}
"""The y coordinate of each level, in a lane that is 30 high."""

MAX_ROW_LANES = 9
_NEARBY_EDGES = 12


class Lane(NamedTuple):
    """One pin, as SVG paths."""

    pin: str
    remark: str
    highlighted: bool
    """Whether the finding is about this pin."""
    line: str
    high: str
    floating: str
    undefined: str
    busy: str
    marks: list[float]
    """The edges that a broken limit lies between."""


class Label(NamedTuple):
    at: float
    text: str


class TimeWindow(NamedTuple):
    start: int
    end: int

    def position(self, time: float) -> float:
        return round(min(max((time - self.start) / (self.end - self.start), 0), 1) * 100, 3)

    def contains(self, time: int) -> bool:
        return self.start <= time <= self.end

    def ticks(self, zero: int = 0) -> list[Label]:
        """Two to six round times, counted from `zero`."""
        steps = (digit * 10**power for power in range(19) for digit in (1, 2, 5))
        step = next(step for step in steps if 6 * step > self.end - self.start)
        times = range(self.start + (zero - self.start) % step, self.end + 1, step)
        return [
            Label(self.position(time), format_time(time - zero))
            for time in times
            if time == zero or self.position(time) <= _LAST_TICK
        ]


def _wave_of(report: Report, name: str) -> Wave:
    row_signals = report.display.signals if report.display else {}
    return report.trace.waves.get(name) or row_signals.get(name) or Wave.of([], [])


def _draw_lane(
    report: Report, pin: str, highlighted: bool, window: TimeWindow, marks: list[float]
) -> Lane:
    trace = report.trace
    wave = _wave_of(report, pin)
    paths = dict.fromkeys(("line", "high", "floating", "undefined", "busy"), "")
    joined = False
    for left, right, level in _intervals(trace, wave, window):
        if level in _HEIGHT:
            move = f"V{_HEIGHT[level]}" if joined else f"M{left:g} {_HEIGHT[level]}"
            paths["line"] += move + (f"M{right:g} {_HEIGHT[Z]}" if level == Z else f"H{right:g}")
        if level == Z:
            paths["floating"] += f"M{left:g} {_HEIGHT[Z]}H{right:g}"
        elif level != 0:
            box = f"M{left:g} {_HEIGHT[1]}H{right:g}V{_HEIGHT[0]}H{left:g}Z"
            paths[{1: "high", X: "undefined", _BUSY: "busy"}[level]] += box
        joined = level in _HEIGHT
    signal = report.pins.get(pin, pin)
    remark = "assumed" if pin in trace.assumed else "" if signal == pin else signal
    return Lane(pin, remark, highlighted, marks=marks, **paths)


def _intervals(trace: Trace, wave: Wave, window: TimeWindow) -> Iterator[tuple[float, float, int]]:
    """The intervals in which the wave has one level, or has too many edges to draw."""
    start, end = max(window.start, trace.start), min(window.end, trace.end)
    edges = _inside(wave.all_times, TimeWindow(start + 1, end))
    if len(edges) <= MAX_EDGES:
        bounds = np.concatenate([[start], edges, [end]])
    else:
        bounds = start + np.linspace(0, end - start, COLUMNS + 1).astype(np.int64)
    levels = wave.at(bounds[:-1]).astype(int)
    if len(edges) > MAX_EDGES:
        levels[np.diff(np.searchsorted(edges, bounds, "right")) > 0] = _BUSY
    done = 0
    for level, run in groupby(levels.tolist()):
        first, done = done, done + len(list(run))
        yield window.position(int(bounds[first])), window.position(int(bounds[done])), level


def _inside(times: Times, window: TimeWindow) -> Times:
    return times[np.searchsorted(times, window.start) : np.searchsorted(times, window.end, "right")]


class Bar(NamedTuple):
    """An interval. Its `kind` is `measured`, `required` or `marked`."""

    kind: str
    left: float
    right: float
    text: str


class View(NamedTuple):
    title: str
    time: int
    """The moment that it shows."""
    zero: str
    """The time that the ticks count from, with every digit, to find it in another viewer."""
    lanes: list[Lane]
    bars: list[Bar]
    moment: float | None
    ticks: list[Label]
    numbered_clocks: dict[str, list[Label]]


def views(report: Report, finding: Finding) -> list[View]:
    """A view around the finding, and a close-up if the first is too wide to show single edges."""
    if finding.chains:
        report = replace(report.chains[finding.chains[0]], display=report.display)
    trace, pins = report.trace, _pins(report, finding)
    waves = [wave for pin in pins if len((wave := _wave_of(report, pin)).all_times)]
    first, last = finding.span or (finding.time, finding.time)
    if finding.limit and finding.span:
        needed = report.part.limit(finding.limit).min_ps
        close = TimeWindow(first - needed * 3 // 4, first + needed * 7 // 4)
        wide = _around(trace, waves, first, last, 4 * needed)
        title = "Worst case" if finding.count > 1 else "Close-up"
        return [
            _view(report, finding, pins, "Overview", wide, first, []),
            _view(report, finding, pins, title, close, first, _limit_bars(report, finding, close)),
        ]
    if finding.span is None and finding.time == trace.start:
        last = trace.end  # It is about the capture as a whole.
    wide = _around(trace, waves, first, last, (last - first) // 8)
    zero = finding.time if wide.contains(finding.time) else first
    found = [_view(report, finding, pins, "Overview", wide, zero, _bars(finding, wide))]
    close = _around(trace, waves, zero, zero, 0)
    edges = sum(len(_inside(wave.all_times, close)) for wave in waves)
    if 6 * (close.end - close.start) < wide.end - wide.start and edges > len(waves) + 1:
        found.append(_view(report, finding, pins, "Close-up", close, zero, []))
    return found


def _pins(report: Report, finding: Finding) -> list[str]:
    """The pins of the serial ports that the finding is about, and the blanking pin."""
    part = report.part
    ports = [port for port in part.serial_ports if set(port.pins) & set(finding.pins)]
    names = {part.blanking.name, *finding.pins}
    for port in ports or part.serial_ports[:1]:
        names |= set(port.inputs) | ({port.output} & set(report.trace.waves))
    row_signals = [
        name for name in finding.pins if report.display and name in report.display.signals
    ]
    pins = [pin.name for pin in part.pins if pin.name in names]
    return list(dict.fromkeys([*pins, *row_signals[:MAX_ROW_LANES]]))


def _around(trace: Trace, waves: list[Wave], first: int, last: int, min_margin: int) -> TimeWindow:
    """From `first` to `last`, with a margin for a few edges at their typical spacing."""
    near = np.unique(
        np.concatenate(
            [np.array([first, last])]
            + [
                times[max(at - _NEARBY_EDGES, 1) : at + _NEARBY_EDGES]
                for times in (wave.all_times for wave in waves)
                for at in np.searchsorted(times, (first, last)).tolist()
            ]
        )
    )
    distances = np.minimum(abs(near - first), abs(near - last))
    nearest = np.argsort(distances)[: 2 * _NEARBY_EDGES]
    gaps = np.diff(np.sort(near[nearest]))
    typical = int(np.median(gaps)) * _NEARBY_EDGES if len(gaps) > 2 else trace.end - trace.start
    # The margin extends over a short pause. A long one would squeeze the edges together.
    reach = int(distances[nearest[:_NEARBY_EDGES][-1]])
    margin = max(typical, reach if reach < 8 * typical else 0, min_margin, 1)
    start, end = max(first - margin, trace.start), min(last + margin, trace.end)
    # An edge at either end of the capture must not be hidden by the border of the picture.
    padding = max((end - start) // 40, 1)
    return TimeWindow(min(start, first) - padding, max(end, last) + padding)


def _limit_bars(report: Report, finding: Finding, window: TimeWindow) -> list[Bar]:
    assert finding.limit and finding.span
    first, last = finding.span
    limit, left = report.part.limit(finding.limit), window.position(first)
    return [
        Bar("measured", left, window.position(last), f"measured {(last - first) / NS:.10g} ns"),
        Bar(
            "required",
            left,
            window.position(first + limit.min_ps),
            f"required {limit.min_ns:.5g} ns",
        ),
    ]


def _bars(finding: Finding, window: TimeWindow) -> list[Bar]:
    if finding.span is None or finding.span[0] == finding.span[1]:
        return []
    first, last = finding.span
    return [Bar("marked", window.position(first), window.position(last), format_time(last - first))]


def _view(
    report: Report,
    finding: Finding,
    pins: list[str],
    title: str,
    window: TimeWindow,
    zero: int,
    bars: list[Bar],
) -> View:
    edges: dict[str, list[float]] = {pin: [] for pin in pins}
    if finding.limit and finding.span and bars:
        edges[finding.pins[0]].append(window.position(finding.span[0]))
        edges[finding.pins[-1]].append(window.position(finding.span[1]))
    return View(
        title=title,
        time=zero,
        zero=f"{Decimal(zero) / NS:,f} ns" if zero else "",
        lanes=[_draw_lane(report, pin, pin in finding.pins, window, edges[pin]) for pin in pins],
        bars=bars,
        moment=None if any(edges.values()) else window.position(zero),
        ticks=window.ticks(zero),
        numbered_clocks=_numbered_clocks(report, window, zero),
    )


def _numbered_clocks(report: Report, window: TimeWindow, zero: int) -> dict[str, list[Label]]:
    """Numbers the clocks of the nearest sequence of each kind, if there is room for that."""
    clocks, numbered = report.traffic.clocks(), {}
    for name, runs in report.traffic.sequences().items():
        if not len(runs):
            continue
        nearest = runs[np.abs(clocks[runs[:, runs.shape[1] // 2]] - zero).argmin()]
        labels = [
            Label(window.position(int(clocks[index])), str(number))
            for number, index in enumerate(nearest.tolist(), 1)
            if index < len(clocks) and window.contains(int(clocks[index]))
        ]
        if len(labels) > 1 and (np.diff([label.at for label in labels]) >= 2.5).all():
            numbered[name] = labels
    return numbered
