// Stands for the Arduino core: one function that is inlined, and one that is called.
#include <avr/io.h>

static inline __attribute__((always_inline)) void spi_transfer(uint8_t byte) {
    SPDR = byte;
    loop_until_bit_is_set(SPSR, SPIF);
}

static void __attribute__((noinline)) pin_write(uint8_t mask, uint8_t level) {
    PORTB = level ? PORTB | mask : PORTB & ~mask;
}
