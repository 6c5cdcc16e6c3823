// I2C as master, from the TWI or bit by bit. The devices are in tlcemu's process.
"use strict";

/** @typedef {InstanceType<typeof import("./mcu").Mcu>} Mcu */

class I2cBus {
  /**
   * @param {InstanceType<typeof import("./board").Board>} board
   * @param {number[]} addresses Those that answer.
   * @param {(call: object) => number[]} ask Calls a device, and returns the bytes that it gave.
   */
  constructor(board, addresses, ask) {
    this.board = board;
    this.addresses = addresses;
    this.ask = ask;
    this.address = -1;
    this.isFirstByte = false;
    /** @type {number[] | null} */
    this.written = null;
  }

  /** @param {number} byte The address and the read bit. Returns whether a device answers. */
  begin(byte) {
    const answers = this.addresses.includes(byte >> 1);
    if (!answers) this.board.noteRead("i2c", byte >> 1);
    this.address = answers ? byte >> 1 : -1;
    this.written = answers && !(byte & 1) ? [] : null;
    this.isFirstByte = true;
    return answers;
  }

  /** @param {number} byte */
  write(byte) {
    this.written?.push(byte);
    return this.written !== null;
  }

  read() {
    if (this.address < 0) return 0xff;
    const [byte] = this.ask({ i2c: this.address, start: this.isFirstByte, read: 1 });
    this.isFirstByte = false;
    return byte;
  }

  /** At a stop, or at a repeated start. */
  end() {
    if (this.written !== null) {
      this.ask({ i2c: this.address, start: true, write: this.written });
      // A register may control a device's output pin, which changes only between slices.
      if (this.written.length > 1) this.board.pause();
    }
    this.address = -1;
    this.written = null;
  }
}

/**
 * The TWI moves no pin.
 * @param {Mcu} mcu
 * @param {I2cBus} bus
 */
function attachTwi(mcu, bus) {
  const { board, data } = mcu;
  const [TWBR, TWSR, TWDR, TWCR] = [0xb8, 0xb9, 0xbb, 0xbc];
  const [TWINT, TWEA, TWSTA, TWSTO, TWEN] = [0x80, 0x40, 0x20, 0x10, 0x04];
  // The status after each step. It is 8 higher if the step was not acknowledged.
  const [START, RESTART, WRITING, WRITTEN, READING, READ] = [0x08, 0x10, 0x18, 0x28, 0x40, 0x50];
  const [IDLE, POWER_BIT] = [0xf8, 7];
  const interrupt = mcu.interrupt("TWI", [TWCR, 7], [TWCR, 0], true);
  let status = IDLE;

  const step = () => {
    if (data[TWCR] & TWSTA) {
      bus.end();
      return status === IDLE ? START : RESTART;
    }
    const byte = data[TWDR];
    if (status <= RESTART) return (byte & 1 ? READING : WRITING) + (bus.begin(byte) ? 0 : 8);
    if (status < READING) return WRITTEN + (bus.write(byte) ? 0 : 8);
    data[TWDR] = bus.read();
    return READ + (data[TWCR] & TWEA ? 0 : 8);
  };
  const alarm = mcu.alarm(() => {
    status = step();
    interrupt.set(true);
  });
  mcu.followIoClock(alarm, POWER_BIT);
  mcu.onRead(TWSR, () => (data[TWCR] & TWINT ? status : IDLE) | (data[TWSR] & 3));
  mcu.onWrite(TWCR, (/** @type {number} */ value) => {
    data[TWCR] = (value & ~(TWINT | TWSTO)) | (data[TWCR] & TWINT);
    if (value & TWINT) interrupt.set(false);
    interrupt.refresh();
    if (value & TWSTO || !(value & TWEN)) {
      bus.end();
      alarm.set(Infinity);
      status = IDLE;
    }
    if (!(value & TWINT && value & TWEN) || (status === IDLE && !(value & TWSTA))) return;
    const bitCycles = 0x10 + 2 * data[TWBR] * 4 ** (data[TWSR] & 3);
    if (mcu.isPowered(POWER_BIT)) alarm.set(board.now + bitCycles * (value & TWSTA ? 1 : 9));
  });
}

/**
 * The devices' side of two pins, for firmware that makes I2C with port writes.
 * @param {Mcu} mcu
 * @param {I2cBus} bus
 * @param {string[]} names SDA and SCL.
 */
function attachI2cPins(mcu, bus, names) {
  const [sda, scl] = names.map((name) => mcu.pin(name));
  /** @type {"idle" | "address" | "write" | "read"} */
  let state = "idle";
  let [byte, clocks, isAcknowledged] = [0, 0, false];
  for (const pin of [sda, scl]) {
    pin.setOutside(1); // The bus's pull-ups.
    mcu.board.otherPins.add(pin.name);
  }

  const nextLevel = () => {
    if (clocks === 8 && state !== "read") {
      isAcknowledged = state === "address" ? bus.begin(byte) : bus.write(byte);
      return isAcknowledged ? 0 : 1;
    }
    if (clocks === 9) {
      clocks = 0;
      if (!isAcknowledged) state = "idle";
      if (state === "address") state = byte & 1 ? "read" : "write";
      if (state === "read") byte = bus.read();
    }
    return state === "read" && clocks < 8 ? byte >> 7 : 1;
  };
  scl.watch((/** @type {number} */ level) => {
    if (state === "idle") return;
    if (!level) sda.setOutside(nextLevel());
    else if (++clocks <= 8) byte = ((byte << 1) & 0xff) | sda.value;
    else if (state === "read") isAcknowledged = !sda.value;
  });
  sda.watch((/** @type {number} */ level) => {
    if (!scl.value) return;
    bus.end();
    [state, clocks] = [level ? "idle" : "address", 0];
  });
}

module.exports = { I2cBus, attachI2cPins, attachTwi };
