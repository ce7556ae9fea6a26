// What a job found, in words and as a table.

import { el, withCode } from "./dom.js";
import { folded } from "./fields.js";

/** "Track 2" gets its file's name beside it. */
export function withNames(sentence, inputs) {
  return sentence.split(/\b(Track \d+)\b/).map((part, index) => {
    const input = index % 2 && inputs.length > 1 && inputs[part.split(" ")[1] - 1];
    return input ? [part, " ", el("bdi.chip", input.name)] : part;
  });
}

/** One that names a file is left alone, since a file may well be called "Track 2.wav". */
function warning(message, inputs) {
  const named = inputs.some(({ name }) => message.includes(name));
  return withCode(message).map((part) => (named || part instanceof Node ? part : withNames(part, inputs)));
}

export function findings(job, inputs) {
  return el(
    "section.card",
    { "aria-label": "Findings" },
    el(
      "ul.findings",
      job.report.summary.map((sentence) => el("li", withNames(sentence, inputs))),
    ),
    job.warnings.map(({ message }) => el("p.notice", el("strong", "Note "), warning(message, inputs))),
    job.report.tracks?.length > 1 && folded("Each track's timing", timings(job.report.tracks, inputs)),
  );
}

export function table(headings, rows) {
  return el(
    "div.table",
    { tabindex: 0 },
    el(
      "table",
      el(
        "thead",
        el(
          "tr",
          headings.map((heading) => el("th", { scope: "col" }, heading)),
        ),
      ),
      el(
        "tbody",
        rows.map(([first, ...rest]) =>
          el(
            "tr",
            el("th", { scope: "row" }, first),
            rest.map((cell) => el("td", cell)),
          ),
        ),
      ),
    ),
  );
}

function timings(tracks, inputs) {
  const cells = (track, index) => {
    if (!track.related) return ["No match found", "", "", "", "No"];
    if (track.reference === index) return ["Reference", "", "", "", "No"];
    return [
      `${track.delay_ms.toFixed(3)} ms`,
      track.polarity < 0 ? "Inverted" : "Same",
      `${track.drift_ppm.toFixed(1)} ppm`,
      `${Math.round(100 * track.confidence)}%`,
      track.moved ? "Yes" : "No",
    ];
  };
  return table(
    ["Track", "Delay", "Polarity", "Clock drift", "Confidence", "Moved"],
    tracks.map((track, index) => [withNames(track.label, inputs), ...cells(track, index)]),
  );
}
