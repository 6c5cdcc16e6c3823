// The I/O ports, the external interrupts and the pin change interrupts.
"use strict";

const MCUCR = 0x55;
const PUD = 0x10;
const [PCIFR, EIFR, EIMSK, PCICR, EICRA, PCMSK0] = [0x3b, 0x3c, 0x3d, 0x68, 0x69, 0x6b];

function attachPorts(mcu) {
  const { board, cpu, data } = mcu;
  const updates = Object.entries(mcu.device.ports).map(([letter, PIN]) => {
    const [DDR, PORT] = [PIN + 1, PIN + 2];
    const pins = Array.from({ length: 8 }, (_, bit) => mcu.pin(`P${letter}${bit}`) ?? null);

    const update = (changed) => {
      for (let bit = 0; changed; bit++, changed >>= 1) {
        const pin = pins[bit];
        if (!(changed & 1) || pin === null) continue;
        pin.ddr = (data[DDR] >> bit) & 1;
        pin.port = (data[PORT] >> bit) & 1;
        pin.pullUp = data[MCUCR] & PUD ? 0 : pin.port;
        pin.update();
      }
    };
    // Port writes are the commonest, and they move no event, so they do without `onWrite`.
    const write = (address, value) => {
      mcu.advance(mcu.writeCycle(), true);
      const changed = data[address] ^ value;
      data[address] = value;
      update(changed);
      if (mcu.eager) mcu.plan();
      return true;
    };
    cpu.writeHooks[DDR] = (value) => write(DDR, value);
    cpu.writeHooks[PORT] = (value) => write(PORT, value);
    cpu.writeHooks[PIN] = (value, old, _, mask) => write(PORT, data[PORT] ^ (value & mask));

    mcu.onRead(PIN, () => {
      let value = 0;
      for (let bit = 0; bit < 8; bit++) {
        const pin = pins[bit];
        if (pin === null) continue;
        // The synchronizer delays a change by one cycle.
        if (pin.train !== null) value |= pin.train.levelAt(board.now - 1) << bit;
        else value |= (pin.changedAt === board.now ? pin.before : pin.value) << bit;
      }
      return value;
    });
    return update;
  });

  mcu.onWrite(MCUCR, (value) => {
    data[MCUCR] = value;
    for (const update of updates) update(0xff);
  });
}

function attachPinInterrupts(mcu) {
  const { data, device } = mcu;

  const external = device.external_interrupts.map((name, n) => {
    const interrupt = mcu.interrupt(`INT${n}`, [EIFR, n], [EIMSK, n]);
    const sense = () => (data[EICRA + (n >> 2)] >> (2 * (n & 3))) & 3;
    const pin = mcu.pin(name);
    let isWatched = false;
    const onEdge = (value) => {
      if (sense() === 1 || sense() === 2 + value) interrupt.set(true);
      else if (sense() === 0) followLevel();
    };
    // A low level interrupts for as long as it lasts, and sets no flag.
    const followLevel = () => {
      if (!isWatched && (sense() || data[EIMSK] & (1 << n))) {
        isWatched = true;
        pin.watch(onEdge);
      }
      const wasLevel = interrupt.constant;
      interrupt.constant = sense() === 0;
      if (interrupt.constant || wasLevel) interrupt.set(false);
      if (!interrupt.constant) interrupt.refresh();
      else if (!pin.value && data[EIMSK] & (1 << n)) mcu.cpu.queueInterrupt(interrupt);
    };
    return { interrupt, followLevel };
  });

  const groups = device.pin_change_groups.map((names, n) => {
    const interrupt = mcu.interrupt(`PCINT${n}`, [PCIFR, n], [PCICR, n]);
    const watched = new Set();
    mcu.onWrite(PCMSK0 + n, (mask) => {
      data[PCMSK0 + n] = mask;
      names.forEach((name, bit) => {
        if (!(mask & (1 << bit)) || watched.has(name)) return;
        watched.add(name);
        mcu.pin(name).watch(() => data[PCMSK0 + n] & (1 << bit) && interrupt.set(true));
      });
    });
    return interrupt;
  });

  for (const address of [EIMSK, PCICR, EICRA, EICRA + 1]) {
    mcu.onWrite(address, (value) => {
      data[address] = value;
      mcu.eager ||= data[EIMSK] > 0 || data[PCICR] > 0;
      for (const { followLevel } of external) followLevel();
      for (const interrupt of groups) interrupt.refresh();
    });
  }
  mcu.flagRegister(PCIFR, groups);
  mcu.flagRegister(
    EIFR,
    external.map(({ interrupt }) => interrupt),
  );
}

module.exports = { attachPorts, attachPinInterrupts };
