"""Laws that hold for any traffic. Hypothesis looks for a case that breaks one."""

import gzip
from itertools import accumulate, groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.capture import exports
from tests.check.pins import DARK
from tests.strategies import (
    chains,
    examples,
    frames,
    levels,
)
from tlcemu.capture import load, write_vcd
from tlcemu.check import check
from tlcemu.chips import PARTS
from tlcemu.drivers import driver_for
from tlcemu.trace import Trace, Wave, X, Z

each_part = pytest.mark.parametrize("part", PARTS.values(), ids=PARTS)


# The driver


@each_part
@examples(30)
@given(data=st.data(), chain=chains, slowdown=st.sampled_from([1, 1.01, 1.5, 3, 7.3, 1000]))
def test_what_the_driver_sends_is_latched_and_breaks_no_rule(part, data, chain, slowdown):
    driver = driver_for(part, chain, part.max_clock_hz / slowdown)
    registers = {"write": part.registers[0]}
    others = ["enable", "blank", "wait", "read_status"]
    if part.family == "tlc5926":
        registers["set_gain"] = part.register("config")
    if part.family in ("tlc5940", "tlc5942"):
        registers["set_dot_correction"] = part.register("dot_correction")
        registers["run_period"] = part.register("grayscale")
    sent = {register.name: [] for register in part.registers}

    transfers = st.lists(st.sampled_from([*registers, *others]), min_size=3, max_size=10)
    for transfer in (*registers, *data.draw(transfers)):
        arguments = []
        if register := registers.get(transfer):
            arguments.append(data.draw(frames(register, chain)))
            sent[register.name] += arguments
        getattr(driver, transfer)(*arguments)

    allow = [*DARK, *["flicker"] * (slowdown == 1000)]  # A PWM that slow does flicker.
    report = check(driver.trace(), part, chain, power_on=True, allow=allow)
    assert [str(finding) for finding in report.findings if finding.severity != "note"] == []
    for name, meant in sent.items():
        pairs = zip(report.replay.latches, report.replay.values, strict=True)
        latched = [values for latch, values in pairs if latch.register == name]
        # A status read may latch the frame again.
        assert [frame for frame, _ in groupby(latched)] == [frame for frame, _ in groupby(meant)]


# Files


def as_csv(rows, heading="Time [s]", time="{:.9f}".format, separator=","):
    header = separator.join([heading, *exports.NAMES])
    return exports.table(header, time, separator, exports.changes(rows))


def as_spreadsheet(rows):
    text = as_csv(rows, time=lambda seconds: f"{seconds:.8E}".replace(".", ","), separator=";")
    return text.replace("\n", "\r\n").encode("utf-16")


FORMATS = {
    "VCD": lambda folder, rows: exports.saved(folder, exports.vcd(rows)),
    "gzip": lambda folder, rows: exports.saved(folder, gzip.compress(exports.vcd(rows).encode())),
    "sigrok 1": lambda folder, rows: exports.sigrok(folder / "a", rows, version=1),
    "sigrok 2": lambda folder, rows: exports.sigrok(folder / "a", rows, width=2, first=6, chunk=37),
    "Saleae 0": lambda folder, rows: exports.saleae(folder, rows),
    "Saleae 1": lambda folder, rows: exports.saleae(folder, rows, version=1),
    "CSV": lambda folder, rows: exports.saved(folder, as_csv(rows)),
    "CSV in ns": lambda folder, rows: exports.saved(
        folder, as_csv(rows, "time_ns", lambda seconds: f"{seconds * 1e9:.0f}", "\t")
    ),
    "spreadsheet": lambda folder, rows: exports.saved(folder, as_spreadsheet(rows)),
}


@pytest.mark.parametrize("kind", FORMATS)
@examples(20)
@given(
    runs=st.lists(
        st.tuples(st.tuples(levels, levels, levels, levels), st.sampled_from([1, 2, 3, 40, 100])),
        min_size=1,
        max_size=40,
    )
)
def test_samples_survive_each_format(tmp_path_factory, kind, runs):
    rows = [row for row, samples in runs for _ in range(samples)]
    rows += [rows[-1]] * 101  # Saleae 1 is written with a chunk that starts at sample 100.
    names = map(str, range(4)) if kind.startswith("Saleae") else exports.NAMES
    path = FORMATS[kind](tmp_path_factory.mktemp("capture"), rows)
    loaded = load(path, "tlc5926", pins=dict(zip(exports.NAMES, names, strict=True)))
    assert (exports.waves(loaded), loaded.warnings) == (exports.expected(rows), ())


@examples(60)
@given(
    data=st.data(),
    part=st.sampled_from(list(PARTS.values())),
    start=st.sampled_from([0, 1, -7_000, 10**15]),
    tick=st.sampled_from([1, 10, 125, 1000, 10**9]),
    rate=st.sampled_from([None, 24e6, 1e9 / 3]),
)
def test_a_trace_survives_our_own_vcd(tmp_path_factory, data, part, start, tick, rate):
    waves = {}
    for pin in part.pins:
        gaps = data.draw(st.lists(st.integers(1, 10**6), max_size=8))
        times = list(accumulate((gap * tick for gap in gaps), initial=start))
        waves[pin.name] = Wave.of(times, [data.draw(st.sampled_from([0, 1, Z, X])) for _ in times])
    trace = Trace(waves, start, max(int(w.times[-1]) for w in waves.values()) + tick, rate)
    path = tmp_path_factory.mktemp("capture") / "trace.vcd"
    write_vcd(path, trace)
    loaded = load(path, part, pins={pin: pin for pin in waves})
    assert exports.waves(loaded) == {
        pin: list(zip(*map(np.ndarray.tolist, wave), strict=True)) for pin, wave in waves.items()
    }
    assert (loaded.trace.start, loaded.trace.end) == (trace.start, trace.end)
    assert loaded.trace.sample_rate == pytest.approx(rate)
