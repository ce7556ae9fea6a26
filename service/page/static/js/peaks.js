// Draws what /waveform gives.

import { el, onWidth } from "./dom.js";

export const peakOf = ({ low, high }) => Math.max(...high, ...low.map(Math.abs), 1e-6);

/** The middle of the step that holds the highest peak, and half a step, in seconds. */
export function loudestStep({ low, high, start_seconds, end_seconds }) {
  const sizes = high.map((value, index) => Math.max(value, -low[index]));
  const step = (end_seconds - start_seconds) / sizes.length;
  return [start_seconds + (sizes.indexOf(Math.max(...sizes)) + 0.5) * step, step / 2];
}

/** A canvas of waveforms laid over each other. A trace has `waveform`, `colour`, and `peak` for full height. */
export function peaksCanvas(traces, { fillOpacity, lineWidth }, signal) {
  const canvas = el("canvas.peaks", { "aria-hidden": "true" });
  onWidth(canvas, signal, (width) => {
    const height = canvas.clientHeight;
    [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(pen, { lineWidth, lineJoin: "round" });
    for (const {
      waveform: { low, high },
      colour,
      peak,
    } of traces) {
      const to = (value, index) =>
        pen.lineTo(((index + 0.5) / low.length) * width, (0.5 - (0.46 * value) / peak) * height);
      pen.beginPath();
      high.forEach(to);
      for (let index = low.length - 1; index >= 0; index--) to(low[index], index);
      Object.assign(pen, { strokeStyle: colour, fillStyle: colour, globalAlpha: fillOpacity });
      pen.fill();
      pen.globalAlpha = 1;
      pen.stroke();
    }
  });
  return canvas;
}
