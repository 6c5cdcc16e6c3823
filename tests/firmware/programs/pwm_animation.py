"""A TLC5940 shows a moving ramp at 61 frames a second, with GSCLK from a PWM of 1 MHz on pin 7.

SIN 3, SCLK 2, XLAT 5, BLANK 6. With pin 9 high, GSCLK stays low.
"""

import time

from machine import PWM, SPI, Pin

spi = SPI(0, 4_000_000, sck=Pin(2), mosi=Pin(3))
xlat, blank = Pin(5, Pin.OUT, value=0), Pin(6, Pin.OUT, value=1)
is_stopped = Pin(9, Pin.IN, Pin.PULL_DOWN).value()
gsclk = PWM(Pin(7), freq=1_000_000, duty_u16=0 if is_stopped else 32768)
time.sleep_us(1)

offset = 0
while True:
    word = sum((256 * n + offset) % 4096 << 12 * n for n in range(16))
    spi.write(word.to_bytes(24, "big"))
    for period in range(4):
        blank(1)
        xlat(period == 0)
        xlat(0)
        blank(0)
        time.sleep_us(4100)
    offset += 1
