// Taking a result away: its files, one archive of them all, timelines for editors, and who speaks when.

import { downloadButton } from "./buttons.js";
import { el, icon } from "./dom.js";
import { jobPath } from "./jobs.js";
import { debleedButton, videoButton } from "./rerunning.js";

const TIMELINES = { xml: "Premiere (XML)", otio: "Resolve (OTIO)", fcpxml: "Final Cut Pro", rpp: "Reaper" };
const TURNS = { audacity: "Audacity labels", vtt: "WebVTT", rttm: "RTTM" };

export const fileButton = (selector, content, file) =>
  downloadButton(selector, content, `/v1/files/${file.id}`, file.url);

const archiveButton = (selector, label, job) =>
  downloadButton(selector, [icon("download"), label], jobPath(job.id), `${jobPath(job.id)}/archive`);

/** For beside the title. */
export function mainDownload(job) {
  const [selector, count] = ["button.primary.large", job.outputs.length];
  if (count > 1) return archiveButton(selector, `Download all ${count} (ZIP)`, job);
  return count === 1 && fileButton(selector, [icon("download"), "Download"], job.outputs[0]);
}

export function handoff(job, inputs, production) {
  const placed = production.tracks.length > 0 && !production.byChannel;
  const further = [videoButton, debleedButton]
    .map((button) => button(job, inputs, production))
    .filter(Boolean);
  const buttons = (part, formats) =>
    Object.entries(formats).map(([format, label]) =>
      downloadButton("button", [icon("download"), label], jobPath(job.id), `${jobPath(job.id)}/${part}`, {
        [part]: format,
      }),
    );
  const timelines = buttons("timeline", TIMELINES);
  return [
    further.length > 0 && el("div.row", further),
    placed && [
      el(
        "p.soft",
        "A timeline opens your original files in an editor, each in its place. Save it beside them, or beside the folder that you gave.",
      ),
      el("div.row", timelines, job.outputs.length < 2 && archiveButton("button", "Everything (ZIP)", job)),
    ],
    production.tracks.some(({ turns }) => turns.length > 0) && [
      el("p.soft", "Who speaks when, named after your files, for an editor, a player or a transcriber."),
      el("div.row", buttons("turns", TURNS)),
    ],
  ];
}
