// The timers and their compare outputs, as in the ATmega328P's datasheet.
//
// A compare match takes effect on the timer clock that ends the matching count. The count is not
// stepped: a timer's events are only the clocks at which something happens. A timer that only
// repeats itself rests, with a train of pulses on each output, until something touches it.
"use strict";

const { PulseTrain } = require("./pulses");

const [NORMAL, FAST, PHASE, FREQUENCY] = [0, 1, 2, 3];
const [OCRA, ICR] = [-1, -2];
// For each value of the WGM bits: how it counts, and its TOP. Reserved values count normally.
// prettier-ignore
const MODES = {
  8: [
    [NORMAL, 0xff], [PHASE, 0xff], [NORMAL, OCRA], [FAST, 0xff],
    [NORMAL, 0xff], [PHASE, OCRA], [NORMAL, 0xff], [FAST, OCRA],
  ],
  16: [
    [NORMAL, 0xffff], [PHASE, 0xff], [PHASE, 0x1ff], [PHASE, 0x3ff],
    [NORMAL, OCRA], [FAST, 0xff], [FAST, 0x1ff], [FAST, 0x3ff],
    [FREQUENCY, ICR], [FREQUENCY, OCRA], [PHASE, ICR], [PHASE, OCRA],
    [NORMAL, ICR], [NORMAL, 0xffff], [FAST, ICR], [FAST, OCRA],
  ],
};
const [OFF, TOGGLE] = [0, 1]; // The other values of the COM bits clear and set on a match.
const LONGEST_TRAIN_PERIOD = 1024; // In cycles. A slower output costs little edge by edge.

/** A compare unit: OCRnx, its buffer, and OCnx. */
class Channel {
  constructor(pin, interrupt) {
    this.pin = pin;
    this.interrupt = interrupt;
    this.compare = 0;
    this.buffer = 0;
    this.action = OFF;
    this.level = 0;
    this.isTaken = false; // Whether the firmware has taken the pin from the running timer.
    this.driven = 0; // The level that the pin was last given.
    this.edges = 0; // How many edges it has had since the timer's mark, and the last two.
    this.firstEdge = this.secondEdge = 0;
  }

  drive(now) {
    if (this.level !== this.driven) {
      this.driven = this.level;
      this.edges++;
      this.firstEdge = this.secondEdge;
      this.secondEdge = now;
    }
    this.pin.force(this.level);
  }

  match() {
    if (this.action !== OFF) this.level = this.action === TOGGLE ? this.level ^ 1 : this.action & 1;
  }

  /** In a PWM mode, a pulse starts or ends. */
  pulse(on) {
    if (this.action > TOGGLE) this.level = (this.action & 1) ^ (on ? 1 : 0);
  }
}

class Timer {
  constructor(mcu, facts) {
    this.due = Infinity;
    this.wake = Infinity;
    this.isUsed = false;
    this.mcu = mcu;
    this.facts = facts;
    this.max = (1 << facts.bits) - 1;
    this.kind = NORMAL;
    this.topSource = this.max;
    this.top = this.max;
    this.capture = 0;
    this.isCaptureEarly = false; // Whether `capture` was changed in a mode that does not allow that.
    this.count = 0;
    this.down = false;
    this.countedUntil = 0; // The cycle at which `count` holds.
    this.countWhenDue = 0;
    this.matchBlocked = false;
    this.divider = 0;
    this.prescalerStart = mcu.board.now;
    this.prescalerHeld = false;
    this.phase = 0; // A cycle, not after the present, in which it had or would have had a clock.
    this.clockPin = mcu.pin(facts.clock_pin) ?? null;
    this.markedAt = -1; // When the count last became 0, if nothing has touched the timer since.
    this.periodsSinceMark = 0;
    this.restPeriod = 0;
    this.dueAtRest = 0;
    this.TIMSK = 0x6e + facts.number;
    this.TIFR = 0x35 + facts.number;
    const interrupt = (name, bit) =>
      mcu.interrupt(`TIMER${facts.number}_${name}`, [this.TIFR, bit], [this.TIMSK, bit]);
    this.overflow = interrupt("OVF", 0);
    this.captured = facts.bits > 8 ? interrupt("CAPT", 5) : null;
    this.channels = facts.outputs.map(
      (name, n) => new Channel(mcu.pin(name), interrupt(`COMP${"ABC"[n]}`, n + 1)),
    );
  }

