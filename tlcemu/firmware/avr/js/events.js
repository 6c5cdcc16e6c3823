// Two small parts that every peripheral uses.
"use strict";

/** The form in which avr8js keeps an interrupt. A `constant` one is not cleared by its handler. */
class Interrupt {
  constructor(cpu, address, [flagRegister, flagBit], [enableRegister, enableBit], constant) {
    this.cpu = cpu;
    this.address = address;
    this.flagRegister = flagRegister;
    this.flagMask = 1 << flagBit;
    this.enableRegister = enableRegister;
    this.enableMask = 1 << enableBit;
    this.constant = constant;
    this.inverseFlag = false;
    this.onTaken = null;
  }

  set(on) {
    if (on) this.cpu.setInterruptFlag(this);
    else this.cpu.clearInterrupt(this);
  }

  /** Call this after a write to the enable register. */
  refresh() {
    this.cpu.updateInterruptEnable(this, this.cpu.data[this.enableRegister]);
  }
}

/** An event source that calls a function at one cycle. */
class Alarm {
  constructor(mcu, callback) {
    this.due = Infinity;
    this.wake = Infinity;
    this.isUsed = false;
    this.mcu = mcu;
    this.callback = callback;
  }

  set(cycle) {
    this.due = this.wake = cycle;
    if (cycle < Infinity) this.mcu.use(this);
  }

  run(board) {
    board.moveTo(this.due);
    this.set(Infinity);
    this.callback();
  }
}

module.exports = { Alarm, Interrupt };
