// What there is to hear of a job: one side or two, each a stage of it that the service makes by range.

const LABELS = {
  mix: ["Plain sum", "Uncombed"],
  downmix: ["Plain sum", "Uncombed"],
  align: ["Before", "Aligned"],
  analyze: ["As given", "In sync"],
  debleed: ["With bleed", "Cleaned"],
  shift: ["Original", "Shifted"],
};

const movesNothing = ({ report }) => report.tracks?.every(({ plan }) => plan && !plan.move.applied);

/** Whether `level` or the limiter changed the sound, which is then worth comparing whatever else was done. */
export const isLevelled = ({ report }) =>
  Boolean(report.level?.tracks.some((own) => own?.applied) || report.outputs.some((own) => own.limited_db));

function labelsOf(job) {
  const usual = LABELS[job.spec.operation];
  if (isLevelled(job) && (isMixed(job) || job.spec.operation === "debleed")) return [usual[0], "Levelled"];
  return job.report.cancellation === null ? ["", "Plain sum"] : usual;
}

/** The stage before, or false if there is none worth hearing, and the stage after. */
function stagesOf(job, { tracks, byChannel, oneEach, stored, together }) {
  const separable = byChannel || oneEach || !tracks.length;
  switch (job.spec.operation) {
    case "align":
      return [together && "given", stored && !(together && separable) ? "placed" : "result"];
    case "analyze":
      return [together && !movesNothing(job) && "given", "placed"];
    case "debleed":
      return ["placed", "result"];
    case "shift":
      return ["given", "result"];
    default:
      return [(Boolean(job.report.cancellation) || isLevelled(job)) && "plain", "result"];
  }
}

/** Whether the result is one sum, in which no track can be soloed or muted. */
export const isMixed = (job) => ["mix", "downmix"].includes(job.spec.operation);

/** A mix of one track and its guides, such as a recorder and a camera, has no sum to compare with. */
export const replacesGuide = ({ tracks }) =>
  tracks.length > 1 && tracks.filter(({ guide }) => !guide).length === 1;

/** Each has a `label`, a `tone`, the gain that its job applied, and a `source` for views.js. */
export function sidesOf(job, production, { solo, mute } = { solo: [], mute: [] }) {
  const [before, after] = stagesOf(job, production);
  const labels = labelsOf(job);
  const side = (stage, label, tone, only = solo) => ({
    label,
    tone,
    gainDb: stage === "result" ? job.report.outputs[0].gain_db : 0,
    source: { job: job.id, stage, solo: only, mute, origin_seconds: production.origin },
  });
  const apart = isMixed(job) && solo.length + mute.length > 0;
  if (before && production.stored && !apart && replacesGuide(production)) {
    const guides = production.tracks.filter(({ guide }) => guide).map(({ index }) => index);
    return [side("placed", "Guide", "before", guides), side(after, "New sound", "after")];
  }
  return [
    before && production.stored && side(before, labels[0], "before"),
    apart ? side("placed", "In place", "after") : side(after, labels[1], "after"),
  ].filter(Boolean);
}
