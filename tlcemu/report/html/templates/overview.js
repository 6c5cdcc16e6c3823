// The overview of a long chain has a tile for each group of chips, with a line of LEDs for each.

class ChainOverview {
  constructor(capture) {
    this.capture = capture;
    this.canvas = document.getElementById("overview");
    document.getElementById("chain").hidden = false;
  }

  layout() {
    const { channels } = this.capture;
    const groups = Math.ceil(this.capture.chain / CHIPS_SHOWN);
    const room = this.canvas.clientWidth;
    const cell = clamp(Math.floor(room / Math.sqrt(groups) / 28), 2, 10);
    const [width, height] = [cell * (channels + 2), cell * (CHIPS_SHOWN + 2)];
    return { groups, columns: Math.max(Math.floor(room / width), 1), cell, width, height };
  }

  groupAt(x, y) {
    const { groups, columns, width, height } = this.layout();
    const column = Math.min(Math.floor(x / width), columns - 1);
    return Math.min(Math.floor(y / height) * columns + column, groups - 1);
  }

  draw(step, firstShown) {
    const { channels } = this.capture;
    const { groups, columns, cell, width, height } = this.layout();
    this.canvas.style.height = `${Math.ceil(groups / columns) * height}px`;
    const context = context2d(this.canvas);
    context.scale(devicePixelRatio, devicePixelRatio);
    const [dark, lit, ink, quiet, error] = ["dark", "lit", "ink", "quiet", "error"].map(colour);
    const broken = new Set([...this.capture.faults, ...this.capture.reported].map((f) => f.chip));
    const marks = new Path2D();
    for (let chip = 0; chip < this.capture.chain; chip++) {
      const group = Math.floor(chip / CHIPS_SHOWN);
      const [left, top] = [(group % columns) * width, Math.floor(group / columns) * height];
      const y = top + (1 + (chip % CHIPS_SHOWN)) * cell;
      context.globalAlpha = 1;
      if (chip === firstShown) {
        context.strokeStyle = ink;
        context.strokeRect(left + 1, top + 1, width - 2, height - 2);
      }
      context.fillStyle = dark;
      context.fillRect(left + cell, y, cell * channels, cell);
      for (let output = 0; output < channels; output++) {
        const { isUnknown, light, unscaled } = this.capture.led(step, chip, output);
        const faults = broken.has(chip) && this.capture.faultsOf(step, chip, output);
        if (faults && faults.given.length + faults.reported.length) {
          const [x, middle] = [left + (channels - output + 0.425) * cell, y + 0.425 * cell];
          const radius = Math.max(0.9 * cell, 5);
          const corner = faults.given.length ? radius : radius / 2;
          marks.roundRect(x - radius, middle - radius, 2 * radius, 2 * radius, corner);
          for (const arm of [radius / 2, -radius / 2]) {
            marks.moveTo(x - radius / 2, middle - arm);
            marks.lineTo(x + radius / 2, middle + arm);
          }
        }
        if (!isUnknown && !light && !unscaled) continue;
        const size = cell * (isUnknown ? 0.5 : 0.85);
        context.fillStyle = isUnknown ? ink : unscaled > light ? quiet : lit;
        context.globalAlpha = isUnknown ? 1 : glow(light + unscaled);
        context.fillRect(left + (channels - output) * cell, y, size, size);
      }
    }
    Object.assign(context, { globalAlpha: 1, fillStyle: colour("card"), strokeStyle: error });
    context.lineWidth = 2;
    context.fill(marks);
    context.stroke(marks);
  }
}
