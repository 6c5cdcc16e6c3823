"""Shows running firmware: its serial output, and in a terminal its LEDs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import isnan
from time import monotonic

from rich.console import Console
from rich.live import Live
from rich.text import Text

from tlcemu import progress
from tlcemu.errors import TlcemuError, printable
from tlcemu.firmware.run import Run
from tlcemu.report import terminal
from tlcemu.units import SECOND, counted

_PREFIX = "serial  "
_REDRAW_S = 0.04
_MAX_ROWS = 8
_MAX_LINE = 1000
_FAINT = 0.001
"""An LED that is lit for less than this share of the time is drawn as dark."""
_STEADY = 0.95
"""An LED that is lit for this share of the time is drawn as on, and any other as dimmed."""


@contextmanager
def watching(
    run: Run, duration: int | None, quiet: bool, prints_serial: bool
) -> Iterator[Callable[[], None]]:
    """Yields the function to call after each slice."""
    out = terminal.console()
    serial = _SerialLines(run, out, prints_serial)
    try:
        if out.is_terminal and not out.is_dumb_terminal and not quiet:
            with Live(console=out, auto_refresh=False, transient=True) as live:
                yield _LiveView(run, duration, serial, live).update
        else:
            with progress.task("Running the firmware", duration):
                task = progress.running[-1]

                def update() -> None:
                    task.done = run.now
                    if not quiet:
                        serial.print_new()

                yield update
    finally:
        if not quiet:
            serial.finish()


class _SerialLines:
    def __init__(self, run: Run, out: Console, is_shown: bool) -> None:
        self._run, self._out, self._is_shown = run, out, is_shown
        self._done = 0

    @property
    def unfinished(self) -> str:
        return self._run.surroundings.printed[self._done :] if self._is_shown else ""

    def print_new(self) -> None:
        new = self.unfinished
        self._print(new if len(new) > _MAX_LINE and "\n" not in new else new[: new.rfind("\n") + 1])

    def finish(self) -> None:
        self._print(self.unfinished)
        if self._done:
            self._out.print()

    def _print(self, text: str) -> None:
        if text:
            self._done += len(text)
            lines = text.removesuffix("\n").split("\n")
            if self._out.is_terminal:
                self._out.print(Text("\n").join(map(_serial_line, lines)), soft_wrap=True)
            else:  # Rich is too slow for a script that prints without a pause.
                self._out.file.write("".join(f"{_PREFIX}{_shown(line)}\n" for line in lines))
                self._out.file.flush()


def _serial_line(line: str) -> Text:
    return Text.assemble((_PREFIX, "quiet"), _shown(line))


def _shown(line: str) -> str:
    return printable(line.rstrip("\r").expandtabs())


class _LiveView:
    def __init__(self, run: Run, duration: int | None, serial: _SerialLines, live: Live) -> None:
        self._run, self._duration, self._serial, self._live = run, duration, serial, live
        self._drawn_at = 0.0
        self._shown_until = 0

    def update(self) -> None:
        run = self._run
        if monotonic() - self._drawn_at < _REDRAW_S or run.now == self._shown_until:
            return
        self._serial.print_new()
        lines = [_serial_line(self._serial.unfinished)] if self._serial.unfinished else []
        whole = f" of {self._duration / SECOND:g} s" if self._duration else ""
        status = f"{run.now / SECOND:.2f} s{whole}. Ctrl-C ends the run."
        lines += [*self._leds(), Text(status, "quiet")]
        self._live.update(Text("\n").join(lines), refresh=True)
        self._drawn_at, self._shown_until = monotonic(), run.now

    def _leds(self) -> Iterator[Text]:
        run = self._run
        try:
            shares = run.brightness(self._shown_until)
        except TlcemuError:
            if not run.circuit.has_one_chain:
                return
            yield Text("The LEDs will show once the traffic tells which pins they are on.", "quiet")
            return
        cells = [
            Text.assemble((f"chip {chip:<{len(str(len(shares) - 1))}}  ", "quiet"), _dots(row))
            for chip, row in enumerate(shares.tolist())
        ]
        across = max(self._live.console.width // (len(cells[0]) + 3), 1)
        yield Text(f"OUT{run.circuit.part.channels - 1} to OUT0 of each chip:", "quiet")
        for first in range(0, min(len(cells), across * _MAX_ROWS), across):
            yield Text("   ").join(cells[first : first + across])
        if (hidden := len(cells) - across * _MAX_ROWS) > 0:
            yield Text(f"and {counted(hidden, 'more chip')}", "quiet")


def _dots(shares: list[float]) -> Text:
    shares = [0 if share < _FAINT else share for share in shares]
    if all(share == 0 or share >= _STEADY for share in shares):
        return terminal.dots(len(shares), sum(1 << n for n, share in enumerate(shares) if share))
    return terminal.bars([None if isnan(share) else share for share in shares])
