"""The microcontrollers, from their datasheets and the Arduino boards' pin numbering."""

from dataclasses import dataclass, replace
from typing import Any

from tlcemu.errors import TlcemuError
from tlcemu.firmware.child import Program
from tlcemu.firmware.recording import CLKO
from tlcemu.units import listed

_BANDGAP_VOLTS, _SENSOR_VOLTS = 1.1, 0.314
"""The temperature sensor is at 25 °C."""


@dataclass(frozen=True)
class Microcontroller:
    """The JavaScript side gets these fields as they are. Pins have their port names, as in PB3."""

    name: str
    aliases: str
    """The devices that differ in nothing that is simulated, and the boards that have it."""
    flash_bytes: int
    eeprom_bytes: int
    ram_start: int
    ram_end: int
    ports: dict[str, int]
    """The address of each port's PIN register."""
    labels: dict[str, str]
    """Every pin, with its name on the Arduino board if it has one."""
    digital_pins: list[str]
    analog_pins: list[str]
    vectors: list[str]
    external_interrupts: list[str]
    pin_change_groups: list[list[str]]
    spi: list[str]
    """SS, SCK, MOSI and MISO."""
    clock_output: str
    timers: list[dict[str, Any]]
    usarts: list[dict[str, Any]]
    i2c: list[str]
    """SDA and SCL."""
    adc: dict[str, Any]
    vector_words: int = 2
    has_usb: bool = False
    """It then has the high-speed timer 4 too."""

    @property
    def title(self) -> str:
        return self.name.upper().replace("MEGA", "mega")

    @property
    def analog_only(self) -> set[str]:
        """The pins that only the ADC reads."""
        names = {name for name in self.adc["inputs"].values() if isinstance(name, str)}
        return names - self.labels.keys() | {"AREF"}

    def pin(self, name: str) -> str:
        """The port name of a pin that is given as D11, 11, A0, PB3 or MOSI."""
        names = {
            **{pin: pin for pin in self.labels},
            **{f"{d}{n}": pin for d in ("D", "") for n, pin in enumerate(self.digital_pins)},
            **{f"A{n}": pin for n, pin in enumerate(self.analog_pins)},
            **dict(zip(("SS", "SCK", "MOSI", "MISO"), self.spi, strict=True)),
            CLKO: CLKO,
        }
        if name.upper() not in names:
            digital = self.digital_pins.index(self.analog_pins[0])
            raise TlcemuError(
                f"an {self.title} has no pin {name!r}. Write D0 to D{digital - 1}, "
                f"A0 to A{len(self.analog_pins) - 1}, or a port's pin such as PB3"
            )
        return names[name.upper()]


def _pins(port: str, bits: str = "01234567") -> list[str]:
    return [f"P{port}{bit}" for bit in bits]


def _labels(every: list[str], digital: list[str], analog: list[str]) -> dict[str, str]:
    """A pin that has a number among the analogue ones and another before them has the latter."""
    labels = {pin: f"D{n}" for n, pin in enumerate(digital)}
    labels |= {pin: f"A{n}" for n, pin in enumerate(analog)}
    labels |= {pin: f"D{n}" for n, pin in enumerate(digital[: digital.index(analog[0])])}
    return labels | {pin: pin for pin in every if pin not in labels}


def _timer(number: int, outputs: str, clock_pin: str = "", capture_pin: str = "") -> dict[str, Any]:
    is_timer_2 = number == 2
    return {
        "number": number,
        "bits": 16 if capture_pin else 8,
        "address": (0x44, 0x80, 0xB0, 0x90, 0xA0, 0x120)[number],
        "power_bit": (5, 3, 6, 11, 12, 13)[number],
        "dividers": (0, 1, 8, 32, 64, 128, 256, 1024) if is_timer_2 else (0, 1, 8, 64, 256, 1024),
        # Besides Idle: ADC noise reduction, power-save and extended standby.
        "runs_in_sleep_modes": (1, 3, 7) if is_timer_2 else (),
        "outputs": outputs.split(),
        "clock_pin": clock_pin,
        "capture_pin": capture_pin,
    }


