// Taking a result away: its files, one archive of them all, and timelines for editors.

import { downloadButton } from "./buttons.js";
import { el, icon } from "./dom.js";
import { jobPath } from "./jobs.js";
import { debleedButton, videoButton } from "./rerunning.js";

const TIMELINES = { xml: "Premiere (XML)", otio: "Resolve (OTIO)", rpp: "Reaper" };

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
  const timelines = Object.entries(TIMELINES).map(([timeline, label]) =>
    downloadButton("button", [icon("download"), label], jobPath(job.id), `${jobPath(job.id)}/timeline`, {
      timeline,
    }),
  );
  return [
    further.length > 0 && el("div.row", further),
    placed && [
      el(
        "p.soft",
        "A timeline opens your original files in an editor, each in its place. Save it beside them.",
      ),
      el("div.row", timelines, job.outputs.length < 2 && archiveButton("button", "Everything (ZIP)", job)),
    ],
  ];
}
