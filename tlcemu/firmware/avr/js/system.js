// The EEPROM, the watchdog and the clock control.
"use strict";

const [MCUSR, WDTCSR] = [0x54, 0x60];
const WDRF = 0x08;

/** avr8js's keeps interrupting while a write is under way, and then drops the next write. */
function attachEeprom(mcu, memory) {
  const { board, cpu, data } = mcu;
  const [EECR, EEDR, EEARL, EEARH] = [0x3f, 0x40, 0x41, 0x42];
  const [EERE, EEPE, EEMPE, EERIE, ERASE_ONLY, WRITE_ONLY] = [1, 2, 4, 8, 0x10, 0x20];
  const ready = mcu.interrupt("EE_READY", [EECR, 1], [EECR, 3], true);
  ready.inverseFlag = true;
  const writing = mcu.alarm(() => ready.set(true));
  mcu.ownClockAlarms.push(writing);
  let unlockedUntil = -1;
  mcu.onWrite(EECR, (value, mask) => {
    const address = ((data[EEARH] << 8) | data[EEARL]) % memory.length;
    const isBusy = data[EECR] & EEPE;
    data[EECR] = isBusy | (value & (EERIE | ERASE_ONLY | WRITE_ONLY));
    if (!isBusy && value & EERE) {
      data[EEDR] = memory[address];
      cpu.cycles += 4;
    } else if (!isBusy && value & mask & EEPE && board.now <= unlockedUntil) {
      if (!(value & WRITE_ONLY)) memory[address] = 0xff;
      if (!(value & ERASE_ONLY)) memory[address] &= data[EEDR];
      const seconds = value & (ERASE_ONLY | WRITE_ONLY) ? 1.8e-3 : 3.4e-3;
      writing.set(board.now + Math.ceil(seconds * mcu.hz));
      data[EECR] |= EEPE;
      cpu.clearInterrupt(ready, false);
      cpu.cycles += 2;
    } else if (value & EEMPE) unlockedUntil = board.now + 4;
    ready.refresh();
  });
}

function attachWatchdog(mcu) {
  const { board, data } = mcu;
  const [WDIF, WDIE, WDCE, WDE, PRESCALER] = [0x80, 0x40, 0x10, 0x08, 0x27];
  const interrupt = mcu.interrupt("WDT", [WDTCSR, 7], [WDTCSR, 6]);
  let unlockedUntil = -1;
  const restart = (now) => {
    const prescaler = (data[WDTCSR] & 7) | ((data[WDTCSR] & 0x20) >> 2);
    const cycles = Math.round(((2048 << prescaler) / 128e3) * mcu.hz);
    alarm.set(data[WDTCSR] & (WDIE | WDE) ? now + cycles : Infinity);
  };
  const alarm = mcu.alarm(() => {
    if (data[WDTCSR] & WDIE && !(data[WDTCSR] & WDE && data[WDTCSR] & WDIF)) {
      interrupt.set(true);
      return restart(board.now);
    }
    mcu.mustReset = true;
    board.pause();
  });
  mcu.ownClockAlarms.push(alarm);
  // With both actions enabled, the first time-out interrupts and the next one resets.
  interrupt.onTaken = () => data[WDTCSR] & WDE && (data[WDTCSR] &= ~WDIE);
  mcu.cpu.onWatchdogReset = () => restart(mcu.cpu.cycles);
  mcu.onWrite(WDTCSR, (value) => {
    const locked = board.now > unlockedUntil ? PRESCALER | (data[WDTCSR] & WDE) : 0;
    const written = (WDIE | WDE | PRESCALER) & ~locked;
    data[WDTCSR] = (data[WDTCSR] & ~written) | (value & written) | (data[MCUSR] & WDRF ? WDE : 0);
    unlockedUntil = value & WDCE && value & WDE ? board.now + 4 : -1;
    if (value & WDIF) interrupt.set(false);
    interrupt.refresh();
    restart(board.now);
  });
  if (data[MCUSR] & WDRF) data[WDTCSR] = WDE;
  restart(board.now);
}

function attachClockControl(mcu) {
  const { board, data } = mcu;
  const [CLKPR, PRR0, PRR1] = [0x61, 0x64, 0x65];
  const fullSpeed = mcu.hz;
  let unlockedUntil = -1;
  mcu.onWrite(CLKPR, (value) => {
    if (value === 0x80) unlockedUntil = board.now + 4;
    else if (board.now <= unlockedUntil) {
      data[CLKPR] = Math.min(value & 0x0f, 8);
      const hz = fullSpeed / 2 ** data[CLKPR];
      for (const alarm of mcu.ownClockAlarms) {
        alarm.set(board.now + Math.ceil(((alarm.due - board.now) * hz) / mcu.hz));
      }
      mcu.hz = hz;
      board.pause(); // All cycles of a slice have one length.
    }
  });
  for (const address of [PRR0, PRR1]) {
    mcu.onWrite(address, (value) => {
      data[address] = value;
      for (const listener of mcu.onClockChange) listener();
    });
  }
}

function attachSystem(mcu, eeprom, byWatchdog) {
  mcu.data[MCUSR] = byWatchdog ? WDRF : 1;
  if (byWatchdog) {
    mcu.board.warn(
      "restart",
      "The watchdog reset the microcontroller, so its pins floated until it set them up again. " +
        "Call wdt_reset() sooner. The watchdog stays on after a reset, as no bootloader runs here.",
    );
  }
  attachEeprom(mcu, eeprom);
  attachWatchdog(mcu);
  attachClockControl(mcu);
}

module.exports = { attachSystem };
