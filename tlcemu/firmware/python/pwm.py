"""The pulses on a script's pin. A fast PWM that nothing watches is a run, and takes no events."""

from typing import TYPE_CHECKING

from tlcemu.firmware.python.clock import ScriptClock

if TYPE_CHECKING:
    from tlcemu.firmware.python.world import Line

_LONGEST_RUN_PERIOD = 64_000
"""In nanoseconds. A slower PWM costs little edge by edge."""
_FEWEST_PULSES = 8
"""A shorter run takes more room than its edges."""


class PwmOutput:
    """Drives a line for as long as it is that line's `pulses`. It starts with a rise, at once."""

    def __init__(self, line: "Line", clock: ScriptClock, high: int, period: int) -> None:
        self._line, self._clock = line, clock
        self._high, self.period = self._next_shape = high, period
        self._since = self._recorded = 0

    def reshape(self, high: int, period: int) -> None:
        """This waits for the next period."""
        if (high, period) != self._next_shape:
            self.end_run()
            self._next_shape = high, period

    def rise(self) -> None:
        line = self._line
        if line.pulses is not self:
            return
        line.write(1)
        (self._high, self.period), self._since = self._next_shape, self._clock.now
        if self.period <= _LONGEST_RUN_PERIOD and line.takes_runs:
            line.run, self._recorded = self, 1
            line.on_run(line)
        else:
            self._schedule(1)

    def edges_to(self, time: int) -> int:
        """How many edges the run has up to and including a time. Its first is a rise."""
        pulses, rest = divmod(time - self._since, self.period)
        return 2 * pulses + 1 + (rest >= self._high)

    def time_of(self, edge: int) -> int:
        return self._since + (edge >> 1) * self.period + (edge & 1) * self._high

    def record(self, slice_start: int) -> None:
        """The last edge is a word, because another change may share its instant."""
        edges, done, line = self.edges_to(self._clock.now), self._recorded, self._line
        if (pulses := (edges - done - 1) // 2) >= _FEWEST_PULSES:
            start, second = self.time_of(done), self.time_of(done + 1)
            line.runs += start - slice_start, second - start, self.period, pulses
            done += 2 * pulses
        line.words.extend(self.time_of(n) - slice_start << 2 | ~n & 1 for n in range(done, edges))
        self._recorded, line.latch, line.level = edges, edges & 1, edges & 1

    def end_run(self) -> None:
        """Goes on edge by edge, at least until the next period."""
        if (line := self._line).run:
            line.record_run()
            line.on_run(line)
            line.run = None
            self._schedule(self._recorded)

    def _schedule(self, edge: int) -> None:
        if edge & 1:
            self._clock.at(self.time_of(edge), self._fall)
        self._clock.at(self.time_of(edge + (edge & 1)), self.rise)

    def _fall(self) -> None:
        if self._line.pulses is self:
            self._line.write(0)
