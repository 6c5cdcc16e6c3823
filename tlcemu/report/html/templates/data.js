// The data that leds.py wrote into the page. Times are picoseconds from its start.

const PERSISTENCE_PS = 20e9;
// In a mean, an LED that is unknown for less than this share of the time gets no `?`.
const NOTICEABLE = 0.01;

async function unpack(text, Type = Uint16Array) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Type(await new Response(stream).arrayBuffer());
}

// Enough decimals to tell apart two times that differ by `resolution`.
function formatTime(ps, resolution = Infinity) {
  const units = [[1e12, "s"], [1e9, "ms"], [1e6, "us"]];
  const [size, unit] = units.find(([size]) => Math.abs(ps) >= size) ?? [1e3, "ns"];
  const decimals = Math.max(3, Math.ceil(Math.log10(size / resolution)));
  return `${(ps / size).toFixed(decimals).replace(/\.?0+$/, "")} ${unit}`;
}

function clamp(value, min, max) {
  return Math.min(Math.max(value, min), max);
}

class PageData {
  static async read(data) {
    const capture = Object.assign(new PageData(), data);
    for (const key of ["lit", "unknown", "current"]) capture[key] = await unpack(data[key]);
    for (const register of capture.registers) {
      register.value = await unpack(register.value);
      register.unknown = await unpack(register.unknown);
    }
    if (data.picture) {
      data.picture.sources = await unpack(data.picture.sources, Int32Array);
      for (const key of ["row", "light"]) data.picture[key] = await unpack(data.picture[key]);
    }
    capture.steps = data.merged.length;
    capture.length = data.bounds.at(-1);
    capture.leds = data.chain * data.channels;
    capture.fullScale = Math.max(...data.scale);
    capture.averaged = null;
    return capture;
  }

  stepAt(time) {
    let [low, high] = [0, this.steps - 1];
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if (this.bounds[middle] <= time) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  lengthOf(step) {
    // Hours into a capture, a double can no longer resolve picoseconds.
    return Math.max(this.bounds[step + 1] - this.bounds[step], 1);
  }

  // One field of a register: a chip's word, or the number for one of its outputs.
  field(register, step, chip, output = 0) {
    const index = (step * this.chain + chip) * register.fields + (output % register.fields);
    return { value: register.value[index], unknown: register.unknown[index] };
  }

  chipName(chip) {
    const chain = this.chains.findLast(([, first]) => first <= chip);
    return chain ? `chip ${chip} (${chain[0]})` : `chip ${chip}`;
  }

  // Shares of one step: `lit`, `unknown`, and `unscaled` for lit with an unknown current.
  // `light` is the rest of the lit share, weighted by the current.
  sharesOf(step, led) {
    const index = step * this.leds + led;
    const lit = this.lit[index] / this.fullShare;
    const current = this.current[index] / this.fullCurrent;
    const unknown = this.unknown[index] / this.fullShare;
    if (current > 1) return { lit, unknown, light: 0, unscaled: lit };
    return { lit, unknown, light: lit * current, unscaled: 0 };
  }

  // The same as the view shows them, and whether the LED counts as unknown.
  led(step, chip, output) {
    const led = chip * this.channels + output;
    if (!this.averaged) {
      const shares = this.sharesOf(step, led);
      const least = this.merged[step] > 1 ? Math.min(shares.lit, NOTICEABLE) : 0;
      return { ...shares, isUnknown: shares.unknown > least };
    }
    const [lit, unknown, light, unscaled] = this.averaged.map((all) => all[step * this.leds + led]);
    return { lit, unknown, light, unscaled, isUnknown: unknown >= Math.max(NOTICEABLE, lit) };
  }

  // The share of the whole capture for which an LED is lit.
  totalLit(chip, output) {
    const led = chip * this.channels + output;
    const times = this.merged.map((_, step) => this.sharesOf(step, led).lit * this.lengthOf(step));
    return times.reduce((sum, time) => sum + time) / this.length;
  }

  isLit(step, table = this.lit) {
    return table.subarray(step * this.leds, (step + 1) * this.leds).some(Boolean);
  }

  // An interval of some length around a time, moved or cut so that it lies within the capture.
  windowAt(time, length) {
    const from = clamp(time - length / 2, 0, Math.max(this.length - length, 0));
    return [from, Math.min(from + length, this.length)];
  }

  eyeWindow(step) {
    const middle = (this.bounds[step] + this.bounds[step + 1]) / 2;
    return this.windowAt(middle, Math.max(PERSISTENCE_PS, this.lengthOf(step)));
  }

  describeWindow([from, to]) {
    const length = formatTime(to - from);
    return to - from < this.length ? `mean of ${length}` : `mean of the whole capture, ${length}`;
  }

  // While `on`, each step shows the mean over its eyeWindow.
  average(on) {
    this.averaged = null;
    if (!on) return;
    const { bounds, steps, leds } = this;
    const windows = this.merged.map((_, step) =>
      this.eyeWindow(step).map((end) => [end, this.stepAt(end)]),
    );
    const keys = ["lit", "unknown", "light", "unscaled"];
    const averaged = keys.map(() => new Float32Array(steps * leds));
    for (let led = 0; led < leds; led++) {
      const shares = this.merged.map((_, step) => this.sharesOf(step, led));
      keys.forEach((key, n) => {
        const sums = [0];
        shares.forEach((share, step) => sums.push(sums[step] + share[key] * this.lengthOf(step)));
        const until = ([time, step]) => sums[step] + shares[step][key] * (time - bounds[step]);
        windows.forEach(([from, to], step) => {
          averaged[n][step * leds + led] = (until(to) - until(from)) / (to[0] - from[0]);
        });
      });
    }
    this.averaged = averaged;
  }

  // The faults of one LED: those given to the model, and those that a real chip reported.
  // A `broken` LED gives no light, and one that is `open` carries no current.
  faultsOf(step, chip, output) {
    const set = this.faults.filter((f) => f.chip === chip && f.time <= this.bounds[step]);
    const values = Object.fromEntries(set.map((fault) => [fault.kind, fault.value]));
    const given = Object.keys(values).filter((k) => (values[k] >> (k === "hot" ? 0 : output)) & 1);
    const reports = this.reported.filter(
      (f) => f.chip === chip && (f.output ?? output) === output && f.time <= this.bounds[step],
    );
    // A report of an injected fault adds nothing to that fault's own mark and times.
    const reported = given.length ? [] : reports.filter((fault) => !fault.expected);
    const open = given.includes("led_open") || reported.some((fault) => fault.output !== null);
    return { given, reports, reported, open, broken: open || given.includes("led_short") };
  }
}

// How strongly to draw a mean light of 0 to 1. The faintest light must still be visible.
function glow(light) {
  return light > 0 ? 0.2 + 0.8 * Math.sqrt(light) : 0;
}
