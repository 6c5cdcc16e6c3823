// One TLC5940 on an Arduino Uno shows a ramp, and prints when XERR reports a broken LED.
// Timer 2 makes GSCLK at 4 MHz, and timer 1 pulses BLANK after every 4096 of its clocks.
//
//   SIN D11, SCLK D13, XLAT D9, BLANK D10, GSCLK D3, XERR D2. VPRG and DCPRG are tied low.

#include <avr/io.h>

static void transfer(uint8_t byte) {
    SPDR = byte;
    loop_until_bit_is_set(SPSR, SPIF);
}

static void print(const char *text) {
    while (*text) {
        loop_until_bit_is_set(UCSR0A, UDRE0);
        UDR0 = *text++;
    }
}

int main(void) {
    PORTB = _BV(PB2);
    DDRB = _BV(PB1) | _BV(PB2) | _BV(PB3) | _BV(PB5);
    PORTD = _BV(PD2);
    DDRD = _BV(PD3);
    UBRR0 = F_CPU / 8 / 115200 - 1;
    UCSR0A = _BV(U2X0);
    UCSR0B = _BV(TXEN0);

    // OUTn gets 273 * n. Two channels of 12 bits fill three bytes, and OUT15 goes first.
    SPCR = _BV(SPE) | _BV(MSTR);
    for (int8_t n = 15; n > 0; n -= 2) {
        uint16_t first = 273 * n, second = 273 * (n - 1);
        transfer(first >> 4);
        transfer(first << 4 | second >> 8);
        transfer(second);
    }
    PORTB |= _BV(PB1);
    PORTB &= ~_BV(PB1);

    OCR2A = 3;
    OCR2B = 1;
    TCCR2A = _BV(COM2B1) | _BV(WGM21) | _BV(WGM20);
    OCR1B = 2;
    TCCR1A = _BV(COM1B1) | _BV(WGM11);
    TCCR1B = _BV(WGM13) | _BV(WGM12); // ICR1 takes a write only in a mode that uses it.
    ICR1 = 4 * 4096 + 3;
    TCCR2B = _BV(WGM22) | _BV(CS20);
    TCCR1B = _BV(WGM13) | _BV(WGM12) | _BV(CS10);

    loop_until_bit_is_clear(PIND, PD2);
    print("an LED is broken\n");
    for (;;) {}
}
