// The ways that files come in: dropped anywhere on the page, chosen, or the example's.

import { request } from "./api.js";
import { onBusyClick } from "./buttons.js";
import { byId } from "./dom.js";

export function startPicking({ onFiles, onExample }) {
  const picker = byId("picker");
  byId("choose").addEventListener("click", () => picker.click());
  picker.addEventListener("change", () => {
    onFiles([...picker.files]);
    picker.value = "";
  });

  const hover = (over) => document.body.classList.toggle("dragging", over);
  addEventListener("dragover", (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    hover(true);
  });
  addEventListener("dragleave", (event) => event.relatedTarget || hover(false));
  addEventListener("drop", (event) => {
    hover(false);
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    onFiles([...event.dataTransfer.files]);
  });

  onBusyClick(byId("example"), byId("example-error"), async () => {
    onExample(await Promise.all(["near", "far"].map(exampleFile)));
  });
}

async function exampleFile(microphone) {
  const response = await request(`/v1/example/${microphone}`);
  return new File([await response.blob()], `${microphone}-mic.wav`);
}
