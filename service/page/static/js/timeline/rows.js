// What the timeline's lanes show: the result, and then each track.

import { isMixed } from "../sides.js";
import { gainCurve } from "./gains.js";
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
  // A lone track has no lane of its own.
  const gainAt = source.stage === "result" && !production.tracks.length && gainCurve(job.report.level?.tracks[0]);
  const { gainRange } = production;
  return { name: label, side, tone, peak, remarks: [], pieces: layer.pieces, layers: [layer], gainAt, gainRange };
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
  const gainAt = gainCurve(job.report.level?.tracks[index]);
  const result =
    production.oneEach &&
    (cleans || !given) &&
    onClock(source, track, "after", job.report.outputs[index].gain_db);
  return {
    ...track,
    track,
    // Drawn as it was before levelling, so that what is missing from it is the bleed.
    layers: [given, result && { ...result, undoneAt: given && gainAt }].filter(Boolean),
    gainAt,
    gainRange: production.gainRange,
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
  // The channels of one programme are no timeline, unless they were moved, cleaned or levelled one by one.
  const isProgramme = byChannel && job.spec.operation === "downmix" && !job.report.bleed && !production.gainRange;
  if (!tracks.length || isProgramme) return sideRows;
  return [
    ...(isMixed(job) ? sideRows.slice(-1) : []),
    ...inOrder(tracks).map((track) => trackRow(job, production, track)),
  ];
}
