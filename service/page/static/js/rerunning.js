// Runs a finished job again with one thing changed: its reference, its tracks, or what it gives.

import { postJson } from "./api.js";
import { actionButton } from "./buttons.js";
import { el } from "./dom.js";
import { asNotes, jobLink, notesOf } from "./jobs.js";
import { OPERATIONS } from "./operations.js";
import { containerFor } from "./suggesting.js";
import { counted } from "./words.js";

const VIDEO_FORMATS = ["mp4", "mov", "mkv"];

const givesVideo = ({ output }) => VIDEO_FORMATS.includes(output?.format);

/** Without what another client had it deliver. `change(spec)` edits the copy. */
function changed(job, change) {
  const { webhook, ...spec } = structuredClone(job.spec);
  delete spec.output?.upload_url;
  change(spec);
  return spec;
}

async function runAgain(job, inputs, spec) {
  const names = new Map(inputs.map(({ file, name }) => [file.id, name]));
  spec.metadata = asNotes({
    names: spec.inputs.map(({ file }) => names.get(file)),
    uploads: notesOf(job).uploads,
  });
  location.hash = jobLink((await postJson("/v1/jobs", { json: spec })).id);
}

/** The rest of `output` belongs to its format. */
function setFormat(spec, format) {
  const { loudness_lufs, true_peak_dbtp, limiter } = spec.output ?? {};
  spec.output = { format, loudness_lufs, true_peak_dbtp, limiter };
}

/** For a job that took a video and gave only sound. */
export function videoButton(job, inputs, { tracks, stored }) {
  const { operation, reference = 0 } = job.spec;
  const filmed = job.report.sources?.filter(({ picture }) => picture) ?? [];
  if (!stored || !filmed.length || !OPERATIONS[operation].video || givesVideo(job.spec)) return null;
  const label =
    operation === "align" ? "Get the videos with the reference's sound" : "Get the video with this sound";
  return actionButton("button", label, () =>
    runAgain(
      job,
      inputs,
      changed(job, (spec) => {
        setFormat(spec, containerFor(inputs[filmed[0].input].file));
        if (operation === "mix" && !tracks[reference]?.filmed)
          spec.reference = job.report.sources.indexOf(filmed[0]);
      }),
    ),
  );
}

/** A job that found bleed has no track without it to play or to hand over. */
export function debleedButton(job, inputs, { tracks, stored }) {
  if (!stored || !job.report.bleed || tracks.some(({ guide }) => guide)) return null;
  const { reference, max_delay_ms, use_timecode } = job.spec;
  const sources = job.spec.inputs.map(({ file, stream, channels, split, role }) => ({
    file,
    stream,
    channels,
    split,
    role,
  }));
  const spec = { operation: "debleed", inputs: sources, reference, max_delay_ms, use_timecode };
  return actionButton("button", "Get each track without its bleed", () => runAgain(job, inputs, spec));
}

function keepOnly(spec, kept, all) {
  spec.inputs = spec.inputs.flatMap((input, index) => {
    const [own, left] = [all, kept].map((tracks) => tracks.filter((track) => track.input === index));
    if (left.length === own.length) return input;
    return left.length ? { ...input, channels: left.map(({ channel }) => channel) } : [];
  });
}

/** `changes` has new options for each track. A file whose channels are tracks becomes an input for each. */
export function runWithOptions(job, inputs, tracks, changes) {
  const withChanges = (input, { index }) => {
    const next = { ...input, ...changes[index] };
    if (changes[index].move) delete next.align; // which would pin it all the same
    return next;
  };
  const spec = changed(job, (spec) => {
    spec.inputs = spec.inputs.flatMap((input, index) => {
      const own = tracks.filter((track) => track.input === index);
      if (!own.some(({ index }) => Object.keys(changes[index]).length)) return input;
      if (own.length === 1) return withChanges(input, own[0]);
      return own.map((track) => withChanges({ ...input, channels: [track.channel], split: true }, track));
    });
  });
  return runAgain(job, inputs, spec);
}

/** Under the timeline: another reference, or without the tracks that are muted there. */
export function correction(job, inputs, { tracks, stored }, listening) {
  if (!stored || job.spec.operation === "downmix") return null;
  const reference = el(
    "select",
    tracks.map(({ name, isReference }) => el("option", { selected: isReference }, name)),
  );
  const [leave, words] = [el("input", { type: "checkbox" }), el("span")];
  function update() {
    const count = listening.mute.size;
    words.textContent = count
      ? `Leave out the ${count > 1 ? counted(count, "muted track") : "muted track"}`
      : "To leave a track out, mute it first";
    leave.disabled = !count;
    leave.checked &&= count > 0;
  }
  listening.addEventListener("change", update);
  update();

  const run = actionButton("button.small", "Run again", async () => {
    const kept = tracks.filter(({ index }) => !(leave.checked && listening.mute.has(index)));
    const chosen = tracks[reference.selectedIndex];
    if (!kept.includes(chosen))
      throw new Error(`${chosen.name} is to be left out. Choose another reference.`);
    if (kept.length < 2) throw new Error("Keep at least two tracks.");
    if (kept.length === tracks.length && chosen.isReference)
      throw new Error("Choose another reference or leave a track out first.");
    const spec = changed(job, (spec) => {
      keepOnly(spec, kept, tracks);
      spec.reference = kept.indexOf(chosen);
      const hasPicture = spec.operation === "mix" ? chosen.filmed : kept.some(({ filmed }) => filmed);
      if (givesVideo(spec) && !hasPicture) setFormat(spec, "wav");
    });
    await runAgain(job, inputs, spec);
  });
  return el(
    "div.row.settings.correction",
    { role: "group", "aria-label": "Run again with changes" },
    el("label", "Reference", reference),
    el("label", leave, words),
    run,
  );
}
