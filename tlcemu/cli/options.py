"""Arguments and flags that several commands share, so that they agree."""

from collections.abc import Callable, Iterable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from tlcemu.chips import PARTS, get_part
from tlcemu.errors import TlcemuError
from tlcemu.parts import Part, check_chain
from tlcemu.units import parse_rate, parse_time, parse_volts

if TYPE_CHECKING:
    from tlcemu.trace import Fault

F = TypeVar("F", bound=Callable[..., Any])

PATH = click.Path(path_type=Path)
CHIPS = f"CHIP is one of {', '.join(PARTS)}."
FAULT_FLAGS = {
    "led_open": ("--open", "CHIP:OUT", "Open an LED: 0:5 is chip 0, OUT5."),
    "led_short": ("--short", "CHIP:OUT", "Short an LED."),
    "hot": ("--hot", "CHIP", "Overheat a chip."),
    "hot_channel": ("--hot-channel", "CHIP:OUT", "Overheat one channel."),
}


def converting(convert: Callable[[Any], Any]) -> Callable[[Any, Any, Any], Any]:
    """A click callback that converts a value, if one was given."""
    return lambda context, parameter, value: None if value is None else convert(value)


def stacked(*decorators: Callable[[F], F]) -> Callable[[F], F]:
    def decorate(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


chip_argument = click.argument("part", metavar="CHIP", callback=converting(get_part))
chip_option = click.option(
    "--chip",
    "part",
    metavar="CHIP",
    required=True,
    callback=converting(get_part),
    help=f"One of {', '.join(PARTS)}.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON and nothing else.")
output_option = click.option(
    "-o", "--output", "folder", type=PATH, metavar="DIR", required=True, help="Where to write."
)
outputs_of_option = click.option(
    "--outputs-of",
    type=int,
    metavar="N",
    default=0,
    help="The chip of the chain whose channels are on the board's pins. Default: 0.",
)
vcd_option = click.option(
    "--vcd", type=PATH, metavar="FILE", help="Write the pins and the chips' state as a waveform."
)
fault_options = stacked(
    *(
        click.option(flag, kind, metavar=form, multiple=True, help=f"{text} Repeats.")
        for kind, (flag, form, text) in FAULT_FLAGS.items()
    )
)
"""The command takes these as `**fault_flags`, and gives them to `faults_from`."""


def chain_option(default: int | None = 1, otherwise: str = "1") -> Callable[[F], F]:
    return click.option(
        "--chain",
        type=int,
        metavar="N",
        default=default,
        callback=converting(check_chain),
        help=f"Chips in the chain. Default: {otherwise}.",
    )


def faults_from(
    fault_flags: dict[str, Iterable[str]], part: Part | None = None, timed: bool = False
) -> "tuple[Fault, ...]":
    """One Fault for each kind and chip that the fault flags name.

    With `timed`, a flag may end in `@TIME`, and each Fault includes the earlier ones of its input.
    """
    from tlcemu.trace import Fault

    named = []
    last = max(each.channels for each in ([part] if part else PARTS.values())) - 1
    for kind, texts in fault_flags.items():
        flag, form, _ = FAULT_FLAGS[kind]
        for text in texts:
            place, at, start = text.partition("@") if timed else (text, "", "")
            numbers = [int(n) if n.isdecimal() and len(n) < 9 else -1 for n in place.split(":")]
            chip, channel = (*numbers, 0)[:2]
            if len(numbers) != form.count(":") + 1 or min(numbers) < 0 or channel > last:
                hint = f"{flag} 0:5, with OUT from 0 to {last}" if ":" in form else f"{flag} 0"
                raise TlcemuError(f"{flag} takes {form}, not {text!r}. Write it as in {hint}")
            if (time := parse_time(start) if at else 0) < 0:
                raise TlcemuError(f"{flag} {text} starts before power-on. Give a time from 0 up")
            named.append((time, kind, chip, 1 << channel))
    values: dict[tuple[str, int], int] = {}
    faults = {}
    for time, kind, chip, bit in sorted(named, key=lambda row: row[0]):
        values[kind, chip] = values.get((kind, chip), 0) | bit
        faults[time, kind, chip] = Fault(kind, values[kind, chip], chip, time or None)
    return tuple(faults.values())


def _pairs(flag: str, example: str) -> Callable[[Iterable[str]], dict[str, str] | None]:
    def convert(texts: Iterable[str]) -> dict[str, str] | None:
        pairs: dict[str, str] = {}
        for text in texts:
            pin, _, value = (piece.strip() for piece in text.partition("="))
            if not pin or not value:
                raise TlcemuError(f"{flag} cannot take {text!r}. Write it as in {flag} {example}")
            if pairs.setdefault(pin.upper(), value) != value:
                raise TlcemuError(f"{flag} is given twice for {pin}. Keep one")
        return pairs or None

    return convert


# Keyword of `load`: flag, form, conversion, help.
_CAPTURE_FLAGS: dict[str, tuple[str, str, Callable[[Any], Any], str]] = {
    "pins": ("--pin", "PIN=SIGNAL", _pairs("--pin", "CLK=D0"), "Name a pin's signal. Repeats."),
    "ties": ("--tie", "PIN=LEVEL", _pairs("--tie", "OE=low"), "Hold a pin low or high. Repeats."),
    "sample_rate": ("--sample-rate", "RATE", parse_rate, "The analyser's rate, as in 24MHz."),
    "threshold": ("--threshold", "VOLTS", parse_volts, "For an oscilloscope's CSV, as in 1.65V."),
    "glitch": ("--glitch", "TIME", parse_time, "Drop pulses this long or shorter, as in 10ns."),
    "start": ("--from", "TIME", parse_time, "Start at this time of the capture, as in 1.5ms."),
    "end": ("--to", "TIME", parse_time, "Stop at this time of the capture."),
}


def capture_option(key: str) -> Callable[[F], F]:
    flag, form, convert, text = _CAPTURE_FLAGS[key]
    return click.option(
        flag, key, metavar=form, multiple="=" in form, callback=converting(convert), help=text
    )


def capture_options(command: Callable[..., int]) -> Callable[..., int]:
    """Hands the command `reading`: the flags that were given, as keyword arguments for `load`."""

    @wraps(command)
    def with_reading(*arguments: Any, **flags: Any) -> int:
        given = {key: value for key in _CAPTURE_FLAGS if (value := flags.pop(key)) is not None}
        return command(*arguments, reading=given, **flags)

    return stacked(*map(capture_option, _CAPTURE_FLAGS))(with_reading)


link_options = stacked(
    click.option(
        "--port",
        metavar="PORT",
        envvar="TLCEMU_PORT",
        help="The board's serial port. Default: $TLCEMU_PORT, or the one board on USB.",
    ),
    click.option(
        "--timeout",
        type=click.FloatRange(0, 3600, min_open=True),
        metavar="SECONDS",
        default=2.0,
        help="How long to wait for an answer. Default: 2.",
    ),
)
