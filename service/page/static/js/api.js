// Calls the public API. Whatever goes wrong is thrown as a Problem, unless the caller aborted.

import { askForKey, keyHeaders } from "./key.js";

export class Problem extends Error {
  constructor({ detail, status = 0, code = "", errors = [] }) {
    super(detail);
    Object.assign(this, { status, code, errors });
  }
}

const unreachable = () =>
  new Problem({ detail: "The service does not answer. Check that it is running, and your connection." });

/** A proxy in between may answer with something other than a problem document. */
function problemIn(text, status) {
  try {
    const document = JSON.parse(text);
    if (typeof document.detail === "string") return new Problem(document);
  } catch {
    // Not JSON.
  }
  return new Problem({ status, detail: `The service answered with status ${status}. Try again.` });
}

/** A request that lacks a key waits until the user has given one. */
export async function request(path, { query, json, headers, ...options } = {}) {
  const known = Object.entries(query ?? {}).filter(([, value]) => value != null);
  const url = known.length ? `${path}?${new URLSearchParams(known)}` : path;
  for (;;) {
    const response = await fetch(url, {
      ...options,
      body: json && JSON.stringify(json),
      headers: { ...keyHeaders(), ...(json && { "Content-Type": "application/json" }), ...headers },
    }).catch((error) => {
      throw options.signal?.aborted ? error : unreachable();
    });
    if (response.ok) return response;
    if (response.status !== 401) throw problemIn(await response.text(), response.status);
    await askForKey();
  }
}

export const getJson = async (path, options) => (await request(path, options)).json();

export const postJson = (path, options) => getJson(path, { method: "POST", ...options });

export const unlessMissing = (promise) =>
  promise.catch((error) => {
    if (error.status !== 404) throw error;
    return null;
  });

export const remove = (path, options) => unlessMissing(request(path, { method: "DELETE", ...options }));

/** With XMLHttpRequest, since fetch does not tell how far an upload has got. */
export async function upload(file, onProgress, signal) {
  // A missing key shows now, and not after the whole file has been sent.
  await request("/v1/files", { query: { limit: 1 }, signal });
  return new Promise((resolve, reject) => {
    const transfer = new XMLHttpRequest();
    transfer.open("POST", `/v1/files?${new URLSearchParams({ name: file.name })}`);
    const headers = { ...keyHeaders(), "Content-Type": "application/octet-stream" };
    for (const header of Object.entries(headers)) transfer.setRequestHeader(...header);
    transfer.upload.onprogress = (event) => onProgress(event.loaded / event.total);
    transfer.onload = () =>
      transfer.status === 201
        ? resolve(JSON.parse(transfer.responseText))
        : reject(problemIn(transfer.responseText, transfer.status));
    transfer.onerror = () =>
      reject(
        new Problem({
          detail: "The upload broke off. Check that this is a file and not a folder, and your connection.",
        }),
      );
    transfer.onabort = () => reject(signal.reason);
    signal.addEventListener("abort", () => transfer.abort());
    transfer.send(file);
  });
}
