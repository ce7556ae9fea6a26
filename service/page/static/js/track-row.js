// One file in the list: its name, its upload, what it holds and its own options.

import { el, errorLine, icon } from "./dom.js";
import { controls } from "./fields.js";
import { isUploading, moveUp, removeTracks, retry } from "./tracks.js";
import { bytes, describeFile, percent } from "./words.js";

function tool(name, label, onclick) {
  return el(
    "button.quiet.square",
    { type: "button", "aria-label": label, title: label, onclick },
    icon(name),
  );
}

/** Returns the row, and a function that brings its progress up to date. */
export function trackRow(track, index, role, fields) {
  const [bar, status] = [el("progress", { "aria-label": `Upload of ${track.name}` }), el("span")];
  const mayPass = track.error && !(track.error.status >= 400 && track.error.status < 500);
  const options =
    track.file &&
    el(
      "details.fold",
      { open: track.open, ontoggle: () => (track.open = options.open) },
      el("summary", { "aria-label": `Options for ${track.name}` }, "Options"),
      el("div.fields", controls(fields, track.options, `inputs[${index}].`)),
    );

  const row = el(
    "li.track",
    { "data-field": `inputs[${index}]` },
    el("span.tag", role),
    el(
      "div.what",
      el("bdi.name", track.path?.replace(/^[^/]*\//, "") || track.name),
      track.file && el("p.soft", describeFile(track.file)),
      isUploading(track) && el("p.soft.upload", bar, status),
      track.error && errorLine(track.error.message),
      mayPass && el("button.small", { onclick: () => retry(track) }, "Try again"),
    ),
    el(
      "div.tools",
      index > 0 && tool("up", `Move ${track.name} up`, () => moveUp(track)),
      tool("close", `${isUploading(track) ? "Cancel" : "Remove"} ${track.name}`, () => removeTracks(track)),
    ),
    errorLine(),
    options,
  );

  function showProgress() {
    if (!isUploading(track)) return;
    bar.value = track.progress;
    const sent =
      track.progress < 1 ? `${percent(track.progress)} of ${bytes(track.source.size)}` : "Reading it…";
    status.textContent = track.lost ? `No connection. It will go on from ${percent(track.progress)}.` : sent;
  }
  showProgress();
  return { row, showProgress };
}
