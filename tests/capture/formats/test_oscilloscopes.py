"""Files of volts, laid out as each maker's oscilloscopes save them."""

import random
import re

import pytest

from tests.capture.exports import NAMES, ROWS, expected, refusal, saved, waves
from tlcemu.capture import load
from tlcemu.errors import TlcemuError

pytestmark = pytest.mark.usefixtures("any_block_size")

START, STEP = -1e-5, 125e-9
WANTED = expected(start=-10_000_000)
CHANNELS = {name: f"CH{n + 1}" for n, name in enumerate(NAMES)}


def noisy(rows=ROWS, high=(3.3,) * 4):
    rng = random.Random(1)
    return [
        [level * h + rng.gauss(0, h / 70) for level, h in zip(r, high, strict=True)] for r in rows
    ]


VOLTS = noisy()


def lines(form, rows=VOLTS, cell="{:.3e}"):
    return "".join(
        form.format(n=n, t=START + n * STEP, v=",".join(map(cell.format, row))) + "\n"
        for n, row in enumerate(rows)
    )


def keysight(rows=VOLTS):
    return "x-axis,1,2,3,4\nsecond,Volt,Volt,Volt,Volt\n" + lines("{t:+.6E},{v}", rows, "{:+.4E}")


def scaled():
    """Microseconds, and whole millivolts."""
    return "".join(
        ",".join([f"{-10 + n / 8:.3f}", *(f"{1000 * volts:.0f}" for volts in row)]) + "\n"
        for n, row in enumerate(VOLTS)
    )


def old_tektronix(channels):
    def row(n, c):
        settings = {
            0: "Record Length,2.5e+03",
            1: "Sample Interval,1.25e-07",
            6: f"Source,CH{c + 1}",
        }
        return f"{settings.get(n, ',')},,{START + n * STEP:17.12f},{VOLTS[n][c]:10.5f},"

    return "".join(",".join(row(n, c) for c in channels) + "\n" for n in range(len(VOLTS)))


