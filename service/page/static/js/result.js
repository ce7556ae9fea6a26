// What a job that has succeeded shows.

import { copyButton, downloadButton } from "./buttons.js";
import { curlFor } from "./curl.js";
import { el, icon } from "./dom.js";
import { findings } from "./findings.js";
import { grade } from "./grade.js";
import { hasKey } from "./key.js";
import { roleOf } from "./operations.js";
import { studio } from "./studio.js";
import { bandsChart, verdict } from "./verdict.js";
import { describeFile } from "./words.js";

/** The main download, for beside the title. */
export function mainDownload({ outputs }) {
  const label = outputs.length > 1 ? `Download all ${outputs.length}` : "Download";
  return outputs.length > 0 && downloadButton("button.primary.large", [icon("download"), label], outputs);
}

export function result(job, inputs, onRepair, signal) {
  const { operation } = job.spec;
  const promised = job.report.outputs.length;
  const whole = promised > 0 && job.outputs.length === promised;
  const made = job.outputs.map((file) => fileRow("Result", file.name, file));
  const given = inputs.map(({ name, file }, index) =>
    fileRow(roleOf(operation, index, inputs.length), name, file),
  );
  return [
    operation === "compare" && grade(job.report),
    operation === "analyze" && verdict(job, inputs, onRepair),
    findings(job, inputs),
    operation === "analyze" && bandsChart(job, signal),
    whole
      ? studio(job, inputs, signal)
      : promised > 0 && el("p.notice", "This job's audio has been deleted."),
    el("section.card", el("h2", "Files"), el("ul.file-list", made, given)),
    command(job, inputs),
  ];
}

function fileRow(role, name, file) {
  const content = [icon("download"), el("span.wide-only", "Download"), el("span.unseen", ` ${name}`)];
  return el(
    "li.track",
    el("span.tag", role),
    el("div.what", el("bdi.name", name), el("p.soft", file ? describeFile(file) : "Not stored here")),
    file && downloadButton("button.quiet", content, [file]),
  );
}

function command(job, inputs) {
  const text = curlFor(job, inputs);
  return el(
    "section.card",
    el("div.row.spread", el("h2", "The same job from a script"), copyButton("Copy command", text)),
    el("pre", { tabindex: 0 }, el("code", text)),
    hasKey() && el("p.soft", "Set KEY to your API key first."),
    job.outputs.length > 1 &&
      el("p.soft", "The answer lists each output, with the address to download it from."),
  );
}
