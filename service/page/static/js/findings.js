// What a job found: one line on what was done, what needs attention, a table of the tracks, and the rest.

import { el } from "./dom.js";
import { folded } from "./fields.js";
import { withLabels } from "./schema.js";
import { table } from "./table.js";
import { capital, clock, counted, describeLoudness } from "./words.js";

const MOST_ROWS = 12;

export function findings(job, { tracks, bleed }) {
  const { headline, details } = job.report.findings ? toldBy(job, tracks.length > 0) : summedUpBy(job);
  const reached = job.report.outputs.length === 1 && describeLoudness(job.report.outputs[0]);
  return el(
    "section.card",
    { "aria-label": "Findings" },
    headline &&
      el("div.row.spread", el("h2.headline", withLabels(headline)), job.report.findings && state(job, tracks)),
    Boolean(reached) && el("p", `The result: ${reached}.`),
    job.warnings.map(({ message }) => el("p.notice", withLabels(message))),
    tracks.length > 0 && trackTable(tracks, bleed),
    details.length > 0 &&
      el(
        "ul.findings",
        details.map((sentence) => el("li", withLabels(sentence))),
      ),
    job.report.tracks?.length > 1 && folded("Exact figures", timings(job.report.tracks)),
  );
}

function toldBy({ report: { findings } }, hasTable) {
  const inTable = ({ remark, tracks }) => hasTable && remark && tracks.length === 1;
  const messages = (severity) =>
    findings.filter((each) => each.severity === severity && !inTable(each)).map(({ message }) => message);
  return { headline: messages("result").join(" "), details: messages("info") };
}

/** A job from before reports had findings. The first release's summaries have no headline either. */
function summedUpBy({ report: { summary, sources }, warnings }) {
  const [headline, ...rest] = sources ? summary : ["", ...summary];
  return { headline, details: rest.filter((line) => !warnings.some(({ message }) => message === line)) };
}

function state(job, tracks) {
  const [warned, flagged] = [job.warnings.length, tracks.filter(({ flag }) => flag).length];
  if (warned)
    return el("span.tag.flag", `${counted(warned, "thing")} ${warned > 1 ? "need" : "needs"} attention`);
  if (flagged) return el("span.tag.flag", `${counted(flagged, "track")} to check`);
  // A check and a comparison have verdicts of their own.
  return job.report.outputs.length > 0 && el("span.tag.fine", "Nothing needs attention");
}

/** Of many tracks, those with most to say come first, and the rest are folded away. */
function trackTable(tracks, bleed) {
  const decibels = (db) => `${db.toFixed(0)} dB`.replace("-", "−");
  const spoken = ({ turns }) => turns.reduce((sum, turn) => sum + turn.end_seconds - turn.start_seconds, 0);
  const bleedCells = (own) =>
    own.own_source
      ? [
          `${decibels(own.bleed_before_db)} → ${decibels(own.bleed_after_db)}`,
          `${clock(Math.round(spoken(own)))} in ${counted(own.turns.length, "turn")}`,
        ]
      : ["Left in", "No source of its own"];
  const row = (track) => [
    el("bdi", track.name),
    ...(bleed ? bleedCells(track.bleed) : []),
    el(
      "span.said",
      track.flag && [el("span.tag.flag", track.flag), " "],
      capital(
        [track.isReference && "the reference", ...track.remarks, track.guide && "not in the mix"]
          .filter(Boolean)
          .join("; ") || "stays where it is",
      ),
    ),
  ];
  const headings = [
    "Track",
    ...(bleed ? [bleed.removed ? "Bleed" : "Bleed, if removed", "Own sound"] : []),
    "Findings",
  ];
  if (tracks.length <= MOST_ROWS) return table("Tracks", headings, tracks.map(row));
  const isOdd = ({ pieces, codes }) => pieces.length > 1 || codes.includes("speed");
  const weight = (track) => (track.flag ? 3 : track.isReference ? 2 : Number(isOdd(track)));
  const notable = tracks.filter(weight).sort((a, b) => weight(b) - weight(a));
  return [
    table("Notable tracks", headings, notable.slice(0, MOST_ROWS).map(row)),
    folded(`All ${tracks.length} tracks`, table("All tracks", headings, tracks.map(row))),
  ];
}

function timings(tracks) {
  const cells = (track, index) => {
    if (track.reference === index) return [track.related ? "Reference" : "No match found", "", "", "", "No"];
    const exact = !["pattern", "timecode"].includes(track.basis);
    return [
      `${track.delay_ms.toFixed(3)} ms`,
      exact ? (track.polarity < 0 ? "Inverted" : "Same") : "Unknown",
      `${track.drift_ppm.toFixed(1)} ppm`,
      `${Math.round(100 * track.confidence)}%`,
      track.moved ? "Yes" : "No",
    ];
  };
  return table(
    "Each track's timing",
    ["Track", "Delay", "Polarity", "Clock drift", "Confidence", "Moved"],
    tracks.map((track, index) => [el("bdi", track.name ?? track.label), ...cells(track, index)]),
  );
}
