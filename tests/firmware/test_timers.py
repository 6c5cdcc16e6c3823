"""The timers against the ATmega328P's datasheet. Lengths are in CPU cycles."""

import pytest

from tests.firmware.monitor import Monitor


@pytest.fixture(scope="module")
def shared():
    with Monitor() as monitor:
        monitor.write(DDRB=0x0E, DDRD=0x68)
        yield monitor


# Fast PWM is high for OCR + 1 of TOP + 1 clocks, and phase correct PWM for 2 OCR of 2 TOP.
# CTC and the toggling modes give f / (2 N (1 + OCRA)).
@pytest.mark.parametrize(
    ("pin", "registers", "expected"),
    [
        ("PD6", {"OCR0A": 99, "TCCR0A": 0x83, "TCCR0B": 1}, ({100}, {156})),
        ("PD6", {"OCR0A": 99, "TCCR0A": 0xC3, "TCCR0B": 2}, ({156 * 8}, {100 * 8})),
        ("PD6", {"OCR0A": 0, "TCCR0A": 0x83, "TCCR0B": 1}, ({1}, {255})),
        ("PD6", {"OCR0A": 255, "TCCR0A": 0x83, "TCCR0B": 1}, 1),
        ("PD5", {"OCR0B": 99, "TCCR0A": 0x21, "TCCR0B": 1}, ({198}, {312})),
        ("PD5", {"OCR0B": 0, "TCCR0A": 0x21, "TCCR0B": 1}, 0),
        ("PD5", {"OCR0B": 255, "TCCR0A": 0x21, "TCCR0B": 1}, 1),
        ("PD5", {"OCR0B": 1, "TCCR0A": 0x31, "TCCR0B": 1}, ({508}, {2})),
        ("PD6", {"OCR0A": 0, "TCCR0A": 0x42, "TCCR0B": 1}, ({1}, {1})),
        ("PD6", {"OCR0A": 4, "TCCR0A": 0x42, "TCCR0B": 3}, ({5 * 64}, {5 * 64})),
        ("PD6", {"OCR0A": 4, "TCCR0A": 0x40, "TCCR0B": 1}, ({256}, {256})),
        ("PD3", {"OCR2A": 3, "OCR2B": 1, "TCCR2A": 0x23, "TCCR2B": 9}, ({2}, {2})),
        ("PD3", {"OCR2A": 3, "OCR2B": 0, "TCCR2A": 0x23, "TCCR2B": 9}, ({1}, {3})),
        ("PD3", {"OCR2A": 1, "OCR2B": 0, "TCCR2A": 0x23, "TCCR2B": 9}, ({1}, {1})),
        ("PB3", {"OCR2A": 9, "TCCR2A": 0x43, "TCCR2B": 0x0B}, ({320}, {320})),
        ("PB3", {"OCR2A": 9, "TCCR2A": 0x41, "TCCR2B": 0x09}, ({18}, {18})),
        ("PB2", {"ICR1": 8192, "OCR1B": 2, "TCCR1A": 0x20, "TCCR1B": 0x11}, ({4}, {16380})),
        ("PB1", {"ICR1": 300, "OCR1A": 1, "TCCR1A": 0x82, "TCCR1B": 0x11}, ({2}, {598})),
        ("PB1", {"ICR1": 999, "OCR1A": 299, "TCCR1A": 0x82, "TCCR1B": 0x19}, ({300}, {700})),
        ("PB2", {"OCR1A": 999, "OCR1B": 9, "TCCR1A": 0x33, "TCCR1B": 0x19}, ({990}, {10})),
        ("PB1", {"TCCR1A": 0x83, "OCR1A": 0x0500, "TCCR1B": 0x09}, ({257}, {767})),
        ("PB1", {"ICR1": 49, "OCR1A": 7, "TCCR1A": 0x40, "TCCR1B": 0x19}, ({50}, {50})),
    ],
)
def test_an_output_has_the_datasheet_s_high_and_low_times(shared, pin, registers, expected):
    shared.write(TCCR0B=0, TCCR0A=0, TCCR1B=0, TCCR1A=0, TCCR2B=0, TCCR2A=0, TCNT1=0)
    shared.write(**registers)
    assert shared.pulses(pin) == expected


