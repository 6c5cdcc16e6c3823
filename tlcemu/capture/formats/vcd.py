"""Reads a VCD (IEEE 1364-2005, 18.2): its declarations, then its changes a block at a time."""

import re
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from tlcemu.capture import limits
from tlcemu.capture.formats.text import Characters, Offsets, TextFile, stated_rate
from tlcemu.capture.reader import (
    LEVEL_OF,
    NO_LEVEL,
    CaptureReader,
    LevelSamples,
    Scope,
    Scopes,
    Signal,
    Unreadable,
    check_count,
    checked_name,
    decoded,
    excerpt,
    picoseconds,
    too_long,
)
from tlcemu.trace import MAX_TIME, Times, X
from tlcemu.units import format_time

_WHITE_SPACE = b"\n \t\r"

_KEYWORD = re.compile(rb"\$(\w+)")
_COMMAND_END = re.compile(rb"\$end(?=[\s$]|\Z)")
_FIRST_CHANGE = re.compile(rb"\$dumpvars|(?<=\n)#\d+\s")
_TIMESCALE = re.compile(r"(\d{1,15}(?:\.\d{0,15})?(?:e[-+]?\d\d?)?)?([munpf]?)s(?:ec)?")
_EXPONENTS = {"": 12, "m": 9, "u": 6, "n": 3, "p": 0, "f": -3}
_RANGE = re.compile(r"\[(-?\d{1,9}):(-?\d{1,9})\]$")
_NOT_LOGIC = {b"real", b"realtime", b"shortreal", b"real_parameter", b"string", b"event"}

# The kinds of word. A VALUE is followed by its identifier as a separate word.
_SCALAR, _TIME, _VALUE, _COMMAND, _INVALID, _IDENTIFIER = range(6)
_KIND = np.where(LEVEL_OF == NO_LEVEL, _INVALID, _SCALAR).astype(np.uint8)
_KIND[list(b"bBrRsS")] = _VALUE
_KIND[ord("#")] = _TIME
_KIND[ord("$")] = _COMMAND

_MARKERS = {b"$dumpvars", b"$dumpall", b"$dumpon", b"$end"}
_SKIPPED = re.compile(rb"\$(?<!\S\$)(comment|date|version|dumpoff)(?!\S)")
_END = re.compile(rb"\$end(?!\S)")
_IRREGULAR_TIME = re.compile(rb"#-?\d{1,30}(\.\d{0,30})?(e\+?\d\d?)?")
_CURE = "Fix that line, or save the file again"


