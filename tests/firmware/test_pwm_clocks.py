"""A steady PWM clock travels as runs of pulses, and nothing that a user sees differs for it."""

import json
import sys
from contextlib import closing
from random import Random

import numpy as np
import pytest

from tests.firmware.monitor import CYCLE, PROGRAMS, Monitor
from tlcemu.capture import limits
from tlcemu.chips import get_part
from tlcemu.cli import commands
from tlcemu.errors import TlcemuError
from tlcemu.firmware import Firmware
from tlcemu.firmware.avr import program
from tlcemu.firmware.circuit import FirmwareCircuit, open_program
from tlcemu.firmware.python.program import PythonProgram
from tlcemu.firmware.run import Run
from tlcemu.trace.runs import RunTimes
from tlcemu.units import MS, SECOND

TIES = {"VPRG": "low", "DCPRG": "low"}
PINS = {"SIN": "D11", "SCLK": "D13", "XLAT": "D9", "BLANK": "D10"}
OUTPUTS = {"SOUT": "D12", "XERR": "D2"}
ANIMATION = PROGRAMS / "pwm_animation.hex"


def flags(**pins):
    return [f"--pin={pin}={at}" for pin, at in pins.items()]


@pytest.fixture
def tlcemu(monkeypatch, capsys):
    """Runs a command in this process, so that a test's patches hold. Returns what it printed."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["tlcemu", *map(str, arguments)])
        assert commands.run() in (0, 1)
        return capsys.readouterr().out

    return run


@pytest.fixture
def no_expansion(monkeypatch):
    """A few thousand edges may be looked at, as the pin guesser and a waveform do."""
    expanded = RunTimes.expanded

    def refusing(times):
        assert len(times) < 50_000, "see the docstring of RunTimes, and use Wave.all_times"
        return expanded(times)

    monkeypatch.setattr(RunTimes, "expanded", refusing)


@pytest.mark.parametrize(
    ("firmware", "more"),
    [
        ("pwm_animation.hex", []),
        ("pwm_animation.hex", [*flags(**PINS, **OUTPUTS), "--open=0:5@30ms", "--from=10.1ms"]),
        # With a period that is four times too long, and then with one that is too short.
        ("pwm_animation.hex", [*flags(**PINS, GSCLK="CLKO"), "--set=A0=high", "--clock=18.432MHz"]),
        ("pwm_animation.hex", [*flags(**PINS, GSCLK="~D3"), "--set=A1=high"]),
        ("pwm_animation.hex", flags(SIN="D11", SCLK="D13", XLAT="D10", BLANK="D9", GSCLK="D3")),
        # BLANK moves as GSCLK rises, which is a note on a limit with no span to draw.
        ("pwm_animation.hex", [*flags(**PINS, GSCLK="~CLKO"), "--set=A1=high", "--allow=th4"]),
        ("pwm_animation.py", []),
    ],
)
def test_neither_the_report_nor_the_page_expands_a_run(
    tlcemu, tmp_path, no_expansion, firmware, more
):
    page = tmp_path / "page.html"
    options = ["--chip=tlc5940", "--for=200ms", "--full", "--rext=2k", "--html", page, *more]
    result = tlcemu("run", PROGRAMS / firmware, *options)
    assert "pin changes in" in result and page.stat().st_size > 10_000


def test_the_members_that_follow_a_run_expand_none(no_expansion):
    with Firmware(ANIMATION, "tlc5940", pins={**PINS, "GSCLK": "D3"}, ties=TIES) as board:
        assert board.run_until_latch() == [[256 * n for n in range(16)]]
        board.run_for("2s")
        [values] = board.run_until_latch()
        assert np.allclose(board.brightness("8.192ms"), np.array([values]) / 4096, atol=0.001)
        gsclk = board.report().trace.waves["GSCLK"]
    assert len(gsclk.outline.times) < 200
    assert len(gsclk.all_times) == pytest.approx(8e6 * board.now / SECOND, abs=1000)


def random_session(seed):
    """Changes the timers at random, while they clock the chips and timer 1 may count them."""
    random, answers = Random(seed), []
    choice, clock = random.choice, ("D5", "~D5", "D3")[seed % 3]
    pins = {**PINS, **OUTPUTS, "GSCLK": clock}
    with Monitor(chip="tlc5940", chain=2, pins=pins, ties=TIES, clock_hz=18.432e6) as avr:
        avr.write(DDRB=0x2E, DDRD=0x68, SPCR=0x50)
        for _ in range(48):
            avr.write(SPDR=choice([0, 1, 2, 0x10, random.randrange(256)]))
        avr.write(PORTB=2, TCCR0A=0x52, TCCR0B=1, OCR2A=3, TCCR2A=0x23, TCCR2B=9, PINB=2)
        avr.write(TCCR1B=0x18, TCCR1A=0x22, ICR1=random.randrange(200, 3000), EICRA=1)
        avr.write(TCCR1B=choice([0x19, 0x1E, 0x1F]))
        steps = [
            lambda: avr.write(**{choice(["OCR0A", "OCR2A", "OCR2B", "TCNT0"]): choice(range(5))}),
            lambda: avr.write(**{choice(["TCCR0A", "TCCR2A"]): choice([0x52, 0x23, 0x33, 0x21])}),
            lambda: avr.write(**{choice(["TCCR0B", "TCCR2B"]): choice([0, 1, 9, 9, 10])}),
            lambda: avr.write(**{choice(["TIFR0", "TIFR1", "EIFR"]): 7}),
            lambda: avr.write(**choice([{"PINB": 2}, {"SPDR": 0xA5}, {"DDRD": 0x68}, {"DDRD": 8}])),
            lambda: answers.append(avr.read(choice(["TCNT0", "TCNT1", "TCNT2", "TIFR0", "TIFR1"]))),
            lambda: answers.append(avr.read(choice(["PIND", "EIFR", "SPDR"]))),
            lambda: avr.set_fault("led_open", choice([0, 0x20, 0xFFFF]), random.randrange(2)),
            lambda: avr.run_for(f"{random.randrange(900)}us"),
        ]
        for _ in range(60):
            choice(steps)()
        waves = [avr.wave(pin) for pin in ("PD2", "PD3", "PD5", "PD6", "PB2", "PB4")]
    return answers, [each.tobytes() for wave in waves for each in wave], waves[2].runs


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 20))]
)
def test_counts_flags_status_and_xerr_are_those_of_a_timer_that_makes_every_edge(seed, monkeypatch):
    *with_runs, runs = random_session(seed)
    masks = program._masks
    monkeypatch.setattr(program, "_masks", lambda wiring: masks(wiring) | {"pwm_clock": 0})
    *edge_by_edge, no_runs = random_session(seed)
    assert runs and not no_runs
    assert with_runs == edge_by_edge


def test_xerr_is_low_for_as_many_cycles_of_clko_as_the_open_channel_s_value():
    pins = {**PINS, **OUTPUTS, "GSCLK": "CLKO"}
    with Firmware(ANIMATION, "tlc5940", 1, pins=pins, ties=TIES) as board:
        board.set_pin("A1", 1)
        board.set_fault("led_open", 1 << 5)
        board.run_for("5ms")
        waves = board.report().trace.waves
    falls, rises = (waves["XERR"].times[waves["XERR"].levels == level] for level in (0, 1))
    assert set(rises[2:12] - falls[1:11]) == {5 * 256 * CYCLE}
    assert np.isin(falls[1:] - CYCLE, waves["BLANK"].times).all()


SCRIPT = """
import random, time
from machine import PWM, SPI, Pin
spi = SPI(0, 4_000_000, sck=Pin(2), mosi=Pin(3), miso=Pin(4))
xlat, blank, gsclk = Pin(5, Pin.OUT, value=0), Pin(6, Pin.OUT, value=1), Pin(7)
pwm, r = PWM(gsclk, freq=1_000_000, duty_u16=32768), random.Random(1)
for step in [0, 1, 1, 2, *(r.randrange(10) for _ in range(150))]:
    if step == 0: spi.write(bytes(r.choice([0, 0, 1, 2, 16]) for _ in range(24)))
    elif step == 1: xlat(1 - xlat())
    elif step < 4: blank(1); blank(0)
    elif step == 4: pwm.freq(r.choice([1_000_000, 3_000_000, 10_000]))
    elif step == 5: pwm.duty_u16(r.choice([0, 20000, 32768, 50000]))
    elif step == 6: print(Pin(8)(), gsclk())
    else: time.sleep_us(r.randrange(300))
