// A USART, as a serial port or as an SPI master.
"use strict";

const { NotSimulated } = require("./errors");
const { testedBits } = require("./ports");
const { Shifter } = require("./spi");

const [RXCIE, RXEN, TXEN] = [0x80, 0x10, 0x08];
const [RETI, STS] = [0x9518, 0x9200];
const [TXC, U2X_AND_MPCM] = [0x40, 0x03];
const [ASYNCHRONOUS, SPI_MASTER] = [0, 3];
const RECEIVE_BUFFER = 2;

/**
 * Notes that the firmware listens, once it reads a variable that the receiver's handler stores.
 * The Arduino core turns the receiver on for every sketch that prints.
 */
function noteListening(mcu, interrupt, noteRead) {
  const { cpu, device } = mcu;
  const words = cpu.progMem;
  const jump = words[interrupt.address];
  const isLong = (jump & 0xfe0e) === 0x940c;
  let pc = isLong ? words[interrupt.address + 1] : interrupt.address + 1 + ((jump << 20) >> 20);
  const stores = [];
  for (pc &= words.length - 1; pc < words.length && words[pc] !== RETI; pc++) {
    if ((words[pc] & 0xfe0f) === STS && words[++pc] >= device.ram_start) stores.push(words[pc]);
  }
  if (!stores.length) noteRead();
  for (const address of stores) {
    cpu.readHooks[address] = () => {
      noteRead();
      cpu.readHooks[address] = null;
      return cpu.data[address];
    };
  }
}