class _Header:
    """Reads `text` up to the first value change."""

    def __init__(self, text: TextFile) -> None:
        self.signals: list[Signal] = []
        self.channels: dict[bytes, int] = {}
        """By identifier."""
        self.sample_rate: float | None = None
        self.comments: list[str] = []
        self.zero = 0
        """The ticks to add to every time: GTKWave's $timezero."""
        self.lines = 0
        self._scope: Scope | None = None
        self._variables = 0
        tick, scopes = None, Scopes()
        for keyword, content in self._commands(text):
            if keyword == b"var":
                self._declare(content)
            elif keyword == b"scope":
                self._scope = scopes.enter(self._scope, decoded(b" ".join(content.split()[1:])))
            elif keyword == b"upscope":
                self._scope = self._scope.parent if self._scope else None
            elif keyword == b"timescale":
                tick = _tick(content)
            elif keyword == b"timezero" and re.fullmatch(rb"-?\d{1,18}", content.strip()):
                self.zero = int(content)
            elif keyword in (b"comment", b""):
                self.sample_rate = self.sample_rate or stated_rate(decoded(content))
                self.comments.append(decoded(content))
        if tick is None:
            raise Unreadable(
                "has no $timescale, so its times have no unit. "
                "Add a first line such as: $timescale 1 ns $end"
            )
        self.tick = tick
        """In picoseconds."""

    def _commands(self, text: TextFile) -> Iterator[tuple[bytes, bytes]]:
        """Each command's keyword and content. Text between commands has no keyword."""
        block, total = b"", 0
        while more := text.read(_WHITE_SPACE):
            block, at = block + more, 0
            total += len(more)
            while True:
                command = _KEYWORD.search(block, at)
                # Migen writes no $enddefinitions, so the first change ends the header too.
                stop = command.end() if command else len(block)
                if self._variables and (first := _FIRST_CHANGE.search(block, at, stop)):
                    self.lines += block.count(b"\n", 0, first.start())
                    text.unread(block[first.start() :])
                    return
                if not command or not (end := _COMMAND_END.search(block, command.start())):
                    break
                if command.start() > at + 2:
                    yield b"", block[at : command.start()]
                at = end.end()
                if command[1] == b"enddefinitions":
                    self.lines += block.count(b"\n", 0, at)
                    text.unread(block[at:])
                    return
                yield command[1], block[command.end() : end.start()]
            self.lines += block.count(b"\n", 0, at)
            block = block[at:]
            if len(block) > limits.MAX_LINE:
                raise Unreadable(
                    f"has a declaration longer than the limit of {limits.size(limits.MAX_LINE)}, "
                    f"after line {self.lines + 1:,}. Check that it has its $end"
                )
            if total > limits.MAX_HEADER:
                raise Unreadable(
                    f"has a header longer than the limit of {limits.size(limits.MAX_HEADER)}. "
                    "Dump only the scope that holds the chip"
                )
        raise Unreadable(
            "ends before $enddefinitions, so it is cut off before its first change. Save it again"
        )

    def _declare(self, content: bytes) -> None:
        words = content.split()
        if len(words) < 4 or not words[1].isdigit() or len(words[1]) > 9:
            raise Unreadable(
                f"has a $var that lacks its type, width, identifier or name: "
                f"{excerpt(content.strip())}. Fix it, or save the file again"
            )
        self._variables += 1
        check_count(self._variables, limits.MAX_SIGNALS, "signals")
        width = int(words[1])
        channel = self.channels.setdefault(words[2], len(self.channels))
        if words[0] in _NOT_LOGIC or not width:
            return
        name = checked_name(decoded(b" ".join(words[3:]))).replace(" [", "[").removeprefix("\\")
        indices = range(width) if width > 1 else None
        if name.endswith("]") and (ends := _RANGE.search(name)):
            left, right = int(ends[1]), int(ends[2])
            name = name[: ends.start()]
            if abs(left - right) + 1 == width:
                indices = indices_of(left, right)
        self.signals.append(Signal(name, channel, self._scope, indices))


def indices_of(left: int, right: int) -> range:
    """The indices of a vector that is declared as [left:right], from its rightmost bit."""
    return range(right, left + 1) if left >= right else range(right, left - 1, -1)


def _tick(content: bytes) -> Fraction:
    match = _TIMESCALE.fullmatch("".join(decoded(content).lower().replace("µ", "u").split()))
    if not match or not Fraction(match[1] or 1):
        raise Unreadable(
            f"has the timescale {excerpt(content.strip())}, which is not a time. "
            "Write it as in: $timescale 1 ns $end"
        )
    return Fraction(match[1] or 1) * Fraction(10) ** _EXPONENTS[match[2]]


def is_vcd(head: bytes) -> bool:
    opening = rb"(?:^|\n)[ \t]*\$(?:date|version|comment|timescale|scope|var|enddefinitions)\s"
    return bool(re.search(opening, head[:4096]))


