// A finished job as tracks on one clock, the reference's. All times are in seconds.

// As far as a microphone's distance explains. A mix's plain sum leaves such delays in.
const NEAR_SECONDS = 0.15;
// Tracks that start further apart than this are a jumble when they are played as they came.
const TOGETHER_SECONDS = 2;
const SURE = 0.5;
const DOUBTS = ["place_ambiguous", "place_unconfirmed", "match_too_brief", "offset_not_applied"];

/**
 * `tracks` is empty if the job placed none. Views and the player count from `origin`, for `duration`.
 * `result` is the range that the outputs cover, and `oneEach` says that each track has an output of its own.
 */
export function productionOf(job, inputs) {
  const { tracks: timings = [], sources = [], outputs: levels } = job.report;
  const byChannel = sources.length === 1;
  const tracks =
    sources.length && timings.length > 1 ? timings.map((_, index) => trackOf(job, index, byChannel)) : [];
  const outputs = job.outputs.map((file, index) => {
    const start = levels[index].start_seconds ?? 0;
    return { start, end: start + file.duration };
  });
  const all = spanOf([...tracks, ...outputs]);
  // A whole second, so that views of every rate stay on one grid.
  const origin = all.start < -NEAR_SECONDS ? Math.floor(all.start) : 0;
  const shifts = tracks.flatMap(({ pieces }) => pieces.map(({ start, from }) => Math.abs(start - from)));
  return {
    tracks,
    bleed: bleedOf(job),
    gainRange: gainRangeOf(job),
    byChannel,
    origin,
    duration: all.end - origin,
    result: outputs.length ? spanOf(outputs) : all,
    // A clip's video has the reference's sound, and not its own.
    oneEach: job.outputs.length === tracks.length && !job.outputs.some((file) => file.has_picture),
    stored: inputs.every(({ file }) => file),
    together: shifts.every((shift) => shift <= TOGETHER_SECONDS),
    near: shifts.every((shift) => shift <= NEAR_SECONDS),
  };
}

/** `debleed` has it in its tracks, and does not say whether they are talkers. */
const bleedOf = ({ spec, report }) =>
  spec.operation === "debleed" ? { removed: true, tracks: report.tracks } : report.bleed;

/** The least and the most of all tracks' gains and 0 dB, so that lanes share a scale. Null if none has a gain. */
function gainRangeOf({ report }) {
  const curves = report.level?.tracks.map((own) => own?.gains_db ?? []).filter(({ length }) => length) ?? [];
  const extreme = (pick) => pick(0, ...curves.map((curve) => pick(...curve)));
  return curves.length ? [extreme(Math.min), extreme(Math.max)] : null;
}

const spanOf = (parts) => ({
  start: Math.min(...parts.map(({ start }) => start)),
  end: Math.max(...parts.map(({ end }) => end)),
});

function trackOf(job, index, byChannel) {
  const { report, spec } = job;
  const [timing, source] = [report.tracks[index], report.sources[byChannel ? 0 : index]];
  const bleed = bleedOf(job)?.tracks[index] ?? null;
  const input = spec.inputs[source.input];
  const found = timing.pieces.map((piece) => ({
    from: piece.from_seconds,
    to: piece.to_seconds,
    start: piece.start_seconds,
    end: piece.start_seconds + (piece.to_seconds - piece.from_seconds) / piece.speed,
    doubtful: timing.reference !== index && piece.confidence < SURE,
  }));
  const findings = report.findings?.filter(({ tracks }) => tracks.includes(index));
  const codes = findings?.map(({ code }) => code) ?? [];
  // Bleed has columns of its own.
  const remarks =
    findings?.filter(({ code, remark }) => remark && code !== "bleed_removed").map(({ remark }) => remark) ??
    timing.remarks;
  // A check moves nothing, so its tracks are shown where a mix would put them.
  const placed = found.length > 0 && (timing.plan?.move.applied ?? (timing.moved || spec.operation === "analyze"));
  const pieces = placed ? found : [{ from: 0, to: source.seconds, start: 0, end: source.seconds }];
  return {
    index,
    name: byChannel ? channelName(timing, source) : timing.name,
    input: source.input,
    channel: byChannel
      ? (source.channels?.[index] ?? index)
      : input.split
        ? (source.channels?.[0] ?? null)
        : null,
    seconds: source.seconds,
    filmed: Boolean(source.picture),
    guide: spec.operation === "mix" && Boolean(input.mute),
    pieces,
    ...spanOf(pieces),
    ...standing(job, index, found, byChannel, { codes, remarks }),
    codes,
    plan: timing.plan && { ...timing.plan, level: report.level?.tracks[index] },
    bleed,
    turns: (timing.turns?.length ? timing.turns : bleed?.turns) ?? [],
  };
}

/** Of "take.wav (Boom)", only "Boom". */
const channelName = ({ name }, { file_name }) =>
  name.startsWith(`${file_name} (`) ? name.slice(file_name.length + 2, -1) : name;

/** A `flag` for a track that needs a look, and its `remarks`. */
function standing({ report, spec }, index, pieces, byChannel, { codes, remarks }) {
  const [timing, reference] = [report.tracks[index], spec.reference ?? 0];
  if (index === reference) return { isReference: true, remarks };
  const doubted = codes.some((code) => DOUBTS.includes(code));
  // Stems of one length belong together, whether or not they share a sound. So do talkers who hear each other.
  const together = (group) => group.includes(index) && group.includes(reference);
  const isStem =
    spec.operation !== "align" &&
    (byChannel ||
      report.sources[index].seconds === report.sources[reference].seconds ||
      (timing.plan && (timing.plan.move.reason === "pinned" || report.groups.some(together))));
  if (isStem && !doubted && (!timing.related || timing.reference !== reference))
    return { remarks: remarks.length ? remarks : ["stays where it is"] };
  if (!timing.related)
    return { flag: "Not placed", adrift: !isStem, remarks: ["has no known place, and is left at the start"] };
  if (timing.reference !== reference && !isStem) {
    const leader =
      timing.reference === index
        ? "leads a group of its own"
        : `against ${report.tracks[timing.reference].name}`;
    return { flag: "Separate", adrift: true, remarks: [...remarks, leader] };
  }
  return { flag: (doubted || pieces.some(({ doubtful }) => doubtful)) && "Doubtful", remarks };
}
