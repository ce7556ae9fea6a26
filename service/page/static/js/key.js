// The API key, and the form that asks for it.

import { address } from "./address.js";
import { byId } from "./dom.js";
import { recall, remember } from "./stored.js";

let waiting = [];

export const hasKey = () => Boolean(recall("key"));

export const keyHeaders = (key = recall("key")) => (key ? { Authorization: `Bearer ${key}` } : {});

/** Asks for a key, and resolves once the service has accepted one. */
export function askForKey() {
  if (!waiting.length) {
    open(true, "This service needs a key");
    if (hasKey()) byId("key-error").textContent = "The key that was saved here is no longer accepted.";
  }
  return new Promise((resolve) => waiting.push(resolve));
}

export function startKeyForm() {
  const form = byId("key-form");
  byId("key-toggle").addEventListener("click", () =>
    waiting.length ? byId("key").focus() : open(form.hidden, "Your key, if this service asks for one"),
  );
  byId("key-forget").addEventListener("click", () => use(""));
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const key = byId("key").value.trim();
    const fault = await faultOf(key);
    byId("key-error").textContent = fault;
    if (!fault) use(key);
  });
}

function open(shown, title) {
  byId("key-form").hidden = !shown;
  byId("key-toggle").setAttribute("aria-expanded", shown);
  byId("key-title").textContent = title;
  byId("key-forget").hidden = !hasKey();
  byId("key-error").textContent = "";
  byId("key").value = recall("key");
  if (shown) byId("key").focus();
}

async function faultOf(key) {
  if (!key) return "Type or paste the key first.";
  if (/[^ -~]/.test(key)) return "A key has only plain letters, digits and signs. Copy it again.";
  try {
    const response = await fetch(address("/v1/jobs?limit=1"), { headers: keyHeaders(key) });
    return response.ok ? "" : (await response.json()).detail;
  } catch {
    return "The service does not answer. Check that it is running.";
  }
}

function use(key) {
  const anothers = hasKey() && key !== recall("key");
  remember("key", key);
  // What is on the page belongs to the old key.
  if (!key || (anothers && !waiting.length)) return location.reload();
  open(false, "");
  for (const resume of waiting) resume();
  waiting = [];
}