TEKTRONIX = (
    "Model,MSO2024B\nFirmware Version,1.56\n\nPoint Format,Y,,,\nHorizontal Units,S,,,\n"
    "Sample Interval,1.25e-07,,,\nRecord Length,218,,,\nProbe Attenuation,10,10,10,10\n"
    "Vertical Units,V,V,V,V\nVertical Scale,1,1,2,2\nLabel,{}\nTIME,CH1,CH2,CH3,CH4\n"
)
EXPORTS = {
    "Keysight": keysight(),
    "Keysight, semicolons": keysight().replace(",", ";").replace(".", ","),
    "Keysight, an empty first column": "," + keysight().replace("\n", "\n,"),
    "Rigol DS1000Z": "X,CH1,CH2,CH3,CH4,Start,Increment,\n"
    "Sequence,Volt,Volt,Volt,Volt,-1.000000e-05,1.250000e-07\n" + lines("{n},{v},"),
    "Rigol DS1000Z, no sequence": "CH1,CH2,CH3,CH4,Start,Increment,\n"
    "Volt,Volt,Volt,Volt,-1.000000e-05,1.250000e-07\n" + lines("{v},"),
    "Rigol DS1000E": "X,CH1,CH2,CH3,CH4,\nSecond,Volt,Volt,Volt,Volt,\n" + lines("{t:.6e},{v},"),
    "Rigol DHO": "Time(s),CH1V,CH2V,CH3V,CH4V\n" + lines("{t:.6e},{v}"),
    "Rigol MSO5000": "CH1(V),CH2(V),CH3(V),CH4(V),t0 = -1e-05s, tInc = 1.25e-07,\n"
    + lines("{v},,"),
    "Tektronix": TEKTRONIX.format(",,,") + lines("{t:.5e},{v}"),
    "Tektronix, side by side": "TIME,CH1,,TIME,CH2,,TIME,CH3,,TIME,CH4\n"
    + "".join(
        ",,".join(f"{START + n * STEP:.8e},{v:.4f}" for v in row) + "\n"
        for n, row in enumerate(VOLTS)
    ),
    "Tektronix TBS1000": old_tektronix(range(4)),
    "Rohde & Schwarz": "in s,CH1 in V,CH2 in V,CH3 in V,CH4 in V\n" + lines("{t:.8E},{v}"),
    "Siglent, settings on the left": "Record Length,218,,Source,CH1,CH2,CH3,CH4\n"
    "Sample Interval,CH1:0.000000125,,Second,Volt,Volt,Volt,Volt\n" + lines(",,,{t:.9f},{v}"),
    "units among the settings": "Horizontal Units,us\nVertical Units,mV,mV,mV,mV\n"
    "TIME,CH1,CH2,CH3,CH4\n" + scaled(),
    "whole millivolts": "Time (us),CH1 (mV),CH2 (mV),CH3 (mV),CH4 (mV)\n" + scaled(),
    "units in the cells": "Time,CH1,CH2,CH3,CH4\n"
    + re.sub(r"(?m)^([^m]*)mV", r"\1us", re.sub(r"(?=[,\n])", "mV", scaled())),
    "millivolts": "Time,CH1,CH2,CH3,CH4\n(s),(mV),(mV),(mV),(mV)\n\n"
    + lines("{t:.9f},{v}", noisy(high=(3300,) * 4), "{:.1f}"),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_each_oscilloscopes_export_gives_the_same_waves(tmp_path, export):
    loaded = load(saved(tmp_path, EXPORTS[export]), "tlc5926", pins=CHANNELS)
    assert (waves(loaded), loaded.trace.sample_rate, loaded.warnings) == (WANTED, 8e6, ())
    assert any("threshold of 1.6" in note for note in loaded.notes)


def test_a_folder_may_hold_a_file_for_each_channel(tmp_path):
    for n in range(4):
        saved(tmp_path, old_tektronix([n]), f"F0007CH{n + 1}.CSV")
    assert waves(load(tmp_path, "tlc5926", pins=CHANNELS)) == WANTED


LECROY = "LECROYWS3024,1,Waveform\nSegments,1,SegmentSize,218\nSegment,TrigTime,TimeSinceSegment1\n"
LECROY += "#1,01-Jan-2024 10:00:00,0\nTime,Ampl\n"
SIGLENT = "Record Length,Analog:218\nSample Interval,1.25E-07\nVertical Units,CH{0}:V,\n"
SIGLENT += "Horizontal Units,s\nHorizontal Scale,0.000010000\nSource,CH{0}\nSecond,Value\n"


def folder(path, name, header, separator=","):
    for n in range(4):
        text = header.format(n + 1) + lines("{t:.6e},{v}", [row[n : n + 1] for row in VOLTS])
        saved(path, text.replace(",", separator), name.format(n + 1))
    return path


@pytest.mark.parametrize(
    ("name", "header", "separator", "channel"),
    [
        ("C{}Trace00000.csv", LECROY, ",", "C"),
        ("C{}--abc1--00003.txt", LECROY, " ", "C"),
        ("C{}Trace00000.dat", "", " ", "C"),
        ("SDS2104X_CSV_C{}_1.csv", SIGLENT, ",", "CH"),
        ("benchCH{}.CSV", "Horizontal Scale,0.00001\nSecond,Volt\n", ";", "CH"),
    ],
)
def test_each_makers_folder_of_channels(tmp_path, name, header, separator, channel):
    saved(tmp_path, "Taken on Friday", "notes.txt")
    loaded = load(folder(tmp_path, name, header, separator), "tlc5926")
    assert waves(loaded) == WANTED
    assert list(loaded.pins.values()) == [f"{channel}{n}" for n in (1, 2, 3, 4)]
    assert len(loaded.warnings) == (not header)


def test_files_that_may_be_of_different_recordings_are_pointed_out(tmp_path):
    loaded = load(folder(tmp_path, "SDS0000{}.csv", SIGLENT), "tlc5926", pins=CHANNELS)
    assert waves(loaded) == WANTED
    assert "taken to be of one recording" in loaded.warnings[0]
    for name in ("C{}Trace00000.csv", "C{}Trace00001.csv"):
        folder(tmp_path, name, LECROY)
    assert "several recordings" in refusal(tmp_path)
    assert "name their folder" in refusal(tmp_path / "C1Trace00000.csv")


@pytest.mark.parametrize(
    ("time", "unit", "millivolts", "separator", "encoding"),
    [
        ("Time", "(us)", "(mV)", ",", "utf-8"),
        ("Time", " (µs)", " (mV)", "\t", "cp1252"),
        ("Zeit", "(\u03bcs)", "(mV)", ";", "utf-8-sig"),
        ("Temps", "microsecondes", "millivolts", ";", "utf-16"),
        ("Время", "(мкс)", "(мВ)", ";", "utf-8"),
        ("時間", "[マイクロ秒]", "[mV]", "|", "utf-8"),
        ("Tiempo", "(Âµs)", "(mV)", " ", "utf-8"),
    ],
)
def test_a_row_of_units_counts_in_any_language(
    tmp_path, time, unit, millivolts, separator, encoding
):
    text = f"{time},CH1,CH2,CH3,CH4\n{','.join([unit, *[millivolts] * 4])}\n\n{scaled()}"
    text = text.replace(",", separator).replace(".", "," if separator == ";" else ".")
    loaded = load(saved(tmp_path, text.encode(encoding)), "tlc5926", pins=CHANNELS, threshold=1.6)
    assert (waves(loaded), loaded.warnings) == (WANTED, ())


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("Time,CH1,CH2,CH3,CH4\n(?s),(mV),(mV),(mV),(mV)", "times in '?s', which is not a known"),
        ("Time [div],CH1 (mV),CH2 (mV),CH3 (mV),CH4 (mV)", "times in 'div'"),
        ("Time,CH1,CH2,CH3,CH4\n(us),(mV),(mA),(mV),(mV)", "gives 'CH2' in 'mA'"),
    ],
)
def test_a_unit_that_is_not_known_is_never_dropped(tmp_path, header, message):
    assert message in refusal(saved(tmp_path, f"{header}\n{scaled()}"), pins=CHANNELS)


