"""What happened in a capture, as text: latches, other events, and the time each LED was lit."""

import heapq
import math
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
from rich.console import RenderableType
from rich.text import Text

from tlcemu.check import Report
from tlcemu.check.result import gain_register
from tlcemu.check.status import StatusWords, tested_text
from tlcemu.check.traffic import ChipEvent
from tlcemu.model.bits import Bits
from tlcemu.model.chain import Latch, Value, chip_values
from tlcemu.parts import Register
from tlcemu.report.latch_table import latch_table
from tlcemu.report.latches import gain_text, value_text
from tlcemu.report.terminal import bars, wrapped
from tlcemu.trace import (
    time_of,
)
from tlcemu.units import counted, format_time, format_word, listed, named

SHORT_CHIPS = 4


def event_lines(report: Report, full: bool, width: int) -> Iterator[RenderableType]:
    yield latch_count(report)
    if full:
        yield from _events(report)
    else:
        # The more there is to say about mistakes, the fewer latches fit on one screen.
        rows = 6 if len(report.findings) <= 5 else 2
        most = rows if report.chain <= 2 else max(rows - 2, 2)
        yield from latch_table(report.replay, width, most, _busiest_chips(report))
        yield from _gain_codes(report, width)
    yield from _leds(report, full)
    yield from status_lines(report, full, width)


def _busiest_chips(report: Report) -> list[int]:
    """The few chips that the summary shows: those that lit an LED, or else that were sent a 1."""
    register, used = report.part.registers[0], 0
    for latch in report.replay.latches if report.chain > SHORT_CHIPS else ():
        used |= latch.bits.value * (latch.register == register.name)
    is_idle = [not Bits(used).field(chip, register.bits).value for chip in range(report.chain)]
    order = sorted(
        range(report.chain), key=lambda n: (not report.leds.on_time[n].any(), is_idle[n])
    )
    return sorted(order[:SHORT_CHIPS])


def latch_count(report: Report) -> Text:
    replay = report.replay
    counts = Counter(latch.register for latch in replay.latches)
    title = Text.assemble((counted(len(replay.latches), "latch", "latches"), "heading"))
    if len(counts) > 1:
        each = (f"{count:,} {report.part.register(name).title}" for name, count in counts.items())
        title.append(f" ({', '.join(each)})")
    return title.append("".join(f", {phrase}" for phrase in report.traffic.summary()))


def _gain_codes(report: Report, width: int) -> Iterator[Text]:
    """Every gain code, since the table may leave out the one that is wrong."""
    register, replay = gain_register(report.part), report.replay
    latches = [latch for latch in replay.latches if register and latch.register == register.name]
    if not register or not latches:
        return
    firsts = {latch.bits: latch.time for latch in reversed(latches)}
    chips: dict[Value, set[int]] = {}
    times: dict[Value, int] = {}
    for time, codes in zip(
        firsts.values(), chip_values(list(firsts), register, report.chain), strict=True
    ):
        for chip, code in enumerate(codes):
            assert not isinstance(code, list)
            chips.setdefault(code, set()).add(chip)
            times[code] = min(time, times.get(code, time))
    texts = []
    for code in sorted(chips, key=times.__getitem__):
        assert not isinstance(code, list)
        numbers = [str(chip) for chip in sorted(chips[code])]
        who = "" if len(numbers) == report.chain else f" on {named('chip', numbers)}"
        what = f"{value_text(code, register)} ({_gain(report, code)})"
        texts.append(f"{what}{who} at {format_time(times[code])}")
    yield from wrapped(f"Gain codes: {'; '.join(texts)}", width)


def _events(report: Report) -> Iterator[Text]:
    """Every latch and other event. A table of thousands of rows would take rich minutes."""
    replay = report.replay
    names = max(len(register.name) for register in report.part.registers)
    events: list[Iterable[Latch | ChipEvent]] = [replay.latches, report.traffic.events()]
    values = iter(replay.values)
    for event in heapq.merge(*events, key=lambda event: event.timestamp):
        if isinstance(event, Latch):
            register = report.part.register(event.register)
            time, what = event.time, register.title
            lines = _words(report, register, next(values))
        else:
            time, what, lines = time_of(event.timestamp), event.kind, [event.text]
        lead = f"{format_time(time):>{TIME_WIDTH}}  {what:<{names}}  "
        yield Text(lead + f"\n{' ' * len(lead)}".join(lines))


def _words(report: Report, register: Register, chips: list[Value]) -> list[str]:
    texts = [value_text(value, register) for value in chips]
    if register.fields == 1 and register != gain_register(report.part):
        return ["  ".join(texts[first : first + 8]) for first in range(0, len(texts), 8)]
    return [
        f"chip {chip}: {text}" + (f", {_gain(report, value)}" if isinstance(value, int) else "")
        for chip, (text, value) in enumerate(zip(texts, chips, strict=True))
    ]


def _gain(report: Report, code: int | None) -> str:
    text = gain_text(report.part, code)
    if report.rext is None or code is None:
        return text
    return f"{text}, {report.part.electrical.current_ma(report.rext, code):.3g} mA"


