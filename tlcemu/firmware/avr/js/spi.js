// The SPI master, edge by edge.
"use strict";

const { Z } = require("./port_pin");

const [SPCR, SPSR, SPDR] = [0x4c, 0x4d, 0x4e];
const [SPE, DORD, MSTR] = [0x40, 0x20, 0x10];
const [SPIF, WCOL, SPI2X] = [0x80, 0x40, 0x01];
const POWER_BIT = 2;
const EDGES = 2 * 8;
// prettier-ignore
const SLEEP_MODES = [
  "Idle", "ADC noise reduction", "power-down", "power-save", "a reserved", "a reserved", "standby",
  "extended standby",
];

const REVERSED = Uint8Array.from({ length: 256 }, (_, byte) =>
  parseInt([...byte.toString(2).padStart(8, "0")].reverse().join(""), 2),
);

/** Shifts one byte at a time. A USART in SPI mode has one too. */
class Shifter {
  constructor(mcu, [clock, output, input, select], powerBit, done) {
    this.due = Infinity;
    this.wake = Infinity;
    this.isUsed = false;
    this.mcu = mcu;
    this.clock = clock;
    this.output = output;
    this.input = input;
    this.names = [clock.name, output.name, select?.name ?? null];
    this.done = done;
    this.polarity = 0;
    this.phase = 0;
    this.lowBitFirst = false;
    this.halfPeriod = 1;
    this.edge = 0;
    this.bits = 0;
    this.busy = mcu.board.busyPin(clock);
    mcu.followIoClock(this, powerBit, () => {
      if (mcu.sleepMode <= 0) return;
      mcu.board.warn(
        "spi-asleep",
        `The firmware sleeps in ${SLEEP_MODES[mcu.sleepMode]} mode while the SPI is sending. ` +
          "That stops the SPI's clock, so the byte does not end and its interrupt cannot wake " +
          "the AVR. Wait for the byte first, or sleep in Idle mode.",
      );
    });
  }

  start(byte, now) {
    this.bits = this.lowBitFirst ? REVERSED[byte] : byte;
    if (!this.isUsed) this.mcu.board.spiBuses.set(this.clock, this.names);
    this.mcu.use(this);
    this.busy.record(1);
    this.edge = 0;
    this.due = now + this.halfPeriod;
    this.wake = now + EDGES * this.halfPeriod;
    if (this.phase === 0) this.output.force(this.bits >> 7);
  }

  stop() {
    if (this.busy.level === 1) this.busy.record(0);
    this.due = this.wake = Infinity;
  }

  run(board, last, rival) {
    const { clock, output } = this;
    const isAlone = this.wake <= last && this.wake < rival && this.due > board.now;
    const isWhole = this.edge === 0 && clock.level === this.polarity;
    if (isAlone && isWhole && clock.isPlain && output.isPlain) this.shiftByte(board);
    else this.shiftEdges(board, last);
    if (this.edge === EDGES) {
      this.stop();
      this.done(this.lowBitFirst ? REVERSED[this.bits] : this.bits);
    }
  }

  shiftEdges(board, last) {
    let { due, edge, bits } = this;
    do {
      board.moveTo(due);
      const trailing = edge++ & 1;
      // The input is sampled before the chips see the edge.
      if (trailing === this.phase) bits = ((bits << 1) & 0xff) | this.input.value;
      else if (edge < EDGES) this.output.force(bits >> 7);
      this.clock.force(this.polarity ^ trailing ^ 1);
      due += this.halfPeriod;
    } while (due <= last && edge < EDGES);
    this.due = due;
    this.edge = edge;
    this.bits = bits;
  }