class VcdReader(CaptureReader):
    def __init__(self, text: TextFile) -> None:
        super().__init__()
        self._text, self.size = text, text.size
        self._header = header = _Header(text)
        self.signals, self.sample_rate = header.signals, header.sample_rate
        for comment in header.comments:
            self.read_comment(comment)
        self._identifiers = _Identifiers(header.channels)
        self._line = header.lines + 1
        self._skipping = False
        self._paused = False

    def batches(
        self, signals: Sequence[Signal], advance: Callable[[int], None]
    ) -> Iterator[Sequence[LevelSamples]]:
        held = last = b""
        while block := self._text.read(_WHITE_SPACE):
            if block[-1] not in _WHITE_SPACE:
                last = block
                break
            words = _Words(held + self._without_comments(block), self._line)
            held = words.unfinished
            yield self._changes(words, signals)
            self._line += words.lines
            advance(self._text.progress())
        # With no line end after it, the last word may be whole or not.
        cut = self._text.cut
        try:
            words = _Words(held + self._without_comments(last), self._line)
            yield self._changes(words, signals)
            cut |= self._skipping or bool(words.unfinished) or last[:1] not in b"#$"
        except Unreadable:
            cut = True
        if self._paused:
            self.warn_gaps(" ($dumpoff)")
        if cut:
            self.warn_cut_off()

    def _without_comments(self, block: bytes) -> bytes:
        """Removes comments, and the x that $dumpoff gives to every signal. Keeps line ends."""
        kept, at = [], 0
        while at < len(block):
            if self._skipping:
                found = _END.search(block, at)
                kept.append(b"\n" * block.count(b"\n", at, found.end() if found else None))
            else:
                # Looking for the two words is far quicker than stopping at every `$`.
                # Looking for one letter is quicker still, and most blocks have neither.
                may_match = at or any(w[1] in block and w in block for w in (b"$d", b"$comment"))
                found = _SKIPPED.search(block, at) if may_match else None
                kept.append(block[at : found.start() if found else None])
                self._paused |= found is not None and found[1] == b"dumpoff"
            if not found:
                break
            self._skipping, at = not self._skipping, found.end()
        return b"".join(kept)

    def _changes(self, words: "_Words", signals: Sequence[Signal]) -> list[LevelSamples]:
        is_time = words.kinds == _TIME
        time_words = np.flatnonzero(is_time)
        changes = np.flatnonzero(words.kinds == _SCALAR if words.plain else words.is_change())
        times = self._times(words, time_words)
        if len(time_words) + len(changes) == len(words.kinds):
            time_index = changes - np.arange(len(changes))
        else:
            time_index = np.cumsum(is_time)[changes]

        first_levels = _translated(words.initials.take(changes), LEVEL_OF)
        if words.plain:
            ends, lengths = words.ends.take(changes), words.lengths.take(changes)
            lengths -= 1
        else:
            apart = words.kinds[changes] == _VALUE
            ends = words.ends[changes + apart]
            lengths = ends - words.starts[changes + apart] - ~apart
        channels = self._identifiers.channels(words.characters, ends, lengths)
        if channels.min(initial=0) < 0:
            raise words.error_at(changes[channels.argmin()], "which is for an undeclared signal")

        batch = []
        for signal in signals:
            own = np.flatnonzero(channels == signal.channel)
            if words.plain and not signal.bit:
                levels = first_levels.take(own)
            else:
                levels = words.levels(changes[own], signal.bit)
                if (wrong := levels == NO_LEVEL).any():
                    error = words.error_at(
                        changes[own[wrong.argmax()]], "which is not a logic value"
                    )
                    self.channel_errors.setdefault(signal.channel, error)
                    levels[wrong] = X
            batch.append(LevelSamples(times.take(time_index.take(own)), levels))
        if self.start is None and len(changes) + len(time_words):
            self.start = int(times[0 if len(changes) and not time_index[0] else 1])
        self.end = int(times[-1])
        return batch

    def _times(self, words: "_Words", time_words: Offsets) -> Times:
        """The time at the start of a block, and then each time that it states."""
        tick, zero = self._header.tick, self._header.zero
        ends, lengths = words.ends.take(time_words), words.lengths.take(time_words)
        lengths -= 1
        ticks, valid = words.characters.integers(ends, lengths)
        irregular = np.flatnonzero(~valid | (lengths == 0))
        ticks += zero
        ticks[irregular] = 0
        times = np.empty(len(time_words) + 1, np.int64)
        times[1:] = picoseconds(ticks, tick)
        for n in irregular.tolist():
            word = words.word(time_words[n])
            if not _IRREGULAR_TIME.fullmatch(word):
                raise words.error_at(time_words[n], "which is not a time")
            time = round((Fraction(word[1:].decode()) + zero) * tick)
            if abs(time) > MAX_TIME:
                raise too_long()
            times[n + 1] = time
        # Values that come before the first time are those of time 0.
        times[0] = self.end if self.start is not None else times[1:2].min(initial=0)
        backwards = times[1:] < times[:-1]
        if backwards.any():
            n = int(backwards.argmax())
            raise words.error_at(
                time_words[n], f"so time runs backwards there, from {format_time(int(times[n]))}"
            )
        return times


