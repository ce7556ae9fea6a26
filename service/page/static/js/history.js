// The list of jobs. It is the service's own, so it is the same after a reload and in another browser.

import { getJson, remove, unlessMissing } from "./api.js";
import { byId, el, fill } from "./dom.js";
import { allJobs, isActive, jobLink, jobPath, notesOf } from "./jobs.js";
import { OPERATIONS } from "./operations.js";
import { counted, percent, some, when } from "./words.js";

const STEP = 12;
const POLL_MS = 2000;

let wanted = STEP;
let latest = 0;
let timer;

export function startHistory() {
  byId("older").addEventListener("click", () => {
    wanted += STEP;
    refreshHistory();
  });
  document.addEventListener("visibilitychange", () => document.hidden || refreshHistory());
}

export async function refreshHistory() {
  const turn = ++latest;
  const [jobs, companions] = [[], []];
  clearTimeout(timer);
  try {
    for await (const job of allJobs()) {
      (notesOf(job).companionOf ? companions : jobs).push(job);
      if (jobs.length > wanted) break;
    }
    if (turn !== latest) return;
    show(jobs);
    if (jobs.some(isActive)) timer = setTimeout(refreshHistory, POLL_MS);
    await removeOrphans(companions, jobs);
  } catch (error) {
    byId("history").hidden = false;
    byId("history-error").textContent = error.message;
  }
}

function show(jobs) {
  const list = byId("history-list");
  const focused = list.contains(document.activeElement) && document.activeElement.hash;
  byId("history").hidden = !jobs.length;
  byId("older").hidden = jobs.length <= wanted;
  byId("history-error").textContent = "";
  fill(list, jobs.slice(0, wanted).map(entry));
  [...list.querySelectorAll("a")].find((link) => link.hash === focused)?.focus();
}

function entry(job) {
  const href = jobLink(job.id);
  const states = {
    queued: "Waiting",
    running: percent(job.progress),
    failed: "Failed",
    canceled: "Canceled",
  };
  return el(
    "li",
    el(
      "a",
      { href, "aria-current": href === location.hash && "page" },
      el("strong", OPERATIONS[job.spec.operation].title),
      el(`span.state.${job.status}`, states[job.status] ?? when(job.created_at)),
      el("bdi.soft", some(notesOf(job).names) || counted(job.spec.inputs.length, "file")),
    ),
  );
}

/** The first release made each plain sum by a companion job, which stays behind if another client deletes its own. */
async function removeOrphans(companions, jobs) {
  for (const companion of companions) {
    const id = notesOf(companion).companionOf;
    const alive = jobs.some((job) => job.id === id) || (await unlessMissing(getJson(jobPath(id))));
    if (!alive) await remove(jobPath(companion.id));
  }
}
