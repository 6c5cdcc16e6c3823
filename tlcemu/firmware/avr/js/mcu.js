// avr8js's CPU, with the peripherals run at their exact cycles.
//
// avr8js's own ports, timers, SPI and USART move pins only between instructions, or not at all, so
// this folder has its own. A peripheral is an event source with `due`, the cycle of its next
// event; `wake`, the first cycle at which the CPU could notice; and `run(board, last)`, which fires
// its events up to the cycle `last`. Until `wake` the CPU runs ahead, and the events are caught up
// when the firmware next touches a register.
"use strict";

const { CPU, avrInterrupt } = require("./avr8js");
const { Crash } = require("./errors");
const { Alarm, Interrupt } = require("./events");
const { runInstructions } = require("./instructions");

const SREG = 0x5f;
const SMCR = 0x53;
const IDLE = 0;

class Mcu {
  constructor(board, device, program, hz) {
    this.board = board;
    this.device = device;
    this.program = program;
    this.hz = hz;
    this.cpu = new CPU(program.words, device.ram_end + 1 - 0x100);
    this.cpu.cycles = this.bootedAt = board.now;
    this.cpu.readHooks = new Array(0x10000).fill(null);
    this.cpu.writeHooks = new Array(0x10000).fill(null);
    this.data = this.cpu.data;
    this.sources = [];
    this.due = Infinity;
    this.eager = false; // Whether a pin change may matter to the CPU at once.
    this.sleepMode = -1;
    this.onClockChange = []; // Called after sleep or power reduction has stopped or started clocks.
    this.ownClockAlarms = []; // Those that the clock's prescaler does not slow.
    this.enabledAt = -1;
    this.lastVector = 0;
    this.lastVectorAt = -Infinity;
    this.mustReset = false;
    this.cpu.writeHooks[SREG] = (value, old) => {
      if (value & ~old & 0x80) this.enableInterrupts(this.writeCycle());
    };
  }

  pin(name) {
    return this.board.pins.get(name);
  }

  /** `flag` and `enable` are each a register's address and a bit's number. */
  interrupt(name, flag, enable, constant = false) {
    const address = this.device.vector_words * this.device.vectors.indexOf(name);
    return new Interrupt(this.cpu, address, flag, enable, constant);
  }

  /** A register of interrupt flags, each of which is cleared by writing 1 to it. */
  flagRegister(address, interrupts, beforeWrite) {
    this.onRead(address, () => this.data[address]);
    this.onWrite(address, (value, mask) => {
      beforeWrite?.();
      for (const each of interrupts) {
        if (value & mask & each.flagMask && !each.constant) each.set(false);
      }
    });
  }

  /** Whether the power reduction registers leave a peripheral on. Bits 8 and up are in PRR1. */
  isPowered(bit) {
    return !((this.data[0x64 + (bit >> 3)] >> (bit & 7)) & 1);
  }

  /** Holds a source's events while power reduction, or a sleep deeper than Idle, stops its clock. */
  followIoClock(source, powerBit, onStop) {
    let left = null;
    this.onClockChange.push(() => {
      const { now } = this.board;
      const runs = this.sleepMode <= IDLE && this.isPowered(powerBit);
      if (!runs && source.due < Infinity) {
        left = [source.due - now, source.wake - now];
        source.due = source.wake = Infinity;
        onStop?.();
      } else if (runs && left !== null) {
        [source.due, source.wake] = left.map((cycles) => now + cycles);
        left = null;
      }
    });
  }

  /** A source is added when it first has an event, which keeps the list short. */
  use(source) {
    if (!source.isUsed) this.sources.push(source);
    source.isUsed = true;
  }

  alarm(callback) {
    return new Alarm(this, callback);
  }

  /** A write takes effect as its instruction ends. OUT has one cycle, and the others two. */
  writeCycle() {
    const { cpu } = this;
    return cpu.cycles + ((cpu.progMem[cpu.pc] & 0xf800) === 0xb800 ? 1 : 2);
  }

