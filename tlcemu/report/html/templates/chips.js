// The chips at one step: a row of LEDs for each, and what its latches hold.

const CHIPS_SHOWN = 8;
const HINT =
  "The timeline has a stripe for each LED, with OUT0 on top. " +
  "Pick an LED to see its on-time and current.";
const FAULTS = {
  led_open: "open",
  led_short: "shorted",
  hot_channel: "channel overheated",
  hot: "chip overheated",
};

function add(parent, tag, className = "", text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.className = className;
  element.textContent = text;
  return element;
}

function colour(name) {
  return getComputedStyle(document.body).getPropertyValue(`--${name}`);
}

// Sizes a canvas to the pixels that it covers.
function context2d(canvas) {
  canvas.width = Math.max(Math.round(canvas.clientWidth * devicePixelRatio), 1);
  canvas.height = Math.max(Math.round(canvas.clientHeight * devicePixelRatio), 1);
  return canvas.getContext("2d");
}

// A digit with an unknown bit in it is a question mark.
function hex({ value, unknown }, width) {
  let text = "0x";
  for (let shift = width - 4; shift >= 0; shift -= 4) {
    text += (unknown >> shift) & 0b1111 ? "?" : "0123456789ABCDEF"[(value >> shift) & 0b1111];
  }
  return text;
}

function percent(share) {
  return `${+(100 * share).toFixed(2) || +(100 * share).toPrecision(1)} %`;
}

function milliamps(ma) {
  return `${+ma.toPrecision(3)} mA`;
}

class ChipView {
  // `onPick` gets the number of an LED that was clicked or reached by the keyboard.
  constructor(capture, onPick) {
    this.capture = capture;
    this.root = document.getElementById("chips");
    this.detail = document.getElementById("detail");
    this.byOutput = capture.registers.filter((register) => register.fields > 1);
    this.byChip = capture.registers.filter((register) => register.fields === 1);
    this.picked = this.hovered = null;
    this.root.style.setProperty("--channels", capture.channels);

    const ledOf = ({ target }) => (target.matches(".led") ? Number(target.dataset.led) : null);
    const hover = (led) => {
      this.hovered = led;
      this.showDetail();
    };
    this.root.addEventListener("pointerover", (event) => hover(ledOf(event)));
    this.root.addEventListener("pointerleave", () => hover(null));
    // A click leaves the focus where it is, so that the arrow keys still step.
    this.root.addEventListener("mousedown", (e) => ledOf(e) !== null && e.preventDefault());
    for (const type of ["click", "focusin"]) {
      this.root.addEventListener(type, (event) => ledOf(event) !== null && onPick(ledOf(event)));
    }
  }

  // Builds the rows of the chips from `first` on. OUT0 is on the right, as in the word.
  choose(first) {
    const { channels, chain } = this.capture;
    const outputs = Array.from({ length: channels }, (_, n) => channels - 1 - n);
    const row = (parent, className, label, cell) => {
      const line = add(parent, "div", `row ${className}`);
      add(line, "span", "label", label);
      const cells = add(line, "div", "cells");
      return { line, cells: outputs.map((output) => cell(cells, output)).reverse() };
    };
    this.root.replaceChildren();
    row(this.root, "outputs", "OUT", (cells, output) => add(cells, "span", "", output));
    this.first = first;
    this.rows = [];
    for (let chip = first; chip < Math.min(first + CHIPS_SHOWN, chain); chip++) {
      const box = add(this.root, "div", "chip");
      box.id = `chip-${chip}`;
      const leds = row(box, "", this.capture.chipName(chip), (cells) => add(cells, "span", "led"));
      leds.cells.forEach((led, output) => {
        led.setAttribute("role", "button");
        led.dataset.led = chip * channels + output;
      });
      const numbers = this.byOutput.map(
        ({ name }) => row(box, "values", name, (cells) => add(cells, "span")).cells,
      );
      this.rows.push({ chip, leds: leds.cells, numbers, words: add(leds.line, "span", "words") });
    }
    this.hovered = null;
    this.pick(this.element(this.picked) ? this.picked : null);
  }

