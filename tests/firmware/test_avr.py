"""The rest of the microcontroller: ports, interrupts, resets, and what is not simulated."""

import numpy as np
import pytest

from tests.firmware.monitor import CYCLE, PROGRAMS, Monitor
from tlcemu.errors import TlcemuError
from tlcemu.trace import Z

PINS = {"SIN": "D11", "SCLK": "D13", "LAT": "A0", "BLANK": "A1"}


def test_a_pin_changes_as_its_instruction_ends(avr):
    """CBI 2, OUT 1, STS 2, OUT 1 and OUT 1 cycles."""
    avr.write(DDRC=1)
    avr.command("p")
    assert np.diff([cycle for cycle, _ in avr.changes("PC0")[1:]]).tolist() == [2, 1, 2, 1, 1]


def test_a_pin_reads_back_one_cycle_late(avr):
    avr.write(DDRC=1)
    assert avr.command("y") == "01"


def test_an_input_floats_unless_it_is_pulled_up_or_driven(avr):
    avr.write(PORTC=1)
    assert avr.read("PINC") == 1
    avr.set_pin("A0", 0)
    assert avr.read("PINC") == 0
    avr.set_pin("A0", None)
    avr.write(MCUCR=0x10)
    assert [level for _, level in avr.changes("PC0")] == [1, 0, 1, Z]


def test_a_pin_that_was_never_made_an_output_is_found_to_float():
    with Monitor(pins=PINS) as avr:
        avr.write(DDRB=0x28, DDRC=2, PORTC=1)
        avr.write(PORTC=0)
        assert any(f.rule == "floating-input" and "LAT" in f.pins for f in avr.report().errors)


@pytest.mark.parametrize(
    ("pin", "registers", "calls"),
    [
        ("D2", {"EICRA": 1, "EIMSK": 1}, 3),
        ("D2", {"EICRA": 2, "EIMSK": 1}, 1),
        ("D2", {"EICRA": 3, "EIMSK": 1}, 2),
        ("D9", {"PCMSK0": 2, "PCICR": 1}, 3),
        ("D8", {"PCMSK0": 2, "PCICR": 1}, 0),
    ],
)
def test_a_pin_interrupts_on_the_chosen_edges(avr, pin, registers, calls):
    avr.write(DDRC=1, **registers, SREG=0x80)
    for level in (1, 0, 1):
        avr.set_pin(pin, level)
        avr.run_for("10us")
    assert len(avr.changes("PC0")) - 1 == calls


def test_one_more_instruction_runs_after_sei(avr):
    avr.write(DDRC=7, TIMSK0=1, TCCR0B=1)
    avr.write(TCCR0B=0)
    avr.command("i")
    before, handler, after = (avr.changes(pin)[1][0] for pin in ("PC1", "PC0", "PC2"))
    assert (handler - before, after - handler) == (4 + 3 + 2, 4 + 2)


def test_neg_of_0x80_overflows(avr):
    assert avr.command("n") == "0D"


def test_the_serial_line_has_its_start_data_and_stop_bits(avr):
    first, _ = avr.changes("PD1")[1]
    avr.run_for("100us")
    middles = (first + 8 + 16 * np.arange(10)) * CYCLE
    assert avr.wave("PD1").at(middles).tolist() == [0, 0, 0, 0, 0, 1, 1, 0, 0, 1]


@pytest.mark.parametrize(
    ("file", "printed"), [("monitor.hex", "FFC3"), ("monitor_mega.elf", "5AC3")]
)
def test_the_eeprom_starts_as_the_file_has_it_and_takes_its_time_to_write(file, printed):
    with Monitor(file) as avr:
        assert avr.command("e") == printed
        assert 3.3e9 < avr.now < 3.6e9


