// One pin of the microcontroller, and the wire on it.
"use strict";

const Z = 2;
const FEWEST_PULSES = 8; // A shorter run takes more room than its edges.

class PortPin {
  constructor(board, name) {
    this.board = board;
    this.name = name;
    this.level = Z;
    this.value = 0; // What the firmware reads.
    this.before = 0;
    this.changedAt = -1;
    this.outside = Z; // What a test drives it to.
    this.chipLevel = Z;
    this.chipInputs = 0; // A mask of the chips' inputs on this wire.
    this.floatsTo = 0;
    this.drives = false;
    this.hasDriven = false;
    this.changes = new Uint32Array(256);
    this.count = 0;
    this.runs = []; // For each: its first tick, its width, its period and its count of pulses.
    this.mayRun = false;
    this.train = null; // While it has one, `level` and `value` are not kept up to date.
    this.timer = null; // The timer that makes the train.
    this.recorded = 0; // How many of the train's edges are in the recording.
    this.reset();
  }

  reset() {
    this.timer?.resume();
    this.counter = null; // The timer that can count this pin. It is one of the watchers.
    this.ddr = 0;
    this.port = 0;
    this.pullUp = 0;
    this.forcedDdr = -1; // A peripheral may take over the direction, and the level.
    this.forcedPort = -1;
    this.owner = null; // The name of its use, while the SPI or a USART has it.
    this.watchers = null; // Called when `value` changes.
    this.onLevel = null; // Called when `level` changes.
    this.update();
  }

  /** A peripheral takes over the level, or with -1 hands it back. */
  force(level) {
    this.forcedPort = level;
    if (!this.drives || level < 0) this.update();
    else if (level !== this.level) this.change(level);
  }

  setOutside(level) {
    this.outside = level;
    this.update();
  }

  /** Records a level and does no more. */
  record(level) {
    if (this.count === this.changes.length) this.grow();
    this.changes[this.count++] = ((this.board.now - this.board.sliceStart) << 2) | level;
    this.level = level;
  }

  watch(watcher) {
    this.timer?.resume();
    this.watchers = [...(this.watchers ?? []), watcher];
  }

  update() {
    if (this.timer !== null) this.timer.resume();
    const isOutput = (this.forcedDdr < 0 ? this.ddr : this.forcedDdr) === 1;
    let level = this.outside === Z && this.pullUp ? 1 : this.outside;
    if (isOutput) level = this.forcedPort < 0 ? this.port : this.forcedPort;
    if (this.chipLevel !== Z) {
      level = this.chipLevel;
      if (isOutput) {
        this.board.warnOnce(
          "pin-conflict",
          `The firmware makes ${this.board.labels[this.name]} an output, but the chip drives that ` +
            "pin. The chip wins here, and may not on a board. Make the pin an input.",
        );
      }
    }
    this.drives = isOutput && this.chipLevel === Z;
    this.hasDriven ||= this.drives;
    if (level !== this.level) this.change(level);
  }

  change(level) {
    const board = this.board;
    this.record(level);
    if (this.chipInputs) board.show(this.chipInputs, level);
    if (this.onLevel !== null) this.onLevel();
    const value = level === Z ? this.floatsTo : level;
    if (value === this.value) return;
    this.before = this.value;
    this.changedAt = board.now;
    this.value = value;
    if (this === board.pauseOn) board.pause();
    if (this.watchers !== null) this.notify();
  }

  notify() {
    for (const watcher of this.watchers) watcher(this.value);
  }

  /** Whether nothing needs the edges of a steady clock on this pin one by one. */
  get takesTrain() {
    const isWatched = (this.watchers?.length ?? 0) > (this.counter === null ? 0 : 1);
    return this.mayRun && this.drives && !isWatched && this !== this.board.pauseOn;
  }

  startTrain(timer, train) {
    this.timer = timer;
    this.train = train;
    this.recorded = 0;
    if (this.chipInputs) this.board.startPwm(train);
    this.counter?.change();
  }

  /** Records the train so far. The last edge is a word, as another change may share its cycle. */
  recordTrain() {
    const { board, train } = this;
    const edges = train.edgesTo(board.now);
    const pulses = Math.floor((edges - this.recorded - 1) / 2);
    if (pulses >= FEWEST_PULSES) {
      const start = train.cycleOf(this.recorded);
      const width = train.cycleOf(this.recorded + 1) - start;
      this.runs.push(start - board.sliceStart, width, train.period, pulses);
      this.recorded += 2 * pulses;
    }
    for (; this.recorded < edges; this.recorded++) {
      if (this.count === this.changes.length) this.grow();
      const tick = train.cycleOf(this.recorded) - board.sliceStart;
      this.changes[this.count++] = (tick << 2) | (train.level ^ (this.recorded % 2) ^ 1);
    }
  }

  endTrain() {
    const { board, train } = this;
    this.recordTrain();
    this.train = this.timer = null;
    this.level = this.value = this.forcedPort = train.levelAt(board.now);
    this.before = this.value ^ 1;
    if (this.recorded) this.changedAt = train.cycleOf(this.recorded - 1);
    if (this.chipInputs) board.stopPwm(train);
    this.counter?.change();
  }

  /** Whether a change needs only to be recorded, and given as it is to at most one chip input. */
  get isPlain() {
    const { board, chipInputs } = this;
    const isWatched = this.watchers !== null || this.onLevel !== null || this === board.pauseOn;
    const unusual = chipInputs & ((chipInputs - 1) | board.inverted | board.awaitsLow);
    const { pwm } = board;
    const meetsPwm = pwm.runs && (pwm.shown.length > 0 || (board.levels & board.latchInputs) !== 0);
    return this.drives && !isWatched && unusual === 0 && !meetsPwm;
  }

  /** Ends a run of changes of a plain pin that were recorded and played by the caller. */
  endRun(level, lastChange) {
    const { board, chipInputs } = this;
    this.level = this.value = this.forcedPort = level;
    this.before = level ^ 1;
    this.changedAt = lastChange;
    board.levels = (board.levels & ~chipInputs) | (-level & chipInputs);
    board.applied = (board.applied & ~chipInputs) | (-level & chipInputs);
  }

  grow() {
    const changes = new Uint32Array(4 * this.count);
    changes.set(this.changes);
    this.changes = changes;
  }
}

module.exports = { PortPin, Z };
