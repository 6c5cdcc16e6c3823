// A steady clock as a formula, so that neither its recording nor the chips need each of its edges.
"use strict";

/** Pulses that leave `level` at the cycle `first`, and again after each `period`, until stopped. */
class PulseTrain {
  /**
   * @param {number} level
   * @param {number} first
   * @param {number} width The cycles from a pulse's first edge to its second.
   * @param {number} period
   */
  constructor(level, first, width, period) {
    this.level = level;
    this.first = first;
    this.width = width;
    this.period = period;
  }

  /**
   * The cycle of an edge, counted from 0.
   * @param {number} edge
   */
  cycleOf(edge) {
    return this.first + Math.floor(edge / 2) * this.period + (edge % 2) * this.width;
  }

  /**
   * How many edges there are up to and including a cycle.
   * @param {number} cycle
   */
  edgesTo(cycle) {
    const since = cycle - this.first;
    const pulses = Math.floor(since / this.period);
    return since < 0 ? 0 : 2 * pulses + (since - pulses * this.period < this.width ? 1 : 2);
  }

  /** @param {number} cycle */
  levelAt(cycle) {
    return this.level ^ (this.edgesTo(cycle) % 2);
  }

  /**
   * The cycle of the first edge to a level.
   * @param {number} level
   */
  firstTo(level) {
    return this.cycleOf(level === this.level ? 1 : 0);
  }
}

/**
 * What `tlcemu.export.compiler` generates.
 * @typedef {object} Chips
 * @property {number} resetInputs
 * @property {(code: number) => void} edge
 * @property {(chip: number) => boolean} showsCount
 * @property {(chip: number) => number} quietEdges
 * @property {(chip: number, edges: number) => void} skipEdges
 * @property {(chip: number) => void} countEdge
 */

/**
 * Gives the chips a train on their PWM clock. A chip whose outputs show its count gets each rise
 * that does more than count, on time. The others catch up when another of their pins changes.
 */
class PwmClock {
  /**
   * @param {Chips} chips
   * @param {{chain: number, pwm_clock: number, inverted: number, order: number[]}} wiring
   */
  constructor(chips, wiring) {
    this.chips = chips;
    this.input = wiring.pwm_clock;
    this.riseLevel = wiring.inverted & this.input ? 0 : 1;
    this.order = wiring.order;
    this.runs = false;
    this.first = 0; // The cycle of rise 0. That of CLKO is in the middle of a cycle.
    this.period = 1;
    this.due = Infinity; // The cycle at which an output may next change.
    this.isReset = false;
    this.given = new Float64Array(wiring.chain); // How many rises each chip has had.
    this.next = new Float64Array(wiring.chain); // The next rise that it must get on time.
    /** @type {number[]} */
    this.shown = []; // The chips whose outputs show their count.
    this.settledAt = -1;
  }

  /**
   * @param {PulseTrain} train
   * @param {number} levels Those of the chips' inputs.
   */
  start(train, levels) {
    this.runs = true;
    this.first = train.firstTo(this.riseLevel);
    this.period = train.period;
    this.isReset = (levels & this.chips.resetInputs) !== 0;
    this.given.fill(0);
    this.findShown();
  }

  /**
   * Gives the chips the rises before a cycle, and no more after that.
   * @param {number} now
   */
  stop(now) {
    this.catchUp(this.risesBefore(now));
    this.runs = false;
    this.due = Infinity;
  }

  /** Call this after a fault has changed. */
  findShown() {
    this.shown = [...this.given.keys()].filter((chip) => this.chips.showsCount(chip));
    this.plan();
  }

  /** @param {number} cycle */
  risesBefore(cycle) {
    return Math.max(Math.ceil((cycle - this.first) / this.period), 0);
  }

  /** @param {number} cycle */
  risesTo(cycle) {
    return Math.max(Math.floor((cycle - this.first) / this.period) + 1, 0);
  }

  /** The cycle `due` has come, and no other input changes in it. */
  fire() {
    const rises = this.risesTo(this.due);
    let next = Infinity;
    for (const chip of this.shown) {
      if (this.next[chip] < rises) {
        this.chips.skipEdges(chip, this.next[chip] - this.given[chip]);
        this.chips.countEdge(chip);
        this.given[chip] = rises;
        this.next[chip] = rises + this.chips.quietEdges(chip);
      }
      next = Math.min(next, this.next[chip]);
    }
    this.due = Math.ceil(this.first + next * this.period);
  }

  /**
   * Gives the chips the changes of one cycle, with the clock's rise in its place among them (G5).
   * @param {number} now
   * @param {number} changed
   * @param {number} levels
   */
  settle(now, changed, levels) {
    const { chips, input } = this;
    // A reset makes it needless to count the rises before it.
    this.isReset ||= (changed & ~input) === (levels & chips.resetInputs) && changed !== input;
    this.catchUp(this.risesBefore(now));
    this.isReset = (levels & chips.resetInputs) !== 0;
    for (const edge of this.order) {
      const bit = 1 << (edge >> 1);
      if (bit === input) {
        if (edge & 1) this.catchUp(this.risesTo(now));
      } else if (changed & bit && (levels & bit ? 1 : 0) === (edge & 1)) chips.edge(edge);
    }
    this.settledAt = now;
    this.plan();
  }

  /** @param {number} rises */
  catchUp(rises) {
    const { chips, given } = this;
    for (let chip = 0; chip < given.length; chip++) {
      for (let left = this.isReset ? 0 : rises - given[chip]; left > 0; left--) {
        const quiet = Math.min(chips.quietEdges(chip), left - 1);
        chips.skipEdges(chip, quiet);
        chips.countEdge(chip);
        left -= quiet;
      }
      given[chip] = Math.max(given[chip], rises);
    }
  }

  plan() {
    let next = Infinity;
    for (const chip of this.isReset ? [] : this.shown) {
      this.next[chip] = this.given[chip] + this.chips.quietEdges(chip);
      next = Math.min(next, this.next[chip]);
    }
    this.due = Math.ceil(this.first + next * this.period);
  }
}

module.exports = { PulseTrain, PwmClock };