function attachUsart(mcu, facts, number) {
  const { board, data } = mcu;
  const [UCSRA, UCSRB, UCSRC, , UBRRL, UBRRH, UDR] = [...Array(7).keys()].map(
    (offset) => facts.address + offset,
  );
  const [rxd, txd, xck] = facts.pins.map((name) => mcu.pin(name));
  const [received, empty, sent] = ["RX", "UDRE", "TX"].map((name, n) => {
    const bit = [7, 5, 6][n];
    return mcu.interrupt(`${facts.name}_${name}`, [UCSRA, bit], [UCSRB, bit], name !== "TX");
  });
  const mode = () => data[UCSRC] >> 6;
  const divider = () => (((data[UBRRH] & 0x0f) << 8) | data[UBRRL]) + 1;
  const bitCycles = () => divider() * (data[UCSRA] & 2 ? 8 : 0x10);
  const isFirstPort = () => number === 0 && !board.usesUsb;
  const noteRead = () => board.noteRead("serial", isFirstPort() ? null : facts.name);
  const incoming = [];
  let waiting = -1; // The byte in the transmit buffer.
  let busy = false;
  let levels = []; // The rest of the frame that is being sent.

  const frame = (byte) => {
    const size = data[UCSRB] & 4 ? 9 : 5 + ((data[UCSRC] >> 1) & 3);
    const word = byte | ((data[UCSRB] & 1) << 8);
    const bits = Array.from({ length: size }, (_, n) => (word >> n) & 1);
    if (data[UCSRC] & 0x20) bits.push(bits.reduce((a, b) => a ^ b, (data[UCSRC] >> 4) & 1));
    return [0, ...bits, 1, ...(data[UCSRC] & 8 ? [1] : [])];
  };
  const receive = (byte) => {
    if (!(data[UCSRB] & RXEN)) return;
    if (incoming.length < RECEIVE_BUFFER) incoming.push(byte);
    received.set(true);
  };
  const sendNext = () => {
    const byte = waiting;
    waiting = -1;
    busy = byte >= 0;
    if (!busy) {
      sent.set(true);
      return drivePins();
    }
    empty.set(true);
    if (mode() === SPI_MASTER) {
      shifter.halfPeriod = divider();
      shifter.start(byte, board.now);
    } else if (mode() === ASYNCHRONOUS) {
      board.print(byte, isFirstPort());
      board.uartPins.add(txd.name);
      levels = frame(byte);
      sendBit();
    } else throw new NotSimulated("a USART in synchronous mode");
  };
  const sendBit = () => {
    if (!levels.length) return sendNext();
    txd.force(levels.shift());
    transmitter.set(board.now + bitCycles());
  };
  const transmitter = mcu.alarm(sendBit);
  mcu.followIoClock(transmitter, facts.power_bit);
  const shifter = new Shifter(mcu, [xck, txd, rxd], facts.power_bit, (byte) => {
    receive(byte);
    sendNext();
  });

  // The pins stay with the transmitter until it has finished.
  let clocking = false;
  const drivePins = () => {
    rxd.forcedDdr = data[UCSRB] & RXEN ? 0 : -1;
    rxd.owner = data[UCSRB] & RXEN ? "the serial port's RXD" : null;
    rxd.update();
    if (busy) return;
    const enabled = (data[UCSRB] & TXEN) > 0;
    if (enabled !== txd.forcedDdr > 0) {
      txd.forcedDdr = enabled ? 1 : -1;
      txd.owner = enabled ? "the serial port's TXD" : null;
      txd.force(enabled ? 1 : -1);
    }
    if (clocking || mode() === SPI_MASTER) xck.force(mode() === SPI_MASTER ? shifter.polarity : -1);
    clocking = mode() === SPI_MASTER;
  };

  // What a test sends waits until the firmware has turned the first USART's receiver on.
  let arriving = []; // The rest of the frame, if an interrupt looks at RXD.
  let wasClocked = false;
  const isClocked = () => mcu.sleepMode <= 0 && mcu.isPowered(facts.power_bit);
  const receiver = mcu.alarm(() => {
    if (arriving.length) {
      rxd.setOutside(arriving.shift());
      return receiver.set(board.now + bitCycles());
    }
    const byte = board.toReceive.shift();
    if (wasClocked && isClocked()) receive(byte);
    else board.notes.add("Serial input was lost, as sleep or PRR had stopped the USART's clock.");
    listen();
  });
  const listen = () => {
    const ready = isFirstPort() && data[UCSRB] & RXEN && mode() === ASYNCHRONOUS;
    if (ready && rxd.watchers !== null && receiver.due === Infinity) rxd.setOutside(1);
    if (ready && board.toReceive.length && receiver.due === Infinity) {
      const levels = frame(board.toReceive[0]);
      wasClocked = isClocked();
      arriving = rxd.watchers === null ? [] : levels;
      receiver.set(board.now + (arriving.length ? 1 : levels.length * bitCycles()));
    }
  };

  empty.set(true);
  data[UCSRC] = 0x06;
  mcu.onWrite(UCSRA, (value) => {
    data[UCSRA] = (data[UCSRA] & ~U2X_AND_MPCM) | (value & U2X_AND_MPCM);
    if (value & TXC) sent.set(false);
  });
  mcu.onWrite(UCSRB, (value) => {
    if (value & ~data[UCSRB] & RXCIE) noteListening(mcu, received, noteRead);
    data[UCSRB] = value;
    if (!(value & RXEN)) incoming.length = 0;
    received.set(incoming.length > 0);
    for (const interrupt of [received, empty, sent]) interrupt.refresh();
    if (value & TXEN && mode() === ASYNCHRONOUS) board.uartPins.add(txd.name);
    drivePins();
    listen();
  });
  mcu.onWrite(UCSRC, (value) => {
    data[UCSRC] = value;
    shifter.polarity = value & 1;
    shifter.phase = (value >> 1) & 1;
    shifter.lowBitFirst = (value & 4) > 0;
    if (mode() === SPI_MASTER) board.uartPins.delete(txd.name);
    drivePins();
  });
  mcu.onWrite(UDR, (byte) => {
    if (!(data[UCSRB] & TXEN) || waiting >= 0 || !mcu.isPowered(facts.power_bit)) return;
    waiting = byte;
    empty.set(false);
    if (!busy) sendNext();
  });
  // Firmware that polls for input tests RXC straight after it has read UCSRA.
  mcu.cpu.readHooks[UCSRA] = () => {
    if (testedBits(mcu.cpu) & 0x80 && mode() === ASYNCHRONOUS) noteRead();
    return data[UCSRA];
  };
  mcu.onRead(UDR, () => {
    data[UDR] = incoming.shift() ?? data[UDR];
    received.set(incoming.length > 0);
    return data[UDR];
  });
  return listen;
}

/** Returns the function to call when `board.toReceive` has grown. */
function attachUsarts(mcu) {
  return mcu.device.usarts.map((facts, number) => attachUsart(mcu, facts, number))[0];
}

module.exports = { attachUsarts };