def test_two_outputs_of_one_timer_are_centred_on_bottom(avr):
    avr.write(DDRB=0x06, ICR1=100, OCR1A=1, OCR1B=2, TCCR1A=0xA0, TCCR1B=0x11)
    avr.run_for("100us")
    (outer_up, _), (outer_down, _) = avr.changes("PB2")[1:3]
    assert avr.changes("PB1")[1:3] == [(outer_up + 1, 1), (outer_down - 1, 0)]


def test_a_new_compare_value_waits_for_the_next_period_in_a_pwm_mode(avr):
    avr.write(DDRD=0x40, OCR0A=200, TCCR0A=0x83, TCCR0B=3)
    avr.run_for("1.2ms")
    avr.write(OCR0A=10)
    avr.run_for("2ms")
    rises, falls = ([t for t, level in avr.changes("PD6")[1:] if level == n] for n in (1, 0))
    assert [fall - rise for rise, fall in zip(rises, falls, strict=False)][:2] == [
        201 * 64,
        11 * 64,
    ]


def test_an_output_needs_its_pin_to_be_an_output_and_hands_it_back(avr):
    avr.write(PORTD=0x40, OCR0A=0, TCCR0A=0x42, TCCR0B=1)
    assert avr.pulses("PD6", "100us") == 1
    avr.write(DDRD=0x40)
    assert avr.pulses("PD6", "100us") == ({1}, {1})
    avr.write(TCCR0A=0x02)
    assert avr.pulses("PD6", "100us") == 1


def test_a_forced_match_moves_the_pin_and_sets_no_flag(avr):
    avr.write(DDRB=0x02, OCR1A=5, TCCR1A=0xC0, TCCR1C=0x80)
    assert (avr.changes("PB1")[-1][1], avr.read("TIFR1")) == (1, 0)


def test_a_flag_is_cleared_by_writing_1_and_the_others_stay(avr):
    avr.write(TCCR0B=1)
    avr.write(TCCR0B=0, TIFR0=0x02)
    assert avr.read("TIFR0") == 0x05


def test_the_count_follows_the_prescaler(avr):
    avr.write(TCCR1B=5)
    avr.run_for("64ms")
    avr.write(TCCR1B=0)
    assert avr.read("TCNT1") in (1000, 1001)


def test_a_timer_counts_the_edges_of_its_pin_and_captures_on_another(avr):
    avr.write(TCCR1B=0x47)
    for pin, level in [("D5", 1), ("D5", 0)] * 3 + [("D8", 1), ("D5", 1)]:
        avr.set_pin(pin, level)
        avr.run_for("1us")
    assert (avr.read("TCNT1"), avr.read("ICR1"), avr.read("TIFR1") & 0x20) == (4, 3, 0x20)


@pytest.mark.parametrize(("file", "latency"), [("monitor.hex", 13), ("monitor_mega.hex", 15)])
def test_an_interrupt_wakes_the_cpu_after_the_datasheet_s_response_time(file, latency):
    """4 cycles to wake, 4 to respond, 3 for the JMP and 2 for the SBI. A Mega takes 5, 5, 3, 2."""
    with Monitor(file) as avr:
        avr.write(DDRB=0x22, DDRC=1, SMCR=1, OCR1A=4999, TIMSK1=2, TCCR1A=0x40, TCCR1B=0x09)
        avr.send("s")
        avr.run_for("2ms")
        matches = avr.changes("PB1" if file == "monitor.hex" else "PB5")[1:6]
        assert [t - latency for t, _ in avr.changes("PC0")[1:6]] == [t for t, _ in matches]


def test_power_down_stops_the_timers_and_the_watchdog_wakes_the_cpu(avr):
    avr.write(DDRD=0x40, DDRC=1, TCCR0A=0x42, TCCR0B=2, SMCR=5, WDTCSR=0x40)
    avr.send("s")
    assert avr.pulses("PD6") in (0, 1)
    assert avr.pulses("PC0", "50ms") == ({256_000}, {256_000})


def test_the_mega_s_timer_5_has_a_third_output():
    with Monitor("monitor_mega.hex") as avr:
        avr.write(DDRL=0x20, ICR5=7, OCR5C=2, TCCR5A=0x0A, TCCR5B=0x19)
        assert avr.pulses("PL5", "100us") == ({3}, {5})


