// The ATmega32U4's USB, with a PC that has opened its serial port.
//
// The PC reads no descriptor. It takes the first bulk endpoint in each direction for the port.
"use strict";

const [PLLCSR, USBCON, USBSTA, UDCON, UDINT, UDIEN] = [0x49, 0xd8, 0xd9, 0xe0, 0xe1, 0xe2];
const [UDFNUML, UEINTX, UENUM, UECFG0X, UECFG1X] = [0xe4, 0xe8, 0xe9, 0xec, 0xed];
const [UESTA0X, UEIENX, UEDATX, UEBCLX] = [0xee, 0xf0, 0xf1, 0xf2];
const [PLLE, PLOCK, USBE, FRZCLK, VBUS, DETACH] = [0x02, 0x01, 0x80, 0x20, 0x01, 0x01];
const [EORSTI, SOFI, CFGOK] = [0x08, 0x04, 0x80];
const [FIFOCON, RWAL, RXSTPI, RXOUTI, TXINI] = [0x80, 0x20, 0x08, 0x04, 0x01];
const [BULK_OUT, BULK_IN] = [0x80, 0x81];
/** The Arduino core blinks these, so they are not guessed to be the chips' inputs. */
const ACTIVITY_LEDS = ["PB0", "PD5"];
const FRAME_SECONDS = 1e-3;
const SETUP_PACKETS = [
  [0x00, 0x05, 1, 0, 0, 0, 0, 0], // SET_ADDRESS
  [0x00, 0x09, 1, 0, 0, 0, 0, 0], // SET_CONFIGURATION
  [0x21, 0x22, 3, 0, 0, 0, 0, 0], // SET_CONTROL_LINE_STATE, with DTR and RTS
];

class Endpoint {
  /** @type {number[]} */
  fifo = [];
  /** @type {Record<number, number>} */
  registers = { [UECFG0X]: 0, [UECFG1X]: 0, [UEIENX]: 0 };
  /** RXSTPI or RXOUTI, while the firmware has a packet to take. */
  received = 0;

  get size() {
    return 8 << ((this.registers[UECFG1X] >> 4) & 7);
  }

  /** The PC takes each packet at once, so there is always room to send another. */
  get flags() {
    const type = this.registers[UECFG0X];
    if (type === 0) return TXINI | this.received;
    if (type & 1) return TXINI | FIFOCON | (this.fifo.length < this.size ? RWAL : 0);
    return this.received && RXOUTI | FIFOCON | (this.fifo.length ? RWAL : 0);
  }
}

/** @param {InstanceType<typeof import("./mcu").Mcu>} mcu */
function attachUsb(mcu) {
  const { board, cpu, data } = mcu;
  const endpoints = Array.from({ length: 8 }, () => new Endpoint());
  const [control] = endpoints;
  // These two have several flags each, so they are queued here and not by avr8js.
  const general = mcu.interrupt("USB_GEN", [UDINT, 0], [UDIEN, 0], true);
  const endpointEvent = mcu.interrupt("USB_COM", [UEINTX, 0], [UEIENX, 0], true);
  /** @type {number[][]} */
  let setups = [];

  const selected = () => endpoints[data[UENUM] & 7];
  /** @param {number} type */
  const firstOf = (type) => endpoints.find((each) => each.registers[UECFG0X] === type);
  const isAttached = () => (data[USBCON] & (USBE | FRZCLK)) === USBE && !(data[UDCON] & DETACH);
  const refresh = () => {
    if (data[UDINT] & data[UDIEN]) cpu.queueInterrupt(general);
    else cpu.clearInterrupt(general, false);
    const isDue = endpoints.some((each) => each.flags & each.registers[UEIENX] & 0x0f);
    if (isDue) cpu.queueInterrupt(endpointEvent);
    else cpu.clearInterrupt(endpointEvent, false);
  };
  const sendSetup = () => {
    control.fifo = [...(setups.shift() ?? [])];
    control.received = control.fifo.length ? RXSTPI : 0;
  };
  const sendData = () => {
    const port = firstOf(BULK_OUT);
    if (!port || port.received || !board.toReceive.length) return;
    port.fifo = board.toReceive.splice(0, port.size);
    port.received = RXOUTI;
  };
  const frames = mcu.alarm(() => {
    if (!isAttached()) return;
    data[UDFNUML]++;
    data[UDINT] |= SOFI;
    sendData();
    refresh();
    frames.set(board.now + Math.ceil(FRAME_SECONDS * mcu.hz));
  });
  /**
   * @param {number} address
   * @param {(value: number) => void} write
   */
  const onWrite = (address, write) =>
    mcu.onWrite(address, (/** @type {number} */ value) => {
      write(value);
      refresh();
    });

  [data[USBCON], data[USBSTA], data[UDCON], data[UESTA0X]] = [FRZCLK, VBUS, DETACH, CFGOK];
  onWrite(PLLCSR, (value) => {
    data[PLLCSR] = (value & ~PLOCK) | (value & PLLE ? PLOCK : 0);
  });
  for (const address of [USBCON, UDCON, UDIEN, UDINT]) {
    onWrite(address, (value) => {
      const wasAttached = isAttached();
      data[address] = address === UDINT ? data[UDINT] & value : value;
      if (wasAttached || !isAttached()) return;
      board.usesUsb = true;
      for (const pin of ACTIVITY_LEDS) board.otherPins.add(pin);
      data[UDINT] |= EORSTI;
      setups = [...SETUP_PACKETS];
      frames.set(board.now + Math.ceil(FRAME_SECONDS * mcu.hz));
    });
  }
  for (const address of [UECFG0X, UECFG1X, UEIENX]) {
    mcu.onRead(address, () => selected().registers[address]);
    onWrite(address, (value) => {
      selected().registers[address] = value;
      if (selected() === control && address === UECFG1X && !control.received) sendSetup();
    });
  }
  mcu.onRead(UEINTX, () => selected().flags);
  onWrite(UEINTX, (value) => {
    const endpoint = selected();
    if (endpoint === control) {
      if (!control.received && !(value & TXINI))
        sendSetup(); // The firmware has ended a request.
      else control.received &= value;
    } else if (!(value & FIFOCON)) {
      if (endpoint === firstOf(BULK_IN)) for (const byte of endpoint.fifo) board.print(byte, true);
      endpoint.fifo = [];
      endpoint.received = 0;
      sendData();
    }
  });
  mcu.onRead(UEBCLX, () => {
    if (selected().registers[UECFG0X] === BULK_OUT) board.noteRead("serial", null);
    return selected().fifo.length;
  });
  mcu.onRead(UEDATX, () => selected().fifo.shift() ?? 0);
  mcu.onWrite(UEDATX, (/** @type {number} */ byte) => {
    if (selected().flags & RWAL) selected().fifo.push(byte);
  });
}

module.exports = { attachUsb };
