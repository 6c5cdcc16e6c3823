// The occurrences of the findings: their marks above the timeline, and the one being visited.

const MARK_WIDTH = 54;

class FindingsView {
  // `onSeek` moves the cursor to a time, and `onChip` brings a chip into view.
  constructor(capture, timeline, onSeek, onChip) {
    Object.assign(this, { capture, timeline, onSeek, onChip, current: null });
    this.byFinding = capture.findings.map((finding, index) =>
      finding.occurrences.map(([number, time]) => ({ finding, index, number, time })),
    );
    this.all = this.byFinding.flat().sort((a, b) => a.time - b.time || a.index - b.index);
    on("earlier", "click", () => this.visit(this.sibling(-1)));
    on("later", "click", () => this.visit(this.sibling(1)));
    on("to-effect", "click", () => {
      const visited = this.current;
      onSeek(capture.bounds[this.effectStep()]);
      this.show(visited, true);
      keepFocus();
    });
    on("ticks", "click", ({ offsetX, target }) => {
      const x = ({ time }) => Math.abs(timeline.positionOf(time) * target.clientWidth - offsetX);
      this.visit(this.all.reduce((best, each) => (x(each) < x(best) ? each : best)));
    });
  }

  // The occurrence that a finding's card shows.
  ofCard(index) {
    return this.byFinding[index].find(({ finding, number }) => number === finding.shown);
  }

  sibling(direction) {
    const own = this.byFinding[this.current.index];
    return own[own.indexOf(this.current) + direction];
  }

  // The next or the previous occurrence of any finding, if there is one.
  nearby(time, direction) {
    if (this.current?.time === time) return this.all[this.all.indexOf(this.current) + direction];
    if (direction > 0) return this.all.find((each) => each.time >= time);
    return this.all.findLast((each) => each.time < time);
  }

  visit(occurrence) {
    this.onSeek(occurrence.time);
    this.show(occurrence);
    this.onChip(occurrence.finding.chip);
    keepFocus();
  }

  // The first step from the visited time on in which the outputs are enabled, or -1.
  effectStep() {
    const { capture } = this;
    const from = capture.stepAt(this.current.time);
    return capture.blanked.indexOf(0, from);
  }

  show(occurrence, atEffect = false) {
    const { capture } = this;
    const element = (id) => document.getElementById(id);
    Object.assign(this, { current: occurrence, atEffect });
    element("visit").hidden = !occurrence;
    if (!occurrence) return;
    const { finding, index, number, time } = occurrence;
    element("visit").className = finding.severity;
    element("visit-card").href = `#finding-${index + 1}`;
    element("visit-card").replaceChildren();
    this.label(element("visit-card"), index);
    const count = (n) => n.toLocaleString("en");
    const facts = finding.count > 1 ? [`${count(number)} of ${count(finding.count)}`] : [];
    facts.push(`at ${formatTime(capture.start + time)}`);
    if (finding.source && number === 1) facts.push(`from ${finding.source}`);
    if (finding.count > 1 && number === finding.shown) facts.push("as in its waveform");
    if (finding.occurrences.length < finding.count) {
      facts.push(`only ${count(finding.occurrences.length)} are marked`);
    }
    element("visit-count").textContent = facts.join(", ");
    element("stepper").hidden = finding.count === 1;
    element("earlier").disabled = !this.sibling(-1);
    element("later").disabled = !this.sibling(1);

    const [step, effect] = [capture.stepAt(time), this.effectStep()];
    const later = capture.bounds[Math.max(effect, 0)];
    const when = formatTime(capture.start + later, Math.max(later - time, 1));
    const isDark = !capture.isLit(effect) && !capture.isLit(effect, capture.unknown);
    const sequel = effect < 0 ? "It stays high to the end." : `Any effect shows from ${when}.`;
    const now = capture.averaged ? "at this instant" : "here, so no LED is lit";
    const sentences = [];
    if (atEffect) sentences.push("This is the first time after it at which the outputs are enabled.");
    else if (effect !== step) sentences.push(`${capture.blanking} is high ${now}.`, sequel);
    if (isDark && (atEffect || effect === step)) sentences.push("Every channel is off in this step.");
    if (sentences.length && capture.averaged) sentences.push("The LEDs below show a mean.");
    element("effect").hidden = !sentences.length;
    element("effect").firstChild.textContent = sentences.join(" ");
    element("to-effect").hidden = atEffect || effect < 0 || effect === step;
  }

  label(parent, index) {
    const { severity, rule } = this.capture.findings[index];
    add(parent, "span", `mark ${severity}`, index + 1);
    parent.append(` ${rule}`);
  }

  // Links to the findings that occur in a step.
  listStep(step) {
    const here = document.getElementById("here");
    const [from, to] = [this.capture.bounds[step], this.capture.bounds[step + 1]];
    const isLast = step === this.capture.steps - 1;
    here.replaceChildren();
    this.byFinding.forEach((own, index) => {
      if (!own.some(({ time }) => time >= from && (time < to || isLast))) return;
      const link = add(here, "a");
      link.href = `#finding-${index + 1}`;
      this.label(link, index);
    });
  }

  draw() {
    this.show(this.current, this.atEffect);
    this.drawMarks();
    const context = context2d(document.getElementById("ticks"));
    const { width, height } = context.canvas;
    // The most severe are drawn last.
    for (const own of this.byFinding.toReversed()) {
      context.fillStyle = colour(own[0].finding.severity);
      for (const { time } of own) {
        const x = Math.round(this.timeline.positionOf(time) * (width - 2 * devicePixelRatio));
        context.fillRect(x, 0, 2 * devicePixelRatio, height);
      }
    }
  }

  // Nearby occurrences share the mark of the most severe one. Clicks cycle through them.
  drawMarks() {
    const marks = document.getElementById("marks");
    const reach = MARK_WIDTH / marks.clientWidth;
    const groups = [];
    for (const occurrence of this.byFinding.flat()) {
      const position = this.timeline.positionOf(occurrence.time);
      const near = groups.find((group) => Math.abs(group.position - position) < reach);
      if (near) near.members.push(occurrence);
      else groups.push({ position, members: [occurrence] });
    }
    marks.replaceChildren();
    for (const { position, members } of groups.sort((a, b) => a.position - b.position)) {
      const button = add(marks, "button");
      add(button, "span", `mark ${members[0].finding.severity}`, members[0].index + 1);
      const more = members.length - 1;
      if (more) add(button, "small", "", more < 100 ? `+${more}` : "+");
      button.style.left = `${100 * position}%`;
      button.classList.toggle("last", position > 1 - reach / 2);
      const names = members.map(({ finding }) => `${finding.severity} ${finding.rule}`);
      button.title = [...new Set(names)].join(", ");
      button.setAttribute("aria-label", button.title);
      button.addEventListener("click", () => {
        this.visit(members[(members.indexOf(this.current) + 1) % members.length]);
      });
    }
  }
}
