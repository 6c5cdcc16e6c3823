"""Drives `programs/monitor.c`. Register addresses are from the ATmega328P's datasheet."""

from itertools import pairwise
from pathlib import Path

import numpy as np

from tlcemu.firmware import Firmware
from tlcemu.trace import Wave
from tlcemu.trace.runs import Runs

PROGRAMS = Path(__file__).with_name("programs")
EXAMPLES = Path(__file__).parents[2] / "examples" / "firmware"
CYCLE = 62_500

_RUNS_OF_REGISTERS = {
    0x23: "PINB DDRB PORTB PINC DDRC PORTC PIND DDRD PORTD",
    0x35: "TIFR0 TIFR1 TIFR2",
    0x3C: "EIFR EIMSK",
    0x43: "GTCCR TCCR0A TCCR0B TCNT0 OCR0A OCR0B",
    0x4C: "SPCR SPSR SPDR",
    0x53: "SMCR MCUSR MCUCR",
    0x5F: "SREG WDTCSR",
    0x64: "PRR",
    0x68: "PCICR EICRA EICRB PCMSK0",
    0x6E: "TIMSK0 TIMSK1 TIMSK2",
    0x78: "ADCL ADCH ADCSRA ADCSRB ADMUX",
    0x80: "TCCR1A TCCR1B TCCR1C - TCNT1L TCNT1H ICR1L ICR1H OCR1AL OCR1AH OCR1BL OCR1BH",
    0xB0: "TCCR2A TCCR2B TCNT2 OCR2A OCR2B - ASSR - TWBR TWSR TWAR TWDR TWCR",
    0xBE: "TCNT4 TC4H TCCR4A TCCR4B TCCR4C TCCR4D",
    0xCF: "OCR4A OCR4B OCR4C OCR4D",
    0x109: "PINL DDRL PORTL",
    0x120: "TCCR5A TCCR5B TCCR5C - TCNT5L TCNT5H ICR5L ICR5H - - - - OCR5CL OCR5CH",
}
REGISTERS = {
    name: first + n
    for first, names in _RUNS_OF_REGISTERS.items()
    for n, name in enumerate(names.split())
}


class Monitor(Firmware):
    def __init__(self, file="monitor.hex", chip="tlc5928", **options):
        super().__init__(PROGRAMS / file, chip, **options)
        self.run_until_text("\n")

    def command(self, text):
        self.send(text)
        return self.run_until_text("\n", "100ms").strip()

    def write(self, **values):
        """In order. A name such as OCR1A is written high byte first."""
        for name, value in values.items():
            if name in REGISTERS:
                self.command(b"w" + REGISTERS[name].to_bytes(2) + bytes([value]))
            else:
                self.write(**{f"{name}H": value >> 8, f"{name}L": value & 0xFF})

    def read(self, name):
        if name not in REGISTERS:
            return self.read(f"{name}L") | self.read(f"{name}H") << 8
        return int(self.command(b"r" + REGISTERS[name].to_bytes(2)), 16)

    def wave(self, pin):
        samples = [each.samples(pin) for each in self._run.recording.slices]
        runs = [each.runs[pin] for each in self._run.recording.slices if pin in each.runs]
        outline = Wave.of(*map(np.concatenate, zip(*samples, strict=True)))
        return outline.with_runs(Runs.joined(runs))

    def changes(self, pin, since=0, cycle=CYCLE):
        """Each change after a time, as its cycle and its level."""
        times, levels = (array.tolist() for array in self.wave(pin))
        return [(t // cycle, level) for t, level in zip(times, levels, strict=True) if t > since]

    def pulses(self, pin, duration="3ms"):
        """Once it has settled: the lengths of its high and of its low times, or its one level."""
        self.run_for(duration)
        start = self.now
        self.run_for(duration)
        changes = self.changes(pin, start)
        if not changes:
            return self.changes(pin)[-1][1]
        spans = [(level, b - a) for (a, level), (b, _) in pairwise(changes)]
        return tuple({span for level, span in spans if level == wanted} for wanted in (1, 0))
