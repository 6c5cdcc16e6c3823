// As much of the Arduino API as the probe's sketch uses, for an Uno. With it the committed hex
// file holds only this project's code. `make test-slow` builds the sketch with the real core.
#include <avr/interrupt.h>
#include <avr/io.h>
#include <stdint.h>
#include <string.h>
#include <util/delay.h>

enum { LOW, HIGH };
enum { INPUT, OUTPUT, INPUT_PULLUP };
#define NUM_DIGITAL_PINS 20
#define PIN_A0 14
#define PIN_A1 15
#define PIN_A2 16
#define PIN_A3 17
#define PIN_A4 18
#define PIN_A5 19
#define delayMicroseconds _delay_us

// PINx, which DDRx and PORTx follow.
static volatile uint8_t *portOf(uint8_t pin) { return pin < 8 ? &PIND : pin < 14 ? &PINB : &PINC; }
static uint8_t maskOf(uint8_t pin) { return 1 << (pin < 8 ? pin : pin < 14 ? pin - 8 : pin - 14); }

static void setBit(uint8_t pin, uint8_t offset, bool on) {
  volatile uint8_t *address = portOf(pin) + offset;
  *address = on ? *address | maskOf(pin) : *address & ~maskOf(pin);
}

static void digitalWrite(uint8_t pin, uint8_t level) { setBit(pin, 2, level); }
static int digitalRead(uint8_t pin) { return (*portOf(pin) & maskOf(pin)) != 0; }

static void pinMode(uint8_t pin, uint8_t mode) {
  setBit(pin, 1, mode == OUTPUT);
  if (mode != OUTPUT) digitalWrite(pin, mode == INPUT_PULLUP);
}

static volatile uint8_t received[64], receivedCount, takenCount;
ISR(USART_RX_vect) { received[receivedCount++ % 64] = UDR0; }

static struct {
  uint16_t timeoutMs;

  void begin(uint32_t baud) {
    UCSR0A = 1 << U2X0;
    UBRR0 = (F_CPU / 4 / baud - 1) / 2;
    UCSR0B = 1 << RXEN0 | 1 << TXEN0 | 1 << RXCIE0;
    sei();
  }

  void setTimeout(uint16_t ms) { timeoutMs = ms; }
  int read() { return takenCount == receivedCount ? -1 : received[takenCount++ % 64]; }

  uint16_t readBytes(char *bytes, uint16_t count) {
    for (uint16_t n = 0; n < count; n++) {
      for (uint16_t waited = 0; takenCount == receivedCount; waited++) {
        if (waited > 50 * timeoutMs) return n;
        _delay_us(20);
      }
      bytes[n] = read();
    }
    return count;
  }

  void write(const uint8_t *bytes, uint16_t count) {
    while (count--) {
      while (!(UCSR0A & 1 << UDRE0)) {}
      UDR0 = *bytes++;
    }
  }
} Serial;

void setup();
void loop();

int main() {
  setup();
  for (;;) loop();
}
