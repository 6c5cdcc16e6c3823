// An ATmega32U4 with the least of USB. Once the PC has opened its port, it prints "open", and then
// sends back each byte.

#include <avr/interrupt.h>
#include <avr/io.h>

enum { CONTROL, OUT, IN };
enum { SET_CONFIGURATION = 0x09, SET_CONTROL_LINE_STATE = 0x22 };

static volatile uint8_t is_open;

static void configure(uint8_t endpoint, uint8_t type) {
    UENUM = endpoint;
    UECONX = _BV(EPEN);
    UECFG0X = type;
    UECFG1X = 0x32;
}

ISR(USB_GEN_vect) {
    UDINT = 0;
    configure(CONTROL, 0);
    UEIENX = _BV(RXSTPE);
}

ISR(USB_COM_vect) {
    uint8_t setup[8];
    UENUM = CONTROL;
    for (uint8_t n = 0; n < 8; n++) setup[n] = UEDATX;
    UEINTX = (uint8_t)~_BV(RXSTPI);
    UEINTX = (uint8_t)~_BV(TXINI);
    if (setup[1] == SET_CONFIGURATION) {
        configure(OUT, 0x80);
        configure(IN, 0x81);
    }
    if (setup[1] == SET_CONTROL_LINE_STATE) is_open = setup[2];
}

static void put(uint8_t byte) {
    UENUM = IN;
    UEDATX = byte;
    UEINTX = 0x3A;
}

int main(void) {
    PLLCSR = _BV(PINDIV) | _BV(PLLE);
    loop_until_bit_is_set(PLLCSR, PLOCK);
    USBCON = _BV(USBE) | _BV(OTGPADE);
    UDCON = 0;
    UDIEN = _BV(EORSTE);
    sei();
    while (!is_open) {}
    for (const char *text = "open\n"; *text; text++) put(*text);
    for (;;) {
        UENUM = OUT;
        if (!UEBCLX) continue;
        uint8_t byte = UEDATX;
        if (!UEBCLX) UEINTX = 0x6B;
        put(byte);
    }
}