  findTop() {
    const source = this.topSource;
    this.top = source === OCRA ? this.channels[0].compare : source === ICR ? this.capture : source;
  }

  run(board, last) {
    do {
      board.moveTo(this.due);
      this.step();
      this.drivePins();
      if (this.count === 0 && this.wake === Infinity) this.restIfSteady(board.now);
    } while (this.due <= last);
  }

  step() {
    this.count = this.countWhenDue;
    this.countedUntil = this.due;
    this.clock();
    this.schedule(this.due + this.divider);
  }

  /** The outputs repeat after one period of the count, or after two if one of them toggles. */
  restIfSteady(now) {
    const { channels } = this;
    const period = now - this.markedAt;
    if (this.markedAt >= 0) {
      if (++this.periodsSinceMark === 1 && channels.some((channel) => channel.edges === 1)) return;
      const isShort = period <= LONGEST_TRAIN_PERIOD;
      const repeats = ({ edges, pin }) => edges === 0 || (edges === 2 && isShort && pin.takesTrain);
      if (channels.every(repeats)) return this.rest(period);
    }
    this.markedAt = now;
    this.periodsSinceMark = 0;
    for (const channel of channels) {
      channel.edges = 0;
      if (channel.compare !== channel.buffer) this.markedAt = -1;
    }
  }

  rest(period) {
    this.restPeriod = period;
    this.dueAtRest = this.due;
    this.due = Infinity;
    for (const { edges, pin, level, firstEdge, secondEdge } of this.channels) {
      if (edges === 0) continue;
      const width = secondEdge - firstEdge;
      pin.startTrain(this, new PulseTrain(level, firstEdge + period, width, period));
    }
  }

  /** Call this before anything reads or changes the timer or its pins. */
  resume() {
    const { mcu, restPeriod } = this;
    this.markedAt = -1;
    if (restPeriod === 0) return;
    const now = mcu.board.now;
    // A whole period came before the rest, so every flag that the periods set is set already.
    const skipped = now - this.countedUntil - ((now - this.countedUntil) % restPeriod);
    this.restPeriod = 0;
    this.countedUntil += skipped;
    this.due = this.dueAtRest + skipped;
    while (this.due <= now) this.step();
    for (const channel of this.channels) {
      if (channel.pin.timer !== this) continue;
      channel.driven = channel.level;
      channel.pin.endTrain();
    }
    mcu.due = Math.min(mcu.due, this.due);
    if (mcu.eager) mcu.board.limit = Math.min(mcu.board.limit, this.due);
  }

  clock() {
    const { channels, count } = this;
    const matches = !this.matchBlocked;
    this.matchBlocked = false;
    if (this.kind === FREQUENCY && count === 0) this.loadBuffers();
    const top = this.top;
    const atTop = count === top && (matches || this.topSource >= 0);
    if (atTop && this.topSource === ICR) this.reachCapture();
    for (let n = 0; n < channels.length; n++) {
      if (matches && count === channels[n].compare) {
        channels[n].interrupt.set(true);
        channels[n].match();
      }
    }
    if (this.kind >= PHASE) {
      this.down = count > 0 && (atTop || this.down);
      if (this.kind === PHASE && atTop) this.loadBuffers();
      for (let n = 0; n < channels.length; n++) {
        const compare = channels[n].compare;
        if (matches && count === compare) channels[n].pulse(this.down);
        // At TOP an output takes the result of an up-counting match, even one that it missed.
        else if (atTop && compare < top) channels[n].pulse(false);
      }
      this.count = this.down ? count - 1 : this.top === 0 && atTop ? 0 : (count + 1) & this.max;
      if (this.count === 0) this.overflow.set(true);
    } else if (atTop || count === this.max) {
      this.count = 0;
      if (this.kind === FAST ? atTop : count === this.max) this.overflow.set(true);
      if (this.kind === FAST) {
        this.loadBuffers();
        for (let n = 0; n < channels.length; n++) channels[n].pulse(true);
      }
    } else this.count = count + 1;
  }

  reachCapture() {
    this.captured.set(true);
    if (!this.isCaptureEarly) return;
    const name = `ICR${this.facts.number}`;
    this.mcu.board.warn(
      "timer-write",
      `${name} was written before the timer was in a mode that has it as TOP. The datasheet says ` +
        `that ${name} takes a write only in such a mode, so the period may differ on a board. ` +
        `Set the WGM bits first, and then ${name}.`,
    );
    this.isCaptureEarly = false;
  }