def test_the_watchdog_resets_the_microcontroller_but_not_the_chips():
    with Monitor(pins=PINS) as avr:
        avr.write(DDRB=0x2C, DDRC=3, SPCR=0x50, SPDR=0xA4)
        avr.write(SPDR=0x39, PORTC=1)
        avr.command("d")
        start = avr.now
        assert avr.run_until_text("\n") == "08\n"
        assert 15.9e9 < avr.now - start < 16.1e9
        assert (avr.read("DDRB"), avr.values()) == (0, [0xA439])
        (error,) = avr.report().errors
        assert (error.rule, set(error.pins)) == ("restart", set(PINS))
        assert 15.9e9 < error.time - start < 16.1e9
        assert avr.report(allow=["restart"]).ok


def test_time_follows_the_given_clock_and_its_prescaler():
    with Monitor(clock_hz=8e6) as avr:
        avr.write(DDRD=0x40, TCCR0A=0x42, TCCR0B=1)
        assert avr.pulses("PD6", "100us") == ({2}, {2})
        avr.command("c")
        assert avr.pulses("PD6", "100us") == ({8}, {8})


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (b"R", "crashed at .* its stack overflowed"),
        (b"J", "crashed at .* jumped to address 0x6000, where there is no code"),
        (b"I", "crashed at .* 0x0001 at address 0x.* is not an instruction"),
        (b"w\0\x70\1w\0\xb1\1w\0\x5f\x80", r"has no handler. Add ISR\(TIMER2_OVF_vect\)"),
        (b"S", "uses the SPM instruction.* not a mistake in the firmware"),
        (b"w\0\xb6\x20", "uses timer 2 with a crystal.* does not simulate"),
    ],
)
def test_a_crash_or_hardware_that_is_not_simulated_ends_the_run_with_its_cause(
    avr, command, message
):
    avr.send(command)
    with pytest.raises(TlcemuError, match=message):
        avr.run_for("10ms")


def test_a_jump_to_address_0_restarts_with_a_warning():
    with Monitor(pins=PINS) as avr:
        assert avr.command("Z") == "00"
        assert avr.command("Z") == "00"
        (restart,) = (f for f in avr.report().failures(strict=True) if f.rule == "restart")
        assert (restart.severity, restart.count) == ("warning", 2)
        assert "jumped to address 0" in restart.message


def test_an_output_on_the_chip_s_serial_output_is_a_finding():
    with Monitor(pins=PINS | {"SOUT": "D12"}) as avr:
        start = avr.now
        avr.write(DDRB=0x10)
        (found,) = (f for f in avr.report().failures(strict=True) if f.rule == "pin-conflict")
        assert start < found.time < avr.now and "D12" in found.message


CLKO_PINS = {"SIN": "D11", "SCLK": "D13", "XLAT": "A0", "BLANK": "A1", "GSCLK": "CLKO"}
CLKO_TIES = {"VPRG": 0, "DCPRG": 0}


def test_clko_clocks_the_pwm_of_the_chips_that_answer_and_of_the_report():
    pins = CLKO_PINS | {"XERR": "D2"}
    with Monitor(chip="tlc5940", pins=pins, ties=CLKO_TIES) as avr:
        avr.set_fault("led_open", 1)
        avr.write(PORTC=2, DDRB=0x2C, DDRC=3, SPCR=0x50)
        for byte in (1000).to_bytes(24):
            avr.write(SPDR=byte)
        for levels in (3, 2, 0):
            avr.write(PORTC=levels)
        avr.run_for("300us")
        unblanked, _ = avr.changes("PC1")[-1]
        assert avr.changes("PD2")[-2:] == [(unblanked + 1, 0), (unblanked + 1001, 1)]
        assert avr.report().leds.on_time[0, 0] == 1000 * CYCLE


