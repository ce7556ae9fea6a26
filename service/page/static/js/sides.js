// The two sides of an A/B comparison. A side that no job has rendered is made by a companion job.

import { Problem, postJson, remove } from "./api.js";
import { asNotes, follow, isActive, jobPath } from "./jobs.js";

/** Resolves with one side or two, each with a label, a file and the gain that its job applied. */
export async function sidesOf(job, inputs, onProgress, signal) {
  const { operation } = job.spec;
  const plain = async (role, label, spec) =>
    outputOf(await companion(job, role, spec, onProgress, signal), label);
  const sources = job.spec.inputs;
  const complete = inputs.every(({ file }) => file);

  if (operation === "align") {
    const count = job.report.tracks.length;
    const sum = (inputs) =>
      inputs.length > 1
        ? { operation: "mix", inputs }
        : { operation: "downmix", inputs, matrix: [Array(count).fill(1)] };
    const given = sources.map(({ file, stream, channels }) => ({ file, stream, channels }));
    const aligned = job.outputs.map(({ id }) => ({ file: id }));
    return [
      ...(complete ? [await plain("before", "Before", sum(given))] : []),
      await plain("after", "Aligned", sum(aligned)),
    ];
  }
  if (operation === "shift") {
    const shifted = outputOf(job, "Shifted");
    if (!complete) return [shifted];
    if (sources[0].stream == null && !sources[0].channels) {
      return [{ label: "Original", file: inputs[0].file, gainDb: 0, peakDb: 0 }, shifted];
    }
    return [await plain("before", "Original", { operation: "mix", inputs: sources }), shifted];
  }
  if (!job.report.cancellation) return [outputOf(job, "Plain sum")];
  const { webhook, ...same } = job.spec;
  return [...(complete ? [await plain("before", "Plain sum", same)] : []), outputOf(job, "Uncombed")];
}

function outputOf(job, label) {
  const levels = job.report.outputs[0];
  return { label, file: job.outputs[0], gainDb: levels.gain_db, peakDb: levels.peak_dbfs ?? 0 };
}

/** Its idempotency key finds it again, so it is made once however often the job is looked at. */
async function companion(job, role, spec, onProgress, signal) {
  const submit = () =>
    postJson("/v1/jobs", {
      json: {
        ...spec,
        method: "sum",
        output: { sample_format: "float32" },
        metadata: asNotes({ companion_of: job.id }),
      },
      headers: { "Idempotency-Key": `uncomb-page ${role} ${job.id}` },
      signal,
    });
  let made = await submit();
  if (!isActive(made) && !made.outputs.length) {
    await remove(jobPath(made.id));
    made = await submit();
  }
  made = await follow(made, ({ progress }) => onProgress(progress), signal);
  if (made.status !== "succeeded")
    throw new Problem(made.error ?? { detail: "Making the plain sum was canceled." });
  return made;
}
