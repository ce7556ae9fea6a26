// The form that makes a job: the files, the operation, its options and the button.

import { postJson } from "./api.js";
import { byId, el, fill } from "./dom.js";
import { showFaults, tidied } from "./fields.js";
import { asNotes, jobLink, notesOf } from "./jobs.js";
import { OPERATIONS, roleOf } from "./operations.js";
import { optionsForm } from "./options.js";
import { startPicking } from "./picking.js";
import { optionsOf } from "./schema.js";
import { offers, suggestion, trackNames } from "./suggesting.js";
import { trackRow } from "./track-row.js";
import { addFiles, isUploading, removeTracks, setTracks, tracks } from "./tracks.js";
import { counted, some } from "./words.js";

let chosen = null; // until the user chooses, the suggestion holds
let values = {}; // by operation
let answers = new Map(); // to offers, by id; null in a job's own form, which has all its options already
let rows = [];
let known = { job: [], input: [] }; // the options of the operation
let shownOptions = null;
let runWhenUploaded = false;
let submitting = false;

const files = () => tracks.list.map((track) => track.file ?? {});
const operation = () => chosen ?? suggestion(files()).name;
const offered = () => (answers ? offers(operation(), tracks.list) : []);
const isTaken = ({ id, on }) => answers.get(id) ?? on;
const only = (fields, object) => Object.fromEntries(fields.map(({ name }) => [name, object[name]]));

export function startComposer() {
  fill(byId("operations"), Object.entries(OPERATIONS).map(operationCard));
  startPicking({
    onFiles({ picked, skipped, proxies }) {
      if (byId("composer").hidden) startAfresh();
      addFiles(picked);
      const notes = [
        skipped.length && `Left out ${counted(skipped.length, "file")} with no sound: ${some(skipped, ", ")}.`,
        proxies.length && `Left out ${counted(proxies.length, "proxy file")}: ${some(proxies, ", ")}.`,
      ];
      byId("picking-note").textContent = picked.length
        ? notes.filter(Boolean).join(" ")
        : "There are no recordings in that folder.";
    },
    onExample(picked, name, options) {
      open(name, { [name]: { ...options } }, []);
      runWhenUploaded = true;
      addFiles(picked);
    },
    onFault: (message) => (byId("picking-note").textContent = message),
  });
  byId("remove-refused").addEventListener("click", () =>
    removeTracks(...tracks.list.filter(({ error }) => error)),
  );
  // Splitting a file changes which tracks there are.
  byId("tracks").addEventListener("change", show);
  tracks.addEventListener("change", show);
  tracks.addEventListener("progress", () => rows.forEach((row) => row.showProgress()));
  byId("task").addEventListener("submit", (event) => {
    event.preventDefault();
    chosen = operation(); // what the button says, whatever the files that are still on their way suggest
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
  open(name, { [name]: spec }, list, null);
}

function open(name, options, list, given = new Map()) {
  [chosen, values, answers, shownOptions, runWhenUploaded] = [name, options, given, null, false];
  byId("picking-note").textContent = "";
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
  if (empty && rows.length) [chosen, answers, runWhenUploaded] = [null, new Map(), false];
  byId("composer").classList.toggle("has-files", !empty);
  byId("task").hidden = empty;
  byId("choose").textContent = empty ? "Choose files" : "Add files";
  byId("choose").classList.toggle("primary", empty);
  byId("choose-folder").textContent = empty ? "Choose a folder" : "Add a folder";
  byId("run-error").textContent = "";

  const name = operation();
  const fields = await optionsOf(name).catch((error) => void (byId("run-error").textContent = error.message));
  if (name !== operation()) return;
  const suggested = suggestion(files());
  const waiting = !chosen && tracks.list.some(isUploading);
  byId("why").textContent = waiting
    ? "The suggestion may change until all files are uploaded."
    : (suggested.why ?? "");
  for (const radio of byId("operations").querySelectorAll("input")) {
    radio.checked = radio.value === name;
    radio.parentElement.classList.toggle("suggested", radio.value === suggested.name);
  }
  showTracks(name, fields?.input ?? []);
  known = fields ?? known;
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

/** What the form says, with the offers that are taken. */
function specOf(name, fields) {
  const spec = {
    operation: name,
    inputs: tracks.list.map((track) => ({
      file: track.file?.id,
      ...tidied(only(fields.input, track.options)),
    })),
    ...tidied(only(fields.job, values[name] ?? {})),
  };
  if (spec.method === fields.job.find((field) => field.name === "method")?.initial.name) delete spec.method;
  for (const offer of offered().filter(isTaken)) offer.apply(spec);
  return spec;
}

function offerBox(offer) {
  function onchange({ target }) {
    answers.set(offer.id, target.checked);
    show();
  }
  return el(
    "label",
    el("input", { type: "checkbox", checked: isTaken(offer), onchange }),
    el("span", offer.label),
  );
}

function showOptions(name, fields) {
  const labels = offered().map(({ label }) => label);
  if (!shownOptions || labels.join("") !== byId("offers").textContent)
    fill(byId("offers"), offered().map(offerBox));
  const names = trackNames(tracks.list, specOf(name, known).inputs).flat();
  const state = JSON.stringify([name, names]);
  if (state === shownOptions) return;
  const wasOpen = shownOptions && byId("options").querySelector("details").open;
  fill(byId("options"), optionsForm(name, fields, (values[name] ??= {}), names));
  byId("options").querySelector("details").open = Boolean(wasOpen);
  shownOptions = state;
}

function showButton() {
  if (!tracks.list.length) return;
  const { action, unfit } = OPERATIONS[operation()];
  const uploading = tracks.list.some(isUploading);
  // Of a long list only a part is in sight, so what it holds is said here too.
  const refused = tracks.list.filter(({ error }) => error).map(({ name }) => name);
  const obstacle = refused.length
    ? `${some(refused, ", ")} cannot be used. The list says why.`
    : unfit(files(), specOf(operation(), known).inputs);
  const [arrived, count] = [tracks.list.filter(({ file }) => file).length, tracks.list.length];
  byId("remove-refused").hidden = !refused.length;
  byId("remove-refused").textContent = refused.length > 1 ? "Remove them" : "Remove it";
  byId("file-count").textContent = uploading
    ? `${arrived} of ${counted(count, "file")} uploaded`
    : counted(count, "file");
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
    const spec = specOf(name, await optionsOf(name));
    const metadata = asNotes({
      names: list.map((track) => track.name),
      uploads: list.filter((track) => track.uploadedHere).map((track) => track.file.id),
    });
    const job = await postJson("/v1/jobs", { json: { ...spec, metadata } });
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
