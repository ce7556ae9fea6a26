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
  return outputs.length === 1 && downloadButton("button.primary.large", [icon("download"), "Download"], outputs[0]);
}

export function result(job, inputs, onRepair, signal) {
  const { operation } = job.spec;
  const promised = job.report.outputs.length;
  const whole = promised > 0 && job.outputs.length === promised;
  const several = job.outputs.length > 1;
  const made = job.outputs.map((file) => fileRow("Result", file.name, file, several));
  const given = inputs.map(({ name, file }, index) => fileRow(roleOf(operation, index, inputs.length), name, file));
  const files = (title, rows) => el("section.card", el("h2", title), el("ul.file-list", rows));
  return [
    operation === "compare" && grade(job.report),
    operation === "analyze" && verdict(job, inputs, onRepair),
    findings(job, inputs),
    several && files("Downloads", made),
    operation === "analyze" && bandsChart(job, signal),
    whole ? studio(job, inputs, signal) : promised > 0 && el("p.notice", "This job's audio has been deleted."),
    several ? files("Inputs", given) : files("Files", [made, given]),
    command(job, inputs),
  ];
}

function fileRow(role, name, file, prominent = false) {
  const content = [icon("download"), el("span.wide-only", "Download"), el("span.unseen", ` ${name}`)];
  return el("li.track",
    el("span.tag", role),
    el("div.what", el("bdi.name", name), el("p.soft", file ? describeFile(file) : "Not stored here")),
    file && downloadButton(prominent ? "button.primary" : "button.quiet", content, file));
}

function command(job, inputs) {
  const text = curlFor(job, inputs);
  return el("section.card",
    el("div.row.spread", el("h2", "The same job from a script"), copyButton("Copy command", text)),
    el("pre", { tabindex: 0 }, el("code", text)),
    hasKey() && el("p.soft", "Set KEY to your API key first."),
    job.outputs.length > 1 && el("p.soft", "The answer lists each output, with the address to download it from."));
}
