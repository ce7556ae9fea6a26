// The result of `analyze`: whether a plain sum is safe, and where and when it is not.

import { chart } from "./chart.js";
import { el } from "./dom.js";
import { clock, hertz } from "./words.js";

/** `onRepair`, if given, opens the same files for a mix or a down-mix. */
export function verdict({ report }, inputs, onRepair) {
  const [safe, single] = [report.mono_compatible, (report.sources ?? inputs).length === 1];
  const words = single
    ? ["Sound is lost in a plain down-mix", "Safe to down-mix"]
    : ["These tracks cancel each other", "Safe to add up"];
  const listed = (title, items) =>
    items.length > 0 &&
    el(
      "div",
      el("h3", title),
      el(
        "ul",
        items.map((item) => el("li", item)),
      ),
    );
  const lost = (place, db) => [el("span", place), el("strong", `−${db.toFixed(1)} dB`)];
  const lists = [
    listed(
      "Worst bands",
      report.worst_bands.map((band) => lost(hertz(band.hz), band.before_db)),
    ),
    listed(
      "Worst moments",
      report.worst_moments.map((moment) =>
        lost(`${clock(moment.start_seconds)} to ${clock(Math.ceil(moment.end_seconds))}`, moment.before_db),
      ),
    ),
    // One side of a track that is silent or inverted has a warning, which names it.
    listed(
      "Inverted",
      report.tracks.filter(({ polarity }) => polarity < 0).map(({ name, label }) => el("bdi", name ?? label)),
    ),
  ].filter(Boolean);
  return el(
    "section.card",
    el(
      "div.row.spread",
      el(`h2.verdict.${safe ? "good" : "bad"}`, words[Number(safe)]),
      !safe &&
        onRepair &&
        el("button.primary", { onclick: onRepair }, single ? "Down-mix it properly" : "Mix them properly"),
    ),
    lists.length > 0 && el("div.worst", lists),
  );
}

export function bandsChart({ report: { bands } }, signal) {
  if (bands.length < 2) return null;
  const db = bands.map((band) => -band.before_db);
  const label = "Plain sum against the tracks apart";
  const range = [Math.min(...db, -8) - 2, Math.max(...db, 3) + 1];
  const lines = [{ label, tone: "before", db, filled: true }];
  return el(
    "section.studio",
    el(
      "div.part",
      el("h2", "What a plain sum loses, from low to high"),
      el("p.soft", "Below 0 dB, sound cancels. Above it, sound adds up in phase."),
      chart({ hz: bands.map((band) => band.hz), lines, range, height: 240, description: label }, signal),
    ),
  );
}