  element(led) {
    return this.root.querySelector(`[data-led="${led}"]`);
  }

  // Marks one LED. It is also the only one that Tab stops at.
  pick(led) {
    this.picked = led;
    const stop = this.element(led) ?? this.rows[0].leds[0];
    for (const element of this.root.querySelectorAll(".led")) {
      const isPicked = element === stop && led !== null;
      element.classList.toggle("picked", isPicked);
      element.setAttribute("aria-pressed", isPicked);
      element.tabIndex = element === stop ? 0 : -1;
    }
    this.hovered = null;
    this.showDetail();
  }

  show(step) {
    const { capture } = this;
    for (const { chip, leds, numbers, words } of this.rows) {
      leds.forEach((element, output) => this.showLed(element, step, chip, output));
      this.byOutput.forEach((register, n) => {
        numbers[n].forEach((element, output) => {
          const { value, unknown } = capture.field(register, step, chip, output);
          element.textContent = unknown ? "?" : value;
        });
      });
      words.replaceChildren();
      for (const register of this.byChip) this.showWord(words, register, step, chip);
    }
    if (this.root.querySelector(".unknown-current")) {
      document.getElementById("legend-unknown-current").hidden = false;
    }
    this.showDetail();
  }

  showLed(element, step, chip, output) {
    const { capture } = this;
    const { lit, unknown, light, unscaled, isUnknown } = capture.led(step, chip, output);
    const { given, reports, reported, open, broken } = capture.faultsOf(step, chip, output);
    element.style.setProperty("--glow", glow(light + unscaled));
    element.classList.toggle("unknown", isUnknown);
    element.classList.toggle("unknown-current", unscaled > lit / 2);
    element.classList.toggle("faulty", given.length > 0);
    element.classList.toggle("reported", reported.length > 0);
    element.classList.toggle("broken", broken);

    const share = (what, part) => (part < 1 ? `${what} for ${percent(part)} of the time` : what);
    const facts = [];
    if (lit) facts.push(share(broken ? "switched on" : "on", lit));
    if (unknown) facts.push(share("unknown", unknown));
    if (!lit && !unknown) facts.push("off");
    if (lit && !open) facts.push(...this.current(lit, light, unscaled));
    facts.push(...given.map((kind) => FAULTS[kind]));
    for (const { fault, time } of reports) {
      facts.push(`reported as ${fault} at ${formatTime(capture.start + time)}`);
    }
    const name = `${capture.chipName(chip)} OUT${output}`;
    element.setAttribute("aria-label", `${name}: ${facts.join(", ")}`);
  }

  // The mean current over the lit time for which it is known.
  current(lit, light, unscaled) {
    if (unscaled > lit / 2) return ["current unknown"];
    const scale = (this.capture.fullScale * light) / (lit - unscaled);
    if (this.capture.ma) return [`${milliamps(this.capture.ma * scale)} while on`];
    return scale ? [] : ["no current"];
  }

  showWord(parent, register, step, chip) {
    const field = this.capture.field(register, step, chip);
    const word = add(parent, "span", "", `${register.name} `);
    add(word, "code", "", hex(field, register.width));
    if (!register.scalesCurrent) return;
    const scale = this.capture.scale[field.value];
    const ma = this.capture.ma ? `, ${milliamps(this.capture.ma * scale)}` : "";
    word.append(field.unknown ? " gain unknown" : ` gain ${scale.toFixed(3)}${ma}`);
  }

  showDetail() {
    const led = this.hovered ?? this.picked;
    const label = this.element(led)?.getAttribute("aria-label");
    this.detail.className = label ? "" : "quiet";
    if (!label) return this.detail.replaceChildren(HINT);
    const { channels } = this.capture;
    const total = this.capture.totalLit(Math.floor(led / channels), led % channels);
    this.detail.textContent = `${label}. On for ${percent(total)} of the whole capture.`;
  }
}
