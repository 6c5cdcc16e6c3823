// How the firmware reaches the timers.
"use strict";

const { NotSimulated } = require("./errors");
const { Timer, NORMAL, ICR } = require("./timers");

const [GTCCR, ASSR] = [0x43, 0xb6];
const [TSM, AS2] = [0x80, 0x20];

function attachTimer(mcu, facts) {
  const { data } = mcu;
  const timer = new Timer(mcu, facts);
  const wide = facts.bits > 8;
  const [TCCRA, TCCRB, TCCRC] = [0, 1, 2].map((offset) => facts.address + offset);
  const onWrite = (address, write) =>
    mcu.onWrite(address, (value) => {
      if (mcu.isPowered(facts.power_bit)) timer.change(() => write(value));
      else if (address === TCCRB && value & ~data[TCCRB] & 7) {
        mcu.board.warnOnce(
          "timer-write",
          `Timer ${facts.number} is started while the power reduction register has it off, so it ` +
            `takes no writes and does not run. Call power_timer${facts.number}_enable() first.`,
        );
      }
    });

  // The high byte of each wide register goes through one temporary register.
  let temporary = 0;
  const register = (address, read, write, readsTemporary) => {
    onWrite(address, (low) => write((temporary << 8) | low));
    mcu.onRead(address, () => {
      timer.catchUp();
      if (readsTemporary) temporary = read() >> 8;
      return read() & 0xff;
    });
    if (!wide) return;
    mcu.onWrite(address + 1, (high) => (temporary = high));
    mcu.onRead(address + 1, () => (readsTemporary ? temporary : read() >> 8));
  };

  const writeCount = (value) => {
    timer.count = value;
    timer.matchBlocked = true;
  };
  register(facts.address + (wide ? 4 : 2), () => timer.count, writeCount, true);
  timer.channels.forEach((channel, n) => {
    // With a fixed TOP, the bits above it are lost.
    const write = (value) => (channel.buffer = timer.topSource < 0 ? value : value & timer.top);
    register(facts.address + (wide ? 8 + 2 * n : 3 + n), () => channel.buffer, write, false);
  });

  const forceMatches = (value) => {
    timer.readControls();
    timer.channels.forEach((channel, n) => {
      if (timer.kind === NORMAL && value & (0x80 >> n)) channel.match();
    });
  };
  onWrite(TCCRA, (value) => (data[TCCRA] = value));
  onWrite(TCCRB, (value) => {
    data[TCCRB] = wide ? value : value & 0x0f;
    if (!wide) forceMatches(value);
  });

  const interrupts = [timer.overflow, ...timer.channels.map((channel) => channel.interrupt)];
  if (wide) {
    interrupts.push(timer.captured);
    onWrite(TCCRC, forceMatches);
    const writeCapture = (value) => {
      // Writing the value that it has already relies on nothing.
      if (timer.topSource === ICR || value !== timer.capture) {
        timer.isCaptureEarly = timer.topSource !== ICR;
      }
      timer.capture = value;
    };
    register(facts.address + 6, () => timer.capture, writeCapture, true);
    mcu.pin(facts.capture_pin).watch((level) => {
      if (timer.topSource === ICR || level !== ((data[TCCRB] >> 6) & 1)) return;
      timer.catchUp();
      timer.capture = timer.count;
      timer.captured.set(true);
    });
  }
  onWrite(timer.TIMSK, (value) => {
    data[timer.TIMSK] = value;
    for (const interrupt of interrupts) interrupt.refresh();
  });
  mcu.flagRegister(timer.TIFR, interrupts, () => timer.resume());

  if (timer.clockPin !== null) timer.clockPin.counter = timer;
  timer.clockPin?.watch((level) => {
    if ((data[TCCRB] & 7) < 6 || timer.clockSelect !== 6 + level) return;
    mcu.eager = true;
    timer.clock();
    timer.drivePins();
  });
  mcu.onClockChange.push(() => timer.change());
  return timer;
}

function attachTimers(mcu) {
  const timers = mcu.device.timers.map((facts) => attachTimer(mcu, facts));
  mcu.onWrite(GTCCR, (value) => {
    for (const timer of timers) {
      timer.change(() => {
        const reset = (value & (timer.facts.number === 2 ? 2 : 1)) > 0;
        if (reset || timer.prescalerHeld) timer.prescalerStart = mcu.board.now;
        timer.prescalerHeld = reset && value >= TSM;
      });
    }
    mcu.data[GTCCR] = value >= TSM ? value : 0;
  });
  mcu.onWrite(ASSR, (value) => {
    if (value & AS2) throw new NotSimulated("timer 2 with a crystal of its own (AS2)");
  });
}

module.exports = { attachTimers };
