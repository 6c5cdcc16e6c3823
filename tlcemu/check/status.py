"""A recorded serial output: the faults that the real chips report, and where the model differs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tlcemu.check.table import Rule, Stage, Symptom, Topic
from tlcemu.check.traffic import StatusReads, Traffic
from tlcemu.decode.arrays import Counts, Mask
from tlcemu.model.bits import ones
from tlcemu.model.chain import StatusLoad
from tlcemu.parts import SerialPort
from tlcemu.replay import replay
from tlcemu.trace import (
    Fault,
    Levels,
    Times,
    X,
    Z,
)
from tlcemu.units import NS, format_time, format_word, listed

status_read = Rule("status-read", Stage.LEDS, Topic.STATUS)
untested_channels = Rule("status-words", Stage.LEDS, Topic.STATUS)
chip_status = Rule("chip-status", Stage.LEDS, Topic.STATUS)
serial_mismatch = Rule("serial-mismatch", Stage.LEDS, Topic.STATUS)


class StatusWords(NamedTuple):
    """One entry for each chip whose flags came out whole in a read. Bit n is for OUTn."""

    time: Times
    read: Counts
    chip: Counts
    word: Counts
    tested: Counts
    """The channels for which an open LED would have read differently."""
    unsure: Counts
    """The channels for which the capture does not show that."""
    valid: Mask


def status_words(
    traffic: Traffic, reads: StatusReads, times: Times, levels: Levels, tested: Levels
) -> StatusWords:
    """`times`, `levels` and `tested` have an entry for each sample of the serial output."""
    stride, channels = traffic.port.bits, traffic.part.channels
    chips = ((reads.bits - channels) // stride + 1).clip(0)
    read = np.repeat(np.arange(len(chips)), chips)
    place = np.arange(len(read)) - np.repeat(np.cumsum(chips) - chips, chips)
    # The farthest chip comes first, and in it the highest output (G1).
    samples = (reads.firsts[read] + place * stride)[:, None] + np.arange(channels)
    known = (levels[samples] <= 1).all(axis=1)
    read, place, samples = read[known], place[known], samples[known]
    weights = 1 << np.arange(channels)[::-1]
    return StatusWords(
        times[reads.firsts[read]],
        read,
        traffic.chain - 1 - place,
        levels[samples] @ weights,
        (tested[samples] == 1) @ weights,
        (tested[samples] == X) @ weights,
        reads.valid[read],
    )


def tested_bits(traffic: Traffic, reads: StatusReads) -> Levels:
    """For each sample of the serial output: 1 if it is the flag of a channel that was tested.

    The model tells: such a flag is 1 with every LED open, or where 0 is a fault, with none.
    """
    every_led = ones(traffic.part.channels) * reads.fault_level
    faults = tuple(Fault("led_open", every_led, chip) for chip in range(traffic.chain) if every_led)
    probe = traffic.replay
    if faults != traffic.trace.faults:
        probe = replay(replace(traffic.trace, faults=faults), traffic.part, traffic.chain)
    return loaded_bits(traffic, reads, probe.status_loads)


def loaded_bits(traffic: Traffic, reads: StatusReads, loads: Sequence[StatusLoad]) -> Levels:
    """The bits of `loads`, each at the sample of the serial output in which it comes out."""
    levels = np.zeros(len(traffic.clocks()) + 1, np.uint8)
    timestamps = np.fromiter((load.timestamp for load in loads), np.int64)
    which = np.searchsorted(traffic.clocks_to(timestamps), reads.firsts, "right") - 1
    sizes, width = (reads.bits + 7) // 8, traffic.port.bits * traffic.chain
    place = np.arange(reads.bits.sum()) - np.repeat(np.cumsum(reads.bits) - reads.bits, reads.bits)
    source = np.repeat(8 * (np.cumsum(sizes) - sizes), reads.bits) + place
    for half, level in enumerate((1, X)):
        data = b"".join(
            (loads[load].bits[half] >> width - 8 * size).to_bytes(size)
            for load, size in zip(which.tolist(), sizes.tolist(), strict=True)
        )
        bits = np.unpackbits(np.frombuffer(data, np.uint8))[source]
        levels[np.repeat(reads.firsts, reads.bits) + place] |= bits * np.uint8(level)
    return levels


def tested_text(tested: int, unsure: int, channels: int) -> str:
    """Such as `all channels`, `no channel` or `OUT2 and OUT8 to OUT11`."""
    if tested == ones(channels):
        return "all channels"
    if not tested:
        return "unknown channels" if unsure else "no channel"
    return listed(list(_ranges(tested, channels)), channels) + (
        ", and maybe more" if unsure else ""
    )


def _ranges(word: int, channels: int) -> Iterator[str]:
    bounds = [n for n in range(channels + 1) if (word ^ word << 1) >> n & 1]
    for first, stop in zip(bounds[::2], bounds[1::2], strict=True):
        if stop - first > 2:
            yield f"OUT{first} to OUT{stop - 1}"
        else:
            yield from (f"OUT{output}" for output in range(first, stop))


class Reported(NamedTuple):
    """A fault that a real chip reported, in `reads` status reads from `time` on."""

    chip: int
    output: int | None
    """None for the chip as a whole."""
    fault: str
    reads: int
    time: int
    expected: bool
    """Whether the model, with the faults that it was given, reported it too."""

    def __str__(self) -> str:
        return f"chip {self.chip} {'' if self.output is None else f'OUT{self.output} '}{self.fault}"


class Decoded(NamedTuple):
    reported: list[Reported]
    explained: Mask
    """The samples that a fault or an invalid read accounts for."""
    times: Times
    """When each faulty bit came out."""
    expected: Mask
    """For each of those: whether the model reported that fault too."""


def decode(
    traffic: Traffic, reads: StatusReads, times: Times, real: Levels, model: Levels, tested: Levels
) -> Decoded:
    """The arrays have an entry for each sample of the serial output."""
    stride, chain = traffic.port.bits, traffic.chain
    channels = whole_chip = traffic.part.channels  # One past the last output stands for the chip.
    explained = np.zeros(len(real), bool)
    samples = np.flatnonzero((real == reads.fault_level) | (real != model))
    read = np.searchsorted(reads.firsts, samples, "right") - 1
    samples, read = samples[read >= 0], read[read >= 0]
    place = samples - reads.firsts[read]
    inside = (place < reads.bits[read]) & (place % stride < channels + reads.thermal_bit)
    samples, read, place = samples[inside], read[inside], place[inside]
    # The farthest chip comes first, and in it the highest output (G1).
    chip = chain - 1 - place // stride
    output = np.where(place % stride < channels, channels - 1 - place % stride, whole_chip)
    valid = reads.valid[read] | (output == whole_chip)
    if reads.all_set_is_hot:
        valid &= place - place % stride + channels <= reads.bits[read]
    faulty = valid & (real[samples] == reads.fault_level)
    if not reads.fault_level:
        faulty &= tested[samples] == 1  # A channel that is off reads 0 too.
    explained[samples[faulty | ~valid]] = True
    samples, read, chip, output = (values[faulty] for values in (samples, read, chip, output))
    if reads.all_set_is_hot:
        _, firsts, sizes = np.unique(read * chain + chip, return_index=True, return_counts=True)
        starts = firsts[sizes == channels]
        output[starts] = whole_chip
        rest = (starts[:, None] + np.arange(1, channels)).ravel()
        samples, chip, output = (np.delete(values, rest) for values in (samples, chip, output))
    places, firsts, which, counts = np.unique(
        chip * (whole_chip + 1) + output, return_index=True, return_inverse=True, return_counts=True
    )
    surprises = np.bincount(which, model[samples] != real[samples], len(places))
    reported = []
    for number, first, count, surprise in zip(places, firsts, counts, surprises, strict=True):
        at, out = divmod(int(number), whole_chip + 1)
        channel_or_chip, fault = (None, "hot") if out == whole_chip else (out, reads.fault)
        time = int(times[samples[first]])
        reported.append(Reported(at, channel_or_chip, fault, int(count), time, not surprise))
    if reads.loading is not None:
        # These samples show the top bit, as each loading clock found it.
        marks = np.zeros(len(real) + 1, np.int8)
        marks[reads.loading] += 1
        marks[reads.firsts] -= 1
        explained |= marks.cumsum(dtype=np.int8)[:-1] > 0
    return Decoded(reported, explained, times[samples], surprises[which] == 0)


def _fault_symptoms(
    traffic: Traffic, decoded: Decoded, words: StatusWords, fault_level: int, steady: bool
) -> Iterator[Symptom]:
    """`steady` says that the serial output never changes."""
    port = traffic.port
    for expected in (False, True):
        if not (faults := [fault for fault in decoded.reported if fault.expected == expected]):
            continue
        chip, output = faults[0][:2]
        flag = f"--hot {chip}" if output is None else f"--open {chip}:{output}"
        if expected:
            sequel = "The model agrees."
        elif steady:
            sequel = f"But it never changes: first check that {port.output} is connected."
        else:
            advice = _advice(traffic, words, fault_level) if output is not None else ""
            sequel = (
                f"{advice or 'Check the LED, its supply and the temperature of the chip.'} "
                f"{flag} gives the model the same fault."
            )
        message = f"{port.output} reports {listed([str(fault) for fault in faults])}. {sequel}"
        times = decoded.times[decoded.expected == expected]
        pins, span = (port.clock, port.latch, port.output), traffic.around(int(times.min()))
        yield Symptom(
            "note" if expected else "warning", times, message, pins, span, rule=chip_status
        )


def _advice(traffic: Traffic, words: StatusWords, fault_level: int) -> str:
    word, tested, unsure = (row[words.valid] for row in (words.word, words.tested, words.unsure))
    faulty = word if fault_level else ~word & tested
    if (faulty & ~tested & ~unsure).any():
        return (
            f"A {traffic.part.title} cannot report that of a channel that was off, so first check "
            f"the chain's length, the chip's type and the probe on {traffic.port.output}."
        )
    if (faulty & tested == tested).all() and np.bitwise_count(tested).max(initial=0) > 2:
        return "That is every channel that was tested, so first check the supply of the LEDs."
    return ""


class Readback(NamedTuple):
    symptoms: list[Symptom]
    reported: list[Reported]
    reads: int | None = None
    """How many valid status reads were decoded. None if their pin was not recorded."""
    words: StatusWords | None = None


def read_back(traffic: Traffic) -> Readback:
    """An output whose signal was guessed counts only if it moves."""
    symptoms: list[Symptom] = []
    result = Readback([], [])
    for port in traffic.part.serial_ports:
        if not traffic.recorded(port.output) or not traffic.seen(port.clock):
            continue
        level = _steady_level(traffic, port)
        if level == Z or (level is not None and port.output in traffic.guessed):
            symptoms.append(_unwired(traffic, port))
            continue
        times, real, model = _samples(traffic, port)
        differs, status = (real < Z) & (model < Z) & (real != model), result
        if port == traffic.port:
            status, explained = _status(traffic, times, real, model, level is not None)
            differs &= ~explained
        if level is not None and differs.any():
            symptoms.append(_unwired(traffic, port))
            continue
        result = status
        if differs.any():
            symptoms.append(_mismatch(traffic, port, times[differs], real[differs]))
    if not traffic.recorded(traffic.port.output):
        symptoms += _unrecorded(traffic)
    return result._replace(symptoms=[*result.symptoms, *symptoms])


def _samples(traffic: Traffic, port: SerialPort) -> tuple[Times, Levels, Levels]:
    """The real and the modelled level just before each clock, as a host sees it, and at the end."""
    trace, clocks = traffic.trace, traffic.clocks(port)
    recorded, modelled = trace.waves[port.output], traffic.replay.serial_output(port.output)
    times = np.append(clocks - 1, trace.end)
    real, model = recorded.at(times), modelled.at(times)
    delay = max(row.max_ns for row in traffic.part.delays if row.output == port.output)
    delay = round(delay * NS) + traffic.one_sample
    # At a fast clock, a slow chip's output arrives after the next edge.
    late = np.flatnonzero((real != model) & (model < Z) & (times >= trace.start))
    due = modelled.times[np.searchsorted(modelled.times, times[late], "right") - 1] + delay
    excused = (due > times[late]) & ((recorded.at(due) == model[late]) | (due > trace.end))
    real[late[excused]] = model[late[excused]]
    if len(clocks) and clocks[-1] + delay > trace.end:
        real[-1] = X
    real[: traffic.first_comparable_clock()] = X
    times[:-1] += 1
    return times, real, model


def _status(
    traffic: Traffic, times: Times, real: Levels, model: Levels, steady: bool
) -> tuple[Readback, Mask]:
    """What the status says, and the samples that this accounts for."""
    reads = traffic.status_reads()
    tested = tested_bits(traffic, reads)
    words, symptoms = (
        status_words(traffic, reads, times, real, tested),
        [*map(status_read.claim, reads.symptoms)],
    )
    if doubt := traffic.doubt_status(words):
        invalid = np.isin(np.arange(len(reads.valid)), words.read[doubt[0]])
        reads = reads._replace(valid=reads.valid & ~invalid)
        words = words._replace(valid=reads.valid[words.read])
        symptoms.append(doubt[1])
    decoded = decode(traffic, reads, times, real, model, tested)
    symptoms += _fault_symptoms(traffic, decoded, words, reads.fault_level, steady)
    symptoms += _zeros(traffic, reads, words, f"{traffic.port.output} gave")
    if reads.ignored is not None and len(reads.firsts):
        samples = np.flatnonzero(real != model)
        read = np.searchsorted(reads.firsts, samples, "right") - 1
        place = samples - reads.firsts[read]
        inside = (read >= 0) & (place < reads.bits[read])
        decoded.explained[samples[inside & reads.ignored[place % traffic.port.bits]]] = True
    whole = reads.valid & (reads.bits >= traffic.part.channels + reads.thermal_bit)
    return Readback(symptoms, decoded.reported, int(whole.sum()), words), decoded.explained


def _unrecorded(traffic: Traffic) -> Iterator[Symptom]:
    """Even without the serial output, the pins show what a deliberate read tested."""
    if traffic.reads_on_request and traffic.replay.status_loads:
        reads, times = traffic.status_reads(), np.append(traffic.clocks(), traffic.trace.end)
        levels = loaded_bits(traffic, reads, traffic.replay.status_loads)
        words = status_words(traffic, reads, times, levels, tested_bits(traffic, reads))
        who = f"{traffic.port.output} was not recorded. The model gave"
        yield from _zeros(traffic, reads, words, who)


def _zeros(traffic: Traffic, reads: StatusReads, words: StatusWords, who: str) -> Iterator[Symptom]:
    """Why bits read 0, where that is not because of a fault."""
    channels, output = traffic.part.channels, traffic.port.output
    partly = words.valid & (np.bitwise_count(words.tested) < channels)
    hits = partly | words.valid & (words.word == 0) & bool(reads.fault_level)
    if not hits.any():
        return
    at = np.flatnonzero(hits)[np.bitwise_count(words.tested | words.unsure)[hits].argmin()]
    tested = tested_text(int(words.tested[at]), int(words.unsure[at]), channels)
    message = (
        f"{who} {format_word(words.word[at], channels)} for chip {words.chip[at]} at "
        f"{format_time(words.time[at])}, and that read tested {tested}."
    )
    if partly.any():
        message += f" Untested channels read 0, and a channel is not tested {traffic.untested}."
    if reads.fault_level:
        message += f" After a latch {output} gives status, not the previous frame."
        message += " A working LED reads 0."
    times, pins = np.unique(words.time[hits]), (traffic.port.clock, traffic.port.latch, output)
    yield Symptom(
        "note", times, message, pins, traffic.around(int(times[0])), rule=untested_channels
    )


def _steady_level(traffic: Traffic, port: SerialPort) -> int | None:
    """The one level that a serial output ever has, Z if it has none, or None if it moves."""
    levels = traffic.trace.waves[port.output].levels
    seen = [level for level in (0, 1) if (levels == level).any()]
    return None if len(seen) == 2 else (*seen, Z)[0]


def _unwired(traffic: Traffic, port: SerialPort) -> Symptom:
    message = f"{port.output} never changes, so it was taken to be unconnected and was not decoded."
    if not traffic.source.is_simulated:
        message += " If it is wired, check the power and the data line of each chip."
    return Symptom("note", traffic.trace.start, message, (port.output,), rule=serial_mismatch)


def _mismatch(traffic: Traffic, port: SerialPort, times: Times, levels: Levels) -> Symptom:
    message = (
        f"{port.output} is {levels[0]} where chip {traffic.chain - 1}, the last of the model's "
        f"chain, gives {1 - levels[0]}. Check the chain's length, that the probe is on the last "
        "chip, the fault flags, and the clock at the far end."
    )
    time = int(times[0])
    span = traffic.around(time, port)
    return Symptom("warning", times, message, port.pins, span, rule=serial_mismatch)