def _translated(characters: NDArray[np.uint8], table: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """`table[characters]`, without first widening each character to an index."""
    return np.frombuffer(bytearray(characters.data).translate(table.data), np.uint8)


class _Words:
    """A block of text, split at white space, with the kind of each word."""

    def __init__(self, text: bytes, line: int) -> None:
        self.characters = Characters(text)
        self._line = line
        data = self.characters.bytes
        self.lines = int(np.count_nonzero(data == ord("\n")))
        ends = np.flatnonzero(data <= ord(" "))
        if len(ends) > 1 and ends[-2] == len(text) - 1:
            ends = ends[:-1]
        starts = np.empty_like(ends)
        starts[0] = 0
        np.add(ends[:-1], 1, out=starts[1:])
        lengths = ends - starts
        if not lengths.all():
            filled = np.flatnonzero(lengths)
            starts, ends, lengths = starts[filled], ends[filled], lengths[filled]
        self.starts, self.ends, self.lengths = starts, ends, lengths
        self.initials = data.take(starts)
        self.kinds = _translated(self.initials, _KIND)
        self.unfinished = b""
        """A last value whose identifier is in the next block."""
        self.plain = self.kinds.max(initial=0) <= _TIME and lengths.min(initial=2) > 1
        """Whether there are only times, and levels joined to their identifiers."""
        if not self.plain:
            self.kinds[(lengths == 1) & (self.kinds == _SCALAR)] = _VALUE
            self._pair_values()
            self._check_commands()

    def _pair_values(self) -> None:
        # An identifier may look like a value. In a run of such words, every other one is.
        values = np.flatnonzero(self.kinds == _VALUE)
        opens_run = np.diff(values, prepend=-2) > 1
        values = values[(values - np.maximum.accumulate(values * opens_run)) & 1 == 0]
        if len(values) and values[-1] == len(self.kinds) - 1:
            self.unfinished = self.word(values[-1]) + b" "
            self.kinds, values = self.kinds[:-1], values[:-1]
        self.kinds[values + 1] = _IDENTIFIER

    def _check_commands(self) -> None:
        for n in np.flatnonzero((self.kinds == _COMMAND) | (self.kinds == _INVALID)).tolist():
            if self.word(n) not in _MARKERS:
                raise self.error_at(n, "which is neither a time nor a value change")

    def is_change(self) -> NDArray[np.bool_]:
        is_change: NDArray[np.bool_] = (self.kinds == _SCALAR) | (self.kinds == _VALUE)
        return is_change

    def levels(self, changes: Offsets, bit: int) -> NDArray[np.uint8]:
        """One bit of each change, counted from the right."""
        data, starts = self.characters.bytes, self.starts[changes]
        lasts = np.where(self.kinds[changes] == _VALUE, self.ends[changes] - 1, starts)
        firsts = starts + (data[starts] | 0x20 == ord("b"))
        levels: NDArray[np.uint8] = LEVEL_OF[data[np.maximum(lasts - bit, firsts)]]
        levels[LEVEL_OF[data[firsts]] == NO_LEVEL] = NO_LEVEL
        # A short value is filled on the left with 0, or with its own first x or z.
        levels[(lasts - bit < firsts) & (levels == 1)] = 0
        return levels

    def word(self, n: int) -> bytes:
        return self.characters.text[self.starts[n] : self.ends[n]]

    def error_at(self, n: int, why: str) -> Unreadable:
        line = self._line + self.characters.text.count(b"\n", 0, self.starts[n])
        return Unreadable(f"has {excerpt(self.word(n))} on line {line:,}, {why}. {_CURE}")


class _Identifiers:
    """Finds each identifier's channel: by table, by search or by hash, as its length allows."""

    def __init__(self, channels: dict[bytes, int]) -> None:
        self._channels = channels
        short = {
            int.from_bytes(name.rjust(8, b"\0"), "little"): channel
            for name, channel in channels.items()
            if len(name) <= 8
        }
        short[(1 << 64) - 1] = short.get((1 << 64) - 1, -1)  # So that no search runs off the end.
        self._keys = np.array(sorted(short), np.uint64)
        self._by_key = np.array([short[key] for key in self._keys.tolist()], np.int32)
        self._by_pair = np.full(1 << 16, -1, np.int32)
        pairs = self._keys << 16 == 0
        self._by_pair[self._keys[pairs] >> 48] = self._by_key[pairs]
        self._by_byte = self._by_pair[::256].copy()

    def channels(self, text: Characters, ends: Offsets, lengths: Offsets) -> NDArray[np.int32]:
        """-1 stands for an identifier that was not declared."""
        longest = lengths.max(initial=0)
        if longest == 1:
            return self._by_byte.take(text.bytes.take(ends - 1))
        keys = text.words(ends, lengths)
        channels = self._by_pair.take((keys >> 48).view(np.int64))
        if longest > 2:
            longer = np.flatnonzero(lengths > 2)
            found = np.searchsorted(self._keys, keys[longer])
            channels[longer] = np.where(self._keys[found] == keys[longer], self._by_key[found], -1)
            for n in np.flatnonzero(lengths > 8).tolist():
                channels[n] = self._channels.get(text.text[ends[n] - lengths[n] : ends[n]], -1)
        return channels
