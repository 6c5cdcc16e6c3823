// The ATmega32U4's timer 4, on the system clock, with its outputs and interrupts.
"use strict";

const { NotSimulated } = require("./errors");

const [TIFR4, PLLFRQ, TIMSK4, TCNT4, TC4H] = [0x39, 0x52, 0x72, 0xbe, 0xbf];
const [TCCR4A, TCCR4B, TCCR4C, TCCR4D, TCCR4E, OCR4C] = [0xc0, 0xc1, 0xc2, 0xc3, 0xc4, 0xd1];
const [INVERT, DUAL_SLOPE, SIX_OUTPUTS, ENHANCED, PLL_CLOCK] = [0x80, 0x01, 0x02, 0x40, 0x30];
const POWER_BIT = 12;
/** Each channel's compare register, interrupt bit, and the places of its COM and PWM bits. */
const CHANNELS = [
  { name: "A", ocr: 0xcf, bit: 6, control: TCCR4A, com: 6, pwm: 2, pins: ["PC7", "PC6"] },
  { name: "B", ocr: 0xd0, bit: 5, control: TCCR4A, com: 4, pwm: 1, pins: ["PB6", "PB5"] },
  { name: "D", ocr: 0xd2, bit: 7, control: TCCR4C, com: 2, pwm: 1, pins: ["PD7", "PD6"] },
];

/** @param {InstanceType<typeof import("./mcu").Mcu>} mcu */
function attachFastTimer(mcu) {
  const { board, data } = mcu;
  /** @type {(name: string, bit: number) => InstanceType<typeof import("./events").Interrupt>} */
  const interrupt = (name, bit) => mcu.interrupt(`TIMER4_${name}`, [TIFR4, bit], [TIMSK4, bit]);
  const overflow = interrupt("OVF", 2);
  const channels = CHANNELS.map((facts) => {
    const matched = interrupt(`COMP${facts.name}`, facts.bit);
    return { ...facts, matched, compare: 0, level: 0, forced: [-1, -1] };
  });
  const interrupts = [overflow, ...channels.map((channel) => channel.matched)];
  /** @type {Record<number, number>} The ten-bit registers. */
  const wide = { [OCR4C]: 0xff };
  // A position counts the timer's clocks since the period began, at the cycle `since`.
  let [top, position, since, divider] = [0xff, 0, 0, 0];

  const isDual = () =>
    data[TCCR4D] & DUAL_SLOPE && channels.some((each) => data[each.control] & each.pwm);
  const period = () => Math.max(isDual() ? 2 * top : top + 1, 1);
  /** @param {number} compare */
  const matches = (compare) => (isDual() ? [compare, period() - compare] : [compare + 1]);
  const catchUp = () => {
    const clocks = divider ? Math.floor((board.now - since) / divider) : 0;
    [position, since] = [position + clocks, divider ? since + clocks * divider : board.now];
  };
  const update = () => {
    let next = Math.max(period(), position + 1);
    for (const channel of channels) {
      const [off, on = Infinity] = matches(channel.compare);
      next = Math.min(next, ...[off, on].filter((each) => each > position));
      const action = (data[channel.control] >> channel.com) & 3;
      const isPwm = data[channel.control] & channel.pwm;
      const isInverted = (action === 3) !== data[TCCR4B] >= INVERT;
      if (isPwm) channel.level = Number((position < off || position >= on) !== isInverted);
      const levels = [action ? channel.level : -1, isPwm && action === 1 ? 1 - channel.level : -1];
      levels.forEach((level, n) => {
        if (level !== channel.forced[n]) mcu.pin(channel.pins[n]).force(level);
      });
      channel.forced = levels;
    }
    alarm.set(divider ? since + (next - position) * divider : Infinity);
  };
  const alarm = mcu.alarm(() => {
    catchUp();
    for (const channel of channels) {
      if (!matches(channel.compare).includes(position)) continue;
      channel.matched.set(true);
      const action = (data[channel.control] >> channel.com) & 3;
      if (action) channel.level = action === 1 ? 1 - channel.level : action & 1;
    }
    if (position >= period()) {
      position = 0;
      loadBuffers();
      overflow.set(true);
    }
    update();
  });
  const loadBuffers = () => {
    top = Math.max(wide[OCR4C], 3);
    for (const channel of channels) channel.compare = wide[channel.ocr] ?? 0;
  };
  /** @param {() => void} write */
  const change = (write) => {
    catchUp();
    write();
    const select = mcu.sleepMode <= 0 && mcu.isPowered(POWER_BIT) ? data[TCCR4B] & 0x0f : 0;
    if (!divider) loadBuffers();
    divider = select && 1 << (select - 1);
    since = Math.max(since, board.now - Math.max(divider - 1, 0));
    const isUnusual = data[TCCR4D] & SIX_OUTPUTS || data[TCCR4E] & ENHANCED;
    if (divider && (isUnusual || data[PLLFRQ] & PLL_CLOCK)) {
      throw new NotSimulated("timer 4 with the PLL's clock, six outputs or enhanced resolution");
    }
    update();
  };

  for (const address of [PLLFRQ, TCCR4A, TCCR4B, TCCR4C, TCCR4D, TCCR4E]) {
    mcu.onWrite(address, (/** @type {number} */ value) =>
      change(() => {
        data[address] = value;
        // These two registers share their high four bits.
        if (address !== TCCR4A && address !== TCCR4C) return;
        for (const each of [TCCR4A, TCCR4C]) data[each] = (value & 0xf0) | (data[each] & 0x0f);
      }),
    );
  }
  for (const address of [TCNT4, OCR4C, ...channels.map((channel) => channel.ocr)]) {
    mcu.onWrite(address, (/** @type {number} */ low) =>
      change(() => {
        wide[address] = ((data[TC4H] & 3) << 8) | low;
        if (address === TCNT4) position = wide[TCNT4];
      }),
    );
    mcu.onRead(address, () => {
      catchUp();
      wide[TCNT4] = position <= top ? position : period() - position;
      data[TC4H] = wide[address] >> 8;
      return wide[address] & 0xff;
    });
  }
  mcu.onWrite(TIMSK4, (/** @type {number} */ value) => {
    data[TIMSK4] = value;
    for (const each of interrupts) each.refresh();
  });
  mcu.flagRegister(TIFR4, interrupts);
  mcu.onClockChange.push(() => change(() => {}));
  return channels;
}

module.exports = { attachFastTimer };
