// A TLC5940 shows a moving ramp at 61 frames a second, and the AVR sleeps in between.
// SIN D11, SCLK D13, XLAT D9, BLANK D10. Timer 2 makes GSCLK on D3 at 4 MHz, unless A0 is high.
// With A1 high, a PWM period is 4096 cycles of the AVR, for GSCLK on CLKO.

#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>

EMPTY_INTERRUPT(TIMER1_OVF_vect)

static void transfer(uint8_t byte) {
    SPDR = byte;
    loop_until_bit_is_set(SPSR, SPIF);
}

static void shift_frame(uint16_t offset) {
    for (int8_t n = 15; n > 0; n -= 2) {
        uint16_t first = (256 * n + offset) & 4095, second = (256 * (n - 1) + offset) & 4095;
        transfer(first >> 4);
        transfer(first << 4 | second >> 8);
        transfer(second);
    }
}

int main(void) {
    uint8_t on_clko = PINC & _BV(PC1);
    PORTB = _BV(PB2);
    DDRB = _BV(PB1) | _BV(PB2) | _BV(PB3) | _BV(PB5);
    DDRD = _BV(PD3);
    SPCR = _BV(SPE) | _BV(MSTR);
    SPSR = _BV(SPI2X);
    shift_frame(0);
    PORTB |= _BV(PB1);
    PORTB &= ~_BV(PB1);

    OCR2A = 3;
    TCCR2A = _BV(COM2B1) | _BV(WGM21) | _BV(WGM20);
    TCCR1B = _BV(WGM13);
    ICR1 = on_clko ? 2048 + 2 : 8192;
    OCR1A = 1;
    OCR1B = 2;
    TCCR1A = _BV(COM1B1);
    TIMSK1 = _BV(TOIE1);
    TCCR2B = _BV(WGM22) | (PINC & _BV(PC0) ? 0 : _BV(CS20));
    TCCR1B = _BV(WGM13) | _BV(CS10);

    sleep_enable();
    sei();
    for (uint16_t offset = 1;; offset++) {
        for (uint8_t periods = on_clko ? 63 : 15; periods; periods--) sleep_cpu();
        shift_frame(offset);
        TCCR1A |= _BV(COM1A1); // XLAT pulses inside the next pulse of BLANK.
        sleep_cpu();
        TCCR1A &= ~_BV(COM1A1);
    }
}
