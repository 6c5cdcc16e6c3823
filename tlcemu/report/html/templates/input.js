// Keys, and the pointer on the timeline.

const DRAG_PIXELS = 8;

function on(id, type, act) {
  document.getElementById(id).addEventListener(type, act);
}

// Left and right work wherever the focus is. The keys that scroll need it in the LED view, on screen.
// An action returns false if it has nothing to do. The browser then scrolls as usual.
function listenToKeys(controls) {
  const { capture } = controls;
  addEventListener("keydown", (event) => {
    const { target, key } = event;
    const { top, bottom } = document.getElementById("player").getBoundingClientRect();
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    const scrolls = bottom < 0 || top > innerHeight || target.matches("#events");
    const isInside = target.closest("#leds") || (controls.chips.picked !== null && key !== " ");
    if ((scrolls || !isInside) && key !== "ArrowLeft" && key !== "ArrowRight") return;
    if (target.matches("select") || (target.matches("button") && key === " ")) return;
    const stride = event.shiftKey ? 10 : 1;
    const actions = {
      ArrowLeft: () => controls.goToStep(controls.step - stride),
      ArrowRight: () => controls.goToStep(controls.step + stride),
      ArrowUp: () => controls.movePick(-1),
      ArrowDown: () => controls.movePick(1),
      PageUp: () => controls.goToNearbyFinding(-1),
      PageDown: () => controls.goToNearbyFinding(1),
      " ": () => controls.togglePlay(),
      Escape: () => controls.pick(null),
    };
    if (target.closest("#leds")) {
      actions.Home = () => controls.goToStep(0);
      actions.End = () => controls.goTo(capture.length);
    }
    // Among the LEDs, the arrows move as the LEDs are laid out.
    if (target.matches(".led")) {
      actions.ArrowLeft = () => controls.movePick(1);
      actions.ArrowRight = () => controls.movePick(-1);
      actions.ArrowUp = () => controls.movePick(-capture.channels);
      actions.ArrowDown = () => controls.movePick(capture.channels);
    }
    if (!actions[key] || actions[key]() === false) return;
    event.preventDefault();
    keepFocus();
  });
}

// A finger may be starting to scroll, so it moves the cursor only by a tap or a sideways drag.
function listenToPointer(controls) {
  const scrubber = document.getElementById("scrubber");
  let start = null;
  let dragging = false;
  const seek = ({ clientX }) => {
    const { left, width } = scrubber.getBoundingClientRect();
    controls.goTo(controls.timeline.timeAt(clamp((clientX - left) / width, 0, 1)));
  };
  on("scrubber", "pointerdown", (event) => {
    start = event;
    dragging = event.pointerType === "mouse";
    scrubber.setPointerCapture(event.pointerId);
    if (dragging) seek(event);
  });
  on("scrubber", "pointermove", (event) => {
    if (!start) return;
    const [across, down] = [event.clientX - start.clientX, event.clientY - start.clientY];
    dragging ||= Math.abs(across) > Math.max(DRAG_PIXELS, 2 * Math.abs(down));
    if (dragging) seek(event);
  });
  on("scrubber", "pointerup", (event) => {
    if (start && Math.abs(event.clientY - start.clientY) < DRAG_PIXELS) seek(event);
    start = null;
  });
  on("scrubber", "pointercancel", () => (start = null));
}
