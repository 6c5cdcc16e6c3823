// What the firmware printed and was given: ticks under the timeline, and a list beside the LEDs.

// biome-ignore lint/correctness/noUnusedVariables: main.js uses it.
class EventsView {
  /**
   * @param {HTMLElement} list
   * @param {TimelineView} timeline
   * @param {(time: number) => void} onSeek moves the cursor
   */
  constructor(list, timeline, onSeek) {
    this.list = list;
    this.timeline = timeline;
    this.lane = /** @type {HTMLCanvasElement} */ (document.getElementById("event-ticks"));
    this.rows = Array.from(list.querySelectorAll("li"));
    this.times = this.rows.map((row) => Number(row.dataset.time));
    list.addEventListener("click", ({ target }) => {
      const row = /** @type {HTMLElement} */ (target).closest("li");
      if (row && getSelection()?.isCollapsed) onSeek(Number(row.dataset.time));
    });
    this.lane.addEventListener("click", ({ offsetX }) => {
      const x = this.times.map((time) => timeline.positionOf(time) * this.lane.clientWidth);
      const distances = x.map((each) => Math.abs(each - offsetX));
      onSeek(this.times[distances.indexOf(Math.min(...distances))]);
    });
  }

  // An input has a full tick, and a printed line half of one.
  draw() {
    const context = context2d(this.lane);
    const { width, height } = this.lane;
    const thickness = 2 * devicePixelRatio;
    const [printed, input] = [colour("quiet"), colour("note")];
    this.rows.forEach((row, n) => {
      const x = Math.round(this.timeline.positionOf(this.times[n]) * (width - thickness));
      const isInput = row.matches(".set, .send");
      context.fillStyle = isInput ? input : printed;
      context.globalCompositeOperation = isInput ? "source-over" : "destination-over";
      context.fillRect(x, isInput ? 0 : height / 2, thickness, height);
    });
  }

  /**
   * Marks the last line up to the cursor, and scrolls the list to it.
   * @param {number} time
   */
  show(time) {
    const next = this.times.findIndex((each) => each > time);
    const row = this.rows[(next < 0 ? this.rows.length : next) - 1];
    this.list.querySelector("[aria-current]")?.removeAttribute("aria-current");
    row?.setAttribute("aria-current", "true");
    const { scrollTop, clientHeight } = this.list;
    const top = row?.offsetTop ?? 0;
    if (top < scrollTop || top + (row?.offsetHeight ?? 0) > scrollTop + clientHeight) {
      this.list.scrollTop = top - clientHeight / 2;
    }
  }
}