"""


@pytest.mark.parametrize("clock", ["7", pytest.param("~7", marks=pytest.mark.slow)])
def test_a_script_s_pwm_gives_what_it_would_edge_by_edge(tmp_path, monkeypatch, clock):
    (script := tmp_path / "main.py").write_text(SCRIPT)
    pins = {"SIN": 3, "SCLK": 2, "XLAT": 5, "BLANK": 6, "GSCLK": clock, "XERR": 8, "SOUT": 4}

    def session():
        with Firmware(script, "tlc5940", 1, pins=pins, ties=TIES) as board:
            for open_leds in (0x0021, 0, 0xFFFF):
                board.set_fault("led_open", open_leds)
                board.run_for("3.3ms")
            gsclk, xerr, sout = (Monitor.wave(board, pin) for pin in "784")
        assert len(xerr.times) > 10
        return board.serial, [each.tobytes() for each in (*gsclk, *xerr, *sout)], gsclk.runs

    *with_runs, runs = session()
    launch = PythonProgram.launch

    def without_runs(*arguments):
        usual = launch(*arguments)
        return usual._replace(setup={**usual.setup, "edge_pins": None})

    monkeypatch.setattr(PythonProgram, "launch", without_runs)
    *edge_by_edge, no_runs = session()
    assert runs and not no_runs
    assert with_runs == edge_by_edge


# The limit on pin changes


def cut_short(result):
    findings = json.loads(result)["findings"]
    return [finding["message"] for finding in findings if finding["rule"] == "cut-short"]


ANIMATE = ["run", ANIMATION, "--chip=tlc5940", *flags(**PINS, GSCLK="D3"), "--json"]


def test_the_limit_counts_what_is_stored_and_not_the_time_before_from(tlcemu, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CHANGES", 50_000)
    assert not cut_short(tlcemu(*ANIMATE, "--for=1s"))
    [message] = cut_short(tlcemu(*ANIMATE, "--for=4s"))
    assert "limit of 50,000 pin changes" in message and "--for" in message
    late = tlcemu(*ANIMATE, "--for=4s", "--from=3.9s")
    assert not cut_short(late)
    assert [latch["values"][0][0] for latch in json.loads(late)["latches"][1:]] == [
        *range(240, 245)
    ]


def test_a_clock_that_is_too_fast_counts_in_full_because_its_finding_lists_every_pulse(monkeypatch):
    monkeypatch.setattr(limits, "MAX_CHANGES", 10_000_000)
    ends = []
    for hz in (30e6, 32e6):
        pins, avr = {**PINS, "GSCLK": "CLKO"}, open_program(ANIMATION, clock_hz=hz)
        circuit = FirmwareCircuit.of(avr, get_part("tlc5940"), 1, pins, TIES, None)
        with closing(Run(circuit, 0)) as run:
            list(run.play(300 * MS))
        ends.append(round(run.now / MS))
    assert ends == [300, 100]


def test_running_out_of_memory_gives_the_report_so_far(tlcemu, monkeypatch):
    report = Run.report

    def short_of_memory(run, **options):
        if run.now > 300 * MS:
            raise MemoryError
        return report(run, **options)

    monkeypatch.setattr(Run, "report", short_of_memory)
    result = tlcemu(*ANIMATE, "--for=1s")
    [message] = cut_short(result)
    assert "stopped at 250 ms, because the memory ran out. Give a shorter --for" in message
    assert len(json.loads(result)["latches"]) == 16


def test_a_test_that_reaches_the_limit_is_told_so(monkeypatch):
    monkeypatch.setattr(limits, "MAX_CHANGES", 5_000)
    with Firmware(ANIMATION, "tlc5940") as board, pytest.raises(TlcemuError, match="the limit"):
        board.run_for("1s")
