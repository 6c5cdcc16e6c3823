// Runs AVR firmware a slice at a time. `tlcemu.firmware.child` describes the requests and replies.
"use strict";

const fs = require("node:fs");
const { attachAbsent } = require("./absent");
const { attachAdc } = require("./adc");
const { Board } = require("./board");
const { Crash, NotSimulated } = require("./errors");
const { I2cBus, attachI2cPins, attachTwi } = require("./i2c");
const { loadProgram } = require("./instructions");
const { Mcu } = require("./mcu");
const { attachPorts, attachPinInterrupts } = require("./ports");
const { attachSpi } = require("./spi");
const { attachSystem } = require("./system");
const { attachTimers } = require("./timer_registers");
const { attachUsarts } = require("./usart");

/** The next request. The parent closes the pipe when it ends, however that happens. */
function readRequest() {
  const pieces = [];
  const buffer = Buffer.allocUnsafe(4096);
  while (!pieces.at(-1)?.endsWith("\n")) {
    const count = fs.readSync(0, buffer);
    if (!count) process.exit(0);
    pieces.push(buffer.toString("latin1", 0, count));
  }
  return JSON.parse(pieces.join(""));
}

function write(bytes) {
  for (let done = 0; done < bytes.length; ) done += fs.writeSync(1, bytes, done);
}

// Ctrl-C is for tlcemu, which still wants the last slice.
process.on("SIGINT", () => {});

const setup = readRequest();
const { device } = setup;
const Chips = setup.chips && new Function(setup.chips)();
const board = new Board(device.labels, setup.wiring, Chips);
const program = loadProgram(Buffer.from(setup.flash, "base64"), device.flash_bytes);
const eeprom = new Uint8Array(device.eeprom_bytes).fill(0xff);
eeprom.set(Buffer.from(setup.eeprom, "base64"));
let mcu = null;
let listen = null;
let time = 0;
let tick = 0;
const timeOf = (cycle) => time + Math.round((cycle - board.sliceStart) * tick);
const i2c = new I2cBus(board, setup.i2c, (call) => {
  write(Buffer.from(JSON.stringify({ ...call, time: timeOf(board.now) }) + "\n"));
  return readRequest();
});
const locator = setup.locate && new (require("./locator").Locator)(setup.locate, timeOf);
locator?.followCalls(program, setup.functions);
write(Buffer.from("{}\n"));

function reset() {
  const before = mcu;
  mcu = new Mcu(board, device, program, setup.hz);
  if (before) mcu.data.set(before.data.subarray(device.ram_start), device.ram_start);
  for (const pin of board.pins.values()) pin.reset();
  attachPorts(mcu);
  attachPinInterrupts(mcu);
  attachTimers(mcu);
  attachSpi(mcu);
  listen = attachUsarts(mcu);
  attachSystem(mcu, eeprom, before !== null);
  attachAdc(mcu);
  attachTwi(mcu, i2c);
  const { SDA = device.i2c[0], SCL = device.i2c[1] } = setup.i2c_pins;
  if (setup.i2c.length) attachI2cPins(mcu, i2c, [SDA, SCL]);
  if (device.has_usb) require("./usb").attachUsb(mcu);
  const fastChannels = device.has_usb ? require("./fast_timer").attachFastTimer(mcu) : [];
  attachAbsent(mcu);
  locator?.attach(mcu, fastChannels);
  mcu.onClockChange.push(() => clockRuns() !== board.clockRuns && board.pause());
}

/** CLKO runs for a whole slice or not at all. A sleep that is deeper than ADC mode stops it. */
function clockRuns() {
  return setup.records_clock && mcu.sleepMode < 2;
}

function runSlice(request) {
  board.sliceStart = board.now;
  if (mcu === null || mcu.mustReset) reset();
  tick = 1e12 / mcu.hz;
  const reply = { start: time, tick };
  for (const [kind, value, chip] of request.faults) board.setFault(kind, value, chip);
  for (const [name, level] of request.levels) board.pins.get(name)?.setOutside(level);
  for (const [name, volts] of request.volts) board.volts.set(name, volts);
  for (const byte of Buffer.from(request.send, "base64")) board.toReceive.push(byte);
  listen();
  board.paused = false;
  board.setClock(clockRuns());
  board.pauseOn = board.pins.get(request.pause_on_pin) ?? null;
  board.pauseOn?.timer?.resume();
  board.pauseOnSerial = request.pause_on_serial;
  try {
    mcu.run(board.now + Math.ceil((request.until - time) / reply.tick));
  } catch (error) {
    if (error instanceof Crash) reply.crash = error.message;
    else if (error instanceof NotSimulated) reply.not_simulated = error.message;
    else throw error;
    mcu.advance(mcu.cpu.cycles);
  }
  if (board.clockRuns) reply.clock_pulses = board.now - board.sliceStart;
  time = timeOf(board.now);
  return reply;
}

for (;;) {
  const reply = runSlice(readRequest());
  for (const pin of board.pins.values()) if (pin.train !== null) pin.recordTrain();
  const changed = [...board.pins.values()].filter((pin) => pin.count);
  Object.assign(reply, {
    end: time,
    changes: changed.map((pin) => [pin.name, pin.count]),
    runs: changed.filter((pin) => pin.runs.length).map((pin) => [pin.name, pin.runs.splice(0)]),
    serial: Buffer.from(board.printed.splice(0)).toString("base64"),
    serial_ticks: board.printedTicks.splice(0),
    port_output: Buffer.from(board.portOutput.splice(0)).toString("base64"),
    unread: board.toReceive.length,
    reads: Object.entries(board.reads).flatMap(([kind, all]) => [...all].map((at) => [kind, at])),
    places: locator?.places,
    notes: [...board.notes],
    warnings: [...board.warnings.values()],
    uart_pins: [...board.uartPins, ...board.otherPins],
    spi_buses: [...board.spiBuses.values()],
    outputs: changed.filter((pin) => pin.hasDriven).map((pin) => pin.name),
  });
  board.warnings.clear();
  write(Buffer.from(JSON.stringify(reply) + "\n"));
  for (const pin of changed) {
    write(new Uint8Array(pin.changes.buffer, 0, 4 * pin.count));
    pin.count = 0;
  }
}
