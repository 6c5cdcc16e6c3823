// What outlasts a reset of the microcontroller: the wires, their recording, and the chips.
"use strict";

const { PortPin, Z } = require("./port_pin");
const { PulseTrain, PwmClock } = require("./pulses");

class Board {
  /** `Chips` is the class that is generated from the RTL, or null if no output is wired. */
  constructor(labels, wiring, Chips) {
    this.now = 0; // In cycles.
    this.sliceStart = 0;
    this.limit = 0; // The cycle at which the CPU next stops for the peripherals.
    this.paused = false;
    this.pauseOn = null;
    this.pauseOnSerial = false;
    this.printed = [];
    this.printedTicks = []; // For the start of each line: its place in `printed`, and its tick.
    this.portOutput = []; // What the first serial port has printed.
    this.usesUsb = false; // Then USB is the first serial port.
    this.toReceive = [];
    this.volts = new Map();
    this.reads = { serial: new Set(), pin: new Set(), analog: new Set(), i2c: new Set() };
    this.onWarning = null;
    this.notes = new Set();
    this.warnings = new Map(); // Those of this slice, by their messages.
    this.warnedOnce = new Set();
    this.uartPins = new Set();
    this.otherPins = new Set(); // Others that are none of the chips' inputs.
    this.spiBuses = new Map(); // The names of the pins of each SPI that has sent, by its clock.
    this.labels = labels;
    this.pins = new Map(Object.keys(labels).map((name) => [name, new PortPin(this, name)]));

    // Masks with a bit for each input of the chips.
    this.levels = this.applied = wiring.initial;
    this.awaitsLow = wiring.awaits_low;
    this.pulled = wiring.pulled;
    this.pulledUp = wiring.pulled_up;
    this.inverted = wiring.inverted;
    this.order = wiring.order;
    this.chips = Chips && new Chips(wiring.chain, this.levels);
    this.outputs = wiring.outputs.map(([name, bit, inverted]) => {
      return { pin: this.pins.get(name), bit, flip: Number(inverted) };
    });
    this.shown = -1;
    this.serialInputs = wiring.serial;
    this.latchInputs = wiring.latches;
    this.pwm = new PwmClock(this.chips, wiring);
    this.clockRuns = false; // CLKO
    for (const pin of this.pins.values()) pin.mayRun = wiring.pwm_clock !== 0;
    wiring.inputs.forEach((name, bit) => {
      if (name === null || name === "CLKO") return;
      if (1 << bit !== wiring.pwm_clock) this.pins.get(name).mayRun = false;
      this.pins.get(name).floatsTo = (this.pulledUp >> bit) & 1;
      this.pins.get(name).value = this.pins.get(name).floatsTo;
      if (this.chips) this.pins.get(name).chipInputs |= 1 << bit;
    });
    if (this.chips) this.driveOutputs();
  }

  pause() {
    this.paused = true;
    this.limit = 0;
  }

  warn(rule, message, cycle = this.now) {
    if (!this.warnings.has(message)) this.warnings.set(message, [rule, message, []]);
    this.warnings.get(message)[2].push(cycle - this.sliceStart);
    this.onWarning?.(rule, cycle);
  }

  /** For a state that lasts, rather than an event. */
  warnOnce(rule, message) {
    if (!this.warnedOnce.has(message)) this.warn(rule, message);
    this.warnedOnce.add(message);
  }

  noteRead(kind, what) {
    this.reads[kind].add(what);
  }

  /** A pin of no board, which records when an SPI is sending on this clock. */
  busyPin(clock) {
    const name = `${clock.name} busy`;
    if (!this.pins.has(name)) this.pins.set(name, new PortPin(this, name));
    this.otherPins.add(name);
    return this.pins.get(name);
  }

  print(byte, isFirstPort) {
    if ((this.printed.at(-1) ?? 10) === 10) {
      this.printedTicks.push([this.printed.length, this.now - this.sliceStart]);
    }
    if (isFirstPort) this.portOutput.push(byte);
    this.printed.push(byte);
    if (this.pauseOnSerial) this.pause();
  }

