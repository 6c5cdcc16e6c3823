#include "leds.h"

/* Sends a word to each chip, the farthest first, and replaces it with what that chip held. */
static void exchange(uint16_t words[CHIPS]) {
    for (int chip = CHIPS - 1; chip >= 0; chip--) {
        uint8_t high = board_spi((uint8_t)(words[chip] >> 8));
        words[chip] = (uint16_t)(high << 8 | board_spi((uint8_t)words[chip]));
    }
}

static void latch(void) {
    board_lat(1);
    board_lat(0);
}

static void fill(uint16_t words[CHIPS], uint16_t word) {
    for (int chip = 0; chip < CHIPS; chip++) words[chip] = word;
}

void leds_show(const uint16_t words[CHIPS]) {
    uint16_t copy[CHIPS];
    for (int chip = 0; chip < CHIPS; chip++) copy[chip] = words[chip];
    exchange(copy);
    latch();
    board_blank(0);
}

void leds_find_broken(uint16_t broken[CHIPS]) {
    fill(broken, 0xFFFF);
    leds_show(broken);
    board_delay_us(2); /* Detection takes 1 us. */
    board_blank(1);    /* This holds the result, */
    fill(broken, 0);
    exchange(broken);
    latch(); /* and this puts it in the shift register. */
    fill(broken, 0);
    exchange(broken);
}
