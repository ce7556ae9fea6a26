// The whole length of each side as a waveform, with a playhead that can be dragged or moved by keys.

import { colour } from "./colours.js";
import { el, errorLine, fill } from "./dom.js";
import { peakOf, peaksCanvas } from "./peaks.js";
import { waveformOf } from "./views.js";
import { clock } from "./words.js";

const POINTS = 900;

/** `move(seconds)` puts the playhead somewhere, and `waveforms` resolves with what is drawn. */
export function timeline({ player, sides, duration, signal }) {
  const lanes = sides.map((side) => el("div.lane.loading", el(`span.label.${side.tone}`, side.label)));
  const [head, time, error] = [el("div.playhead"), el("span.time"), errorLine()];
  // A real slider lies unseen over the drawing, which gives keys, touch and a screen reader their usual ways.
  const slider = el("input", {
    type: "range",
    min: 0,
    max: duration,
    step: "any",
    value: 0,
    "aria-label": "Position",
  });
  let dragging = false;

  function place(seconds) {
    head.style.left = `${(100 * seconds) / duration}%`;
    const words = `${clock(seconds)} / ${clock(Math.max(duration, 1))}`;
    if (words === time.textContent) return;
    time.textContent = words;
    slider.setAttribute("aria-valuetext", clock(seconds));
  }
  function seek() {
    dragging = false;
    player.seek(slider.valueAsNumber);
    player.prepare();
  }
  slider.addEventListener("input", () => {
    dragging = true;
    place(slider.valueAsNumber);
  });
  slider.addEventListener("change", seek);
  slider.addEventListener("pointerup", () => dragging && seek());
  player.addEventListener("change", () =>
    lanes.forEach((lane, index) => lane.classList.toggle("heard", index === player.side)),
  );

  const waveforms = Promise.all(
    sides.map(({ file }) => waveformOf(file, { points: POINTS, end_seconds: duration }, signal)),
  );
  waveforms
    .then((all) => {
      // On one scale, as they were before their jobs turned them up or down.
      const gains = sides.map((side) => 10 ** (side.gainDb / 20));
      const peak = Math.max(...all.map((waveform, index) => peakOf(waveform) / gains[index]));
      all.forEach((waveform, index) => {
        const trace = { waveform, colour: colour(sides[index].tone), peak: peak * gains[index] };
        lanes[index].append(peaksCanvas([trace], { fillOpacity: 1, lineWidth: 0.6 }, signal));
      });
    })
    .catch(({ message }) => fill(error, message))
    .finally(() => lanes.forEach((lane) => lane.classList.remove("loading")));

  function move(seconds) {
    if (dragging) return;
    slider.value = seconds;
    place(seconds);
  }
  return { element: [el("div.timeline", lanes, head, slider), error], time, move, waveforms };
}
