// Peripherals with nothing simulated behind them. Calls to them return, and the report says so.
"use strict";

const { NotSimulated } = require("./errors");

function attachComparator(mcu) {
  const { board, data } = mcu;
  const ACSR = 0x50;
  let comparatorReads = 0; // A few are only part of turning it off.
  mcu.onRead(ACSR, () => {
    if (++comparatorReads > 8) board.notes.add("The analogue comparator is not simulated.");
    return data[ACSR];
  });
  mcu.onWrite(ACSR, (value) => {
    data[ACSR] = value & 0xcf;
    if (value & 0x0c) throw new NotSimulated("the analogue comparator's interrupt or capture");
  });
}

function attachAbsent(mcu) {
  const [XMCRA, SRE] = [0x74, 0x80];
  attachComparator(mcu);
  mcu.onWrite(XMCRA, (value) => {
    if (value & SRE) throw new NotSimulated("external memory");
  });
}

module.exports = { attachAbsent };
