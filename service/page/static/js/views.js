// Asks the service for pictures and figures of a job, a few at a time so that the player never has to queue.
// A source has the `job`'s id, and the options that say which of its sound is meant.

import { request } from "./api.js";
import { jobPath } from "./jobs.js";

const AT_ONCE = 4;

let running = 0;
const waiting = [];

const ask = ({ job, ...stage }, name, query, signal) =>
  request(`${jobPath(job)}/${name}`, { query: { ...stage, ...query }, signal });

async function view(source, name, query, signal, read) {
  if (running < AT_ONCE) running++;
  else await new Promise((resolve) => waiting.push(resolve));
  try {
    return await read(await ask(source, name, query, signal));
  } finally {
    if (waiting.length) waiting.shift()();
    else running--;
  }
}

const json = (response) => response.json();

export const waveformOf = (source, query, signal) => view(source, "waveform", query, signal, json);

export const spectrumOf = (source, query, signal) => view(source, "spectrum", query, signal, json);

export const spectrogramOf = (source, query, signal) =>
  view(source, "spectrogram", query, signal, async (response) => createImageBitmap(await response.blob()));

export const previewOf = async (source, query) => (await ask(source, "preview", query)).arrayBuffer();
