// The pointer on the lanes: a click seeks, a drag or a sideways scroll moves, and Ctrl with the wheel zooms.

const DRAG_PIXELS = 4;
const PIXELS_A_DOUBLING = 120;

/** `shareAt(event)` says how far across the time axis a pointer is. */
export function onGestures(element, viewport, { shareAt, seek }) {
  let grip = null;
  element.addEventListener("pointerdown", (event) => {
    if (event.button || !event.target.closest(".strip")) return;
    grip = { x: event.clientX, seconds: viewport.time(shareAt(event)), dragged: false };
    element.setPointerCapture(event.pointerId);
  });
  element.addEventListener("pointermove", (event) => {
    if (!grip) return;
    grip.dragged ||= !viewport.isWhole && Math.abs(event.clientX - grip.x) > DRAG_PIXELS;
    if (grip.dragged) viewport.show(grip.seconds - shareAt(event) * viewport.length);
  });
  element.addEventListener("pointerup", (event) => {
    if (grip && !grip.dragged) seek(viewport.time(shareAt(event)));
    grip = null;
  });
  element.addEventListener("pointercancel", () => (grip = null));

  function onWheel(event) {
    const sideways = event.deltaX || (event.shiftKey ? event.deltaY : 0);
    // A pinch on a touchpad comes as Ctrl with the wheel.
    if (event.ctrlKey || event.metaKey)
      viewport.zoom(2 ** (-event.deltaY / PIXELS_A_DOUBLING), viewport.time(shareAt(event)));
    else if (!viewport.isWhole && (event.shiftKey || Math.abs(sideways) > Math.abs(event.deltaY)))
      viewport.show(viewport.time(sideways / element.clientWidth));
    else return;
    event.preventDefault();
  }
  element.addEventListener("wheel", onWheel, { passive: false });
}
