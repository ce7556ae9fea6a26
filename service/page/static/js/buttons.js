// Buttons that do something which takes a moment, and say beside themselves if it fails.

import { address } from "./address.js";
import { postJson } from "./api.js";
import { el, errorLine } from "./dom.js";

/** Runs `action` on a click, one at a time, and writes its failure into `error`. */
export function onBusyClick(button, error, action) {
  button.addEventListener("click", async () => {
    if (button.classList.contains("busy")) return;
    button.classList.add("busy");
    error.textContent = "";
    await action(button).catch(({ message }) => (error.textContent = message));
    button.classList.remove("busy");
  });
}

export function actionButton(selector, content, action) {
  const error = errorLine();
  const button = el(selector, content);
  onBusyClick(button, error, action);
  return el("div.action", button, error);
}

/** By a link that `owner`, a file or a job, signs for `path`. The browser then streams it to disk with no key. */
export const downloadButton = (selector, content, owner, path, query) =>
  actionButton(selector, content, async () => {
    const { search } = new URL((await postJson(`${owner}/link`, { query })).url);
    el("a", { href: address(path) + search, download: true }).click();
  });

export const copyButton = (label, text) =>
  actionButton("button.small", label, async (button) => {
    if (!navigator.clipboard)
      throw new Error("A browser copies for a page only over HTTPS. Please copy it by hand.");
    await navigator.clipboard.writeText(text);
    button.textContent = "Copied";
    setTimeout(() => (button.textContent = label), 1500);
  });