@pytest.mark.parametrize("order", [("TIMSK1", "TCCR1B"), ("TCCR1B", "TIMSK1")])
def test_a_timer_that_counts_a_pin_interrupts_from_its_first_match_on(avr, order):
    """Timer 0 toggles T1 every 100 cycles, and the handler toggles PC0."""
    avr.write(DDRD=0x20, DDRC=1, SMCR=1, OCR1A=49, OCR0A=99, TCCR0A=0x12)
    avr.write(**{name: {"TIMSK1": 2, "TCCR1B": 0x0F}[name] for name in order})
    avr.send(b"w\x00\x45\x01s")  # Starts timer 0, and sleeps.
    avr.run_for("3ms")
    rises = [cycle for cycle, level in avr.changes("PD5") if level == 1]
    assert [cycle - 13 for cycle, _ in avr.changes("PC0")[1:]] == rises[49::50]
    assert len(rises) > 200


PINS = {"SIN": "D11", "SCLK": "D13", "XLAT": "D9", "BLANK": "D10", "GSCLK": "D3"}


def messages(avr, rule):
    return [finding.message for finding in avr.report().findings if finding.rule == rule]


@pytest.mark.parametrize(
    ("steps", "warns"),
    [
        ([{"ICR1": 99}, {"TCCR1B": 0x11}], True),
        ([{"TCCR1B": 0x10, "ICR1": 99}, {"TCCR1B": 0x11}], False),
        ([{"ICR1": 99, "TCCR1B": 0x10}, {"ICR1": 99, "TCCR1B": 0x11}], False),
        ([{"TCCR1B": 0x10, "ICR1": 99}, {"TCCR1B": 0, "ICR1": 99}, {"TCCR1B": 0x11}], False),
        ([{"ICR1": 99, "TCCR1B": 0x01}], False),
    ],
)
def test_relying_on_icr1_as_written_before_its_mode_is_a_warning(steps, warns):
    with Monitor(chip="tlc5940", pins=PINS) as avr:
        for registers in steps:
            avr.write(**registers)
        avr.run_for("1ms")
        assert ["ICR1" in text for text in messages(avr, "timer-write")] == [True] * warns


def test_an_spi_that_is_powered_off_takes_no_settings():
    with Monitor(chip="tlc5940", pins=PINS) as avr:
        avr.write(PRR=0x04, SPCR=0x50)
        avr.write(PRR=0)
        assert avr.read("SPCR") == 0
        assert any("power_spi_enable()" in note for note in avr.report().notes)


def test_a_timer_that_is_powered_off_takes_no_writes():
    with Monitor(chip="tlc5940", pins=PINS) as avr:
        avr.write(OCR2A=7, PRR=0x40)
        avr.write(OCR2A=9, TCCR2B=1, PRR=0)
        assert (avr.read("OCR2A"), avr.read("TCCR2B"), avr.read("TCNT2")) == (7, 0, 0)
        [message] = messages(avr, "timer-write")
    assert "power_timer2_enable()" in message


@pytest.mark.parametrize(
    ("taking", "rule", "said"),
    [
        ({"TCCR1A": 0}, "no-pwm-reset", "takes D10 (BLANK) from timer 1"),
        ({"TCCR2A": 3}, "no-pwm-clock", "takes D3 (GSCLK) from timer 2"),
    ],
)
def test_a_finding_says_that_the_firmware_took_its_pin_from_a_timer(taking, rule, said):
    with Monitor(chip="tlc5940", chain=1, pins=PINS) as avr:
        avr.write(PORTB=4, DDRB=0x2E, DDRD=0x08, SPCR=0x50)
        for _ in range(24):
            avr.write(SPDR=0x80)
        avr.write(PORTB=6, PINB=2, OCR2A=3, TCCR2A=0x23, TCCR2B=9, TCCR1B=0x10, ICR1=8192, OCR1B=2)
        avr.write(TCCR1A=0x20, PORTB=0, TCCR1B=0x11)
        avr.run_for("5ms")
        avr.write(**taking)
        avr.run_for("50ms")
        assert [said in text for text in messages(avr, rule)] == [True]