  loadBuffers() {
    const channels = this.channels;
    for (let n = 0; n < channels.length; n++) channels[n].compare = channels[n].buffer;
    this.findTop();
  }

  drivePins() {
    const channels = this.channels;
    for (let n = 0; n < channels.length; n++) {
      if (channels[n].action !== OFF) channels[n].drive(this.mcu.board.now);
    }
  }

  /** Finds the next clock at which something happens, given the cycle of the very next one. */
  schedule(nextClock) {
    const { channels, count } = this;
    const sign = this.down ? -1 : 1;
    let steps = this.down ? Math.max(count - 1, 0) : this.max - count;
    if (this.matchBlocked || (count === 0 && this.kind >= PHASE)) steps = 0;
    for (let n = -1; n < channels.length; n++) {
      const distance = sign * ((n < 0 ? this.top : channels[n].compare) - count);
      if (distance >= 0 && distance < steps) steps = distance;
    }
    this.countWhenDue = count + sign * steps;
    this.due = this.divider ? nextClock + steps * this.divider : Infinity;
    this.wake = this.mcu.data[this.TIMSK] ? this.due : Infinity;
  }

  /** Brings `count` up to the present. */
  catchUp() {
    const now = this.mcu.board.now;
    this.resume();
    if (this.divider) {
      const clocks = (cycle) => Math.floor((cycle - this.phase) / this.divider);
      this.count += (this.down ? -1 : 1) * (clocks(now) - clocks(this.countedUntil));
    }
    this.countedUntil = now;
  }

  /** Makes a change to the registers at the present cycle. */
  change(write) {
    const { board } = this.mcu;
    if (this.due <= board.now) this.run(board, board.now);
    this.catchUp();
    write?.();
    this.readControls();
    if (this.divider) this.mcu.use(this);
    this.schedule(board.now + this.divider - ((board.now - this.phase) % (this.divider || 1)));
    this.mcu.due = Math.min(this.mcu.due, this.due);
  }

  get clockSelect() {
    const { mcu, facts } = this;
    const awake = mcu.sleepMode <= 0 || facts.runs_in_sleep_modes.includes(mcu.sleepMode);
    return awake && mcu.isPowered(facts.power_bit) ? mcu.data[facts.address + 1] & 7 : 0;
  }

  /** These are facts for the rules, and no warnings of their own. */
  noteOwner(channel, isTaken) {
    if (isTaken ? this.divider === 0 : !channel.isTaken) return;
    channel.isTaken = isTaken;
    const kind = isTaken ? "pin-taken" : "pin-returned";
    this.mcu.board.warn(kind, `${channel.pin.name} timer ${this.facts.number}`);
  }

  readControls() {
    const { bits, address, dividers } = this.facts;
    const [a, b] = this.mcu.data.subarray(address, address + 2);
    [this.kind, this.topSource] = MODES[bits][(a & 3) | ((b & (bits > 8 ? 0x18 : 0x08)) >> 1)];
    this.divider = dividers[this.clockSelect] ?? 0;
    if (this.prescalerHeld && this.divider > 1) this.divider = 0;
    this.phase = this.prescalerStart;
    // Clock selects 6 and 7 count the falling or the rising edges of a pin.
    const countsPin = this.clockPin !== null && this.clockSelect >= 6;
    if (countsPin && this.clockPin.train !== null) {
      this.divider = this.clockPin.train.period;
      this.phase = this.clockPin.train.firstTo(this.clockSelect - 6) - this.divider;
    }
    const enabled = this.mcu.data[this.TIMSK];
    this.mcu.eager ||= enabled > 0 && (countsPin || enabled >= 0x20);
    if (this.kind < PHASE) this.down = false;
    if (this.kind === NORMAL) this.loadBuffers();
    this.findTop();
    const mayToggle = this.topSource === OCRA || (this.topSource === ICR && this.kind === FAST);
    this.channels.forEach((channel, n) => {
      let action = (a >> (6 - 2 * n)) & 3;
      if (action === TOGGLE && this.kind !== NORMAL && (n > 0 || !mayToggle)) action = OFF;
      if (action === OFF && channel.action !== OFF) channel.pin.force(-1);
      if ((action === OFF) !== (channel.action === OFF)) this.noteOwner(channel, action === OFF);
      channel.action = action;
    });
    this.drivePins();
  }
}

module.exports = { Timer, NORMAL, ICR };
