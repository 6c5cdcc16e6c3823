// The sketch of `tlcemu probe`. It knows no chip: the PC names the pins and sends bursts of
// changes, and the sketch plays them and says what it read after each. Until then it drives no pin.
//
// A message in either direction is SYNC, VERSION, its kind, a sequence number, a 16-bit length,
// that many bytes, and a CRC-16/XMODEM of all that. Numbers have their high byte first.
// A request that repeats the last sequence number gets the last reply again, and is not played.

#include <Arduino.h>

const uint8_t SYNC = 0xA5, VERSION = 1, HEADER = 6;
const uint8_t MAX_DRIVEN = 7, MAX_READ = 2;
const uint8_t ANALOG_PIN = 0x80;  // Added to n, it means the pin An.
const uint8_t NO_PIN = 0xFF;
// Longer than any timing limit of the chips, and than a pull-up takes to raise a wire.
const unsigned STEP_US = 4;

uint8_t request[HEADER + 300 + 2], reply[HEADER + 402 + 2];
uint16_t replyEnd;
uint8_t pins[MAX_DRIVEN + MAX_READ], levels[MAX_DRIVEN], drivenCount, readCount, lastSeen;
uint8_t blankLevel;  // The level that the first pin goes to after each burst, or 2 for none.

uint16_t crc(const uint8_t *bytes, uint16_t count) {
  uint16_t sum = 0;
  while (count--) {
    sum ^= (uint16_t)*bytes++ << 8;
    for (uint8_t bit = 0; bit < 8; bit++) sum = sum & 0x8000 ? sum << 1 ^ 0x1021 : sum << 1;
  }
  return sum;
}

void put(uint16_t at, uint16_t number) {
  reply[at] = number >> 8;
  reply[at + 1] = number;
}

void beginReply(uint8_t kind, uint8_t sequence) {
  reply[0] = SYNC;
  reply[1] = VERSION;
  reply[2] = kind;
  reply[3] = sequence;
  replyEnd = HEADER;
}

void sendReply() {
  put(HEADER - 2, replyEnd - HEADER);
  put(replyEnd, crc(reply, replyEnd));
  Serial.write(reply, replyEnd + 2);
}

uint8_t pinNumber(uint8_t code) {
#ifdef PIN_A5
  const uint8_t analog[] = {PIN_A0, PIN_A1, PIN_A2, PIN_A3, PIN_A4, PIN_A5};
  if (code >= ANALOG_PIN && code < ANALOG_PIN + sizeof analog) return analog[code - ANALOG_PIN];
#endif
#if defined(__AVR__) && !defined(USBCON)
  if (code < 2) return NO_PIN;  // These carry the link.
#endif
#ifdef NUM_DIGITAL_PINS
  if (code >= NUM_DIGITAL_PINS) return NO_PIN;
#endif
  return code < ANALOG_PIN ? code : NO_PIN;
}

// Takes blankLevel, the number of driven pins, and a pin and a level for each driven and read pin.
// The reply is empty, or else holds the place of a pin that this board does not have.
void setPins(const uint8_t *data, uint16_t length) {
  uint8_t count = length / 2 - 1, named[sizeof pins];
  if (length < 2 || length > 2 + 2 * sizeof pins) return;
  if (data[1] > MAX_DRIVEN || data[1] > count || count - data[1] > MAX_READ) return;
  for (uint8_t n = 0; n < count; n++) {
    named[n] = pinNumber(data[2 + 2 * n]);
    if (named[n] == NO_PIN || memchr(named, named[n], n)) {
      reply[replyEnd++] = n;
      return;
    }
  }
  for (uint8_t n = 0; n < drivenCount + readCount; n++) {
    if (!memchr(named, pins[n], count)) pinMode(pins[n], INPUT);
  }
  memcpy(pins, named, count);
  blankLevel = data[0];
  drivenCount = data[1];
  readCount = count - drivenCount;
  for (uint8_t n = 0; n < drivenCount; n++) {
    // A pin that is to be high must not be low first, but some boards take a level only after.
    levels[n] = data[3 + 2 * n];
    if (levels[n]) digitalWrite(pins[n], HIGH);
    pinMode(pins[n], OUTPUT);
    digitalWrite(pins[n], levels[n] ? HIGH : LOW);
    delayMicroseconds(STEP_US);
  }
  for (uint8_t n = drivenCount; n < count; n++) pinMode(pins[n], INPUT_PULLUP);
}

// Toggles a driven pin, or with any other number only waits. If the read pins have changed, the
// reply gains 4 times the number of the step plus their levels.
void step(uint8_t n, uint16_t number) {
  if (n < drivenCount) digitalWrite(pins[n], (levels[n] ^= 1) ? HIGH : LOW);
  delayMicroseconds(STEP_US);
  uint8_t seen = 0;
  for (n = 0; n < readCount; n++) seen |= (digitalRead(pins[drivenCount + n]) == HIGH) << n;
  if (number && seen == lastSeen) return;
  put(replyEnd, number << 2 | (lastSeen = seen));
  replyEnd += 2;
}

// Each byte is 32 times the number of a driven pin, plus one less than the number of its toggles.
// The reply starts with the number of steps played, which is fewer if it could not hold more.
void play(const uint8_t *data, uint16_t length) {
  uint16_t steps = 0;
  replyEnd += 2;
  for (uint16_t at = 0; at < length; at++) {
    for (uint8_t left = data[at] % 32 + 1; left && replyEnd < sizeof reply - 4; left--) {
      step(data[at] / 32, steps++);
    }
  }
  // The LEDs go dark before the link is used again, so a PC that stops cannot leave them on.
  step(levels[0] == (blankLevel ^ 1) ? 0 : MAX_DRIVEN, steps);
  put(HEADER, steps);
}

void setup() {
  Serial.begin(115200);
  Serial.setTimeout(50);
  beginReply('H', 0);
  sendReply();
}

void loop() {
  if (Serial.read() != SYNC) return;
  request[0] = SYNC;
  if (Serial.readBytes((char *)request + 1, HEADER - 1) != HEADER - 1) return;
  uint16_t length = (uint16_t)request[4] << 8 | request[5];
  if (length > sizeof request - HEADER - 2) return;
  if (Serial.readBytes((char *)request + HEADER, length + 2) != length + 2u) return;
  if (crc(request, HEADER + length + 2)) return;

  uint8_t kind = request[1] == VERSION ? request[2] : 'H';
  if (kind == 'H' || request[3] != reply[3]) {
    // A burst that finds no pins gets a hello, which tells the PC that the board has been reset.
    beginReply(kind == 'B' && !readCount ? 'H' : kind, request[3]);
    if (reply[2] == 'P') setPins(request + HEADER, length);
    if (reply[2] == 'B') play(request + HEADER, length);
  }
  sendReply();
}
