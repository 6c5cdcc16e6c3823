// The I/O ports, the external interrupts and the pin change interrupts.
"use strict";

const MCUCR = 0x55;
const PUD = 0x10;
const [PCIFR, EIFR, EIMSK, PCICR, EICRA] = [0x3b, 0x3c, 0x3d, 0x68, 0x69];

/** The bits of a register that the present instruction, or the one after it, looks at. */
function testedBits({ progMem, pc, data }) {
  const load = progMem[pc];
  if ((load & 0xfd00) === 0x9900) return 1 << (load & 7); // SBIC, SBIS
  const next = progMem[pc + ((load & 0xfe0f) === 0x9000 ? 2 : 1)];
  if ((next & 0xfc08) === 0xfc00) return 1 << (next & 7); // SBRC, SBRS
  if ((next & 0xf000) === 0x7000) return ((next >> 4) & 0xf0) | (next & 0x0f); // ANDI
  if ((next & 0xfc00) !== 0x2000) return 0;
  const [loaded, target] = [(load >> 4) & 31, (next >> 4) & 31]; // AND
  return data[target === loaded ? ((next >> 5) & 0x10) | (next & 0x0f) : target];
}

function attachPorts(mcu) {
  const { board, cpu, data } = mcu;
  const updates = Object.entries(mcu.device.ports).map(([letter, PIN]) => {
    const [DDR, PORT] = [PIN + 1, PIN + 2];
    const pins = Array.from({ length: 8 }, (_, bit) => mcu.pin(`P${letter}${bit}`) ?? null);

    const update = (changed) => {
      for (let bit = 0; changed; bit++, changed >>= 1) {
        const pin = pins[bit];
        if (!(changed & 1) || pin === null) continue;
        if (pin.owner !== null && pin.ddr && pin.port !== ((data[PORT] >> bit) & 1)) {
          board.warn("ignored-write", `${pin.name} ${pin.owner}`);
        }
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

    let noted = 0;
    mcu.onRead(PIN, () => {
      // Where the code does not show which pins it wants, those with a pull-up are likely.
      const fresh = (testedBits(cpu) || data[PORT]) & ~data[DDR] & ~noted;
      if (fresh) {
        noted |= fresh;
        pins.forEach((pin, bit) => pin && fresh & (1 << bit) && board.noteRead("pin", pin.name));
      }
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

  const external = device.external_interrupts.flatMap((name, n) => {
    if (!name) return [];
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
        mcu.board.noteRead("pin", name);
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
    const PCMSK = [0x6b, 0x6c, 0x6d, 0x73][n];
    mcu.onWrite(PCMSK, (mask) => {
      data[PCMSK] = mask;
      names.forEach((name, bit) => {
        if (!(mask & (1 << bit)) || watched.has(name)) return;
        watched.add(name);
        mcu.board.noteRead("pin", name);
        mcu.pin(name).watch(() => data[PCMSK] & (1 << bit) && interrupt.set(true));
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

module.exports = { attachPorts, attachPinInterrupts, testedBits };
