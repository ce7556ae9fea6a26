// What the timeline's lanes show: the result, and then each track.

import { isMixed } from "../sides.js";
import { Tiles } from "./tiles.js";

/** A layer of a source that is on the production's clock already. */
function onClock(source, { start, end }, tone, gainDb) {
  const origin = source.origin_seconds;
  const pieces = [{ from: start - origin, to: end - origin, start, end }];
  return { tiles: new Tiles(source, start - origin, end - origin), pieces, tone, gain: 10 ** (gainDb / 20) };
}

/** All on the result's scale, as it was before its job turned it up or down. */
function sideRow(job, production, { label, source, tone, gainDb }, side) {
  const { peak_dbfs, gain_db } = job.report.outputs[0] ?? {};
  const peak = job.outputs.length === 1 && peak_dbfs !== null && 10 ** ((peak_dbfs - gain_db) / 20);
  const layer = onClock(source, production.result, tone, gainDb);
  return { name: label, side, tone, peak, remarks: [], pieces: layer.pieces, layers: [layer] };
}

function trackRow(job, production, track) {
  const { index, pieces } = track;
  const cleans = job.spec.operation === "debleed";
  const given = production.stored && {
    tiles: new Tiles({ job: job.id, stage: "given", solo: [index] }, 0, track.seconds),
    pieces,
    tone: cleans ? "before" : "first",
    gain: 1,
  };
  const source = { job: job.id, stage: "result", solo: [index], origin_seconds: production.origin };
  const result =
    production.oneEach &&
    (cleans || !given) &&
    onClock(source, track, "after", job.report.outputs[index].gain_db);
  return {
    ...track,
    track,
    layers: [given, result].filter(Boolean),
  };
}

/** Tracks that start together keep their order, and those with no place go last. */
const inOrder = (tracks) =>
  tracks.toSorted(
    (a, b) =>
      Boolean(b.isReference) - Boolean(a.isReference) ||
      Boolean(a.adrift) - Boolean(b.adrift) ||
      Math.round(a.start) - Math.round(b.start),
  );

export function rowsOf(job, production, sides) {
  const { tracks, byChannel } = production;
  const sideRows = sides.map((side, index) => sideRow(job, production, side, index));
  // The channels of one programme are no timeline, unless they were moved or cleaned one by one.
  const isProgramme = byChannel && job.spec.operation === "downmix" && !job.report.bleed;
  if (!tracks.length || isProgramme) return sideRows;
  return [
    ...(isMixed(job) ? sideRows.slice(-1) : []),
    ...inOrder(tracks).map((track) => trackRow(job, production, track)),
  ];
}
