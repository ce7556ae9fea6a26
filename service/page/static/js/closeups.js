// The tracks of an `align` job laid over each other, at their loudest moment, before and after.

import { colour } from "./colours.js";
import { el } from "./dom.js";
import { loudestStep, peakOf, peaksCanvas } from "./peaks.js";
import { waveformOf } from "./views.js";
import { clock } from "./words.js";

const TONES = ["first", "second", "third", "fourth"];
const SHORTEST_SECONDS = 0.02;

/** `overview` is the waveform of the aligned tracks' sum. Resolves with null if the inputs cannot be drawn. */
export async function closeups(job, inputs, overview, signal) {
  if (inputs.some(({ file }) => !file) || job.spec.inputs.some((input) => input.stream != null)) return null;
  const byChannel = inputs.length === 1;
  const tracks = job.report.tracks.slice(0, TONES.length).map(({ label, delay_ms }, index) => {
    const [number, channel] = byChannel ? [0, index] : [index, 0];
    return {
      name: byChannel ? label : inputs[index].name,
      delay: Math.abs(delay_ms) / 1000,
      before: [inputs[number].file, job.spec.inputs[number].channels?.[channel] ?? channel],
      after: [job.outputs[number], channel],
    };
  });
  const around = ([file, channel], middle, reach, points) => {
    const start = Math.max(middle - reach, 0);
    return waveformOf(
      file,
      { channel, start_seconds: start, end_seconds: start + 2 * reach, points },
      signal,
    );
  };
  const [moment] = loudestStep(await around(tracks[0].after, ...loudestStep(overview), 4096));
  const reach = Math.max(SHORTEST_SECONDS / 2, ...tracks.map(({ delay }) => 2 * delay));

  async function pane(state, title) {
    const waveforms = await Promise.all(tracks.map((track) => around(track[state], moment, reach, 1000)));
    const traces = waveforms.map((waveform, index) => ({
      waveform,
      colour: colour(TONES[index]),
      peak: peakOf(waveform),
    }));
    const canvas = peaksCanvas(traces, { fillOpacity: 0.25, lineWidth: 1.4 }, signal);
    return el(`figure.pane.closeup.${state}`, el("figcaption", title), el("div.picture", canvas));
  }
  const length = reach < 0.5 ? `${Math.round(2000 * reach)} ms` : `${(2 * reach).toFixed(1)} s`;
  return [
    el(
      "p.soft",
      `${length} around the loudest moment, at ${clock(moment)}. Tracks that are in time rise and fall together.`,
    ),
    el("div.panes", await Promise.all([pane("before", "Before"), pane("after", "Aligned")])),
    el(
      "div.row.legend",
      tracks.map(({ name }, index) => el(`bdi.${TONES[index]}`, name)),
    ),
  ];
}
