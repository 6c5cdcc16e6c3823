/* A driver for a chain of TLC5928, as it might run on any microcontroller. */
#include <stdint.h>

#define CHIPS 2

void leds_show(const uint16_t words[CHIPS]);
/* Lights every LED for a moment. Bit n of broken[chip] is then 1 if the LED of OUTn is open. */
void leds_find_broken(uint16_t broken[CHIPS]);

/* What the driver needs of the board. On the host, the test supplies these. */
uint8_t board_spi(uint8_t byte);
void board_lat(int level);
void board_blank(int level);
void board_delay_us(unsigned us);
