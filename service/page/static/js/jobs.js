// Reading and following jobs.

import { getJson, request } from "./api.js";

const RETRY_MS = 1500;

export const jobPath = (id) => `/v1/jobs/${encodeURIComponent(id)}`;

export const jobLink = (id) => `#/jobs/${id}`;

export const isActive = (job) => job.status === "queued" || job.status === "running";

/** What the page noted in a job's metadata. Any client may write there, so nothing is taken on trust. */
export function notesOf(job) {
  const notes = job.metadata.uncomb_page ?? {};
  const strings = (list) => (Array.isArray(list) ? list.map(String) : []);
  return { names: strings(notes.names), uploads: strings(notes.uploads), companionOf: notes.companion_of };
}

export const asNotes = (notes) => ({ uncomb_page: notes });

/** Every job, newest first. */
export async function* allJobs() {
  let cursor = null;
  do {
    const page = await getJson("/v1/jobs", { query: { limit: 100, cursor } });
    yield* page.items;
    cursor = page.next_cursor;
  } while (cursor);
}

/** Resolves with the job once it has ended. Until then `onChange` gets it, and whether contact is lost. */
export async function follow(job, onChange, signal) {
  while (isActive(job)) {
    try {
      for await (job of events(job.id, signal)) if (isActive(job)) onChange(job, false);
    } catch (error) {
      if (signal.aborted || (error.status >= 400 && error.status < 500)) throw error;
      onChange(job, true);
    }
    if (isActive(job)) await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
  return job;
}

/** Read by hand, since EventSource cannot send a key. */
async function* events(id, signal) {
  const response = await request(`${jobPath(id)}/events`, { signal });
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  for (let part = await reader.read(); !part.done; part = await reader.read()) {
    const lines = (unfinished + part.value).split("\n");
    unfinished = lines.pop();
    for (const line of lines) if (line.startsWith("data:")) yield JSON.parse(line.slice("data:".length));
  }
}
