// Connects the controls to the timeline, the picture and the chips.

const PLAY_MS = 10000;

class PageControls {
  constructor(capture) {
    this.capture = capture;
    this.chips = new ChipView(capture, (led) => this.pick(led));
    this.timeline = new TimelineView(capture);
    const goTo = (time) => this.goTo(time);
    this.findings = new FindingsView(capture, this.timeline, goTo, (chip) => this.showChip(chip));
    const events = document.getElementById("events");
    this.events = events && new EventsView(events, this.timeline, goTo);
    this.picture = capture.picture && new PictureView(capture);
    this.overview = capture.chain > CHIPS_SHOWN ? new ChainOverview(capture) : null;
    this.scrubber = document.getElementById("scrubber");
    this.playButton = document.getElementById("play");
    this.groups = document.getElementById("group");
    this.frame = null;

    document.getElementById("unable").hidden = true;
    for (const element of document.querySelectorAll("#player, .controls, [data-finding]")) {
      element.hidden = false;
    }
    for (let first = 0; first < capture.chain; first += CHIPS_SHOWN) {
      const last = Math.min(first + CHIPS_SHOWN, capture.chain) - 1;
      add(this.groups, "option", "", last > first ? `Chips ${first} to ${last}` : `Chip ${first}`);
    }
    this.groups.hidden = !this.overview;
    this.chips.choose(0);
    this.goToStep(this.openingStep());
    this.redraw();
    this.listen();
  }

  listen() {
    on("back", "click", () => this.goToStep(this.step - 1));
    on("forward", "click", () => this.goToStep(this.step + 1));
    on("play", "click", () => this.togglePlay());
    on("group", "change", () => this.chooseGroup(this.groups.selectedIndex));
    on("overview", "click", (e) => this.chooseGroup(this.overview.groupAt(e.offsetX, e.offsetY)));
    on("spacing", "change", (event) => {
      this.timeline.toScale = event.target.value === "time";
      this.redraw();
    });
    on("vision", "change", (event) => {
      this.capture.average(event.target.value === "eye");
      this.redraw();
    });
    // After a choice with the mouse, the keys must step again and not change the choice.
    for (const select of document.querySelectorAll("select")) {
      let byPointer = false;
      select.addEventListener("pointerdown", () => (byPointer = true));
      select.addEventListener("keydown", () => (byPointer = false));
      select.addEventListener("change", () => byPointer && this.focusTimeline());
    }
    for (const button of document.querySelectorAll("[data-finding]")) {
      button.addEventListener("click", ignoreSecondClick);
      button.addEventListener("click", () => this.leaveCard(Number(button.dataset.finding)));
    }
    listenToKeys(this);
    listenToPointer(this);
    addEventListener("resize", () => this.redraw());
    for (const query of ["(prefers-color-scheme: dark)", "print"]) {
      matchMedia(query).addEventListener("change", () => this.redraw());
    }
  }

  focusTimeline() {
    this.scrubber.focus({ preventScroll: true });
  }

  // Shows the moment of a finding's card. The browser's Back then returns to the card.
  leaveCard(index) {
    history.replaceState(null, "", `#finding-${index + 1}`);
    location.hash = "leds";
    const occurrence = this.findings.ofCard(index);
    this.findings.visit(occurrence);
    document.getElementById("chips").scrollIntoView({ block: "nearest" });
    document.getElementById(`chip-${occurrence.finding.chip}`)?.scrollIntoView({ block: "nearest" });
    this.focusTimeline();
  }

  // The page opens at the first lit step after the first error, or else at the longest lit step.
  openingStep() {
    const { capture } = this;
    const lengths = capture.merged.map((_, step) => capture.isLit(step) * capture.lengthOf(step));
    const error = this.findings.byFinding.find(([{ finding }]) => finding.severity === "error");
    const from = error ? capture.stepAt(error[0].time) : Infinity;
    const first = lengths.findIndex((length, step) => length && step >= from);
    return first >= 0 ? first : lengths.indexOf(Math.max(...lengths));
  }