def _usart(number: int, name: str, rxd_txd_xck: str) -> dict[str, Any]:
    return {
        "name": name,
        "address": (0xC0, 0xC8, 0xD0, 0x130)[number],
        "power_bit": (1, 8, 9, 10)[number],
        "pins": rxd_txd_xck.split(),
    }


def _adc(inputs: dict[int, str | float], references: list[float], mux5: int = 0) -> dict[str, Any]:
    """`inputs` has a pin or a voltage by the MUX bits, and `references` those for REFS 2 and 3."""
    return {"inputs": inputs, "references": [None, Program.supply_volts, *references], "mux5": mux5}


def _vectors(text: str) -> list[str]:
    """Expands `TIMER0:COMPA,OVF` to `TIMER0_COMPA` and `TIMER0_OVF`."""
    groups = (word.partition(":") for word in text.split())
    return [f"{unit}_{end}".strip("_") for unit, _, ends in groups for end in ends.split(",")]


_UNO_ANALOG = _pins("C", "012345")
_UNO_DIGITAL = [*_pins("D"), *_pins("B", "012345"), *_UNO_ANALOG]
ATMEGA328P = Microcontroller(
    name="atmega328p",
    aliases="atmega328 uno nano",
    flash_bytes=32 * 1024,
    eeprom_bytes=1024,
    ram_start=0x100,
    ram_end=0x8FF,
    ports={"B": 0x23, "C": 0x26, "D": 0x29},
    labels=_labels([*_pins("B"), "PC6"], _UNO_DIGITAL, _UNO_ANALOG),
    digital_pins=_UNO_DIGITAL,
    analog_pins=_UNO_ANALOG,
    vectors=_vectors(
        "RESET INT0 INT1 PCINT0 PCINT1 PCINT2 WDT TIMER2:COMPA,COMPB,OVF "
        "TIMER1:CAPT,COMPA,COMPB,OVF TIMER0:COMPA,COMPB,OVF SPI_STC USART:RX,UDRE,TX "
        "ADC EE_READY ANALOG_COMP TWI SPM_READY"
    ),
    external_interrupts=["PD2", "PD3"],
    pin_change_groups=[_pins("B"), _pins("C", "0123456"), _pins("D")],
    spi=_pins("B", "2534"),
    clock_output="PB0",
    timers=[_timer(0, "PD6 PD5", "PD4"), _timer(1, "PB1 PB2", "PD5", "PB0"), _timer(2, "PB3 PD3")],
    usarts=[_usart(0, "USART", "PD0 PD1 PD4")],
    i2c=["PC4", "PC5"],
    adc=_adc(
        {
            **dict(enumerate([*_UNO_ANALOG, "A6", "A7"])),
            8: _SENSOR_VOLTS,
            14: _BANDGAP_VOLTS,
            15: 0,
        },
        [_BANDGAP_VOLTS, _BANDGAP_VOLTS],
    ),
)
ATMEGA168 = replace(
    ATMEGA328P,
    name="atmega168",
    aliases="atmega168a atmega168p atmega168pa",
    flash_bytes=16 * 1024,
    eeprom_bytes=512,
    ram_end=0x4FF,
)
ATMEGA88 = replace(
    ATMEGA168,
    name="atmega88",
    aliases="atmega88a atmega88p atmega88pa",
    flash_bytes=8 * 1024,
    vector_words=1,
)

