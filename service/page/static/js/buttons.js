// Buttons that do something which takes a moment, and say beside themselves if it fails.

import { postJson } from "./api.js";
import { el, errorLine } from "./dom.js";

// Browsers drop a download that another follows at once.
const DOWNLOAD_GAP_MS = 300;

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

/** By a signed link, so that the browser streams it to disk and needs no key. */
export const downloadButton = (selector, content, files) =>
  actionButton(selector, content, async () => {
    for (const file of files) {
      const { search } = new URL((await postJson(`/v1/files/${file.id}/link`)).url);
      el("a", { href: file.url + search, download: file.name }).click();
      await new Promise((resolve) => setTimeout(resolve, DOWNLOAD_GAP_MS));
    }
  });

export const copyButton = (label, text) =>
  actionButton("button.small", label, async (button) => {
    if (!navigator.clipboard)
      throw new Error("A browser copies for a page only over HTTPS. Please copy it by hand.");
    await navigator.clipboard.writeText(text);
    button.textContent = "Copied";
    setTimeout(() => (button.textContent = label), 1500);
  });