  /** The same as `shiftEdges`, and twice as fast, for a byte that nothing else interleaves with. */
  shiftByte(board) {
    const { clock, output, input, halfPeriod, phase } = this;
    const { chips, sliceStart } = board;
    board.moveTo(this.due);
    if (clock.count + EDGES > clock.changes.length) clock.grow();
    if (output.count + EDGES > output.changes.length) output.grow();
    // These are negative for a pin that is not on a chip.
    const clockEdge = 2 * (31 - Math.clz32(clock.chipInputs));
    const dataEdge = 2 * (31 - Math.clz32(output.chipInputs));
    let bits = this.bits;
    let level = clock.level;
    let data = output.level;
    let dataChange = -1;
    let time = (this.due - sliceStart) | 0;
    for (let edge = 0; edge < EDGES; edge++, time += halfPeriod) {
      if ((edge & 1) === phase) bits = ((bits << 1) & 0xff) | input.value;
      else if (edge < EDGES - 1 && bits >> 7 !== data) {
        data ^= 1;
        dataChange = time;
        output.changes[output.count++] = (time << 2) | data;
        if (dataEdge >= 0) chips.edge(dataEdge + data);
      }
      level ^= 1;
      clock.changes[clock.count++] = (time << 2) | level;
      if (clockEdge >= 0) chips.edge(clockEdge + level);
      if (chips !== null && chips.outputs !== board.shown) {
        board.now = sliceStart + time;
        board.driveOutputs();
      }
    }
    board.now = this.wake;
    clock.endRun(level, this.wake);
    if (dataChange >= 0) output.endRun(data, sliceStart + dataChange);
    this.bits = bits;
    this.edge = EDGES;
  }
}

function attachSpi(mcu) {
  const { board, cpu, data } = mcu;
  const [ss, sck, mosi, miso] = mcu.device.spi.map((name) => mcu.pin(name));
  const interrupt = mcu.interrupt("SPI_STC", [SPSR, 7], [SPCR, 7]);
  let endedAt = -1;
  let flagsSeen = 0;
  let master = false;
  const shifter = new Shifter(mcu, [sck, mosi, miso, ss], POWER_BIT, (received) => {
    data[SPDR] = received;
    endedAt = board.now;
    interrupt.set(true);
  });

  const configure = () => {
    // A low level on SS, while that is an input, turns a master into a slave.
    if (data[SPCR] & SPE && data[SPCR] & MSTR && !ss.ddr && ss.level === 0) {
      data[SPCR] &= ~MSTR;
      interrupt.set(true);
    }
    const control = data[SPCR];
    const wasMaster = master;
    master = (control & (SPE | MSTR)) === (SPE | MSTR);
    shifter.polarity = (control >> 3) & 1;
    shifter.phase = (control >> 2) & 1;
    shifter.lowBitFirst = (control & DORD) > 0;
    shifter.halfPeriod = [2, 8, 32, 64][control & 3] >> (data[SPSR] & SPI2X);
    if (!master) shifter.stop();
    if (master !== wasMaster) {
      for (const [name, pin] of Object.entries({ SCK: sck, MOSI: mosi, MISO: miso })) {
        pin.owner = master ? `the SPI's ${name}` : null;
      }
      miso.forcedDdr = master ? 0 : -1;
      miso.update();
      mosi.force(master ? 0 : -1);
    }
    const isIdle = shifter.due === Infinity;
    if ((master || wasMaster) && isIdle) sck.force(master ? shifter.polarity : -1);
  };
  // Reading SPSR and then using SPDR clears the flags that the read showed.
  const clearFlags = () => {
    if (flagsSeen & SPIF) interrupt.set(false);
    data[SPSR] &= ~flagsSeen;
    flagsSeen = 0;
  };

  ss.onLevel = () => ss.ddr || configure();
  mcu.onWrite(SPCR, (value) => {
    if (!mcu.isPowered(POWER_BIT)) {
      return board.notes.add("SPCR took no write while the SPI was off. Call power_spi_enable().");
    }
    data[SPCR] = value;
    interrupt.refresh();
    configure();
  });
  mcu.onWrite(SPSR, (value) => {
    data[SPSR] = (data[SPSR] & ~SPI2X) | (value & SPI2X);
    configure();
  });
  cpu.readHooks[SPSR] = () => {
    flagsSeen = data[SPSR] & (SPIF | WCOL);
    return data[SPSR];
  };
  cpu.readHooks[SPDR] = () => {
    clearFlags();
    return data[SPDR];
  };
  mcu.onWrite(SPDR, (byte) => {
    clearFlags();
    if (shifter.due < Infinity || board.now === endedAt) data[SPSR] |= WCOL;
    else if (master && mcu.isPowered(POWER_BIT)) shifter.start(byte, board.now);
    else if (data[SPCR] & SPE && !master) {
      board.notes.add("The SPI is a slave (MSTR is 0), and no master for it is simulated.");
    }
    if (master && ss.level === Z) {
      board.warnOnce(
        "floating-ss",
        `SS (${mcu.device.labels[ss.name]}) floats while the SPI is a master. On a real board, ` +
          "noise on it turns the SPI into a slave. Make that pin an output.",
      );
    }
  });
}

module.exports = { Shifter, attachSpi };