def test_clko_stops_in_power_down():
    with Monitor(chip="tlc5940", pins=CLKO_PINS) as avr:
        avr.write(SMCR=5, WDTCSR=0x40)
        assert set(np.diff(avr.wave("CLKO").times)) == {CYCLE // 2}
        avr.send("s")
        avr.run_for("100us")
        asleep = avr.now
        avr.run_for("1ms")
        assert avr.wave("CLKO").times[-1] < asleep


def test_the_ckout_fuse_in_the_file_puts_the_clock_on_its_pin(tmp_path):
    fuses = ":02000004008278\n:01000000BF40\n:00000001FF"
    text = (PROGRAMS / "monitor.hex").read_text().replace(":00000001FF", fuses)
    (tmp_path / "fused.hex").write_text(text)
    for file, clocked in ((tmp_path / "fused.hex", True), ("monitor.hex", False)):
        with Monitor(file, "tlc5940", pins=CLKO_PINS | {"GSCLK": "D8"}) as avr:
            report = avr.report()
        assert (len(report.trace.waves["GSCLK"].times) > 100) == clocked
        assert any("--pin GSCLK=CLKO" in f.message for f in report.failures(True)) != clocked
    unnamed = {pin: name for pin, name in CLKO_PINS.items() if pin != "GSCLK"}
    with Monitor(tmp_path / "fused.hex", "tlc5940", pins=unnamed) as avr:
        assert avr.report().pins["GSCLK"] == "CLKO"
    with Monitor(chip="tlc5940", pins=unnamed) as avr:
        assert any("--pin GSCLK=CLKO" in f.message for f in avr.report().failures(True))


@pytest.mark.parametrize(("hz", "too_fast"), [(30e6, False), (30.01e6, True)])
def test_clko_may_run_at_exactly_the_chip_s_limit(hz, too_fast):
    with Monitor(chip="tlc5940", pins=CLKO_PINS, clock_hz=hz) as avr:
        assert any(f.rule == "clock-rate" for f in avr.report().findings) == too_fast


@pytest.mark.parametrize(
    ("pins", "message"), [({"XLAT": "D8"}, "CLKO takes over D8"), ({"SCLK": "CLKO"}, "Only a PWM")]
)
def test_a_wiring_that_clko_rules_out_is_refused(pins, message):
    with pytest.raises(TlcemuError, match=message):
        Monitor(chip="tlc5940", pins=CLKO_PINS | pins)


def test_a_test_cannot_drive_clko(avr):
    with pytest.raises(TlcemuError, match="is the clock output"):
        avr.set_pin("CLKO", 1)


def test_the_clock_s_prescaler_does_not_slow_a_watchdog_that_is_running(avr):
    avr.write(DDRC=1, SREG=0x80, WDTCSR=0x40)
    start = avr.now
    avr.command("c")
    avr.run_for("20ms")
    assert 15.9e9 < avr.changes("PC0")[1][0] * CYCLE - start < 16.1e9


def test_power_down_holds_the_spi_in_mid_byte_until_something_else_wakes_the_avr():
    with Monitor(pins=PINS) as avr:
        avr.write(DDRB=0x2C, DDRC=3, SPCR=0x53, SMCR=5, WDTCSR=0x40, SPDR=0xA5)
        avr.send("s")
        avr.run_for("10ms")
        assert 1 < len(avr.changes("PB5")) < 17
        assert "power-down" in avr.report().failures(strict=True)[0].message
        before = len(avr.changes("PB5"))
        avr.run_for("300ms")
        assert len(avr.changes("PB5")) > before


def test_the_checker_is_told_when_the_spi_was_busy_and_which_writes_it_overrode():
    with Monitor(pins=PINS | {"LAT": "D12"}) as avr:
        avr.write(DDRB=0x3C, SPCR=0x50, SPDR=0xA5, PORTB=0x10)
        facts = avr.report().traffic.source
        first, last = (avr.changes("PB5")[n][0] * CYCLE for n in (1, -1))
    times = np.array([first - 3 * CYCLE, first, last - 1, last])
    assert facts.spi_busy(times).tolist() == [False, True, True, False]
    ((pin, owner, times, chip_pins),) = facts.ignored_writes
    assert (pin, owner, len(times), chip_pins) == ("D12", "the SPI's MISO", 1, ("LAT",))