@pytest.mark.parametrize("mark", ["∞", "Infinity", "unendlich", "1.#INF", "9.9E+37"])
def test_every_level_may_be_off_the_screen(tmp_path, mark):
    rows = [
        [mark if level else f"-{mark}" if n % 9 else "0.02" for level in row]
        for n, row in enumerate(ROWS)
    ]
    text = "Time,CH1,CH2,CH3,CH4\n(s),(V),(V),(V),(V)\n" + lines("{t:.9f},{v}", rows, "{}")
    assert waves(load(saved(tmp_path, text), "tlc5926", pins=CHANNELS)) == WANTED


def test_labels_name_the_channels(tmp_path):
    path = saved(tmp_path, TEKTRONIX.format("SDI,CLK,LE,OE") + lines("{t:.5e},{v}"))
    assert load(path, "tlc5926").pins == dict(zip(NAMES, NAMES, strict=True))


def test_times_with_too_few_digits_are_spaced_evenly(tmp_path):
    text = "TIME,CH1,CH2,CH3,CH4\n" + lines("{t:.6f},{v}")
    clock = waves(load(saved(tmp_path, text), "tlc5926", pins=CHANNELS))["CLK"]
    assert len(clock) == len(WANTED["CLK"])
    assert max(abs(a[0] - b[0]) for a, b in zip(clock, WANTED["CLK"], strict=True)) < 500_000


def test_rows_with_no_reading_and_readings_off_the_screen_are_taken(tmp_path):
    rows = keysight().splitlines(True)
    rows[8] = rows[8].replace(rows[8].split(",")[2], "9.9E+37")
    rows.insert(2, f"{START - STEP:+.6E},,,,\n")
    assert waves(load(saved(tmp_path, "".join(rows)), "tlc5926", pins=CHANNELS)) == WANTED


@pytest.mark.parametrize("level", [0, 1])
def test_a_channel_that_never_moves_has_no_edges(tmp_path, level):
    rows = [[*row[:3], row[3] % 0.1 + 3.3 * level] for row in VOLTS]
    loaded = load(saved(tmp_path, keysight(rows)), "tlc5926", pins=CHANNELS)
    assert (waves(loaded)["OE"], loaded.warnings) == ([(-10_000_000, level)], ())


@pytest.mark.parametrize("high", [(5, 5, 5, 3.3), (1.8,) * 4, (3.3, 3.3, 3.3, 12)])
def test_the_threshold_suits_every_channel(tmp_path, high):
    path = saved(tmp_path, keysight(noisy(high=high)))
    assert waves(load(path, "tlc5926", pins=CHANNELS)) == WANTED


def test_a_channel_that_stays_under_the_threshold_is_pointed_out(tmp_path):
    path = saved(tmp_path, keysight(noisy(high=(0.33, 3.3, 3.3, 3.3))))
    assert "never cross the threshold" in load(path, "tlc5926", pins=CHANNELS).warnings[0]
    loaded = load(path, "tlc5926", pins=CHANNELS, threshold=0.2)
    assert "threshold of 0.2 V, as given" in " ".join(loaded.notes)
    assert waves(loaded)["SDI"] == WANTED["SDI"]


def test_noise_on_a_slow_edge_makes_no_pulse(tmp_path):
    rows = [list(row) for row in VOLTS]
    for n, volts in enumerate((1.7, 1.6, 1.7, 1.6)):
        rows[n + 1][2] = volts
    assert waves(load(saved(tmp_path, keysight(rows)), "tlc5926", pins=CHANNELS)) == WANTED


def test_a_cut_file_is_read_up_to_the_cut(tmp_path):
    loaded = load(saved(tmp_path, keysight()[:-30]), "tlc5926", pins=CHANNELS)
    assert waves(loaded) == WANTED
    assert "cut off" in loaded.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (keysight(noisy([(0, 0, 1, 1)] * 200)), "no channel moves between two logic levels"),
        (keysight().replace(f"{VOLTS[9][1]:+.4E}", "#NUM!"), "not a voltage of 'CH2'"),
        (EXPORTS["Rigol DS1000Z"].replace("1.250000e-07", "0"), "not above zero"),
    ],
    ids=["flat", "cell", "increment"],
)
def test_a_file_of_volts_that_cannot_be_used_is_refused(tmp_path, text, message):
    assert message in refusal(saved(tmp_path, text), pins=CHANNELS)


def test_a_threshold_that_hides_a_pin_is_named_as_the_cause(tmp_path):
    with pytest.raises(TlcemuError, match=r"never cross the threshold of 9 V.* no signal for CLK"):
        load(saved(tmp_path, keysight()), "tlc5926", threshold=9)
