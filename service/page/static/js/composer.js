// The form that makes a job: the files, the operation, its options and the button.

import { postJson } from "./api.js";
import { byId, el, fill } from "./dom.js";
import { showFaults, tidied } from "./fields.js";
import { asNotes, jobLink, notesOf } from "./jobs.js";
import { OPERATIONS, roleOf, suggested } from "./operations.js";
import { candidates, optionsForm } from "./options.js";
import { startPicking } from "./picking.js";
import { optionsOf } from "./schema.js";
import { trackRow } from "./track-row.js";
import { addFiles, isUploading, setTracks, tracks } from "./tracks.js";

let chosen = null; // until the user chooses, the suggestion holds
let values = {}; // by operation
let rows = [];
let shownOptions = null;
let runWhenUploaded = false;
let submitting = false;

const files = () => tracks.list.map((track) => track.file ?? {});
const operation = () => chosen ?? suggested(files());
const only = (fields, object) => Object.fromEntries(fields.map(({ name }) => [name, object[name]]));

export function startComposer() {
  fill(byId("operations"), Object.entries(OPERATIONS).map(operationCard));
  startPicking({
    onFiles(sources) {
      if (byId("composer").hidden) startAfresh();
      addFiles(sources);
    },
    onExample(sources) {
      startAfresh();
      runWhenUploaded = true;
      addFiles(sources);
    },
  });
  tracks.addEventListener("change", show);
  tracks.addEventListener("progress", () => rows.forEach((row) => row.showProgress()));
  byId("task").addEventListener("submit", (event) => {
    event.preventDefault();
    runWhenUploaded = !submitting;
    showButton();
  });
}

export function startAfresh() {
  open(null, {}, []);
}

/** Opens the form on a job's files, with its options or for another operation. */
export function reopen(job, inputs, name = job.spec.operation) {
  const { uploads } = notesOf(job);
  const list = inputs.map(({ name, file }, index) => ({
    name,
    file,
    options: structuredClone(job.spec.inputs[index]),
    uploadedHere: uploads.includes(file.id),
  }));
  const spec = structuredClone(job.spec);
  delete spec.output?.upload_url;
  open(name, { [name]: spec }, list);
}

function open(name, options, list) {
  [chosen, values, shownOptions, runWhenUploaded] = [name, options, null, false];
  setTracks(list);
  location.hash = "#/";
}

function operationCard([name, { title, about }]) {
  const onchange = () => {
    chosen = name;
    show();
  };
  return el(
    "label.operation",
    el("input", { type: "radio", name: "operation", value: name, onchange }),
    el("strong", title, el("span.tag", "Suggested")),
    el("span.soft", about),
  );
}

async function show() {
  const empty = !tracks.list.length;
  if (empty) [chosen, runWhenUploaded] = [null, false];
  byId("composer").classList.toggle("has-files", !empty);
  byId("task").hidden = empty;
  byId("choose").textContent = empty ? "Choose files" : "Add files";
  byId("choose").classList.toggle("primary", empty);
  byId("run-error").textContent = "";

  const name = operation();
  const fields = await optionsOf(name).catch((error) => void (byId("run-error").textContent = error.message));
  if (name !== operation()) return;
  for (const radio of byId("operations").querySelectorAll("input")) {
    radio.checked = radio.value === name;
    radio.parentElement.classList.toggle("suggested", radio.value === suggested(files()));
  }
  showTracks(name, fields?.input ?? []);
  if (fields) showOptions(name, fields.job);
  showButton();
}

function showTracks(name, fields) {
  const list = byId("tracks");
  const earlier = new Map(rows.map((row) => [row.track, row]));
  const hadFocus = list.contains(document.activeElement);
  // A row that has not changed stays, so that an upload's end does not disturb typing in another.
  rows = tracks.list.map((track, index) => {
    const role = roleOf(name, index, tracks.list.length);
    const state = [name, role, index, fields.length, track.file?.id, track.error?.message].join();
    const same = earlier.get(track)?.state === state;
    return same ? earlier.get(track) : { track, state, ...trackRow(track, index, role, fields) };
  });
  for (const child of [...list.children]) if (!rows.some(({ row }) => row === child)) child.remove();
  rows.forEach(({ row }, index) => row.isConnected || list.insertBefore(row, list.children[index] ?? null));
  if (hadFocus && !list.contains(document.activeElement)) byId("choose").focus();
}

function showOptions(name, fields) {
  const state = JSON.stringify([name, candidates(tracks.list)]);
  if (state === shownOptions) return;
  const wasOpen = shownOptions && byId("options").querySelector("details").open;
  fill(byId("options"), optionsForm(name, fields, (values[name] ??= {}), tracks.list));
  byId("options").querySelector("details").open = Boolean(wasOpen);
  shownOptions = state;
}

function showButton() {
  if (!tracks.list.length) return;
  const { action, unfit } = OPERATIONS[operation()];
  const uploading = tracks.list.some(isUploading);
  const obstacle = tracks.list.some((track) => track.error)
    ? "Remove the files that are marked in red to go on."
    : unfit(files());
  const due = runWhenUploaded && !obstacle && !uploading;
  runWhenUploaded &&= !obstacle && uploading;
  const button = byId("run");
  button.textContent = action;
  button.disabled = Boolean(obstacle);
  button.classList.toggle("busy", runWhenUploaded || due || submitting);
  byId("run-hint").textContent =
    obstacle || (runWhenUploaded ? "It starts as soon as the files are uploaded." : "");
  if (due) run();
}

async function run() {
  const [name, list] = [operation(), [...tracks.list]];
  submitting = true;
  byId("run-error").textContent = "";
  try {
    const fields = await optionsOf(name);
    const options = tidied(only(fields.job, values[name] ?? {}));
    if (options.method === fields.job.find((field) => field.name === "method")?.initial.name)
      delete options.method;
    const inputs = list.map((track) => ({
      file: track.file.id,
      ...tidied(only(fields.input, track.options)),
    }));
    const metadata = asNotes({
      names: list.map((track) => track.name),
      uploads: list.filter((track) => track.uploadedHere).map((track) => track.file.id),
    });
    const job = await postJson("/v1/jobs", { json: { operation: name, inputs, ...options, metadata } });
    for (const track of list) track.inJob = true;
    showFaults(byId("composer"), []);
    location.hash = jobLink(job.id);
  } catch (error) {
    const faults = error.errors ?? [];
    const homeless = showFaults(byId("composer"), faults);
    byId("run-error").textContent = faults.length
      ? homeless.map(({ message }) => message).join(" ") || "Correct what is marked in red, then try again."
      : error.message;
  }
  submitting = false;
  showButton();
}
