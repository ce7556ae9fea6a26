// Asks the service for pictures and figures of a file, a few at a time so that the player never has to queue.

import { request } from "./api.js";

const AT_ONCE = 4;

let running = 0;
const waiting = [];

async function view(file, name, query, signal, read) {
  if (running < AT_ONCE) running++;
  else await new Promise((resolve) => waiting.push(resolve));
  try {
    return await read(await request(`/v1/files/${file.id}/${name}`, { query, signal }));
  } finally {
    if (waiting.length) waiting.shift()();
    else running--;
  }
}

const json = (response) => response.json();

export const waveformOf = (file, query, signal) => view(file, "waveform", query, signal, json);

export const spectrumOf = (file, signal) => view(file, "spectrum", {}, signal, json);

export const spectrogramOf = (file, query, signal) =>
  view(file, "spectrogram", query, signal, async (response) => createImageBitmap(await response.blob()));