  /** Moves to a later cycle. All changes of one cycle reach the chips together. */
  moveTo(cycle) {
    if (cycle > this.now) {
      if (this.levels !== this.applied) this.settle();
      if (this.pwm.due <= cycle) this.runPwm(cycle);
      this.now = cycle;
    }
  }

  /** A rise in the last cycle waits for that cycle's other changes. Its bit only asks to settle. */
  runPwm(until) {
    const { pwm } = this;
    while (pwm.due < until) {
      this.now = pwm.due;
      pwm.fire();
      if (this.chips.outputs !== this.shown) this.driveOutputs();
    }
    if (pwm.due === until) this.levels ^= pwm.input;
  }

  startPwm(train) {
    this.settle();
    this.pwm.start(train, this.levels);
  }

  /** An edge of this very cycle is left to `settle`, like any other change. */
  stopPwm(train) {
    const { pwm, now } = this;
    const bit = (cycle) => (train.levelAt(cycle) === pwm.riseLevel ? pwm.input : 0);
    pwm.stop(now);
    this.awaitsLow &= ~pwm.input;
    this.applied = (this.applied & ~pwm.input) | bit(pwm.settledAt === now ? now : now - 0.5);
    this.levels = (this.levels & ~pwm.input) | bit(now);
    this.driveOutputs();
  }

  /** CLKO rises in the middle of each cycle. The firmware sees the result as that cycle ends. */
  setClock(runs) {
    if (this.chips && runs && !this.clockRuns) {
      // Behind an inverter, the fall that starts the clock is a rise.
      this.show(this.pwm.input, 0);
      this.startPwm(new PulseTrain(0, this.now + 0.5, 0.5, 1));
    } else if (this.chips && !runs && this.clockRuns) {
      this.stopPwm(new PulseTrain(1, Infinity, 0, 1));
    }
    this.clockRuns = runs;
  }

  /** G4 and G7, as `tlcemu.trace.resolver` has them, for all inputs on one wire. */
  show(mask, level) {
    let bits = -level ^ this.inverted;
    if (level === Z) {
      mask &= this.pulled;
      bits = this.pulledUp;
    }
    this.awaitsLow &= ~mask | bits;
    this.levels = (this.levels & ~mask) | (bits & mask & ~this.awaitsLow);
  }

  settle() {
    while (this.levels !== this.applied) {
      const levels = this.levels;
      const changed = levels ^ this.applied;
      this.applied = levels;
      if (this.pwm.runs && (changed & ~this.serialInputs || levels & this.latchInputs)) {
        this.pwm.settle(this.now, changed, levels);
      } else if ((changed & (changed - 1)) === 0) {
        this.chips.edge(2 * (31 - Math.clz32(changed)) + (levels & changed ? 1 : 0));
      } else {
        for (let n = 0, left = changed; left; n++) {
          const edge = this.order[n]; // G5
          const bit = 1 << (edge >> 1);
          if (!(left & bit) || (levels & bit ? 1 : 0) !== (edge & 1)) continue;
          left ^= bit;
          this.chips.edge(edge);
        }
      }
      if (this.chips.outputs !== this.shown) this.driveOutputs();
    }
  }

  driveOutputs() {
    this.shown = this.chips.outputs;
    for (let n = 0; n < this.outputs.length; n++) {
      const { pin, bit, flip } = this.outputs[n];
      pin.chipLevel = ((this.shown >> bit) & 1) ^ flip;
      if (pin.chipLevel !== pin.level) pin.change(pin.chipLevel);
    }
  }

  setFault(kind, value, chip) {
    if (!this.chips) return;
    const { pwm } = this;
    if (pwm.runs) pwm.catchUp(pwm.risesTo(this.now));
    this.chips.setFault(kind, value, chip);
    if (pwm.runs) pwm.findShown();
    this.driveOutputs();
  }
}

module.exports = { Board };
