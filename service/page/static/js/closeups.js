// The tracks of an `align` job laid over each other, at their loudest moment, before and after.

import { colour } from "./colours.js";
import { el } from "./dom.js";
import { loudestStep, peakOf, peaksCanvas } from "./peaks.js";
import { waveformOf } from "./views.js";
import { clock } from "./words.js";

const TONES = ["first", "second", "third", "fourth"];
const SHORTEST_SECONDS = 0.02;
const SEARCHED_SECONDS = 120;

/** For tracks that are as close as microphones are. The timeline shows greater distances. */
export async function closeups(job, production, signal) {
  const tracks = production.tracks.filter(({ adrift }) => !adrift).slice(0, TONES.length);
  const around = (stage, { index }, middle, reach, points) => {
    const start = Math.max(middle - reach, 0);
    const query = { channel: 0, start_seconds: start, end_seconds: start + 2 * reach, points };
    return waveformOf({ job: job.id, stage, solo: [index] }, query, signal);
  };
  const middle = Math.min(...tracks.map(({ seconds }) => seconds)) / 2;
  const loudest = async (...range) => loudestStep(await around("placed", tracks[0], ...range, 4096));
  const [moment] = await loudest(...(await loudest(middle, Math.min(middle, SEARCHED_SECONDS / 2))));
  const reach = Math.max(SHORTEST_SECONDS / 2, ...tracks.map(({ start }) => 2 * Math.abs(start)));

  async function pane(stage, tone, title) {
    const waveforms = await Promise.all(tracks.map((track) => around(stage, track, moment, reach, 1000)));
    const traces = waveforms.map((waveform, index) => ({
      waveform,
      colour: colour(TONES[index]),
      peak: peakOf(waveform),
    }));
    const canvas = peaksCanvas(traces, { fillOpacity: 0.25, lineWidth: 1.4 }, signal);
    return el(`figure.pane.closeup.${tone}`, el("figcaption", title), el("div.picture", canvas));
  }
  const after = production.oneEach || production.byChannel ? "result" : "placed";
  return [
    el(
      "p.soft",
      `${Math.round(2000 * reach)} ms around a loud moment, at ${clock(moment)}. `,
      "Tracks that are in time rise and fall together.",
    ),
    el("div.panes", await Promise.all([pane("given", "before", "Before"), pane(after, "after", "Aligned")])),
    el(
      "div.row.legend",
      tracks.map(({ name }, index) => el(`bdi.${TONES[index]}`, name)),
    ),
  ];
}
