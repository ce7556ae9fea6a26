// Decibels against frequency, drawn by uPlot.

import { colour } from "./colours.js";
import { el, onWidth } from "./dom.js";
import { hertz } from "./words.js";

const MARKS_HZ = [50, 100, 200, 500, 1000, 2000, 5000, 10000];
const NARROW = 520;

/** A line has a `label`, a `tone` and its `db` at each of `hz`. `filled` shades it up to 0 dB. */
export function chart({ hz, lines, range, height, description }, signal) {
  const holder = el("div.chart", { role: "img", "aria-label": description });
  const axis = {
    stroke: colour("studio-soft"),
    font: "12px system-ui, sans-serif",
    grid: { stroke: colour("studio-line"), width: 1 },
    ticks: { show: false },
  };
  const inside = MARKS_HZ.filter((mark) => mark >= hz[0] && mark <= hz.at(-1));
  const marks = ({ width }) => inside.filter((mark) => width > NARROW || Number.isInteger(Math.log10(mark)));
  const options = {
    cursor: { y: false, drag: { x: false } },
    scales: { x: { time: false, distr: 3, range: [hz[0], hz.at(-1)] }, y: { range } },
    axes: [
      { ...axis, size: 28, splits: marks, filter: (_, all) => all, values: (_, all) => all.map(hertz) },
      { ...axis, size: 56, values: (_, all) => all.map((db) => `${db} dB`) },
    ],
    series: [
      { label: "", value: (_, at) => (at === null ? "" : hertz(at)) },
      ...lines.map(({ label, tone, filled }) => ({
        label,
        stroke: colour(tone),
        fill: filled ? `${colour(tone)}40` : undefined,
        width: 1.5,
        points: { show: false },
        value: (_, db) => (db === null ? "" : `${db.toFixed(1)} dB`),
      })),
    ],
  };
  let plot;
  onWidth(holder, signal, (width) => {
    if (plot) plot.setSize({ width, height });
    else plot = new uPlot({ ...options, width, height }, [hz, ...lines.map(({ db }) => db)], holder);
  });
  signal.addEventListener("abort", () => plot?.destroy());
  return holder;
}
