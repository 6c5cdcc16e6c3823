// Makes the mistake that the levels on PD2 to PD4 choose. Tests find each line by its comment.

#include <avr/interrupt.h>
#include <avr/sleep.h>

#include "cores/tiny/core.h"
#include "libraries/leds/leds.h"

enum { OE = _BV(1), LE = _BV(2) };

static void __attribute__((noinline)) latch(void) {
    pin_write(LE, 1);
    pin_write(LE, 0); // tail call
}

ISR(TIMER0_OVF_vect) {
    spi_transfer(0x0F);
    pin_write(LE, 1);
    pin_write(LE, 0); // interrupt
    TIMSK0 = 0;
}

int main(void) {
    PORTB = OE;
    DDRB = 0x2E;
    SPCR = _BV(SPE) | _BV(MSTR) | _BV(SPR0);
    spi_transfer(0xA5);
    spi_transfer(0xC3);
    latch();
    pin_write(OE, 0);
    uint8_t mistake = PIND >> 2 & 7;
    if (mistake == 1) {
        spi_transfer(0x55);
        latch();
    } else if (mistake == 2) {
        TIMSK0 = TCCR0B = 1;
        sei();
    } else if (mistake == 3) {
        SPCR |= _BV(CPHA);
        spi_transfer(0x55); // inlined
        spi_transfer(0xAA);
        latch();
    } else if (mistake == 4) {
        spi_transfer(0x55);
        leds_latch_by_timer(); // timer
    } else if (mistake == 5) {
        SMCR = SLEEP_MODE_PWR_DOWN | _BV(SE);
        SPDR = 0;
        sleep_cpu(); // asleep
    }
    for (;;) {}
}
