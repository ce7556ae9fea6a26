// Deletes a job with all that the page made for it.

import { remove } from "./api.js";
import { allJobs, jobPath, notesOf } from "./jobs.js";

/** Its uploads go too, but for those that another job also used. */
export async function deleteJob(job, inputs) {
  const { uploads } = notesOf(job);
  const files = inputs.map(({ file }) => file).filter((file) => file && uploads.includes(file.id));
  const unshared = new Set(files.map((file) => file.id));
  const since = Math.min(...[job, ...files].map(({ created_at }) => Date.parse(created_at)));
  const doomed = [];
  for await (const other of allJobs()) {
    if (Date.parse(other.created_at) < since) break;
    if (notesOf(other).companionOf === job.id) doomed.push(other);
    else if (other.id !== job.id) other.spec.inputs.forEach((input) => unshared.delete(input.file));
  }
  for (const { id } of [...doomed, job]) await remove(jobPath(id));
  for (const id of unshared) await remove(`/v1/files/${id}`);
}