  /** `write(value, mask)` replaces the store. SBI and CBI write only the bit in `mask`. */
  onWrite(address, write) {
    this.cpu.writeHooks[address] = (value, old, _, mask) => {
      this.advance(this.writeCycle(), true);
      write(value, mask);
      this.plan();
      return true;
    };
  }

  onRead(address, read) {
    this.cpu.readHooks[address] = () => {
      this.advance(this.cpu.cycles);
      this.board.settle();
      return read();
    };
  }

  /** One more instruction runs before any interrupt. */
  enableInterrupts(cycle) {
    this.enabledAt = cycle;
    if (this.cpu.nextInterrupt >= 0) this.board.limit = 0;
  }

  sleep() {
    if (!(this.data[SMCR] & 1)) return;
    this.advance(this.cpu.cycles);
    this.setSleepMode((this.data[SMCR] >> 1) & 7);
    this.board.limit = 0;
  }

  setSleepMode(mode) {
    const clocksChange = mode > IDLE || this.sleepMode > IDLE;
    this.sleepMode = mode;
    if (clocksChange) for (const listener of this.onClockChange) listener();
  }

  /**
   * Fires every event up to and including the cycle `to`, in order. A source is also told the first
   * cycle at which something else may change a pin, which is `to` itself if a write follows.
   */
  advance(to, isWrite = false) {
    const { board, sources } = this;
    while (this.due <= to) {
      let first = null;
      let due = Infinity;
      let second = Infinity;
      for (let n = 0; n < sources.length; n++) {
        const source = sources[n];
        if (source.due < due) {
          second = due;
          due = source.due;
          first = source;
        } else if (source.due < second) second = source.due;
      }
      this.due = due;
      const last = Math.min(to, second);
      if (due <= to) first.run(board, last, isWrite ? last : second);
    }
    board.moveTo(to);
  }

  /** Finds when the next event is due, and stops the CPU in time for those that it can notice. */
  plan() {
    const { board, sources } = this;
    let due = Infinity;
    let wake = board.limit;
    for (let n = 0; n < sources.length; n++) {
      const source = sources[n];
      if (source.due < due) due = source.due;
      if (source.wake < wake) wake = source.wake;
    }
    this.due = due;
    if (this.eager || board.pauseOn !== null) {
      wake = Math.min(wake, due);
      board.settle();
      if (this.eager) wake = Math.min(wake, board.pwm.due);
    }
    board.limit = this.isInterrupted() || board.paused ? 0 : wake;
  }

  isInterrupted() {
    return this.cpu.nextInterrupt >= 0 && this.data[SREG] >= 0x80;
  }

  run(until) {
    const { board, cpu } = this;
    while (cpu.cycles < until && !board.paused) {
      if (this.isInterrupted() && cpu.cycles !== this.enabledAt) this.takeInterrupt();
      board.limit = until;
      this.plan();
      if (this.sleepMode < 0) runInstructions(this, cpu, board);
      else cpu.cycles = Math.max(cpu.cycles, board.limit);
      this.advance(cpu.cycles);
      board.settle();
    }
  }

  takeInterrupt() {
    const { cpu } = this;
    const interrupt = cpu.pendingInterrupts[cpu.nextInterrupt];
    const response = cpu.pc22Bits ? 5 : 4;
    if (this.sleepMode >= 0) {
      this.setSleepMode(-1);
      cpu.cycles += response;
    }
    avrInterrupt(cpu, interrupt.address);
    cpu.cycles += response - 2; // avr8js counts two.
    if (!interrupt.constant) cpu.clearInterrupt(interrupt);
    interrupt.onTaken?.();
    this.lastVector = interrupt.address / this.device.vector_words;
    this.lastVectorAt = cpu.cycles;
    this.checkStack();
  }

  checkStack() {
    const pointer = this.cpu.SP;
    if (pointer < this.device.ram_start - 1 || pointer > this.device.ram_end) {
      throw new Crash("its stack overflowed. Look for endless recursion, or a large local array");
    }
  }
}

module.exports = { Mcu };