  goTo(time) {
    this.pause();
    this.seek(time);
  }

  goToStep(step) {
    this.goTo(this.capture.bounds[clamp(step, 0, this.capture.steps - 1)]);
  }

  goToNearbyFinding(direction) {
    const occurrence = this.findings.nearby(this.time, direction);
    if (occurrence) this.findings.visit(occurrence);
    return Boolean(occurrence);
  }

  showChip(chip) {
    const group = Math.floor(chip / CHIPS_SHOWN);
    if (chip !== null && group !== this.groups.selectedIndex) this.chooseGroup(group);
  }

  chooseGroup(group) {
    this.groups.selectedIndex = group;
    this.chips.choose(group * CHIPS_SHOWN);
    this.redraw();
  }

  pick(led) {
    this.chips.pick(led);
    this.highlightPick();
  }

  movePick(distance) {
    const { chips, capture } = this;
    const led = chips.picked + distance;
    if (chips.picked === null || led < 0 || led >= capture.leds) return false;
    const hadFocus = document.activeElement.matches(".led");
    if (!chips.element(led)) this.chooseGroup(Math.floor(led / capture.channels / CHIPS_SHOWN));
    this.pick(led);
    if (hadFocus) chips.element(led).focus();
  }

  highlightPick() {
    const { picked, first, rows } = this.chips;
    const { channels } = this.capture;
    const stripe = picked === null ? null : picked - first * channels;
    this.timeline.highlight(stripe, rows.length * channels);
  }

  togglePlay() {
    if (this.frame !== null) return this.pause();
    let position = this.timeline.positionOf(this.time) % 1;
    let before = performance.now();
    const advance = () => {
      const now = performance.now();
      position = Math.min(position + (now - before) / PLAY_MS, 1);
      before = now;
      this.seek(this.timeline.timeAt(position));
      if (position < 1) this.frame = requestAnimationFrame(advance);
      else this.pause();
    };
    this.playButton.textContent = "Pause";
    advance();
  }

  pause() {
    cancelAnimationFrame(this.frame);
    this.frame = null;
    this.playButton.textContent = "Play";
  }

  redraw() {
    this.timeline.draw(this.chips.rows.map(({ chip }) => chip));
    this.timeline.point(this.time, this.step);
    this.highlightPick();
    this.findings.draw();
    this.events?.draw();
    this.picture?.show(this.time, this.step);
    this.showStep();
  }

  seek(time) {
    const { capture } = this;
    const step = capture.stepAt(time);
    const now = formatTime(capture.start + time, capture.lengthOf(step));
    this.time = time;
    this.timeline.point(time, step);
    this.findings.show(null);
    this.events?.show(time);
    this.picture?.show(time, step);
    document.getElementById("time").textContent = now;
    this.scrubber.setAttribute("aria-valuenow", step + 1);
    this.scrubber.setAttribute("aria-valuetext", `${now}, step ${step + 1}`);
    if (step === this.step) return;
    this.step = step;
    this.showStep();
  }

  showStep() {
    const { capture, step } = this;
    this.chips.show(step);
    this.overview?.draw(step, this.chips.first);
    this.findings.listStep(step);
    const count = (number) => number.toLocaleString("en");
    const length = capture.lengthOf(step);
    const from = formatTime(capture.start + capture.bounds[step], length);
    const facts = [`Step ${count(step + 1)} of ${count(capture.steps)}`];
    facts.push(length > 1 ? `${formatTime(length)} from ${from}` : `the instant of ${from}`);
    if (capture.merged[step] > 1) facts.push(`mean of ${count(capture.merged[step])} merged steps`);
    for (const { labels, value } of capture.modes) facts.push(labels[value[step]]);
    if (capture.blanked[step]) facts.push(`${capture.blanking} high`);
    if (capture.averaged) facts.push(`LEDs: ${capture.describeWindow(capture.eyeWindow(step))}`);
    document.getElementById("step").textContent = facts.join(" · ");
  }
}

const pageData = JSON.parse(document.getElementById("data").textContent);
PageData.read(pageData).then((capture) => new PageControls(capture));
