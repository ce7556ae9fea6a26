// The ways that files come in: dropped anywhere on the page, chosen, or the example's.

import { request } from "./api.js";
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

  const button = byId("example");
  button.addEventListener("click", async () => {
    if (button.classList.contains("busy")) return;
    button.classList.add("busy");
    byId("example-error").textContent = "";
    try {
      onExample(await Promise.all(["near", "far"].map(exampleFile)));
    } catch (error) {
      byId("example-error").textContent = error.message;
    }
    button.classList.remove("busy");
  });
}

async function exampleFile(microphone) {
  const response = await request(`/v1/example/${microphone}`);
  return new File([await response.blob()], `${microphone}-mic.wav`);
}