_INTERNAL_INPUTS = {30: _BANDGAP_VOLTS, 31: 0}
_MEGA_ANALOG = [*_pins("F"), *_pins("K")]
_MEGA_DIGITAL = [
    *(*_pins("E", "0145"), "PG5", "PE3", *_pins("H", "3456"), *_pins("B", "4567")),
    *(*_pins("J", "10"), *_pins("H", "10"), *_pins("D", "3210"), *_pins("A"), *_pins("C")[::-1]),
    *("PD7", *_pins("G", "210"), *_pins("L")[::-1], *_pins("B", "3210"), *_MEGA_ANALOG),
]
_MEGA_PINS = [*(pin for port in "ABCDEFHJKL" for pin in _pins(port)), *_pins("G", "012345")]
ATMEGA2560 = Microcontroller(
    name="atmega2560",
    aliases="mega",
    flash_bytes=256 * 1024,
    eeprom_bytes=4096,
    ram_start=0x200,
    ram_end=0x21FF,
    ports={port: 0x20 + 3 * n for n, port in enumerate("ABCDEFG")}
    | {port: 0x100 + 3 * n for n, port in enumerate("HJKL")},
    labels=_labels(_MEGA_PINS, _MEGA_DIGITAL, _MEGA_ANALOG),
    digital_pins=_MEGA_DIGITAL,
    analog_pins=_MEGA_ANALOG,
    vectors=_vectors(
        "RESET INT0 INT1 INT2 INT3 INT4 INT5 INT6 INT7 PCINT0 PCINT1 PCINT2 WDT "
        "TIMER2:COMPA,COMPB,OVF TIMER1:CAPT,COMPA,COMPB,COMPC,OVF TIMER0:COMPA,COMPB,OVF SPI_STC "
        "USART0:RX,UDRE,TX ANALOG_COMP ADC EE_READY TIMER3:CAPT,COMPA,COMPB,COMPC,OVF "
        "USART1:RX,UDRE,TX TWI SPM_READY TIMER4:CAPT,COMPA,COMPB,COMPC,OVF "
        "TIMER5:CAPT,COMPA,COMPB,COMPC,OVF USART2:RX,UDRE,TX USART3:RX,UDRE,TX"
    ),
    external_interrupts=[*_pins("D", "0123"), *_pins("E", "4567")],
    pin_change_groups=[_pins("B"), ["PE0", *_pins("J", "0123456")], _pins("K")],
    spi=_pins("B", "0123"),
    clock_output="PE7",
    timers=[
        _timer(0, "PB7 PG5", "PD7"),
        _timer(1, "PB5 PB6 PB7", "PD6", "PD4"),
        _timer(2, "PB4 PH6"),
        _timer(3, "PE3 PE4 PE5", "PE6", "PE7"),
        _timer(4, "PH3 PH4 PH5", "PH7", "PL0"),
        _timer(5, "PL3 PL4 PL5", "PL2", "PL1"),
    ],
    usarts=[
        _usart(n, f"USART{n}", pins)
        for n, pins in enumerate(("PE0 PE1 PE2", "PD2 PD3 PD5", "PH0 PH1 PH2", "PJ0 PJ1 PJ2"))
    ],
    i2c=["PD1", "PD0"],
    adc=_adc(
        {**dict(enumerate(_pins("F"))), **dict(enumerate(_pins("K"), 32)), **_INTERNAL_INPUTS},
        [_BANDGAP_VOLTS, 2.56],
        mux5=0x08,
    ),
)

# The numbers are those of MightyCore's standard pinout.
_40_PIN_DIGITAL = [pin for port in "BDCA" for pin in _pins(port)]
_40_PIN_VECTORS = (
    "RESET INT0 INT1 INT2 PCINT0 PCINT1 PCINT2 PCINT3 WDT TIMER2:COMPA,COMPB,OVF "
    "TIMER1:CAPT,COMPA,COMPB,OVF TIMER0:COMPA,COMPB,OVF SPI_STC USART0:RX,UDRE,TX ANALOG_COMP ADC "
    "EE_READY TWI SPM_READY USART1:RX,UDRE,TX"
)
ATMEGA644P = Microcontroller(
    name="atmega644p",
    aliases="atmega644a atmega644pa",
    flash_bytes=64 * 1024,
    eeprom_bytes=2048,
    ram_start=0x100,
    ram_end=0x10FF,
    ports={port: 0x20 + 3 * n for n, port in enumerate("ABCD")},
    labels=_labels([], _40_PIN_DIGITAL, _pins("A")),
    digital_pins=_40_PIN_DIGITAL,
    analog_pins=_pins("A"),
    vectors=_vectors(_40_PIN_VECTORS),
    external_interrupts=["PD2", "PD3", "PB2"],
    pin_change_groups=[_pins(port) for port in "ABCD"],
    spi=_pins("B", "4756"),
    clock_output="PB1",
    timers=[_timer(0, "PB3 PB4", "PB0"), _timer(1, "PD5 PD4", "PB1", "PD6"), _timer(2, "PD7 PD6")],
    usarts=[
        _usart(0, "USART0", "PD0 PD1 PB0"),
        _usart(1, "USART1", "PD2 PD3 PD4") | {"power_bit": 4},
    ],
    i2c=["PC1", "PC0"],
    adc=_adc({**dict(enumerate(_pins("A"))), **_INTERNAL_INPUTS}, [_BANDGAP_VOLTS, 2.56]),
)
ATMEGA1284P = replace(
    ATMEGA644P,
    name="atmega1284p",
    aliases="atmega1284",
    flash_bytes=128 * 1024,
    eeprom_bytes=4096,
    ram_end=0x40FF,
    vectors=_vectors(f"{_40_PIN_VECTORS} TIMER3:CAPT,COMPA,COMPB,OVF"),
    timers=[*ATMEGA644P.timers, _timer(3, "PB6 PB7", "PD0", "PB5") | {"power_bit": 8}],
)

