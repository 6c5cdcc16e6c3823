// Lets a test reach any register through the serial port, and run short cycle-counted routines.
//
//   'w' high low value    writes a byte        'r' high low    prints a byte in hex
//   any other letter      runs its routine     Each answer ends with a newline.

#include <avr/eeprom.h>
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include <avr/wdt.h>

#ifndef UDR0 // The ATmega32U4's only USART is number 1.
#define UCSR0A UCSR1A
#define UCSR0B UCSR1B
#define UCSR0C UCSR1C
#define UBRR0 UBRR1
#define UDR0 UDR1
enum { U2X0 = U2X1, TXEN0 = TXEN1, RXEN0 = RXEN1, UDRE0 = UDRE1, RXC0 = RXC1 };
#endif

#ifdef __AVR_HAVE_JMP_CALL__
#define JUMP_TO_0 "jmp 0"
#else
#define JUMP_TO_0 "rjmp __vectors"
#endif

#define IO(name) _SFR_IO_ADDR(name)

static uint8_t EEMEM stored = 0x5A;

// These handlers toggle PC0 in their first instruction.
#define TOGGLING(vector) \
    ISR(vector, ISR_NAKED) { asm volatile("sbi %0, 0\n reti" ::"I"(IO(PINC))); }
TOGGLING(TIMER1_COMPA_vect)
TOGGLING(TIMER1_CAPT_vect)
TOGGLING(TIMER0_OVF_vect)
TOGGLING(INT0_vect)
TOGGLING(PCINT0_vect)
TOGGLING(WDT_vect)
TOGGLING(SPI_STC_vect)

static uint8_t get(void) {
    loop_until_bit_is_set(UCSR0A, RXC0);
    return UDR0;
}

static void put(uint8_t c) {
    loop_until_bit_is_set(UCSR0A, UDRE0);
    UDR0 = c;
}

static void put_hex(uint8_t byte) {
    put("0123456789ABCDEF"[byte >> 4]);
    put("0123456789ABCDEF"[byte & 15]);
}

static volatile uint8_t *get_address(void) {
    uint16_t high = get();
    return (volatile uint8_t *)(high << 8 | get());
}

static uint8_t __attribute__((noinline)) recurse(volatile uint8_t depth) {
    return recurse(depth + 1) + depth;
}

static void run(uint8_t command) {
    uint8_t a, b;
    switch (command) {
    case 'w': {
        volatile uint8_t *address = get_address();
        *address = get();
        break;
    }
    case 'r':
        put_hex(*get_address());
        break;
    case 'p': // Each way of writing PC0.
        asm volatile("sbi %0, 0\n cbi %0, 0\n out %0, %2\n sts %1, r1\n out %0, %2\n out %0, r1"
                     ::"I"(IO(PORTC)), "n"(_SFR_MEM_ADDR(PORTC)), "r"((uint8_t)1));
        break;
    case 'y': // Reads PC0 straight after setting it, and one cycle later.
        asm volatile("sbi %2, 0\n in %0, %3\n in %1, %3"
                     : "=r"(a), "=r"(b) : "I"(IO(PORTC)), "I"(IO(PINC)));
        put_hex((a & 1) << 4 | (b & 1));
        break;
    case 'm': // Starts a byte, raises PC0 eight cycles later, and writes SPDR again too soon.
        asm volatile("out %0, %1\n rjmp .+0\n rjmp .+0\n rjmp .+0\n sbi %2, 0\n out %0, r1"
                     ::"I"(IO(SPDR)), "r"((uint8_t)0xFF), "I"(IO(PORTC)));
        break;
    case 'i': // With an interrupt pending, SEI lets exactly one more instruction run.
        asm volatile("sei\n sbi %0, 1\n sbi %0, 2\n cli" ::"I"(IO(PORTC)));
        break;
    case 's':
        sei();
        for (;;) sleep_cpu();
    case 'e':
        put_hex(eeprom_read_byte(&stored));
        eeprom_write_byte(&stored, 0xC3);
        put_hex(eeprom_read_byte(&stored));
        break;
    case 'n':
        asm volatile("ldi %0, 0x80\n neg %0\n in %0, __SREG__" : "=d"(a));
        put_hex(a & 0x1F);
        break;
    case 'd':
        wdt_enable(WDTO_15MS);
        break;
    case 'c':
        CLKPR = 0x80;
        CLKPR = 2;
        break;
    case 'u':
        loop_until_bit_is_set(UCSR0A, UDRE0);
        UBRR0 = 0;
        DDRD |= _BV(4);
        UCSR0C = 0xC0;
        UDR0 = 0xA4;
        put(0x39);
        for (;;) {}
    case 'R':
        put(recurse(0));
        break;
    case 'J':
        ((void (*)(void))0x3000)();
        break;
    case 'Z':
        asm volatile(JUMP_TO_0);
        break;
    case 'I':
        asm volatile(".word 0x0001");
        break;
    case 'S':
        asm volatile("spm");
        break;
    }
}

int main(void) {
    uint8_t cause = MCUSR;
    MCUSR = 0;
    wdt_disable();
    UCSR0A = _BV(U2X0);
    UBRR0 = 1;
    UCSR0B = _BV(RXEN0) | _BV(TXEN0);
    put_hex(cause);
    for (;;) {
        put('\n');
        run(get());
    }
}
