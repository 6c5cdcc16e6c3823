"""Finds the signal that the user named, and names signals in messages."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from tlcemu.capture.reader import Signal, Unreadable, excerpt
from tlcemu.errors import printable

_BIT = re.compile(r"(.*?) ?[\[(](-?\d{1,9})[\])]")
_CHANNEL = r"(?:d|ch|channel|dio|digital)?[ _]?"
_LISTED = 20


def distinct(signals: Iterable[Signal]) -> list[Signal]:
    """Each wire once, under the first of its names."""
    firsts: dict[tuple[int, int], Signal] = {}
    for signal in signals:
        firsts.setdefault(signal.wire, signal)
    return list(firsts.values())


class Source(NamedTuple):
    """A signal that the user named, and whether an inverter stands between it and the chip."""

    signal: Signal
    inverted: bool


def find_source(signals: Sequence[Signal], pin: str, wanted: str) -> Source:
    """Like `find`, but `~en` means `en` inverted, unless a signal has that very name."""
    stem = bit[1] if (bit := _BIT.fullmatch(wanted)) else wanted
    inverted = wanted.startswith("~") and not any(_lookup(signals, n) for n in (wanted, stem))
    return Source(find(signals, pin, wanted[1:] if inverted else wanted), inverted)


class NoSingleSignal(Unreadable):
    """A name that fits no wire, or several."""

    def __init__(self, cause: str, cure: str) -> None:
        super().__init__(f"{cause}. {cure}")
        self.cause = cause


def wire_names(signals: Sequence[Signal]) -> list[str]:
    """A name that `find` takes for each wire, and for each bit of the narrow vectors."""
    wires = [signal for signal in signals if len(signal.indices or "1") == 1]
    wires += [
        s.pick(n) for s in signals if s.indices and 1 < len(s.indices) <= 8 for n in s.indices
    ]
    one_scope = len({signal.scope for signal in signals}) == 1
    return [wire.name if one_scope else wire.path for wire in wires]


def find(signals: Sequence[Signal], pin: str, wanted: str) -> Signal:
    """The wire that `--pin PIN=WANTED` means."""
    found = _lookup(signals, wanted)
    if not found and (bit := _BIT.fullmatch(wanted)):
        vectors = [signal for signal in _lookup(signals, bit[1]) if signal.indices]
        index = int(bit[2])
        found = [vector.pick(index) for vector in vectors if index in (vector.indices or ())]
    wires = distinct(found)
    if not wires:
        raise NoSingleSignal(
            f"has no signal {excerpt(wanted)}. Its signals are {list_signals(signals)}",
            f"Give one of them to --pin {pin}",
        )
    if len(wires) > 1:
        first = labels(signals, wires[:1])[0]
        raise NoSingleSignal(
            f"has more than one signal {excerpt(wanted)}: {list_signals(signals, wires)}",
            f"Say which it is: {pin_flag(pin, first)}",
        )
    signal = wires[0]
    if signal.indices and len(signal.indices) > 1:
        raise NoSingleSignal(
            f"has {len(signal.indices)} bits in {excerpt(wanted)}",
            f"Pick one: {pin_flag(pin, f'{wanted}[{signal.indices[0]}]')}",
        )
    return signal


def _lookup(signals: Sequence[Signal], wanted: str) -> list[Signal]:
    """Tries the whole path, then its end, then any letter case, then a channel's number."""
    folded = wanted.lower()
    near = [signal for signal in signals if folded.endswith(signal.name.lower())]
    for found in (
        [signal for signal in near if signal.path == wanted],
        [signal for signal in near if f".{signal.path}".endswith(f".{wanted}")],
        [signal for signal in near if f".{signal.path}".lower().endswith(f".{folded}")],
    ):
        if found:
            return found
    if numbered := re.fullmatch(r"(.*)@(\d{1,9})", wanted):
        same_name = _lookup(signals, numbered[1]) if "@" not in numbered[1] else []
        return [signal for signal in same_name if signal.channel == int(numbered[2])]
    if numbered := re.fullmatch(rf"{_CHANNEL}(\d{{1,9}})", folded):
        number = int(numbered[1])
        if len(signals) == 1 and number in (signals[0].indices or ()):
            return [signals[0].pick(number)]
        form = re.compile(f"{_CHANNEL}{number}", re.I)
        return [signal for signal in signals if form.fullmatch(signal.name)]
    return []


def labels(signals: Sequence[Signal], chosen: Sequence[Signal]) -> list[str]:
    """For each of `chosen`, the shortest name that distinguishes it from the rest of `signals`."""
    stems = {name for signal in chosen for name in (signal.name, signal.name.rpartition("[")[0])}
    near = [signal for signal in signals if signal.name in stems]

    def label(signal: Signal) -> str:
        names = (signal.name, signal.name.rpartition("[")[0])
        others = [
            other
            for other in near
            if other.channel != signal.channel
            and (other.name == names[0] or (other.indices and other.name == names[1]))
        ]
        if not others:
            return signal.name
        same_scope = any(other.scope is signal.scope for other in others)
        return f"{signal.path}@{signal.channel}" if same_scope else signal.path

    return [label(signal) for signal in chosen]


def list_signals(signals: Sequence[Signal], chosen: Sequence[Signal] | None = None) -> str:
    """The names of `chosen`, by default all, for a message."""
    chosen = signals if chosen is None else chosen
    shown = sorted(chosen, key=lambda signal: signal.depth)[:_LISTED]

    def entries() -> Iterator[str]:
        for signal, label in zip(shown, labels(signals, shown), strict=True):
            bits = f"[{signal.indices[-1]}:{signal.indices[0]}]" if signal.indices else ""
            yield printable(label if len(label) <= 60 else f"...{label[-57:]}") + bits

    more = len(chosen) - len(shown)
    return ", ".join(entries()) + (f" and {more:,} more" if more else "")


def pin_flag(pin: str, label: str) -> str:
    """The flag that names a signal, quoted for a shell."""
    argument = printable(f"{pin}={label}")
    plain = re.fullmatch(r"[\w@%+=:,./#-]+", argument)
    return f"--pin {argument}" if plain else "--pin '" + argument.replace("'", "'\\''") + "'"
