// The result of `compare`: the grade on its scale, and the measures behind it.

import { el } from "./dom.js";
import { folded } from "./fields.js";
import { table } from "./table.js";

// ITU-R BS.1284's five grades, from -4 to 0.
const STEPS = [
  "Very annoying",
  "Annoying",
  "Slightly annoying",
  "Audible, not annoying",
  "No audible difference",
];

export function grade({ odg, di, movs, log_spectral_distance_db }) {
  const place = Math.min(Math.max(odg + 4, 0), 4.25);
  const step = Math.min(Math.round(place), 4);
  const needle = el("span.needle", odg.toFixed(2));
  needle.style.left = `${(100 * (place + 0.5)) / STEPS.length}%`;
  const measures = {
    "Distortion index": di,
    "Log-spectral distance (dB)": log_spectral_distance_db,
    ...movs,
  };
  return el(
    "section.card",
    el("h2.verdict", STEPS[step]),
    el(
      "p.soft",
      "How the test sounds against the reference, as estimated by PEAQ, a standard model of hearing.",
    ),
    el(
      "div.scale",
      {
        role: "meter",
        "aria-label": "Grade",
        "aria-valuemin": -4,
        "aria-valuemax": 0.25,
        "aria-valuenow": odg.toFixed(2),
      },
      needle,
      STEPS.map((words, index) =>
        el(index === step ? "span.step.reached" : "span.step", el("b", String(index - 4)), words),
      ),
    ),
    folded(
      "The measures behind it",
      table(
        "Measures",
        ["Measure", "Value"],
        Object.entries(measures).map(([name, value]) => [name, value.toFixed(3)]),
      ),
    ),
  );
}