_LEONARDO_ANALOG = [*_pins("F", "765410"), "PD4", "PD7", *_pins("B", "456"), "PD6"]
_LEONARDO_DIGITAL = [
    *(*_pins("D", "23104"), "PC6", "PD7", "PE6", *_pins("B", "4567"), "PD6", "PC7"),
    *(*_pins("B", "3120"), *_LEONARDO_ANALOG, "PD5"),
]
ATMEGA32U4 = Microcontroller(
    name="atmega32u4",
    aliases="leonardo micro promicro",
    flash_bytes=32 * 1024,
    eeprom_bytes=1024,
    ram_start=0x100,
    ram_end=0xAFF,
    ports={port: 0x23 + 3 * n for n, port in enumerate("BCDEF")},
    # Timer 3 has two compare units whose outputs reach no pin.
    labels=_labels(["PE2", "OC3B", "OC3C"], _LEONARDO_DIGITAL, _LEONARDO_ANALOG),
    digital_pins=_LEONARDO_DIGITAL,
    analog_pins=_LEONARDO_ANALOG,
    vectors=_vectors(
        "RESET INT0 INT1 INT2 INT3 - - INT6 - PCINT0 USB:GEN,COM WDT - - - "
        "TIMER1:CAPT,COMPA,COMPB,COMPC,OVF TIMER0:COMPA,COMPB,OVF SPI_STC USART1:RX,UDRE,TX "
        "ANALOG_COMP ADC EE_READY TIMER3:CAPT,COMPA,COMPB,COMPC,OVF TWI SPM_READY "
        "TIMER4:COMPA,COMPB,COMPD,OVF,FPF"
    ),
    external_interrupts=[*_pins("D", "0123"), "", "", "PE6"],
    pin_change_groups=[_pins("B")],
    spi=_pins("B", "0123"),
    clock_output="PC7",
    timers=[
        _timer(0, "PB7 PD0", "PD7"),
        _timer(1, "PB5 PB6 PB7", "PD6", "PD4"),
        _timer(3, "PC6 OC3B OC3C", "", "PC7"),
    ],
    usarts=[_usart(1, "USART1", "PD2 PD3 PD5")],
    i2c=["PD1", "PD0"],
    adc=_adc(
        {int(pin[2]): pin for pin in _LEONARDO_ANALOG[:6]}
        | dict(enumerate([*_pins("D", "467"), *_pins("B", "456")], 32))
        | _INTERNAL_INPUTS,
        [2.56, 2.56],
        mux5=0x20,
    ),
    has_usb=True,
)

_ALL = (ATMEGA328P, ATMEGA2560, ATMEGA32U4, ATMEGA88, ATMEGA168, ATMEGA644P, ATMEGA1284P)
DEVICES = {name: device for device in _ALL for name in (device.name, *device.aliases.split())}
SUPPORTED = "the ATmega" + listed([device.title.removeprefix("ATmega") for device in _ALL], 9)
OTHER_PROCESSORS = (
    "For another processor, test the code on your PC with the C model (tlcemu export CHIP --c), "
    "or record its pins and run tlcemu check"
)


def get_device(name: str) -> Microcontroller:
    if str(name).lower() not in DEVICES:
        names = ", ".join(device.name for device in _ALL)
        raise TlcemuError(f"cannot simulate {name!r}. --mcu takes {names}. {OTHER_PROCESSORS}")
    return DEVICES[name.lower()]
