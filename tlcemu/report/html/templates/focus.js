// Keeps the keyboard and the mouse working when the page changes under them.

const DOUBLE_CLICK_MS = 600;

// The timeline takes the focus if nothing has it, or if its owner was hidden or disabled.
// biome-ignore lint/correctness/noUnusedVariables: the other scripts use it.
function keepFocus() {
  if (document.activeElement?.matches("body, :disabled, [hidden], [hidden] *")) {
    document.getElementById("scrubber")?.focus({ preventScroll: true });
  }
}

/**
 * After a click has scrolled the page, the second half of a double click would hit something else.
 * @param {MouseEvent} first
 */
// biome-ignore lint/correctness/noUnusedVariables: main.js uses it.
function ignoreSecondClick(first) {
  const options = { capture: true, signal: AbortSignal.timeout(DOUBLE_CLICK_MS) };
  /** @param {MouseEvent} event */
  const ignore = (event) => {
    if (Math.hypot(event.clientX - first.clientX, event.clientY - first.clientY) > 4) return;
    event.stopPropagation();
    event.preventDefault();
  };
  for (const type of /** @type {const} */ (["pointerdown", "mousedown", "click"])) {
    addEventListener(type, ignore, options);
  }
}
