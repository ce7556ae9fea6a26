// Draws the ruler, and a lane's pieces, gaps, waveforms, gain and turns.

import { colour } from "../colours.js";
import { clock } from "../words.js";

const TEXT_HEIGHT = 17; // a lane's remarks lie over its top
const LEAST_WIDTH = 2;
const TURN_HEIGHT = 4;
const LEAST_GAIN_RANGE_DB = 12; // so that a small change looks small
const TICK_SPACE = 80;
const TICKS_SECONDS = [
  0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600,
  7200,
];

/** Clears a canvas of this size in CSS pixels, and gives its context. */
function penFor(canvas, { width, height }) {
  const size = [width, height].map((length) => Math.round(length * devicePixelRatio));
  if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
  const pen = canvas.getContext("2d");
  pen.reset();
  pen.scale(devicePixelRatio, devicePixelRatio);
  return pen;
}

export function drawRuler(canvas, size, viewport) {
  const pen = penFor(canvas, size);
  const least = (viewport.length * TICK_SPACE) / size.width;
  const step = TICKS_SECONDS.find((seconds) => seconds >= least) ?? Math.ceil(least / 3600) * 3600;
  const decimals = Math.max(Math.ceil(-Math.log10(step) - 1e-9), 0);
  Object.assign(pen, { fillStyle: colour("studio-soft"), font: "11px system-ui, sans-serif" });
  for (let tick = Math.ceil(viewport.start / step); tick * step < viewport.end; tick++) {
    const [x, text] = [Math.round(viewport.share(tick * step) * size.width), clock(tick * step, decimals)];
    pen.fillRect(x, size.height - 14, 1, 14);
    if (x + 4 + pen.measureText(text).width < size.width) pen.fillText(text, x + 4, size.height - 5);
  }
}

/** The parts of a layer's pieces that are shown, in its source's time. */
export const shownRanges = ({ pieces }, viewport) =>
  pieces
    .filter(({ start, end }) => end > viewport.start && start < viewport.end)
    .map((piece) =>
      [Math.max(piece.start, viewport.start), Math.min(piece.end, viewport.end)].map((at) =>
        inSource(piece, at),
      ),
    );

const inSource = ({ from, to, start, end }, seconds) =>
  from + ((seconds - start) * (to - from)) / (end - start);

/**
 * A row has `pieces`, `layers` of waveforms that share a scale (`peak`, or the first one's), and maybe `turns`,
 * a `flag`, and `gainAt` with its `gainRange`.
 */
export function drawLane(canvas, size, viewport, row) {
  const pen = penFor(canvas, size);
  const { width } = size;
  const [top, bottom] = [TEXT_HEIGHT, size.height - (row.turns?.length ? TURN_HEIGHT + 3 : 2)];
  const x = (seconds) => Math.min(Math.max(viewport.share(seconds) * width, -8), width + 8);
  const box = (start, end, y = top, height = bottom - top) => {
    if (end >= viewport.start && start <= viewport.end)
      pen.fillRect(x(start), y, Math.max(x(end) - x(start), LEAST_WIDTH), height);
  };

  for (const { start, end, doubtful } of row.pieces) {
    const tone = colour(doubtful || row.adrift ? "doubt" : (row.layers.at(-1)?.tone ?? "first"));
    // A short clip in a long day has no room for a waveform.
    pen.fillStyle = ((end - start) / viewport.length) * width < 2 * LEAST_WIDTH ? tone : `${tone}26`;
    box(start, end);
  }
  const peak = row.peak || row.layers[0]?.tiles.peak / row.layers[0]?.gain;
  for (const { tiles, pieces, tone, gain, undoneAt } of row.layers.filter(({ tiles }) => tiles.whole && peak)) {
    const read = tiles.reader(viewport.length / width);
    const y = (value) =>
      (top + bottom) / 2 - (Math.min(Math.max(value / gain / peak, -1), 1) * (bottom - top - 2)) / 2;
    for (const piece of pieces) {
      pen.fillStyle = colour(piece.doubtful || row.adrift ? "doubt" : tone);
      const last = Math.min(x(piece.end), width);
      for (let column = Math.max(Math.round(x(piece.start)), 0); column < last; column++) {
        const time = viewport.time(column / width);
        const undone = undoneAt ? 10 ** (undoneAt(time) / 20) : 1;
        const [low, high] = read(inSource(piece, time)).map((value) => value / undone);
        pen.fillRect(column, y(high) - 0.5, 1, y(low) - y(high) + 1);
      }
    }
  }
  if (row.gainAt) drawGain(pen, row, viewport, { width, top: top + 2, bottom: bottom - 2 });
  pen.fillStyle = colour("turn");
  for (const turn of row.turns ?? []) box(turn.start_seconds, turn.end_seconds, bottom + 2, TURN_HEIGHT);

  // A gap of a few milliseconds matters too, so each break has a mark of its own size.
  pen.fillStyle = colour("break");
  const inOrder = row.pieces.toSorted((a, b) => a.start - b.start);
  inOrder.slice(1).forEach(({ start }, index) => {
    const { end } = inOrder[index];
    box(end, end);
    box(start, start);
    box(end, start, (top + bottom) / 2, 1);
  });
}

function drawGain(pen, { gainAt, gainRange: [least, most], pieces }, viewport, { width, top, bottom }) {
  const height = Math.max(most - least, LEAST_GAIN_RANGE_DB);
  const y = (db) => (top + bottom) / 2 - ((db - (least + most) / 2) / height) * (bottom - top);
  const [unity, curve] = [new Path2D(), new Path2D()];
  for (const { start, end } of pieces) {
    const [first, last] = [Math.max(viewport.share(start), 0) * width, Math.min(viewport.share(end), 1) * width];
    const point = (x) => [x, y(gainAt(viewport.time(x / width)))];
    if (first >= last) continue;
    unity.moveTo(first, y(0));
    unity.lineTo(last, y(0));
    curve.moveTo(...point(first));
    for (let x = first + 1; x <= last; x++) curve.lineTo(...point(x));
  }
  function stroke(path, tone, lineWidth, dashes = []) {
    Object.assign(pen, { strokeStyle: colour(tone), lineWidth, lineJoin: "round" });
    pen.setLineDash(dashes);
    pen.stroke(path);
  }
  stroke(unity, "studio-soft", 1, [2, 4]);
  stroke(curve, "studio", 4); // parts it from the waveform
  stroke(curve, "gain", 2);
}
