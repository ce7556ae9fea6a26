// Calls the public API. Whatever goes wrong is thrown as a Problem, unless the caller aborted.

import { address } from "./address.js";
import { askForKey, keyHeaders } from "./key.js";

const MOST_WAITS = 5;
const LONGEST_WAIT_SECONDS = 10;

class Problem extends Error {
  constructor({ detail, status = 0, code = "", errors = [] }) {
    super(detail);
    Object.assign(this, { status, code, errors });
  }
}

const unreachable = () =>
  new Problem({ detail: "The service does not answer. Check that it is running, and your connection." });

/** A proxy in between may answer with something other than a problem document. */
export function problemIn(text, status) {
  try {
    const document = JSON.parse(text);
    if (typeof document.detail === "string") return new Problem(document);
  } catch {
    // Not JSON.
  }
  return new Problem({ status, detail: `The service answered with status ${status}. Try again.` });
}

/**
 * A request that lacks a key waits until the user has given one, and one that is told to wait a moment does.
 * An array in `query` repeats its name.
 */
export async function request(path, { query, json, headers, ...options } = {}) {
  const known = Object.entries(query ?? {}).flatMap(([name, value]) =>
    [value ?? []].flat().map((each) => [name, each]),
  );
  const url = address(known.length ? `${path}?${new URLSearchParams(known)}` : path);
  for (let waits = 0; ;) {
    const response = await fetch(url, {
      ...options,
      body: json && JSON.stringify(json),
      headers: { ...keyHeaders(), ...(json && { "Content-Type": "application/json" }), ...headers },
    }).catch((error) => {
      throw options.signal?.aborted ? error : unreachable();
    });
    if (response.ok) return response;
    const seconds = options.method ? 0 : Number(response.headers.get("Retry-After"));
    if (response.status === 401) await askForKey();
    else if (seconds > 0 && seconds <= LONGEST_WAIT_SECONDS && waits++ < MOST_WAITS)
      await new Promise((resolve) => setTimeout(resolve, 1000 * seconds));
    else throw problemIn(await response.text(), response.status);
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
