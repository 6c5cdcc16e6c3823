/* Tests leds.c on the host, with modelled chips in place of the board:
 *   tlcemu export tlc5928 --c -o models
 *   cc -I models -o test_leds test_leds.c leds.c && ./test_leds
 *   tlcemu check leds.vcd --chip tlc5928
 */
#include <assert.h>

#include "leds.h"
#include "tlc5928.h"

static tlc5928_chain chain;

uint8_t board_spi(uint8_t byte) { return tlc5928_spi(&chain, byte); }
void board_lat(int level) { tlc5928_write(&chain, TLC5928_LAT, level); }
void board_blank(int level) { tlc5928_write(&chain, TLC5928_BLANK, level); }
void board_delay_us(unsigned us) { tlc5928_wait_ns(&chain, 1000ull * us); }

int main(void) {
    const uint16_t words[CHIPS] = {0x00FF, 0xA439};
    uint16_t broken[CHIPS];
    FILE *vcd = fopen("leds.vcd", "w");

    assert(vcd);
    tlc5928_init(&chain, CHIPS);
    tlc5928_record(&chain, vcd);

    leds_show(words);
    assert(tlc5928_lit(&chain, 0) == 0x00FF && tlc5928_lit(&chain, 1) == 0xA439);

    leds_find_broken(broken);
    assert(broken[0] == 0 && broken[1] == 0);

    tlc5928_fault(&chain, 1, TLC5928_LED_OPEN, 1 << 5);
    leds_find_broken(broken);
    assert(broken[0] == 0 && broken[1] == 1 << 5);

    puts("PASS: the driver finds that OUT5 of chip 1 is open");
    return fclose(vcd);
}