def _leds(report: Report, full: bool) -> Iterator[Text]:
    leds = report.leds
    hint = "" if full else " (--full lists every latch and LED)"
    yield Text.assemble(
        ("Time lit", "heading"), (f", OUT{report.part.channels - 1} to 0{hint}", "quiet")
    )
    for chip in range(report.chain) if full else _busiest_chips(report):
        duty = [None if math.isnan(share) else share for share in leds.duty[chip].tolist()]
        longest = max(share or 0 for share in duty)
        facts = ["under 0.1%" if 0 < longest < 0.001 else f"up to {longest:.1%}"]
        facts += _setting(report, chip)
        if leds.mean_ma is not None:
            facts.append(f"mean total {_ma(leds.mean_ma[chip].sum())}")
        label = (f"{f'chip {chip}':>{TIME_WIDTH}}  ", "quiet")
        yield Text.assemble(label, bars(duty), "  ", "; ".join(facts))
        for output in range(report.part.channels) if full else ():
            yield _led(report, chip, output)
    if not full and report.chain > SHORT_CHIPS:
        yield Text(f"{'...':>{TIME_WIDTH}}  {report.chain - SHORT_CHIPS:,} more", "quiet")


def _setting(report: Report, chip: int) -> Iterator[str]:
    """What sets the current of one chip at the end of the capture."""
    electrical = report.part.electrical
    trims: list[int | None] = [0]
    if electrical.trim:
        register = report.part.register(electrical.trim)
        value = chip_values([report.replay.final[register.output]], register, report.chain)[0][chip]
        trims = value if isinstance(value, list) else [value]
    known = [trim for trim in trims if trim is not None]
    if gain_register(report.part):
        yield f"ends at {_gain(report, known[0])}" if known else _gain(report, None)
    elif report.rext is not None and known:
        least, most = (
            electrical.current_ma(report.rext, trim) for trim in (min(known), max(known))
        )
        span = f"{least:.3g} to {_ma(most)}" if least < most else _ma(most)
        yield f"{span} while lit"


def _led(report: Report, chip: int, output: int) -> Text:
    leds, at = report.leds, (chip, output)
    share = "?" if math.isnan(leds.duty[at]) else f"{leds.duty[at]:.2%}"
    line = f"{f'OUT{output}':>{TIME_WIDTH + 7}}  {format_time(leds.on_time[at]):>11}  {share:>7}"
    if leds.mean_ma is not None:
        line += f"  {_ma(leds.mean_ma[at]):>10}"
    unknown = int(leds.unknown_time[at])
    remark = f"  unknown for {format_time(unknown)}" if unknown else ""
    return Text.assemble(line, (remark, "quiet"))


def _ma(ma: float) -> str:
    return "? mA" if math.isnan(ma) else f"{float(f'{ma:.3g}'):g} mA"


SHORT_WORDS = 6
TIME_WIDTH = 12


def status_lines(report: Report, full: bool, width: int) -> Iterator[Text]:
    if report.status_reads is None:
        return
    yield from wrapped(_summary(report, full), width)
    if (words := report.status_words) is None or not len(words.time):
        return
    rows, counts = np.arange(len(words.time)), np.ones(len(words.time), np.int64)
    if not full:
        _, rows, counts = np.unique(
            np.array(words[2:]), axis=1, return_index=True, return_counts=True
        )
        # Words with a bit set come first if some must be left out.
        kept = np.lexsort((rows, words.word[rows] == 0))[:SHORT_WORDS]
        more, kept = len(rows) - len(kept), kept[rows[kept].argsort()]
        rows, counts = rows[kept], counts[kept]
    for row, count in zip(rows.tolist(), counts.tolist(), strict=True):
        yield _word(words, row, count, report.part.channels)
    if not full and more:
        yield Text(f"{'...':>{TIME_WIDTH}}  {counted(more, 'other word')}", "quiet")


def _summary(report: Report, full: bool) -> str:
    chains = list(report.chains.values()) or [report]
    every = [chain.status_words for chain in chains if chain.status_words is not None]
    if not report.status_reads:
        invalid = any(len(words.time) for words in every)
        return f"No {'valid ' * invalid}status was read, so no channel was tested"
    tested, channels = 0, sum(chain.chain for chain in chains) * report.part.channels
    for words in every:
        by_chip = np.zeros(words.chip.max(initial=0) + 1, np.int64)
        np.bitwise_or.at(by_chip, words.chip[words.valid], words.tested[words.valid])
        tested += int(np.bitwise_count(by_chip).sum())
    if faults := [str(fault) for fault in report.reported]:
        what = listed(faults, len(faults) if full else 6)
    elif tested == channels:
        what = f"all {channels:,} channels were tested, and none has a fault"
    elif tested:
        what = f"only {tested:,} of {channels:,} channels tested, and no fault there"
    else:
        unsure = any(words.unsure[words.valid].any() for words in every)
        what = f"no channel {'is known to have been' if unsure else 'was'} tested"
    return f"{counted(report.status_reads or 0, 'status read')} decoded: {what}"


def _word(words: StatusWords, row: int, count: int, channels: int) -> Text:
    tested = f"tested {tested_text(int(words.tested[row]), int(words.unsure[row]), channels)}"
    return Text.assemble(
        (f"{format_time(words.time[row]):>{TIME_WIDTH}}  chip {words.chip[row]}  ", "quiet"),
        format_word(words.word[row], channels),
        f"  {tested if words.valid[row] else 'not valid'}",
        (f" ({count:,} times)" if count > 1 else "", "quiet"),
    )
