// Sends a file by tus, so that a lost connection or a closed page costs only what was on its way.

import { address } from "./address.js";
import { getJson, problemIn, remove } from "./api.js";
import { askForKey, keyHeaders } from "./key.js";

// A proxy may hold a request back until it is whole, and then a break loses all of it.
const CHUNK_BYTES = 32 << 20;
// Ten minutes of tries in all. They are counted anew whenever some bytes get through.
const RETRY_MS = [500, 1000, 2000, ...Array(120).fill(5000)];
const PASSING = [0, 408, 409, 423, 429, 502, 503, 504];
const SAMPLED_BYTES = 1 << 16;

const underWay = new Set();

const statusOf = (error) => error.originalResponse?.getStatus() ?? 0;

/** Finds a file's unfinished upload. A recorder's tracks can agree in all but their samples. */
async function fingerprint(file, path) {
  const middle = Math.floor(file.size / 2);
  const bytes = new Uint8Array(await file.slice(middle, middle + SAMPLED_BYTES).arrayBuffer());
  const digest = bytes.reduce((sum, byte) => (Math.imul(sum, 31) + byte) | 0, 0);
  return [address("/"), path || file.name, file.size, file.lastModified, digest].join(" ");
}

/**
 * Resolves with the API's file. `onProgress` gets the share that is sent, or null while contact is lost.
 * `path` is that of a file from a folder. Aborting deletes what was sent.
 */
export async function upload(file, path, onProgress, signal) {
  const mark = await fingerprint(file, path).catch(() => {
    throw new Error("The browser cannot read this file. Check that it is still there.");
  });
  const resumable = !underWay.has(mark);
  underWay.add(mark);
  try {
    for (;;) {
      try {
        const id = await send(file, path, resumable && mark, onProgress, signal);
        return await getJson(`/v1/files/${id}`);
      } catch (error) {
        if (error.status !== 401) throw error;
        await askForKey();
      }
    }
  } finally {
    if (resumable) underWay.delete(mark);
  }
}

async function send(file, path, mark, onProgress, signal) {
  const { promise, resolve, reject } = Promise.withResolvers();
  const id = () => transfer.url.split("/").pop();
  const transfer = new tus.Upload(file, {
    endpoint: address("/v1/uploads"),
    metadata: { filename: file.name, ...(path && { relativePath: path }) },
    headers: keyHeaders(),
    chunkSize: CHUNK_BYTES,
    retryDelays: RETRY_MS,
    fingerprint: async () => mark || null,
    removeFingerprintOnSuccess: true,
    onProgress: (sent, size) => onProgress(sent / size),
    onSuccess: () => resolve(id()),
    onShouldRetry(error) {
      const passing = PASSING.includes(statusOf(error));
      if (passing) onProgress(null);
      return passing;
    },
    onError(error) {
      if (statusOf(error)) reject(problemIn(error.originalResponse.getBody(), statusOf(error)));
      else reject(new Error("The upload broke off. Check your connection; it will go on where it stopped."));
    },
  });
  const [earlier] = mark ? await transfer.findPreviousUploads() : [];
  if (earlier) transfer.resumeFromPreviousUpload(earlier);
  signal.throwIfAborted();
  function giveUp() {
    transfer.abort();
    if (transfer.url)
      remove(`/v1/uploads/${id()}`, { headers: { "Tus-Resumable": "1.0.0" } }).catch(console.warn);
    reject(signal.reason);
  }
  signal.addEventListener("abort", giveUp);
  transfer.start();
  return promise.finally(() => signal.removeEventListener("abort", giveUp));
}
