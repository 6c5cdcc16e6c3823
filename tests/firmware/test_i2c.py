"""The I2C master and its devices. Registers are from the DS1307's and DS3231's datasheets."""

import pytest

from tests.firmware.monitor import Monitor
from tlcemu.errors import TlcemuError
from tlcemu.firmware import I2cDevice
from tlcemu.firmware.i2c import I2cBus

PINS = {"SIN": "D11", "SCLK": "D13", "LAT": "A0", "BLANK": "A1"}
START, STOP, NEXT, NEXT_WITH_ACK = 0xA4, 0x94, 0x84, 0xC4
SECOND = 10**12


def step(avr, control, byte=0):
    avr.write(TWDR=byte, TWCR=control)
    return avr.read("TWSR"), avr.read("TWDR")


def write(avr, address, *data):
    statuses = [step(avr, START)[0], *(step(avr, NEXT, b)[0] for b in (2 * address, *data))]
    avr.write(TWCR=STOP)
    return statuses


def test_the_twi_writes_and_reads_a_user_s_device_with_a_repeated_start():
    device = I2cDevice(0x48, {3: 0x5A})
    with Monitor(i2c=[device]) as avr:
        assert write(avr, 0x48, 2, 0xC3) == [0x08, 0x18, 0x28, 0x28]
        assert device.registers[2] == 0xC3 and 0 < device.now < avr.now
        steps = [(START,), (NEXT, 0x90), (NEXT, 2), (START,), (NEXT, 0x91)]
        assert [step(avr, *each)[0] for each in steps] == [0x08, 0x18, 0x28, 0x10, 0x40]
        assert [step(avr, NEXT_WITH_ACK), step(avr, NEXT)] == [(0x50, 0xC3), (0x58, 0x5A)]


def test_an_address_that_nothing_answers_is_refused_and_the_flag_is_named():
    with Monitor(pins=PINS) as avr:
        assert write(avr, 0x68, 0) == [0x08, 0x20, 0x30]
        assert any("--i2c ds3231" in note for note in avr.report().notes)


def test_a_mistake_in_a_user_s_device_ends_the_run():
    class Sensor(I2cDevice):
        def read(self):
            return b"12"

    with Monitor(i2c=[Sensor(0x48)]) as avr:
        step(avr, START), step(avr, NEXT, 0x91)
        with pytest.raises(TlcemuError, match=r"Sensor.read\(\) gave b'12'"):
            step(avr, NEXT)
        with pytest.raises(TlcemuError, match="this run has failed"):
            avr.run_for("1ms")


def test_firmware_that_makes_i2c_with_port_writes_reads_the_clock():
    def clock_out(bits):
        seen = ""
        for bit in bits:
            avr.write(DDRD=0x08 | 0x04 * (bit == "0"))
            avr.write(DDRD=0x04 * (bit == "0"))
            seen += str(avr.read_pin("D2"))
            avr.write(DDRD=0x08 | 0x04 * (bit == "0"))
        return seen

    with Monitor(pins={"SDA": "D2", "SCL": "D3"}, i2c=["ds1307@2025-01-01T00:00:59"]) as avr:
        avr.write(DDRD=0x04)
        avr.write(DDRD=0x0C)
        assert clock_out("110100011" + "1" * 9) == "110100010" + "010110011"


def test_the_square_wave_falls_as_each_second_starts():
    with Monitor(pins={"SQW": "D2"}, i2c=["ds3231"], clock_hz=1e6) as avr:
        write(avr, 0x68, 0x0E, 0x00)
        avr.run_until("1.2s")
        changes = avr.changes("PD2", cycle=SECOND // 10)
        assert changes == [(0, 0), (5, 1), (10, 0)]


def transfer(bus, seconds, data, count=0):
    call = {"i2c": 0x68, "time": round(seconds * SECOND), "start": True}
    bus.answer(call | {"write": bytes.fromhex(data)})
    return bytes(bus.answer(call | {"read": count})).hex(" ") if count else None


@pytest.mark.parametrize("name", ["ds1307", "ds3231"])
@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("59 59 23 04 28 02 24", "00 00 00 05 29 02 24"),
        ("59 59 23 07 28 02 25", "00 00 00 01 01 03 25"),
        ("59 59 71 01 31 12 25", "00 00 52 02 01 01 26"),
        ("59 59 51 01 09 09 25", "00 00 72 01 09 09 25"),
        ("59 59 72 01 09 09 25", "00 00 61 01 09 09 25"),
    ],
)
def test_a_clock_counts_a_whole_second_after_it_is_set(name, before, after):
    bus = I2cBus([name])
    transfer(bus, 0.7, f"00 {before}")
    assert [transfer(bus, time, "00", 7) for time in (1.69, 1.7)] == [before, after]


def test_a_ds1307_halts_and_has_ram_that_wraps_to_the_seconds():
    bus = I2cBus(["ds1307"])
    assert transfer(bus, 61, "00", 8) == "01 35 12 04 01 01 25 03"
    transfer(bus, 61, "3f aa 85")
    assert transfer(bus, 99, "3f", 2) == "aa 85"


def test_a_ds3231_s_alarm_pulls_its_output_low_until_the_flag_is_cleared():
    bus = I2cBus(["ds3231"])
    transfer(bus, 0, "07 05 80 80 80 00 00 00 05")
    assert [bus.clock.square_wave(n * SECOND)[0] for n in (4, 5, 7)] == [1, 0, 0]
    assert transfer(bus, 7, "0f", 4) == "09 00 19 00"
    transfer(bus, 7, "0f 82")
    assert (transfer(bus, 7, "0f", 1), bus.clock.square_wave(7 * SECOND)[0]) == ("00", 1)
