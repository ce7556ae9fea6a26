// The bar that stands for the whole length: where the playhead is, and which part the lanes show.

import { el } from "../dom.js";
import { clock } from "../words.js";

/** `move(seconds)` puts the playhead somewhere. Times are on the reference's clock. */
export function positionBar(viewport, seek) {
  const { origin, duration } = viewport;
  const [shown, head, time] = [el("div.shown"), el("div.playhead"), el("span.time")];
  // A real slider lies unseen over the drawing, which gives keys, touch and a screen reader their usual ways.
  const slider = el("input", {
    type: "range",
    min: origin,
    max: origin + duration,
    step: "any",
    "aria-label": "Position",
  });
  const percent = (seconds) => `${(100 * seconds) / duration}%`;
  let dragging = false;

  function place(seconds) {
    head.style.left = percent(seconds - origin);
    const words = `${clock(seconds)} / ${clock(Math.max(origin + duration, 1))}`;
    if (words === time.textContent) return;
    time.textContent = words;
    slider.setAttribute("aria-valuetext", clock(seconds));
  }
  function settle() {
    dragging = false;
    seek(slider.valueAsNumber);
  }
  slider.addEventListener("input", () => {
    dragging = true;
    place(slider.valueAsNumber);
    if (!viewport.isWhole) viewport.show(slider.valueAsNumber - viewport.length / 2);
  });
  slider.addEventListener("change", settle);
  slider.addEventListener("pointerup", () => dragging && settle());
  viewport.addEventListener("change", () =>
    Object.assign(shown.style, { left: percent(viewport.start - origin), width: percent(viewport.length) }),
  );

  function move(seconds) {
    if (dragging) return;
    slider.value = seconds;
    place(seconds);
  }
  return { element: el("div.position", shown, head, slider), time, move };
}
