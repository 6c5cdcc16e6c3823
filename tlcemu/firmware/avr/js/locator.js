// Finds the calls that were under way when a pin changed. It is attached only to a repeated run.
"use strict";

const { avrInstruction } = /** @type {any} */ (require("./avr8js"));

/** @typedef {InstanceType<typeof import("./mcu").Mcu>} Mcu */
/**
 * A call, with the stack pointer just after it. An interrupt has no `pc`.
 * @typedef {{ pc: number | null, stackPointer: number, caller: Frame | null }} Frame
 */

const [SPCR, SPDR, UDR_OFFSET] = [0x4c, 0x4e, 6];

/** @type {(opcode: number, patterns: number[][]) => boolean} */
const fits = (opcode, patterns) => patterns.some(([mask, value]) => (opcode & mask) === value);
// biome-ignore format: each pair is a mask and a value
const [CALLS, JUMPS, RETURNS] = [
  [[0xf000, 0xd000], [0xfe0e, 0x940e], [0xffef, 0x9509]],
  [[0xf000, 0xc000], [0xfe0e, 0x940c], [0xffef, 0x9409]],
  [[0xffef, 0x9508]],
];
/** `rcall .+0` only makes room on the stack. */
const RESERVE = 0xd000;

class Locator {
  /**
   * @param {[string, number][]} queries Each is a pin or a warning's rule, and a time.
   * @param {(cycle: number) => number} timeOf
   */
  constructor(queries, timeOf) {
    this.queries = queries;
    this.timeOf = timeOf;
    /** @type {(number[] | null)[]} For each query, byte addresses from the innermost outward. */
    this.places = queries.map(() => null);
    /** @type {Frame | null} */
    this.frame = null;
  }

  /**
   * A jump to the start of a function is a call too, which returns when its caller does.
   * @param {{ words: Uint16Array, handlers: (Function | null)[] }} program
   * @param {number[]} functions Their byte addresses.
   */
  followCalls({ words, handlers }, functions) {
    const starts = new Set(functions);
    words.forEach((opcode, pc) => {
      const [isCall, isJump] = [fits(opcode, CALLS) && opcode !== RESERVE, fits(opcode, JUMPS)];
      if (!isCall && !isJump && !fits(opcode, RETURNS)) return;
      const handler = handlers[pc];
      handlers[pc] = (/** @type {Mcu} */ mcu, /** @type {Mcu["cpu"]} */ cpu) => {
        if (handler) handler(mcu, cpu);
        else avrInstruction(cpu);
        const isTailCall = isJump && starts.has(2 * (cpu.pc & (words.length - 1)));
        if (isCall || isTailCall) this.push(pc, cpu.SP);
        else if (!isJump) this.popBelow(cpu.SP);
      };
    });
  }

  /**
   * @param {number | null} pc
   * @param {number} stackPointer
   */
  push(pc, stackPointer) {
    this.popBelow(stackPointer);
    // A loop through the start of a function must not grow the list.
    for (let each = this.frame; each?.stackPointer === stackPointer; each = each.caller) {
      if (each.pc === pc) this.frame = each.caller;
    }
    this.frame = { pc, stackPointer, caller: this.frame };
  }

  /** @param {number} stackPointer */
  popBelow(stackPointer) {
    while (this.frame && this.frame.stackPointer < stackPointer) this.frame = this.frame.caller;
  }

  /**
   * Makes the present instruction the cause of what a pin does from now on, or of a warning.
   * @param {Mcu} mcu
   * @param {string} key
   */
  blame(mcu, key, cycle = mcu.board.now) {
    this.queries.forEach(([wanted, time], n) => {
      if (wanted !== key || (this.places[n] && this.timeOf(cycle) > time)) return;
      const place = [2 * mcu.cpu.pc];
      for (let each = this.frame; each && each.pc !== null; each = each.caller) {
        place.push(2 * each.pc);
      }
      this.places[n] = place;
    });
  }

  /**
   * @param {Mcu} mcu With all its peripherals attached.
   * @param {{ control: number, com: number, pins: string[] }[]} fastChannels Those of timer 4.
   */
  attach(mcu, fastChannels) {
    const { board, cpu, data, device } = mcu;
    this.frame = null;
    const takeInterrupt = mcu.takeInterrupt.bind(mcu);
    mcu.takeInterrupt = () => {
      takeInterrupt();
      this.push(null, cpu.SP);
    };
    board.onWarning = this.blame.bind(this, mcu);

    /** @type {(address: number, watched: number, pins: (changed: number) => string[]) => void} */
    const afterWrite = (address, watched, pins) => {
      const hook = cpu.writeHooks[address];
      cpu.writeHooks[address] = (/** @type {number[]} */ ...values) => {
        const before = data[watched];
        const result = hook(...values);
        for (const name of pins(before ^ data[watched])) this.blame(mcu, name);
        return result;
      };
    };
    const isTaken = (/** @type {string} */ name) => mcu.pin(name)?.forcedPort >= 0;

    for (const [letter, PIN] of Object.entries(device.ports)) {
      const names = Array.from({ length: 8 }, (_, bit) => `P${letter}${bit}`);
      const named = (/** @type {number} */ mask) => names.filter((_, bit) => mask & (1 << bit));
      afterWrite(PIN + 1, PIN + 1, named);
      for (const address of [PIN, PIN + 2]) {
        afterWrite(address, PIN + 2, (changed) => named(changed).filter((name) => !isTaken(name)));
      }
    }
    const spiPins = device.spi.slice(1, 3);
    afterWrite(SPCR, SPCR, (changed) => (changed ? spiPins : []));
    afterWrite(SPDR, SPDR, () => spiPins.filter(isTaken));
    for (const { address, pins } of device.usarts) {
      afterWrite(address + UDR_OFFSET, address, () => pins.filter(isTaken));
    }
    for (const { address, outputs } of device.timers) {
      /** @type {(changed: number) => string[]} */
      const connected = (bits) =>
        outputs.filter(
          (/** @type {string} */ _, /** @type {number} */ n) => bits & (0xc0 >> (2 * n)),
        );
      afterWrite(address, address, connected);
      afterWrite(address + 1, address + 1, (changed) => connected(changed && data[address]));
    }
    for (const { control, com, pins } of fastChannels) {
      afterWrite(control, control, (changed) => ((changed >> com) & 3 ? pins : []));
    }
  }
}

module.exports = { Locator };
