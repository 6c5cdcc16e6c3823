// The analogue-to-digital converter, for single-ended inputs.
"use strict";

const { Z } = require("./port_pin");

const [ADCL, ADCH, ADCSRA, ADCSRB, ADMUX] = [0x78, 0x79, 0x7a, 0x7b, 0x7c];
const [ADEN, ADSC, ADATE, ADIF] = [0x80, 0x40, 0x20, 0x10];
const [ADLAR, TRIGGER_SOURCE] = [0x20, 0x07];
const [FIRST_CLOCKS, LATER_CLOCKS] = [25, 13];
const NOISE_REDUCTION = 1;

/** @param {InstanceType<typeof import("./mcu").Mcu>} mcu */
function attachAdc(mcu) {
  const { board, data } = mcu;
  const { adc } = mcu.device;
  const [, supply] = adc.references;
  const interrupt = mcu.interrupt("ADC", [ADCSRA, 4], [ADCSRA, 3]);
  let clocks = FIRST_CLOCKS;
  let sample = 0;

  const inputVolts = () => {
    const input = adc.inputs[(data[ADMUX] & 0x1f) | (data[ADCSRB] & adc.mux5 ? 0x20 : 0)];
    if (input === undefined) board.notes.add("This input of the ADC is not simulated. It reads 0.");
    if (typeof input !== "string") return input ?? 0;
    const pin = mcu.pin(input);
    if (pin && (pin.drives || pin.chipLevel !== Z)) return pin.value * supply;
    if (!board.volts.has(input)) board.noteRead("analog", input);
    return board.volts.get(input) ?? (pin?.value ?? 0) * supply;
  };
  const start = () => {
    if (!(data[ADCSRA] & ADEN) || alarm.due < Infinity) return;
    const reference = adc.references[data[ADMUX] >> 6] ?? board.volts.get("AREF") ?? supply;
    sample = Math.min(Math.floor((1024 * inputVolts()) / reference) || 0, 1023);
    data[ADCSRA] |= ADSC;
    alarm.set(board.now + clocks * Math.max(2, 1 << (data[ADCSRA] & 7)));
    clocks = LATER_CLOCKS;
  };
  const alarm = mcu.alarm(() => {
    const result = data[ADMUX] & ADLAR ? sample << 6 : sample;
    [data[ADCL], data[ADCH]] = [result & 0xff, result >> 8];
    data[ADCSRA] &= ~ADSC;
    interrupt.set(true);
    if (!(data[ADCSRA] & ADATE)) return;
    if (data[ADCSRB] & TRIGGER_SOURCE) {
      board.notes.add("The ADC's triggers are not simulated. It converts without a pause.");
    }
    start();
  });
  mcu.onWrite(ADCSRA, (/** @type {number} */ value) => {
    data[ADCSRA] = (value & ~(ADIF | ADSC)) | (data[ADCSRA] & (value & ADEN ? ADIF | ADSC : ADIF));
    if (!(value & ADEN)) {
      alarm.set(Infinity);
      clocks = FIRST_CLOCKS;
    }
    if (value & ADIF) interrupt.set(false);
    interrupt.refresh();
    if (value & (ADSC | ADATE)) start();
  });
  mcu.onClockChange.push(() => mcu.sleepMode === NOISE_REDUCTION && start());
}

module.exports = { attachAdc };
