// One job's view, from waiting to its end.

import { getJson, postJson, unlessMissing } from "./api.js";
import { actionButton, copyButton } from "./buttons.js";
import { reopen, startAfresh } from "./composer.js";
import { deleteJob } from "./deleting.js";
import { el, errorLine, fill } from "./dom.js";
import { mainDownload } from "./handoff.js";
import { refreshHistory } from "./history.js";
import { follow, isActive, jobPath, notesOf } from "./jobs.js";
import { OPERATIONS } from "./operations.js";
import { result } from "./result.js";
import { learnLabels, withLabels } from "./schema.js";
import { percent, some } from "./words.js";

export async function showJob(root, id, signal) {
  const show = (title, { below, beside }, ...content) => {
    if (signal.aborted) return;
    const heading = el("h1", { tabindex: -1 }, title);
    fill(root, el("div.row.spread.heading", el("div", heading, below), beside), content);
    document.title = `${title} · uncomb`;
    heading.focus({ preventScroll: true });
  };
  fill(root);
  try {
    let job = await getJson(jobPath(id), { signal });
    const [inputs] = await Promise.all([inputsOf(job, signal), learnLabels(job.spec.operation)]);
    const words = OPERATIONS[job.spec.operation];
    const below = el("p.soft.names", el("bdi", some(inputs.map(({ name }) => name))));
    if (isActive(job)) {
      const progress = progressCard(job);
      show(`${words.working}…`, { below }, progress.card);
      job = await follow(job, progress.update, signal);
      refreshHistory();
    }
    const stored = inputs.every(({ file }) => file);
    const again = (selector) =>
      stored && el(selector, { onclick: () => reopen(job, inputs) }, "Change and run again");
    if (job.status === "succeeded") {
      const repair =
        stored && (() => reopen(job, inputs, (job.report.sources ?? inputs).length > 1 ? "mix" : "downmix"));
      const beside = el("div.row", again("button.large"), mainDownload(job));
      show(words.done, { below, beside }, result(job, inputs, repair, signal), footer(job, inputs));
    } else {
      const cause = job.error
        ? errorLine(withLabels(job.error.detail))
        : el("p", "It was stopped before it made anything.");
      // The same request would be refused again, unless the fault was the service's or a server's.
      const mayPass = !job.error || job.error.status >= 500 || job.report || !stored;
      const retry = actionButton("button.primary", job.error ? "Try again" : "Run it after all", async () => {
        await postJson(`${jobPath(id)}/retry`);
        refreshHistory();
        showJob(root, id, signal);
      });
      const choices = mayPass ? [retry, again("button"), mainDownload(job)] : again("button.primary");
      const card = el("section.card", cause, el("div.row", choices));
      show(job.error ? "That did not work" : "Canceled", { below }, card, footer(job, inputs));
    }
  } catch (error) {
    const missing = error.status === 404;
    const cause = missing ? "It has been deleted, or belongs to another API key." : error.message;
    const next = missing
      ? el("button.primary", { onclick: startAfresh }, "Start a new job")
      : el("button.primary", { onclick: () => showJob(root, id, signal) }, "Try again");
    show(
      missing ? "There is no such job" : "The job cannot be shown",
      {},
      el("section.card", errorLine(cause), el("div.row", next)),
    );
  }
}

/** Each input's name, and its file unless that came by URL or has been deleted. */
function inputsOf(job, signal) {
  const { names } = notesOf(job);
  return Promise.all(
    job.spec.inputs.map(async (input, index) => {
      const file = input.file ? await unlessMissing(getJson(`/v1/files/${input.file}`, { signal })) : null;
      return { file, name: file?.name ?? names[index] ?? input.url ?? `input-${index + 1}` };
    }),
  );
}

function progressCard(job) {
  const [bar, status] = [el("progress", { "aria-label": "Progress" }), el("p.status")];
  function update({ status: state, progress }, lost) {
    if (state === "running") bar.value = progress;
    else bar.removeAttribute("value");
    const words = state === "running" ? `${percent(progress)} done` : "Waiting for its turn";
    status.textContent = lost ? "The service does not answer. Trying again…" : words;
  }
  update(job, false);
  const cancel = actionButton("button", "Cancel", () => postJson(`${jobPath(job.id)}/cancel`));
  const card = el(
    "section.card.working",
    el("div.row.spread", status, cancel),
    bar,
    el("p.soft", "You can close this page. The job goes on, and you will find it in the history."),
  );
  return { card, update };
}

function footer(job, inputs) {
  const holder = el("div.row");
  function offer() {
    fill(holder, el("button.small.danger", { onclick: confirm }, "Delete job"));
  }
  function confirm() {
    const keep = el("button.small", { onclick: offer }, "Keep");
    const sure = actionButton("button.small.danger", "Delete", async () => {
      await deleteJob(job, inputs);
      startAfresh();
    });
    fill(holder, el("span", "Delete this job and its audio for good?"), sure, keep);
    keep.focus();
  }
  offer();
  return el("div.row.spread", copyButton("Copy link to this job", location.href), holder);
}
