// What a job that has succeeded shows.

import { copyButton } from "./buttons.js";
import { curlFor } from "./curl.js";
import { el, icon } from "./dom.js";
import { folded } from "./fields.js";
import { findings } from "./findings.js";
import { grade } from "./grade.js";
import { fileButton, handoff } from "./handoff.js";
import { hasKey } from "./key.js";
import { roleOf } from "./operations.js";
import { plan } from "./plan.js";
import { productionOf } from "./production.js";
import { studio } from "./studio.js";
import { bandsChart, verdict } from "./verdict.js";
import { describeFile, describeLoudness } from "./words.js";

const MOST_FILES_SHOWN = 4;

export function result(job, inputs, onRepair, signal) {
  const { operation } = job.spec;
  const production = productionOf(job, inputs);
  const promised = job.report.outputs.length;
  const whole = promised > 0 && job.outputs.length === promised;
  const made = job.outputs.map((file, index) =>
    fileRow("Result", file.name, file, whole && promised > 1 && describeLoudness(job.report.outputs[index])),
  );
  const given = inputs.map(({ name, file }, index) =>
    fileRow(roleOf(operation, index, inputs.length), name, file),
  );
  const files = el("ul.file-list", made, given);
  const count = made.length + given.length;
  const checked =
    operation === "analyze" && production.stored && production.tracks.length > 0 && !production.byChannel;
  return [
    operation === "compare" && grade(job.report),
    operation === "analyze" && verdict(job, inputs, onRepair),
    findings(job, production),
    operation === "analyze" && bandsChart(job, signal),
    whole || checked
      ? studio(job, inputs, production, signal)
      : promised > 0 && el("p.notice", "This job's audio has been deleted."),
    plan(job, inputs, production),
    el(
      "section.card",
      el("h2", "Files"),
      handoff(job, inputs, production),
      count > MOST_FILES_SHOWN ? folded(`All ${count} files, one by one`, files) : files,
    ),
    command(job, inputs),
  ];
}

function fileRow(role, name, file, loudness) {
  const facts = file ? [describeFile(file), loudness].filter(Boolean).join(" · ") : "Not stored here";
  const content = [icon("download"), el("span.wide-only", "Download"), el("span.unseen", ` ${name}`)];
  return el(
    "li.track",
    el("span.tag", role),
    el("div.what", el("bdi.name", name), el("p.soft", facts)),
    file && fileButton("button.quiet", content, file),
  );
}

function command(job, inputs) {
  const text = curlFor(job, inputs);
  return el(
    "section.card",
    el("div.row.spread", el("h2", "The same job from a script"), copyButton("Copy command", text)),
    el("pre", { tabindex: 0, role: "group", "aria-label": "The command" }, el("code", text)),
    hasKey() && el("p.soft", "Set KEY to your API key first."),
    job.outputs.length > 1 &&
      el("p.soft", "The answer lists each output, with the address to download it from."),
  );
}
