// Stands for a library that the user has installed.
static void __attribute__((noinline)) leds_latch_by_timer(void) {
    TCCR1A = _BV(COM1B1) | _BV(WGM10);
    OCR1B = 1;
    TCCR1B = _BV(CS10);
}
